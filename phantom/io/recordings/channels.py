"""The named channels, and how a recording is put together."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from models.checks import Floats
from phantom.core.errors import InputError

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
_USUAL_UNITS = {
    "s": "s, ms or us",
    "Pa": "mmHg, kPa or hPa",
    "H": "nH or uH",
    "Hz": "Hz or MHz",
    "K": "degC or K",
    "m": "mm or um",
    "N": "N or mN",
    "ohm": "ohm or kohm",
    "F": "pF or nF",
}
NO_CLOCK = "no_clock"  # the attribute of a recording whose `time` only numbers its rows


def make_recording(
    time: ArrayLike,
    channels: Mapping[str, ArrayLike],
    *,
    units: Mapping[str, str] | None = None,
    attrs: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """A recording from arrays.

    Parameters
    ----------
    time : array_like
        The samples' times [s].
    channels : mapping of str to array_like
        Each channel's values in SI, with NaN for a bad sample.
    units : mapping of str to str, optional
        The SI unit of channels with names of your own.
    attrs : mapping, optional
        The recording's attributes.

    Returns
    -------
    xarray.Dataset
        A variable for each channel along `time`, each with a `units` attribute.

    Examples
    --------
    >>> recording = make_recording([0, 0.01], {"pressure": [12e3, 13e3], "flow": [0, 1e-6]}, units={"flow": "m^3/s"})
    >>> recording["pressure"].attrs["units"], recording["flow"].attrs["units"]
    ('Pa', 'm^3/s')
    """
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
    require_clock(recording)
    channel = recording[name]
    time, values = recording["time"].values, np.asarray(channel.values, float)
    if not channel.attrs.get("own_clock"):
        return time, values
    keep = np.isfinite(values)
    if "rate_hz" in channel.attrs and keep.any():
        ticks = (time - time[keep.argmax()]) * channel.attrs["rate_hz"]
        keep |= np.abs(ticks - np.rint(ticks)) < 1e-4
    return time[keep], values[keep]


def has_clock(recording: xr.Dataset) -> bool:
    """Whether `time` is in seconds. In a table with no time it only numbers the rows."""
    return not recording.attrs.get(NO_CLOCK)


def require_clock(recording: xr.Dataset) -> xr.Dataset:
    """The recording itself if it has a clock, or else an `InputError` with the option to add."""
    if has_clock(recording):
        return recording
    advice = _hint(recording, "time") or "Give the sample rate with --rate HZ."
    raise InputError(f"{_source(recording)} has no time. Its columns are: {_columns(recording)}. {advice}")


def require(recording: xr.Dataset, *names: str) -> str:
    """The first of the channels `names` that the recording has, or an `InputError` with the `--map` to type."""
    for name in names:
        if name in recording.data_vars:
            return name
    unit = ":UNIT" if SI_UNITS.get(names[0]) in _USUAL_UNITS else ""
    advice = _hint(recording, *names) or f"Name it with --map {names[0]}=COLUMN{unit}."
    raise InputError(
        f"{_source(recording)} has no {' or '.join(names)}. Its columns are: {_columns(recording)}. {advice}"
    )


def unit_examples(channel: str) -> str:
    """The units in which a channel is usually logged, for a message."""
    return "such as " + _USUAL_UNITS.get(
        SI_UNITS.get(channel, "s" if channel == "interval" else ""), "V or kPa"
    )


def events_of(recording: xr.Dataset) -> list[tuple[float, str]]:
    """The comments and markers that the operator made, each with its time [s]."""
    found = (
        re.fullmatch(r"(-?[\d.]+) s: (.*)", line)
        for line in str(recording.attrs.get("events", "")).split("\n")
    )
    return [(float(match[1]), match[2]) for match in found if match]


def error_code_warnings(recording: xr.Dataset) -> list[str]:
    """The warnings about samples that were no readings, each with its file's name: for a job with many files."""
    name = Path(_source(recording)).name
    return [f"{name}: {line}" for line in recording.attrs.get("error_codes", "").splitlines()]


def _source(recording: xr.Dataset) -> str:
    return recording.attrs.get("source", "the recording")


def _columns(recording: xr.Dataset) -> str:
    return recording.attrs.get("columns") or ", ".join(map(str, recording.data_vars))


def _hint(recording: xr.Dataset, *names: str) -> str:
    """What the reader says to type for one of the channels `names`, or ''."""
    hints = (line.partition(": ") for line in recording.attrs.get("hints", "").splitlines())
    return next((hint for name, _, hint in hints if name in names), "")
