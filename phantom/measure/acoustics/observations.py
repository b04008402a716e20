"""What a tube's model is fitted to: a measured impedance, or a sweep heard through an unknown sound card."""

from typing import Protocol

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from models.checks import Floats
from models.duct import ROOM, Complexes, Size, air_speed, mouth_pressure, reflection_of
from phantom.measure.acoustics.sweep import WINDOW, SweepResponse

Setup = tuple[Size, ...]
Spectrum = tuple[Floats, Complexes]


class Observation(Protocol):
    """Data, scaled so that a total echo has a size near 1, with the setup's own unknowns beside the tube's."""

    frequency: Floats
    data: Complexes
    setups: list[Setup]  # starting values
    bounds: list[tuple[float, float]]
    shortest: float  # m; the setup's unknowns can mimic the echoes of a shorter tube

    def predict(self, reflection: Complexes, setup: Setup) -> Complexes:
        """The data that tubes of these reflections would give; frequency is the last axis."""

    def reflection(self, fitted: Complexes, setup: Setup) -> Complexes:
        """The measured reflection, once the setup is known."""

    def as_baseline(self, fitted: Complexes, setup: Setup) -> Spectrum:
        """What a later measurement on the same rig can correct itself with."""


class MeasuredImpedance:
    """Z / Zc, fitted as a reflection, which stays bounded at resonances. The unknown is the scale of Zc.

    `baseline` holds the frequencies and residuals of an earlier fit, whose small echoes are then taken out.
    """

    def __init__(self, frequency: Floats, impedance: Complexes, baseline: Spectrum | None = None) -> None:
        bins = np.unique(np.floor(frequency * WINDOW), return_inverse=True)[1]
        count, back = np.bincount(bins), reflection_of(impedance)
        self.frequency: Floats = np.bincount(bins, frequency) / count
        total = np.bincount(bins, back.real) + 1j * np.bincount(bins, back.imag)
        self.data: Complexes = np.asarray(total / count, complex)
        if baseline is not None:
            self.data -= np.interp(self.frequency, *baseline)
        self.setups: list[Setup] = [(0.0,)]
        self.bounds = [(-0.3, 0.3)]
        self.shortest = 0.0

    def predict(self, reflection: Complexes, setup: Setup) -> Complexes:
        return (reflection + setup[0]) / (1 + setup[0] * reflection)

    def reflection(self, fitted: Complexes, setup: Setup) -> Complexes:
        return (self.data - setup[0]) / (1 - setup[0] * self.data)

    def as_baseline(self, fitted: Complexes, setup: Setup) -> Spectrum:
        return self.frequency, self.data - self.predict(fitted, setup)


class HeardSweep:
    """The pressure at the mouth, times the response of the card, the earphone and the microphone.

    That response is a complex spline of `pieces` pieces, solved anew for each tube (variable projection), times
    the `baseline`'s response, if given. The unknowns are the source's: the share of an echo that it sends
    back, the air in it as a length of tube [m], and its distance behind the microphone [m]. With `crosstalk`
    there is a fourth: the share of the direct sound that reaches the recording without entering the tube.
    """

    def __init__(
        self, response: SweepResponse, pieces: int, baseline: Spectrum | None = None, crosstalk: bool = False
    ) -> None:
        self.frequency = response.frequency
        power = gaussian_filter1d(
            np.abs(response.values) ** 2, 400 / np.diff(self.frequency).min(), mode="reflect"
        )
        # Errors count as a share of the level, except where the noise is over 3 % of it.
        weight = 1 / np.sqrt(power + (response.noise / 0.03) ** 2)
        self._weight = weight / np.sqrt(np.mean(np.abs(weight * response.values) ** 2))
        self._known = 1.0 if baseline is None else np.interp(self.frequency, *baseline)
        self.data = self._weight * response.values
        warped = self.frequency ** (1 / 3)  # a transducer's response bends most at low frequencies
        knots = np.pad(np.linspace(warped[0], warped[-1], pieces + 1), 3, mode="edge")
        self._basis = BSpline.design_matrix(warped, knots, 3).toarray()
        # A tube's ripple must repeat within four of the spline's widest pieces.
        self.shortest = float(air_speed(ROOM) / (8 * (knots[-4] ** 3 - knots[-5] ** 3)))
        self._pairs = np.nonzero(self._basis.T @ self._basis)
        self._products = self._basis[:, self._pairs[0]] * self._basis[:, self._pairs[1]]
        self._wavenumber = 2 * np.pi * self.frequency / air_speed(ROOM)
        self.setups: list[Setup] = [(0.0, 0.0, 0.0), (0.8, 0.0, 0.0), (0.8, 0.01, 0.0), (0.8, 0.05, 0.0)]
        self.bounds = [(-0.9, 1.0), (0.0, 0.5), (0.0, 0.05)] + [(0.0, 0.85)] * crosstalk
        if crosstalk:
            self.setups = [(*setup, 0.3) for setup in self.setups]

    def predict(self, reflection: Complexes, setup: Setup) -> Complexes:
        pressure = self._pressure(reflection, setup)
        return self._card(pressure) * pressure

    def reflection(self, fitted: Complexes, setup: Setup) -> Complexes:
        heard = self.data / self._card(self._pressure(fitted, setup))
        pressure = 1 + (heard - 1) / (1 - sum(setup[3:]))
        return (pressure - 1) / (1 + self._source(setup) * pressure)

    def as_baseline(self, fitted: Complexes, setup: Setup) -> Spectrum:
        """The card's response, with the fine structure that the spline lacks."""
        pressure = self._pressure(fitted, setup)
        smooth, power = self._card(pressure), np.abs(pressure) ** 2
        rest = (self.data - smooth * pressure) * pressure.conj() / (power + 1e-3 * np.median(power))
        return self.frequency, (smooth + rest) / self._weight

    def _pressure(self, reflection: Complexes, setup: Setup) -> Complexes:
        pressure = mouth_pressure(reflection, self._source(setup))
        return pressure + setup[3] * (1 - pressure) if len(setup) > 3 else pressure

    def _source(self, setup: Setup) -> Complexes:
        share, cavity, distance = setup[:3]
        admittance = (1 - share) / (1 + share) + 1j * self._wavenumber * cavity
        return -reflection_of(admittance) * np.exp(-2j * self._wavenumber * distance)

    def _card(self, pressure: Complexes) -> Complexes:
        scale = self._weight * self._known
        column = pressure * scale
        size = self._basis.shape[1]
        gram = np.zeros((*column.shape[:-1], size, size))
        gram[..., self._pairs[0], self._pairs[1]] = (column.real**2 + column.imag**2) @ self._products
        gram += 1e-12 * gram.max(axis=(-2, -1), keepdims=True) * np.eye(size)
        overlap = column.conj() * self.data
        parts = np.linalg.solve(
            gram, np.stack([part.copy() @ self._basis for part in (overlap.real, overlap.imag)], -1)
        )
        return scale * (parts[..., 0].copy() @ self._basis.T + 1j * (parts[..., 1].copy() @ self._basis.T))
