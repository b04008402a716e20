"""`phantom ppg-array`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.heart import PlotFile, check_outputs
from experiments.cli.options import AsJson
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A table with a column for each sensor.")],
    reading: ReadOptions,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A channel of the array; by default, every likely one."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The combined PPG, as .csv or .nc.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Tell the good channels of a PPG array from the bad, and combine them."""
    from phantom.io.recordings.read import read_recording
    from phantom.io.recordings.write import write_recording
    from phantom.measure.pulse.sensors.array import choose_channels

    check_outputs([log], tables=[out], plot=plot)
    choice = choose_channels(read_recording(log, reading), channel or ())
    if out:
        write_recording(choice.recording(), out)
    if plot:
        from experiments.plots.pulse import array_figure
        from experiments.plots.style import save_figure

        save_figure(array_figure(choice), plot)
    emit(choice.summary(), as_json)
