"""A board that runs this project's firmware: a logger that describes itself, and the pump's interlock."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Self

import numpy as np

from instruments.errors import InstrumentError
from instruments.links.link import LineSplitter, Link
from instruments.links.visa import VisaLink
from instruments.sensors.board_clock import BoardClock
from instruments.sensors.sensor import Row, Sensor
from models.coil import tank
from models.coil.ldc import AMPLITUDE_FLAG, amplitude_warning
from phantom.core.errors import InputError
from phantom.core.units import conversion
from phantom.io.tables.formats import firmware as lines

BAUD = 500_000
START_TIME = 6.0  # s for the restart that opening the port causes, the bootloader and a steady gauge
ARM_TIME, BEAT_INTERVAL = 3.0, 0.2  # s; the board drops the relay after 1 s without a beat
_HINTS = {
    lines.DEAD_GAUGE: "; check the gauge's wires and its supply",
    lines.RESET: "; check its cable and its supply",
    lines.SILENCE: "; the computer slept or stalled, or the cable lost bytes",
}


class FirmwareLogger(Sensor):
    """A board with the sketch in firmware/. It announces its columns, so it needs no settings.

    `read` returns rows of the board's time [s] and `channels`: as far as the parts are fitted, inductance [H],
    frequency [Hz], pressure [Pa], temperature [K] and sync (0 or 1). The relay stays open until `arm`.

    Parameters
    ----------
    link : Link
        The board's serial port. `open` makes one from a VISA resource name.

    Examples
    --------
    >>> with FirmwareLogger.open("ASRL/dev/ttyACM0::INSTR") as board:  # doctest: +SKIP
    ...     print(board.channels, board.read())
    """

    def __init__(self, link: Link) -> None:
        super().__init__("logger", {})
        self._link, self._lines = link, LineSplitter()
        self._announcement = self._await_announcement()
        self.identity = f"arterial-phantom firmware at {link.name}"
        self.settings = dict(self._announcement.settings)
        self._places = {name: index for index, (name, _) in enumerate(self._announcement.columns)}
        self._scales = []
        if "code" in self._places:
            self.channels = {"inductance": "H", "frequency": "Hz"}
        for index, name, unit in self._announcement.measured:
            if name != "code":
                self.channels[name], gain, offset = conversion(unit) if unit else ("", 1.0, 0.0)
                self._scales.append((index, gain, offset))
        self._tick = conversion(self._announcement.columns[self._places["time"]][1]).gain
        self._board_clock = BoardClock(self, self._tick, sequence=self._places["sequence"] + 1)
        self._state: float | None = None
        self._failure = ""
        self._stop_beating: Callable[[], None] | None = None

    @classmethod
    def open(cls, resource: str, *, baud: int = BAUD) -> Self:
        """Connect to a VISA resource."""
        link = VisaLink(resource, baud=baud)
        try:
            return cls(link)
        except BaseException:
            link.close()
            raise

    @property
    def headroom(self) -> float:
        return float(self.settings.get("range_pa", math.inf))

    @property
    def has_gauge(self) -> bool:
        """Whether it measures a pressure, without which it never closes the relay."""
        return "pressure" in self._places

    def rename(self, taken: Collection[str]) -> None:
        """Number those of its channels that another device already gives, as in `pressure_2`."""
        renamed = {}
        for name, unit in self.channels.items():
            spellings = (name, *(f"{name}_{number}" for number in range(2, len(taken) + 3)))
            renamed[next(spelling for spelling in spellings if spelling not in taken)] = unit
        self.channels = renamed

    def arm(self, limit: float) -> None:
        """Close the relay until the pressure passes `limit` [Pa], the gauge dies, or this program falls silent."""
        clock = self._link.clock
        self.release()
        deadline, self._state, self._failure = clock.now() + ARM_TIME, None, ""
        while self._state != lines.CLOSED:
            if clock.now() > deadline:
                raise InstrumentError(f"the interlock at {self._link.name} does not close: {self._cause()}")
            self.read()
            self._link.write(b"\n" + lines.signed(f"A{math.floor(limit)}"))
            clock.sleep(0.1)
            self.read()
        self.settings["limit_pa"] = math.floor(limit)
        self._stop_beating = clock.repeat(BEAT_INTERVAL, self._beat)

    def release(self) -> None:
        """Open the relay. If the command is lost, the missing beats open it within a second."""
        if self._stop_beating:
            self._stop_beating()
            self._stop_beating = None
            with suppress(InstrumentError):
                self._link.write(b"\n" + lines.signed("D"))

    def close(self) -> None:
        self.release()
        self._link.close()

    def check(self) -> None:
        if self._failure:
            raise InstrumentError(self._failure)

    def restart(self) -> None:
        super().restart()
        self._board_clock.restart()

    def read(self) -> list[Row]:
        samples = []
        for line in self._lines.split(self._link.read()):
            body = lines.verified(line.decode("ascii", "replace"))
            if body and body.startswith(lines.MARK):
                self._note_announcement(lines.parse_announcement(body))
            elif values := lines.parse_sample(body, self._announcement):
                self._note_state(values[self._places["interlock"]])
                samples.append((values[self._places["time"]] * self._tick, *values))
            else:
                self.fault_counts["lines with a wrong checksum"] += 1
        placed = self._board_clock.place(samples, self._link.clock.now())
        if not placed:
            return []
        table = np.array(placed)
        times, fields = table[:, 0], table[:, 1:]
        if self.has_gauge and np.isnan(fields[-1, self._places["pressure"]]):
            self.hint = "the board reports a dead gauge" + _HINTS[lines.DEAD_GAUGE]
        coil = self._coil(times, fields) if "code" in self._places else []
        others = [fields[:, index] * gain + offset for index, gain, offset in self._scales]
        return list(map(tuple, np.column_stack([times, *coil, *others]).tolist()))

    def _coil(self, times: np.ndarray, fields: np.ndarray) -> list[np.ndarray]:
        words, settings = fields[:, self._places["code"]], self.settings
        warned = words // AMPLITUDE_FLAG == 1
        frequency = tank.frequency_from_code(
            code=words - warned * AMPLITUDE_FLAG,
            clock=settings["clock_hz"],
            input_divider=settings["input_divider"],
            reference_divider=settings["reference_divider"],
        )
        if bad := int(np.isnan(frequency).sum()):
            self.fault_counts["bad or lost results of the coil"] += bad
            absent = "the LDC1612 does not answer; check its wires, its address and its clock"
            self.hint = absent if np.isnan(words[-1]) else "check the coil's leads and the tank's capacitor"
        for row in np.flatnonzero(warned & np.isfinite(frequency)):
            side = lines.AMPLITUDE_SIDES.get(fields[row, self._places["amplitude"]])
            self.flag(amplitude_warning(side), float(times[row]))
        capacitance = settings["capacitance_pf"] * 1e-12
        return [tank.inductance_from_frequency(frequency=frequency, capacitance=capacitance), frequency]

    def _await_announcement(self) -> lines.Announcement:
        """The second one counts: the first may be stale, from before the restart that opening the port causes."""
        clock, heard, found = self._link.clock, b"", list[str]()
        deadline = clock.now() + START_TIME
        while len(found) < 2 and clock.now() < deadline:
            arrived = self._lines.split(self._link.read(0.1))
            bodies = [lines.verified(line.decode("ascii", "replace")) or "" for line in arrived]
            found += [body for body in bodies if body.startswith(lines.MARK)][-1:]
            heard = arrived[-1] if arrived else heard
        if not found:
            said = f"it printed {heard[:40].decode('ascii', 'replace')!r}" if heard else "it printed nothing"
            raise InstrumentError(
                f"the logger at {self._link.name} did not announce its columns in {START_TIME:g} s: {said}. "
                "Flash the sketch in firmware/, or give columns and baud for a sketch of your own"
            )
        try:
            return lines.parse_announcement(found[-1])
        except InputError as error:
            raise InstrumentError(f"{self._link.name}: {error}") from None

    def _note_announcement(self, announcement: lines.Announcement) -> None:
        if not lines.same_scale(announcement, self._announcement):
            raise InstrumentError(f"the {self.name} restarted with other columns or settings")
        self.settings |= announcement.settings

    def _note_state(self, state: float) -> None:
        self._state = state
        if state != lines.CLOSED and self._stop_beating and not self._failure:
            self._failure = f"{self._cause()}: the {self.name}'s interlock opened the pump's relay"
            self._failure += _HINTS.get(int(state), "")

    def _cause(self) -> str:
        if self._state is None:
            return "the board is silent"
        if self._state in (lines.RESET, lines.RELEASED) and not self._stop_beating:
            return "the board does not get the computer's commands"
        return lines.INTERLOCK_CAUSES.get(int(self._state), f"state {self._state:g}")

    def _beat(self) -> None:
        with suppress(InstrumentError):  # the reader reports a lost port
            self._link.write(lines.signed("K"))
