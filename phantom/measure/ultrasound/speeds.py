"""The speed of sound in each layer between the probe and the far wall."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from models.acoustics import SCANNER_SPEED, Layer, water_speed
from models.checks import between
from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.description.materials import find_material

Medium = float | str  # m/s, or the name of a material in the catalogue


class Layering(NamedTuple):
    """Speeds as numbers [m/s], and what had to be assumed to get them."""

    wall: float
    lumen: float
    above: tuple[Layer, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Speeds:
    """What the sound crosses. A speed that is left out stays the scanner's 1540 m/s, with a warning.

    Parameters
    ----------
    wall : float or str, optional
        The speed of sound [m/s], or a material's name, from the probe or the last of `layers` down to the lumen.
    lumen : float or str, optional
        The same for the lumen.
    layers : sequence of (float or str, float)
        The speed or material of each layer above the wall, and its true thickness [m], from the probe down.
    temperature : float, optional
        Of any water [K].

    Examples
    --------
    >>> round(Speeds(wall=970, lumen="water", temperature=310.15).resolve().lumen)
    1524
    """

    wall: Medium | None = None
    lumen: Medium | None = None
    layers: Sequence[tuple[Medium, float]] = ()
    temperature: float | None = None

    def resolve(self) -> Layering:
        """Look up the named materials."""
        media = (self.wall, self.lumen, *(medium for medium, _ in self.layers))
        wet = any(isinstance(medium, str) and find_material(medium).name == "water" for medium in media)
        notes = []
        if self.lumen is None:
            notes.append(
                "No speed of sound was given for the lumen, so the diameter is at the scanner's 1540 m/s; "
                "in water at 20 degC it is 3.7 % less (--lumen-speed water)."
            )
        if self.wall is None:
            notes.append(
                "No speed of sound was given for the wall, so the walls' depths are at the scanner's 1540 m/s "
                "(--wall-speed)."
            )
        if wet and self.temperature is None:
            notes.append("The water was taken to be at 20 degC; each degree more adds 0.2 % (--temperature).")
        if not wet and self.temperature is not None:
            notes.append(routine("The temperature was not used, since no layer is named as water."))
        above = tuple(Layer(thickness, self._speed(medium)) for medium, thickness in self.layers)
        return Layering(self._speed(self.wall), self._speed(self.lumen), above, tuple(notes))

    def _speed(self, medium: Medium | None) -> float:
        if medium is None:
            return SCANNER_SPEED
        if not isinstance(medium, str):
            return float(between("a speed of sound", medium, 300, 7000, "m/s"))
        material = find_material(medium)
        if material.name == "water" and self.temperature is not None:
            return float(water_speed(self.temperature))
        if material.speed_of_sound is None:
            raise InputError(f"the catalogue has no speed of sound for {material.name}; give a number")
        return material.speed_of_sound
