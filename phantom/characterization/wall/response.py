"""Fitting the response to a load, and choosing its form on left-out folds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import least_squares

from models.checks import Floats
from phantom.characterization.series.track import bridged
from phantom.characterization.wall.response_model import Form, Problem
from phantom.numerics.fitting import FoldedFit, clearly_better, solve
from phantom.numerics.robust import huber_weights

MIN_SHARE = 0.005
_DELAY_CELLS = 3
_UNRESOLVED_EDGE = 0.7  # half spans in one cell; the path between such cells is a guess, and fakes a loop
_WORTH_A_TERM = 0.05  # the share by which a new term must cut the left-out error


class Response:
    """One form, fitted."""

    def __init__(self, problem: Problem, form: Form, weights: Floats | None = None) -> None:
        self.problem = problem
        self.weights = np.ones(len(problem.target)) if weights is None else weights
        headroom = 2 * problem.solve(form.with_vector(form.vector), self.weights)[2]

        def misfit(vector: Floats) -> Floats:
            _, residual, noise = problem.solve(form.with_vector(vector), self.weights)
            squares = max(float(self.weights @ residual**2), 1e-300)
            return residual * np.sqrt(self.weights * max(squares - noise + headroom, 0) / squares)

        terms, (shortest, longest) = len(form.shares), np.log(problem.time_constant_range)
        reach = _DELAY_CELLS * problem.step
        low = np.array([-reach, *[0] * terms, *[shortest] * terms, *(0, 0.03)[: len(form.loop)]])
        high = np.array([reach, *[0.95] * terms, *[longest] * terms, *(1, 0.8)[: len(form.loop)]])
        best = least_squares(
            misfit,
            np.clip(form.vector, low + 1e-6, high - 1e-6),
            bounds=(low, high),
            x_scale="jac",
            ftol=1e-4,
            max_nfev=15,
        )
        self.form = form.with_vector(best.x)
        self.coefficients, self.residual, _ = problem.solve(self.form, self.weights)

    @property
    def parameters(self) -> Floats:
        """The form's vector, then the linear coefficients."""
        return np.concatenate([self.form.vector, self.coefficients])

    @cached_property
    def jacobian(self) -> Floats:
        """How the prediction moves with each parameter."""
        design = self.problem.design(self.form)
        nudged = (
            self.form.with_vector(self.form.vector + row) for row in 1e-6 * np.eye(len(self.form.vector))
        )
        slopes = [(self.problem.design(form) - design) @ self.coefficients / 1e-6 for form in nudged]
        return np.column_stack([*slopes, design])

    @cached_property
    def fit(self) -> FoldedFit:
        """Intervals and left-out errors."""
        return FoldedFit(self.jacobian, self.residual, self.problem.folds, self.weights)

    def curve(self, parameters: Floats | None = None) -> polynomial.Polynomial:
        """The fully relaxed response against the load, both in SI."""
        problem = self.problem
        linear = self.coefficients if parameters is None else parameters[len(self.form.vector) :]
        domain = [problem.centre - problem.half_span, problem.centre + problem.half_span]
        return polynomial.Polynomial(linear[: self.form.degree + 1], domain) * problem.scale + problem.level

    def predict(self, load: Floats, step: float) -> Floats:
        """The response to another load on even cells, in SI, without any trend."""
        scaled = (bridged(load) - self.problem.centre) / self.problem.half_span
        curve = self.curve().coef
        return self.form.apply(scaled, step, lambda x: [np.asarray(polynomial.polyval(x, curve), float)])[0]

    @property
    def rms(self) -> float:
        """The residual, in SI."""
        return float(np.sqrt(np.mean(self.residual**2)) * self.problem.scale)


