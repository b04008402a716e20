"""What every beat detector returns, and the judgements that they share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import convolve1d, median_filter, percentile_filter

from models.checks import Floats
from phantom.measure.pulse.beats.defects import Stretch, touches
from phantom.measure.pulse.beats.periods import Periodic
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Indices, Mask, runs

GOOD_QUALITY = 0.8  # correlation with the mean beat (Steffensen 2023)
LONGEST_PAUSE = 6.5  # s; a longer silence is more likely a sensor that has come off
_USUAL_LONGEST = 2.5  # s between beats at human rates; a longer wait is a pause or a stretch without beats
_BLOCK = 2.0  # s; holds a beat at any rate above 30 a minute
_BEATS_A_TEMPLATE = 100


@dataclass(frozen=True)
class Train:
    """One channel's beats, with a value a beat in each array.

    `time` [s] is each beat's steadiest mark, and `quality` its correlation with the mean beat. `certain` beats
    are no artefacts, though they may be ectopic. A beat is `after_silence` if nothing since the last one could
    be a missed beat. `marks` holds further times and measures, NaN where unknown.

    `trace` is the signal as it was analysed: upright, even if it came `inverted`. `defects` are its gaps, flat
    and clipped stretches, and `periodic` the windows in which it repeats.
    """

    trace: Trace
    time: Floats
    quality: Floats
    certain: Mask
    after_silence: Mask
    marks: dict[str, Floats] = field(default_factory=dict)
    inverted: bool = False
    defects: list[Stretch] = field(default_factory=list)
    periodic: list[Periodic] = field(default_factory=list)

    @property
    def good(self) -> Mask:
        return self.quality > GOOD_QUALITY

    @property
    def clipped(self) -> Mask:
        return self.marks["clipped"] > 0

    def repeats(self, least: float) -> bool:
        """Whether most beats lie in windows whose waveform repeats with at `least` this autocorrelation."""
        spans = [Stretch("periodic", *window[:2]) for window in self.periodic if window.correlation >= least]
        return bool(touches(spans, ("periodic",), self.time, self.time).mean() > 0.5)

    @cached_property
    def _waits(self) -> tuple[Floats, Floats, Floats]:
        """The time [s] since the beat before; the usual one nearby; the longest that is no pause."""
        waits = np.diff(self.time, prepend=np.nan)[: len(self.time)]
        usual = np.append(np.nan, running_median(waits[1:], 9))[: len(waits)]
        return waits, usual, np.clip(1.6 * usual, np.minimum(_USUAL_LONGEST, 8 * usual), LONGEST_PAUSE)

    @cached_property
    def intervals(self) -> Floats:
        """The time [s] since the beat before; NaN where a beat between them could have gone unseen."""
        waits, usual, longest = self._waits
        pause = self.after_silence & (waits <= np.minimum(LONGEST_PAUSE, 12 * usual))
        broken = touches(self.defects, ("gap", "flat"), self.time - waits, self.time)
        return np.where(~broken & (pause | (waits <= longest)), waits, np.nan)

    @property
    def good_intervals(self) -> Floats:
        """The intervals with a good beat at both ends, and NaN for the others."""
        return np.where(self.good & np.roll(self.good, 1), self.intervals, np.nan)

    @property
    def certain_intervals(self) -> Floats:
        """The intervals with a certain beat at both ends and no room for a missed one, and NaN for the others."""
        waits, usual, _ = self._waits
        whole = self.after_silence | (waits < 1.6 * usual)
        return np.where(self.certain & np.roll(self.certain, 1) & whole, self.intervals, np.nan)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """The defects, the pauses, and the stretches of valid signal that go too long without a beat."""
        waits, _, longest = self._waits
        pauses = self.time[self.intervals > longest], waits[self.intervals > longest]
        found = [
            Stretch("pause", float(stop - wait), float(stop)) for stop, wait in zip(*pauses, strict=True)
        ]
        at_ends = np.nanmax(longest, initial=_USUAL_LONGEST)
        for start, stop in self.trace.time_at(runs(np.isfinite(self.trace.values))):
            first, last = np.searchsorted(self.time, [start, stop])
            edges = np.concatenate([[start], self.time[first:last], [stop]])
            empty = np.diff(edges) > at_ends
            empty[1:-1] = np.isnan(self.intervals[first + 1 : last])
            found += [
                Stretch("beatless", *edges[index : index + 2].tolist()) for index in np.flatnonzero(empty)
            ]
        return self.defects + found

    def slowed(self, factor: float, times: tuple[str, ...]) -> Self:
        """The beats on the clock of `Trace.slowed`. `times` names the marks that are times."""
        marks = {name: values * factor if name in times else values for name, values in self.marks.items()}
        return replace(self, trace=self.trace.slowed(factor), time=self.time * factor, marks=marks)

    def overlaid(self, other: "Train", part: Periodic) -> Self:
        """These beats, with those of `other` in their place for as long as the latter keep to the part's period."""
        cycles = running_median(other.time[2:] - other.time[:-2], 3) / part.period
        steady = (cycles > 0.7) & (cycles < 2.8)  # two intervals make one period in alternans
        if not steady.any():
            return self
        first, last = np.flatnonzero(steady)[[0, -1]] + [0, 2]
        margin = 0.7 * part.period
        before, after = np.searchsorted(self.time, [other.time[first] - margin, other.time[last] + margin])

        def join(own: np.ndarray, new: np.ndarray) -> np.ndarray:
            return np.concatenate([own[:before], new[first : last + 1], own[after:]])

        return replace(
            self,
            time=join(self.time, other.time),
            quality=join(self.quality, other.quality),
            certain=join(self.certain, other.certain),
            after_silence=join(self.after_silence, other.after_silence),
            marks={name: join(values, other.marks[name]) for name, values in self.marks.items()},
        )


