"""The rig file. A table that is left out is a device that the rig does not have."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, TypeAdapter, ValidationInfo, WrapValidator, model_validator

from instruments.generators.dialect import MODELS, load_dialect
from instruments.links.visa import parse_resource, serial_url
from instruments.pump.driver import MAX_POWER, Gauge, pascals_in
from instruments.sensors import firmware
from instruments.sensors.bmp388 import Role
from instruments.sensors.gateway import node_columns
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


def _is_pressure_unit(unit: str) -> str:
    pascals_in(unit)
    return unit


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
    pressure_unit: Annotated[str, AfterValidator(_is_pressure_unit)] | None = None
    proportional: float | None = Field(default=None, ge=0)
    integral: float | None = Field(default=None, ge=0)


class LoggerTable(TomlTable):
    """A board that prints lines. Without `columns`, it runs this project's firmware and announces them.

    `scale` gives a raw column its gain and offset. With `nodes`, the board is a gateway: every line starts with
    `columns`, and goes on with its node's.
    """

    resource: Stream
    columns: Annotated[tuple[str, ...], Field(max_length=64)] | None = None
    baud: int = Field(default=115200, gt=0, le=100_000_000)
    scale: dict[str, tuple[float, float]] = Field(default_factory=dict)
    nodes: (
        Annotated[dict[str, Annotated[tuple[str, ...], Field(max_length=64)]], Field(max_length=64)] | None
    ) = None

    @model_validator(mode="before")
    @classmethod
    def _firmware_baud(cls, content: Any) -> Any:
        is_firmware = isinstance(content, dict) and content.get("columns") is None
        return {"baud": firmware.BAUD} | content if is_firmware else content

    @model_validator(mode="after")
    def _has_columns(self) -> Self:
        if self.columns is None and (self.scale or self.nodes):
            raise ValueError("scale and nodes need columns; the firmware's own scales are in its settings.h")
        _ = self.channels
        return self

    @property
    def channels(self) -> list[str]:
        """The names of the columns, as far as the rig file gives them."""
        if self.columns is None:
            return []
        nodes = node_columns(self.columns, self.nodes, self.scale).values() if self.nodes else None
        return [
            column.name
            for columns, scale in nodes or [(self.columns, self.scale)]
            for column in parse_columns(columns, scale)
        ]


_ONE_LOGGER: TypeAdapter[Any] = TypeAdapter(LoggerTable | None)
_LOGGERS: TypeAdapter[Any] = TypeAdapter(Annotated[tuple[LoggerTable, ...], Field(max_length=32)])


def _one_or_several(value: Any, _union: Any, info: ValidationInfo) -> Any:
    """Checked as what it is, since a union would report the errors of both its members."""
    adapter = _LOGGERS if isinstance(value, list | tuple) else _ONE_LOGGER
    return adapter.validate_python(value, context=info.context)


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
    high_current: bool | None = None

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
    """A BMP388 on an I2C `bus`. Without `ambient`, a gauge takes the pressure at the start as zero."""

    bus: int = Field(ge=0)
    address: Literal[0x76, 0x77] = 0x77
    role: Role | None = None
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
    logger: Annotated[LoggerTable | tuple[LoggerTable, ...] | None, WrapValidator(_one_or_several)] = None
    ldc1612: LdcTable | None = None
    bmp388: BmpTable | None = None
    limits: Limits = Limits()

    @property
    def loggers(self) -> tuple[LoggerTable, ...]:
        """The `[logger]` table, or the `[[logger]]` tables in their order."""
        return (self.logger,) if isinstance(self.logger, LoggerTable) else self.logger or ()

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
            for table in (self.pump, *self.loggers, self.ldc1612)
            if table and table.resource
        ]
        if len(set(ports)) < len(ports):
            raise ValueError("two devices have the same resource")
        logged = [
            name for table in self.loggers for name in table.channels if name not in ("time", "sequence")
        ]
        if twice := [name for name in logged if logged.count(name) > 1]:
            raise ValueError(f"two loggers or nodes give {twice[0]}; rename one, as in {twice[0]}_2")
        others = [
            (self.pump, "drive"),
            (self.ldc1612, "inductance frequency"),
            (self.bmp388, "temperature"),
            (self.bmp388 and self.bmp388.role == "gauge", "pressure"),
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
