"""The one fit: the sensor, the gauge and the references against the model, all at once.

Each step linearizes the model on the cells, averages it into rows, and solves for every parameter together.
docs/characterize-method.md has the equations.
"""

import numpy as np

from models.checks import Floats
from phantom.characterization.fit.blocks import lay_out
from phantom.characterization.fit.gauge import BAROMETRIC, Gauge
from phantom.characterization.fit.inputs import FitInputs
from phantom.characterization.fit.noise import OUTLIER, Rows
from phantom.characterization.fit.references import ReferenceEquation
from phantom.characterization.fit.table import TableEquation, rounding_step
from phantom.characterization.fit.wall import WallEquation
from phantom.characterization.model.drift import DriftModel
from phantom.numerics.cycles import turning_points, varies
from phantom.numerics.penalized import NormalEquations, Parameters, Posterior
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Mask, bridge_gaps

MAX_ITERATIONS = 20
_SETTLED = 4  # the iteration from which outliers are judged strictly, and the fit may end
_LAST_NEW_TERM = 12  # the iteration after which terms may only be dropped, so that the choice settles
_CONVERGED, _NEARLY_LINEAR = 10.0, 300.0  # a step's size in chi-square
_MANY_CELLS = 100_000  # whose derivatives are worth reusing
_ENOUGH_PAIRS = 200  # to show more than the sensor's curve
_WORTH_A_TERM = 2e-3  # of the half span
_LOOSE = 0.12  # of the reference's SD


