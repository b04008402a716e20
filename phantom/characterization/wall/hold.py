"""Stress relaxation: the load's decay while the size is held."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls

from models.checks import Floats
from phantom.core.results import Estimate
from phantom.numerics.cycles import span_of
from phantom.numerics.fitting import FoldedFit, around, clearly_better, even_folds, exponential
from phantom.numerics.series import runs

MAX_TERMS = 5
_STILL = 0.005  # of the size's span


@dataclass(frozen=True)
class Hold:
    """A sum of exponentials. Shares are of the load at the start of the hold, and errors of the peak load."""

    time: Floats
    load: Floats
    fitted: Floats
    shares: list[Estimate]
    time_constants: list[Estimate]
    total_share: Estimate
    rms: float
    left_out_rms: float


def fit_hold(time: Floats, load: Floats, size: Floats) -> Hold | None:
    """Fit the longest hold, if it is a fifth of the run or more and the load decays in it."""
    good = np.isfinite(load + size)
    time, load, size = time[good], load[good], size[good]
    if len(time) < 100:
        return None
    far = np.abs(size - size[0]) > 0.5 * span_of(size)
    if not far.any():
        return None
    still = np.abs(size - np.median(size[far])) < _STILL * span_of(size)
    first, last = max(runs(still), key=np.ptp, default=(0, 0))
    if last - first < 0.2 * len(time):
        return None
    sign = np.sign(np.median(load[first:last]))
    first += int(np.argmax(sign * load[first : first + (last - first) // 10]))
    peak = float(np.abs(load).max())
    elapsed, decay = time[first:last] - time[first], sign * load[first:last] / peak
    if np.median(decay[:5]) - np.median(decay[-len(decay) // 10 :]) < 0.02:
        return None
    return _fitted(time[first:last], elapsed, decay, sign * peak)


def _design(elapsed: Floats, logs: Floats) -> Floats:
    return np.column_stack([np.exp(-elapsed[:, None] / np.exp(logs)), np.ones(len(elapsed))])


def _fit_terms(elapsed: Floats, decay: Floats, terms: int) -> tuple[Floats, Floats]:
    """The amplitudes with the final load, then the log time constants; and their Jacobian."""
    low, high = np.log([elapsed[-1] / len(elapsed), elapsed[-1]])

    def residual(logs: Floats) -> Floats:
        design = _design(elapsed, logs)
        return decay - design @ nnls(design, decay)[0]

    logs = np.sort(
        least_squares(residual, np.linspace(high, low, terms + 2)[1:-1], bounds=(low, high), ftol=1e-5).x
    )
    design = _design(elapsed, logs)
    amplitudes = nnls(design, decay)[0]
    slopes = design[:, :-1] * amplitudes[:-1] * elapsed[:, None] / np.exp(logs)
    return np.concatenate([amplitudes, logs]), np.column_stack([design, slopes])


def _fitted(time: Floats, elapsed: Floats, decay: Floats, peak: float) -> Hold:
    # Folds of equal ratio in time, so that no single one holds all of the fast decay.
    folds = np.searchsorted(np.geomspace(elapsed[5], elapsed[-1], 17)[:-1], elapsed, "right")
    folds = np.maximum(folds, even_folds(len(elapsed)))
    best = None
    for count in range(1, MAX_TERMS + 1):
        found, jacobian = _fit_terms(elapsed, decay, count)
        trial = FoldedFit(jacobian, decay - jacobian[:, : count + 1] @ found[: count + 1], folds)
        if best and not (
            found[:count].min() > 0 and clearly_better(trial.fold_errors(), best[2].fold_errors(), 0.1)
        ):
            break
        best = (count, found, trial)
    assert best is not None
    terms, parameters, fit = best
    gradients = np.eye(len(parameters))[terms + 1 :]
    logs = zip(parameters[terms + 1 :], map(fit.half_width, gradients), strict=True)

    def share(chosen: slice) -> Estimate:
        return fit.estimate(lambda values: values[chosen].sum() / values[: terms + 1].sum(), parameters)

    return Hold(
        time=time,
        load=decay * peak,
        fitted=(decay - fit.residual) * peak,
        shares=[share(slice(term, term + 1)) for term in range(terms)],
        time_constants=[exponential(around(log, half_width)) for log, half_width in logs],
        total_share=share(slice(terms)),
        rms=float(np.sqrt(np.mean(fit.residual**2))),
        left_out_rms=float(np.sqrt(np.mean(fit.left_out_residual() ** 2))),
    )
