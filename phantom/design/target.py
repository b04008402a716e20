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
    """The lumen and the stiffness that a design must reach, once creep has ended.

    Give exactly one of `wave_speed`, `distension` and `excursion`.

    Parameters
    ----------
    lumen : float
        Relaxed inner diameter [m].
    low, high : float
        Range of gauge pressure [Pa]; by default 80 to 120 mmHg.
    wave_speed : float, optional
        Pulse wave speed at the middle of the range [m/s].
    distension : float, optional
        The lumen's growth over the range, as a share of its diameter at `low`: 0.05 is 5 %.
    excursion : float, optional
        That growth itself [m].
    density : float
        Density of the liquid [kg/m^3]; by default water's.

    Examples
    --------
    >>> Target(lumen=3e-3, wave_speed=8).wish
    ('wave_speed', 8.0)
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

    Parameters
    ----------
    material : str, optional
        A name from `phantom materials`. By default the catalogue's silicones are tried.
    modulus : float, optional
        Young's modulus of your own rubber [Pa]. `material` then only names it.
    c20, c30 : float, optional
        Yeoh's higher terms [Pa], as fitted with `modulus`.
    min_thickness : float
        The thinnest wall that you can cast [m].
    length : float
        Length of the tube and its coil [m].
    angle : float
        Angle of the wire from the tube's axis [rad].
    slack : bool
        The wire is laid loosely enough to carry no load, on a tube whose ends are held. Otherwise it is a
        braid, and the tube is free to shorten.
    helices : int, optional
        An even number of runs of wire. By default, the fewest that the converter can drive and that reach
        `resolution`.
    wire_radius : float
        Radius of the bare wire [m].
    layer_gap : float, optional
        Distance between the wire centres of the two layers [m]. By default the enamelled wires touch.
    lead_length : float
        Length of the pair of leads to the converter [m].
    rate : float
        Samples a second [Hz].
    resolution : float
        The wanted resolution of the diameter at that rate [m].

    Examples
    --------
    >>> workshop = Workshop(modulus=450e3, min_thickness=0.8e-3, length=0.12)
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
    """Bounds that hold for 95 % of castings. The errors are taken to be normal and independent.

    Parameters
    ----------
    lumen, thickness : float
        Bounds on the error of the relaxed sizes [m].
    modulus : float
        Bound on the error of the rubber's stiffness, as a share: 0.1 is 10 %.
    angle : float
        Bound on the error of the wire's angle [rad].
    capacitor : float
        Bound on the error of the tank's capacitor, as a share.

    Examples
    --------
    >>> tolerances = Tolerances(thickness=0.1e-3, modulus=0.2)
    """

    lumen: Length = Field(default=0.05e-3, ge=0)
    thickness: Length = Field(default=0.05e-3, ge=0)
    modulus: Share = Field(default=0.10, ge=0, lt=1)
    angle: Angle = Field(default=np.radians(2), ge=0)
    capacitor: Share = Field(default=0.05, ge=0, lt=1)
