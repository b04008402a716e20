"""From the sensor's readings to a size: place the references, take out drift, calibrate."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import polynomial

from models.checks import Floats
from phantom.characterization.sensor.baseline import REFERENCE, Baseline, Bins, bin_length, survey_baseline
from phantom.characterization.sensor.calibrate import Calibrated, calibrate
from phantom.characterization.sensor.calibration import Calibration
from phantom.characterization.sensor.clock import Guide
from phantom.characterization.sensor.curve_fit import CurveFit, NoOverlap, Pairing, Setup
from phantom.characterization.sensor.drift import Drift, fit_drift
from phantom.characterization.sensor.paper import PaperMethods, paper_methods
from phantom.characterization.sensor.references import Reference, place
from phantom.characterization.sensor.steps import total_jump
from phantom.characterization.series.log import Log
from phantom.characterization.series.overview import Overview
from phantom.characterization.series.track import Samples, Track
from phantom.core.errors import InputError

MAX_PAIRS = 20_000
MAX_SENSOR_SAMPLES = 600_000
_CRYSTAL_SKEW = 1.5e-3  # allows for 29.97 frames a second taken as 30
_POOR = 0.04  # of the reference's SD
_ANCHOR_DISTANCE = 600.0  # s; a closer second reference would turn its own bias into drift


@dataclass
class Sensing:
    """The sensor, understood. `size` is None without a calibration, and `rest_reading` without a rest."""

    sensor: Track
    baseline: Baseline
    drift: Drift = field(default_factory=lambda: Drift(np.array([0.0, 1.0]), []))
    calibration: Calibration | None = None
    calibrated: Calibrated | None = None
    paper: PaperMethods | None = None
    size: Track | None = None
    rest_reading: float | None = None
    level_doubt: float = 0.0  # m; by how much an ambiguous clock could shift every size
    warnings: list[str] = field(default_factory=list)

    @property
    def is_poor(self) -> bool:
        """Whether the calibrated sensor and its reference differ by much more than their noise."""
        return self.calibrated is not None and self.calibrated.best.misfit > _POOR

    def correction(self, time: Floats) -> Floats:
        """What to subtract from the readings; NaN where the sensor was silent."""
        return self.baseline.blanked(time, self.drift.at(time))

    def corrected(self, start: float, end: float) -> Samples:
        """The good readings of a span, without the drift known so far."""
        raw = self.sensor.read(
            start, end, stride=1 + int((end - start) / self.sensor.step / (4 * MAX_SENSOR_SAMPLES))
        )
        values = raw.values - self.correction(raw.time)
        return raw._replace(time=raw.time[np.isfinite(values)], values=values[np.isfinite(values)])

    def size_errors(self, size: Floats) -> Floats:
        """Independent 95 % errors that the calibration may have put into these sizes, a row each."""
        assert self.calibration is not None
        if self.calibrated is None:
            low, high = self.calibration.sensitivity_ci95 or (0.0, 0.0)
            share = (high - low) / 2 / self.calibration.sensitivity
            return share * (size - self.calibration.size_range.mean())[None]
        fit, scaled = self.calibrated.flexible(), np.linspace(-4, 4, 801)
        sizes = self.calibration.curve(scaled)
        order = np.argsort(sizes)
        powers = polynomial.polyvander(np.interp(size, sizes[order], scaled[order]), len(fit.curve) - 1)
        errors = fit.fit.error_shifts()[:, : len(fit.curve)] @ powers.T * fit.pairing.scale
        return np.vstack([errors, np.full(len(size), self.level_doubt)])


def load_guides(log: Log, overview: Overview, size: str) -> list[Guide]:
    """The load as something to match a reference with, if the log has one."""
    if log.load is None or overview.load is None:
        return []
    return [Guide(overview.grid, overview.load, log.load.read, float(size == "diameter"))]


def understand_sensor(
    log: Log, overview: Overview, references: list[Reference], saved: Calibration | None, rezero: bool
) -> Sensing:
    """Calibrate against the first reference, unless a `saved` calibration is given."""
    assert log.sensor is not None and overview.signal is not None
    sensing = Sensing(log.sensor, survey_baseline(overview, log.sensor))
    sensing.drift.jumps = sensing.baseline.jumps
    level = sensing.baseline.blanked(
        overview.grid.time, overview.signal - total_jump(sensing.drift.jumps, overview.grid.time)
    )
    for reference in references:
        if reference.kind != "log":
            _place(reference, sensing, log, overview, level)
    del level
    anchors, moment = Bins.none(), log.sensor.start
    if references and saved is None:
        rough = _rough_fit(sensing, references[0], overview)
        anchors, moment = _anchors(sensing, rough, references, overview), float(rough.time.mean())
    sensing.drift = fit_drift(overview, sensing.baseline, anchors, log.temperature)
    sensing.drift.anchor(moment)
    sensing.rest_reading = _rest_reading(sensing, overview)
    if saved:
        _adopt(sensing, saved, rezero)
    elif references:
        _calibrate(sensing, references[0], log, overview)
    if sensing.calibration:
        sensing.size = sensing.calibration.convert(log.sensor, sensing.correction)
    return sensing


def _place(reference: Reference, sensing: Sensing, log: Log, overview: Overview, level: Floats) -> None:
    known = sensing.baseline.polarity or float(sensing.sensor.name == "inductance")
    polarity = known if reference.track.name == "diameter" else 0.0
    guides = [
        Guide(overview.grid, level, sensing.corrected, polarity),
        *load_guides(log, overview, reference.track.name),
    ]
    if place(reference, guides, overview.cycles):
        reference.free = 0
        reference.warnings.append(
            f"The sensor matches {reference.name} poorly, so its clock was set by the load, and the wall's own lag is "
            "in the offset. Check that both belong to one run."
        )


def _pairing(sensing: Sensing, reference: Reference, overview: Overview) -> Pairing:
    """The first stretch that the reference shares with the moving sensor, as long as memory allows."""
    clock, length = reference.clock, MAX_SENSOR_SAMPLES * sensing.sensor.step
    start, end = (float(clock.to_log(time)) for time in (reference.track.start, reference.track.end))
    start, end = max(start, sensing.sensor.start), min(end, sensing.sensor.end)
    if end - start > length:
        start = float(np.clip(overview.fit_window[0], start, end - length))
        end = start + max(length, np.ptp(overview.fit_window))
    own_start, own_end = ((time - clock.offset) / (1 + clock.skew) for time in (start, end))
    margin = 0.01 * (end - start) + overview.beat
    signal = sensing.corrected(start - margin, end + margin)
    return Pairing(signal, reference.track.thinned(MAX_PAIRS, own_start, own_end), overview.cycles, clock)


def _rough_fit(sensing: Sensing, reference: Reference, overview: Overview) -> CurveFit:
    try:
        pairing = _pairing(sensing, reference, overview)
        line = CurveFit(pairing, Setup(reference.clock, degree=1, free=reference.free))
        cubic = CurveFit(pairing, replace(line.setup, degree=3))
    except NoOverlap:
        raise InputError(
            f"{reference.name} and the sensor share too few changing samples to calibrate"
        ) from None
    if not min(line.misfit, cubic.misfit) < 0.8:
        raise InputError(
            f"the sensor does not follow the {reference.track.name} in {reference.name}; it may be dead"
        )
    return cubic if cubic.is_monotonic else line


def _anchors(sensing: Sensing, rough: CurveFit, references: list[Reference], overview: Overview) -> Bins:
    """The sensor's baseline against the references, bin by bin."""
    first = references[0]
    provisional = Calibrated(rough, {}).stored(sensing.sensor.name, first.track.name, first.surface, None)
    times, excesses = [], []
    for reference in references:
        clock = rough.setup.clock if reference is first else reference.clock
        seen = reference.track.thinned(200_000)
        time = clock.to_log(seen.time)
        far = time[0] > rough.time[-1] + _ANCHOR_DISTANCE or time[-1] < rough.time[0] - _ANCHOR_DISTANCE
        if reference is first or (far and reference.surface == first.surface and not reference.rivals):
            size = provisional.convert(sensing.sensor, sensing.correction, time[0], time[-1])
            excess = (size.at(time) - seen.values) * provisional.sensitivity if size.rows else time * np.nan
            times.append(time[np.isfinite(excess)])
            excesses.append(excess[np.isfinite(excess)])
            if reference is not first:
                sensing.warnings.append(f"{reference.name} helps to fix the drift, so its bias is no check.")
    time, excess = np.concatenate(times), np.concatenate(excesses)
    length = min(bin_length(overview), overview.beat * max(1, np.ptp(rough.time) // overview.beat // 32))
    _, member, counts = np.unique((time - rough.time[0]) // length, return_inverse=True, return_counts=True)
    limit = np.quantile(np.abs(excess - np.median(excess)), 0.98) * 3
    excess = np.clip(excess, np.median(excess) - limit, np.median(excess) + limit)
    full = counts > 0.7 * np.median(counts)
    means = [(np.bincount(member, values) / counts)[full] for values in (time, excess)]
    return Bins(means[0], means[1], np.full(full.sum(), REFERENCE))


def _rest_reading(sensing: Sensing, overview: Overview) -> float | None:
    """The corrected reading during the rest that opens the run."""
    if overview.load is None or np.isnan(overview.load).all():
        return None
    loaded = np.abs(overview.load) > 0.03 * np.nanmax(np.abs(overview.load))
    cells = int(0.9 * np.argmax(loaded))
    if cells < 5:
        return None
    start = overview.grid.start
    resting = sensing.corrected(start, start + min(cells * overview.grid.step, 600)).values
    return float(np.median(resting)) if len(resting) else None


def _calibrate(sensing: Sensing, reference: Reference, log: Log, overview: Overview) -> None:
    pairing = _pairing(sensing, reference, overview)
    calibrated = sensing.calibrated = calibrate(pairing, reference.clock, reference.free)
    best = calibrated.best
    sensing.calibration = calibrated.stored(
        sensing.sensor.name, reference.track.name, reference.surface, sensing.rest_reading
    )
    if reference.free:
        reference.clock = best.setup.clock
        reference.offset, reference.skew = best.clock_estimates()
    reference.time, reference.size, reference.error = (
        best.time,
        pairing.reference.values[best.used],
        calibrated.left_out,
    )
    span = (best.time[0], best.time[-1])
    load = log.load.thinned(MAX_SENSOR_SAMPLES, *span) if log.load else None
    usable = load if load and len(load.time) > 1 and np.ptp(load.values) > 0 else None
    sensing.paper = paper_methods(best, sensing.sensor.thinned(4 * MAX_SENSOR_SAMPLES, *span), usable)
    if reference.rivals:
        _check_ambiguity(sensing, reference)
    if abs(reference.clock.skew) > _CRYSTAL_SKEW:
        if any(term.kind != "lag" for term in best.setup.terms):
            raise InputError(
                f"the reference {reference.name} differs from the log in pace and in shape: it is of another run"
            )
        sensing.warnings.append(
            f"The clock of {reference.name} is {100 * reference.clock.skew:+.2f} % off, far more than a crystal's. "
            "Check its rate, and that it belongs to this run."
        )
    if best.setup.terms:
        share = np.ptp(np.quantile(best.corrected - best.plain, [0.01, 0.99])) / 2
        sensing.warnings.append(
            f"The sensor differs from {reference.name} by a lag or loop of {100 * share:.2g} % of the span, which was "
            "removed as the sensor's error. A reference from another run of this protocol could look the same."
        )
    if sensing.is_poor:
        sensing.warnings.append(
            f"The sensor and {reference.name} differ by {100 * best.misfit:.0f} % of the motion beyond their noise. "
            "The sensor is poor, or the two are not of the same run."
        )
    if ((overview.cycles.starts >= span[0]) & (overview.cycles.starts <= span[1])).sum() < 3:
        sensing.warnings.append(
            "The reference covers fewer than three cycles, so its left-out error is a weak check."
        )


def _check_ambiguity(sensing: Sensing, reference: Reference) -> None:
    """An ambiguous offset is harmless unless the sensor drifts between the places where the reference could lie."""
    assert sensing.calibration is not None
    half = np.ptp(reference.time) / 2
    doubt = np.abs(
        sensing.drift.at(np.linspace(sensing.sensor.start + half, sensing.sensor.end - half, 200))
    ).max()
    sensing.level_doubt = float(doubt / abs(sensing.calibration.sensitivity))
    if doubt > 0.01 * sensing.calibration.half_span:
        sensing.warnings.append(
            f"If the offset of {reference.name} is not the one used, the sensor's drift shifts every size alike by "
            f"up to {sensing.level_doubt * 1e6:.0f} µm."
        )


def _adopt(sensing: Sensing, saved: Calibration, rezero: bool) -> None:
    if saved.sensor != sensing.sensor.name:
        raise InputError(
            f"the calibration is for {saved.sensor}, but the log's sensor is {sensing.sensor.name}"
        )
    sensing.calibration = saved
    if saved.rest_reading is None or sensing.rest_reading is None:
        if rezero:
            raise InputError("--rezero needs a rest at the start of both this log and the calibration's run")
        sensing.warnings.append(
            "Drift since the calibration is unknown and shifts every size alike; changes of size are not affected."
        )
        return
    shift = sensing.rest_reading - saved.rest_reading
    moved = (
        f"At rest the sensor reads {shift / saved.sensitivity * 1e6:+.1f} µm against the calibration's run"
    )
    if rezero:
        sensing.drift.zero -= shift
        sensing.rest_reading = saved.rest_reading
        sensing.warnings.append(f"{moved}; that was removed as drift.")
    elif abs(shift) > 0.004 * saved.half_span:
        sensing.warnings.append(
            f"{moved}. That stays in; if it is drift and not a set in the wall, use --rezero."
        )
