"""Samples that are no readings: glitches, and the repeats of a slow gauge."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import runs

MIN_SAMPLES = 50  # a shorter series is a table of readings, whose neighbours say nothing of each other
_NEIGHBOURS = np.arange(-7, 8)
_EDGE = 4


def find_glitches(values: Floats) -> NDArray[np.bool_]:
    """Mark runs of up to three samples that leave the signal and come back to it.

    A glitch lies far from the running median, measured against the noise, against the steps between the
    samples around it, and against the change in level across it. An edge, a peak or an overshoot fails one
    of the three.
    """
    marks = np.zeros(len(values), bool)
    good = np.flatnonzero(np.isfinite(values))
    if len(good) < MIN_SAMPLES:
        return marks
    series = values if len(good) == len(values) else values[good]
    noise = _noise_floor(series)
    suspects = _near_reversals(series, 5 * noise)
    around = series[np.clip(suspects[:, None] + _NEIGHBOURS, 0, len(series) - 1)]
    before, level, after = (np.sort(around[:, first : first + 7], axis=1)[:, 3] for first in (0, 4, 8))
    # Three bad samples make four large steps, so the fifth largest belongs to the signal.
    ordinary_step = np.sort(np.abs(np.diff(around[:, 1:-1])), axis=1)[:, -5]
    limit = np.maximum(np.maximum(4 * ordinary_step, np.abs(after - before)), 8 * noise)
    # At either end there is no telling whether the signal comes back, so only a wild value counts.
    ends = (suspects < _EDGE) | (suspects >= len(series) - _EDGE)
    low, level[ends], high = np.quantile(series[:: max(1, len(series) // 2003)], [0.05, 0.5, 0.95])
    limit[ends] += 2 * (high - low)
    marks[good[suspects[np.abs(series[suspects] - level) > limit]]] = True
    for first, stop in _wild_runs(series, noise):
        marks[good[first:stop]] = True
    return marks


def _wild_runs(series: Floats, noise: float) -> Iterator[tuple[int, int]]:
    """Longer runs that leap, in one sample, several spans away from a moving signal, as on a loose contact."""
    low, high = np.quantile(series[:: max(1, len(series) // 20_011)], [0.02, 0.98])
    reach = 4 * (high - low)
    if high - low < 20 * noise or (series.min() > low - reach and series.max() < high + reach):
        return
    far = np.pad(np.abs(series - series.clip(low, high)), 1)
    for first, stop in runs(far[1:-1] > reach):
        if max(far[first], far[stop + 1]) < reach / 8:
            yield first, stop


def repeats(values: Floats) -> NDArray[np.bool_]:
    """Mark the samples in which a gauge that is slower than its logger only repeats its last reading.

    Such a gauge holds every value equally long, even while it moves fast. A coarse converter does not.
    """
    marks = np.zeros(len(values), bool)
    changed = values[1:] != values[:-1]
    if not MIN_SAMPLES <= np.count_nonzero(changed) < 0.7 * len(values):
        return marks
    changes = np.flatnonzero(changed) + 1
    lengths, sizes = np.diff(changes), np.nan_to_num(np.abs(values[changes] - values[changes - 1]))
    moving = np.minimum(sizes[:-1], sizes[1:]) > 3 * sizes[sizes > 0].min(initial=np.inf)
    if (
        moving.sum() < 10
        or not 1.4 < (held := lengths[moving].mean()) < np.quantile(lengths[moving], 0.1) + 1.01
    ):
        return marks
    index = np.arange(len(values))
    since = index - np.maximum.accumulate(np.where(np.append(True, changed), index, 0))
    return since % int(np.ceil(held - 0.05)) != 0 if held < 0.002 * len(values) else marks


def _near_reversals(series: Floats, least: float) -> NDArray[np.intp]:
    """The samples between a large step and a large step back, and those at the ends."""
    steps = np.diff(series)
    large = np.flatnonzero(np.abs(steps) > least)
    turns = large[1:][(np.diff(steps[large] > 0)) & (np.diff(large) <= 3)]
    near = np.concatenate(
        [(turns[:, None] + np.arange(-2, 3)).ravel(), np.arange(-_EDGE, _EDGE) % len(series)]
    )
    marks = np.zeros(len(series), bool)
    marks[near.clip(0, len(series) - 1)] = True
    return np.flatnonzero(marks)


def _noise_floor(series: Floats) -> float:
    """The noise, or half a count where a coarse converter hides it."""
    pieces = [piece[:1500] for piece in np.array_split(series, max(1, min(3, len(series) // 1500)))]
    steps = np.abs(np.concatenate([np.diff(piece) for piece in pieces]))
    count = steps[steps > 0].min() if np.count_nonzero(steps) > 20 else 0.0
    return max(sorted(map(noise_sd, pieces))[len(pieces) // 2], count / 2, 1e-12 * abs(pieces[0][-1]))
