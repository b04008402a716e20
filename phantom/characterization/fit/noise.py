"""How one instrument's samples are averaged into rows, and how much each row is worth.

A residual has three parts: white noise in each sample, a misfit of each row that no averaging removes, and an
error that all rows of a block share. All three are estimated from the residuals.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import brentq
from scipy.special import stdtrit

from models.checks import Floats
from phantom.numerics.fitting import FOLDS
from phantom.numerics.penalized import NormalEquations, Posterior
from phantom.numerics.robust import noise_sd, quiet_noise_sd, robust_sd
from phantom.numerics.series import Indices, Mask

FLOOR = 1e-4  # of the half span; the model's own arithmetic is no better
OUTLIER = 4.0  # SD


def bending(values: Floats, lag: int = 1) -> Floats:
    """How sharply a series bends over `lag` samples, beyond its noise. Interpolation errs in proportion."""
    if len(values) < 5 * lag:
        return np.zeros(len(values))
    before, after = values[: -2 * lag], values[2 * lag :]
    bend = np.abs(before + after - 2 * values[lag:-lag]) + 0.2 * np.abs(after - before)
    noise = quiet_noise_sd(values[:50_000])
    # A cubic follows any smooth bend, but not a corner between two samples.
    corner = np.pad(np.maximum(np.abs(np.diff(values, 4)) - 30 * noise, 0), 2)[lag:-lag]
    return np.pad(
        np.maximum(maximum_filter1d(bend + 3 * corner, 2 * lag + 1) - 10 * noise, 0), lag, mode="edge"
    )


class Rows:
    """Samples grouped into rows, and rows into blocks. `labels` must keep each block's rows together."""

    def __init__(
        self, labels: Indices, blocks: Indices, *, resolution: float = 0.0, least_misfit: float = FLOOR
    ) -> None:
        used = np.bincount(labels) > 0
        self.row = (np.cumsum(used) - 1)[labels]
        self.count = int(used.sum())
        of_row = np.zeros(self.count, int)
        of_row[self.row] = blocks
        self.block = np.cumsum(np.diff(of_row, prepend=of_row[0]) != 0)
        self._starts = np.flatnonzero(np.diff(self.block, prepend=-1))
        self.floor = max(resolution / np.sqrt(12), FLOOR)
        self.least_misfit = least_misfit
        self.white = self.scatter = self.floor
        self.edge = self.row_sd = self.block_sd = 0.0
        self.freedom = np.inf
        # False where the model has terms of its own for them.
        self.has_edge_errors = np.ones(self.count, bool)
        self.repeats = 1.0  # how many neighbouring rows tell as much as one independent row
        self.shares_errors = True  # if false, every sample counts alike, whatever its row and block
        self.forget()

    def forget(self) -> None:
        """Estimate the errors of rows and blocks anew, and trust the outlying ones again."""
        self._learned = False
        # What an outlying row or block adds to its own variance, so that none pulls harder than one at 3 SD.
        self._wild_rows, self._wild_blocks = np.zeros(self.count), np.zeros(len(self._starts))

    def weigh(
        self, residual: Floats, usable: Floats, bend: Floats, *, tolerance: float, doubt: Floats | None = None
    ) -> None:
        """Set each sample's weight. A sample that is off by `tolerance` SD has half its weight.

        `usable` is 0 or 1, and `doubt` a further error that averaging does not lessen.
        """
        stride = slice(None, None, len(residual) // 60_000 + 1)
        seen, bends = residual[stride][usable[stride] > 0], bend[stride][usable[stride] > 0]
        calm = bends <= np.median(bends)
        self.scatter = max(
            robust_sd(seen[calm]), 0.5 * float(np.quantile(np.abs(seen[calm]), 0.8)), self.floor
        )
        self.white = float(np.clip(noise_sd(residual[usable > 0][:60_000]), self.floor, self.scatter))
        sharp = bends > np.quantile(bends, 0.999) / 3
        excess = np.sqrt(np.maximum(np.square(1.5 * seen[sharp]) - 2 * self.scatter**2, 0))
        least = 0.01 + 0.7 / (1 + sharp.sum())  # a few edges are fitted too well to show their own error
        self.edge = float(np.clip(np.median(excess / bends[sharp]) if sharp.any() else 0.0, least, 0.7))
        systematic = self.edge * bend if doubt is None else np.hypot(self.edge * bend, doubt)
        self.sample_sd = np.hypot(self.scatter, systematic)
        self.kept = usable / (1 + np.square(np.square(residual / (tolerance * self.sample_sd))))
        weights = self.kept * np.square(self.scatter / self.sample_sd)
        totals = np.maximum(np.bincount(self.row, weights, self.count), 1e-12)
        self.weights = weights / totals[self.row]
        # A row that lost most of its samples may be wrong in those that are left.
        self._share = np.maximum(np.bincount(self.row, self.kept, self.count), 1e-12) / np.bincount(self.row)
        averaged = np.maximum(self.mean(self.weights), 1e-9) / self._share
        self._own_variance = self.white**2 * averaged + self.has_edge_errors * self.mean(systematic) ** 2
        if not self.shares_errors:
            self._share = totals / totals.mean()
        if not self._learned:
            self.row_sd = self.block_sd = self.scatter / 2

    def mean(self, values: Floats) -> Floats:
        """The weighted mean of each row."""
        return np.asarray(np.bincount(self.row, self.weights * values, self.count), float)

    def add_to(self, equations: NormalEquations, residual: Floats, columns: Mapping[str, Floats]) -> None:
        """Add the rows' residuals, and the prediction's derivatives by each group of parameters."""
        self.names, self.residual = list(columns), residual
        self.jacobian = np.column_stack(list(columns.values()))
        precision = self._precision() / (self.repeats if self.shares_errors else 1)
        shared = (self.block_sd**2 + self._wild_blocks) * np.add.reduceat(precision, self._starts)
        self._whitening = precision, 1 - 1 / np.sqrt(1 + shared)
        equations.add(self.names, self._whitened(self.jacobian), self._whitened(residual[:, None])[:, 0])

    @property
    def noise_chi_square(self) -> float:
        """The part of chi-square that is the samples' own noise."""
        return float(self._own_variance @ self._precision()) / self.repeats

    @property
    def typical_variance(self) -> float:
        """The variance of an ordinary row."""
        return float(1 / np.median(self._precision()))

    @property
    def gain_in_precision(self) -> float:
        """How many times more an ordinary row is trusted now than in the last step."""
        repeats = self.repeats if self.shares_errors else 1
        return float(1 / self.typical_variance / repeats / np.median(self._whitening[0]))

    def chi_square(self, residual: Floats) -> float:
        """The weighted sum of squares of new residuals of the samples, under the present weights."""
        return float(np.sum(self._whitened(self.mean(residual)[:, None]) ** 2))

    def cross_validated(self, residual: Floats, posterior: Posterior) -> Floats:
        """Each sample's residual as it would be had its fold of whole blocks been left out of the fit."""
        moved = np.zeros(self.count)
        for inside, move in self._without_each_fold(residual, posterior):
            moved[inside] = self.jacobian[inside] @ move
        return residual - moved[self.row]

    def coverage_factor(self, name: str, residual: Floats, posterior: Posterior) -> float:
        """The standard errors in a 95 % interval of a group: more than 2 where the folds disagree on it (jackknife)."""
        own = np.isin(posterior.equations.indices(self.names), posterior.equations.places[name])
        moves = np.array([move[own] for _, move in self._without_each_fold(residual, posterior)])
        ratio = np.sum(moves**2, axis=0) / np.diag(posterior.covariance_of([name]))
        return float(stdtrit(FOLDS - 1, 0.975) * np.sqrt(np.clip(ratio.max(), 1, 4)))

    def _without_each_fold(self, residual: Floats, posterior: Posterior) -> Iterator[tuple[Mask, Floats]]:
        """Each fold's rows, and how the parameters would move without them."""
        jacobian, whitened = self._whitened(self.jacobian), self._whitened(self.mean(residual)[:, None])[:, 0]
        counts = np.bincount(self.block[self.row])
        folds = ((np.cumsum(counts) - counts / 2) / counts.sum() * FOLDS).astype(int)[self.block]
        for inside in folds == np.unique(folds)[:, None]:
            yield inside, posterior.without(self.names, jacobian[inside], whitened[inside])

    def _whitened(self, columns: Floats) -> Floats:
        """Rows transformed so that their errors, as they were estimated for the last step, are independent."""
        precision, shrink = self._whitening
        return (columns - (shrink[:, None] * self._block_means(columns, precision))[self.block]) * np.sqrt(
            precision
        )[:, None]

    def learn(self, posterior: Posterior, reached: Floats | None = None, rate: float = 1.0) -> None:
        """Estimate the errors of rows and of blocks from what the step leaves, allowing for what it has absorbed.

        `reached` are the samples' residuals after the step. Where they are not what the linearized model promised, the
        rows are trusted less, so that no term or prior is chosen on a precision that the fit does not have yet.
        The estimates move by the share `rate` towards the new ones.
        """
        self._learned, before = True, np.array([self.row_sd, self.block_sd, self.repeats])
        self.residual = (
            self.residual - self.jacobian @ posterior.move[posterior.equations.indices(self.names)]
        )
        covariance, precision = posterior.covariance_of(self.names), self._precision()
        means = self._block_means(np.column_stack([self.jacobian, self.residual]), precision)
        absorbed = np.sum((means[:, :-1] @ covariance) * means[:, :-1], axis=1)
        own = self.repeats / np.add.reduceat(precision, self._starts)
        worth = np.add.reduceat(self._share, self._starts) / np.bincount(self.block)
        self.freedom = max(
            float(np.sum(worth * (1 - np.minimum(absorbed / (own + self.block_sd**2), 1)))), 1.0
        )
        self.block_sd = _excess_sd(means[:, -1], own, worth * self.freedom / worth.sum(), worth)
        self._wild_blocks = np.maximum(means[:, -1] ** 2 / 9 - own - self.block_sd**2, 0)
        within = self.residual - means[self.block, -1]
        if self.count > 2 * len(self._starts):
            free = self._share * (1 - precision * own[self.block] / self.repeats)
            self.row_sd = max(
                _excess_sd(within, self._own_variance * self._share, free, self._share), self.least_misfit
            )
            scores = np.clip(within * np.sqrt(precision), -3, 3)
            correlation = np.clip(scores[1:] @ scores[:-1] / (scores @ scores + 1e-30), 0, 0.95)
            self.repeats = float((1 + correlation) / (1 - correlation))
        else:
            self.row_sd = self.least_misfit
        self._wild_rows = np.maximum(within**2 / 9 - self._own_variance - self.row_sd**2, 0)
        if not self.shares_errors:
            self.row_sd, self.block_sd = float(np.hypot(self.row_sd, self.block_sd)), 0.0
            self._wild_blocks[:] = 0
        if reached is not None:
            unpromised = np.average((self.mean(reached) - self.residual) ** 2, weights=precision)
            self.row_sd = float(np.sqrt(self.row_sd**2 + unpromised / 2))
        now = np.array([self.row_sd, self.block_sd, self.repeats])
        self.row_sd, self.block_sd, self.repeats = (
            np.maximum(now, 1e-2 * before) ** rate * np.maximum(before, 1e-2 * now) ** (1 - rate)
        ).tolist()

    def _precision(self) -> Floats:
        return 1 / (self._own_variance + self._wild_rows + self.row_sd**2 / self._share)

    def _block_means(self, values: Floats, precision: Floats) -> Floats:
        totals = np.add.reduceat(precision, self._starts)
        return np.add.reduceat(values * precision[:, None], self._starts) / totals[:, None]


def _excess_sd(residual: Floats, variance: Floats, freedom: Floats, weights: Floats) -> float:
    """The SD to add to each residual's own for chi-square to equal its degrees of freedom (Paule and Mandel 1982)."""

    def surplus(sd: float) -> float:
        # No residual counts for more than 3 SD.
        return float(weights @ np.minimum(residual**2 / (variance + sd**2), 9) - freedom.sum())

    top = 2 * float(np.sqrt(weights @ residual**2 / max(freedom.sum(), 1e-9)))
    return float(brentq(surplus, 0, top, rtol=1e-3)) if surplus(0) > 0 > surplus(top) else 0.0
