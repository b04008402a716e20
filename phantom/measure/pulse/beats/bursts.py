"""Beats from a BCG, SCG or ICG alone, when no ECG or pulse was recorded beside it."""

import numpy as np
from scipy.signal import correlate, find_peaks

from phantom.measure.pulse.beats.defects import screen, touches
from phantom.measure.pulse.beats.train import Train, among_beats, is_steady, likeness, usual_peak
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Indices

_PERIODS = (0.33, 1.8)  # s
_COMPLEX = np.arange(-0.15, 0.3, 0.004)  # s around the largest wave


def find_bursts(signal: Trace, band: tuple[float, float]) -> Train:
    """Each beat's largest upward wave in `band` [Hz]. It expects a fairly even rhythm, so it cannot judge one."""
    screened, stretches = screen(signal)
    wave = screened.near_rate(240.0).band(*band)
    envelope = wave.holding(np.abs(wave.values)).smooth(4.0)
    period = _period(envelope)
    peaks = _spaced_peaks(envelope, period)
    if len(peaks) > 2:
        tops = wave.highest(peaks - wave.samples(0.08), peaks + wave.samples(0.08))
        peaks = _spaced_peaks(_match(wave, tops), period)
    time = wave.vertex(wave.highest(peaks - wave.samples(0.012), peaks + wave.samples(0.012)))
    quality = likeness(wave.around(time, _COMPLEX))
    kept = among_beats(quality, 0.7) & is_steady(time)
    time = time[kept]
    clipped = touches(stretches, ("clipped",), time + _COMPLEX[0], time + _COMPLEX[-1])
    quality, silent = quality[kept], np.zeros(len(time), bool)
    return Train(
        wave, time, quality, quality > 0.7, silent, {"clipped": clipped.astype(float)}, defects=stretches
    )


def _period(envelope: Trace) -> float:
    """The shortest lag at which the envelope repeats nearly as well as at any."""
    values = np.minimum(envelope.filled, np.quantile(envelope.filled, 0.9))
    values = values - values.mean()
    repeats = correlate(values, values, method="fft")[len(values) - 1 :][: envelope.samples(_PERIODS[1])]
    lags = find_peaks(repeats, height=0)[0]
    lags = lags[lags >= envelope.samples(_PERIODS[0])]
    return lags[np.argmax(repeats[lags] > 0.7 * repeats[lags].max())] / envelope.rate if len(lags) else 1.0


def _spaced_peaks(trace: Trace, period: float) -> Indices:
    peaks = find_peaks(trace.filled, distance=trace.samples(0.65 * period))[0]
    return peaks[trace.values[peaks] > 0.3 * usual_peak(trace, trace.time_at(peaks))]


def _match(wave: Trace, tops: Indices) -> Trace:
    """How well the median beat fits at each sample."""
    reach = wave.samples(_COMPLEX[-1])
    rows = wave.around(wave.time_at(tops[:: len(tops) // 500 + 1]), np.arange(-reach, reach + 1) / wave.rate)
    template = np.median(np.nan_to_num(rows), axis=0)
    return wave.holding(correlate(wave.filled, template, mode="same") + 0 * wave.values)
