"""The regression of the sensor's baseline on time, temperature, warm-up and the wall's slow creep."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import least_squares, minimize_scalar

from models.checks import Floats
from models.lag import first_order_lag
from phantom.characterization.sensor.baseline import REFERENCE, REST, Bins
from phantom.core.results import Estimate
from phantom.numerics.fitting import FoldedFit, around, even_folds, solve
from phantom.numerics.robust import robust_sd

NOTICEABLE = 0.004  # of the sensor's span
_BINS_FOR_MORE_TERMS = 40

Constants = dict[str, float]  # the time constant [s] of each term in the model


class SlowCreep(NamedTuple):
    """How far the wall crept, as a share of the sensor's span, and its time constant [s]."""

    size: Estimate
    time_constant: float


class DriftModel:
    """Bins, scaled by the sensor's span, and the air's temperature on the even grid `time`."""

    def __init__(self, bins: Bins, time: Floats, air: Floats | None, span: float) -> None:
        self.bins, self.time, self.air = bins, time, air
        self.elapsed, self.step = time - time[0], time[1] - time[0]
        self.target = (bins.excess - np.median(bins.excess)) / span
        self.weights = np.ones(len(bins.time))
        self._levels = (bins.group[:, None] == np.unique(bins.group)).astype(float)
        self._limits = {
            "temperature": (self.step / 2, self.elapsed[-1] / 8),
            "warm-up": (self.elapsed[-1] / 100, self.elapsed[-1] / 3),
        }

    def curves(self, constants: Constants) -> dict[str, Floats]:
        """Each term's shape over time."""
        curves = {"trend": self.elapsed / self.elapsed[-1]}
        if self.air is not None:
            curves["temperature"] = self._lagged(self.air - self.air[0], constants["temperature"])
        if "warm-up" in constants:
            # A thermometer's own warming went through the lag with the rest of its reading.
            warming = -np.expm1(-self.elapsed / constants["warm-up"])
            curves["warm-up"] = (
                warming if self.air is None else self._lagged(warming, constants["temperature"])
            )
        return curves

    def design(self, constants: Constants) -> Floats:
        """The curves at the bins, then each group's level."""
        return np.column_stack([*map(self._at_bins, self.curves(constants).values()), self._levels])

    def choose_terms(self) -> Constants:
        """Fit the time constants, with a warm-up only where it explains much."""
        constants = {} if self.air is None else self._with_term({}, "temperature")
        self._reweigh(constants)
        if len(self.target) >= _BINS_FOR_MORE_TERMS:
            warming = self._with_term(constants, "warm-up")
            constants = warming if self._cost(warming) < 0.7 * self._cost(constants) else constants
        for _ in range(2):
            self._reweigh(constants)
            constants = self._polished(constants)
        return constants

    def take_out_creep(self, constants: Constants, load: Floats, polarity: float) -> SlowCreep | None:
        """Find the wall's slow creep, if rests or a reference show it, and subtract it from the target.

        Under a steady load creep looks just like drift. So here the drift may be any smooth curve, and only
        recovery in a rest, or a reference that moves with the sensor, can speak for creep.
        """
        if len(self.target) < _BINS_FOR_MORE_TERMS or not self._can_show_creep():
            return None
        share = (self.bins.time - self.time[0]) / self.elapsed[-1]
        knots = np.pad([0, 0.04, 0.1, 0.2, 0.4, 0.6, 0.8, 1], 3, mode="edge")
        smooth = np.hstack(
            [self.design(constants), BSpline.design_matrix(share.clip(0, 1), knots, 3).toarray()]
        )

        def creep(log_constant: float) -> Floats:
            shape = self._lagged(load, np.exp(log_constant))
            return self._at_bins(shape / np.ptp(shape)) * (self.bins.group != REFERENCE)

        plain = self.design({name: value for name, value in constants.items() if name != "warm-up"})
        loose, tight = (self._with_creep(creep, others) for others in (smooth, plain))
        without = float(self.weights @ self._left_by(smooth) ** 2)
        # The model without the free curve gives the closer figure, where it explains nearly as much.
        cost, found, effect = tight if tight[0] < min(4 * loose[0], 0.3 * without) else loose
        size, low, high = found.size
        if size * polarity < NOTICEABLE or not (high - low < 1.4 * abs(size) or cost < 0.1 * without):
            return None
        self.target = self.target - effect
        return found

    def _with_creep(
        self, creep: Callable[[float], Floats], others: Floats
    ) -> tuple[float, SlowCreep, Floats]:
        """The cost of the best creep beside other columns, that creep, and its part of each bin."""

        def cost(log_constant: float) -> float:
            return float(self.weights @ self._left_by(np.column_stack([creep(log_constant), others])) ** 2)

        spacing = np.median(np.diff(self.bins.time[self.bins.group != REFERENCE]))
        limits = np.log([min(4 * spacing, self.elapsed[-1] / 4), self.elapsed[-1]])
        start = min(np.linspace(limits[0], limits[1], 12), key=cost)
        best = minimize_scalar(
            cost, bounds=np.clip([start - 0.7, start + 0.7], *limits), options={"xatol": 0.01}
        ).x
        design = np.column_stack([creep(best), others])
        size = solve(design, self.target, self.weights)[0]
        jacobian = np.column_stack([design, size * (creep(best + 1e-4) - creep(best)) / 1e-4])
        fit = FoldedFit(jacobian, self._left_by(design), even_folds(len(design)), self.weights)
        estimate = around(size, fit.half_width(np.eye(jacobian.shape[1])[0]))
        return cost(best), SlowCreep(estimate, float(np.exp(best))), size * design[:, 0]

    def _can_show_creep(self) -> bool:
        """Whether a rest or a reference comes well after the loading began."""
        loaded = self.bins.time[self.bins.group > REST]
        if not len(loaded):
            return False
        late = self.bins.time > loaded[0] + 0.05 * (self.bins.time[-1] - loaded[0])
        return bool((late & (self.bins.group <= REST)).any())

    def _lagged(self, values: Floats, constant: float) -> Floats:
        return first_order_lag(values, step=self.step, time_constant=constant, start=0.0)

    def _at_bins(self, curve: Floats) -> Floats:
        return np.interp(self.bins.time, self.time, curve)

    def _left_by(self, design: Floats) -> Floats:
        return self.target - design @ solve(design, self.target, self.weights)

    def _cost(self, constants: Constants) -> float:
        return float(self.weights @ self._left_by(self.design(constants)) ** 2)

    def _with_term(self, constants: Constants, name: str) -> Constants:
        trials = [constants | {name: value} for value in np.geomspace(*self._limits[name], 9)[1:-1]]
        return self._polished(min(trials, key=self._cost))

    def _polished(self, constants: Constants) -> Constants:
        if not constants:
            return constants

        def named(logs: Floats) -> Constants:
            return dict(zip(constants, np.exp(logs), strict=True))

        low, high = np.log([self._limits[name] for name in constants]).T
        start = np.clip(np.log(list(constants.values())), low + 1e-6, high - 1e-6)
        root = np.sqrt(self.weights / max(self._cost(constants), 1e-100))
        best = least_squares(
            lambda logs: root * self._left_by(self.design(named(logs))),
            start,
            bounds=(low, high),
            max_nfev=30,
        )
        return named(best.x)

    def _reweigh(self, constants: Constants) -> None:
        """Trust each group by its own scatter, and a wild bin little."""
        residual = self._left_by(self.design(constants))
        floor = max(0.5 * robust_sd(residual), 1e-9)
        for member in self._levels.T.astype(bool):
            scatter = max(float(np.sqrt(np.mean(residual[member] ** 2))), floor)
            self.weights[member] = 1 / np.maximum(scatter, np.abs(residual[member]) / 4) ** 2
