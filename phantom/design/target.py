"""What a designer wants of a phantom, what they can make, and how well they can make it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from models.constants import MMHG, WATER_DENSITY
from models.wall.law import WallLaw
from phantom.core.settings import Angle, Frequency, Length, Pressure, TomlTable, Unit
from phantom.description.wall import Stress

Share = Annotated[float, Unit("%")]


class Target(TomlTable):
    """The relaxed `lumen`, the pressure range, and one of three ways to say how stiff the tube should be.

    `wave_speed` holds at the middle of the range. `distension` is the lumen's growth over the range as a share
    of its diameter at `low`, and `excursion` is that growth itself. All are reached once creep has ended.
    """

    lumen: Length = Field(gt=1e-4, lt=1)
    low: Pressure = Field(default=80 * MMHG, ge=0)
    high: Pressure = Field(default=120 * MMHG, gt=0)
    wave_speed: Annotated[float, Unit("m/s")] | None = Field(default=None, gt=0)
    distension: Share | None = Field(default=None, gt=0)
    excursion: Length | None = Field(default=None, gt=0)
    density: Annotated[float, Unit("kg/m^3")] = Field(default=WATER_DENSITY, gt=0)

    @model_validator(mode="after")
    def _is_one_wish(self) -> Self:
        if sum(wish is not None for wish in (self.wave_speed, self.distension, self.excursion)) != 1:
            raise ValueError("give either a wave speed or a distension")
        if self.high <= self.low:
            raise ValueError("the high pressure must be above the low one")
        return self

    @property
    def middle(self) -> float:
        """The pressure [Pa] at which the wave speed is meant."""
        return (self.low + self.high) / 2

    @property
    def wish(self) -> tuple[str, float]:
        """The name and value of the figure to meet."""
        name = next(name for name in ("wave_speed", "distension", "excursion") if getattr(self, name))
        return name, getattr(self, name)

    def figures(self, law: WallLaw) -> dict[str, float]:
        """All three figures of a wall, in SI."""
        low, high = law.lumen_diameter([self.low, self.high])
        speed = float(law.wave_speed(self.middle, self.density))
        return {"wave_speed": speed, "distension": float(high / low - 1), "excursion": float(high - low)}


class Workshop(TomlTable):
    """The choices that the design takes as given.

    With a `modulus` the rubber is the user's own, and `material` only names it. A `slack` winding is laid loosely
    enough to carry no load, on a tube whose ends are held; otherwise it is a braid, and the tube is free to shorten.
    """

    material: str | None = None
    modulus: Stress | None = Field(default=None, gt=0)
    c20: Stress | None = None
    c30: Stress | None = None
    min_thickness: Length = Field(default=0.5e-3, gt=0)
    length: Length = Field(default=90e-3, gt=0, le=2)
    angle: Angle = Field(default=np.radians(25), gt=0, lt=np.pi / 2)
    slack: bool = False
    helices: int | None = Field(default=None, ge=2, le=200, multiple_of=2)
    wire_radius: Length = Field(default=0.13e-3, gt=0)
    layer_gap: Length | None = Field(default=None, gt=0)
    lead_length: Length = Field(default=0.2, ge=0)
    rate: Frequency = Field(default=300.0, gt=0)
    resolution: Length = Field(default=1e-6, gt=0)

    @model_validator(mode="after")
    def _has_a_rubber(self) -> Self:
        if (self.c20 or self.c30) and self.modulus is None:
            raise ValueError("c20 and c30 need the modulus that was fitted with them")
        return self


class Tolerances(TomlTable):
    """Bounds that hold for 95 % of castings. The errors are taken to be normal and independent."""

    lumen: Length = Field(default=0.05e-3, ge=0)
    thickness: Length = Field(default=0.05e-3, ge=0)
    modulus: Share = Field(default=0.10, ge=0, lt=1)
    angle: Angle = Field(default=np.radians(2), ge=0)
    capacitor: Share = Field(default=0.05, ge=0, lt=1)
