"""The size that a history of load gives: the relaxed curve, creep, rate-independent hysteresis and softening.

The load runs from 0 to 1 and the size from about -1 to 1. docs/characterize-method.md has the equations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from models.checks import Floats
from models.friction import play
from phantom.characterization.fit.blocks import RowLayout
from phantom.characterization.fit.noise import Rows
from phantom.characterization.model.curve import PARAMETERS, Curve
from phantom.characterization.model.drift import learned, random_walk
from phantom.characterization.series.cells import Cells
from phantom.numerics.penalized import Parameters, Values
from phantom.numerics.series import cubic_at

PLAY_RADII = np.array([0.015, 0.03, 0.06, 0.12, 0.24])  # of the load's span
_TERM_SPACING = 3.0  # between the time constants at which creep terms are tried
_SOFTENING_KNOTS = 9


@dataclass
class WallState:
    """The model on every cell. `rubbed` is the true load after hysteresis, and `felt` after creep as well."""

    curve: Curve
    load: Floats
    rubbed: Floats
    felt: Floats
    size: Floats
    creep_order: Floats  # how much the size changes if creep acts on the load instead of the size


class WallModel:
    """`load` is the gauge's scaled reading on the cells, without gaps. `zero` is where a true load of 0 lies on it.

    With `free_clock`, the gauge's clock may have any small offset and skew.
    """

    def __init__(
        self,
        cells: Cells,
        load: Floats,
        layout: RowLayout,
        *,
        zero: float,
        sign: float,
        free_clock: bool,
        load_step: float,
    ) -> None:
        self.cells, self.load, self.layout, self.zero, self.sign = cells, load, layout, zero, sign
        self.shortest = self._resolved = max(2.5 * cells.width.min(), 1.8 * load_step)
        count = max(2, int(np.log(cells.duration / self.shortest) / np.log(_TERM_SPACING)) + 1)
        self.tried = np.geomspace(1.5 * self.shortest, cells.duration / 1.5, count)
        self.time_constants = self.tried.copy()
        self.friction = np.array([play(load, radius=radius) - load for radius in PLAY_RADII], np.float32)
        self._opening = max(int(np.searchsorted(layout.block, 1)), 1)  # the cells of the first block
        onset = cells.time[np.argmax(np.abs(load - np.median(load[:9])) > 0.1)]
        self._knots = onset + np.linspace(0, 1, _SOFTENING_KNOTS) ** 2 * max(
            cells.time[-1] - onset, self.shortest
        )
        self._steps = 0
        self._progress = (cells.time - cells.time[0]) / cells.duration
        self.free_clock, self._gauge_is_slow = free_clock, load_step > 1.5 * cells.width.min()
        speed, coarse = np.gradient(load), cells.width > cells.width.min()
        shapes = [speed, np.gradient(speed), speed**2, np.abs(speed)] if len(cells.grids) > 1 else []
        # What coarse cells miss.
        self._averaging = np.array(shapes, np.float32).reshape(-1, len(load)) * coarse
        self.groups = {
            "creep": Parameters(np.full(count, 0.2), turn=3, positive=True, smallest=0.002, max_step=0.25),
            "creep_shift": Parameters(np.zeros(count), leader="creep"),
            "creep_start": Parameters(np.zeros(count), leader="creep"),
            "creep_order": Parameters(np.array([0.5]), max_step=0.6, is_share=True),
            "friction": Parameters(
                np.zeros(len(PLAY_RADII)), turn=3, positive=True, smallest=0.01, max_step=0.3
            ),
            "delay": Parameters(np.array([0.2, 0.05]))
            if free_clock
            else Parameters(np.array([0.05]), allowance=1e-3),
            "dead_time": Parameters(np.zeros(1), is_share=True),
            "averaging": Parameters(np.full(4 * (len(cells.grids) > 1), 0.3)),
            "softening": learned(_SOFTENING_KNOTS - 1, 5e-4),
            "set": learned(int(layout.pattern[-1]), 3e-4, largest=0.005),
        }

    def respond(self, values: Values, gauge_zero: Floats) -> WallState:
        """The size on every cell, given the gauge's zero on each."""
        curve, load, time = Curve(values, self.sign), self.load - gauge_zero, self.cells.time
        if self.free_clock:
            load = cubic_at(time + np.polyval(values["delay"][::-1], self._progress), time, load)
        elif values["delay"].any():
            load = self._shifted(load, values)
            load = load + self.line_lag(values) * self._rate(load)
        rubbed = load + sum(
            weight * held for weight, held in zip(values["friction"], self.friction, strict=True) if weight
        )
        under_way = sum(
            start * self._fading(term) for term, start in enumerate(values["creep_start"]) if start
        )
        felt, prompt = self._crept(rubbed, values) + under_way, curve(rubbed)
        size = self._crept(prompt, values) + under_way * curve.slope(load[:1])
        order = curve(felt) - size
        size += values["creep_order"][0] * order
        size += (size - curve(np.array([self.zero]))) * self._softening(values)
        size += values["averaging"].astype(np.float32) @ self._averaging
        size += np.append(0.0, values["set"])[self.layout.pattern]
        return WallState(curve, load, rubbed, felt, size, order)

    def columns(self, values: Values, state: WallState, rows: Rows, noise: Floats) -> dict[str, Floats]:
        """The derivatives of the size by the curve's and this model's groups, averaged into rows.

        They are taken at the load without its estimated `noise`, as in orthogonal regression. Otherwise the fit would
        hide the gauge's noise by blurring the load and by calling part of the prompt response creep.
        """
        speed = self._rate((state.load if self.free_clock else self._shifted(self.load, values)) - noise)
        as_read, noise = noise, noise + self.line_lag(values) * self._rate(noise)
        mean, load, order, curve = rows.mean, state.rubbed - noise, values["creep_order"][0], state.curve
        felt, blank = state.felt - noise * (1 - values["creep"].sum()), np.zeros(rows.count)
        prompt, slope, felt_slope = curve(load), curve.slope(load), curve.slope(felt)

        def blend(on_size: Callable[[], Floats], on_load: Callable[[], Floats]) -> Floats:
            """The rows for creep that acts on the size, moved towards those for creep that acts on the load."""
            rows_on_size = mean(on_size())
            return (
                rows_on_size + order * (mean(on_load()) - rows_on_size) if abs(order) > 0.05 else rows_on_size
            )

        def through_wall(change: Floats) -> Floats:
            return blend(
                lambda: self._crept(slope * change, values), lambda: felt_slope * self._crept(change, values)
            )

        def of_term(term: int) -> Floats:
            return blend(lambda: self._creep(prompt, term), lambda: felt_slope * self._creep(load, term))

        def of_shift(term: int) -> Floats:
            """The derivative of a lag by the logarithm of its time constant is the lag of what it holds back."""
            lagged = partial(self.cells.lagged, time_constant=self.time_constants[term], start=0.0)
            return blend(
                lambda: lagged(self._creep(prompt, term)),
                lambda: felt_slope * lagged(self._creep(load, term)),
            )

        def of_curve(parameter: int) -> Floats:
            return blend(lambda: self._crept(own(parameter), values), lambda: other(parameter))

        own, other, starts = curve.derivatives(load), curve.derivatives(felt), self.groups["creep_start"].sd
        creep = [of_term(term) for term in range(len(starts))]
        shift = [of_shift(term) if share else blank for term, share in enumerate(values["creep"])]
        start = [mean(slope * self._fading(term)) if sd else blank for term, sd in enumerate(starts)]
        shapes = np.column_stack([of_curve(parameter) for parameter in range(PARAMETERS)])
        patterns = np.rint(mean(self.layout.pattern.astype(float)))
        delay = values["delay"][0] * (not self.free_clock)
        stretch = mean(state.size) - state.curve(np.array([self.zero]))
        friction = (
            held + as_read * (np.abs(held) < 0.999 * radius)
            for held, radius in zip(self.friction, PLAY_RADII, strict=True)
        )
        return {
            "level": shapes[:, 0],
            "slope": shapes[:, 1],
            "shape": shapes[:, 2:],
            "creep": np.column_stack(creep),
            "creep_shift": np.column_stack(shift),
            "creep_start": np.column_stack(start),
            "creep_order": mean(state.creep_order),
            "friction": np.column_stack([through_wall(shape) for shape in friction]),
            "delay": np.column_stack(
                [through_wall(speed * self._progress**power) for power in range(len(values["delay"]))]
            ),
            "dead_time": through_wall(delay**2 / 2 * self._rate(speed)) if delay else blank,
            "averaging": np.reshape([mean(shape) for shape in self._averaging], (-1, rows.count)).T,
            "softening": stretch[:, None]
            * self.softening_columns(mean(self.cells.time - self._knots[0]) + self._knots[0]),
            "set": (patterns[:, None] == np.arange(1, len(values["set"]) + 1)).astype(float),
        }

    def move_time_constants(self) -> None:
        """After a step, turn each term's fitted shift into a new time constant, and set the priors that follow."""
        share, shift = self.groups["creep"].value, self.groups["creep_shift"]
        delay = self.groups["delay"].value[0] * (not self.free_clock)
        # The first steps find an instrument's delay, which hysteresis would otherwise take up. Then both are optional.
        self._steps += 1
        if self._steps >= 2:
            self.groups["friction"].sd[:], self.groups["delay"].turn = 0.3, 4 * (not self.free_clock)
        self.groups["dead_time"].sd[:] = delay > 0
        # Creep that is about as fast as the gauge's line, or the error of its clock, cannot be told from it.
        self.shortest = max(self._resolved, 2.5 * abs(self.groups["delay"].value[0]))
        self.groups["creep"].sd = np.where(
            (self.tried > self.shortest) | (self.time_constants > 1.2 * self.shortest), 0.2, 0.0
        )
        moved = self.time_constants * np.exp(np.clip(shift.value / np.maximum(share, 1e-12), -0.6, 0.6))
        self.time_constants = np.where(
            (share > 0) | (shift.sd > 0), moved.clip(self.shortest, self.cells.duration), self.tried
        )
        shift.value, shift.sd, shift.max_step = np.zeros(len(share)), share.copy(), 0.5 * share
        opening_load = np.abs(self.load[: self._opening] - self.zero).max()
        self.groups["creep_start"].sd = share * opening_load * (opening_load > 0.05)
        self.groups["creep_start"].value *= share > 0
        # Slower creep than the fastest term may still be there, the more so the nearer it is to one that was found.
        distance = np.log(self.tried[:, None] / self.time_constants[share > 0])
        nearby = np.exp(-np.abs(distance)) @ share[share > 0]
        # Three terms or more are a broad spectrum, which need not end where the data stop showing it.
        broad = np.sort(np.append(share, 0.0))[-3]
        self.groups["creep"].allowance = (
            distance.max(1, initial=-np.inf if share.any() else np.inf) > 1.5
        ) * (0.001 + np.maximum(0.6 * nearby, broad))

    def set_thresholds(self, rows: float) -> None:
        """Terms that act only at the load's edges and turns can cancel each other, and follow any flaw there.

        So each must explain a good part of the residuals of that many independent `rows`.
        """
        strict = max(9.0 * self.cells.noise_factor, rows / 30)
        self.groups["creep"].threshold = np.where(self.time_constants < 4 * self.shortest, strict, 9.0)
        self.groups["friction"].threshold = strict
        # A slow gauge does lag, by up to its own step.
        self.groups["delay"].threshold = 9.0 if self._gauge_is_slow else strict

    def unknown_history(self, values: Values, missing: Floats) -> Floats:
        """How far creep may be off after the load went unseen, on the size's scale."""
        doubt = np.zeros(len(missing))
        for term in np.flatnonzero(values["creep"]):
            doubt += values["creep"][term] * self.cells.lagged(missing, self.time_constants[term], 0.0)
        return doubt

    def softening_columns(self, time: Floats) -> Floats:
        """The derivatives of the wall's relative gain in compliance, which is zero on average while it is loaded."""
        loaded = np.linspace(self._knots[0], self._knots[-1], 50)
        return random_walk(time, self._knots) - random_walk(loaded, self._knots).mean(0)

    def _rate(self, series: Floats) -> Floats:
        return np.gradient(series) / self.cells.width

    def line_lag(self, values: Values) -> float:
        """The part of the gauge's delay that is a first-order lag [s]. The rest is dead time.

        The two differ only in the second order, so the fitted number is 1 minus the square of this part's share.
        """
        share = 0.0 if self.free_clock else np.sqrt(1 - values["dead_time"][0].clip(0, 1))
        return float(max(values["delay"][0], 0.0) * share)

    def _shifted(self, load: Floats, values: Values) -> Floats:
        dead_time = values["delay"][0] - self.line_lag(values)
        return cubic_at(self.cells.time + dead_time, self.cells.time, load) if dead_time else load

    def _softening(self, values: Values) -> Floats:
        return np.interp(
            self.cells.time, self._knots, self.softening_columns(self._knots) @ values["softening"]
        )

    def _crept(self, series: Floats, values: Values) -> Floats:
        """A series after all creep terms."""
        return series + sum(
            share * self._creep(series, term) for term, share in enumerate(values["creep"]) if share
        )

    def _creep(self, series: Floats, term: int) -> Floats:
        """What a creep term of share 1 holds back. A slow one starts from the mean of the run's first block."""
        constant, cells = self.time_constants[term], self._opening
        weights = np.exp((self.cells.time[0] - self.cells.time[:cells]) / constant)
        return self.cells.lagged(series, constant, np.average(series[:cells], weights=weights)) - series

    def _fading(self, term: int) -> Floats | float:
        if not self.groups["creep_start"].sd[term]:
            return 0.0
        return np.exp(np.maximum((self.cells.time[0] - self.cells.time) / self.time_constants[term], -40))
