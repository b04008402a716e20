"""The two estimates of Steffensen et al. 2022, for comparison with ours."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from models.checks import Floats
from models.coil import solenoid
from phantom.characterization.sensor.curve_fit import MIN_PAIRS, CurveFit
from phantom.characterization.series.track import Samples
from phantom.core.results import Estimate
from phantom.description.schema import Phantom
from phantom.numerics.fitting import FoldedFit, solve_robustly


@dataclass(frozen=True)
class Line:
    """size = intercept + slope * reading, in SI, with its mean absolute error [m] on left-out cycles."""

    slope: Estimate
    intercept: float
    r_squared: float
    error: float


@dataclass(frozen=True)
class PaperMethods:
    """Straight lines through the raw readings: all of them, and the loading branch alone."""

    reading: Floats
    size: Floats
    line: Line | None
    loading_line: Line | None


def paper_methods(fit: CurveFit, raw: Samples, load: Samples | None) -> PaperMethods:
    """Fit the lines to the pairs that the calibration used, with drift and hysteresis left in."""
    reading, size = np.interp(fit.time, raw.time, raw.values), fit.pairing.reference.values[fit.used]
    grows = np.sign(np.corrcoef(np.interp(fit.time, load.time, load.values), size)[0, 1]) if load else 1.0
    smooth = uniform_filter1d(size, 3)
    loading = grows * np.gradient(smooth) > 0.002 * np.ptp(smooth) * min(1.0, 300 / len(size))
    folds = fit.pairing.cycles.folds(fit.time)
    everything = np.ones(len(size), bool)
    return PaperMethods(reading, size, *(_line(reading, size, folds, used) for used in (everything, loading)))


def _line(reading: Floats, size: Floats, folds: np.ndarray, used: np.ndarray) -> Line | None:
    if used.sum() < MIN_PAIRS or np.ptp(reading[used]) == 0 or np.ptp(size[used]) == 0:
        return None
    middle, spread = reading.mean(), reading.std()
    design = np.column_stack([np.ones(len(size)), (reading - middle) / spread])
    coefficients, weights = solve_robustly(design[used], size[used])
    residual = size - design @ coefficients
    fit = FoldedFit(design[used], residual[used], folds[used], weights)
    errors = np.concatenate([fit.left_out_residual(), residual[~used]])
    return Line(
        slope=fit.estimate(lambda values: values[1] / spread, coefficients),
        intercept=float(coefficients[0] - coefficients[1] * middle / spread),
        r_squared=float(1 - np.mean(residual[used] ** 2) / np.var(size[used])),
        error=float(np.abs(errors).mean()),
    )


def solenoid_estimate(inductance: Floats, at_rest: float, phantom: Phantom) -> Floats:
    """The outer diameter [m] by the solenoid formula alone, with no calibration."""
    return solenoid.diameter_from_inductance(
        change=inductance - at_rest,
        relaxed_diameter=phantom.tube.diameter,
        length=phantom.tube.length,
        turns=phantom.turns,
    )
