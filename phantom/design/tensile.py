"""Fitting a rubber's law to a tensile test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from models.checks import Floats, positive
from models.wall.rubber import Rubber
from phantom.core.errors import InputError
from phantom.core.results import Estimate, Result, entries
from phantom.numerics.fitting import FoldedFit, around, clearly_better, even_folds, solve
from phantom.numerics.robust import noise_sd

MAX_STRAIN = 1.0  # a phantom's wall stays well inside this
_LAWS = {"neo-hookean": 1, "yeoh-2": 2, "yeoh-3": 3}
_CONSTANTS = ("modulus", "c20", "c30")
_FOLDS = 8
_SLACK_REACH = 0.5  # of strain past the slack, over which its end is fitted
_SLACK_F = 12.0  # the F statistic that slack must reach; noise alone does so about once in a thousand tests
_LEVEL = 0.25  # a slack strip's slope is under this share of the modulus


@dataclass(frozen=True)
class RubberFit:
    """One law's constants [Pa], and its mean absolute error of stress [Pa] in each held-out range of strain."""

    law: str
    constants: tuple[Estimate, ...]
    fold_errors: Floats

    @property
    def rubber(self) -> Rubber:
        """The fitted rubber, for a wall."""
        return Rubber(*(constant.value for constant in self.constants))

    def summary(self) -> dict[str, Any]:
        """The constants, with keys that end in their unit."""
        summary: dict[str, Any] = {"law": self.law}
        for name, constant in zip(_CONSTANTS, self.constants, strict=False):
            summary |= entries(f"{name}_kpa", constant, 1e-3)
        return summary | {"left_out_mae_kpa": float(self.fold_errors.mean()) / 1e3}


@dataclass(frozen=True)
class TensileFit(Result):
    """The laws fitted to engineering `strain` and `stress` [Pa], from the fewest constants to the most."""

    strain: Floats
    stress: Floats
    fits: tuple[RubberFit, ...]
    warnings: tuple[str, ...] = ()
    slack: float = (
        0.0  # the strain that the file gave where the strip became taut; `strain` counts from there
    )

    @property
    def best(self) -> RubberFit:
        """A law with more constants extrapolates worse, so it must cut the cross-validation error by a quarter."""
        best = self.fits[0]
        for fit in self.fits[1:]:
            if clearly_better(fit.fold_errors, best.fold_errors, 0.25):
                best = fit
        return best

    def summary(self) -> dict[str, Any]:
        warnings = list(self.warnings)
        if self.best.fold_errors.mean() > 0.05 * self.stress.max():
            warnings.append(
                "No law follows this curve to 5 % of its peak; look for preload or a slipping grip."
            )
        if self.best.constants[-1].value < 0:
            warnings.append("The last constant is negative, so the law fails beyond the fitted strain.")
        if self.strain.max() > 3:
            warnings.append("Large strains rule this fit; for a tube's modulus, keep --max-strain near 1.")
        if any(np.isnan(constant.low) for fit in self.fits for constant in fit.constants):
            warnings.append(
                "One range of strain decides some constants alone, so their intervals are unknown."
            )
        return self.best.summary() | {
            "max_strain": float(self.strain.max()),
            "slack_strain": self.slack,
            "samples": len(self.strain),
            "laws": [fit.summary() for fit in self.fits],
            "warnings": warnings,
        }


def fit_tensile(strain: ArrayLike, stress: ArrayLike, *, max_strain: float = MAX_STRAIN) -> TensileFit:
    """Fit the neo-Hookean and Yeoh laws to a tensile test.

    Only the first pull counts, from the end of any slack up to `max_strain` or to the break.

    Parameters
    ----------
    strain, stress : array_like
        Engineering strain [1] and engineering stress [Pa], in the order of the test.
    max_strain : float
        The largest strain to fit [1]; 1 is twice the length.

    Returns
    -------
    TensileFit
        Each law's constants [Pa] with 95 % intervals. `best` is the simplest that the data support.

    Examples
    --------
    A modulus of 90 kPa, after slack of 0.1 gauge lengths:

    >>> strain = np.linspace(0, 1, 101)
    >>> stretch = 1 + np.maximum(strain - 0.1, 0)
    >>> fit = fit_tensile(strain, 30e3 * (stretch - stretch**-2))
    >>> print(f"{fit.best.rubber.modulus / 1e3:.1f} kPa, slack {fit.slack:.3f}")
    90.0 kPa, slack 0.100
    """
    reach = float(positive("the largest strain", max_strain))
    pull, load, warnings = _first_pull(np.asarray(strain, float), np.asarray(stress, float))
    slack, tare = _slack(pull, load, reach)
    if slack:
        warnings.append(
            f"The strip was slack up to a strain of {slack:.3g}. Strain counts from there, and stress from the "
            f"{tare / 1e3:z.2f} kPa that the slack strip read."
        )
    kept = (pull > slack) & (pull - slack <= reach)
    pull, load = pull[kept] - slack, load[kept] - tare
    if len(pull) < _FOLDS or np.ptp(pull) == 0:
        raise InputError(
            f"a fit needs {_FOLDS} samples of rising stress at strains up to {reach:g}, got {len(pull)}"
        )
    design = _stress_terms(pull)
    fits = []
    for law, count in _LAWS.items():
        constants = solve(design[:, :count], load)
        jacobian = design[:, :count]
        if slack:  # it was fitted too, which widens the intervals
            jacobian = np.c_[jacobian, (_stress_terms(pull + 1e-6) - design)[:, :count] @ constants]
        folded = FoldedFit(jacobian, load - design[:, :count] @ constants, even_folds(len(pull), _FOLDS))
        if constants[0] > 0:
            estimates = (
                around(value, folded.half_width(axis))
                for value, axis in zip(constants, np.eye(count, jacobian.shape[1]), strict=True)
            )
            fits.append(RubberFit(law, tuple(estimates), folded.fold_errors()))
    if not fits or np.ptp(load) == 0 or np.corrcoef(pull, load)[0, 1] < 0.5:
        raise InputError("the stress does not rise with the strain; check the columns and their signs")
    return TensileFit(pull, load, tuple(fits), tuple(warnings), slack)


