"""One channel on an even clock, and reading it between its samples."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.recordings.channels import channel_series
from phantom.numerics.filters import band_pass, low_pass, resample_evenly
from phantom.numerics.series import Indices, parabolic_offset, runs


@dataclass(frozen=True)
class Trace:
    """Evenly spaced `values` at `rate` [Hz] from the time `start` [s]. NaN is a gap."""

    values: Floats
    rate: float
    start: float = 0.0
    unit: str = ""

    @classmethod
    def of(cls, recording: xr.Dataset, channel: str) -> Self:
        """A recording's channel, at the rate of its own valid samples."""
        time, values = channel_series(recording, channel)
        if np.isfinite(values).sum() < 8:
            raise InputError(f"{channel} has fewer than 8 valid samples")
        time, even, rate = resample_evenly(time, values)
        return cls(even, rate, float(time[0]), recording[channel].attrs.get("units", ""))

    @property
    def time(self) -> Floats:
        return self.time_at(np.arange(len(self.values)))

    @property
    def end(self) -> float:
        return self.start + len(self.values) / self.rate

    def time_at(self, index: ArrayLike) -> Floats:
        """The time [s] of an index, which may be fractional."""
        return self.start + np.asarray(index) / self.rate

    def index_at(self, time: ArrayLike) -> Indices:
        """The nearest sample's index, kept inside the trace."""
        nearest = np.rint((np.asarray(time) - self.start) * self.rate)
        return np.clip(nearest, 0, len(self.values) - 1).astype(np.intp)

    def samples(self, seconds: float) -> int:
        """How many samples span this long; one at least."""
        return max(round(seconds * self.rate), 1)

    def at(self, time: ArrayLike) -> Floats:
        """Values at any times, by cubic interpolation. NaN in gaps and outside the trace."""
        position = (np.asarray(time, float) - self.start) * self.rate
        last = len(self.values) - 1
        inside = (position > -1e-6) & (position < last + 1e-6)
        position = np.where(inside, position, 0.0)
        index = position.astype(np.intp)
        a, b, c, d = (self.values[np.clip(index + shift, 0, last)] for shift in (-1, 0, 1, 2))
        x = position - index
        cubic = b + x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a))) / 2
        return np.where(inside, cubic, np.nan)

    def around(self, times: Floats, lags: Floats) -> Floats:
        """A row for each of `times`, with the values at `lags` [s] from it."""
        return self.at(times[:, None] + lags)

    def between(self, start: float | None, stop: float | None) -> Self:
        """The part from `start` to `stop` [s]; None is the trace's own end."""
        first, last = self.index_at(
            [self.start if start is None else start, self.end if stop is None else stop]
        )
        return replace(self, values=self.values[first : last + 1], start=float(self.time_at(first)))

    def holding(self, values: Floats) -> Self:
        """Other values on the same clock."""
        return replace(self, values=values)

    def slowed(self, factor: float) -> Self:
        """The same samples on a clock whose times are all `factor` times as large."""
        return replace(self, rate=self.rate / factor, start=self.start * factor)

    def band(self, low: float, high: float, order: int = 2) -> Self:
        return self.holding(band_pass(self.values, self.rate, low, high, order=order))

    def smooth(self, high: float, order: int = 2) -> Self:
        return self.holding(low_pass(self.values, self.rate, high, order=order))

    def slope(self) -> Self:
        return self.holding(np.gradient(self.values) * self.rate)

    def near_rate(self, slowest: float) -> Self:
        """The trace at one to two times the rate `slowest` [Hz], so that cost and accuracy vary little with rate."""
        if self.rate >= 2 * slowest:
            stride = int(self.rate / slowest)
            thinned = self.smooth(0.35 * self.rate / stride, order=4).values[::stride]
            return replace(self, values=thinned, rate=self.rate / stride)
        factor = int(np.ceil(slowest / self.rate - 1e-6))
        if factor == 1:
            return self
        fine = np.full((len(self.values) - 1) * factor + 1, np.nan)
        for start, stop in runs(np.isfinite(self.values)):
            if stop - start > 3:
                wanted = np.arange(start * factor, (stop - 1) * factor + 1)
                fine[wanted] = CubicSpline(np.arange(start, stop), self.values[start:stop])(wanted / factor)
        return replace(self, values=fine, rate=self.rate * factor)

    def highest(self, starts: Indices, stops: Indices) -> Indices:
        """The index of the highest valid sample from each start to its stop, both included."""
        values = np.nan_to_num(self.values, nan=-np.inf)
        starts = np.clip(starts, 0, len(values) - 1)
        bounds = zip(starts.tolist(), (np.maximum(stops, starts) + 1).tolist(), strict=True)
        return starts + np.array([values[start:stop].argmax() for start, stop in bounds], np.intp)

    def lowest(self, starts: Indices, stops: Indices) -> Indices:
        return self.holding(-self.values).highest(starts, stops)

    def vertex(self, index: Indices) -> Floats:
        """The time of the peak or trough at each index, from the parabola through it and its neighbours."""
        last = len(self.values) - 1
        before, here, after = (self.values[np.clip(index + shift, 0, last)] for shift in (-1, 0, 1))
        return self.time_at(index + parabolic_offset(before, here, after))
