"""The arterial pressure of a simulated person."""

from dataclasses import dataclass

import numpy as np

from models.checks import DomainError, Floats, non_negative, positive
from models.constants import MMHG
from models.cuff.babbs import three_harmonic_pulse
from phantom.core.steps import Step
from phantom.twin.heart import BREATHING_RATE, heartbeats

SHAPES = ("babbs", "finger")
_SYSTOLE = 0.3  # the share of a mean beat that keeps its length when the interval changes
_RUN_OFF = 0.25  # how far a long pause lowers the next foot, per gain in that beat's height


@dataclass(frozen=True)
class CuffSubject:
    """Pressures [Pa] at heart level, a `heart_rate` [Hz], and a `rhythm` as `heartbeats` takes it.

    `shape` is Babbs's three harmonics, or a `finger` pulse with a reflected and a dicrotic wave.
    Each breath moves the whole pressure up and down by `breathing` [Pa].
    """

    systolic: float = 120 * MMHG
    diastolic: float = 80 * MMHG
    heart_rate: float = 1.2
    rhythm: str = "even"
    shape: str = "babbs"
    breathing: float = 0.0

    def __post_init__(self) -> None:
        positive("the diastolic pressure", self.diastolic / MMHG, "mmHg")
        positive("the systolic pressure less the diastolic", (self.systolic - self.diastolic) / MMHG, "mmHg")
        non_negative("the swing from breathing", self.breathing / MMHG, "mmHg")
        if self.shape not in SHAPES:
            raise DomainError(f"the pulse shape must be one of {', '.join(SHAPES)}, got {self.shape!r}")

    def pressure(self, time: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The arterial pressure [Pa] at rising times [s] from 0, and the time of each beat's foot."""
        feet, strengths, _ = heartbeats(time[-1], rate=self.heart_rate, rhythm=self.rhythm, seed=rng)
        beat = np.searchsorted(feet, time, side="right") - 1
        elapsed = (time - feet[beat]) * self.heart_rate
        length = np.diff(feet)[beat] * self.heart_rate
        diastole = np.maximum(elapsed - _SYSTOLE, 0) / (length - _SYSTOLE)
        phase = np.minimum(elapsed, _SYSTOLE) + (1 - _SYSTOLE) * diastole
        level = strengths[beat] * self._beat(phase) + np.interp(time, feet, _RUN_OFF * (1 - strengths))
        breath = self.breathing * np.sin(2 * np.pi * BREATHING_RATE * time)
        return self.diastolic + (self.systolic - self.diastolic) * level + breath, feet

    def _beat(self, phase: Floats) -> Floats:
        """One beat from foot to foot, between 0 and 1."""
        grid = np.arange(1000) / 1000
        if self.shape == "babbs":
            wave = three_harmonic_pulse(grid, systolic=1.0, diastolic=0.0)
        else:
            wave = Step(shape="pulse", low=0.0, high=1.0, frequency=1.0, duration=1.0).pressure(grid)
        return np.interp(phase + grid[wave.argmin()], grid, wave, period=1)
