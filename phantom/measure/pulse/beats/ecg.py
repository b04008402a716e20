"""R peaks and the onset of the QRS complex."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import detrend, find_peaks

from models.checks import Floats
from phantom.measure.pulse.beats.defects import bridge_clipping, screen, touches
from phantom.measure.pulse.beats.periods import Periodic, periodic_windows, steady_parts
from phantom.measure.pulse.beats.train import (
    GOOD_QUALITY,
    Train,
    among_beats,
    certain_beats,
    follows_silence,
    is_steady,
    likeness,
    running_median,
    usual_peak,
    without_strays,
)
from phantom.measure.pulse.trace import Trace
from phantom.numerics.filters import low_pass
from phantom.numerics.series import Indices, Mask, bridge_gaps

_QRS_BAND, _SHARP_BAND = (7.0, 22.0), (18.0, 40.0)  # Hz; only a narrow complex has much in the second
_REFRACTORY = 0.22  # s
_T_WAVE_REACH, _LATEST_T_WAVE = 0.38, 0.52  # s
_SHORTEST_COUPLING = 0.33  # s; a wave that comes closer before a complex is its P wave
_HALF_COMPLEX = 0.07  # s
_COMPLEX_LAGS = np.arange(-0.12, 0.2, 0.008)  # s
_ABOVE_NOISE, _CLEAR = 3.3, 6.5  # contrasts that noise mostly stays under, and that it seldom reaches
_FASTEST_HUMAN, _SLOWED_PERIOD = 0.3, 0.5  # s; a faster heart is analysed as if slowed to the second


def find_r_peaks(ecg: Trace, *, keep_polarity: bool = False) -> Train:
    """The R peaks of one lead, timed between samples. A lead whose complexes point down is turned over."""
    screened, defects = screen(ecg)
    screened = bridge_clipping(screened, defects, troughs=True)
    despiked = _without_pacing_spikes(screened)
    coarse = _coarse(despiked)
    train = _detect(despiked, coarse, False if keep_polarity else None)
    periodic = _periodic_windows(coarse if despiked is screened else _coarse(screened))
    fast_parts = [part for part in steady_parts(periodic) if part.period < _FASTEST_HUMAN]
    for part in fast_parts:
        factor = _SLOWED_PERIOD / part.period
        piece = screened.between(part.start - 6, part.stop + 6).slowed(factor)
        decides = part.stop - part.start > 0.5 * (ecg.end - ecg.start) and not keep_polarity
        fast = _detect(piece, _coarse(piece), None if decides else train.inverted)
        if fast.inverted != train.inverted:
            train = _detect(despiked, coarse, fast.inverted)
        train = train.overlaid(fast.slowed(1 / factor, ("onset",)), part)
    if despiked is not screened and not fast_parts:
        periodic = _periodic_windows(coarse)
    clipped = touches(defects, ("clipped",), train.time - _HALF_COMPLEX, train.time + _HALF_COMPLEX)
    return replace(
        train, marks=train.marks | {"clipped": clipped.astype(float)}, defects=defects, periodic=periodic
    )


def _coarse(ecg: Trace) -> Trace:
    """The ECG at 120 to 240 Hz, which is enough to find complexes, though not to time them."""
    return (ecg.smooth(48.0, order=4).thinned(120.0) if ecg.rate > 239.9 else ecg).near_rate(120.0)


def _periodic_windows(coarse: Trace) -> list[Periodic]:
    """Where the size of the slope repeats. Complexes rule that, and T or flutter waves do not."""
    slope = coarse.smooth(30.0, order=4).slope()  # rectified hum would alias to a fast period
    return periodic_windows(slope.holding(np.abs(slope.values)))


def _detect(ecg: Trace, coarse: Trace, inverted: bool | None) -> Train:
    """The beats of a heart of human speed. With `inverted` None, the complexes decide which way is up."""
    trace = ecg.near_rate(240.0)
    envelope, sharp = _envelope(coarse.band(*_QRS_BAND)), _envelope(coarse.band(*_SHARP_BAND, order=3))
    wave = trace.band(1.0, 30.0)
    plain = _complexes(envelope, sharp, trace)
    small = _small_complexes(envelope, sharp, wave, plain)
    centres = np.union1d(plain, small)
    spans = wave.index_at(envelope.vertex(centres)) + wave.samples(_HALF_COMPLEX) * np.array([[-1], [1]])
    tops, bottoms = wave.highest(*spans), wave.lowest(*spans)
    up, down = wave.values[tops], -wave.values[bottoms]
    if inverted is None:
        inverted = bool(len(centres) and np.median(down) > 1.5 * np.median(up))
    if inverted:
        wave, trace = wave.holding(-wave.values), trace.holding(-trace.values)
        tops, bottoms, up, down = bottoms, tops, down, up
    # A ventricular beat may have no upward wave at all.
    downward = (down > 3 * up) & (len(centres) > 0 and np.median(down) < 2 * np.median(up))
    time = wave.vertex(np.where(downward, bottoms, tops))
    rows = wave.around(time, _COMPLEX_LAGS)
    quality, contrast = likeness(rows), _contrast(envelope, centres)
    contrast[np.isin(centres, small)] = _contrast(sharp, small)
    kept = among_beats(contrast, _ABOVE_NOISE) | (
        among_beats(quality, 0.9) & among_beats(contrast, 1.5) & is_steady(time)
    )
    kept &= envelope.values[centres] > 1e-4 * np.max(wave.filled)  # not rounding error
    kept &= np.isfinite(wave.at(time - 0.02) + wave.at(time + 0.02))
    kept = without_strays(kept, quality)
    kept[kept] = ~_faint(time[kept], quality[kept], contrast[kept], envelope.values[centres[kept]])
    kept[kept] = ~_intruders(time[kept], quality[kept], contrast[kept] > _CLEAR)
    time, centres, quality = time[kept], centres[kept], quality[kept]
    certain = certain_beats(time, quality, rows[kept], contrast[kept] > _CLEAR)
    silent = follows_silence(envelope, centres, (0.45, _SHORTEST_COUPLING), 0.5)
    marks = {"onset": time - _onset_lead(trace, time)}
    return Train(trace, time, quality, certain, silent, marks, inverted)


def _envelope(band: Trace) -> Trace:
    energy = band.holding(band.values**2).smooth(8.0, order=1)
    return energy.holding(np.sqrt(np.maximum(energy.values, 0)))


def _without_pacing_spikes(ecg: Trace) -> Trace:
    """Bridge spikes of up to about 5 ms that are taller than everything else within 60 ms, and their ringing."""
    half, reach = max(round(0.005 * ecg.rate), 2), ecg.samples(0.06)
    if ecg.rate < 200 or np.isnan(ecg.values).all():  # more slowly sampled, an R wave is such a spike
        return ecg
    values = bridge_gaps(ecg.values)
    bend = np.abs(np.correlate(values, np.bincount([0, half, 2 * half], [-1, 2, -1]), "same"))
    spikes = find_peaks(bend[half:-half], height=6 * bend.mean(), distance=4 * half)[0] + half
    near = np.clip(spikes[:, None] + np.arange(-reach, reach + 1), 0, len(values) - 1)
    middle = median_filter(values[near].ravel(), 2 * half + 1).reshape(near.shape)[:, half:-half]
    excess = np.abs(values[spikes] - middle[:, reach - half])
    spiked = near[excess > np.ptp(middle, axis=1), reach - 3 * half : reach + 3 * half + 1]
    if not len(spiked):
        return ecg
    known = np.ones(len(values), bool)
    known[spiked] = False
    return ecg.holding(np.where(np.isnan(ecg.values), np.nan, bridge_gaps(values, known)))


def _complexes(envelope: Trace, sharp: Trace, ecg: Trace) -> Indices:
    """Bursts that reach a share of their neighbours' height and are not the T or P wave of another."""
    bursts = find_peaks(envelope.filled, distance=envelope.samples(_REFRACTORY / 2))[0]
    bursts = bursts[envelope.values[bursts] > 0.15 * usual_peak(envelope, envelope.time_at(bursts))]
    bursts = bursts[~_t_waves(sharp, ecg, bursts)]
    heights = np.zeros(len(envelope.values))
    heights[bursts] = envelope.values[bursts]
    bursts = find_peaks(heights, distance=envelope.samples(_REFRACTORY))[0]
    share = envelope.values[bursts] / usual_peak(envelope, envelope.time_at(bursts))
    peaks = bursts[share > 0.3]
    height, close = envelope.values[peaks], np.diff(peaks) < envelope.samples(_T_WAVE_REACH)
    lesser = np.zeros(len(peaks), bool)
    lesser[1:] |= close & (height[1:] < 0.55 * height[:-1])
    lesser[:-1] |= close & (height[:-1] < 0.55 * height[1:])
    peaks = peaks[~lesser | (share[share > 0.3] > 0.7)]
    return np.union1d(peaks, _overlooked(envelope, peaks, bursts))


