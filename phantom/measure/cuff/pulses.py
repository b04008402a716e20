"""The single pulses of one channel on a ramp, and their envelope."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, median_filter, uniform_filter1d
from scipy.signal import detrend, welch

from models.checks import Floats
from phantom.measure.cuff.envelope import Envelope, NoReading, beat_envelope
from phantom.measure.cuff.ramp import RATE, Ramp
from phantom.numerics.filters import band_pass, low_pass
from phantom.numerics.series import Indices, Mask

ROUGH_HARMONICS, FINE_HARMONICS = 4.0, 10.0  # the fewest kept, for a ratio of heights and for a model of them
_MOST_HARMONICS, _HIGHEST_CORNER = 15.0, 18.0  # the corner in Hz, below a pump's ripple
_TOLERATED_NOISE = 0.015  # of the largest pulses
_FOOT_REACH, _PEAK_REACH = 0.35, 0.4  # of a period, from the upstroke
NO_PULSE = "No pulse stands out from the noise on the ramp, or the ramp holds too few beats."
_FEWEST_BEATS, _FEWEST_STRONG = 6, 4
_LEAST_LIKENESS, _ODD_SHAPE = 0.84, 0.7  # peaks picked from noise reach about 0.5, and real pulses 0.99


@dataclass(frozen=True)
class Pulses:
    """Arrays have one entry a beat, but `wave`, the signal above its feet, has one a sample of the ramp.

    `pressures` is the cuff's [Pa], halfway up each pulse. `whole` beats are not cut by a valve step or a gap,
    and `kept` ones also agree with their neighbours; only those shape the `envelope`.
    """

    upstrokes: Indices
    feet: Indices
    peaks: Indices
    pressures: Floats
    heights: Floats
    whole: Mask
    kept: Mask
    wave: Floats
    envelope: Envelope

    @property
    def strong(self) -> Mask:
        """The whole beats at pressures where the envelope has at least half its height."""
        return self.whole & (self.envelope.at(self.pressures) >= 0.5 * self.envelope.heights.max())

    @property
    def heart_rate(self) -> float:
        """The mean rate [Hz] among the strong beats, without intervals that touch a jolt or hide a missed beat."""
        first, last = np.flatnonzero(self.strong)[[0, -1]]
        kept = self.kept[first : last + 1]
        intervals = np.diff(self.peaks[first : last + 1])  # upstrokes come ever earlier as the cuff deflates
        if (sound := kept[1:] & kept[:-1]).any():
            intervals = intervals[sound]
        return RATE / float(intervals[intervals < 1.8 * np.median(intervals)].mean())

    @property
    def irregularity(self) -> float:
        """Kaisti's measure: the strong beats' mean distance from the envelope, here as a share of its top."""
        distance = np.abs(self.heights - self.envelope.at(self.pressures))
        return float(distance[self.strong].mean() / self.envelope.heights.max())


def measure_pulses(
    signal: Floats,
    upstrokes: Indices,
    ramp: Ramp,
    *,
    harmonics: float = ROUGH_HARMONICS,
    beside: Pulses | None = None,
) -> Pulses:
    """Each beat's height in the ramp's levelled pressure, or in another `signal` `beside` the pressure's pulses.

    Raises `NoReading` if the signal is only noise.
    """
    period = float(np.median(np.diff(upstrokes))) if len(upstrokes) > 1 else RATE
    before, after = round(_FOOT_REACH * period), round(_PEAK_REACH * period)
    upstrokes = upstrokes[(upstrokes >= before) & (upstrokes + after < len(signal))]
    _need(len(upstrokes) >= _FEWEST_BEATS)
    window = upstrokes[:, None] + np.arange(-before, after + 1)
    corner, noise = _band(signal, period, harmonics)
    smooth = low_pass(signal, RATE, corner, order=4)
    feet, peaks, heights = _extremes(smooth, window, before, period, noise, stepped=ramp.stepped)
    spoilt = np.cumsum(ramp.spoilt)
    whole = spoilt[peaks] == spoilt[np.maximum(feet - 1, 0)]
    kept, rough = whole.copy(), low_pass(signal, RATE, ROUGH_HARMONICS * RATE / period)[window]
    _need(whole.sum() >= _FEWEST_BEATS)
    kept[whole] = _typical(heights[whole], rough[whole])
    if beside is None:
        pressures = (smooth + ramp.pressure - ramp.levelled)[peaks] - heights / 2
    else:
        pressures = np.interp(upstrokes, beside.upstrokes, beside.pressures)
    wave = smooth - np.interp(np.arange(len(smooth)), feet, smooth[feet], left=np.nan, right=np.nan)
    _need(kept.sum() >= _FEWEST_BEATS)
    envelope = beat_envelope(pressures[kept], heights[kept])
    pulses = Pulses(upstrokes, feet, peaks, pressures, heights, whole, kept, wave, envelope)
    strong = pulses.strong & kept
    _need(strong.sum() >= _FEWEST_STRONG and np.median(_likeness(rough[strong])) >= _LEAST_LIKENESS)
    return pulses


def _need(condition: bool | np.bool_) -> None:
    if not condition:
        raise NoReading(NO_PULSE)


def _band(signal: Floats, period: float, harmonics: float) -> tuple[float, float]:
    """The corner [Hz] that keeps as much of the pulses' shape as the noise allows, and the SD left under it."""
    frequencies, power = welch(np.diff(signal), RATE, nperseg=round(2 * RATE))
    quiet = (frequencies > 12) & (frequencies < 24)
    density = np.median(power[quiet] / (2 * np.sin(np.pi * frequencies[quiet] / RATE)) ** 2)
    pulse = RATE / period
    size = np.ptp(np.percentile(band_pass(signal, RATE, pulse / 2, 4 * pulse), [3, 97]))
    allowed = (_TOLERATED_NOISE * size) ** 2 / density if density else np.inf
    corner = min(max(allowed, harmonics * pulse), _MOST_HARMONICS * pulse, _HIGHEST_CORNER)
    return corner, float(np.sqrt(density * corner))


