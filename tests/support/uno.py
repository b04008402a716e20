"""The firmware's real binary on a simulated Uno, alone or as the logger and interlock of the simulated bench."""

import os
import subprocess
from pathlib import Path

from instruments.rig.schema import Rig
from instruments.simulated.bench import SimulatedBench
from instruments.simulated.device import ByteDevice, SimulatedClock, SimulatedLink
from models.coil import tank

BUILD = os.environ.get("PHANTOM_FIRMWARE")  # where `make simulated` left its files
PSI = 6894.757


def gauge_volts(pascals):
    """A gauge that spans 0 to 5 psi over 0.5 to 4.5 V."""
    return 0.5 + 4 * pascals / (5 * PSI)


class Uno(ByteDevice):
    """`switched` holds the times at which the relay closed (True) or opened (False)."""

    def __init__(self, sketch="phantom_logger", **inputs):
        super().__init__()
        words = [Path(BUILD) / "uno", Path(BUILD) / f"{sketch}.elf"]
        self._process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.relay, self.switched, self.printed, self.deaf = False, [], b"", False
        self.clock = SimulatedClock(self.run_until, tick=0.02)
        self.set(**inputs)

    def link(self):
        return SimulatedLink("simulated Uno", self, self.clock)

    def tell(self, command):
        self._process.stdin.write(command + "\n")

    def set(self, **inputs):
        for name, value in inputs.items():
            self.tell(f"set {name} {float(value)!r}")

    def receive(self, data):
        if not self.deaf:
            self.tell(f"send {data.hex()}")

    def run_until(self, time):
        self.tell(f"run {time!r}")
        self._process.stdin.flush()
        relay, changed, *sent = self._process.stdout.readline().split()
        if (relay == "1") != self.relay:
            self.relay = not self.relay
            self.switched.append((float(changed), self.relay))
        data = bytes.fromhex("".join(sent))
        self.printed += data
        self._send(data)

    def close(self):
        self._process.communicate()


class UnoBench(SimulatedBench):
    """The pump has power only through the Uno's relay, and starts with its factory settings each time."""

    def __init__(self, uno):
        super().__init__(devices=("pump", "logger"))
        self.uno = self.wired["logger"] = uno
        self.gauge_is_loose = False
        tables = self.rig.model_dump(exclude_unset=True)
        self.rig = Rig.checked(tables | {"logger": {"resource": self.rig.logger.resource}}, "the test")
        self._has_logger = False
        power, obey = self.pump.power, self.pump._obey
        self.pump.power = lambda *state: power(*state) if uno.relay else 0.0
        self.pump._obey = lambda line: uno.relay and obey(line)

    def _step_until(self, time):
        tube, uno = self.tube, self.uno
        for index in range(tube.steps + 1, int(time / tube.step) + 1):
            super()._step_until((index + 0.5) * tube.step)
            inductance = self.phantom.inductance(tube.catch_up()[1][-1])
            frequency = tank.resonant_frequency(inductance=inductance, capacitance=680e-12)
            uno.set(tank_hz=frequency, gauge_volts=0 if self.gauge_is_loose else gauge_volts(tube.pressure))
            uno.run_until(index * tube.step)
            if not uno.relay:
                self.pump.reset()
