"""The channels of one or several recordings, as traces on one clock."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from phantom.core.errors import InputError
from phantom.core.notices import warnings_of
from phantom.io.recordings.channels import require, require_clock
from phantom.measure.pulse.trace import Trace

PULSES = ("ppg", "abp", "pressure", "diameter")  # in the order in which they are chosen to speak for all
KINDS = ("ecg", *PULSES, "icg", "bcg", "scg")
_SLOWEST_PULSE = 15.0  # Hz
_SLOWEST = {"ecg": 50.0, "icg": 100.0, "bcg": 40.0, "scg": 100.0}  # Hz


class _Source(NamedTuple):
    recording: xr.Dataset
    name: str
    shift: float


def gather(
    recordings: Sequence[xr.Dataset], named: Sequence[str] = (), *, only_named: bool = False
) -> tuple[dict[str, Trace], list[str]]:
    """The `named` channels and the usable heart channels, with warnings about the rest.

    Recordings with dates are placed by them; others are taken to share a clock. Where several hold a channel
    of one name, the second becomes NAME_2.
    """
    warnings = [line for each in recordings for line in warnings_of(each.attrs)]
    found = _sources(recordings, warnings)
    for name in named:
        if name not in found:
            raise InputError(f"there is no channel {name!r}, only {', '.join(list(found)[:20])}")
    wanted = [name for name in dict.fromkeys(named if only_named else [*KINDS, *named]) if name in found]
    if not wanted:
        require(recordings[0], *PULSES, *_SLOWEST)
    traces, refusals = {}, []
    for name in wanted:
        try:
            trace = usable_trace(found[name].recording, found[name].name)
            traces[name] = replace(trace, start=trace.start + found[name].shift)
        except InputError as error:
            if name in named:
                raise
            refusals.append(str(error))
    if not traces:
        raise InputError("; ".join(refusals))
    spare = [name for name, source in found.items() if source.name in KINDS and name not in wanted]
    if spare and not only_named:
        warnings.append(
            f"Several files hold the same channel, so {', '.join(spare)} is left out unless it is named."
        )
    return traces, warnings + [f"A channel is left out: {refusal}." for refusal in refusals]


def _sources(recordings: Sequence[xr.Dataset], warnings: list[str]) -> dict[str, _Source]:
    origins = [each.attrs["time_origin_s"] for each in recordings if "time_origin_s" in each.attrs]
    if len(origins) < len(recordings):
        if origins:
            warnings.append("Only some files carry dates, so all are taken to start on one clock.")
        origins = [0.0] * len(recordings)
    found: dict[str, _Source] = {}
    for recording, origin in zip(recordings, origins, strict=True):
        for name in (str(name) for name, values in recording.items() if values.dtype.kind in "fiu"):
            spellings = (name, *(f"{name}_{number}" for number in range(2, len(found) + 2)))
            found[next(free for free in spellings if free not in found)] = _Source(
                recording, name, origin - origins[0]
            )
    return found


def usable_trace(recording: xr.Dataset, name: str) -> Trace:
    """A channel that is fast and long enough to hold beats. Samples missing at either end are gaps too."""
    trace = Trace.of(recording, name)
    slowest = _SLOWEST.get(name, _SLOWEST_PULSE)
    if trace.rate < 0.99 * slowest:
        raise InputError(f"{name} is sampled at {trace.rate:.3g} Hz, but needs {slowest:g} Hz at least")
    if trace.end - trace.start < 1:
        raise InputError(f"{name} lasts {trace.end - trace.start:.2g} s, but needs 1 s at least")
    time = require_clock(recording)["time"].values
    spans = trace.start - time[0], time[-1] - trace.end
    before, after = (int(np.clip(span * trace.rate + 0.01, 0, len(time))) for span in spans)
    values = np.pad(trace.values, (before, after), constant_values=np.nan)
    return replace(trace, values=values, start=trace.start - before / trace.rate)


def warnings_without_hints(table: xr.Dataset) -> list[str]:
    """The reader's warnings, less its doubts about which column is which channel, where those do not matter."""
    hints = table.attrs.get("hints", "")
    return [line for line in warnings_of(table.attrs) if line not in hints]
