"""`phantom pulse`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.heart import Logs, PlotFile, check_outputs, read_together
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.core.errors import InputError
from phantom.io.recordings.options import ReadOptions
from phantom.measure.pulse.options import DETECTORS, NEAR_MARKS, PulseOptions

_USUAL = PulseOptions()


@reads_tables
def command(
    logs: Logs,
    reading: ReadOptions,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A row a beat, as .csv or .nc.")] = None,
    start: Annotated[float | None, quantity("s", "Use the signal from this time on.")] = None,
    stop: Annotated[float | None, quantity("s", "Use the signal up to this time.")] = None,
    plot: PlotFile = None,
    plot_start: Annotated[float | None, quantity("s", "Where the 8 s that are drawn begin.")] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A further channel to analyse as a pulse, and to prefer."),
    ] = None,
    detector: Annotated[
        str, typer.Option(metavar="|".join(DETECTORS), help="How pulses are found.")
    ] = _USUAL.detector,
    keep_polarity: Annotated[bool, typer.Option("--keep-polarity", help="Turn no channel over.")] = False,
    near_mark: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(NEAR_MARKS), help="Where a transit starts; by default, the first found."
        ),
    ] = None,
    shortest_transit: Annotated[
        float | None, quantity("ms", "Shortest valid transit time; 50 ms by default.")
    ] = None,
    longest_transit: Annotated[
        float | None, quantity("ms", "Longest valid transit time; 170 ms by default.")
    ] = None,
    sites: Annotated[
        str | None, typer.Option(metavar="NEAR,FAR", help="Two pulse channels along one artery.")
    ] = None,
    distance: Annotated[float | None, quantity("mm", "The path between the two sites.")] = None,
    ensemble: Annotated[float, quantity("s", "The length of each BCG or SCG average.")] = _USUAL.span,
    save_beat: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The typical pulse, for a protocol's file step.")
    ] = None,
    low: Annotated[float | None, quantity("mmHg", "The saved beat's lowest pressure.")] = None,
    high: Annotated[float | None, quantity("mmHg", "The saved beat's highest pressure.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find beats, rhythm and timing in pressure, diameter, PPG, ECG, ICG, BCG and SCG."""
    from phantom.io.recordings.write import write_recording
    from phantom.measure.pulse.analysis import analyse_pulse
    from phantom.measure.pulse.beats.waveform import typical_beat

    if (low is None) != (high is None) or (low is not None and not save_beat):
        raise InputError("--low and --high go together, with --save-beat")
    near, _, far = (part.strip() for part in (sites or "").partition(","))
    options = PulseOptions(
        start=start,
        stop=stop,
        channels=tuple(channel or ()),
        detector=detector,
        keep_polarity=keep_polarity,
        near_mark=near_mark,
        transit_range=(
            _USUAL.transit_range[0] if shortest_transit is None else shortest_transit,
            _USUAL.transit_range[1] if longest_transit is None else longest_transit,
        ),
        sites=(near, far) if sites else None,
        distance=distance,
        span=ensemble,
    )
    check_outputs(logs, tables=[out, save_beat], plot=plot)
    analysis = analyse_pulse(*read_together(logs, reading), options=options)
    tables = {out: analysis.beats} if out else {}
    if save_beat:
        tables[save_beat] = typical_beat(
            analysis.pulse_to_save(), None if low is None or high is None else (low, high)
        )
    if plot:
        from experiments.plots.pulse import beats_figure
        from experiments.plots.style import save_figure

        save_figure(beats_figure(analysis, plot_start), plot)
    for path, table in tables.items():
        write_recording(table, path)
    emit(analysis.summary(), as_json)
