"""The B point and C peak of an impedance cardiogram, dZ/dt."""

from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.measure.pulse.beats.train import among_beats, likeness, running_median
from phantom.measure.pulse.trace import Trace

ICG_BAND = (0.5, 25.0)  # Hz
_C_WINDOW = (0.05, 0.3)  # s after R
_C_WANDER = 0.06  # s either side of the neighbouring beats' C


class Ejections(NamedTuple):
    """For each R peak, the times [s] of B and C, NaN where unseen; and the trace on which they lie."""

    b_point: Floats
    c_peak: Floats
    trace: Trace
    inverted: bool


def find_ejections(icg: Trace, r_peaks: Floats, *, keep_polarity: bool = False) -> Ejections:
    """C is the ejection wave's top. B is where its last rise begins: at a dip, or else at a shoulder."""
    wave = icg.near_rate(480.0).band(*ICG_BAND, order=4)
    lags = np.arange(*_C_WINDOW, 0.004)
    rows = wave.around(r_peaks, lags)
    whole = np.isfinite(rows).all(axis=1) & np.isfinite(wave.at(r_peaks))
    b_point, c_peak = np.full((2, len(r_peaks)), np.nan)
    if not whole.any():
        return Ejections(b_point, c_peak, wave, False)
    usual = np.median(rows[whole], axis=0)
    inverted = bool(not keep_polarity and -usual.min() > 1.3 * usual.max())
    if inverted:
        wave, rows = wave.holding(-wave.values), -rows
    beats, rows = r_peaks[whole], rows[whole]
    expected = beats + running_median(lags[rows.argmax(axis=1)], 15)
    tops = wave.highest(wave.index_at(expected - _C_WANDER), wave.index_at(expected + _C_WANDER))
    slope = wave.slope()
    starts = wave.index_at(beats)
    steepest = slope.highest(np.maximum(starts, tops - wave.samples(0.1)), tops)
    onsets = np.array([_onset(slope.values[a : b + 1]) + a for a, b in zip(starts, steepest, strict=True)])
    alike = likeness(rows)
    seen = among_beats(alike, 0.7) & (alike > 0.3)
    b_point[whole] = np.where(seen, wave.time_at(onsets), np.nan)
    c_peak[whole] = np.where(seen, wave.vertex(tops), np.nan)
    return Ejections(b_point, c_peak, wave, inverted)


def _onset(slope: Floats) -> float:
    """Going back from the steepest point, which is the last: where the rise all but stops, or is least."""
    level = 0.05 * slope[-1]
    for index in range(len(slope) - 2, 0, -1):
        if slope[index] <= level < slope[index + 1]:
            return index + (level - slope[index]) / (slope[index + 1] - slope[index])
        if slope[index] < 0.5 * slope[-1] and slope[index - 1] > slope[index]:
            return index
    return np.nan
