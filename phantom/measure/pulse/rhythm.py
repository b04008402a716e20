"""How uneven the beats are, and whether in the way of atrial fibrillation."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import detrend
from scipy.special import bdtr

from models.checks import Floats
from phantom.measure.pulse.beats.pulses import PULSE_BAND
from phantom.measure.pulse.beats.train import Train, likeness
from phantom.measure.pulse.trace import Trace

EPOCH = 5.0  # s (Kaisti et al. 2024)
IRREGULAR = 0.06
DISORDERED = 0.026
P_WAVE = 0.72  # correlation; fibrillating atria give about 0.2, and a sinus rhythm 0.98
_FEWEST, _FEWEST_TO_CALL = 8, 24  # successive pairs of good intervals
_CHANCE = 0.02  # that a rhythm just at a limit passes as clearly under it
_WINDOW = 128  # intervals
_LONGEST_PATTERN = 5  # beats
_TOO_FEW = f"it takes about {_FEWEST_TO_CALL} clean beats in a row, or {_FEWEST + 2} of a plainly even rhythm"


@dataclass(frozen=True)
class Rhythm:
    """`irregularity` and `disorder` are shares of the median interval. NaN means too few good beats.

    `fibrillating_share` is the share of windows of about 128 intervals that look like fibrillation, and `p_wave`
    the correlation between an ECG's beats just before the QRS. `doubt` says why `fibrillation` is None.
    """

    pnn50: float = np.nan
    irregularity: float = np.nan
    disorder: float = np.nan
    fibrillating_share: float = np.nan
    fibrillation: bool | None = None
    p_wave: float = np.nan
    doubt: str = _TOO_FEW


class _Evidence(NamedTuple):
    """One window's measures, and whether they speak for fibrillation or against it. They may do neither."""

    pairs: int
    irregularity: float
    disorder: float
    p_wave: float
    fibrillating: bool
    orderly: bool


def judge_rhythm(train: Train) -> Rhythm:
    """The rhythm of a channel's good beats. Beats that movement has deformed take no part.

    Movement that never stops leaves few beats, each a little deformed and displaced. They cannot prove fibrillation.
    """
    rhythm = judge_intervals(train.time, train.good_intervals, train if "onset" in train.marks else None)
    covered = (
        np.nansum(train.good_intervals) * train.trace.rate / max(np.isfinite(train.trace.values).sum(), 1)
    )
    if rhythm.fibrillation and covered < 0.6 and np.median(train.quality) < 0.96:
        doubt = "the beats are uneven, but so deformed that movement could be the cause"
        return replace(rhythm, fibrillating_share=np.nan, fibrillation=None, doubt=doubt)
    return rhythm


def judge_intervals(time: Floats, intervals: Floats, ecg: Train | None = None) -> Rhythm:
    """The rhythm of the `intervals` [s] that end at each `time`, with NaN for those that cannot be trusted.

    Fibrillation is irregular: the median change from one interval to the next is large, even with early beats
    set aside. It is disordered: no rule predicts even a quarter of the intervals closely. In an `ecg` it has no
    P wave. "Yes" takes all of these, and "no" takes clear evidence against one.
    """
    windows = np.array_split(np.arange(len(intervals)), max(round(len(intervals) / _WINDOW), 1))
    found = [_weigh(intervals[beats], _p_wave(ecg, beats) if ecg else np.nan) for beats in windows]
    pairs, irregularity, disorder, p_wave, fibrillating, orderly = np.array(found, float).T
    judged = np.isfinite(irregularity) | (orderly > 0)
    if not judged.any():
        return Rhythm(_pnn50(time, intervals))
    share, against = (
        float(np.average(votes[judged], weights=pairs[judged] + 1)) for votes in (fibrillating, orderly)
    )
    enough = pairs.sum() >= _FEWEST_TO_CALL
    verdict = True if share >= 0.5 and enough else False if against > 0.5 else None
    return Rhythm(
        pnn50=_pnn50(time, intervals),
        irregularity=_median(irregularity),
        disorder=_median(disorder),
        fibrillating_share=np.nan if verdict is None else share,
        fibrillation=verdict,
        p_wave=_median(p_wave),
        doubt="it is neither clearly orderly nor clearly fibrillating" if enough else _TOO_FEW,
    )


def _median(values: Floats) -> float:
    return float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else np.nan


