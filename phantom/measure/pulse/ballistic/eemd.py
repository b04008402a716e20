"""Ensemble empirical mode decomposition (Wu and Huang 2009, doi 10.1142/S1793536909000047)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.lapack import sgtsv

from models.checks import DomainError, Floats, non_negative

Singles = NDArray[np.float32]

MOST_WORK = 200_000_000  # samples times trials
_BATCH = 40_000  # samples sifted at once; more would leave the processor's cache


def eemd(
    signal: ArrayLike,
    *,
    trials: int = 100,
    noise: float = 0.5,
    sifts: int = 6,
    seed: int | np.random.Generator = 0,
) -> Floats:
    """The signal's modes, a row each from fast to slow, and last the trend. The rows add up to the signal.

    Each trial adds white noise of `noise` times the signal's SD. Trials come in pairs with opposite noise, so
    that none is left in the sum (Yeh, Shieh and Huang 2010), and all are sifted together, `sifts` times a mode.
    """
    values = np.asarray(signal, float)
    if values.ndim != 1 or len(values) < 8 or not np.isfinite(values).all():
        raise DomainError("EEMD needs one series of at least 8 samples, without gaps")
    if trials < 2 or trials % 2 or sifts < 1:
        raise DomainError(
            f"EEMD needs an even number of trials and a sift at least, got {trials} and {sifts}"
        )
    if trials * len(values) > MOST_WORK:
        raise DomainError(f"{trials} trials of {len(values)} samples are more than {MOST_WORK:,} in all")
    non_negative("the noise", noise)
    rng, spread = np.random.default_rng(seed), values.std() or 1.0
    modes = np.zeros((int(np.log2(len(values))) - 1, len(values)))
    unit = (values - values.mean()) / spread
    pairs = max(_BATCH // (2 * len(values)), 1)
    for done in range(0, trials // 2, pairs):
        added = noise * rng.standard_normal((min(pairs, trials // 2 - done), len(values)))
        _add_modes(np.concatenate([unit + added, unit - added]).astype(np.float32), sifts, modes)
    modes *= spread / trials
    return np.vstack([modes, values - modes.sum(axis=0)])


def _add_modes(rest: Singles, sifts: int, totals: Floats) -> None:
    """Decompose every row, and add each mode to its total. A row drops out once it no longer oscillates."""
    for total in totals:
        rising = rest[:, 1:] > rest[:, :-1]
        rest = rest[np.count_nonzero(rising[:, 1:] != rising[:, :-1], axis=1) > 2]
        if not len(rest):
            return
        mode = rest.copy()
        for _ in range(sifts):
            mode -= _envelope_mean(mode)
        total += mode.sum(axis=0)
        rest -= mode


def _envelope_mean(rows: Singles) -> Singles:
    """The mean of each row's upper and lower cubic spline."""
    count, length = rows.shape
    flat = rows.ravel()
    rising = flat[1:] > flat[:-1]
    is_knot = np.empty((2, count * length), bool)
    np.greater(rising[:-1], rising[1:], out=is_knot[0, 1:-1])
    np.less(rising[:-1], rising[1:], out=is_knot[1, 1:-1])
    is_knot[:, ::length] = is_knot[:, length - 1 :: length] = True
    # All splines lie end to end, the upper ones first, and form one tridiagonal system.
    knots = np.flatnonzero(is_knot)
    heights = flat.take(knots, mode="wrap")
    firsts = np.searchsorted(knots, length * np.arange(2 * count))
    lasts = np.append(firsts[1:], len(knots)) - 1
    _extend_to_ends(knots, heights, firsts, lasts)
    splines = _splines(knots, heights, np.concatenate([firsts, lasts])).reshape(2, count, length)
    return (splines[0] + splines[1]) * np.float32(0.5)


def _extend_to_ends(knots: NDArray[np.intp], heights: Singles, firsts: np.ndarray, lasts: np.ndarray) -> None:
    """End each envelope on the line through its two nearest extrema, unless the signal lies beyond that."""
    rows = np.flatnonzero(lasts - firsts > 2)
    side = np.tile(np.where(rows < len(firsts) // 2, 1, -1), 2)
    ends, inward = np.concatenate([firsts[rows], lasts[rows]]), np.repeat([1, -1], len(rows))
    near, far = ends + inward, ends + 2 * inward
    # The line is followed no further than the two extrema lie apart: a steep one would run away.
    reach = np.minimum((knots[ends] - knots[near]) / (knots[near] - knots[far]), 1)
    line = heights[near] + reach * (heights[near] - heights[far])
    heights[ends] = side * np.maximum(side * line, side * heights[ends])


def _splines(knots: NDArray[np.intp], heights: Singles, ends: np.ndarray) -> Singles:
    """Natural cubic splines through the knots, at every sample. No spline reaches across one of `ends`."""
    counts = np.diff(knots, append=knots[-1] + 1)
    widths = counts.astype(np.float32)
    chords = np.diff(heights, append=heights[-1]) / widths
    diagonal, wanted = np.ones_like(widths), np.zeros_like(widths)
    diagonal[1:] = 2 * (widths[1:] + widths[:-1])
    wanted[1:] = chords[1:] - chords[:-1]
    wanted[ends] = 0
    coupling = widths.copy()
    coupling[ends] = coupling[ends - 1] = 0
    bends = sgtsv(coupling[:-1], diagonal, coupling[:-1], wanted)[3]  # a sixth of the second derivative
    following = np.append(bends[1:], np.float32(0))
    pieces = np.empty((len(knots), 4), np.float32)
    pieces[:, 0] = (following - bends) / widths
    pieces[:, 1] = 3 * bends
    pieces[:, 2] = chords - widths * (2 * bends + following)
    pieces[:, 3] = heights
    cubic, square, linear, constant = np.repeat(pieces, counts, axis=0).T
    offset = (np.arange(len(cubic), dtype=np.int32) - np.repeat(knots.astype(np.int32), counts)).astype(
        np.float32
    )
    return ((cubic * offset + square) * offset + linear) * offset + constant
