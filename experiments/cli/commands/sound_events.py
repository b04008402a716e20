"""`phantom sound-events`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.heart import PlotFile, check_outputs
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    reading: ReadOptions,
    sound: Annotated[Path, typer.Argument(metavar="WAV", help="The sound.")],
    log: Annotated[
        Path | None, typer.Argument(metavar="LOG", help="A log of pressure, angle or another cycle.")
    ] = None,
    cycle: Annotated[
        str | None, typer.Option(metavar="NAME", help="The log's channel (pressure or angle).")
    ] = None,
    offset: Annotated[float | None, quantity("s", "The log's time at the sound's first sample.")] = None,
    skew: Annotated[float, typer.Option(metavar="PPM", help="How much faster the log's clock runs.")] = 0.0,
    low: Annotated[float, quantity("Hz", "The band's foot; 20Hz for Korotkoff sounds.")] = "1000Hz",  # type: ignore[assignment]
    high: Annotated[float, quantity("Hz", "The band's top; 300Hz for those.")] = "15000Hz",  # type: ignore[assignment]
    threshold: Annotated[float, typer.Option(help="The least peak, over the envelope's median.")] = 8.0,
    gap: Annotated[float, quantity("ms", "The least time between events.")] = "20ms",  # type: ignore[assignment]
    channel: Annotated[int | None, typer.Option(min=1, metavar="N", help="By default the loudest.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A row for each event, as .csv or .nc.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Find clicks and other short sounds, and where they repeat in a logged cycle."""
    from phantom.io.recordings.write import write_recording
    from phantom.measure.acoustics.events import find_sound_events

    check_outputs([sound, log] if log else [sound], tables=[out], plot=plot)
    found = find_sound_events(
        sound,
        log,
        cycle=cycle,
        offset=offset,
        skew=skew / 1e6,
        band=(low, high),
        threshold=threshold,
        gap=gap,
        channel=channel,
        reading=reading,
    )
    if out:
        write_recording(found.events, out)
    if plot:
        from experiments.plots.sound import events_figure
        from experiments.plots.style import save_figure

        save_figure(events_figure(found), plot)
    summary = found.summary()
    if not as_json:
        del summary["events"]  # --out and --json have them
    emit(summary, as_json)
