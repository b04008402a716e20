"""The continuous wavelet transform with Morlet's wavelet."""

import numpy as np
from scipy import fft

from models.checks import Floats

_CYCLES = 6.0  # Morlet's omega_0


def scalogram(signal: Floats, rate: float, frequencies: Floats) -> Floats:
    """The amplitude at each frequency [Hz] (rows) and sample (columns). A sine of amplitude 1 reads 1."""
    reach = 4 * _CYCLES / (2 * np.pi * frequencies.min())
    length = fft.next_fast_len(len(signal) + int(reach * rate))
    ratio = fft.fftfreq(length, 1 / rate) / frequencies[:, None]
    wavelets = 2 * np.exp(-((_CYCLES * (ratio - 1)) ** 2) / 2)
    return np.abs(fft.ifft(fft.fft(signal - signal.mean(), length) * wavelets)[:, : len(signal)])