def fit_response(problem: Problem, *, thorough: bool = True) -> Response:
    """Grow the model for as long as it predicts left-out folds clearly better."""
    best = Response(problem, Form(degree=3, noise=4 * problem.noise))
    for _ in range(3 if thorough else 2):
        before = best
        best = _best_of(best, _with_more_creep(best), _WORTH_A_TERM)
        if not best.form.loop:
            best = _best_of(best, _with_loop(best), _WORTH_A_TERM)
        if best.form.shares and (len(best.form.shares) == 1 or thorough) and best is not before:
            best = _best_of(best, [replace(best.form, creep_first=not best.form.creep_first)])
        if best is before:
            break
        if thorough:
            best = _with_best_degree(best)
    if not thorough:
        return best
    best = _pruned(_with_best_degree(best) if best.form.degree == 3 and not best.form.shares else best)
    return Response(problem, best.form, huber_weights(best.residual))


def _best_of(current: Response, forms: Iterable[Form], by: float = 0.0) -> Response:
    for form in forms:
        candidate = Response(current.problem, form)
        new, old = candidate.fit.fold_errors(), current.fit.fold_errors()
        # Only the first fold shows the creep under way at the start, so leaving it out can punish a sound term.
        if clearly_better(new, old, by) or (by and clearly_better(new[1:], old[1:], by)):
            current = candidate
    return current


def _with_best_degree(current: Response) -> Response:
    if current.form.degree == 3:
        for degree in (2, 1):
            simpler = Response(current.problem, replace(current.form, degree=degree))
            if clearly_better(current.fit.fold_errors(), simpler.fit.fold_errors()):
                break
            current = simpler
        if current.form.degree < 3:
            return current
    return _best_of(current, [replace(current.form, degree=min(current.form.degree + 1, 5))], 0.01)


def _pruned(current: Response) -> Response:
    """Drop what later terms made needless, such as a loop that stood in for creep."""
    form = current.form
    kept = [term for term in zip(form.shares, form.time_constants, strict=True) if term[0] >= MIN_SHARE]
    if len(kept) < len(form.shares):
        form = replace(
            form, shares=tuple(term[0] for term in kept), time_constants=tuple(term[1] for term in kept)
        )
        current = Response(current.problem, form)
    if form.loop:
        plain = Response(current.problem, replace(current.form, loop=()))
        worthwhile = clearly_better(current.fit.fold_errors(), plain.fit.fold_errors(), _WORTH_A_TERM)
        if not worthwhile or np.prod(current.form.loop) < MIN_SHARE:
            return plain
    return current


def _with_more_creep(current: Response) -> Iterator[Form]:
    form = current.form
    constants = np.geomspace(*current.problem.time_constant_range, 12)[1:]
    yield from _most_promising(
        current,
        lambda size, constant: replace(
            form, shares=(*form.shares, size), time_constants=(*form.time_constants, constant)
        ),
        constants,
    )


def _with_loop(current: Response) -> Iterator[Form]:
    if current.problem.steepest > _UNRESOLVED_EDGE:
        return
    radii = np.array([0.04, 0.1, 0.2, 0.4])
    yield from _most_promising(
        current, lambda size, radius: replace(current.form, loop=(size, radius)), radii
    )


def _most_promising(
    current: Response, extended: Callable[[float, float], Form], settings: Floats
) -> Iterator[Form]:
    """Try a faint new term at each setting, and start from the one that explains most of the residual."""
    problem, faint = current.problem, 1e-4
    powers = slice(0, current.form.degree + 1)
    plain = problem.design(current.form)[:, powers] @ current.coefficients[powers]
    # A delay at its limit is standing in for creep, and cannot take up any more of it.
    others = current.jacobian[:, int(abs(current.form.delay) > 0.9 * _DELAY_CELLS * problem.step) :]
    trials = []
    for setting in settings:
        effect = problem.design(extended(faint, setting))[:, powers] @ current.coefficients[powers] - plain
        effect = (effect - others @ solve(others, effect)) / faint
        size = float(effect @ current.residual) / max(float(effect @ effect), 1e-30)
        if size > MIN_SHARE / 2:
            trials.append((size * effect @ current.residual, size, setting))
    if trials and max(trials)[0] > _WORTH_A_TERM * current.residual @ current.residual:
        _, size, setting = max(trials)
        yield extended(min(size, 0.5), setting)
