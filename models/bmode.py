"""A tube among flat layers, as an ultrasound scanner shows it: travel times, losses, shadows and blur.

`x` runs across the tube from its axis, and `z` down from the probe. Beams run straight down.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.acoustics import SCANNER_SPEED, reflection
from models.checks import Floats

_ELEMENT_WIDTH = 1.33  # wavelengths at the scanner's speed, as in a common 128-element linear probe


class Acoustic(NamedTuple):
    """A material's `speed` [m/s], `density` [kg/m^3], one-way `loss` [dB/m] and dose of `scatterers`."""

    speed: float
    density: float
    loss: float = 0.0
    scatterers: float = 0.0

    @property
    def impedance(self) -> float:
        return self.speed * self.density


class Probe(NamedTuple):
    """A linear probe that sends one plane wave of `frequency` [Hz], `cycles` long at half its height.

    `taper` is the share of the receiving aperture over which its weight falls to zero (a Tukey window).
    """

    frequency: float = 10e6
    cycles: float = 2.0
    f_number: float = 1.5
    taper: float = 0.4

    def pulse_length(self, speed: float) -> float:
        """The pulse's length [m] in a material of this speed [m/s]."""
        return self.cycles * speed / self.frequency


class Section(NamedTuple):
    """`layers` from the probe down, which part at the depths `bounds`, and a tube whose axis is at `axis`.

    `inner` and `outer` are its radii. All lengths are true ones, in m. The last layer has no end.
    """

    layers: Sequence[Acoustic]
    bounds: Sequence[float]
    wall: Acoustic
    lumen: Acoustic
    axis: float
    inner: float
    outer: float

    def layer_at(self, z: float) -> Acoustic:
        return self.layers[int(np.searchsorted(self.bounds, z))]

    def shown_depth(self, x: ArrayLike, z: ArrayLike) -> Floats:
        """The depth [m] at which a point appears: the sum of d 1540 / c over what lies above it."""
        return self._integral([SCANNER_SPEED / medium.speed for medium in self._media], x, z)

    def rms_speed(self, z: ArrayLike) -> Floats:
        """The speed [m/s] that would focus a point at this depth beside the tube (Dix's formula)."""
        beside, speeds = 2 * self.outer, np.array([medium.speed for medium in self._media])
        return np.sqrt(self._integral(speeds, beside, z) / self._integral(1 / speeds, beside, z))

    def round_trip(self, x: ArrayLike, z: ArrayLike) -> Floats:
        """The share of an echo's amplitude that is left after attenuation and each interface, down and back."""
        across, depth = np.asarray(x, float), np.asarray(z, float)
        left = 10 ** (-2 * self._integral([medium.loss for medium in self._media], across, depth) / 20)
        half = half_chord(self.outer, across)
        for bound, above, below in zip(self.bounds, self.layers, self.layers[1:], strict=False):
            left = left * np.where(
                (depth > bound) & (abs(bound - self.axis) >= half), two_way(above, below, 0.0), 1
            )
        around = self.layer_at(self.axis - self.outer)
        for radius, outside, inside in self.faces():
            # By Snell's law, a ray keeps r sin(angle) / c through concentric faces.
            passed = two_way(outside, inside, across / radius * outside.speed / around.speed)
            half = half_chord(radius, across)
            crossed = (depth > self.axis - half).astype(int) + (depth > self.axis + half)
            left = left * np.where(half > 0, passed**crossed, 1)
        return left

    def faces(self) -> list[tuple[float, Acoustic, Acoustic]]:
        """The radius of each of the tube's two faces, with the materials outside and inside it."""
        return [
            (self.outer, self.layer_at(self.axis - self.outer), self.wall),
            (self.inner, self.wall, self.lumen),
        ]

    def scatterers_at(self, x: Floats, z: Floats) -> Floats:
        """The dose of scatterers at each point."""
        doses = np.array([medium.scatterers for medium in self.layers])[np.searchsorted(self.bounds, z)]
        radius = np.hypot(x, z - self.axis)
        return np.select(
            [radius < self.inner, radius < self.outer], [self.lumen.scatterers, self.wall.scatterers], doses
        )

    @property
    def _media(self) -> list[Acoustic]:
        return [*self.layers, self.wall, self.lumen]

    def _integral(self, per_metre: ArrayLike, x: ArrayLike, z: ArrayLike) -> Floats:
        """A property of each of `_media`, summed along the beam from the probe to each point."""
        *layers, wall, lumen = np.asarray(per_metre, float)
        depth, knots = np.asarray(z, float), np.array([0, *self.bounds, 10.0])
        totals = np.append(0, np.cumsum(np.diff(knots) * layers))
        outer, inner = (half_chord(radius, x) for radius in (self.outer, self.inner))
        in_tube, in_lumen = (np.clip(depth - self.axis + half, 0, 2 * half) for half in (outer, inner))
        top = self.axis - outer
        replaced = np.interp(top + in_tube, knots, totals) - np.interp(top, knots, totals)
        return np.interp(depth, knots, totals) - replaced + wall * (in_tube - in_lumen) + lumen * in_lumen


