"""Bosch's BMP388 barometer as a gauge or a room thermometer, on an I2C bus."""

import math
import struct
from dataclasses import dataclass
from typing import Literal, Self

from instruments.errors import InstrumentError
from instruments.links.i2c import Registers
from instruments.links.retry import agreed, retried
from instruments.sensors.sensor import Poller, Row, Sensor
from models.constants import MMHG, ZERO_CELSIUS
from phantom.core.errors import InputError

CHIP_ID, ERROR, STATUS, DATA, POWER, OVERSAMPLING, DATA_RATE, FILTER = 0, 2, 3, 4, 0x1B, 0x1C, 0x1D, 0x1F
CALIBRATION, COMMAND, SOFT_RESET, CONTINUOUS, PRESSURE_READY = 0x31, 0x7E, 0xB6, 0x33, 0x20
LOWEST, HIGHEST = 30_000.0, 125_000.0  # Pa, absolute
STEADY = 0.5 * MMHG
Role = Literal["gauge", "thermometer"]
_CHIPS = {0x50: "BMP388", 0x60: "BMP390"}
_POWERS_OF_TWO = (8, -30, -48, -20, -29, -32, -37, 3, -6, -8, -15, -48, -48, -65)


@dataclass(frozen=True)
class TrimCoefficients:
    """A chip's own coefficients, scaled as in Bosch's datasheet."""

    temperature: tuple[float, ...]
    pressure: tuple[float, ...]

    @classmethod
    def unpack(cls, block: bytes) -> Self:
        """From the 21 bytes that the chip stores."""
        stored = list(struct.unpack("<HHbhhbbHHbbhbb", block))
        stored[3] -= 2**14
        stored[4] -= 2**14
        scaled = tuple(
            math.ldexp(number, power) for number, power in zip(stored, _POWERS_OF_TWO, strict=True)
        )
        return cls(scaled[:3], scaled[3:])

    def compensate(self, raw_pressure: float, raw_temperature: float) -> tuple[float, float]:
        """Absolute pressure [Pa] and temperature [K]."""
        t1, t2, t3 = self.temperature
        p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11 = self.pressure
        t = t2 * (raw_temperature - t1) + t3 * (raw_temperature - t1) ** 2
        offset = p5 + t * (p6 + t * (p7 + t * p8))
        slope = p1 + t * (p2 + t * (p3 + t * p4))
        return offset + raw_pressure * (
            slope + raw_pressure * (p9 + p10 * t + raw_pressure * p11)
        ), t + ZERO_CELSIUS


class Bmp388(Sensor):
    """A BMP388 or BMP390. `read` returns rows of time [s], pressure above ambient [Pa] and temperature [K].

    Parameters
    ----------
    registers : I2cRegisters
        The chip, at address 0x76 or 0x77.
    rate : float
        Samples a second [Hz], from 2 to 200. The chip uses the next faster rate that it has.
    ambient : float, optional
        The room's absolute pressure [Pa]. Without it, the first steady half second gives it: vent the tube.
    role : {"gauge", "thermometer"}
        A thermometer lies in the room, and its rows have no pressure.

    Examples
    --------
    >>> with Bmp388(I2cRegisters(1, 0x77), rate=2, role="thermometer") as room:  # doctest: +SKIP
    ...     rows = room.read()
    """

    def __init__(
        self, registers: Registers, *, rate: float = 100.0, ambient: float | None = None, role: Role = "gauge"
    ) -> None:
        if role not in ("gauge", "thermometer"):
            raise InputError(f"a BMP388's role is gauge or thermometer, got {role!r}")
        super().__init__("BMP388", ({"pressure": "Pa"} if role == "gauge" else {}) | {"temperature": "K"})
        if not 2 <= rate <= 200:
            raise InputError(f"a BMP388 is read at 2 to 200 Hz, got {rate:g} Hz")
        self._registers = registers
        chip = agreed(lambda: retried(lambda: registers.read(CHIP_ID, 1)[0]), "the BMP388's ID")
        if chip not in _CHIPS:
            raise InstrumentError(f"{registers.name} is no BMP388: its ID is {chip:#04x}")
        self.identity = f"{_CHIPS[chip]} at {registers.name}"
        period = retried(lambda: self._configure(rate))
        self.settings["role"], self.ambient = role, math.nan
        if role == "gauge":
            self.ambient = retried(lambda: self._steady_pressure(period)) if ambient is None else ambient
            self.settings["ambient_pa"] = self.ambient
        self._poller = Poller(self, registers.clock, period / 2, self._sample)

    @property
    def headroom(self) -> float:
        """The highest gauge pressure [Pa] that it can read."""
        return HIGHEST - self.ambient if "pressure" in self.channels else math.inf

    def close(self) -> None:
        self._poller.stop()
        with self._registers:
            self._registers.write(POWER, b"\0")

    def read(self) -> list[Row]:
        if "pressure" not in self.channels:
            return [(time, kelvin) for time, _, kelvin in self._poller.take()]
        return [(time, pressure - self.ambient, kelvin) for time, pressure, kelvin in self._poller.take()]

    def _configure(self, rate: float) -> float:
        registers = self._registers
        registers.write(COMMAND, bytes([SOFT_RESET]))
        registers.clock.sleep(0.005)
        self._calibration = TrimCoefficients.unpack(
            agreed(lambda: registers.read(CALIBRATION, 21), "the BMP388's calibration")
        )
        divider = math.floor(math.log2(200 / rate))
        period = 0.005 * 2**divider
        oversampling = max(
            code for code in range(6) if (234 + 392 + 2000 * 2**code + 313 + 2000) * 1e-6 <= period
        )
        for register, value in {
            OVERSAMPLING: oversampling,
            DATA_RATE: divider,
            FILTER: 0,
            POWER: CONTINUOUS,
        }.items():
            registers.write(register, bytes([value]))
            if (held := registers.read(register, 1)[0]) != value:
                raise InstrumentError(f"BMP388 register {register:#04x} holds {held:#04x}, not {value:#04x}")
        if error := registers.read(ERROR, 1)[0] & 0x07:
            raise InstrumentError(f"the BMP388 reports error {error:#04x}")
        self.settings = {"rate_hz": 1 / period, "oversampling": 2**oversampling}
        return period

    def _steady_pressure(self, period: float) -> float:
        for _ in range(20):
            pressures = []
            for _ in range(max(round(0.5 / period), 3)):
                self._registers.clock.sleep(period)
                if sample := self._sample():
                    pressures.append(sample[0])
            if len(pressures) > 1 and all(abs(pressure - pressures[0]) < STEADY for pressure in pressures):
                return sum(pressures) / len(pressures)
        raise InstrumentError("the BMP388 gave no steady pressure to take as ambient; vent the tube")

    def _sample(self) -> tuple[float, float] | None:
        if not self._registers.read(STATUS, 1)[0] & PRESSURE_READY:
            return None
        data = self._registers.read(DATA, 6)
        raw = int.from_bytes(data[:3], "little"), int.from_bytes(data[3:], "little")
        pressure, temperature = self._calibration.compensate(*raw)
        if not -40 <= temperature - ZERO_CELSIUS <= 85:
            pressure = temperature = math.nan
        if "pressure" in self.channels and not LOWEST <= pressure <= HIGHEST:
            self.fault_counts["samples outside its range"] += 1
            pressure = math.inf if pressure > HIGHEST else math.nan
        return pressure, temperature
