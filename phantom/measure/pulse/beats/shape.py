"""The marks on each pulse, and the measures of its shape."""

import numpy as np
from scipy.signal import find_peaks

from models.checks import Floats
from phantom.measure.pulse.beats.train import among_beats
from phantom.measure.pulse.trace import Trace, joined_ranges
from phantom.numerics.series import Indices, Mask

TIME_MARKS = ("foot", "foot_second_derivative", "peak", "notch")
SHAPE_RATIOS = ("augmentation_index", "form_factor", "area")
LEVELS = ("systolic", "diastolic", "mean")
_LONGEST_CYCLE = 4.5  # s
_EJECTION = (0.18, 0.5)  # s from the foot, within which the notch falls


def upstroke_bounds(slope: Trace, upstrokes: Indices) -> tuple[Indices, Indices]:
    """The last sample before and the first after each steepest point at which the signal does not rise."""
    resting = np.concatenate([[0], np.flatnonzero(~(slope.values > 0)), [len(slope.values) - 1]])
    after = np.clip(np.searchsorted(resting, upstrokes), 1, len(resting) - 1)
    # A slow rise in diastole is no part of the upstroke, which starts a few of its own half-widths earlier.
    starts = resting[after - 1]
    lengths = np.maximum(upstrokes - starts, 1)
    index, firsts = joined_ranges(starts, lengths)
    steep = slope.values[index] > np.repeat(slope.values[upstrokes] / 2, lengths)
    widths = np.add.reduceat(steep, firsts, dtype=np.intp)
    return np.maximum(starts, upstrokes - 4 * widths - 1), resting[after]


def measure_shape(wave: Trace, slope: Trace, upstrokes: Indices) -> dict[str, Floats]:
    """Times [s], levels and ratios for the pulses whose heavily smoothed `slope` peaks at `upstrokes`."""
    speed = wave.slope()
    bend = speed.slope()
    starts, ends = upstroke_bounds(slope, upstrokes)
    following = np.append(starts, len(wave.values) - 1)[1:]
    steepest = speed.highest(upstrokes - wave.samples(0.03), upstrokes + wave.samples(0.03))
    troughs = wave.lowest(starts, steepest)
    latest = np.minimum(np.maximum(ends + wave.samples(0.03), steepest + wave.samples(0.25)), following)
    peaks = wave.highest(steepest, latest)
    cut = np.isnan(wave.at(wave.time_at(troughs - 1))) | (troughs <= 1)
    diastolic = np.where(cut, np.nan, wave.values[troughs])
    systolic = wave.at(wave.vertex(peaks)) + 0 * wave.at(wave.time_at(peaks + 2))
    rise = speed.vertex(steepest)
    with np.errstate(divide="ignore", invalid="ignore"):
        foot = rise - (wave.at(rise) - diastolic) / speed.at(rise)
    foot[~((foot <= rise) & (foot > wave.time_at(starts) - 0.1))] = np.nan
    floor = _bend_floor(bend, rise)
    notch = _notches(wave, bend, foot, peaks, following, floor)
    early, late = _systolic_waves(wave, bend, steepest, peaks, notch, floor)
    mean, spread = _cycle_moments(wave, np.where(cut, -1, troughs))
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "foot": foot,
            "foot_second_derivative": bend.vertex(bend.highest(starts, steepest)) + 0 * diastolic,
            "peak": wave.vertex(peaks) + 0 * systolic,
            "notch": notch,
            "systolic": systolic,
            "diastolic": diastolic,
            "mean": mean,
            "augmentation_index": (late - diastolic) / (early - diastolic),
            "form_factor": (mean - diastolic) / (systolic - diastolic),
            "area": (mean - diastolic) / spread,
        }


