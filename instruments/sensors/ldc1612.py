"""TI's LDC1612 inductance converter, on an I2C bus."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from instruments.errors import InstrumentError
from instruments.links.i2c import Registers
from instruments.links.retry import agreed, retried
from instruments.sensors import ldc_settings as ldc
from instruments.sensors.ldc_settings import LdcSettings
from instruments.sensors.sensor import Poller, Row, Sensor
from models.coil import tank
from models.coil.ldc import AMPLITUDE_FLAG, amplitude_warning

_STATUS_ERRORS, _AMPLITUDE_HIGH, _AMPLITUDE_LOW, _UNREAD_CHANNEL_0 = 0x3900, 0x0400, 0x0200, 0x0008
_INVALID = 1 << 29  # one of the error bits of a result word
POLL_SHARE = 0.75  # of a conversion: often enough to miss none, since the chip keeps one result only


class LdcChip(Sensor):
    """What every way of reaching the chip shares: setting it up, and turning its words into inductance."""

    def __init__(self, registers: Registers, settings: LdcSettings) -> None:
        channels = {"inductance": "H", "frequency": "Hz"}
        if settings.channels == 2:
            channels |= {"inductance_2": "H", "frequency_2": "Hz"}
        super().__init__("LDC1612", channels)
        self.identity = f"LDC1612 at {registers.name}"
        self._registers, self._plan = registers, settings
        self._amplitude: str | None = None  # "low" or "high", once STATUS has told
        retried(self._identify)
        retried(self._configure)

    def _identify(self) -> None:
        identity = self._get(ldc.MANUFACTURER_ID), self._get(ldc.DEVICE_ID)
        if identity != (0x5449, 0x3055):
            raise InstrumentError(
                f"{self._registers.name} is no LDC1612: its IDs are {identity[0]:#06x}, {identity[1]:#06x}"
            )

    def close(self) -> None:
        with self._registers:
            self._put(ldc.CONFIG, self._config | ldc.ASLEEP)

    def _configure(self) -> None:
        """Write every register, because boards and their firmware start with different ones."""
        self._config = ldc.CONFIG_BASE | ldc.EXTERNAL_CLOCK | ldc.FIXED_DRIVE
        self._config |= ldc.HIGH_CURRENT if self._plan.high_current else 0
        values = self._plan.registers()
        self._put(ldc.CONFIG, self._config | ldc.ASLEEP)
        for register, value in values.items():
            self._put(register, value)
        if self._plan.drive is None:
            values |= self._find_drive()
        held = {register: self._get(register) for register in values}
        for register, value in values.items():
            held[register] &= ~0x07C0 if register >= ldc.DRIVE else 0xFFFF  # those bits are the chip's own
            if held[register] != value:
                raise InstrumentError(
                    f"LDC1612 register {register:#04x} holds {held[register]:#06x}, not {value:#06x}"
                )
        self._put(ldc.CONFIG, self._config)
        if (config := self._get(ldc.CONFIG)) != self._config:
            raise InstrumentError(f"the LDC1612's CONFIG holds {config:#06x}, not {self._config:#06x}")
        self.settings = {
            "clock_hz": self._plan.clock,
            "capacitance_pf": self._plan.capacitance * 1e12,
            "input_divider": held[ldc.DIVIDERS] >> 12,
            "reference_divider": held[ldc.DIVIDERS] & 0x3FF,
            "high_current": bool(self._config & ldc.HIGH_CURRENT),
            "rate_hz": 1 / self._plan.period,
            "registers": {f"{register:#04x}": f"{value:#06x}" for register, value in held.items()},
        }

    def _find_drive(self) -> dict[int, int]:
        """Let the chip choose its current once, then fix it: automatic correction would put steps in the data."""
        self._put(ldc.CONFIG, self._config & ~ldc.FIXED_DRIVE)
        self._registers.clock.sleep(2 * self._plan.period + 0.01)
        places = range(ldc.DRIVE, ldc.DRIVE + self._plan.channels)
        found = {register: self._found_drive(register) << 11 for register in places}
        may_choose = self._plan.high_current is None and self._plan.channels == 1
        if may_choose and found[ldc.DRIVE] >> 11 == ldc.STRONGEST_DRIVE and agreed(self._is_weak, "STATUS"):
            self._config |= ldc.HIGH_CURRENT
        self._put(ldc.CONFIG, self._config | ldc.ASLEEP)
        for register, value in found.items():
            self._put(register, value)
        return found

    def _found_drive(self, register: int) -> int:
        return agreed(lambda: self._get(register) >> 6 & 0x1F, "the LDC1612's drive current")

    def _is_weak(self) -> bool:
        """Whether the next conversion warns of a low amplitude."""
        self._registers.clock.sleep(2 * self._plan.period)
        return bool(self._get(ldc.STATUS) & _AMPLITUDE_LOW)

    def _rows(self, times: Sequence[float], words: ArrayLike) -> list[Row]:
        """Rows from one 32-bit word a channel. An error gives NaN; under an amplitude warning the value is kept."""
        if not times:
            return []
        codes = np.asarray(words, np.int64)
        frequency = tank.frequency_from_code(
            code=codes & ~AMPLITUDE_FLAG,
            clock=self._plan.clock,
            input_divider=self.settings["input_divider"],
            reference_divider=self.settings["reference_divider"],
        )
        self.fault_counts["bad or lost results"] += int(np.isnan(frequency).sum())
        if np.isnan(frequency).any():
            self.hint = "check the coil's leads, the tank's capacitor and the clock"
        for row in np.flatnonzero(((codes & AMPLITUDE_FLAG > 0) & np.isfinite(frequency)).any(axis=1)):
            self.flag(amplitude_warning(self._amplitude), times[int(row)])
        inductance = tank.inductance_from_frequency(frequency=frequency, capacitance=self._plan.capacitance)
        values = np.stack([inductance, frequency], axis=2).reshape(len(times), -1)
        return [(time, *row) for time, row in zip(times, values.tolist(), strict=True)]

    def _get(self, register: int) -> int:
        return int.from_bytes(self._registers.read(register, 2), "big")

    def _put(self, register: int, value: int) -> None:
        self._registers.write(register, value.to_bytes(2, "big"))


class Ldc1612(LdcChip):
    """The chip on an I2C bus, polled at the pace of its conversions.

    `read` returns rows of time [s], inductance [H] and frequency [Hz], and the last two again for a second channel.

    Parameters
    ----------
    registers : I2cRegisters
        The chip, at address 0x2A or 0x2B.
    settings : LdcSettings
        From `plan_ldc`.

    Examples
    --------
    >>> settings = plan_ldc(inductance=747e-9, capacitance=680e-12, rate=300)  # doctest: +SKIP
    >>> with Ldc1612(I2cRegisters(1, 0x2A), settings) as coil:  # doctest: +SKIP
    ...     rows = coil.read()
    """

    def __init__(self, registers: Registers, settings: LdcSettings) -> None:
        super().__init__(registers, settings)
        self._poller = Poller(self, registers.clock, POLL_SHARE * settings.period, self._sample)

    def close(self) -> None:
        self._poller.stop()
        super().close()

    def read(self) -> list[Row]:
        polled = self._poller.take()
        return self._rows([row[0] for row in polled], [row[1:] for row in polled])

    def _sample(self) -> list[int] | None:
        status = self._get(ldc.STATUS)  # first, since reading a result clears its error
        if not status & _UNREAD_CHANNEL_0 >> (self._plan.channels - 1):
            return None
        words = []
        for channel in range(self._plan.channels):
            high = self._get(ldc.DATA + 2 * channel)  # latches the low half
            word = high << 16 | self._get(ldc.DATA + 2 * channel + 1)
            if status >> 14 == channel:
                word |= _INVALID if status & _STATUS_ERRORS else 0
                if status & (_AMPLITUDE_LOW | _AMPLITUDE_HIGH):
                    word |= AMPLITUDE_FLAG
                    self._amplitude = "low" if status & _AMPLITUDE_LOW else "high"
            words.append(word)
        return words
