"""Figures of one cuff measurement, and of a batch of paired readings."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    new_figure,
    plain,
    trace,
)
from models.constants import MMHG
from phantom.measure.cuff.pulses import Pulses
from phantom.measure.cuff.result import Oscillometry
from phantom.measure.cuff.validation import Validation


def oscillometry_figure(result: Oscillometry) -> Figure:
    """The recording with its ramp, the pulses on it, and the envelope with the readings."""
    figure, (whole, waves, heights) = new_figure(3, height=7.5)
    figure.suptitle(plain(_title(result)), fontsize="medium")
    trace(whole, result.time, result.pressure / MMHG, color=GREY)
    whole.set(xlabel="time [s]", ylabel="cuff, despiked [mmHg]")
    waves.set(xlabel="time [s]", ylabel="pulses [mmHg]")
    heights.set(xlabel="cuff pressure [mmHg]", ylabel="pulse height [mmHg]")
    if ramp := result.ramp:
        trace(whole, ramp.time, ramp.pressure / MMHG, color=BLUE, linewidth=1.4, label=ramp.kind)
        whole.legend(frameon=False)
    if ramp and (pulses := result.pulses):
        trace(waves, ramp.time, pulses.wave / MMHG, color=BLUE)
        _beats(waves, ramp.time[pulses.peaks], pulses)
        _beats(heights, pulses.pressures / MMHG, pulses)
        _envelopes(heights, result, pulses)
    else:
        waves.remove()
        heights.remove()
    return figure


def _title(result: Oscillometry) -> str:
    summary = result.summary()
    if result.reading is None:
        return textwrap.fill(f"No reading. {result.warnings[-1]}", 100)
    level = " at heart level" if result.to_heart_level else ""
    pressures = f"{summary['sbp_mmhg']:.0f}/{summary['dbp_mmhg']:.0f} mmHg{level}"
    method = f"{'calibrated ' * bool(result.calibration)}{result.method}"
    return f"{pressures}, {summary['heart_rate_bpm']:.0f} beats a minute, by the {method} method"


def _beats(axes: Axes, places: np.ndarray, pulses: Pulses) -> None:
    for chosen, marker, colour, label in (
        (pulses.kept, ".", "black", "beats"),
        (~pulses.kept, "x", RED, "left out"),
    ):
        if chosen.any():
            axes.plot(
                places[chosen], pulses.heights[chosen] / MMHG, marker, color=colour, markersize=5, label=label
            )


def _envelopes(axes: Axes, result: Oscillometry, pulses: Pulses) -> None:
    envelope = result.fit.envelope if result.fit else result.envelope or pulses.envelope
    label = "model" if result.fit else "envelope" if envelope is pulses.envelope else "Hilbert envelope"
    axes.plot(
        envelope.pressures / MMHG,
        envelope.heights / MMHG,
        color=BLUE,
        label=label,
    )
    if light := result.optical_envelope:
        scaled = light.heights / light.heights.max() * envelope.heights.max()
        axes.plot(light.pressures / MMHG, scaled / MMHG, "--", color=PURPLE, label="optical, rescaled")
    for name, value, colour in zip(
        ("SBP", "DBP", "MAP"), result.reading or (), (RED, GREEN, ORANGE), strict=False
    ):
        if np.isfinite(value):
            axes.axvline(value / MMHG, color=colour, linewidth=1, label=f"{name} {value / MMHG:.0f}")
    if result.fit:
        fitted = (result.fit.systolic, result.fit.diastolic)
        for estimate, value, colour in zip(fitted, result.reading or (), (RED, GREEN), strict=False):
            low, high = (bound + value - estimate.value for bound in estimate[1:])
            axes.axvspan(low / MMHG, high / MMHG, color=colour, alpha=0.15, linewidth=0)
    axes.set_ylim(0, min(axes.get_ylim()[1], 2 * pulses.envelope.heights.max() / MMHG))
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def validation_figure(result: Validation) -> Figure:
    """A Bland-Altman plot for each pressure. Up to seven people each have a colour."""
    scores = {name: score for name, score in result.scores.items() if score}
    figure, panels = new_figure(1, len(scores), height=3.6, sharey=True)
    for axes, (name, score) in zip(panels, scores.items(), strict=True):
        colours = np.array(COLOURS)[score.people] if score.people.max() < len(COLOURS) else BLUE
        axes.scatter((score.reference + score.measured) / 2 / MMHG, score.errors / MMHG, s=14, c=colours)
        agreement = score.agreement
        for level, style in zip((agreement.bias, *agreement.limits), ("-", "--", "--"), strict=True):
            axes.axhline(level / MMHG, color=GREY, linestyle=style, linewidth=1)
        title = f"{name.upper()}: {agreement.bias / MMHG:+.1f} ± {agreement.sd / MMHG:.1f} mmHg"
        axes.set(title=plain(title), xlabel="mean of the two [mmHg]")
    panels[0].set_ylabel("measured less reference [mmHg]")
    return figure
