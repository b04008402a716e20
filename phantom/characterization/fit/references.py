"""The references' equations: a reference is the size, on its own clock or at a table's loads."""

import numpy as np

from models.checks import Floats
from phantom.characterization.alignment.match import (
    MIN_PAIRS,
    NoOverlap,
    PiecewiseClock,
    in_order,
    slope_reach,
)
from phantom.characterization.alignment.references import Reference
from phantom.characterization.alignment.search import MAX_SIGNAL_SAMPLES
from phantom.characterization.fit.blocks import RowLayout
from phantom.characterization.fit.noise import Rows, bending
from phantom.characterization.model.calibration import Term
from phantom.characterization.model.drift import DriftCurve, DriftModel
from phantom.characterization.model.sensor import SensorModel
from phantom.characterization.series.cells import Cells
from phantom.characterization.series.timeseries import Readings, TimeSeries
from phantom.numerics.penalized import NormalEquations, Parameters, Values
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Mask, cubic_at

MAX_PAIRS = 20_000
REJECTED = 0.05  # the weight below which a sample counts as an outlier
_WINDOWS = 24  # into which a reference is cut that is too long for all of the sensor's samples to be held
_BLOCKS = 32


class Pairing:
    """A timed reference beside the sensor's own samples."""

    def __init__(self, reference: Reference, sensor: TimeSeries, period: float) -> None:
        self.reference, series, clock = reference, reference.series, reference.clock
        start, end = np.clip(clock.to_log([series.start, series.end]), sensor.start, sensor.end)
        length = MAX_SIGNAL_SAMPLES * sensor.step
        firsts = (
            np.linspace(start, end - length / _WINDOWS, _WINDOWS)
            if end - start > length
            else np.array([start])
        )
        lasts = firsts + (length / _WINDOWS if end - start > length else end - start)
        lead = 3 * min(period, 30.0)
        leads = np.maximum(firsts - lead, np.append(-np.inf, lasts[:-1] + 1 + 20 * sensor.step))
        self.pieces = [sensor.read(first, last + 1) for first, last in zip(leads, lasts, strict=True)]
        self.pieces = [piece for piece in self.pieces if len(piece.time) >= MIN_PAIRS]
        if not self.pieces:
            raise NoOverlap
        time, values = (np.concatenate([piece[column] for piece in self.pieces]) for column in (0, 1))
        self.signal = Readings(time, values, self.pieces[0].longest_step)
        own = series.thinned(int(MAX_PAIRS * max(1.0, (end - start) / length)))
        time = clock.to_log(own.time)
        inside = time <= lasts[np.searchsorted(firsts, time, "right") - 1]
        used = inside & in_order(time) & self.signal.covers(time, 2 * sensor.step * reference.has_own_clock)
        self.own_time, self.size = own.time[used], own.values[used]
        self.reading = self.signal.at(time[used])
        if used.sum() < MIN_PAIRS or np.ptp(self.reading) == 0 or np.ptp(self.size) == 0:
            raise NoOverlap


