"""Deciding what the fit is given: the signal's scale, and the references that take part."""

import numpy as np

from models.checks import Floats
from phantom.characterization.alignment.match import SPARSE_ROWS, NoOverlap
from phantom.characterization.alignment.references import Reference
from phantom.characterization.fit.gauge import BAROMETRIC
from phantom.characterization.fit.inputs import FitInputs
from phantom.characterization.fit.references import Pairing
from phantom.characterization.model.calibration import Calibration
from phantom.characterization.model.sensor import SensorModel
from phantom.characterization.series.cells import Cells, Overview
from phantom.characterization.series.log import Log
from phantom.characterization.series.timeseries import TimeSeries
from phantom.core.errors import InputError
from phantom.numerics.cycles import varies
from phantom.numerics.fitting import solve_robustly


def has_dynamics(log: Log, signal: TimeSeries) -> bool:
    """Whether the log has a load, and samples it and the signal densely enough to show creep."""
    return log.timed and log.load is not None and min(log.load.count, signal.count) >= SPARSE_ROWS


def size_inputs(log: Log, size: TimeSeries, cells: Cells, gauge_zero: float | None) -> FitInputs:
    """The wall against a size that was measured directly."""
    assert log.load is not None
    low, high = np.nanquantile(cells.signal, [0.001, 0.999])
    model = SensorModel.identity(low, high)
    return FitInputs(
        cells,
        size,
        model,
        False,
        log.load.name,
        gauge_zero=gauge_zero,
        restarts=log.restarts,
        load_step=log.load.step,
    )


def sensor_inputs(
    log: Log, cells: Cells, references: list[Reference], saved: Calibration | None, gauge_zero: float | None
) -> FitInputs:
    """The first reference calibrates, unless a calibration is `saved`. Refuses a sensor that is dead."""
    assert log.sensor is not None
    load_name = log.load.name if log.load and has_dynamics(log, log.sensor) else None
    low, high = np.nanquantile(cells.signal, [0.001, 0.999])
    model = SensorModel.saved(saved) if saved else SensorModel.identity(low, high)
    inputs = FitInputs(
        cells, log.sensor, model, True, load_name, temperature=log.temperature, gauge_zero=gauge_zero
    )
    inputs.restarts, inputs.load_step = log.restarts, log.load.step if log.load else 0.0
    if saved or not references:
        return inputs
    first, period = references[0], cells.cycles.period or 1.0
    if first.loads is None:
        try:
            inputs.pairings.append(Pairing(first, log.sensor, period))
        except NoOverlap:
            raise InputError(
                f"{first.name} and the sensor share too few changing samples to calibrate"
            ) from None
        readings, sizes = inputs.pairings[0].reading, inputs.pairings[0].size
    else:
        inputs.table = first
        readings, sizes = _table_pairs(first, cells, load_name)
    inputs.sensor = _straight_line(first, readings, sizes)
    # On a single edge, a wavy curve could stand in for a shift of time.
    if first.has_own_clock and first.skew is None:
        inputs.sensor.groups["bend"].sd[1:] = 0
    for other in references[1:]:
        if other.loads is None and other.surface == first.surface and _is_placed(other):
            try:
                inputs.pairings.append(Pairing(other, log.sensor, period))
            except NoOverlap:
                continue
    return inputs


def check_alive(sensor: TimeSeries, overview: Overview) -> None:
    """Refuse a sensor that is constant, or that has nothing to do with the load."""
    if sensor.low == sensor.high:
        raise InputError(f"the sensor is dead: its {sensor.name} does not change beyond its noise")
    if overview.load is None or not varies(overview.load):
        return
    pair = np.array([overview.load[:500_000], overview.signal[:500_000]])
    # Changes within a cycle, which a wandering baseline cannot match by chance.
    if len(overview.cycles.starts) > 8:
        lag = max(1, round((overview.cycles.period or 0) / 2 / overview.grid.step))
        pair = pair[:, lag:] - pair[:, :-lag]
    pair = pair[:, np.isfinite(pair).all(0)]
    if pair.shape[1] > 30 and pair[0].std() and not (pair[1].std() and abs(np.corrcoef(pair)[0, 1]) > 0.2):
        cause = "does not follow the load" if varies(overview.signal) else "does not change beyond its noise"
        raise InputError(f"the sensor is dead or loose: its {sensor.name} {cause}")


def _is_placed(reference: Reference) -> bool:
    """An ambiguous offset will do where the reference's own times are evidently those of the log."""
    late_start = (
        reference.series.start + reference.expected_offset > reference.series.end - reference.series.start
    )
    return not reference.alternatives or late_start


def _straight_line(reference: Reference, readings: Floats, sizes: Floats) -> SensorModel:
    level, scale = float(np.median(sizes)), float(np.ptp(sizes)) / 2
    middle, half_span = (readings.max() + readings.min()) / 2, np.ptp(readings) / 2
    design = np.column_stack([readings**0, (readings - middle) / half_span])
    line, weights = solve_robustly(design, (sizes - level) / scale)
    if not abs(np.corrcoef(design[:, 1] * weights, (sizes - level) * weights)[0, 1]) > 0.3:
        raise InputError(
            f"the sensor does not follow the {reference.series.name} in {reference.name}; it may be dead or moved"
        )
    model = SensorModel((readings.min(), readings.max()), level + line[0] * scale, abs(line[1]) * scale)
    model.free_the_curve(np.array([0.0, np.sign(line[1])]))
    return model


def _table_pairs(table: Reference, cells: Cells, load_name: str | None) -> tuple[Floats, Floats]:
    """Roughly what the sensor read at a table's loads. The table's rows beyond the log's loads are dropped."""
    assert table.loads is not None
    if load_name is None or not varies(cells.load):
        raise InputError(f"{table.name} has no time, so the log needs a changing load to match it by")
    good = np.isfinite(cells.load + cells.signal)
    order = np.argsort(cells.load[good])
    load, signal = cells.load[good][order], cells.signal[good][order]
    if load[0] > BAROMETRIC[0] > table.loads.min():
        load = load - np.quantile(load, 0.005)
    starts = np.unique(np.searchsorted(load, np.linspace(load[0], load[-1], 40)[:-1]))
    load, signal = (
        np.add.reduceat(each, starts) / np.diff(starts, append=len(order)) for each in (load, signal)
    )
    inside = np.abs(table.loads - table.loads.clip(load[0], load[-1])) < 0.05 * np.ptp(load)
    if len(np.unique(table.loads[inside])) < 3:
        raise InputError(f"fewer than three of the {load_name}s in {table.name} lie within those of the log")
    row, sizes, _ = table.series.read()
    if not inside.all():
        table.warnings.append(
            f"{np.sum(~inside)} rows of {table.name} lie beyond the log's {load_name}s, and are not used."
        )
        table.loads, table.series = (
            table.loads[inside],
            TimeSeries.of(table.series.name, row[inside], sizes[inside]),
        )
    return np.interp(table.loads, load, signal), sizes[inside]
