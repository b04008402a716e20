"""One way in for every log, in one pass down one road.

1. Detect the format and 2. parse it into columns: `tables.opening`.
3. Name the columns, by headings and maps: `plan`, `timing.choice`.
4. Convert to SI, with error codes emptied: `error_codes`.
5. Repair the time: `timing.clocks`. An LDC's codes then become inductance: `ldc`.

Every block has the same channels, and time never runs backward. Attributes grow as the file is read, so the
last block's are the recording's:

- `source`, `format`, `columns`, `rows` (the file's data rows) and `skipped_lines`;
- `warnings`, a sentence a line; `maps_applied` and `scales_applied`, a text a line;
- for dates or clock times, which count from the first row, `time_origin_s` (since 1970, or since midnight);
- `restarts_s`, where the logger's clock started again and the length of the pause is unknown;
- `error_codes`, the warnings that count emptied samples: see `channels.error_code_warnings`;
- `events`, the operator's comments, a line each: see `channels.events_of`;
- `no_clock = 1` where the table has no time at all, and the `time` coordinate only numbers the rows from 0.

A channel with `own_clock = 1` is NaN at the times of the others: see `channels.channel_series`.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import routine, warning_attrs
from phantom.io.recordings.channels import NO_CLOCK, has_clock, make_recording
from phantom.io.recordings.error_codes import ErrorCodeFilter
from phantom.io.recordings.ldc import LdcConversion
from phantom.io.recordings.maps import listing
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.plan import Channel, ColumnPlan, choose_channels, start_plan
from phantom.io.recordings.timing.choice import assign_clocks, choose_clocks
from phantom.io.recordings.timing.clocks import Timeline
from phantom.io.tables.opening import open_table
from phantom.io.tables.table import Block, ParseOptions, Table, quoted

__all__ = ["ReadOptions", "read_blocks", "read_recording", "read_table"]

MAX_VALUES_IN_MEMORY = 500_000_000
_LEAST_BLOCK_ROWS = 20_000


def read_recording(source: PathLike, options: ReadOptions | None = None) -> xr.Dataset:
    """Read a whole log, result folder or run folder.

    Parameters
    ----------
    source : str or Path
        A file in any supported format, or a run or result folder.
    options : ReadOptions, optional
        What the file does not say about itself.

    Returns
    -------
    xarray.Dataset
        A variable for each channel, in the SI unit of its `units` attribute and NaN where there is no reading,
        along `time` [s]. The attribute `warnings` has a line for each repair. If the attribute `no_clock` is 1,
        the table has no time, and `time` only numbers its rows.

    Raises
    ------
    InputError
        If the file cannot be read with certainty. The message names the option to add.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     _ = (log := Path(folder, "log.csv")).write_text("t_ms,Pressure (kPa)\\n0,12.5\\n10,OVER\\n20,13.0\\n")
    ...     recording = read_recording(log)
    >>> recording["time"].values.tolist(), recording["pressure"].values.tolist()
    ([0.0, 0.01, 0.02], [12500.0, nan, 13000.0])
    """
    blocks, size = [], 0
    for block in read_blocks(source, options):
        blocks.append(block)
        size += block.sizes["time"] * len(block.variables)
        with _named(source):
            _check_size(size)
    if len(blocks) == 1:
        return blocks[0]
    last = blocks[-1]
    joined = {
        name: ("time", np.concatenate([block.variables[name].values for block in blocks]), variable.attrs)
        for name, variable in last.variables.items()
    }
    return xr.Dataset(coords={"time": joined.pop("time")}, data_vars=joined, attrs=last.attrs)


def read_blocks(
    source: PathLike, options: ReadOptions | None = None, progress: Callable[[float], None] | None = None
) -> Iterator[xr.Dataset]:
    """Read a log of any length in one pass and in constant memory.

    Parameters
    ----------
    source, options
        As for `read_recording`.
    progress : callable, optional
        Is told the share of the file that is done, from 0 to 1.

    Returns
    -------
    iterator of xarray.Dataset
        Consecutive recordings of a few megabytes. The last one's attributes count the whole file.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     _ = (log := Path(folder, "log.csv")).write_text("F [N]\\n1\\n3\\n2\\n")
    ...     max(float(block["force"].max()) for block in read_blocks(log, ReadOptions(rate=100)))
    3.0
    """
    options = options or ReadOptions()
    with _named(source):
        table = open_table(Path(source), _parse_options(options))
        blocks = _gathered(table)
        first, whole = next(blocks)
        plan, ldc = _name_columns(table, first, whole, options)
        in_si, timeline = ErrorCodeFilter(plan, table), Timeline(table, plan, options.keep_stamps)
        converted = ((block, in_si(block), last) for block, last in itertools.chain([(first, whole)], blocks))
        described = {c.name: c.attrs | {"units": c.unit} for c in (*plan.channels, *ldc.added)}
        recording = None
        for samples in ldc(timeline(converted)):
            attrs = _attributes(source, table, plan) | ldc.attrs | _timing(table, plan, timeline)
            recording = make_recording(samples.time, samples.values, attrs=attrs)
            for name in samples.values:
                recording.variables[name].attrs = described[name]
            if not has_clock(recording):
                recording.variables["time"].attrs = {"long_name": "row number", "units": "1"}
            if progress:
                progress(table.notes.share_done)
            yield recording
        if recording is None:
            raise InputError("none of its rows has a time")


def _name_columns(
    table: Table, first: Block, whole: bool, options: ReadOptions
) -> tuple[ColumnPlan, LdcConversion]:
    """Decide from the `first` block, maybe the `whole` file, what each column is; or say what the user must settle."""
    plan = start_plan(table, options)
    choose_channels(plan, table, first, whole, choose_clocks(plan, table, first, options))
    assign_clocks(plan, table)
    _mark_sparse(plan, table, first)
    ldc = LdcConversion(plan, table, first, options)
    _check(plan, table, options)
    _note_text_columns(table)
    return plan, ldc


def read_table(
    source: PathLike,
    options: ReadOptions | None = None,
    *,
    more_maps: Callable[[list[str]], list[str]] | None = None,
) -> xr.Dataset:
    """Read a table that need have no time, such as paired readings: a variable a column, along `row`.

    Numbers are named and converted as in a recording, and text columns hold strings. A column with no unit is kept
    as it is. A time column is a variable like the others, and is not repaired. `more_maps` is given the headings
    of the columns of numbers, and returns maps to add to those of `options`.
    """
    options = options or ReadOptions()
    with _named(source):
        table = open_table(Path(source), _parse_options(options)._replace(keep_text=True))
        if more_maps:
            headings = [column.heading for column in table.columns if column.kind == "number"]
            options = replace(options, maps=[*options.maps, *more_maps(headings)])
        blocks, size = [], 0
        for block, _ in _gathered(table):
            blocks.append(block)
            size += _length(block) * len(block)
            _check_size(size)
        values, plan = _joined(blocks), start_plan(table, options)
        clocks = choose_clocks(plan, table, values, options)
        choose_channels(plan, table, values, True, clocks)
        plan.problems.clear()  # neither time nor units are needed here
        for name, clock in zip(["time"], plan.clocks.values(), strict=False):
            plan.channels.insert(0, Channel(name, clock.index, "s", clock.gain, clock.offset))
        _check(plan, table, options)
    readings = ErrorCodeFilter(plan, table)(values)
    found = [(c.index, c.name, readings[c.name], c.attrs | {"units": c.unit}) for c in plan.channels]
    for index, column in enumerate(table.columns):
        if column.kind == "text" and values[index] is not None and any(values[index]):
            name = column.heading or f"column_{index + 1}"
            name = f"{name}_{index + 1}" if any(name == entry[1] for entry in found) else name
            found.append((index, name, values[index], {"column": column.heading}))
    variables = {
        name: ("row", cells, attrs) for _, name, cells, attrs in sorted(found, key=lambda entry: entry[0])
    }
    return xr.Dataset(variables, attrs=_attributes(source, table, plan) | {"rows": _length(values)})


@contextmanager
def _named(source: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _parse_options(options: ReadOptions) -> ParseOptions:
    targets = [requested.target for requested in options.column_maps()]
    # A column number that serves several files says nothing about this one.
    mapped = tuple(target for target in targets if not (options.skip_absent and target[0].isdigit()))
    return ParseOptions(options.encoding, options.decimal, options.date_order, options.sheet, mapped=mapped)


def _check_size(values: int) -> None:
    if values > MAX_VALUES_IN_MEMORY:
        raise InputError(
            f"it holds over {MAX_VALUES_IN_MEMORY} values, the limit for a log that is loaded whole"
        )


def _length(block: Block) -> int:
    return max((len(values) for values in block if values is not None), default=0)


def _joined(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    return [None if parts[0] is None else np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def _gathered(table: Table) -> Iterator[tuple[Block, bool]]:
    """The table's blocks, small ones joined, each with whether it is the last."""
    least = min(_LEAST_BLOCK_ROWS, 2_000_000 // len(table.columns))
    ready: list[Block] = []
    parts: list[Block] = []
    rows = 0
    for block in filter(_length, table.blocks):
        parts.append(block)
        rows += _length(block)
        if rows >= least:
            if ready:
                yield ready[0], False
            ready, parts, rows = [_joined(parts)], [], 0
    if not ready + parts:
        raise InputError("it has no complete row of numbers")
    yield _joined(ready + parts), True


def _mark_sparse(plan: ColumnPlan, table: Table, first: Block) -> None:
    """A column that is filled only every few rows is on a slower clock, and its empty cells are no faults."""
    for channel in () if table.finished else plan.channels:
        filled = np.isfinite(first[channel.index])
        if filled.mean() <= 0.7 and np.count_nonzero(filled[1:] & ~filled[:-1]) >= max(5, filled.sum() / 3):
            channel.attrs["own_clock"] = 1


def _note_text_columns(table: Table) -> None:
    names = [quoted(c.heading) for c in table.columns if c.kind == "text" and c.heading and c.clock is None]
    if names and table.free_form:
        table.notes.warn(routine(f"Columns of text were left out: {', '.join(names[:10])}."))


def _check(plan: ColumnPlan, table: Table, options: ReadOptions) -> None:
    for name, (_, _, text) in plan.scales.items():
        if text not in plan.scales_applied and not options.skip_absent:
            plan.problems.append(
                f"--scale {text} names no channel; say which column it is with --map {name}=COLUMN:UNIT."
            )
    if plan.problems:
        raise InputError(f"{' '.join(plan.problems)} Its columns are: {listing(table.columns)}.")


def _attributes(source: PathLike, table: Table, plan: ColumnPlan) -> dict[str, Any]:
    kept = {key: value for key, value in table.attrs.items() if key != NO_CLOCK}
    if emptied := table.notes.warnings(only_emptied=True):
        kept["error_codes"] = "\n".join(emptied)
    return kept | {
        "source": str(source),
        "format": table.format,
        "columns": listing(table.columns),
        "skipped_lines": table.notes.skipped_lines,
        **warning_attrs(table.notes.warnings()),
        "hints": "\n".join(f"{channel}: {hint}" for channel, hint in plan.hints.items()),
        "maps_applied": "\n".join(found.text for found in plan.maps),
        "scales_applied": "\n".join(plan.scales_applied),
    }


def _timing(table: Table, plan: ColumnPlan, timeline: Timeline) -> dict[str, Any]:
    attrs: dict[str, Any] = {"rows": timeline.rows - table.notes.filler_rows}
    if not plan.clocks and not plan.rate:
        attrs[NO_CLOCK] = 1
    if timeline.origin is not None:
        attrs["time_origin_s"] = timeline.origin
        if start := table.columns[next(iter(plan.clocks))].start:
            attrs["start_time"] = start
    if table.notes.events:
        attrs["events"] = "\n".join(f"{time:.6f} s: {text}" for time, text in table.notes.events)
    if timeline.restarts:
        attrs["restarts_s"] = timeline.restarts[:1000]
    return attrs
