"""A robust fit of one instrument's readings to another's, which refines the clock between them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from models.checks import Floats
from phantom.characterization.series.timeseries import Readings
from phantom.core.results import Estimate
from phantom.numerics.cycles import span_of, turning_points
from phantom.numerics.fitting import FoldedFit, around, even_folds, solve
from phantom.numerics.robust import noise_sd, robust_sd
from phantom.numerics.series import Indices, Mask

MIN_PAIRS = 8
SPARSE_ROWS = 100  # fewer are a table of settled readings, with no dynamics in them
_MAX_PIECES = 12
MAX_SKEW = 0.012  # a ceramic resonator may be half a percent off, and so may the other
OUTLIER = 0.5  # of the reference's SD; a larger residual counts as this much


class NoOverlap(Exception):
    """The reference and the signal share too few samples under this clock."""


@dataclass(frozen=True)
class PiecewiseClock:
    """log time = offset + own time × (1 + skew), with a new offset from each of the own times `breaks` on."""

    offsets: tuple[float, ...] = (0.0,)
    skew: float = 0.0
    breaks: tuple[float, ...] = ()

    def piece(self, own_time: ArrayLike) -> Indices:
        """Which offset holds at each time."""
        return np.searchsorted(self.breaks, np.asarray(own_time), "right")

    def to_log(self, own_time: ArrayLike) -> Floats:
        """The log's time [s] at the instrument's time."""
        return np.array(self.offsets)[self.piece(own_time)] + np.asarray(own_time, float) * (1 + self.skew)

    def moved(self, shifts: ArrayLike, skew: float = 0.0, about: float = 0.0) -> "PiecewiseClock":
        """The clock later by `shifts` [s], and faster by `skew` without moving the own time `about`."""
        offsets = np.array(self.offsets) + shifts - skew * about
        return replace(self, offsets=tuple(offsets.tolist()), skew=self.skew + skew)

    def without_a_slip(self) -> Iterator["PiecewiseClock"]:
        """Each clock in which two neighbouring stretches share the offset of one of them."""
        for index in range(len(self.breaks)):
            breaks = self.breaks[:index] + self.breaks[index + 1 :]
            for dropped in (index, index + 1):
                yield PiecewiseClock(self.offsets[:dropped] + self.offsets[dropped + 1 :], self.skew, breaks)

    def columns(self, own_time: Floats, about: float, *, skewed: bool) -> Floats:
        """The derivatives of the log's time by each offset, and by the skew if it is free."""
        pieces = self.piece(own_time)[:, None] == np.arange(len(self.offsets))
        return np.column_stack([pieces, *[own_time - about] * skewed]).astype(float)


def in_order(time: Floats) -> Mask:
    """Leave out the samples that a clock, by stepping back, shows to lie in a pause of the log."""
    return time <= np.minimum.accumulate(time[::-1])[::-1]


def slope_reach(signal: Readings) -> float:
    """The shortest half-width [s] over which a signal's slope stands clear of its noise."""
    values = signal.values
    noise, samples = noise_sd(values[:50_000]), 1
    while (
        samples < len(values) / 50 and np.var(values[2 * samples :] - values[: -2 * samples]) < 100 * noise**2
    ):
        samples *= 2
    return samples * (float(np.median(np.diff(signal.time[:5000]))) or signal.longest_step)


