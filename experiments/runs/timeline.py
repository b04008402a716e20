"""Putting several sensors' samples into the rows of one table."""

import math
from collections.abc import Sequence

import numpy as np

from instruments.sensors.sensor import Row, Sensor
from models.checks import Floats

CLOCK_ERROR = 0.01  # how fast a board's clock may fall behind the computer's; a ceramic resonator's is 0.005
WAIT = 0.1  # s that a row waits for the other sensors' next sample
STALE = 1.5  # s from another sensor's nearest sample, beyond which its cell stays empty


class StepSchedule:
    """The first sensor gives the rows and their times. The others are interpolated onto them, by arrival.

    Log time is `start` at the first row. A channel that two sensors have comes from the earlier one.
    """

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self.channels: dict[str, str] = {}
        self.start = 0.0
        self.origin = math.nan
        self._columns: dict[Sensor, list[int]] = {}
        for sensor in sensors:
            fresh = {name: unit for name, unit in sensor.channels.items() if name not in self.channels}
            self._columns[sensor] = [place for place, name in enumerate(sensor.channels, 1) if name in fresh]
            self.channels |= fresh
        self._first, *self._others = sensors
        self._rows: dict[Sensor, list[Row]] = {sensor: [] for sensor in sensors}
        self._offsets = dict.fromkeys(sensors, (math.inf, 0.0))

    def add(self, sensor: Sensor, rows: list[Row], now: float) -> None:
        """Take rows that had arrived by `now`, on the computer's clock."""
        self._rows[sensor] += rows
        # Delays only ever add, so the least of them is nearest to the true offset.
        offset, then = self._offsets[sensor]
        self._offsets[sensor] = min(offset + CLOCK_ERROR * (now - then), now - rows[-1][0]), now
        if sensor is self._first and math.isnan(self.origin):
            self.origin = rows[0][0] - self.start

    def offset(self, sensor: Sensor) -> float:
        """The computer's time minus the sensor's [s]."""
        return self._offsets[sensor][0]

    def log_time(self, now: float) -> float:
        """The log's time at a time of the computer's."""
        return round(now - self.offset(self._first) - self.origin, 6)

    def take(self, now: float) -> Floats:
        """The rows that are ready by `now`: log time, then `channels`."""
        waiting = self._rows[self._first]
        own = np.array(waiting, float).reshape(len(waiting), len(self._first.channels) + 1)
        if self._others:
            own = own[: np.searchsorted(own[:, 0], now - WAIT - self.offset(self._first), "right")]
        del waiting[: len(own)]
        if not len(own):
            return np.empty((0, len(self.channels) + 1))
        time = own[:, 0] + self.offset(self._first)
        own[:, 0] -= self.origin
        return np.column_stack(
            [own, *(column for other in self._others for column in self._onto(other, time))]
        )

    def _onto(self, sensor: Sensor, time: Floats) -> list[Floats]:
        rows = self._rows[sensor]
        if not rows:
            return [np.full(len(time), np.nan) for _ in self._columns[sensor]]
        table = np.array(rows)
        known = table[:, 0] + self.offset(sensor)
        after = np.searchsorted(known, time).clip(max=len(known) - 1)
        near = np.minimum(np.abs(known[after] - time), np.abs(known[(after - 1).clip(0)] - time)) <= STALE
        del rows[: max(after[-1] - 1, 0)]
        return [
            np.where(near, np.interp(time, known, table[:, place]), np.nan) for place in self._columns[sensor]
        ]
