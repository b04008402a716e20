"""The sensor as the fit sees it: a polynomial from its scaled reading to the scaled size, after a lag and a loop."""

import numpy as np
from numpy.polynomial import polynomial

from models.checks import Floats
from models.friction import play
from phantom.characterization.model.calibration import Calibration, Term, curve_at, slope_at
from phantom.characterization.series.cells import Cells
from phantom.numerics.penalized import Parameters, Values

GROUPS = ("line", "bend")
_LOOP_RADII = (0.015, 0.03, 0.05, 0.075, 0.11, 0.16, 0.25, 0.4, 0.6)  # of half the range
_MEMORIES = (0.03, 0.06, 0.12, 0.25, 0.5, 1.0)  # time constants, in cycles


class SensorModel:
    """Readings are scaled so that `sensor_range` runs from -1 to 1, and sizes by `level` and `scale`.

    As it starts, the curve is fixed and the two scaled values are equal.
    """

    def __init__(self, sensor_range: tuple[float, float], level: float, scale: float) -> None:
        self.sensor_range, self.level, self.scale = sensor_range, level, scale
        self.half_span = (sensor_range[1] - sensor_range[0]) / 2
        self.groups: dict[str, Parameters] = {}
        self.candidates: list[Term] = []
        self.lag_setting = 0.0
        self.clock_is_free = False
        self._fixed, self._fixed_terms = np.array([0.0, 1.0]), tuple[Term, ...]()

    @classmethod
    def identity(cls, low: float, high: float) -> "SensorModel":
        """For a size that was measured directly, or a sensor with nothing to calibrate it."""
        high = high if high > low else low + (abs(low) * 1e-6 or 1.0)
        return cls((low, high), (low + high) / 2, (high - low) / 2)

    @classmethod
    def saved(cls, calibration: Calibration) -> "SensorModel":
        """A calibration from another run."""
        low, high = calibration.size_range
        model = cls(calibration.sensor_range, (low + high) / 2, (high - low) / 2)
        model._fixed = polynomial.polysub(calibration.coefficients, [model.level]) / model.scale
        model._fixed_terms = calibration.terms
        return model

    def free_the_curve(self, line: Floats) -> None:
        """Fit the polynomial, starting from a line."""
        self.groups["line"] = Parameters(np.full(2, 10.0), value=line)
        allowance = np.array([0.05, 0.01, 0.002, 0.0005])
        self.groups["bend"] = Parameters(
            np.array([0.2, 0.05, 0.02, 0.01]),
            turn=4,
            threshold=np.array([4.0, 7.0, 10.0, 13.0]),
            allowance=allowance,
        )

    def free_the_lag(self, step: float, period: float, clock_is_free: bool, rows: int) -> None:
        """Try a lag on a sensor sampled every `step` seconds. It must explain a twentieth of `rows` residuals."""
        self.lag_setting, self.clock_is_free = 3 * step, clock_is_free
        self.groups["lag"] = lag = Parameters(np.array([period / 20]), turn=3, threshold=max(25, rows / 20))
        if clock_is_free:  # a lag of under a sample cannot be told from the blur of interpolating
            lag.sd, lag.positive, lag.smallest = lag.sd**2, True, step**2 / 2

    def free_the_terms(self, period: float, threshold: float) -> None:
        """Also try relaxation terms and play operators. Each must lower chi-square by `threshold`."""
        self.candidates = [Term(kind="loop", setting=radius) for radius in _LOOP_RADII]
        self.candidates += [
            Term(kind="memory", setting=period * each)
            for each in _MEMORIES
            if period * each > self.lag_setting
        ]
        self.groups["terms"] = Parameters(
            np.full(len(self.candidates), 1.0),
            turn=5,
            threshold=threshold,
            max_step=1.0,
        )

    def scaled(self, reading: Floats) -> Floats:
        """Readings on the scale on which the calibrated range runs from -1 to 1."""
        return (reading - self.sensor_range[0]) / self.half_span - 1

    def coefficients(self, values: Values) -> Floats:
        """The polynomial from scaled reading to scaled size, lowest power first."""
        return (
            np.append(values["line"], np.trim_zeros(values["bend"], "b")) if "line" in values else self._fixed
        )

    def size(self, values: Values, scaled: Floats) -> Floats:
        """The scaled size."""
        return curve_at(self.coefficients(values), scaled)

    def reading(self, values: Values, size: Floats) -> Floats:
        """The scaled reading at which the curve gives a scaled size."""
        readings = np.linspace(-1.5, 1.5, 301) * np.sign(self.coefficients(values)[1])
        return np.interp(size, np.maximum.accumulate(self.size(values, readings)), readings)

    def slope(self, values: Values, scaled: Floats) -> Floats:
        """The derivative of the scaled size by the scaled reading."""
        return slope_at(self.coefficients(values), scaled)

    def lag(self, values: Values) -> float:
        """The sensor's first-order lag [s].

        Against a free clock a lag shows only in the second order, so the fitted number is half its square.
        """
        fitted = float(values["lag"][0]) if "lag" in values else 0.0
        return float(np.sqrt(2 * max(fitted, 0.0))) if self.clock_is_free else fitted

    def terms(self, values: Values) -> tuple[Term, ...]:
        """The sensor's own errors that are undone before the curve."""
        if "lag" not in values:
            return self._fixed_terms
        lag = self.lag(values)
        found = [Term(kind="lag", setting=max(self.lag_setting, abs(lag)), weight=lag)] if lag else []
        weights = zip(self.candidates, list(map(float, values.get("terms", ()))), strict=True)
        return (*found, *(term.model_copy(update={"weight": weight}) for term, weight in weights if weight))

    def undo_terms(self, values: Values, scaled: Floats, cells: Cells) -> Floats:
        """Scaled readings on the cells, with the terms applied."""
        undone = scaled
        for term in self.terms(values):
            if term.kind == "lag":
                signal = np.gradient(scaled) / cells.width
            else:
                held = (
                    play(scaled, radius=term.setting)
                    if term.kind == "loop"
                    else cells.lagged(scaled, term.setting)
                )
                signal = scaled - held
            undone = undone + term.weight * signal
        return undone

    def columns(self, scaled: Floats) -> Floats:
        """The derivatives of the size by the groups in `GROUPS`."""
        return np.asarray(polynomial.polyvander(np.clip(scaled, -2, 2), 5), float)
