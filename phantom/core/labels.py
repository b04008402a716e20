"""A summary's keys as labels and units, and its numbers with the digits that they deserve."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

_UNITS = {
    unit.lower(): unit
    for unit in "s ms h Hz kHz MHz m cm mm px Pa kPa MPa mmHg nH pF V mV K N mL kg dB bpm ppm rad".split()  # noqa: SIM905
} | {
    "us": "µs",
    "ml_per_min": "mL/min",
    "um": "µm",
    "uh": "µH",
    "ohm": "ohm",
    "kohm": "kohm",
    "deg": "deg",
    "degc": "°C",
    "percent": "%",
    "mm2": "mm²",
    "m3": "m³",
    "s2": "s²",
    "mpa_s": "mPa s",
    "root_hz": "root Hz",
    "mmhg_s": "mmHg s",
    "100_mmhg": "100 mmHg",
}
_ANY_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
_KEY = re.compile(rf"(.*?)(?:_({_ANY_UNIT}))?((?:_per_(?:{_ANY_UNIT}))*)")
_CAPITALS = "sd rms rmse ks aami bhs ldc ecg ppg abp icg bcg scg snr thd"
_WORDS = {word: word.upper() for word in _CAPITALS.split()} | {
    "sbp": "systolic",
    "dbp": "diastolic",
    "map": "mean pressure",
    "mae": "mean absolute error",
    "mmhg": "mmHg",
    "pnn50": "pNN50",
    "womersley": "Womersley",
    "peterson": "Peterson",
    "seeberg": "Seeberg",
}
# Where a key's own words are not the field's.
_PHRASES = {
    "left out": "cross-validated",
    "creep share": "creep fraction",
    "rate independent": "rate-independent",
    "pre ejection": "pre-ejection",
    "hold down": "hold-down",
    "r squared": "R²",
    "p wave": "P wave",
}
_SPREADS = {"sd", "mae", "rms", "rmse", "uncertainty", "resolution"}
_MOST_PLACES = 5


class Label(NamedTuple):
    """What a key names, and its unit."""

    text: str
    unit: str = ""


def label_of(key: str) -> Label:
    """The words and the unit in a key: `wave_speed_m_per_s` is a wave speed in m/s."""
    if not re.fullmatch(r"[a-z0-9_ '-]+", key):
        return Label(key)  # a user's own name, or already a label
    match = _KEY.fullmatch(key)
    assert match is not None
    name, first, divisors = match.groups()
    if divisors and not first and name in _UNITS:
        name, first = "", name
    unit = "/".join([_UNITS.get(first, "1"), *(_UNITS[each] for each in divisors.split("_per_")[1:])])
    text = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    for words, phrase in _PHRASES.items():
        text = re.sub(rf"\b{words}\b", phrase, text)
    text = re.sub(r"\b[a-z] to [a-z]\b|\br to\b", lambda marks: marks[0].title().replace("To", "to"), text)
    return Label(text, "" if unit == "1" else unit)


def is_spread(key: str) -> bool:
    """Whether a key names an error or an uncertainty, of which few digits are known."""
    return bool(_SPREADS & set(key.lower().replace("_", " ").split()))


def places_for(value: float, digits: int) -> int:
    """The decimal places that show this many significant digits, and every digit before the point."""
    return max(0, digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))) if value else 0


def number_text(value: float, unit: str = "", *, digits: int = 4) -> str:
    """A number that has no interval. Times keep their milliseconds, and lengths their micrometres."""
    if not math.isfinite(value) or (value and not 1e-5 <= abs(value) < 1e12):
        return f"{value:.{min(digits, 3)}g}"
    places = places_for(value, digits)
    if digits >= 4 and (unit == "s" or (unit == "mm" and abs(value) < 100)):
        places = max(places, 3)
    elif unit in ("mmHg", "bpm", "%") and digits == 4:
        places = places_for(value, 3 if abs(value) < 100 else 4)
    whole = {"": 1, "%": 100}.get(unit, 0)
    if 0 < whole - abs(value) < 0.01 * whole:  # a correlation of 0.99998 is not 1
        places = min(max(places, places_for(whole - abs(value), 1)), 6)
    text = fixed(value, places)
    return text.rstrip("0").rstrip(".") if places and digits >= 4 else text


def interval_text(value: float, interval: Sequence[float]) -> str:
    """`5.234 ± 0.003`, or `1290 (1170 to 1420)` where the interval is lopsided.

    The half width keeps two digits where it starts with 1 or 2 and else one, and the value ends with it.
    """
    low, high = interval
    half = (high - low) / 2
    if not math.isfinite(half) or half <= 10.0**-_MOST_PLACES * min(abs(value), 1):
        return number_text(value, digits=6 if abs(value) < 1e3 else 13)
    # A lopsided interval is rounded to its shorter side, so that a bound is not taken for the value.
    reach = min((side for side in (value - low, high - value) if side > half / 1000), default=half)
    leading, exponent = f"{reach:e}".split("e")
    places = max(0, (float(leading) < 3) - int(exponent))
    if places > 9:
        return f"{value:.3g} ({low:.3g} to {high:.3g})"
    if abs((high + low) / 2 - value) <= 0.1 * half:
        return f"{fixed(value, places)} ± {fixed(half, places)}"
    return f"{fixed(value, places)} ({fixed(low, places)} to {fixed(high, places)})"


def fixed(value: float, places: int) -> str:
    """A number to so many places, with no sign on a zero."""
    return f"{value:z.{places}f}"
