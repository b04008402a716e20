"""What the load leaves unexplained in the sensor: its baseline, seen bin by bin."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from models.checks import Floats
from phantom.characterization.sensor.steps import Jump, find_jumps, remeasured, total_jump
from phantom.characterization.series.cycles import span_of, varies
from phantom.characterization.series.overview import Overview
from phantom.characterization.series.track import Track, in_rows
from phantom.characterization.wall.response import Response, fit_response
from phantom.characterization.wall.response_model import Problem, known_history
from phantom.core.errors import InputError
from phantom.numerics.fitting import Labels

MAX_BINS = 4000
REFERENCE, OPENING_REST, REST = 0, 1, 2  # groups; the loaded patterns follow
_CREEP_TEST = 3600.0  # s; in a shorter run without cycles, creep outweighs drift
_FIT_CELLS = 12_000


class Bins(NamedTuple):
    """The sensor's baseline over time. Each group has an unknown level of its own."""

    time: Floats
    excess: Floats
    group: Labels

    @classmethod
    def none(cls) -> "Bins":
        """No evidence."""
        return cls(np.empty(0), np.empty(0), np.empty(0, int))


@dataclass
class Baseline:
    """`polarity` is the sign of the sensor's answer to the load, and `silent` spans where it gave none."""

    bins: Bins = field(default_factory=Bins.none)
    jumps: list[Jump] = field(default_factory=list)
    silent: list[tuple[float, float]] = field(default_factory=list)
    polarity: float = 0.0
    warnings: list[str] = field(default_factory=list)

    def blanked(self, time: Floats, values: Floats) -> Floats:
        """`values`, emptied where the sensor was silent."""
        edges = np.ravel(self.silent)
        return np.where(np.searchsorted(edges, time, "right") % 2, np.nan, values) if len(edges) else values


def bin_length(overview: Overview) -> float:
    """Whole beats [s], as many as keep the number of bins in bounds."""
    return overview.beat * np.ceil(overview.grid.cells * overview.grid.step / MAX_BINS / overview.beat)


def survey_baseline(overview: Overview, sensor: Track) -> Baseline:
    """Predict the sensor from the load, and keep what is left. Refuses a sensor that is dead."""
    load, signal, time = overview.load, overview.signal, overview.grid.time
    assert signal is not None
    loaded = load is not None and varies(load)
    if sensor.low == sensor.high or (loaded and not varies(signal) and not _follows(load, signal)):
        raise InputError(f"the sensor is dead: its {sensor.name} does not change beyond its noise")
    if load is None or (not loaded and overview.cycles.period is not None):
        cause = "The log has no load" if load is None else "The load stays constant while the sensor cycles"
        return Baseline(
            warnings=[f"{cause}, so steps are not looked for, and drift shows only against a reference."]
        )
    width = max(round(overview.beat / overview.grid.step), 2)
    baseline = Baseline()
    for _ in range(4):
        level = signal - total_jump(baseline.jumps, time)
        model = _predictor(overview, baseline.blanked(time, level)) if loaded else None
        expected = model.predict(load, overview.grid.step) if model else np.zeros(len(time))
        excess = np.where(known_history(load, width), level - expected, np.nan)
        excess[:width] = np.nan  # creep from before the log began is unknown
        known_silent, baseline.silent = baseline.silent, _blank_silence(time, level, expected, excess, width)
        excess = baseline.blanked(time, excess)
        if baseline.silent and not known_silent:
            continue
        found = find_jumps(time, excess, expected, width, *_misfits(model, overview))
        found = [
            _pinpoint(jump, sensor, time, expected)
            for jump in found
            if all(abs(jump.time - known.time) > overview.beat for known in baseline.jumps)
        ]
        known = baseline.jumps
        left = excess - total_jump(found, time)
        baseline.jumps = remeasured(sorted(known + found), time, left, expected, width)
        excess -= total_jump(baseline.jumps, time) - total_jump(known, time)
        if not any(jump.time < overview.fit_window[1] for jump in found):
            break
    if model:
        _check_follows(model, sensor, overview.cycles.period)
        baseline.polarity = float(np.sign(np.diff(model.curve()(model.curve().domain))[0]))
    cells = max(round(bin_length(overview) / overview.grid.step), 1)
    baseline.bins = _binned(time, excess, load if loaded else np.zeros(len(time)), cells)
    if loaded and overview.cycles.period is None and np.ptp(time) < _CREEP_TEST:
        baseline.bins = Bins(*(column[baseline.bins.group == OPENING_REST] for column in baseline.bins))
        baseline.warnings.append(
            "The load does not cycle, so all change under it is taken as the wall's, not as drift."
        )
    if baseline.silent:
        baseline.warnings.append(
            f"The sensor stops following the load for {sum(end - start for start, end in baseline.silent):.0f} s "
            f"in all, first at {baseline.silent[0][0]:.1f} s; those samples are left empty."
        )
    return baseline


def _follows(load: Floats | None, signal: Floats) -> bool:
    assert load is not None
    both = np.isfinite(load + signal)
    if both.sum() < 3 or np.ptp(signal[both]) == 0:
        return False
    return bool(abs(np.corrcoef(load[both], signal[both])[0, 1]) > 0.3)


