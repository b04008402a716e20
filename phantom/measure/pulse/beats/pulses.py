"""Finding the pulses of a pressure, diameter or PPG signal."""

import numpy as np
from scipy.signal import find_peaks

from models.checks import Floats
from phantom.measure.pulse.beats.defects import beatless, screen, touches
from phantom.measure.pulse.beats.shape import SHAPE_MARKS, measure_shape, upstroke_bounds
from phantom.measure.pulse.beats.train import (
    Train,
    among_beats,
    blocks,
    is_steady,
    likeness,
    running_median,
    skewness,
    usual_peak,
    without_strays,
)
from phantom.measure.pulse.trace import Trace
from phantom.numerics.ampd import ampd
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Indices, Mask

PULSE_BAND = (0.5, 8.0)  # Hz (Kaisti et al. 2024)
_DETAIL = 1.9  # times the band's top; keeps the notch and the shoulder
_REFRACTORY = 0.24  # s
_WEAKEST = 0.25  # of the usual upstroke's slope
_DICROTIC_REACH = 0.55  # s after the upstroke
_LOPSIDED = 0.5  # skewness of the slope; about 1 for a pulse, and 0 for noise of any colour
_LONGEST_RISE = 1.1  # s; a slower one is breathing or drift


def find_pulses(signal: Trace, *, detector: str = "slope", keep_polarity: bool = False) -> Train:
    """The pulses of one channel, each timed at its steepest rise, with its feet, peak, notch and shape.

    A signal that falls faster than it rises, as raw light intensity does, is turned over first.
    """
    screened, stretches = screen(signal)
    trace = screened.near_rate(120.0)
    inverted = not keep_polarity and falls_faster(trace)
    if inverted:
        trace = trace.holding(-trace.values)
    corner, slope = _clear_slope(trace, screened)
    upstrokes = _by_ampd(trace, slope) if detector == "ampd" else _by_slope(slope)
    starts, ends = upstroke_bounds(slope, upstrokes)
    whole = np.isfinite(slope.at(slope.time_at(upstrokes) - 0.03) + slope.at(slope.time_at(upstrokes) + 0.03))
    upstrokes = upstrokes[whole & (ends - starts < slope.samples(_LONGEST_RISE))]
    upstrokes = upstrokes[_in_pulsing_stretch(slope, upstrokes)]
    time = slope.vertex(upstrokes)
    quality = likeness(trace.band(*PULSE_BAND).around(time, _beat_lags(time)))
    marks = measure_shape(trace.smooth(_DETAIL * corner, order=3), slope, upstrokes)
    begun, topped = (slope.time_at(bound) for bound in upstroke_bounds(slope, upstrokes))
    lost_foot = touches(stretches, ("clipped",), begun - 0.05, time + 0.02)
    clipped = lost_foot | touches(stretches, ("clipped",), time, topped + 0.15)
    for name, values in marks.items():
        values[clipped if name in SHAPE_MARKS else lost_foot] = np.nan
    return Train(trace, time, quality, clipped, stretches + beatless(trace, time), inverted, marks)


def falls_faster(trace: Trace) -> bool:
    """Whether the signal mostly drops quickly and recovers slowly, as an arterial pulse never does."""
    lean = skewness(blocks(trace.smooth(PULSE_BAND[1]).slope()))
    falling, rising = int(np.sum(lean < -_LOPSIDED)), int(np.sum(lean > _LOPSIDED))
    return falling > max(3 * rising, 0.2 * len(lean), 1)


def _clear_slope(trace: Trace, raw: Trace) -> tuple[float, Trace]:
    """The slope below 8 Hz, or below a lower corner [Hz] where white noise would drown the upstrokes."""
    density = noise_sd(raw.values[np.isfinite(raw.values)][:200_000]) ** 2 / (raw.rate / 2)
    for corner in (PULSE_BAND[1], 5.5, 4.0, 3.0):
        slope = trace.smooth(corner).slope()
        # 0.278 is the integral of x^2 / (1 + x^4)^2: the filter, run both ways, on the slope of white noise.
        if 2 * np.pi * np.sqrt(0.278 * density * corner**3) <= 0.08 * np.quantile(
            blocks(slope).max(axis=1), 0.75
        ):
            break
    return corner, slope


