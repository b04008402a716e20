"""The one fit: the sensor, the gauge and the references against the model, all at once.

Each step linearizes the model on the cells, averages it into rows, and solves for every parameter together.
docs/characterize-method.md has the equations.
"""

from dataclasses import dataclass, field

import numpy as np

from models.checks import Floats
from models.constants import MMHG
from phantom.characterization.alignment.references import Reference
from phantom.characterization.fit.blocks import lay_out
from phantom.characterization.fit.events import find_events, stands_still
from phantom.characterization.fit.noise import OUTLIER, Rows, bending
from phantom.characterization.fit.references import Pairing, ReferenceEquation, drift_columns
from phantom.characterization.fit.rests import BAROMETRIC, find_rests
from phantom.characterization.fit.table import TableEquation, rounding_step
from phantom.characterization.model.curve import curve_parameters, load_domain
from phantom.characterization.model.drift import HOUR, DriftModel, learned, random_walk
from phantom.characterization.model.sensor import SensorModel
from phantom.characterization.model.wall import WallModel, WallState
from phantom.characterization.series.cells import Cells
from phantom.characterization.series.timeseries import TimeSeries
from phantom.numerics.cycles import turning_points, varies
from phantom.numerics.fitting import solve_robustly
from phantom.numerics.penalized import NormalEquations, Parameters, Posterior, Values
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import bridge_gaps

MAX_ITERATIONS = 20
_LAST_NEW_TERM = 12  # the iteration after which terms may only be dropped, so that the choice settles
_CONVERGED = 10.0  # a step's size in chi-square
_ENOUGH_PAIRS = 200  # to show more than the sensor's curve
_WORTH_A_TERM = 2e-3  # of the half span
_LOOSE = 0.12  # of the reference's SD
_WEATHER = 0.7 * MMHG  # the first guess of the air pressure's random walk over an hour


@dataclass
class FitInputs:
    """What is fitted. `signal` is the sensor, or a size that was measured directly."""

    cells: Cells
    signal: TimeSeries
    sensor: SensorModel
    is_sensor: bool
    load_name: str | None
    pairings: list[Pairing] = field(default_factory=list)
    table: Reference | None = None
    temperature: TimeSeries | None = None
    gauge_zero: float | None = None
    restarts: list[float] = field(default_factory=list)
    gauge_clock_is_free: bool = False
    load_step: float = 0.0
    loose: bool = (
        False  # the sensor errs by more than its reference, so that no error is put down to the reference
    )


