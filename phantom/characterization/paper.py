"""The two estimates of Steffensen et al. 2022, for comparison with ours."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from models.checks import Floats
from models.coil import solenoid
from phantom.characterization.alignment.match import MIN_PAIRS
from phantom.characterization.alignment.references import Reference
from phantom.core.results import Estimate
from phantom.description.schema import Phantom
from phantom.numerics.cycles import Cycles
from phantom.numerics.fitting import FoldedFit, Labels, solve_robustly


@dataclass(frozen=True)
class RawLine:
    """size = intercept + slope * reading, in SI, with its mean absolute cross-validation error [m]."""

    slope: Estimate
    intercept: float
    r_squared: float
    error: float


@dataclass(frozen=True)
class PaperMethods:
    """Straight lines through the raw readings: all of them, and the loading branch alone."""

    time: Floats
    reading: Floats
    size: Floats
    error: Floats  # of our own calibration at the same pairs
    line: RawLine | None
    loading_line: RawLine | None


def paper_methods(reference: Reference, reading: Floats, cycles: Cycles, grows: float) -> PaperMethods:
    """Fit the lines to raw pairs, with drift and hysteresis left in. `grows` is the sign of size against load."""
    known = np.isfinite(reading)
    assert reference.error is not None
    time, reading, size, error = (
        each[known] for each in (reference.time, reading, reference.size, reference.error)
    )
    folds = cycles.folds(time)
    smooth = uniform_filter1d(size, 3)
    loading = grows * np.gradient(smooth) > 0.002 * np.ptp(smooth) * min(1.0, 300 / len(size))
    everything = np.ones(len(size), bool)
    return PaperMethods(
        time, reading, size, error, *(_line(reading, size, folds, used) for used in (everything, loading))
    )


def _line(reading: Floats, size: Floats, folds: Labels, used: np.ndarray) -> RawLine | None:
    if used.sum() < MIN_PAIRS or np.ptp(reading[used]) == 0 or np.ptp(size[used]) == 0:
        return None
    middle, spread = reading.mean(), reading.std()
    design = np.column_stack([np.ones(len(size)), (reading - middle) / spread])
    coefficients, weights = solve_robustly(design[used], size[used])
    residual = size - design @ coefficients
    fit = FoldedFit(design[used], residual[used], folds[used], weights)
    errors = np.concatenate([fit.left_out_residual(), residual[~used]])
    return RawLine(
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
