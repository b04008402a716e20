"""Finding an instrument's clock from the signals: correlation proposes offsets, and a fit decides between them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d

from models.checks import Floats
from phantom.characterization.alignment.match import OUTLIER, Match, NoOverlap, PiecewiseClock, slope_reach
from phantom.characterization.alignment.slips import LONGEST_SLIP, with_slips
from phantom.characterization.series.timeseries import Grid, Readings, TimeSeries
from phantom.numerics.robust import noise_sd, robust_sd
from phantom.numerics.series import bridge_gaps, parabolic_offset, positive_peaks

PIECE_SECONDS = 600.0  # over a longer piece, an unknown skew smears the correlation
WORST_MISFIT = 0.22  # of the reference's SD
_WORST_SKEW_SD = 1e-4
MAX_SIGNAL_SAMPLES = 600_000
_MANY_TURNS = 200
_CANDIDATES = 6
_CHUNK = 400_000


@dataclass(frozen=True)
class AlignmentSignal:
    """A channel of the log, and its means on a grid. `polarity` is 0 where the sign of the match is unknown."""

    series: TimeSeries
    grid: Grid
    means: Floats
    polarity: float

    def read(self, start: float, end: float) -> Readings:
        """The samples of a span, or the means where the samples are too many."""
        if (
            min(end, self.series.end) - max(start, self.series.start)
        ) / self.series.step <= MAX_SIGNAL_SAMPLES:
            return self.series.read(start, end)
        cells = self.grid.cells_of(start, end)
        good = np.isfinite(self.means[cells])
        return Readings(self.grid.time[cells][good], self.means[cells][good], 2.5 * self.grid.step)


class Alignment(NamedTuple):
    """The best match, and the other offsets [s] that fit as well."""

    match: Match
    alternatives: tuple[float, ...]


def find_clock(
    signal: AlignmentSignal,
    other: TimeSeries,
    period: float | None,
    *,
    offset: float | None,
    expected: float = 0.0,
    opening: float = np.inf,
) -> Alignment | None:
    """Match another instrument's series with the log, near `offset` if that is given. None where nothing overlaps.

    Of offsets that fit alike, the one nearest to `expected` is taken. A short `opening` [s] is tried before longer
    pieces, over which a large skew would smear the correlation.
    """
    length = max(PIECE_SECONDS, 6 * (period or np.inf))
    spans = [(other.start, length), (other.end - length, length)][: 1 + (other.end - other.start > length)]
    found = []
    for start, seconds in [(other.start, opening)] * bool(opening < length) + spans:
        piece = other.thinned(10_000, start, start + seconds)
        if len(piece.time) > 1 and (each := _align_piece(signal, piece, period, offset, expected)):
            found.append((each, seconds))
            if not each.alternatives and each.match.misfit < WORST_MISFIT:
                break
    if not found:
        return None
    (match, alternatives), length = min(
        found, key=lambda each: (each[0].match.misfit > WORST_MISFIT, bool(each[0].alternatives))
    )
    while match.misfit < WORST_MISFIT and length < other.end - other.start:
        length *= 5
        longer = other.thinned(20_000, match.middle - length, match.middle + length)
        if wider := _refined(signal, longer, match.clock, period):
            match = with_slips(wider, _around(signal, longer, wider.clock, LONGEST_SLIP), period)
    busiest, skew_sd = _timing_information(match)
    # A long series that was thinned looks like noise, however well its many cycles fix the skew.
    if not skew_sd < _WORST_SKEW_SD and match.turns < _MANY_TURNS:
        unskewed = match.clock.moved(0.0, -match.clock.skew, busiest)
        with suppress(NoOverlap):
            # With so few edges a bend could stand in for a shift of time.
            match = Match(match.signal, match.reference, unskewed, reach=match.reach, skewed=False, degree=1)
    return Alignment(match, alternatives)


def _timing_information(match: Match) -> tuple[float, float]:
    """The own time that the data place best, and the standard error of the skew. Noise in the slope tells nothing."""
    own = match.reference.time[match.used]
    information = np.maximum(match.speed**2 - (5 * noise_sd(match.speed)) ** 2, 0) + 1e-30
    busiest = float(np.average(own, weights=information))
    return busiest, max(robust_sd(match.residual), 1e-4) / float(np.sqrt(information @ (own - busiest) ** 2))


def _align_piece(
    signal: AlignmentSignal, piece: Readings, period: float | None, offset: float | None, expected: float
) -> Alignment | None:
    tolerance = (period or np.ptp(piece.time) / 5) / 2
    offsets = _likely_offsets(signal, piece, offset, tolerance, expected)

    def refined(clocks: Iterable[PiecewiseClock]) -> list[Match]:
        return [match for clock in clocks if (match := _refined(signal, piece, clock, period))]

    matches = refined(PiecewiseClock((each,)) for each in offsets)
    if (found := _best_of(signal, matches, expected)) is None:
        return None
    # Across a slip the true match may fit worse than one on steady cycles, which takes the onset for outliers.
    widest = max(matches, key=lambda each: np.ptp(each.seen))
    starts = [found.match, widest][: 1 + (np.ptp(widest.seen) > 1.2 * np.ptp(found.match.seen))]
    if found.match.misfit > WORST_MISFIT:  # a slip of half a cycle cancels the correlation of the whole piece
        third = piece._replace(
            time=piece.time[: len(piece.time) // 3], values=piece.values[: len(piece.time) // 3]
        )
        early = _likely_offsets(signal, third, offset, tolerance, expected) if len(third.time) > 1 else []
        starts += sorted(refined(PiecewiseClock((each,)) for each in early), key=lambda each: each.cost)[:1]
    trials = (with_slips(each, _around(signal, piece, each.clock, LONGEST_SLIP), period) for each in starts)
    mended = min(trials, key=lambda each: each.cost)
    if mended in starts:
        return found
    cycles = (0,) if period is None else (0, -2, -1, 1, 2)
    clocks = [mended.clock.moved(count * (period or 0.0)) for count in cycles]
    if offset is not None:
        clocks = [
            mended.clock.moved(period * round((offset - mended.clock.offsets[0]) / period) if period else 0.0)
        ]
    return _best_of(signal, refined(clocks), expected)


def _best_of(signal: AlignmentSignal, matches: list[Match], expected: float) -> Alignment | None:
    if not matches:
        return None
    # A match that leaves part of the reference outside the log has explained less.
    closest = min(match.misfit for match in matches)
    most = max(match.used.sum() for match in matches if match.misfit <= 2 * closest + 0.02)
    matches = sorted(
        (each for each in matches if each.used.sum() > 0.9 * most), key=lambda each: np.nanmean(each.errors)
    )

    def shift(match: Match) -> float:
        return float(match.clock.to_log(match.middle)) - match.middle

    equals = [each for each in matches if not _ruled_out(each, matches[0])]
    chosen = min(equals, key=lambda each: abs(shift(each) - expected))
    apart = [each for each in equals if abs(shift(each) - shift(chosen)) > 4 * signal.grid.step]
    return Alignment(chosen if apart else matches[0], tuple(each.clock.offsets[0] for each in apart))


def _around(signal: AlignmentSignal, piece: Readings, clock: PiecewiseClock, margin: float) -> Readings:
    time = clock.to_log(piece.time)
    margin += 0.01 * np.ptp(time)
    return signal.read(time.min() - margin, time.max() + margin)


def _refined(
    signal: AlignmentSignal, piece: Readings, clock: PiecewiseClock, period: float | None
) -> Match | None:
    near = _around(signal, piece, clock, 20 * signal.grid.step)
    with suppress(NoOverlap):
        if len(near.time) > 4:
            # A cycle of few samples looks like noise, and would be given a slope over several cycles.
            reach = min(slope_reach(near), (period or np.inf) / 8)
            return Match(near, piece, clock, reach=max(reach, min(signal.grid.step, 0.05)))
    return None


def _ruled_out(other: Match, best: Match) -> bool:
    """Whether another match's extra error outweighs many of the best match's worse stretches."""
    shared = other.used & best.used
    if shared.sum() < 0.5 * best.used.sum():
        return False
    shared &= np.fmin(other.errors, best.errors) < 0.1 * OUTLIER**2  # the reference's outliers suit neither
    if not shared.any():
        return False
    starts = np.arange(0, shared.sum(), max(shared.sum() // 200, 5))
    ours, theirs = (np.add.reduceat(match.errors[shared], starts) for match in (best, other))
    unnoticeable = 1e-4 * shared.sum() / len(starts)
    return bool(np.sum(theirs - ours) > 20 * max(np.quantile(ours, 0.9), unnoticeable))


def _likely_offsets(
    signal: AlignmentSignal, piece: Readings, near: float | None, tolerance: float, expected: float
) -> list[float]:
    """The offsets of the highest peaks of the correlation, and of the one nearest `expected` that is about as high."""
    grid = signal.grid
    cells = int(np.ptp(piece.time) / grid.step) + 1
    if not 4 <= cells <= 20 * grid.cells + 100_000:
        return []
    pattern = piece.at(piece.time[0] + grid.step * np.arange(cells))
    # Smoothing both alike keeps a fraction of a cell, and the unknown skew, from deciding between peaks.
    blur = max(2.0, float(np.median(np.diff(piece.time))) / grid.step)
    score = _correlation(_smoothed(signal.means, blur), _smoothed(pattern, blur))
    score = np.abs(score) if signal.polarity == 0 else score * signal.polarity
    peaks = positive_peaks(score)
    before, top, after = score[peaks - 1], score[peaks], score[peaks + 1]
    shift = np.where((before != 0) & (after != 0), parabolic_offset(before, top, after), 0)
    heights = top + (after - before) * shift / 4
    offsets = grid.start + (peaks + shift - (cells - 1)) * grid.step - piece.time[0]
    if near is not None:
        close = np.abs(offsets - near) <= tolerance
        return [float(offsets[close][np.argmax(heights[close])])] if close.any() else [near]
    high = np.flatnonzero(heights > heights.max(initial=0) - 1e-3)
    nearest = high[np.argsort(np.abs(offsets[high] - expected))[:1]]
    return offsets[np.union1d(np.argsort(-heights)[:_CANDIDATES], nearest)].tolist()


def _smoothed(values: Floats, blur: float) -> Floats:
    if np.isnan(values).all():
        return values
    scaled = (values - np.nanmean(values)) / (np.nanstd(values) or 1.0)
    return np.where(np.isnan(values), np.nan, gaussian_filter1d(bridge_gaps(scaled), blur, mode="nearest"))


def _correlation(long: Floats, pattern: Floats) -> Floats:
    """Pearson's r over the samples that both have, at each lag at which they share half the shorter one."""
    needed = 0.5 * min(np.isfinite(long).sum(), np.isfinite(pattern).sum())
    padded = np.pad(long, len(pattern) - 1, constant_values=np.nan)
    seen, y = np.isfinite(pattern)[::-1].astype(float), np.nan_to_num(pattern)[::-1]
    size = next_fast_len(min(_CHUNK + len(pattern) - 1, len(padded)), real=True)
    of_seen, of_y, of_yy = rfft([seen, y, y * y], size)
    scores = []
    for first in range(0, len(padded) - len(pattern) + 1, _CHUNK):
        chunk = padded[first : first + _CHUNK + len(pattern) - 1]
        x = np.nan_to_num(chunk)
        of_known, of_x, of_xx = rfft([np.isfinite(chunk), x, x * x], size)
        pairs = (
            (of_known, of_seen),
            (of_x, of_seen),
            (of_known, of_y),
            (of_xx, of_seen),
            (of_known, of_yy),
            (of_x, of_y),
        )
        count, sum_x, sum_y, xx, yy, xy = (
            irfft(a * b, size)[len(pattern) - 1 : len(chunk)] for a, b in pairs
        )
        count = np.maximum(count, 1)
        spread_x, spread_y = xx - sum_x**2 / count, yy - sum_y**2 / count
        usable = (count >= needed) & (spread_x > 1e-6 * count) & (spread_y > 0.1 * count)
        r = (xy - sum_x * sum_y / count) / np.sqrt(np.where(usable, spread_x * spread_y, 1))
        scores.append(np.where(usable, r * (1 - 0.001 * (1 - count / max(2 * needed, 1))), 0))
    return np.concatenate(scores)
