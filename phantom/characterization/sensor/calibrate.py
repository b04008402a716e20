"""Choosing the calibration's form on left-out cycles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from models.checks import Floats
from phantom.characterization.sensor.calibration import FORM_NAMES, Calibration, Term, middle_slope
from phantom.characterization.sensor.curve_fit import CurveFit, NoOverlap, Pairing, Setup
from phantom.core.clocks import Clock
from phantom.core.results import Estimate
from phantom.numerics.fitting import clearly_better, widened
from phantom.numerics.robust import noise_sd

MAX_TERMS = 4
# A derivative adds the sensor's noise to the error, so memory with a shifted clock can pass for a true lag.
_HANDICAP = {"lag": 0.9, "memory": 1.0, "loop": 1.0}
_WORTH_A_TERM = 0.03  # the share by which a term must cut the left-out error
_SMALLEST_GAIN = 2e-4  # of the half span; less is interpolation error, which a false lag would absorb


@dataclass(frozen=True)
class Calibrated:
    """The chosen fit, and the left-out mean absolute error [m] of each form that was tried."""

    best: CurveFit
    errors: dict[str, float]

    @property
    def left_out(self) -> Floats:
        """The sensor's size minus the reference's [m], each pair from a fit that did not see its cycle."""
        return -self.best.fit.left_out_residual() * self.best.pairing.scale

    def flexible(self) -> CurveFit:
        """The fit that intervals come from: at least a cubic, so that choosing a simple form does not narrow them."""
        if self.best.setup.degree >= 3 or len(self.best.residual) < 30:
            return self.best
        cubic = CurveFit(self.best.pairing, replace(self.best.setup, degree=3))
        return cubic if cubic.is_monotonic else self.best

    def stored(self, sensor: str, size: str, surface: str, rest_reading: float | None) -> Calibration:
        """The calibration as it is saved."""
        pairing, flexible = self.best.pairing, self.flexible()
        gain = (pairing.range[1] - pairing.range[0]) / 2 / pairing.scale
        own, wide = (
            each.fit.estimate(partial(_sensitivity, gain, len(each.curve)), each.parameters)
            for each in (self.best, flexible)
        )
        interval = widened(own, wide)
        content = {
            "sensor": sensor,
            "size": size,
            "surface": surface,
            "sensor_range": pairing.range,
            "coefficients": self.best.coefficients.tolist(),
            "terms": self.best.setup.terms,
            "sensitivity_ci95": interval[1:] if np.isfinite(interval.low) else None,
            "left_out_error": float(np.abs(self.left_out).mean()),
            "rest_reading": rest_reading,
        }
        return Calibration.checked(content, "the calibration")

    def sensor_lag(self) -> Estimate | None:
        """The sensor's first-order lag [s], where one was found."""
        kinds = [term.kind for term in self.best.setup.terms]
        if "lag" not in kinds:
            return None
        return self.best.fit.estimate(
            lambda p: p[len(self.best.curve) + kinds.index("lag")], self.best.parameters
        )


def calibrate(pairing: Pairing, clock: Clock, free: int) -> Calibrated:
    """Start from a line, and keep each richer form only if it predicts left-out cycles clearly better."""
    best = CurveFit(pairing, Setup(clock, degree=1, free=free, drifting=False))
    errors = {"line": _error(best)}
    best = _with_best_degree(best, errors)
    for _ in range(MAX_TERMS if len(best.residual) >= 200 else 0):
        tried = [
            fit
            for setup in _with_another_term(best)
            if (fit := _tried(pairing, setup)) and _is_sound(fit) and _beats_smoothing(fit, best)
        ]
        richer = min(
            tried, key=lambda fit: fit.fold_errors.mean() * _HANDICAP[fit.setup.terms[-1].kind], default=best
        )
        gain = best.fold_errors.mean() - richer.fold_errors.mean()
        if gain < _SMALLEST_GAIN or not clearly_better(richer.fold_errors, best.fold_errors, _WORTH_A_TERM):
            break
        best = _with_best_degree(CurveFit(pairing, replace(richer.setup, degree=1)), {}, fallback=richer)
        errors[form_name(best.setup.degree, best.setup.terms)] = _error(best)
    return Calibrated(best, errors)


