"""Figures of beats, ballistocardiograms, PPG arrays and sensing chains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, new_figure, plain, trace
from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.units import display_unit, from_si
from phantom.measure.pulse.ballistic.study import Ballistocardiogram
from phantom.measure.pulse.result import PulseAnalysis
from phantom.measure.pulse.sensors.array import ChannelChoice
from phantom.measure.pulse.sensors.chain import SensingChain
from phantom.measure.pulse.trace import Trace

_SHOWN = 8.0  # s
_PULSE_MARKS = {
    "foot": "foot, tangent",
    "foot_second_derivative": "foot, 2nd derivative",
    "peak": "peak",
    "notch": "notch",
}
_CHEST_MARKS = {
    "icg": {"b_point": "B", "c_peak": "C"},
    "bcg": {"bcg_i": "I", "bcg_j": "J", "bcg_k": "K"},
    "scg": {"scg_opening": "opening"},
}
_MARK_STYLES = (("o", RED), ("x", GREEN), ("^", ORANGE), ("v", PURPLE))


def beats_figure(analysis: PulseAnalysis, start: float | None = None) -> Figure:
    """Eight seconds of each channel from `start` [s] with its marks, above the intervals of the whole recording."""
    whole = analysis.traces[analysis.table.reference]
    if start is None:
        start = max(analysis.table.time[0] - 0.5, whole.start) if len(analysis.table.time) else whole.start
    if not whole.start - _SHOWN < start < whole.end:
        raise InputError(
            f"the plot cannot start at {start:g} s: the recording runs from {whole.start:g} to {whole.end:g} s"
        )
    stop = min(start + _SHOWN, whole.end)
    figure, axes = new_figure(len(analysis.traces) + 1, height=1.5 * len(analysis.traces) + 2)
    for panel, (name, signal) in zip(axes, analysis.traces.items(), strict=False):
        time = signal.time_at(np.arange(int(signal.index_at(start)), int(signal.index_at(stop)) + 1))
        panel.plot(time, _shown(signal.at(time), signal), color=BLUE, linewidth=0.9)
        for (label, times), (marker, colour) in zip(
            _marks(analysis, name).items(), _MARK_STYLES, strict=False
        ):
            near = times[(times >= start) & (times <= stop)]
            panel.plot(near, _shown(signal.at(near), signal), marker, color=colour, markersize=4, label=label)
        _shade(panel, analysis, name, start, stop)
        turned = "\n(turned over)" if name in analysis.inverted else ""
        panel.set(xlim=(start, stop), ylabel=_label(name, signal) + turned)
        _legend(panel)
    _overview(axes[-1], analysis, whole)
    return figure


def _marks(analysis: PulseAnalysis, name: str) -> dict[str, Floats]:
    if name in analysis.table.pulses:
        return {label: analysis.trains[name].marks[mark] for mark, label in _PULSE_MARKS.items()}
    if name == "ecg":
        return {"R": analysis.trains[name].time, "QRS onset": analysis.trains[name].marks["onset"]}
    columns = analysis.table.columns
    marks = {label: columns[column] for column, label in _CHEST_MARKS[name].items() if column in columns}
    return marks or ({"beat": analysis.trains[name].time} if name in analysis.trains else {})


def _shade(panel: Axes, analysis: PulseAnalysis, name: str, start: float, stop: float) -> None:
    for kind, colour in (
        ("gap", GREY),
        ("flat", PURPLE),
        ("clipped", RED),
        ("beatless", ORANGE),
        ("pause", GREEN),
    ):
        spans = [
            (a, b - a) for what, a, b in analysis.stretches[name] if what == kind and b > start and a < stop
        ]
        if spans:
            panel.broken_barh(
                spans, (0, 1), transform=panel.get_xaxis_transform(), facecolor=colour, alpha=0.2, label=kind
            )


def _overview(panel: Axes, analysis: PulseAnalysis, whole: Trace) -> None:
    beats = analysis.beats
    good = beats["good"].values
    for chosen, colour, label in ((good, BLUE, "good beat"), (~good, RED, "flagged beat")):
        if chosen.any():
            panel.plot(
                beats["time"].values[chosen],
                1e3 * beats["beat_interval"].values[chosen],
                ".",
                color=colour,
                label=label,
            )
    _shade(panel, analysis, analysis.table.reference, whole.start, whole.end)
    panel.set(xlim=(whole.start, whole.end), xlabel="time [s]", ylabel="interval [ms]")
    _legend(panel)


def _shown(values: Floats, signal: Trace) -> Floats:
    return from_si(values, _unit(signal)) if signal.unit in ("Pa", "m", "H", "V") else values


def _unit(signal: Trace) -> str:
    return {"V": "mV", "K": "K", "F": "F"}.get(signal.unit, display_unit(signal.unit))


def _label(name: str, signal: Trace) -> str:
    return plain(f"{name} [{_unit(signal)}]" if signal.unit else name)


def _legend(panel: Axes) -> None:
    if panel.get_legend_handles_labels()[0]:
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)


def bcg_figure(study: Ballistocardiogram) -> Figure:
    """The mean beat, its modes and its scalogram."""
    figure, (top, middle, bottom) = new_figure(3, height=8, sharex=True, height_ratios=[1, 2, 1.3])
    mean = study.ensemble.trace
    lag = 1e3 * mean.time
    top.plot(lag, _shown(mean.values, mean))
    top.set(ylabel=_label(study.channel, mean), title=f"Mean of {study.ensemble.beats} beats")
    spacing = np.ptp(study.modes, axis=1).max() or 1.0
    for row, mode in enumerate(study.modes):
        middle.plot(lag, mode / spacing - row, color=RED if row + 1 == study.complex_mode else BLUE)
    middle.set_yticks(
        -np.arange(len(study.modes)), [*(f"mode {n}" for n in range(1, len(study.modes))), "trend"]
    )
    bottom.grid(False)
    picture = bottom.pcolormesh(lag, study.frequencies, _shown(study.scalogram, mean), shading="gouraud")
    figure.colorbar(picture, ax=bottom, label="amplitude")
    bottom.set(xlabel=plain(f"lag from the beat of {study.reference} [ms]"), ylabel="frequency [Hz]")
    if study.complex_lag is not None:
        for panel in (top, middle):
            panel.axvline(1e3 * study.complex_lag, color=RED, linestyle=":", label="first systolic complex")
        top.legend(frameon=False)
    return figure


def array_figure(choice: ChannelChoice) -> Figure:
    """How well each channel's beats repeat over time, and the combined pulse."""
    names = list(choice.scores)
    figure, (top, bottom) = new_figure(2, height=4 + 0.15 * min(len(names), 40), sharex=True)
    top.grid(False)
    extent = (choice.centres[0] - 1, choice.centres[-1] + 1, len(names) - 0.5, -0.5)
    picture = top.imshow(
        list(choice.scores.values()), extent=extent, aspect="auto", vmin=0.5, vmax=1, interpolation="none"
    )
    top.set_yticks(range(len(names)), map(plain, names))
    figure.colorbar(picture, ax=top, label="correlation between beats")
    trace(bottom, choice.combined.time, choice.combined.values)
    bottom.set(xlabel="time [s]", ylabel="combined ppg")
    return figure


def chain_figure(chain: SensingChain) -> Figure:
    """Gain, phase and the step response."""
    figure, (gain, phase, step) = new_figure(1, 3)
    if response := chain.response:
        gain.semilogx(response.frequency, 20 * np.log10(response.gain), ".")
        gain.axhline(-3, color=GREY, linestyle=":")
        phase.semilogx(response.frequency, np.degrees(response.phase), ".")
    if chain.step:
        step.plot(1e3 * chain.step.load.time, chain.step.load.values, color=GREY, label="reference")
        step.plot(1e3 * chain.step.reading.time, chain.step.reading.values, color=BLUE, label="sensor")
        step.legend(frameon=False)
    gain.set(xlabel="frequency [Hz]", ylabel="gain [dB]")
    phase.set(xlabel="frequency [Hz]", ylabel="phase [deg]")
    step.set(xlabel="time from the step [ms]", ylabel="share of the step")
    for panel in (gain, phase, step):
        if not panel.lines:
            panel.text(0.5, 0.5, "not measured", ha="center", transform=panel.transAxes)
    return figure