class JointFit:
    """The fit, run to convergence. `values` and `posterior` hold what it found, and `last_step` is in chi-square."""

    def __init__(self, inputs: FitInputs) -> None:
        self.inputs, self.cells, self.sensor = inputs, inputs.cells, inputs.sensor
        cells = self.cells
        loaded = inputs.load_name is not None and varies(cells.load)
        self.layout = lay_out(cells, bridge_gaps(cells.load if loaded else cells.signal))
        self.drift = _drift_model(inputs)
        self.gauge = Gauge(inputs, self.layout, self.drift.knots) if loaded else None
        # A sensor that cycles under a steady gauge is driven by something that was not logged.
        follows_load = loaded or (inputs.load_name is not None and cells.cycles.period is None)
        self.wall = WallEquation(inputs, self.layout, self.drift, self.gauge) if follows_load else None
        self.table = self._table_equation()
        self.references = [
            ReferenceEquation(
                number + bool(inputs.table), pairing, self.sensor, self.drift, cells, self.layout
            )
            for number, pairing in enumerate(inputs.pairings)
        ]
        self.calibrating = next((each for each in self.references if each.calibrates), None)
        for reference in self.references:
            reference.rows.shares_errors = not inputs.loose
        if (first := self.calibrating) and len(first.target) >= _ENOUGH_PAIRS:
            self._period = cells.cycles.period or first.length / 10
            self.sensor.free_the_lag(
                inputs.signal.step, self._period, first.reference.has_own_clock, first.rows.count
            )
        self._iterate()
        if self.wall and inputs.is_sensor:
            self.wall.flag_the_unexplained()

    @property
    def groups(self) -> dict[str, Parameters]:
        """Every group of parameters, by name."""
        parts = (self.sensor, self.drift, self.gauge, self.wall, *self.references)
        return {name: group for part in parts if part for name, group in part.groups.items()}

    @property
    def values(self) -> dict[str, Floats]:
        """Their present values."""
        return {name: group.value for name, group in self.groups.items()}

    @property
    def rests(self) -> Mask:
        """The cells in which the tube is vented."""
        return self.gauge.rests if self.gauge else np.zeros(len(self.cells.time), bool)

    @property
    def faulty(self) -> Mask:
        """The cells in which the sensor is disturbed or silent."""
        return self.wall.disturbed | self.wall.silent if self.wall else np.zeros(len(self.cells.time), bool)

    @property
    def sensor_is_loose(self) -> bool:
        """Whether the sensor follows its reference too loosely for the wall's equation to hold for it."""
        return bool(self.wall and self.calibrating and self.calibrating.misfit > _LOOSE)

    def _table_equation(self) -> TableEquation | None:
        table, gauge, sensor = self.inputs.table, self.gauge, self.sensor
        if not (table and table.loads is not None and gauge and self.wall and self.wall.model):
            return None
        sizes = table.series.read().values
        loads = table.loads + gauge.zero * (gauge.is_absolute and table.loads.min() < BAROMETRIC[0])
        scaled = (loads - gauge.low) / gauge.span, (sizes - sensor.level) / sensor.scale
        return TableEquation(*scaled, self.wall.model.sign, rounding=rounding_step(sizes) / sensor.scale)

    def _iterate(self) -> None:
        self._evaluate()
        relinearize, events_moved = True, True
        for self.iterations in range(1, MAX_ITERATIONS + 1):
            # Lenient at first, so that a part of the run that the model has not yet reached is not taken for a fault.
            lenience, had = (
                max(1.0, 2.0 ** (_SETTLED - self.iterations)),
                self.values.get("creep", np.empty(0)) > 0,
            )
            self.posterior = self._step(lenience, relinearize)
            # A step that is small only because its rows were trusted little does not end the fit.
            gain = self.posterior.gain * max(
                (rows.gain_in_precision for rows, _ in self._residuals), default=1.0
            )
            self.last_step = gain
            same_terms = np.array_equal(had, self.values.get("creep", np.empty(0)) > 0)
            relinearize = len(self.cells.time) < _MANY_CELLS or gain > _NEARLY_LINEAR or not same_terms
            settled, open_to_terms = self.iterations >= _SETTLED, self.iterations <= _LAST_NEW_TERM
            # A creep term that has just come in has had no step for its time constant.
            done = settled and same_terms and gain + self.posterior.gain_held_back < _CONVERGED
            if (done or self.iterations >= 2 * _SETTLED) and self.sensor_is_loose:
                return
            if done or self.iterations in (2, _SETTLED, 8) or (events_moved and self.iterations < 8):
                events_moved = open_to_terms and self._look_for_events(lenience)
                done &= not events_moved
            # Earlier, the residual is the fit's own, and a term would be chosen to mend that.
            if (done or self.iterations >= 2 * _SETTLED) and open_to_terms and self._offer_sensor_terms():
                continue
            if done:
                return

    def _evaluate(self) -> None:
        """Run the model, and keep each equation's rows with the residuals of its samples."""
        values, drift = self.values, self.drift.curve(self.values)
        resting = self.gauge if self.rests.any() else None
        for equation in (self.wall, *self.references):
            if equation:
                equation.evaluate(values, drift)
        if resting:
            resting.evaluate(values)
        if self.table and self.wall:
            self.table.evaluate(values, self.wall.held_back_in_holds(self.table.load))
        equations = (self.wall, resting, self.table, *self.references)
        self._residuals: list[tuple[Rows, Floats]] = [
            (each.rows, each.residual) for each in equations if each
        ]

    def _step(self, lenience: float, relinearize: bool) -> Posterior:
        """One Gauss-Newton step, halved for as long as it makes the fit worse.

        The wall's rows may get worse for one step, since they follow a new calibration only in the next.
        """
        values, equations, model = self.values, NormalEquations(self.groups), self.wall and self.wall.model
        if self.wall:
            tolerance = OUTLIER * lenience if self.iterations > 2 else np.inf
            self.wall.add_to(equations, values, tolerance, relinearize=relinearize)
        if self.gauge and self.rests.any():
            self.gauge.add_to(equations)
        if self.table:
            powers = self.sensor.columns(self.sensor.reading(values, self.table.size))
            self.table.add_to(equations, {"line": powers[:, :2], "bend": powers[:, 2:]})
        for reference in self.references:
            reference.add_to(equations, values, ~self.faulty, OUTLIER * lenience)
        before, time_constants = self._chi_square(), model.time_constants if model else np.empty(0)
        # Priors and noise levels follow ever more slowly, or they could chase each other in a circle.
        rate = 1 / max(1, self.iterations - _SETTLED + 1)
        posterior = equations.step(add_terms=self.iterations <= _LAST_NEW_TERM, learning_rate=rate)
        if model:
            model.move_time_constants()
        self._evaluate()
        for _ in range(4):
            if self._chi_square() < (max(1.5, 1.25 * lenience) * before + 500 if self.wall else before + 100):
                break
            for name, group in self.groups.items():
                group.value = (group.value + values[name]) / 2
            if model:
                model.time_constants = np.sqrt(model.time_constants * time_constants)
            self._evaluate()
        for rows, residual in self._residuals:
            rows.learn(posterior, residual, rate)
        return posterior

    def _chi_square(self) -> float:
        return sum(rows.chi_square(residual) for rows, residual in self._residuals)

    def _look_for_events(self, lenience: float) -> bool:
        """Find the steps and disturbances anew. True if that changes the fit."""
        if self.wall is None:
            return False
        known, (found, changed) = self.drift.step_times, self.wall.look_for_events(self.values, lenience)
        if len(known) != len(found) or (np.abs(known - found) >= 0.3).any():
            self.drift.set_steps(found)
        else:
            # A stretch that is far off has no weight, so the drift would never get there by itself.
            kept = ~self.wall.disturbed
            if not self.drift.follow(self.cells.time[kept], self.wall.unexplained(lenience, noise_sd)[kept]):
                return changed
            for rows, _ in self._residuals:
                rows.forget()
        self._evaluate()
        return True

    def _offer_sensor_terms(self) -> bool:
        """Offer the sensor relaxation and hysteresis terms, once, if it differs from its reference in every cycle."""
        first, groups = self.calibrating, self.sensor.groups
        if not first or "lag" not in groups or "terms" in groups:
            return False
        rows = first.rows
        if np.hypot(rows.row_sd, rows.block_sd) < _WORTH_A_TERM or len(turning_points(first.target)) < 5:
            return False
        # A term can also smooth the sensor, so it must remove more error than the sensor has noise.
        of_sensor, of_reference = noise_sd(first.scaled[:50_000]) ** 2, noise_sd(first.target) ** 2
        noise = rows.noise_chi_square * of_sensor / (of_sensor + of_reference + 1e-30)
        worthwhile = rows.count / (50 if self.inputs.loose else 20 * rows.repeats)
        self.sensor.free_the_terms(self._period, noise + max(worthwhile, 12))
        if self.inputs.loose:
            groups["bend"].threshold = groups["lag"].threshold = worthwhile
        return True


def _drift_model(inputs: FitInputs) -> DriftModel:
    """The random walk has knots at least two cycles apart, and the drift is zero in the middle of the calibration."""
    cells = inputs.cells
    most = np.clip(32 * (cells.duration / 400) ** 0.25, 24, 120)
    count = int(np.clip(cells.duration / 2 / (cells.cycles.period or 1e-9), 9, most))
    knots = np.linspace(cells.time[0] - cells.width[0], cells.time[-1] + cells.width[-1], count + 1)
    anchor = float(cells.time[0])
    if inputs.pairings and not inputs.table:
        anchor = float(inputs.pairings[0].reference.clock.to_log(inputs.pairings[0].own_time).mean())
    drift = DriftModel(knots, anchor, inputs.temperature, is_sensor=inputs.is_sensor)
    if inputs.loose:  # these would follow the sensor's own faults
        drift.groups["wander"].guesses = ()
        drift.groups["warm_up"].sd[:] = 0
    return drift
