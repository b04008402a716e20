"""The sensor's drift as the fit found it, in the sensor's own unit."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.characterization.fit.joint import JointFit
from phantom.characterization.model.drift import DriftCurve
from phantom.core.notices import Notice, routine
from phantom.core.results import Estimate
from phantom.numerics.fitting import excludes_zero, exponential

_SLOW_CREEP = 60.0  # s; slower creep could pass for drift


class SensorStep(NamedTuple):
    """From `time` [s] on, the sensor reads `size` more."""

    time: float
    size: Estimate


@dataclass
class Drift:
    """What is subtracted from the sensor. `seen` holds the baselines that the rests, load and references show."""

    curve: DriftCurve
    half_span: float
    zero: float = 0.0
    rate: Estimate | None = None
    thermal: Estimate | None = None
    thermal_lag: Estimate | None = None
    warm_up: Estimate | None = None
    wall_creep: Estimate | None = None
    steps: list[SensorStep] = field(default_factory=list)
    seen: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def at(self, time: Floats) -> Floats:
        """The drift at rising times."""
        return self.half_span * self.curve(time) + self.zero


def read_drift(fit: JointFit) -> Drift:
    """Each term with its interval. A term that the data leave at its prior is unknown."""
    values, model, posterior, unit = fit.values, fit.drift, fit.posterior, fit.sensor.half_span
    drift = Drift(model.curve(values), unit)

    def determined(name: str, factor: float) -> Estimate | None:
        if name not in values or posterior.covariance_of([name])[0, 0] > 0.25 * model.groups[name].sd[0] ** 2:
            return None
        return posterior.estimate(lambda each: each[name] * factor, name)

    drift.rate, drift.thermal = determined("trend", unit / model.duration), determined("thermal", unit)
    if drift.thermal and excludes_zero(drift.thermal) and determined("thermal_lag", 1.0):
        drift.thermal_lag = exponential(
            posterior.estimate(lambda each: np.log(model.thermal_lag(each)), "thermal_lag")
        )
    if values["warm_up"].any():
        drift.warm_up = posterior.estimate(lambda each: each["warm_up"].sum() * unit, "warm_up")
    sizes = posterior.estimates(lambda each: each["steps"] * unit, ["steps"])
    drift.steps = sorted(
        SensorStep(time, size)
        for time, size in zip(model.step_times.tolist(), sizes, strict=True)
        if size.value
    )
    wall = fit.wall
    if (
        wall
        and wall.model
        and (slow := (wall.model.time_constants > _SLOW_CREEP) & (values["creep"] > 0)).any()
    ):
        swing = np.mean((wall.expected - wall.expected[0]) / wall.slope) * unit
        drift.wall_creep = posterior.estimate(lambda each: each["creep"][slow].sum() * swing, "creep")
    drift.seen = dict(_baselines(fit, drift))
    drift.warnings = list(_warnings(fit, drift))
    return drift


def _baselines(fit: JointFit, drift: Drift) -> Iterator[tuple[str, tuple[Floats, Floats]]]:
    """The drift plus the residual, block by block."""

    def by_block(block: np.ndarray, time: Floats, residual: Floats, weights: Floats) -> tuple[Floats, Floats]:
        totals = np.bincount(block, weights)
        full = totals > 0.3 * np.maximum(np.bincount(block), 1)
        seen = drift.at(np.maximum.accumulate(time)) + residual * drift.half_span
        middle, mean = (np.bincount(block, weights * each)[full] / totals[full] for each in (time, seen))
        return middle, mean

    if wall := fit.wall:
        for name, chosen in (("at rest", fit.rests), ("against the load", ~fit.rests)):
            yield (
                name,
                by_block(
                    fit.layout.block, fit.cells.time, wall.residual / wall.slope, wall.rows.kept * chosen
                ),
            )
    for each in fit.references:
        residual = -each.residual / fit.sensor.slope(fit.values, each.corrected)
        yield (
            f"against {each.reference.name}",
            by_block(each.rows.block[each.rows.row], each.time, residual, each.rows.kept),
        )


def _warnings(fit: JointFit, drift: Drift) -> Iterator[str]:
    time = fit.cells.time
    if drift.rate is None:
        yield Notice(
            "The drift is unknown: too little of the run repeats a load or has a reference.",
            "Log the pressure, and add rests or a second reference.",
        )
    if drift.thermal is None:
        reason = fit.drift.no_thermal_reason or "the run does not tell it from the other terms"
        yield routine(
            f"The thermal coefficient is unknown: {reason}. Any thermal drift is counted in the rate.",
            "In a long run, log the air's temperature.",
        )
    if not fit.wall:
        cause = (
            "The load stays constant while the sensor cycles"
            if fit.inputs.load_name
            else "No load predicts the sensor"
        )
        yield Notice(
            f"{cause}, so steps are not looked for, and drift shows only against a reference.",
            "Log the pressure.",
        )
    last_check = max([time[0], *time[fit.rests][-1:], *(each.time[-1] for each in fit.references)])
    if drift.wall_creep:
        yield routine(
            "The wall creeps slowly, over more than a minute. That is real motion and stays in the result."
        )
    if fit.gauge and time[-1] - last_check > fit.cells.duration / 2:
        yield Notice(
            f"The last {time[-1] - last_check:.0f} s have no rest and no reference, so slow creep of the wall can "
            "hardly be told from drift. It is assumed that the wall creeps no more than the data show.",
            "Add a rest of several minutes, or a second reference, late in the run.",
        )
    wander = fit.drift.smooth_columns(fit.drift.knots, fit.values)["wander"] @ fit.values["wander"]
    if np.ptp(wander) > 0.01:
        yield Notice(
            f"The baseline wanders by {50 * np.ptp(wander):.1f} % of the sensor's span beyond the fitted drift. "
            "That was removed as drift too, but the rate and thermal coefficient describe the run only roughly.",
            "Shield the bench from draughts and sunlight, and fix the leads.",
        )
    if drift.steps:
        times = ", ".join(f"{step.time:.1f}" for step in drift.steps[:5]) + " and more" * bool(
            drift.steps[5:]
        )
        yield Notice(
            f"The sensor's baseline jumps at {times} s; each jump was removed.",
            "Fix the leads, and keep metal away.",
        )
