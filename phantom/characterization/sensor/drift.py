"""The sensor's drift: a trend, temperature with a lag, warm-up and jumps, kept apart from the wall's creep."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from models.checks import Floats
from phantom.characterization.sensor.baseline import REFERENCE, REST, Baseline, Bins
from phantom.characterization.sensor.drift_model import NOTICEABLE, Constants, DriftModel, SlowCreep
from phantom.characterization.sensor.steps import Jump, total_jump
from phantom.characterization.series.cycles import span_of
from phantom.characterization.series.overview import Overview
from phantom.characterization.series.track import Track, bridged
from phantom.core.results import Estimate
from phantom.numerics.fitting import FoldedFit, even_folds, excludes_zero, exponential, solve
from phantom.numerics.robust import noise_sd

MIN_BINS = 8
MIN_TEMPERATURE_SWING = 0.02  # K RMS, beyond what a trend and a warm-up could mimic
_SLOW_CELLS = 8000
_WANDER_SECONDS = 1800.0  # in a shorter run, what is left is more likely the predictor's misfit


@dataclass
class Drift:
    """What is subtracted from the sensor. `parts` are the smooth terms, each on the grid `time`."""

    time: Floats
    jumps: list[Jump]
    parts: dict[str, Floats] = field(default_factory=dict)
    bins: Bins = field(default_factory=Bins.none)  # with each group's level and the wall's creep taken out
    rate: Estimate | None = None
    thermal: Estimate | None = None
    thermal_lag: Estimate | None = None
    warm_up: Estimate | None = None
    wall_creep: Estimate | None = None
    zero: float = 0.0
    warnings: list[str] = field(default_factory=list)

    def at(self, time: Floats) -> Floats:
        """The drift at each time, in the sensor's unit."""
        smooth = sum(self.parts.values(), np.zeros(len(self.time)))
        return np.interp(time, self.time, smooth - self.zero) + total_jump(self.jumps, time)

    @property
    def seen(self) -> Floats:
        """The baseline that each bin shows, on the scale of `at`."""
        return self.bins.excess - self.zero + total_jump(self.jumps, self.bins.time)

    def anchor(self, time: float) -> None:
        """Count the drift from this moment."""
        self.zero += float(self.at(np.array([time]))[0])


def fit_drift(overview: Overview, baseline: Baseline, anchors: Bins, temperature: Track | None) -> Drift:
    """Fit the bins from the load together with the `anchors` from references."""
    time = np.linspace(overview.grid.start, overview.grid.time[-1] + overview.grid.step, _SLOW_CELLS)
    drift = Drift(time, baseline.jumps)
    merged = [np.concatenate(pair) for pair in zip(baseline.bins, anchors, strict=True)]
    bins = Bins(*(column[np.argsort(merged[0], kind="stable")] for column in merged))
    if len(bins.time) < MIN_BINS + len(np.unique(bins.group)):
        drift.warnings.append(
            "The drift is unknown: too little of the run repeats a load or has a reference."
        )
        return drift
    assert overview.signal is not None
    span = span_of(overview.signal) or 1.0
    air = _usable_air(temperature, time, bins, drift.warnings)
    model = DriftModel(bins, time, air, span)
    constants, creep = model.choose_terms(), None
    if overview.load is not None and (bins.group > REST).any():
        creep = model.take_out_creep(
            constants, _cell_means(overview.grid.time, overview.load, time), baseline.polarity
        )
    if creep:
        constants = model.choose_terms()
        drift.wall_creep = Estimate(*(span * each for each in creep.size))
    _read_off(drift, model, constants, span)
    drift.warnings += _assumptions(drift, bins, creep)
    return drift


def _cell_means(time: Floats, values: Floats, grid: Floats) -> Floats:
    step = grid[1] - grid[0]
    good = np.isfinite(values) & (time > grid[0] - step / 2) & (time < grid[-1] + step / 2)
    cell = np.rint((time[good] - grid[0]) / step).astype(int).clip(0, len(grid) - 1)
    counts = np.bincount(cell, minlength=len(grid)).astype(float)
    return bridged(np.bincount(cell, values[good], len(grid)) / np.where(counts > 0, counts, np.nan))


