"""Finding the slow ramps in a raw cuff recording."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d
from scipy.signal import find_peaks

from models.checks import Floats
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.numerics.filters import low_pass, resample_evenly
from phantom.numerics.series import Mask, runs

RATE = 100.0  # Hz; all analysis is done at this rate
SHORTEST_RAMP = 5.0  # s
LEAST_SPAN = 15 * MMHG
_LOWEST_RATE = 10.0  # Hz
_BRIDGED_GAP = 3.0  # s; a longer one ends a ramp
_SPIKE = 0.05  # s; the longest
_FASTEST_RAMP = 15 * MMHG  # per s
_EMPTY_CUFF = 20 * MMHG
_STEP_MARGIN = 4  # samples
_SETTLING = 0.5  # s; left out beside a turn or a dump


@dataclass(frozen=True)
class Ramp:
    """One slow rise or fall, at `RATE`. `where` is its place in the recording.

    `levelled` is the pressure with any valve steps taken out, and `spoilt` marks those steps and bridged gaps.
    """

    where: slice
    time: Floats
    pressure: Floats
    levelled: Floats
    spoilt: Mask
    kind: str

    @property
    def stepped(self) -> bool:
        """Whether a valve lets the pressure down in steps."""
        return self.kind == "stepped deflation"


def on_grid(time: Floats, values: Floats, grid: Floats) -> tuple[Floats, Mask]:
    """A channel at the `grid` times, rid of spikes and hum, and where a gap was bridged. Longer gaps are NaN."""
    even_time, even, rate = resample_evenly(time, values)
    if rate < 0.99 * _LOWEST_RATE:
        raise InputError(f"pulses need at least {_LOWEST_RATE:g} samples a second, and there are {rate:.3g}")
    known = np.isfinite(even)
    filled = np.interp(even_time, even_time[known], _without_spikes(even[known], rate))
    smooth = low_pass(filled, rate, 0.3 * RATE, order=4)
    # Straight lines between sparse samples would cut the peaks off.
    on = CubicSpline(even_time, smooth)(grid) if rate < 2 * RATE else np.interp(grid, even_time, smooth)
    missing = np.interp(grid, even_time, ~known) > 0.5
    for start, stop in runs(missing):
        missing[start:stop] = stop - start > _SPIKE * RATE
        if stop - start > _BRIDGED_GAP * RATE:
            on[start:stop] = np.nan
    on[(grid < even_time[0]) | (grid > even_time[-1])] = np.nan
    return on, missing


def _without_spikes(values: Floats, rate: float) -> Floats:
    """Replace samples that leap from their neighbours' median."""
    if rate >= 0.8 * RATE:  # no pulse is a single sample wide
        middle, distance, limit = _leaps(values, 3)
        values = np.where(distance > limit, middle, values)
    middle, distance, limit = _leaps(values, 2 * max(round(_SPIKE * rate), 2) + 1)
    # Near systolic pressure a pulse is as narrow as a spike, but it comes back with every beat.
    block = round(2 * rate)
    recurring = median_filter(
        np.maximum.reduceat(distance, np.arange(0, len(values), block)), 5, mode="mirror"
    )
    limit = np.maximum(limit, 4 * np.repeat(recurring, block)[: len(values)])
    return np.where(distance > limit, middle, values)


def _leaps(values: Floats, width: int) -> tuple[Floats, Floats, Floats]:
    """The running median, each sample's distance from it, and the distance that noise or a slope explains."""
    middle = median_filter(values, width, mode="mirror")
    distance = np.abs(values - middle)
    swing = maximum_filter1d(middle, 3 * width) - minimum_filter1d(middle, 3 * width)
    return middle, distance, np.maximum(4 * np.percentile(distance, 95), swing)


