"""Lamé's thick cylinder at small strain, bare or bonded to a layer of tissue. Both are incompressible."""

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats, non_negative, positive


def compliance(
    *,
    lumen: ArrayLike,
    thickness: ArrayLike,
    modulus: ArrayLike,
    tissue_modulus: ArrayLike = 0.0,
    tissue_thickness: ArrayLike | None = None,
) -> Floats:
    """Change of the lumen with pressure, in a tube whose length is fixed.

    Each layer between diameters a and b resists with E (1/a^2 - 1/b^2), and the layers add.

    Parameters
    ----------
    lumen : array_like
        Relaxed inner diameter [m].
    thickness : array_like
        Relaxed thickness of the wall, h [m].
    modulus : array_like
        Young's modulus of the wall, E [Pa].
    tissue_modulus : array_like
        Young's modulus of the tissue [Pa]; zero for a bare tube.
    tissue_thickness : array_like, optional
        Thickness of the tissue [m]. By default it reaches to infinity.

    Returns
    -------
    ndarray
        The lumen's dD/dP [m/Pa].

    Examples
    --------
    >>> print(f"{compliance(lumen=3e-3, thickness=1.6e-3, modulus=50e3) * 1e9:.2f} um/kPa")
    117.51 um/kPa
    """
    inner = positive("lumen", lumen, "m")
    outer = inner + 2 * positive("thickness", thickness, "m")
    depth = np.inf if tissue_thickness is None else positive("tissue thickness", tissue_thickness, "m")
    wall = positive("modulus", modulus, "Pa") * (inner**-2 - outer**-2)
    tissue = non_negative("tissue modulus", tissue_modulus, "Pa") * (outer**-2 - (outer + 2 * depth) ** -2)
    return 1.5 / (inner * (wall + tissue))


def free_compliance(*, lumen: ArrayLike, thickness: ArrayLike, modulus: ArrayLike) -> Floats:
    """Change of the lumen with pressure, in a bare tube with no force along its axis, as the thin wall assumes.

    Parameters
    ----------
    lumen : array_like
        Relaxed inner diameter [m].
    thickness : array_like
        Relaxed thickness of the wall, h [m].
    modulus : array_like
        Young's modulus of the wall, E [Pa].

    Returns
    -------
    ndarray
        The lumen's dD/dP [m/Pa].

    Examples
    --------
    >>> slope = free_compliance(lumen=3e-3, thickness=1.5e-3, modulus=50e3)
    >>> print(f"{slope * 1e9:.0f} um/kPa")
    130 um/kPa
    """
    inner = positive("lumen", lumen, "m")
    outer = inner + 2 * positive("thickness", thickness, "m")
    return inner * ((outer**2 + inner**2) / (outer**2 - inner**2) + 0.5) / positive("modulus", modulus, "Pa")
