"""Mains hum on a sensor: a narrow line in its spectrum that the load does not have."""

from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from models.checks import Floats
from phantom.characterization.series.timeseries import TimeSeries
from phantom.numerics.cycles import span_of
from phantom.numerics.robust import robust_sd
from phantom.numerics.series import bridge_gaps

MAINS = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)  # Hz, with harmonics
_LOWEST = 4.0  # Hz; hum that sampling folds below this cannot be told from the wall's motion
_FASTEST_MOTION = 35.0  # Hz
_SEARCHED = 32_768  # samples
_STEADY = 1.0  # s over which the mains keep their phase


class Hum(NamedTuple):
    """A line's frequency [Hz] as the sampling shows it, and its amplitude in the sensor's unit."""

    frequency: float
    amplitude: float


def remove_hum(sensor: TimeSeries, load: TimeSeries | None) -> tuple[TimeSeries, list[Hum]]:
    """The sensor without its hum, and each line that was taken out. With the two swapped, it cleans the gauge."""
    lines = _find_lines(sensor, load)
    if not lines:
        return sensor, []
    cleaned, squares = TimeSeries(sensor.name, sensor.store), np.zeros(len(lines))
    for time, values in sensor.blocks():
        for number, frequency in enumerate(lines if np.isfinite(values).sum() > 10 else ()):
            hum = _fitted_hum(time, values, frequency, sensor.step)
            values, squares[number] = values - hum, squares[number] + hum @ hum
        cleaned.append(time, values)
    return cleaned, [
        Hum(*line) for line in zip(lines, np.sqrt(2 * squares / sensor.rows).tolist(), strict=True)
    ]


def _find_lines(sensor: TimeSeries, load: TimeSeries | None) -> list[float]:
    rate = 1 / sensor.step
    time, values, _ = sensor.read(end=sensor.start + _SEARCHED * sensor.step)
    if len(time) < 500 or rate < 2 * _LOWEST:
        return []
    even = time[0] + np.arange(min(int(np.ptp(time) * rate), _SEARCHED)) / rate
    frequency, spectrum = _spectrum(np.interp(even, time, values), rate)
    of_load = _spectrum(bridge_gaps(load.at(even)), rate)[1] if load else np.zeros(len(spectrum))
    lines: list[float] = []
    for mains in MAINS:
        folded = abs(mains - rate * round(mains / rate))
        near, beside = (
            np.abs(frequency - folded) < 0.01 * mains,
            np.abs(frequency - folded) < 0.01 * mains + 2.5,
        )
        if folded < _LOWEST or not near.any():
            continue
        peak = np.flatnonzero(near)[np.argmax(spectrum[near])]
        beside &= np.abs(frequency - frequency[peak]) > 0.45
        # A slow line that the other channel shares may be motion.
        is_motion = folded < _FASTEST_MOTION and spectrum[peak] < 3 * of_load[peak]
        stands_out = spectrum[peak] > 3 * spectrum[beside].max(initial=0) and not is_motion
        if stands_out and all(abs(frequency[peak] - line) > 1 for line in lines):
            lines.append(float(frequency[peak]))
    return lines


def _spectrum(values: Floats, rate: float) -> tuple[Floats, Floats]:
    """The amplitude spectrum of a series' second differences, as shares of its span."""
    count = next_fast_len(len(values), real=True)
    bends = np.diff(values, 2) / (span_of(values) or 1.0)
    return rfftfreq(count, 1 / rate), np.abs(rfft(bends * np.hanning(len(bends)), count))


def _fitted_hum(time: Floats, values: Floats, frequency: float, step: float) -> Floats:
    """A sine whose amplitude and phase wander, fitted to second differences, in which the wall's motion is small."""
    wave = np.exp(2j * np.pi * frequency * (time - time[0]))
    cosine, sine = np.diff(wave.real, 2), np.diff(wave.imag, 2)
    bends = np.diff(values, 2)
    weights, bends = np.isfinite(bends).astype(float), np.nan_to_num(bends)
    known, width = weights.copy(), max(8, int(_STEADY / step))

    def local(product: Floats) -> Floats:
        return uniform_filter1d(uniform_filter1d(weights * product, width), width)

    residual = bends
    for _ in range(3):
        weights = known / (1 + (residual / (4 * robust_sd(residual[::7]) + 1e-300)) ** 2) ** 2
        # At half the sampling rate only one of the two waves is there, and the small ridge picks it.
        ridge = 1e-3 * np.mean(cosine**2 + sine**2)
        cc, ss, cs = local(cosine**2) + ridge, local(sine**2) + ridge, local(cosine * sine)
        yc, ys = local(bends * cosine), local(bends * sine)
        a, b = (yc * ss - ys * cs) / (cc * ss - cs**2), (ys * cc - yc * cs) / (cc * ss - cs**2)
        residual = bends - a * cosine - b * sine
    return np.pad(a, 1, mode="edge") * wave.real + np.pad(b, 1, mode="edge") * wave.imag
