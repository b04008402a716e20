"""Connecting to a rig: the pump is stopped first, and stopped again however the connection ends."""

import statistics
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, TypeVar

from instruments.errors import InstrumentError
from instruments.generators.dialect import load_dialect
from instruments.generators.driver import Generator
from instruments.links.link import Closing
from instruments.pump.driver import DiscPump, NoUnitRegister
from instruments.pump.guard import Guard
from instruments.pump.registers import Register
from instruments.pump.stream import PumpStream
from instruments.rig.ports import Ports
from instruments.rig.schema import BmpTable, GeneratorTable, LoggerTable, PumpTable, Rig
from instruments.sensors.bmp388 import Bmp388
from instruments.sensors.evm import Ldc1612Evm
from instruments.sensors.firmware import FirmwareLogger
from instruments.sensors.gateway import gateway_nodes
from instruments.sensors.ldc1612 import Ldc1612
from instruments.sensors.logger import LineLogger
from instruments.sensors.sensor import Sensor
from models.constants import MMHG
from phantom.core.errors import InputError

OPEN_TIME, CLOSE_TIME = 15.0, 3.0  # s that a generator may take
POWER_UP_TIME = 5.0  # s for a pump to start, and for its USB port to appear, once the relay has closed
INPUT_SHARES, INPUT_TOLERANCE = (0.1, 0.3), 0.015
Opened = TypeVar("Opened", bound=Closing)