def form_name(degree: int, terms: tuple[Term, ...]) -> str:
    """Such as 'quadratic + lag'."""
    return " + ".join([FORM_NAMES[degree], *(term.kind for term in terms)])


def _sensitivity(gain: float, coefficients: int, parameters: Floats) -> float:
    return gain / middle_slope(parameters[:coefficients])


def _error(fit: CurveFit) -> float:
    return float(np.abs(fit.fit.left_out_residual()).mean() * fit.pairing.scale)


def _tried(pairing: Pairing, setup: Setup) -> CurveFit | None:
    try:
        return CurveFit(pairing, setup)
    except NoOverlap:
        return None


def _with_best_degree(line: CurveFit, errors: dict[str, float], fallback: CurveFit | None = None) -> CurveFit:
    best = line
    for degree in range(2, 6 if len(line.residual) >= 200 else 3):
        if fit := _tried(line.pairing, replace(best.setup, degree=degree)):
            errors[FORM_NAMES[degree]] = _error(fit)
            if fit.is_monotonic and clearly_better(fit.fold_errors, best.fold_errors):
                best = fit
        if degree > best.setup.degree + 1:
            break
    keep_fallback = fallback and clearly_better(fallback.fold_errors, best.fold_errors)
    return fallback if fallback and keep_fallback else best


def _is_sound(fit: CurveFit) -> bool:
    # A lag of a sample or two cannot be told from the blur of interpolating between samples.
    lags = [term.weight for term in fit.setup.terms if term.kind == "lag"]
    return fit.is_monotonic and all(lag > (fit.pairing.step if fit.setup.free else 0) for lag in lags)


def _beats_smoothing(richer: CurveFit, current: CurveFit) -> bool:
    """Memory or a loop can also smooth the sensor, so it must remove more error than the sensor has noise."""
    gain = np.pi / 2 * (current.fold_errors.mean() ** 2 - richer.fold_errors.mean() ** 2)
    return bool(
        richer.setup.terms[-1].kind == "lag" or gain > (noise_sd(current.pairing.x) * current.curve[1]) ** 2
    )


def _with_another_term(current: CurveFit) -> Iterator[Setup]:
    setup, pairing = current.setup, current.pairing
    period = pairing.cycles.period or pairing.half_length / 5
    if not setup.terms:
        # To first order a lag is a shift of the clock, so the fit cannot start from no lag. A wider derivative
        # has less noise but more blur, and the left-out error decides.
        for samples in (3, 6, 12, 24):
            if (lag := samples * pairing.step) < period / 12:
                clock = replace(setup.clock, offset=setup.clock.offset - lag) if setup.free else setup.clock
                yield replace(setup, clock=clock, terms=(Term(kind="lag", setting=lag, weight=lag),))
    constants = [
        period * share for share in (0.03, 0.06, 0.12, 0.25, 0.5, 1, 2) if period * share > 3 * pairing.step
    ]
    memories = [
        Term(kind="memory", setting=constant) for constant in constants if constant < pairing.half_length / 4
    ]
    loops = [Term(kind="loop", setting=radius) for radius in (0.01, 0.02, 0.04, 0.08, 0.16, 0.3, 0.6)]
    for family in (memories, loops):
        if (
            family
            and _promise(current, term := max(family, key=lambda each: _promise(current, each)))
            > _WORTH_A_TERM
        ):
            yield replace(setup, terms=(*setup.terms, term))


def _promise(current: CurveFit, term: Term) -> float:
    """The share of the residual's variance that a term could explain."""
    if any((term.kind, term.setting) == (known.kind, known.setting) for known in current.setup.terms):
        return 0.0
    effect = np.interp(current.time, current.pairing.signal.time, current.pairing.term_signal(term))
    effect -= current.jacobian @ current.fit.shift_from(effect)
    effect, residual = effect * np.sqrt(current.weights), current.residual * np.sqrt(current.weights)
    return float((effect @ residual) ** 2 / max((effect @ effect) * (residual @ residual), 1e-300))
