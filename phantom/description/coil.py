"""The `[coil]` table, and the inductance that each of its models gives."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.interpolate import CubicSpline

from models.checks import DomainError, Floats, positive
from models.coil import path, rings, solenoid
from models.coil.braid import axial_stretch
from models.interpolation import smooth_curve
from phantom.core.errors import InputError
from phantom.core.settings import Angle, Length, TomlTable, Unit

CoilModel = Literal["solenoid", "nagaoka", "path", "measured", "line"]
_NEEDS = {
    "solenoid": ("angle", "helices"),
    "nagaoka": ("angle", "helices"),
    "path": ("angle", "helices", "wire_radius", "layer_gap"),
    "measured": ("points",),
    "line": ("slope", "intercept"),
}


class CoilPoint(TomlTable):
    """The inductance at one outer diameter."""

    diameter: Length = Field(gt=0)
    inductance: Annotated[float, Unit("nH")] = Field(gt=0)


class Coil(TomlTable):
    """The winding: its angle from the axis, and how many times the wire runs the tube's length.

    A `measured` coil needs only its points, and a `line` its `slope` a and `intercept` b in r = a L - b, with r the
    radius. In the other models, the wire follows the share `following` of the surface's motion.
    """

    model: CoilModel = "solenoid"
    angle: Angle | None = Field(default=None, gt=0, lt=np.pi / 2)
    helices: int | None = Field(default=None, gt=0, le=1_000_000)
    wire_radius: Length | None = Field(default=None, gt=0)
    layer_gap: Length | None = Field(default=None, ge=0)
    following: float | None = Field(default=None, gt=0, le=10)
    points: tuple[CoilPoint, ...] | None = None
    slope: Annotated[float, Unit("mm/H")] | None = Field(default=None, gt=0)
    intercept: Length | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for key in _NEEDS[self.model]:
            if getattr(self, key) is None:
                raise ValueError(f"the {self.model} model needs {key}")
        if self.points is not None and self.model != "measured":
            raise ValueError('points need model = "measured"')
        if (self.slope, self.intercept) != (None, None) and self.model != "line":
            raise ValueError('slope and intercept need model = "line"')
        if self.following is not None and self.is_measured:
            raise ValueError(f"a {self.model} coil already includes how far the wire follows")
        return self

    @property
    def is_measured(self) -> bool:
        """Whether the inductance comes from a measurement, and not from the winding."""
        return self.model in ("measured", "line")

    def turns(self, *, wound: float, length: float) -> float:
        """Turns of all helices together, `wound` at a diameter over a `length` [m].

        For a measured coil whose helices were not counted, they are those of a solenoid with the measured slope.
        """
        if self.angle is None or self.helices is None:
            sizes = wound * np.array([1, 1.001])
            measured = np.diff(self.inductance(sizes, wound=wound, length=length))[0]
            return float(
                np.sqrt(
                    abs(measured) / np.diff(solenoid.inductance(diameter=sizes, length=length, turns=1))[0]
                )
            )
        return self.helices * float(solenoid.turns_per_helix(diameter=wound, length=length, angle=self.angle))

    def winding(self, *, wound: float, length: float) -> path.Winding:
        """The wire's path."""
        if self.angle is None or self.helices is None or self.wire_radius is None or self.layer_gap is None:
            raise InputError("the wire's path needs the coil's angle, helices, wire_radius and layer_gap")
        return path.Winding(wound, length, self.angle, self.helices, self.wire_radius, self.layer_gap)

    def inductance(self, diameter: ArrayLike, *, wound: float, length: float, free: bool = False) -> Floats:
        """Inductance [H] at `diameter` [m], without leads. A `free` braid shortens as it widens."""
        if self.points is not None:
            return smooth_curve(tuple((at.diameter, at.inductance) for at in self.points))(diameter)
        if self.slope is not None and self.intercept is not None:
            return positive(
                "inductance", (np.asarray(diameter, float) / 2 + self.intercept) / self.slope, "H"
            )
        size = np.asarray(diameter, float)
        size = size if self.following is None else wound + self.following * (size - wound)
        if self.model == "path":
            curve = _path_curve(self.winding(wound=wound, length=length), free)
            if np.any((size < curve.x[0]) | (size > curve.x[-1])):
                low, high = curve.x[[0, -1]] * 1e3
                raise DomainError(
                    f"the path model of this coil covers diameters of {low:.3g} to {high:.3g} mm"
                )
            return curve(size)
        span = length * (axial_stretch(hoop_stretch=size / wound, angle=self.angle or 0) if free else 1)
        long = solenoid.inductance(diameter=size, length=span, turns=self.turns(wound=wound, length=length))
        return long * rings.nagaoka_factor(diameter=size, length=span) if self.model == "nagaoka" else long


@lru_cache(maxsize=16)
def _path_curve(winding: path.Winding, free: bool) -> CubicSpline:
    """The integral at a few dozen diameters, so that millions of samples cost one spline."""
    narrowest = max(winding.diameter / 2, (winding.diameter + winding.layer_gap) / 2)
    widest = 4 * winding.diameter
    if free:
        widest = min(widest, winding.diameter * np.sin(max(winding.angle, 1.05)) / np.sin(winding.angle))
    diameters = np.geomspace(narrowest, widest, 48)
    lengths = [winding.free_length(size) if free else None for size in diameters]
    values = [
        path.inductance(winding, diameter=d, length=span) for d, span in zip(diameters, lengths, strict=True)
    ]
    return CubicSpline(diameters, values)
