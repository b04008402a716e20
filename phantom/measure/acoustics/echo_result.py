"""What a dry tube's echo says of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from models.checks import Floats
from models.duct import Complexes
from phantom.core.results import Estimate, Result, entries
from phantom.measure.acoustics.sweep import SweepResponse


class Fault(NamedTuple):
    """A leak with its radius [m] as `size`, or a pinch with the share of the lumen's area that is left open.

    `new` says whether the baseline lacks it, and is None without one.
    """

    place: Estimate
    size: Estimate | None
    new: bool | None = None


@dataclass(frozen=True, repr=False)
class TubeEcho(Result):
    """A dry tube's length, end, leaks and pinches. Lengths are in m, from the microphone.

    `measured` and `fitted` are the reflection at the mouth, at each `frequency` [Hz]. `unexplained` is the RMS of
    what the model and noise leave over, as a share of a total echo. `leaks` and `pinches` are None if no tube fits.
    `loss` is the attenuation at 1 kHz over that of a rigid wall.
    """

    length: Estimate | None
    end: str | None
    leaks: list[Fault] | None
    pinches: list[Fault] | None
    loss: float
    unexplained: float
    speed: float
    frequency: Floats
    measured: Complexes
    fitted: Complexes
    sweep: SweepResponse | None
    warnings: list[str]
    baseline: "TubeEcho | None" = None
    changes: list[str] | None = None

    def reflectogram(self, distance: Floats, *, fitted: bool = False) -> Floats:
        """The echo from each distance [m]: +1 for a closed end without loss, and negative for a hole or open end."""
        share = (self.frequency - self.frequency[0]) / np.ptp(self.frequency)
        taper = np.cos(np.pi / 2 * share) ** 2 * np.gradient(self.frequency)
        waves = np.exp(4j * np.pi * np.outer(distance, self.frequency) / self.speed)
        return (waves @ (taper * (self.fitted if fitted else self.measured))).real / taper.sum()

    def summary(self) -> dict[str, Any]:
        def listed(faults: list[Fault] | None, key: str, scale: float) -> list[dict[str, Any]] | None:
            if faults is None:
                return None
            return [
                entries("place_mm", fault.place, 1e3)
                | entries(key, fault.size, scale)
                | ({} if fault.new is None else {"new": fault.new})
                for fault in faults
            ]

        summary = {
            **entries("length_mm", self.length, 1e3),
            "end": self.end,
            "leaks": listed(self.leaks, "radius_mm", 1e3),
            "pinches": listed(self.pinches, "open_area_percent", 100),
            "loss_factor": None if self.leaks is None else self.loss,
            "unexplained_percent": 100 * self.unexplained,
            "band_hz": [float(self.frequency[0]), float(self.frequency[-1])],
        }
        if self.sweep:
            summary["recording"] = {
                "channel": self.sweep.channel,
                "sweeps": self.sweep.repeats,
                "first_sweep_s": self.sweep.delay,
                "skew_ppm": None if self.sweep.skew is None else 1e6 * self.sweep.skew,
            }
        if self.baseline:
            summary["baseline"] = {
                **entries("length_mm", self.baseline.length, 1e3),
                "end": self.baseline.end,
                "changed": None if self.changes is None else bool(self.changes),
                "changes": self.changes,
            }
        return summary | {"warnings": list(self.warnings)}
