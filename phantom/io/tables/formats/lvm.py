"""LabVIEW measurement files (.lvm): a file header, then segments that may each have a header of their own."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from phantom.core.errors import InputError
from phantom.io.tables.table import Block, Column, Notes, ParseOptions, Table, check_width
from phantom.io.tables.text.cells import EMPTY, NUMBER, split
from phantom.io.tables.text.delimited import whole_rows
from phantom.io.tables.text.layout import Layout
from phantom.io.tables.text.rows import RowReader

Header = dict[str, list[str]]

_HEADER_LINES = re.compile(r"((?:^(?!NaN|Inf)[A-Za-z*\"].*\n)+)", re.MULTILINE)
_SPECIAL = re.compile(r"\*\*\*Start_Special\*\*\*.*?\*\*\*End_Special\*\*\*[^\n]*\n", re.DOTALL)


def is_lvm(lines: list[str]) -> bool:
    """Whether text starts as a LabVIEW measurement file does."""
    return lines[0].lstrip('"').startswith("LabVIEW Measurement")


def open_lvm(lines: list[str], chunks: Iterator[str], options: ParseOptions, notes: Notes) -> Table:
    """The channels of an LVM file. Without time columns, time comes from each segment's X0 and Delta_X."""
    separator = next((line[9] for line in lines[:20] if line.startswith("Separator") and len(line) > 9), "\t")
    start = next((number + 1 for number, line in enumerate(lines) if line.startswith("X_Value")), None)
    if start is None or separator not in "\t,;":
        raise InputError("it starts like a LabVIEW file, but has no X_Value line of channel names")
    header = _header(lines[:start], separator)
    names = ["X_Value", *header["X_Value"]]
    while names[-1] in ("", "Comment"):
        names.pop()
    check_width(len(names))
    timed = header.get("X_Columns", ["One"])[:1] != ["No"]
    columns = _columns(names, header, timed, notes)
    if not any(column.kind == "number" and not column.role for column in columns):
        raise InputError("it is a LabVIEW file with no channels")
    layout = Layout(
        separator, (NUMBER if timed else EMPTY) + NUMBER * (len(names) - 1), 2, len(names), start=start
    )
    mark = options.decimal or ("," if header.get("Decimal_Separator", [])[:1] == [","] else ".")
    reader = RowReader(layout, columns, options._replace(decimal=mark), notes)
    segments = _segments(whole_rows(chunks, layout, options, notes), header, separator)
    if timed:
        return Table("LabVIEW LVM", columns, (reader(text) for _, text in segments), notes)
    steps = _numbers(header, "Delta_X", len(names) - 1)
    columns = [Column("X_Value", "s", role="time"), *columns[1:]]
    # Channels with another step than the first get time columns of their own, after the file's.
    leaders = [steps.index(step) for step in dict.fromkeys(steps)]
    for column, step in zip(columns[1:], steps, strict=True):
        place = leaders.index(steps.index(step))
        column.clock = place and len(names) - 1 + place
    columns += [Column("X_Value", "s", role="time") for _ in leaders[1:]]
    return Table("LabVIEW LVM", columns, _with_times(segments, reader, leaders), notes)


def _header(lines: list[str], separator: str) -> Header:
    return {cells[0]: cells[1:] for line in lines if (cells := split(line, separator))}


def _columns(names: list[str], header: Header, timed: bool, notes: Notes) -> list[Column]:
    units, columns, clock = header.get("Y_Unit_Label", []), [], 0
    across = next(iter(header.get("X_Dimension", [])), "Time")
    if across not in ("Time", ""):
        notes.warn(f"The file's X axis is {across}, not time; it was read as seconds.")
    for index, name in enumerate(names):
        if name == "X_Value":
            clock = index
            columns.append(Column(name, "s", role="time") if timed else Column(name, kind="text"))
        else:
            name = re.sub(r"\\([01][0-9A-F]|2C|5C)", lambda code: chr(int(code[1], 16)), name)
            columns.append(Column(name, units[index - 1] if index <= len(units) else "", clock=clock))
    return columns


def _segments(chunks: Iterator[str], header: Header, separator: str) -> Iterator[tuple[Header, str]]:
    """Runs of rows, each with the header in force. A new header is a new object."""
    names = [name for name in header["X_Value"] if name]
    for chunk in chunks:
        for place, piece in enumerate(_HEADER_LINES.split(_SPECIAL.sub("", chunk))):
            if place % 2:
                header = header | _header(piece.splitlines(), separator)
            elif piece.strip():
                if [name for name in header["X_Value"] if name] != names:
                    raise InputError("its segments hold different channels; save each as a file of its own")
                yield header, piece


def _numbers(header: Header, key: str, count: int) -> list[float]:
    try:
        values = [float(cell.replace(",", ".")) for cell in header[key][:count]]
    except (KeyError, ValueError):
        values = []
    if len(values) < count or not np.isfinite(values).all():
        raise InputError(f"it has no time column, and its header has no {key} for each channel")
    return values


def _with_times(
    segments: Iterator[tuple[Header, str]], reader: RowReader, leaders: list[int]
) -> Iterator[Block]:
    current: Header | None = None
    first: tuple[Header, pd.Timestamp | None] | None = None
    starts = ends = np.full(len(leaders), -np.inf)
    done = 0
    for header, text in segments:
        block = reader(text)
        steps = np.take(_numbers(header, "Delta_X", len(block) - 1), leaders)
        if header is not current:
            first = first or (header, _started(header))
            starts = np.take(_numbers(header, "X0", len(block) - 1), leaders)
            # Where X0 starts again, the segment's date and time say how much later it is.
            began = _started(header)
            if header.get("X0") == first[0].get("X0") and began is not None and first[1] is not None:
                starts = starts + (began - first[1]) / pd.Timedelta(seconds=1)
            starts, current, done = np.where(starts > ends + steps / 2, starts, ends), header, 0
        rows = done + np.arange(len(block[1]))
        done += len(rows)
        ends = starts + steps * done
        times = [start + step * rows for start, step in zip(starts, steps, strict=True)]
        yield [times[0], *block[1:], *times[1:]]


def _started(header: Header) -> pd.Timestamp | None:
    written = " ".join(next(iter(header.get(key, [])), "") for key in ("Date", "Time"))
    moment = pd.to_datetime(written.replace(",", "."), format="ISO8601", errors="coerce")
    return None if pd.isna(moment) else moment
