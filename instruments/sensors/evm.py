"""An LDC1612 on TI's evaluation board, over USB serial."""

import math
from contextlib import suppress
from typing import Self

from instruments.errors import InstrumentError
from instruments.links.i2c import Registers
from instruments.links.link import Link
from instruments.links.retry import retried
from instruments.links.visa import VisaLink
from instruments.sensors.ldc1612 import LdcChip
from instruments.sensors.ldc_settings import LdcSettings
from instruments.sensors.sensor import ArrivalTimes, Row

FRAME, ADDRESS, REPLY_TIME = 32, 0x2A, 1.0
WRITE, FETCH, START, STOP = 0x15, 0x14, 0x05, 0x06
STREAM_HEADER = b"\x4c\x30\x01"
_START_PAYLOAD = bytes.fromhex("01 29 04 04 30 2A")  # as TI gives it; its meaning is unpublished


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ (0x07 if value & 0x80 else 0)) & 0xFF
    return value


_CRC_TABLE = [_crc_of_byte(value) for value in range(256)]


def crc8(data: bytes) -> int:
    """CRC-8 with polynomial 0x07."""
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[crc ^ byte]
    return crc


def packet(command: int, payload: bytes) -> bytes:
    """A message of the board's protocol, without padding."""
    body = bytes([0x4C, command, 0x01, 0x00, len(payload)]) + payload
    return body + bytes([crc8(body)])


class EvmRegisters(Registers):
    """The chip's registers through the board. Connecting stops a stream that was left running."""

    def __init__(self, link: Link) -> None:
        self.link, self.name, self.clock = link, link.name, link.clock
        retried(self.stop_stream)

    def close(self) -> None:
        self.link.close()

    def read(self, register: int, count: int) -> bytes:
        self._request(WRITE, bytes([ADDRESS, register]))
        return self._request(FETCH, bytes([ADDRESS, count]))[6 : 6 + count]

    def write(self, register: int, data: bytes) -> None:
        self._request(WRITE, bytes([ADDRESS, register]) + data)

    def start_stream(self) -> None:
        """Ask for a frame with every result. The reply is left to the reader of the frames."""
        self.link.write(packet(START, _START_PAYLOAD))

    def stop_stream(self) -> None:
        """Stop the frames, and discard those under way."""
        self.link.write(packet(STOP, b"\x01"))
        deadline = self.clock.now() + REPLY_TIME
        while self.link.read(0.1):
            if self.clock.now() > deadline:
                raise InstrumentError(
                    f"{self.name} does not stop sending; is it an LDC1612 evaluation board?"
                )

    def _request(self, command: int, payload: bytes) -> bytes:
        self.link.read()
        self.link.write(packet(command, payload))
        reply = b""
        while len(reply) < FRAME:
            if not (more := self.link.read(REPLY_TIME)):
                raise InstrumentError(
                    f"the evaluation board at {self.name} gave {len(reply)} of {FRAME} bytes"
                )
            reply += more
        if reply[3]:
            raise InstrumentError(f"the evaluation board at {self.name} reports error {reply[3]}")
        return reply


class Ldc1612Evm(LdcChip):
    """The stream of TI's evaluation board. Frames carry no time, so they are spread evenly over their arrival.

    `read` returns the same rows as `Ldc1612`.

    Parameters
    ----------
    link : Link
        The board's USB serial port. `open` makes one from a VISA resource name.
    settings : LdcSettings
        From `plan_ldc`.

    Examples
    --------
    >>> settings = plan_ldc(inductance=747e-9, capacitance=680e-12, rate=300)  # doctest: +SKIP
    >>> with Ldc1612Evm.open("ASRL/dev/ttyACM0::INSTR", settings) as coil:  # doctest: +SKIP
    ...     rows = coil.read()
    """

    def __init__(self, link: Link, settings: LdcSettings) -> None:
        self._board = EvmRegisters(link)
        super().__init__(self._board, settings)
        self.identity = f"LDC1612 evaluation board at {link.name}"
        self._buffer = b""
        self._skipped = -FRAME  # the reply to the start comes first
        self._arrivals = ArrivalTimes(link.clock)
        self._board.start_stream()
        self._start_again = link.clock.now() + REPLY_TIME  # in case that request was garbled

    @classmethod
    def open(cls, resource: str, settings: LdcSettings) -> Self:
        """Connect to a VISA resource."""
        link = VisaLink(resource)
        try:
            return cls(link, settings)
        except BaseException:
            link.close()
            raise

    def close(self) -> None:
        with suppress(InstrumentError):
            self._board.stop_stream()
        super().close()

    def restart(self) -> None:
        super().restart()
        self._arrivals.restart()

    def read(self) -> list[Row]:
        words = self._frames(self._buffer + self._board.link.read())
        if words:
            self._start_again = math.inf
        elif (now := self._board.clock.now()) > self._start_again:
            self._start_again = now + REPLY_TIME
            self._board.start_stream()
        return self._rows(self._arrivals.times(len(words)), words)

    def _frames(self, data: bytes) -> list[list[int]]:
        """Find frames by header and CRC. A damaged one keeps its place in time, with the chip's code for no result."""
        channels = self._plan.channels
        words: list[list[int]] = []
        done = search = 0
        while 0 <= (start := data.find(STREAM_HEADER, search)) <= len(data) - FRAME:
            frame, search = data[start : start + FRAME], start + 1
            end = 5 + frame[4]
            if not 6 + 4 * channels <= end < FRAME or crc8(frame[:end]) != frame[end]:
                continue
            lost = max(round((self._skipped + start - done) / FRAME), 0)
            self.fault_counts["bytes outside any whole frame"] += max(self._skipped + start - done, 0)
            words += [[0] * channels] * lost
            words.append([int.from_bytes(frame[6 + 4 * n : 10 + 4 * n], "big") for n in range(channels)])
            done = search = start + end + 1
            self._skipped = end + 1 - FRAME  # its padding is still to come
        kept = max(done, len(data) - FRAME + 1)
        self._skipped += kept - done
        self._buffer = data[kept:]
        return words
