"""Checking the clock between a load and its response, with the wall's creep allowed for.

The search takes the response to follow the load at once. One that creeps then seems to set in whole cycles late, and to
slip where the waveform changes.
"""

import numpy as np

from models.checks import Floats
from models.lag import first_order_lag
from phantom.characterization.alignment.match import PiecewiseClock, in_order
from phantom.numerics.fitting import solve_robustly
from phantom.numerics.series import bridge_gaps

_CYCLES = range(-6, 7)
_MAX_ROWS = 40_000
_LEAST_OVERLAP = 0.9  # of the samples that the first clock places, which a rival must place too
_EVIDENCE = 0.1  # cycles whose whole motion is left unexplained


class CreepingMatch:
    """A load and its response as even series, in either order. A clock takes the second to the first's time."""

    def __init__(
        self, ours: tuple[Floats, Floats], theirs: tuple[Floats, Floats], period: float, *, ours_is_load: bool
    ) -> None:
        self._theirs, self._period, self._ours_is_load = theirs, period, ours_is_load
        self._time, self._values = ours
        self._step = float(self._time[1] - self._time[0])
        self._stride = len(self._time) // _MAX_ROWS + 1

    def best(self, clock: PiecewiseClock) -> tuple[PiecewiseClock, tuple[float, ...]]:
        """The clock without needless slips and on the right cycle, and the other offsets [s] that fit as well."""
        found = self._on_best_cycle(clock)
        while (clock := found[0]).breaks:
            rivals = list(clock.without_a_slip())
            simpler = self._on_best_cycle(rivals[int(np.argmin(self._costs(rivals)))])
            before, after = self._costs([clock, simpler[0]])
            if after - before > _EVIDENCE + 0.2 * before:
                break
            found = simpler
        return found

    def _on_best_cycle(self, clock: PiecewiseClock) -> tuple[PiecewiseClock, tuple[float, ...]]:
        clocks = [clock.moved(count * self._period) for count in sorted(_CYCLES, key=abs)]
        costs = self._costs(clocks)
        chosen, *others = (
            each for each, cost in zip(clocks, costs, strict=True) if cost < costs.min() + _EVIDENCE
        )
        return chosen, tuple(each.offsets[0] for each in others)

    def _costs(self, clocks: list[PiecewiseClock]) -> Floats:
        """What each clock leaves unexplained, in cycles. A sample that it does not place is no evidence."""
        squares = np.array([self._residual(clock) for clock in clocks]) ** 2
        placed = np.isfinite(squares).sum(axis=1)
        squares = np.where(np.isnan(squares), np.fmin.reduce(squares), squares)
        cycles = np.nansum(np.minimum(squares, 4), axis=1) * self._step * self._stride / self._period
        return np.where(placed >= _LEAST_OVERLAP * placed[0], cycles, np.inf)

    def _residual(self, clock: PiecewiseClock) -> Floats:
        """The response less a curve of the load and lags of it, over the SD of the response within a cycle."""
        time = clock.to_log(self._theirs[0])
        kept = in_order(time)
        moved = np.interp(self._time, time[kept], self._theirs[1][kept], left=np.nan, right=np.nan)
        load, response = (self._values, moved) if self._ours_is_load else (moved, self._values)
        rows = slice(0, None, self._stride)
        good = np.isfinite(load + response)[rows]
        if good.sum() < 100:
            return np.full(len(good), np.nan)
        load = bridge_gaps((load - np.nanmean(load)) / np.nanstd(load))
        constants = np.geomspace(2 * self._step, max(30.0, self._period), 8)
        lags = [first_order_lag(load, step=self._step, time_constant=each) for each in constants]
        quick = load - lags[int(np.searchsorted(constants, self._period / 2))]
        progress = np.linspace(-1, 1, len(load))
        columns = [*(load**power for power in range(4)), np.gradient(load), load * quick, *lags, progress]
        design = np.column_stack([each[rows] for each in columns])
        weights = solve_robustly(design[good], response[rows][good])[0]
        half = max(round(self._period / 2 / self._step), 1)
        swing = np.nanstd(response[half:] - response[:-half]) / 2
        return np.where(good, response[rows] - design @ weights, np.nan) / swing
