"""What a runner needs of any source of samples, and the times of samples that bring none."""

import math
from abc import abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from instruments.errors import InstrumentError
from instruments.links.clock import HostClock
from instruments.links.link import Closing

Row = tuple[float, ...]
MAX_BACKLOG = 1_000_000
MAX_FLAGGED_SPANS, FLAG_GAP = 1000, 0.1  # flagged samples within FLAG_GAP [s] form one span


class Sensor(Closing):
    """Delivers rows of a time [s] and one SI value for each of `channels`, which maps names to SI units.

    The time never runs backward. It is the computer's, unless the sensor has its `own_clock`. A bad value is
    NaN, and one above the sensor's range is infinite. `fault_counts` counts what went wrong without stopping
    it, and `flagged` holds the spans of time whose values were kept under a warning, keyed by that warning.
    """

    own_clock = False

    def __init__(self, name: str, channels: dict[str, str]) -> None:
        self.name = self.identity = name
        self.channels = channels
        self.settings: dict[str, Any] = {}
        self.fault_counts: Counter[str] = Counter()
        self.flagged: dict[str, list[list[float]]] = {}
        self.clock_restarts = 0
        self.lost: int | None = None  # samples, where sequence numbers tell
        self.hint = ""  # why there may be no samples

    @property
    def mishaps(self) -> Counter[str]:
        """Another name for `fault_counts`."""
        return self.fault_counts

    @property
    def headroom(self) -> float:
        """The highest pressure [Pa] that it can read."""
        return math.inf

    @abstractmethod
    def read(self) -> list[Row]:
        """The rows since the last call. Never waits."""

    def restart(self) -> None:
        """Discard what has come so far: a port that nobody read holds old samples, and then a gap."""
        self.read()
        self.forget_faults()

    def forget_faults(self) -> None:
        """Start the counts and the flags afresh."""
        self.fault_counts.clear()
        self.flagged.clear()
        self.lost = None if self.lost is None else 0

    def check(self) -> None:
        """Raise if the device has reported a fault that must end a run."""

    def flag(self, warning: str, time: float) -> None:
        """Note that the sample at `time` [s] was kept under `warning`."""
        spans = self.flagged.setdefault(warning, [])
        if spans and (time - spans[-1][1] <= FLAG_GAP or len(spans) >= MAX_FLAGGED_SPANS):
            spans[-1][1] = time
        else:
            spans.append([time, time])


class Poller:
    """Collects from a chip that keeps only its latest result, in the background."""

    def __init__(
        self, sensor: Sensor, clock: HostClock, interval: float, sample: Callable[[], Sequence[float] | None]
    ) -> None:
        self._sensor, self._clock, self._sample = sensor, clock, sample
        self._rows: deque[Row] = deque(maxlen=MAX_BACKLOG)
        self.stop = clock.repeat(interval, self._poll)

    def take(self) -> list[Row]:
        """The rows since the last call."""
        return [self._rows.popleft() for _ in range(len(self._rows))]

    def _poll(self) -> None:
        try:
            values = self._sample()
        except InstrumentError as error:
            self._sensor.fault_counts["bus errors"] += 1
            self._sensor.hint = str(error)
            return
        if values is not None:
            self._rows.append((self._clock.now(), *values))


class ArrivalTimes:
    """Even times for samples that are taken at a steady rate, but arrive in bursts and bring no timestamp."""

    SETTLING = 1.0  # s over which the rate is first measured, and a timing error is then corrected
    GAP = 0.5  # s of unexplained delay, after which samples count as lost

    def __init__(self, clock: HostClock) -> None:
        self._clock = clock
        self.restart()

    def restart(self) -> None:
        """Forget the rate, since the next samples follow a pause."""
        self._last = self._arrived = self._start = self._clock.now()
        self._count = -1

    def times(self, count: int) -> list[float]:
        """Times for `count` samples that have just arrived."""
        if not count:
            return []
        now, begin = self._clock.now(), self._last
        end = max(now, begin)
        if self._count > 0 and self._arrived - self._start >= self.SETTLING:
            span = count * (self._arrived - self._start) / self._count
            late = now - (begin + span)
            if late > self.GAP + span:
                begin, self._count = now - span, -1
            else:
                end = begin + span + late * min((now - self._arrived) / self.SETTLING, 1.0)
                end = max(end, begin + span / 2)
        if self._count < 0:
            self._start, self._count = now, 0
        else:
            self._count += count
        self._last, self._arrived = end, now
        return [end] if count == 1 else np.linspace(begin, end, count + 1)[1:].tolist()
