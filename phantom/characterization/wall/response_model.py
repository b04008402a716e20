"""How a size follows a load: a smooth curve, creep, a rate-independent loop and a small delay.

The fit works on even cells, with the load scaled to run from -1 to 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from models.checks import Floats
from models.friction import play
from models.wall.viscoelastic import PronySolid
from phantom.characterization.series.cycles import Cycles
from phantom.characterization.series.track import bridged, in_rows
from phantom.numerics.fitting import solve
from phantom.numerics.robust import robust_sd

_SHARP_EDGE = 0.25  # half spans in one cell
_HARMLESS_NOISE = 0.0015  # half spans in a row


@dataclass(frozen=True)
class Form:
    """The parts of the model that enter non-linearly."""

    degree: int
    delay: float = 0.0
    shares: tuple[float, ...] = ()
    time_constants: tuple[float, ...] = ()
    creep_first: bool = False  # the load creeps and then meets the curve, instead of the other way round
    loop: tuple[float, ...] = ()  # the weight and radius of a play operator
    noise: float = 0.0  # the most that the load's noise moves it

    @property
    def vector(self) -> Floats:
        """The free numbers: delay, shares, log time constants, loop."""
        return np.array([self.delay, *self.shares, *np.log(self.time_constants), *self.loop])

    def with_vector(self, vector: Floats) -> "Form":
        """The same form with other free numbers; any beyond them are ignored."""
        terms = len(self.shares)
        shares, logs, loop = np.split(vector[1 : 1 + 2 * terms + len(self.loop)], [terms, 2 * terms])
        shares = shares * min(1.0, 0.99 / max(shares.sum(), 0.99))
        return replace(
            self, delay=vector[0], shares=tuple(shares), time_constants=tuple(np.exp(logs)), loop=tuple(loop)
        )

    def apply(self, load: Floats, step: float, curves: Callable[[Floats], list[Floats]]) -> list[Floats]:
        """The response through each of the static `curves`."""
        solid = PronySolid(self.shares, self.time_constants)
        felt = load - self.delay * np.gradient(load, step)
        if self.loop:
            # Backlash also hides the gauge's noise, which would reward a false loop; so it never sees that noise.
            quiet = play(load, radius=self.noise)
            felt = felt + self.loop[0] * (play(quiet, radius=self.loop[1]) - quiet)
        if self.creep_first:
            return curves(solid.respond(felt, step=step)[0])
        return [solid.respond(curve, step=step)[0] for curve in curves(felt)]


class Problem:
    """A load and a response on even cells.

    A `drifting` response may have a trend of its own, and is fitted only to be predicted from the same noisy gauge.
    """

    def __init__(
        self, time: Floats, load: Floats, response: Floats, cycles: Cycles, *, settle: float, drifting: bool
    ) -> None:
        self.step = float(time[1] - time[0])
        self.half_span = (np.nanmax(load) - np.nanmin(load)) / 2
        self.centre = np.nanmin(load) + self.half_span
        self.load = (bridged(load) - self.centre) / self.half_span
        self._merged = int(np.clip((cycles.period or np.ptp(time) / 20) / 30 / self.step, 1, 20))
        usable = np.isfinite(response) & known_history(load, round(settle / self.step))
        self._used = in_rows(usable, self._merged).all(1)
        self.time, values = self.rows(time), self.rows(response)
        self.level, self.scale = (
            (float(values.mean()), float(values.std()) or 1.0) if len(values) else (0.0, 1.0)
        )
        self.target = (values - self.level) / self.scale
        self.folds = cycles.folds(self.time) if len(values) else np.empty(0, int)
        self.time_constant_range = (2.5 * self.step, len(load) * self.step / 3)
        self._elapsed = self.time - time[0]
        self.steepest = float(np.abs(np.diff(self.load)).max())
        self._trend = [self._elapsed / np.ptp(time) - 0.5] * drifting
        self.noise = _white_noise(self.load, response)
        self.row_noise = self.noise / np.sqrt(self._merged)
        self._noisier = self.load + np.random.default_rng(0).normal(0, self.noise, len(load))

    @property
    def is_too_noisy(self) -> bool:
        """Whether the load's noise is beyond what `solve` can correct for."""
        return bool(self.noise > 0.045 or self.row_noise > 0.02)

    def rows(self, cells: Floats) -> Floats:
        """Means of a few cells each. They keep the creep, and lose most of the edges' error and of the work."""
        return (in_rows(cells, self._merged) @ np.full(self._merged, 1 / self._merged))[self._used]

    def design(self, form: Form, load: Floats | None = None) -> Floats:
        """The columns that enter linearly: the curve's powers, the creep under way at the start, blur and trend."""
        load = self.load if load is None else load
        powers = form.apply(load, self.step, lambda x: list(polynomial.polyvander(x, form.degree).T[1:]))
        columns = [np.ones(len(self.target)), *map(self.rows, powers)]
        columns += [np.exp(-np.minimum(self._elapsed / constant, 40)) for constant in form.time_constants]
        # Either instrument may blur an edge, which would pass for fast creep. On a sine, blur is only gain.
        if self.steepest > _SHARP_EDGE:
            columns.append(self.rows(np.gradient(np.gradient(load))))
        return np.array(columns + self._trend).T

    def solve(self, form: Form, weights: Floats) -> tuple[Floats, Floats, float]:
        """The linear coefficients, the residual, and the part of its sum of squares that is the gauge's noise.

        Plain least squares would shrink the prompt response to hide that noise, and call the rest creep. So what
        as much noise again does to the columns is subtracted from the sum of squares.
        """
        design = self.design(form)
        if self._trend or self.row_noise < _HARMLESS_NOISE:
            coefficients = solve(design, self.target, weights)
            return coefficients, self.target - design @ coefficients, 0.0
        shaken = self.design(form, self._noisier) - design
        coefficients = solve(
            np.vstack([design, shaken]), np.append(self.target, 0 * weights), np.append(weights, -weights)
        )
        return (
            coefficients,
            self.target - design @ coefficients,
            float(weights @ (shaken @ coefficients) ** 2),
        )


def _white_noise(load: Floats, response: Floats) -> float:
    """The load's noise. Real motion is smooth, or else shows in the response too; the lesser estimate is nearer."""
    both = np.isfinite(response)
    if both.sum() < 30 or np.ptp(response[both]) == 0:
        return 0.0
    swing = response[both] - response[both].mean()
    unshared = load[both] - swing * (swing @ load[both]) / (swing @ swing)
    return min(robust_sd(np.diff(each, 4)) for each in (load, unshared)) / np.sqrt(70)


def known_history(load: Floats, cells: int) -> NDArray[np.bool_]:
    """Where the load is known, and has been for `cells`: creep after a gap depends on what was missed."""
    index = np.arange(len(load))
    missing = np.isnan(load)
    missing_long = missing & np.roll(missing, 1) & np.roll(missing, 2)
    missing_long[: np.argmin(missing)] = False
    return ~missing & (index - np.maximum.accumulate(np.where(missing_long, index, -cells - 1)) > cells)
