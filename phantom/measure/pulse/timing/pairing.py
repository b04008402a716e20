"""Which mark on one channel belongs to which beat on another, and the typical delay between them."""

import numpy as np
from scipy.special import stdtrit

from models.checks import Floats
from phantom.core.results import Estimate
from phantom.numerics.series import Indices, Mask

_TOLERANCE = 0.15  # s either side of the usual delay
_LARGEST_CHANGE = 0.025  # s, between valid transit times, by Seeberg's rules
_WIDEST_SCATTER = 0.04  # s, as a median deviation; marks that wander more do not follow the beats


def pair(beats: Floats, marks: Floats, earliest: float, latest: float) -> Indices:
    """For each beat, the index of its mark, or -1. Both are sorted times [s].

    One usual delay, from `earliest` to `latest`, is found first. So a beat without a pulse takes none from its
    neighbour, and a pulse may arrive after the next beat. No mark is used twice.
    """
    found = np.full(len(beats), -1)
    delay = _usual_delay(beats, marks, earliest, latest) if len(beats) and len(marks) else None
    if delay is None:
        return found
    nearest = _nearest(marks, beats + delay)
    mutual = _nearest(beats, marks[nearest] - delay) == np.arange(len(beats))
    return np.where(mutual & (np.abs(marks[nearest] - beats - delay) < _TOLERANCE), nearest, found)


def _usual_delay(beats: Floats, marks: Floats, earliest: float, latest: float) -> float | None:
    """Of the delays that repeat, the one nearest zero, unless another repeats far more exactly."""
    marks = marks[:: len(marks) // 2000 + 1]
    marks = marks[np.abs(beats[_nearest(beats, marks)] - marks) < 1.5]
    if not len(marks):
        return None
    settled = {}
    for trial in np.arange(earliest, latest + 0.025, 0.05):
        delay = float(trial)
        for _ in range(3):
            delays = marks - beats[_nearest(beats, marks - delay)]
            delay = float(np.median(delays))
        scatter = float(np.median(np.abs(delays - delay)))
        if earliest <= delay <= latest and scatter < _WIDEST_SCATTER:
            settled[delay] = scatter
    tightest = min(settled.values(), default=0.0)
    return min((delay for delay in settled if settled[delay] <= 2 * tightest + 0.002), key=abs, default=None)


def _nearest(times: Floats, wanted: Floats) -> Indices:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def taken(values: Floats, index: Indices) -> Floats:
    """The values at the indices that `pair` gave, and NaN for -1."""
    return np.append(values, np.nan)[index]


def valid_transits(transit: Floats, limits: tuple[float, float]) -> Mask:
    """Whether each transit time [s] lies within `limits`, and within 25 ms of the last one that did."""
    inside = np.flatnonzero((transit >= limits[0]) & (transit <= limits[1]))
    valid = np.zeros(len(transit), bool)
    valid[inside] = np.abs(np.diff(transit[inside], prepend=transit[inside[:1]])) <= _LARGEST_CHANGE
    return valid


def _trimmed_mean(values: Floats) -> float:
    cut = len(values) // 5
    return float(np.sort(values)[cut : len(values) - cut].mean())


def typical(values: Floats) -> Estimate | None:
    """The 20 % trimmed mean of the known values, in order of time.

    Neighbouring beats are alike, so the interval comes from the scatter of up to eight consecutive batches.
    """
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    centre, batches = _trimmed_mean(known), min(len(known) // 4, 8)
    if batches < 3 or np.ptp(known) == 0:
        return Estimate(centre)
    means = [_trimmed_mean(batch) for batch in np.array_split(known, batches)]
    half = float(stdtrit(batches - 1, 0.975) * np.std(means, ddof=1) / np.sqrt(batches))
    return Estimate(centre, centre - half, centre + half)
