"""The thin elastic wall: hoop stress P r / h on the relaxed geometry, at small strain."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from models.checks import Floats, positive


def compliance(*, diameter: ArrayLike, thickness: ArrayLike, modulus: ArrayLike) -> Floats:
    """Change of diameter with pressure, dD/dP = D^2 / (2 E h).

    Parameters
    ----------
    diameter : array_like
        Relaxed diameter, D [m].
    thickness : array_like
        Relaxed thickness of the wall, h [m].
    modulus : array_like
        Young's modulus of the wall, E [Pa].

    Returns
    -------
    ndarray
        dD/dP [m/Pa].

    Examples
    --------
    >>> slope = compliance(diameter=4e-3, thickness=0.4e-3, modulus=400e3)
    >>> print(f"{slope * 1e9:.0f} um/kPa")
    50 um/kPa
    """
    stiffness = positive("modulus", modulus, "Pa") * positive("thickness", thickness, "m")
    return positive("diameter", diameter, "m") ** 2 / (2 * stiffness)


def apparent_modulus(*, diameter: ArrayLike, thickness: ArrayLike, slope: ArrayLike) -> Floats:
    """The modulus that a thin wall would need to show a measured slope, E = D^2 / (2 h dD/dP).

    Parameters
    ----------
    diameter : array_like
        Relaxed diameter, D [m].
    thickness : array_like
        Relaxed thickness of the wall, h [m].
    slope : array_like
        Measured dD/dP [m/Pa].

    Returns
    -------
    ndarray
        Young's modulus [Pa].

    Examples
    --------
    >>> modulus = apparent_modulus(diameter=4e-3, thickness=0.4e-3, slope=50e-9)
    >>> print(f"{modulus / 1e3:.0f} kPa")
    400 kPa
    """
    return compliance(diameter=diameter, thickness=thickness, modulus=1) / positive("slope", slope, "m/Pa")


def inflated_diameter(
    *,
    pressure: ArrayLike,
    diameter: ArrayLike,
    thickness: ArrayLike,
    modulus: ArrayLike,
    stiffening: ArrayLike = 0.0,
) -> Floats:
    """Diameter of a thin tube under pressure.

    Parameters
    ----------
    pressure : array_like
        Gauge pressure, P [Pa].
    diameter : array_like
        Relaxed diameter, D [m].
    thickness : array_like
        Relaxed thickness of the wall, h [m].
    modulus : array_like
        Young's modulus at zero pressure, E [Pa].
    stiffening : array_like
        The modulus grows as E exp(stiffening P), which is Hughes's law [1/Pa].

    Returns
    -------
    ndarray
        Diameter [m].

    Examples
    --------
    >>> d = inflated_diameter(pressure=10e3, diameter=3e-3, thickness=0.4e-3, modulus=400e3)
    >>> print(f"{d * 1e3:.5f} mm")
    3.28125 mm
    """
    load = np.asarray(pressure, float)
    slope = compliance(diameter=diameter, thickness=thickness, modulus=modulus)
    return np.asarray(diameter, float) + slope * load * exprel(-np.asarray(stiffening, float) * load)
