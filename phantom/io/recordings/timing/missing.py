"""Times for the rows that have none, as from a logger that writes a timestamp on every third line."""

import numpy as np

from models.checks import Floats
from phantom.io.recordings.timing import TimedRows
from phantom.io.tables.table import Notes

_MOST_HELD_ROWS = 100_000
_PAUSE = 3  # rows this many times further apart than usual have a pause among them


class MissingTimeFiller:
    """Spaces rows whose time is NaN evenly between their neighbours, block after block.

    Before the first time and after the last, it goes only as far as the file goes without a time elsewhere: a line
    of totals under a table has no time either. Rows that it cannot place keep their NaN.
    """

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._held: TimedRows | None = None  # rows that wait for the next time
        self._last = np.nan  # the time of the row before them
        self._step, self._longest_run = np.nan, 0

    def __call__(self, samples: TimedRows, final: bool) -> TimedRows:
        """The rows that are settled so far."""
        samples, self._held = samples.after(self._held), None
        missing, settled = np.isnan(samples.time), len(samples.time)
        if missing.any():
            time = np.append(self._last, samples.time)
            if (known := np.flatnonzero(np.isfinite(time))).size:
                samples = samples._replace(
                    time=self._filled(time, known, 1 + np.flatnonzero(missing), final)[1:]
                )
                if not final and settled - known[-1] <= _MOST_HELD_ROWS:
                    settled = known[-1]
                    self._held = samples.take(slice(settled, None))
        if settled:
            self._last = samples.time[settled - 1]
        return samples.take(slice(settled))

    def _filled(self, time: Floats, known: np.ndarray, rows: np.ndarray, final: bool) -> Floats:
        steps = np.diff(time[known]) / np.diff(known)
        if (steps > 0).any():
            forward = steps >= 0
            usual = forward & (steps <= _PAUSE * np.percentile(steps[steps > 0], 90))
            self._step = float(np.average(steps[usual], weights=np.diff(known)[usual]))
            # Across midnight, a restart or a pause, rows follow the time before them at the usual pace.
            steps = np.where(usual, steps, self._step)
        before = np.searchsorted(known, rows) - 1
        inside = (before >= 0) & (before < len(known) - 1)
        anchor = known[before.clip(0)]
        self._longest_run = max(self._longest_run, int((rows - anchor)[inside].max(initial=0)))
        near_end = (np.abs(rows - anchor) <= self._longest_run) & (final | (before < 0))
        placed = (inside | near_end) & np.isfinite(pace := np.append(steps, self._step)[before])
        time = time.copy()
        time[rows[placed]] = (time[anchor] + (rows - anchor) * pace)[placed]
        self._notes.count("Times were interpolated for {n} row{s} that had none.", placed.sum())
        return time
