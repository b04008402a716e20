"""Sudden steps of the sensor's baseline."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from models.checks import Floats
from phantom.characterization.series.cycles import span_of
from phantom.core.results import Estimate
from phantom.numerics.fitting import FoldedFit, around, even_folds, solve
from phantom.numerics.robust import robust_sd

MAX_STEPS = 50
_SMALLEST = 0.003  # of the sensor's span
_LONGEST_GAP = 300.0  # s; across a longer one, a step cannot be told from a trend


class Jump(NamedTuple):
    """From `time` [s] on, the sensor reads `size` more."""

    time: float
    size: Estimate


def total_jump(jumps: list[Jump], time: Floats) -> Floats:
    """The sum of the jumps that have happened by each time."""
    ordered = sorted(jumps)
    levels = np.cumsum([0.0, *(jump.size.value for jump in ordered)])
    return levels[np.searchsorted([jump.time for jump in ordered], time, "right")]


def find_jumps(
    time: Floats, excess: Floats, expected: Floats, width: int, misfit: float, slow_misfit: float
) -> list[Jump]:
    """Steps in `excess`, the sensor minus what the load makes `expected`, averaged over `width` cells.

    A step is as large over one width as over four, where a warming bench grows and a spike fades. It must
    exceed the `slow_misfit` of the expected values, and dwarf their whole `misfit` where the load changes its pattern.
    """
    good = np.isfinite(excess)
    time, excess, expected = time[good], excess[good], expected[good]
    if len(time) < 6 * width:
        return []
    sums = np.append(0, np.cumsum(excess - excess.mean()))
    change = np.zeros(len(time))
    change[width : 1 - width] = (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width
    span = float(np.ptp(expected))
    floor = max(_SMALLEST * span, 8 * robust_sd(change[width:-width:width]), 1e-6 * float(np.ptp(excess)))
    peaks, found = find_peaks(np.abs(change), height=floor, distance=width + 1)
    jumps = []
    for index in peaks[np.argsort(-found["peak_heights"])][: 20 * MAX_STEPS]:
        before, after = slice(max(index - 4 * width, 0), index), slice(index, index + 4 * width)
        nearby = change[max(index - 30 * width, width) : min(index + 30 * width, len(time) - width)]
        scatter, size = robust_sd(nearby), change[index] - np.median(nearby)
        reach = min(4 * width, index, len(time) - index) // width * width
        lasting = (sums[index + reach] - 2 * sums[index] + sums[index - reach]) / reach
        pattern = [np.array([expected[side].min(), expected[side].max()]) for side in (before, after)]
        pattern_changes = np.abs(pattern[1] - pattern[0]).max() > 0.1 * span
        needed = max(
            floor, 8 * scatter, 2 * slow_misfit, max(0.04 * span, 5 * misfit) if pattern_changes else 0.0
        )
        if abs(size) > needed and 0.7 < lasting / size < 1.6 and time[index] - time[index - 1] < _LONGEST_GAP:
            jumps.append(Jump(float(time[index - 1 : index + 1].mean()), around(size, 2.1 * scatter)))
    return sorted(jumps[:MAX_STEPS])


def remeasured(jumps: list[Jump], time: Floats, excess: Floats, expected: Floats, width: int) -> list[Jump]:
    """The jumps with their sizes corrected by what is left of them in `excess`, over up to 20 widths a side."""
    good = np.isfinite(excess)
    excess, expected = excess[good], expected[good]
    places = np.array([0, *np.searchsorted(time[good], [jump.time for jump in jumps]), len(excess)])
    room = np.minimum(np.diff(places)[:-1], np.diff(places)[1:]) - 3
    measured = []
    for jump, index, beats in zip(jumps, places[1:], np.clip(room // width, 0, 20), strict=False):
        left = _size(excess, expected, index, width, beats)
        measured.append(
            jump._replace(size=Estimate(*(jump.size.value + each for each in left))) if left else jump
        )
    return measured


def _size(excess: Floats, expected: Floats, index: int, width: int, beats: int) -> Estimate | None:
    """The step between parallel lines through the beats on either side, without the cells it may lie in."""
    offsets = np.concatenate([np.arange(-beats * width, 0) - 2, np.arange(beats * width) + 2]).reshape(
        -1, width
    )
    if beats < 3:
        return None
    if np.ptp(np.ptp(expected[index + offsets], axis=1)) > 0.1 * span_of(expected):
        return _size(excess, expected, index, width, beats // 2)
    means, middles = excess[index + offsets].mean(1), offsets.mean(1) / width
    design = np.column_stack([middles > 0, middles, np.ones(len(means))])
    parameters = solve(design, means)
    fit = FoldedFit(design, means - design @ parameters, even_folds(len(means)))
    return around(parameters[0], fit.half_width([1, 0, 0]))