def blocks(trace: Trace) -> Floats:
    """The trace in rows that are each long enough to hold a beat, with zero for a gap."""
    width = min(trace.samples(_BLOCK), len(trace.values))
    count = len(trace.values) // width
    return trace.filled[: count * width].reshape(count, width)


def usual_peak(trace: Trace, times: Floats) -> Floats:
    """The height that the trace's peaks usually reach near each time.

    An artefact does not raise it, and a pause or a very slow rate lowers it by half at most.
    """
    heights = blocks(trace).max(axis=1)
    live = np.flatnonzero(heights > 0)
    if not len(live):
        return np.full(len(times), np.inf)
    heights = heights[live]
    wider = percentile_filter(heights, 60, 15, mode="mirror") if len(live) > 15 else np.quantile(heights, 0.6)
    usual = np.maximum(running_median(heights, 5), 0.5 * wider)
    return np.interp(times, trace.start + _BLOCK * (live + 0.5), usual)


def follows_silence(activity: Trace, beats: Indices, margins: tuple[float, float], share: float) -> Mask:
    """Whether `activity` has stayed under `share` of its height at a beat and at the one before.

    `margins` [s] after the first beat and before the second belong to those beats.
    """
    starts, stops = beats[:-1] + activity.samples(margins[0]), beats[1:] - activity.samples(margins[1])
    silent = np.ones(len(beats), bool)
    roomy = np.flatnonzero(stops > starts)
    if len(roomy):
        bounds = np.column_stack([starts[roomy], stops[roomy]]).ravel()
        heights = activity.values[beats]
        loudest = np.maximum.reduceat(activity.values, bounds)[::2]
        silent[roomy + 1] = loudest < share * np.minimum(heights[roomy], heights[roomy + 1])
    return silent


