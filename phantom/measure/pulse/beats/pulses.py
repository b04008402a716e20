"""Finding the pulses of a pressure, diameter or PPG signal."""

from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from models.checks import Floats
from phantom.measure.pulse.beats.defects import Stretch, bridge_clipping, screen, touches
from phantom.measure.pulse.beats.periods import HUMAN_PERIODS, Periodic, periodic_windows, steady_parts
from phantom.measure.pulse.beats.shape import LEVELS, SHAPE_RATIOS, TIME_MARKS, measure_shape, upstroke_bounds
from phantom.measure.pulse.beats.train import (
    GOOD_QUALITY,
    Train,
    among_beats,
    blocks,
    certain_beats,
    follows_silence,
    is_steady,
    likeness,
    running_median,
    skewness,
    usual_peak,
    without_strays,
)
from phantom.measure.pulse.beats.weak import (
    REFRACTORY,
    alternate_pulses,
    dicrotic_slope,
    early_pulses,
    intruders,
    may_hide_beats,
)
from phantom.measure.pulse.trace import Trace
from phantom.numerics.ampd import ampd
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Indices, Mask

PULSE_BAND = (0.5, 8.0)  # Hz (Kaisti et al. 2024)
_DETAIL = 1.9  # times the band's top; keeps the notch and the shoulder
_WEAKEST = 0.25  # of the usual upstroke's slope
_LOPSIDED = 0.5  # skewness of the slope; about 1 for a pulse, and 0 for noise of any colour
_LONGEST_RISE = 1.1  # s; a slower one is breathing or drift
_USUAL_PERIOD = 0.8  # s; a cycle outside the human range is analysed on a clock that makes it this long
_FASTEST_BREATH = 2.2  # s
_TIMES = (*TIME_MARKS, "rise_start", "rise_end")


def find_pulses(
    signal: Trace, *, detector: str = "slope", keep_polarity: bool = False, may_breathe: bool = True
) -> Train:
    """The pulses of one channel, each timed at its steepest rise, with its feet, peak, notch and shape.

    A signal that looks inverted, as raw light intensity does, is turned over first. In one that `may_breathe`,
    a sine slower than 27 a minute is taken for breathing.
    """
    periodic = periodic_windows(signal.near_rate(120.0))
    parts = steady_parts(periodic)
    screened, defects = screen(signal, max((part.period for part in parts), default=0.0))
    inverted = not keep_polarity and looks_inverted(screened, periodic)
    if inverted:
        screened = screened.holding(-screened.values)
    screened = bridge_clipping(screened, defects, troughs=False)
    train = _detect(screened, detector)
    for part in parts:
        if _needs_own_clock(train, part):
            factor = 1.0 if HUMAN_PERIODS[0] < part.period < HUMAN_PERIODS[1] else _USUAL_PERIOD / part.period
            piece = screened.between(part.start - 6, part.stop + 6).slowed(factor)
            if may_breathe and part.period > _FASTEST_BREATH and _is_sinusoidal(piece):
                continue
            cycles = _detect(piece, detector, part.period * factor, PULSE_BAND[1] / min(factor, 1))
            train = train.overlaid(cycles.slowed(1 / factor, _TIMES), part)
    marks = _without_clipped_levels(train, defects)
    return replace(train, marks=marks, inverted=inverted, defects=defects, periodic=periodic)


def looks_inverted(signal: Trace, periodic: list[Periodic]) -> bool:
    """Whether the pulses point down. Upright ones rise faster than they fall, or stand narrow on a baseline.

    Either can fail alone: a high-pass filter steepens the fall, and a damped pulse is as broad as its trough.
    """
    period = float(np.median([window.period for window in periodic])) if periodic else _USUAL_PERIOD
    if period < HUMAN_PERIODS[0]:
        signal = signal.slowed(_USUAL_PERIOD / period)
    trace = signal.near_rate(120.0)
    steeper, narrower = (
        skewness(blocks(trace.smooth(PULSE_BAND[1]).slope())),
        skewness(blocks(trace.band(*PULSE_BAND))),
    )
    down, up = (
        int(
            np.sum(
                (sign * (steeper + narrower) > _LOPSIDED)
                & ((sign * steeper > _LOPSIDED) | (sign * narrower > 1))
            )
        )
        for sign in (-1, 1)
    )
    return down > max(3 * up, 0.2 * len(steeper), 1)


