"""What a driver needs of its connection."""

from abc import ABC, abstractmethod
from typing import Self

from instruments.links.clock import HostClock

MAX_LINE = 65536


class Closing(ABC):
    """Something that a `with` block closes."""

    @abstractmethod
    def close(self) -> None:
        """Release it, leaving any hardware safe."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


class Link(Closing):
    """Bytes to and from one device, with nothing added. Every failure is an `InstrumentError`."""

    name = "device"
    clock = HostClock()
    whole_messages = False  # whether the bus marks the end of a reply, as USBTMC does

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send exactly `data`."""

    @abstractmethod
    def read(self, timeout: float = 0.0) -> bytes:
        """All that has arrived, waiting up to `timeout` seconds for the first byte. Empty if nothing has."""

    def read_part(self, count: int, timeout: float) -> bytes:
        """As `read`, but without waiting for the end of a message once `count` bytes of it are there."""
        return self.read(timeout)


class LineSplitter:
    """Cuts a stream into lines that end in LF, CR or both, and keeps an unfinished one for later."""

    def __init__(self) -> None:
        self._unfinished = b""

    def split(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes, without the empty ones."""
        *lines, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[:MAX_LINE]
        return [line for line in lines if line]
