"""A run's logs as cleaned time series, sorted into the three roles that the fit knows."""

import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.characterization.series.glitches import find_glitches, repeats
from phantom.characterization.series.timeseries import BLOCK_ROWS, ScratchStore, TimeSeries
from phantom.core.errors import InputError
from phantom.core.notices import serious, warnings_of
from phantom.core.results import Estimate
from phantom.core.units import display_unit, from_si
from phantom.io.recordings.channels import SI_UNITS, has_clock
from phantom.numerics.series import stretch_starts

LOADS = ("pressure", "force")
SENSORS = ("inductance", "resistance", "capacitance")
SIZES = ("diameter", "position")
MIN_ROWS = 4


def shown_unit(channel: str) -> str:
    """The unit of a channel in reports, such as nH."""
    return display_unit(SI_UNITS[channel])


def shown_scale(channel: str) -> float:
    """The factor from SI to that unit."""
    return from_si(1.0, shown_unit(channel))


@dataclass
class LogFile:
    """One file or recording, read. `rows` holds every timestamp, and `channels` names all that it had."""

    name: str
    series: dict[str, TimeSeries]
    rows: TimeSeries
    attrs: dict
    channels: list[str]
    warnings: list[str]
    timed: bool = True


class LogClock(NamedTuple):
    """How a later log was put on the first one's clock. `channel` is None where its load was matched to a response."""

    name: str
    channel: str | None
    offset: Estimate | None
    skew: Estimate | None
    has_load: bool


@dataclass
class Log:
    """One run, on the first log's clock. `split` says that the load and the response came in separate files."""

    rows: TimeSeries
    load: TimeSeries | None
    sensor: TimeSeries | None
    size: TimeSeries | None
    temperature: TimeSeries | None
    timed: bool = True
    split: bool = False
    restarts: list[float] = field(default_factory=list)
    clocks: list[LogClock] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def lag_is_lost(self) -> bool:
        """Whether the load was synchronized on the wall's own response."""
        return self.split and any(clock.channel is None for clock in self.clocks)


def read_log_file(
    name: str, blocks: Iterable[xr.Dataset], wanted: Iterable[str] | None, *, origin: float | None = None
) -> LogFile:
    """Clean and store the wanted channels, or all. A dated log is shifted to count from the date `origin`."""
    store, repeated = ScratchStore(), False
    file = LogFile(name, {}, TimeSeries("time", store), {}, [], [])
    for block in _read_ahead(blocks):
        if "time" not in block.coords or block["time"].dtype.kind not in "fiu":
            raise InputError(f"{name} needs a time coordinate in seconds")
        file.attrs, file.channels, file.timed = block.attrs, list(map(str, block.data_vars)), has_clock(block)
        shift = 0.0 if origin is None else block.attrs.get("time_origin_s", origin) - origin
        numeric = [each for each in file.channels if block[each].dtype.kind in "fiub"]
        channels = {each: _si_values(name, block[each]) for each in (wanted or numeric) if each in block}
        for first in range(0, block.sizes["time"], BLOCK_ROWS):
            rows = slice(first, first + BLOCK_ROWS)
            time = np.asarray(block["time"].values[rows], float) + shift
            if not (np.diff(time, prepend=file.rows.end if file.rows.rows else time[0]) >= 0).all():
                raise InputError(f"the time in {name} runs backward or is missing")
            file.rows.append(time, time)
            repeated |= bool(np.count_nonzero(np.diff(time[:2000]) == 0) > 0.2 * len(time[:2000]))
            for channel, values in channels.items():
                series = file.series.setdefault(channel, TimeSeries(channel, store))
                _add(series, time, values[rows], own_clock=bool(block[channel].attrs.get("own_clock")))
    if file.rows.rows < MIN_ROWS or file.rows.end == file.rows.start:
        raise InputError(f"{name} has too few samples: at least {MIN_ROWS}, at different times, are needed")
    if repeated:
        text = f"Many rows of {name} share a timestamp, which blurs every edge."
        file.warnings.append(serious(text, "Give each row a time of its own."))
    if re.search(r'"simulated":\s*true', str(file.attrs.get("run", ""))):
        file.warnings.append(f"{name} is a simulated run, not a measurement.")
    file.warnings += [*warnings_of(file.attrs), *_faults(file)]
    return file


def _read_ahead(blocks: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
    """The blocks, each next one being parsed while this one is cleaned and stored."""
    source = iter(blocks)
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, source, None)
        while (block := coming.result()) is not None:
            coming = reader.submit(next, source, None)
            yield block