def _p_wave(ecg: Train, beats: np.ndarray) -> float:
    """The median correlation of the signal before each good complex with that before the others.

    Only intervals of 0.6 s count, whose T wave has passed. The lower of two spans' figures is taken, so that
    the edge of a T wave or of a wide complex does not pass for a P wave.
    """
    times = ecg.time[beats][ecg.good[beats] & (ecg.intervals[beats] >= 0.6)]
    if len(times) < 6:
        return np.nan
    wave, margin = ecg.trace, 8
    rows = wave.around(
        times[:: len(times) // 48 + 1], 0.004 * np.arange(-75 - margin, -18 + margin, dtype=float)
    )
    rows = gaussian_filter1d(rows, 3.0, axis=1)[:, margin:-margin:2]  # below about 12 Hz, from -300 to -70 ms
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 6:
        return np.nan
    return min(float(np.median(likeness(detrend(span)))) for span in (rows[:, 5:], rows[:, :-1]))


def _weigh(intervals: Floats, p_wave: float) -> _Evidence:
    pairs = int(np.isfinite(np.diff(intervals)).sum())
    has_p_wave = (
        p_wave > P_WAVE + 2 / len(intervals) if len(intervals) else False
    )  # a few beats agree by chance
    if pairs < _FEWEST:
        return _Evidence(pairs, np.nan, np.nan, p_wave, False, has_p_wave)
    intervals = intervals / np.nanmedian(intervals)
    ordinary = _without_early_beats(intervals)
    changes = _sizes(np.diff(ordinary))
    misses = [_sizes(intervals[lag:] - intervals[:-lag]) for lag in range(1, _LONGEST_PATTERN + 1)]
    # Where early beats account for nearly every interval, as in bigeminy, nothing irregular is left.
    left = len(changes) > 0.15 * pairs
    if left:
        misses += map(_sizes, _breathing_misses(ordinary))
    misses = [miss for miss in misses if len(miss) >= _FEWEST]
    irregularity = float(np.median(changes)) if left else 0.0
    disorder = min(float(np.quantile(miss, 0.25)) for miss in misses)
    chaotic = irregularity > 2 * IRREGULAR and disorder > 2 * DISORDERED  # too much for a sinus rhythm
    orderly = (
        (has_p_wave and not chaotic)
        or (pairs >= _FEWEST_TO_CALL and irregularity <= IRREGULAR and disorder <= DISORDERED)
        or (_clearly_under(changes, IRREGULAR, 0.5, _CHANCE) if left else pairs >= _FEWEST_TO_CALL)
        or any(_clearly_under(miss, DISORDERED, 0.25, _CHANCE / len(misses)) for miss in misses)
    )
    fibrillating = irregularity > IRREGULAR and disorder > DISORDERED and not (orderly or has_p_wave)
    return _Evidence(pairs, irregularity, disorder, p_wave, fibrillating, orderly)


def _sizes(differences: Floats) -> Floats:
    return np.abs(differences[np.isfinite(differences)])


def _clearly_under(values: Floats, limit: float, share: float, chance: float) -> bool:
    """The sign test that more than `share` of such values lie under the limit."""
    return bool(bdtr(np.sum(values >= limit), len(values), 1 - share) < chance)


def _without_early_beats(intervals: Floats) -> Floats:
    """NaN for each short interval and the pause after it, and for the double interval of a beat with no pulse.

    The intervals are shares of their median.
    """
    early = (intervals < 0.85) & ~(np.append(intervals[1:], np.nan) < 0.95)
    return np.where(early | np.append(False, early[:-1]) | (intervals > 1.7), np.nan, intervals)


def _breathing_misses(intervals: Floats) -> list[Floats]:
    """What a steady swing fails to predict, if one accounts for three quarters of the variance; otherwise nothing.

    In a sinusoid, the sum of a value's two neighbours is a fixed multiple of it, from -2 to 2.
    """
    centred = intervals - np.nanmean(intervals)
    middle, neighbours = centred[1:-1], centred[:-2] + centred[2:]
    known = np.isfinite(middle + neighbours)
    if known.sum() < _FEWEST:
        return []
    multiples = np.linspace(-2, 2, 41)[:, None]
    misses = (neighbours[known] - multiples * middle[known]) / np.sqrt(2 + multiples**2)
    best = misses[np.abs(misses).mean(axis=1).argmin()]
    explained = np.abs(best).mean() < 0.5 * np.nanmean(np.abs(centred))
    return [np.sqrt(2) * best] if explained else []  # scaled like the difference of two intervals


def _pnn50(time: Floats, intervals: Floats) -> float:
    """The share of successive intervals that differ by over 50 ms, as the mean of its value in each epoch."""
    change = np.abs(np.diff(intervals))
    known = np.isfinite(change)
    if not known.any():
        return np.nan
    epoch = np.unique((time[1:][known] - time[0]) // EPOCH, return_inverse=True)[1]
    return float(np.mean(np.bincount(epoch, change[known] > 0.05) / np.bincount(epoch)))


def autocorrelation_area(pulse: Trace) -> float:
    """The area [s] under the size of the mean autocorrelation of 5 s epochs. An uneven rhythm makes it small."""
    wave = pulse.band(*PULSE_BAND)
    stride = max(int(wave.rate / 40), 1)
    values, width = wave.values[::stride], round(EPOCH * wave.rate / stride)
    epochs = values[: len(values) // width * width].reshape(-1, width)
    epochs = epochs[epochs.std(axis=1) > 0]
    if not len(epochs):
        return np.nan
    power = np.abs(np.fft.rfft(epochs - epochs.mean(axis=1, keepdims=True), 2 * width)) ** 2
    repeats = np.fft.irfft(power)[:, :width]
    return float(np.abs(np.mean(repeats / repeats[:, :1], axis=0)).sum() * stride / wave.rate)
