"""The guard: a process that stops the pump when its parent dies or freezes.

It is run by path and imports nothing of this project, so that it starts quickly and no user's module can hide
one that it needs. Standard input carries one byte a message, and closes when the parent dies.
"""

import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import serial

BEAT, RELAX, DISMISS, READY = b".", b"r", b"q", b"+"
PATIENCE = 0.7  # s without a beat while the pump runs
STOP = b"#W0,0\n"
REPEATS = 3  # the first may land on a line that the parent left unfinished
RETRY_TIME = 10.0  # s


def _connect(url: str) -> Any:
    return serial.serial_for_url(url, baudrate=115200, timeout=0, write_timeout=0.2)


def _listen(messages: queue.SimpleQueue[bytes]) -> None:
    while data := os.read(sys.stdin.fileno(), 4096):
        messages.put(data[-1:])
    messages.put(b"")


def _last_message(messages: queue.SimpleQueue[bytes]) -> bytes:
    """DISMISS, or nothing if the parent has gone or asks for the stop, or BEAT if it froze."""
    message = RELAX
    with suppress(queue.Empty):
        while message in (BEAT, RELAX):
            message = messages.get(timeout=PATIENCE if message == BEAT else None)
    return message


def _stop_pump(url: str, port: Any, frozen_parent: int | None) -> None:
    deadline = time.monotonic() + RETRY_TIME
    while time.monotonic() < deadline:
        try:
            port = port or _connect(url)
            for _ in range(REPEATS):
                port.write(STOP)
                time.sleep(0.03)
            return
        except (OSError, ValueError):
            port = None
            # Windows gives a port to one process. A parent that still runs lets go of it, and must live to
            # tell the user, so only a frozen one is killed.
            if frozen_parent and sys.platform == "win32":
                with suppress(OSError):
                    os.kill(frozen_parent, signal.SIGTERM)
                frozen_parent = None
            time.sleep(0.05)


def main(url: str, parent: int) -> None:
    """Guard the pump at a pySerial `url` until dismissed, or until it has been stopped."""
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: messages.put(b""))
    # Windows and most serial servers allow one connection at a time, so those are opened only when needed.
    port = _connect(url) if os.name == "posix" and "://" not in url else None
    threading.Thread(target=_listen, args=(messages,), daemon=True).start()
    os.write(sys.stdout.fileno(), READY)
    if (last := _last_message(messages)) != DISMISS:
        _stop_pump(url, port, parent if last == BEAT else None)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