def join_logs(files: list[LogFile], clocks: list[LogClock]) -> Log:
    """Sort the channels of one run's logs into roles."""
    series: dict[str, TimeSeries] = {}
    warnings = [warning for file in files for warning in file.warnings]
    first = files[0]
    for file in files:
        if file.rows.start > first.rows.end or file.rows.end < first.rows.start:
            raise InputError(
                f"{file.name} and {first.name} share no time: if each has its own clock, add --own-clocks"
            )
        for channel, each in file.series.items():
            if each.count < MIN_ROWS and channel in SENSORS:
                raise InputError(f"the sensor is dead: {channel} in {file.name} has no valid readings")
            if each.count < MIN_ROWS:
                warnings.append(f"{file.name} has a {channel} column without readings, which is not used.")
            elif series.setdefault(channel, each) is not each and channel in (*LOADS, *SENSORS, *SIZES):
                raise InputError(
                    f"{channel} is in more than one log, but logs given together are different channels of one run; "
                    "if it is there to synchronize them, add --own-clocks"
                )
    size = _first_of(series, SIZES)
    load = _first_of(series, LOADS[::-1] if size and size.name == "position" else LOADS)
    sensor = _first_of(series, SENSORS)
    # Channels with their own time columns are merged into rows that none of them fills.
    own = next((each for each in (sensor, size) if each and each.store is first.rows.store), first.rows)
    response = sensor or size
    together = any(load in file.series.values() and response in file.series.values() for file in files)
    return Log(
        first.rows if own.repeats else own,
        load,
        sensor,
        size,
        series.get("temperature"),
        timed=first.timed,
        split=bool(load and response and not together),
        restarts=np.atleast_1d(first.attrs.get("restarts_s", [])).tolist(),
        clocks=clocks,
        warnings=warnings,
    )


def _first_of(series: dict[str, TimeSeries], names: tuple[str, ...]) -> TimeSeries | None:
    return next((series[name] for name in names if name in series), None)


def _si_values(name: str, channel: xr.DataArray) -> Floats:
    given = channel.attrs.get("units", "")
    expected = SI_UNITS.get(str(channel.name), given)
    if channel.dims != ("time",):
        raise InputError(f"{channel.name} in {name} must be one series over time")
    if given != expected and np.isfinite(channel.values).any():
        found = f"is in {given}, not {expected}" if given else "has no unit"
        raise InputError(f"{channel.name} in {name} {found}: give one with --map {channel.name}=COLUMN:UNIT")
    return np.asarray(channel.values, float)


def _add(series: TimeSeries, time: Floats, values: Floats, *, own_clock: bool) -> None:
    good = np.isfinite(values)
    if own_clock or (series.name == "temperature" and good.any()):
        time, values = time[good], values[good]
    if series.name == "temperature" and len(time) > 2 * (np.ptp(time) + 1 if len(time) else 0):
        # Air changes slowly: a mean a second loses nothing and keeps a day's log small.
        starts = stretch_starts(time, 1.0)
        counts = np.diff(starts, append=len(time))
        time, values = np.add.reduceat(time, starts) / counts, np.add.reduceat(values, starts) / counts
    if series.name in (*LOADS, *SENSORS, *SIZES) and (stale := repeats(values)).any():
        series.repeats += int(stale.sum())
        time, values = time[~stale], values[~stale]
    glitches = find_glitches(values) if series.name in SI_UNITS else np.zeros(len(values), bool)
    series.glitches += int(glitches.sum())
    bad = glitches | np.isinf(values)
    series.append(time, np.where(bad, np.nan, values) if bad.any() else values)


def _faults(file: LogFile) -> Iterable[str]:
    gaps: dict[str, list[str]] = {}
    for channel, series in file.series.items():
        if series.glitches:
            yield f"Glitches in {channel} of {file.name} were left out: {series.glitches} of {series.rows} samples."
        if series.repeats and file.timed:
            yield (
                f"The {channel} in {file.name} is new only {1 / series.step:.3g} times a second, and is repeated in "
                "between. Only the new readings were used; a loop may be distorted if its edges are faster than that."
            )
        if (found := series.gaps) and file.timed:
            start, end = max(found, key=lambda gap: gap[1] - gap[0])
            count = "a gap of" if len(found) == 1 else f"{len(found)} gaps, the longest of"
            gaps.setdefault(f"{count} {round(end - start, 2):g} s at {start:.1f} s", []).append(channel)
    for text, channels in gaps.items():
        yield f"{file.name} has {text} in {' and '.join(channels)}; gaps are not bridged."
