"""A sensor's frequency response, wherever the load has enough power to show it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import hann

from models.checks import Floats
from phantom.core.results import Estimate
from phantom.measure.pulse.trace import Trace

LEAST_COHERENCE = 0.9
_LONGEST_SEGMENT = 16.0  # s
_FEWEST_SEGMENTS = 6  # with fewer, unrelated signals look coherent


class FrequencyResponse(NamedTuple):
    """At each `frequency` [Hz]: `gain` over that at `main_frequency`, where the load is strongest, and `phase` [rad].

    `sensitivity` (signed) and `delay` [s] hold at the main frequency. `bandwidth` [Hz] is where the gain first
    falls by 3 dB above it.
    """

    frequency: Floats
    gain: Floats
    phase: Floats
    coherence: Floats
    main_frequency: float
    sensitivity: Estimate
    delay: Estimate
    bandwidth: float | None


def frequency_response(load: Trace, reading: Trace) -> FrequencyResponse | None:
    """Welch's H1 estimate from two traces on one clock, or None where they are nowhere coherent."""
    width = min(int(np.isfinite(load.values).sum()) // 5, load.samples(_LONGEST_SEGMENT))
    if width < 16:
        return None
    loads, readings = (
        sliding_window_view(trace.values, width + 1)[:: width // 2] for trace in (load, reading)
    )
    whole = np.isfinite(loads).all(axis=1)
    if whole.sum() < _FEWEST_SEGMENTS:
        return None
    x, later, y = (_spectra(rows) for rows in (loads[whole, :-1], loads[whole, 1:], readings[whole, :-1]))
    power, cross = np.sum(np.abs(x) ** 2, axis=0), np.sum(x.conj() * y, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        coherence = np.minimum(np.abs(cross) ** 2 / (power * np.sum(np.abs(y) ** 2, axis=0)), 1.0)
    # A line leaks into the bins beside it. Its phase advance in one sample gives its true frequency.
    cycles = np.angle(np.sum(x.conj() * later, axis=0)) / (2 * np.pi) * width
    bins = np.arange(len(power))
    kept = (
        (coherence > LEAST_COHERENCE)
        & (np.abs(cycles - bins) < 0.55)
        & (bins > 1)
        & (power > 1e-7 * power.max())
    )
    if not (kept & (power > 0.01 * power[2:].max())).any():
        return None
    kept = np.flatnonzero(kept)[np.argsort(cycles[kept])]
    frequency, ratio = cycles[kept] * load.rate / width, cross[kept] / power[kept]
    main = int(power[kept].argmax())
    sign = 1.0 if ratio[main].real >= 0 else -1.0
    size, phase = np.abs(ratio), _unwrapped(frequency, np.angle(sign * ratio), main)
    # Bendat and Piersol's random error of a gain (relative) and of a phase (in radians).
    error = 1.96 * np.sqrt((1 / coherence[kept][main] - 1) / (2 * whole.sum())) * np.array([0, -1, 1])
    sensitivity = Estimate(*(sign * size[main] * (1 + sign * error)))
    delay = Estimate(*((error - phase[main]) / (2 * np.pi * frequency[main])))
    gain = size / size[main]
    bandwidth = _bandwidth(frequency[main:], gain[main:])
    return FrequencyResponse(
        frequency, gain, phase, coherence[kept], float(frequency[main]), sensitivity, delay, bandwidth
    )


def _spectra(rows: Floats) -> np.ndarray:
    return np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * hann(rows.shape[1], sym=False))


def _unwrapped(frequency: Floats, phase: Floats, main: int) -> Floats:
    """Unwrapped about the main frequency's delay, since the lines may lie far apart."""
    steady = phase[main] * frequency / frequency[main]
    rest = np.unwrap(phase - steady)
    return steady + rest - rest[main]


def _bandwidth(frequency: Floats, gain: Floats) -> float | None:
    below = np.flatnonzero(gain < np.sqrt(0.5))
    if not len(below):
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(np.sqrt(0.5), gain[pair], frequency[pair]))
