"""The cycles of a signal, and cross-validation folds made of whole cycles."""

from typing import NamedTuple

import numpy as np

from models.checks import Floats
from models.friction import play
from phantom.numerics.fitting import FOLDS, Labels, even_folds
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Indices


class Cycles(NamedTuple):
    """When a signal begins each rise, and how far it typically swings."""

    starts: Floats
    swing: float = 0.0

    @property
    def period(self) -> float | None:
        """The typical cycle [s], or None for fewer than three."""
        lengths = np.diff(self.starts)
        if len(lengths) < 2:
            return None
        # The mean of the ordinary cycles, since a median is only as fine as the samples.
        return float(lengths[np.abs(lengths / np.sort(lengths)[len(lengths) // 2] - 1) < 0.1].mean())

    def folds(self, time: Floats, count: int = FOLDS) -> Labels:
        """Fold labels for rising times, cut between cycles wherever there are cycles."""
        if self.period is None or np.ptp(time) < 4 * self.period:
            return even_folds(len(time), max(count // 2, 1))
        cuts = time[np.flatnonzero(np.diff(even_folds(len(time), count))) + 1]
        nearest = self.starts[np.rint(np.interp(cuts, self.starts, np.arange(len(self.starts)))).astype(int)]
        cuts = np.unique(np.where(np.abs(nearest - cuts) < self.period, nearest, cuts))
        return np.searchsorted(cuts, time, "right")


def span_of(values: Floats) -> float:
    """The range of a series, less its few most extreme samples."""
    good = values[:: max(1, len(values) // 200_003)]
    good = good[np.isfinite(good)]
    return float(np.ptp(np.quantile(good, [0.001, 0.999]))) if len(good) else 0.0


def varies(values: Floats) -> bool:
    """Whether a series does more than show its noise."""
    good = values[np.isfinite(values)]
    if len(good) < 5 or (span := span_of(good)) == 0:
        return False
    piece = good[len(good) // 2 :][:20_000] if len(good) > 40_000 else good
    if len(np.unique(good[:: max(1, len(good) // 20_011)])) > 4 and span > 12 * noise_sd(piece):
        return True
    # A coarsely sampled cycle looks like noise from one sample to the next, but it repeats.
    centred = piece - piece.mean()
    echoes = (abs(centred[lag:] @ centred[:-lag]) for lag in range(1, min(30, len(piece) // 3)))
    return bool(max(echoes, default=0.0) > 0.6 * (centred @ centred))


def find_cycles(time: Floats, values: Floats) -> Cycles:
    """A cycle is a fall and then a rise, each of at least a third of the typical swing."""
    good = np.isfinite(values)
    if not varies(values):
        return Cycles(np.empty(0))
    swing = typical_swing(values[good])
    turns, directions = _reversals(values[good], swing / 3)
    return Cycles(time[good][turns[directions > 0]], swing)


def typical_swing(values: Floats) -> float:
    """The size of swing that makes up most of a signal's travel: a narrow pulse's, not the rise from rest to it."""
    span = span_of(values)
    least = np.clip(10 * noise_sd(values[:200_000]), 0.02 * span, span / 4)
    swings = np.sort(np.abs(np.diff(values[turning_points(values, float(least))])))
    if not len(swings):
        return span
    travel = np.cumsum(swings)
    return float(max(swings[np.searchsorted(travel, travel[-1] / 2)], 3 * least))


def turning_points(values: Floats, least: float | None = None) -> Indices:
    """The extremes between swings of at least `least`, or a third of the typical one, with the first and last."""
    turns, directions = _reversals(values, typical_swing(values) / 3 if least is None else least)
    if not len(turns):
        return turns
    starts = np.append(0, turns + 1)
    lengths = np.diff(starts, append=len(values))
    signed = values * np.repeat(np.append(-directions[0], directions), lengths)
    peaks = np.flatnonzero(signed == np.repeat(np.maximum.reduceat(signed, starts), lengths))
    return peaks[np.searchsorted(peaks, starts)]


def _reversals(values: Floats, least: float) -> tuple[Indices, Floats]:
    """Where a swing is first sure, and its direction. Backlash stands still through anything smaller."""
    moves = np.sign(np.diff(play(values, radius=least / 2)))
    moving = np.flatnonzero(moves)
    turns = moving[np.diff(moves[moving], prepend=0) != 0]
    return turns, moves[turns]
