"""The cycles of a load, and folds made of whole cycles."""

from typing import NamedTuple

import numpy as np

from models.checks import Floats
from models.friction import play
from phantom.numerics.fitting import FOLDS, Labels, even_folds
from phantom.numerics.robust import noise_sd


class Cycles(NamedTuple):
    """When a signal begins each rise."""

    starts: Floats

    @property
    def period(self) -> float | None:
        """The typical cycle [s], or None for fewer than three."""
        return float(np.median(np.diff(self.starts))) if len(self.starts) >= 3 else None

    def folds(self, time: Floats) -> Labels:
        """Fold labels for rising times, cut between cycles wherever there are cycles."""
        if self.period is None or np.ptp(time) < 4 * self.period:
            return even_folds(len(time), FOLDS // 2)
        cuts = time[np.flatnonzero(np.diff(even_folds(len(time)))) + 1]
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
    if len(good) < 5 or span_of(good) == 0:
        return False
    piece = good[len(good) // 2 :][:20_000] if len(good) > 40_000 else good
    if len(np.unique(good[:: max(1, len(good) // 20_011)])) > 4 and span_of(good) > 12 * noise_sd(piece):
        return True
    # A coarsely sampled cycle looks like noise from one sample to the next, but it repeats.
    centred = piece - piece.mean()
    echoes = (abs(centred[lag:] @ centred[:-lag]) for lag in range(1, min(30, len(piece) // 3)))
    return bool(max(echoes, default=0.0) > 0.6 * (centred @ centred))


def find_cycles(time: Floats, values: Floats) -> Cycles:
    """A cycle is a fall and then a rise, each of at least a quarter of the signal's span."""
    good = np.isfinite(values)
    if not varies(values):
        return Cycles(np.empty(0))
    turns, directions = _reversals(values[good])
    return Cycles(time[good][turns[directions > 0]])


def turning_points(values: Floats) -> Labels:
    """The indices of the extremes between swings of at least a quarter of the span, with the first and last."""
    turns, directions = _reversals(values)
    edges = [0, *turns, len(values)]
    signs = [-directions[0], *directions] if len(turns) else []
    return np.array(
        [
            a + np.argmax(sign * values[a : b + 1])
            for a, b, sign in zip(edges, edges[1:], signs, strict=False)
        ],
        int,
    )


def _reversals(values: Floats) -> tuple[Labels, Floats]:
    """Where a swing is first sure, and its direction. Backlash stands still through anything smaller."""
    moves = np.sign(np.diff(play(values, radius=span_of(values) / 8)))
    moving = np.flatnonzero(moves)
    turns = moving[np.diff(moves[moving], prepend=0) != 0]
    return turns, moves[turns]
