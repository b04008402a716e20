"""The sensor's drift: a trend, lagged temperature, warm-up, steps and a random walk."""

import numpy as np

from models.checks import Floats
from models.lag import first_order_lag
from phantom.characterization.series.timeseries import TimeSeries
from phantom.numerics.penalized import Parameters, Values
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import bridge_gaps

HOUR = 3600.0
MIN_TEMPERATURE_SWING = 0.02  # K RMS, beyond what a trend and a warm-up could mimic
_POINTS = 4000
_WARM_UPS = np.array([0.02, 0.05, 0.1, 0.2])  # time constants, as shares of the run


def random_walk(time: Floats, knots: Floats) -> Floats:
    """A column for each step of a random walk that is straight between knots, with unit variance over them all."""
    return np.clip((time[:, None] - knots[:-1]) / np.diff(knots), 0, 1) * np.sqrt(
        np.diff(knots) / np.ptp(knots)
    )


def learned(count: int, guess: float, largest: float = np.inf) -> Parameters:
    """Parameters with one prior SD, which the data choose up to `largest`."""
    return Parameters(
        sd=np.full(count, guess), guesses=[np.full(count, guess)] if count else [], largest_sd=largest
    )


class DriftModel:
    """The drift on the sensor's scale from -1 to 1, which is zero at the time `anchor`.

    For a size that was measured directly, `is_sensor` is false: only the random walk and steps remain, and they
    stand for what the wall's model misses.
    """

    def __init__(
        self, knots: Floats, anchor: float, temperature: TimeSeries | None, *, is_sensor: bool
    ) -> None:
        self.knots, self.anchor, self.is_sensor = knots, anchor, is_sensor
        self.time = np.linspace(knots[0], knots[-1], _POINTS)
        self.duration = float(np.ptp(knots))
        self.step_times = np.empty(0)
        self.air, self.no_thermal_reason = self._usable_air(temperature) if is_sensor else (None, None)
        root_hours = np.sqrt(self.duration / HOUR)
        self.groups = {"wander": learned(len(knots) - 1, 1e-3 * root_hours), "steps": Parameters(np.empty(0))}
        if is_sensor:
            self.groups["trend"] = Parameters(np.array([0.5 * root_hours]))
            self.groups["warm_up"] = Parameters(
                np.full(len(_WARM_UPS), 0.3 * min(root_hours, 1)), turn=1, allowance=0.005 * root_hours
            )
        if self.air is not None:
            self.groups["thermal"] = Parameters(np.array([1.0]))
            self.groups["thermal_lag"] = Parameters(np.array([2.0]), max_step=0.7)

    def set_steps(self, times: Floats) -> None:
        """Let the sensor step at these times. A step that was known keeps its size."""
        same = np.abs(times[:, None] - self.step_times) < 2.0
        value = same @ self.groups["steps"].value
        self.step_times = times
        self.groups["steps"] = Parameters(np.full(len(times), 5.0), value=value, turn=2, threshold=25.0)

    def follow(self, time: Floats, departure: Floats) -> bool:
        """Start the random walk anew, moved by the median `departure` around each knot. True if it moves."""
        edges = np.searchsorted(time, (self.knots[1:] + self.knots[:-1]) / 2)
        moves = np.array([np.median(part) if len(part) else np.nan for part in np.split(departure, edges)])
        wander, scales = self.groups["wander"], np.sqrt(np.diff(self.knots) / self.duration)
        wander.value = wander.value + np.diff(bridge_gaps(moves)) / scales
        return bool(np.nansum(np.abs(moves)))

    def thermal_lag(self, values: Values) -> float:
        """The time constant [s] with which the sensor follows the thermometer."""
        return float(np.clip(np.exp(values["thermal_lag"][0]), 0.01, 20) * np.sqrt(self.duration))

    def smooth_columns(self, time: Floats, values: Values) -> dict[str, Floats]:
        """The derivatives of the drift by each group but the steps."""
        time = np.append(time, self.anchor)
        share = (time[:, None] - self.time[0]) / self.duration
        columns = {"wander": random_walk(time, self.knots)}
        if self.is_sensor:
            columns |= {"trend": share, "warm_up": -np.expm1(-share.clip(0) / _WARM_UPS)}
        if self.air is not None:
            felt = self._lagged(self.air, values)
            change = values["thermal"][0] * (self._lagged(felt, values) - felt)
            columns["thermal"] = np.interp(time, self.time, felt)[:, None]
            columns["thermal_lag"] = np.interp(time, self.time, change)[:, None]
        return {name: column[:-1] - column[-1] for name, column in columns.items()}

    def step_column(self, time: Floats, step_time: float) -> Floats:
        """The derivative of the drift by one step's size."""
        return (time >= step_time).astype(float) - float(self.anchor >= step_time)

    def curve(self, values: Values) -> "DriftCurve":
        """The drift that these parameters give."""
        time = np.union1d(self.time, self.knots)
        columns = self.smooth_columns(time, values)
        smooth = sum(column @ values[name] for name, column in columns.items() if name != "thermal_lag")
        order = np.argsort(self.step_times)
        levels = np.append(0.0, np.cumsum(values["steps"][order]))
        levels -= levels[np.searchsorted(self.step_times[order], self.anchor, "right")]
        return DriftCurve(time, np.asarray(smooth), self.step_times[order], levels)

    def _lagged(self, series: Floats, values: Values) -> Floats:
        step = self.time[1] - self.time[0]
        return first_order_lag(series, step=step, time_constant=self.thermal_lag(values), start=0.0)

    def _usable_air(self, temperature: TimeSeries | None) -> tuple[Floats | None, str | None]:
        """The temperature's change [K] on this model's grid, or why it cannot show a thermal coefficient."""
        if temperature is None:
            return None, "no temperature was logged"
        if max(temperature.start - self.time[0], self.time[-1] - temperature.end) > 0.1 * self.duration:
            return None, "the temperature covers only part of the run"
        time, readings, _ = temperature.read()
        point = (
            np.rint((time - self.time[0]) / self.duration * (_POINTS - 1)).astype(int).clip(0, _POINTS - 1)
        )
        counts = np.bincount(point, minlength=_POINTS)
        air = bridge_gaps(np.bincount(point, readings, _POINTS) / np.maximum(counts, 1), counts > 0)
        means = air.reshape(200, -1).mean(1)
        share = np.linspace(0, 1, len(means))[:, None]
        mimics = np.hstack([share**0, share, np.exp(-share / _WARM_UPS)])
        swing = np.std(means - mimics @ np.linalg.lstsq(mimics, means)[0])
        resolution = np.diff(np.unique(readings)).min(initial=np.ptp(readings))
        if swing < max(MIN_TEMPERATURE_SWING, noise_sd(readings), resolution / 2):
            return None, "the temperature hardly changes, or only as steadily as drift does"
        return air - air[: _POINTS // 500].mean(), None


class DriftCurve:
    """A smooth part on a grid of times, and a level between each two steps."""

    def __init__(self, time: Floats, smooth: Floats, step_times: Floats, levels: Floats) -> None:
        self.time, self.smooth, self.step_times, self.levels = time, smooth, step_times, levels

    def __call__(self, time: Floats) -> Floats:
        return np.interp(time, self.time, self.smooth) + self.steps(time)

    def steps(self, time: Floats) -> Floats:
        """The steps alone, at rising times."""
        return np.repeat(self.levels, np.diff([0, *np.searchsorted(time, self.step_times), len(time)]))
