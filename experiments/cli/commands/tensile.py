"""`phantom tensile`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.options import AsJson
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from experiments.cli.sizes import size
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    table: Annotated[Path, typer.Argument(help="Strain or stretch ratio and stress, or force and position.")],
    reading: ReadOptions,
    area: Annotated[float | None, size("mm^2", "The strip's relaxed section, to use the force.")] = None,
    length: Annotated[float | None, size("mm", "Its gauge length, to use the position.")] = None,
    max_strain: Annotated[float, size("1", "Fit up to this strain: 1 or 100% is twice the length.")] = 1.0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the fits: .png, .svg or .pdf.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit the neo-Hookean and Yeoh laws to a tensile test of the wall's rubber."""
    from phantom.design.tensile import fit_tensile
    from phantom.design.tensile_file import read_tensile

    test = read_tensile(table, reading, area=area, length=length)
    fit = fit_tensile(test.strain, test.stress, max_strain=max_strain)
    if plot is not None:
        from experiments.plots.design import tensile_figure
        from experiments.plots.style import save_figure

        save_figure(tensile_figure(fit), plot, inputs=[table])
    summary = fit.summary()
    if length:
        summary["slack_mm"] = fit.slack * length * 1e3
    emit(summary | {"warnings": test.warnings + summary["warnings"]}, as_json)
