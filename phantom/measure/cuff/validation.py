"""Paired blood-pressure readings, scored by Bland-Altman, the AAMI limits and the BHS grades."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from models.checks import Floats
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.results import Estimate, Result, entries
from phantom.numerics.agreement import MIN_PAIRS, Agreement, bland_altman
from phantom.numerics.series import Indices

_AAMI_MEAN, _AAMI_SD, _AAMI_SUBJECTS = 5.0, 8.0, 85  # mmHg, mmHg, people
_BHS_BANDS = (5, 10, 15)  # mmHg
_BHS_GRADES = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}  # least percent within each band
_ROUNDING = 1e-6  # so that a change of unit cannot push an error of just 5 mmHg over its limit


@dataclass(frozen=True)
class PressureScore:
    """The whole pairs [Pa] of one pressure. `people` numbers the subject of each from 0."""

    reference: Floats
    measured: Floats
    people: Indices
    asked: int  # pairs with a reference, answered or not

    @property
    def errors(self) -> Floats:
        """Measured less reference [Pa]."""
        return self.measured - self.reference

    @property
    def agreement(self) -> Agreement:
        """Bland and Altman's figures, with repeated readings counted as such."""
        return bland_altman(self.reference, self.measured, groups=self.people)

    @property
    def bias(self) -> Estimate:
        """The mean error. Its interval comes from leaving out each person in turn, so repeats do not narrow it."""
        counts, sums = np.bincount(self.people), np.bincount(self.people, self.errors)
        mean, people = float(self.errors.mean()), len(counts)
        if people < 2:
            return Estimate(mean)
        without = (sums.sum() - sums) / (counts.sum() - counts)
        half = float(stdtrit(people - 1, 0.975) * np.sqrt((people - 1) * without.var()))
        return Estimate(mean, mean - half, mean + half)

    def summary(self) -> dict[str, Any]:
        """The figures in mmHg."""
        agreement, errors = self.agreement, self.errors / MMHG
        within = [100 * float(np.mean(np.abs(errors) <= band + _ROUNDING)) for band in _BHS_BANDS]
        grades = (grade for grade, least in _BHS_GRADES.items() if all(np.add(within, _ROUNDING) >= least))
        means = np.bincount(self.people, errors) / np.bincount(self.people)
        return {
            "n": agreement.n,
            "subjects": len(means),
            "answered_percent": 100 * agreement.n / self.asked,
            **entries("bias_mmhg", self.bias, 1 / MMHG),
            "sd_mmhg": agreement.sd / MMHG,
            "mae_mmhg": agreement.mae / MMHG,
            "r": agreement.r,
            "limits_mmhg": [limit / MMHG for limit in agreement.limits],
            "subject_bias_mmhg": float(means.mean()),
            "subject_sd_mmhg": float(means.std(ddof=1)) if len(means) > 1 else None,
            "within_aami_limits": bool(
                abs(errors.mean()) <= _AAMI_MEAN + _ROUNDING and agreement.sd / MMHG <= _AAMI_SD + _ROUNDING
            ),
            **{f"within_{band}_mmhg_percent": share for band, share in zip(_BHS_BANDS, within, strict=True)},
            "bhs_grade": next(grades, "D"),
        }


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """A score for each pressure, or None where it has too few pairs."""

    scores: dict[str, PressureScore | None]
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        """Each pressure's figures under its name."""
        return {
            **{name: score and score.summary() for name, score in self.scores.items()},
            "warnings": self.warnings,
        }


def validate(
    reference: Mapping[str, ArrayLike],
    measured: Mapping[str, ArrayLike],
    *,
    subjects: ArrayLike | None = None,
) -> Validation:
    """Score paired blood-pressure readings by Bland-Altman, the AAMI limits and the BHS grades.

    Parameters
    ----------
    reference, measured : mapping of str to array_like
        Readings [Pa] under the names `sbp`, `dbp` or `map`, one a row. NaN is a reading that was not given.
    subjects : array_like, optional
        The person of each row. Without it, every row counts as another person.

    Returns
    -------
    Validation
        Its `summary()` has each pressure's figures in mmHg, as measured less reference.

    Raises
    ------
    InputError
        If the lists differ in length, or no pressure has three whole pairs.

    Examples
    --------
    >>> reference = np.array([110.0, 120, 135]) * MMHG
    >>> found = validate({"sbp": reference}, {"sbp": reference + np.array([1, 2, 6]) * MMHG}).summary()["sbp"]
    >>> print(f"{found['bias_mmhg']:.1f} +- {found['sd_mmhg']:.1f}")
    3.0 +- 2.6
    """
    if set(reference) != set(measured):
        raise InputError("the reference and the measured readings must name the same pressures")
    scores = {name: _score(reference[name], measured[name], subjects) for name in reference}
    if not any(scores.values()):
        raise InputError(f"validation needs at least {MIN_PAIRS} whole pairs of readings")
    warnings = (
        [] if subjects is not None else ["No subjects are named, so each row counts as another person."]
    )
    for name, score in scores.items():
        if score is None:
            warnings.append(f"{name} has fewer than {MIN_PAIRS} whole pairs.")
        elif np.isnan(score.agreement.r):
            warnings.append(f"{name} has no r, since one side never varies.")
    people = min(int(score.people.max()) + 1 for score in scores.values() if score)
    if people == 1:
        warnings.append("One person gives no interval for the bias, and no scatter between people.")
    if people < _AAMI_SUBJECTS:
        warnings.append(
            f"AAMI and BHS ask for {_AAMI_SUBJECTS} people, not {people}, so this is no formal validation."
        )
    return Validation(scores, warnings)


def _score(reference: ArrayLike, measured: ArrayLike, subjects: ArrayLike | None) -> PressureScore | None:
    known, read = np.asarray(reference, float), np.asarray(measured, float)
    names = np.arange(known.size) if subjects is None else np.asarray(subjects)
    if not known.shape == read.shape == names.shape:
        raise InputError("references, readings and subjects must be lists of one length")
    whole = np.isfinite(known) & np.isfinite(read)
    if whole.sum() < MIN_PAIRS:
        return None
    people = np.unique(names[whole], return_inverse=True)[1]
    return PressureScore(known[whole], read[whole], people, int(np.isfinite(known).sum()))
