"""What a column's heading says: its name, its unit and the channel that the name suggests."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from phantom.core.errors import InputError
from phantom.core.units import conversion

_UNITS = (
    "s ms us ns min h m cm mm um nm in Pa hPa kPa MPa bar mbar psi mmHg cmH2O torr H mH uH nH pH Hz kHz MHz "
    "K degC degF N mN kN gf kgf lbf ohm kohm Mohm F uF nF pF fF V mV uV kV A mA uA W mW deg rad px m/s mm/s m/s^2"
)
_WORDS_FOR_UNITS = {
    "s": "sec secs second seconds sek 秒 с",
    "ms": "msec msecs millis millisec millisecond milliseconds 毫秒 мс",
    "us": "usec usecs microsec micros microsecond microseconds",
    "ns": "nsec nanosec nanos nanosecond nanoseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "m": "meter meters metre metres",
    "mm": "millimeter millimeters millimetre millimetres мм",
    "um": "micron microns micrometer micrometers micrometre micrometres",
    "in": "inch inches",
    "Pa": "pascal pascals па",
    "kPa": "кпа",
    "psi": "psig",
    "mmHg": "mm_hg mm-hg",
    "H": "henry henries",
    "Hz": "hertz",
    "K": "kelvin",
    "degC": "°c oc *c ºc ˚c deg_c deg.c celsius degreesc degreescelsius degree_celsius °с",
    "degF": "°f *f ºf deg_f fahrenheit",
    "N": "newton newtons",
    "ohm": "ohms ω",
    "kohm": "kohms kω",
    "V": "volt volts vdc",
    "A": "amp amps ampere amperes",
    "deg": "° degree degrees",
    "px": "pixel pixels",
}
_EXACT = {unit: unit for unit in _UNITS.split()} | {
    "MΩ": "Mohm",
    "MOhm": "Mohm",
    "mΩ": "mohm",
    "mohm": "mohm",
}
# In another letter case these could be a second unit: nh is plainly nH, but MOHM is milli or mega.
_ANY_CASE = {
    unit.lower(): unit for unit in _UNITS.split() if len(unit) > 1 and unit not in ("Mohm", "pH")
} | {word: unit for unit, words in _WORDS_FOR_UNITS.items() for word in words.split()}
_LABELS = set("% - 1 a.u. au nu counts count raw adc lsb g rpm bpm ml ml/min".split())  # noqa: SIM905

# For each channel: the SI unit that it must have (None for any), names for it, and symbols that count only with
# that unit. A name also counts as one word of a longer heading.
VOCABULARY: dict[str, tuple[str | None, str, str]] = {
    "time": (
        "s",
        "time timestamp datetime elapsed uptime runtime epoch unixtime zeit temps tiempo tempo tid tijd czas "
        "时间 時間 시간 время",
        "t ts x xaxis xvalue clock date stamp tick ticks unix",
    ),
    "interval": ("s", "deltat deltatime timedelta logdelta evmdelta", "dt delta δt interval timestep"),
    "pressure": (
        "Pa",
        "pressure press pres druck pression presion pressao pressione trykk 压力 压强 圧力 давление",
        "p pavg",
    ),
    "inductance": ("H", "inductance induktivitat inductancia induttanza 电感 индуктивность", "l ind ls lp"),
    "frequency": ("Hz", "frequency freq fsensor frequenz frequence frecuencia 频率 частота", "f"),
    "temperature": ("K", "temperature temp temperatur temperatura 温度 температура", "t"),
    "diameter": ("m", "diameter diam durchmesser diametre diametro 直径 外径 диаметр", "d od dia"),
    "lumen": ("m", "lumen innerdiameter innerdiam 内径", "id"),
    "force": ("N", "force kraft fuerza forca forza 力 载荷 负荷 荷重 试验力 сила", "f load"),
    "position": (
        "m",
        "position displacement extension elongation weg deplacement desplazamiento 位移 変位 перемещение",
        "pos disp travel stroke",
    ),
    "resistance": ("ohm", "resistance widerstand resistencia 电阻 сопротивление", "r res"),
    "capacitance": ("F", "capacitance kapazitat 电容", "c cap"),
    "abp": ("Pa", "abp arterialpressure arterialbloodpressure", "art bp ibp"),
    "drive": (None, "drive", ""),
    "ecg": (None, "ecg ekg mlii leadii 心电", "ii"),
    "ppg": (None, "ppg pleth bvp photoplethysmogram", ""),
    "icg": (None, "icg dzdt", ""),
    "bcg": (None, "bcg", ""),
    "scg": (None, "scg", ""),
}
# A heading with one of these words is about the quantity, and is not its measurement.
_ASIDE = re.compile(
    r"\b(set|setpoint|sp|target|cmd|command|desired|ambient|atm|atmospheric|baro|barometric|error|err|sd|std|min|max|"
    r"low|high|offset|rate|change|delta|flag|quality|peaks?|limit|sample|sampling|pump|constant|ref|arrival|transit)\b"
)
_BRACKETS = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\})")
_SUFFIXES = (
    re.compile(r"(.+?)(?:\s+in\s+|\s*[/,:]\s*)(\S+)"),
    re.compile(r"(.+?)[_\s]+((?i:mm[_\s]hg|deg[_\s][cf]))"),
    re.compile(r"(.+)[_\s.-]([^_\s]+)"),
    re.compile(r"(.*[a-z\d])([A-Z][A-Za-z]*)"),
    re.compile(r"(.*?[a-z])([A-Z][A-Za-z]*)"),
)
_GLUED_PREFIX = re.compile(r"(.*[a-z])([kmunhp](?:Pa|Hz|H|N|F|Ohm))")  # 'pressurekPa' is not in Pa
_CODE = re.compile(
    r"(?:raw|ldc)?(?:code|data|result|resultchannel)(?:ch)?\d|(?:raw|ldc|ldc\d+)?code|ldc\d*(?:raw|data|counts?)?"
)
_WORD_HALF = re.compile(r"(?:data|code|ch|ldc)?\d*(?:ch\d)?(msb|lsb)(?:ch)?\d?")


class Heading(NamedTuple):
    """`strength` is 3 where the name is the channel's, 2 for a symbol with its unit, and 1 for a word or a hint."""

    name: str
    unit: str  # a known unit, or the file's own label
    known: bool  # whether `unit` converts to SI
    channel: str | None
    strength: int

    @property
    def fits(self) -> bool:
        """Whether the unit is one that the suggested channel can have."""
        wanted = VOCABULARY.get(self.channel or "", (None,))[0]
        return wanted is None or (self.known and conversion(self.unit).si_unit == wanted)


