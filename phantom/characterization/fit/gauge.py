"""The gauge's equation: it reads the true load plus a zero of its own, which the rests show."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from models.checks import Floats
from models.constants import MMHG
from phantom.characterization.fit.blocks import RowLayout
from phantom.characterization.fit.events import stands_still
from phantom.characterization.fit.inputs import FitInputs
from phantom.characterization.fit.noise import Rows
from phantom.characterization.model.curve import load_domain
from phantom.characterization.model.drift import HOUR, learned, random_walk
from phantom.characterization.series.cells import Cells
from phantom.numerics.cycles import span_of
from phantom.numerics.penalized import NormalEquations, Parameters, Values
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Mask, bridge_gaps, stretch_starts

BAROMETRIC = (500 * MMHG, 820 * MMHG)  # what an absolute gauge reads at rest, up to 3,400 m
UNTARED = 0.08  # of the span; a lowest hold above this is a load
_WEATHER = 0.7 * MMHG  # the first guess of the air pressure's random walk over an hour
_SETTLED = 1.0  # s to either side of a rest
_FASTEST_DRIFT = 0.06 / HOUR  # of the span each second


class Gauge:
    """`load` is (reading - `low`) / `span` on the cells, without gaps. `zero` is the reading in the first rest.

    `unseen` is above 0 in the cells whose load is unknown; at a restart it stands for a pause of some seconds.
    """

    def __init__(self, inputs: FitInputs, layout: RowLayout, knots: Floats) -> None:
        cells, is_pressure = inputs.cells, inputs.load_name == "pressure"
        self.stuck = stands_still(cells, cells.load, cells.signal)
        missing = np.isnan(cells.load) | self.stuck
        reading = bridge_gaps(cells.load, ~missing)
        self.low, high = load_domain(
            *np.quantile(reading[:: len(reading) // 200_003 + 1], [0.0005, 0.9995]).tolist()
        )
        self.span = high - self.low
        self.load, self.unseen = (reading - self.low) / self.span, missing.astype(float)
        for moment in inputs.restarts:
            self.unseen[np.abs(cells.time - moment) < 2 * cells.width] = 1 / cells.width.min()
        self.is_absolute = is_pressure and BAROMETRIC[0] < self.low < BAROMETRIC[1]
        self.rests = _find_rests(cells, reading, is_pressure=is_pressure, zero=inputs.gauge_zero) & (
            self.unseen == 0
        )
        self.zero, self._anchor = inputs.gauge_zero or 0.0, cells.time[:1]
        self._knots = knots[np.linspace(0, len(knots) - 1, len(knots) // 3).astype(int)]
        walk = (_WEATHER / self.span if self.is_absolute else 3e-4) * np.sqrt(cells.duration / HOUR)
        # Between rests the zero could stand in for the sensor's drift, so it moves no more than they show it to.
        self.groups = {"gauge_zero": learned(len(self._knots) - 1, walk, largest=3 * walk)}
        if self.rests.any():
            blocks, self._rest_time = layout.block[self.rests], cells.time[self.rests]
            self.rows, first = Rows(blocks, blocks), self.rests & (layout.block == blocks[0])
            self._anchor = cells.time[first].mean(keepdims=True)
            self.groups["rest"] = Parameters(np.array([10.0]), value=self.load[first].mean(keepdims=True))
            self.zero = float(reading[first].mean()) if inputs.gauge_zero is None else self.zero
            levels = np.bincount(self.rows.row, self.load[self.rests]) / np.bincount(self.rows.row)
            self.groups["gauge_zero"].largest_sd += 3 * float(np.ptp(levels))

    def columns(self, time: Floats) -> Floats:
        """The derivatives of the zero's movement, which is counted from the first rest."""
        return random_walk(time, self._knots) - random_walk(self._anchor, self._knots)

    def moved(self, time: Floats, values: Values) -> Floats:
        """How far the zero has moved, as a share of the span."""
        return np.interp(time, self._knots, self.columns(self._knots) @ values["gauge_zero"])

    def true_load(self, time: Floats, reading: Floats, values: Values) -> Floats:
        """Readings without the zero, in SI."""
        return reading - self.zero - self.span * self.moved(time, values)

    def evaluate(self, values: Values) -> None:
        """Work out the `residual` of each cell at rest."""
        self.residual = self.load[self.rests] - values["rest"][0] - self.moved(self._rest_time, values)

    def add_to(self, equations: NormalEquations) -> None:
        """Add the rests' rows."""
        time, rows = self._rest_time, self.rows
        rows.weigh(self.residual, np.ones(len(time)), np.zeros(len(time)), tolerance=np.inf)
        columns = {
            "rest": np.ones(rows.count),
            "gauge_zero": self.columns(rows.mean(time - time[0]) + time[0]),
        }
        rows.add_to(equations, rows.mean(self.residual), columns)


def _find_rests(cells: Cells, load: Floats, *, is_pressure: bool, zero: float | None) -> Mask:
    """The cells in which the load stands still at its lowest, near enough to `zero`, to 0 or to the air's pressure."""
    span, noise = span_of(load), noise_sd(load[:50_000])
    reach = max(_SETTLED, 0.4 * min(cells.cycles.period or 0.0, 5.0), 3 * cells.width.max())
    starts = stretch_starts(cells.time, reach / 2)
    counts = np.diff(starts, append=len(load))
    level, time = (np.add.reduceat(values, starts) / counts for values in (load, cells.time))
    highest = maximum_filter1d(np.maximum.reduceat(load, starts), 5)
    lowest = minimum_filter1d(np.minimum.reduceat(load, starts), 5)
    still = highest - lowest <= 9 * noise + 0.01 * span
    absolute = zero is None and is_pressure and BAROMETRIC[0] < lowest.min() < BAROMETRIC[1]
    distance = np.abs(level - (lowest.min() if absolute else zero or 0.0))
    still &= (distance <= UNTARED * span + 5 * MMHG * absolute) & np.isfinite(
        np.add.reduceat(cells.load, starts)
    )
    # A hold just above a rest is no rest: the zero cannot move that fast.
    height, slack = (
        np.where(still, level if absolute else distance, np.inf),
        _FASTEST_DRIFT * span * (time - time[0]),
    )
    envelope = np.minimum(
        np.minimum.accumulate(height - slack) + slack,
        np.minimum.accumulate((height + slack)[::-1])[::-1] - slack,
    )
    rest = still & (height <= envelope + 6 * noise / np.sqrt(counts) + 0.003 * span)
    return np.repeat(rest, counts) & np.isfinite(cells.load)
