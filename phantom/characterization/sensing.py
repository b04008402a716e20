"""From the fit to a calibration, and to a size with its uncertainty at each of the sensor's samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import polynomial

from models.checks import Floats
from phantom.characterization.drift import Drift, read_drift
from phantom.characterization.fit.joint import JointFit
from phantom.characterization.fit.references import REJECTED, ReferenceEquation
from phantom.characterization.fit.uncertainty import SizeUncertainty, size_uncertainty
from phantom.characterization.model.calibration import Calibration, middle_slope
from phantom.characterization.paper import PaperMethods, paper_methods
from phantom.characterization.series.hum import Hum
from phantom.characterization.series.timeseries import TimeSeries
from phantom.core.errors import InputError
from phantom.core.notices import Notice, routine, serious
from phantom.core.results import Estimate
from phantom.numerics.cycles import varies
from phantom.numerics.series import Mask, runs

_POOR = 0.04  # of the reference's SD


@dataclass
class Sensing:
    """The sensor, understood. `size` is None without a calibration, and `rest_reading` without an opening rest.

    `rests`, `disturbed` and `silent` are spans of time, a row each. `level_sd` [m] shifts every size alike.
    """

    sensor: TimeSeries
    drift: Drift
    hum: list[Hum]
    rests: Floats
    disturbed: Floats
    silent: Floats
    calibration: Calibration | None = None
    is_saved: bool = False
    sensor_lag: Estimate | None = None
    misfit: float = 0.0
    paper: PaperMethods | None = None
    size: TimeSeries | None = None
    uncertainty: SizeUncertainty | None = None
    rest_reading: float | None = None
    level_sd: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @property
    def is_poor(self) -> bool:
        """Whether the calibrated sensor and its reference differ by much more than their noise."""
        return self.misfit > _POOR

    def correction(self, time: Floats) -> Floats:
        """What to subtract from the readings; NaN where the sensor was silent."""
        drift = self.drift.at(time)
        return np.where(within(time, self.silent), np.nan, drift) if len(self.silent) else drift


def within(time: Floats, spans: Floats) -> Mask:
    """Which of some rising times lie in any of the spans."""
    edges = np.searchsorted(time, spans.ravel())
    return np.repeat(np.arange(len(edges) + 1) % 2 == 1, np.diff([0, *edges, len(time)]))


def spans_of(fit: JointFit, mask: Mask) -> Floats:
    """The start and end [s] of each run of marked cells."""
    first, stop = runs(mask).T
    time, width = fit.cells.time, fit.cells.width
    spans = np.column_stack([time[first] - width[first] / 2, time[stop - 1] + width[stop - 1] / 2])
    return np.where(
        np.column_stack([first == 0, stop == len(time)]), spans + np.array([-1, 1]) * 2 * width.max(), spans
    )


def read_sensor(fit: JointFit, hum: list[Hum], saved: Calibration | None, rezero: bool) -> Sensing:
    """Everything that the fit says of the sensor. It also gives each reference its clock and its errors."""
    faults = (fit.wall.disturbed, fit.wall.silent) if fit.wall else (fit.faulty, fit.faulty)
    rests, disturbed, silent = (spans_of(fit, mask) for mask in (fit.rests, *faults))
    sensing = Sensing(fit.inputs.signal, read_drift(fit), hum, rests, disturbed, silent)
    opening = (
        fit.rests & np.isfinite(fit.cells.signal) & ~fit.faulty & ~np.maximum.accumulate(_is_loaded(fit))
    )
    if opening.any():
        sensing.rest_reading = float(
            np.median(fit.cells.signal[opening] - sensing.drift.at(fit.cells.time[opening]))
        )
    for equation in fit.references:
        _score(fit, equation)
    if saved:
        _adopt(sensing, saved, rezero)
    elif fit.calibrating or fit.table:
        _calibrate(sensing, fit)
    if sensing.calibration:
        sensing.size = sensing.calibration.convert(sensing.sensor, sensing.correction)
        sensing.uncertainty = size_uncertainty(fit, sensing.size)
        if saved:
            beyond_noise = (saved.left_out_error or 0.0) ** 2 * np.pi / 2 - sensing.uncertainty.parts[
                "noise"
            ] ** 2
            sensing.uncertainty.parts["saved calibration"] = np.sqrt(beyond_noise.clip(0))
        if sensing.level_sd:
            sensing.uncertainty.parts["level"] = np.full(len(fit.cells.time), sensing.level_sd)
    sensing.warnings += _fault_warnings(sensing, fit)
    return sensing


def _is_loaded(fit: JointFit) -> Mask:
    return np.abs(fit.gauge.load - fit.gauge.load[0]) > 0.05 if fit.gauge else ~fit.rests


def _score(fit: JointFit, equation: ReferenceEquation) -> None:
    reference, rows, scale = equation.reference, equation.rows, fit.sensor.scale
    if reference.offset:
        reference.clock = equation.clock(fit.values)
        offset, skew = fit.posterior.estimates(
            lambda each: [equation.clock(each).offsets[0], equation.clock(each).skew],
            [equation.clock_name, *["lag"] * ("lag" in fit.values)],
            rows.coverage_factor(equation.clock_name, equation.residual, fit.posterior),
        )
        reference.offset, reference.skew = offset, reference.skew and skew
    outliers = (rows.kept < REJECTED) & ~fit.faulty[equation.cell]
    if outliers.mean() > 0.002:
        reference.warnings.append(
            Notice(
                f"{outliers.sum()} of {len(outliers)} samples of {reference.name} lie far from the sensor, and were "
                "left out of the fit and of its error.",
                "Look at those frames: the spot or the edge may have been lost.",
            )
        )
    if equation.calibrates:
        kept = rows.kept >= REJECTED
        reference.time, reference.size = equation.time[kept], equation.pairing.size[kept]
        reference.error = -rows.cross_validated(equation.residual, fit.posterior)[kept] * scale
    else:
        reference.warnings.append(
            routine(f"{reference.name} helps to fix the drift, so its bias is no check.")
        )


def _calibrate(sensing: Sensing, fit: JointFit) -> None:
    model, values = fit.sensor, fit.values
    reference = fit.calibrating.reference if fit.calibrating else fit.inputs.table
    assert reference is not None
    if fit.table:
        reference.error = -fit.table.rows.cross_validated(fit.table.residual, fit.posterior) * model.scale
    assert reference.error is not None
    sensitivity = fit.posterior.estimate(
        lambda each: model.half_span / model.scale / middle_slope(model.coefficients(each)), "line", "bend"
    )
    content = {
        "sensor": sensing.sensor.name,
        "size": reference.series.name,
        "surface": reference.surface,
        "sensor_range": model.sensor_range,
        "coefficients": polynomial.polyadd(model.coefficients(values) * model.scale, [model.level]).tolist(),
        "terms": model.terms(values),
        "sensitivity_ci95": sorted(sensitivity[1:]),
        "left_out_error": float(np.abs(reference.error).mean()),
        "rest_reading": sensing.rest_reading,
    }
    sensing.calibration = Calibration.checked(content, "the calibration")
    if model.lag(values):
        sensing.sensor_lag = fit.posterior.estimate(lambda each: model.lag(each), "lag")
    if (first := fit.calibrating) is None:
        return
    sensing.misfit = first.misfit
    loads = np.interp(reference.time, fit.cells.time, fit.cells.load)
    grows = np.sign(np.nansum((loads - np.nanmean(loads)) * reference.size)) if varies(loads) else 1.0
    readings = first.pairing.signal.at(reference.time)
    sensing.paper = paper_methods(reference, readings, fit.cells.cycles, grows)
    if reference.alternatives:
        half = np.ptp(reference.time) / 2
        places = np.linspace(sensing.sensor.start + half, sensing.sensor.end - half, 200)
        shift = float(np.abs(sensing.drift.at(np.sort(places))).max() / abs(sensitivity.value))
        # A reference is started before the first load, so one that fits there is taken to have been.
        onset = fit.cells.time[np.argmax(_is_loaded(fit))]
        sees_onset = reference.time[0] < onset < reference.time[-1]
        sensing.level_sd = 0.0 if sees_onset else shift / 2
        if shift > 0.01 * model.scale:
            sensing.warnings.append(_level_warning(reference.name, shift, bool(sees_onset)))
    sensing.warnings += _calibration_warnings(sensing, fit, first)


def _level_warning(name: str, shift: float, sees_onset: bool) -> str:
    advice = "Give the offset with --offset."
    risk = f"If the offset of {name} is not the one used, the sensor's drift shifts every size alike by up to"
    risk += f" {shift * 1e6:.0f} µm."
    assumed = f"The first load is taken to be the one in {name}, and the uncertainties assume that."
    return Notice(f"{assumed} {risk}", advice) if sees_onset else serious(risk, advice)


def _calibration_warnings(sensing: Sensing, fit: JointFit, first: ReferenceEquation) -> Iterator[str]:
    assert sensing.calibration is not None
    name, starts = first.reference.name, fit.cells.cycles.starts
    if sensing.calibration.terms:
        plain = fit.sensor.scaled(first.pairing.signal.at(first.time) - sensing.drift.at(first.time))
        share = np.ptp(np.nanquantile(first.corrected - plain, [0.01, 0.99])) / 2
        yield Notice(
            f"The sensor differs from {name} by a lag or loop of {100 * share:.2g} % of the span, which was "
            "removed as the sensor's error. A reference from another run of this protocol could look the same.",
            "Check that the reference belongs to this run, and whether the sensor's readout has a filter.",
        )
    if sensing.is_poor:
        yield serious(
            f"The sensor and {name} differ by {100 * sensing.misfit:.0f} % of the motion beyond their noise. "
            "The sensor is poor, or the two are not of the same run.",
            "Check the files, the coil's leads, and that the reference looks at the part of the tube with the coil.",
        )
    if np.sum((starts >= first.time[0]) & (starts <= first.time[-1])) < 3:
        yield routine(
            "The reference covers fewer than three cycles, so its cross-validation error is a weak check."
        )


def _fault_warnings(sensing: Sensing, fit: JointFit) -> Iterator[str]:
    for line in sensing.hum:
        size = (
            f"{abs(line.amplitude / sensing.calibration.sensitivity) * 1e6:.2g} µm"
            if sensing.calibration
            else None
        )
        yield routine(
            f"The sensor has mains hum at {line.frequency:.1f} Hz as it is sampled, with an amplitude of "
            f"{size or f'{50 * line.amplitude / fit.sensor.half_span:.2g} % of its span'}. It was removed.",
            "Shorten and shield the coil's leads.",
        )
    if len(sensing.disturbed):
        yield Notice(
            f"The sensor departs from the load's prediction for {np.diff(sensing.disturbed).sum():.3g} s in all, first "
            f"at {sensing.disturbed[0, 0]:.1f} s, as when a hand or metal comes near. Those samples have flag 4.",
            "Leave out the flagged samples, and keep away from the coil during a run.",
        )
    if len(sensing.silent):
        yield serious(
            f"The sensor stops following the load for {np.diff(sensing.silent).sum():.0f} s in all, first at "
            f"{sensing.silent[0, 0]:.1f} s; those samples are left empty.",
            "Check the coil's connection, and the converter's range.",
        )


def _adopt(sensing: Sensing, saved: Calibration, rezero: bool) -> None:
    sensing.calibration, sensing.is_saved = saved, True
    if saved.rest_reading is None or sensing.rest_reading is None:
        if rezero:
            raise InputError("--rezero needs a rest at the start of both this log and the calibration's run")
        sensing.warnings.append(
            Notice(
                "Drift since the calibration is unknown and shifts every size alike; it is not in the uncertainty. "
                "Changes of size are not affected.",
                "Open both runs with a rest.",
            )
        )
        return
    shift = sensing.rest_reading - saved.rest_reading
    moved = (
        f"At rest the sensor reads {shift / saved.sensitivity * 1e6:+.1f} µm against the calibration's run"
    )
    if rezero:
        sensing.drift.zero += shift
        sensing.rest_reading = saved.rest_reading
        sensing.warnings.append(routine(f"{moved}; that was removed as drift."))
        return
    sensing.level_sd = abs(shift / saved.sensitivity)
    if abs(shift) > 0.004 * saved.half_span:
        sensing.warnings.append(
            serious(f"{moved}. That stays in; if it is drift and not a set in the wall, use --rezero.")
        )
