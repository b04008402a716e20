"""Seeberg's validity rules for transit times."""

import numpy as np

from models.checks import Floats
from phantom.numerics.series import Mask

LARGEST_CHANGE = 0.025  # s


def valid_transits(transit: Floats, limits: tuple[float, float]) -> Mask:
    """Whether each transit time [s] lies within `limits`, and within 25 ms of the last one that did."""
    inside = np.flatnonzero((transit >= limits[0]) & (transit <= limits[1]))
    valid = np.zeros(len(transit), bool)
    valid[inside] = np.abs(np.diff(transit[inside], prepend=transit[inside[:1]])) <= LARGEST_CHANGE
    return valid