def _predictor(overview: Overview, level: Floats) -> Response | None:
    assert overview.load is not None
    window = overview.grid.cells_of(*overview.fit_window)
    merged = -(-(window.stop - window.start) // (2 * _FIT_CELLS))
    time, load, signal = (
        in_rows(values[window], merged).mean(1) for values in (overview.grid.time, overview.load, level)
    )
    if np.isfinite(load + signal).sum() < 30 or not np.nanmax(load) > np.nanmin(load):
        return None
    problem = Problem(time, load, signal, overview.cycles, settle=overview.beat, drifting=True)
    if overview.cycles.period is not None:
        # Slower creep is left to the drift fit, which sees the whole run and the reference.
        shortest, longest = problem.time_constant_range
        problem.time_constant_range = (shortest, max(min(longest, 5 * overview.beat), 4 * shortest))
    return fit_response(problem, thorough=False) if len(problem.target) >= 30 else None


def _misfits(model: Response | None, overview: Overview) -> tuple[float, float]:
    """The predictor's error where the load changes its pattern, and in means over a beat."""
    if model is None:
        return 0.0, 0.0
    rows = int(np.clip(overview.beat / np.median(np.diff(model.problem.time)), 1, len(model.residual)))
    slow = float(np.std(in_rows(model.residual, rows).mean(1)) * model.problem.scale)
    # Without cycles each level is seen once, so a jump at a change of load is the sensor's answer to it.
    return model.rms if overview.cycles.period else np.inf, slow


def _check_follows(model: Response, sensor: Track, period: float | None) -> None:
    powers = model.form.degree + 1
    explained, left = (
        model.problem.design(model.form)[:, :powers] @ model.coefficients[:powers],
        model.residual,
    )
    if period:  # changes within a cycle, which a wandering baseline cannot match by chance
        rows = int(np.clip(period / 2 / np.median(np.diff(model.problem.time)), 1, len(left) // 2))
        explained, left = (each[rows:] - each[:-rows] for each in (explained, left))
    if np.std(explained) <= 0.7 * np.std(left):
        raise InputError(f"the sensor is dead or loose: its {sensor.name} does not follow the load")


def _blank_silence(
    time: Floats, signal: Floats, expected: Floats, excess: Floats, width: int
) -> list[tuple[float, float]]:
    """Empty `excess` where either the sensor or the gauge stands still alone; return where the sensor does."""
    moved, wanted = np.ptp(in_rows(signal, width), axis=1), np.ptp(in_rows(expected, width), axis=1)
    large = 0.2 * span_of(expected)
    silent, unexpected = (wanted > large) & (moved < 0.15 * wanted), (moved > large) & (wanted < 0.15 * moved)
    # One bin that moves alone holds a step; several in a row mean a stuck gauge.
    unexpected &= np.roll(unexpected, 1) & np.roll(unexpected, -1) & (large > 0)
    silent, unexpected = binary_dilation(silent), binary_dilation(unexpected, iterations=2)
    in_rows(excess, width)[silent | unexpected] = np.nan
    edges = np.flatnonzero(np.diff(silent, prepend=False, append=False)).reshape(-1, 2)
    ends = np.append(time[: len(silent) * width : width], time[-1] + (time[-1] - time[-2]))
    return [(float(ends[first]), float(ends[last])) for first, last in edges]


def _pinpoint(jump: Jump, sensor: Track, time: Floats, expected: Floats) -> Jump:
    """Move a jump from its cell to its sample."""
    reach = 2 * (time[1] - time[0])
    near = sensor.read(jump.time - reach, jump.time + reach)
    if len(near.time) < 2:
        return jump
    moves = np.diff(near.values - np.interp(near.time, time, expected)) / jump.size.value
    best = int(np.argmax(moves))
    return jump._replace(time=float(near.time[best + 1])) if 0.5 < moves[best] < 1.5 else jump


def _binned(time: Floats, excess: Floats, load: Floats, cells: int) -> Bins:
    """Bin means, grouped by the load's pattern so that the predictor's misfit cannot pass for drift."""
    values, loads = in_rows(excess, cells), in_rows(load, cells)
    full = np.isfinite(values).mean(1) > 0.9
    if not full.any():
        return Bins.none()
    loads = loads[full]
    pattern = np.column_stack([np.nanmin(loads, axis=1), np.nanmax(loads, axis=1)])
    tolerance = 0.08 * np.ptp(pattern)
    group = np.where(np.abs(pattern).max(1) <= tolerance, REST, -1)
    # A wall takes a set at its first loading, so the opening rest has a level of its own.
    group[: np.argmax(group != REST)] = OPENING_REST
    label = REST
    while (open_bins := np.flatnonzero(group < 0)).size:
        label += 1
        group[open_bins[np.abs(pattern[open_bins] - pattern[open_bins[0]]).max(1) <= tolerance]] = label
    # A bin at a change of pattern holds the predictor's worst moments.
    steady = (group == np.append(group[0], group[:-1])) & (group == np.append(group[1:], group[-1]))
    steady &= np.bincount(group[steady], minlength=label + 1)[group] >= 3
    return Bins(
        in_rows(time, cells)[full].mean(1)[steady], np.nanmean(values[full], axis=1)[steady], group[steady]
    )
