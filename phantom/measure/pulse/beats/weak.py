"""Telling weak beats from dicrotic waves and movement, which can be as steep."""

import numpy as np
from scipy.ndimage import percentile_filter

from models.checks import Floats
from phantom.measure.pulse.beats.shape import upstroke_bounds
from phantom.measure.pulse.beats.train import GOOD_QUALITY, among_beats, likeness, running_median
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Indices, Mask

REFRACTORY = 0.24  # s
_EJECTION, _DICROTIC_REACH = (
    0.44,
    0.55,
)  # s after the upstroke, by which a dicrotic wave has begun, and is over
_HUMAN_RISE = 0.1  # s for which an upstroke is over half as steep as it gets
_FAINTEST = 0.08  # of the slope of the pulse before


def _stretch(slope: Trace, upstrokes: Indices) -> float:
    """How much slower than a person's the upstrokes are, as where a pump plays a recorded beat slowly."""
    upstrokes = upstrokes[:: len(upstrokes) // 200 + 1]
    rows = np.nan_to_num(slope.around(slope.time_at(upstrokes), 0.005 * np.arange(-60.0, 61)))
    steep = rows.mean(axis=0) > slope.values[upstrokes].mean() / 2
    return max(0.005 * (steep[60:].argmin() + steep[60::-1].argmin() - 1) / _HUMAN_RISE, 1.0)


def dicrotic_slope(slope: Trace, peaks: Indices) -> Floats:
    """How much of each rise the beat before accounts for.

    A dicrotic wave follows every beat alike and an early beat does not, so the usual beat tells them apart.
    """
    height, time = slope.values[peaks], slope.time_at(peaks)
    lag, ratio = np.diff(time, prepend=-np.inf), height / np.roll(height, 1)
    explained = np.zeros(len(peaks))
    if not (ratio < 0.7).any():
        return explained
    reach = _DICROTIC_REACH * _stretch(slope, peaks[ratio >= 0.7])
    doubtful = (lag < reach) & (ratio < 0.7)
    sure = np.flatnonzero(~doubtful)
    lags = np.arange(REFRACTORY - 0.04, reach + 0.04, 0.02)
    rows = slope.around(time[sure], lags) / height[sure, None]
    rows[lags > np.diff(time[sure], append=np.inf)[:, None] - 0.1] = np.nan
    seen = np.isfinite(rows).any(axis=0)
    if seen.any():
        usual = np.interp(lag, lags[seen], np.nanquantile(rows[:, seen], 0.75, axis=0))
        explained = doubtful * np.maximum(usual, 0) * np.roll(height, 1)
        # A recording may open on the dicrotic wave of a beat that it does not hold.
        if time[0] - slope.start < reach and height[0] < 0.7 * height[1]:
            explained[0] = max(np.nanmedian(rows[:, seen], axis=0).max(), 0) * height[1]
    return explained


def intruders(slope: Trace, upstrokes: Indices) -> Mask:
    """Lesser rises that split one interval of a steady rhythm. An early beat would delay the next pulse."""
    found = np.zeros(len(upstrokes), bool)
    if len(upstrokes) > 8:
        intervals, height = np.diff(upstrokes).astype(float), slope.values[upstrokes]
        usual = running_median(intervals, 31)
        steady = running_median(np.abs(intervals / usual - 1), 31) < 0.07
        splits = steady[1:] & (np.abs((intervals[1:] + intervals[:-1]) / usual[1:] - 1) < 0.1)
        found[1:-1] = splits & (height[1:-1] < np.minimum(height[:-2], height[2:]))
    return found


def early_pulses(slope: Trace, upstrokes: Indices) -> Indices:
    """The weak pulses of early beats: in an interval of double length, a rise that the beats nearby lack."""
    time, height = slope.time_at(upstrokes), slope.values[upstrokes]
    intervals = np.diff(time)
    if len(intervals) < 8:
        return upstrokes[:0]
    usual = percentile_filter(intervals, 30, min(15, len(intervals)), mode="mirror")
    # Or else the early beat is known, and this is its pause.
    strong = height[:-1] > 0.7 * np.roll(height, 1)[:-1]
    double = np.flatnonzero(strong & (intervals > 1.55 * usual) & (intervals < 2.5 * usual))
    plain = np.flatnonzero((np.abs(intervals / usual - 1) < 0.2) & (height[1:] > 0.7 * height[:-1]))
    if len(plain) < 4 or not len(double):
        return upstrokes[:0]
    nearby = plain[np.clip(np.searchsorted(plain, double) - 2, 0, len(plain) - 4) + np.arange(4)[:, None]]
    lags = usual[double, None] * np.linspace(0.35, 1.15, 41)
    # A plain beat shows its slope only until the next upstroke, and is taken not to fall from there.
    held = np.minimum(lags, intervals[nearby, None] - 0.17 * _stretch(slope, upstrokes))
    others = slope.at(time[nearby, None] + held) / height[nearby, None]
    others = np.where(held < lags, np.maximum(others, 0), others)
    excess = np.nan_to_num(slope.at(time[double, None] + lags) / height[double, None] - others.mean(axis=0))
    rows, place = np.arange(len(double)), (excess * (lags > REFRACTORY)).argmax(axis=1)
    least = np.maximum(5 * np.sqrt(others.var(axis=0, ddof=1).mean(axis=1)), _FAINTEST)
    found = (excess[rows, place] > least) & (place > 0) & (place < lags.shape[1] - 1)
    return slope.index_at(time[double] + lags[rows, place])[found]


def may_hide_beats(wave: Trace, slope: Trace, upstrokes: Indices) -> Mask:
    """Which slow pulses are followed by a rise that is too late for a dicrotic wave, and too faint to count."""
    hiding = np.zeros(len(upstrokes), bool)
    slow = np.flatnonzero(np.diff(upstrokes) > slope.samples(1.1))
    if len(slow) >= 4:
        before, after = upstrokes[slow], upstrokes[slow + 1]
        first, last = before + slope.samples(_EJECTION * _stretch(slope, before)), (before + after) // 2
        rises = slope.highest(first, last)
        alike = likeness(slope.around(slope.time_at(rises), np.linspace(-0.1, 0.15, 12)))
        steep = slope.values[rises] > _FAINTEST * slope.values[before]
        fall = -slope.values[slope.lowest(before + slope.samples(0.22), rises)] / slope.values[before]
        low, top = wave.values[wave.lowest(first, after)], wave.values[wave.highest(before, first)]
        # After a square's fall, or on its top.
        ringing = (fall > 0.5) | (wave.values[rises] - low > 0.55 * (top - low))
        hiding[slow] = (rises > first) & (rises < last) & steep & ~ringing & (alike > GOOD_QUALITY)
    return hiding


def alternate_pulses(wave: Trace, slope: Trace, upstrokes: Indices) -> Indices:
    """The weak pulses of alternans or bigeminy, which pass for the dicrotic wave of the strong ones.

    Unlike that wave, they start from about the diastolic level, and lie midway or later than any ejection lasts.
    """
    steepness = slope.values[upstrokes]
    weaker = steepness < 0.85 * np.minimum(np.roll(steepness, 1), np.roll(steepness, -1))
    known, upstrokes = upstrokes, upstrokes[~weaker]  # some weak pulses may have been found already
    if len(upstrokes) < 4:
        return upstrokes[:0]
    before, after = upstrokes[:-1], upstrokes[1:]
    length = after - before
    second = slope.highest(before + (0.25 * length).astype(np.intp), before + (0.7 * length).astype(np.intp))
    size, time = slope.values[second] / slope.values[before], slope.vertex(upstrokes)
    lag, interval = slope.vertex(second) - time[:-1], np.diff(time)
    phase = lag / interval
    midway = (np.abs(running_median(phase, 31) - 0.5) < 0.01) & (np.abs(phase - 0.5) < 0.08)
    if midway.any():
        midway &= _alternates(slope, before[midway], second[midway], lag[midway], interval[midway])
    # The rebound of a ringing square wave comes late too, but out of a fall as steep as the rise.
    fall = -slope.values[slope.lowest(second - slope.samples(0.2), second)] / slope.values[before]
    usual_lag, usual_size = running_median(lag, 31), running_median(size, 31)  # so that all count, or none
    late = (usual_lag > _EJECTION * _stretch(slope, upstrokes)) & (np.abs(lag - usual_lag) < 0.15)
    late &= (usual_size > 0.25) & (phase < 0.69) & (fall < 0.7)
    timely = (size > 0.1) & (midway | late)
    if not among_beats(timely.astype(float), 0.5).any():
        return upstrokes[:0]
    bounds, own_bounds = (np.array(upstroke_bounds(slope, rises)) for rises in (upstrokes, second))
    apart = (own_bounds[0] > bounds[1, :-1]) & (own_bounds[1] < bounds[0, 1:])
    (start, top), (own_start, own_top) = wave.values[bounds], wave.values[own_bounds]
    height = np.maximum(top - start, np.finfo(float).tiny)[:-1]
    with np.errstate(over="ignore"):
        level, gain = (own_start - start[1:]) / height, (own_top - own_start) / height
    alike = likeness(slope.around(slope.time_at(second), np.linspace(-0.1, 0.15, 12)))
    likely = apart & timely & (gain > 0.5 * size) & (level > -0.1) & (level < 0.35)
    second = second[likely & among_beats(1.0 * (likely & (alike > GOOD_QUALITY)), 0.5)]
    reach = slope.samples(REFRACTORY / 2)
    first, last = np.searchsorted(known, [second - reach, second + reach])
    return np.where(last > first, known[np.minimum(first, len(known) - 1)], second)


def _alternates(slope: Trace, strong: Indices, weak: Indices, lag: Floats, interval: Floats) -> bool:
    """Whether the rises that lie midway between the strong ones are beats.

    A beat's `lag` follows half of each change of the `interval`, and a dicrotic wave's does not. Where the
    intervals are too even to show that, a dicrotic wave is the broader, from its steepest rise to its steepest fall.
    """
    lag_change, change = (np.clip(each - running_median(each, 9), -0.05, 0.05) for each in (lag, interval))
    follows = (lag_change - 0.2 * change) * change
    if change.std() > 0.003 and abs(follows.sum()) > 2 * np.linalg.norm(follows):
        return bool(follows.sum() > 0)
    reach = slope.samples(0.7 * float(np.median(lag)))
    own, other = (
        np.median(slope.vertex(slope.lowest(rises, rises + reach)) - slope.vertex(rises))
        for rises in (weak, strong)
    )
    return bool(own < 1.08 * other)
