"""The whole bench in this process: generator, pump, tube and sensors."""

import math
from collections.abc import Collection
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from instruments.errors import InstrumentError
from instruments.links.i2c import Registers
from instruments.links.link import Link
from instruments.rig.ports import Ports
from instruments.rig.schema import Rig
from instruments.simulated.device import ByteDevice, SimulatedClock, SimulatedLink
from instruments.simulated.generator import SimulatedGenerator
from instruments.simulated.pump import INPUT_RANGE, SimulatedPump
from instruments.simulated.sensors import (
    LOGGER_COLUMNS,
    SimulatedBmp,
    SimulatedEvm,
    SimulatedLdc,
    SimulatedLogger,
)
from instruments.simulated.tube import ATMOSPHERE, BLEED, PumpedTube
from models.checks import Floats, positive
from models.coil import tank
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.description.schema import Phantom, load_phantom
from phantom.twin.readout import LDC_CLOCK, noisy_frequency

Fault = Literal[
    "overpressure", "silent gauge", "stuck gauge", "burst tube", "hung generator", "silent pump", "pump reset"
]
FAULTS: tuple[Fault, ...] = get_args(Fault)
DEVICES = ("generator", "pump", "logger", "ldc1612", "evm", "bmp388")
GAUGE_NOISE = 0.05 * MMHG  # SD; assumed
MIN_STEP_RATE = 100.0  # Hz, at which the pump's loop is still stable in simulation


