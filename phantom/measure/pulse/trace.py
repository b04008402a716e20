"""One channel on an even clock, and reading it between its samples."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.ndimage import spline_filter1d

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

    @cached_property
    def filled(self) -> Floats:
        """The values with zero for a gap. It may be `values` itself, so it is not to be changed."""
        gaps = np.isnan(self.values)
        return np.where(gaps, 0.0, self.values) if gaps.any() else self.values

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
        a, b, c, d = (self.values.take(index + shift, mode="clip") for shift in (-1, 0, 1, 2))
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
        return self.holding(np.gradient(self.values, 1 / self.rate))

    def near_rate(self, slowest: float) -> Self:
        """The trace at one to two times the rate `slowest` [Hz], so that cost and accuracy vary little with rate."""
        if self.rate >= 2 * slowest:
            return self.smooth(0.35 * self.rate / int(self.rate / slowest), order=4).thinned(slowest)
        factor = int(np.ceil(slowest / self.rate - 1e-6))
        if factor == 1:
            return self
        fine = np.full((len(self.values) - 1) * factor + 1, np.nan)
        for start, stop in runs(np.isfinite(self.values)):
            if stop - start > 3:
                fine[start * factor : (stop - 1) * factor + 1] = _spline(self.values[start:stop], factor)
        return replace(self, values=fine, rate=self.rate * factor)

    def thinned(self, slowest: float) -> Self:
        """Every so many samples of a trace that is smooth already, at `slowest` [Hz] or more."""
        stride = max(int(self.rate / slowest + 1e-6), 1)
        return replace(self, values=self.values[::stride], rate=self.rate / stride)

    def highest(self, starts: Indices, stops: Indices, sign: int = 1) -> Indices:
        """The index of the highest valid sample from each start to its stop, both included."""
        last = len(self.values) - 1
        starts = np.clip(starts, 0, last)
        lengths = np.clip(stops, starts, last) + 1 - starts
        index, firsts = joined_ranges(starts, lengths)
        values = np.fmax(sign * self.values[index], -np.inf)
        tops = np.flatnonzero(values == np.repeat(np.maximum.reduceat(values, firsts), lengths))
        return index[tops[np.searchsorted(tops, firsts)]]

    def lowest(self, starts: Indices, stops: Indices) -> Indices:
        return self.highest(starts, stops, -1)

    def vertex(self, index: Indices) -> Floats:
        """The time of the peak or trough at each index, from the parabola through it and its neighbours."""
        before, here, after = (self.values.take(index + shift, mode="clip") for shift in (-1, 0, 1))
        return self.time_at(index + parabolic_offset(before, here, after))


def joined_ranges(starts: Indices, lengths: Indices) -> tuple[Indices, Indices]:
    """The indices of several ranges end to end, and the place among them at which each range begins."""
    firsts = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) + np.repeat(starts - firsts, lengths), firsts


def _spline(values: Floats, factor: int) -> Floats:
    """The cubic spline through even samples, at `factor` times their rate."""
    knots = spline_filter1d(np.pad(values, 12, "reflect", reflect_type="odd"))[11:-10]
    fine = np.empty((len(values), factor))
    for phase, x in enumerate(np.arange(factor) / factor):
        weights = np.array([(1 - x) ** 3, 4 - 3 * x**2 * (2 - x), 4 - 3 * (1 - x) ** 2 * (1 + x), x**3]) / 6
        fine[:, phase] = np.correlate(knots, weights)
    return fine.ravel()[: (len(values) - 1) * factor + 1]