def _t_waves(sharp: Trace, ecg: Trace, bursts: Indices) -> Mask:
    """Which bursts are T waves, however tall: they are blunt, and follow most complexes alike.

    An early ventricular beat may be as blunt, but follows only some, or in bigeminy has a T wave of its own.
    """
    height, lag = sharp.values[bursts], np.full(len(bursts), np.inf)
    for shift in (2, 1):
        blunter = height[shift:] < 0.3 * height[:-shift]
        lag[shift:][blunter] = (bursts[shift:] - bursts[:-shift])[blunter] / sharp.rate
    blunt, late = lag < _LATEST_T_WAVE, (lag > 0.3) & (lag < _LATEST_T_WAVE)
    if late.any():
        rows = np.nan_to_num(ecg.around(sharp.time_at(bursts[late]), np.arange(-0.12, 0.39, 0.01)))
        rows = uniform_filter1d(rows, 5, axis=1)
        blunt[late] = np.ptp(detrend(rows[:, 27:]), axis=1) < 0.15 * np.ptp(rows[:, :25], axis=1)
    usual = among_beats(np.append(blunt[1:], False)[: len(blunt)][~blunt].astype(float), 0.5)
    return blunt & usual[np.cumsum(~blunt) - 1]


def _small_complexes(envelope: Trace, sharp: Trace, wave: Trace, found: Indices) -> Indices:
    """Narrow complexes that large ventricular ones have dwarfed.

    They lie clear of the complexes `found`, stand out in the sharp band, and resemble each other.
    """
    bursts = find_peaks(sharp.filled, distance=sharp.samples(_SHORTEST_COUPLING))[0]
    fenced = np.concatenate([[-np.inf], found, [np.inf]])
    place = np.searchsorted(fenced, bursts)
    bursts = bursts[
        (bursts - fenced[place - 1] > sharp.samples(_T_WAVE_REACH))
        & (fenced[place] - bursts > sharp.samples(_SHORTEST_COUPLING))
    ]
    share = sharp.values[bursts] / usual_peak(sharp, sharp.time_at(bursts))
    narrow = sharp.values[bursts] > 0.4 * envelope.values[bursts]  # a P wave that is not conducted is blunter
    bursts = bursts[((share > 0.4) | (narrow & (share > 0.08))) & (_contrast(sharp, bursts) > 0.7 * _CLEAR)]
    tops = wave.time_at(wave.highest(*wave.index_at(sharp.time_at(bursts) + np.array([[-0.03], [0.03]]))))
    rows = wave.around(tops, _COMPLEX_LAGS)
    # The bend shows through slow noise.
    alike = np.maximum(likeness(rows), likeness(np.diff(rows[:, 5:26], 2)))
    return bursts[among_beats(alike, GOOD_QUALITY) & (alike > 0.5) & (len(bursts) >= 3)]


