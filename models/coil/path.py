"""Neumann's integral along the wire of a round braid (Felt et al. 2016, doi 10.1109/TMECH.2015.2493782).

The wire runs up in one layer and down in the other, always circling the same way. Between two helices of
one layer the integrand depends only on z - z'. Between the layers the angle depends only on z + z', and the
integral over z - z' is an inverse sinh. So each double integral is a single one, and the even spacing of the
helices leaves one for each distinct offset.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.checks import DomainError, Floats, between, non_negative, positive
from models.coil import rings, solenoid
from models.coil.braid import axial_stretch
from models.constants import MU_0

MAX_POINTS = 5_000_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class Winding:
    """The geometry of a braid.

    The layer that runs up lies half of `layer_gap` outside the coil's radius, and the other as far inside.
    A single helix lies on it.

    Parameters
    ----------
    diameter, length : float
        Size of the coil as wound [m].
    angle : float
        Angle of the wire from the tube's axis [rad].
    helices : int
        Runs of wire from one end to the other, up and down together.
    wire_radius : float
        Radius of the bare wire [m].
    layer_gap : float
        Distance between the wire centres of the two layers [m].
    uniform : bool
        Spread the current through the wire, as at low frequency. By default it runs on the surface.

    Examples
    --------
    >>> braid = Winding(0.01, 0.1, np.radians(45), helices=8, wire_radius=0.13e-3, layer_gap=0.6e-3)
    >>> print(f"{braid.turns:.3f} turns a helix")
    3.183 turns a helix
    """

    diameter: float
    length: float
    angle: float
    helices: int
    wire_radius: float
    layer_gap: float
    uniform: bool = False

    def __post_init__(self) -> None:
        positive("helices", self.helices)
        positive("wire radius", self.wire_radius, "m")
        non_negative("layer gap", self.layer_gap, "m")
        between("turns of one helix", self.turns, 0, 1e5)
        if min(radius for radius, _ in self.layers(self.diameter)) <= self.wire_radius:
            raise DomainError("the wire and the gap between its layers do not fit inside the coil's radius")
        if self.length / math.cos(self.angle) < 10 * self.wire_radius:
            raise DomainError("the path model needs a wire that is much longer than it is thick")

    @property
    def turns(self) -> float:
        """Turns of one helix."""
        return float(solenoid.turns_per_helix(diameter=self.diameter, length=self.length, angle=self.angle))

    @property
    def mean_distance(self) -> float:
        """The wire's geometric mean distance from itself [m]."""
        return float(rings.mean_distance(self.wire_radius, uniform=self.uniform))

    @property
    def clearance(self) -> float:
        """The least distance [m] between two wires' centres, less the wire's diameter."""
        gaps = [self.layer_gap] if self.helices > 1 else []
        pitch = self.length / self.turns
        for radius, count in self.layers(self.diameter):
            gaps.append(pitch / count * math.sin(math.atan2(2 * math.pi * radius, pitch)))
        return min(gaps) - 2 * self.wire_radius

    def layers(self, diameter: float) -> list[tuple[float, int]]:
        """Each layer's radius [m] and number of helices, on a tube of this `diameter`."""
        if self.helices == 1:
            return [(diameter / 2, 1)]
        down = self.helices // 2
        return [
            ((diameter + self.layer_gap) / 2, self.helices - down),
            ((diameter - self.layer_gap) / 2, down),
        ]

    def free_length(self, diameter: float) -> float:
        """The length [m] of the free braid at this `diameter`."""
        return self.length * float(axial_stretch(hoop_stretch=diameter / self.diameter, angle=self.angle))


def inductance(winding: Winding, *, diameter: float | None = None, length: float | None = None) -> float:
    """Inductance of the helices, without the turn-rounds at the ends and the leads.

    Parameters
    ----------
    winding : Winding
        The braid as wound.
    diameter, length : float, optional
        Present size [m], by default the wound one. The number of turns stays the same.

    Returns
    -------
    float
        Inductance [H].

    Examples
    --------
    >>> braid = Winding(6.2e-3, 0.09, np.radians(25), helices=8, wire_radius=0.13e-3, layer_gap=0.6e-3)
    >>> print(f"{inductance(braid) * 1e9:.0f} nH")
    433 nH
    """
    span = winding.length if length is None else float(positive("length", length, "m"))
    layers = winding.layers(winding.diameter if diameter is None else diameter)
    positive("the inner layer's radius", layers[-1][0], "m")
    twist = 2 * np.pi * winding.turns / span
    total = sum(_within(radius, count, span, twist, winding.mean_distance) for radius, count in layers)
    if len(layers) == 2:
        # Wires that pass through each other are no closer, on average, than a wire is to itself.
        total += 2 * _between(layers, span, twist, max(winding.layer_gap, winding.mean_distance))
    return MU_0 / (4 * np.pi) * total


def _within(radius: float, count: int, length: float, twist: float, mean_distance: float) -> float:
    """The integral [m] over all pairs of helices of one layer, each with itself too."""
    slope = radius * twist
    per_height = math.hypot(1, slope)
    spacing = 2 * math.pi * radius / (count * per_height)
    panel = 2 * min(spacing, radius) / per_height

    def above(rise: Floats, weights: Floats, offsets: Floats) -> float:
        chord = 2 * np.sin((twist * rise + offsets[:, None]) / 2)
        kernel = (1 + slope**2 * (1 - chord**2 / 2)) / np.sqrt(rise**2 + (radius * chord) ** 2)
        return float(kernel.sum(0) @ ((length - rise) * weights))

    edges = _even_edges(0, length, panel, count)
    others = above(*_gauss(edges), 2 * np.pi * np.arange(1, count) / count)
    # Leaving out the pairs closer than half the mean distance gives a thin wire its own inductance.
    nearest = mean_distance / (2 * per_height)
    edges = edges[edges > nearest]
    graded = np.geomspace(nearest, edges[0], math.ceil(math.log(edges[0] / nearest)) + 1)
    return 2 * count * (others + above(*_gauss(np.append(graded, edges[1:])), np.zeros(1)))


def _between(layers: list[tuple[float, int]], length: float, twist: float, gap: float) -> float:
    """The integral [m] over all pairs of one helix up and one down. The first down starts where the first up ends."""
    (outer, ups), (inner, downs) = layers
    distinct = math.lcm(ups, downs)
    radius = math.sqrt(outer * inner)
    slope = radius * twist
    along, weights = _gauss(
        _even_edges(-length, length, min(2 * min(gap, radius) / slope, 4 * radius), distinct)
    )
    chord = 2 * np.sin((twist * (along - length) + 2 * np.pi * np.arange(distinct)[:, None] / distinct) / 2)
    apart = np.sqrt(gap**2 + (radius * chord) ** 2)
    kernel = (slope**2 * (1 - chord**2 / 2) - 1) * np.arcsinh((length - abs(along)) / apart)
    return math.gcd(ups, downs) * float(kernel.sum(0) @ weights)


def _even_edges(start: float, stop: float, panel: float, offsets: int) -> Floats:
    """An even number of panels, so that the kink of |z + z'| at the middle falls on an edge."""
    count = 2 * max(math.ceil((stop - start) / (2 * panel)), 4)
    if count * len(_NODES) * offsets > MAX_POINTS:
        raise DomainError(
            f"this winding needs over {MAX_POINTS:,} points; the nagaoka model suits one so dense"
        )
    return np.linspace(start, stop, count + 1)


def _gauss(edges: Floats) -> tuple[Floats, Floats]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()
