"""Tables with a separator between their cells."""

import itertools
import re
from collections.abc import Iterator

from phantom.core.errors import InputError
from phantom.io.tables.headings import read_heading
from phantom.io.tables.table import Column, Kind, Notes, TextDialect, quoted
from phantom.io.tables.text.cells import EMPTY, NUMBER, STAMP, TEXT, split
from phantom.io.tables.text.ends import cut_at_end, cut_at_start
from phantom.io.tables.text.layout import AFTER_STAMP, Layout

_KINDS: dict[str, Kind] = {NUMBER: "number", STAMP: "stamp", TEXT: "text"}
_REMARKS = re.compile(r"(?i)(labels?|comments?|notes?|remarks?|events?|annotations?)")


def describe_columns(layout: Layout, notes: Notes) -> list[Column]:
    """The columns of a layout, with the header's names and units."""
    names, units = _aligned(layout, notes)
    columns: list[Column] = []
    for index, letter in enumerate(layout.kinds):
        name, unit = (cells[index] if index < len(cells) else "" for cells in (names, units))
        kind = _KINDS.get(letter, "number" if name else "text")
        if kind == "stamp" and not layout.column(index, STAMP):
            kind = "text"
        worded = letter == EMPTY or any(cell[-1:].isalpha() for cell in layout.column(index, NUMBER))
        if _REMARKS.fullmatch(name) and worded and layout.kinds.count(NUMBER) > 1:
            kind = "text"
        if not layout.names and index and kind == "number" and layout.kinds[index - 1] == TEXT:
            labels = set(layout.column(index - 1))
            if len(labels) == 1:  # 'Pressure, 101.3' on every line
                name = re.sub(r"(?i)\s+is$|[:=]$", "", labels.pop())
                columns[-1].clock = index
        columns.append(Column(name, unit, kind, example=next(iter(layout.column(index, NUMBER)), "")[:20]))
    _refuse_stacked(layout, columns)
    return columns


def _aligned(layout: Layout, notes: Notes) -> tuple[list[str], list[str]]:
    """The header's names and units, moved to where their columns are."""
    names, units = layout.names, layout.units
    filled = len(layout.kinds.rstrip(EMPTY + TEXT))
    if layout.usual > len(names) + 1:  # one cell more is only a trailing separator
        filled = max(filled, *(len(row) for row in layout.samples[:1] if row[-1]), 0)
    if not names or len(names) >= filled:
        return names, units
    # One name for a date and a time, or none for the stamp that a terminal put first.
    if filled == len(names) + 1 and (
        layout.kinds.startswith(STAMP * 2) or (layout.kinds[0] == STAMP and read_heading(names[0]).known)
    ):
        return ["", *names], ["", *units]
    whole = all(re.fullmatch(r"[-+]?\d+", cell) for row in layout.samples for cell in row if cell)
    if layout.separator == "," and whole and len(names) + 1 < filled <= 2 * len(names):
        raise InputError(
            f"its rows have {filled} cells under {len(names)} names, as if commas marked both decimals and cells; "
            "save it with semicolons or with decimal points"
        )
    timeless = all(read_heading(name).channel != "time" for name in names)
    if filled == len(names) + 1 and timeless and _rises(layout):
        notes.warn(
            f"The header has {len(names)} names for {filled} columns; the first, which rises, was left unnamed."
        )
        return ["", *names], ["", *units]
    notes.warn(
        f"The header has {len(names)} names for {filled} columns, so names may sit over the wrong ones; "
        "map by number to be sure."
    )
    return names, units


def _rises(layout: Layout) -> bool:
    if layout.kinds[0] == STAMP:
        return True
    try:
        values = [float(cell.replace(",", ".")) for cell in layout.column(0, NUMBER)]
    except ValueError:
        return False
    return sum(later > earlier for earlier, later in itertools.pairwise(values)) >= 0.95 * (len(values) - 1)


def takes_turns(cells: list[str]) -> bool:
    """Whether a text column cycles through a few labels, as when each line holds another sensor's reading."""
    changes = sum(later != earlier for earlier, later in itertools.pairwise(cells))
    return 1 < len(set(cells)) <= min(16, len(cells) / 2) and changes > 0.6 * len(cells)


def _refuse_stacked(layout: Layout, columns: list[Column]) -> None:
    if any(re.fullmatch(r"(?i)_?(value|reading)s?", column.heading) for column in columns):
        for index, column in enumerate(columns):
            if column.kind == "text" and takes_turns(layout.column(index)):
                raise InputError(
                    f"its rows take turns between the quantities in column {quoted(column.heading)}; "
                    "save it with one column for each quantity"
                )


def whole_rows(chunks: Iterator[str], layout: Layout, dialect: TextDialect, notes: Notes) -> Iterator[str]:
    """The chunks from the first row on, less a first or last line that was cut short."""
    skip = layout.start
    if skip == 0 and layout.samples and cut_at_start(layout.samples[0][0], layout.column(0)[1:20]):
        notes.skip(1, layout.separator.join(layout.samples[0]))
        skip = 1
    recent = ""
    for chunk in chunks:
        if skip:
            pieces = chunk.split("\n", skip)
            skip -= len(pieces) - 1
            chunk = "" if skip else pieces[-1]
        chunk = chunk.replace(AFTER_STAMP, layout.separator)
        if chunk and not chunk.endswith("\n"):
            before, end, last = chunk.rpartition("\n")
            if last.strip() and (dialect.ends_in_newline or _torn(last, recent + before, layout.separator)):
                notes.skipped_lines += 1
                notes.warn(f"The last line, {quoted(last)}, is cut short and was left out.")
                chunk = before + end
            else:
                chunk += "\n"
        if chunk:
            recent = (recent + chunk[-20_000:])[-20_000:]
            yield chunk


def _torn(line: str, before: str, separator: str) -> bool:
    cells = split(line, separator)
    rows = [split(earlier, separator) for earlier in before.rsplit("\n", 31)[-30:]]
    last = [row[-1] for row in rows if len(row) == len(cells)]
    if not any(cells) or (not cells[-1] and not all(last)):
        return False
    return line.count('"') % 2 == 1 or cut_at_end(cells[-1], last)
