"""Time that runs backward: wrapped counters, midnight, restarts, and rows that are out of place."""

import numpy as np

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.io.recordings.timing import TimedRows
from phantom.io.tables.table import Notes

_HELD_ROWS = 8  # a row is judged by those after it
_NEAR_STEPS = 5
_SETBACK_SHARE = 0.05  # a fall of less than this share of the time run is no restart


class OrderRepair:
    """Makes one clock's time run forward, block after block.

    `tick` is the column's unit in seconds, or None for stamps; `period` is when a stamp without a date restarts.
    """

    def __init__(self, label: str, tick: float | None, period: float | None, notes: Notes) -> None:
        self.restarts: list[float] = []
        self._label, self._period, self._notes = label, period, notes
        self._cycles = {86400.0: "passes midnight"}
        if tick is None:
            self._cycles |= {43200.0: "passes 12:59 on a 12-hour clock", 3600.0: "goes back by an hour"}
        else:
            # millis() and micros() wrap even where the logger divided them into seconds.
            self._cycles |= {2.0**bits * tick: f"wraps at {bits} bits" for bits in (16, 24, 31, 32)}
            self._cycles |= {2.0**32 * unit: "wraps at 32 bits" for unit in (1e-3, 1e-6)}
        self._stamped = tick is None
        self._shift, self._sent, self._first = 0.0, -np.inf, np.nan
        self._began = np.nan  # when the clock last started
        self._held: TimedRows | None = None

    def __call__(self, samples: TimedRows, final: bool) -> TimedRows:
        """The rows that are settled so far, in order."""
        samples = samples._replace(time=samples.time + self._shift).after(self._held)
        if np.isnan(self._first) and samples.time.size:
            self._first = self._began = samples.time[0]
        steps = np.diff(samples.time)
        if (steps < 0).any():
            samples = self._repair(samples, steps, whole=final and self._held is None)
        if self._stamped:
            self._notice_summer_time(samples.time)
        settled = len(samples.time) if final else max(len(samples.time) - _HELD_ROWS, 0)
        self._held, samples = samples.take(slice(settled, None)), samples.take(slice(settled))
        if settled and samples.time[0] < self._sent:
            samples = samples._replace(time=np.maximum(samples.time, self._sent))
        self._sent = samples.time[-1] if settled else self._sent
        return samples

    def _repair(self, samples: TimedRows, steps: Floats, whole: bool) -> TimedRows:
        time, back = samples.time, np.flatnonzero(steps < 0) + 1
        if whole and len(back) > 1 and not (steps > 0).any():
            self._notes.warn(routine("The rows run from newest to oldest and were turned round."))
            return samples.take(slice(None, None, -1))
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        if len(back) > max(3, len(time) / 10) and np.ptp(time) < step * len(time) / 10 + _NEAR_STEPS * step:
            raise InputError(
                f"{self._label} goes back at {len(back)} of {len(time)} rows, so it cannot be time; "
                "if it is the time since the row before, use --map interval=COLUMN:UNIT"
            )
        jumps, keep = np.zeros(len(time)), np.ones(len(time), bool)
        restarts, setbacks, began = [], [], self._began
        for row in back.tolist():
            if not (keep[row] and keep[row - 1]):
                continue
            if cycle := self._cycle(steps[row - 1], step):
                jumps[row] = cycle
            elif (strays := self._strays(time, row, step)) is not None:
                keep[strays] = False
            elif not self._stamped and -steps[row - 1] < _SETBACK_SHARE * (time[row - 1] - began):
                setbacks.append(row)
            else:
                jumps[row], began = step - steps[row - 1], time[row]
                restarts.append(row)
        time = time + np.cumsum(jumps)
        self._began = time[restarts[-1]] if restarts else self._began
        for row in setbacks:
            self._squeeze(time, row, step)
        self._shift += jumps.sum()
        self._report(time[restarts], time[~keep])
        samples = samples._replace(time=time).take(keep)
        if misplaced := np.count_nonzero(np.diff(samples.time) < 0):
            self._notes.count(routine("{n} row{s} slightly out of time order went back in order."), misplaced)
            samples = samples.take(np.argsort(samples.time, kind="stable"))
        return samples

    def _cycle(self, fall: float, step: float) -> float | None:
        """The period that turns a fall into an ordinary step, if there is one."""
        for cycle, meaning in self._cycles.items():
            # A clock that falls by over half its period has gone round, even across a gap.
            slack = cycle / 2 if cycle == self._period else min(max(50 * step, cycle / 1000), cycle / 4)
            if -1e-9 * cycle <= fall + cycle <= slack:
                meaning = "passes the hour" if cycle == self._period == 3600 else meaning
                self._notes.count(routine(f"The time {meaning} {{n}} time{{s}}, and was carried on."), 1)
                return cycle
        return None

    def _strays(self, time: Floats, row: int, step: float) -> slice | None:
        """The rows to drop around a fall (none where sorting mends it), or None if time really starts again."""
        before, near = time[row - 1], _NEAR_STEPS * step
        slight = before - time[row] <= near
        ahead = time[row + 1 : row + 4]
        early = time[row] >= time[row - 2] if row > 1 else not (ahead[:1] > before).any()
        if early or (slight and row == 1):  # the row before was ahead of its time
            return slice(0) if slight else slice(row - 1, row)
        resumed = np.flatnonzero(ahead >= before)
        if slight and time[row] > self._first and (resumed.size or not ahead.size):
            return slice(0)
        if resumed.size and ahead[resumed[0]] - ahead[: resumed[0]].max(initial=time[row]) > 1.5 * step:
            return slice(row, row + 1 + resumed[0])
        return None if ahead.size else slice(row, None)

    def _squeeze(self, time: Floats, row: int, step: float) -> None:
        """Move the rows before a setback closer together, so that both their order and the file's clock are kept."""
        fall = time[row - 1] - time[row]
        start = min(int(np.searchsorted(time[:row], time[row] - fall)), row - 1)
        floor = min(time[start], time[row])
        time[start:row] = np.interp(time[start:row], [time[start], time[row - 1] + step], [floor, time[row]])
        self._notes.count(
            "The time is set back a little at {n} place{s}, first at {first} s. The rows just before were moved "
            "closer together to keep their order; do not trust the time there.",
            1,
            f"{time[row]:.10g}",
        )

    def _report(self, restarts: Floats, strays: Floats) -> None:
        self._notes.count("{n} row{s} with a time far from the neighbours' had to be left out.", len(strays))
        self._notes.skipped_lines += len(strays)
        if restarts.size:
            self.restarts += restarts.tolist()
            self._notes.count(
                "The time falls back at {n} place{s}, first at {first} s, as when a board restarts. "
                "Later rows carry on one step later; how long the pause really was is unknown.",
                len(restarts),
                f"{restarts[0]:.10g}",
            )

    def _notice_summer_time(self, time: Floats) -> None:
        steps = np.diff(time)
        for row in np.flatnonzero((steps >= 3600) & (steps < 3660)):
            if time[row + 1] % 3600 < 60 and np.median(steps) < 60:
                self._notes.warn(
                    "The clock jumps ahead by an hour, which was kept as a gap; it may be summer time."
                )
