"""The laser lever: a hinged mirror rests on the tube and throws a spot on a far scale.

With the spot at height t above the mirror, the tube's radius is r = tan(phi) (j + k tan(phi)), where
phi = (atan(t / G) + gamma + 2 alpha0) / 4.

References
----------
Steffensen et al. (2022), IEEE Sensors Journal 22(7), doi 10.1109/JSEN.2022.3155071.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from models.checks import DomainError, Floats, non_negative, positive

REST_ANGLE = math.radians(7.5)


@dataclass(frozen=True, kw_only=True)
class Lever:
    """The geometry, in metres and radians. The methods broadcast, and NaN stays NaN.

    Parameters
    ----------
    throw : float
        From the mirror to the scale, G.
    hinge_distance, hinge_offset : float
        The two lengths that locate the hinge, j and k.
    rest_angle, tilt : float
        The mirror's alpha0 and the laser's gamma. Only gamma + 2 alpha0 matters.

    Examples
    --------
    >>> lever = Lever(throw=9.98, hinge_distance=40e-3, hinge_offset=8.5e-3).through(diameter=6.2e-3, height=0)
    >>> print(f"{math.degrees(lever.tilt):.6f} deg, {lever.diameter(0.1) * 1e3:.6f} mm")
    2.444666 deg, 6.408241 mm
    """

    throw: float
    hinge_distance: float
    hinge_offset: float
    rest_angle: float = REST_ANGLE
    tilt: float = 0.0

    def __post_init__(self) -> None:
        positive("throw", self.throw, "m")
        positive("hinge_distance", self.hinge_distance, "m")
        non_negative("hinge_offset", self.hinge_offset, "m")

    def diameter(self, height: ArrayLike) -> Floats:
        """The tube's outer diameter [m] when the spot is `height` [m] above the mirror."""
        slope = np.tan(self._half_angle(height))
        diameter = 2 * slope * (self.hinge_distance + self.hinge_offset * slope)
        if np.any(slope <= 0):
            raise DomainError("the spot lies below where a tube of no diameter would put it; check the scale")
        return diameter

    def height(self, diameter: ArrayLike) -> Floats:
        """The spot's height [m] above the mirror at an outer `diameter` [m]."""
        elevation = self._beam_angle(diameter) - self.tilt - 2 * self.rest_angle
        if np.any(np.abs(elevation) >= math.pi / 2):
            raise DomainError("at this diameter the beam would miss the scale")
        return self.throw * np.tan(elevation)

    def sensitivity(self, height: ArrayLike) -> Floats:
        """Change of diameter per change of the spot's height, at `height` [m]."""
        slope = np.tan(self._half_angle(height))
        turn = self.throw / (self.throw**2 + np.square(height)) / 4
        return 2 * (self.hinge_distance + 2 * self.hinge_offset * slope) * (1 + slope**2) * turn

    def through(self, *, diameter: float, height: float) -> Self:
        """This lever with the tilt at which one caliper reading, `diameter`, puts the spot at `height`."""
        beam = float(self._beam_angle(positive("diameter", diameter, "m")))
        return replace(self, tilt=beam - math.atan(height / self.throw) - 2 * self.rest_angle)

    def _half_angle(self, height: ArrayLike) -> Floats:
        return (np.arctan(np.asarray(height, float) / self.throw) + self.tilt + 2 * self.rest_angle) / 4

    def _beam_angle(self, diameter: ArrayLike) -> Floats:
        """4 phi, from the root of k x^2 + j x = r in the form that holds at k = 0 too."""
        size = np.asarray(diameter, float)
        positive("diameter", size[~np.isnan(size)], "m")
        root = np.sqrt(self.hinge_distance**2 + 2 * self.hinge_offset * size)
        return 4 * np.arctan(size / (self.hinge_distance + root))


def error_budget(
    lever: Lever, *, caliper_height: float, height: float, uncertainties: dict[str, float]
) -> dict[str, float]:
    """The standard uncertainty [m] that each input gives the diameter, with the spot at `height`.

    The tilt is solved again for each changed input, so near the caliper reading only the caliper counts.

    Parameters
    ----------
    lever : Lever
        With its tilt solved at `caliper_height`.
    caliper_height : float
        Height of the spot above the mirror when the caliper was read [m].
    height : float
        Height of the spot at which the diameter is wanted [m].
    uncertainties : dict
        Standard uncertainties of any of `throw`, `hinge_distance`, `hinge_offset`, `caliper`, `mirror_level` (a
        shift of all heights), each in metres, and of `scale`, as a share of the spot's travel.

    Returns
    -------
    dict
        The diameter's standard uncertainty [m] from each, under the same keys.

    Examples
    --------
    >>> lever = Lever(throw=9.98, hinge_distance=40e-3, hinge_offset=8.5e-3).through(diameter=6.2e-3, height=0)
    >>> budget = error_budget(lever, caliper_height=0, height=0, uncertainties={"caliper": 20e-6, "throw": 0.01})
    >>> {name: round(size * 1e6) for name, size in budget.items()}
    {'caliper': 20, 'throw': 0}
    """
    reading = float(lever.diameter(caliper_height))

    def diameter(name: str, step: float) -> float:
        steps = dict.fromkeys(("caliper", "mirror_level", "scale"), 0.0)
        changed = lever if name in steps else replace(lever, **{name: getattr(lever, name) + step})
        steps[name] = step
        start = caliper_height + steps["mirror_level"]
        changed = changed.through(diameter=reading + steps["caliper"], height=start)
        return float(changed.diameter(start + (height - caliper_height) * (1 + steps["scale"])))

    share = 1e-3  # of each uncertainty: small enough for a derivative
    return {
        name: abs(diameter(name, share * float(non_negative(name, size))) - diameter(name, 0.0)) / share
        for name, size in uncertainties.items()
    }
