"""The Bland-Altman plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from experiments.plots.style import BLUE, RED
from models.checks import Floats
from phantom.numerics.agreement import bland_altman

DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 2, "alpha": 0.4, "rasterized": True}
_MAX_DOTS = 8000


def draw_agreement(axes: Axes, a: Floats, b: Floats, *, magnify: float = 1.0) -> None:
    """Differences, times `magnify`, against means. Of very many pairs, a draw and the largest differences."""
    agreement, paired = bland_altman(a, b), np.flatnonzero(np.isfinite(a + b))
    largest = paired[np.argsort(np.abs(b - a - agreement.bias)[paired])[-50:]]
    shown = np.union1d(np.random.default_rng(0).permutation(paired)[:_MAX_DOTS], largest)
    style: dict[str, Any] = DOTS | ({"markersize": 7, "alpha": 0.8} if len(shown) < 200 else {})
    axes.plot((a + b)[shown] / 2, (b - a)[shown] * magnify, color=BLUE, **style)
    axes.axhline(agreement.bias * magnify, color=RED, linewidth=1)
    for limit in agreement.limits:
        axes.axhline(limit * magnify, color=RED, linewidth=1, linestyle="--")
