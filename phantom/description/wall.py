"""The `[wall]` table, and the model that each of its laws stands for."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from models.checks import DomainError
from models.interpolation import smooth_curve
from models.wall import lame, langewouters, thin
from models.wall.law import LumenCurve, OuterCurve, WallLaw
from models.wall.rubber import Rubber
from models.wall.thick import Braid, ThickTube
from models.wall.viscoelastic import PronySolid
from phantom.core.settings import Length, Pressure, Seconds, TomlTable, Unit

Stress = Annotated[float, Unit("kPa")]
LawName = Literal["apparent", "lame", "neo-hookean", "yeoh", "braided", "langewouters", "measured"]


class Creep(TomlTable):
    """One delayed part of the wall's response to a step."""

    share: float = Field(ge=0, lt=1)
    time_constant: Seconds = Field(gt=0)


class WallPoint(TomlTable):
    """The outer diameter at one pressure, once creep has ended."""

    pressure: Pressure
    diameter: Length = Field(gt=0)


class Wall(TomlTable):
    """The wall's relaxed law and its creep. Each law takes its own keys, and refuses the others.

    The `apparent` law is the thin wall at the outer diameter, so its modulus sums up rubber and braid.
    """

    law: LawName = "apparent"
    material: str | None = None
    modulus: Stress | None = Field(default=None, gt=0)
    stiffening: Annotated[float, Unit("1/mmHg")] = 0.0
    c20: Stress | None = None
    c30: Stress | None = None
    wire_stiffness: Annotated[float, Unit("N")] | None = Field(default=None, gt=0)
    tissue_modulus: Stress | None = Field(default=None, ge=0)
    tissue_thickness: Length | None = Field(default=None, gt=0)
    peak_pressure: Pressure | None = None
    width: Pressure | None = Field(default=None, gt=0)
    points: tuple[WallPoint, ...] | None = None
    creep: tuple[Creep, ...] = ()

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        _ = self.solid
        law = LAWS[self.law]
        for key in law.needs:
            if getattr(self, key) is None:
                raise ValueError(f"the {self.law} law needs {key}")
        for key in sorted(_LAW_KEYS - {*law.needs, *law.takes}):
            if getattr(self, key):
                raise ValueError(f"the {self.law} law takes no {key}")
        if self.tissue_thickness and self.tissue_modulus is None:
            raise ValueError("tissue_thickness needs tissue_modulus")
        return self

    @property
    def solid(self) -> PronySolid:
        """The creep terms as a model."""
        return PronySolid(
            tuple(term.share for term in self.creep), tuple(term.time_constant for term in self.creep)
        )

    def model(self, *, lumen: float, thickness: float, angle: float | None = None) -> WallLaw:
        """The law on a tube of this relaxed size [m], braided at `angle` [rad]."""
        return LAWS[self.law].build(self, lumen, thickness, angle)


def _apparent(wall: Any, lumen: float, thickness: float, _angle: float | None) -> WallLaw:
    curve = partial(
        thin.inflated_diameter,
        diameter=lumen + 2 * thickness,
        thickness=thickness,
        modulus=wall.modulus,
        stiffening=wall.stiffening,
    )
    return OuterCurve(lumen, thickness, lambda pressure: curve(pressure=pressure))


def _lame(wall: Any, lumen: float, thickness: float, _angle: float | None) -> WallLaw:
    tissue = {"tissue_modulus": wall.tissue_modulus or 0.0, "tissue_thickness": wall.tissue_thickness}
    slope = lame.compliance(lumen=lumen, thickness=thickness, modulus=wall.modulus, **tissue)
    return LumenCurve(lumen, thickness, lambda pressure: lumen + slope * np.asarray(pressure, float))


def _thick(wall: Any, lumen: float, thickness: float, angle: float | None) -> WallLaw:
    braid = None
    if wall.law == "braided":
        if angle is None:
            raise DomainError("the braided law needs the winding's angle")
        braid = Braid(angle, wall.wire_stiffness)
    return ThickTube(lumen, thickness, Rubber(wall.modulus, wall.c20 or 0.0, wall.c30 or 0.0), braid)


def _langewouters(wall: Any, lumen: float, thickness: float, _angle: float | None) -> WallLaw:
    curve = partial(
        langewouters.inflated_diameter, diameter=lumen, peak_pressure=wall.peak_pressure, width=wall.width
    )
    return LumenCurve(lumen, thickness, lambda pressure: curve(pressure=pressure))


def _measured(wall: Any, lumen: float, thickness: float, _angle: float | None) -> WallLaw:
    points = tuple(sorted((at.pressure, at.diameter) for at in wall.points))
    if any(after[1] <= before[1] for before, after in pairwise(points)):
        raise DomainError("the wall's measured diameters must rise with the pressure")
    return OuterCurve(lumen, thickness, smooth_curve(points))


class _Law(NamedTuple):
    build: Callable[[Wall, float, float, float | None], WallLaw]
    needs: tuple[str, ...]
    takes: tuple[str, ...] = ()


LAWS = {
    "apparent": _Law(_apparent, ("modulus",), ("stiffening",)),
    "lame": _Law(_lame, ("modulus",), ("tissue_modulus", "tissue_thickness")),
    "neo-hookean": _Law(_thick, ("modulus",)),
    "yeoh": _Law(_thick, ("modulus", "c20"), ("c30",)),
    "braided": _Law(_thick, ("modulus",), ("c20", "c30", "wire_stiffness")),
    "langewouters": _Law(_langewouters, ("peak_pressure", "width")),
    "measured": _Law(_measured, ("points",)),
}
_LAW_KEYS = {key for law in LAWS.values() for key in (*law.needs, *law.takes)}
