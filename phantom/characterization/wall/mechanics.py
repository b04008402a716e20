"""Load against size: the relaxed curve, creep, and loops."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import Polynomial

from models.checks import Floats
from phantom.characterization.series.cycles import span_of, varies
from phantom.characterization.series.overview import Overview, spanning_grid
from phantom.characterization.series.track import Track
from phantom.characterization.wall.hold import Hold, fit_hold
from phantom.characterization.wall.loop import Loop, measure_loop
from phantom.characterization.wall.response import Response, fit_response
from phantom.characterization.wall.response_model import Problem
from phantom.core.results import Estimate
from phantom.numerics.fitting import (
    FoldedFit,
    Labels,
    clearly_better,
    even_folds,
    exponential,
    solve,
    widened,
)
from phantom.numerics.robust import noise_sd

SPARSE_ROWS = 100  # fewer are a table of settled readings, with no dynamics in them
_FIT_CELLS = 26_000
_STRONG = 0.25  # of the largest share

# Rows of independent 95 % errors that the calibration may have put into the given sizes.
SizeErrors = Callable[[Floats], Floats]


@dataclass(frozen=True)
class RelaxedCurve:
    """The settled size against the load, able to give any property of it an interval."""

    fit: FoldedFit
    parameters: Floats
    build: Callable[[Floats], Polynomial]
    shifts: Floats | None = None
    richer: "RelaxedCurve | None" = None

    @property
    def curve(self) -> Polynomial:
        """Size [m] against load."""
        return self.build(self.parameters)

    def estimate(self, quantity: Callable[[Polynomial], float]) -> Estimate:
        """A property of the curve. Its interval also spans the richer curve's."""
        own = self.fit.estimate(lambda values: quantity(self.build(values)), self.parameters, self.shifts)
        return own if self.richer is None else widened(own, self.richer.estimate(quantity))


@dataclass
class Mechanics:
    """What load and size tell together. `relaxation` pairs each share with its time constant."""

    time: Floats
    load: Floats
    size: Floats
    settled: Floats | None = None  # the size with the fitted creep and loop taken out
    folds: Labels | None = None
    relaxed: RelaxedCurve | None = None
    response: Response | None = None
    hold: Hold | None = None
    loop: Loop | None = None
    relaxation: list[tuple[Estimate, Estimate]] = field(default_factory=list)
    creep_share: Estimate | None = None
    rate_independent_loop: Estimate | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def time_constant(self) -> Estimate | None:
        """That of the slowest strong relaxation."""
        largest = max((share.value for share, _ in self.relaxation), default=0.0)
        return max(
            (constant for share, constant in self.relaxation if share.value >= _STRONG * largest),
            default=None,
        )


def fit_mechanics(
    load: Track, size: Track, overview: Overview, errors: SizeErrors | None = None
) -> Mechanics:
    """Fit whatever the load's history can show."""
    if min(load.count, size.count) < SPARSE_ROWS:
        return _from_table(load, size, errors)
    start, end = (
        max(overview.fit_window[0], load.start, size.start),
        min(overview.fit_window[1], load.end, size.end),
    )
    if end - start < SPARSE_ROWS * load.step:
        start, end = max(load.start, size.start), min(load.end, size.end)
    slower = max(load, size, key=lambda track: track.step)
    grid = spanning_grid(slower, start, end, max(1, int(np.ceil((end - start) / slower.step / _FIT_CELLS))))
    found = Mechanics(grid.time, load.on_grid(grid), size.on_grid(grid))
    if not (varies(found.load) and varies(found.size)) or np.isfinite(found.load + found.size).sum() < 30:
        found.warnings.append(
            "The wall and its hysteresis are unknown: the load or the size does not change."
        )
        return found
    at_top = found.load == np.nanmax(found.load)
    if at_top.mean() > 0.05 and noise_sd(found.load[found.load < np.nanmax(found.load)]) > 1e-4 * span_of(
        found.load
    ):
        found.warnings.append(
            "The gauge has noise except at its highest value: it saturates, which passes for creep."
        )
    found.loop = measure_loop(found.load, found.size, round_tube=size.name == "diameter", sparse=False)
    found.hold = fit_hold(found.time, found.load, found.size) if size.name == "position" else None
    if found.hold:
        found.relaxation = list(zip(found.hold.shares, found.hold.time_constants, strict=True))
        found.creep_share = found.hold.total_share
        found.warnings.append(
            "The size was held, so the time constants are those of stress relaxation, which is faster than creep. "
            "Whatever relaxed during the pull, or would after the hold, is not in the share."
        )
    else:
        found.folds = overview.cycles.folds(found.time)
        problem = Problem(
            found.time, found.load, found.size, overview.cycles, settle=overview.beat, drifting=False
        )
        _add_response(found, problem, overview, errors)
    _explain_gaps(found)
    return found


