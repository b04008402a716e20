"""Pulse wave speed in a long elastic tube full of an inviscid liquid."""

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats, between, positive


def moens_korteweg(
    *,
    modulus: ArrayLike,
    thickness: ArrayLike,
    diameter: ArrayLike,
    density: ArrayLike,
    poisson: ArrayLike = 0.0,
) -> Floats:
    """Wave speed in a thin tube, c = sqrt(E h / (D rho)).

    Parameters
    ----------
    modulus : array_like
        Young's modulus of the wall, E [Pa].
    thickness : array_like
        Thickness of the wall, h [m].
    diameter : array_like
        Diameter of the lumen, D [m].
    density : array_like
        Density of the liquid, rho [kg/m^3].
    poisson : array_like
        The wall's Poisson ratio, for a tube that is tethered along its length. E is divided by 1 - poisson^2.

    Returns
    -------
    ndarray
        Wave speed [m/s].

    Examples
    --------
    >>> print(f"{moens_korteweg(modulus=400e3, thickness=0.4e-3, diameter=3e-3, density=1060):.6f}")
    7.093269
    """
    stiffness = positive("modulus", modulus, "Pa") / (1 - between("poisson", poisson, -1, 1) ** 2)
    inertia = positive("diameter", diameter, "m") * positive("density", density, "kg/m^3")
    return np.sqrt(stiffness * positive("thickness", thickness, "m") / inertia)


def bramwell_hill(*, diameter: ArrayLike, compliance: ArrayLike, density: ArrayLike) -> Floats:
    """Wave speed in a round tube of any wall, c = sqrt(A / (rho dA/dP)).

    Parameters
    ----------
    diameter : array_like
        Diameter of the lumen, D [m].
    compliance : array_like
        The lumen's dD/dP at that diameter [m/Pa].
    density : array_like
        Density of the liquid, rho [kg/m^3].

    Returns
    -------
    ndarray
        Wave speed [m/s].

    Examples
    --------
    >>> speed = bramwell_hill(diameter=5e-3, compliance=25e-9, density=1000)
    >>> print(f"{speed:.1f} m/s")
    10.0 m/s
    """
    return 1 / np.sqrt(
        positive("density", density, "kg/m^3") * distensibility(diameter=diameter, compliance=compliance)
    )


def distensibility(*, diameter: ArrayLike, compliance: ArrayLike) -> Floats:
    """Relative change of a round section with pressure, (dA/dP) / A = 2 (dD/dP) / D.

    Parameters
    ----------
    diameter : array_like
        Diameter of the lumen, D [m].
    compliance : array_like
        The lumen's dD/dP at that diameter [m/Pa].

    Returns
    -------
    ndarray
        Distensibility [1/Pa].

    Examples
    --------
    >>> share = distensibility(diameter=5e-3, compliance=25e-9)
    >>> print(f"{share * 1e3:.3f} per kPa")
    0.010 per kPa
    """
    return 2 * positive("compliance", compliance, "m/Pa") / positive("diameter", diameter, "m")
