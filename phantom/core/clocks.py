"""How one instrument's time maps onto another's."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats

_Point = tuple[float, float]


@dataclass(frozen=True)
class Clock:
    """An instrument's own clock: log time = offset + own time * (1 + skew)."""

    offset: float = 0.0
    skew: float = 0.0

    def to_log(self, own_time: ArrayLike) -> Floats:
        """The log's time [s] at the instrument's time."""
        return self.offset + np.asarray(own_time, float) * (1 + self.skew)


class ArrivalClock:
    """A board's clock against the computer's, from when its samples arrive.

    A delay is never negative, so the line is fitted under the points of arrival time against board time, and
    not through them: it is the edge of their lower convex hull that spans their mean time, which makes the sum
    of the delays least. The shortest delay cannot be told from the offset, and is part of it.
    """

    BIN = 0.25  # s of board time, from which only the earliest arrival is kept
    WINDOW = 120.0  # s that `recent` looks back; a crystal's rate moves with its temperature
    SKEW_SPAN = 1.0  # s of samples, below which no skew is fitted
    MAX_SKEW = 0.02  # a ceramic resonator's is 0.005

    def __init__(self) -> None:
        self.recent = Clock(math.nan)
        self._points: deque[_Point] = deque()  # board time, and arrival time minus it
        self._hull: list[_Point] = []  # of the bins that have left the window
        self._next_fit = -math.inf

    def add(self, own_time: float, arrival: float) -> None:
        """Take a sample with the timestamp `own_time` [s] that had come by the computer's time `arrival` [s]."""
        points, point = self._points, (own_time, arrival - own_time)
        if not points or own_time // self.BIN > points[-1][0] // self.BIN:
            points.append(point)
        elif point[1] - points[-1][1] < self.recent.skew * (own_time - points[-1][0]):
            points[-1] = point
        while own_time - points[0][0] > self.WINDOW:
            _extend_hull(self._hull, points.popleft())
        too_early = point[1] < self.recent.offset + self.recent.skew * own_time - 1e-4
        if too_early or own_time >= self._next_fit:
            self.recent = self._fit([])
            self._next_fit = own_time + (own_time - points[0][0]) / 50

    def overall(self) -> Clock:
        """The one line under all the arrivals so far."""
        return self._fit(list(self._hull)) if self._points else self.recent

    def _fit(self, hull: list[_Point]) -> Clock:
        for point in self._points:
            _extend_hull(hull, point)
        start, end, skew = hull[0][0], hull[-1][0], 0.0
        if end - start >= self.SKEW_SPAN:
            (x0, y0), (x1, y1) = next(edge for edge in pairwise(hull) if edge[1][0] >= (start + end) / 2)
            skew = min(max((y1 - y0) / (x1 - x0), -self.MAX_SKEW), self.MAX_SKEW)
        return Clock(min(y - skew * x for x, y in hull), skew)


def _extend_hull(hull: list[_Point], point: _Point) -> None:
    """Add a point to the right of a lower convex hull (Andrew's monotone chain)."""
    x, y = point
    while len(hull) > 1:
        (x0, y0), (x1, y1) = hull[-2:]
        if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
            break
        hull.pop()
    hull.append(point)
