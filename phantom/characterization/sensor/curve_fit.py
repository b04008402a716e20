"""One joint fit of a reference to a signal: the curve, the sensor's own errors, and the reference's clock."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.ndimage import maximum_filter1d

from models.checks import Floats
from phantom.characterization.sensor.calibration import Term
from phantom.characterization.series.cycles import Cycles
from phantom.characterization.series.track import Samples
from phantom.core.clocks import Clock
from phantom.core.results import Estimate
from phantom.numerics.fitting import FoldedFit, around, solve
from phantom.numerics.robust import huber_weights, noise_sd

MIN_PAIRS = 8
MAX_SKEW = 5e-3


class NoOverlap(Exception):
    """The reference and the signal share too few samples under this clock."""


class Pairing:
    """A signal on the log's clock and a reference on its own, both scaled to about -1 to 1."""

    def __init__(self, signal: Samples, reference: Samples, cycles: Cycles, clock: Clock) -> None:
        self.signal, self.reference, self.cycles = signal, reference, cycles
        seen = signal.at(clock.to_log(reference.time))
        seen = seen[np.isfinite(seen)]
        if len(seen) < MIN_PAIRS or np.ptp(seen) == 0:
            raise NoOverlap
        self.range = (float(seen.min()), float(seen.max()))
        self.x = 2 * (signal.values - seen.min()) / np.ptp(seen) - 1
        self.level, self.scale = float(reference.values.mean()), float(np.ptp(reference.values) / 2) or 1.0
        self.target = (reference.values - self.level) / self.scale
        self.middle, self.half_length = float(reference.time.mean()), float(np.ptp(reference.time) / 2)
        self.progress = (reference.time - self.middle) / self.half_length
        self.step = float(np.median(np.diff(signal.time))) or signal.longest_step
        self._signals: dict[tuple[str, float], Floats] = {}

    def term_signal(self, term: Term) -> Floats:
        """A term's signal at the signal's own samples."""
        key = (term.kind, term.setting)
        if key not in self._signals:
            self._signals[key] = term.signal(self.signal.time, self.x)[0]
        return self._signals[key]

    @cached_property
    def trust(self) -> Floats:
        """From 1, where interpolating adds nothing to the noise, towards 0 where the signal bends between samples."""
        own_noise = noise_sd(self.x)
        bend = np.maximum(maximum_filter1d(np.abs(np.diff(self.x, 2)), 3) - 10 * own_noise, 0)
        noise = max(float(np.hypot(own_noise, noise_sd(self.target))), 1e-3)
        return np.pad(noise / np.hypot(noise, bend / 4), 1, mode="edge")

    @cached_property
    def slope_reach(self) -> float:
        """The shortest half-width [s] over which the signal's slope stands clear of its noise."""
        noise, samples = noise_sd(self.x), 1
        while (
            samples < len(self.x) / 50
            and np.var(self.x[2 * samples :] - self.x[: -2 * samples]) < 100 * noise**2
        ):
            samples *= 2
        return samples * self.step


@dataclass(frozen=True)
class Setup:
    """What a fit includes, and where it starts. `free` counts the clock's free numbers: offset, then skew."""

    clock: Clock
    degree: int = 3
    terms: tuple[Term, ...] = ()
    free: int = 2
    drifting: bool = True


