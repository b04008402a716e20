"""The wall's relaxed curve: a size that rises, or falls, steadily with the load.

The logarithm of its slope is a Chebyshev series, so no coefficients can turn the curve back. The series runs over a
logarithmic axis, because soft tissue stiffens most sharply at its lowest loads.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from models.checks import Floats
from phantom.numerics.penalized import Parameters, Values
from phantom.numerics.series import Indices

GROUPS = ("level", "slope", "shape")
DEGREE = 14
PARAMETERS = DEGREE + 2
_WARP = 5.0
_MARGIN, _POINTS = 0.125, 2561  # of the table in which the curve is looked up
_STEP = (1 + 2 * _MARGIN) / (_POINTS - 1)
_MIDDLE = _POINTS // 2


def _series() -> Floats:
    """The Chebyshev polynomials between the table's points. Beyond the measured loads the slope stays as it was."""
    load = np.clip(-_MARGIN + _STEP * (np.arange(_POINTS - 1) + 0.5), 0, 1)
    return chebyshev.chebvander(2 * np.log1p(_WARP * load) / np.log1p(_WARP) - 1, DEGREE)


_SERIES = _series()


def load_domain(low: float, high: float) -> tuple[float, float]:
    """The loads that the curve is to span: the measured ones, and down to zero where that is near."""
    return (0.0 if 0 < low < 1.5 * (high - low) else low), high


def curve_parameters(level: float, slope: float) -> dict[str, Parameters]:
    """A straight line to start from. The prior lets the coefficients fall off as fast as the data suggest."""
    guesses = [0.15 * decay ** np.arange(DEGREE) for decay in (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)]
    return {
        "level": Parameters(sd=np.array([10.0]), value=np.array([level])),
        "slope": Parameters(sd=np.array([10.0]), value=np.array([np.log(abs(slope))]), max_step=0.7),
        "shape": Parameters(sd=guesses[2], guesses=guesses, max_step=0.7),
    }


class Curve:
    """The size against a load that is scaled to run from 0 to 1. `sign` is that of the slope."""

    def __init__(self, values: Values, sign: float) -> None:
        self._slopes = sign * np.exp(np.minimum(_SERIES @ np.append(values["slope"], values["shape"]), 20))
        self._sizes = values["level"][0] + _integral(self._slopes)

    def __call__(self, load: Floats) -> Floats:
        index, within = _locate(load)
        return self._sizes[index] + _STEP * self._slopes[index] * within

    def slope(self, load: Floats) -> Floats:
        """The derivative by the load."""
        index, within = _locate(np.clip(load - _STEP / 2, -_MARGIN, 1 + _MARGIN - 2 * _STEP))
        return self._slopes[index] * (1 - within) + self._slopes[np.minimum(index + 1, _POINTS - 2)] * within

    def derivatives(self, load: Floats) -> Callable[[int], Floats]:
        """The derivative of the size at these loads by any one of the parameters."""
        index, within = _locate(load)
        tables = self._derivatives.T
        return lambda parameter: (
            tables[parameter].take(index) + np.diff(tables[parameter]).take(index) * within
        )

    @cached_property
    def _derivatives(self) -> Floats:
        return np.column_stack([np.ones(_POINTS), _integral(self._slopes[:, None] * _SERIES)])


def _integral(slopes: Floats) -> Floats:
    """The running integral at the table's points, counted from the middle one."""
    sums = _STEP * np.concatenate([np.zeros_like(slopes[:1]), np.cumsum(slopes, axis=0)])
    return sums - sums[_MIDDLE]


def _locate(load: Floats) -> tuple[Indices, Floats]:
    place = (np.asarray(load) + _MARGIN) / _STEP
    index = np.clip(place, 0, _POINTS - 2).astype(np.intp)
    return index, place - index