def certain_beats(time: Floats, quality: Floats, rows: Floats, clear: Mask) -> Mask:
    """Which candidates are beats beyond doubt: the good ones, and the odd ones that behave as ectopic beats do.

    An odd beat qualifies if it takes the place of a usual one between good neighbours. Failing that, its `rows`
    of signal must recur, or it must stand `clear` of the noise without splitting an interval. Artefacts come in
    crowds and some pass by chance, so no beat is certain near several candidates that fail.
    """
    good = quality > GOOD_QUALITY
    between_good = np.flatnonzero(good[1:] & good[:-1])
    room = np.full(len(time), 2.0)  # usual intervals from the beat before to the next
    if len(between_good):
        usual = np.interp(time, time[between_good], running_median(np.diff(time)[between_good], 15))
        room[1:-1] = (time[2:] - time[:-2]) / usual[1:-1]
    lone = (room > 1.3) & (room < 2.6) & np.roll(good, 1) & np.roll(good, -1)
    likely = good | lone | (clear & (room > 1.2))
    likely[~good] |= _recurring(rows[~good])
    doubtful_nearby = convolve1d(1 * ~likely, np.ones(7, int), mode="constant")
    return doubtful_nearby <= 1 * (good | lone)


def _recurring(rows: Floats) -> Mask:
    """Whether each row has a near copy among the eight on either side, as an ectopic beat has and noise has not."""
    unit = _standardized(rows, np.isfinite(rows))
    found = np.zeros(len(rows), bool)
    for shift in range(1, 9):
        alike = np.sum(unit[shift:] * unit[:-shift], axis=1) > 0.95
        found[shift:] |= alike
        found[:-shift] |= alike
    return found


def running_median(values: Floats, size: int) -> Floats:
    if len(values) <= size:
        return np.full(len(values), np.median(values) if len(values) else np.nan)
    return median_filter(values, size, mode="mirror")


def likeness(rows: Floats) -> Floats:
    """Each row's correlation with the mean of the typical rows near it, itself left out. NaN is skipped."""
    if not len(rows):
        return np.empty(0)
    # Groups of one size, which may share a row, are judged all at once.
    count = max(len(rows) // _BEATS_A_TEMPLATE, 1)
    size = -(-len(rows) // count)
    groups = np.linspace(0, len(rows) - size, count).round().astype(np.intp)[:, None] + np.arange(size)
    scores = np.empty(len(rows))
    scores[groups] = _likeness_by_group(rows[groups])
    return scores


def _likeness_by_group(rows: Floats) -> Floats:
    """`likeness` within each of several groups of rows. The axes are the group, the row and the sample."""
    valid = np.isfinite(rows)
    unit = _standardized(rows, valid)
    size = np.einsum("gij,gij->gi", unit, unit)
    chosen, gappy = np.ones(size.shape), ~valid.all(axis=(1, 2))
    for _ in range(3 if rows.shape[1] >= 8 else 1):
        total = chosen[:, None] @ unit
        along = (unit @ total.swapaxes(1, 2))[..., 0]
        # Squared length, less the row's own part.
        others = np.sum(total**2, axis=2) - chosen * (2 * along - size)
        score = (along - chosen * size) / np.sqrt(np.maximum(others, 1e-12))
        if gappy.any():  # each row is then compared over the samples that it shares with the others
            own, counted = (each[gappy] * chosen[gappy, :, None] for each in (unit, valid))
            counts = counted.sum(axis=1, keepdims=True) - counted
            shared = valid[gappy] & (counts > 0)
            template = (own.sum(axis=1, keepdims=True) - own) / np.maximum(counts, 1)
            score[gappy] = np.sum(
                _standardized(unit[gappy], shared) * _standardized(template, shared), axis=2
            )
        middle = np.sort(score, axis=1)[:, score.shape[1] // 2, None]
        chosen = 1.0 * (score >= np.minimum(middle, GOOD_QUALITY))
    return np.minimum(score, 1.0)


def _standardized(rows: Floats, valid: Mask) -> Floats:
    """Rows of zero mean and unit length over their valid entries, and zero elsewhere."""
    if valid.all():
        centred = rows - rows.mean(axis=-1, keepdims=True)
    else:
        filled = np.where(valid, rows, 0.0)
        centred = (filled - (filled.sum(axis=-1) / np.maximum(valid.sum(axis=-1), 1))[..., None]) * valid
    length = np.sqrt(np.einsum("...j,...j->...", centred, centred))
    return centred / np.maximum(length, np.finfo(float).tiny)[..., None]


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
