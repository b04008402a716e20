"""The simulated bench in real time, behind a loopback socket and pseudo-terminals. POSIX only."""

import os
import select
import socket
import threading
import time
import tty
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

from instruments.links.link import Closing
from instruments.rig.schema import Rig
from instruments.simulated.bench import SimulatedBench
from instruments.simulated.device import ByteDevice
from phantom.core.errors import InputError

INTERVAL = 0.005  # s between deliveries


class BenchServer(Closing):
    """Serves `bench` from a thread. `rig` names its ports, so any process can drive it through PyVISA.

    As on a real serial line, bytes that the host does not collect in time are lost; `overflow` counts them.
    """

    def __init__(self, bench: SimulatedBench) -> None:
        if bench.rig.bmp388 or (bench.rig.ldc1612 and not bench.rig.ldc1612.resource):
            raise InputError("an I2C bus cannot be served; use the logger or the evaluation board")
        self.bench = bench
        self.overflow: Counter[ByteDevice] = Counter()
        self._open = ExitStack()
        self._devices: dict[int, ByteDevice] = {}
        self._unplugged: list[ByteDevice] = []
        self._listener = self._open.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._client: socket.socket | None = None
        tables = bench.rig.model_dump(exclude_unset=True)
        for name, device in bench.wired.items():
            tables[name.replace("evm", "ldc1612")]["resource"] = self._expose(device)
        self.rig = Rig.checked(tables, "the served bench")
        self._started = time.perf_counter() - bench.clock.now()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def now(self) -> float:
        """The present on the bench's clock [s]."""
        return time.perf_counter() - self._started

    def unplug(self, device: ByteDevice) -> None:
        """Make a serial device's port fail, as when its cable comes out."""
        self._unplugged.append(device)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._hang_up()
        self._open.close()

    def _expose(self, device: ByteDevice) -> str:
        if device is self.bench.generator:
            return f"TCPIP::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        ours, theirs = os.openpty()
        self._open.callback(os.close, ours)
        self._open.callback(os.close, theirs)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self._devices[ours] = device
        return f"ASRL{os.ttyname(theirs)}::INSTR"

    def _serve(self) -> None:
        while not self._closed.is_set():
            for descriptor in [key for key, device in self._devices.items() if device in self._unplugged]:
                del self._devices[descriptor]
                with Path(os.devnull).open() as nothing:
                    # Closes the terminal, and leaves the number to `close`.
                    os.dup2(nothing.fileno(), descriptor)
            ready = select.select([self._listener.fileno(), *self._devices], [], [], INTERVAL)[0]
            self.bench.clock.sleep(self.now() - self.bench.clock.now())
            for descriptor in ready:
                if descriptor in self._devices:
                    self._receive(descriptor)
            if self._listener.fileno() in ready:
                self._accept()
            for descriptor, device in self._devices.items():
                if data := device.transmit():
                    self.overflow[device] += len(data)
                    with suppress(OSError):
                        self.overflow[device] -= os.write(descriptor, data)

    def _receive(self, descriptor: int) -> None:
        data = b""
        with suppress(OSError):
            data = os.read(descriptor, 1 << 16)
        self._devices[descriptor].receive(data)
        if not data and self._devices[descriptor] is self.bench.generator:
            self._hang_up()

    def _accept(self) -> None:
        self._hang_up()
        self._client = self._listener.accept()[0]
        self._client.setblocking(False)
        self._devices[self._client.fileno()] = self.bench.generator

    def _hang_up(self) -> None:
        if self._client:
            del self._devices[self._client.fileno()]
            self._client.close()
            self._client = None
