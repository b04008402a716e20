"""Units at the edges: options, headers and files. Everything inside is SI."""

import math
import re
from functools import cache
from typing import Any, NamedTuple, TypeVar

from models.constants import MMHG, ZERO_CELSIUS
from phantom.core.errors import InputError

Values = TypeVar("Values", bound=Any)


class Conversion(NamedTuple):
    """SI value = value * gain + offset."""

    si_unit: str
    gain: float
    offset: float = 0.0


_SI_UNITS = (
    "s",
    "m",
    "Pa",
    "H",
    "Hz",
    "K",
    "N",
    "ohm",
    "F",
    "V",
    "A",
    "W",
    "m/s",
    "m/s^2",
    "m^3",
    "kg/m^3",
    "1/Pa",
)
# Pint takes half a second to start, so the units of our own files do without it.
_COMMON = {unit: Conversion(unit, 1.0) for unit in (*_SI_UNITS, "rad", "px", "1")} | {
    "ms": Conversion("s", 1e-3),
    "us": Conversion("s", 1e-6),
    "h": Conversion("s", 3600.0),
    "mm": Conversion("m", 1e-3),
    "um": Conversion("m", 1e-6),
    "kPa": Conversion("Pa", 1e3),
    "mmHg": Conversion("Pa", MMHG),
    "1/mmHg": Conversion("1/Pa", 1 / MMHG),
    "nH": Conversion("H", 1e-9),
    "uH": Conversion("H", 1e-6),
    "pF": Conversion("F", 1e-12),
    "MHz": Conversion("Hz", 1e6),
    "degC": Conversion("K", 1.0, ZERO_CELSIUS),
    "deg": Conversion("rad", math.pi / 180),
}
_SPELLINGS = {
    "°": "deg",
    "°C": "degC",
    "℃": "degC",
    "mm Hg": "mmHg",
    "mmhg": "mmHg",
    "Ω": "ohm",
    "Ohm": "ohm",
}
_DISPLAY = {"m": "mm", "Pa": "mmHg", "H": "nH", "K": "degC", "F": "pF"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Pint evaluates what it is given, so only products of names with one-digit powers reach it.
_FACTOR = r"(?:[^\W\d]|[°%])+(?:2O)?(?:(?:\^|\*\*)-?\d)?"
_UNIT = re.compile(rf"(?:1|{_FACTOR})(?:\s*[*/]\s*{_FACTOR})*")


@cache
def conversion(unit: str) -> Conversion:
    """How to turn values in `unit` into SI. Raises `InputError` for an unknown unit."""
    name = unit.strip().replace("µ", "u").replace("μ", "u")
    name = _SPELLINGS.get(name, name)
    if name in _COMMON:
        return _COMMON[name]
    if len(name) > 40 or not _UNIT.fullmatch(name):
        raise InputError(f"{unit!r} is not a known unit")
    registry = _registry()
    try:
        zero, one = registry.Quantity(0.0, name), registry.Quantity(1.0, name)
        if one.to_root_units().units == registry.radian:
            return Conversion("rad", one.to("rad").magnitude)
        si_unit = next((si for si in _SI_UNITS if one.is_compatible_with(si)), None)
        si_unit = si_unit or f"{one.to_base_units().units:~C}" or "1"
        offset = zero.to(si_unit).magnitude
        return Conversion(si_unit, one.to(si_unit).magnitude - offset, offset)
    except Exception as error:  # Pint's parser raises many unrelated types
        raise InputError(f"{unit!r} is not a known unit") from error


def to_si(values: Values, unit: str) -> Values:
    """Turn numbers in `unit` into SI."""
    _, gain, offset = conversion(unit)
    return values * gain + offset


def from_si(values: Values, unit: str) -> Values:
    """Turn SI numbers into `unit`."""
    _, gain, offset = conversion(unit)
    return (values - offset) / gain


def display_unit(si_unit: str) -> str:
    """The unit in which tables and plots show an SI quantity."""
    return _DISPLAY.get(si_unit, si_unit)


def unit_of(text: str) -> str:
    """The unit in text such as '6.2 mm'; empty where the text is no quantity or has none."""
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    return match[2] if match else ""


def parse_quantity(text: str, unit: str, *, bare: bool = True) -> float:
    """The SI value of text such as '6.2mm'. It must be of the same kind as `unit`, which a bare number takes."""
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    if not match or match[2].startswith(","):
        raise InputError(f"{text[:100]!r} is not a quantity; write it like '1.5 {unit}'")
    if not match[2] and not bare:
        raise InputError(f"{text!r} needs a unit, such as '{match[1]} {unit}'")
    given = match[2] or unit
    if conversion(given).si_unit != conversion(unit).si_unit:
        raise InputError(f"{text!r} cannot be expressed in {unit}")
    value = to_si(float(match[1]), given)
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large")
    return value


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