def _detect(
    signal: Trace, detector: str, period: float | None = None, corner: float = PULSE_BAND[1]
) -> Train:
    """The pulses of a signal of human speed, below `corner` [Hz]. Given a `period` [s], one in each cycle."""
    trace = signal.near_rate(15 * corner)
    corner, slope = _clear_slope(trace, signal, corner)
    if period:
        upstrokes = _by_cycle(trace, slope, period)
    else:
        upstrokes = _by_ampd(trace, slope) if detector == "ampd" else _by_slope(slope)
    starts, ends = upstroke_bounds(slope, upstrokes)
    whole = np.isfinite(slope.at(slope.time_at(upstrokes) - 0.03) + slope.at(slope.time_at(upstrokes) + 0.03))
    upstrokes = upstrokes[whole & (ends - starts < slope.samples(_LONGEST_RISE))]
    band = trace.band(*PULSE_BAND)
    if period:  # the period is evidence enough of a pulse, wherever the cycles are alike
        time = slope.time_at(upstrokes)
        upstrokes = upstrokes[among_beats(likeness(band.around(time, _beat_lags(time))), GOOD_QUALITY)]
    else:
        upstrokes = upstrokes[_in_pulsing_stretch(slope, upstrokes)]
        upstrokes = upstrokes[~intruders(slope, upstrokes)]
    wave = trace.smooth(_DETAIL * corner, order=3)
    weak = alternate_pulses(wave, slope, upstrokes)
    if not period:
        weak = np.union1d(weak, early_pulses(slope, np.union1d(upstrokes, weak)))
    upstrokes = np.union1d(upstrokes, weak)
    time = slope.vertex(upstrokes)
    rows = band.around(time, _beat_lags(time))
    quality = likeness(rows)
    is_weak = np.isin(upstrokes, weak)
    certain = certain_beats(time, quality, rows, is_weak) | is_weak
    begun, topped = (slope.time_at(bound) for bound in upstroke_bounds(slope, upstrokes))
    marks = measure_shape(wave, slope, upstrokes) | {"rise_start": begun, "rise_end": topped}
    marks["may_hide_beat"] = (may_hide_beats(wave, slope, upstrokes) & (period is None)).astype(float)
    if corner < PULSE_BAND[1]:
        marks["foot"] += _smoothing_lead(trace, time[quality > GOOD_QUALITY], marks["foot"] - time)
    return Train(trace, time, quality, certain, follows_silence(slope, upstrokes, (0.55, 0.25), 0.3), marks)