class CurveFit:
    """Gauss-Newton steps to the best curve, term weights, trend and clock.

    The parameters are the curve's coefficients, the weights, the trend, and then the log's time at the middle of
    the reference and the stretch at its end. `reach` widens the slope that steers the clock, to catch a far start.
    """

    def __init__(self, pairing: Pairing, setup: Setup, *, reach: float = 0.0, robust: bool = True) -> None:
        self.pairing, self.setup = pairing, setup
        self._reach = max(reach, pairing.slope_reach)
        inner = np.array([*(term.weight for term in setup.terms), *[0.0] * setup.drifting])
        timing = np.array([float(setup.clock.to_log(pairing.middle)), setup.clock.skew * pairing.half_length])
        curve = None
        for turn in range(25):
            curve, jacobian = self._linearize(curve, inner, timing)
            self.trust = (
                np.interp(self.time, pairing.signal.time, pairing.trust)
                if robust
                else np.ones(len(self.time))
            )
            self.weights = self.trust**2 * (
                huber_weights(self.trust * self.residual) if robust and turn else 1.0
            )
            move = solve(jacobian, self.residual, self.weights)
            gain = self.weights @ (jacobian @ move) ** 2 / max(self.weights @ self.residual**2, 1e-300)
            if (turn and gain < 0.02 / len(self.residual)) or turn == 24:
                break
            curve_move, inner_move, timing_move = np.split(move, np.cumsum([len(curve), len(inner)]))
            curve, inner = curve + curve_move, inner + inner_move
            timing[: setup.free] += np.clip(timing_move, -4 * self._reach, 4 * self._reach)
            timing[1] = np.clip(timing[1], *MAX_SKEW * pairing.half_length * np.array([-1, 1]))
        assert curve is not None
        self.jacobian, self.curve = jacobian, curve
        self.trend = float(inner[-1]) if setup.drifting else 0.0
        self.parameters = np.concatenate([curve, inner, timing[: setup.free]])
        skew = timing[1] / pairing.half_length
        self.setup = replace(
            setup,
            clock=Clock(timing[0] - pairing.middle * (1 + skew), skew) if setup.free else setup.clock,
            terms=tuple(
                term.model_copy(update={"weight": w})
                for term, w in zip(setup.terms, inner.tolist(), strict=False)
            ),
        )

    def _linearize(self, curve: Floats | None, inner: Floats, timing: Floats) -> tuple[Floats, Floats]:
        pairing, setup = self.pairing, self.setup
        time = timing[0] + pairing.progress * (pairing.half_length + timing[1])
        self.used = pairing.signal.covers(time, self._reach if setup.free else 0.0)
        if self.used.sum() < MIN_PAIRS:
            raise NoOverlap
        self.time, progress, own = time[self.used], pairing.progress[self.used], pairing.signal.time
        columns = [np.interp(self.time, own, pairing.term_signal(term)) for term in setup.terms]
        columns += [progress] * setup.drifting
        self.plain = np.interp(self.time, own, pairing.x)
        self.corrected = self.plain + sum(
            weight * column for weight, column in zip(inner, columns, strict=True)
        )
        powers = polynomial.polyvander(self.corrected, setup.degree)
        if curve is None:
            curve = solve(powers, pairing.target[self.used])
        self.residual = pairing.target[self.used] - powers @ curve
        if setup.free:
            whole = pairing.x + sum(
                w * pairing.term_signal(term) for term, w in zip(setup.terms, inner, strict=False)
            )
            late, early = (np.interp(self.time + shift, own, whole) for shift in (self._reach, -self._reach))
            speed = (late - early) / (2 * self._reach)
            columns += [speed, speed * progress][: setup.free]
        slope = polynomial.polyval(self.corrected, polynomial.polyder(curve))
        return curve, np.column_stack([powers, *(slope * column for column in columns)])

    @cached_property
    def fit(self) -> FoldedFit:
        """Intervals and left-out errors, over folds of whole cycles."""
        return FoldedFit(self.jacobian, self.residual, self.pairing.cycles.folds(self.time), self.weights)

    @cached_property
    def fold_errors(self) -> Floats:
        """The left-out errors by which forms are compared."""
        return self.fit.fold_errors(self.trust)

    @property
    def misfit(self) -> float:
        """The residual beyond the reference's own noise, as a share of the reference's SD."""
        noise, squares = noise_sd(self.residual), self.residual**2
        trust = np.interp(self.time, self.pairing.signal.time, self.pairing.trust)
        rms = np.sqrt(np.average(np.minimum(squares, np.quantile(squares, 0.97)), weights=trust**2))
        spread = np.var(self.pairing.target[self.used]) - noise**2
        return float(np.sqrt(max(rms**2 - noise**2, 0) / spread)) if spread > noise**2 else np.inf

    @property
    def coefficients(self) -> Floats:
        """The curve in SI."""
        return self.curve * self.pairing.scale + np.eye(len(self.curve))[0] * self.pairing.level

    @property
    def is_monotonic(self) -> bool:
        """Whether each size has one reading."""
        slope = polynomial.polyval(np.linspace(-1, 1, 41), polynomial.polyder(self.curve))
        return bool((slope > 0).all() or (slope < 0).all())

    def clock_estimates(self) -> tuple[Estimate, Estimate | None]:
        """The offset [s], and the skew where it was free."""
        pairing, clock, free = self.pairing, self.setup.clock, self.setup.free
        gradients = np.zeros((2, len(self.parameters)))
        gradients[:, -free:] = np.array(
            [[1, -pairing.middle / pairing.half_length], [0, 1 / pairing.half_length]]
        )[:, :free]
        offset, skew = (
            around(value, self.fit.half_width(gradient))
            for value, gradient in zip((clock.offset, clock.skew), gradients, strict=True)
        )
        return offset, skew if free == 2 else None
