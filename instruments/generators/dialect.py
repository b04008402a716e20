"""A generator's command set, as a TOML file."""

import math
import re
import string
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.settings import Frequency, Seconds, SettingsFile, TomlTable, read_toml

_FOLDER = Path(str(files("instruments.generators") / "dialects"))
MODELS = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))
MIN_POINTS = 8
_NEEDED = {
    "output": ("on", "off"),
    "load": ("high-z",),
    "shape": ("dc",),
    "frequency": (),
    "amplitude": (),
    "offset": (),
}
_OPTIONAL = ("polarity", "unit", "mode", "duty", "dc_level", "sample_rate", "table_source", "other_output")


def _command(text: str) -> str:
    if not (text.isascii() and text.isprintable() and text):
        raise ValueError("a command must be one line of ASCII")
    for _, field, style, conversion in string.Formatter().parse(text):
        if field not in (None, "value") or style or conversion:
            raise ValueError("{value} is the only placeholder")
    return text


Command = Annotated[str, AfterValidator(_command)]


class Setting(TomlTable):
    """How to write one setting and read it back.

    `words` lists the spellings of each choice: the first is sent, and any is accepted. `key` picks the value
    out of a reply of comma-separated keys and values, and `field` by its place, from 1. If an `unsure` query
    gets no answer, that only warns.
    """

    set: Command
    get: Command
    key: str | None = None
    field: int | None = Field(default=None, ge=1)
    words: dict[str, Annotated[tuple[Command, ...], Field(min_length=1)]] = Field(default_factory=dict)
    unsure: bool = False


class Upload(TomlTable):
    """How an arbitrary waveform is sent. `{value}` in `command` stands for the samples.

    The reply to `read_back` holds the stored samples after `read_back_marker`.
    """

    format: Literal["list", "block", "raw", "uni-t"]
    command: Command
    low: int
    high: int
    fractions: bool = False
    before: tuple[Command, ...] = ()
    after: tuple[Command, ...] = ()
    max_points: int = Field(ge=MIN_POINTS)
    max_bytes: int | None = Field(default=None, ge=1000)
    min_sample_rate: Frequency = 0.0
    read_back: Command | None = None
    read_back_marker: str = ""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if "{value}" not in self.command:
            raise ValueError("the command needs {value}, where the samples go")
        if self.read_back and self.format == "list":
            raise ValueError("only binary samples can be read back")
        if not -32768 <= self.low < self.high <= 32767:
            raise ValueError("low and high must be 16-bit integers, in that order")
        return self


class Dialect(SettingsFile):
    """All that the driver knows of one family of generators. docs/drivers.md describes the keys."""

    name: str
    notes: str = ""
    unverified: bool = False
    identify: Command = "*IDN?"
    identity: str = ""
    error_query: Command | None = None
    release: tuple[Command, ...] = ()
    terminator: Literal["\n", "\r\n", ""] = "\n"
    replies: Literal["text", "double"] = "text"
    query_delay: Seconds = Field(default=0.0, ge=0, le=1)
    gain: float = Field(default=1.0, gt=0)
    settings: dict[str, Setting]
    upload: Upload | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for name, choices in _NEEDED.items():
            if name not in self.settings:
                raise ValueError(f"settings.{name} is missing")
            if missing := [choice for choice in choices if choice not in self.settings[name].words]:
                raise ValueError(f"settings.{name}.words needs {missing[0]}")
        if unknown := self.settings.keys() - {*_NEEDED, *_OPTIONAL}:
            raise ValueError(f"settings.{min(unknown)} is not a known setting")
        if self.settings["output"].unsure:
            raise ValueError("settings.output cannot be unsure: off must be confirmed")
        return self

    def table_points(self, frequency: float, wanted: int = 1000) -> int | None:
        """The table length nearest to `wanted` that can repeat at `frequency` [Hz], or None if none can."""
        if self.upload is None:
            return None
        fewest = max(math.ceil(self.upload.min_sample_rate / frequency), MIN_POINTS)
        return min(max(wanted, fewest), self.upload.max_points) if fewest <= self.upload.max_points else None

    def recognizes(self, identity: str) -> bool:
        """Whether `identity` is that of a generator that this dialect was written for."""
        return re.sub(r"\s", "", self.identity.lower()) in re.sub(r"\s", "", identity.lower())


def load_dialect(source: PathLike) -> Dialect:
    """A built-in dialect by its model name, or a dialect file."""
    return Dialect.from_stored(_content(source), str(source))


def _content(source: PathLike) -> dict[str, Any]:
    name = str(source).lower()
    if name not in MODELS and not Path(source).is_file():
        raise InputError(f"the generator {source} is neither a dialect file nor one of {', '.join(MODELS)}")
    path = _FOLDER / f"{name}.toml" if name in MODELS else Path(source)
    own = {"name": path.stem, **read_toml(path)}
    base = own.pop("based_on", None)
    if base is None:
        return own
    if base not in MODELS:
        raise InputError(f"{source}: based_on must be one of {', '.join(MODELS)}")
    inherited = _content(base)
    if isinstance(own.get("settings"), dict):
        own["settings"] = inherited["settings"] | own["settings"]
    return inherited | own