class ReferenceEquation:
    """The first reference calibrates. A later one has a gain of its own, and so only helps to fix the drift."""

    def __init__(
        self,
        number: int,
        pairing: Pairing,
        sensor: SensorModel,
        drift: DriftModel,
        cells: Cells,
        layout: RowLayout,
    ) -> None:
        self.pairing, self.reference, self.sensor, self.drift = pairing, pairing.reference, sensor, drift
        self.calibrates, self.clock_name = number == 0, f"clock {number}"
        self._gain, self._bias, self._first_clock = (
            f"gain {number}",
            f"bias {number}",
            pairing.reference.clock,
        )
        self.target = (pairing.size - sensor.level) / sensor.scale
        self.scaled = sensor.scaled(pairing.signal.values)
        self.middle, self.length = float(pairing.own_time.mean()), float(np.ptp(pairing.own_time))
        self.time = self.reference.clock.to_log(pairing.own_time)
        self.reach = slope_reach(pairing.signal)
        self.cell = np.searchsorted(cells.time, self.time).clip(0, len(cells.time) - 1)
        blocks, starts = layout.block[self.cell], cells.cycles.starts
        cycle = np.searchsorted(starts, self.time)
        if len(blocks) < 2 * _BLOCKS:
            blocks = np.arange(len(blocks))
        # Cycles that are longer than the wall's blocks.
        elif np.ptp(cycle) < np.ptp(blocks) and np.bincount(cycle).max() < len(cycle) / 6:
            blocks = cycle
        elif np.ptp(blocks) < _BLOCKS // 2:
            blocks = blocks + cells.cycles.folds(self.time, _BLOCKS)
        labels = np.unique(blocks * len(cells.time) + layout.row[self.cell], return_inverse=True)[1]
        self.rows = Rows(labels, blocks, resolution=resolution(self.target))
        self.bend = np.interp(self.time, pairing.signal.time, bending(self.scaled))
        self._signals: dict[tuple[str, float], Floats] = {}
        self.groups: dict[str, Parameters] = {}
        if self.reference.offset:
            count = len(self.reference.clock.offsets) + (self.reference.skew is not None)
            self.groups[self.clock_name] = Parameters(np.full(count, 1.0), max_step=3 * self.reach)
        if not self.calibrates:
            self.groups[self._gain] = Parameters(np.array([0.05]))
            self.groups[self._bias] = Parameters(np.array([3.0]), turn=6, allowance=0.003)

    def _signal(self, term: Term) -> Floats:
        """A term's signal at the sensor's own samples. The window of a derivative is rounded, to be reused."""
        setting = term.setting
        if term.kind == "lag":
            setting = self.sensor.lag_setting * round(3 * setting / self.sensor.lag_setting) / 3
        if (key := (term.kind, setting)) not in self._signals:
            plain = Term(kind=term.kind, setting=setting)
            signals = [
                plain.signal(piece.time, self.sensor.scaled(piece.values))[0] for piece in self.pairing.pieces
            ]
            self._signals[key] = np.concatenate(signals)
        return self._signals[key]

    @property
    def misfit(self) -> float:
        """The residual beyond its own noise and without outliers, as a share of the reference's SD."""
        kept = self.rows.kept >= REJECTED
        residual = self.residual[kept]
        noise = noise_sd(residual) ** 2 * (1 + 8 / np.sqrt(len(residual)))  # at the top of its own interval
        return float(np.sqrt(max(np.mean(residual**2) - noise, 0)) / np.std(self.target[kept]))

    def clock(self, values: Values) -> PiecewiseClock:
        """The clock under these parameters. Undoing a lag moves the sensor earlier, and the clock follows."""
        if not self.reference.offset:
            return self._first_clock
        shifts, stretch = np.split(values[self.clock_name], [len(self._first_clock.offsets)])
        lag = self.sensor.lag(values) * self.calibrates
        return self._first_clock.moved(shifts - lag, float(stretch.sum()) / self.length, self.middle)

    def evaluate(self, values: Values, drift: DriftCurve) -> None:
        """Work out each sample's `residual`: the reference minus the calibrated sensor."""
        sensor, own = self.sensor, self.pairing.signal.time
        self.time = time = self.clock(values).to_log(self.pairing.own_time)
        undone = self.scaled - drift.steps(own)
        for term in sensor.terms(values):
            undone = undone + term.weight * self._signal(term)
        late, now, early = (cubic_at(time + shift, own, undone) for shift in (self.reach, 0, -self.reach))
        self._speed = (late - early) / (2 * self.reach)
        late, early = (cubic_at(time + shift, own, undone) for shift in (3 * self.reach, -3 * self.reach))
        self._curvature = (late - 2 * now + early) / (3 * self.reach) ** 2
        self.corrected = now - np.interp(time, drift.time, drift.smooth)
        predicted = sensor.size(values, self.corrected)
        self._swing = predicted - predicted.mean()
        if not self.calibrates:
            predicted = predicted + values[self._gain][0] * self._swing + values[self._bias][0]
        self.residual = self.target - predicted

    def add_to(self, equations: NormalEquations, values: Values, usable: Mask, tolerance: float) -> None:
        """Add this reference's rows, leaving out the cells that are not `usable`."""
        sensor, rows, time, own = self.sensor, self.rows, self.time, self.pairing.signal.time
        rows.weigh(
            self.residual - np.median(self.residual), usable[self.cell] * 1.0, self.bend, tolerance=tolerance
        )
        slope = sensor.slope(values, self.corrected)
        powers = np.column_stack([rows.mean(power) for power in sensor.columns(self.corrected).T])
        columns = {"line": powers[:, :2], "bend": powers[:, 2:]} | drift_columns(
            self.drift, values, rows, time, -slope
        )
        if self.reference.offset:
            pieces = self._first_clock.columns(self.pairing.own_time, self.middle, skewed=False).T
            timing = [*pieces, (self.pairing.own_time - self.middle) / self.length][
                : len(values[self.clock_name])
            ]
            columns[self.clock_name] = np.column_stack(
                [rows.mean(slope * self._speed * each) for each in timing]
            )
        if not self.calibrates:
            columns |= {self._gain: rows.mean(self._swing), self._bias: np.ones(rows.count)}
        if self.calibrates and "terms" in values:
            signals = (np.interp(time, own, self._signal(term)) for term in sensor.candidates)
            columns["terms"] = np.column_stack([rows.mean(slope * signal) for signal in signals])
        if self.calibrates and "lag" in values and sensor.clock_is_free:
            columns["lag"] = -rows.mean(slope * self._curvature)
        elif self.calibrates and "lag" in values:
            term = Term(kind="lag", setting=max(sensor.lag_setting, abs(sensor.lag(values))))
            columns["lag"] = rows.mean(slope * np.interp(time, own, self._signal(term)))
        rows.add_to(equations, rows.mean(self.residual), columns)


def drift_columns(
    drift: DriftModel, values: Values, rows: Rows, time: Floats, slope: Floats
) -> dict[str, Floats]:
    """The derivatives by the drift's groups of rows in which the drift is multiplied by `slope`."""
    middle, factor = rows.mean(time - drift.anchor) + drift.anchor, rows.mean(slope)[:, None]
    columns = {name: factor * column for name, column in drift.smooth_columns(middle, values).items()}
    steps = [rows.mean(slope * drift.step_column(time, moment)) for moment in drift.step_times]
    return columns | {"steps": np.reshape(steps, (len(steps), rows.count)).T}


def resolution(values: Floats) -> float:
    """The step of a converter or of rounding: the smallest gap between values, where all are multiples of it."""
    gaps = np.diff(np.unique(values[:50_000]))
    if not len(gaps):
        return 0.0
    counts = gaps / gaps.min()
    return float(gaps.min()) if len(gaps) > 30 and np.abs(counts - np.rint(counts)).mean() < 0.1 else 0.0
