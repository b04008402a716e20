"""Test signals in closed form. They share nothing with the twin's pulse simulator."""

import numpy as np

from phantom.io.recordings.channels import make_recording
from phantom.measure.pulse.trace import Trace

RISE = 0.14
# The tangent at the middle of a raised cosine meets its floor this long after the rise begins.
FOOT = RISE * (0.5 - 1 / np.pi)


def clock(duration, rate):
    return np.arange(round(duration * rate)) / rate


def beat_times(duration, period=0.83, seed=0):
    """Slightly uneven beats, clear of both ends."""
    times = 0.6 + np.cumsum(
        np.append(0, period * (1 + 0.015 * np.random.default_rng(seed).standard_normal(9999)))
    )
    return times[times < duration - 0.8]


def bump(time, centre, width):
    return np.exp(-(((time - centre) / width) ** 2) / 2)


def pulses(time, onsets, heights=1.0, dicrotic=0.15):
    """A raised-cosine rise, a slow fall and a dicrotic wave."""
    lag = time[:, None] - onsets
    rise = np.sin(np.pi / 2 * np.clip(lag / RISE, 0, 1)) ** 2
    fall = np.cos(np.pi / 2 * np.clip((lag - RISE) / 0.45, 0, 1)) ** 2
    return ((rise * fall + dicrotic * np.exp(-(((lag - 0.45) / 0.05) ** 2))) * heights).sum(axis=1)


def ecg(time, peaks):
    """A Mexican hat for the complex, and a T wave."""
    lag = time[:, None] - peaks
    hat = (1 - (lag / 0.016) ** 2) * np.exp(-((lag / 0.016) ** 2) / 2)
    return (hat + 0.3 * np.exp(-(((lag - 0.24) / 0.05) ** 2))).sum(axis=1)


def noise(time, size, seed=1):
    return size * np.random.default_rng(seed).standard_normal(len(time))


def pulse_trace(duration=30.0, rate=125.0, **shape):
    time, onsets = clock(duration, rate), beat_times(duration)
    return Trace(pulses(time, onsets, **shape) + noise(time, 0.003), rate), onsets


def person(duration=30.0, rate=125.0, delay=0.2, seed=0, size=0.01):
    """ECG and PPG, whose foot comes `delay` after each R peak."""
    time, peaks = clock(duration, rate), beat_times(duration, seed=seed)
    channels = {
        "ecg": ecg(time, peaks) + noise(time, size, seed + 1),
        "ppg": pulses(time, peaks + delay - FOOT) + noise(time, size, seed + 2),
    }
    return make_recording(time, channels), peaks
