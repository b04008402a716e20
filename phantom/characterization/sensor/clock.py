"""Finding a reference's clock from the signals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, oaconvolve

from models.checks import Floats
from phantom.characterization.sensor.curve_fit import CurveFit, NoOverlap, Pairing, Setup
from phantom.characterization.series.cycles import Cycles, turning_points
from phantom.characterization.series.track import Grid, Samples, Track, bridged
from phantom.core.clocks import Clock
from phantom.core.results import Estimate

PIECE_SECONDS = 600.0  # over a longer piece, an unknown skew smears the match
WORST_MISFIT = 0.2  # of the reference's SD
WIDEST_SKEW_INTERVAL = 1e-3
_CANDIDATES = 6
_CHUNK = 400_000


@dataclass(frozen=True)
class Guide:
    """A channel of the log that a reference can be matched with. `polarity` is 0 where the sign is unknown."""

    grid: Grid
    overview: Floats
    read: Callable[[float, float], Samples]
    polarity: float


@dataclass(frozen=True)
class Match:
    """The best clock. `rivals` are other offsets [s] that fit as well; `free` is 1 where the skew is out of reach."""

    clock: Clock
    misfit: float
    free: int
    rivals: tuple[float, ...]
    offset: Estimate
    skew: Estimate | None


def find_clock(guide: Guide, reference: Track, cycles: Cycles, offset: float | None = None) -> Match | None:
    """Match a reference with the log, near `offset` if that is given. None where nothing overlaps."""
    length = max(PIECE_SECONDS, 6 * (cycles.period or np.inf))
    first = _match_piece(guide, reference.thinned(20_000, end=reference.start + length), cycles, offset)
    if reference.end - reference.start <= length or (
        first and not first.rivals and first.misfit < WORST_MISFIT
    ):
        return first
    last = _match_piece(guide, reference.thinned(20_000, start=reference.end - length), cycles, offset)
    found = [match for match in (first, last) if match]
    return min(found, key=lambda match: (match.misfit > WORST_MISFIT, bool(match.rivals)), default=None)


def _match_piece(guide: Guide, piece: Samples, cycles: Cycles, offset: float | None) -> Match | None:
    offsets = _likely_offsets(guide, piece, offset, (cycles.period or np.ptp(piece.time) / 5) / 2)
    fits = [fit for start in offsets if (fit := _refined(guide, piece, cycles, start))]
    if not fits:
        return None
    # A match that leaves part of the reference outside the log has explained less.
    most = max(fit.used.sum() for fit in fits if fit.misfit <= 2 * min(each.misfit for each in fits) + 0.02)
    fits = sorted(
        (fit for fit in fits if fit.used.sum() > 0.9 * most), key=lambda fit: np.mean(fit.residual**2)
    )
    equals = sorted(
        (fit for fit in fits if not _ruled_out(fit, fits[0])), key=lambda fit: _log_time(fit).mean()
    )
    apart = [fit for fit in equals if np.mean(_log_time(fit) - _log_time(equals[0])) > 4 * guide.grid.step]
    best, rivals = equals[0] if apart else fits[0], tuple(fit.setup.clock.offset for fit in apart)
    best = CurveFit(best.pairing, best.setup)
    skew = best.clock_estimates()[1]
    one_edge = len(turning_points(piece.values)) < 3
    if one_edge or skew is None or not skew.high - skew.low < 2 * WIDEST_SKEW_INTERVAL:
        unskewed = Clock(float(best.setup.clock.to_log(best.pairing.middle)) - best.pairing.middle)
        best = CurveFit(best.pairing, replace(best.setup, clock=unskewed, free=1))
    return Match(best.setup.clock, best.misfit, best.setup.free, rivals, *best.clock_estimates())


def _log_time(fit: CurveFit) -> Floats:
    return fit.setup.clock.to_log(fit.pairing.reference.time)


def _likely_offsets(guide: Guide, piece: Samples, near: float | None, tolerance: float) -> list[float]:
    """The offsets of the highest peaks of the correlation, and of the earliest that is about as high."""
    step = guide.grid.step
    cells = int(np.ptp(piece.time) / step) + 1
    if not 4 <= cells <= 20 * guide.grid.cells + 100_000:
        return []
    pattern = piece.at(piece.time[0] + step * np.arange(cells))
    # Smoothing both alike keeps a fraction of a cell, and the unknown skew, from deciding between peaks.
    blur = max(2.0, float(np.median(np.diff(piece.time))) / step)
    score = _correlation(_smoothed(guide.overview, blur), _smoothed(pattern, blur))
    score = np.abs(score) if guide.polarity == 0 else score * guide.polarity
    peaks = find_peaks(score, height=0.0)[0]
    before, top, after = score[peaks - 1], score[peaks], score[peaks + 1]
    shift = np.where(
        (before != 0) & (after != 0), (after - before) / np.maximum(2 * (2 * top - before - after), 1e-12), 0
    )
    heights = top + (after - before) * shift / 4
    offsets = guide.grid.start + (peaks + shift - (cells - 1)) * step - piece.time[0]
    if near is not None:
        close = np.abs(offsets - near) <= tolerance
        return [float(offsets[close][np.argmax(heights[close])])] if close.any() else [near]
    earliest = np.flatnonzero(heights > heights.max(initial=0) - 1e-4)[:1]
    return offsets[np.union1d(np.argsort(-heights)[:_CANDIDATES], earliest)].tolist()


def _smoothed(values: Floats, blur: float) -> Floats:
    if np.isnan(values).all():
        return values
    scaled = (values - np.nanmean(values)) / (np.nanstd(values) or 1.0)
    return np.where(np.isnan(values), np.nan, gaussian_filter1d(bridged(scaled), blur, mode="nearest"))


def _correlation(long: Floats, pattern: Floats) -> Floats:
    """Pearson's r over the samples that both have, at each lag at which they share half the shorter one."""
    needed = 0.5 * min(np.isfinite(long).sum(), np.isfinite(pattern).sum())
    padded = np.pad(long, len(pattern) - 1, constant_values=np.nan)
    seen, y = np.isfinite(pattern)[::-1].astype(float), np.nan_to_num(pattern)[::-1]
    scores = []
    for first in range(0, len(padded) - len(pattern) + 1, _CHUNK):
        chunk = padded[first : first + _CHUNK + len(pattern) - 1]
        known, x = np.isfinite(chunk).astype(float), np.nan_to_num(chunk)
        pairs = ((known, seen), (x, seen), (known, y), (x * x, seen), (known, y * y), (x, y))
        count, sum_x, sum_y, xx, yy, xy = (oaconvolve(a, b, "valid") for a, b in pairs)
        count = np.maximum(count, 1)
        spread_x, spread_y = xx - sum_x**2 / count, yy - sum_y**2 / count
        usable = (count >= needed) & (spread_x > 1e-6 * count) & (spread_y > 0.1 * count)
        r = (xy - sum_x * sum_y / count) / np.sqrt(np.where(usable, spread_x * spread_y, 1))
        scores.append(np.where(usable, r * (1 - 0.001 * (1 - count / max(2 * needed, 1))), 0))
    return np.concatenate(scores)


def _refined(guide: Guide, piece: Samples, cycles: Cycles, offset: float) -> CurveFit | None:
    margin = 0.01 * np.ptp(piece.time) + 20 * guide.grid.step
    signal = guide.read(offset + piece.time[0] - margin, offset + piece.time[-1] + margin)
    try:
        pairing = Pairing(signal, piece, cycles, Clock(offset))
        rough = CurveFit(pairing, Setup(Clock(offset), degree=1), reach=3 * guide.grid.step, robust=False)
        return CurveFit(pairing, replace(rough.setup, degree=3), robust=False)
    except NoOverlap:
        return None


def _ruled_out(rival: CurveFit, best: CurveFit) -> bool:
    """Whether the rival's extra error outweighs many of the best match's worse stretches."""
    shared = rival.used & best.used
    if shared.sum() < 0.5 * best.used.sum():
        return False
    starts = np.arange(0, shared.sum(), max(shared.sum() // 200, 5))
    ours, theirs = (np.add.reduceat(fit.residual[shared[fit.used]] ** 2, starts) for fit in (best, rival))
    unnoticeable = 1e-4 * shared.sum() / len(starts)
    return bool(np.sum(theirs - ours) > 20 * max(np.quantile(ours, 0.9), unnoticeable))