def _stress_terms(strain: Floats) -> Floats:
    """The stress is linear in the modulus, C20 and C30: a column for each."""
    base = Rubber(1.0).tensile_stress(1 + strain)
    return np.column_stack(
        [base, *(r.tensile_stress(1 + strain) - base for r in (Rubber(1, 1), Rubber(1, 0, 1)))]
    )


def _slack(strain: Floats, stress: Floats, reach: float) -> tuple[float, float]:
    """The strain at which a slack strip becomes taut and the stress that it reads until then; or zeros.

    The model is a constant, then a Yeoh law from a free starting strain. It stands only if it fits clearly better
    than one that is taut throughout, and the data really are level before that start: tissue's soft toe is not.
    """
    if len(strain) <= _FOLDS:
        return 0.0, 0.0
    rise = stress - np.median(stress[:3])
    level = np.flatnonzero(rise <= 4 * noise_sd(stress) + 0.002 * rise.max())
    onset = max(strain[level[-1]], 0.0)
    near = strain <= max(onset + min(reach, _SLACK_REACH), strain[min(level[-1] + _FOLDS, len(strain) - 1)])
    strain, stress = strain[near], stress[near]

    def fitted(start: float) -> tuple[float, Floats]:
        design = np.c_[np.ones(len(strain)), _stress_terms(np.maximum(strain - start, 0))]
        constants = solve(design, stress)
        return float(np.sum((stress - design @ constants) ** 2)), constants

    starts = np.linspace(0, strain[min(level[-1] + 1, len(strain) - 1)].clip(onset), 41)
    best = int(np.argmin([fitted(start)[0] for start in starts]))
    bounds = starts[max(best - 1, 0)], starts[min(best + 1, len(starts) - 1)]
    start = float(minimize_scalar(lambda x: fitted(x)[0], bounds=bounds, options={"xatol": 1e-9}).x)
    squares, (tare, modulus, *_) = fitted(start)
    before = strain < start
    if before.sum() < 2 or np.ptp(strain[before]) == 0:
        return 0.0, 0.0
    clearly = fitted(0.0)[0] - squares > _SLACK_F * squares / max(len(strain) - 5, 1)
    slope = np.polyfit(strain[before], stress[before], 1)[0]
    return (start, float(tare)) if clearly and slope < _LEVEL * modulus else (0.0, 0.0)


def _first_pull(strain: Floats, stress: Floats) -> tuple[Floats, Floats, list[str]]:
    if strain.ndim != 1 or strain.shape != stress.shape:
        raise InputError("strain and stress must be series of one length")
    good = np.isfinite(strain) & np.isfinite(stress) & (strain >= 0)
    strain, stress, warnings = strain[good], stress[good], []
    if len(strain) and strain.max() > 30:
        raise InputError(
            f"the strain reaches {strain.max():.4g}, so it is probably in %; say so with --map strain=COLUMN:%"
        )
    if len(strain):
        furthest = np.maximum.accumulate(strain)
        turned = np.flatnonzero(strain < furthest - 0.05 * strain.max())
        end = int(np.argmax(strain[: turned[0]])) + 1 if len(turned) else len(strain)
        if len(turned):
            warnings.append("The strip was released again; only its first pull is fitted.")
        end = int(np.argmax(stress[:end])) + 1
        strain, stress = strain[:end], stress[:end]
    return strain, stress, warnings