def _usable_air(temperature: Track | None, time: Floats, bins: Bins, warnings: list[str]) -> Floats | None:
    unknown = "The thermal coefficient is unknown: {}. Any thermal drift is counted in the rate."
    if temperature is None:
        warnings.append(unknown.format("no temperature was logged"))
        return None
    samples = temperature.read()
    air = _cell_means(samples.time, samples.values, time)
    if (
        np.isnan(air).any()
        or temperature.start > bins.time[len(bins.time) // 10]
        or temperature.end < bins.time[-len(bins.time) // 10]
    ):
        warnings.append(unknown.format("the temperature covers only part of the run"))
        return None
    moments = np.unique(bins.time)
    seen = np.interp(moments, time, uniform_filter1d(air, max(1, _SLOW_CELLS // 200)))
    elapsed = (moments - time[0]) / (time[-1] - time[0])
    mimics = np.column_stack([elapsed**0, elapsed, *(np.exp(-elapsed * pace) for pace in (3, 8, 20))])
    own = np.std(seen - mimics @ np.linalg.lstsq(mimics, seen)[0])
    resolution = (
        np.diff(np.unique(samples.values)).min(initial=np.inf) if temperature.high > temperature.low else 0.0
    )
    if own < max(MIN_TEMPERATURE_SWING, noise_sd(samples.values), resolution / 2):
        warnings.append(unknown.format("the temperature hardly changes, or only as steadily as drift does"))
        return None
    return air


def _read_off(drift: Drift, model: DriftModel, constants: Constants, span: float) -> None:
    design, curves = model.design(constants), model.curves(constants)
    linear = solve(design, model.target, model.weights)
    residual = model.target - design @ linear
    nudged = (constants | {name: value * np.exp(1e-5)} for name, value in constants.items())
    slopes = [(model.design(each) - design) @ linear / 1e-5 for each in nudged]
    fit = FoldedFit(np.column_stack([design, *slopes]), residual, even_folds(len(residual)), model.weights)
    parameters = np.concatenate([linear, np.log(list(constants.values()))])

    doubts = [
        (jump.size.high - jump.size.value) / span * (model.bins.time >= jump.time) for jump in drift.jumps
    ]
    shifts = np.array([fit.shift_from(doubt.astype(float)) for doubt in doubts]) if doubts else None

    def coefficient(name: str, factor: float) -> Estimate | None:
        if name not in curves:
            return None
        return fit.estimate(lambda values: values[list(curves).index(name)] * factor, parameters, shifts)

    drift.rate = coefficient("trend", span / model.elapsed[-1])
    drift.thermal = coefficient("temperature", span)
    drift.warm_up = coefficient("warm-up", span)
    if drift.thermal and excludes_zero(drift.thermal):
        place = len(linear) + list(constants).index("temperature")
        drift.thermal_lag = exponential(fit.estimate(lambda values: values[place], parameters))
    drift.parts = {name: span * weight * curves[name] for name, weight in zip(curves, linear, strict=False)}
    first, last = model.bins.time[[0, -1]]
    trusted = drift.time.clip(first - (last - first), last + (last - first))
    drift.parts["trend"] = np.interp(trusted, drift.time, drift.parts["trend"])
    modelled = np.interp(model.bins.time, drift.time, sum(drift.parts.values()))
    drift.bins = model.bins._replace(excess=modelled + span * residual)
    _add_wander(drift, model, residual, span)
    if (trusted != drift.time).any():
        drift.warnings.append(
            f"Drift was seen only from {first:.0f} to {last:.0f} s. Far from there it is unknown and stays in."
        )


def _add_wander(drift: Drift, model: DriftModel, residual: Floats, span: float) -> None:
    """Remove what the terms leave, where it stands clear of the noise."""
    own = model.bins.group != REFERENCE
    own = own if own.sum() >= 10 * MIN_BINS else ~own
    if own.sum() < 10 * MIN_BINS or model.elapsed[-1] < _WANDER_SECONDS:
        return
    wander = median_filter(residual[own], 9, mode="nearest")
    if np.std(wander) > max(NOTICEABLE / 2, 2 * noise_sd(residual[own])):
        drift.parts["wander"] = span * np.interp(drift.time, model.bins.time[own], wander)
        drift.warnings.append(
            f"The baseline wanders by {100 * np.ptp(wander):.1f} % of the sensor's span beyond the fitted drift. "
            "That was removed as drift too, but the rate and thermal coefficient describe the run only roughly."
        )


def _assumptions(drift: Drift, bins: Bins, creep: SlowCreep | None) -> Iterable[str]:
    anchored = bins.time[bins.group <= REST]
    unchecked = bins.time[-1] - (anchored[-1] if len(anchored) else bins.time[0])
    if creep:
        yield (
            f"Rests or the reference show slow creep of the wall, with a time constant near "
            f"{creep.time_constant:.0f} s. It is real motion and stays in the result."
        )
    elif unchecked > 0.5 * np.ptp(bins.time):
        yield (
            f"The last {unchecked:.0f} s have no rest and no reference, so slow creep of the wall cannot be told from "
            "drift. It is assumed that the same load gives the same size, and that the gauge does not drift."
        )
    elif np.ptp(bins.time) > _WANDER_SECONDS:
        yield (
            "The rests and the reference single out no slow creep of the wall, so it is assumed that all slow change "
            "is drift. Creep that takes much longer than a rest would be removed with it."
        )
    if drift.jumps:
        times = ", ".join(f"{jump.time:.1f}" for jump in drift.jumps[:5]) + (
            " and more" if drift.jumps[5:] else ""
        )
        yield f"The sensor's baseline jumps at {times} s; each jump was removed."
