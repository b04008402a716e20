"""Intervals and left-out errors for a least-squares fit whose residuals are correlated in time.

The samples are cut into long folds. Nothing is assumed about the residuals inside a fold; only the folds
count as independent. The variance is the bias-reduced cluster estimate, with its degrees of freedom, of
Bell and McCaffrey (2002, Survey Methodology 28(2)).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from models.checks import Floats
from phantom.core.results import Estimate
from phantom.numerics.robust import huber_weights

Labels = NDArray[np.intp]
FOLDS = 16
_SINGULAR = 1e-11


def solve(design: Floats, target: Floats, weights: Floats | None = None) -> Floats:
    """Least squares for a tall design. Directions that the data leave open get zero."""
    weighted = design if weights is None else design * weights[:, None]
    whitening = _whitening(weighted.T @ design)
    return whitening @ (whitening.T @ (weighted.T @ target))


def solve_robustly(design: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Huber's regression: the coefficients and the final weights."""
    weights = np.ones(len(target))
    for _ in range(6):
        coefficients = solve(design, target, weights)
        weights = huber_weights(target - design @ coefficients)
    return coefficients, weights


def even_folds(count: int, folds: int = FOLDS) -> Labels:
    """Labels that cut `count` samples into consecutive folds."""
    return np.arange(count) * min(folds, count) // count


class FoldedFit:
    """A converged fit, linearized. `jacobian` is the prediction's, and `folds` must not decrease."""

    def __init__(
        self, jacobian: Floats, residual: Floats, folds: Labels, weights: Floats | None = None
    ) -> None:
        root = np.ones(len(residual)) if weights is None else np.sqrt(weights)
        weighted = jacobian * root[:, None]
        self.residual = residual
        self._root = root
        self._whitening = _whitening(weighted.T @ weighted)
        self._basis = weighted @ self._whitening
        self._starts = np.flatnonzero(np.diff(folds, prepend=folds[0] - 1))
        self._parts = np.split(self._basis, self._starts[1:])
        pieces = np.split(residual * root, self._starts[1:])
        self._scores = np.array([part.T @ piece for part, piece in zip(self._parts, pieces, strict=True)])
        self._shares = np.array([part.T @ part for part in self._parts])
        self._leverage, self._directions = np.linalg.eigh(self._shares)

    def left_out_residual(self) -> Floats:
        """Each residual as it would be had its whole fold been left out of the fit."""
        shifts = self._inflated(self._scores, 1.0)
        moved = np.concatenate([part @ shift for part, shift in zip(self._parts, shifts, strict=True)])
        return self.residual + moved / self._root

    def fold_errors(self, trust: Floats | float = 1.0) -> Floats:
        """The sum of absolute left-out residuals in each fold, each times its `trust`, over a fold's mean size."""
        return (
            np.add.reduceat(np.abs(self.left_out_residual()) * trust, self._starts)
            * len(self._starts)
            / len(self._root)
        )

    def half_width(self, gradient: ArrayLike) -> float:
        """Half the 95 % interval of a quantity with this gradient in the parameters."""
        contrast = self._whitening.T @ np.asarray(gradient, float)
        adjusted = self._inflated(np.tile(contrast, (len(self._starts), 1)), 0.5)
        projected = np.einsum("gij,gj->gi", self._shares, adjusted)
        spread = np.diag(np.sum(adjusted * projected, axis=1)) - projected @ projected.T
        # A quantity that one fold alone decides cannot be checked against the others.
        if len(self._starts) < 3 or np.trace(spread) <= 0.5 * contrast @ contrast:
            return np.nan
        freedom = np.trace(spread) ** 2 / np.sum(spread**2)
        return float(stdtrit(freedom, 0.975) * np.linalg.norm(np.sum(adjusted * self._scores, axis=1)))

    def estimate(self, quantity: Callable[[Floats], float], parameters: Floats) -> Estimate:
        """A function of the parameters, with its interval."""
        value = float(quantity(parameters))
        steps = np.diag(1e-6 * np.maximum(np.abs(parameters), 1e-3))
        gradient = np.array([(quantity(parameters + step) - value) / step.sum() for step in steps])
        return around(value, self.half_width(gradient))

    def _inflated(self, vectors: Floats, power: float) -> Floats:
        """Apply (1 - leverage)^-power to one vector for each fold."""
        left = 1 - self._leverage
        gain = np.where(left > 1e-7, np.maximum(left, 1e-7) ** -power, 0.0)
        return np.einsum(
            "gij,gj->gi", self._directions, gain * np.einsum("gij,gi->gj", self._directions, vectors)
        )


def clearly_better(candidate: Floats, current: Floats, by: float = 0.0) -> bool:
    """Whether one model's fold errors beat another's by a standard error, and by the share `by`."""
    gain = current - candidate
    error = gain.std(ddof=1) / np.sqrt(len(gain)) if len(gain) > 1 else np.inf
    return bool(gain.mean() > max(error, by * current.mean()))


def around(value: float, half_width: float) -> Estimate:
    """A symmetric interval."""
    return Estimate(float(value), float(value - half_width), float(value + half_width))


def excludes_zero(estimate: Estimate) -> bool:
    """Whether the interval is known and lies on one side of zero."""
    return bool(estimate.low > 0 or estimate.high < 0)


def _whitening(gram: Floats) -> Floats:
    """W with W' gram W = 1, over the directions that the data determine."""
    scale = np.sqrt(np.diag(gram))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > _SINGULAR * max(values[-1], _SINGULAR)
    return vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]


def exponential(logarithm: Estimate) -> Estimate:
    """A quantity from the estimate of its logarithm."""
    return Estimate(*np.exp(np.minimum(logarithm, 50)).tolist())


def widened(estimate: Estimate, other: Estimate) -> Estimate:
    """An estimate whose interval also spans that of a richer model, so that the choice of model is in it."""
    return Estimate(
        estimate.value,
        float(np.minimum(estimate.low, other.low)),
        float(np.maximum(estimate.high, other.high)),
    )
