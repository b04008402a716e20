"""Gauss-Newton steps for least squares with Gaussian priors, whose scales and terms the data choose.

A prior's scale is the one that makes the data most likely (empirical Bayes; MacKay 1992, Neural Computation 4).
An optional term is shrunk to exactly zero unless it stands out, without a jump at the threshold (the
non-negative garrote; Breiman 1995, Technometrics 37).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from models.checks import Floats
from phantom.core.results import Estimate
from phantom.numerics.series import Indices, Mask

Values = Mapping[str, Floats]
_LOG_SCALES = np.linspace(-5, 6, 111)  # tried for a learned prior, about its first guess
_SCALE_SPREAD = 1.5  # the SD of that logarithm before the data


@dataclass
class Parameters:
    """Numbers of one kind, each with a prior of mean zero and standard deviation `sd`. An `sd` of 0 fixes one.

    `guesses` are patterns for `sd`; the data choose one and scale it, up to `largest_sd`.
    Terms with a `turn` above 0 are optional: each must lower chi-square by `threshold`. The highest turn is judged
    first, while all later ones are free, so a later term wins what either could explain.
    One that is `positive` is left out below `smallest`.
    A `leader` names the optional terms with which these come and go.
    `allowance` is the prior of a term that was left out, and only widens intervals.
    One that `is_share` stays from 0 to 1.
    """

    sd: Floats
    value: Floats = field(default_factory=lambda: np.empty(0))
    guesses: Sequence[Floats] = ()
    largest_sd: float = np.inf
    turn: int = 0
    threshold: Floats | float = 9.0
    positive: bool = False
    smallest: float = 0.0
    leader: str | None = None
    allowance: Floats | float = 0.0
    max_step: Floats | float = np.inf
    is_share: bool = False

    def __post_init__(self) -> None:
        self.sd = np.atleast_1d(np.asarray(self.sd, float))
        self.value = np.array(self.value, float) if len(self.value) else np.zeros(len(self.sd))


class NormalEquations:
    """The sums J'WJ and J'Wr of a linearized fit, by named groups of parameters."""

    def __init__(self, groups: Mapping[str, Parameters]) -> None:
        self.groups = groups
        ends = np.cumsum([len(group.sd) for group in groups.values()])
        self.places = {
            name: np.arange(end - len(group.sd), end)
            for (name, group), end in zip(groups.items(), ends, strict=True)
        }
        self.gram, self.score = np.zeros((ends[-1], ends[-1])), np.zeros(ends[-1])

    def indices(self, names: Sequence[str]) -> Indices:
        """Where the named groups lie among all parameters."""
        return np.concatenate([np.empty(0, int), *(self.places[name] for name in names)])

    def add(self, names: Sequence[str], jacobian: Floats, residual: Floats) -> None:
        """Add rows of unit variance. The columns are those of the named groups, in order."""
        index = self.indices(names)
        self.gram[np.ix_(index, index)] += jacobian.T @ jacobian
        self.score[index] += jacobian.T @ residual

    def step(self, *, add_terms: bool = True, learning_rate: float = 1.0) -> "Posterior":
        """Learn the priors, choose the optional terms, and move every group's `value`."""
        start = self._joined("value")
        pull = self.score + self.gram @ start
        for name, group in self.groups.items():
            if group.guesses:
                group.sd = group.sd * (self._best_prior(name, pull, start) / group.sd) ** learning_rate
        sd = self._chosen_priors(pull, start, add_terms)
        covariance = _covariance(self.gram, sd)
        best, steered = covariance @ pull, covariance
        for index in np.flatnonzero(self._joined("is_share") * sd):
            # Hold it at its bound, and let the others adapt.
            if beyond := best[index] - best[index].clip(0, 1):
                follow = steered[index] / steered[index, index]
                best, steered = best - follow * beyond, steered - np.outer(follow, steered[index])
        value = self._limited(start, best, steered)
        for name, group in self.groups.items():
            group.value = value[self.places[name]].clip(0 if group.positive else -np.inf)
        move = self._joined("value") - start
        return Posterior(self, np.where(sd > 0, sd, self._joined("allowance")), move, best - value)

    def _joined(self, attribute: str) -> Floats:
        joined = np.empty(len(self.score))
        for name, group in self.groups.items():
            joined[self.places[name]] = getattr(group, attribute)
        return joined

    def _marginal(self, index: Indices, sd: Floats, pull: Floats) -> tuple[Floats, Floats]:
        """The normal equations of some parameters without their priors, all others integrated out."""
        others = sd.copy()
        others[index] = 0
        shared = self.gram[index] @ _covariance(self.gram, others)
        return self.gram[np.ix_(index, index)] - shared @ self.gram[:, index], pull[index] - shared @ pull

    def _best_prior(self, name: str, pull: Floats, start: Floats) -> Floats:
        group, best, sd = self.groups[name], -np.inf, self.groups[name].sd
        # A positive term that is left out stays out here, so that it must stand out against this prior to come in.
        absent = (self._joined("positive") > 0) & (start == 0) & (start[self._joined("positive") > 0].any())
        gram, own_pull = self._marginal(self.places[name], self._joined("sd") * ~absent, pull)
        for guess in group.guesses:
            strength, directions = np.linalg.eigh(gram * np.outer(guess, guess))
            real = strength > 1e-11 * np.diag(self.gram)[self.places[name]] @ guess**2  # the rest is rounding
            strength, directions = strength[real], directions[:, real]
            variance = np.exp(2 * _LOG_SCALES)[:, None]
            shrink = 1 + variance * strength
            evidence = (variance * (directions.T @ (guess * own_pull)) ** 2 / shrink - np.log(shrink)).sum(1)
            evidence -= (_LOG_SCALES / _SCALE_SPREAD) ** 2
            if evidence.max() > best:
                best, sd = evidence.max(), guess * np.exp(_LOG_SCALES[evidence.argmax()])
        return np.minimum(sd, group.largest_sd)

    def _chosen_priors(self, pull: Floats, start: Floats, add: bool) -> Floats:
        sd = self._joined("sd")
        leaders = np.arange(len(sd))
        for name, group in self.groups.items():
            leaders[self.places[name]] = self.places[group.leader or name]
        turns, threshold = self._joined("turn"), self._joined("threshold")
        least = np.where(self._joined("positive") > 0, self._joined("smallest"), -np.inf)
        broad, kept = sd.copy(), start != 0
        # The second round offers again what the first left to a later term that was then dropped.
        for turn in 2 * sorted(set(turns) - {0}, reverse=True):
            index = np.flatnonzero((turns[leaders] == turn) & (broad > 0) & (broad[leaders] > 0))
            if len(index):
                choice = _Choice(
                    *self._marginal(index, sd, pull), broad[index], np.searchsorted(index, leaders[index])
                )
                sd[index] = choice.priors(kept[index], least[index] / broad[index], threshold[index], add=add)
                kept[index] = sd[index] > 0
        return sd

    def _limited(self, start: Floats, value: Floats, covariance: Floats) -> Floats:
        """Damp the step, as Levenberg and Marquardt do, until no parameter moves by more than its limit."""
        limit = self._joined("max_step")
        index = np.flatnonzero(np.isfinite(limit) & (limit > 0) & (np.diag(covariance) > 0))
        wanted = (value - start)[index] / limit[index]
        if not (np.abs(wanted) > 1).any():
            return value
        shared = covariance[:, index] / limit[index]
        variance, directions = np.linalg.eigh(shared[index] / limit[index, None])
        along = directions.T @ wanted
        for damping in 3.0 ** np.arange(-1, 30):
            allowed = directions @ (along / (1 + damping * variance.clip(0)))
            if np.abs(allowed).max() <= 1:
                break
        return value - damping * shared @ allowed


