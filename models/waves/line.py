"""A viscoelastic tube as a transmission line: small periodic waves about one mean pressure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.checks import DomainError, Floats, non_negative, positive
from models.waves.womersley import Complexes, poiseuille_resistance, series_impedance


@dataclass(frozen=True)
class Reflecting:
    """An end that sends back the share `coefficient` of each pressure wave, and lets no steady flow through.

    1 is a closed end, 0 swallows the wave, and -1 opens into a reservoir at the mean pressure.
    """

    coefficient: float = 0.0

    def __post_init__(self) -> None:
        if not -1 <= self.coefficient <= 1:
            raise DomainError(f"the reflection must be from -1 to 1, got {self.coefficient:g}")

    @property
    def steady_resistance(self) -> float:
        return np.inf

    def reflection(self, frequency: Floats, line_impedance: Complexes) -> Complexes:
        return np.full_like(line_impedance, self.coefficient)


@dataclass(frozen=True)
class Windkessel:
    """A `resistance` [Pa s/m^3] to ambient pressure beside a `compliance` [m^3/Pa], behind a `series` resistance."""

    resistance: float
    compliance: float
    series: float = 0.0

    def __post_init__(self) -> None:
        positive("the Windkessel's resistance", self.resistance, "Pa s/m^3")
        non_negative("the Windkessel's compliance", self.compliance, "m^3/Pa")
        non_negative("the Windkessel's series resistance", self.series, "Pa s/m^3")

    @property
    def steady_resistance(self) -> float:
        return self.series + self.resistance

    def reflection(self, frequency: Floats, line_impedance: Complexes) -> Complexes:
        load = self.series + self.resistance / (
            1 + 2j * np.pi * frequency * self.resistance * self.compliance
        )
        return (load - line_impedance) / (load + line_impedance)


class Beat(NamedTuple):
    """One period at each site, a row a site: pressure [Pa] and flow [m^3/s]."""

    pressure: Floats
    flow: Floats


@dataclass(frozen=True, kw_only=True)
class Line:
    """A tube of `length` and mean `lumen` [m], whose relaxed wall gives an inviscid liquid the `wave_speed` [m/s].

    `creep` gives the wall's complex compliance over the relaxed one, against frequency [Hz].
    """

    length: float
    lumen: float
    wave_speed: float
    density: float
    viscosity: float
    creep: Callable[[ArrayLike], Complexes] | None = None
    end: Reflecting | Windkessel = Reflecting()

    def __post_init__(self) -> None:
        positive("length", self.length, "m")
        positive("wave speed", self.wave_speed, "m/s")
        non_negative("viscosity", self.viscosity, "Pa s")

    def constants(self, frequency: ArrayLike) -> tuple[Complexes, Complexes]:
        """The propagation constant [1/m] and the characteristic impedance [Pa s/m^3] at `frequency` [Hz]."""
        series = series_impedance(
            frequency=frequency, lumen=self.lumen, density=self.density, viscosity=self.viscosity
        )
        compliance = np.pi / 4 * self.lumen**2 / (self.density * self.wave_speed**2)
        shunt = (
            2j
            * np.pi
            * np.asarray(frequency, float)
            * compliance
            * (self.creep(frequency) if self.creep else 1)
        )
        # Its real part is positive, which picks the wave that runs forward.
        impedance = np.sqrt(series / shunt)
        return shunt * impedance, impedance

    def phase_speed(self, frequency: ArrayLike) -> Floats:
        """The speed [m/s] of a sine wave that runs one way."""
        return 2 * np.pi * np.asarray(frequency, float) / self.constants(frequency)[0].imag

    def beat(self, inlet: ArrayLike, *, period: float, sites: ArrayLike) -> Beat:
        """The steady state at `sites` [m from the inlet], from one `period` [s] of even `inlet` samples [Pa]."""
        pressure, place = np.asarray(inlet, float), np.atleast_1d(np.asarray(sites, float))[:, None]
        if not np.all((place >= 0) & (place <= self.length * (1 + 1e-9))):
            raise DomainError(f"each site must lie on the tube, from 0 to {self.length * 1e3:g} mm")
        spectrum = np.fft.rfft(pressure)
        frequency = np.arange(1, len(spectrum)) / positive("period", period, "s")
        propagation, impedance = self.constants(frequency)
        reflection = self.end.reflection(frequency, impedance)
        standing = 1 + reflection * np.exp(-2 * propagation * self.length)
        if np.any(abs(standing) < 1e-6):
            raise DomainError(
                "a harmonic meets a resonance of a tube that has no loss; give the liquid a viscosity"
            )
        forward = spectrum[1:] / standing * np.exp(-propagation * place)
        backward = spectrum[1:] / standing * reflection * np.exp(-propagation * (2 * self.length - place))
        friction = poiseuille_resistance(lumen=self.lumen, viscosity=self.viscosity)
        steady = spectrum[0] / (friction * self.length + self.end.steady_resistance)
        return Beat(
            np.fft.irfft(
                np.hstack([spectrum[0] - steady * friction * place, forward + backward]), len(pressure)
            ),
            np.fft.irfft(np.hstack([steady + 0 * place, (forward - backward) / impedance]), len(pressure)),
        )
