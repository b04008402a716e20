"""`phantom cuffless-shape`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.heart import PlotFile, check_outputs
from experiments.cli.options import AsJson, Seed
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.core.notices import warnings_of
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    listing: Annotated[
        Path,
        typer.Argument(
            metavar="LIST", help="A table with the column file, and perhaps person, sbp, map and dbp."
        ),
    ],
    reading: ReadOptions,
    channel: Annotated[str, typer.Option(metavar="NAME", help="The pulse whose shape is read.")] = "ppg",
    unit: Annotated[
        str | None, typer.Option(help="The unit of the list's pressures, if it gives none.")
    ] = None,
    network: Annotated[
        bool, typer.Option("--network", help="Train the network too, beside ridge regression.")
    ] = False,
    seed: Seed = 0,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Learn pressure from a beat's shape, and score it on left-out people.

    --map, --scale and --rate apply to the listed recordings.
    """
    from phantom.io.recordings.read import read_table
    from phantom.measure.pulse.cuffless.from_shape import study_shape
    from phantom.measure.pulse.cuffless.inputs import listed_files, listed_readings

    table = read_table(listing, replace(reading, maps=(), scales=(), rate=None))
    check_outputs([listing, *listed_files(table)], plot=plot)
    study = study_shape(listed_readings(table, reading, unit), channel=channel, network=network, seed=seed)
    if plot:
        from experiments.plots.cuffless import scores_figure
        from experiments.plots.style import save_figure

        panels = {
            f"{model}, {name}": each for model, found in study.scores.items() for name, each in found.items()
        }
        save_figure(scores_figure(panels), plot)
    summary = study.summary()
    emit(summary | {"warnings": warnings_of(table.attrs) + summary["warnings"]}, as_json)
