"""Events that the smooth model leaves in the sensor: lasting steps, passing disturbances, and silence."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, maximum_filter1d, median_filter, minimum_filter1d
from scipy.signal import find_peaks

from models.checks import Floats
from phantom.characterization.series.cells import Cells
from phantom.numerics.cycles import span_of
from phantom.numerics.robust import noise_sd, robust_sd
from phantom.numerics.series import Indices, Mask, bridge_gaps, runs

MAX_STEPS = 50
_SMALLEST = 0.008  # of the half span
_MISFIT = 0.04  # of a change in the level of the load, which the wall's model may get wrong
_LASTING, _PASSING = 10.0, 60.0  # s; a step lasts the first, and a disturbance less than half the second


class Events(NamedTuple):
    """The first cell after each step, the cells that are disturbed, and by how much the sensor departs in each."""

    steps: Indices
    disturbed: Mask
    departure: Floats


def find_events(
    cells: Cells, baseline: Floats, sd: Floats, expected: Floats, usable: Mask, lenience: float
) -> Events:
    """`baseline` is the sensor minus what the load makes `expected`, both on the sensor's scale.

    `sd` is the ordinary scatter of each cell, and `lenience` widens what a change of load may explain.
    """
    length = max(0.25, 3 * cells.width.max())
    starts = np.unique(np.searchsorted(cells.time, np.arange(cells.time[0], cells.time[-1], length)))
    counts = np.diff(starts, append=len(baseline))
    if len(starts) < 40:
        return Events(np.empty(0, int), np.zeros(len(baseline), bool), np.zeros(len(baseline)))
    weights = usable / sd**2
    totals = np.add.reduceat(weights, starts)
    means = bridge_gaps(np.add.reduceat(weights * baseline, starts) / np.maximum(totals, 1e-300), totals > 0)
    lasting = int(np.clip(_LASTING / length, 4, len(starts) / 8))
    cycle = int(np.clip((cells.cycles.period or 0) / length, 1, lasting))
    level = np.add.reduceat(expected, starts) / counts
    level = (maximum_filter1d(level, cycle + 1) + minimum_filter1d(level, cycle + 1)) / 2
    misfit = lenience * _MISFIT * (maximum_filter1d(level, lasting) - minimum_filter1d(level, lasting))

    steps, places = [], []
    for chunk, size in _find_steps(means, lasting, misfit):
        near = slice(starts[max(chunk - 2, 0)], starts[min(chunk + 2, len(starts) - 1)])
        middle = np.median(means[max(chunk - lasting, 0) : chunk]) + size / 2
        steps.append(
            near.start + 1 + int(np.argmin(np.cumsum(usable[near] * (baseline[near] - middle) / size)))
        )
        places.append((chunk, size))
        means[chunk:] -= size
        baseline = baseline - size * (np.arange(len(baseline)) >= steps[-1])

    slow = median_filter(means, min(int(max(_PASSING / length, 15)), len(means) // 2) | 1, mode="mirror")
    departure = (means - slow) * (totals > 0)
    scatter = max(robust_sd(departure[totals > 0]), _SMALLEST / 6)
    excess = np.abs(departure) - misfit - np.add.reduceat(sd - sd.min(), starts) / counts
    disturbed = np.zeros(len(starts), bool)
    for first, stop in runs(excess > 3 * scatter):
        if (
            excess[first:stop].max() > 8 * scatter
        ):  # its flanks count as far as they show, up to half its length
            flanks = slice(max(first - (stop - first) // 2 - 1, 0), stop + (stop - first) // 2 + 1)
            disturbed[flanks] |= binary_dilation(np.abs(departure[flanks]) > 3 * scatter)
    own = np.abs(baseline - np.repeat(slow, counts))
    brief = usable & (own > 8 * sd + np.repeat(misfit, counts) + 2 * _SMALLEST)
    # What looks like a step on the flank of a larger disturbance is part of it.
    nearby = maximum_filter1d(np.abs(median_filter(departure, 5)), lasting)
    steps = [cell for cell, (chunk, size) in zip(steps, places, strict=True) if abs(size) > nearby[chunk]]
    brief[np.clip(np.array(steps, int)[:, None] + np.arange(-1, 2), 0, len(brief) - 1)] = False
    return Events(
        np.array(steps, int),
        np.repeat(disturbed, counts) | binary_dilation(brief),
        np.where(brief, own, np.repeat(np.abs(departure), counts)),
    )


def _find_steps(means: Floats, lasting: int, misfit: Floats) -> list[tuple[int, float]]:
    """The place and size of each change that comes at once and stays."""
    after = median_filter(means, lasting, origin=-(lasting // 2), mode="nearest")
    before = median_filter(means, lasting, origin=(lasting - 1) // 2, mode="nearest")
    change, sudden = np.zeros(len(means)), np.zeros(len(means))
    change[2:-1], sudden[2:-1] = after[3:] - before[1:-2], means[3:] - means[1:-2]
    change[: lasting // 2] = change[-(lasting // 2) :] = 0
    least = np.maximum(misfit, max(_SMALLEST, 8 * robust_sd(change), 5 * noise_sd(means)))
    agrees = np.abs(sudden - change) < 0.35 * np.abs(change)
    peaks, found = find_peaks(
        np.abs(sudden) * (agrees & (np.abs(change) > least)), height=0, distance=lasting // 2
    )
    largest = np.sort(peaks[np.argsort(-found["peak_heights"])][:MAX_STEPS])
    return [(int(peak), float(change[peak])) for peak in largest]


def stands_still(cells: Cells, series: Floats, other: Floats) -> Mask:
    """The cells in which one series shows only its noise for whole cycles while the other keeps swinging."""
    length = max(cells.cycles.period or np.inf, 8 * cells.width.max())
    if cells.duration < 4 * length:
        return np.zeros(len(series), bool)
    starts = np.unique(np.searchsorted(cells.time, np.arange(cells.time[0], cells.time[-1], length)))
    own, theirs = (
        np.fmax.reduceat(each, starts) - np.fmin.reduceat(each, starts) for each in (series, other)
    )
    noise = noise_sd(series[np.isfinite(series)][:50_000])
    swinging = theirs > 0.1 * span_of(other)
    still = swinging & (own < min(10 * noise, 0.2 * np.nanquantile(own, 0.9)) + 1e-3 * span_of(series))
    # One stretch that moves alone holds a step.
    still &= np.convolve(still, [1, 0, 1], "same") > 0
    return np.repeat(binary_dilation(still), np.diff(starts, append=len(series)))
