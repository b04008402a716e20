"""The rules by which the sensors' readings stop a run."""

import math
from collections.abc import Sequence

import numpy as np

from instruments.errors import InstrumentError
from instruments.rig.schema import Limits
from instruments.sensors.sensor import Row, Sensor
from models.constants import MMHG
from phantom.core.steps import Step

CLEAR_CHANGE = 5 * MMHG  # of the wanted pressure, which any working gauge shows
LEAST_LEVEL = 10 * MMHG  # below which a missing pressure proves nothing
HELD_SHARE = 1 / 3  # of a wanted level, which even a weak pump reaches on a whole tube
COLLAPSE_TIME = 0.75  # s
FROZEN_TIME = 1.0  # s of one reading, beyond what the step explains
BLOCKED_BAND, BLOCKED_TIME, BLOCKED_FREQUENCY = 1 * MMHG, 10.0, 2.0
# White noise turns at two samples in three. Flicker between two codes, which may well cease, at one in two at most.
NOISY_SHARE, NOISY_SAMPLES = 0.55, 100
IMPOSSIBLE = 2.0  # times the limit, which no tube reaches from below the limit within one sample
CONFIRM_TIME = 0.1  # s that such a reading waits for the next
COIL_CHANNELS = ("inductance", "frequency", "code")
COIL_PATIENCE, CHANNEL_PATIENCE = 5.0, 30.0  # s without a valid reading


def check_limit(pressures: Sequence[float], limits: Limits, source: str) -> None:
    """Raise at any reading above the limit."""
    for pressure in pressures:
        if pressure > limits.pressure:
            reading = f"{pressure / MMHG:.1f} mmHg" if math.isfinite(pressure) else "more than it can measure"
            raise InstrumentError(
                f"overpressure: the {source} read {reading}, and the limit is {limits.pressure / MMHG:g} mmHg"
            )


class GarbledPressureFilter:
    """Empties a lone reading far above the limit, which is what a lost decimal point makes of a good one.

    Such a reading is held until the next. If that is over the limit too, or does not come, it is passed on.
    """

    def __init__(self, sensor: Sensor, limits: Limits) -> None:
        self._sensor, self._limit = sensor, limits.pressure
        self._place = list(sensor.channels).index("pressure") + 1
        self._held: list[Row] = []
        self._since = 0.0

    def screen(self, rows: list[Row], now: float) -> list[Row]:
        """Those rows that can be judged by `now` [s]."""
        place, passed = self._place, []
        for row in rows:
            if self._held and not math.isnan(row[place]):
                if row[place] <= self._limit:
                    self._sensor.fault_counts["lone impossible pressures, which were left out"] += 1
                    self._held[0] = (*self._held[0][:place], math.nan, *self._held[0][place + 1 :])
                passed += [*self._held, row]
                self._held = []
            elif self._held:
                self._held.append(row)
            elif IMPOSSIBLE * self._limit < row[place] < math.inf:
                self._held, self._since = [row], now
            else:
                passed.append(row)
        if self._held and now - self._since > CONFIRM_TIME:
            passed, self._held = passed + self._held, []
        return passed


class ChannelWatch:
    """Looks for a channel that gives no valid reading, while its sensor goes on sending.

    The coil's channels must be valid all along. Any other may be filled only now and then, so it must just begin.
    """

    def __init__(self, sensor: Sensor, now: float) -> None:
        self._sensor, self._begun = sensor, now
        self._valid: dict[str, float] = {}

    @property
    def has_coil_readings(self) -> bool:
        """Whether each of the coil's channels has had a valid reading."""
        return all(name in self._valid for name in self._sensor.channels if _is_coil(name))

    def never_valid(self) -> list[str]:
        """The channels without a valid reading so far."""
        return [name for name in self._sensor.channels if name not in self._valid]

    def see(self, rows: list[Row], now: float) -> None:
        """Judge rows that came by `now` [s]."""
        for place, name in enumerate(self._sensor.channels, 1):
            if any(math.isfinite(row[place]) for row in rows):
                self._valid[name] = now
                continue
            patience = (
                COIL_PATIENCE if _is_coil(name) else math.inf if name in self._valid else CHANNEL_PATIENCE
            )
            if (empty := now - self._valid.get(name, self._begun)) > patience:
                hint = f"; {self._sensor.hint}" if self._sensor.hint else ""
                raise InstrumentError(
                    f"dead channel: the {self._sensor.name} gave no valid {name} for {empty:.1f} s{hint}"
                )


def _is_coil(channel: str) -> bool:
    return channel.partition("_")[0] in COIL_CHANNELS


