"""Scores that cannot flatter: on data left out of the fit, beside the fitted score and a guess of the mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import t as student

from models.checks import Floats
from models.constants import MMHG
from phantom.core.results import Estimate, entries
from phantom.numerics.agreement import bland_altman
from phantom.numerics.series import Indices, Mask

Predictor = Callable[[Floats], Floats]
# From features, pressures (a column each) and each row's group.
Learner = Callable[[Floats, Floats, Indices], Predictor]
Split = tuple[Mask, Mask]  # the rows to fit, and the rows to score


def numbered(labels: Sequence[Any] | np.ndarray) -> Indices:
    """Groups numbered from 0 in the order in which they first appear."""
    _, first, member = np.unique(np.asarray(labels), return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[member]


def left_out_splits(groups: Indices, folds: int = 10) -> list[Split]:
    """Each group is scored once, by a fit that saw none of its rows."""
    fold = np.unique(groups, return_inverse=True)[1] % folds
    return [(fold != number, fold == number) for number in np.unique(fold)]


@dataclass(frozen=True)
class Scores:
    """One pressure [Pa], a value a row: the `truth` and three estimates of it, NaN where a row has none."""

    truth: Floats
    fitted: Floats
    held_out: Floats
    mean_guess: Floats
    groups: Indices

    def improvement(self) -> Estimate:
        """How much smaller the held-out absolute error is than the guess's, as the mean over groups [Pa].

        Rows of one group are alike, so the interval comes from the scatter between groups. Fewer than four
        groups are cut into four consecutive batches instead.
        """
        scored = np.isfinite(self.held_out)
        gains = (np.abs(self.mean_guess - self.truth) - np.abs(self.held_out - self.truth))[scored]
        units = numbered(self.groups[scored])
        if units.max() < 3:
            units = numbered(np.arange(len(gains)) * 4 // len(gains))
        means = np.bincount(units, gains) / np.bincount(units)
        half = student.ppf(0.975, len(means) - 1) * means.std(ddof=1) / np.sqrt(len(means))
        return Estimate(means.mean(), means.mean() - half, means.mean() + half)

    def summary(self) -> dict[str, Any]:
        improvement = self.improvement()
        return {
            "beats_mean_guess": bool(improvement.low > 1e-6 * MMHG),
            **entries("improvement_mmhg", improvement, 1 / MMHG),
            "held_out": self._score(self.held_out),
            # A guess that leaves a group out moves against that group, so its correlation means nothing.
            "mean_guess": {key: value for key, value in self._score(self.mean_guess).items() if key != "r"},
            "fitted": self._score(self.fitted),
        }

    def _score(self, estimate: Floats) -> dict[str, Any]:
        agreement = bland_altman(self.truth / MMHG, estimate / MMHG, groups=self.groups)
        return {
            "n": agreement.n,
            "mae_mmhg": agreement.mae,
            "rmse_mmhg": float(np.sqrt(np.nanmean((estimate - self.truth) ** 2))) / MMHG,
            "bias_mmhg": agreement.bias,
            "sd_mmhg": agreement.sd,
            "r": agreement.r if np.isfinite(agreement.r) else None,
        }


def evaluate(
    learn: Learner, features: Floats, pressures: Floats, groups: Indices, splits: list[Split]
) -> list[Scores]:
    """Scores for each column of `pressures`. The guess is the mean of the very rows that the method learnt from."""
    fitted, held_out, guess = np.full((3, *pressures.shape), np.nan)
    for train, test in splits:
        held_out[test] = learn(features[train], pressures[train], groups[train])(features[test])
        guess[test] = pressures[train].mean(axis=0)
    seen = np.any([train for train, _ in splits], axis=0)
    fitted[seen] = learn(features[seen], pressures[seen], groups[seen])(features[seen])
    columns = zip(pressures.T, fitted.T, held_out.T, guess.T, strict=True)
    return [Scores(truth, fit, held, mean, groups) for truth, fit, held, mean in columns]
