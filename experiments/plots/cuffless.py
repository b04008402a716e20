"""Estimated against measured pressure."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, GREY, ORANGE, new_figure, plain
from models.constants import MMHG
from phantom.measure.pulse.cuffless.scoring import Scores


def scores_figure(scores: Mapping[str, Scores]) -> Figure:
    """A panel for each titled score: its held-out estimates, its fitted ones and the guess of the mean."""
    columns = 2 if len(scores) == 4 else min(len(scores), 3)
    rows = -(-len(scores) // columns)
    figure, axes = new_figure(rows, columns, height=3.3 * rows + 0.4)
    for panel, (title, each) in zip(axes, scores.items(), strict=False):
        series = {
            "fitted": (each.fitted, ORANGE),
            "mean guess": (each.mean_guess, GREY),
            "held out": (each.held_out, BLUE),
        }
        for label, (estimate, colour) in series.items():
            error = np.nanmean(np.abs(estimate - each.truth)) / MMHG
            panel.plot(
                each.truth / MMHG,
                estimate / MMHG,
                ".",
                color=colour,
                markersize=4,
                label=f"{label}: {error:.1f}",
            )
        ends = np.array([each.truth.min(), each.truth.max()]) / MMHG
        panel.plot(ends, ends, color="black", linewidth=0.7)
        panel.set(title=plain(title), xlabel="measured [mmHg]", ylabel="estimated [mmHg]")
        panel.legend(
            title="mean absolute error", fontsize=8, title_fontsize=8, loc="upper left", framealpha=0.7
        )
    return figure
