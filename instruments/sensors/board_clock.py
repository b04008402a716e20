"""A board's timestamps and sequence numbers, as they come over a real wire."""

import math

from instruments.sensors.sensor import Row, Sensor

MAX_JUMP = 2.0  # s that a timestamp may gain on the computer's clock from one line to the next
_TIME_SIZES = (2**32, 2**16)
_SEQUENCE_SIZES = (2**8, 2**16, 2**32)


class BoardClock:
    """Keeps timestamps running forward through a garbled line, a counter's wrap and a restart.

    A line that comes out of step is held until the next one shows whether the clock really jumped. `tick` [s]
    is the timestamps' unit. With a `sequence` index into the rows, the sensor's `lost` counts missing samples.
    """

    def __init__(self, sensor: Sensor, tick: float, sequence: int | None = None) -> None:
        self._sensor, self._sequence = sensor, sequence
        self._wraps = [size * tick for size in _TIME_SIZES]
        self._tick = tick
        sensor.own_clock, sensor.lost = True, None if sequence is None else 0
        self.restart()

    def restart(self) -> None:
        """Forget the last line, since the next follows a pause."""
        self._shift = self._arrived = self._highest = 0.0
        self._last = self._period = self._number = math.nan
        self._held: Row | None = None

    def place(self, rows: list[Row], now: float) -> list[Row]:
        """Those of `rows` that can be trusted, on a clock that runs forward. They arrived by `now` [s]."""
        placed: list[Row] = []
        waited, counts = now - self._arrived, self._sensor.fault_counts
        for row in rows:
            if not math.isfinite(row[0]):
                counts["lines with a garbled time"] += 1
                continue
            steps_due = 1.5
            if held := self._held:
                self._held = None
                goes_on = 0 <= row[0] - held[0] <= waited + MAX_JUMP
                if goes_on and not held[0] < self._last <= row[0]:
                    self._accept(held, self._bridge(held[0] - self._last, waited), placed)
                else:
                    counts["lines with a garbled time"] += 1
                    steps_due += 1
            step = row[0] - self._last
            if step < 0 or step > waited + MAX_JUMP or step > steps_due * self._period + 1.5 * self._tick:
                self._held = row
            else:
                self._accept(row, step, placed)
                self._arrived = now
        return placed

    def _accept(self, row: Row, step: float, placed: list[Row]) -> None:
        """`step` [s] is the time since the last row, or NaN where that is unknown."""
        if self._sequence is not None:
            if step == 0 and row[self._sequence] == self._number:
                return  # a radio sends a packet again when its receipt is lost
            self._count_losses(row[self._sequence], step)
        if step == 0:
            self._sensor.fault_counts["samples that share a timestamp"] += 1
        elif math.isnan(self._period):
            self._period = step
        elif step > 0:  # a running median, which gaps do not pull
            self._period *= 1.02 if step > self._period else 1 / 1.02
        self._last = row[0]
        placed.append((row[0] + self._shift, *row[1:]) if self._shift else row)

    def _count_losses(self, number: float, step: float) -> None:
        """The time between two lines tells how often the counter wrapped, and whether a number is garbled."""
        size = next((size for size in _SEQUENCE_SIZES if self._highest < size), _SEQUENCE_SIZES[-1])
        counted, self._number = number - self._number, number
        if counted == 1:
            self._highest = max(self._highest, number)
        if not math.isfinite(expected := step / self._period) or not math.isfinite(counted):
            return
        counted += size * round((expected - counted) / size)
        if counted != 1 and abs(counted - expected) > max(0.5, expected / 4):
            counted = round(expected)
        self._sensor.lost = (self._sensor.lost or 0) + max(int(counted) - 1, 0)

    def _bridge(self, step: float, waited: float) -> float:
        """Carry time across a jump of the timestamps. Returns the true step [s], or NaN after a restart."""
        counts = self._sensor.fault_counts
        if step > 0:
            counts["gaps in time"] += step > waited + MAX_JUMP
            return step
        if wrap := next((size for size in self._wraps if 0 <= step + size <= waited + 0.05), 0.0):
            self._shift += wrap
            return step + wrap
        counts["restarts of its clock, bridged by the computer's"] += 1
        self._sensor.clock_restarts += 1
        self._shift += max(waited, 1e-3) - step
        return math.nan
