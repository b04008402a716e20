"""Automatic multiscale-based peak detection (Scholkmann, Boss and Wolf 2012, doi 10.3390/a5040588)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import find_peaks

from models.checks import Floats, positive
from phantom.numerics.series import Indices, runs

_SCALE_RATE = 50.0  # Hz; enough to choose a scale, whose cost grows with the square of the rate


def ampd(signal: ArrayLike, rate: float, *, longest_period: float = 2.0) -> Indices:
    """The indices of the peaks of a nearly periodic signal, which should be free of drift. NaN is a gap.

    The method finds the distance at which most samples stand above both neighbours, about half a period, and
    keeps the samples that are highest within that distance. The paper's matrix of all samples at all scales is
    never stored, so time and memory grow linearly. The distance is chosen anew in windows of four times
    `longest_period` [s], to follow a changing rate. It finds peaks in noise too: judge them afterwards.
    """
    values = np.asarray(signal, float)
    period = float(positive("rate", rate, "Hz") * positive("longest_period", longest_period, "s"))
    stride = max(int(rate / _SCALE_RATE), 1)
    found = [np.empty(0, np.intp)]
    for start, stop in runs(np.isfinite(values)):
        stretch = values[start:stop]
        peaks = find_peaks(stretch)[0]
        if len(peaks):
            scales = stride * _busiest_scales(stretch[::stride], period / stride)
            reach = scales[peaks * len(scales) // len(stretch)]
            found.append(start + _highest_within(stretch, peaks, reach))
    return np.concatenate(found)


def _busiest_scales(values: Floats, period: float) -> Indices:
    """For each window, the distance at which the most samples are local maxima."""
    count = len(values)
    windows = max(int(count / (4 * period)), 1)
    starts = np.arange(windows) * count // windows
    best, most = np.ones(windows, np.intp), np.zeros(windows)
    for scale in range(1, min(int(period / 2) + 1, (count + 1) // 2)):
        above = np.zeros(count, bool)
        middle = values[scale:-scale]
        above[scale:-scale] = (middle > values[: -2 * scale]) & (middle > values[2 * scale :])
        # A window on its own loses a scale's worth of samples at each end, which is what makes half a period
        # win over three halves. Inner windows see their neighbours, so they are charged the same.
        maxima = np.add.reduceat(above, starts, dtype=np.intp) * (1 - 2 * scale * windows / count)
        best[maxima > most] = scale
        most = np.maximum(most, maxima)
    return best


def _highest_within(values: Floats, peaks: Indices, reach: Indices) -> Indices:
    """The peaks with no higher sample within their reach. Of two equal peaks, the first counts."""
    last = len(values) - 1
    for distance in range(1, int(reach.max()) + 1):
        before, after = values[np.maximum(peaks - distance, 0)], values[np.minimum(peaks + distance, last)]
        kept = (distance > reach) | (values[peaks] >= np.maximum(before, after))
        peaks, reach = peaks[kept], reach[kept]
    tied = (np.diff(peaks) <= reach[1:]) & (np.diff(values[peaks]) == 0)
    return np.delete(peaks, np.flatnonzero(tied) + 1)
