"""ADInstruments LabChart text exports. A recording is one or more evenly sampled blocks."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.core.units import conversion
from phantom.io.tables.headings import seconds_in, spelled_unit
from phantom.io.tables.table import (
    DAY,
    Block,
    Column,
    Notes,
    ParseOptions,
    Table,
    check_width,
    quoted,
)
from phantom.io.tables.text.cells import NUMBER, TEXT, split, trimmed
from phantom.io.tables.text.delimited import whole_rows
from phantom.io.tables.text.even_time import EvenTime, clock_times_as_seconds
from phantom.io.tables.text.layout import Layout
from phantom.io.tables.text.rows import RowReader

Head = dict[str, list[str]]

_HEAD_LINE = re.compile(r'"?(?:Interval|ChannelTitle)="?([\t,;])')
_HEAD_LINES = re.compile(r'(^(?:"? ?[A-Za-z]+ ?=.*\n)+)', re.MULTILINE)
_ROW = re.compile(r'^[ "]*(?:[-+.,]?\d|NaN)', re.MULTILINE)
_COMMENT = re.compile(r"#(?:\*|\d+)(?: .*)?$", re.MULTILINE)
# Dates follow the computer's locale: 3/15/2023, 2023. 03. 15., or Wednesday, March 15, 2023.
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\w{1,4}\1 ?\d{1,4}\.?|(?=.*[^\W\d_]).*\d\D+\d{4}|\d{4}(?:[^\W\d]\d\d?){2}\w"
)
_SAMPLE_ROWS = 30  # from which a block's columns are told
_EXCEL_EPOCH = "1899-12-30"


def is_labchart(lines: list[str]) -> bool:
    """Whether text starts with the head of a block."""
    top = "\n".join(line[:100] for line in lines[:30])
    keys = (r'Interval="?[\t,;]', "(?:ChannelTitle|TimeFormat|Range)=")
    return all(re.search(f'^"?{key}', top, re.MULTILINE) for key in keys)


def open_labchart(lines: list[str], chunks: Iterator[str], options: ParseOptions, notes: Notes) -> Table:
    """The columns as the file has them. Where it has no time column, one from `Interval=` comes last."""
    start, separator = next(
        (n, match[1]) for n, line in enumerate(lines) if (match := _HEAD_LINE.match(line))
    )
    rows = whole_rows(chunks, Layout(separator, NUMBER, 1, 1, start=start), options, notes)
    pieces = (piece for piece in _pieces(rows, separator) if options.sheet in (None, str(piece[0])))
    first = next(pieces, None)
    if first is None:
        raise InputError(
            f"it has no block {options.sheet!r}; they count from 1" if options.sheet else "it has no rows"
        )
    reader = _BlockReader(first[1], first[2], separator, options, notes)
    table = Table("LabChart", reader.columns, _blocks(reader, first, pieces, options, notes), notes)
    if reader.date is not None:
        table.attrs["start_time"] = iso_date(reader.date)
    return table


def _pieces(chunks: Iterator[str], separator: str) -> Iterator[tuple[int, Head, str]]:
    """Runs of rows, each with its block's number and head."""
    number, head, in_head, rows = 0, Head(), False, ""
    for chunk in chunks:
        for place, piece in enumerate(_HEAD_LINES.split(chunk) if "=" in chunk else [chunk]):
            if place % 2:
                if rows:
                    yield number, head, rows
                number, head = (number, head) if in_head else (number + 1, {})
                cells = (split(line, separator) for line in piece.splitlines())
                head, in_head, rows = head | {row[0].rstrip(" ="): row[1:] for row in cells}, True, ""
            elif _ROW.search(piece):
                in_head, rows = False, rows + piece
                if rows.count("\n", 0, 100_000) >= _SAMPLE_ROWS or len(rows) > 100_000:
                    yield number, head, rows
                    rows = ""
    if rows:
        yield number, head, rows


