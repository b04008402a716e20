"""A protocol before it is run, and a drive after it is learned."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, GREY, ORANGE, RED, new_figure, plain, trace
from experiments.protocols.check import RunPlan
from models.constants import MMHG
from phantom.core.steps import Step
from phantom.design.drive import DriveLearner

MAX_DRAWN_PERIODS, MAX_DETAILS = 400, 4


def protocol_figure(plan: RunPlan) -> Figure:
    """The whole protocol under the rig's limit, and below it two periods of the first few waveforms."""
    protocol = plan.protocol
    repeating = [(n, step) for n, step in enumerate(protocol.steps, 1) if _periods(step)][:MAX_DETAILS]
    figure, (whole, *details) = new_figure(1 + len(repeating), height=3 + 1.7 * len(repeating))
    unit, seconds = ("h", 3600) if protocol.duration > 7200 else ("s", 1)
    start = 0.0
    for step in protocol.steps:
        if _periods(step) and protocol.duration * (step.frequency or 0) > MAX_DRAWN_PERIODS:
            span = np.array([start, start + step.duration]) / seconds
            whole.fill_between(span, step.low / MMHG, step.high / MMHG, color=BLUE, linewidth=0)
        else:
            time = np.linspace(0, step.duration, 2 + round(100 * _periods(step)))
            trace(whole, (start + time) / seconds, step.pressure(time) / MMHG, color=BLUE)
        start += step.duration
    whole.axhline(plan.rig.limits.pressure / MMHG, color=RED, linestyle="--", label="the rig's limit")
    whole.set(title=plain(protocol.name), xlabel=f"time [{unit}]", ylabel="pressure [mmHg]")
    whole.legend(loc="upper right", bbox_to_anchor=(1, 0.95), frameon=False)
    for axes, (number, step) in zip(details, repeating, strict=True):
        _detail(axes, number, step, protocol.drive_for(step))
    return figure


def _periods(step: Step) -> float:
    return 0.0 if step.shape in ("rest", "ramp") else step.duration * (step.frequency or 0)


def _detail(axes: Axes, number: int, step: Step, drive: Step) -> None:
    time = np.linspace(0, step.duration * min(2 / _periods(step), 1), 1000, endpoint=False)
    axes.plot(time, step.pressure(time) / MMHG, label="wanted")
    if drive is not step:
        axes.plot(time, drive.pressure(time) / MMHG, label="learned drive")
        axes.legend(frameon=False)
    axes.set(xlabel=f"time in step {number} [s]", ylabel="pressure [mmHg]")


def learning_figure(learners: Mapping[int, DriveLearner]) -> Figure:
    """For each of the first few steps, by number: the beat before and after learning, and the error by beat."""
    shown = list(learners.items())[:MAX_DETAILS]
    figure, axes = new_figure(len(shown), 2, height=3.4 * len(shown), width_ratios=(3, 2))
    for beat, errors, (number, learner) in zip(axes[::2], axes[1::2], shown, strict=True):
        beat.plot(learner.grid, learner.target / MMHG, color="black", linewidth=4, alpha=0.2, label="wanted")
        beat.plot(
            learner.grid, learner.measured[1] / MMHG, color=GREY, linestyle=":", label="measured before"
        )
        beat.plot(learner.grid, learner.measured[-1] / MMHG, color=BLUE, label="measured after")
        beat.plot(learner.grid, learner.drive / MMHG, color=ORANGE, label="learned drive")
        beat.set(title=f"step {number}", xlabel="time [s]", ylabel="pressure [mmHg]")
        beat.legend(frameon=False)
        errors.semilogy(
            np.arange(len(learner.errors)) + 1, np.array(learner.errors) / MMHG, "o-", markersize=4
        )
        errors.set(xlabel="beat", ylabel="RMS error [mmHg]")
        errors.locator_params(axis="x", integer=True)
    return figure
