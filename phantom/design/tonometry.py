"""The pulse that a sensor pressed on a phantom sees, against its hold-down pressure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats, non_negative, positive
from models.constants import MMHG
from models.wall import lame
from models.wall.tonometry import Tonometer
from phantom.core.errors import InputError
from phantom.core.results import Result
from phantom.description.schema import Phantom

_STEPS = 401


@dataclass(frozen=True, kw_only=True)
class HoldDownSweep(Result):
    """One `beat` of the tube's pressure [Pa], sensed at each `hold_down`: the reading [Pa] at the beat's mean."""

    tonometer: Tonometer
    beat: Floats
    hold_down: Floats

    @cached_property
    def pulse(self) -> Floats:
        """The sensed pulse [Pa], from trough to peak, at each hold-down."""
        extremes = [[self.beat.min()], [self.beat.max()]]
        return np.ptp(
            self.tonometer.reading(extremes, hold_down=self.hold_down, mean=self.beat.mean()), axis=0
        )

    def sensed(self, hold_down: float) -> Floats:
        """The beat [Pa] as the sensor reads it."""
        return self.tonometer.reading(self.beat, hold_down=hold_down, mean=self.beat.mean())

    @property
    def best(self) -> float:
        """The hold-down pressure [Pa] that shows the largest pulse."""
        return float(self.hold_down[np.argmax(self.pulse)])

    def summary(self) -> dict[str, Any]:
        warnings = [
            "This is a lumped model of a relaxed wall. It shows trends, and was held against no measurement."
        ]
        rising = self.best == self.hold_down[-1]
        if rising:
            warnings.append("The pulse still grows at the sweep's end, so the best hold-down is unknown.")
        every = slice(None, None, (_STEPS - 1) // 10)
        return {
            "best_hold_down_mmhg": None if rising else self.best / MMHG,
            "best_pulse_mmhg": None if rising else self.pulse.max() / MMHG,
            "best_gain": None if rising else self.pulse.max() / np.ptp(self.beat),
            "true_pulse_mmhg": np.ptp(self.beat) / MMHG,
            "mean_pressure_mmhg": self.beat.mean() / MMHG,
            "collapse_pressure_mmhg": self.tonometer.collapse_pressure / MMHG,
            "hold_down_mmhg": (self.hold_down[every] / MMHG).tolist(),
            "pulse_mmhg": (self.pulse[every] / MMHG).tolist(),
            "warnings": warnings,
        }


def sweep_hold_down(
    phantom: Phantom, beat: ArrayLike, *, layer_modulus: float, layer_depth: float, up_to: float | None = None
) -> HoldDownSweep:
    """Press a sensor through a layer of `layer_modulus` [Pa] and `layer_depth` [m], on one `beat` of pressure [Pa].

    The sweep goes `up_to` twice the beat's peak by default.
    """
    pressure = non_negative("the pulse's pressure", beat, "Pa")
    if pressure.size < 2 or np.ptp(pressure) == 0:
        raise InputError("the pressure has no pulse")
    law = phantom.law
    # The rubber's own modulus bends the wall. A law that does not name it gets the one that its rest implies.
    modulus = phantom.wall.modulus if phantom.wall.law != "apparent" else None
    if modulus is None:
        modulus = float(
            lame.compliance(lumen=law.lumen, thickness=law.thickness, modulus=1) / law.lumen_compliance(0)
        )
    tonometer = Tonometer(wall=law, modulus=modulus, layer_modulus=layer_modulus, layer_depth=layer_depth)
    hardest = 2 * pressure.max() if up_to is None else float(positive("the hardest hold-down", up_to, "Pa"))
    return HoldDownSweep(tonometer=tonometer, beat=pressure, hold_down=np.linspace(0, hardest, _STEPS))