def _bend_floor(bend: Trace, rise: Floats) -> float:
    """The least prominence of a real bend: clear of the difference between one beat and the next."""
    rows = bend.around(rise[:: max(len(rise) // 500, 1)], np.arange(-0.06, 0.3, 0.01))
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 2:
        return np.inf
    noise = np.median(np.abs(np.diff(rows[:, 15:], axis=0))) / 0.954  # the SD, if they are Gaussian
    return float(max(4 * noise, 0.04 * np.median(np.ptp(rows, axis=1))))


def _bends(values: Floats, floor: float) -> Indices:
    found = find_peaks(values, height=0, prominence=floor, wlen=61, plateau_size=(1, 20))[0]
    return np.append(found, len(values))  # a sentinel, so that every search finds something


def _notches(
    wave: Trace, bend: Trace, foot: Floats, peaks: Indices, following: Indices, floor: float
) -> Floats:
    """The dip before the dicrotic wave; where the fall only slackens, the sharpest bend instead."""
    notch = np.full(len(foot), np.nan)
    feet = wave.index_at(np.nan_to_num(foot))
    first = np.maximum(peaks + 1, feet + wave.samples(_EJECTION[0]))
    last = np.minimum(feet + wave.samples(_EJECTION[1]), following - wave.samples(0.06))
    usable = np.isfinite(foot) & (last > first)
    bends = _bends(bend.filled, floor)
    slack = bend.highest(first, last)
    real = usable & (bends[np.searchsorted(bends, slack)] == slack)
    notch[real] = bend.vertex(slack[real])
    depth = 0.01 * np.nanmedian(wave.values[peaks] - wave.values[feet]) if usable.any() else np.inf
    dips, found = find_peaks(
        np.fmin(-wave.values, np.inf),
        prominence=depth,
        wlen=wave.samples(0.3),
        plateau_size=(1, 20),
    )
    prominence = np.zeros(len(wave.values))
    prominence[dips] = found["prominences"]
    deepest = wave.holding(prominence).highest(first, last)
    real = usable & (prominence[deepest] > 0)
    notch[real] = wave.vertex(deepest[real])
    return np.where(_usually(np.isfinite(notch)), notch, np.nan)


def _usually(found: Mask) -> Mask:
    """A feature that few of the beats nearby have is noise."""
    return found & among_beats(found.astype(float), 0.25)


def _systolic_waves(
    wave: Trace, bend: Trace, steepest: Indices, peaks: Indices, notch: Floats, floor: float
) -> tuple[Floats, Floats]:
    """The levels of the early and the late systolic wave: the peak is one, and a shoulder the other."""
    crests = _bends(-bend.filled, floor)
    place = np.searchsorted(crests, steepest)
    first, second = crests[place], crests[np.minimum(place + 1, len(crests) - 1)]
    found = wave.time_at(second) < notch
    peak_is_early = np.abs(peaks - first) <= np.abs(peaks - second)
    shoulder = wave.at(bend.vertex(np.where(found, np.where(peak_is_early, second, first), 0)))
    shoulder[~_usually(found)] = np.nan
    top = wave.values[peaks]
    return np.where(peak_is_early, top, shoulder), np.where(peak_is_early, shoulder, top)


def _cycle_moments(wave: Trace, troughs: Indices) -> tuple[Floats, Floats]:
    """The mean and SD from each trough to the next; NaN where either is missing (-1) or a gap lies between."""
    mean, spread = np.full((2, len(troughs)), np.nan)
    if len(troughs) > 1:
        length = np.diff(troughs)
        whole = (troughs[:-1] >= 0) & (length > 0) & (length < wave.samples(_LONGEST_CYCLE))
        centre = np.nanmean(wave.values)
        edges = np.maximum.accumulate(np.maximum(troughs, 0))
        sums = (np.add.reduceat((wave.values - centre) ** power, edges)[:-1] for power in (1, 2))
        first, second = (np.where(whole, total / np.maximum(length, 1), np.nan) for total in sums)
        mean[:-1], spread[:-1] = first + centre, np.sqrt(np.maximum(second - first**2, 0))
    return mean, spread