class _BlockReader:
    """Reads the rows of one block: time and date if exported, a cell for each channel, and maybe a comment."""

    def __init__(self, head: Head, text: str, separator: str, options: ParseOptions, notes: Notes) -> None:
        self.separator, self._notes = separator, notes
        self.interval = seconds_in(next(iter(head.get("Interval", [])), "")) or 0.0
        if not self.interval:
            raise InputError("it starts like a LabChart export, but a block's Interval= gives no time")
        self.time_format = next(iter(head.get("TimeFormat", [])), "") or "StartOfBlock"
        self.date = plausible_date(_number(next(iter(head.get("ExcelDateTime", [])), "")))
        rows = [
            split(_COMMENT.sub("", line), separator)
            for line in text.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]
            if line.strip()
        ]
        channels = _channels(head)
        leading = _leading_columns(rows, len(channels), self.interval)
        width = len(leading) + len(channels)
        check_width(width)
        own = leading + channels
        self._timed = any(column.role for column in leading)
        self.columns = own if self._timed else [*own, Column("time", "s", role="time")]
        self.time_index = next(index for index, column in enumerate(self.columns) if column.role)
        self.channels = {index: column for index, column in enumerate(own) if index >= len(leading)}
        kinds = "".join(NUMBER if column.kind == "number" else TEXT for column in own) + TEXT
        layout = Layout(separator, kinds, width, min(len(row) for row in rows if len(row) >= width))
        comma = "," in "".join(
            [*head["Interval"], *head.get("Range", []), *head.get("ExcelDateTime", [])[:1]]
        )
        options = options._replace(decimal=options.decimal or ("," if comma else "."), keep_text=True)
        self._decimal = options.decimal or "."
        self._rows = RowReader(layout, [*own, Column("comment", kind="text")], options, notes)
        self._spare_cells = re.compile(
            rf"(?m)^((?:[^\n{separator}]*{separator}){{{width}}}){separator}+(?=#)"
        )
        self._time = EvenTime(self.interval, wraps_daily=self.time_format == "TimeOfDay")

    def __call__(self, text: str) -> tuple[Block, np.ndarray]:
        """The columns, with time as the block counts it, and each row's comment."""
        if "#" in text:
            text = _COMMENT.sub(self._as_one_cell, text)
            text = self._spare_cells.sub(r"\1", text) if f"{self.separator * 2}#" in text else text
        *block, comments = self._rows(clock_times_as_seconds(text, self.separator, self._decimal))
        if self._timed:
            block[self.time_index] = self._time.from_column(block[self.time_index])
        else:
            block.append(self._time.counted(len(comments)))
        return block, comments

    def _as_one_cell(self, comment: re.Match[str]) -> str:
        apart = comment.string[comment.start() - 1] != " "
        return self.separator * (not apart) + comment[0].replace(self.separator, " ").replace('"', "")


def _leading_columns(rows: list[list[str]], channels: int, interval: float) -> list[Column]:
    """The time and date columns, which have no titles. They are the cells that a row has beyond its channels."""
    filled = [len(trimmed(row)) for row in rows]
    width = max(set(filled), key=lambda count: (filled.count(count), count))
    row = rows[filled.index(width)]
    # An empty last channel must not make the time pass for the first one.
    dates = [bool(_DATE.fullmatch(cell)) for cell in row[:2]]
    times = [_number(other[dates[0]]) for other in rows if len(other) > dates[0]]
    steps = np.diff([time for time in times if time is not None])
    timed = len(steps) > 2 and np.allclose(steps, interval, rtol=1e-3, atol=0)
    count = max(width - channels, any(dates) + timed)
    leading = [
        Column("date", kind="text") if date else Column("time", "s", role="time") for date in dates[:count]
    ]
    if len(row) < count + channels or len({column.heading for column in leading}) < count:
        raise InputError(f"its head names {channels} channels, but its rows have {width} cells")
    return leading


def _channels(head: Head) -> list[Column]:
    """A channel whose UnitName is `*` has no units conversion, and is in the unit of its Range."""
    titles, ranges, units = (head.get(key, []) for key in ("ChannelTitle", "Range", "UnitName"))
    count = max(len(trimmed(titles)), len(trimmed(ranges)))
    if not count:
        raise InputError("it starts like a LabChart export, but a block has neither ChannelTitle= nor Range=")
    columns = []
    for index in range(count):
        title, span, unit = ([*cells, *[""] * count][index] for cells in (titles, ranges, units))
        unit = unit.strip("*") or re.sub(r"^[-+±\d.,]*(?:[eE][-+]?\d+)?\s*", "", span).strip("*")
        columns.append(Column(title, unit))
    return columns


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def plausible_date(excel_days: float | None) -> float | None:
    """A date in Excel's days, or None where it is absent or outside the years 1900 to 2173."""
    return excel_days if excel_days and 1 < excel_days < 100_000 else None


