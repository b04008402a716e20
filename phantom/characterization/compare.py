"""Agreement of any two series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.characterization.sensor.clock import Guide
from phantom.characterization.sensor.references import Reference, place
from phantom.characterization.series.cycles import find_cycles
from phantom.characterization.series.overview import MAX_CELLS, spanning_grid
from phantom.characterization.series.track import BLOCK_ROWS, Track
from phantom.characterization.sources import Input, name_of
from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.core.results import Result
from phantom.core.units import display_unit, from_si
from phantom.io.recordings.channels import SI_UNITS
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.read import read_recording
from phantom.numerics.agreement import MIN_PAIRS, bland_altman


@dataclass(repr=False)
class Comparison(Result):
    """Two series at the same moments, in `unit`. `clock` puts B on A's time."""

    channel: str
    unit: str
    a: Floats
    b: Floats
    clock: Clock
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        """Bland and Altman's figures for B minus A."""
        agreement = bland_altman(self.a, self.b)
        constant = ["One series is constant, so r is unknown."] * bool(np.isnan(agreement.r))
        return {
            "channel": self.channel,
            "unit": self.unit,
            "n": agreement.n,
            "bias": agreement.bias,
            "sd": agreement.sd,
            "mae": agreement.mae,
            "r": None if constant else agreement.r,
            "limits": list(agreement.limits),
            "offset_s": self.clock.offset,
            "skew_ppm": self.clock.skew * 1e6,
            "warnings": self.warnings + constant,
        }


def compare(
    a: Input,
    b: Input,
    *,
    channel: str | None = None,
    offset: float | None = None,
    align: bool = False,
    reading: ReadOptions | None = None,
) -> Comparison:
    """Compare one channel of two files or recordings, on the times of the sparser one. Gaps are not bridged.

    They are taken to share a clock, unless B's starts at A's time `offset` [s], or `align` is to find it.
    """
    names = name_of(a, "A"), name_of(b, "B")
    first, second = (
        each if isinstance(each, xr.Dataset) else read_recording(each, reading) for each in (a, b)
    )
    channel = _shared_channel(first, second, names, channel)
    units = [each[channel].attrs.get("units", "") for each in (first, second)]
    if units[0] != units[1] or (not units[0] and channel in SI_UNITS):
        found = " and ".join(
            f"{unit or 'no unit'} in {name}" for unit, name in zip(units, names, strict=True)
        )
        raise InputError(f"{channel} has {found}: give the unit with --map {channel}=COLUMN:UNIT")
    warnings = [line for each in (first, second) for line in each.attrs.get("warnings", "").splitlines()]
    ours, theirs = (_track(each, channel, name) for each, name in zip((first, second), names, strict=True))
    dated = second.attrs.get("time_origin_s", np.nan) - first.attrs.get("time_origin_s", np.nan)
    clock = Clock(float(np.nan_to_num(dated)) if offset is None else offset)
    if align:
        reference = Reference(names[1], theirs, "table", offset)
        _align(reference, ours)
        clock, warnings = reference.clock, warnings + reference.warnings
    if theirs.step > 1.001 * ours.step:
        time, b_values, _ = theirs.read()
        a_values = ours.at(clock.to_log(time), keep_bad=True)
    else:
        time, a_values, _ = ours.read()
        b_values = theirs.at((time - clock.offset) / (1 + clock.skew), keep_bad=True)
    paired = np.isfinite(a_values + b_values)
    if paired.sum() < MIN_PAIRS:
        raise InputError(
            f"{names[0]} and {names[1]} share no time; if their clocks differ, add --align or --offset"
        )
    unit = display_unit(units[0])
    shown = (
        values[paired] if unit == units[0] else from_si(values[paired], unit)
        for values in (a_values, b_values)
    )
    return Comparison(channel, unit, next(shown), next(shown), clock, warnings)


def _shared_channel(a: xr.Dataset, b: xr.Dataset, names: tuple[str, str], wanted: str | None) -> str:
    shared = [str(name) for name in a.data_vars if name in b and a[name].dims == b[name].dims == ("time",)]
    shared = [name for name in shared if a[name].dtype.kind in "fiu" and b[name].dtype.kind in "fiu"]
    if wanted is None and (len(shared) == 1 or "diameter" in shared):
        return "diameter" if "diameter" in shared else shared[0]
    if match := [name for name in shared if name.lower() == (wanted or "").lower()]:
        return match[0]
    if wanted is None and shared:
        raise InputError(f"choose one of {', '.join(shared)} with --channel")
    found = "; ".join(
        f"{name} has {', '.join(map(str, each.data_vars))}" for name, each in zip(names, (a, b), strict=True)
    )
    raise InputError(f"the two share no channel{f' {wanted}' if wanted else ''}: {found}")


def _track(recording: xr.Dataset, channel: str, name: str) -> Track:
    time, values = recording["time"].values, np.asarray(recording[channel].values, float)
    if recording[channel].attrs.get("own_clock"):
        time, values = time[np.isfinite(values)], values[np.isfinite(values)]
    track = Track(channel)
    for first in range(0, len(time), BLOCK_ROWS):
        track.append(time[first : first + BLOCK_ROWS], values[first : first + BLOCK_ROWS])
    if track.count < MIN_PAIRS:
        raise InputError(f"{channel} in {name} has fewer than {MIN_PAIRS} readings")
    return track


def _align(reference: Reference, track: Track) -> None:
    grid = spanning_grid(track, track.start, track.end, -(-track.rows // MAX_CELLS))
    overview = track.on_grid(grid)
    place(reference, [Guide(grid, overview, track.read, 1.0)], find_cycles(grid.time, overview))
