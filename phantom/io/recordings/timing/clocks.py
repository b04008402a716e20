"""Giving each block of rows its time, from one clock or several."""

from collections.abc import Iterable, Iterator

import numpy as np

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.recordings.plan import ColumnPlan, TimeColumn
from phantom.io.recordings.timing import TimedRows
from phantom.io.recordings.timing.bursts import BurstSmoother
from phantom.io.recordings.timing.missing import MissingTimeFiller
from phantom.io.recordings.timing.order import OrderRepair
from phantom.io.tables.table import DAY, OVERLOAD, Block, Table


class Timeline:
    """Turns a table's blocks into samples on one time axis, and counts the rows that it used."""

    def __init__(self, table: Table, plan: ColumnPlan, keep_stamps: bool) -> None:
        self.rows = 0
        self.origin: float | None = None  # where stamps count from
        self._table, self._plan = table, plan
        self._clocks = {
            index: _ClockRepair(table, column, keep_stamps) for index, column in plan.clocks.items()
        }
        self._waiting: dict[int, TimedRows] = {}
        self._sent = -np.inf

    @property
    def restarts(self) -> list[float]:
        """The times at which a clock started again."""
        found = sorted(time for clock in self._clocks.values() for time in clock.order.restarts)
        return [time + self._zero() for time in found]

    def __call__(self, blocks: Iterable[tuple[Block, dict[str, Floats], bool]]) -> Iterator[TimedRows]:
        """Each of `blocks` comes with its channels' values, and a flag that marks the last."""
        rate = self._plan.rate or 1.0  # with no clock, rows are numbered
        for block, values, final in blocks:
            if not self._clocks:
                count = len(next(iter(values.values())))
                start = self._table.first_time
                samples = TimedRows(start + np.arange(self.rows, self.rows + count) / rate, values)
                self.rows += count
            else:
                samples = self._timed(block, values, final)
            if samples.time.size:
                yield samples

    def _timed(self, block: Block, values: dict[str, Floats], final: bool) -> TimedRows:
        parts, alone = {}, len(self._clocks) == 1
        for index, clock in self._clocks.items():
            own = {
                channel.name: values[channel.name]
                for channel in self._plan.channels
                if channel.clock == index
            }
            parts[index] = clock(block[index], own, final, alone)
        self.rows = max(clock.rows for clock in self._clocks.values())
        stamped = [
            index for index in parts if self._table.columns[index].kind == "stamp" and parts[index].time.size
        ]
        if self.origin is None and stamped:
            self.origin = min(self._table.columns[index].origin + parts[index].time[0] for index in stamped)
            first = min(stamped, key=lambda index: self._table.columns[index].origin + parts[index].time[0])
            self._first = (self._table.columns[first].origin, parts[first].time[0])
        for index in stamped:
            parts[index] = parts[index]._replace(time=(parts[index].time + self._zero(index)).round(9))
        return next(iter(parts.values())) if alone else self._merged(parts, final)

    def _zero(self, index: int | None = None) -> float:
        """What to add to a stamp column's seconds so that the recording starts at 0."""
        if self.origin is None:
            return 0.0
        day, seconds = self._first
        return (0.0 if index is None else self._table.columns[index].origin - day) - seconds

    def _merged(self, parts: dict[int, TimedRows], final: bool) -> TimedRows:
        """Put every clock's samples on the union of their times, as far as all running clocks have come."""
        horizon = (
            np.inf
            if final
            else min((part.time[-1] for part in parts.values() if part.time.size), default=-np.inf)
        )
        ready = []
        for index, part in parts.items():
            part = part.after(self._waiting.get(index))
            cut = int(np.searchsorted(part.time, horizon))
            ready.append(part.take(slice(cut)))
            self._waiting[index] = part.take(slice(cut, None))
        # A time that one clock gives twice needs two rows.
        keys = [
            part.time + 1j * (np.arange(len(part.time)) - np.searchsorted(part.time, part.time))
            for part in ready
        ]
        union = np.unique(np.concatenate(keys))
        if union.size and union[0].real < self._sent:
            raise InputError("one of its time columns resumes far behind the others; map its channels apart")
        self._sent = union[-1].real if union.size else self._sent
        values = {channel.name: np.full(len(union), np.nan) for channel in self._plan.channels}
        for part, key in zip(ready, keys, strict=True):
            places = np.searchsorted(union, key)
            for name, own in part.values.items():
                values[name][places] = own
        return TimedRows(union.real.copy(), values)


class _ClockRepair:
    """One time column, from raw values to seconds that run forward."""

    def __init__(self, table: Table, time: TimeColumn, keep_stamps: bool) -> None:
        column = table.columns[time.index]
        self.rows = 0
        self._table, self._time, self._elapsed = table, time, 0.0
        stamped = column.kind == "stamp"
        period = column.period and min(column.period * time.gain, DAY)
        self.order = OrderRepair(time.label, None if stamped else time.gain, period, table.notes)
        self._missing = MissingTimeFiller(table.notes)
        self._bursts = BurstSmoother(table.notes) if table.free_form and not keep_stamps else None

    def __call__(self, raw: Floats, values: dict[str, Floats], final: bool, alone: bool) -> TimedRows:
        gain, offset = self._time.gain, self._time.offset
        # Dividing by 1000 is exact where multiplying by 0.001 is not.
        seconds = raw / round(1 / gain) if gain < 1 and gain == 1 / round(1 / gain) else raw * gain
        samples = TimedRows(seconds, values)
        if not -OVERLOAD < raw.min() <= raw.max() < OVERLOAD:  # so also where any is NaN
            samples = TimedRows(np.where(np.abs(raw) >= OVERLOAD, np.inf, seconds), values)
            # A row with neither time nor readings only pads a shorter column.
            samples = samples.take(np.any([~np.isnan(own) for own in (seconds, *values.values())], axis=0))
        if alone and not self._time.intervals:
            samples = self._missing(samples, final)
        timed = np.isfinite(samples.time)
        if not timed.all():
            lost = ~timed & np.any([np.isfinite(own) for own in samples.values.values()], axis=0)
            self._table.notes.count("{n} row{s} without a time had to be left out.", np.count_nonzero(lost))
            self._table.notes.skipped_lines += int(np.count_nonzero(lost))
            samples = samples.take(timed)
        if self._time.intervals and samples.time.size:
            if (samples.time < 0).any():
                raise InputError(f"{self._time.label} holds negative times since the row before")
            # The first row's interval is from a row that is not in the file.
            self._elapsed -= samples.time[0] * (self.rows == 0)
            samples = samples._replace(time=self._elapsed + np.cumsum(samples.time))
            self._elapsed = samples.time[-1]
        samples = samples._replace(time=samples.time + offset)
        if not self._table.finished:
            samples = self.order(samples, final)
        if self.rows == 0 and len(samples.time) > 10 and samples.time[0] == samples.time[-1]:
            raise InputError(
                f"{self._time.label} never changes, so it cannot be time; if it is the time since the row before, "
                "use --map interval=COLUMN:UNIT, or else map it to another name and give --rate HZ"
            )
        self.rows += len(samples.time)
        return self._bursts(samples, final) if self._bursts else samples