def iso_date(excel_days: float) -> str:
    """A date in Excel's days as ISO text."""
    return pd.to_datetime(excel_days, unit="D", origin=_EXCEL_EPOCH).round("ms").isoformat()


@dataclass
class BlockPlacer:
    """Puts blocks on one time axis by their start dates [days]. The first keeps its own times."""

    notes: Notes
    first: tuple[float | None, float] | None = None  # the first block's date, and its first time
    end: float = -np.inf  # one step past the last sample so far

    def shift(self, date: float | None, time: float, time_format: str = "StartOfBlock") -> float:
        """What to add to the times of a block whose own first time is `time` [s]."""
        if self.first is None:
            self.first = (date, time)
            return 0.0
        candidates = []
        if date is not None and self.first[0] is not None:
            later = round((date - self.first[0]) * DAY, 5)
            # Where the export starts inside the first block, that block's date may be its own or its first row's.
            by_first_row = self.first[1] + later - time
            days = DAY * round(by_first_row / DAY)
            candidates = [
                {"StartOfBlock": later, "TimeOfDay": days}.get(time_format, by_first_row),
                by_first_row,
            ]
        for shift in (*candidates, 0.0):
            if time + shift >= self.end - 1e-4:
                self.notes.count(
                    routine(
                        "After the first block, {n} more started, the first at {first} s; pauses are kept as gaps."
                    ),
                    1,
                    f"{time + shift:.10g}",
                )
                return shift
        self.notes.count(
            "With no later start time, {n} block{s} had to follow directly on the one before, first at {first} s; "
            "how long the pause really was is unknown.",
            1,
            f"{self.end:.10g}",
        )
        return self.end - time


def _blocks(
    leader: _BlockReader,
    first: tuple[int, Head, str],
    pieces: Iterator[tuple[int, Head, str]],
    options: ParseOptions,
    notes: Notes,
) -> Iterator[Block]:
    placing, reader, current, shift = BlockPlacer(notes), leader, first[0], None
    sources = {index: (index, 1.0) for index in leader.channels}
    for number, head, text in itertools.chain([first], pieces):
        if number != current:
            reader, current, shift = _BlockReader(head, text, leader.separator, options, notes), number, None
            sources = _matched(leader, reader, number, notes)
        own, comments = reader(text)
        time = own[reader.time_index]
        if not np.isfinite(time).any():
            continue
        if shift is None:
            shift = placing.shift(reader.date, np.nanmin(time), reader.time_format)
        time = time + shift
        placing.end = np.nanmax(time) + reader.interval
        for row in np.flatnonzero(comments):
            for comment in filter(str.strip, re.split(r"#(?:\*|\d+)(?: |$)", comments[row])):
                notes.event(time[row], comment)
        block: Block = [None] * len(leader.columns)
        block[leader.time_index] = time
        for index in leader.channels:
            source, gain = sources.get(index, (reader.time_index, np.nan))
            block[index] = own[source] if gain == 1 else own[source] * gain
        yield block


def _matched(
    leader: _BlockReader, reader: _BlockReader, number: int, notes: Notes
) -> dict[int, tuple[int, float]]:
    """For each channel of the first block, its column in a later one and the gain to the first block's unit."""
    spare, sources = dict(reader.channels), {}
    for index, column in leader.channels.items():
        source = next((place for place, other in spare.items() if other.heading == column.heading), None)
        if source is not None:
            sources[index] = (source, unit_gain(column.heading, spare.pop(source).unit, column.unit, number))
    for column in spare.values():
        notes.warn(
            routine(
                f"The channel {quoted(column.heading)} is not in the first block; --sheet {number} reads its block."
            )
        )
    return sources


def unit_gain(title: str, unit: str, wanted: str, number: int) -> float:
    """The factor from a channel's `unit` in block `number` to the `wanted` one."""
    if unit == wanted:
        return 1.0
    own, other = (conversion(known) if (known := spelled_unit(text)) else None for text in (unit, wanted))
    if own and other and (own.si_unit, own.offset) == (other.si_unit, other.offset):
        return own.gain / other.gain
    raise InputError(
        f"{quoted(title)} changes from {wanted or 'no unit'} to {unit or 'no unit'} in block {number}; "
        f"read one block at a time, as with --sheet {number}"
    )
