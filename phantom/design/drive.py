"""Iterative learning control: correct the drive beat by beat, through a model fitted to the beats so far.

See Bristow, Tharayil and Alleyne 2006, "A survey of iterative learning control", for the family of methods.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from models.checks import DomainError, Floats
from phantom.core.steps import Step

MAX_POINTS = 200
MEMORY = 10  # past setpoints in the model; they span the rig's delay
MODEL_BEATS = 12
LEARNING_GAIN = 0.9
WEAKEST = 0.08  # a harmonic that the rig passes more weakly than this is hardly corrected
SETBACK = 1.5  # times the least error so far, at which a correction is undone


class DriveLearner:
    """Supplies setpoints [Pa] for `beats` repeats of `wanted`, and learns from the pressures that follow.

    Beats go in pairs: one for the rig to settle, and one that is measured. `errors` has each finished beat's RMS
    error [Pa]. The drive never changes during the last pair, so the last error is that of `drive` as it stands,
    on a beat that it was not fitted to. Setpoints stay from zero to `ceiling`, and come every `interval` [s].
    """

    def __init__(self, wanted: Step, *, beats: int, ceiling: float, interval: float) -> None:
        if wanted.frequency is None or wanted.shape in ("rest", "ramp") or wanted.high <= wanted.low:
            raise DomainError(f"only a repeating waveform can be learned, and this {wanted.shape} is none")
        if beats < 4:
            raise DomainError(f"learning takes at least 4 beats, got {beats}")
        self.wanted, self.period = wanted, 1 / wanted.frequency
        points = min(max(round(self.period / interval), 8), MAX_POINTS)
        self.grid = np.arange(points) * self.period / points
        self.target = wanted.pressure(self.grid)
        self.drive = self.target.clip(0, ceiling)
        self.errors: list[float] = []
        self.measured: list[Floats] = []
        self._beats, self._ceiling = beats, ceiling
        self._played: list[Floats] = []
        self._setpoints: list[tuple[float, float]] = []
        self._samples: list[tuple[float, float]] = []
        self._gain = LEARNING_GAIN
        self._best = (math.inf, self.drive, self.target)

    @property
    def is_clipped(self) -> bool:
        """Whether the drive touches its bounds, so that the pump may be what limits the result."""
        return bool(self.drive.min() <= 0 or self.drive.max() >= self._ceiling)

    def setpoint(self, time: float) -> float:
        """The setpoint to play `time` seconds after the start."""
        value = float(np.interp(time, self.grid, self.drive, period=self.period))
        self._setpoints.append((time, value))
        return value

    def observe(self, times: Sequence[float], pressures: Sequence[float]) -> None:
        """Take measured pressures, with their times since the start."""
        for sample in zip(times, pressures, strict=True):
            if len(self.errors) < self._beats:
                self._samples.append(sample)
                if sample[0] >= (len(self.errors) + 1) * self.period:
                    self._finish_beat()

    def _finish_beat(self) -> None:
        start = len(self.errors) * self.period
        time, pressure = np.array(self._samples).T
        inside = (time >= start) & (time < start + self.period)
        if inside.sum() < 8:
            raise DomainError(
                "the gauge is too slow to learn this waveform: it gave under 8 samples in a beat"
            )
        self.errors.append(float(np.sqrt(np.mean((pressure - self.wanted.pressure(time))[inside] ** 2))))
        self.measured.append(np.interp(start + self.grid, time, pressure))
        self._played.append(np.interp(start + self.grid, *np.array(self._setpoints).T))
        del self._samples[:-2], self._setpoints[:-MEMORY]
        left = self._beats - len(self.errors)
        if left >= 2 and left % 2 == 0 and len(self.errors) >= 2:
            self._correct(last=left == 2)

    def _correct(self, *, last: bool) -> None:
        error, drive, measured = self.errors[-1], self.drive, self.measured[-1]
        if error < self._best[0]:
            self._best = error, drive, measured
        elif error > SETBACK * self._best[0] or last:
            self._gain /= 2
            _, drive, measured = self._best
        response = _frequency_response(self._played[-MODEL_BEATS:], self.measured[-MODEL_BEATS:])
        inverse = response.conj() / (np.abs(response) ** 2 + WEAKEST**2)
        correction = np.fft.irfft(inverse * np.fft.rfft(self.target - measured), len(drive))
        self.drive = (drive + self._gain * correction).clip(0, self._ceiling)


def _frequency_response(drives: Sequence[Floats], pressures: Sequence[Floats]) -> NDArray[np.complex128]:
    """The rig's gain at each harmonic of the beat, from a least-squares fit with two poles (an ARX model)."""
    points = len(drives[0])
    drive, pressure = np.concatenate(drives), np.concatenate(pressures)
    taps = np.arange(min(MEMORY, points // 3) + 1)
    rows = np.arange(max(taps[-1], 2), len(drive))
    past = np.column_stack([pressure[rows - 1], pressure[rows - 2], drive[rows[:, None] - taps]])
    past, now = past - past.mean(axis=0), pressure[rows] - pressure[rows].mean()
    normal = past.T @ past
    fitted = np.linalg.solve(
        normal + (1e-5 * normal.diagonal().mean() + 1e-9) * np.eye(len(normal)), past.T @ now
    )
    delay = np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
    response = (delay[:, None] ** taps @ fitted[2:]) / (1 - fitted[0] * delay - fitted[1] * delay**2)
    response[0] = 1.0  # the pump's own loop sees to the mean
    return response
