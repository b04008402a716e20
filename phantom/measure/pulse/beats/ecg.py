"""R peaks and the onset of the QRS complex."""

import numpy as np
from scipy.signal import find_peaks

from models.checks import Floats
from phantom.measure.pulse.beats.defects import beatless, screen, touches
from phantom.measure.pulse.beats.train import (
    Train,
    among_beats,
    is_steady,
    likeness,
    running_median,
    usual_peak,
    without_strays,
)
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Indices

_REFRACTORY = 0.22  # s
_T_WAVE_REACH = 0.38  # s
_HALF_COMPLEX = 0.07  # s


def find_r_peaks(ecg: Trace, *, keep_polarity: bool = False) -> Train:
    """The R peaks of one lead, timed between samples. A lead whose complexes point down is turned over."""
    screened, stretches = screen(ecg)
    trace = screened.near_rate(240.0)
    energy = trace.holding(trace.band(7.0, 22.0).values ** 2).smooth(8.0, order=1)
    envelope = energy.holding(np.sqrt(np.maximum(energy.values, 0)))
    wave = trace.band(1.0, 30.0)
    centres = _complexes(envelope)
    reach = wave.samples(_HALF_COMPLEX)
    tops, bottoms = (
        wave.highest(centres - reach, centres + reach),
        wave.lowest(centres - reach, centres + reach),
    )
    up, down = wave.values[tops], -wave.values[bottoms]
    inverted = bool(len(centres) and not keep_polarity and np.median(down) > 1.5 * np.median(up))
    if inverted:
        wave, trace = wave.holding(-wave.values), trace.holding(-trace.values)
        tops, bottoms, up, down = bottoms, tops, down, up
    # A ventricular beat may have no upward wave at all.
    downward = (down > 3 * up) & (len(centres) > 0 and np.median(down) < 2 * np.median(up))
    time = wave.vertex(np.where(downward, bottoms, tops))
    quality = likeness(wave.around(time, np.arange(-0.12, 0.2, 0.008)))
    contrast = _contrast(envelope, centres)
    kept = among_beats(contrast, 3.3) | (
        among_beats(quality, 0.9) & among_beats(contrast, 1.5) & is_steady(time)
    )
    kept &= envelope.values[centres] > 1e-4 * np.nanmax(np.abs(wave.values), initial=0)  # not rounding error
    kept &= np.isfinite(wave.at(time - 0.02) + wave.at(time + 0.02))
    kept = without_strays(kept, quality)
    time = time[kept]
    clipped = touches(stretches, ("clipped",), time - _HALF_COMPLEX, time + _HALF_COMPLEX)
    marks = {"onset": time - _onset_lead(trace, time)}
    return Train(trace, time, quality[kept], clipped, stretches + beatless(trace, time), inverted, marks)


def _complexes(envelope: Trace) -> Indices:
    """Bursts that reach a share of their neighbours' height and are not the T or P wave of a larger one."""
    bursts = find_peaks(np.nan_to_num(envelope.values), distance=envelope.samples(_REFRACTORY))[0]
    share = envelope.values[bursts] / usual_peak(envelope, envelope.time_at(bursts))
    peaks = bursts[share > 0.3]
    height, close = envelope.values[peaks], np.diff(peaks) < envelope.samples(_T_WAVE_REACH)
    lesser = np.zeros(len(peaks), bool)
    lesser[1:] |= close & (height[1:] < 0.55 * height[:-1])
    lesser[:-1] |= close & (height[:-1] < 0.55 * height[1:])
    peaks = peaks[~lesser | (share[share > 0.3] > 0.7)]
    return np.union1d(peaks, _overlooked(envelope, peaks, bursts[share > 0.15]))


def _overlooked(envelope: Trace, peaks: Indices, faint: Indices) -> Indices:
    """The best faint burst in each interval that is long enough to hide a beat (Pan and Tompkins 1985)."""
    intervals, margin = np.diff(peaks), envelope.samples(_T_WAVE_REACH)
    faint = faint[_contrast(envelope, faint) > 3.3]
    found = []
    for index in np.flatnonzero(intervals > 1.66 * running_median(intervals.astype(float), 9)):
        inside = faint[slice(*np.searchsorted(faint, [peaks[index] + margin, peaks[index + 1] - margin]))]
        if len(inside):
            found.append(inside[envelope.values[inside].argmax()])
    return np.array(found, np.intp)


def _contrast(envelope: Trace, centres: Indices) -> Floats:
    """Each burst's height over the quieter signal around it: about 2 for noise, and over 5 for an ECG."""
    near = np.nan_to_num(envelope.around(envelope.time_at(centres), np.linspace(-0.5, 0.5, 41)), nan=np.inf)
    return envelope.values[centres] / np.maximum(
        np.sort(near, axis=1)[:, 14], 1e-6 * envelope.values[centres]
    )


def _onset_lead(trace: Trace, peaks: Floats) -> float:
    """How long before R the median complex leaves the level PR segment [s]."""
    step, quiet = 0.001, 12
    lags = np.arange(-0.12, 0, step)
    rows = trace.smooth(45.0).around(peaks[:: max(len(peaks) // 500, 1)], lags)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 3:
        return np.nan
    speed = np.abs(np.median(np.gradient(rows, axis=1), axis=0))
    moving = np.convolve(speed > 0.06 * speed.max(), np.ones(quiet))[: speed.argmax()]
    level = np.flatnonzero(moving[quiet:] == 0) + quiet
    return -float(lags[level[-1]]) if len(level) else np.nan
