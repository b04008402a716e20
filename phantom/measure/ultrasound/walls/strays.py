"""Stretches in which a wall matched well but is on the wrong echo."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from models.checks import Floats
from phantom.numerics.series import Mask

_STEADY_FOR = 0.6  # s


def find_strays(near: Floats, far: Floats, seen: Mask, rise: float, time_step: float) -> Mask:
    """The columns to empty. `seen` marks where the search saw the lumen, and `rise` is an echo's flank in rows."""
    both = np.isfinite(far - near)
    # Where the search saw no lumen, only a steady run of matches of a known width is believed.
    size = max(round(_STEADY_FOR / time_step), 9) | 1
    steady = maximum_filter1d(uniform_filter1d(both.astype(float), size) > 0.85, size)
    stray = ~seen & ~steady | (far <= near)
    if (both & seen).any():
        low, high = np.percentile((far - near)[both & seen], [2, 98])
        stray |= ~seen & ((far - near < low - rise) | (far - near > high + rise))
    columns = np.flatnonzero(both & ~stray)
    if len(columns) > 2:
        stray[columns] = _jumped(near[columns], far[columns], np.diff(columns), rise)
    return stray


def _jumped(near: Floats, far: Floats, gaps: np.ndarray, rise: float) -> Mask:
    """Cut the trace where one wall alone leaps, and keep the pieces whose widths meet those of the longest."""
    width = far - near
    change = abs(np.diff(width))
    speed = np.percentile(change / gaps, 90)
    possible = np.minimum(2 * speed * gaps, np.ptp(np.percentile(width, [25, 75])) + 2 * speed)
    alone = np.minimum(abs(np.diff(near)), abs(np.diff(far))) < 0.25 * change
    pieces = np.split(np.arange(len(width)), np.flatnonzero(alone & (change > possible + 2 * rise)) + 1)
    pieces.sort(key=len, reverse=True)
    low, high = np.percentile(width[pieces[0]], [2, 98])
    stray = np.zeros(len(width), bool)
    for piece in pieces[1:]:
        least, middle, most = np.percentile(width[piece], [10, 50, 90])
        if low - rise <= middle <= high + rise or least <= (low + high) / 2 <= most:
            low, high = min(low, least), max(high, most)
        else:
            stray[piece] = True
    return stray
