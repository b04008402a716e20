"""A stored calibration, and how it turns sensor readings into a size."""

import json
from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import Field, model_validator

from models.checks import Floats
from models.friction import play
from models.lag import first_order_lag
from phantom.characterization.series.timeseries import TimeSeries
from phantom.core.errors import InputError
from phantom.core.files import PathLike, write_json
from phantom.core.settings import SettingsFile, TomlTable, read_small_text

FORM_NAMES = {1: "line", 2: "quadratic", 3: "cubic", 4: "quartic", 5: "quintic"}
_CURVE_REACH = 2.0  # half spans from the middle; beyond, a polynomial bends wildly and its tangent takes over


class Term(TomlTable):
    """An error of the sensor that is undone before the curve, on the reading x scaled to run from -1 to 1.

    `lag` adds weight * dx/dt, from a cubic over +-`setting` seconds. `memory` adds weight * (x - x lagged by `setting`
    seconds). `loop` adds weight * (x - play(x)) with the radius `setting`.
    """

    kind: Literal["lag", "memory", "loop"]
    setting: float = Field(gt=0)
    weight: float = 0.0

    def signal(self, time: Floats, x: Floats, state: float | None = None) -> tuple[Floats, float]:
        """What the weight multiplies, and the state with which the next samples continue."""
        if self.kind == "loop":
            held = play(x, radius=self.setting, start=state)
            return x - held, float(held[-1])
        if len(time) < 5 or time[-1] == time[0]:
            return np.zeros(len(x)), float(x[-1])
        even, step = np.linspace(time[0], time[-1], len(time), retstep=True)
        values = np.interp(even, time, x)
        if self.kind == "lag":
            from scipy.signal import savgol_filter  # slow to import, and few sensors lag

            window = 2 * int(np.clip(round(self.setting / step), 2, (len(x) - 1) // 2)) + 1
            return np.interp(time, even, savgol_filter(values, window, 3, deriv=1, delta=step)), 0.0
        held = first_order_lag(values, step=float(step), time_constant=self.setting, start=state)
        return x - np.interp(time, even, held), float(held[-1])


class Calibration(SettingsFile):
    """Size from a sensor, in SI. `characterize` fits one; `save` and `load` keep it for a later run.

    Parameters
    ----------
    sensor : {"inductance", "resistance", "capacitance"}
        What is read, in H, ohm or F.
    size : {"diameter", "position"}
        What it is turned into, in m.
    surface : {"outer", "lumen"}
        The surface that the reference measured.
    sensor_range : tuple of float
        Lowest and highest calibrated reading, in the sensor's unit. They are scaled to -1 and 1.
    coefficients : tuple of float
        Size as a polynomial in the scaled reading, lowest power first [m].
    terms : tuple of Term
        The sensor's lag, memory and hysteresis, which are undone before the polynomial.
    sensitivity_ci95 : tuple of float, optional
        95 % interval of `sensitivity`, in the sensor's unit per metre.
    left_out_error : float, optional
        Mean absolute error of the size on data left out of the fit [m].
    rest_reading : float, optional
        The sensor's reading at rest, in its unit.

    Examples
    --------
    >>> line = Calibration(
    ...     sensor="inductance", size="diameter", sensor_range=(740e-9, 760e-9), coefficients=(6.5e-3, 0.25e-3)
    ... )
    >>> print(f"{line.curve(line.scaled(np.array([755e-9])))[0] * 1e3:.3f} mm, {line.sensitivity * 1e6:.0f} nH/mm")
    6.625 mm, 40 nH/mm
    """

    sensor: Literal["inductance", "resistance", "capacitance"]
    size: Literal["diameter", "position"]
    surface: Literal["outer", "lumen"] = "outer"
    sensor_range: tuple[float, float]
    coefficients: tuple[float, ...] = Field(min_length=2, max_length=6)
    terms: tuple[Term, ...] = Field(default=(), max_length=20)
    sensitivity_ci95: tuple[float, float] | None = None
    left_out_error: float | None = None
    rest_reading: float | None = None

    @model_validator(mode="after")
    def _can_be_inverted(self) -> Self:
        if not self.sensor_range[0] < self.sensor_range[1] or not any(self.coefficients[1:]):
            raise ValueError("the range must rise and the curve must have a slope")
        return self

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a `calibration.json`."""
        try:
            content = json.loads(read_small_text(path))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not a calibration file: {error}") from None
        if not isinstance(content, dict) or "coefficients" not in content:
            raise InputError(f"{path} is not a calibration file; characterize writes one as calibration.json")
        if content["coefficients"] is None:
            raise InputError(f"{path} holds no calibration: its run had no sensor or no reference")
        return cls.from_stored(content, str(path))

    def save(self, path: PathLike) -> None:
        """Write a `calibration.json`."""
        write_json(self.model_dump(mode="json"), path, keep_old=True)

    @property
    def half_span(self) -> float:
        """Half the calibrated range of the sensor."""
        return (self.sensor_range[1] - self.sensor_range[0]) / 2

    @property
    def size_range(self) -> Floats:
        """The smallest and largest calibrated size [m]."""
        return np.sort(Polynomial(self.coefficients)(np.array([-1.0, 1.0])))

    @property
    def form(self) -> str:
        """The model's structure, such as 'quadratic + lag'."""
        return " + ".join(
            [FORM_NAMES[len(self.coefficients) - 1], *dict.fromkeys(term.kind for term in self.terms)]
        )

    @property
    def sensitivity(self) -> float:
        """The sensor's change per metre of size, at the middle of the calibrated sizes."""
        return self.half_span / middle_slope(np.array(self.coefficients))

    def scaled(self, reading: Floats) -> Floats:
        """Readings on the scale on which the calibrated range runs from -1 to 1."""
        return (reading - self.sensor_range[0]) / self.half_span - 1

    def curve(self, scaled: Floats) -> Floats:
        """The size [m] at scaled readings that hold still."""
        return curve_at(np.array(self.coefficients), scaled)

    def convert(
        self,
        sensor: TimeSeries,
        drift: Callable[[Floats], Floats],
        start: float = -np.inf,
        end: float = np.inf,
    ) -> TimeSeries:
        """The size at each of the sensor's samples. `drift` gives what to subtract, or NaN for a bad stretch."""
        size = TimeSeries(self.size, sensor.store)
        states: list[float | None] = [None] * len(self.terms)
        for time, reading in sensor.blocks(start, end):
            scaled = self.scaled(reading - drift(time))
            good = np.isfinite(scaled)
            plain = scaled[good]
            for index, term in enumerate(self.terms if good.any() else ()):
                signal, states[index] = term.signal(time[good], plain, states[index])
                scaled[good] += term.weight * signal
            size.append(time, self.curve(scaled))
        return size


def curve_at(coefficients: Floats, scaled: Floats) -> Floats:
    """A calibration polynomial, continued along its tangent far beyond the calibrated range."""
    size = _horner(coefficients, scaled)
    if (beyond := np.abs(scaled) > _CURVE_REACH).any():
        near = np.sign(scaled[beyond]) * _CURVE_REACH
        size[beyond] = _horner(coefficients, near) + slope_at(coefficients, near) * (scaled[beyond] - near)
    return size


def slope_at(coefficients: Floats, scaled: Floats) -> Floats:
    """The derivative of `curve_at` by the scaled reading."""
    derivative = coefficients[1:] * np.arange(1, len(coefficients))
    return _horner(derivative, np.clip(scaled, -_CURVE_REACH, _CURVE_REACH))


def _horner(coefficients: Floats, x: Floats) -> Floats:
    """A polynomial's values, without the copies that NumPy's own evaluation makes of a long series."""
    value = np.full(np.shape(x), coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value *= x
        value += coefficient
    return value


def middle_slope(coefficients: Floats) -> float:
    """A curve's slope where it passes the middle of its values at -1 and 1."""
    curve, scaled = Polynomial(coefficients), np.linspace(-1, 1, 201)
    sizes = curve(scaled)
    order = np.argsort(sizes)
    return float(curve.deriv()(np.interp((sizes[0] + sizes[-1]) / 2, sizes[order], scaled[order])))
