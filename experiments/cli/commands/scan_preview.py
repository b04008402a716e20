"""`phantom scan-preview`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.heart import PlotFile, check_outputs
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit


def command(
    phantom: Annotated[
        str, typer.Argument(metavar="FILE|NAME", help="A phantom file, tube-1 to tube-4, or wrist.")
    ],
    frequency: Annotated[float, quantity("MHz", "The probe's frequency.")] = "10MHz",  # type: ignore[assignment]
    pressure: Annotated[float, quantity("mmHg", "In the tube.")] = "0mmHg",  # type: ignore[assignment]
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Show a phantom as an ultrasound scanner will, with the depths for mmode."""
    from phantom.description.schema import load_phantom
    from phantom.design.preview import preview_scan

    check_outputs([Path(phantom)], plot=plot)
    preview = preview_scan(load_phantom(phantom), frequency=frequency, pressure=pressure)
    if plot:
        from experiments.plots.design import preview_figure
        from experiments.plots.style import save_figure

        save_figure(preview_figure(preview), plot)
    emit(preview.summary(), as_json)
