"""What every result shares: intervals, warnings, and a summary that prints well."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from phantom.core.layout import summary_html, summary_text


class Estimate(NamedTuple):
    """A fitted SI value and its 95 % interval. The bounds are NaN where the data cannot give them."""

    value: float
    low: float = math.nan
    high: float = math.nan


def entries(key: str, estimate: Estimate | None, scale: float = 1.0) -> dict[str, Any]:
    """The summary's `key` and `key_ci95`, multiplied by `scale`, and null where unknown."""
    if estimate is None or not math.isfinite(estimate.value):
        return {key: None, f"{key}_ci95": None}
    value, *bounds = (float(number * scale) for number in estimate)
    return {key: value, f"{key}_ci95": sorted(bounds) if all(map(math.isfinite, bounds)) else None}


class Result(ABC):
    """A result that prints as a grouped summary in a terminal and in a notebook."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What `--json` prints: keys end in their unit, unknown is None, and `warnings` says why."""

    def _brief(self) -> dict[str, Any]:
        """What is printed, where that is less than the summary."""
        return self.summary()

    def __str__(self) -> str:
        return summary_text(self._brief())

    def _repr_html_(self) -> str:
        return summary_html(self._brief())


def readable(value: Any, interval: list[float] | None = None) -> str:
    """A value as text. With an interval, the digits stop where the interval makes them meaningless."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "unknown"
    if isinstance(value, list | tuple):
        return ", ".join(readable(item) for item in value) or "none"
    if interval and interval[1] - interval[0] > 1e-6 * min(abs(value), 1):
        places = min(max(0, 1 - math.floor(math.log10(interval[1] - interval[0]))), 9)
        return f"{value:.{places}f} (95 %: {interval[0]:.{places}f} to {interval[1]:.{places}f})"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
