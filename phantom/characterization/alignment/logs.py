"""Logs of one run that were written by separate boards."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from phantom.characterization.alignment.creep import CreepingMatch
from phantom.characterization.alignment.match import Match
from phantom.characterization.alignment.references import Reference, clock_warnings, retimed
from phantom.characterization.alignment.search import (
    PIECE_SECONDS,
    WORST_MISFIT,
    Alignment,
    AlignmentSignal,
    find_clock,
)
from phantom.characterization.series.cells import MAX_CELLS, spanning_grid
from phantom.characterization.series.log import LOADS, SENSORS, SIZES, LogClock, LogFile
from phantom.characterization.series.timeseries import Grid, TimeSeries
from phantom.core.errors import InputError
from phantom.numerics.cycles import find_cycles
from phantom.numerics.series import bridge_gaps

_OPENING_CYCLES = 40  # over which a ceramic resonator's skew is a fraction of one
_OUT_OF_STEP = 0.9  # a correlation that no wall's own lag falls below


def synchronize_logs(files: list[LogFile]) -> list[LogClock]:
    """Move each later log onto the first one's clock, by a channel that they share or else by the wall's response."""
    clocks = []
    for number, file in enumerate(files[1:], 1):
        known = {
            name: series for earlier in files[number - 1 :: -1] for name, series in earlier.series.items()
        }
        shared = [name for name in file.series if name in known and name != "temperature"]
        pairs = [(known[name], file.series[name]) for name in shared] + _load_and_response(known, file.series)
        if not pairs:
            raise InputError(
                f"{file.name} cannot be synchronized: it has no load, sensor or channel of another log"
            )
        found = next(((pair, each) for pair in pairs if (each := _aligned(*pair))), None)
        if found is None:
            raise InputError(
                f"{file.name} does not match {files[0].name} at any offset: it may be of another run"
            )
        (ours, theirs), (match, alternatives) = found
        placed = Reference(file.name, theirs, "table", clock=match.clock, alternatives=alternatives)
        placed.offset, placed.skew = match.clock_estimates()
        file.warnings += [text.split(" Give the true")[0] for text in clock_warnings(placed)]
        file.rows = retimed(file.rows, match.clock)
        file.series = {
            name: retimed(series, match.clock) for name, series in file.series.items() if name not in shared
        }
        channel = theirs.name if ours.name == theirs.name else None
        clocks.append(
            LogClock(
                file.name, channel, None if alternatives else placed.offset, placed.skew, theirs.name in LOADS
            )
        )
    return clocks


def check_in_step(files: list[LogFile]) -> None:
    """Refuse logs whose load and response plainly need a shift to agree."""
    for number, file in enumerate(files[1:], 1):
        known = {name: series for earlier in files[:number] for name, series in earlier.series.items()}
        for ours, theirs in _load_and_response(known, file.series):
            grid = _grid(ours, theirs)
            pair = np.array([ours.on_grid(grid), theirs.on_grid(grid)])
            swings = np.diff(
                gaussian_filter1d(pair[:, np.isfinite(pair).all(0)], 0.1 / grid.step + 1), axis=1
            )
            agree = (
                swings.shape[1] > 10 and swings.std(1).all() and abs(np.corrcoef(swings)[0, 1]) > _OUT_OF_STEP
            )
            if found := _aligned(ours, theirs):
                own = found.match.reference.time
                apart = np.abs(found.match.clock.to_log(own) - own).max()
                # Logs that agree as they are may still be whole cycles apart.
                period = find_cycles(grid.time, pair[0]).period or np.inf
                if apart > (period / 2 if agree else max(0.15, 2 * grid.step)):
                    raise InputError(
                        f"{file.name} and {files[0].name} are out of step by up to {apart:.3g} s: "
                        "if each has its own clock, add --own-clocks"
                    )


def _load_and_response(
    ours: dict[str, TimeSeries], theirs: dict[str, TimeSeries]
) -> list[tuple[TimeSeries, TimeSeries]]:
    """The load of one side with the sensor or size of the other, if the roles are split so."""
    for first, second in (
        (SENSORS + SIZES, LOADS),
        (LOADS, SENSORS + SIZES),
        (SENSORS, SIZES),
        (SIZES, SENSORS),
    ):
        pair = [
            next((side[name] for name in names if name in side), None)
            for side, names in ((ours, first), (theirs, second))
        ]
        if pair[0] and pair[1] and pair[0].count > 4 < pair[1].count:
            return [(pair[0], pair[1])]
    return []


def _grid(series: TimeSeries, other: TimeSeries) -> Grid:
    length = series.end - series.start
    step = max(other.step, min(length, PIECE_SECONDS) / 10_000, length / MAX_CELLS)
    return spanning_grid(series, series.start, series.end, max(1, round(step / series.step)))


def _aligned(ours: TimeSeries, theirs: TimeSeries) -> Alignment | None:
    """Both are blurred alike, so that even a sync pulse has slopes to match."""
    grids = _grid(ours, theirs), _grid(theirs, ours)
    blur, blurred = 1.5 * max(grid.step for grid in grids), []
    for series, grid in zip((ours, theirs), grids, strict=True):
        means = series.on_grid(grid)
        means += gaussian_filter1d(bridge_gaps(means), blur / grid.step, mode="nearest") - means
        blurred.append(TimeSeries.of(series.name, grid.time, means))
    first, second = (each.read(keep_bad=True)[:2] for each in blurred)
    means = first[1]
    is_tube = "pressure" in (ours.name, theirs.name) and {"inductance", "diameter"} & {ours.name, theirs.name}
    signal = AlignmentSignal(blurred[0], grids[0], means, float(ours.name == theirs.name or bool(is_tube)))
    period = find_cycles(grids[0].time, means).period
    starts = find_cycles(*second).starts
    opening = starts[_OPENING_CYCLES] - theirs.start if len(starts) > 2 * _OPENING_CYCLES else np.inf
    found = find_clock(signal, blurred[1], period, offset=None, opening=opening)
    if not (found and found.match.misfit < WORST_MISFIT):
        return None
    if not period or (ours.name in LOADS) == (theirs.name in LOADS):
        return found
    match = found.match
    clock, alternatives = CreepingMatch(first, second, period, ours_is_load=ours.name in LOADS).best(
        match.clock
    )
    if clock != match.clock:
        match = Match(blurred[0].read(), match.reference, clock, reach=match.reach)
    return Alignment(match, alternatives)
