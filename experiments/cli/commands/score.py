"""`phantom score`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.options import AsJson, Scheduler, Workers
from experiments.cli.output import emit, progress, warn
from experiments.cli.reading import reads_tables
from phantom.core.errors import InputError
from phantom.core.layout import printable
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    dataset: Annotated[
        Path, typer.Argument(metavar="DATASET", help="A folder that `phantom dataset` wrote.")
    ],
    reading: ReadOptions,
    estimates: Annotated[
        Path | None,
        typer.Argument(
            metavar="[ESTIMATES]",
            help="A table with a case column and columns named as in index.csv, or a folder of diameter traces "
            "such as 000012.csv. Without it, this package's own methods are scored.",
        ),
    ] = None,
    split: Annotated[str | None, typer.Option(metavar="NAME", help="Score only this split.")] = None,
    view: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of traces: bench, film, camera or scan.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the table as .csv.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Set estimates against a data set's truth, with the errors by each varied setting."""
    from experiments.datasets.index import write_table
    from experiments.datasets.score import score

    if out and out.suffix.lower() != ".csv":
        raise InputError(f"{out} must end in .csv")
    with progress("Estimating") as show:
        result = score(
            dataset,
            estimates,
            split=split,
            view=view,
            reading=reading,
            workers=workers,
            scheduler=scheduler,
            progress=show,
        )
    if out:
        write_table(result.table(), out, inputs=[dataset / "index.csv", *filter(None, [estimates])])
    if as_json:
        emit(result.summary(), as_json)
        return
    print("\n".join(map(printable, str(result).splitlines())))
    warn(result.warnings)
