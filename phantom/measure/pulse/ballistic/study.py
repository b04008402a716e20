"""A faint ballistocardiogram brought out by averaging and decomposition (Steffensen 2023)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft
from scipy.signal import find_peaks, hilbert

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.results import Result
from phantom.io.recordings.channels import make_recording
from phantom.measure.pulse.analysis import analyse_pulse
from phantom.measure.pulse.ballistic.eemd import eemd
from phantom.measure.pulse.beats.defects import without_defects
from phantom.measure.pulse.channels import gather
from phantom.measure.pulse.timing.ensemble import (
    BANDS,
    FEWEST_BEATS,
    LEAST_AGREEMENT,
    Ensemble,
    ensemble_average,
)

HALF_WINDOW = 0.4  # s
_BAND = (1.0, 45.0)  # Hz
_SLOWEST_COMPLEX = 4.0  # Hz; slower modes are the pulse itself, breathing and sway
_CYCLES = 6.0  # Morlet's omega_0
_FREQUENCIES = np.geomspace(3.0, 45.0, 60)  # Hz


@dataclass(frozen=True, repr=False)
class Ballistocardiogram(Result):
    """The mean beat, its `modes` (a row each, the trend last) and its `scalogram` over `frequencies` [Hz].

    `complex_lag` [s] is the centre of the first systolic complex, found in mode number `complex_mode`.
    """

    channel: str
    reference: str
    ensemble: Ensemble
    modes: Floats
    frequencies: Floats
    scalogram: Floats
    complex_mode: int | None
    complex_lag: float | None
    warnings: list[str]

    def recording(self) -> xr.Dataset:
        """The mean beat and its modes. Time is the lag from the reference."""
        mean = self.ensemble.trace
        names = ["ensemble", *(f"mode_{number}" for number in range(1, len(self.modes))), "trend"]
        channels = dict(zip(names, [mean.values, *self.modes], strict=True))
        return make_recording(mean.time, channels, units=dict.fromkeys(names, mean.unit))

    def summary(self) -> dict[str, Any]:
        mean = self.ensemble.trace
        row, column = np.unravel_index(self.scalogram.argmax(), self.scalogram.shape)
        return {
            "channel": self.channel,
            "reference_channel": self.reference,
            "beats": self.ensemble.beats,
            "agreement": self.ensemble.agreement,
            "complex_lag_ms": None if self.complex_lag is None else 1e3 * self.complex_lag,
            "complex_mode": self.complex_mode,
            "strongest_frequency_hz": float(self.frequencies[row]),
            "strongest_lag_ms": 1e3 * float(mean.time_at(column)),
            "mode_frequencies_hz": _mean_frequencies(self.modes[:-1], mean.rate).tolist(),
            "warnings": self.warnings,
        }


def analyse_bcg(
    *recordings: xr.Dataset,
    channel: str | None = None,
    start: float = -np.inf,
    stop: float = np.inf,
    trials: int = 100,
    noise: float = 0.5,
    seed: int = 0,
) -> Ballistocardiogram:
    """Average the `bcg` or `scg` around the R peaks, or else a pulse's feet, from `start` to `stop` [s]."""
    traces, warnings = gather(recordings)
    channel = channel or next((name for name in BANDS if name in traces), "bcg")
    if channel not in BANDS or channel not in traces:
        raise InputError(
            f"{channel!r} is not a usable bcg or scg channel here; name one, as in --map bcg=COLUMN"
        )
    table = analyse_pulse(*recordings).table
    references = table.time[np.isfinite(table.trusted(f"{table.reference}_quality"))]
    wave = without_defects(traces[channel])[0].near_rate(240.0).band(*_BAND)
    mean = ensemble_average(
        wave, references[(references >= start) & (references <= stop)], -HALF_WINDOW, HALF_WINDOW
    )
    if mean is None:
        raise InputError(
            f"an ensemble needs {FEWEST_BEATS} good beats of {table.reference} with a steady {channel}"
        )
    modes = eemd(mean.trace.values, trials=trials, noise=noise, seed=seed)
    mode = lag = None
    if mean.agreement > LEAST_AGREEMENT:
        mode, lag = _first_complex(mean, modes, 0.0 if table.reference == "ecg" else -HALF_WINDOW)
    if lag is None:
        warnings.append(f"The systolic complex is unknown: no wave of {channel} repeats from beat to beat.")
    if table.reference in BANDS:
        warnings.append(
            f"With no ECG or pulse, lags count from the largest wave of {table.reference} itself."
        )
    picture = scalogram(mean.trace.values, mean.trace.rate, _FREQUENCIES)
    return Ballistocardiogram(
        channel, table.reference, mean, modes, _FREQUENCIES, picture, mode, lag, warnings
    )


def scalogram(signal: Floats, rate: float, frequencies: Floats) -> Floats:
    """The Morlet amplitude at each frequency [Hz] (rows) and sample (columns). A sine of amplitude 1 reads 1."""
    reach = 4 * _CYCLES / (2 * np.pi * frequencies.min())
    length = fft.next_fast_len(len(signal) + int(reach * rate))
    ratio = fft.fftfreq(length, 1 / rate) / frequencies[:, None]
    wavelets = 2 * np.exp(-((_CYCLES * (ratio - 1)) ** 2) / 2)
    return np.abs(fft.ifft(fft.fft(signal - signal.mean(), length) * wavelets)[:, : len(signal)])


def _mean_frequencies(modes: Floats, rate: float) -> Floats:
    power = np.abs(np.fft.rfft(modes * np.hanning(modes.shape[1]))) ** 2
    return (
        power
        @ np.fft.rfftfreq(modes.shape[1], 1 / rate)
        / np.maximum(power.sum(axis=1), np.finfo(float).tiny)
    )


def _first_complex(mean: Ensemble, modes: Floats, earliest: float) -> tuple[int | None, float | None]:
    """In the strongest fast mode, the first burst after `earliest` [s] that is at least half the largest."""
    energy = np.sum(modes**2, axis=1) * (_mean_frequencies(modes, mean.trace.rate) > _SLOWEST_COMPLEX)
    envelope = mean.trace.holding(np.abs(hilbert(modes[energy.argmax()])))
    top = envelope.values.max()
    bursts = envelope.vertex(find_peaks(envelope.values, height=0.5 * top, prominence=0.25 * top)[0])
    bursts = bursts[bursts > earliest]
    return (int(energy.argmax()) + 1, float(bursts[0])) if len(bursts) else (None, None)
