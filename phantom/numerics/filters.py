"""Filters that shift no feature in time and never reach across a gap. A gap is a run of NaN."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, sosfiltfilt

from models.checks import DomainError, Floats, positive
from phantom.numerics.series import runs

MOST_SAMPLES = 200_000_000
_USABLE_BAND = 0.45  # of the rate; a higher corner leaves nothing to remove


def band_pass(signal: ArrayLike, rate: float, low: float, high: float, *, order: int = 2) -> Floats:
    """A Butterworth band-pass [Hz], run both ways. It is a high-pass where `high` is beyond the rate's reach."""
    if not 0 < low < min(high, _USABLE_BAND * rate):
        raise DomainError(f"a band from {low:g} to {high:g} Hz cannot be kept at a rate of {rate:g} Hz")
    if high >= _USABLE_BAND * rate:
        return _both_ways(signal, _design(order, low / rate, "highpass"), rate / low, "even")
    return _both_ways(signal, _design(order, (low / rate, high / rate), "bandpass"), rate / low, "even")


def low_pass(signal: ArrayLike, rate: float, high: float, *, order: int = 2) -> Floats:
    """A Butterworth low-pass [Hz], run both ways. A ramp passes unchanged, right to its ends."""
    if positive("the corner frequency", high, "Hz") >= _USABLE_BAND * rate:
        return np.array(signal, float)
    return _both_ways(signal, _design(order, high / rate, "lowpass"), 3 * rate / high, "odd")


@lru_cache(maxsize=64)
def _design(order: int, corners: float | tuple[float, float], kind: str) -> Floats:
    return butter(order, corners, kind, fs=1.0, output="sos")


def _both_ways(signal: ArrayLike, sections: Floats, padding: float, mirror: str) -> Floats:
    values = np.asarray(signal, float)
    filtered = np.full(values.shape, np.nan)
    for start, stop in runs(np.isfinite(values)):
        if stop - start > 2:
            reach = min(round(padding), stop - start - 1)
            filtered[start:stop] = sosfiltfilt(sections, values[start:stop], padtype=mirror, padlen=reach)
    return filtered


def resample_evenly(
    time: ArrayLike, values: ArrayLike, rate: float | None = None, *, bridge: float = 0.0
) -> tuple[Floats, Floats, float]:
    """Even times [s], the values there, and their rate [Hz], which by default is that of the valid samples.

    Values are interpolated along straight lines, so filter first to lower the rate. A gap stays NaN unless
    it is at most `bridge` seconds long or lacks just one sample.
    """
    when, signal = np.asarray(time, float), np.asarray(values, float)
    valid = np.isfinite(when) & np.isfinite(signal)
    if not valid.all():
        when, signal = when[valid], signal[valid]
    steps = np.diff(when)
    if (steps < 0).any():
        raise DomainError(f"time must not run backwards, but does after {when[np.argmax(steps < 0)]:g} s")
    if not steps.any():
        raise DomainError("a signal needs valid samples at two different times at least")
    # A logger that stamps whole packets has zero steps, which share the packet's time.
    widest = max(2.5 * float(np.median(steps[steps > 0])), bridge)
    step = float(steps[steps <= widest].mean())
    if rate is None and np.ptp(steps) < 1e-3 * step:
        return when, signal, 1 / step
    rate = float(positive("rate", rate, "Hz")) if rate is not None else 1 / _usual_step(steps, step)
    count = int((when[-1] - when[0]) * rate + 1e-6) + 1
    if count > MOST_SAMPLES:
        raise DomainError(f"{when[-1] - when[0]:g} s at {rate:g} Hz is more than {MOST_SAMPLES:,} samples")
    grid = when[0] + np.arange(count) / rate
    even = np.interp(grid, when, signal)
    for before in np.flatnonzero(steps > widest):
        margin = 0.01 / rate
        first, last = np.searchsorted(grid, [when[before] + margin, when[before + 1] - margin])
        even[first:last] = np.nan
    return grid, even, rate


def _usual_step(steps: Floats, mean: float) -> float:
    """The sampling step itself where samples are only missing, so that the grid falls on the others."""
    median = np.median(steps)
    usual = steps[np.abs(steps - median) < 1e-3 * median]
    return float(usual.mean()) if len(usual) > 0.9 * len(steps) else mean
