"""LabChart's standard export for MATLAB."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phantom.core.errors import InputError
from phantom.io.tables.formats.labchart import BlockPlacer, iso_date, plausible_date, unit_gain
from phantom.io.tables.table import Notes, Signal, Table, check_loaded_size, table_of_signals

MATLAB_NAMES = {"data", "datastart", "dataend", "samplerate", "titles"}
_MATLAB_AHEAD_OF_EXCEL = 693_960  # days


def labchart_from_matlab(variables: Mapping[str, Any], sheet: str | None, notes: Notes) -> Table:
    """One vector `data`, cut up by matrices of a row a channel and a column a block."""
    titles = [str(title).strip() for title in np.atleast_1d(variables["titles"])]
    units = [str(unit).strip() for unit in np.atleast_1d(variables.get("unittext", []))]
    starts = np.reshape(variables["datastart"], (len(titles), -1)).astype(int)

    def matrix(name: str, default: float = 0.0) -> np.ndarray:
        return np.reshape(variables.get(name, np.full(starts.shape, default)), starts.shape).astype(float)

    ends, rates, unit_rows = (
        matrix("dataend").astype(int),
        matrix("samplerate"),
        matrix("unittextmap").astype(int),
    )
    scales, offsets, data = matrix("scaleunits", 1.0), matrix("scaleoffset"), np.ravel(variables["data"])
    present = (starts > 0) & (ends >= starts) & (rates > 0)
    check_loaded_size(int((ends - starts + 1)[present].sum()))
    dates = np.ravel(variables.get("blocktimes", [])) - _MATLAB_AHEAD_OF_EXCEL
    chosen = [b for b in range(starts.shape[1]) if present[:, b].any() and sheet in (None, str(b + 1))]
    if not chosen:
        raise InputError(f"it has no block {sheet!r}; they count from 1" if sheet else "it has no samples")
    placing, began = BlockPlacer(notes), {}
    for b in chosen:
        began[b] = placing.shift(plausible_date(dates[b]) if b < len(dates) else None, 0.0)
        placing.end = began[b] + ((ends - starts + 1)[present[:, b], b] / rates[present[:, b], b]).max()
    signals = []
    for c, title in enumerate(titles):
        blocks = [b for b in chosen if present[c, b]]
        named = [units[unit_rows[c, b] - 1].strip("*") if unit_rows[c, b] > 0 else "" for b in blocks]
        parts = [
            (data[starts[c, b] - 1 : ends[c, b]] + offsets[c, b])
            * scales[c, b]
            * unit_gain(title, unit, named[0], b + 1)
            for b, unit in zip(blocks, named, strict=True)
        ]
        if parts:
            times = [
                began[b] + np.arange(len(part)) / rates[c, b] for b, part in zip(blocks, parts, strict=True)
            ]
            signals.append(Signal(title, named[0], np.concatenate(times), np.concatenate(parts)))
    texts = np.atleast_1d(variables.get("comtext", []))
    ticks = np.ravel(variables.get("tickrate", rates.max(axis=0)))
    for _, block, tick, _, text in np.reshape(variables.get("com", []), (-1, 5)).astype(int):
        if block - 1 in began:
            notes.event(began[block - 1] + tick / ticks[block - 1], str(texts[text - 1]))
    table = table_of_signals("LabChart MATLAB", signals, notes)
    if chosen[0] < len(dates) and (date := plausible_date(dates[chosen[0]])):
        table.attrs["start_time"] = iso_date(date)
    return table
