"""How uneven the beats are, and whether in the way of atrial fibrillation."""

from dataclasses import dataclass, replace

import numpy as np

from models.checks import Floats
from phantom.measure.pulse.beats.pulses import PULSE_BAND
from phantom.measure.pulse.beats.train import Train
from phantom.measure.pulse.trace import Trace

EPOCH = 5.0  # s (Kaisti et al. 2024)
IRREGULAR = 0.06
DISORDERED = 0.026
FEWEST_TO_CLEAR, FEWEST_TO_CALL = 10, 24  # successive pairs of good intervals
_WINDOW = 128  # intervals
_LONGEST_PATTERN = 5  # beats


@dataclass(frozen=True)
class Rhythm:
    """`irregularity` and `disorder` are shares of the median interval. NaN and None mean too few good beats.

    `fibrillating_share` is the share of windows of about 128 intervals that look like fibrillation.
    """

    pnn50: float
    irregularity: float
    disorder: float
    fibrillating_share: float
    fibrillation: bool | None


def judge_rhythm(train: Train) -> Rhythm:
    """The rhythm of a channel's good beats. Beats that movement has deformed take no part.

    Movement that never stops leaves few beats, each a little deformed and displaced. They cannot prove fibrillation.
    """
    rhythm = judge_intervals(train.time, train.good_intervals)
    covered = (
        np.nansum(train.good_intervals) * train.trace.rate / max(np.isfinite(train.trace.values).sum(), 1)
    )
    if rhythm.fibrillation and covered < 0.6 and np.median(train.quality) < 0.96:
        return replace(rhythm, fibrillating_share=np.nan, fibrillation=None)
    return rhythm


def judge_intervals(time: Floats, intervals: Floats) -> Rhythm:
    """The rhythm of the `intervals` [s] that end at each `time`, with NaN for those that cannot be trusted.

    Fibrillation is irregular: the median change from one interval to the next is large, even with early beats
    set aside. It is also disordered: no rule predicts even a quarter of the intervals closely.
    """
    windows = np.array_split(intervals, max(round(len(intervals) / _WINDOW), 1))
    pairs = np.array([np.isfinite(np.diff(window)).sum() for window in windows])
    scores = [
        _scores(window) for window, count in zip(windows, pairs, strict=True) if count >= FEWEST_TO_CLEAR
    ]
    pnn50 = _pnn50(time, intervals)
    if not scores:
        return Rhythm(pnn50, np.nan, np.nan, np.nan, None)
    irregularity, disorder = np.array(scores).T
    share = float(
        np.average(
            (irregularity > IRREGULAR) & (disorder > DISORDERED), weights=pairs[pairs >= FEWEST_TO_CLEAR]
        )
    )
    verdict = None if share >= 0.5 and pairs.sum() < FEWEST_TO_CALL else share >= 0.5
    return Rhythm(pnn50, float(np.median(irregularity)), float(np.median(disorder)), share, verdict)


def _scores(intervals: Floats) -> tuple[float, float]:
    """Irregularity and disorder."""
    usual = np.nanmedian(intervals)
    misses = [intervals[lag:] - intervals[:-lag] for lag in range(1, _LONGEST_PATTERN + 1)]
    ordinary = _without_early_beats(intervals, usual)
    changes = np.abs(np.diff(ordinary))
    changes = changes[np.isfinite(changes)]
    # Where early beats account for nearly every interval, as in bigeminy, nothing irregular is left.
    left = len(changes) > 0.15 * np.isfinite(misses[0]).sum()
    if left:
        misses += _breathing_misses(ordinary)
    return float(np.median(changes) / usual) if left else 0.0, min(
        _quantile(miss, 0.25) for miss in misses
    ) / usual


def _without_early_beats(intervals: Floats, usual: float) -> Floats:
    """NaN for each short interval and the pause after it, and for the double interval of a beat with no pulse."""
    early = (intervals < 0.85 * usual) & ~(np.append(intervals[1:], np.nan) < 0.95 * usual)
    return np.where(early | np.append(False, early[:-1]) | (intervals > 1.7 * usual), np.nan, intervals)


def _breathing_misses(intervals: Floats) -> list[Floats]:
    """What a steady swing fails to predict, if one accounts for three quarters of the variance; otherwise nothing.

    In a sinusoid, the sum of a value's two neighbours is a fixed multiple of it, from -2 to 2.
    """
    centred = intervals - np.nanmean(intervals)
    middle, neighbours = centred[1:-1], centred[:-2] + centred[2:]
    known = np.isfinite(middle + neighbours)
    if known.sum() < FEWEST_TO_CLEAR:
        return []
    multiples = np.linspace(-2, 2, 41)[:, None]
    misses = (neighbours[known] - multiples * middle[known]) / np.sqrt(2 + multiples**2)
    best = misses[np.abs(misses).mean(axis=1).argmin()]
    explained = np.abs(best).mean() < 0.5 * np.nanmean(np.abs(centred))
    return [np.sqrt(2) * best] if explained else []  # scaled like the difference of two intervals


def _quantile(misses: Floats, share: float) -> float:
    known = np.abs(misses[np.isfinite(misses)])
    return float(np.quantile(known, share)) if len(known) >= FEWEST_TO_CLEAR else np.inf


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
