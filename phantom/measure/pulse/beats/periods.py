"""The period at which a waveform repeats, by autocorrelation, without finding any beat.

It tells the detectors the time scale of a signal outside the human range, and is the independent estimate
against which a counted rate is checked.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from models.checks import Floats
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import bridge_gaps, parabolic_offset

SHORTEST_PERIOD, LONGEST_PERIOD = 0.08, 4.3  # s; 15 to 700 a minute, with a margin
HUMAN_PERIODS = (0.33, 1.8)  # s; the detectors' time constants suit these
_WINDOW, _SHORT_WINDOW = 12.0, 3.0  # s
_SHORT_PERIOD = 0.5  # s; the longest that a short window looks for
_TINY = 1e-30
_REPEATING, _SLOWLY_REPEATING = 0.6, 0.9  # least autocorrelation; a few slow swings are alike by chance
_NEARLY_BEST = 0.85  # of the highest peak; a shorter lag that reaches it is the period


class Periodic(NamedTuple):
    """From `start` to `stop` [s], a signal repeats every `period` [s] with this autocorrelation."""

    start: float
    stop: float
    period: float
    correlation: float


def periodic_windows(trace: Trace) -> list[Periodic]:
    """The windows in which the waveform repeats: those of 12 s in order, then those of 3 s that add a fast period.

    The trace should be at 120 to 240 Hz.
    """
    trace = trace.holding(np.nan_to_num(bridge_gaps(trace.values)))
    long, short = _long_windows(trace), _short_windows(trace)
    if not (long and short):
        return long + short
    # A short window may lock on to a harmonic or to ringing, and a long one on to the breathing.
    starts, stops, periods, correlations = np.array(long).T
    fast, overruled = [], np.zeros(len(long))
    for window in short:
        around = slice(np.searchsorted(stops, window.stop - 1), np.searchsorted(starts, window.start + 1))
        better = (periods[around] < 3.3 * window.period) | (correlations[around] > window.correlation + 0.1)
        if not better.any():
            fast.append(window)
            overruled[around] += _SHORT_WINDOW / 2
    return [window for window, time in zip(long, overruled, strict=True) if time < _WINDOW / 2] + fast


class _Spectra:
    """The power spectra of half-overlapping windows, from which autocorrelations in any band follow."""

    def __init__(self, trace: Trace, seconds: float, longest_lag: float) -> None:
        width = min(trace.samples(seconds), len(trace.values))
        spare = len(trace.values) - width
        starts = np.linspace(0, spare, int(np.ceil(2 * spare / width)) + 1).astype(np.intp)
        self.spans = trace.time_at(starts[:, None] + [0, width]).tolist()
        rows = sliding_window_view(trace.values, width)[starts]
        rows -= rows.mean(axis=1, keepdims=True)
        ramp = np.linspace(-1, 1, width)
        rows -= np.outer(rows @ ramp / (ramp @ ramp), ramp)
        rows /= np.maximum(np.ptp(rows, axis=1, keepdims=True), _TINY)
        lags = min(trace.samples(longest_lag), int(0.55 * width))
        self._size = fft.next_fast_len(width + lags, real=True)
        taper = np.minimum(1, 12 * (1 - np.abs(ramp)))  # a sudden end would leak into every band
        self._power = np.abs(fft.rfft((rows * taper).astype(np.float32), self._size)) ** 2
        self._overlap = fft.irfft(np.abs(fft.rfft(taper, self._size)) ** 2, self._size)[:lags]
        self.frequency = fft.rfftfreq(self._size, 1 / trace.rate)
        self.below_hum = 1 / (1 + (self.frequency / 20) ** 12)
        # A fast wave of under a seventh of the signal's size is ripple, such as a pump's.
        fast_power = self._power @ (self.below_hum * (self.frequency > 2.5))
        self.may_be_fast = fast_power > 0.02 * self._power.sum(axis=1)

    def autocorrelation(self, weights: Floats, windows: list[int] | slice = slice(None)) -> Floats:
        sums = fft.irfft(self._power[windows] * weights.astype(np.float32), self._size)[
            :, : len(self._overlap)
        ]
        return sums / np.maximum(sums[:, :1], _TINY) * (self._overlap[0] / self._overlap)


def _long_windows(trace: Trace) -> list[Periodic]:
    spectra = _Spectra(trace, _WINDOW, LONGEST_PERIOD)
    f = spectra.frequency
    pulse_band = f**5 / (f**4 + 0.6**4) / (1 + f / 4) * spectra.below_hum  # plays down breathing
    slow_band = f**4 / (f**4 + 0.12**4) / (1 + (f / 1.5) ** 4)  # for slow cycles in noise
    found = []
    for index, curve in enumerate(spectra.autocorrelation(pulse_band)):
        lag, height = _first_repeat(curve)
        shortest = SHORTEST_PERIOD if spectra.may_be_fast[index] else HUMAN_PERIODS[0]
        repeats = height >= _REPEATING and lag >= shortest * trace.rate
        if not repeats or lag > HUMAN_PERIODS[1] * trace.rate:
            slow_lag, slow_height = _first_repeat(spectra.autocorrelation(slow_band, [index])[0])
            if slow_height >= _SLOWLY_REPEATING and slow_lag >= 0.6 * trace.rate:
                lag, height, repeats = slow_lag, slow_height, True
        if repeats:
            start, stop = spectra.spans[index]
            found.append(Periodic(start, stop, lag / trace.rate, height))
    return found


def _short_windows(trace: Trace) -> list[Periodic]:
    """Fast periods in the slope, which show through deep breathing and through a sweep of the rate."""
    spectra = _Spectra(trace, _SHORT_WINDOW, 3.1 * _SHORT_PERIOD)
    f = spectra.frequency
    curves = spectra.autocorrelation(f**6 / (f**4 + 2.5**4) * spectra.below_hum)
    fast_lags = curves[:, trace.samples(SHORTEST_PERIOD) : trace.samples(_SHORT_PERIOD) + 1]
    found = []
    for index in np.flatnonzero(spectra.may_be_fast & (fast_lags.max(axis=1, initial=0) > 0.8)):
        lag, height = _first_repeat(curves[index])
        third = curves[index, max(round(3 * lag) - 1, 0) : round(3 * lag) + 2].max(initial=0)
        if SHORTEST_PERIOD <= lag / trace.rate < _SHORT_PERIOD and height > 0.8 and third > 0.7:
            start, stop = spectra.spans[index]
            found.append(Periodic(start, stop, lag / trace.rate, height))
    return found


def _first_repeat(curve: Floats) -> tuple[float, float]:
    """The lag [samples] and height of the first peak, past the first zero, that is nearly the highest.

    Ringing repeats too, but dies away, so the peak must come again at twice its lag.
    """
    middle = curve[1:-1]
    peaks = np.flatnonzero((middle > curve[:-2]) & (middle >= curve[2:])) + 1
    peaks = peaks[peaks > np.argmax(curve < 0)]
    if not len(peaks) or curve.min() >= 0:
        return 0.0, 0.0
    best = curve[peaks].max()
    for peak in peaks[curve[peaks] >= min(best, _NEARLY_BEST * best)].tolist():
        again = curve[2 * peak - 1 : 2 * peak + 2]
        if curve[peak] == best or len(again) < 3 or again.max() >= (_NEARLY_BEST - 0.05) * best:
            break
    return peak + float(parabolic_offset(*curve[peak - 1 : peak + 2].tolist())), float(curve[peak])


def steady_parts(windows: list[Periodic]) -> list[Periodic]:
    """Overlapping windows joined while their period stays within 30 % of the first one's."""
    groups: list[list[Periodic]] = []
    for window in windows:
        last = groups[-1] if groups else None
        if (
            last
            and last[-1].start < window.start <= last[-1].stop
            and 1 / 1.3 < window.period / last[0].period < 1.3
        ):
            last.append(window)
        else:
            groups.append([window])
    return [
        Periodic(group[0].start, group[-1].stop, *np.median(np.array(group)[:, 2:], axis=0).tolist())
        for group in groups
    ]