def spelled_unit(text: str, channel: str | None = None) -> str | None:
    """The unit that `text` spells, or None. The channel settles letters such as C, F and S."""
    word = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°").replace("²", "^2"))
    word = re.sub(r"Â?[µμΜ]", "u", word).replace("Â°", "°").strip(" ()[]").replace(" ", "")
    if channel == "temperature" and word.upper() in ("C", "F"):
        return f"deg{word.upper()}"
    wanted = VOCABULARY.get(channel or "", (None,))[0]
    if len(word) == 1 and wanted and word.lower() == wanted.lower():
        return wanted
    return _EXACT.get(word) or _ANY_CASE.get(word.lower()) or ("V" if word == "v" else None)


def seconds_in(text: str) -> float | None:
    """The seconds in a positive duration such as '0,5 msec', or None where the text is none."""
    match = re.fullmatch(r"\s*(\d*[.,]?\d+(?:[eE][-+]?\d{1,2})?)\s*(\S+)\s*", text)
    unit = match and spelled_unit(match[2], "time")
    if not match or not unit or conversion(unit).si_unit != "s":
        return None
    return float(match[1].replace(",", ".")) * conversion(unit).gain or None


def is_label(text: str) -> bool:
    """Whether `text` stands where a unit would, and is kept without conversion: '%', 'counts', 'g'."""
    return text.lower() in _LABELS


def is_unit(text: str) -> bool:
    """Whether a cell could stand in a row of units."""
    bare = text.strip().lower()
    bracketed = len(bare) < 20 and bare[:1] in ("(", "[") and bare[-1:] in (")", "]")
    return bracketed or bare in _LABELS or bare in ("c", "value") or ":mm" in bare or bool(spelled_unit(text))


