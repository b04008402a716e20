"""The period at which a waveform repeats, by autocorrelation, without finding any beat.

It tells the detectors the time scale of a signal outside the human range, and is the independent estimate
against which a counted rate is checked.
"""

from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from models.checks import Floats
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Indices, Mask, bridge_gaps, parabolic_offset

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
    trace = trace.holding(trace.holding(bridge_gaps(trace.values)).filled)
    long, (short, lasting) = _long_windows(trace), _short_windows(trace)
    if not (long and short):
        return long + short
    # A short window may lock on to a harmonic or to ringing, and a long one on to the breathing.
    starts, stops, periods, correlations = np.array(long).T
    fast, overruled = [], np.zeros(len(long))
    for window, third in zip(short, lasting, strict=True):
        around = slice(np.searchsorted(stops, window.stop - 1), np.searchsorted(starts, window.start + 1))
        better = (periods[around] < 3.3 * window.period) | (correlations[around] > third + 0.05)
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
        self.spans = trace.time_at(starts[:, None] + [0, width])
        values = (trace.values - trace.values.mean()) / max(np.ptp(trace.values), _TINY)
        rows = sliding_window_view(values.astype(np.float32), width)[starts]
        rows -= rows.mean(axis=1, keepdims=True)
        ramp = np.linspace(-1, 1, width, dtype=np.float32)
        rows -= np.outer(rows @ ramp / (ramp @ ramp), ramp)
        lags = min(trace.samples(longest_lag), int(0.55 * width))
        self._size = fft.next_fast_len(width + lags, real=True)
        taper = np.minimum(1, 12 * (1 - np.abs(ramp)))  # a sudden end would leak into every band
        self._power = np.abs(fft.rfft(rows * taper, self._size)) ** 2
        overlap = fft.irfft(np.abs(fft.rfft(taper, self._size)) ** 2, self._size)[:lags]
        self._unbiased = overlap[0] / overlap
        self.frequency = fft.rfftfreq(self._size, 1 / trace.rate)
        self.below_hum = 1 / (1 + (self.frequency / 20) ** 12)
        # A fast wave of under a seventh of the signal's size is ripple, such as a pump's.
        fast_power = self._power @ (self.below_hum * (self.frequency > 2.5)).astype(np.float32)
        self.may_be_fast = fast_power > 0.02 * self._power.sum(axis=1)

    def autocorrelation(self, weights: Floats, windows: Mask | slice = slice(None)) -> Floats:
        sums = fft.irfft(self._power[windows] * weights.astype(np.float32), self._size)
        return sums[:, : len(self._unbiased)] / np.maximum(sums[:, :1], _TINY) * self._unbiased

    def windows(self, chosen: Mask, periods: Floats, heights: Floats) -> list[Periodic]:
        return [Periodic(*row) for row in np.column_stack([self.spans, periods, heights])[chosen].tolist()]


def _long_windows(trace: Trace) -> list[Periodic]:
    spectra = _Spectra(trace, _WINDOW, LONGEST_PERIOD)
    f = spectra.frequency
    pulse_band = f**5 / (f**4 + 0.6**4) / (1 + f / 4) * spectra.below_hum  # plays down breathing
    slow_band = f**4 / (f**4 + 0.12**4) / (1 + (f / 1.5) ** 4)  # for slow cycles in noise
    lag, height = _first_repeats(spectra.autocorrelation(pulse_band))
    shortest = np.where(spectra.may_be_fast, SHORTEST_PERIOD, HUMAN_PERIODS[0])
    repeats = (height >= _REPEATING) & (lag >= shortest * trace.rate)
    undecided = ~repeats | (lag > HUMAN_PERIODS[1] * trace.rate)
    again = undecided | (height < _SLOWLY_REPEATING)  # ringing blurs a cycle that the slow band shows plainly
    slow_lag, slow_height = np.zeros((2, len(lag)))
    slow_lag[again], slow_height[again] = _first_repeats(spectra.autocorrelation(slow_band, again))
    slow = (slow_height >= _SLOWLY_REPEATING) & (slow_lag >= 0.6 * trace.rate)
    slow &= undecided | (np.abs(slow_lag - lag) < 0.1 * lag)
    lag[slow], height[slow] = slow_lag[slow], slow_height[slow]
    return spectra.windows(repeats | slow, lag / trace.rate, height)


def _short_windows(trace: Trace) -> tuple[list[Periodic], Floats]:
    """Fast periods in the slope, which show through deep breathing and through a sweep of the rate.

    With them comes the autocorrelation at three periods, by which ringing has faded.
    """
    spectra = _Spectra(trace, _SHORT_WINDOW, 3.1 * _SHORT_PERIOD)
    f = spectra.frequency
    curves = spectra.autocorrelation(f**6 / (f**4 + 2.5**4) * spectra.below_hum)
    fast_lags = curves[:, trace.samples(SHORTEST_PERIOD) : trace.samples(_SHORT_PERIOD) + 1]
    likely = spectra.may_be_fast & (fast_lags.max(axis=1, initial=0) > 0.8)
    lag, height = np.zeros((2, len(curves)))
    lag[likely], height[likely] = _first_repeats(curves[likely])
    third = _highest_near(curves, np.arange(len(curves)), 3 * lag)
    period = lag / trace.rate
    fast = (period >= SHORTEST_PERIOD) & (period < _SHORT_PERIOD) & (height > 0.8) & (third > 0.7)
    return spectra.windows(fast, period, height), third[fast]


def _first_repeats(curves: Floats) -> Floats:
    """The lag [samples] and height of each curve's first peak, past its first zero, that is nearly the highest.

    Ringing repeats too, but dies away, so the peak must come again at two and three times its lag.
    Zeros stand for no peak.
    """
    middle = curves[:, 1:-1]
    crossed = np.logical_or.accumulate(middle < 0, axis=1)
    row, lag = np.nonzero((middle > curves[:, :-2]) & (middle >= curves[:, 2:]) & crossed & (middle > 0))
    lag += 1
    height, best = curves[row, lag], np.zeros(len(curves), curves.dtype)
    np.maximum.at(best, row, height)
    exact = lag + parabolic_offset(*(curves[row, lag + shift] for shift in (-1, 0, 1)))
    again = np.fmin(*(_highest_near(curves, row, times * exact) for times in (2, 3)))
    dies = again < (_NEARLY_BEST - 0.05) * best[row]
    passed = np.flatnonzero((height == best[row]) | ((height >= _NEARLY_BEST * best[row]) & ~dies))
    first = passed[np.unique(row[passed], return_index=True)[1]]
    found = np.zeros((2, len(curves)))
    found[:, row[first]] = exact[first], height[first]
    return found


def _highest_near(curves: Floats, row: Indices, lag: Floats) -> Floats:
    """The highest value within a sample of each lag, or NaN where the curve ends too soon."""
    inside = lag < curves.shape[1] - 2
    near = np.rint(lag * inside).astype(np.intp)[:, None] + [-1, 0, 1]
    return np.where(inside, curves[row[:, None], near].max(axis=1), np.nan)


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
        Periodic(
            group[0].start,
            group[-1].stop,
            median(each.period for each in group),
            median(each.correlation for each in group),
        )
        for group in groups
    ]
