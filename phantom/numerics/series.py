"""Runs, gaps and peaks of a sampled series."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.checks import Floats

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def runs(mask: ArrayLike) -> Indices:
    """The start and stop index of each run of true values, one row a run."""
    return np.flatnonzero(np.diff(np.asarray(mask, bool), prepend=False, append=False)).reshape(-1, 2)


def stretch_starts(time: Floats, length: float) -> Indices:
    """The first sample of each even stretch of time that holds any."""
    starts = np.searchsorted(time, np.arange(time[0], time[-1], length))
    return starts[np.diff(starts, prepend=-1) > 0]


def bridge_gaps(values: Floats, known: Mask | None = None) -> Floats:
    """An even series with straight lines across its unknown samples, which by default are the NaN."""
    known = ~np.isnan(values) if known is None else known
    if known.all() or not known.any():
        return values
    filled = np.array(values, float)
    filled[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), filled[known])
    return filled


def positive_peaks(values: Floats, distance: int = 1) -> Indices:
    """The inner samples above zero with none higher nearer than `distance`; of equal ones, the first.

    It spares a command the import of scipy.signal, which takes longer than a short run's fit.
    """
    inner = values[1:-1]
    peaks = 1 + np.flatnonzero((inner > 0) & (inner > values[:-2]) & (inner >= values[2:]))
    if distance <= 1:
        return peaks
    firsts = np.maximum(peaks - distance + 1, 0)
    highest = [
        first + np.argmax(values[first : peak + distance]) for first, peak in zip(firsts, peaks, strict=True)
    ]
    return peaks[peaks == highest]


def parabolic_offset(before: ArrayLike, peak: ArrayLike, after: ArrayLike) -> Floats:
    """Where the parabola through three even samples turns, in samples from the middle one.

    It is zero where the middle sample is no peak or trough.
    """
    left, middle, right = (np.asarray(each, float) for each in (before, peak, after))
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = (left - right) / (2 * (left - 2 * middle + right))
    return np.where(np.abs(offset) <= 0.5 + 1e-9, offset, 0.0)


def cubic_at(time: Floats, known_time: Floats, values: Floats) -> Floats:
    """Values between nearly even samples, from the cubic through the nearest four."""
    place = np.interp(time, known_time, np.arange(len(values), dtype=float))
    index = np.clip(place.astype(np.intp), 1, len(values) - 3)
    u = place - index
    before, left, right, after = (values[index + shift] for shift in range(-1, 3))
    bend = (2 - u) * (before - 2 * left + right) + (1 + u) * (left - 2 * right + after)
    return left + u * (right - left) - u * (1 - u) / 6 * bend
