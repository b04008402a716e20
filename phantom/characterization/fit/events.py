"""Events that the smooth model leaves in the sensor: lasting steps, passing disturbances, and silence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, maximum_filter1d, median_filter, minimum_filter1d

from models.checks import Floats
from phantom.characterization.series.cells import Cells
from phantom.numerics.cycles import span_of
from phantom.numerics.robust import noise_sd, robust_sd
from phantom.numerics.series import Indices, Mask, bridge_gaps, positive_peaks, runs, stretch_starts

Spread = Callable[[Floats], float]
MAX_STEPS = 50
_SMALLEST = 0.008  # of the half span
_MISFIT = 0.04  # of a change in the level of the load, which the wall's model may get wrong
_LASTING, _PASSING = 10.0, 60.0  # s; a step lasts the first, and a disturbance less than half the second


class Events(NamedTuple):
    """The first cell after each step, the cells that are disturbed, and by how much the sensor departs in each."""

    steps: Indices
    disturbed: Mask
    departure: Floats


class EventSearch:
    """Looks at the sensor in short stretches of time, on its own scale.

    `expected` is what the load gives, `sd` the ordinary scatter of each cell, and `lenience` widens what a change of
    load may explain.
    """

    def __init__(self, cells: Cells, sd: Floats, expected: Floats, usable: Mask, lenience: float) -> None:
        self.sd, self.usable, self.length = sd, usable, max(0.25, 3 * cells.width.max())
        starts = stretch_starts(cells.time, self.length)
        self.starts, self.counts = starts, np.diff(starts, append=len(sd))
        self.totals = np.add.reduceat(usable / sd**2, starts)
        self.is_too_short, self.is_coarse = len(starts) < 40, cells.width[starts] > cells.width.min()
        self.lasting = int(max(min(max(_LASTING / self.length, 4), len(starts) / 8), 1))
        cycle = int(np.clip((cells.cycles.period or 0) / self.length, 1, self.lasting))
        level = np.add.reduceat(expected, starts) / self.counts
        level = (maximum_filter1d(level, cycle + 1) + minimum_filter1d(level, cycle + 1)) / 2
        change = maximum_filter1d(level, self.lasting) - minimum_filter1d(level, self.lasting)
        self.misfit = lenience * _MISFIT * change

    def events(self, baseline: Floats) -> Events:
        """The steps and the passing disturbances in a `baseline`, which is the sensor minus what is expected."""
        if self.is_too_short:
            return Events(np.empty(0, int), np.zeros(len(baseline), bool), np.zeros(len(baseline)))
        means, starts, counts, lasting = self._means(baseline), self.starts, self.counts, self.lasting
        steps, places = [], _find_steps(means, lasting, self.misfit)
        for place, size in places:
            near = slice(starts[max(place - 2, 0)], starts[min(place + 2, len(starts) - 1)])
            middle = np.median(means[max(place - lasting, 0) : place]) + size / 2
            below = np.cumsum(self.usable[near] * (baseline[near] - middle) / size)
            steps.append(near.start + 1 + int(np.argmin(below)))
            means[place:] -= size
            baseline = baseline - size * (np.arange(len(baseline)) >= steps[-1])

        window = min(int(max(_PASSING / self.length, 15)), len(means) // 2) | 1
        slow = median_filter(means, window, mode="mirror")
        departure = (means - slow) * (self.totals > 0)
        own = np.abs(baseline - np.repeat(slow, counts))
        brief = self.usable & (own > 8 * self.sd + np.repeat(self.misfit, counts) + 2 * _SMALLEST)
        # What looks like a step on the flank of a larger disturbance is part of it.
        nearby = maximum_filter1d(np.abs(median_filter(departure, 5)), lasting)
        steps = [cell for cell, (place, size) in zip(steps, places, strict=True) if abs(size) > nearby[place]]
        brief[np.clip(np.array(steps, int)[:, None] + np.arange(-1, 2), 0, len(brief) - 1)] = False
        passing = self._stands_out(departure, robust_sd(departure[self.totals > 0]))
        return Events(
            np.array(steps, int),
            np.repeat(passing, counts) | binary_dilation(brief),
            np.where(brief, own, np.repeat(np.abs(departure), counts)),
        )

    def unexplained(self, residual: Floats, spread: Spread) -> Floats:
        """What the whole model leaves in each cell where that stands out of its `spread`, and 0 elsewhere."""
        if self.is_too_short:
            return np.zeros(len(residual))
        means = self._means(residual)
        lasting = median_filter(means, 3, mode="nearest") * (self.totals > 0)
        return np.repeat(lasting * self._stands_out(lasting, spread(means[self.totals > 0])), self.counts)

    def _means(self, values: Floats) -> Floats:
        sums = np.add.reduceat(self.usable / self.sd**2 * values, self.starts)
        return bridge_gaps(sums / np.maximum(self.totals, 1e-300), self.totals > 0)

    def _stands_out(self, departure: Floats, scatter: float) -> Mask:
        """The runs that depart clearly, with their flanks as far as they show, up to half their length."""
        scatter = max(scatter, _SMALLEST / 6)
        on_edges = self._means(self.sd - self.sd.min())
        # The errors that the fit allows coarse cells on edges are a bound. The many edges show how large they are.
        if (edges := self.is_coarse & (on_edges > self.sd.min())).sum() > 50:
            shown = 4 * np.quantile(np.abs(departure[edges]) / on_edges[edges], 0.7)
            on_edges[self.is_coarse] *= min(shown, 1.0)
        excess, marked = np.abs(departure) - self.misfit - on_edges, np.zeros(len(departure), bool)
        for first, stop in runs(excess > 3 * scatter):
            if excess[first:stop].max() > 8 * scatter:
                reach = (stop - first) // 2 + 1
                flanks = slice(max(first - reach, 0), stop + reach)
                marked[flanks] |= binary_dilation(np.abs(departure[flanks]) > 3 * scatter)
        return marked


def _find_steps(means: Floats, lasting: int, misfit: Floats) -> list[tuple[int, float]]:
    """The place and size of each change that comes at once and stays."""
    after = median_filter(means, lasting, origin=-(lasting // 2), mode="nearest")
    before = median_filter(means, lasting, origin=(lasting - 1) // 2, mode="nearest")
    change, sudden = np.zeros(len(means)), np.zeros(len(means))
    change[2:-1], sudden[2:-1] = after[3:] - before[1:-2], means[3:] - means[1:-2]
    change[: lasting // 2] = change[-(lasting // 2) :] = 0
    least = np.maximum(misfit, max(_SMALLEST, 8 * robust_sd(change), 5 * noise_sd(means)))
    agrees = (np.abs(sudden - change) < 0.35 * np.abs(change)) & (np.abs(sudden) > least)
    size = np.abs(sudden) * (agrees & (np.abs(change) > least))
    peaks = positive_peaks(size, distance=lasting // 2)
    largest = np.sort(peaks[np.argsort(-size[peaks])][:MAX_STEPS])
    return [(int(peak), float(change[peak])) for peak in largest]


def stands_still(cells: Cells, series: Floats, other: Floats) -> Mask:
    """The cells in which one series shows only its noise for whole cycles while the other keeps swinging."""
    length = max(cells.cycles.period or np.inf, 8 * cells.width.max())
    if cells.duration < 4 * length:
        return np.zeros(len(series), bool)
    starts = stretch_starts(cells.time, length)
    own, theirs = (
        np.fmax.reduceat(each, starts) - np.fmin.reduceat(each, starts) for each in (series, other)
    )
    noise, their_noise = (noise_sd(each[np.isfinite(each)][:50_000]) for each in (series, other))
    # There and back again, which the flank of a disturbance is not.
    onward = np.abs(np.diff(bridge_gaps(other)[np.append(starts, len(other) - 1)]))
    swinging = theirs - onward > 0.1 * span_of(other) + 8 * their_noise
    still = swinging & (own < min(10 * noise, 0.2 * np.nanquantile(own, 0.9)) + 1e-3 * span_of(series))
    # One stretch that moves alone holds a step.
    still &= np.convolve(still, [1, 0, 1], "same") > 0
    return np.repeat(binary_dilation(still), np.diff(starts, append=len(series)))