def _add_response(found: Mechanics, problem: Problem, overview: Overview, errors: SizeErrors | None) -> None:
    if len(problem.target) < 30:
        return
    if problem.is_too_noisy:
        found.warnings.append("The gauge is too noisy for the load's span, so no curve or creep is fitted.")
        return
    response = fit_response(problem)
    if np.std(response.residual) > 0.5:
        found.warnings.append("The size hardly follows the load, so no curve or creep is fitted.")
        return

    def curve_of(fitted: Response) -> RelaxedCurve:
        rows = () if errors is None else errors(problem.rows(found.size)) / problem.scale
        shifts = np.array([fitted.fit.shift_from(row) for row in rows]) if len(rows) else None
        return RelaxedCurve(fitted.fit, fitted.parameters, fitted.curve, shifts)

    richer = Response(problem, replace(response.form, degree=response.form.degree + 1), response.weights)
    found.response, found.relaxed = response, replace(curve_of(response), richer=curve_of(richer))
    found.settled = found.size - response.predict(found.load, problem.step) + response.curve()(found.load)
    resting = np.abs(found.load - np.roll(found.load, len(found.load) // 20)) < 0.02 * span_of(found.load)
    holds_a_load = np.mean(resting & (np.abs(found.load) > 0.2 * np.nanmax(np.abs(found.load)))) > 0.15
    if len(overview.cycles.starts) < 2 and not holds_a_load:
        found.warnings.append(
            "One sweep of the load cannot tell creep from the shape of the curve, so no time constant is given and "
            "the curve holds for this speed only. Cycle the load, or hold it."
        )
        return
    _read_dynamics(found, richer, curve_of(richer).shifts, response)


def _read_dynamics(found: Mechanics, richer: Response, shifts: Floats | None, chosen: Response) -> None:
    terms = len(chosen.form.shares)

    def estimate(quantity: Callable[[Floats], float]) -> Estimate:
        # From the richer curve, so that creep cannot make up for a curve that was chosen too simple.
        return richer.fit.estimate(quantity, richer.parameters, shifts)

    def parameter(place: int) -> Estimate:
        return estimate(lambda values: values[place])

    if terms:
        found.relaxation = [
            (parameter(1 + term), exponential(parameter(1 + terms + term))) for term in range(terms)
        ]
    if chosen.form.loop:
        found.rate_independent_loop = estimate(lambda values: values[1 + 2 * terms] * values[2 + 2 * terms])
    shortest, longest = chosen.problem.time_constant_range
    resolved = f"{shortest:.2g} to {longest:.3g} s"
    seen = [
        term
        for term, (_, constant) in enumerate(found.relaxation)
        if 1.2 * shortest < constant.value < longest / 1.05
    ]
    found.relaxation = [found.relaxation[term] for term in seen]
    share, slowest = estimate(lambda values: values[1:][seen].sum()), found.time_constant
    if not terms:
        found.warnings.append(f"No creep stands out of the noise from {resolved}.")
    elif len(seen) < terms:
        found.warnings.append(
            f"The wall also lags outside the {resolved} that were resolved; that part is left out."
        )
    if slowest and not slowest.high < 10 * slowest.low:
        found.warnings.append("The wall lags, but this load does not pin down its time constant or share.")
        found.relaxation = []
    elif slowest and not 0 < share.low < share.high < 1:
        found.warnings.append("This load does not pin down the delayed share.")
    elif slowest:
        found.creep_share = share
    if np.std(chosen.residual) > 0.05:
        found.warnings.append(
            f"The creep model misses {100 * np.std(chosen.residual):.0f} % of the motion, so its numbers are rough."
        )


def _from_table(load: Track, size: Track, errors: SizeErrors | None) -> Mechanics:
    """A curve through settled readings. Stretches that a pause separates each keep their own level."""
    readings = size.thinned(_FIT_CELLS)
    loads = load.at(readings.time)
    time, loads, sizes = (column[np.isfinite(loads)] for column in (readings.time, loads, readings.values))
    found = Mechanics(time, loads, sizes)
    found.warnings.append("So few readings cannot show creep; each is taken as settled.")
    if len(time) >= 4 and np.ptp(loads) > 0:
        stretch = np.cumsum(np.diff(time, prepend=time[0]) > readings.longest_step, dtype=np.intp)
        stretch = stretch if np.bincount(stretch).min() >= 3 else 0 * stretch
        found.loop = measure_loop(loads, sizes, round_tube=size.name == "diameter", sparse=True)
        found.folds = even_folds(len(time), 8)
        line, *bent = (_table_curve(found, stretch, degree, errors) for degree in (1, 2, 3)[: len(time) // 4])
        for curve in bent:
            line = curve if clearly_better(curve.fit.fold_errors(), line.fit.fold_errors(), 0.2) else line
        found.relaxed = line
        found.settled = line.curve(loads) + line.fit.residual
        if stretch[-1]:
            found.warnings.append(
                f"Pauses cut the readings into {stretch[-1] + 1} stretches, whose levels differ by up to "
                f"{np.ptp(sizes - found.settled) * 1e6:.3g} µm. They share one slope; sizes are those of the first."
            )
    _explain_gaps(found)
    return found


def _table_curve(found: Mechanics, stretch: Labels, degree: int, errors: SizeErrors | None) -> RelaxedCurve:
    assert found.folds is not None
    domain, scale = [found.load.min(), found.load.max()], float(np.abs(found.size).max()) or 1.0
    powers = [Polynomial.basis(power, domain)(found.load) for power in range(degree + 1)]
    design = np.column_stack([*powers, stretch[:, None] == np.arange(1, stretch[-1] + 1)])
    parameters = solve(design, found.size / scale)
    fit = FoldedFit(design, found.size - design @ parameters * scale, found.folds)
    shifts = None if errors is None else np.array([fit.shift_from(row) for row in errors(found.size)])
    return RelaxedCurve(
        fit, parameters * scale, lambda values: Polynomial(values[: degree + 1], domain), shifts
    )


def _explain_gaps(found: Mechanics) -> None:
    if found.loop is None:
        found.warnings.append(
            "No loop or energy loss is given: no cycle has both a rising and a falling branch."
        )
    elif found.loop.cycles < 3:
        found.warnings.append("The loop has no interval, which takes three like cycles.")
