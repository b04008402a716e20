"""From the inputs to the findings: synchronize, fit once, and read the sensor and the wall off the fit."""

from dataclasses import replace

import numpy as np

from phantom.characterization.alignment.references import (
    Reference,
    as_surface,
    leave_out_unplaced,
    mismatch,
    synchronize,
)
from phantom.characterization.alignment.search import WORST_MISFIT, AlignmentSignal
from phantom.characterization.findings import Findings
from phantom.characterization.fit.joint import JointFit
from phantom.characterization.fit.references import MAX_PAIRS
from phantom.characterization.fit.setup import check_alive, has_dynamics, sensor_inputs, size_inputs
from phantom.characterization.fit.uncertainty import coverage_factor
from phantom.characterization.model.calibration import Calibration
from phantom.characterization.sensing import read_sensor, spans_of
from phantom.characterization.series.cells import Overview, make_cells, make_overview
from phantom.characterization.series.hum import remove_hum
from phantom.characterization.series.log import Log, LogClock
from phantom.characterization.wall.mechanics import read_mechanics
from phantom.characterization.wall.properties import wall_properties
from phantom.characterization.wall.relaxed import SystematicError
from phantom.characterization.wall.stiffness import dynamic_stiffness
from phantom.characterization.wall.table import table_mechanics
from phantom.core.errors import InputError
from phantom.core.notices import Notice, routine
from phantom.core.results import Estimate
from phantom.numerics.penalized import Values


def analyse(
    found: Findings,
    saved: Calibration | None,
    *,
    rezero: bool,
    gauge_zero: float | None,
    gauge_sd: float,
    density: float | None,
    at_pressure: float | None,
) -> None:
    """Fill in all that the log and references of `found` can give. The options are those of `characterize`."""
    # The outer diameter calibrates where there is one: ultrasound is ten times coarser than the laser.
    ranked = sorted(found.references, key=lambda reference: reference.surface != "outer")
    found.surface = saved.surface if saved else ranked[0].surface if ranked else "outer"
    fit = _fit_sensor(found, ranked, saved, rezero, gauge_zero) if found.log.sensor else None
    if fit is None:
        _take_size(found, ranked)
    _fit_wall(found, fit, ranked, gauge_zero)
    _add_systematic_errors(found, gauge_sd)
    for reference in found.references:
        if found.size and reference.error is None:
            _compare(found, reference, is_source=found.sensing is None and reference is ranked[0])
    if found.mechanics and found.is_tube:
        found.wall = wall_properties(found.mechanics, found.phantom, found.surface, density, at_pressure)
        _add_dynamic_stiffness(found)


def _synchronize(log: Log, overview: Overview, references: list[Reference]) -> list[Reference]:
    """Place each reference by the log's response, or failing that by its load. Returns those placed by the load."""
    response, by_load = log.sensor or log.size, []
    for reference in (each for each in references if each.has_own_clock):
        is_tube = reference.series.name == "diameter"
        signals = []
        if response:
            rises = is_tube and response.name in ("inductance", "diameter")
            if rises and overview.load is not None and overview.cycles.swing:
                rises = np.sign(np.nansum((overview.load - np.nanmean(overview.load)) * overview.signal))
            signals.append(AlignmentSignal(response, overview.grid, overview.signal, float(rises)))
        if log.load and overview.load is not None:
            signals.append(AlignmentSignal(log.load, overview.grid, overview.load, float(is_tube)))
        if not signals:
            raise InputError("the log has neither a sensor nor a load that a reference could be matched with")
        if signals[synchronize(reference, signals, overview.cycles.period)].series is log.load:
            by_load.append(reference)
        leave_out_unplaced(reference, log.restarts)
    return by_load


def _fit_sensor(
    found: Findings,
    references: list[Reference],
    saved: Calibration | None,
    rezero: bool,
    gauge_zero: float | None,
) -> JointFit:
    assert found.log.sensor is not None
    sensor, hum = remove_hum(found.log.sensor, found.log.load) if found.log.timed else (found.log.sensor, [])
    log = replace(found.log, sensor=sensor)
    if log.load and log.timed:
        log.load, on_gauge = remove_hum(log.load, sensor)
        log.warnings += [
            routine(
                f"The gauge has mains hum at {line.frequency:.1f} Hz as it is sampled, which the fit leaves out."
            )
            for line in on_gauge
        ]
    overview = make_overview(log.load, sensor)
    found.cycles = overview.cycles
    check_alive(sensor, replace(overview, load=None) if log.size else overview)
    _synchronize(log, overview, references)
    inputs = sensor_inputs(log, make_cells(overview, log.load, sensor), references, saved, gauge_zero)
    inputs.gauge_clock_is_free = log.lag_is_lost
    fit = JointFit(inputs)
    if fit.sensor_is_loose:
        fit = JointFit(
            replace(
                sensor_inputs(log, inputs.cells, references, saved, gauge_zero), load_name=None, loose=True
            )
        )
    if (first := fit.calibrating) and first.reference.has_own_clock and first.misfit > 2 * WORST_MISFIT:
        raise mismatch(first.reference, sensor)
    found.sensing = read_sensor(fit, hum, saved, rezero)
    found.size, found.rests = found.sensing.size, found.sensing.rests
    return fit