def _by_ampd(trace: Trace, slope: Trace) -> Indices:
    """The steepest rise before each peak that AMPD finds."""
    peaks = ampd(trace.band(*PULSE_BAND).values, trace.rate)
    earliest = np.maximum(np.append(0, peaks)[:-1], peaks - slope.samples(_LONGEST_RISE / 2))
    steepest = np.unique(slope.highest(earliest, peaks))
    return steepest[slope.values[steepest] > 0]


def _by_slope(slope: Trace) -> Indices:
    """Rises that are steep beside their neighbours and are not part of the beat before."""
    peaks = find_peaks(np.nan_to_num(slope.values), height=0, distance=slope.samples(_REFRACTORY))[0]
    least = _WEAKEST * usual_peak(slope, slope.time_at(peaks))
    peaks, least = peaks[slope.values[peaks] > least], least[slope.values[peaks] > least]
    # Two peaks with hardly a dip between them are one slow rise.
    dips = slope.values[slope.lowest(peaks[:-1], peaks[1:])]
    rises = np.cumsum(np.append(True, dips < least[1:]))[: len(peaks)]
    order = np.lexsort((-slope.values[peaks], rises))
    steepest = order[np.unique(rises, return_index=True)[1]]
    peaks, least = peaks[steepest], least[steepest]
    return peaks[slope.values[peaks] - _dicrotic_slope(slope, peaks) > least]


def _dicrotic_slope(slope: Trace, peaks: Indices) -> Floats:
    """How much of each rise the beat before accounts for.

    A dicrotic wave follows every beat alike and an early beat does not, so the usual beat tells them apart.
    """
    height, time = slope.values[peaks], slope.time_at(peaks)
    lag, ratio = np.diff(time, prepend=-np.inf), height / np.roll(height, 1)
    doubtful = (lag < _DICROTIC_REACH) & (ratio < 0.7)
    explained = np.zeros(len(peaks))
    if not doubtful.any():
        return explained
    sure = np.flatnonzero(~doubtful)
    lags = np.arange(_REFRACTORY - 0.04, _DICROTIC_REACH + 0.04, 0.02)
    rows = slope.around(time[sure], lags) / height[sure, None]
    rows[lags > np.diff(time[sure], append=np.inf)[:, None] - 0.1] = np.nan
    seen = np.isfinite(rows).any(axis=0)
    if seen.any():
        usual = np.interp(lag, lags[seen], np.nanquantile(rows[:, seen], 0.75, axis=0))
        explained = doubtful * np.maximum(usual, 0) * np.roll(height, 1)
        # A recording may open on the dicrotic wave of a beat that it does not hold.
        if time[0] - slope.start < _DICROTIC_REACH and height[0] < 0.7 * height[1]:
            explained[0] = max(np.nanmedian(rows[:, seen], axis=0).max(), 0) * height[1]
    return explained


def _beat_lags(time: Floats) -> Floats:
    """Lags [s] from the steepest rise that span most of a beat, and seldom reach the next."""
    period = min(float(np.quantile(np.diff(time), 0.25)), 1.2) if len(time) > 1 else 1.0
    return np.linspace(-0.25, 0.6, 40) * max(period, 0.45)


def _in_pulsing_stretch(slope: Trace, upstrokes: Indices) -> Mask:
    """Whether each rise lies among pulses, and not in noise or movement.

    Pulses resemble each other. So do the swings of slow noise, but those are neither lopsided nor steady.
    """
    time, height = slope.time_at(upstrokes), slope.values[upstrokes]
    alike = likeness(slope.around(time, _beat_lags(time)))
    near = slope.around(time, np.linspace(-1, 1, 65))
    # A narrow symmetric pulse is lopsided too, in its curvature.
    leans = skewness(near), -skewness(np.diff(near, axis=1))
    lopsided = np.any([among_beats(lean, _LOPSIDED) for lean in leans], axis=0)
    if len(time) > 40:  # more beats tell a slighter lean from none
        lopsided |= (running_median(leans[0], 61) > _LOPSIDED / 2) & among_beats(alike, 0.95)
    few_and_clear = len(time) < 6 and among_beats(alike, 0.95)
    kept = among_beats(alike, 0.8) & (lopsided | is_steady(time) | few_and_clear)
    if kept.any():
        kept &= (height > 0.1 * np.median(height[kept])) | (among_beats(alike, 0.95) & (alike > 0.8))
    return without_strays(kept, alike)