def half_chord(radius: float, x: ArrayLike) -> Floats:
    """Half the height of a circle at `x` from its centre, and zero beside it."""
    return np.sqrt(np.maximum(radius**2 - np.square(x), 0))


def echo_of(first: Acoustic, second: Acoustic) -> float:
    """The reflected share of the pressure, for a beam that meets `second` squarely."""
    return float(reflection(impedance_from=first.impedance, impedance_into=second.impedance))


def critical_angle(first: Acoustic, second: Acoustic) -> float | None:
    """The angle of incidence [rad] beyond which nothing enters `second`, or None where it is the slower.

    >>> print(f"{np.degrees(critical_angle(Acoustic(970, 1070), Acoustic(1482.38, 998.2))):.4f}")
    40.8706
    """
    return float(np.arcsin(first.speed / second.speed)) if second.speed > first.speed else None


def two_way(first: Acoustic, second: Acoustic, sine: ArrayLike) -> Floats:
    """1 - R^2: the amplitude left after crossing an interface and back, at this sine of the angle of incidence."""
    before, after = (half_chord(1.0, np.asarray(sine) * ratio) for ratio in (1.0, second.speed / first.speed))
    near, far = second.impedance * before, first.impedance * after
    return 4 * near * far / np.maximum((near + far) ** 2, 1e-30)


def point_spread(
    probe: Probe, *, shown: float, speed: float, across: Floats, down: Floats, assumed: float = SCANNER_SPEED
) -> NDArray[np.complex128]:
    """The demodulated picture of a point, by delay and sum, with a row for each of `down` and a column for `across`.

    The point appears at the depth `shown` [m], and `across` and `down` [m] count from there. The scanner focuses for
    the speed `assumed`, while the echo's front curves as in a material of `speed` [m/s].
    """
    wavelength, aperture = assumed / probe.frequency, shown / (2 * probe.f_number)
    reach = np.abs(across).max() + aperture
    pitch = wavelength / (assumed / speed + 1 / probe.f_number)  # fine enough to have no grating lobes
    elements = np.linspace(-reach, reach, 2 * int(reach / pitch) + 3)[:, None, None]
    # Paths are times multiplied by the assumed speed.
    true_path = np.hypot(shown, elements * assumed / speed)
    sine = elements * assumed / speed / true_path
    heard = np.sinc(_ELEMENT_WIDTH * assumed / speed * sine) * np.sqrt(shown / true_path)
    late = np.hypot(shown + down[:, None], elements - across) - down[:, None] - true_path
    inside = (aperture + wavelength / 2 - np.abs(elements - across)) / max(probe.taper * aperture, wavelength)
    used = np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2
    envelope = np.exp2(-4 * ((late + 2 * down[:, None]) / (probe.cycles * wavelength)) ** 2)
    return np.sum(heard * used * envelope * np.exp(2j * np.pi * late / wavelength), axis=0)


def lateral_width(probe: Probe, *, shown: float, speed: float, assumed: float = SCANNER_SPEED) -> float:
    """The width [m] at half height of a point's picture, along the row that holds its peak."""
    wavelength = assumed / probe.frequency
    across = np.linspace(-1, 1, 241) * (smear(probe, shown, speed, assumed) + 3 * wavelength * probe.f_number)
    down = np.linspace(-1, 1, 17) * probe.cycles * wavelength / 2
    picture = np.abs(point_spread(probe, shown=shown, speed=speed, across=across, down=down, assumed=assumed))
    row = picture[picture.max(axis=1).argmax()]
    return float(np.ptp(across[row >= row.max() / 2]) + across[1] - across[0])


def smear(probe: Probe, shown: float, speed: float, assumed: float = SCANNER_SPEED) -> float:
    """How far to each side [m] the wrong speed spreads a point, by ray optics."""
    return shown / (2 * probe.f_number) * abs(1 - (speed / assumed) ** 2)