def find_ramps(time: Floats, pressure: Floats, bridged: Mask) -> list[Ramp]:
    """Every slow, one-way stretch of a pressure that `on_grid` has prepared."""
    ramps = []
    for first, last in runs(np.isfinite(pressure)):
        if last - first < SHORTEST_RAMP * RATE:
            continue
        # A median follows a dump or a step without ringing, and ignores pulses.
        trend = median_filter(pressure[first:last], round(1.5 * RATE) | 1, mode="nearest")
        for start, stop in pairwise(_turns(trend)):
            slow = _slow_part(trend[start:stop])
            where = slice(first + start + slow.start, first + start + slow.stop)
            if len(time[where]) >= SHORTEST_RAMP * RATE and np.ptp(trend[start:stop][slow]) >= LEAST_SPAN:
                ramps.append(_ramp(where, time[where], pressure[where], bridged[where]))
    return ramps


def _turns(trend: Floats) -> list[int]:
    turns = [find_peaks(sign * trend, prominence=LEAST_SPAN)[0] for sign in (1, -1)]
    return sorted({0, len(trend), *np.concatenate(turns).tolist()})


def _slow_part(trend: Floats) -> slice:
    """The stretch of a one-way course that covers the most pressure at a measuring speed."""
    reach = round(0.5 * RATE)
    padded = np.pad(trend, reach, mode="edge")
    speed = np.abs(padded[2 * reach :] - padded[: -2 * reach]) * RATE / (2 * reach)
    slow = [
        run
        for run in runs((speed < _FASTEST_RAMP) & (trend > _EMPTY_CUFF))
        if np.ptp(run) >= SHORTEST_RAMP * RATE
    ]
    if not slow:
        return slice(0, 0)
    start, stop = max(slow, key=lambda run: np.ptp(trend[run[0] : run[1]]))
    # A hold at either end adds beats, but no pressures.
    moved = np.abs(trend[start:stop] - trend[start]), np.abs(trend[start:stop] - trend[stop - 1])[::-1]
    holds = [int(np.argmax(distance > 3 * MMHG)) - 3 * RATE for distance in moved]
    lead, tail = (int(max(hold, _SETTLING * RATE)) for hold in holds)
    return slice(start + lead, stop - (tail if stop < len(trend) or holds[1] > 0 else 0))


def _ramp(where: slice, time: Floats, pressure: Floats, bridged: Mask) -> Ramp:
    if pressure[-1] > pressure[0]:
        return Ramp(where, time, pressure, pressure, bridged, "inflation")
    steps = _valve_steps(pressure)
    if not steps.any():
        return Ramp(where, time, pressure, pressure, bridged, "deflation")
    return Ramp(where, time, pressure, level(pressure, steps), bridged | steps, "stepped deflation")


def level(values: Floats, steps: Mask) -> Floats:
    """A signal with whatever it did during `steps` taken out."""
    return values - np.cumsum(np.diff(values, prepend=values[0]) * steps)


def _valve_steps(pressure: Floats) -> Mask:
    """Where the pressure drops in steps; nowhere, unless such drops make most of the descent."""
    smooth = low_pass(pressure, RATE, 10.0)
    span, second = np.ptp(smooth), round(RATE)
    mean_fall = span / len(smooth)
    falls = runs(-np.gradient(smooth) > 2 * mean_fall)
    # A pulse falls back to where it came from; a step falls below anything in the second before it.
    depths = minimum_filter1d(smooth, second | 1, origin=second // 2)[falls[:, 0]] - smooth[falls[:, 1] - 1]
    clear = depths[depths > 1.1 * mean_fall * second]
    steps = np.zeros(len(smooth), bool)
    if clear.sum() < 0.35 * span:
        return steps
    for start, stop in falls[depths > 0.25 * np.median(clear)]:
        steps[max(start - _STEP_MARGIN, 0) : stop + max(_STEP_MARGIN, (stop - start) // 3)] = True
    left = np.ptp(np.percentile(level(smooth, steps), [5, 95]))
    return steps & (left < 0.35 * span)
