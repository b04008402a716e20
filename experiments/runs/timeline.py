"""Putting several sensors' samples into the rows of one table, on one clock."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from instruments.sensors.sensor import Row, Sensor
from models.checks import Floats
from phantom.core.clocks import ArrivalClock, Clock

WAIT = 0.1  # s that a row waits for the other sensors' next sample
STALE = 1.5  # s from another sensor's nearest sample, beyond which its cell stays empty
LONGEST_BRIDGE = 3.5  # sample intervals of another logger; a longer gap stays empty
_HISTORY = 16  # rows of another sensor that are kept, to know its interval


class RowMerger:
    """The first sensor gives the rows and their times. The others are interpolated onto them.

    Log time is `start` at the first row. A channel that two sensors have comes from the earlier one. A sensor
    with its own clock is related to the computer's by its earliest arrivals.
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
        self._fits = {sensor: ArrivalClock() for sensor in sensors if sensor.own_clock}
        self._restarts = {sensor: sensor.clock_restarts for sensor in sensors}

    @property
    def has_several_clocks(self) -> bool:
        """Whether two boards' clocks have to be related to each other."""
        return len(self._fits) > 1

    def time_arrival(self, sensor: Sensor, rows: list[Row], now: float) -> None:
        """Learn of a sensor's clock from rows that had arrived by `now` [s], on the computer's."""
        if sensor in self._fits:
            if sensor.clock_restarts != self._restarts[sensor]:
                self._fits[sensor], self._restarts[sensor] = ArrivalClock(), sensor.clock_restarts
            self._fits[sensor].add(rows[-1][0], now)

    def add(self, sensor: Sensor, rows: list[Row]) -> None:
        """Take rows for the table."""
        self._rows[sensor] += rows
        if sensor is self._first and math.isnan(self.origin):
            self.origin = rows[0][0] - self.start

    def clock(self, sensor: Sensor) -> Clock:
        """From a sensor's time to the computer's, as things stand."""
        return self._fits[sensor].recent if sensor in self._fits else Clock()

    def log_time(self, now: float) -> float:
        """The log's time at a time of the computer's."""
        first = self.clock(self._first)
        return round((now - first.offset) / (1 + first.skew) - self.origin, 6)

    def clocks(self) -> list[dict[str, Any]]:
        """Each board's clock over the whole run, as log time = offset + board time * (1 + skew), and its losses."""
        first = self._fits[self._first].overall() if self._first in self._fits else Clock()
        return [
            {
                "device": sensor.name,
                "offset_s": (own.offset - first.offset) / (1 + first.skew) - self.origin,
                "skew_ppm": ((1 + own.skew) / (1 + first.skew) - 1) * 1e6,
                "computer_skew_ppm": own.skew * 1e6,
                "lost_samples": sensor.lost,
            }
            for sensor, fit in self._fits.items()
            if math.isfinite((own := fit.overall()).offset)
        ]

    def flagged(self) -> list[dict[str, Any]]:
        """The spans of log time [s] whose values were kept under a warning."""
        return [
            {"device": sensor.name, "warning": warning, "spans_s": self._on_log(sensor, spans)}
            for sensor in self._rows
            for warning, spans in sensor.flagged.items()
        ]

    def _on_log(self, sensor: Sensor, spans: list[list[float]]) -> list[list[float]]:
        if sensor is self._first:
            return (np.array(spans) - self.origin).round(6).tolist()
        return [[self.log_time(time) for time in span] for span in self.clock(sensor).to_log(spans).tolist()]

    def take(self, now: float) -> Floats:
        """The rows that are ready by `now`: log time, then `channels`."""
        waiting = self._rows[self._first]
        own = np.array(waiting, float).reshape(len(waiting), len(self._first.channels) + 1)
        time = self.clock(self._first).to_log(own[:, 0])
        ready = np.searchsorted(time, self._complete_until(now), "right")
        own, time = own[:ready], time[:ready]
        del waiting[:ready]
        if not len(own):
            return np.empty((0, len(self.channels) + 1))
        own[:, 0] -= self.origin
        return np.column_stack(
            [own, *(column for other in self._others for column in self._onto(other, time))]
        )

    def _complete_until(self, now: float) -> float:
        """A logger behind a radio may be late, and is waited for as long as its samples could still count."""
        latest = [
            float(self.clock(other).to_log(self._rows[other][-1][0]))
            for other in self._others
            if other.own_clock and self._rows[other]
        ]
        return max(min([now - WAIT, *latest]), now - STALE) if self._others else math.inf

    def _onto(self, sensor: Sensor, time: Floats) -> list[Floats]:
        rows = self._rows[sensor]
        if not rows:
            return [np.full(len(time), np.nan) for _ in self._columns[sensor]]
        table = np.array(rows)
        known = self.clock(sensor).to_log(table[:, 0])
        after = np.searchsorted(known, time).clip(max=len(known) - 1)
        before = (after - 1).clip(0)
        near = np.minimum(np.abs(known[after] - time), np.abs(known[before] - time)) <= STALE
        if sensor.own_clock and len(known) > 1:
            near &= (known[0] <= time) & (time <= known[-1])
            near &= known[after] - known[before] <= LONGEST_BRIDGE * np.median(np.diff(known))
        del rows[: max(after[-1] - _HISTORY, 0)]
        return [
            np.where(near, np.interp(time, known, table[:, place]), np.nan) for place in self._columns[sensor]
        ]
