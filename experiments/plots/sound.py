"""Figures of a tube's echo, sound events, an audio bench test and a classifier's score."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, COLOURS, GREY, ORANGE, PURPLE, RED, new_figure, plain, trace
from phantom.core.units import display_unit, from_si

if TYPE_CHECKING:
    from phantom.measure.acoustics.bench import AudioBench
    from phantom.measure.acoustics.echo_result import TubeEcho
    from phantom.measure.acoustics.events import SoundEvents
    from phantom.measure.acoustics.states import SoundClassifier


def echo_figure(echo: "TubeEcho") -> Figure:
    """The echo against distance with what was found, and its size against frequency."""
    figure, (along, spectrum) = new_figure(1, 2, height=3.6, width_ratios=(1.7, 1))
    marks = [(leak.place, "leak", RED) for leak in echo.leaks or ()]
    marks += [(pinch.place, "pinch", PURPLE) for pinch in echo.pinches or ()]
    marks += [(echo.length, f"{echo.end} end", GREY)] if echo.length else []
    distance = np.linspace(0, 1.4 * echo.length.value if echo.length else 1.0, 600)
    if echo.baseline:
        along.plot(
            1e3 * distance, echo.baseline.reflectogram(distance), color=GREY, linewidth=1, label="baseline"
        )
    along.plot(1e3 * distance, echo.reflectogram(distance), color=BLUE, label="measured")
    along.plot(1e3 * distance, echo.reflectogram(distance, fitted=True), "--", color=ORANGE, label="model")
    for place, name, colour in marks:
        along.axvline(1e3 * place.value, color=colour, linewidth=0.8)
        label = f"{name}, {1e3 * place.value:.0f} mm "
        below = name.startswith(("closed", "pinch"))  # these echo upward, and the others downward
        along.text(
            1e3 * place.value,
            0.01 if below else 1,
            label,
            color=colour,
            rotation=90,
            ha="right",
            va="bottom" if below else "top",
            fontsize=8,
            transform=along.get_xaxis_transform(),
        )
    along.set(xlabel="distance from the microphone [mm]", ylabel="echo (+ narrower, − open)")
    spectrum.plot(echo.frequency / 1e3, np.abs(echo.measured), color=BLUE, linewidth=0.9)
    spectrum.plot(echo.frequency / 1e3, np.abs(echo.fitted), "--", color=ORANGE, linewidth=0.9)
    spectrum.set(xlabel="frequency [kHz]", ylabel="size of the reflection", ylim=(0, 1.1))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def events_figure(found: "SoundEvents") -> Figure:
    """The envelope with its events, the log with the cycles' starts, and each event's phase."""
    rows = 1 if found.log is None else 3
    figure, panels = new_figure(rows, height=0.8 + 2 * rows)
    events, time = found.events, found.events["time"].values
    width = max(len(found.envelope) // 4000, 1)
    tops = found.envelope[: len(found.envelope) // width * width].reshape(-1, width).max(axis=1)
    trace(panels[0], found.start + np.arange(len(tops)) * width / found.rate, tops, color=GREY)
    panels[0].axhline(found.threshold, color=RED, linestyle=":", label="threshold")
    panels[0].plot(time, events["peak"], ".", color=BLUE, label="event")
    panels[0].set(xlabel="time [s]", ylabel="envelope [full scale]")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    if found.log is None or found.cycles is None:
        return figure
    unit = display_unit(found.log.attrs["units"])
    level, at_events = (
        from_si(each.values, unit) if unit != found.log.attrs["units"] else each.values
        for each in (found.log, events["level"])
    )
    panels[1].sharex(panels[0])
    trace(panels[1], found.log["time"].values, level, color=GREY)
    starts = found.cycles.starts
    panels[1].plot(starts, np.interp(starts, found.log["time"].values, level), "|", color="black")
    panels[1].set(
        xlabel="time [s]", ylabel=plain(f"{found.log.name} [{unit}]" if unit else str(found.log.name))
    )
    coloured = [
        (np.arange(len(time)), GREY),
        *((rows, COLOURS[n % 6]) for n, rows in enumerate(found.groups)),
    ]
    for members, colour in coloured:
        panels[1].plot(time[members], at_events[members], ".", color=colour)
        panels[2].plot(
            100 * events["phase"].values[members], events["cycle"].values[members], ".", color=colour
        )
    panels[2].set(
        xlabel="phase from the trough [%]; a colour is a group that repeats", ylabel="cycle", xlim=(0, 100)
    )
    return figure


def bench_figure(bench: "AudioBench") -> Figure:
    """Gain, distortion against level, the step and the noise."""
    figure, (gain, distortion, step, noise) = new_figure(2, 2, height=5.6)
    unit, volts, summary = "V" if bench.volts else "full scale", bench.volts or 1.0, bench.summary()
    if bench.mid_band is not None:
        gain.semilogx(
            bench.response.frequency, 20 * np.log10(np.abs(bench.response.ratio)), ".", markersize=3
        )
        gain.axhline(summary["gain_db"] - 3, color=GREY, linestyle=":")
    if len(bench.tones.block):
        distortion.semilogy(bench.tones.level * volts, np.maximum(100 * bench.tones.distortion, 1e-4), ".")
    if bench.step:
        step.plot(1e6 * bench.step.time, bench.step.reference, color=GREY, label="input")
        step.plot(1e6 * bench.step.time, bench.step.answer, color=BLUE, label="output")
        rise = 1e6 * bench.step.rise_time(bench.step.answer)
        step.set_xlim(-2 * rise, 12 * rise)
        step.legend(frameon=False)
    if bench.noise:
        noise.loglog(bench.noise[0][2:-1], np.sqrt(bench.noise[1][2:-1]) * volts, linewidth=0.6)
    gain.set(xlabel="frequency [Hz]", ylabel="gain [dB]")
    distortion.set(xlabel=f"input RMS [{unit}]", ylabel="distortion [%]")
    step.set(xlabel="time from the step [µs]", ylabel="share of the step")
    noise.set(xlabel="frequency [Hz]", ylabel=f"output noise [{unit}/√Hz]")
    for panel in figure.axes:
        if not panel.lines:
            panel.text(0.5, 0.5, "not measured", ha="center", transform=panel.transAxes)
    return figure


def confusion_figure(classifier: "SoundClassifier") -> Figure:
    """How the left-out recordings of each label were labelled."""
    figure, (panel,) = new_figure(height=4)
    labels, summary = [plain(label) for label in classifier.labels], classifier.summary()
    panel.imshow(classifier.confusion, cmap="Blues", vmin=0, vmax=1.6 * classifier.confusion.max())
    for (row, column), count in np.ndenumerate(classifier.confusion):
        panel.text(column, row, f"{count:.0f}", ha="center", va="center")
    panel.set_xticks(range(len(labels)), labels, rotation=20)
    panel.set_yticks(range(len(labels)), labels)
    panel.grid(visible=False)
    title = "{accuracy_percent:.0f} % of left-out recordings right; chance is {chance_percent:.0f} %".format(
        **summary
    )
    panel.set(xlabel="label given", ylabel="true label", title=title)
    return figure