def _take_size(found: Findings, references: list[Reference]) -> None:
    """Without a sensor, the first reference is the size."""
    log, first = found.log, references[0]
    if first.loads is not None:
        raise InputError(
            f"the log has no sensor to calibrate with {first.name}; give that table as the log instead"
        )
    if any(reference.has_own_clock for reference in references):
        overview = make_overview(log.load, log.size or log.load or log.rows)
        found.by_load = any(each is first for each in _synchronize(log, overview, references))
    found.size = first.on_log_clock()


def _fit_wall(
    found: Findings, fit: JointFit | None, references: list[Reference], gauge_zero: float | None
) -> None:
    """Read the wall from the sensor's fit. A poor sensor is passed over in favour of the reference."""
    log, size, warnings = found.log, found.size, []
    if log.load is None or size is None:
        return
    if (
        found.sensing
        and fit
        and (found.sensing.is_poor or (fit.inputs.load_name is None and has_dynamics(log, size)))
    ):
        fit, size = None, references[0].on_log_clock()
        warnings.append(
            Notice(f"The wall and its hysteresis come from {references[0].name}, not the sensor.")
        )
    lag_is_lost = log.lag_is_lost or found.by_load
    if not has_dynamics(log, size):
        found.mechanics = table_mechanics(log.load, size, timed=log.timed, gauge_zero=gauge_zero)
    else:
        if fit is None:
            overview = make_overview(log.load, size)
            inputs = size_inputs(log, size, make_cells(overview, log.load, size), gauge_zero)
            inputs.gauge_clock_is_free = lag_is_lost
            fit, found.cycles = JointFit(inputs), overview.cycles
            found.rests = spans_of(fit, fit.rests)
        if log.lag_is_lost and fit.gauge:
            log.clocks = [_with_fitted_delay(clock, fit) for clock in log.clocks]
        found.mechanics = read_mechanics(fit, size.name, split=log.split, lag_is_lost=lag_is_lost)
    found.mechanics.warnings[:0] = warnings


def _with_fitted_delay(clock: LogClock, fit: JointFit) -> LogClock:
    """A log's clock without the wall's lag, as far as the fit can tell the two apart."""
    if clock.channel or not (clock.offset and clock.skew):
        return clock
    first, rate, sign = clock.offset.value, clock.skew.value, -1 if clock.has_load else 1

    def timing(values: Values) -> list[float]:
        delay, stretch = sign * values["delay"] / [1, fit.cells.duration]
        return [first + delay + stretch * (first - fit.cells.time[0]), rate + stretch]

    offset, skew = fit.posterior.estimates(timing, ["delay"], 2 * coverage_factor(fit))
    return clock._replace(offset=offset, skew=skew)


def _add_systematic_errors(found: Findings, gauge_sd: float) -> None:
    """An instrument may err by its stated accuracy at either end of its range, and so in zero and in scale."""
    if not (found.mechanics and (relaxed := found.mechanics.relaxed)):
        return
    if found.reference_sd:
        relaxed.errors["reference"] = SystematicError(
            found.reference_sd, np.sqrt(2) * found.reference_sd / (2 * relaxed.scale)
        )
    if gauge_sd:
        relaxed.errors["gauge"] = SystematicError(
            load_zero=gauge_sd, load_scale=np.sqrt(2) * gauge_sd / np.ptp(relaxed.measured)
        )
    if (sensing := found.sensing) and sensing.calibration and (sensing.is_saved or sensing.level_sd):
        low, high = (sensing.is_saved and sensing.calibration.sensitivity_ci95) or (0.0, 0.0)
        relaxed.errors["saved calibration" if sensing.is_saved else "clock offset"] = SystematicError(
            sensing.level_sd, abs((high - low) / 4 / sensing.calibration.sensitivity)
        )


def _compare(found: Findings, reference: Reference, *, is_source: bool) -> None:
    """Score a reference that did not calibrate."""
    assert found.size is not None
    if reference.loads is not None:
        if found.mechanics and found.mechanics.relaxed:
            reference.error = found.mechanics.relaxed(reference.loads) - reference.series.read().values
        return
    time, sizes, _ = reference.readings(MAX_PAIRS)
    ours = found.size.at(time)
    theirs, shared = as_surface(reference, sizes, ours, found.surface, found.phantom), np.isfinite(ours)
    reference.time, reference.size = time[shared], theirs[shared]
    if not is_source and shared.sum() >= 3:
        reference.error = (ours - theirs)[shared]


def _add_dynamic_stiffness(found: Findings) -> None:
    mechanics, wall = found.mechanics, found.wall
    if not (
        mechanics and mechanics.relaxed and mechanics.whole_run and wall and "compliance" in wall.measured
    ):
        return
    time, load, size = mechanics.whole_run
    stiffness, with_loss = (
        Estimate(*(1 / each for each in wall.measured["compliance"])),
        not (found.log.lag_is_lost or found.by_load),
    )
    wall.dynamic = dynamic_stiffness(
        time, mechanics.relaxed(load), size, found.cycles.starts, stiffness, with_loss=with_loss
    )