class _Choice:
    """Stepwise selection among optional terms. `leaders` gives the index of the term that each comes with."""

    def __init__(self, gram: Floats, pull: Floats, sd: Floats, leaders: Indices) -> None:
        self._precision, self._pull = gram * np.outer(sd, sd) + np.eye(len(sd)), pull * sd
        self._sd, self._leaders = sd, leaders
        self._terms = np.unique(leaders)

    def priors(self, kept: Mask, least: Floats, threshold: Floats, *, add: bool) -> Floats:
        """Each term's prior SD, which is 0 for one that is left out."""
        kept, gain, _ = self._feasible(kept[self._leaders], least, threshold)
        for _ in range(2 * len(self._terms)):
            trials = (
                self._feasible(kept ^ (self._leaders == term), least, threshold)
                for term in self._terms
                if add or kept[term]
            )
            better, new_gain, _ = max(trials, key=lambda trial: trial[1], default=(kept, gain, None))
            if new_gain <= gain + 1e-6:
                break
            kept, gain = better, new_gain
        sd, value = kept.astype(float), self._feasible(kept, least, threshold)[2]
        for term in self._terms[kept[self._terms]]:
            # The prior closes on zero as the term's gain falls to its threshold, and is wide far above it.
            margin = gain - self._feasible(kept & (self._leaders != term), least, threshold)[1]
            sd[term] = min(abs(value[term]) * np.sqrt(max(margin, 0) / threshold[term]), 1.0)
        return np.where(sd[self._leaders] > 0, sd * self._sd, 0.0)

    def _feasible(self, kept: Mask, least: Floats, threshold: Floats) -> tuple[Mask, float, Floats]:
        """The terms without those that come out too small, their gain in chi-square net of thresholds, and values."""
        while True:
            value, index = np.zeros(len(kept)), np.flatnonzero(kept)
            value[index] = np.linalg.solve(self._precision[index][:, index], self._pull[index])
            if not (short := kept & (value < least)).any():
                return kept, float(value @ self._pull - threshold[self._terms] @ kept[self._terms]), value
            kept = kept & (self._leaders != np.argmin(np.where(short, value, np.inf)))


