"""Diameter and distension, beat by beat."""

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.io.recordings.channels import make_recording
from phantom.numerics.ampd import ampd
from phantom.numerics.filters import band_pass
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Indices

_UNITS = {"diastolic": "m", "systolic": "m", "distension": "m", "interval": "s"}
_SLOWEST, _FASTEST = 0.3, 15.0  # Hz
_MOST_LOST = 0.3  # of a beat's columns
_UNMISTAKABLE = 25  # times the resolution; a swing this large is a beat even if it comes only once


def find_beats(time: Floats, diameter: Floats, resolution: float) -> xr.Dataset:
    """A row for each beat, at the time of its largest diameter. Smaller swings than `resolution` [m] are none.

    `diastolic` is the smallest diameter since the beat before, and `interval` the time since that beat.
    """
    known = np.isfinite(diameter)
    rate = 1 / float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    rows = []
    if known.sum() >= 8 and rate > 4 * _SLOWEST:
        even = np.arange(time[known][0], time[known][-1], 1 / rate)
        pulse = band_pass(np.interp(even, time[known], diameter[known]), rate, _SLOWEST, _FASTEST)
        peaks, troughs = _extremes(pulse, rate, max(4 * noise_sd(diameter[known]), resolution))
        if len(peaks) and (
            np.median(pulse[peaks] - pulse[troughs]) > _UNMISTAKABLE * resolution or _repeats(pulse, peaks)
        ):
            tops, ends = (np.searchsorted(time, even[places]) for places in ([0, *peaks], [*troughs, -1]))
            for index in np.flatnonzero(troughs > 0):  # otherwise the scan began on the rise
                beat = _beat(time, diameter, tops[index], ends[index], ends[index + 1])
                follows = index > 0 and np.isnan(diameter[tops[index] : tops[index + 1]]).mean() <= _MOST_LOST
                if beat:
                    rows.append((*beat, (peaks[index] - peaks[index - 1]) / rate if follows else np.nan))
    table = np.array(rows).reshape(-1, 1 + len(_UNITS))
    return make_recording(table[:, 0], dict(zip(_UNITS, table.T[1:], strict=True)), units=_UNITS)


def heart_rate(beats: xr.Dataset) -> float | None:
    """Beats a second, or None where the beats do not follow each other evenly."""
    intervals = beats.interval.values[np.isfinite(beats.interval.values)]
    if not len(intervals):
        return None
    usual = np.percentile(intervals, 50, method="lower")
    # A jolt or a missed beat spoils an interval.
    even = abs(intervals / usual - 1) < 0.35
    return 1 / float(intervals[even].mean()) if even.mean() > 0.6 else None


def _extremes(pulse: Floats, rate: float, least: float) -> tuple[Indices, Indices]:
    """The peaks that rise by more than `least`, and the trough before each."""

    def troughs(peaks: Indices) -> Indices:
        starts = np.append(0, peaks[:-1])
        return np.array([a + pulse[a:b].argmin() for a, b in zip(starts, peaks, strict=False)], np.intp)

    peaks = ampd(pulse, rate, longest_period=2.5)
    if len(peaks):
        rises = pulse[peaks] - pulse[troughs(peaks)]
        peaks = peaks[rises > max(least, 0.25 * np.median(rises))]
    return peaks, troughs(peaks)


def _repeats(pulse: Floats, peaks: Indices) -> bool:
    """Whether a small pulse comes back after its period. AMPD finds peaks in a resting wall's noise too."""
    if len(peaks) < 3:
        return False
    tame = np.clip(pulse, *np.percentile(pulse, [10, 90]))  # a jolt of the probe must not drown the beats
    lags = np.unique(np.rint(np.median(np.diff(peaks)) * np.linspace(0.85, 1.15, 7)).astype(int))
    likeness = max(np.corrcoef(tame[lag:], tame[:-lag])[0, 1] for lag in lags)
    half = max(int(np.median(lags)) // 2, 1)  # a slow drift is like itself at every lag
    likeness -= max(np.corrcoef(tame[half:], tame[:-half])[0, 1], 0)
    return bool(likeness > 0.15 + 0.7 / np.sqrt(len(peaks)))


def _beat(time: Floats, diameter: Floats, before: int, start: int, stop: int) -> tuple[float, ...] | None:
    """One beat, unless a gap may hide its extremes. Its trough is sought from the previous peak on."""
    if stop - start < 2 or np.isnan(diameter[start:stop]).mean() > _MOST_LOST:
        return None
    peak = start + int(np.nanargmax(diameter[start:stop]))
    trough = before + int(np.nanargmin(diameter[before : peak + 1]))
    reach = max((stop - start) // 20, 1)
    if trough < np.isfinite(diameter).argmax() + reach:  # the scan began on the rise
        return None
    for extreme in (trough, peak):
        if np.isnan(diameter[max(extreme - reach, 0) : extreme + reach + 1]).mean() > 0.4:
            return None
    return time[peak], diameter[trough], diameter[peak], diameter[peak] - diameter[trough]