def _smoothing_lead(trace: Trace, beats: Floats, feet: Floats) -> float:
    """How much too early [s] heavy smoothing has put the `feet`, which are given as lags from their beats.

    The mean beat has little noise, so its foot can be found without that smoothing.
    """
    lags = np.arange(-trace.samples(0.5), trace.samples(0.5) + 1) / trace.rate
    rows = trace.around(beats[:: len(beats) // 500 + 1], lags)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 10 or np.isnan(feet).all():
        return 0.0
    mean = Trace(rows.mean(axis=0), trace.rate, lags[0])
    slope = mean.smooth(PULSE_BAND[1]).slope()
    upstroke = slope.highest(slope.index_at([-0.05]), slope.index_at([0.05]))
    foot = measure_shape(mean.smooth(_DETAIL * PULSE_BAND[1], order=3), slope, upstroke)["foot"][0]
    return float(np.nan_to_num(foot - np.nanmedian(feet)))


def _needs_own_clock(train: Train, part: Periodic) -> bool:
    """Whether the detector for human pulses has failed on a periodic part: too fast, too slow, or ringing."""
    if part.correlation < 0.75:  # noise in a narrow band repeats that well
        return False
    if part.period < HUMAN_PERIODS[0]:
        return True
    inside = slice(*np.searchsorted(train.time, [part.start, part.stop]))
    time, good = train.time[inside], train.good[inside]
    cycles = (part.stop - part.start) / part.period
    if len(time) < max(0.9 * (cycles - 1), 2):
        return True
    if part.period < HUMAN_PERIODS[1] and part.correlation < 0.9:
        return False
    if cycles < 4 and good.sum() > 1.5 * cycles and part.correlation < 0.97:
        return False  # three breaths are that alike by chance
    arterial = np.median(train.marks["rise_end"][inside] - train.marks["rise_start"][inside]) < 0.4
    if np.mean(np.diff(time) < 0.75 * part.period) < 0.15:  # one pulse a cycle
        return bool(good.mean() < 0.9 or (part.period > HUMAN_PERIODS[1] and not arterial))
    if not arterial:
        return True
    if (
        np.mean(np.abs(np.diff(time) / np.median(np.diff(time)) - 1) < 0.15) > 0.9
        and len(time) > 2.5 * cycles
    ):
        return False  # an even pulse, and the period is that of the breathing
    # Several rises a cycle are beats in a pattern, unless they start from different levels of a square wave.
    # Beats that are all alike need the stronger evidence.
    piece = train.trace.between(part.start, part.stop)
    steps = np.nan_to_num(np.abs(np.diff(train.marks["diastolic"][inside])))
    uneven = np.quantile(steps, 0.9) / (np.nanmax(piece.values) - np.nanmin(piece.values))
    return bool(uneven >= (0.25 if good.mean() >= 0.9 else 0.1)) and _rings(piece, part.period)


def _rings(piece: Trace, period: float) -> bool:
    """Whether a wave drops as a square does, and swings on below the level from which its steepest rise starts."""
    wave = piece.smooth(_DETAIL * PULSE_BAND[1])
    slope, cycle = wave.smooth(PULSE_BAND[1]).slope(), wave.samples(period)
    starts = np.arange(0, len(wave.values) - cycle + 1, cycle)
    rises, falls = slope.highest(starts, starts + cycle), slope.lowest(starts, starts + cycle)
    rest = wave.values[wave.lowest(rises - wave.samples(0.12), rises)]
    low, high = (wave.values[find(rises - cycle, rises + cycle)] for find in (wave.lowest, wave.highest))
    undershoots = np.median(rest - low) > 0.08 * np.median(high - low)
    return bool(undershoots and np.median(slope.values[falls]) < -0.6 * np.median(slope.values[rises]))


def _is_sinusoidal(signal: Trace) -> bool:
    """Whether a wave of the usual period has next to no harmonics."""
    trace = signal.near_rate(120.0)
    harmonics, whole = (np.nanstd(trace.band(low / _USUAL_PERIOD, 6.0, order=4).values) for low in (1.5, 0.5))
    return bool(harmonics < 0.2 * whole)


def _without_clipped_levels(train: Train, defects: list[Stretch]) -> dict[str, Floats]:
    """The marks, with `clipped` and `foot_clipped`. A pulse keeps its times, and loses the levels that were cut off."""
    marks = dict(train.marks)
    begun, topped = marks.pop("rise_start"), marks.pop("rise_end")
    at_foot = touches(defects, ("clipped",), begun - 0.05, train.time - 0.02)
    clipped = touches(defects, ("clipped",), begun - 0.05, topped + 0.15)
    for name in (*LEVELS, *SHAPE_RATIOS, "notch"):
        marks[name] = np.where(at_foot if name == "diastolic" else clipped, np.nan, marks[name])
    return marks | {"clipped": clipped.astype(float), "foot_clipped": at_foot.astype(float)}


def _clear_slope(trace: Trace, raw: Trace, highest: float) -> tuple[float, Trace]:
    """The slope below the `highest` corner [Hz], or a lower one where white noise would drown the upstrokes."""
    density = noise_sd(raw.values[np.isfinite(raw.values)][:200_000]) ** 2 / (raw.rate / 2)
    for corner in (highest, *(each for each in (24.0, 16.0, 11.0, 8.0, 5.5, 4.0, 3.0) if each < highest)):
        slope = trace.smooth(corner).slope()
        # 0.278 is the integral of x^2 / (1 + x^4)^2: the filter, run both ways, on the slope of white noise.
        noise = 2 * np.pi * np.sqrt(0.278 * density * corner**3)
        if noise <= 0.08 * np.quantile(blocks(slope).max(axis=1), 0.75):
            break
    return corner, slope


def _by_cycle(trace: Trace, slope: Trace, period: float) -> Indices:
    """The steepest point near each rise of the fundamental, in which no ringing is left."""
    fundamental = trace.smooth(1.4 / period, order=4).slope()
    rises = find_peaks(fundamental.filled, height=0, distance=slope.samples(0.5 * period))[0]
    rises = rises[fundamental.values[rises] > _WEAKEST * usual_peak(fundamental, slope.time_at(rises))]
    if not len(rises):
        return rises
    # A sine or triangle has no clear steepest point, so keep near the place that it usually has.
    lags = np.arange(-slope.samples(0.3 * period), slope.samples(0.3 * period) + 1)
    near = np.clip(rises[:, None] + lags, 0, len(slope.values) - 1)
    rows = np.nan_to_num(slope.smooth(5 / period).values[near])
    usual = lags[rows.mean(axis=0).argmax()]
    rough = (
        rises + lags[(rows * np.exp(-(((lags - usual) / (0.2 * period * slope.rate)) ** 2))).argmax(axis=1)]
    )
    steepest = np.unique(
        slope.highest(rough - slope.samples(0.04 * period), rough + slope.samples(0.04 * period))
    )
    return steepest[slope.values[steepest] > _WEAKEST * usual_peak(slope, slope.time_at(steepest))]


def _by_ampd(trace: Trace, slope: Trace) -> Indices:
    """The steepest rise before each peak that AMPD finds."""
    peaks = ampd(trace.band(*PULSE_BAND).values, trace.rate)
    earliest = np.maximum(np.append(0, peaks)[:-1], peaks - slope.samples(_LONGEST_RISE / 2))
    steepest = np.unique(slope.highest(earliest, peaks))
    return steepest[slope.values[steepest] > 0]


def _by_slope(slope: Trace) -> Indices:
    """Rises that are steep beside their neighbours and are not part of the beat before."""
    peaks = find_peaks(slope.filled, height=0, distance=slope.samples(REFRACTORY))[0]
    least = _WEAKEST * usual_peak(slope, slope.time_at(peaks))
    peaks, least = peaks[slope.values[peaks] > least], least[slope.values[peaks] > least]
    # Two peaks with hardly a dip between them are one slow rise.
    dips = slope.values[slope.lowest(peaks[:-1], peaks[1:])]
    rises = np.cumsum(np.append(True, dips < least[1:]))[: len(peaks)]
    order = np.lexsort((-slope.values[peaks], rises))
    steepest = order[np.unique(rises, return_index=True)[1]]
    peaks, least = peaks[steepest], least[steepest]
    return peaks[slope.values[peaks] - dicrotic_slope(slope, peaks) > least]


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