class Devices(Closing):
    """The connected devices of a rig, with the pump disabled and the generator's output off.

    The generator may hang, so it is only ever called on `generator_worker`. The first of `sensors` sets the
    recording's rate, and `gauge` is the one whose pressure counts. A run cannot do without the `needed` ones.
    """

    def __init__(self, rig: Rig, ports: Ports | None = None) -> None:
        self.rig, self._ports = rig, ports or Ports()
        self.clock = self._ports.clock
        self.pump: DiscPump | None = None
        self.guard: Guard | None = None
        self.generator: Generator | None = None
        self.sensors: list[Sensor] = []
        self.interlocks: list[FirmwareLogger] = []
        self.generator_worker = self.clock.worker()
        self._open = ExitStack()
        with self._open:
            self._open.callback(self.generator_worker.close)
            self._open.callback(self._close_generator)
            boards = self._open_boards()
            if rig.pump:
                self._open_pump(rig.pump)
            if rig.generator:
                self._open_generator(rig.generator)
            self._open_sensors(boards)
            self._open = self._open.pop_all()
        self.gauge = next((sensor for sensor in self.sensors if "pressure" in sensor.channels), None)
        self.needed = [
            item for item in self.sensors if item is self.gauge or not isinstance(item, PumpStream)
        ]

    def close(self) -> None:
        self._open.close()

    def describe(self) -> dict[str, Any]:
        """Each device's identity, and its settings as read back."""
        devices: dict[str, Any] = {sensor.name.lower(): sensor for sensor in self.sensors}
        if self.generator:
            devices["generator"] = self.generator
        return {
            name: {"identity": item.identity, "settings": dict(item.settings)}
            for name, item in devices.items()
        }

    def warnings(self) -> list[str]:
        """What went wrong so far without stopping anything."""
        found = list(self.generator.warnings) if self.generator else []
        found += self.pump.warnings if self.pump else []
        for sensor in self.sensors:
            counts = {**sensor.fault_counts, "lost samples": sensor.lost}
            found += [f"The {sensor.name} had {what}: {count}." for what, count in counts.items() if count]
            found += sensor.flagged
        if self.pump and (code := self.pump.error_code()):
            found.append(f"The pump reports error code {code:g}.")
        return found

    def with_generator(self, job: Callable[[], Any], patience: float = OPEN_TIME) -> Any:
        """Do a job that uses the generator, and wait for it. Only for times when the pump is off."""
        try:
            return self.generator_worker.submit(job).result(patience)
        except TimeoutError:
            raise InstrumentError(f"the generator hangs: nothing came back within {patience:g} s") from None

    def check_input(self) -> None:
        """With the pump off, confirm at two low levels that the generator's volts arrive as the right pressure."""
        pump, generator = self.pump, self.generator
        if not (pump and generator and self.rig.pump and self.rig.pump.input_range):
            raise InstrumentError("the analog input can only be checked on a rig with a generator and a pump")
        for share in INPUT_SHARES:
            volts = share * self.rig.pump.input_range
            self.with_generator(partial(generator.dc, volts))
            self.with_generator(partial(generator.output, True))
            self.clock.sleep(0.2)
            setpoint = statistics.median(pump.read(Register.ANALOG_C) for _ in range(3))  # one may be garbled
            seen = setpoint * pump.pressure_unit / self.rig.limits.pressure
            self.with_generator(partial(generator.output, False))
            if not abs(seen - share) <= INPUT_TOLERANCE:
                raise InstrumentError(
                    f"{volts:.3g} V reads as {seen:.1%} of the pump's analog input, not {share:.0%}; "
                    "check the cable, the generator's load and pump.input_range"
                )

    def check_headroom(self, sensor: Sensor) -> None:
        """Refuse a pressure limit that `sensor` could never see passed."""
        if self.rig.limits.pressure >= sensor.headroom:
            raise InputError(
                f"the {sensor.name} reads up to {sensor.headroom / MMHG:.0f} mmHg today; set the limit below that"
            )

    def _open_boards(self) -> dict[str, FirmwareLogger]:
        """Boards with our firmware, by resource. They come first, since the pump may get its power through one."""
        tables, pump = [table for table in self.rig.loggers if table.columns is None], self.rig.pump
        if tables and pump:
            # It may also have a supply of its own, and then must not run while the boards start.
            with suppress(InstrumentError), self._ports.link(pump.resource) as link:
                DiscPump(link).stop()
        boards = {}
        for table in tables:
            link = self._keep(self._ports.link(table.resource, table.baud))
            boards[table.resource] = self._keep(FirmwareLogger(link))
        self.interlocks = [board for board in boards.values() if pump and board.has_gauge]
        for board in self.interlocks:
            self.check_headroom(board)
        for board in self.interlocks:
            board.arm(self.rig.limits.pressure)
        return boards

    def _stopped_pump(self, table: PumpTable) -> DiscPump:
        deadline = self.clock.now() + POWER_UP_TIME * bool(self.interlocks)
        while True:
            try:
                with ExitStack() as on_failure:
                    link = on_failure.enter_context(self._ports.link(table.resource))
                    pump = DiscPump(link, gauge=table.gauge, pressure_unit=table.pressure_unit)
                    pump.stop()
                    on_failure.pop_all()
                    return pump
            except InstrumentError:
                if self.clock.now() >= deadline:
                    raise
                self.clock.sleep(0.05)

    def _open_pump(self, table: PumpTable) -> None:
        pump = self._stopped_pump(table)
        self.pump = pump
        self._open.callback(self._close_pump, pump)
        self.guard = self._ports.guard(table.resource)
        if self.guard:
            pump.on_wait = self.guard.still_alive
        pump.limit_power(self.rig.limits.power)
        self._find_pump_unit(pump)
        pump.use_pressure_loop(proportional=table.proportional, integral=table.integral)
        if self.rig.generator:
            pump.scale_analog(self.rig.limits.pressure)  # so that no voltage can ask for more than the limit
        pump.ask(Register.ERROR)

    def _find_pump_unit(self, pump: DiscPump) -> None:
        """Older firmware works in mbar, but cannot say so. That is relied on only where another gauge is recorded."""
        try:
            _ = pump.pressure_unit
        except NoUnitRegister:
            if not (self.interlocks or any("pressure" in table.channels for table in self.rig.loggers)):
                raise
            pump.state_unit("mbar")
            pump.warnings.append(
                "The pump has no unit register, so its setpoints are sent in mbar. If the logger's gauge bears "
                'that out, add pressure_unit = "mbar" to [pump].'
            )

    def _close_pump(self, pump: DiscPump) -> None:
        try:
            pump.close()
            if self.guard:
                self.guard.dismiss()
        finally:
            if self.guard:
                self.guard.close()

    def _open_generator(self, table: GeneratorTable) -> None:
        dialect = load_dialect(table.model)
        window = (0.0, (self.rig.pump and self.rig.pump.input_range) or 0.0)

        def connect() -> Generator:
            link = self._ports.link(table.resource)
            generator = Generator(link, dialect, window=window, query_delay=table.query_delay)
            try:
                generator.prepare()
            except BaseException:
                link.close()
                raise
            return generator

        self.generator = self.with_generator(connect)

    def _close_generator(self) -> None:
        if self.generator:
            with suppress(InstrumentError):
                self.with_generator(self.generator.close, CLOSE_TIME)

    def _open_sensors(self, boards: dict[str, FirmwareLogger]) -> None:
        """Slow starters first, so that no stream is left unread."""
        rig, ports = self.rig, self._ports
        ldc = None
        bmp = self._open_bmp(rig.bmp388, boards) if rig.bmp388 else None
        stream = PumpStream(self.pump) if self.pump else None
        if table := rig.ldc1612:
            ldc = self._keep(
                Ldc1612Evm(self._keep(ports.link(table.resource)), table.settings)
                if table.resource
                else Ldc1612(self._keep(ports.registers(table.bus or 0, table.address)), table.settings)
            )
        loggers: list[Sensor] = []
        for number, entry in enumerate(rig.loggers, 1):
            opened: Sequence[Sensor] = (
                [boards[entry.resource]] if entry.columns is None else self._open_logger(entry)
            )
            if len(rig.loggers) > 1:
                for sensor in opened:
                    sensor.name = f"logger {number} {sensor.name}" if entry.nodes else f"logger {number}"
            loggers += opened
        self.sensors = [sensor for sensor in (ldc, *loggers, bmp, stream) if sensor]
        taken = {
            name for s in self.sensors if s is not stream and s not in boards.values() for name in s.channels
        }
        for board in boards.values():
            board.rename(taken)
            taken |= board.channels.keys()

    def _open_logger(self, table: LoggerTable) -> list[LineLogger]:
        link, columns = self._keep(self._ports.link(table.resource, table.baud)), table.columns or ()
        if table.nodes:
            return gateway_nodes(link, columns, table.nodes, table.scale)
        logger = LineLogger(link, columns, scale=table.scale)
        if len(self.rig.loggers) > 1:
            logger.drop_sequence()
        return [logger]

    def _open_bmp(self, table: BmpTable, boards: dict[str, FirmwareLogger]) -> Bmp388:
        """Unless its role is given, it is the gauge only where no logger has one."""
        beside_gauge = any(board.has_gauge for board in boards.values())
        beside_gauge |= any("pressure" in logger.channels for logger in self.rig.loggers)
        chip = self._keep(self._ports.registers(table.bus, table.address))
        role = table.role or ("thermometer" if beside_gauge else "gauge")
        return self._keep(Bmp388(chip, rate=table.rate, ambient=table.ambient, role=role))

    def _keep(self, opened: Opened) -> Opened:
        """Close it at the end. A sensor that has failed must not hide the first error then."""

        def close() -> None:
            with suppress(InstrumentError):
                opened.close()

        self._open.callback(close)
        return opened