class SimulatedBench(Ports):
    """A bench for `phantom` that runs in simulated time. The same seed gives the same bytes.

    Its `rig` describes the devices, and a `Session` takes the bench in place of a rig file.

    Parameters
    ----------
    phantom : Phantom or path
        A phantom, its file, or the name of a published one.
    seed : int
        Of the sensors' noise.
    rate : float
        The logger's and the LDC's samples a second [Hz].
    devices : collection of str
        From generator, pump, logger, ldc1612, evm and bmp388. Beside the logger, the BMP388 is a thermometer.
    keep_motion : bool
        Whether to store the truth for `motion`, at 16 bytes a step.
    tick, stream_rate : float
        The runner's interval [s], and the pump's lines a second [Hz]. A longer tick and a lower rate make a
        long run cheaper, and its safety stops slower.

    Examples
    --------
    >>> bench = SimulatedBench("tube-1", devices=("pump", "logger"))
    >>> bench.fail("burst tube", at=30)
    >>> bench.rig.logger.columns
    ('time:ms', 'pressure:mmHg', 'inductance:nH')
    """

    def __init__(
        self,
        phantom: Phantom | PathLike = "tube-1",
        *,
        seed: int = 0,
        rate: float = 300.0,
        devices: Collection[str] = ("generator", "pump", "logger"),
        keep_motion: bool = True,
        tick: float = 0.02,
        stream_rate: float = 60.0,
    ) -> None:
        if unknown := set(devices) - set(DEVICES):
            raise InputError(f"the simulated bench has no {min(unknown)}; it has {', '.join(DEVICES)}")
        self.phantom = phantom if isinstance(phantom, Phantom) else load_phantom(phantom)
        self.clock: SimulatedClock = SimulatedClock(self._advance, tick)
        self._gauge_noise, self._tank_noise = np.random.default_rng(seed).spawn(2)
        self._stride = math.ceil(MIN_STEP_RATE / float(positive("rate", rate, "Hz")))
        self.tube = PumpedTube(self.phantom, 1 / (rate * self._stride), keep_motion=keep_motion)
        self.generator = SimulatedGenerator(self.clock.now)
        self.pump = SimulatedPump(self.clock.now, stream_rate)
        self.logger = SimulatedLogger(self._sample)
        self.ldc = SimulatedLdc(self.clock, lambda: self._latest()[1])
        self.evm = SimulatedEvm(self.ldc)
        self.bmp = SimulatedBmp(self.clock, lambda: ATMOSPHERE + self._latest()[0])
        self._faults: list[tuple[float, Fault]] = []
        self._stuck = False
        self._pressure, self._frequency = 0.0, math.nan
        self._has_logger = "logger" in devices
        self.rig = self._rig(devices, rate)
        self.wired: dict[str, ByteDevice] = {
            name: getattr(self, name) for name in ("generator", "pump", "logger", "evm") if name in devices
        }
        if "evm" in devices:
            self.clock.repeat(self.tube.step, self.evm.stream)

    def fail(self, fault: Fault, *, at: float | None = None) -> None:
        """Start one of `FAULTS` now, or at a time [s] on the bench's clock."""
        if fault not in FAULTS:
            raise InputError(f"{fault!r} is not one of the faults: {', '.join(FAULTS)}")
        self._faults = sorted([*self._faults, (self.clock.now() if at is None else at, fault)])

    def motion(self, origin: float = 0.0) -> xr.Dataset:
        """The true `pressure`, `diameter` and `lumen` so far. A run's `origin` puts them on its log's clock."""
        self._sample()
        return self.tube.motion(origin)

    def link(self, resource: str, baud: int = 115200) -> Link:
        for name, device in self.wired.items():
            if resource == _resource(name):
                return SimulatedLink(f"simulated {name}", device, self.clock)
        raise InstrumentError(f"{resource} is not on the simulated bench")

    def registers(self, bus: int, address: int) -> Registers:
        return self.bmp if address in (0x76, 0x77) else self.ldc

    def guard(self, resource: str) -> None:
        """There is nothing to guard: this pump ends with the process."""

    def _rig(self, devices: Collection[str], rate: float) -> Rig:
        coil = {
            "inductance": float(self.phantom.inductance(self.phantom.tube.diameter)),
            "capacitance": self.phantom.tank.capacitance,
            "clock": LDC_CLOCK,
            "rate": rate,
        }
        columns = LOGGER_COLUMNS
        if {"ldc1612", "evm"} & set(devices):
            columns = (*columns[:2], "-")
        tables: dict[str, Any] = {
            "generator": {"model": "keysight-33500", "resource": _resource("generator")},
            "pump": {
                "resource": _resource("pump"),
                "input_range": INPUT_RANGE,
                "proportional": 5,
                "integral": 50,
            },
            "logger": {"resource": _resource("logger"), "columns": columns},
            "ldc1612": coil | {"bus": 0},
            "evm": coil | {"resource": _resource("evm")},
            "bmp388": {"bus": 0, "role": "thermometer" if "logger" in devices else "gauge"},
        }
        chosen = {name.replace("evm", "ldc1612"): tables[name] for name in devices}
        limit = (170 if "bmp388" in devices and "logger" not in devices else 200) * MMHG
        return Rig.checked(chosen | {"limits": {"pressure": limit}}, "the simulated bench")

    def _advance(self, time: float) -> None:
        while self._faults and self._faults[0][0] <= time:
            when, fault = self._faults.pop(0)
            self._step_until(when)
            self._sample()
            self._break(fault)
        self._step_until(time)

    def _step_until(self, time: float) -> None:
        tube, power, volts, step = self.tube, self.pump.power, self.generator.volts, self.tube.step
        for index in range(tube.steps, int(time / step)):
            tube.pump(power(tube.pressure, volts(index * step), step))

    def _break(self, fault: Fault) -> None:
        if fault == "overpressure":  # the pump's own gauge reads zero, and the bleed is half blocked
            self.pump.blind, self.tube.bleed = True, BLEED / 2
        elif fault == "burst tube":
            self.tube.bleed = BLEED * 300
        elif fault == "stuck gauge":
            self._stuck = True
        elif fault == "pump reset":
            self.pump.reset()
        elif fault == "silent gauge":
            self.logger.mute = self.bmp.mute = True
        else:
            (self.generator if fault == "hung generator" else self.pump).mute = True

    def _latest(self) -> tuple[float, float]:
        self._sample()
        return self._pressure, self._frequency

    def _sample(self) -> None:
        """Bring the wall up to date, and measure it at each of the logger's instants."""
        pressure, diameter = self.tube.catch_up()
        first = self.tube.steps - len(pressure) + 1
        due = slice(-first % self._stride, None, self._stride)
        if not len(pressure[due]):
            return
        capacitance = self.phantom.tank.capacitance
        frequency = noisy_frequency(self.phantom.inductance(diameter[due]), capacitance, self._tank_noise)
        measured = self._gauge(pressure[due])
        self._pressure, self._frequency = float(measured[-1]), float(frequency[-1])
        if self._has_logger:
            inductance = tank.inductance_from_frequency(frequency=frequency, capacitance=capacitance)
            time = np.arange(first, self.tube.steps + 1, dtype=np.float64)[due] * self.tube.step
            self.logger.print_samples(time, measured, inductance)

    def _gauge(self, pressure: Floats) -> Floats:
        if self._stuck:
            return np.full_like(pressure, self._pressure)
        return pressure + GAUGE_NOISE * self._gauge_noise.standard_normal(len(pressure))


def _resource(device: str) -> str:
    return f"ASRL/simulated/{device}::INSTR"
