"""A run's logs as cleaned tracks, sorted into roles."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.characterization.series.glitches import find_glitches
from phantom.characterization.series.roles import LOADS, SENSORS, SIZES
from phantom.characterization.series.track import BLOCK_ROWS, Shelf, Track
from phantom.core.errors import InputError
from phantom.io.recordings.channels import SI_UNITS

MIN_ROWS = 4


@dataclass
class Source:
    """One file or recording, read. `rows` holds every time stamp, with any channel's values."""

    name: str
    tracks: dict[str, Track]
    rows: Track
    attrs: dict
    others: list[str]
    warnings: list[str]


@dataclass
class Log:
    """One run. Every track is on the first log's clock."""

    rows: Track
    load: Track | None
    sensor: Track | None
    size: Track | None
    temperature: Track | None
    warnings: list[str] = field(default_factory=list)


def read_source(
    name: str, blocks: Iterable[xr.Dataset], wanted: Iterable[str], *, origin: float | None = None
) -> Source:
    """Clean and store the wanted channels. A dated log is shifted to count from the date `origin`."""
    shelf = Shelf()
    source = Source(name, {}, Track("time", shelf), {}, [], [])
    for block in blocks:
        if "time" not in block.coords or block["time"].dtype.kind not in "fiu":
            raise InputError(f"{name} needs a time coordinate in seconds")
        shift = 0.0 if origin is None else block.attrs.get("time_origin_s", origin) - origin
        channels = {channel: _si_values(name, block[channel]) for channel in wanted if channel in block}
        for first in range(0, block.sizes["time"], BLOCK_ROWS):
            rows = slice(first, first + BLOCK_ROWS)
            time = np.asarray(block["time"].values[rows], float) + shift
            if not (np.diff(time, prepend=source.rows.end if source.rows.rows else time[0]) >= 0).all():
                raise InputError(f"the time in {name} runs backward or is missing")
            source.rows.append(time, time)
            for channel, values in channels.items():
                track = source.tracks.setdefault(channel, Track(channel, shelf))
                _add(track, time, values[rows], own_clock=bool(block[channel].attrs.get("own_clock")))
        source.attrs, source.others = block.attrs, [str(channel) for channel in block.data_vars]
    if source.rows.rows < MIN_ROWS or source.rows.end == source.rows.start:
        raise InputError(f"{name} has too few samples: at least {MIN_ROWS}, at different times, are needed")
    if re.search(r'"simulated":\s*true', str(source.attrs.get("run", ""))):
        source.attrs = source.attrs | {
            "warnings": f"{name} is a simulated run, not a measurement.\n{source.attrs['warnings']}"
        }
    source.warnings = [*str(source.attrs.get("warnings", "")).splitlines(), *_faults(source)]
    return source


def join_logs(sources: list[Source]) -> Log:
    """Sort the channels of one run's logs into roles."""
    tracks: dict[str, Track] = {}
    warnings = [warning for source in sources for warning in source.warnings]
    first = sources[0]
    for source in sources:
        if source.rows.start > first.rows.end or source.rows.end < first.rows.start:
            raise InputError(
                f"{source.name} and {first.name} share no time, but logs given together must share a clock; "
                "give a diameter on another clock as --reference"
            )
        for channel, track in source.tracks.items():
            if track.count < MIN_ROWS and channel in SENSORS:
                raise InputError(f"the sensor is dead: {channel} in {source.name} has no valid readings")
            if track.count < MIN_ROWS:
                warnings.append(f"{source.name} has a {channel} column without readings, which is not used.")
            elif tracks.setdefault(channel, track) is not track and channel != "temperature":
                raise InputError(
                    f"{channel} is in more than one log, but logs given together are different channels of one run"
                )
    size = _first_of(tracks, SIZES)
    load = _first_of(tracks, LOADS[::-1] if size and size.name == "position" else LOADS)
    sensor = _first_of(tracks, SENSORS)
    # Channels with their own time columns are merged into rows that none of them fills.
    own = next(
        (track for track in (sensor, size, load) if track and track.shelf is first.rows.shelf), first.rows
    )
    return Log(own, load, sensor, size, tracks.get("temperature"), warnings)


def _first_of(tracks: dict[str, Track], names: tuple[str, ...]) -> Track | None:
    return next((tracks[name] for name in names if name in tracks), None)


def _si_values(name: str, channel: xr.DataArray) -> Floats:
    expected, given = SI_UNITS[str(channel.name)], channel.attrs.get("units", "")
    if channel.dims != ("time",):
        raise InputError(f"{channel.name} in {name} must be one series over time")
    if given != expected and np.isfinite(channel.values).any():
        found = f"is in {given}, not {expected}" if given else "has no unit"
        raise InputError(f"{channel.name} in {name} {found}: give one with --map {channel.name}=COLUMN:UNIT")
    return np.asarray(channel.values, float)


def _add(track: Track, time: Floats, values: Floats, *, own_clock: bool) -> None:
    good = np.isfinite(values)
    if own_clock or (track.name == "temperature" and good.any()):
        time, values = time[good], values[good]
    if track.name == "temperature" and len(time) > 2 * (np.ptp(time) + 1 if len(time) else 0):
        # Air changes slowly: a mean a second loses nothing and keeps a day's log small.
        starts = np.flatnonzero(np.diff(np.floor(time), prepend=-np.inf))
        counts = np.diff(starts, append=len(time))
        time, values = np.add.reduceat(time, starts) / counts, np.add.reduceat(values, starts) / counts
    glitches = find_glitches(values)
    track.glitches += int(glitches.sum())
    bad = glitches | np.isinf(values)
    track.append(time, np.where(bad, np.nan, values) if bad.any() else values)


def _faults(source: Source) -> Iterable[str]:
    gaps: dict[str, list[str]] = {}
    for channel, track in source.tracks.items():
        if track.glitches:
            yield f"Glitches in {channel} of {source.name} were left out: {track.glitches} of {track.rows} samples."
        if found := track.gaps:
            start, end = max(found, key=lambda gap: gap[1] - gap[0])
            count = "a gap of" if len(found) == 1 else f"{len(found)} gaps, the longest of"
            gaps.setdefault(f"{count} {round(end - start, 2):g} s at {start:.1f} s", []).append(channel)
    for text, channels in gaps.items():
        yield f"{source.name} has {text} in {' and '.join(channels)}; gaps are not bridged."
