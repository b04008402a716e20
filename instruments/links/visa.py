"""A link through PyVISA. pyvisa-py is the backend unless PYVISA_LIBRARY names another."""

import os
import select
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
import serial
from pyvisa import rname

from instruments.errors import InstrumentError
from instruments.links.link import Link
from phantom.core.errors import InputError

TIMEOUT_MS = 2000
CHUNK = 1 << 16
SERIAL_PIECE, SERIAL_STALL = 256, 0.3  # bytes a write, and s that it may stall: less than the guard waits
WINDOWS_BUFFER = 1 << 18  # bytes; the default of 4096 lasts a fast logger only some milliseconds
MAX_CHUNKS = 16  # a device that floods the link must not keep the reader from its other duties


def parse_resource(resource: str) -> Any:
    """The parts of a VISA resource name. Contacts nothing."""
    try:
        return rname.parse_resource_name(resource)
    except (ValueError, LookupError):
        raise InputError(
            f"{resource!r} is not a VISA resource name, such as "
            "ASRL/dev/ttyUSB0::INSTR, ASRL3::INSTR or TCPIP::192.0.2.5::5025::SOCKET"
        ) from None


def serial_url(resource: str) -> str:
    """The name under which pySerial opens a serial or socket resource."""
    parts = parse_resource(resource)
    if isinstance(parts, rname.ASRLInstr):
        return f"COM{parts.board}" if sys.platform == "win32" else parts.board
    if isinstance(parts, rname.TCPIPSocket):
        return f"socket://{parts.host_address}:{parts.port}"
    raise InputError(f"{resource!r} must be a serial port (ASRL) or a socket")


class VisaLink(Link):
    """One VISA resource. Writes are raw, so PyVISA adds neither its CR LF nor a block header."""

    def __init__(self, resource: str, *, baud: int = 115200) -> None:
        parts = parse_resource(resource)
        self.name = resource.replace("\0", "")
        self.whole_messages = not isinstance(parts, rname.ASRLInstr | rname.TCPIPSocket)
        with self._reporting("cannot be opened"):
            manager = pyvisa.ResourceManager(os.environ.get("PYVISA_LIBRARY", "@py"))
            self._resource: Any = manager.open_resource(resource, open_timeout=TIMEOUT_MS)
            try:
                self._configure(isinstance(parts, rname.ASRLInstr), baud)
            except BaseException:
                self.close()
                raise

    def _configure(self, is_serial: bool, baud: int) -> None:
        resource = self._resource
        resource.timeout = TIMEOUT_MS
        resource.write_termination = ""
        resource.read_termination = None if self.whole_messages else "\n"
        if is_serial:
            resource.baud_rate = baud
        # pyvisa-py reads a port one byte a call and drops what it holds at a timeout, so read beneath it.
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        self._port = getattr(session, "interface", None)
        if isinstance(self._port, serial.SerialBase):
            self._port.exclusive = True  # a second run must not share the port
            self._port.write_timeout = SERIAL_STALL + 10 * SERIAL_PIECE / baud
            if hasattr(self._port, "set_buffer_size"):
                self._port.set_buffer_size(rx_size=WINDOWS_BUFFER, tx_size=4096)
        elif isinstance(self._port, socket.socket):
            self._port.getpeername()  # pyvisa-py reports a refused connection as open
            self._port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        with self._reporting("cannot be written to"):
            if isinstance(self._port, serial.SerialBase):
                for start in range(0, len(data), SERIAL_PIECE):
                    self._port.write(data[start : start + SERIAL_PIECE])
            else:
                self._resource.write_raw(data)

    def read(self, timeout: float = 0.0) -> bytes:
        with self._reporting("cannot be read"):
            if isinstance(self._port, socket.socket | serial.Serial) and (
                os.name == "posix" or isinstance(self._port, socket.socket)
            ):
                return self._read_descriptor(timeout)
            if isinstance(self._resource, pyvisa.resources.SerialInstrument):
                return self._read_counted(timeout)
            return self._read_message(timeout)

    def read_part(self, count: int, timeout: float) -> bytes:
        if not self.whole_messages:
            return self.read(timeout)
        with self._reporting("cannot be read"):
            return self._read_message(timeout, count)

    def _read_descriptor(self, timeout: float) -> bytes:
        port: Any = self._port
        chunks: list[bytes] = []
        while len(chunks) < MAX_CHUNKS and select.select([port], [], [], 0 if chunks else max(timeout, 0))[0]:
            chunk = port.recv(CHUNK) if isinstance(port, socket.socket) else os.read(port.fileno(), CHUNK)
            if not chunk:
                if chunks:
                    break
                raise ConnectionError("the connection was closed")
            chunks.append(chunk)
        return b"".join(chunks)

    def _read_counted(self, timeout: float) -> bytes:
        deadline = self.clock.now() + timeout
        while not (waiting := self._resource.bytes_in_buffer) and self.clock.now() < deadline:
            self.clock.sleep(0.001)
        if not waiting:
            return b""
        is_pyserial = isinstance(self._port, serial.SerialBase)
        return (self._port.read if is_pyserial else self._resource.read_bytes)(waiting)  # type: ignore[union-attr]

    def _read_message(self, timeout: float, count: int | None = None) -> bytes:
        if self.whole_messages and timeout <= 0:
            return b""  # such a device speaks only when asked, and counts an unasked read as an error
        self._resource.timeout = max(timeout * 1000, 1)
        try:
            if count is None:
                return self._resource.read_raw()
            with self._resource.ignore_warning(pyvisa.constants.StatusCode.success_max_count_read):
                return bytes(self._resource.visalib.read(self._resource.session, count)[0])
        except pyvisa.VisaIOError as error:
            if error.error_code != pyvisa.constants.StatusCode.error_timeout:
                raise
            return b""
        finally:
            self._resource.timeout = TIMEOUT_MS

    def close(self) -> None:
        with suppress(Exception):
            self._resource.close()

    @contextmanager
    def _reporting(self, failure: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the backends raise many unrelated types, bare Exception among them
            cause = " ".join(str(error).split())
            if "exclusively lock" in cause or (
                sys.platform == "win32" and "PermissionError" in cause and "open" in failure
            ):
                cause = "another program is using it"
            elif "not connected" in cause:
                cause = "the connection was refused"
            raise InstrumentError(f"{self.name} {failure}: {cause}") from error
