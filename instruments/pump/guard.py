"""The runner's side of the guard process."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import Any, cast

from instruments.errors import InstrumentError
from instruments.links.clock import HostClock
from instruments.links.link import Closing
from instruments.links.visa import serial_url
from instruments.pump import guard_process
from instruments.pump.guard_process import BEAT, DISMISS, READY, RELAX

START_TIME = 20.0  # s


class Guard(Closing):
    """Stops the pump at `resource` if this process dies, or falls silent for 0.7 s after a `beat`.

    Closing it stops the pump once more, unless it was dismissed.
    """

    def __init__(self, resource: str) -> None:
        # Its own session or group keeps it clear of signals that are sent to the runner's.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            # A hidden console of its own. With none, a virtual environment's launcher would open a blank one.
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
        process = subprocess.Popen(
            [sys.executable, "-P", guard_process.__file__, serial_url(resource), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            **apart,
        )
        self._process = cast(Any, process)  # its pipes are never None
        self._beats_are_due = False
        self._await_start()
        if os.name == "posix":
            os.set_blocking(self._process.stdin.fileno(), False)

    def _await_start(self) -> None:
        worker = HostClock().worker()
        try:
            answer = b""
            with suppress(TimeoutError):
                answer = worker.submit(self._first_words).result(START_TIME)
        finally:
            worker.close()
        if answer != READY:
            self._process.kill()
            self.close()
            cause = answer.decode(errors="replace").strip().rpartition("\n")[2] or "it did not answer"
            raise InstrumentError(f"the pump's guard process could not start: {cause}")

    def _first_words(self) -> bytes:
        first = self._process.stdout.read(1)
        return first if first == READY else first + self._process.stdout.read()

    def beat(self) -> None:
        """Say that all is well, and promise to say so again. Raises if the guard has acted or died."""
        self._beats_are_due = True
        self._tell(BEAT)

    def still_alive(self) -> None:
        """Beat if beats are due, so that waiting for a lost pump is not taken for a freeze. Never raises."""
        if self._beats_are_due:
            with suppress(InstrumentError):
                self._tell(BEAT)

    def relax(self) -> None:
        """Say that the pump is off, so that no beat is due."""
        self._beats_are_due = False
        self._tell(RELAX)

    def dismiss(self) -> None:
        """Let the guard go without acting. Call it once the pump has confirmed that it stopped."""
        with suppress(InstrumentError):
            self._tell(DISMISS)

    def close(self) -> None:
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):  # it goes on trying to reach a lost pump by itself
            self._process.wait(1.0)
        self._process.stdout.close()

    def _tell(self, message: bytes) -> None:
        with suppress(OSError, ValueError):
            if self._process.poll() is None and self._process.stdin.write(message):
                return
        raise InstrumentError("the guard process has ended: this program froze, or the guard was killed")
