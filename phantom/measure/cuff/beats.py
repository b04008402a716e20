"""When the heart beats during a ramp."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import correlate, find_peaks

from models.checks import Floats
from phantom.measure.cuff.ramp import RATE
from phantom.numerics.filters import low_pass
from phantom.numerics.series import Indices

_SLOWEST_HEART, _FASTEST_HEART = 28 / 60, 220 / 60  # Hz
_UPSTROKE_BAND = 5.0  # Hz, at 60 beats a minute
_BEAT_COST = 0.3  # of the strongest upstroke nearby
_RHYTHM_COST = 1.0  # per squared logarithm of an interval over the usual one


def find_upstrokes(signal: Floats) -> Indices:
    """The steepest point of each beat. Where pulses fade into noise, the rhythm carries the count on."""
    period = _usual_period(_rise(signal, _UPSTROKE_BAND))
    rise = _rise(signal, _UPSTROKE_BAND * np.sqrt(RATE / period))
    candidates = find_peaks(rise, height=0)[0]
    strengths = rise[candidates] / np.maximum(maximum_filter1d(rise, round(1.5 * period))[candidates], 1e-300)
    return _best_sequence(candidates, strengths, period) if len(candidates) else candidates


def _rise(signal: Floats, band: float) -> Floats:
    slope = np.gradient(low_pass(signal, RATE, band))
    return slope - low_pass(slope, RATE, 0.4)


def _usual_period(rise: Floats) -> float:
    """The first strong repeat of the upstrokes, in samples."""
    upward = np.clip(rise, 0, np.percentile(rise, 98)) ** 2
    upward = low_pass(upward, RATE, 3.0) - low_pass(upward, RATE, 0.3)
    shortest, longest = round(RATE / _FASTEST_HEART), round(RATE / _SLOWEST_HEART)
    likeness = correlate(upward, upward)[len(upward) - 1 :][: longest + 2]
    lags = find_peaks(likeness)[0]
    lags = lags[lags >= shortest]
    if not len(lags):
        return RATE
    return float(lags[np.argmax(likeness[lags] >= 0.6 * likeness[lags].max())])


def _best_sequence(candidates: Indices, strengths: Floats, period: float) -> Indices:
    """The chain of candidates with the most strength and the least unevenness, by dynamic programming."""
    scores = strengths - _BEAT_COST
    previous = np.full(len(candidates), -1)
    latest = np.searchsorted(candidates, candidates - 0.4 * period)
    earliest = np.minimum(np.searchsorted(candidates, candidates - 3 * period), np.maximum(latest - 1, 0))
    for index, (first, last) in enumerate(zip(earliest, latest, strict=True)):
        if last > first:
            unevenness = np.log((candidates[index] - candidates[first:last]) / period) ** 2
            chains = scores[first:last] - _RHYTHM_COST * np.minimum(unevenness, 1.0)
            if chains.max() > 0 or candidates[index] > 2 * period:
                previous[index] = first + chains.argmax()
                scores[index] += chains.max()
    ending = np.flatnonzero(candidates >= candidates[-1] - period)
    chain = [ending[scores[ending].argmax()]]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return candidates[chain[::-1]]