def _faint(time: Floats, quality: Floats, contrast: Floats, height: Floats) -> Mask:
    """Odd candidates that are much lower than the good beats and hardly higher than the noise."""
    good = quality > GOOD_QUALITY
    if good.sum() < 5:
        return np.zeros(len(time), bool)
    usual = np.interp(time, time[good], running_median(height[good], 9))
    return (quality < 0.7) & (height < 0.65 * usual) & (contrast < _ABOVE_NOISE)


def _intruders(time: Floats, quality: Floats, clear: Mask) -> Mask:
    """Odd candidates that split one usual interval of a steady rhythm: noise, or a P wave as large as its QRS."""
    good = quality > GOOD_QUALITY
    between_good = np.flatnonzero(good[1:] & good[:-1])
    if len(between_good) < 5:
        return np.zeros(len(time), bool)
    intervals = np.diff(time)[between_good]
    usual = running_median(intervals, 15)
    steady = running_median(np.abs(intervals / usual - 1), 15) < 0.07
    anchors = np.concatenate([[-np.inf], time[good], [np.inf]])
    last_good = np.cumsum(good)
    before, after = anchors[last_good], anchors[last_good + 1]
    splits = after - before < np.interp(time, time[between_good], 1.3 * usual * steady)
    return ~good & splits & (~clear | (after - time < _SHORTEST_COUPLING))


def _overlooked(envelope: Trace, peaks: Indices, faint: Indices) -> Indices:
    """The best faint burst in each interval that is long enough to hide a beat (Pan and Tompkins 1985)."""
    intervals, margin = np.diff(peaks), envelope.samples(_T_WAVE_REACH)
    faint = faint[_contrast(envelope, faint) > _ABOVE_NOISE]
    found = []
    for index in np.flatnonzero(intervals > 1.66 * running_median(intervals.astype(float), 9)):
        inside = faint[slice(*np.searchsorted(faint, [peaks[index] + margin, peaks[index + 1] - margin]))]
        if len(inside):
            found.append(inside[envelope.values[inside].argmax()])
    return np.array(found, np.intp)


def _contrast(envelope: Trace, centres: Indices) -> Floats:
    """Each burst's height over the quieter signal around it: about 2 for noise, and over 5 for an ECG."""
    index = centres[:, None] + np.rint(np.linspace(-0.5, 0.5, 41) * envelope.rate).astype(np.intp)
    inside = (index >= 0) & (index < len(envelope.values))
    near = np.fmin(np.where(inside, envelope.values.take(index, mode="clip"), np.inf), np.inf)
    return envelope.values[centres] / np.maximum(
        np.sort(near, axis=1)[:, 14], 1e-6 * envelope.values[centres]
    )


def _onset_lead(trace: Trace, peaks: Floats) -> float:
    """How long before R the median complex leaves the level PR segment [s]."""
    step, quiet, margin = 0.001, 12, 30
    lags = step * np.arange(-120 - margin, margin, dtype=float)
    rows = trace.around(peaks[:: max(len(peaks) // 200, 1)], lags)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 3:
        return np.nan
    rows = low_pass(rows.ravel(), 1 / step, 45.0).reshape(rows.shape)[:, margin:-margin]
    speed = np.abs(np.median(np.gradient(rows, axis=1), axis=0))
    moving = np.convolve(speed > 0.06 * speed.max(), np.ones(quiet))[: speed.argmax()]
    level = np.flatnonzero(moving[quiet:] == 0) + quiet
    return -float(lags[margin + level[-1]]) if len(level) else np.nan
