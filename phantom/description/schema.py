"""The tables of a phantom file, and what follows from them by the models."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from models.checks import Floats
from models.constants import WATER_DENSITY
from models.wall import section
from models.wall.law import WallLaw
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.settings import Length, SettingsFile, TomlTable, Unit
from phantom.description.coil import Coil, CoilPoint
from phantom.description.tissue import Tissue
from phantom.description.wall import Creep, Wall, WallPoint

__all__ = [
    "PUBLISHED",
    "Coil",
    "CoilPoint",
    "Creep",
    "Liquid",
    "Phantom",
    "Tank",
    "Tube",
    "Wall",
    "WallPoint",
    "load_phantom",
]

PUBLISHED = ("tube-1", "tube-2", "tube-3", "tube-4", "wrist")


class Tube(TomlTable):
    """The relaxed geometry. `diameter` is the outer one, which a caliper, the laser and the coil see."""

    diameter: Length = Field(gt=0)
    length: Length = Field(gt=0)
    thickness: Length = Field(gt=0)

    @model_validator(mode="after")
    def _has_a_lumen(self) -> Self:
        if self.lumen <= 0:
            raise ValueError("the thickness must be under half the outer diameter")
        return self

    @property
    def lumen(self) -> float:
        """The relaxed inner diameter [m]."""
        return self.diameter - 2 * self.thickness

    @property
    def wall_area(self) -> float:
        """The wall's cross-section [m^2], which inflation leaves unchanged."""
        return float(section.wall_area(outer=self.diameter, lumen=self.lumen))


class Tank(TomlTable):
    """The circuit. `capacitance` includes strays, and `lead_inductance` is all that the coil model leaves out."""

    capacitance: Annotated[float, Unit("pF")] = Field(gt=0)
    lead_inductance: Annotated[float, Unit("nH")] = Field(default=0.0, ge=0)


class Liquid(TomlTable):
    """What fills the tube when a wave travels along it."""

    density: Annotated[float, Unit("kg/m^3")] = Field(default=WATER_DENSITY, gt=0)
    viscosity: Annotated[float, Unit("mPa*s")] | None = Field(default=None, ge=0)


class Phantom(SettingsFile):
    """One phantom, in SI. Most come from `load_phantom` or `design_phantom`; docs/phantom-file.md lists every key.

    Parameters
    ----------
    name, notes : str
        Free text.
    tube : Tube or dict
        Relaxed outer `diameter`, `length` and wall `thickness` [m].
    coil : Coil or dict
        The winding, and the model of its inductance.
    wall : Wall or dict
        The wall's law, its constants [Pa] and its creep.
    tank : Tank or dict
        The `capacitance` [F] across the coil, and the `lead_inductance` [H].
    liquid : Liquid or dict
        What fills the tube; by default water.
    tissue : Tissue or dict, optional
        The layers around the tube, as ultrasound meets them.

    Examples
    --------
    >>> tube = load_phantom("tube-1")
    >>> diameter = tube.relaxed_diameter(10e3)  # m, at 10 kPa
    >>> inductance = tube.inductance(diameter)  # H
    >>> tube.save("mine.toml")  # doctest: +SKIP
    """

    NEWEST_VERSION: ClassVar[int] = 2
    name: str = "phantom"
    notes: str = ""
    tube: Tube
    coil: Coil
    wall: Wall
    tank: Tank
    liquid: Liquid = Liquid()
    tissue: Tissue | None = None

    @model_validator(mode="before")
    @classmethod
    def _tissue_is_version_2(cls, content: Any) -> Any:
        """A phantom without tissue stays version 1, which every release opens."""
        return content | {"version": 2} if isinstance(content, dict) and content.get("tissue") else content

    @model_validator(mode="after")
    def _has_models(self) -> Self:
        self.inductance(self.relaxed_diameter(0.0))
        return self

    def embedded(self, tissue: Tissue) -> Self:
        """The same phantom in this tissue."""
        return self.checked(dict(self) | {"tissue": tissue}, self.name)

    @property
    def law(self) -> WallLaw:
        """The wall's relaxed law, which also gives compliance, wave speed and the ballooning limit."""
        return self.wall.model(lumen=self.tube.lumen, thickness=self.tube.thickness, angle=self.coil.angle)

    @property
    def turns(self) -> float:
        """Turns of all helices together."""
        return self.coil.turns(wound=self.tube.diameter, length=self.tube.length)

    def relaxed_diameter(self, pressure: ArrayLike) -> Floats:
        """Outer diameter [m] once creep has ended, at a gauge `pressure` [Pa]."""
        return self.law.outer_diameter(pressure)

    def lumen(self, diameter: ArrayLike) -> Floats:
        """Inner diameter [m] at an outer `diameter` [m]."""
        return self.law.lumen_at(diameter)

    def outer(self, lumen: Floats) -> Floats:
        """Outer diameter [m] at each `lumen` [m]. A braid that shortens thickens its wall, hence the iteration."""
        outer = section.outer_diameter(lumen=lumen, area=self.tube.wall_area)
        known = np.isfinite(outer)
        for _ in range(8):
            outer[known] = np.sqrt(outer[known] ** 2 + lumen[known] ** 2 - self.lumen(outer[known]) ** 2)
        return outer

    def inductance(self, diameter: ArrayLike) -> Floats:
        """What the tank sees [H] at an outer `diameter` [m], leads included."""
        free = self.wall.law == "braided" and self.wall.wire_stiffness is None
        coil = self.coil.inductance(diameter, wound=self.tube.diameter, length=self.tube.length, free=free)
        return coil + self.tank.lead_inductance


def load_phantom(source: PathLike) -> Phantom:
    """Read a phantom's description. Raises `InputError` if there is none, or a value in it cannot be used.

    Parameters
    ----------
    source : str or Path
        A phantom file (TOML), or a published phantom's name: `tube-1` to `tube-4`, or `wrist`. A file of that
        name comes first.

    Returns
    -------
    Phantom
        The description, in SI whatever the file's units.

    Examples
    --------
    >>> print(f"{load_phantom('tube-1').tube.length * 1e3:.0f} mm")
    90 mm
    """
    name = str(source).lower()
    if name in PUBLISHED and not Path(source).is_file():
        return Phantom.load(str(files("phantom.description") / "published" / f"{name}.toml"))
    if not Path(source).is_file():
        raise InputError(f"{source} is neither a phantom file nor one of {', '.join(PUBLISHED)}")
    return Phantom.load(source)
