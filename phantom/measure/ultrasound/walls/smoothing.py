"""Smoothing in time, only as far as it lowers the error."""

import numpy as np
from scipy.signal import savgol_coeffs

from models.checks import Floats
from phantom.numerics.robust import robust_sd

_WINDOWS = (5, 7, 11, 15, 21, 31)  # columns
_LONGEST = 0.065  # s; such a parabola passes about 16 Hz at half power


def smooth(values: Floats, time_step: float) -> tuple[Floats, int]:
    """Fit parabolas over the window with the least estimated error (Stein's estimate). Gaps stay gaps.

    Returns the series and the window in columns, which is 1 where smoothing would not help.
    """
    rough = np.diff(values, 4)
    if np.isfinite(rough).sum() < 20:
        return values, 1
    variance = robust_sd(rough[np.isfinite(rough)]) ** 2 / 70
    best, least, chosen = values, variance, 1
    fitted, own_weight = values, np.ones(len(values))
    for window in _WINDOWS:
        if window * time_step > _LONGEST or window > len(values):
            break
        weights = savgol_coeffs(window, 2)
        wider = np.convolve(np.pad(values, window // 2, constant_values=np.nan), weights, "valid")
        fits = np.isfinite(wider)  # beside a gap, the last window that fitted stays
        fitted, own_weight = np.where(fits, wider, fitted), np.where(fits, weights[window // 2], own_weight)
        risk = float(np.nanmean((values - fitted) ** 2 + variance * (2 * own_weight - 1)))
        if risk < least:
            best, least, chosen = fitted, risk, window
    return best, chosen
