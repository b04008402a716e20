"""The time of a recorder that states its sample interval, with or without a time column beside it."""

import re

import numpy as np

from phantom.io.tables.table import DAY

_UNITS = (1.0, 1e-3, 1e-6, 60.0, 3600.0)  # s; those in which a time column is written
_ROUNDING = 1e-5  # of a time that is printed to six digits


class EvenTime:
    """Seconds for one run of evenly spaced samples, a block at a time.

    `unit` is the time column's in seconds. Without it, it is the one that makes the column step by `interval` [s].
    """

    def __init__(self, interval: float, unit: float | None = None, *, wraps_daily: bool = False) -> None:
        self._interval, self._unit, self._wraps_daily = interval, unit, wraps_daily
        self._start: float | None = None
        self._rows, self._last_digit = 0, 0.0  # that digit matters where it is coarser than the samples

    def counted(self, rows: int) -> np.ndarray:
        """The times of the next rows."""
        self._rows += rows
        return (self._start or 0.0) + np.arange(self._rows - rows, self._rows) / (1 / self._interval)

    def from_column(self, written: np.ndarray) -> np.ndarray:
        """The counted times where the column only rounds them, and else the column's own, as when rows are lost."""
        known = np.flatnonzero(np.isfinite(written))
        if not known.size:
            return written
        self._unit = self._unit or self._unit_of(written[known])
        seconds = written * self._unit
        if self._start is None:
            self._start = seconds[known[0]] - known[0] * self._interval
        even = self.counted(len(written))
        if self._wraps_daily:
            seconds = seconds + DAY * np.rint((even - seconds) / DAY)
        steps = np.diff(seconds[known])
        if (steps == 0).any() and (steps > 0).any():
            self._last_digit = steps[steps > 0].min()
        tolerance = np.maximum(max(self._interval / 2, self._last_digit), _ROUNDING * np.abs(even))
        if (np.abs(seconds - even) <= tolerance)[known].all():
            return even
        self._start += seconds[known[-1]] - even[known[-1]]
        return seconds

    def _unit_of(self, written: np.ndarray) -> float:
        step = (written[:1000][-1] - written[0]) / max(len(written[:1000]) - 1, 1)
        return next((unit for unit in _UNITS if abs(step * unit / self._interval - 1) < 0.2), 1.0)


def clock_times_as_seconds(text: str, separator: str, decimal: str) -> str:
    """Rows with each '1:02.5' or '13:01:02.5' in their first two cells written as seconds."""
    if ":" not in text:
        return text

    def seconds(match: re.Match[str]) -> str:
        hours = int(match[2] or 0)
        if match[6]:
            hours = hours % 12 + 12 * (match[6] == "P")
        return f"{match[1] or ''}{hours * 3600 + int(match[3]) * 60 + int(match[4])}{match[5] or ''}"

    clock = rf"(?:(\d{{1,4}}):)?(\d{{1,4}}):(\d\d?)({re.escape(decimal)}\d+)?(?: ([AP])M)?"
    return re.sub(rf"(?m)^([^\n{separator}#:]*{separator})??{clock}", seconds, text)
