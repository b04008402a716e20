"""`phantom bcg`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.heart import Logs, PlotFile, check_outputs, read_together
from experiments.cli.options import AsJson, Seed, quantity
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    logs: Logs,
    reading: ReadOptions,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The mean beat and its modes, as .csv or .nc.")
    ] = None,
    plot: PlotFile = None,
    channel: Annotated[
        str | None, typer.Option(metavar="bcg|scg", help="Which to take, where there are both.")
    ] = None,
    start: Annotated[float | None, quantity("s", "Average the beats from this time on.")] = None,
    stop: Annotated[float | None, quantity("s", "Average the beats up to this time.")] = None,
    trials: Annotated[int, typer.Option(min=2, help="Noisy copies to decompose; an even number.")] = 100,
    noise: Annotated[float, typer.Option(min=0, max=10, help="Their noise, over the mean beat's SD.")] = 0.5,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Average a wrist or insole BCG, split it into modes, and draw its scalogram."""
    from phantom.io.recordings.write import write_recording
    from phantom.measure.pulse.ballistic.study import analyse_bcg

    check_outputs(logs, tables=[out], plot=plot)
    study = analyse_bcg(
        *read_together(logs, reading),
        channel=channel,
        start=-math.inf if start is None else start,
        stop=math.inf if stop is None else stop,
        trials=trials,
        noise=noise,
        seed=seed,
    )
    if out:
        write_recording(study.recording(), out)
    if plot:
        from experiments.plots.pulse import bcg_figure
        from experiments.plots.style import save_figure

        save_figure(bcg_figure(study), plot)
    emit(study.summary(), as_json)
