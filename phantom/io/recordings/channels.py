"""The named channels, and how a recording is put together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.units import display_unit

# The SI unit of each named channel that has a fixed one. Others (drive, ecg, ppg...) carry their own, or "".
SI_UNITS = {
    "time": "s",
    "pressure": "Pa",
    "inductance": "H",
    "frequency": "Hz",
    "code": "1",
    "temperature": "K",
    "diameter": "m",
    "lumen": "m",
    "force": "N",
    "position": "m",
    "resistance": "ohm",
    "capacitance": "F",
    "abp": "Pa",
}


def make_recording(
    time: ArrayLike,
    channels: Mapping[str, ArrayLike],
    *,
    units: Mapping[str, str] | None = None,
    attrs: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """A recording from seconds and SI values. `units` gives the SI unit of channels that `SI_UNITS` lacks."""
    known = SI_UNITS | dict(units or {})
    # Handed plain arrays, xarray imports Dask and Pint to see whether they are theirs, which takes a second.
    variables = {
        name: xr.Variable("time", np.asarray(values), {"units": known.get(name, "")}, fastpath=True)
        for name, values in channels.items()
    }
    seconds = xr.IndexVariable("time", pd.Index(np.asarray(time, float)), {"units": "s"})
    return xr.Dataset(variables, coords=xr.Coordinates({"time": seconds}), attrs=dict(attrs or {}))


def channel_series(recording: xr.Dataset, name: str) -> tuple[Floats, Floats]:
    """One channel's times and values on its own time base, without the rows that belong to other clocks.

    A channel with a fixed rate of its own keeps its bad samples as NaN; one on an uneven clock loses them.
    """
    require(recording, name)
    channel = recording[name]
    time, values = recording["time"].values, np.asarray(channel.values, float)
    if not channel.attrs.get("own_clock"):
        return time, values
    keep = np.isfinite(values)
    if "rate_hz" in channel.attrs and keep.any():
        ticks = (time - time[keep.argmax()]) * channel.attrs["rate_hz"]
        keep |= np.abs(ticks - np.rint(ticks)) < 1e-4
    return time[keep], values[keep]


def require(recording: xr.Dataset, *names: str) -> str:
    """The first of the channels `names` that the recording has, or an `InputError` with the `--map` to type."""
    for name in names:
        if name in recording.data_vars:
            return name
    source = recording.attrs.get("source", "the recording")
    columns = recording.attrs.get("columns") or ", ".join(map(str, recording.data_vars))
    hints = [line for line in recording.attrs.get("hints", "").splitlines() if line.split(": ")[0] in names]
    unit = display_unit(SI_UNITS.get(names[0], ""))
    advice = f"Name it with --map {names[0]}=COLUMN{':' + unit if unit else ''}."
    if hints:
        advice = hints[0].split(": ", 1)[1]
    raise InputError(f"{source} has no {' or '.join(names)}. Its columns are: {columns}. {advice}")
