"""The braided coil as a long solenoid (Steffensen et al. 2022, doi 10.1109/JSEN.2022.3155071).

The formula leaves out the field of the current that runs along the axis, which is most of the current
in a steep braid. Its absolute inductance is therefore rough.
"""

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats, between, positive
from models.constants import MU_0


def wire_length(*, length: ArrayLike, angle: ArrayLike) -> Floats:
    """The wire in one helix, b = l / cos(angle).

    Parameters
    ----------
    length : array_like
        Length of the coil along the tube, l [m].
    angle : array_like
        Angle of the wire from the tube's axis [rad], between 0 and pi/2.

    Returns
    -------
    ndarray
        Length of wire, b [m].

    Examples
    --------
    >>> b = wire_length(length=0.09, angle=np.radians(60))
    >>> print(f"{b:.3f} m")
    0.180 m
    """
    return positive("length", length, "m") / np.cos(between("angle", angle, 0, np.pi / 2, "rad"))


def turns_per_helix(*, diameter: ArrayLike, length: ArrayLike, angle: ArrayLike) -> Floats:
    """Turns of one helix, n = b sin(angle) / (pi D).

    Parameters
    ----------
    diameter : array_like
        Relaxed diameter, at which the coil was wound, D [m].
    length : array_like
        Length of the coil along the tube, l [m].
    angle : array_like
        Angle of the wire from the tube's axis [rad], between 0 and pi/2.

    Returns
    -------
    ndarray
        Turns, n. Not a whole number in general.

    Examples
    --------
    >>> n = turns_per_helix(diameter=0.01, length=0.1, angle=np.radians(45))
    >>> print(f"{n:.3f}")
    3.183
    """
    wire = wire_length(length=length, angle=angle)
    return wire * np.sin(np.asarray(angle, float)) / (np.pi * positive("diameter", diameter, "m"))


def inductance(*, diameter: ArrayLike, length: ArrayLike, turns: ArrayLike) -> Floats:
    """Inductance of a long solenoid, L = mu N^2 pi D^2 / (4 l).

    Parameters
    ----------
    diameter : array_like
        Diameter of the coil, D [m].
    length : array_like
        Length of the coil along the tube, l [m].
    turns : array_like
        Turns of all helices together, N.

    Returns
    -------
    ndarray
        Inductance [H].

    Examples
    --------
    >>> n = turns_per_helix(diameter=6.2e-3, length=0.09, angle=np.radians(25))
    >>> print(f"{inductance(diameter=6.2e-3, length=0.09, turns=8 * n) * 1e9:.3f} nH")
    125.247 nH
    """
    return _per_diameter_squared(length, turns) * positive("diameter", diameter, "m") ** 2


def sensitivity(*, diameter: ArrayLike, length: ArrayLike, turns: ArrayLike) -> Floats:
    """Change of inductance with diameter at a fixed length, dL/dD = 2 L / D.

    Parameters
    ----------
    diameter : array_like
        Diameter of the coil, D [m].
    length : array_like
        Length of the coil along the tube, l [m].
    turns : array_like
        Turns of all helices together, N.

    Returns
    -------
    ndarray
        dL/dD [H/m]: per metre of diameter, so half of dL/dr.

    Examples
    --------
    >>> slope = sensitivity(diameter=0.01, length=0.1, turns=10)
    >>> print(f"{slope * 1e6:.2f} nH/mm")
    19.74 nH/mm
    """
    return 2 * _per_diameter_squared(length, turns) * positive("diameter", diameter, "m")


def diameter_from_inductance(
    *, change: ArrayLike, relaxed_diameter: ArrayLike, length: ArrayLike, turns: ArrayLike
) -> Floats:
    """Diameter from the change of inductance since rest, at a fixed length.

    Parameters
    ----------
    change : array_like
        Inductance less its value at rest [H].
    relaxed_diameter : array_like
        Diameter at rest [m].
    length : array_like
        Length of the coil along the tube, l [m].
    turns : array_like
        Turns of all helices together, N.

    Returns
    -------
    ndarray
        Diameter [m]. NaN where the change is more negative than the whole coil's inductance.

    Examples
    --------
    >>> d = diameter_from_inductance(change=2e-9, relaxed_diameter=0.01, length=0.1, turns=10)
    >>> print(f"{d * 1e3:.3f} mm")
    10.101 mm
    """
    squared = positive("relaxed_diameter", relaxed_diameter, "m") ** 2
    squared = squared + np.asarray(change, float) / _per_diameter_squared(length, turns)
    return np.sqrt(np.where(squared > 0, squared, np.nan))


def _per_diameter_squared(length: ArrayLike, turns: ArrayLike) -> Floats:
    return MU_0 * positive("turns", turns) ** 2 * np.pi / (4 * positive("length", length, "m"))
