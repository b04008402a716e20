"""Pressure steps, and the pressure that a list of them asks for over time."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from models.checks import Floats
from phantom.core.settings import Frequency, Pressure, Seconds, TomlTable

_PERIODIC = ("square", "sine", "pulse", "table")


class Step(TomlTable):
    """One stretch of a protocol.

    `rest` is ambient pressure, and `ramp` runs once from `low` to `high`. The others repeat at `frequency`
    between `low` and `high`; `table` repeats the evenly spaced values of `beat`, rescaled to that range.

    Parameters
    ----------
    shape : {"rest", "square", "sine", "ramp", "pulse", "table"}
        A square starts at `high`, and a sine at `low`. `pulse` is a built-in finger pulse.
    duration : float
        Length of the step [s].
    low, high : float
        Gauge pressures [Pa]. Every shape but `rest` needs both.
    frequency : float, optional
        Repetitions a second [Hz], for the shapes that repeat.
    beat : tuple of float, optional
        One period of a `table`, in any unit.

    Examples
    --------
    >>> step = Step(shape="sine", duration=30, low=10e3, high=16e3, frequency=1)
    >>> step.pressure([0, 0.5]).tolist()
    [10000.0, 16000.0]
    """

    shape: Literal["rest", "square", "sine", "ramp", "pulse", "table"]
    duration: Seconds = Field(gt=0)
    low: Pressure = 0.0
    high: Pressure = 0.0
    frequency: Frequency | None = Field(default=None, gt=0)
    beat: tuple[float, ...] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.shape != "rest" and not {"low", "high"} <= self.model_fields_set:
            raise ValueError(f"a {self.shape} step needs low and high")
        if self.shape == "rest" and (self.low or self.high):
            raise ValueError("a rest step has no pressure; hold one with a ramp whose low and high are equal")
        if self.shape in _PERIODIC and self.frequency is None:
            raise ValueError(f"a {self.shape} step needs a frequency")
        if self.shape in _PERIODIC and self.high < self.low:
            raise ValueError("high must not be below low")
        if self.shape == "table" and len(set(self.beat or ())) < 2:
            raise ValueError("a table step needs a beat that varies")
        return self

    def pressure(self, time: ArrayLike) -> Floats:
        """The wanted pressure [Pa], `time` seconds into the step."""
        elapsed = np.asarray(time, float)
        if self.shape == "ramp" or self.frequency is None:
            level = elapsed / self.duration
        else:
            level = self._level(elapsed * self.frequency % 1)
        return self.low + (self.high - self.low) * level

    def _level(self, phase: Floats) -> Floats:
        if self.shape == "square":
            return (phase < 0.5).astype(float)
        if self.shape == "sine":
            return (1 - np.cos(2 * np.pi * phase)) / 2
        beat = np.array(self.beat) if self.beat else _FINGER_PULSE
        beat = (beat - beat.min()) / np.ptp(beat)
        return np.interp(phase * len(beat), np.arange(len(beat) + 1), np.append(beat, beat[0]))


def _finger_pulse() -> Floats:
    """A forward wave, its reflection and a dicrotic wave. The paper's recorded pulse was not published."""
    phase = (np.arange(500) / 500)[:, None] + np.array([-1, 0, 1])
    waves = ((1.0, 0.15, 0.055), (0.62, 0.29, 0.085), (0.38, 0.53, 0.14))
    return np.sum(
        [height * np.exp(-(((phase - at) / width) ** 2) / 2) for height, at, width in waves], (0, 2)
    )


_FINGER_PULSE = _finger_pulse()


def total_duration(steps: Sequence[Step]) -> float:
    """The length of a protocol [s]."""
    return sum(step.duration for step in steps)


def wanted_pressure(steps: Sequence[Step], time: ArrayLike) -> Floats:
    """The pressure [Pa] that `steps` ask for at each `time` [s]; ambient before and after them."""
    when = np.asarray(time, float)
    pressure = np.zeros_like(when)
    start = 0.0
    for step in steps:
        inside = (when >= start) & (when < start + step.duration)
        pressure[inside] = step.pressure(when[inside] - start)
        start += step.duration
    return pressure
