"""The rig file. A table that is left out is a device that the rig does not have."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from instruments.generators.dialect import MODELS, load_dialect
from instruments.links.visa import parse_resource, serial_url
from instruments.pump.driver import MAX_POWER, Gauge
from instruments.sensors.ldc_settings import LdcSettings, plan_ldc
from instruments.sensors.logger import parse_columns
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.settings import Frequency, Pressure, Seconds, SettingsFile, TomlTable, Unit, read_toml


def _is_resource(name: str) -> str:
    parse_resource(name)
    return name


def _is_stream(name: str) -> str:
    serial_url(name)
    return name


Stream = Annotated[str, AfterValidator(_is_stream)]


class GeneratorTable(TomlTable):
    """`model` is a built-in dialect, or a dialect file."""

    model: str
    resource: Annotated[str, AfterValidator(_is_resource)]
    query_delay: Seconds | None = Field(default=None, ge=0, le=1)

    @model_validator(mode="after")
    def _has_a_dialect(self) -> Self:
        load_dialect(self.model)
        return self


class PumpTable(TomlTable):
    """The gains are those of the board's pressure loop, in its own units. Left out, the board keeps its own."""

    model: Literal["lee"] = "lee"
    resource: Stream
    input_range: Annotated[float, Unit("V")] | None = Field(default=None, gt=0, le=10)
    gauge: Gauge = "digital"
    proportional: float | None = Field(default=None, ge=0)
    integral: float | None = Field(default=None, ge=0)


class LoggerTable(TomlTable):
    """`scale` gives a raw column its gain and offset."""

    resource: Stream
    columns: tuple[str, ...] = Field(max_length=64)
    baud: int = Field(default=115200, gt=0, le=100_000_000)
    scale: dict[str, tuple[float, float]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_columns(self) -> Self:
        _ = self.channels
        return self

    @property
    def channels(self) -> list[str]:
        """The names of the columns."""
        return [column.name for column in parse_columns(self.columns, self.scale)]


class LdcTable(TomlTable):
    """An LDC1612: on TI's evaluation board at `resource`, or on an I2C `bus`."""

    resource: Stream | None = None
    bus: int | None = Field(default=None, ge=0)
    address: Literal[0x2A, 0x2B] = 0x2A
    inductance: Annotated[float, Unit("nH")] = Field(gt=0)
    capacitance: Annotated[float, Unit("pF")] = Field(gt=0)
    parallel_resistance: Annotated[float, Unit("ohm")] | None = Field(default=None, gt=0)
    clock: Frequency
    rate: Frequency = Field(default=300.0, gt=0)
    channels: Literal[1, 2] = 1

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (self.resource is None) == (self.bus is None):
            raise ValueError("give either resource, for the evaluation board, or bus, for I2C")
        _ = self.settings
        return self

    @property
    def settings(self) -> LdcSettings:
        """The chip's settings for this tank."""
        return plan_ldc(**self.model_dump(exclude={"resource", "bus", "address"}))


class BmpTable(TomlTable):
    """A BMP388 on an I2C `bus`. Without `ambient`, the pressure at the start is taken as zero."""

    bus: int = Field(ge=0)
    address: Literal[0x76, 0x77] = 0x77
    rate: Frequency = Field(default=100.0, ge=2, le=200)
    ambient: Annotated[float, Unit("kPa")] | None = Field(default=None, ge=30e3, lt=125e3)


class Limits(TomlTable):
    """When a run stops. `silence` is the gauge's longest, and `fill_time` what the pump gets to raise a pressure."""

    pressure: Pressure = Field(default=200 * MMHG, gt=0)
    power: Annotated[float, Unit("W")] = Field(default=1.0, gt=0, le=MAX_POWER)
    silence: Seconds = Field(default=1.25, gt=0, le=10)
    fill_time: Seconds = Field(default=5.0, gt=0, le=600)


class Rig(SettingsFile):
    """The devices of one bench, and its limits."""

    generator: GeneratorTable | None = None
    pump: PumpTable | None = None
    logger: LoggerTable | None = None
    ldc1612: LdcTable | None = None
    bmp388: BmpTable | None = None
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not (self.generator or self.pump or self.logger or self.ldc1612 or self.bmp388):
            raise ValueError("a rig needs at least one device")
        if self.generator and self.pump and self.pump.input_range is None:
            raise ValueError(
                "pump.input_range is missing: give the full scale of the input that the generator drives"
            )
        ports = [
            serial_url(table.resource)
            for table in (self.pump, self.logger, self.ldc1612)
            if table and table.resource
        ]
        if len(set(ports)) < len(ports):
            raise ValueError("two devices have the same resource")
        logged = set(self.logger.channels if self.logger else ())
        others = [
            (self.pump, "drive"),
            (self.ldc1612, "inductance frequency"),
            (self.bmp388, "pressure temperature"),
        ]
        if twice := [name for device, names in others for name in names.split() if device and name in logged]:
            raise ValueError(f"another device gives {twice[0]} too; rename the logger's column")
        return self


def load_rig(path: PathLike) -> Rig:
    """Read and check a rig file. A dialect file is looked for beside it. Contacts nothing."""
    if not Path(path).is_file():
        raise InputError(f"{path} was not found, or is not a file")
    content = read_toml(path)
    generator = content.get("generator")
    if isinstance(generator, dict) and str(generator.get("model")).lower() not in MODELS:
        beside = Path(path).parent / str(generator.get("model"))
        if beside.is_file():
            generator["model"] = str(beside.absolute())
    return Rig.from_stored(content, str(path))
