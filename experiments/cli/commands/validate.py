"""`phantom validate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from experiments.cli.options import AsJson
from experiments.cli.output import emit, progress
from experiments.cli.reading import reads_tables
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    table: Annotated[Path, typer.Argument(help="A row a pair of readings.")],
    reading: ReadOptions,
    method: Annotated[
        Literal["ratio", "slope", "kaisti", "model"] | None,
        typer.Option(case_sensitive=False, help="How to read the logs of a file column. [default: ratio]"),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the Bland-Altman plots.")] = None,
    as_json: AsJson = False,
) -> None:
    """Score blood-pressure readings against a reference: Bland-Altman, the AAMI limits and BHS grades.

    The columns are sbp and reference_sbp, likewise for dbp and map, and subject where a person has several
    rows. --map reference_sbp=COLUMN[:UNIT] names others.

    A table with a file column and one value for each pressure is a list of cuff logs with their references.
    Each log is then read with --map, --scale and --rate, as by `phantom oscillometry`.
    """
    from phantom.measure.cuff.pairs import read_pairs
    from phantom.measure.cuff.validation import validate

    with progress("Reading") as advance:
        pairs = read_pairs(table, reading, method=method, progress=advance)
    result = validate(pairs.reference, pairs.measured, subjects=pairs.subjects)
    if plot:
        from experiments.plots.oscillometry import validation_figure
        from experiments.plots.style import save_figure

        save_figure(validation_figure(result), plot, inputs=[table, *pairs.logs])
    summary = result.summary()
    emit({**summary, "warnings": [*pairs.warnings, *summary["warnings"]]}, as_json)
