"""Fitting a rubber's law to a tensile test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats, positive
from models.wall.rubber import Rubber
from phantom.core.errors import InputError
from phantom.core.results import Estimate, Result, entries
from phantom.numerics.fitting import FoldedFit, around, clearly_better, even_folds, solve

MAX_STRAIN = 1.0  # a phantom's wall stays well inside this
_LAWS = {"neo-hookean": 1, "yeoh-2": 2, "yeoh-3": 3}
_CONSTANTS = ("modulus", "c20", "c30")
_FOLDS = 8


@dataclass(frozen=True)
class RubberFit:
    """One law's constants [Pa], and its mean absolute error of stress [Pa] in each left-out range of strain."""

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

    @property
    def best(self) -> RubberFit:
        """A law with more constants extrapolates worse, so it must cut the left-out error by a quarter."""
        best = self.fits[0]
        for fit in self.fits[1:]:
            if clearly_better(fit.fold_errors, best.fold_errors, 0.25):
                best = fit
        return best

    def summary(self) -> dict[str, Any]:
        warnings = list(self.warnings)
        if self.best.fold_errors.mean() > 0.05 * self.stress.max():
            warnings.append(
                "No law follows this curve to 5 % of its peak; look for slack, preload or a slipping grip."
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
            "samples": len(self.strain),
            "laws": [fit.summary() for fit in self.fits],
            "warnings": warnings,
        }


def fit_tensile(strain: ArrayLike, stress: ArrayLike, *, max_strain: float = MAX_STRAIN) -> TensileFit:
    """Fit the neo-Hookean and Yeoh laws to engineering `strain` and `stress` [Pa], in the order of the test.

    Only the first pull counts, up to `max_strain` or to the break.
    """
    pull, load, warnings = _first_pull(np.asarray(strain, float), np.asarray(stress, float), max_strain)
    # The stress is linear in the three constants.
    base = Rubber(1.0).tensile_stress(1 + pull)
    design = np.column_stack(
        [base, *(r.tensile_stress(1 + pull) - base for r in (Rubber(1, 1), Rubber(1, 0, 1)))]
    )
    fits = []
    for law, count in _LAWS.items():
        constants = solve(design[:, :count], load)
        folded = FoldedFit(
            design[:, :count], load - design[:, :count] @ constants, even_folds(len(pull), _FOLDS)
        )
        if constants[0] > 0:
            estimates = (
                around(value, folded.half_width(axis))
                for value, axis in zip(constants, np.eye(count), strict=True)
            )
            fits.append(RubberFit(law, tuple(estimates), folded.fold_errors()))
    if not fits or np.ptp(load) == 0 or np.corrcoef(pull, load)[0, 1] < 0.5:
        raise InputError("the stress does not rise with the strain; check the columns and their signs")
    return TensileFit(pull, load, tuple(fits), tuple(warnings))


def _first_pull(strain: Floats, stress: Floats, max_strain: float) -> tuple[Floats, Floats, list[str]]:
    if strain.ndim != 1 or strain.shape != stress.shape:
        raise InputError("strain and stress must be series of one length")
    good = np.isfinite(strain) & np.isfinite(stress) & (strain > 0)
    strain, stress, warnings = strain[good], stress[good], []
    if len(strain) and strain.max() > 30:
        raise InputError(
            f"the strain reaches {strain.max():.4g}, so it is probably in %; map it like strain=2:%"
        )
    if len(strain):
        furthest = np.maximum.accumulate(strain)
        turned = np.flatnonzero(strain < furthest - 0.05 * strain.max())
        end = int(np.argmax(strain[: turned[0]])) + 1 if len(turned) else len(strain)
        if len(turned):
            warnings.append("The strip was released again; only its first pull is fitted.")
        end = int(np.argmax(stress[:end])) + 1
        strain, stress = strain[:end], stress[:end]
    kept = strain <= positive("the largest strain", max_strain)
    if kept.sum() < _FOLDS or np.ptp(strain[kept]) == 0:
        raise InputError(
            f"a fit needs {_FOLDS} samples of rising stress at strains up to {max_strain:g}, got {kept.sum()}"
        )
    return strain[kept], stress[kept], warnings
