"""`phantom echo`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.heart import PlotFile, check_outputs
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.core.errors import InputError
from phantom.io.recordings.options import ReadOptions

OptionalFile = Path | None


@reads_tables
def command(
    reading: ReadOptions,
    file: Annotated[
        OptionalFile, typer.Argument(metavar="FILE", help="A WAV file of the sweep, or a table.")
    ] = None,
    bore: Annotated[float | None, quantity("mm", "The lumen's diameter.")] = None,
    thickness: Annotated[float | None, quantity("mm", "The wall's thickness, for a leak's radius.")] = None,
    temperature: Annotated[float | None, quantity("degC", "The air's temperature.")] = None,
    impedance: Annotated[
        bool, typer.Option("--impedance", help="FILE holds frequency [Hz] and the Re and Im of Z/Zc.")
    ] = False,
    baseline: Annotated[
        OptionalFile, typer.Option(metavar="FILE", help="Compare with this, of the sound rig.")
    ] = None,
    write_sweep: Annotated[
        OptionalFile, typer.Option(metavar="FILE", help="Write the sweep to play, as WAV.")
    ] = None,
    sweep: Annotated[
        OptionalFile, typer.Option(metavar="FILE", help="What was played, if not that sweep.")
    ] = None,
    channel: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The microphone's; by default that with most echo.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Find a dry tube's length, leaks and pinches from its echo."""
    if (file is None) == (write_sweep is None):
        raise InputError("give either --write-sweep sweep.wav, or a recording of that sweep and its --bore")
    if write_sweep is not None:
        from phantom.measure.acoustics.sweep import write_sweep as write

        write(write_sweep)
        emit({"files": [str(write_sweep)]}, as_json)
        return
    if bore is None:
        raise InputError("give the lumen's diameter, such as --bore 3mm")
    from phantom.measure.acoustics.echo import measure_echo

    assert file is not None
    check_outputs([path for path in (file, baseline, sweep) if path], plot=plot)
    echo = measure_echo(
        file,
        bore=bore,
        thickness=thickness,
        temperature=temperature,
        impedance=impedance,
        baseline=baseline,
        sweep=sweep,
        channel=channel,
        reading=reading,
    )
    if plot:
        from experiments.plots.sound import echo_figure
        from experiments.plots.style import save_figure

        save_figure(echo_figure(echo), plot)
    emit(echo.summary(), as_json)
