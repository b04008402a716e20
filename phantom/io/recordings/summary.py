"""What a recording holds, gathered as its blocks go by."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.core.notices import routine, warnings_of
from phantom.core.results import Result
from phantom.core.units import display_unit
from phantom.io.recordings.channels import events_of, has_clock
from phantom.io.recordings.write import shown_values


@dataclass
class _Extent:
    """The ends and the range of the good values seen so far."""

    count: int = 0
    first: float = np.nan
    last: float = np.nan
    low: float = np.inf
    high: float = -np.inf

    def add(self, values: Floats) -> None:
        if values.size:
            self.first = self.first if self.count else values[0]
            self.low, self.high = min(self.low, values.min()), max(self.high, values.max())
            self.count, self.last = self.count + values.size, values[-1]

    @property
    def rate(self) -> float | None:
        return (self.count - 1) / (self.last - self.first) if self.last > self.first else None


class RecordingSummary(Result):
    """The size, rate and channel ranges of a recording, in the units of its CSV file."""

    def __init__(self) -> None:
        self._time, self._longest_step = _Extent(), 0.0
        self._values: dict[str, _Extent] = {}
        self._clocks: dict[str, _Extent] = {}
        self._last = xr.Dataset()

    def watch(self, blocks: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
        """Pass blocks on, taking note of each."""
        for block in blocks:
            time = block["time"].values
            steps = np.diff(time, prepend=[self._time.last] if self._time.count else time[:1])
            self._longest_step = max(self._longest_step, steps.max(initial=0.0))
            self._time.add(time)
            for name, channel in block.data_vars.items():
                good = np.isfinite(channel.values)
                self._values.setdefault(str(name), _Extent()).add(channel.values[good])
                if channel.attrs.get("own_clock"):
                    self._clocks.setdefault(str(name), _Extent()).add(time[good])
            self._last = block
            yield block

    def summary(self) -> dict[str, Any]:
        """`rate_hz` is the mean over the whole recording; with several clocks, that of the fastest."""
        attrs = self._last.attrs
        warnings = warnings_of(attrs)
        rates = [self._clocks.get(name, self._time).rate for name in self._values]
        rate = max(filter(None, rates), default=None)
        timed = has_clock(self._last)
        if not timed:
            rate = None
            warnings.append(
                routine("The table has no time, so its rows have an order but no rate or duration.")
            )
        elif rate is None:
            warnings.append("The rate is unknown, since all rows have one time.")
        if empty := [name for name, extent in self._values.items() if not extent.count]:
            warnings.append(f"There are no values in: {', '.join(empty)}.")
        return {
            "format": attrs.get("format"),
            "rows": attrs.get("rows", self._time.count),
            "skipped_lines": attrs.get("skipped_lines", 0),
            "start_s": float(self._time.first) if timed else None,
            "duration_s": float(self._time.last - self._time.first) if timed else None,
            "rate_hz": rate and float(rate),
            "longest_step_s": float(self._longest_step) if timed else None,
            "channels": {name: self._channel(name) for name in self._values},
            "events": [{"time_s": time, "text": text} for time, text in events_of(self._last)],
            "warnings": warnings,
        }

    def _channel(self, name: str) -> dict[str, Any]:
        extent, unit = self._values[name], self._last[name].attrs.get("units", "")
        shown = [None] * 4
        if extent.count:
            shown = shown_values(
                np.array([extent.first, extent.last, extent.low, extent.high]), unit
            ).tolist()
        entry = dict(zip(("first", "last", "min", "max"), shown, strict=True))
        return {"unit": display_unit(unit), **entry, "samples": extent.count}
