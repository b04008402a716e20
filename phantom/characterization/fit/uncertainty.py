"""The standard uncertainty of the size at every moment, from noise, calibration and drift together."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from models.checks import Floats
from phantom.characterization.fit.joint import JointFit
from phantom.characterization.fit.references import resolution
from phantom.characterization.series.timeseries import TimeSeries
from phantom.numerics.robust import quiet_noise_sd, robust_sd
from phantom.numerics.series import bridge_gaps

_READINGS = np.linspace(-4, 4, 65)


class SizeUncertainty(NamedTuple):
    """Standard uncertainties [m] at the cells' `time`, by their source."""

    time: Floats
    parts: dict[str, Floats]

    @property
    def total(self) -> Floats:
        """All sources together."""
        return np.sqrt(sum(part**2 for part in self.parts.values()))


def sample_noise(series: TimeSeries) -> float:
    """The noise of one sample. Where a coarse converter hides it, that of rounding."""
    values = series.read(end=series.start + 100_000 * series.step).values
    rounding = resolution(values) / np.sqrt(12)
    noise = quiet_noise_sd(values)
    if noise < 6 * rounding:  # the median is then blind, or a whole step off
        bends = np.diff(values, 2)
        noise = float(np.sqrt(np.mean(bends[np.abs(bends) < 40 * rounding] ** 2) / 6))
    return max(noise, rounding)


def size_uncertainty(fit: JointFit, size: TimeSeries) -> SizeUncertainty:
    """Propagate the fit's covariance to each cell, and add the errors that the model leaves."""
    values, sensor, time = fit.values, fit.sensor, fit.cells.time
    reading = sensor.scaled(bridge_gaps(fit.cells.signal)) - fit.drift.curve(values)(time)
    slope = np.abs(sensor.slope(values, reading))
    noise = np.maximum(
        sample_noise(fit.inputs.signal) / sensor.half_span * slope, sample_noise(size) / sensor.scale
    )
    # A signal that is never still passes for noise, but not in the residual.
    if fit.wall and not sensor.terms(values):
        merged = fit.cells.width.min() / fit.inputs.signal.step
        fine = fit.wall.residual[fit.cells.fine][fit.wall.usable[fit.cells.fine]]
        scatter = max(fit.wall.rows.scatter, robust_sd(fine) if len(fine) else 0.0)  # coarse cells have less
        noise = np.minimum(noise, max(scatter * np.sqrt(merged), np.median(noise) / 5))
    # What the calibrated sensor and its reference disagree on, cycle after cycle, is counted against the sensor.
    unexplained = [fit.wall.rows.block_sd] if fit.wall else []
    if first := fit.calibrating:
        unexplained = [np.hypot(first.rows.row_sd, min([first.rows.block_sd, *unexplained]))]
    parts = {
        "noise": noise,
        "calibration and drift": _propagated(fit, reading),
        "misfit": np.hypot(
            sum(unexplained), fit.wall.departure * fit.wall.disturbed if fit.wall else 0 * time
        ),
    }
    return SizeUncertainty(time, {name: part * sensor.scale for name, part in parts.items()})


def _propagated(fit: JointFit, reading: Floats) -> Floats:
    """The variance is smooth in time and reading, so it is worked out on a coarse table of both."""
    values, drift = fit.values, fit.drift
    beside = drift.step_times[:, None] + np.array([-1e-4, 0])
    moments = np.union1d(np.linspace(drift.knots[0], drift.knots[-1], 4 * len(drift.knots) - 3), beside)
    columns = drift.smooth_columns(moments, values)
    columns["steps"] = np.reshape(
        [drift.step_column(moments, each) for each in drift.step_times], (-1, len(moments))
    ).T
    curve = [name for name in ("line", "bend") if name in values]
    covariance = fit.posterior.covariance_of([*curve, *columns])
    powers = fit.sensor.columns(_READINGS)[:, : 6 * bool(curve)]
    count, by_time, slope = (
        powers.shape[1],
        np.hstack(list(columns.values())),
        fit.sensor.slope(values, _READINGS),
    )
    # Beyond the polynomial's reach the curve is a tangent, whose error keeps growing.
    of_curve = (
        np.sum(powers @ covariance[:count, :count] * powers, axis=1) * np.maximum(_READINGS**2 / 4, 1) ** 2
    )
    of_drift = np.sum(by_time @ covariance[count:, count:] * by_time, axis=1)
    shared = by_time @ covariance[count:, :count] @ powers.T
    variance = of_curve + of_drift[:, None] * slope**2 - 2 * shared * slope
    places = [
        np.interp(fit.cells.time, moments, np.arange(len(moments))),
        (reading - _READINGS[0]) / np.diff(_READINGS)[0],
    ]
    return map_coordinates(np.sqrt(variance.clip(0)), places, order=1, mode="nearest")


def coverage_factor(fit: JointFit) -> float:
    """The standard errors in a 95 % interval of the wall: 2, or more where the model errs alike in every cycle.

    The fit takes rows as independent, but an error that repeats is no smaller for being seen many times.
    """
    assert fit.wall is not None
    cells, wall, rows = fit.cells, fit.wall, fit.wall.rows
    unsettled = max(fit.last_step / 10, 1.0)  # a fit that still moves is as uncertain as its steps
    unsettled *= cells.noise_factor  # what is left of a noisy gauge's noise still biases it
    lag = round((cells.cycles.period or 0.0) / cells.width[cells.fine][0])
    scores = (np.clip(wall.residual / rows.sample_sd, -4, 4) * rows.kept)[cells.fine]
    if not 0 < lag < len(scores) / 2:
        return 2 * float(np.sqrt(unsettled))
    products = scores[lag:] * scores[:-lag]
    repeating = max(products.mean() - 2 * products.std() / np.sqrt(len(products)), 0) * rows.scatter**2
    times = min(len(cells.cycles.starts), rows.block[-1] + 1)
    return 2 * float(
        np.sqrt(unsettled + times * max(repeating - rows.block_sd**2, 0) / rows.typical_variance)
    )
