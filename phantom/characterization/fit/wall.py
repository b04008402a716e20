"""The wall's equation: the size that the sensor shows is the size that the load gives."""

import numpy as np

from models.checks import Floats
from phantom.characterization.fit.blocks import RowLayout
from phantom.characterization.fit.events import EventSearch, Spread, stands_still
from phantom.characterization.fit.gauge import Gauge
from phantom.characterization.fit.inputs import FitInputs
from phantom.characterization.fit.noise import Rows, bending
from phantom.characterization.fit.references import drift_columns
from phantom.characterization.model.curve import curve_parameters
from phantom.characterization.model.drift import DriftCurve, DriftModel
from phantom.characterization.model.wall import WallModel, WallState
from phantom.numerics.fitting import solve_robustly
from phantom.numerics.penalized import NormalEquations, Parameters, Values
from phantom.numerics.robust import noise_sd, quiet_noise_sd, robust_sd
from phantom.numerics.series import bridge_gaps, runs

# Of the half span. A row is taken to be no truer, or flexible terms would chase flaws that repeat in every cycle.
_LEAST_MISFIT = 2e-3
_SHORTEST_HOLD = 3.0  # s in which a micrometer can be read
_INTERPOLATION = 0.15  # the error of a cell that misses an edge's shape, as a share of the bend