class Match:
    """The reference as a polynomial in the signal plus a slow baseline, fitted together with its clock.

    `reach` [s] is the half-width of the slope that steers the clock; a wide one catches a far start.
    """

    def __init__(
        self,
        signal: Readings,
        reference: Readings,
        clock: PiecewiseClock,
        *,
        reach: float,
        skewed: bool = True,
        degree: int = 3,
    ) -> None:
        self.signal, self.reference, self.clock, self.reach, self.skewed = (
            signal,
            reference,
            clock,
            reach,
            skewed,
        )
        self.middle = float(reference.time.mean())
        swing = span_of(reference.values) or np.ptp(reference.values) or 1.0
        self.target = (reference.values - np.median(reference.values)) / swing
        self._level, self._scale = float(signal.values.mean()), float(np.ptp(signal.values)) or 1.0
        self.turns = len(turning_points(self.target))
        # The baseline may bend once in several cycles, so that it follows a sensor that moved but not the motion.
        self._pieces = int(np.clip(self.turns / 12, 1, _MAX_PIECES))
        weights = np.ones(len(self.target))
        for turn in range(12):
            design = self._design(degree=1 if turn < 2 else degree)
            self.coefficients = solve(design, self.target[self.used], weights[self.used])
            self.residual = self.target[self.used] - design @ self.coefficients
            limit = max(3 * robust_sd(self.residual), 0.2 if turn < 3 else 0.05)
            self.weights = weights[self.used] = 1 / (1 + (self.residual / limit) ** 2) ** 2
            own = reference.time[self.used]
            self.speed = (self.predict(self.time + reach) - self.predict(self.time - reach)) / (2 * reach)
            timing = self.clock.columns(own, self.middle, skewed=skewed)
            self.jacobian = np.column_stack([design, self.speed[:, None] * timing])
            move = solve(self.jacobian, self.residual, self.weights)[design.shape[1] :]
            largest = np.abs(timing @ move).max()
            if turn == 11 or (turn > 3 and largest < reach / 200):
                break
            move *= min(1.0, 4 * reach / max(largest, 1e-12))
            skew = (
                np.clip(self.clock.skew + move[-1], -MAX_SKEW, MAX_SKEW) - self.clock.skew if skewed else 0.0
            )
            self.clock = self.clock.moved(move[: len(clock.offsets)], float(skew), self.middle)

    def _design(self, degree: int) -> Floats:
        time = self.clock.to_log(self.reference.time)
        self.used = self.signal.covers(time) & in_order(time)
        self.time = time[self.used]
        self.seen = np.interp(self.time, self.signal.time, self.signal.values)
        if len(self.time) < MIN_PAIRS or np.ptp(self.seen) == 0:
            raise NoOverlap
        powers = polynomial.polyvander((self.seen - self._level) / self._scale, degree)
        progress = (self.time - self.time.min()) / np.ptp(self.time) * self._pieces
        return np.column_stack([powers, np.clip(progress[:, None] - np.arange(self._pieces), 0, 1) - 0.5])

    def predict(self, time: Floats) -> Floats:
        """The scaled reference that the signal gives at log times, without the baseline."""
        seen = np.interp(time, self.signal.time, self.signal.values).clip(self.seen.min(), self.seen.max())
        return polynomial.polyval((seen - self._level) / self._scale, self.coefficients[: -self._pieces])

    @cached_property
    def errors(self) -> Floats:
        """Each sample's squared residual over the reference's variance, limited so that outliers do not rule it."""
        errors = np.full(len(self.target), np.nan)
        errors[self.used] = self._limited_squares(self.residual)
        return errors

    def _limited_squares(self, residual: Floats) -> Floats:
        return np.minimum(residual**2 / (np.var(self.target[self.used]) or 1e-30), OUTLIER**2)

    @property
    def cost(self) -> float:
        """The mean of `errors`, in which a sample that is not placed counts as half an outlier."""
        return float(np.nan_to_num(self.errors, nan=OUTLIER**2 / 2).mean())

    def errors_under(self, clock: PiecewiseClock) -> Floats:
        """As `errors`, were the samples placed by another clock and nothing fitted anew."""
        time, own = clock.to_log(self.reference.time), self.reference.time
        baseline = self.target[self.used] - self.residual - self.predict(self.time)
        residual = self.target - self.predict(time) - np.interp(own, own[self.used], baseline)
        return np.where(self.signal.covers(time) & in_order(time), self._limited_squares(residual), np.nan)

    @cached_property
    def misfit(self) -> float:
        """The residual beyond the reference's own noise, as a share of the reference's SD."""
        noise = noise_sd(self.residual) ** 2 / (np.var(self.target[self.used]) or 1e-30)
        return (
            float(np.sqrt(max(np.nanmean(self.errors) - noise, 0) / (1 - noise))) if noise < 0.2 else np.inf
        )

    def allows(self, shift: float) -> bool:
        """Whether a few readings fit about as well when they are later by `shift` [s], as those in holds do."""
        change = self.predict(self.time + shift) - self.predict(self.time)
        return bool(len(change) < SPARSE_ROWS and np.std(change) < 3 * max(robust_sd(self.residual), 1e-3))

    def clock_estimates(self) -> tuple[Estimate, Estimate | None]:
        """The first offset [s], and the skew where it was free."""
        fit = FoldedFit(self.jacobian, self.residual, even_folds(len(self.residual)), self.weights)
        axes = np.eye(self.jacobian.shape[1])
        offset = axes[len(self.coefficients)] - self.skewed * self.middle * axes[-1]
        skew = around(self.clock.skew, fit.half_width(axes[-1])) if self.skewed else None
        return around(self.clock.offsets[0], fit.half_width(offset)), skew
