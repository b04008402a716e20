"""A logger, an LDC1612, its evaluation board and a BMP388, as their drivers meet them."""

import math
from collections.abc import Callable

import numpy as np

from instruments.errors import InstrumentError
from instruments.links.clock import HostClock
from instruments.links.i2c import Registers
from instruments.sensors import bmp388, evm
from instruments.sensors import ldc_settings as ldc
from instruments.simulated.device import ByteDevice
from models.checks import Floats
from models.coil import tank
from models.constants import MMHG
from phantom.twin.readout import LDC_CLOCK

LOGGER_COLUMNS = ("time:ms", "pressure:mmHg", "inductance:nH")
# A real chip's coefficients, from the tests of the bmp3xx library, and a raw temperature of 30.5 degC.
_CALIBRATION = bytes.fromhex("236B5849F65CFFCEF42300EA636E79F3F6AA4312C4")
_RAW_TEMPERATURE = 8771699


class SimulatedLogger(ByteDevice):
    """Prints `LOGGER_COLUMNS`. `refresh` makes the bench hand it the samples that are due."""

    def __init__(self, refresh: Callable[[], None]) -> None:
        super().__init__()
        self._refresh = refresh

    def print_samples(self, time: Floats, pressure: Floats, inductance: Floats) -> None:
        """Send a line for each sample, given in SI."""
        cells = np.column_stack([time * 1e3, pressure / MMHG, inductance * 1e9]).ravel().tolist()
        self._send(b"%.3f,%.3f,%.4f\r\n" * len(time) % tuple(cells))

    def transmit(self) -> bytes:
        self._refresh()
        return super().transmit()


class _Chip(Registers):
    """Converts back to back while awake, and keeps the latest result only."""

    def __init__(self, name: str, clock: HostClock, measure: Callable[[], float]) -> None:
        self.name, self.clock, self._measure = name, clock, measure
        self.mute = False
        self._woken = 0.0
        self._taken = 0

    def close(self) -> None:
        pass

    def _wake(self) -> None:
        self._woken, self._taken = self.clock.now(), 0

    def _new_results(self, period: float) -> int:
        if self.mute:
            raise InstrumentError(f"{self.name} cannot be read: no acknowledgement")
        before, self._taken = self._taken, int((self.clock.now() - self._woken) / period)
        return self._taken - before


class SimulatedLdc(_Chip):
    """Channel 0 rings at the frequency that `measure` gives. Channel 1 has no coil."""

    def __init__(self, clock: HostClock, measure: Callable[[], float]) -> None:
        super().__init__("simulated LDC1612", clock, measure)
        self.held = {ldc.RCOUNT: 0x80, ldc.CONFIG: 0x2801, ldc.MANUFACTURER_ID: 0x5449, ldc.DEVICE_ID: 0x3055}

    def write(self, register: int, data: bytes) -> None:
        self.held[register] = int.from_bytes(data, "big")
        if register == ldc.CONFIG:
            self._wake()
            if not self.held[register] & (ldc.ASLEEP | ldc.FIXED_DRIVE):
                self.held[ldc.DRIVE] = self.held.get(ldc.DRIVE, 0) | 30 << 6

    def read(self, register: int, count: int) -> bytes:
        if register == ldc.STATUS:
            return b"\x00\x4c" if self.conversions() else b"\x00\x00"
        if register == ldc.DATA:
            self.held[ldc.DATA], self.held[ldc.DATA + 1] = divmod(self.code(), 1 << 16)
        return self.held.get(register, 0).to_bytes(2, "big")

    def conversions(self) -> int:
        """How many have finished since the last call."""
        if self.held[ldc.CONFIG] & ldc.ASLEEP:
            return 0
        return self._new_results(
            (16 * self.held[ldc.RCOUNT] + 4) * (self.held[ldc.DIVIDERS] & 0x3FF) / LDC_CLOCK
        )

    def code(self) -> int:
        """Channel 0's result."""
        dividers = self.held[ldc.DIVIDERS]
        return int(
            tank.code_from_frequency(
                frequency=self._measure(),
                clock=LDC_CLOCK,
                input_divider=dividers >> 12,
                reference_divider=dividers & 0x3FF,
            )
        )


class SimulatedEvm(ByteDevice):
    """TI's board around a simulated chip."""

    def __init__(self, chip: SimulatedLdc) -> None:
        super().__init__()
        self._chip = chip
        self._pending = b""
        self._pointer = 0
        self._streaming = False

    def receive(self, data: bytes) -> None:
        self._pending += data
        while len(self._pending) > 4 and len(self._pending) >= (size := 6 + min(self._pending[4], 6)):
            request = self._pending[:size]
            is_whole = request[0] == 0x4C and evm.crc8(request[:-1]) == request[-1]
            self._pending = self._pending[size if is_whole else 1 :]
            if is_whole:
                self._send_packet(request[1], self._answer(request[1], request[5:-1]))

    def stream(self) -> None:
        """Send a frame for each conversion that has finished."""
        for _ in range(self._chip.conversions() if self._streaming else 0):
            self._send_packet(evm.STREAM_HEADER[1], self._chip.code().to_bytes(4, "big") + bytes(4))

    def _answer(self, command: int, payload: bytes) -> bytes:
        if command == evm.FETCH:
            return self._chip.read(self._pointer, 2)
        if command == evm.WRITE:
            self._pointer = payload[1]
            if payload[2:]:
                self._chip.write(self._pointer, payload[2:])
        else:
            self._streaming = command == evm.START
        return b""

    def _send_packet(self, command: int, data: bytes) -> None:
        self._send(evm.packet(command, bytes([evm.ADDRESS]) + data).ljust(evm.FRAME, b"\0"))


class SimulatedBmp(_Chip):
    """Reads the absolute pressure that `measure` gives."""

    def __init__(self, clock: HostClock, measure: Callable[[], float]) -> None:
        super().__init__("simulated BMP388", clock, measure)
        self._held = {bmp388.CHIP_ID: 0x50}
        self._raw = np.linspace(2**24 - 1, 0, 4097)
        calibration = bmp388.TrimCoefficients.unpack(_CALIBRATION)
        self._pressures = np.array([calibration.compensate(raw, _RAW_TEMPERATURE)[0] for raw in self._raw])

    def write(self, register: int, data: bytes) -> None:
        self._held[register] = data[0]
        self._wake()

    def read(self, register: int, count: int) -> bytes:
        if register == bmp388.CALIBRATION:
            return _CALIBRATION
        if register == bmp388.DATA:
            raw = round(float(np.interp(self._measure(), self._pressures, self._raw)))
            return raw.to_bytes(3, "little") + _RAW_TEMPERATURE.to_bytes(3, "little")
        if register == bmp388.STATUS:
            running = self._held.get(bmp388.POWER) == bmp388.CONTINUOUS
            period = 0.005 * 2 ** self._held.get(bmp388.DATA_RATE, 0) if running else math.inf
            return b"\x70" if self._new_results(period) else b"\x10"
        return bytes([self._held.get(register, 0)])
