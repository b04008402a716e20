"""`phantom cuffless`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from experiments.cli.heart import PlotFile, check_outputs
from experiments.cli.options import AsJson
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    tables: Annotated[
        list[Path],
        typer.Argument(
            metavar="TABLE...", help="A row a beat, as `pulse --out` writes; earlier trials first."
        ),
    ],
    reading: ReadOptions,
    interval: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The timing; by default transit_time, else arrival_time."),
    ] = None,
    pressure: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The pressure; by default the systolic.")
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Each row's trial or person; by default, its table.")
    ] = None,
    law: Annotated[
        Literal["linear", "inverse", "log"] | None, typer.Option(help="By default, all three.")
    ] = None,
    split: Annotated[
        Literal["later", "left-out"],
        typer.Option(help="Score on later trials, or on each group left out in turn."),
    ] = "later",
    calibration_groups: Annotated[int, typer.Option(min=1, help="How many trials a later split fits.")] = 1,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate pressure from timing, and score it on later trials or left-out people."""
    from models.waves.transit import LAWS
    from phantom.io.recordings.read import read_table
    from phantom.measure.pulse.cuffless.from_timing import calibrate_timing
    from phantom.measure.pulse.cuffless.inputs import timing_rows

    check_outputs(tables, plot=plot)
    rows = timing_rows(
        [read_table(table, reading) for table in tables], interval=interval, pressure=pressure, group=group
    )
    laws = [law] if law else list(LAWS)
    result = calibrate_timing(
        rows.interval,
        rows.pressure,
        rows.groups,
        laws=laws,
        split=split,
        calibration_groups=calibration_groups,
    )
    if plot:
        from experiments.plots.cuffless import scores_figure
        from experiments.plots.style import save_figure

        save_figure(scores_figure({name: fit.scores for name, fit in result.laws.items()}), plot)
    summary = {"interval": rows.interval_column, "pressure": rows.pressure_column, **result.summary()}
    emit(summary | {"warnings": rows.warnings + summary["warnings"]}, as_json)
