"""The air between the pump and a bleed, and the twin's wall around it. The pneumatic values are assumed."""

from array import array

import numpy as np
import xarray as xr

from models.checks import Floats
from models.constants import MMHG
from phantom.description.schema import Phantom
from phantom.io.recordings.channels import make_recording
from phantom.twin.motion import MovingWall

FREE_FLOW = 18e-6  # m^3/s a watt, against no pressure
STALL = 50e3  # Pa a watt, with no flow
BLEED = 3e-10  # m^3/s a pascal; the pump only pushes, so this is what lets the pressure fall
DEAD_VOLUME = 1e-6  # m^3 of hose
ATMOSPHERE = 101_325.0  # Pa
_GRID = 1 * MMHG


class PumpedTube:
    """Pressure follows the pump step by step. The wall follows in blocks, when a sensor asks."""

    def __init__(self, phantom: Phantom, step: float, *, keep_motion: bool) -> None:
        self.phantom, self.step = phantom, step
        self.pressure = 0.0
        self.bleed = BLEED
        self.steps = 0
        self._wall = MovingWall(phantom, step)
        self._unseen: list[float] = []
        self._history = (array("d"), array("d")) if keep_motion else None
        grid = np.arange(0, 2 * STALL, _GRID)
        volume = np.pi / 4 * phantom.lumen(phantom.relaxed_diameter(grid)) ** 2 * phantom.tube.length
        self._compliance = (np.gradient(volume, grid) + (volume + DEAD_VOLUME) / (ATMOSPHERE + grid)).tolist()

    def pump(self, power: float) -> None:
        """Move one step on, with the pump at `power` [W]. The bleed is implicit, so a burst stays stable."""
        pressure = self.pressure
        flow = FREE_FLOW * max(power - pressure / STALL, 0.0)
        rate = self.step / self._compliance[min(int(pressure / _GRID), len(self._compliance) - 1)]
        self.pressure = (pressure + flow * rate) / (1 + self.bleed * rate)
        self._unseen.append(self.pressure)
        self.steps += 1

    def catch_up(self) -> tuple[Floats, Floats]:
        """Pressures [Pa] and outer diameters [m] of the steps since the last call."""
        pressure, self._unseen = np.array(self._unseen), []
        if not len(pressure):
            return pressure, pressure
        diameter = self._wall.advance(pressure)
        if self._history:
            self._history[0].frombytes(pressure.tobytes())
            self._history[1].frombytes(diameter.tobytes())
        return pressure, diameter

    def motion(self, origin: float) -> xr.Dataset:
        """Every step so far that `catch_up` has seen, with `origin` [s] as time zero."""
        if self._history is None:
            raise ValueError("this bench was told not to keep its motion")
        pressure, diameter = (np.array(values) for values in self._history)
        channels = {"pressure": pressure, "diameter": diameter, "lumen": self.phantom.lumen(diameter)}
        time = np.arange(1, len(pressure) + 1) * self.step - origin
        return make_recording(time, channels, attrs={"source": f"simulated bench with {self.phantom.name}"})
