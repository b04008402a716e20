"""Reading and writing a disc pump's registers over a serial line that may garble a byte."""

import math
import re
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress

from instruments.errors import InstrumentError
from instruments.links.link import Closing, LineSplitter, Link
from instruments.links.retry import TRIES, agreed
from instruments.pump.registers import Register
from phantom.core.errors import InputError

REPLY_TIME = 1.0  # s
ASK_AGAIN = 0.15  # s without an answer, after which a request counts as lost
COMMAND_GAP = 0.005  # s
MAX_BACKLOG = 10_000
_ANSWER = re.compile(rb"#([RW])(\d{1,3}), ?([-+]?\d+\.?\d*(?:[eE][-+]?\d{1,2})?) ?")


class NoAnswer(InstrumentError):
    """The board did not answer a request."""


class PumpLine(Closing):
    """Keeps requests, answers, echoes and the stream's lines apart. `DiscPump` gives the registers their meaning."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.settings: dict[str, float] = {}
        self.warnings: list[str] = []
        self.fault_counts: Counter[str] = Counter()
        self.last_heard = link.clock.now()
        self.latest: dict[int, float] = {}
        self.on_wait: Callable[[], None] = lambda: None  # called several times a second while it waits
        # In Pa, noted with each stream line; None while input C gives it.
        self._setpoint: float | None = math.nan
        self._lines = LineSplitter()
        self._stream: deque[tuple[bytes, float | None]] = deque(maxlen=MAX_BACKLOG)
        self._last_sent = -math.inf
        self._wanted: dict[int, float] = {}  # what each register should hold
        self._sent: deque[tuple[int, float]] = deque(maxlen=64)
        self._stray_write = False  # a garbled command may have reached another register
        self._stray_echoes: dict[int, float] = {}
        self._garbled_lines = 0

    def send(self, register: int, value: float) -> None:
        """Write a register without waiting for confirmation."""
        if not math.isfinite(value):
            raise InputError(f"pump register {register:d} cannot be set to {value}")
        if register in self._wanted:
            self._wanted[register] = value
        self._sent.append((register, value))
        self._command(f"#W{register:d},{f'{value + 0.0:.6f}'.rstrip('0').rstrip('.')}")

    def ask(self, register: int) -> None:
        """Request a register without waiting. The answer arrives in `latest`."""
        self._command(f"#R{register:d}")

    def read(self, register: int, timeout: float = REPLY_TIME) -> float:
        """A register's value. The request is repeated until a whole answer comes, or `timeout` [s] is over."""
        clock = self.link.clock
        self._receive(0.0)
        self.latest.pop(register, None)
        deadline, again = clock.now() + timeout, -math.inf
        while register not in self.latest:
            if clock.now() >= deadline and again > -math.inf:
                raise NoAnswer(f"silent pump: {self.link.name} does not answer for register {register:d}")
            if clock.now() >= again:
                self.ask(register)
                again = clock.now() + ASK_AGAIN
            self._receive(max(min(again, deadline) - clock.now(), 0.0))
        return self.latest[register]

    def read_constant(self, register: int) -> float:
        """A register that does not change, read twice, since one garbled digit still makes a number."""
        return agreed(lambda: self.read(register), f"pump register {register:d}")

    def write(self, register: int, value: float) -> None:
        """Write a register, and read it back."""
        self._write_until_held(register, value)
        self._mend_stray_write()

    def _write_until_held(self, register: int, value: float) -> None:
        for _ in range(TRIES):
            self.send(register, value)
            if is_same(held := self.read(register), value):
                break
            self.fault_counts["writes that had to be repeated"] += 1
            self._stray_write = True
        else:
            self._wanted.pop(register, None)
            raise InstrumentError(f"pump register {register:d} was set to {value:g} but holds {held:g}")
        self._wanted[register] = value
        self.settings[register.name.lower() if isinstance(register, Register) else str(register)] = value

    def _mend_stray_write(self) -> None:
        """After a garbled command, check every register that matters, and put back the one that it changed."""
        if self._stray_write:
            for register, value in list(self._wanted.items()):
                if not is_same(self.read(register), value):
                    self._write_until_held(register, value)
            echoes, self._stray_echoes, self._stray_write = self._stray_echoes, {}, False
            for register in echoes.keys() - self._wanted.keys():
                with suppress(NoAnswer):
                    if is_same(self.read(register, 2 * ASK_AGAIN), echoes[register]):
                        self.warnings.append(
                            f"A garbled command may have changed the pump's register {register}; restart the pump."
                        )

    def _command(self, text: str) -> None:
        clock = self.link.clock
        if (wait := self._last_sent + COMMAND_GAP - clock.now()) > 0:
            clock.sleep(wait)
        self.on_wait()
        self.link.write(text.encode() + b"\n")
        if text.startswith("#W"):
            self._last_sent = clock.now()

    def _receive(self, timeout: float) -> None:
        for line in self._lines.split(self.link.read(timeout)):
            if line.startswith(b"#S"):
                self._stream.append((line, self._setpoint))
            elif answer := _ANSWER.fullmatch(line):
                register, value = int(answer[2]), float(answer[3])
                if answer[1] == b"R":
                    self.latest[register] = value
                elif not any(register == sent and is_same(value, number) for sent, number in self._sent):
                    self._stray_write, self._stray_echoes[register] = True, value  # it was never sent
            else:
                self._garbled_lines += 1
                continue
            self.last_heard = self.link.clock.now()


def is_same(held: float, wanted: float) -> bool:
    """The board keeps single precision, and prints few decimals."""
    return math.isclose(held, wanted, rel_tol=1e-3, abs_tol=0.006)
