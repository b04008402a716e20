"""Checked TOML files whose quantities carry units."""

import codecs
import tomllib
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo
from pydantic_core import core_schema

from phantom.core.errors import InputError
from phantom.core.files import PathLike, whole_file
from phantom.core.units import from_si, parse_quantity

MAX_BYTES = 1_000_000


class Unit:
    """Marks a field as a quantity: `Annotated[float, Unit("mm")]`.

    The value is SI. A file must give text with a unit, and is written in this one. Python may pass SI numbers.
    """

    def __init__(self, unit: str) -> None:
        self.unit = unit

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        write = core_schema.plain_serializer_function_ser_schema(self._write, when_used="json")
        return core_schema.with_info_before_validator_function(
            self._read, handler(source), serialization=write
        )

    def _write(self, value: float) -> str:
        return f"{from_si(value, self.unit):.12g} {self.unit}"

    def _read(self, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) or (info.context or {}).get("from_file"):
            return parse_quantity(str(value), self.unit, bare=False)
        return value


Length = Annotated[float, Unit("mm")]
Pressure = Annotated[float, Unit("mmHg")]
Seconds = Annotated[float, Unit("s")]
Frequency = Annotated[float, Unit("Hz")]
Angle = Annotated[float, Unit("deg")]


class TomlTable(BaseModel):
    """One frozen table of a settings file. Unknown keys are refused, since they are usually typing errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def checked(cls, content: Any, origin: str, *, from_file: bool = False) -> Self:
        """Validate `content`, raising a one-line `InputError` that starts with `origin`."""
        try:
            return cls.model_validate(content, context={"from_file": from_file})
        except ValidationError as error:
            problems = error.errors()
            # A misspelt key also makes the right one missing; the misspelling is the cause.
            first = next((item for item in problems if item["type"] == "extra_forbidden"), problems[0])
            place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
            wording = {"extra_forbidden": "unknown key", "missing": "missing"}
            reason = wording.get(first["type"], first["msg"].removeprefix("Value error, "))
            if first["type"].startswith(("greater_than", "less_than")) and not reason.endswith(" 0"):
                reason += " (in SI units, for a quantity)" * any(
                    isinstance(bound, float) for bound in first["ctx"].values()
                )
            raise InputError(": ".join(filter(None, (origin, place, reason)))) from None


class SettingsFile(TomlTable):
    """The top table of a settings file. A file that names no version is version 1."""

    NEWEST_VERSION: ClassVar[int] = 1
    version: int = 1

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read and check a TOML file."""
        return cls.from_stored(read_toml(path), str(path))

    @classmethod
    def from_stored(cls, content: dict[str, Any], origin: str) -> Self:
        """Check what a file held."""
        version = content.get("version", 1)
        if not isinstance(version, int) or version < 1:
            raise InputError(
                f"{origin}: version must be a whole number from 1, without quotes, not {version!r}"
            )
        if version > cls.NEWEST_VERSION:
            raise InputError(
                f"{origin} has format version {version!r}, but this release reads up to {cls.NEWEST_VERSION}; "
                "upgrade arterial-phantom"
            )
        return cls.checked(content, origin, from_file=True)

    def save(self, path: PathLike) -> None:
        """Write a TOML file that `load` reads back."""
        with whole_file(path, keep_old=True) as scratch:
            content = self.model_dump(mode="json", exclude_none=True, by_alias=True)
            scratch.write_text(tomli_w.dumps(content), encoding="utf-8")


def read_small_text(path: PathLike) -> str:
    """The text of a settings file, in whichever encoding an editor saved it."""
    with Path(path).open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 1_000_000} MB, too large for a settings file")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def read_toml(path: PathLike) -> dict[str, Any]:
    """Parse a TOML file."""
    try:
        return tomllib.loads("\n".join(read_small_text(path).splitlines()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
