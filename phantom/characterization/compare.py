"""Agreement of any two series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.characterization.alignment.match import PiecewiseClock
from phantom.characterization.alignment.references import Reference, retimed, synchronize
from phantom.characterization.alignment.search import AlignmentSignal
from phantom.characterization.series.cells import make_overview
from phantom.characterization.series.timeseries import TimeSeries
from phantom.characterization.sources import Input, name_of
from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.core.notices import warnings_of
from phantom.core.results import Result
from phantom.core.units import display_unit, from_si
from phantom.io.recordings.channels import SI_UNITS, has_clock, require_clock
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

    Parameters
    ----------
    a, b : path or xarray.Dataset
        Two logs or recordings.
    channel : str, optional
        By default `diameter`, or else the one channel that both have.
    offset : float, optional
        A's time at B's time zero [s]. By default they share a clock, or their dates relate them.
    align : bool
        Find the offset and the skew of B's clock from the signals.
    reading : ReadOptions, optional
        How to read the files.

    Returns
    -------
    Comparison
        `summary()` has Bland and Altman's bias, SD and limits of agreement for B minus A. They, and the paired
        values `.a` and `.b`, are in the display unit `.unit`, not in SI.

    Examples
    --------
    >>> from phantom import make_recording
    >>> time = np.arange(100) / 10
    >>> a = make_recording(time, {"diameter": 6e-3 + 1e-4 * np.sin(time)})
    >>> b = make_recording(time, {"diameter": 6.02e-3 + 1e-4 * np.sin(time)})
    >>> found = compare(a, b).summary()
    >>> print(f"{found['bias']:.2f} {found['unit']}")
    0.02 mm
    """
    names = name_of(a, "A"), name_of(b, "B")
    first, second = (
        each if isinstance(each, xr.Dataset) else read_recording(each, reading) for each in (a, b)
    )
    if (
        has_clock(first)
        or has_clock(second)
        or align
        or offset
        or first.sizes["time"] != second.sizes["time"]
    ):
        first, second = require_clock(first), require_clock(second)
    channel = _shared_channel(first, second, names, channel)
    units = [each[channel].attrs.get("units", "") for each in (first, second)]
    if units[0] != units[1] or (not units[0] and channel in SI_UNITS):
        found = " and ".join(
            f"{unit or 'no unit'} in {name}" for unit, name in zip(units, names, strict=True)
        )
        raise InputError(f"{channel} has {found}: give the unit with --map {channel}=COLUMN:UNIT")
    warnings = [line for each in (first, second) for line in warnings_of(each.attrs)]
    warnings += ["Neither table has a time, so their rows were paired in order."] * (not has_clock(first))
    ours, theirs = (_series(each, channel, name) for each, name in zip((first, second), names, strict=True))
    dated = second.attrs.get("time_origin_s", np.nan) - first.attrs.get("time_origin_s", np.nan)
    clock = Clock(float(np.nan_to_num(dated)) if offset is None else offset)
    if align:
        reference = Reference(names[1], theirs, "table", offset)
        overview = make_overview(None, ours)
        synchronize(
            reference, [AlignmentSignal(ours, overview.grid, overview.signal, 1.0)], overview.cycles.period
        )
        timing, warnings = reference.clock, warnings + reference.warnings
    else:
        timing = PiecewiseClock((clock.offset,))
    theirs, clock = retimed(theirs, timing), Clock(timing.offsets[0], timing.skew)
    if theirs.step > 1.001 * ours.step:
        time, b_values, _ = theirs.read()
        a_values = ours.at(time, keep_bad=True)
    else:
        time, a_values, _ = ours.read()
        b_values = theirs.at(time, keep_bad=True)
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


def _series(recording: xr.Dataset, channel: str, name: str) -> TimeSeries:
    time, values = recording["time"].values, np.asarray(recording[channel].values, float)
    if recording[channel].attrs.get("own_clock"):
        time, values = time[np.isfinite(values)], values[np.isfinite(values)]
    series = TimeSeries.of(channel, time, values)
    if series.count < MIN_PAIRS:
        raise InputError(f"{channel} in {name} has fewer than {MIN_PAIRS} readings")
    return series