class StepWatch:
    """Looks for a burst tube and a stuck gauge during one step. It needs no phase, as a generator gives none."""

    def __init__(self, step: Step, limits: Limits) -> None:
        self.lowest, self.highest = math.inf, -math.inf
        self._step, self._fill_time = step, limits.fill_time
        self._period = 1 / step.frequency if step.frequency and step.shape != "ramp" else 0.0
        self._stillness = _longest_stillness(step, self._period)
        self._due = [limits.fill_time, limits.fill_time + self._period]
        self.was_filled = False
        self._reading = self._anchor = math.nan
        self._changed = self._moved = FROZEN_TIME  # time for the pump to start
        self._slope, self._turns, self._count = 0.0, 0, 0
        self._noisy = False

    def see(self, pressures: Sequence[float], elapsed: float, position: float) -> None:
        """Judge the finite readings that came `elapsed` [s] after the start, at `position` [s] within the step."""
        if not pressures:
            return
        lowest, highest = min(pressures), max(pressures)
        self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
        step = self._step
        # A repeating step wants its low level all the time, and its high level once a period.
        levels = (step.low, step.high) if self._period else (float(step.pressure(position)),) * 2
        self._track_changes(pressures, elapsed)
        if not (abs(lowest - self._anchor) < BLOCKED_BAND and abs(highest - self._anchor) < BLOCKED_BAND):
            self._anchor, self._moved = pressures[-1], elapsed
        self._check_filled(highest, levels, elapsed)
        self._check_moving(levels[0], elapsed)

    def _track_changes(self, pressures: Sequence[float], elapsed: float) -> None:
        for pressure in pressures:
            if change := pressure - self._reading:
                self._turns += change * self._slope < 0
                self._reading, self._slope = pressure, change
                self._changed = max(self._changed, elapsed)
        self._count += len(pressures)
        if self._count >= NOISY_SAMPLES and self._changed == elapsed:
            self._noisy = self._turns > NOISY_SHARE * self._count
            self._turns = self._count = 0

    def _check_filled(self, highest: float, levels: tuple[float, float], elapsed: float) -> None:
        for index, (level, recurrence) in enumerate(zip(levels, (0.0, self._period), strict=True)):
            if level < LEAST_LEVEL:
                self._due[index] = elapsed + self._fill_time + recurrence
            elif highest >= HELD_SHARE * level:
                self._due[index], self.was_filled = elapsed + COLLAPSE_TIME + recurrence, True
            elif elapsed > self._due[index]:
                cause = "burst tube or lost hose" if self.was_filled else "leak, burst tube or dead gauge"
                raise InstrumentError(
                    f"{cause}: the gauge reads {highest / MMHG:.1f} mmHg where {level / MMHG:.0f} mmHg is wanted"
                )

    def _check_moving(self, wanted: float, elapsed: float) -> None:
        patience = self._stillness + FROZEN_TIME
        if self._noisy:
            patience = min(patience, 2 * FROZEN_TIME)
        elif math.isinf(patience) and abs(self._reading - wanted) > 2 * CLEAR_CHANGE:
            patience = self._fill_time
        followable = not 0 < self._period < 1 / BLOCKED_FREQUENCY
        blocked = followable and elapsed - self._moved > self._stillness + BLOCKED_TIME
        if blocked or elapsed - self._changed > patience:
            still = elapsed - (self._moved if blocked else self._changed)
            raise InstrumentError(
                f"stuck gauge: it has read {self._reading / MMHG:.1f} mmHg for {still:.1f} s"
            )


class RunWatch:
    """Looks for the same faults across steps that are each too short to show them."""

    def __init__(self, limits: Limits) -> None:
        self._fill_time = limits.fill_time
        self._empty = self._frozen = 0.0
        self._reading = math.nan
        self._wanted: set[float] = set()

    def after(self, step: Step, watch: StepWatch, length: float) -> None:
        """Judge a step that lasted `length` [s], with the ones before it."""
        if not math.isfinite(watch.highest):
            return
        if max(step.low, step.high) >= LEAST_LEVEL:
            self._empty = 0.0 if watch.was_filled else self._empty + min(length, self._fill_time)
        if not watch.lowest == watch.highest == self._reading:
            self._frozen, self._reading, self._wanted = 0.0, watch.highest, set()
        else:
            self._frozen += min(length, self._fill_time)
            self._wanted |= {step.low, step.high}
        if self._empty > self._fill_time:
            raise InstrumentError("leak, burst tube or dead gauge: several steps have raised no pressure")
        if self._frozen > self._fill_time and max(self._wanted) - min(self._wanted) > 2 * CLEAR_CHANGE:
            raise InstrumentError(
                f"stuck gauge: it has read {self._reading / MMHG:.1f} mmHg for several steps"
            )


def _longest_stillness(step: Step, period: float) -> float:
    """The longest time [s] for which the wanted pressure can go without a clear change."""
    swing = abs(step.high - step.low)
    if swing <= 2 * CLEAR_CHANGE:
        return math.inf
    if not period:
        return step.duration * CLEAR_CHANGE / swing
    points = 200
    wanted = step.pressure(np.arange(2 * points) * period / points)
    ahead = np.lib.stride_tricks.sliding_window_view(wanted, points)
    changed = np.abs(ahead - ahead[:, :1]) > CLEAR_CHANGE
    return float(np.where(changed.any(axis=1), changed.argmax(axis=1), points).max()) * period / points
