"""The first-order lag behind creep, a slow pump and a warming bench."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dtbsv

from models.checks import Floats, positive


def first_order_lag(
    signal: ArrayLike, *, step: float, time_constant: float, start: float | None = None
) -> Floats:
    """Solve tau y' + y = x for samples `step` seconds apart; exact where x is straight between samples.

    `start` is y at the first sample. By default the lag has settled there.

    >>> y = first_order_lag(np.ones(11), step=0.1, time_constant=1.0, start=0.0)
    >>> print(f"{y[-1]:.6f}")
    0.632121
    """
    x = np.asarray(signal, float)
    ratio = float(positive("step", step, "s") / positive("time_constant", time_constant, "s"))
    kept = np.exp(-ratio)
    mean_kept = -np.expm1(-ratio) / ratio
    now, before = 1 - mean_kept, mean_kept - kept
    # y[n] - kept y[n-1] = drive[n] is a banded triangular system. BLAS solves it as fast as scipy.signal's filter
    # would, and spares every command that module's slow import.
    drive = now * x
    drive[1:] += before * x[:-1]
    drive[0] = x[0] if start is None else start
    lagged: Floats = dtbsv(1, np.full((2, len(x)), -kept, order="F"), drive, trans=1, diag=1, overwrite_x=1)
    return lagged