@lru_cache(maxsize=4096)
def read_heading(heading: str, unit: str = "") -> Heading:
    """Split a heading such as 'Pressure (kPa)', 'P_mmHg' or 'L / uH'. `unit` is one given apart from it."""
    heading = unicodedata.normalize("NFKC", heading[:200].replace("º", "°").replace("˚", "°")).strip()
    heading = re.sub(r"^'(?=[=+@-])", "", heading)
    name, label = _split(heading)
    unit = unit.strip().strip("()[]")
    if unit and unit != "-":
        name, label = (name if spelled_unit(label, "temperature") or label == unit else heading), unit
    return _interpret(name, label)


def _split(heading: str) -> tuple[str, str]:
    if match := _BRACKETS.fullmatch(heading):
        name, label = match[1], (match[2] or match[3] or match[4] or "").strip()
        found = _interpret(name, label)
        if match[2] is not None or found.known or label.lower() in _LABELS or found.strength == 3:
            return name, label
    for match in re.finditer(r"[(\[]([^()\[\]]+)[)\]]", heading):  # 'Pressure (kPa) Run #1'
        name = " ".join(f"{heading[: match.start()]} {heading[match.end() :]}".split())
        if _interpret(name, match[1]).known:
            return name, match[1]
    if (
        (match := _GLUED_PREFIX.fullmatch(heading))
        and (found := _interpret(*match.groups())).strength
        and found.fits
    ):
        return match[1], match[2]
    # 'inductance n H' must not be read as henries.
    heading = re.sub(r"(?<=\w\w[\s_])([numkpμNUMKP])[\s_](H|F|Hz|Pa|V)$", r"\1\2", heading)
    for pattern in _SUFFIXES:
        if match := pattern.fullmatch(heading):
            found = _interpret(match[1], match[2])
            # 'channel_A' and 'P_min' end in units by chance.
            plain = found.unit not in ("min", "in", "pH") and (len(found.unit) > 1 or match[2] in ("V", "s"))
            measured = found.strength and found.fits and VOCABULARY.get(found.channel or "", (None,))[0]
            if found.known and (plain or measured):
                return match[1], match[2]
    if len(heading) > 1 and spelled_unit(heading) and not _interpret(heading, "").channel:
        return heading, heading
    return heading, ""


def _interpret(name: str, label: str) -> Heading:
    words = _words(name)
    joined = "".join(words)
    stem = joined.rstrip("0123456789")
    if half := _WORD_HALF.fullmatch(joined):
        return Heading(name, "", False, half[1], 3)
    if _CODE.fullmatch(joined) and label.lower() in ("", *_LABELS):
        return Heading(name, "", False, "code", 3 if "code" in joined or "channel" in joined else 1)
    aside = _ASIDE.search(" ".join(words))
    options = []
    for channel, (wanted, names, symbols) in VOCABULARY.items():
        unit = spelled_unit(label, channel)
        if joined in names.split():
            strength = 3
            unit = unit or _rare_unit(label, wanted)
        elif joined in symbols.split():
            strength = 2
        elif stem in (*names.split(), *symbols.split()) or (not aside and set(words) & set(names.split())):
            strength = 1
        else:
            continue
        options.append(Heading(name, unit or label, bool(unit), channel, strength))
    # A symbol with another quantity's unit, such as 'L [mm]', says nothing.
    options = [found for found in options if found.fits or found.strength == 3 or not found.known]
    if options:
        return max(options, key=lambda found: (found.fits, found.strength))
    unit = spelled_unit(label)
    if unit and not aside:
        si_unit = conversion(unit).si_unit
        nameless = not name or name == label
        if (si_unit == "s" and (nameless or {"t"} & set(words))) or si_unit == "H":
            return Heading(name, unit, True, "time" if si_unit == "s" else "inductance", 1)
        for channel, (wanted, _, _) in VOCABULARY.items():
            if wanted == si_unit and (nameless or (stem == "data" and si_unit != "m")) and si_unit != "m":
                return Heading(name, unit, True, channel, 1)
    return Heading(name, unit or label, bool(unit), None, 0)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    plain = "".join(c for c in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", plain).lower())


def _rare_unit(label: str, wanted: str | None) -> str | None:
    """A unit such as inHg, which only Pint knows. It counts only where it suits the channel."""
    if not wanted or not label or label.lower() in _LABELS or "/" in label:
        return None
    try:
        return label if conversion(label).si_unit == wanted else None
    except InputError:
        return None