class WallEquation:
    """Without a `gauge` the load is steady, and the size a constant.

    After `evaluate`, `measured` is the sensor's scaled size on each cell, `expected` the wall's, and `slope` the
    calibration's. Cells that are not `usable`, or are `disturbed`, have no weight.
    """

    def __init__(self, inputs: FitInputs, layout: RowLayout, drift: DriftModel, gauge: Gauge | None) -> None:
        self.inputs, self.layout, self.drift, self.gauge = inputs, layout, drift, gauge
        cells, sensor = inputs.cells, inputs.sensor
        self.scaled = sensor.scaled(bridge_gaps(cells.signal))
        self.usable = np.isfinite(cells.signal + cells.load)
        self.silent = self.disturbed = np.zeros(len(cells.time), bool)
        self.departure = np.zeros(len(cells.time))
        self.rows, self._bend = (
            Rows(layout.row, layout.block, least_misfit=_LEAST_MISFIT),
            bending(self.scaled),
        )
        # Coarse cells miss the shape of each edge, and so does a gauge that is slower than the fine ones.
        stride = round(inputs.load_step / cells.width.min())
        self._unresolved = _INTERPOLATION * (bending(self.scaled, stride) if stride > 1 else self._bend)
        self.rows.has_edge_errors[self.rows.row[layout.halved]] = False
        if stride <= 1:
            self._unresolved[cells.fine] = 0
        size = sensor.size({name: group.value for name, group in sensor.groups.items()}, self.scaled)
        self.model: WallModel | None = None
        if gauge is None:
            self.groups = {"level": Parameters(np.array([10.0]), value=np.median(size, keepdims=True))}
            return
        self.silent = stands_still(cells, cells.signal, cells.load)
        self.usable &= ~self.silent & (gauge.unseen == 0)
        few = np.flatnonzero(self.usable)[:: len(size) // 3001 + 1]
        level, slope = solve_robustly(np.column_stack([np.ones(len(few)), gauge.load[few] - 0.5]), size[few])[
            0
        ]
        zero, sign = (gauge.zero - gauge.low) / gauge.span, float(np.sign(slope) or 1.0)
        self.model = WallModel(
            cells,
            gauge.load,
            layout,
            zero=zero,
            sign=sign,
            free_clock=inputs.gauge_clock_is_free,
            load_step=inputs.load_step,
        )
        self.groups = curve_parameters(level, slope or 1e-3) | self.model.groups
        per_cell = np.sqrt(cells.width[cells.fine][0] / cells.width)
        self._gauge_sd = quiet_noise_sd(gauge.load[cells.fine][:: max(stride, 1)]) * per_cell

    def evaluate(self, values: Values, drift: DriftCurve) -> None:
        """Work out each cell's `residual`."""
        cells, sensor = self.inputs.cells, self.inputs.sensor
        self._drift = drift(cells.time)
        reading = sensor.undo_terms(values, self.scaled - self._drift, cells)
        self.measured, self.slope = sensor.size(values, reading), sensor.slope(values, reading)
        if self.model and self.gauge:
            self.state: WallState = self.model.respond(values, self.gauge.moved(cells.time, values))
        self.expected = self.state.size if self.model else np.full(len(reading), values["level"][0])
        self.residual = self.measured - self.expected

    def add_to(
        self, equations: NormalEquations, values: Values, tolerance: float, *, relinearize: bool
    ) -> None:
        """Add the rows. Unless `relinearize`, the wall's derivatives are those of the last time.

        The rows have no say in the calibration, or a flaw in the wall's model would bend it.
        """
        time, rows, model, gauge = self.inputs.cells.time, self.rows, self.model, self.gauge
        doubt = self._unresolved
        if model and gauge and gauge.unseen.any():
            doubt = doubt + 2 * model.unknown_history(values, gauge.unseen)
        rows.weigh(
            self.residual,
            (self.usable & ~self.disturbed).astype(float),
            self._bend,
            tolerance=tolerance,
            doubt=doubt,
        )
        if not (model and gauge):
            self._columns = {"level": np.ones(rows.count)}
        elif relinearize:
            model.set_thresholds(rows.count / rows.repeats * self.inputs.cells.noise_factor)
            compliance = self.state.curve.slope(self.state.felt)
            self._columns = model.columns(values, self.state, rows, self._gauge_noise(values, compliance))
            middle = rows.mean(time - time[0]) + time[0]
            self._columns["gauge_zero"] = -rows.mean(compliance)[:, None] * gauge.columns(middle)
        columns = self._columns | drift_columns(self.drift, values, rows, time, self.slope)
        rows.add_to(equations, rows.mean(self.residual), columns)

    def _gauge_noise(self, values: Values, compliance: Floats) -> Floats:
        """The gauge's noise in each cell, as far as the residual reveals it: its regression on the residual."""
        assert self.model is not None
        lead = self.model.line_lag(values) / self.inputs.cells.width
        gain, block = compliance * np.clip(1 - values["creep"].sum(), 0.3, 1), self.layout.block
        limit = 3 * self.rows.sample_sd
        residual = np.clip(self.residual, -limit, limit) * self.usable
        # Measured, not assumed, so that a misfit is never taken for more noise than the gauge has.
        trust = np.square(self.rows.scatter / self.rows.sample_sd) * self.usable
        variance = (np.bincount(block, trust * residual**2) / (np.bincount(block, trust) + 1e-12))[block]
        share = trust * residual * gain / (np.maximum(variance, (gain * self._gauge_sd) ** 2) + 1e-24)
        return -(self._gauge_sd**2) * (share - lead * np.gradient(share))

    def held_back_in_holds(self, loads: Floats) -> Floats:
        """How much of each load the wall had yet to follow at the end of the log's holds of it; 0 if there is none."""
        time, load, found = self.inputs.cells.time, self.state.load, np.zeros(len(loads))
        held_back = self.state.felt - load
        for index, level in enumerate(loads):
            # A micrometer is read once it has settled.
            late = [
                stop - 1 - (stop - first) // 10
                for first, stop in runs(np.abs(load - level) < 0.02)
                if time[stop - 1] - time[first] > _SHORTEST_HOLD
            ]
            found[index] = held_back[late].mean() if late else 0.0
        return found

    def look_for_events(self, values: Values, lenience: float) -> tuple[Floats, bool]:
        """Set aside the disturbed cells. Returns the times of the steps, and whether those cells have changed much."""
        residual = self.residual + (np.append(0.0, values["set"])[self.layout.pattern] if self.model else 0.0)
        events = self._search(lenience).events(self._as_reading(residual) + self._drift)
        # What comes back in most cycles is a flaw of the model, which the fit may yet mend.
        found, cycles = runs(events.disturbed), self.inputs.cells.cycles
        brief = np.diff(self.inputs.cells.time[found - np.array([0, 1])])[:, 0] < (cycles.period or 0.0)
        for first, stop in found[brief] if brief.sum() > max(len(cycles.starts) / 3, 10) else ():
            events.disturbed[first:stop] = False
        changed = (
            np.count_nonzero(events.disturbed != self.disturbed) > 0.2 * np.count_nonzero(self.disturbed) + 3
        )
        self.disturbed, self.departure = events.disturbed, events.departure
        return np.array([self._moment_of_step(cell) for cell in events.steps]), bool(changed)

    def unexplained(self, lenience: float, spread: Spread) -> Floats:
        """By how much the sensor's scaled reading stays clearly off the model in each cell; 0 where it does not."""
        return self._search(lenience).unexplained(self._as_reading(self.residual), spread)

    def flag_the_unexplained(self) -> None:
        """Count as disturbed whatever the finished fit could not follow."""
        left = np.abs(self.unexplained(1.0, robust_sd))
        self.disturbed, self.departure = self.disturbed | (left > 0), np.maximum(self.departure, left)

    def _search(self, lenience: float) -> EventSearch:
        return EventSearch(self.inputs.cells, self.rows.sample_sd, self.expected, self.usable, lenience)

    def _as_reading(self, residual: Floats) -> Floats:
        return residual / np.where(np.abs(self.slope) > 0.1, self.slope, 0.1)

    def _moment_of_step(self, cell: int) -> float:
        """The sample at which the sensor steps, near the start of a cell."""
        time, width, near = (
            self.inputs.cells.time,
            self.inputs.cells.width[cell],
            slice(max(cell - 12, 0), cell + 12),
        )
        own, readings, _ = self.inputs.signal.read(time[cell] - 2.5 * width, time[cell] + 2.5 * width)
        scaled = self.inputs.sensor.scaled(readings)
        moves = np.abs(np.diff(scaled - np.interp(own, time[near], self.expected[near] / self.slope[cell])))
        clear = len(moves) > 2 and moves.max() > 4 * noise_sd(scaled)
        return float(own[np.argmax(moves) + 1] if clear else time[cell] - width / 2)
