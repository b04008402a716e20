"""What every result shares: intervals, warnings, and a summary that prints well."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple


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
    """A result that prints as a table in a terminal and in a notebook."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What `--json` prints: keys end in their unit, unknown is None, and `warnings` says why."""

    def __str__(self) -> str:
        return summary_text(self.summary())

    def _repr_html_(self) -> str:
        summary = self.summary()
        rows = [*summary_rows(summary), *(("warning", text) for text in summary.get("warnings", ()))]
        cells = (f"<tr><th>{html.escape(key)}</th><td>{html.escape(text)}</td></tr>" for key, text in rows)
        return f"<table>{''.join(cells)}</table>"


def summary_text(summary: dict[str, Any]) -> str:
    """A summary as aligned lines, with its warnings last."""
    rows = list(summary_rows(summary))
    width = max((len(key) for key, _ in rows), default=0)
    lines = [f"{key:<{width}}  {text}" for key, text in rows]
    lines += [f"warning: {text}" for text in summary.get("warnings", ())]
    return "\n".join(printable(line) for line in lines)


def printable(text: str) -> str:
    """One line without control characters, which a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def summary_rows(summary: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Flatten a summary into dotted keys and readable values, each with its interval."""
    for key, value in summary.items():
        if key == "warnings" or key.endswith("_ci95"):
            continue
        if isinstance(value, dict):
            yield from summary_rows(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for index, item in enumerate(value):
                yield from summary_rows(item, f"{prefix}{key}[{index}].")
        else:
            yield prefix + key, readable(value, summary.get(f"{key}_ci95"))


def readable(value: Any, interval: list[float] | None = None) -> str:
    """A value as text. With an interval, the digits stop where the interval makes them meaningless."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "unknown"
    if isinstance(value, list | tuple):
        return ", ".join(readable(item) for item in value) or "none"
    if interval and interval[1] > interval[0]:
        places = min(max(0, 1 - math.floor(math.log10(interval[1] - interval[0]))), 9)
        return f"{value:.{places}f} (95 %: {interval[0]:.{places}f} to {interval[1]:.{places}f})"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
