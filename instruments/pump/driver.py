"""The Lee (TTP Ventus) disc pump, over its serial line."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal, NamedTuple, Self

from instruments.errors import InstrumentError
from instruments.links.link import Link
from instruments.links.retry import TRIES
from instruments.links.visa import VisaLink
from instruments.pump.line import NoAnswer, PumpLine, is_same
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
from phantom.core.units import conversion

MAX_POWER = 1.4  # W, the highest that any published driver allows
STOP_TRIES, STOP_REPLY_TIME = 4, 0.3
CHECKSUM_PROOF = 3  # stream lines in a row whose ninth field must be their checksum before it is relied on
Gauge = Literal["digital", "analog"]


class NoUnitRegister(InstrumentError):
    """The board answers, but has no register for its unit of pressure."""


class PumpReading(NamedTuple):
    """One line of the stream, in SI. `setpoint` is that of the pressure loop, from the serial line or input C."""

    enabled: bool
    power: float
    frequency: float
    pressure: float
    setpoint: float


class DiscPump(PumpLine):
    """A Lee disc pump's driver board. It leaves the factory enabled, so `open` stops it before anything else.

    Every write is read back, and repeated if noise on the line spoiled it.

    Parameters
    ----------
    link : Link
        The serial line. `open` makes one from a VISA resource name.
    gauge : {"digital", "analog"}
        The board's own pressure sensor; `analog` on the evaluation kit.
    pressure_unit : str, optional
        The unit of a board that cannot report its own, such as "mbar".

    Examples
    --------
    >>> with DiscPump.open("ASRL/dev/ttyUSB0::INSTR") as pump:  # doctest: +SKIP
    ...     pump.use_pressure_loop()
    ...     with pump.running(power_limit=0.8):  # W
    ...         pump.set_pressure(8000)  # Pa
    """

    def __init__(self, link: Link, *, gauge: Gauge = "digital", pressure_unit: str | None = None) -> None:
        super().__init__(link)
        self._gauge = gauge
        self._stated_unit = pascals_in(pressure_unit) if pressure_unit else None
        self._unit: float | None = None
        self._checksums_seen = 0
        self._setpoint_is_new = False

    @classmethod
    def open(cls, resource: str, *, gauge: Gauge = "digital", pressure_unit: str | None = None) -> Self:
        """Connect to a VISA resource, and stop the pump."""
        if pressure_unit:
            pascals_in(pressure_unit)
        pump = cls(VisaLink(resource), gauge=gauge, pressure_unit=pressure_unit)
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

    def write(self, register: int, value: float) -> None:
        """Write a register, and read it back."""
        super().write(register, value)
        if register == Register.PRESSURE_UNIT:
            self._unit = None

    def poll(self) -> None:
        """Call it regularly in a run: it asks for the mode and the error code, and repeats a standing setpoint."""
        self._mend_stray_write()
        stands = self._setpoint is not None and not self._setpoint_is_new
        if stands and self._wanted.get(Register.ENABLED) and Register.SET_VALUE in self._wanted:
            self.send(Register.SET_VALUE, self._wanted[Register.SET_VALUE])
        self._setpoint_is_new = False
        self.ask(Register.MODE)
        self.ask(Register.ERROR)

    def has_left_pressure_loop(self) -> bool:
        """Whether the last `poll` found another mode, as after a restart, and asking again confirms it."""
        if self.latest.get(Register.MODE, PRESSURE_LOOP) == PRESSURE_LOOP:
            return False
        return self.read_constant(Register.MODE) != PRESSURE_LOOP

    def error_code(self) -> float:
        """The code that the last `poll` found; zero for none."""
        if self.latest.get(Register.ERROR):
            self._note(Register.ERROR)
        return self.latest.get(Register.ERROR, 0.0)

    def stop(self) -> None:
        """Disable the pump, and confirm it. Safe to repeat."""
        cause = "it still reads as enabled"
        self._wanted[Register.ENABLED] = 0  # so that a garbled command which enables it is undone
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
            return self.read_constant(register)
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
        self._setpoint, self._setpoint_is_new = pressure, True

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
        """Pascals in the board's unit of pressure."""
        if self._unit is None:
            self._unit = self.settings["pascals_per_unit"] = self._find_unit()
        return self._unit

    def _find_unit(self) -> float:
        if self._gauge == "analog":
            return self._stated_unit or MBAR
        garbled = self._garbled_lines
        try:
            code = self.read_constant(Register.PRESSURE_UNIT)
        except NoAnswer:
            if self._stated_unit:
                return self._stated_unit
            self.read_constant(Register.ENABLED)  # raises if the whole board is silent
            # Older firmware ends at register 43. Over a clean line, it gives no answer at all for a later one.
            kind = NoUnitRegister if self._garbled_lines - garbled < TRIES else InstrumentError
            raise kind(
                "the pump does not tell its pressure unit (register 58); check the cable, or for older firmware "
                'state the unit, like pressure_unit = "mbar"'
            ) from None
        if code not in PRESSURE_UNITS:
            raise InstrumentError(f"the pump reports the unknown pressure unit {code:g}")
        unit = PRESSURE_UNITS[int(code)]
        if self._stated_unit and not is_same(unit, self._stated_unit):
            raise InstrumentError(
                f"the pump reports a unit of {unit:g} Pa, not the stated {self._stated_unit:g} Pa; "
                "leave pressure_unit out"
            )
        self._wanted[Register.PRESSURE_UNIT] = code
        return unit

    def state_unit(self, unit: str) -> None:
        """Take `unit` for that of a board that cannot report its own."""
        self._unit = self.settings["pascals_per_unit"] = pascals_in(unit)

    def stream(self, on: bool) -> None:
        """Start or stop the lines that `readings` returns."""
        self.write(Register.STREAM, int(on))

    def readings(self) -> list[PumpReading]:
        """The stream's whole lines since the last call."""
        unit = self.pressure_unit
        self._receive(0.0)
        readings = []
        while self._stream:
            line, setpoint = self._stream.popleft()
            try:
                self._check_sum(line)
                on, volts, milliamps, frequency, _, pressure, analog, _ = map(float, line[2:].split(b",")[:8])
            except ValueError:
                self.fault_counts["garbled stream lines"] += 1
                continue
            asked = analog * unit if setpoint is None else setpoint
            readings.append(PumpReading(on != 0, volts * milliamps / 1e3, frequency, pressure * unit, asked))
        return readings

    def _check_sum(self, line: bytes) -> None:
        """The ninth field is undocumented, so it only counts once this board has shown it to be the bytes' sum."""
        body, comma, last = line.rpartition(b",")
        agrees = line.count(b",") == 8 and last.isdigit() and int(last) == sum(body + comma) % 256
        if self._checksums_seen < CHECKSUM_PROOF:
            self._checksums_seen = self._checksums_seen + 1 if agrees else 0
        elif not agrees:
            raise ValueError("wrong checksum")


def pascals_in(unit: str) -> float:
    """The size of a pressure `unit` [Pa]."""
    found = conversion(unit)
    if found.si_unit != "Pa":
        raise InputError(f"{unit!r} is not a unit of pressure, such as 'mbar'")
    return found.gain


def _milliwatts(power: float) -> float:
    if not 0 <= power <= MAX_POWER:
        raise InputError(f"the pump's power must be from 0 to {MAX_POWER} W, got {power:g} W")
    return power * 1e3
