"""A small catalogue of what phantoms are made of. A value without a source is None."""

import difflib
import re
from dataclasses import dataclass, field
from typing import Any, Literal

from models.acoustics import water_speed
from models.constants import WATER_DENSITY, ZERO_CELSIUS
from models.wall.rubber import Rubber
from models.waves.womersley import WATER_VISCOSITY
from phantom.core.errors import InputError


@dataclass(frozen=True)
class Material:
    """One material at room temperature, in SI. `sources` names the origin of each value, by attribute.

    `modulus` is Young's, at small strain. `c20` is Yeoh's second constant, where a tensile test gave it.
    """

    name: str
    kind: Literal["silicone", "gel", "liquid"]
    modulus: float | None = None
    c20: float | None = None
    density: float | None = None
    speed_of_sound: float | None = None
    viscosity: float | None = None
    sources: dict[str, str] = field(default_factory=dict, hash=False)

    @property
    def rubber(self) -> Rubber:
        """The material as a wall's rubber."""
        if self.modulus is None:
            raise InputError(f"the catalogue has no stiffness for {self.name}; give a modulus")
        return Rubber(self.modulus, self.c20 or 0.0)

    def summary(self) -> dict[str, Any]:
        """The entry, with keys that end in their unit."""
        return {
            "name": self.name,
            "kind": self.kind,
            "modulus_kpa": self.modulus and self.modulus / 1e3,
            "c20_kpa": self.c20 and self.c20 / 1e3,
            "density_kg_per_m3": self.density,
            "speed_of_sound_m_per_s": self.speed_of_sound,
            "viscosity_mpa_s": self.viscosity and self.viscosity * 1e3,
            "sources": self.sources,
        }


_PAPER = "Steffensen et al. 2022, doi 10.1109/JSEN.2022.3155071"
_SHEET = "Smooth-On's data sheet, quoted second hand"
_FROM_SHEET = f"a neo-Hookean rubber through the stress at 100 % strain of {_SHEET}"
_TENSILE = (
    "our fit up to 100 % strain to the Soft Robotics Materials Database (ODbL 1.0); strain from the crosshead"
)
_HANDBOOK = "the textbook value for pure water at 20 degC"
_CRYOGEL = (
    "King et al., Development of a vessel mimicking material for use in anatomically realistic Doppler flow "
    "phantoms, abstract: 10 % PVA after two freeze-thaw cycles"
)
_PSI = 6894.757


def _entry(name: str, kind: Literal["silicone", "gel", "liquid"], **values: tuple[float, str]) -> Material:
    numbers: dict[str, Any] = {key: number for key, (number, _) in values.items()}
    return Material(name, kind, **numbers, sources={key: source for key, (_, source) in values.items()})


def _from_sheet(name: str, psi_at_double_length: float, density: float) -> Material:
    modulus = psi_at_double_length * _PSI / float(Rubber(modulus=1).tensile_stress(2))
    return _entry(name, "silicone", modulus=(round(modulus, -3), _FROM_SHEET), density=(density, _SHEET))


def _ecoflex(grade: str, density: float, **stiffness: tuple[float, str]) -> Material:
    sound = (970.0, f"{_PAPER}; one figure stands for all grades of Ecoflex")
    return _entry(
        f"ecoflex-{grade}", "silicone", **stiffness, density=(density, _SHEET), speed_of_sound=sound
    )


CATALOGUE = (
    _ecoflex("00-10", 1040.0, modulus=(50e3, "a figure at 10 % strain, quoted second hand")),
    _ecoflex("00-30", 1070.0, modulus=(45.0e3, _TENSILE), c20=(238.0, _TENSILE)),
    _ecoflex("00-50", 1070.0, modulus=(61.6e3, _TENSILE), c20=(391.0, _TENSILE)),
    _from_sheet("dragon-skin-10", 22, 1070.0),
    _from_sheet("dragon-skin-15", 40, 1070.0),
    _from_sheet("dragon-skin-20", 49, 1080.0),
    _from_sheet("dragon-skin-30", 86, 1080.0),
    _entry(
        "sylgard-184",
        "silicone",
        modulus=(
            1.32e6,
            "J. Micromech. Microeng., abstract on bulk Sylgard 184: 1.32 to 2.97 MPa for cures at 25 to 200 degC",
        ),
    ),
    _entry(
        "agar-iec",
        "gel",
        speed_of_sound=(
            1547.4,
            "Sun et al. 2012, Ultrasound Med. Biol. 38, abstract: the IEC recipe at 21 degC",
        ),
    ),
    _entry(
        "pva-cryogel",
        "gel",
        modulus=(79e3, _CRYOGEL),
        speed_of_sound=(1538.0, _CRYOGEL),
    ),
    _entry(
        "water",
        "liquid",
        density=(WATER_DENSITY, _HANDBOOK),
        viscosity=(WATER_VISCOSITY, _HANDBOOK),
        speed_of_sound=(float(water_speed(ZERO_CELSIUS + 20)), "Marczak 1997, JASA 102, 2776, at 20 degC"),
    ),
    _entry(
        "glycerol",
        "liquid",
        density=(1260.0, "Sensors 2023, 23(13), 5942, table A2: impedance over speed"),
        speed_of_sound=(1899.0, "Sensors 2023, 23(13), 5942, table A2"),
    ),
    _entry(
        "glycerol-iodide",
        "liquid",
        viscosity=(
            4.31e-3,
            "Yousif et al. 2009, abstract: water with 36.94 % glycerol and 15.68 % NaI by weight",
        ),
    ),
)
_ALIASES = {
    "ecoflex": "ecoflex0010",
    "pdms": "sylgard184",
    "agar": "agariec",
    "pva": "pvacryogel",
    "glycerin": "glycerol",
}


def find_material(name: str) -> Material:
    """A catalogue entry by name. Letter case, spaces and hyphens do not matter.

    >>> find_material("Ecoflex 00-10").speed_of_sound
    970.0
    """
    known = {_key(material.name): material for material in CATALOGUE}
    wanted = _ALIASES.get(_key(name), _key(name))
    if wanted in known:
        return known[wanted]
    close = difflib.get_close_matches(wanted[:100], known, n=1)
    hint = f"did you mean {known[close[0]].name}? " if close else ""
    raise InputError(f"{name[:100]!r} is not in the catalogue; {hint}`phantom materials` lists it")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
