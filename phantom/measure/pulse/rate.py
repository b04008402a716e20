"""The mean rate of a channel's beats, where the evidence supports one."""

from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.measure.pulse.beats.periods import HUMAN_PERIODS
from phantom.measure.pulse.beats.train import Train
from phantom.numerics.series import Mask

_FEWEST_CLEAN, _FEWEST_AMONG_ARTEFACTS = 8, 20  # intervals, unless they cover half of the recording
_SHAKEN = (
    0.007  # (1 - quality) x SD / mean of the intervals, over the good share; about 0.002 in fibrillation
)
_TOLERANCE = 0.04  # of the rate


class Rate(NamedTuple):
    """Beats a minute, or None; and a sentence on why it is unknown or what it leaves out, or None."""

    per_minute: float | None
    remark: str | None


def mean_rate(train: Train) -> Rate:
    """Sixty over the mean interval between certain beats, pauses included.

    The intervals must agree with the period of the waveform wherever it has one, be enough to speak for the
    recording, and not be a biased sample of it.
    """
    if np.isnan(train.intervals).all():
        return _unknown("no two beats in a row were found")
    contradicted = _contradicted(train)
    if contradicted.mean() > 0.5:
        period = np.median([window.period for window in train.periodic])
        return _unknown(
            f"the beats found come {60 / np.nanmean(train.intervals):.0f} times a minute, but the waveform "
            f"repeats {60 / period:.0f} times"
        )
    if np.mean(train.marks.get("may_hide_beat", 0)) > 0.5:
        pulses = 60 / np.nanmean(train.intervals)
        return _unknown(
            f"a weak rise follows most pulses, later than a dicrotic wave does. If it is a beat, as in bigeminy, "
            f"the rate is {2 * pulses:.0f} a minute, and otherwise {pulses:.0f}"
        )
    intervals = train.certain_intervals[~contradicted & ~_cut_short(train)]
    intervals = intervals[np.isfinite(intervals)]
    count, found = len(intervals), int(np.isfinite(train.intervals).sum())
    mean = float(intervals.mean()) if count else 0.0
    # Up to one interval at each end of a recording cannot be measured.
    covered = intervals.sum() / max(
        np.isfinite(train.trace.values).sum() / train.trace.rate - 2 * mean, mean, 0.1
    )
    unbroken = intervals.sum() >= 0.8 * np.ptp(train.time) and covered >= 0.15
    many = count >= max(_FEWEST_AMONG_ARTEFACTS, 0.2 * found)
    if not (covered >= 0.5 or many or (unbroken and count >= _FEWEST_CLEAN)):
        return _unknown(
            f"only {count} intervals lie between clear beats, and cover {covered:.0%} of the signal"
        )
    # The intervals left out may be unlike the others by about as much as those scatter. Somewhat more scatter
    # is allowed if the rate is the same with them.
    share = min(max(count / found, intervals.sum() / np.nansum(train.intervals)), 2 * covered)
    possible_bias = (1 - share) * intervals.std() / mean
    same_with_all = abs(np.nanmean(train.intervals) / mean - 1) < _TOLERANCE
    if possible_bias > _TOLERANCE * (2.5 if same_with_all else 1):
        return _unknown(f"{found - count} of its {found} intervals are in doubt, and the rest are uneven")
    if "foot" in train.marks and _shaken(train, intervals):
        return _unknown("the pulses are both uneven and deformed, so some may be movement")
    remark = f"The heart rate is that of the {covered:.0%} of the signal that has clear beats."
    return Rate(60 / mean, _change_of_rate(intervals) or (remark if covered < 0.8 else None))


def _unknown(reason: str) -> Rate:
    return Rate(None, f"The heart rate is unknown: {reason}.")


def _shaken(train: Train, intervals: Floats) -> bool:
    """Whether movement may have added pulses. Its swings look like them, but less so than an uneven heart's."""
    deformation = 1 - np.quantile(train.quality[train.certain], 0.65)
    good = np.nansum(train.good_intervals) / (train.trace.end - train.trace.start)
    return bool(deformation * intervals.std() / intervals.mean() > _SHAKEN * good and not train.repeats(0.85))


def _contradicted(train: Train) -> Mask:
    """The beats in windows whose waveform repeats at a period that their intervals do not show."""
    against, support = np.zeros((2, len(train.time)), bool)
    for window in train.periodic:
        inside = slice(*train.time.searchsorted(window[:2]).tolist())
        beats = inside.stop - inside.start
        breath = window.period > HUMAN_PERIODS[1] and beats * window.period > 2.5 * (
            window.stop - window.start
        )
        if beats > 2 and not breath:
            (support if _keeps_to(train.time[inside], window.period) else against)[inside] = True
    return against & ~support


def _cut_short(train: Train) -> Mask:
    """The first and last interval, if too short for a waveform that repeats exactly: an end has faked a beat."""
    odd = np.zeros(len(train.time), bool)
    exact = [window.period for window in train.periodic if window.correlation > 0.95]
    if exact and np.mean(train.intervals < 0.7 * min(exact)) < 0.2:
        odd[[1, -1]] = train.intervals[[1, -1]] < 0.7 * min(exact)
    return odd


def _keeps_to(time: Floats, period: float) -> bool:
    """Whether beats are often a period apart, directly or across a pattern such as bigeminy."""
    intervals = time[1:] - time[:-1]
    if np.count_nonzero(np.abs(intervals - period) < 0.12 * period) > 0.25 * len(intervals):
        return True
    # Two marks on each beat, such as R and T, make a pattern too: with one interval too short for a heart.
    if np.quantile(intervals, 0.3) < min(0.33, 0.8 * np.mean(intervals)):
        return False
    later = np.minimum(np.searchsorted(time, time + 0.92 * period), len(time) - 1)
    matched = np.abs((time[later] - time) / period - 1) < 0.08
    return bool(matched.sum() > 0.25 * np.sum(time < time[-1] - 0.92 * period))


def _change_of_rate(intervals: Floats) -> str | None:
    """A remark where the mean stands for very different rates, as over the steps of a protocol."""
    means = intervals[: len(intervals) // 10 * 10].reshape(-1, 10).mean(axis=1)
    if len(means) < 2 or means.max() < 1.8 * means.min():
        return None
    return (
        f"The heart rate is a mean: it runs from {60 / means.max():.0f} to {60 / means.min():.0f} a minute. "
        "--start and --stop choose a part."
    )
