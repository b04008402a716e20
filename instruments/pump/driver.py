"""The Lee (TTP Ventus) disc pump, over its serial line."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal, NamedTuple, Self

from instruments.errors import InstrumentError
from instruments.links.link import Closing, LineSplitter, Link
from instruments.links.visa import VisaLink
from instruments.pump.registers import (
    BOARDS,
    MANUAL,
    MBAR,
    PRESSURE_LOOP,
    PRESSURE_UNITS,
    InputSource,
    Register,
)
from phantom.core.errors import InputError

MAX_POWER = 1.4  # W, the highest that any published driver allows
REPLY_TIME = 1.0  # s
COMMAND_GAP = 0.005  # s
STOP_TRIES, STOP_REPLY_TIME = 4, 0.3
MAX_BACKLOG = 10_000
Gauge = Literal["digital", "analog"]


class PumpReading(NamedTuple):
    """One line of the stream, in SI. `setpoint` is that of the pressure loop, from the serial line or input C."""

    enabled: bool
    power: float
    frequency: float
    pressure: float
    setpoint: float


class DiscPump(Closing):
    """A pump driver board. It leaves the factory enabled, so `open` stops it before anything else.

    `gauge` is the board's own pressure sensor: `digital`, or `analog` on the evaluation kit.
    Writes are confirmed by reading the register back, since the vendor does not promise an echo.
    """

    def __init__(self, link: Link, *, gauge: Gauge = "digital") -> None:
        self.link = link
        self.settings: dict[str, float] = {}
        self.last_heard = link.clock.now()
        self.latest: dict[int, float] = {}
        self._setpoint: float | None = math.nan  # Pa; None while input C gives it
        self._gauge = gauge
        self._unit: float | None = None
        self._lines = LineSplitter()
        self._stream: deque[tuple[bytes, float | None]] = deque(maxlen=MAX_BACKLOG)
        self._last_sent = -math.inf

    @classmethod
    def open(cls, resource: str, *, gauge: Gauge = "digital") -> Self:
        """Connect to a VISA resource, and stop the pump."""
        pump = cls(VisaLink(resource), gauge=gauge)
        try:
            pump.stop()
        except BaseException:
            pump.link.close()
            raise
        return pump

    def close(self) -> None:
        """Stop the pump and its stream, and release the port."""
        try:
            self.stop()
            with suppress(InstrumentError):
                self.send(Register.STREAM, 0)
        finally:
            self.link.close()

    def send(self, register: int, value: float) -> None:
        """Write a register without waiting for confirmation."""
        if not math.isfinite(value):
            raise InputError(f"pump register {register:d} cannot be set to {value}")
        self._command(f"#W{register:d},{f'{value + 0.0:.6f}'.rstrip('0').rstrip('.')}")

    def ask(self, register: int) -> None:
        """Request a register without waiting. The answer arrives in `latest`."""
        self._command(f"#R{register:d}")

    def read(self, register: int, timeout: float = REPLY_TIME) -> float:
        """A register's value."""
        self._receive(0.0)
        self.latest.pop(register, None)
        self.ask(register)
        deadline = self.link.clock.now() + timeout
        while register not in self.latest:
            left = deadline - self.link.clock.now()
            self._receive(max(left, 0.0))
            if left <= 0 and register not in self.latest:
                raise InstrumentError(
                    f"silent pump: {self.link.name} does not answer for register {register:d}"
                )
        return self.latest[register]

    def write(self, register: int, value: float) -> None:
        """Write a register, and read it back."""
        self.send(register, value)
        held = self.read(register)
        if not math.isclose(held, value, rel_tol=1e-3, abs_tol=0.006):
            raise InstrumentError(f"pump register {register:d} was set to {value:g} but holds {held:g}")
        self.settings[register.name.lower() if isinstance(register, Register) else str(register)] = held

    def stop(self) -> None:
        """Disable the pump, and confirm it. Safe to repeat."""
        cause = "it still reads as enabled"
        for _ in range(STOP_TRIES):
            try:
                self.send(Register.ENABLED, 0)
                if self.read(Register.ENABLED, STOP_REPLY_TIME) == 0:
                    self.settings["enabled"] = 0
                    return
            except Exception as error:  # whatever went wrong, another try may still stop it
                cause = str(error)
        raise InstrumentError(
            f"the pump did not confirm that it stopped, so cut its power if it runs: {cause}"
        )

    def start(self) -> None:
        """Enable the pump. Prefer `running`, which also stops it."""
        self.write(Register.ENABLED, 1)

    @contextmanager
    def running(self, *, power_limit: float) -> Iterator[Self]:
        """Run within `power_limit` [W] for the length of a `with` block, however it ends."""
        try:
            self.limit_power(power_limit)
            self.start()
            yield self
        finally:
            self.stop()

    def identify(self) -> str:
        """The kind of board and its firmware."""
        board, major, minor = map(
            self._note, (Register.BOARD, Register.FIRMWARE_MAJOR, Register.FIRMWARE_MINOR)
        )
        firmware = "unknown" if math.isnan(major + minor) else f"{major:g}.{minor:g}"
        return f"Lee {BOARDS.get(board, 'disc pump driver')}, firmware {firmware}"

    def _note(self, register: Register) -> float:
        """A value that is only wanted for the record: NaN if the board does not give it."""
        try:
            return self.read(register)
        except InstrumentError:
            return math.nan

    def limit_power(self, power: float) -> None:
        """Cap the drive at `power` [W]."""
        self.write(Register.POWER_LIMIT, round(_milliwatts(power)))

    def use_power(self, power: float) -> None:
        """Drive at a fixed `power` [W], with no pressure loop."""
        self.write(Register.SET_VALUE, _milliwatts(power))
        self.write(Register.POWER_SOURCE, InputSource.SET_VALUE)
        self.write(Register.MODE, MANUAL)
        self._setpoint = math.nan

    def use_pressure_loop(self, *, proportional: float | None = None, integral: float | None = None) -> None:
        """Let the board hold a pressure, starting from zero. Gains are in its own units; None keeps its own."""
        self.write(Register.MODE, PRESSURE_LOOP)
        self.write(
            Register.INPUT_SOURCE,
            InputSource.ANALOG_B if self._gauge == "analog" else InputSource.DIGITAL_PRESSURE,
        )
        self.follow_setpoint(0.0)
        for register, gain in ((Register.PROPORTIONAL, proportional), (Register.INTEGRAL, integral)):
            if gain is None:
                self.settings[register.name.lower()] = self._note(register)
            else:
                self.write(register, gain)

    def follow_setpoint(self, pressure: float) -> None:
        """Have the loop follow the serial line, starting at `pressure` [Pa]."""
        self.write(Register.SET_VALUE, round(pressure / self.pressure_unit, 4))
        self.write(Register.SETPOINT_SOURCE, InputSource.SET_VALUE)
        self._setpoint = pressure

    def set_pressure(self, pressure: float) -> None:
        """Move the setpoint [Pa], without waiting for confirmation."""
        if pressure == self._setpoint:
            return
        self.send(Register.SET_VALUE, round(pressure / self.pressure_unit, 4))
        self._setpoint = pressure

    def scale_analog(self, full_scale: float) -> None:
        """Make input C span zero to `full_scale` [Pa]."""
        self.write(Register.ANALOG_C_OFFSET, 0)
        self.write(Register.ANALOG_C_GAIN, round(full_scale / self.pressure_unit, 4))

    def follow_analog(self) -> None:
        """Have the loop follow input C."""
        self.write(Register.SETPOINT_SOURCE, InputSource.ANALOG_C)
        self._setpoint = None

    @property
    def pressure_unit(self) -> float:
        """Pascals in the board's unit of pressure. A board too old to have the register uses mbar."""
        if self._unit is None:
            code = 0.0
            if self._gauge == "digital":
                with suppress(InstrumentError):
                    code = self.read(Register.PRESSURE_UNIT)
            if code not in PRESSURE_UNITS:
                raise InstrumentError(f"the pump reports the unknown pressure unit {code:g}")
            self._unit = self.settings["pascals_per_unit"] = PRESSURE_UNITS.get(int(code), MBAR)
        return self._unit

    def stream(self, on: bool) -> None:
        """Start or stop the lines that `readings` returns."""
        self.write(Register.STREAM, int(on))

    def readings(self) -> list[PumpReading]:
        """The stream's lines since the last call. A ninth field is ignored, as its meaning is unconfirmed."""
        unit = self.pressure_unit
        self._receive(0.0)
        readings = []
        while self._stream:
            line, setpoint = self._stream.popleft()
            try:
                on, volts, milliamps, frequency, _, pressure, analog, _ = map(float, line.split(b",")[:8])
            except ValueError:
                continue
            asked = analog * unit if setpoint is None else setpoint
            readings.append(PumpReading(on != 0, volts * milliamps / 1e3, frequency, pressure * unit, asked))
        return readings

    def _command(self, text: str) -> None:
        clock = self.link.clock
        if (wait := self._last_sent + COMMAND_GAP - clock.now()) > 0:
            clock.sleep(wait)
        self.link.write(text.encode() + b"\n")
        if text.startswith("#W"):
            self._last_sent = clock.now()

    def _receive(self, timeout: float) -> None:
        for line in self._lines.split(self.link.read(timeout)):
            if line.startswith(b"#S"):
                self._stream.append((line[2:], self._setpoint))
            elif line.startswith(b"#R"):
                with suppress(ValueError):
                    register, value = line[2:].split(b",")
                    self.latest[int(register)] = float(value)
            else:
                continue
            self.last_heard = self.link.clock.now()


def _milliwatts(power: float) -> float:
    if not 0 <= power <= MAX_POWER:
        raise InputError(f"the pump's power must be from 0 to {MAX_POWER} W, got {power:g} W")
    return power * 1e3
