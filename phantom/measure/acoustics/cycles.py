"""The cycles of a slow signal, and the phases in them at which events gather."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal, stats
from scipy.ndimage import median_filter, uniform_filter1d

from models.checks import Floats
from phantom.numerics.filters import low_pass
from phantom.numerics.series import Indices, bridge_gaps

_FASTEST = 10.0  # Hz
_WINDOWS = (0.02, 0.05, 0.1, 0.2)  # of a cycle, in which a group is looked for
_FALSE_GROUPS = 0.01  # the chance that events at random phases give a group


class CycleSpans(NamedTuple):
    """Each whole cycle's start and stop [s]. Pauses and gaps in the log lie between cycles."""

    starts: Floats
    stops: Floats

    def locate(self, time: Floats) -> tuple[Floats, Floats]:
        """The cycle's number, from 1, and the phase in it, from 0 to 1. Both are NaN outside the cycles."""
        if not len(self.starts):
            return np.full(len(time), np.nan), np.full(len(time), np.nan)
        index = np.maximum(np.searchsorted(self.starts, time, "right") - 1, 0)
        phase = (time - self.starts[index]) / (self.stops - self.starts)[index]
        inside = (phase >= 0) & (phase < 1)
        return np.where(inside, index + 1, np.nan), np.where(inside, phase, np.nan)


def find_cycles(time: Floats, values: Floats, rate: float) -> CycleSpans:
    """Cycles from trough to trough of an evenly sampled signal. A flat trough counts at its end."""
    wave = bridge_gaps(values)
    period = _period(signal.detrend(wave), rate)
    if period is None:  # small pulses on a large ramp, as under a cuff
        slope = np.gradient(low_pass(wave, rate, _FASTEST))
        slope = slope - median_filter(slope, round(2 * rate) | 1)
        period = _period(np.clip(slope, *np.percentile(slope, [3, 97])), rate)
        if period is None:
            return CycleSpans(np.empty(0), np.empty(0))
        width = round(period * rate)
        wave = wave - uniform_filter1d(uniform_filter1d(wave, width), width)
    wave = low_pass(wave, rate, 25 / period)
    # Padding lets a rise at either end of the log bound a cycle.
    peaks, found = signal.find_peaks(
        np.pad(wave, 1, constant_values=wave.min()), distance=max(0.4 * period * rate, 1), prominence=0
    )
    usual = np.percentile(found["prominences"], 75)
    peaks = peaks[found["prominences"] > 0.2 * usual] - 1
    bounds = np.concatenate([[0], peaks, [len(wave) - 1]])
    troughs = [(first, wave[first : last + 1]) for first, last in pairwise(bounds) if last > first]
    depths = [np.maximum(piece.min() + 0.02 * np.ptp(piece) - piece, 0) for _, piece in troughs]
    flat = (
        np.median([np.ptp(np.flatnonzero(depth)) if depth.any() else 0 for depth in depths])
        > 0.2 * period * rate
    )
    marks = []
    for (first, piece), depth in zip(troughs, depths, strict=True):
        # At an end of the log, the trough may be cut short.
        if piece[-1] - piece.min() > 0.1 * usual and not depth[-1] and (flat or not depth[0]):
            marks.append(
                first + (_end_of_floor(piece) if flat else np.average(np.arange(len(depth)), weights=depth))
            )
    at = np.array(marks, float)
    missing = np.cumsum(np.isnan(values))[at.astype(int)]
    whole = (np.diff(at) < 1.9 * max(period * rate, np.median(np.diff(at)) if len(at) > 1 else 0)) & (
        np.diff(missing) < 0.1 * np.diff(at)
    )
    times = time[0] + at / rate
    return CycleSpans(times[:-1][whole], times[1:][whole])


def _end_of_floor(piece: Floats) -> float:
    """Where a signal leaves its floor for the last time, by a tenth of its rise."""
    level = piece.min() + 0.1 * (piece[-1] - piece.min())
    last = min(int(np.flatnonzero(piece <= level)[-1]), len(piece) - 2)
    return last + float(np.interp(level, piece[last : last + 2], [0, 1]))


def _period(wave: Floats, rate: float) -> float | None:
    """The first strong peak [s] of the autocorrelation, or None where the signal does not repeat."""
    centred = wave - wave.mean()
    likeness = signal.correlate(centred, centred)[len(wave) - 1 :][: int(0.6 * len(wave))]
    if likeness[0] <= 1e-20 * len(wave) * np.ptp(wave) ** 2:
        return None
    lags, found = signal.find_peaks(likeness / likeness[0], height=0.2, prominence=0.25)
    heights = found["peak_heights"][lags >= rate / _FASTEST]
    lags = lags[lags >= rate / _FASTEST]
    return float(lags[np.argmax(heights > 0.7 * heights.max())] / rate) if len(lags) else None


def wrapped(phase: Floats) -> Floats:
    """A difference of phases, within half a cycle either way."""
    return (phase + 0.5) % 1 - 0.5


def mean_phase(phase: Floats) -> float:
    """The circular mean, from 0 to 1."""
    return float(stats.circmean(phase, high=1.0))


def phase_groups(phase: Floats) -> list[Indices]:
    """The events of each phase at which more of them gather than chance would put there, in order of phase."""
    left, groups = np.flatnonzero(np.isfinite(phase)), []
    while len(left) >= 3:
        ordered = np.sort(phase[left])
        twice, trials = np.concatenate([ordered, ordered + 1]), []
        for width in _WINDOWS:
            counts = np.searchsorted(twice, ordered + width, "right") - np.arange(len(ordered))
            first = int(counts.argmax())
            # Given one event at the window's start, the others fall in it by chance.
            chance = stats.binom.sf(counts[first] - 2, len(left) - 1, width) * len(left) * len(_WINDOWS)
            trials.append((chance, width, mean_phase(twice[first : first + counts[first]])))
        chance, width, centre = min(trials)
        if chance > _FALSE_GROUPS:
            break
        reach = width / 2
        for _ in range(5):  # widen to the group's own scatter
            apart = np.abs(wrapped(phase[left] - centre))
            members = left[apart <= max(reach, apart.min())]
            centre = mean_phase(phase[members])
            reach = min(max(width / 2, 3.5 * float(wrapped(phase[members] - centre).std())), 0.25)
        groups.append(members)
        left = np.setdiff1d(left, members)
    return sorted(groups, key=lambda members: mean_phase(phase[members]))
