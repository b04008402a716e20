"""LabVIEW TDMS files, through npTDMS."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.io.tables.table import Block, Column, Notes, Table, check_width, padded, spans


def open_tdms(path: Path, group: str | None, notes: Notes) -> Table:
    """The scaled channels of every group, or of one. A waveform's time comes from its properties."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)
    with TdmsFile.open(path) as file:
        if file.file_status.incomplete_final_segment:
            notes.warn("The TDMS file is cut short, so the end of the log is missing.")
        channels = _channels(file, group, notes)
        settings = dict(file.properties)
    names = [channel.name for channel in channels]
    timings = _timings(channels)
    clocks = list(dict.fromkeys(timing for timing in timings if timing))
    columns = []
    for channel, timing in zip(channels, timings, strict=True):
        name = channel.name if names.count(channel.name) == 1 else f"{channel.group_name}/{channel.name}"
        unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription", "")
        column = Column(name, str(unit), clock=len(channels) + clocks.index(timing) if timing else None)
        if channel.dtype.kind == "M":
            column.kind, column.unit = "stamp", "s"
        columns.append(column)
    columns += [Column("time", "s", role="time") for _ in clocks]
    places = [(channel.group_name, channel.name) for channel in channels]
    return Table(
        "LabVIEW TDMS", columns, _blocks(path, places, columns, clocks, notes), notes, settings=settings
    )


def _channels(file: Any, wanted: str | None, notes: Notes) -> list[Any]:
    groups = [group for group in file.groups() if wanted in (None, group.name)]
    if wanted and not groups:
        raise InputError(f"it has no group {wanted!r}, only {', '.join(repr(g.name) for g in file.groups())}")
    # SignalExpress stores thinned copies of each signal for its own display.
    full = [group for group in groups if "Decimated Data" not in group.name] or groups
    if len(full) < len(groups):
        notes.warn(routine(f"{len(groups) - len(full)} groups of decimated copies were left out."))
    channels = [c for group in full for c in group.channels() if len(c) and c.dtype.kind in "biufM"]
    if not channels:
        raise InputError("it has no channel of numbers")
    check_width(len(channels))
    return channels


def _timings(channels: list[Any]) -> list[tuple[float, float, int] | None]:
    """Each waveform's first time, step and length, from the earliest start."""
    starts = [channel.properties.get("wf_start_time") for channel in channels]
    # LabVIEW's own epoch stands for 'no start time'.
    starts = [s if isinstance(s, np.datetime64) and s > np.datetime64("1971") else None for s in starts]
    earliest = min((start for start in starts if start is not None), default=None)
    timings: list[tuple[float, float, int] | None] = []
    for channel, start in zip(channels, starts, strict=True):
        step = float(channel.properties.get("wf_increment", 0))
        first = float(channel.properties.get("wf_start_offset", 0))
        first += 0.0 if start is None else (start - earliest) / np.timedelta64(1, "s")
        timings.append((first, step, len(channel)) if step > 0 and channel.dtype.kind != "M" else None)
    return timings


def _blocks(
    path: Path,
    places: list[tuple[str, str]],
    columns: list[Column],
    clocks: list[tuple[float, float, int]],
    notes: Notes,
) -> Iterator[Block]:
    from nptdms import TdmsFile

    with TdmsFile.open(path) as file:
        channels = [file[group][name] for group, name in places]
        for span in spans(max(map(len, channels)), len(columns), notes):
            size, block = span.stop - span.start, []
            for channel, column in zip(channels, columns, strict=False):
                values = channel[span] if span.start < len(channel) else np.empty(0, channel.dtype)
                if column.kind == "stamp":
                    column.origin = float(channel[0].astype("datetime64[s]").astype(float))
                    column.start = f"{channel[0]}Z"
                    values = (values - np.datetime64(int(column.origin), "s")) / np.timedelta64(1, "s")
                block.append(padded(values, size))
            for first, step, length in clocks:
                block.append(padded(first + step * np.arange(span.start, min(span.stop, length)), size))
            yield block
