"""The fitted relaxed curve in SI, able to give any property of it an interval."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats
from phantom.characterization.model.curve import GROUPS, Curve
from phantom.characterization.model.sensor import SensorModel
from phantom.core.results import Estimate
from phantom.numerics.fitting import around
from phantom.numerics.penalized import Posterior, Values


class SizeAtLoad(Protocol):
    """A size [m] and its derivative at loads in SI."""

    def __call__(self, load: ArrayLike) -> tuple[Floats, Floats]: ...


Quantities = Callable[[SizeAtLoad], ArrayLike]


@dataclass(frozen=True)
class SystematicError:
    """Standard uncertainties that the data cannot show: of the zero and scale of the sizes and of the loads."""

    size_zero: float = 0.0
    size_scale: float = 0.0
    load_zero: float = 0.0
    load_scale: float = 0.0


@dataclass
class RelaxedCurve:
    """The fit's load is (load - `load_low`) / `load_span`, and its size is (size - `level`) / `scale`.

    `measured` is the range of loads that the data reach, and `errors` names further sources of uncertainty.
    """

    posterior: Posterior
    sign: float
    load_low: float
    load_span: float
    level: float
    scale: float
    measured: tuple[float, float]
    coverage_factor: float = 2.0
    errors: dict[str, SystematicError] = field(default_factory=dict)
    sensor: SensorModel | None = None  # where its calibration was fitted too

    def __call__(self, load: ArrayLike) -> Floats:
        """The settled size [m]."""
        return self.in_si()(load)[0]

    def estimates(self, quantities: Quantities) -> list[Estimate]:
        """Properties of the curve, with 95 % intervals from every source."""
        values = np.atleast_1d(quantities(self.in_si()))
        half_widths = 2 * np.sqrt(sum(sd**2 for sd in self.budget(quantities).values()))
        return [around(*each) for each in zip(values, half_widths, strict=True)]

    def budget(self, quantities: Quantities) -> dict[str, Floats]:
        """Each source's standard uncertainty in the properties. The fit's is half its 95 % half-width."""
        fitted = self.posterior.estimates(
            lambda each: quantities(self.in_si(each)), GROUPS, self.coverage_factor
        )
        budget, middle = (
            {"fit": np.array([(each.high - each.value) / 2 for each in fitted])},
            [each.value for each in fitted],
        )
        if self.sensor:
            moved = self.posterior.estimates(
                lambda each: quantities(self._recalibrated(each)), ("line", "bend")
            )
            budget["calibration"] = np.array([(each.high - each.value) / 2 for each in moved])
        for source, error in self.errors.items():
            changes = (quantities(self.in_si(**{name: sd})) for name, sd in vars(error).items() if sd)
            budget[source] = np.sqrt(
                sum(((np.atleast_1d(each) - middle) ** 2 for each in changes), np.zeros(len(middle)))
            )
        return budget

    @property
    def _values(self) -> Values:
        return {name: group.value for name, group in self.posterior.equations.groups.items()}

    def _recalibrated(self, values: Values) -> SizeAtLoad:
        """The curve that the same readings would have given under another calibration."""
        sensor, fitted, own = self.sensor, self.in_si(), self._values
        assert sensor is not None

        def size_at(load: ArrayLike) -> tuple[Floats, Floats]:
            size, slope = fitted(load)
            reading = sensor.reading(own, np.atleast_1d(size - self.level) / self.scale)
            shift = self.scale * (sensor.size(values, reading) - sensor.size(own, reading))
            gain = sensor.slope(values, reading) / sensor.slope(own, reading)
            return size + shift.reshape(np.shape(size)), slope * gain.reshape(np.shape(size))

        return size_at

    def in_si(self, values: Values | None = None, /, **errors: float) -> SizeAtLoad:
        """The curve as fitted, or with other parameters or a `SystematicError`."""
        curve, error = Curve(values or self._values, self.sign), SystematicError(**errors)
        scale, span = self.scale * (1 + error.size_scale), self.load_span * (1 + error.load_scale)

        def size_at(load: ArrayLike) -> tuple[Floats, Floats]:
            scaled = (np.asarray(load, float) - self.load_low - error.load_zero) / span
            return self.level + error.size_zero + scale * curve(scaled), scale / span * curve.slope(scaled)

        return size_at
