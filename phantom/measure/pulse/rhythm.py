"""How uneven the beats are, and whether in the way of atrial fibrillation."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import bdtr

from models.checks import Floats
from phantom.measure.pulse.beats.pulses import PULSE_BAND
from phantom.measure.pulse.beats.train import Train, likeness
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Indices

EPOCH = 5.0  # s (Kaisti et al. 2024)
IRREGULAR = 0.06
DISORDERED = 0.026
P_WAVE = 0.72  # correlation; fibrillating atria give about 0.2, and a sinus rhythm 0.98
_SMALL_P_WAVES = (0.004, 0.008)  # RMS over the complex's height; few leads show one smaller than these
_WITHOUT_ATRIA = 1.25  # times the limits, which deep breathing passes, where no P wave can be ruled out
_FEWEST, _FEWEST_TO_CALL = 8, 24  # successive pairs of good intervals
_CHANCE = 0.02  # that a rhythm just at a limit passes as clearly under it
_WINDOW = 128  # intervals
_LONGEST_PATTERN = 5  # beats
_PARABOLAS = np.linalg.qr(np.vander(np.linspace(-1, 1, 24), 3))[0]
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


class _Atria(NamedTuple):
    """The signal before an ECG's complexes: its `correlation` between beats, its mean wave's RMS `size`, and
    the `noise` left in that wave. The last two are shares of the complex's height.
    """

    correlation: float = np.nan
    size: float = np.inf
    noise: float = np.inf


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
    ecg = train if "onset" in train.marks else None
    rhythm = judge_intervals(train.time, train.good_intervals, ecg)
    clear = train.certain_intervals if ecg else train.good_intervals  # ectopic complexes are no movement
    covered = np.nansum(clear) * train.trace.rate / max(np.isfinite(train.trace.values).sum(), 1)
    if not rhythm.fibrillation:
        return rhythm
    quality = np.median(train.quality)
    if covered < 0.6 and quality < np.interp(covered, [0.4, 0.6], [0.98, 0.95]):
        doubt = "the beats are uneven, but so deformed that movement could be the cause"
    elif train.repeats(np.interp(quality, [0.96, 0.99], [0.6, 0.85])):
        doubt = "the beats' times are uneven, but the waveform repeats, so noise could be the cause"
    else:
        return rhythm
    return replace(rhythm, fibrillating_share=np.nan, fibrillation=None, doubt=doubt)


def judge_intervals(time: Floats, intervals: Floats, ecg: Train | None = None) -> Rhythm:
    """The rhythm of the `intervals` [s] that end at each `time`, with NaN for those that cannot be trusted.

    Fibrillation is irregular: the median change from one interval to the next is large, even with early beats
    set aside. It is disordered: no rule predicts even a quarter of the intervals closely. In an `ecg` it has no
    P wave. "Yes" takes all of these, and "no" takes clear evidence against one.
    """
    windows = np.array_split(np.arange(len(intervals)), max(round(len(intervals) / _WINDOW), 1))
    found = [_weigh(intervals[beats], _atria(ecg, beats) if ecg else _Atria()) for beats in windows]
    pairs, irregularity, disorder, p_wave, fibrillating, orderly = np.array(found, float).T
    judged = np.isfinite(irregularity) | (orderly > 0)
    if not judged.any():
        return Rhythm(_pnn50(time, intervals))
    share, against = (
        float(np.average(votes[judged], weights=pairs[judged] + 1)) for votes in (fibrillating, orderly)
    )
    # Ventricular beats break up the pairs, but the beats between them still show whether there is a P wave.
    enough = pairs.sum() >= (16 if len(intervals) > 40 and np.isfinite(p_wave).any() else _FEWEST_TO_CALL)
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


def _atria(ecg: Train, beats: Indices) -> _Atria:
    """Compare the signal from 220 to 35 ms before the onset of the good complexes, below about 12 Hz.

    Only intervals of 0.6 s count, whose T wave has mostly passed, and no early beats, whose P wave differs.
    A parabola is taken out, so that the end of a T wave does not pass for a P wave.
    """
    beats = beats[ecg.good[beats] & (ecg.intervals[beats] >= 0.6)]
    if len(beats) < 6:
        return _Atria()
    chosen = beats[ecg.intervals[beats] > 0.8 * _quantile(ecg.intervals[beats], 0.6)]
    times = ecg.time[chosen[:: len(chosen) // 64 + 1]]
    lead = np.fmin(np.fmax(ecg.time[:1] - ecg.marks["onset"][:1], 0.04), 0.09).sum()  # alike for all beats
    rows = ecg.trace.around(times, np.append(0.004 * np.arange(-63, 0) - lead, np.linspace(-0.04, 0.04, 11)))
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 6:
        return _Atria()
    height = _quantile(np.ptp(rows[:, 63:], axis=1), 0.5)
    rows = gaussian_filter1d(rows[:, :63], 3.0, axis=1)[:, 8:-8:2] / height
    rows -= rows @ _PARABOLAS @ _PARABOLAS.T
    sizes = rows.std(axis=1)
    usual = rows[sizes <= 2 * _quantile(sizes, 0.5)]
    wave = usual.mean(axis=0)
    noise = (usual - wave).std() / np.sqrt(len(usual) - 1)
    return _Atria(_quantile(likeness(rows), 0.5), float(wave.std()), float(noise))


def _weigh(intervals: Floats, atria: _Atria) -> _Evidence:
    pairs, p_wave = int(np.isfinite(np.diff(intervals)).sum()), atria.correlation
    # A few beats agree by chance, and more so in slow noise.
    beats = max(len(intervals), 1)
    has_p_wave = (
        p_wave > P_WAVE + 2 / beats and atria.size > np.clip(0.8 * beats**0.5, 3.5, 4.5) * atria.noise
    )
    if pairs < _FEWEST:
        return _Evidence(pairs, np.nan, np.nan, p_wave, False, has_p_wave)
    intervals = intervals / _quantile(intervals[np.isfinite(intervals)], 0.5)
    ordinary = _without_early_beats(intervals)
    changes = _sizes(np.diff(ordinary))
    misses = [_sizes(intervals[lag:] - intervals[:-lag]) for lag in range(1, _LONGEST_PATTERN + 1)]
    # Where early beats account for nearly every interval, as in bigeminy, nothing irregular is left.
    left = len(changes) > 0.15 * pairs
    if left:
        misses += map(_sizes, _breathing_misses(ordinary))
    misses = [miss for miss in misses if len(miss) >= _FEWEST]
    irregularity = _quantile(changes, 0.5) if left else 0.0
    disorder = min(_quantile(miss, 0.25) for miss in misses)
    chaotic = irregularity > 2 * IRREGULAR and disorder > 2 * DISORDERED  # too much for a sinus rhythm
    chance = _CHANCE / 4 if p_wave < P_WAVE else _CHANCE  # an ECG without a P wave takes more to clear
    orderly = (
        (has_p_wave and not chaotic)
        or (pairs >= _FEWEST_TO_CALL and irregularity <= IRREGULAR and disorder <= DISORDERED)
        or (_clearly_under(changes, IRREGULAR, 0.5, chance) if left else pairs >= _FEWEST_TO_CALL)
        or any(_clearly_under(miss, DISORDERED, 0.25, chance / len(misses)) for miss in misses)
    )
    needed = np.interp(atria.size + atria.noise, _SMALL_P_WAVES, (1.0, _WITHOUT_ATRIA))
    if atria.size > 3 * atria.noise:  # a wave shows through the noise, though single beats hide it
        needed += np.interp(atria.size - 3 * atria.noise, (0, _SMALL_P_WAVES[1]), (0, 0.4))
    fibrillating = (
        irregularity > IRREGULAR
        and disorder > 0.012 + 0.1 * irregularity  # random intervals give 0.4 of it, and a pattern far less
        and irregularity * disorder > needed**2 * IRREGULAR * DISORDERED
        and not (orderly or has_p_wave)
    )
    return _Evidence(pairs, irregularity, disorder, p_wave, bool(fibrillating), orderly)


def _quantile(values: Floats, share: float) -> float:
    """As numpy's, which takes ten times as long over so few values."""
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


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
