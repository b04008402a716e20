"""One channel of any length, kept on disk and read by time."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.numerics.series import cubic_at
from phantom.numerics.thinning import keep_peaks

GAP_STEPS = 5  # a longer silence than this many typical steps is a gap
BLOCK_ROWS = 400_000
_MANY = 9.5  # samples in a cell
_IN_MEMORY = 32 * 2**20


class _Place(NamedTuple):
    start: int
    size: int
    base: float | None  # where the array is stored in single precision, as differences from this


class ScratchStore:
    """Arrays in a scratch file that goes away with the store. Short runs never reach the disk."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._recent: list[tuple[Floats, _Place]] = []

    def put(self, array: Floats, *, exact: bool) -> _Place:
        """Store an array. Channels that share a time array store it once.

        Unless `exact`, a long run keeps seven digits of each value's difference from its neighbours.
        """
        if place := next((place for known, place in self._recent if known is array), None):
            return place
        with self._lock:
            start = self._file.seek(0, 2)
            base = (
                None
                if exact or start < _IN_MEMORY
                else float(np.median(np.nan_to_num(array[:: len(array) // 9 + 1])))
            )
            stored = np.ascontiguousarray(array, float) if base is None else (array - base).astype(np.float32)
            place = _Place(start, self._file.write(stored.data), base)
        self._recent = [*self._recent[-3:], (array, place)]
        return place

    def get(self, place: _Place) -> Floats:
        """Read an array back."""
        with self._lock:
            self._file.seek(place.start)
            raw = self._file.read(place.size)
        return (
            np.frombuffer(raw)
            if place.base is None
            else np.frombuffer(raw, np.float32) + np.float64(place.base)
        )


class Readings(NamedTuple):
    """Good samples in memory, and the longest silence that may be bridged."""

    time: Floats
    values: Floats
    longest_step: float

    def covers(self, time: Floats, margin: float = 0.0) -> NDArray[np.bool_]:
        """Whether each time lies among the samples, at least `margin` from any gap or end."""
        if not len(self.time):
            return np.zeros(len(time), bool)
        breaks = np.flatnonzero(np.diff(self.time) > self.longest_step)
        starts, ends = self.time[np.append(0, breaks + 1)], self.time[np.append(breaks, -1)]
        stretch = np.searchsorted(starts + margin, time, "right") - 1
        return (stretch >= 0) & (time <= ends[stretch] - margin)

    def at(self, time: Floats, *, cubic: bool = False) -> Floats:
        """Values between the samples; NaN in gaps and beyond the ends."""
        if not len(self.time):
            return np.full(len(time), np.nan)
        between = cubic_at if cubic and len(self.time) > 3 else np.interp
        return np.where(self.covers(time), between(time, self.time, self.values), np.nan)


class _Block(NamedTuple):
    start: float
    end: float
    time: _Place
    values: _Place


class TimeSeries:
    """A channel's samples in order of time. A bad sample is NaN."""

    def __init__(self, name: str, store: ScratchStore | None = None) -> None:
        self.name = name
        self.store = store or ScratchStore()
        self.rows = self.count = self.glitches = self.repeats = 0
        self.low, self.high = np.inf, -np.inf
        self._blocks: list[_Block] = []
        self.gaps: list[tuple[float, float]] = []  # the start and end of each silence between good samples
        self._outline: list[tuple[Floats, Floats]] = []
        self._steps: list[float] = []
        self._last_good = np.empty(0)

    @classmethod
    def of(cls, name: str, time: Floats, values: Floats) -> "TimeSeries":
        """A series from arrays in memory."""
        series = cls(name)
        for first in range(0, len(time), BLOCK_ROWS):
            series.append(time[first : first + BLOCK_ROWS], values[first : first + BLOCK_ROWS])
        return series

    def append(self, time: Floats, values: Floats) -> None:
        """Add the next samples."""
        if not len(time):
            return
        places = self.store.put(time, exact=True), self.store.put(values, exact=False)
        self._blocks.append(_Block(time[0], time[-1], *places))
        good = np.isfinite(values)
        self.rows += len(time)
        self.count += int(np.count_nonzero(good))
        known = time if good.all() else time[good]
        steps = np.diff(known[:4000])
        if (steps > 0).any():
            # The mean of the ordinary steps, since rounded timestamps bias the median.
            self._steps.append(steps[steps <= 3 * np.median(steps[steps > 0])].mean())
        if values is not time:  # a series of timestamps alone needs no more
            self._note_gaps(known)
            self._outline.append(keep_peaks(time, values, 2000 if len(self._blocks) < 8 else 250))
            self.low = float(np.fmin(self.low, np.fmin.reduce(self._outline[-1][1])))
            self.high = float(np.fmax(self.high, np.fmax.reduce(self._outline[-1][1])))

    def _note_gaps(self, known: Floats) -> None:
        for time in (np.append(self._last_good, known[:1]), known):
            breaks = np.flatnonzero(np.diff(time) > GAP_STEPS * (self._steps or [np.inf])[-1])
            self.gaps += zip(time[breaks].tolist(), time[breaks + 1].tolist(), strict=True)
        self._last_good = known[-1:].copy() if len(known) else self._last_good

    @property
    def start(self) -> float:
        """The first row's time [s]."""
        return float(self._blocks[0].start)

    @property
    def end(self) -> float:
        """The last row's time [s]."""
        return float(self._blocks[-1].end)

    @property
    def step(self) -> float:
        """The typical time between good samples [s]."""
        return float(np.median(self._steps)) if self._steps else 1.0

    def outline(self) -> tuple[Floats, Floats]:
        """Times and values that keep every peak, few enough to draw."""
        times, values = zip(*self._outline, strict=True)
        return np.concatenate(times), np.concatenate(values)

    def blocks(self, start: float = -np.inf, end: float = np.inf) -> Iterator[tuple[Floats, Floats]]:
        """The times and values of each stored block that touches the span."""
        for block in self._blocks:
            if block.end >= start and block.start <= end:
                yield self.store.get(block.time), self.store.get(block.values)

    def read(
        self, start: float = -np.inf, end: float = np.inf, *, stride: int = 1, keep_bad: bool = False
    ) -> Readings:
        """The good samples from just before `start` to just after `end`."""
        longest = GAP_STEPS * self.step * stride
        times, values = [np.empty(0)], [np.empty(0)]
        for time, value in self.blocks(start - longest, end + longest):
            inside = slice(
                np.searchsorted(time, start - longest), np.searchsorted(time, end + longest), stride
            )
            time, value = time[inside], value[inside]
            if not (keep_bad or (good := np.isfinite(value)).all()):
                time, value = time[good], value[good]
            # A copy lets go of the block, where only a little of it is wanted.
            if len(time) <= 10_000 or stride != 1:
                time, value = time.copy(), value.copy()
            times.append(time)
            values.append(value)
        return Readings(np.concatenate(times), np.concatenate(values), longest)

    def thinned(self, limit: int, start: float = -np.inf, end: float = np.inf) -> Readings:
        """As `read`, but every so many samples, so that about `limit` remain at most."""
        expected = min(self.count, (min(end, self.end) - max(start, self.start)) / self.step)
        return self.read(start, end, stride=max(1, int(np.ceil(expected / limit))))

    def at(self, time: Floats, *, keep_bad: bool = False) -> Floats:
        """Values at rising times; NaN in gaps. A lone bad sample is bridged, unless `keep_bad`."""
        if keep_bad and len(time):
            own = next(
                (block for block in self._blocks if (block.start, block.end) == (time[0], time[-1])), None
            )
            if own and np.array_equal(self.store.get(own.time), time):
                return self.store.get(own.values)
        values = np.full(len(time), np.nan)
        first = 0
        while first < len(time):
            last = int(np.searchsorted(time, time[first] + 2 * BLOCK_ROWS * self.step, "right"))
            values[first:last] = self.read(time[first], time[last - 1], keep_bad=keep_bad).at(
                time[first:last]
            )
            first = last
        return values

    def on_grid(self, grid: "Grid") -> Floats:
        """The mean in each cell of an even grid; NaN where a gap touches the cell."""
        chunks = np.array_split(grid.time, min(grid.cells, -(-grid.cells * grid.merged // BLOCK_ROWS)))
        if grid.step > _MANY * self.step:
            return np.concatenate([self._means(cells, grid.step) for cells in chunks])
        within = grid.step * ((np.arange(grid.merged) + 0.5) / grid.merged - 0.5)
        points = ((cells[:, None] + within).ravel() for cells in chunks)
        values = (self.read(time[0], time[-1]).at(time, cubic=True) for time in points)
        return np.concatenate([each.reshape(-1, grid.merged).mean(1) for each in values])

    def _means(self, cells: Floats, width: float) -> Floats:
        """Means over many samples each, from a running sum, so that no sample needs interpolating."""
        edges = np.append(cells - width / 2, cells[-1] + width / 2) - self.step / 2
        samples = self.read(edges[0], edges[-1])
        if len(samples.time) < 2:
            return np.full(len(cells), np.nan)
        place = np.interp(edges, samples.time, np.arange(len(samples.time), dtype=float))
        sums, whole = (
            np.cumsum(samples.values - samples.values[0]),
            np.minimum(place.astype(int), len(samples.time) - 2),
        )
        summed = sums[whole] + (place - whole) * (sums[whole + 1] - sums[whole])
        # A cell is whole where no gap or end lies between its edges.
        gaps_before = np.searchsorted(samples.time[:-1][np.diff(samples.time) > samples.longest_step], edges)
        covered = samples.covers(edges)
        full = covered[:-1] & covered[1:] & (np.diff(gaps_before) == 0) & (np.diff(place) > 0)
        return samples.values[0] + np.diff(summed) / np.where(full, np.diff(place), np.nan)


class Grid(NamedTuple):
    """Even cells, each the mean of `merged` samples. `start` is the first cell's middle."""

    start: float
    step: float
    cells: int
    merged: int

    @classmethod
    def over(cls, start: float, end: float, step: float, merged: int) -> "Grid":
        """Cells from `start` to `end` for samples `step` seconds apart."""
        cells = max(int((end - start) / step + 1.001) // merged, 1)
        return cls(start + step * (merged - 1) / 2, step * merged, cells, merged)

    @property
    def time(self) -> Floats:
        """The middle of each cell [s]."""
        return self.start + self.step * np.arange(self.cells)

    def cells_of(self, start: float, end: float) -> slice:
        """The cells within a span."""
        first, last = np.clip((np.array([start, end]) - self.start) / self.step + [0.5, 1], 0, self.cells)
        return slice(int(first), int(last))


def in_rows(values: np.ndarray, width: int) -> np.ndarray:
    """A view of an even series in rows of `width`, without the last partial one."""
    return values[: len(values) // width * width].reshape(-1, width)
