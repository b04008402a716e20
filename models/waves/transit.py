"""Pressure from the pulse's transit time, and the pre-ejection period from an impedance cardiogram."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from models.checks import DomainError, Floats, positive

# Each law is pressure = gain * term + offset, in one term of the interval. The constants belong to one person.
LAWS: dict[str, Callable[[Floats], Floats]] = {"linear": np.positive, "inverse": np.reciprocal, "log": np.log}


def timing_term(interval: ArrayLike, law: str) -> Floats:
    """T, 1 / T or ln T, for an interval T [s] and the law `linear`, `inverse` or `log`."""
    if law not in LAWS:
        raise DomainError(f"the law must be one of {', '.join(LAWS)}, got {law!r}")
    return LAWS[law](positive("interval", interval, "s"))


def seeberg_r_to_b(r_to_c: ArrayLike) -> Floats:
    """The time [s] from the ECG's R peak to the B point, by Seeberg's rule from that to the C peak. NaN passes.

    >>> print(f"{seeberg_r_to_b(0.150):.3f}")
    0.090
    """
    return 0.7 * np.asarray(r_to_c, float) - 0.015
