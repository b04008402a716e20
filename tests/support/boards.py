"""Boards with clocks of their own behind a jittery USB port, all reading one signal."""

import heapq

import numpy as np

from experiments.runs.session import Session
from instruments.rig.devices import Devices
from instruments.rig.ports import Ports
from instruments.rig.schema import Rig
from instruments.simulated.device import ByteDevice, SimulatedLink
from tests.support.runs import protocol, step
from tests.support.transcript import idle_clock


class Board(ByteDevice):
    """Prints sequence, time [us] and the true time [s] of each sample, so a log shows its own timing error.

    Its clock reads `start` at true time zero, and a true second is 1 + `skew` times shorter on it. A line is
    delayed by 1 ms and up to `jitter` more, with a stall of 50 ms in one of a hundred; `loss` of them never come.
    """

    def __init__(self, clock, *, rate=100, start=0.0, skew=0.0, jitter=0.004, loss=0.0, prefix="", seed=0):
        super().__init__()
        self.clock, self.lost = clock, []
        self._lines = self._print(rate, start, skew, jitter, loss, prefix, np.random.default_rng(seed))
        self.next = next(self._lines)

    def _print(self, rate, start, skew, jitter, loss, prefix, rng):
        arrival = 0.0
        for first in range(0, 10**9, 1000):
            delays = 0.001 + rng.uniform(0, jitter, 1000) + 0.05 * (rng.random(1000) < 0.01)
            for number, delay, luck in zip(
                range(first, first + 1000), delays.tolist(), rng.random(1000).tolist(), strict=True
            ):
                true = number / rate * (1 + skew)
                arrival = max(arrival, true + delay)
                if luck < loss:
                    self.lost.append(true)
                    continue
                micros = round((start + number / rate) * 1e6) % 2**32
                yield arrival, f"{prefix}{number % 256},{micros},{true:.6f}\n".encode()

    def due(self):
        while self.next[0] <= self.clock.now():
            yield self.next
            self.next = next(self._lines)

    def transmit(self):
        return b"".join(line for _, line in self.due())


class Gateway(ByteDevice):
    def __init__(self, *nodes):
        super().__init__()
        self._nodes = nodes

    def transmit(self):
        return b"".join(line for _, line in heapq.merge(*(node.due() for node in self._nodes)))


class Boards(Ports):
    """Ports with `devices` on them, by name. The tables of `rig` name a device as their resource."""

    def __init__(self):
        self.clock, self.devices = idle_clock(), {}

    def rig(self, *loggers):
        tables = [table | {"resource": f"ASRL/simulated/{table['resource']}::INSTR"} for table in loggers]
        return Rig.checked({"logger": tables, "limits": {"pressure": 2e4}}, "the test")

    def link(self, resource, baud=115200):
        name = resource.removeprefix("ASRL/simulated/").removesuffix("::INSTR")
        return SimulatedLink(name, self.devices[name], self.clock)


def record_on(ports, rig, seconds, folder):
    """Run a rest on a rig that only records."""

    session = Session.__new__(Session)
    session.rig, session.devices = rig, Devices(rig, ports)
    with session:
        return session.run(protocol(step("rest", seconds)), folder)
