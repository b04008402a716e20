"""Plane sound waves in a narrow, rigid tube of air. Impedances are over the tube's own, rho c / (pi a^2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.checks import Floats, positive
from models.constants import ZERO_CELSIUS

Complexes = NDArray[np.complex128]
Size = float | Floats  # an array describes many tubes at once, and broadcasts against the frequencies

ROOM = ZERO_CELSIUS + 20  # K
_DENSITY, _VISCOSITY = 1.204, 1.81e-5  # kg/m^3 and Pa s, of air at 20 degC
_HEAT_RATIO, _PRANDTL = 1.4, 0.71


class Leak(NamedTuple):
    """A round hole in the wall, at `place` [m] from the mouth and of `radius` [m].

    `friction` scales the viscous resistance of the air in the hole: 0 leaves it out, and 1 is a clean bore's.
    """

    place: Size
    radius: Size
    friction: Size = 0.0


class Pinch(NamedTuple):
    """A stretch of `length` [m], centred on `place` [m], whose lumen has `area` times the tube's own area."""

    place: Size
    area: Size
    length: Size = 5e-3


class Duct(NamedTuple):
    """A tube of inner `radius`, wall `thickness` and `length` [m], with its `faults` in order from the mouth.

    `loss` multiplies the attenuation of a rigid, smooth wall. `temperature` is in K. `damping` is a soft wall's
    own loss, in nepers for each radian of travel.
    """

    radius: float
    thickness: float
    length: Size
    closed: bool = False
    faults: Sequence[Leak | Pinch] = ()
    loss: Size = 1.0
    temperature: float = ROOM
    damping: Size = 0.0


def air_speed(temperature: ArrayLike) -> Floats:
    """Speed of sound [m/s] in dry air at `temperature` [K].

    >>> print(f"{air_speed(293.15):.1f}")
    343.2
    """
    return 331.3 * np.sqrt(positive("temperature", temperature, "K") / ZERO_CELSIUS)


def plane_wave_limit(radius: ArrayLike, temperature: ArrayLike = ROOM) -> Floats:
    """The frequency [Hz] above which waves also cross a tube of this inner radius [m]."""
    return 1.8412 * air_speed(temperature) / (2 * np.pi * positive("radius", radius, "m"))


def attenuation(frequency: ArrayLike, radius: ArrayLike, temperature: ArrayLike = ROOM) -> Floats:
    """Kirchhoff's loss [Np/m] to the viscous and thermal layers at the wall, while they are thin beside the radius.

    >>> print(f"{8.685890 * attenuation(1000, 1.5e-3):.2f} dB/m")
    5.41 dB/m
    """
    viscous = np.sqrt(np.pi * positive("frequency", frequency, "Hz") * _VISCOSITY / _DENSITY)
    thermal = 1 + (_HEAT_RATIO - 1) / np.sqrt(_PRANDTL)
    return viscous * thermal / (positive("radius", radius, "m") * air_speed(temperature))


def input_reflection(frequency: ArrayLike, duct: Duct) -> Complexes:
    """The share of a pressure wave [Hz] that comes back out of the mouth, for a time factor exp(+j omega t)."""
    hertz = np.asarray(frequency, float)
    wavenumber = 2 * np.pi * hertz / air_speed(duct.temperature)
    wall = attenuation(hertz, duct.radius, duct.temperature) * (duct.loss + 1j) + duct.damping * wavenumber
    propagation = wall + 1j * wavenumber
    radiation = (wavenumber * duct.radius) ** 2 / 4 + 0.6133j * wavenumber * duct.radius
    back = np.ones_like(propagation) if duct.closed else reflection_of(radiation)
    reached = duct.length
    for fault in reversed(duct.faults):
        half = fault.length / 2 if isinstance(fault, Pinch) else 0.0
        back = back * np.exp(-2 * propagation * np.maximum(reached - fault.place - half, 0))
        if isinstance(fault, Leak):
            shunt = (1 + back) / (2 * _hole_impedance(hertz, wavenumber, fault, duct))
            back = (back - shunt) / (1 + shunt)
        else:
            step = (1 - fault.area) / (1 + fault.area)
            inside = np.exp(-2 * (wall / np.sqrt(fault.area) + 1j * wavenumber) * fault.length)
            back = (back - step) / (1 - step * back) * inside
            back = (back + step) / (1 + step * back)
        reached = fault.place - half
    return back * np.exp(-2 * propagation * np.maximum(reached, 0))


def input_impedance(frequency: ArrayLike, duct: Duct) -> Complexes:
    """The impedance at the mouth, Z / Zc, at each frequency [Hz]."""
    back = input_reflection(frequency, duct)
    return (1 + back) / (1 - back)


def reflection_of(impedance: ArrayLike) -> Complexes:
    """The reflection coefficient of a load Z / Zc."""
    load = np.asarray(impedance, complex)
    return (load - 1) / (load + 1)


def mouth_pressure(reflection: Complexes, source_reflection: ArrayLike) -> Complexes:
    """The pressure at the mouth, over that in an endless tube, where the source sends a share of each echo back."""
    return (1 + reflection) / (1 - np.asarray(source_reflection) * reflection)


def _hole_impedance(hertz: Floats, wavenumber: Floats, leak: Leak, duct: Duct) -> Complexes:
    plug = duct.thickness + 1.6 * leak.radius  # the air that moves, with both end corrections
    layer = np.sqrt(_VISCOSITY / (_DENSITY * np.pi * hertz)) / leak.radius
    # Poiseuille's resistance where the viscous layer fills the hole, and the layer's own where it is thin.
    viscous = leak.friction * np.hypot(4 * layer**2, layer) + 1j * leak.friction * np.minimum(layer, 1 / 3)
    radiation = (wavenumber * leak.radius) ** 2 / 4
    return (duct.radius / leak.radius) ** 2 * (radiation + wavenumber * plug * (1j + viscous))
