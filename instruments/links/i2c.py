"""Registers of a chip on an I2C bus."""

from abc import abstractmethod

from instruments.errors import InstrumentError
from instruments.links.clock import HostClock
from instruments.links.link import Closing


class Registers(Closing):
    """One chip's registers, however they are reached. Every failure is an `InstrumentError`."""

    name = "chip"
    clock = HostClock()

    @abstractmethod
    def read(self, register: int, count: int) -> bytes:
        """`count` bytes from `register` on, in one transfer."""

    @abstractmethod
    def write(self, register: int, data: bytes) -> None:
        """Write `data` to `register`."""


class I2cRegisters(Registers):
    """A chip on a Linux I2C bus, such as bus 1 of a Raspberry Pi.

    Parameters
    ----------
    bus : int
        The N of /dev/i2c-N.
    address : int
        The chip's 7-bit address.

    Examples
    --------
    >>> I2cRegisters(1, 0x2A).read(0x7E, 2).hex()  # doctest: +SKIP
    '5449'
    """

    def __init__(self, bus: int, address: int) -> None:
        self.name = f"I2C bus {bus}, address 0x{address:02X}"
        self._address = address
        try:
            from smbus2 import SMBus
        except ImportError:
            raise InstrumentError("I2C needs Linux and smbus2: pip install 'arterial-phantom[i2c]'") from None
        try:
            self._bus = SMBus(bus)
        except OSError as error:
            raise InstrumentError(f"{self.name} cannot be opened: {error.strerror}") from error

    def read(self, register: int, count: int) -> bytes:
        try:
            return bytes(self._bus.read_i2c_block_data(self._address, register, count))
        except OSError as error:
            raise InstrumentError(f"{self.name} cannot be read: {error.strerror}") from error

    def write(self, register: int, data: bytes) -> None:
        try:
            self._bus.write_i2c_block_data(self._address, register, list(data))
        except OSError as error:
            raise InstrumentError(f"{self.name} cannot be written to: {error.strerror}") from error

    def close(self) -> None:
        self._bus.close()