def _extremes(
    smooth: Floats, window: Indices, before: int, period: float, noise: float, *, stepped: bool
) -> tuple[Indices, Indices, Floats]:
    """Feet, peaks and heights. The ramp's slope under a beat is that of the line through the feet beside it."""

    def flattened(slopes: Floats) -> Floats:
        return smooth[window] - slopes[:, None] * np.arange(window.shape[1])

    slopes = np.gradient(uniform_filter1d(smooth, round(period), mode="nearest"))[window[:, before]]
    for _ in range(2):
        feet = window[:, 0] + _highest(-flattened(slopes), slice(before), noise)
        feet = np.maximum(feet, np.append(0, window[:-1, before]))
        slopes = np.gradient(smooth[feet], feet)
        if stepped:  # taking a step out also takes out a part of that beat
            slopes = median_filter(slopes, 7, mode="mirror")
    peaks = window[:, before] + _highest(flattened(slopes), slice(before, None), noise)
    return feet, peaks, smooth[peaks] - smooth[feet] - slopes * (peaks - feet)


def _highest(beats: Floats, part: slice, noise: float) -> Indices:
    """Where each row peaks within `part`.

    A beat's own highest sample would add noise to its height, so the place is taken from a blend with its
    neighbours, unless its own is higher by more than noise explains.
    """
    shapes = beats - beats.mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.ptp(shapes, axis=1, keepdims=True), 1e-300)
    shared = convolve1d(shapes[:, part], [1, 2, 2, 2, 2, 2, 1], axis=0, mode="mirror").argmax(axis=1)
    own = beats[:, part]
    lost = own.max(axis=1) - own[np.arange(len(own)), shared]
    return np.where(lost > 5 * noise, own.argmax(axis=1), shared)


def _likeness(beats: Floats) -> Floats:
    """Each beat's correlation with the next, in slope, so that a bend in the ramp counts for nothing."""
    shapes = detrend(np.diff(beats), axis=1)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-300)
    return np.sum(shapes[1:] * shapes[:-1], axis=1)


def _typical(heights: Floats, beats: Floats) -> Mask:
    """Which successive beats agree with their neighbours, unlike jolts and missed beats.

    All must do so in height. Large ones must do so in shape too; small ones may be mostly noise.
    """
    likeness = np.pad(_likeness(beats), 1)
    alike = np.maximum(likeness[1:], likeness[:-1]) > _ODD_SHAPE
    middle = median_filter(heights, 5, mode="mirror")
    largest, distance = middle[alike].max(initial=0), np.abs(heights - middle)
    return (distance <= max(0.25 * largest, 4 * np.median(distance))) & (alike | (heights < 0.6 * largest))
