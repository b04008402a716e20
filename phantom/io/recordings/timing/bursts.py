"""Evening out timestamps that a computer gave to whole bursts of samples, or wrote too coarsely.

The instrument samples evenly, so time is close to a straight line in the row number. No sample arrives before it
is taken, so that line runs along the earliest arrivals. A lasting step in the delay is lost rows, and stays a gap.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.checks import Floats
from phantom.io.recordings.timing import TimedRows
from phantom.io.tables.table import Notes

_LEAST_BURSTS = 4
_LONGEST_BUFFERING = 2.0  # s; samples in bunches further apart than this were taken that way
_BURSTS_PER_LINE = 256


class BurstSmoother:
    """Respaces the blocks whose stamps come in bursts, and passes the others on."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._threshold: float | None = None
        self._held: TimedRows | None = None
        self._sent = -np.inf

    def __call__(self, samples: TimedRows, final: bool) -> TimedRows:
        """The rows that are settled so far."""
        samples, self._held = samples.after(self._held), None
        steps = np.diff(samples.time)
        self._threshold = _burst_threshold(steps[:20_000]) or (
            self._threshold if len(steps) < 20_000 else None
        )
        ends = np.flatnonzero(steps > self._threshold) if self._threshold else np.empty(0, int)
        if len(ends) >= 2:
            even = _even_times(samples.time, ends, final)
            self._held = samples.take(slice(len(even), None))
            samples = samples.take(slice(len(even)))._replace(time=even)
            self._notes.count(
                "The timestamps come in bursts or repeat, so {n} rows were spaced evenly between them; "
                "--keep-stamps leaves them as they are.",
                len(even),
            )
        if samples.time.size:
            if len(ends) >= 2 or samples.time[0] < self._sent:
                samples = samples._replace(time=np.maximum.accumulate(np.maximum(samples.time, self._sent)))
            self._sent = samples.time[-1]
        return samples


def _burst_threshold(steps: Floats) -> float | None:
    """The step that parts one burst from the next, or None where there are no bursts."""
    if len(steps) < 3 * _LEAST_BURSTS:
        return None
    repeated = np.mean(steps == 0) > 0.05
    if not repeated and np.mean(steps < steps.mean() / 4) < 0.45:
        return None
    threshold = np.minimum(steps, 5 * np.sort(steps)[-_LEAST_BURSTS]).mean() / 4
    within = steps <= threshold
    sizes = np.diff(np.flatnonzero(~within), prepend=-1, append=len(steps)) - 1
    sizes = sizes[sizes > 0]
    # One fast phase in a slow log is not a run of bursts.
    if not threshold or len(sizes) < _LEAST_BURSTS or np.median(sizes) * len(sizes) < 0.4 * sizes.sum():
        return None
    if not repeated and (within.mean() < 0.45 or np.median(steps[~within]) > _LONGEST_BUFFERING):
        return None
    return float(threshold)


def _even_times(time: Floats, ends: np.ndarray, final: bool) -> Floats:
    """Times for the rows of all whole bursts. `ends` are the rows after which a new burst starts."""
    ends = np.append(ends, len(time) - 1) if final else ends
    since = time - time[0]
    # Whole seconds are a clock cut short: there the first row of each is the one on time, and never early.
    coarse = bool(np.all(np.abs(since - np.rint(since)) < 1e-6))
    anchors = ends[:-1] + 1 if coarse else ends
    # The log may have stopped part way through its last burst, whose stamp is then late.
    spans = np.diff(since[anchors])
    if final and not coarse and len(spans) > 2 and spans[-1] < 3 * np.median(spans):
        anchors = anchors[:-1]
    sign = -1.0 if coarse else 1.0
    period, breaks = _period_and_breaks(anchors, since[anchors])
    even = np.empty(ends[-1] + 1)
    edges = [0, *(anchors[breaks] if coarse else anchors[breaks - 1] + 1), len(even)]
    for rows, (start, stop) in zip(np.split(anchors, breaks), pairwise(edges), strict=True):
        lines = list(_lines(rows, sign * since[rows], sign * period))
        knots = [(start - 1, lines[0]), *((line[0], line) for line in lines), (stop, lines[-1])]
        levels = [level + slope * (row - middle) for row, (middle, level, slope) in knots]
        even[start:stop] = sign * np.interp(np.arange(start, stop), [row for row, _ in knots], levels)
    return time[0] + even


def _period_and_breaks(rows: np.ndarray, times: Floats) -> tuple[float, np.ndarray]:
    """The sample period, and the bursts before which rows were lost."""
    spans, counts = np.diff(times), np.diff(rows)
    if not spans.size:
        return float(times[0] / max(rows[0], 1)), np.empty(0, int)
    excess = spans - np.median(spans / counts) * counts
    usual = np.abs(excess - np.median(excess)) <= np.median(spans)
    period = float(spans[usual].sum() / counts[usual].sum())
    excess = spans - period * counts
    tolerance = max(3 * period, 5 * np.median(np.abs(excess)))
    floors = sliding_window_view(np.pad(times - period * rows, 4, mode="edge"), 5).min(axis=1)
    lasting = floors[5:] - floors[: len(spans)] > tolerance
    return period, np.flatnonzero(lasting & (excess > tolerance)) + 1


def _lines(rows: np.ndarray, times: Floats, period: float) -> Iterator[tuple[float, float, float]]:
    """Straight lines under the points, each as its middle row, its time there and its slope."""
    middle = float(rows.mean())
    offsets = rows - middle
    slope = float(offsets @ (times - times.mean()) / (offsets @ offsets)) if len(rows) > 3 else period
    delays = times - slope * offsets
    bent = len(rows) >= 16 and np.ptp(np.percentile(delays, [25, 75])) > abs(np.median(np.diff(times)))
    if len(rows) > _BURSTS_PER_LINE or bent:
        half = len(rows) // 2
        yield from _lines(rows[:half], times[:half], period)
        yield from _lines(rows[half:], times[half:], period)
    else:
        yield middle, float(delays.min()), slope