class JointFit:
    """The fit, run to convergence. `values` and `posterior` hold what it found."""

    def __init__(self, inputs: FitInputs) -> None:
        self.inputs, self.cells, self.sensor = inputs, inputs.cells, inputs.sensor
        cells = self.cells
        self.scaled = self.sensor.scaled(bridge_gaps(cells.signal))
        self.loaded = inputs.load_name is not None and varies(cells.load)
        # A sensor that cycles under a steady gauge is driven by something that was not logged.
        self.follows_load = self.loaded or (inputs.load_name is not None and cells.cycles.period is None)
        self.layout = lay_out(cells, bridge_gaps(cells.load if self.loaded else cells.signal))
        self.silent = self.disturbed = self.rests = np.zeros(len(cells.time), bool)
        self.departure = np.zeros(len(cells.time))
        self.groups: dict[str, Parameters] = {}
        self.wall: WallModel | None = None
        self.table: TableEquation | None = None
        self._set_up_drift()
        self._set_up_wall()
        self.references = [
            ReferenceEquation(
                number + bool(inputs.table), pairing, self.sensor, self.drift, cells, self.layout
            )
            for number, pairing in enumerate(inputs.pairings)
        ]
        for reference in self.references:
            reference.rows.shares_errors = not inputs.loose
        if (first := self.calibrating) and len(first.target) >= _ENOUGH_PAIRS:
            self.sensor.free_the_lag(
                inputs.signal.step, self._period, first.reference.has_own_clock, first.rows.count
            )
        self._iterate()

    @property
    def all_groups(self) -> dict[str, Parameters]:
        """Every group of parameters, by name."""
        groups = (
            self.groups | self.sensor.groups | self.drift.groups | (self.wall.groups if self.wall else {})
        )
        return groups | {name: group for each in self.references for name, group in each.groups.items()}

    @property
    def values(self) -> dict[str, Floats]:
        """Their present values."""
        return {name: group.value for name, group in self.all_groups.items()}

    @property
    def calibrating(self) -> ReferenceEquation | None:
        """The timed reference that sets the calibration."""
        return next((each for each in self.references if each.calibrates), None)

    @property
    def sensor_is_loose(self) -> bool:
        """Whether the sensor follows its reference too loosely for the wall's equation to hold for it."""
        return self.follows_load and self.calibrating is not None and self.calibrating.misfit > _LOOSE

    @property
    def _period(self) -> float:
        return self.cells.cycles.period or self.references[0].length / 10

    def _try_sensor_terms(self) -> bool:
        """Offer the sensor relaxation and hysteresis terms, once, if it differs from its reference in every cycle."""
        first = self.calibrating
        if (
            not first
            or "lag" not in self.sensor.groups
            or "terms" in self.sensor.groups
            or np.hypot(first.rows.row_sd, first.rows.block_sd) < _WORTH_A_TERM
        ):
            return False
        if len(turning_points(first.target)) < 5:
            return False
        # A term can also smooth the sensor, so it must remove more error than the sensor has noise.
        of_sensor, of_reference = noise_sd(first.scaled[:50_000]) ** 2, noise_sd(first.target) ** 2
        noise = first.rows.noise_chi_square * of_sensor / (of_sensor + of_reference + 1e-30)
        twentieth = first.rows.count / (1 if self.inputs.loose else first.rows.repeats) / 20
        self.sensor.free_the_terms(
            self._period, noise + (twentieth if self.inputs.loose else max(twentieth, 12.0))
        )
        if self.inputs.loose:  # no term is the truth, so take any that predicts better
            self.sensor.groups["bend"].threshold = self.sensor.groups["lag"].threshold = twentieth
        return True

    def _set_up_drift(self) -> None:
        cells, pairings = self.cells, self.inputs.pairings
        count = int(np.clip(32 * (cells.duration / 400) ** 0.25, 24, 120))
        count = int(
            np.clip(cells.duration / 2 / (cells.cycles.period or 1e-9), 9, count)
        )  # drift is slower than a cycle
        knots = np.linspace(cells.time[0] - cells.width[0], cells.time[-1] + cells.width[-1], count + 1)
        anchor = float(cells.time[0])
        if pairings and not self.inputs.table:
            anchor = float(pairings[0].reference.clock.to_log(pairings[0].own_time).mean())
        self.drift = DriftModel(knots, anchor, self.inputs.temperature, is_sensor=self.inputs.is_sensor)

        if self.inputs.loose:  # these would follow the sensor's own faults
            self.drift.groups["wander"].guesses = ()
            self.drift.groups["warm_up"].sd[:] = 0

    def _set_up_wall(self) -> None:
        cells, inputs = self.cells, self.inputs
        self.usable = np.isfinite(cells.signal + cells.load)
        self.rows = Rows(self.layout.row, self.layout.block)
        self.bend = bending(self.scaled)
        # Coarse cells miss the shape of each edge, and so does a gauge that is slower than the fine ones.
        stride = round(inputs.load_step / cells.width.min())
        self._interpolation = 0.15 * bending(self.scaled, stride) if stride > 1 else 0.15 * self.bend
        if stride <= 1:
            self._interpolation[cells.fine] = 0
        size = self.sensor.size(self.sensor_values(), self.scaled)
        if not self.loaded:
            self.groups["level"] = Parameters(np.array([10.0]), value=np.median(size, keepdims=True))
            return
        self.silent = stands_still(cells, cells.signal, cells.load)
        missing = np.isnan(cells.load) | stands_still(cells, cells.load, cells.signal)
        self.usable &= ~(self.silent | missing)
        gauge = bridge_gaps(cells.load, ~missing)
        self.load_low, high = load_domain(*np.quantile(gauge, [0.0005, 0.9995]).tolist())
        self.load_span = high - self.load_low
        load = (gauge - self.load_low) / self.load_span
        self.missing = missing.astype(float)
        for moment in inputs.restarts:  # of a pause of unknown length
            self.missing[np.abs(cells.time - moment) < 2 * cells.width] = 1 / cells.width.min()
        self.usable &= self.missing == 0
        is_pressure = inputs.load_name == "pressure"
        self.rests = find_rests(cells, gauge, is_pressure=is_pressure, zero=inputs.gauge_zero) & self.usable
        self.is_absolute = is_pressure and BAROMETRIC[0] < self.load_low < BAROMETRIC[1]
        self.gauge_zero = inputs.gauge_zero or 0.0
        self._zero_knots = self.drift.knots[
            np.linspace(0, len(self.drift.knots) - 1, len(self.drift.knots) // 3).astype(int)
        ]
        self._zero_anchor = cells.time[:1]
        if self.rests.any():
            blocks = self.layout.block[self.rests]
            self.rest_rows = Rows(blocks, blocks)
            first = self.rests & (self.layout.block == blocks[0])
            self._zero_anchor = cells.time[first].mean(keepdims=True)
            self.groups["rest"] = Parameters(np.array([10.0]), value=load[first].mean(keepdims=True))
            if inputs.gauge_zero is None:
                self.gauge_zero = float(gauge[first].mean())
        walk = _WEATHER / self.load_span if self.is_absolute else 3e-4
        self.groups["gauge_zero"] = learned(len(self._zero_knots) - 1, walk * np.sqrt(cells.duration / HOUR))
        if not (self.is_absolute or self.rests.any()):  # or it would take up the wall's misfit
            self.groups["gauge_zero"].guesses = ()
        line = solve_robustly(
            np.column_stack([load**0, load - 0.5])[self.usable][::7], size[self.usable][::7]
        )[0]
        self.groups |= curve_parameters(line[0], line[1] or 1e-3)
        zero = (self.gauge_zero - self.load_low) / self.load_span
        self.wall = WallModel(
            cells,
            load,
            self.layout,
            zero=zero,
            sign=float(np.sign(line[1]) or 1.0),
            free_clock=inputs.gauge_clock_is_free,
        )
        self._noise = [self._cell_noise(each) for each in (load, self.scaled)]
        if inputs.table and inputs.table.loads is not None:
            loads, sizes = inputs.table.loads, inputs.table.series.read().values
            loads = loads + (self.gauge_zero if self.is_absolute and loads.min() < BAROMETRIC[0] else 0.0)
            self.table = TableEquation(
                (loads - self.load_low) / self.load_span,
                (sizes - self.sensor.level) / self.sensor.scale,
                self.wall.sign,
                rounding=rounding_step(sizes) / self.sensor.scale,
            )

    def _cell_noise(self, values: Floats) -> Floats:
        """The white noise of each cell's mean."""
        fine = self.cells.fine
        return noise_sd(values[fine]) * np.sqrt(self.cells.width[fine][0] / self.cells.width)

    def sensor_values(self) -> dict[str, Floats]:
        """The values of the sensor's groups alone."""
        return {name: group.value for name, group in self.sensor.groups.items()}

    def zero_columns(self, time: Floats) -> Floats:
        """The derivatives of the gauge's zero, which is counted from the first rest."""
        return random_walk(time, self._zero_knots) - random_walk(self._zero_anchor, self._zero_knots)

    def zero_at(self, time: Floats, values: Values) -> Floats:
        """How far the gauge's zero has moved, as a share of the load's span."""
        return np.interp(time, self._zero_knots, self.zero_columns(self._zero_knots) @ values["gauge_zero"])

    def _iterate(self) -> None:
        self._evaluate()
        for self.iterations in range(1, MAX_ITERATIONS + 1):
            self.posterior = self._step()
            settling = self.iterations >= 4
            converged = settling and self.posterior.gain < _CONVERGED
            if settling and self.sensor_is_loose:
                break
            if (
                self.follows_load
                and (converged or self.iterations in (1, 2, 3, 5, 8))
                and self._look_for_events()
            ):
                continue
            if settling and self.iterations < _LAST_NEW_TERM and self._try_sensor_terms():
                continue
            if converged:
                break

    @property
    def _lenience(self) -> float:
        """Large at first, so that a part of the run that the model has not yet reached is not taken for a fault."""
        return max(1.0, 2.0 ** (4 - self.iterations))

    def _evaluate(self) -> list[tuple[Rows, Floats]]:
        """Run the model. Returns each equation's rows, and the residuals of its samples."""
        values, cells, sensor, found = self.values, self.cells, self.sensor, []
        drift = self.drift.curve(values)
        if self.follows_load:
            self.corrected = sensor.undo_terms(values, self.scaled - drift(cells.time), cells)
            self.measured, self.slope = (
                sensor.size(values, self.corrected),
                sensor.slope(values, self.corrected),
            )
            if self.wall:
                self.state: WallState = self.wall.respond(values, self.zero_at(cells.time, values))
            self.expected = self.state.size if self.wall else np.full(len(cells.time), values["level"][0])
            self.residual = self.measured - self.expected
            found.append((self.rows, self.residual))
        if self.wall and self.rests.any():
            zero = values["rest"][0] + self.zero_at(cells.time[self.rests], values)
            self._rest_residual = self.wall.load[self.rests] - zero
            found.append((self.rest_rows, self._rest_residual))
        if self.table:
            self.table.evaluate(values, self._held_back_in_holds(self.table.load))
            found.append((self.table.rows, self.table.residual))
        for reference in self.references:
            reference.evaluate(values, drift)
            found.append((reference.rows, reference.residual))
        self._residuals = found
        return found

    def _step(self) -> Posterior:
        """One Gauss-Newton step, halved for as long as it makes the fit worse.

        The wall's rows may get worse for one step, since they follow a new calibration only in the next.
        """
        values, equations = self.values, NormalEquations(self.all_groups)
        if self.follows_load:
            self._add_wall(equations, values)
        if self.rests.any():
            self._add_rests(equations)
        if self.table:
            powers = self.sensor.columns(self.sensor.reading(values, self.table.size))
            self.table.add_to(equations, {"line": powers[:, :2], "bend": powers[:, 2:]})
        for reference in self.references:
            reference.add_to(equations, values, ~(self.disturbed | self.silent), OUTLIER * self._lenience)
        before = sum(rows.chi_square(residual) for rows, residual in self._residuals)
        time_constants = self.wall.time_constants if self.wall else np.empty(0)
        posterior = equations.step(add_terms=self.iterations <= _LAST_NEW_TERM)
        if self.wall:
            self.wall.move_time_constants()
        for _ in range(4):
            after = sum(rows.chi_square(residual) for rows, residual in self._evaluate())
            if after < (10 * before + 1000 if self.follows_load else before + 100):
                break
            for name, group in self.all_groups.items():
                group.value = (group.value + values[name]) / 2
            if self.wall:
                self.wall.time_constants = np.sqrt(self.wall.time_constants * time_constants)
        else:
            self._evaluate()
        for rows, residual in self._residuals:
            rows.learn(posterior, residual)
        return posterior

    def _add_wall(self, equations: NormalEquations, values: Values) -> None:
        """The size that the sensor shows is the size that the load gives.

        These rows have no say in the calibration, or a flaw in the wall's model would bend it.
        """
        cells, rows, wall = self.cells, self.rows, self.wall
        doubt = self._interpolation
        if wall and self.missing.any():
            doubt = doubt + 2 * wall.unknown_history(values, self.missing)
        tolerance = OUTLIER * self._lenience if self.iterations > 2 else np.inf
        rows.weigh(
            self.residual, (self.usable & ~self.disturbed) * 1.0, self.bend, tolerance=tolerance, doubt=doubt
        )
        columns = {"level": np.ones(rows.count)}
        if wall:
            compliance = self.state.curve.slope(self.state.felt)
            columns = wall.columns(values, self.state, rows, self._gauge_noise(values, compliance))
            time = rows.mean(cells.time - cells.time[0]) + cells.time[0]
            columns["gauge_zero"] = -rows.mean(compliance)[:, None] * self.zero_columns(time)
        columns |= drift_columns(self.drift, values, rows, cells.time, self.slope)
        rows.add_to(equations, rows.mean(self.residual), columns)

    def _gauge_noise(self, values: Values, compliance: Floats) -> Floats:
        """The gauge's noise in each cell, as far as the residual reveals it."""
        of_gauge, of_sensor = self._noise
        lead = 0.0 if self.inputs.gauge_clock_is_free else values["delay"][0] / self.cells.width
        gain = compliance * np.clip(1 - values["creep"].sum(), 0.3, 1)
        white = np.sqrt((gain * of_gauge) ** 2 * (1 + lead**2 / 2) + (self.slope * of_sensor) ** 2) + 1e-12
        share = np.clip(self.residual / white, -3, 3) * gain / white
        return -(of_gauge**2) * (share - lead * np.gradient(share))

    def _add_rests(self, equations: NormalEquations) -> None:
        """At rest the gauge reads its zero."""
        time, rows = self.cells.time[self.rests], self.rest_rows
        rows.weigh(self._rest_residual, np.ones(len(time)), np.zeros(len(time)), tolerance=np.inf)
        columns = {
            "rest": np.ones(rows.count),
            "gauge_zero": self.zero_columns(rows.mean(time - time[0]) + time[0]),
        }
        rows.add_to(equations, rows.mean(self._rest_residual), columns)

    def _held_back_in_holds(self, loads: Floats) -> Floats:
        """A table's reading was taken in the log's holds at its load, if there are any."""
        starts, load = self.layout.block_starts, self.state.load
        low, high = (extreme.reduceat(load, starts) for extreme in (np.minimum, np.maximum))
        held_back = np.add.reduceat(self.state.felt - load, starts) / np.diff(starts, append=len(load))
        holds = (low > loads[:, None] - 0.02) & (high < loads[:, None] + 0.02)
        return holds @ held_back / np.maximum(holds.sum(1), 1)

    def _look_for_events(self) -> bool:
        """Find the steps anew, and set aside disturbed cells. True if that changes the fit."""
        values, time = self.values, self.cells.time
        drift, steepness = self.drift.curve(values), np.where(np.abs(self.slope) > 0.1, self.slope, 0.1)
        baseline = self.residual + self.slope * drift(time)
        if self.wall:
            baseline += np.append(0.0, values["set"])[self.layout.pattern]
        events = find_events(
            self.cells, baseline / steepness, self.rows.sample_sd, self.expected, self.usable, self._lenience
        )
        changed = (
            np.count_nonzero(events.disturbed != self.disturbed) > 0.2 * np.count_nonzero(self.disturbed) + 3
        )
        self.disturbed, self.departure = events.disturbed, events.departure
        known, found = self.drift.step_times, np.array([self._moment_of_step(cell) for cell in events.steps])
        if self.iterations > _LAST_NEW_TERM or (
            len(known) == len(found) and (np.abs(known - found) < 0.3).all()
        ):
            return bool(changed) and self.iterations <= _LAST_NEW_TERM
        self.drift.set_steps(found)
        self._evaluate()
        return True

    def _moment_of_step(self, cell: int) -> float:
        """The sample at which the sensor steps, near the start of a cell."""
        time, reach = self.cells.time[cell], 2.5 * self.cells.width[cell]
        near = self.inputs.signal.read(time - reach, time + reach)
        cells = slice(max(cell - 12, 0), cell + 12)
        expected = np.interp(near.time, self.cells.time[cells], (self.expected / self.slope[cell])[cells])
        moves = np.abs(np.diff(self.sensor.scaled(near.values) - expected))
        clear = len(moves) > 2 and moves.max() > 4 * noise_sd(self.sensor.scaled(near.values))
        return float(near.time[np.argmax(moves) + 1] if clear else time - self.cells.width[cell] / 2)