def _covariance(gram: Floats, sd: Floats) -> Floats:
    """The inverse of gram + 1 / sd², with rows of zeros where sd is 0."""
    free = np.flatnonzero(sd > 0)
    covariance = np.zeros_like(gram)
    if not len(free):
        return covariance
    precision = gram[free][:, free] + np.diag(sd[free] ** -2.0)
    scale = np.diag(precision) ** -0.5
    scale = np.outer(scale, scale)
    for rounding in (1e-14, 1e-11, 1e-8):
        factor, failed = lapack.dpotrf(precision * scale + rounding * np.eye(len(free)))
        if not failed:
            break
    upper = lapack.dpotri(factor)[0]
    covariance[np.ix_(free, free)] = (upper + np.triu(upper, 1).T) * scale
    return covariance


class Posterior:
    """The parameters' covariance after a step. `move` is that step, and `gain` its size in chi-square.

    `gain_held_back` is what the limits on its length kept it from gaining.
    """

    def __init__(self, equations: NormalEquations, sd: Floats, move: Floats, held_back: Floats) -> None:
        self.equations, self.sd, self.move = equations, sd, move
        self.covariance = _covariance(equations.gram, sd)
        self.gain, self.gain_held_back = (float(each @ equations.gram @ each) for each in (move, held_back))

    def covariance_of(self, names: Sequence[str]) -> Floats:
        """The covariance of the named groups."""
        index = self.equations.indices(names)
        return self.covariance[np.ix_(index, index)]

    def without(self, names: Sequence[str], jacobian: Floats, residual: Floats) -> Floats:
        """How the named groups would move if these rows, as given to `add`, were left out of the fit."""
        spread = self.covariance_of(names) @ jacobian.T
        return -spread @ np.linalg.solve(np.eye(len(residual)) * (1 + 1e-9) - jacobian @ spread, residual)

    def estimates(
        self, quantities: Callable[[Values], ArrayLike], names: Sequence[str], coverage_factor: float = 2.0
    ) -> list[Estimate]:
        """Functions of the named groups, with 95 % intervals by the delta method."""
        values = {name: group.value for name, group in self.equations.groups.items()}
        middle, covariance = np.atleast_1d(quantities(values)), self.covariance_of(names)
        nudges = iter(np.minimum(0.1 * np.sqrt(np.diag(covariance)), 1e-4))
        slopes = []
        for name in names:
            for axis, nudge in zip(np.eye(len(values[name])), nudges, strict=False):
                moved = quantities(values | {name: values[name] + nudge * axis}) if nudge else middle
                slopes.append((moved - middle) / (nudge or 1.0))
        gradient = np.reshape(slopes, (len(covariance), len(middle)))
        half = coverage_factor * np.sqrt(np.maximum(np.sum(gradient * (covariance @ gradient), axis=0), 0))
        return [Estimate(*each) for each in np.column_stack([middle, middle - half, middle + half]).tolist()]

    def estimate(self, quantity: Callable[[Values], ArrayLike], *names: str) -> Estimate:
        """One function of the named groups."""
        return self.estimates(quantity, names)[0]
