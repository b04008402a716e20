"""Agreement of two methods (Bland and Altman 1999, doi 10.1177/096228029900800204)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats
from phantom.core.errors import InputError

MIN_PAIRS = 3


@dataclass(frozen=True)
class Agreement:
    """B minus A, in the unit of the readings. `r` is NaN where either series is constant."""

    n: int
    bias: float
    sd: float
    mae: float
    r: float

    @property
    def limits(self) -> tuple[float, float]:
        """The 95 % limits of agreement."""
        return self.bias - 1.96 * self.sd, self.bias + 1.96 * self.sd


def bland_altman(a: ArrayLike, b: ArrayLike, *, groups: ArrayLike | None = None) -> Agreement:
    """Agreement of paired readings; pairs with a NaN are left out.

    `groups` names the subject of each pair. The SD then adds the variance between subjects to that
    within them, so that many readings of one subject do not pass for many subjects.
    """
    first, second = np.asarray(a, float), np.asarray(b, float)
    paired = np.isfinite(first) & np.isfinite(second)
    first, second = first[paired], second[paired]
    if len(first) < MIN_PAIRS:
        raise InputError(
            f"agreement needs at least {MIN_PAIRS} pairs of readings, but there are {len(first)}"
        )
    difference = second - first
    variance = (
        difference.var(ddof=1) if groups is None else _nested_variance(difference, np.asarray(groups)[paired])
    )
    varies = np.ptp(first) > 0 and np.ptp(second) > 0
    return Agreement(
        n=len(difference),
        bias=float(difference.mean()),
        sd=float(np.sqrt(variance)),
        mae=float(np.abs(difference).mean()),
        r=float(np.corrcoef(first, second)[0, 1]) if varies else np.nan,
    )


def _nested_variance(difference: Floats, groups: np.ndarray) -> float:
    _, member, counts = np.unique(groups, return_inverse=True, return_counts=True)
    total, subjects = len(difference), len(counts)
    if subjects in (1, total):
        return float(difference.var(ddof=1))
    means = np.bincount(member, difference) / counts
    within = np.sum((difference - means[member]) ** 2) / (total - subjects)
    between = np.sum(counts * (means - difference.mean()) ** 2) / (subjects - 1)
    typical_count = (total**2 - np.sum(counts**2)) / ((subjects - 1) * total)
    return float(within + max(between - within, 0) / typical_count)
