"""What every beat detector returns, and the judgements that they share."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import median_filter

from models.checks import Floats
from phantom.measure.pulse.beats.defects import LONGEST_INTERVAL, Stretch, touches
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Mask, runs

GOOD_QUALITY = 0.8  # correlation with the mean beat (Steffensen 2023)
_BLOCK = 2.0  # s; holds a beat at any rate above 30 a minute
_BEATS_A_TEMPLATE = 100


@dataclass(frozen=True)
class Train:
    """One channel's beats.

    `time` [s] is each beat's steadiest mark, and `quality` its correlation with the mean beat. `marks` holds
    further times and measures, a value a beat, NaN where unknown. `trace` is the signal as it was analysed:
    upright, even if it came `inverted`.
    """

    trace: Trace
    time: Floats
    quality: Floats
    clipped: Mask
    stretches: list[Stretch]
    inverted: bool = False
    marks: dict[str, Floats] = field(default_factory=dict)

    @property
    def good(self) -> Mask:
        return self.quality > GOOD_QUALITY

    @property
    def intervals(self) -> Floats:
        """The time [s] since the beat before; NaN where a beat between them could have gone unseen."""
        before = np.append(np.nan, self.time)[:-1]
        broken = touches(self.stretches, ("gap", "flat"), before, self.time)
        return np.where(broken | (self.time - before > LONGEST_INTERVAL), np.nan, self.time - before)

    @property
    def good_intervals(self) -> Floats:
        """The intervals with a good beat at both ends, and NaN for the others."""
        return np.where(self.good & np.roll(self.good, 1), self.intervals, np.nan)


def blocks(trace: Trace) -> Floats:
    """The trace in rows that are each long enough to hold a beat, with zero for a gap."""
    width = min(trace.samples(_BLOCK), len(trace.values))
    count = len(trace.values) // width
    return np.nan_to_num(trace.values[: count * width]).reshape(count, width)


def usual_peak(trace: Trace, times: Floats) -> Floats:
    """The height that the trace's peaks usually reach near each time. An artefact does not raise it."""
    heights = blocks(trace).max(axis=1)
    live = np.flatnonzero(heights > 0)
    if not len(live):
        return np.full(len(times), np.inf)
    return np.interp(times, trace.start + _BLOCK * (live + 0.5), running_median(heights[live], 5))


def running_median(values: Floats, size: int) -> Floats:
    if len(values) <= size:
        return np.full(len(values), np.median(values) if len(values) else np.nan)
    return median_filter(values, size, mode="mirror")


def likeness(rows: Floats) -> Floats:
    """Each row's correlation with the mean of the typical rows near it, itself left out. NaN is skipped."""
    groups = np.array_split(rows, max(len(rows) // _BEATS_A_TEMPLATE, 1))
    return np.concatenate([_likeness(group) for group in groups]) if len(rows) else np.empty(0)


def _likeness(rows: Floats) -> Floats:
    valid = np.isfinite(rows)
    unit = _standardized(rows, valid)
    chosen = np.ones(len(rows), bool)
    for _ in range(3):
        own, counted = unit * chosen[:, None], valid & chosen[:, None]
        others = counted.sum(axis=0) - counted
        shared = valid & (others > 0)
        template = (own.sum(axis=0) - own) / np.maximum(others, 1)
        score = np.sum(_standardized(unit, shared) * _standardized(template, shared), axis=1)
        if len(rows) < 8:
            break
        chosen = score >= min(np.median(score), GOOD_QUALITY)
    return np.minimum(score, 1.0)


def _standardized(rows: Floats, valid: Mask) -> Floats:
    """Rows of zero mean and unit length over their valid entries, and zero elsewhere."""
    filled = np.where(valid, rows, 0.0)
    centred = (filled - filled.sum(1, keepdims=True) / np.maximum(valid.sum(1, keepdims=True), 1)) * valid
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), np.finfo(float).tiny)


def among_beats(score: Floats, threshold: float) -> Mask:
    """Whether each candidate lies in a run that mostly scores above `threshold`.

    One odd beat among sound ones is kept, and one lucky candidate in noise is not.
    """
    return running_median(score, 9) > threshold


def without_strays(kept: Mask, alike: Floats) -> Mask:
    """Drop the short runs of candidates that pass by chance in long noise, unless they are nearly identical."""
    kept = kept.copy()
    for start, stop in runs(kept):
        if stop - start < min(10, len(kept) / 4) and np.median(alike[start:stop]) < 0.995:
            kept[start:stop] = False
    return kept


def is_steady(time: Floats) -> Mask:
    """Whether the intervals around each candidate mostly change by under 7 %; in noise they change by 30 %."""
    if len(time) < 5:
        return np.zeros(len(time), bool)
    intervals = np.diff(time)
    change = np.abs(np.diff(intervals)) / np.maximum(intervals[1:], 1e-9)
    return running_median(np.pad(change, 1, mode="reflect"), 9) < 0.07


def skewness(rows: Floats) -> Floats:
    """The skewness of each row's valid entries, and zero for a constant row."""
    valid = np.isfinite(rows)
    unit = _standardized(rows, valid)
    return np.sum(unit * unit * unit, axis=1) * np.sqrt(valid.sum(axis=1))
