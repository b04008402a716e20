"""A tube and a sound card with other physics than `models.duct`: Bessel-function losses and transfer matrices."""

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline
from scipy.special import jve

C, RHO, ETA = 343.2, 1.204, 1.81e-5


def line(hertz, radius):
    """Zwikker and Kosten's propagation constant and characteristic impedance."""

    def share(prandtl):
        root = radius * np.sqrt(-2j * np.pi * hertz * RHO * prandtl / ETA)
        return 2 * jve(1, root) / (root * jve(0, root))

    density, squeeze = 1 / (1 - share(1.0)), 1 + 0.4 * share(0.71)
    return 2j * np.pi * hertz / C * np.sqrt(density * squeeze), np.sqrt(density / squeeze) / radius**2


def impedance(hertz, radius, length, closed, faults=(), wall=1.5e-3, softness=0.0):
    """Z / Zc. A fault is ("leak", place, radius) or ("pinch", place, open area); a pinch is a smooth dent."""
    k = 2 * np.pi * hertz / C

    def along(load, span, bore):
        gamma, own = line(hertz, bore)
        tangent = np.tanh((gamma + softness * k) * span)
        return own * (load + own * tangent) / (own + load * tangent)

    load = np.full(len(hertz), 1e18, complex) if closed else (k**2 / 4 + 0.6133j * k / radius)
    for kind, place, size in sorted(faults, key=lambda fault: -fault[1]):
        if kind == "leak":
            hole = along(k**2 / 4 + 0.8j * k / size, wall + 0.8 * size, size)
            load, length = 1 / (1 / along(load, length - place, radius) + 1 / hole), place
        else:
            load, length = along(load, length - place - 6e-3, radius), place - 6e-3
            for depth in (0.3, 0.8, 1, 1, 0.8, 0.3):
                load = along(load, 2e-3, radius * np.sqrt(1 - depth * (1 - size)))
    return along(load, length, radius) * radius**2


def recorded(
    played,
    load,
    rng,
    *,
    rate=44100,
    skew=2e-4,
    source=0.7,
    cavity=0.005,
    noise=1e-3,
    peak=(3000, 3),
    crosstalk=0.0,
):
    """`played` (48 kHz) through digital filters and an earphone with a cavity. `load(hertz)` is Z / Zc."""
    samples = np.concatenate([np.zeros(rng.integers(100, 20000)), played, np.zeros(12000)])
    samples = samples + 0.01 * samples**2
    samples = signal.lfilter(
        *signal.butter(2, (rng.uniform(60, 400), rng.uniform(6e3, 16e3)), "band", fs=48e3), samples
    )
    samples = samples + signal.lfilter(*signal.iirpeak(*peak, fs=48e3), samples)
    hertz = np.maximum(np.fft.rfftfreq(16384, 1 / 48e3), 1.0)
    admittance = (1 - source) / (1 + source) + 2j * np.pi * hertz / C * cavity
    impulse = np.fft.irfft(
        np.exp(-2j * np.pi * hertz * 0.01)
        * signal.windows.tukey(2 * len(hertz), 0.3)[len(hertz) :]
        * ((1 - crosstalk) / (admittance + 1 / load(hertz)) + crosstalk / (admittance + 1))
    )
    samples = signal.resample_poly(signal.fftconvolve(samples, impulse), 3, 1)
    if rate < 30000:
        samples = signal.sosfilt(signal.ellip(8, 0.05, 70, 0.46 * rate, fs=144e3, output="sos"), samples)
    heard = CubicSpline(np.arange(len(samples)), samples)(
        np.arange(0, len(samples) - 1, 144e3 / rate / (1 + skew))
    )
    hum = 3 * noise * np.sin(2 * np.pi * 50 * np.arange(len(heard)) / rate)
    return 0.5 * heard / np.abs(heard).max() + hum + rng.normal(0, noise, len(heard))
