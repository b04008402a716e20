"""Tables with a separator between their cells."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.io.tables.headings import read_heading
from phantom.io.tables.table import Column, Kind, Notes, ParseOptions, quoted
from phantom.io.tables.text.cells import EMPTY, NUMBER, STAMP, TEXT, is_error_word, kind_of, split
from phantom.io.tables.text.ends import cut_at_end, cut_at_start, states_sizes
from phantom.io.tables.text.layout import AFTER_STAMP, Layout, cells_of

_KINDS: dict[str, Kind] = {NUMBER: "number", STAMP: "stamp", TEXT: "text"}
_LOADS = ("pressure", "force", "position")
_SHORT_TABLE = 50  # rows
_FEW_WORDS = 3  # an instrument has few words for a failed reading, and a column of labels has many
_SCOPE_TIMING = re.compile(r"(?i)start$|increment$|t0\b|tinc\b")  # in a Rigol header, above no column
_REMARKS = re.compile(r"(?i)(labels?|comments?|notes?|remarks?|events?|annotations?)")


def describe_columns(layout: Layout, options: ParseOptions, notes: Notes) -> list[Column]:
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
        if kind == "text" and _holds_readings(layout, index, Column(name, unit), options):
            kind = "number"
        if (
            not layout.names
            and index
            and columns[-1].kind == "text"
            and kind == "number"
            and layout.kinds[index - 1] == TEXT
        ):
            labels = set(layout.column(index - 1))
            if len(labels) == 1:  # 'Pressure, 101.3' on every line
                name = re.sub(r"(?i)\s+is$|[:=]$", "", labels.pop())
                columns[-1].clock = index
        columns.append(Column(name, unit, kind, example=next(iter(layout.column(index, NUMBER)), "")[:20]))
    _refuse_stacked(layout, columns)
    return columns


def find_late_numbers(layout: Layout, lines: list[str]) -> None:
    """Mark as numbers the columns that open with error words, or with a few other words before their readings."""
    doubtful = [index for index, kind in enumerate(layout.kinds) if kind in (TEXT, EMPTY)]
    spread = lines[layout.start :: max(len(lines) // 400, 1)] if doubtful else []
    rows = [cells for line in spread if len(cells := cells_of(line, layout.separator)) == layout.usual]
    for index in doubtful:
        cells = [*layout.column(index), *(row[index] for row in rows if index < len(row))]
        words = {cell for cell in cells if kind_of(cell) == TEXT}
        measured = sum(kind_of(cell) == NUMBER and not cell.isdecimal() for cell in cells) >= 3
        if (measured and len(words) <= _FEW_WORDS) or (not words and any(map(is_error_word, cells))):
            layout.kinds = layout.kinds[:index] + NUMBER + layout.kinds[index + 1 :]


def _holds_readings(layout: Layout, index: int, column: Column, options: ParseOptions) -> bool:
    """Whether a column that starts as text is numbers all the same, by its unit or by the user's word."""
    cells = layout.column(index)
    plausible = len(set(cells)) <= _FEW_WORDS or NUMBER in map(kind_of, cells)
    heading = read_heading(column.heading, column.unit)
    if heading.known and heading.name != column.heading + column.unit and heading.channel != "time":
        return plausible
    is_label = not layout.names and layout.kinds[index + 1 : index + 2] == NUMBER and len(set(cells)) == 1
    asked = any(map(options.asks_for, (column.heading, heading.name, str(index + 1))))
    return asked and plausible and not is_label and not options.keep_text


def _aligned(layout: Layout, notes: Notes) -> tuple[list[str], list[str]]:
    """The header's names and units, moved to where their columns are; or none, where that is not known."""
    names, units = layout.names, layout.units
    filled = len(layout.kinds.rstrip(EMPTY + TEXT))
    if layout.usual > len(names) + 1:  # one cell more is only a trailing separator
        filled = max(filled, *(len(row) for row in layout.samples[:1] if row[-1]), 0)
    if any(
        not (_REMARKS.fullmatch(name) or _SCOPE_TIMING.match(name)) for name in names[layout.widest :] if name
    ):
        filled = layout.widest
    elif not names or len(names) >= filled:
        return names, units
    # One name for a date and a time, or none for the timestamp that a terminal put first.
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
    mismatch = f"The header has {len(names)} names for {filled} columns"
    times = [index for index, name in enumerate(names) if read_heading(name).channel == "time"]
    # In a short table, a column that rises evenly may as well be the steps of a load.
    stepped = read_heading(names[0]).channel in _LOADS and len(layout.samples) < _SHORT_TABLE
    if filled == len(names) + 1 and not times and not stepped and _is_clock(layout, 0):
        notes.warn(f"{mismatch}; the first, which rises evenly, was left unnamed.")
        return ["", *names], ["", *units]
    if times and times[0] < filled and _is_clock(layout, times[0], evenly=False):
        notes.warn(f"{mismatch}. They were paired from the left, as its time fits; map by number to be sure.")
        return names, units
    listed = ", ".join(map(quoted, names[:12]))
    notes.warn(f"{mismatch}, so its names ({listed}) were not used; name the columns by number with --map.")
    return [], []


def _is_clock(layout: Layout, index: int, *, evenly: bool = True) -> bool:
    """Whether a column rises as time does. A pressure ramp rises too, but with noise in its steps."""
    if layout.kinds[index] == STAMP:
        return True
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in layout.column(index, NUMBER)])
    except ValueError:
        return False
    if not (steps > 0).any():
        return False
    if not evenly:
        return bool(np.mean(steps >= 0) >= 0.95)
    return bool(np.mean(steps > 0) >= 0.95 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.3) > 0.8)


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


def whole_rows(chunks: Iterator[str], layout: Layout, options: ParseOptions, notes: Notes) -> Iterator[str]:
    """The chunks from the first row on, less a first or last line that is no whole sample."""
    skip = layout.start
    first, after = next(iter(layout.samples), []), layout.samples[1:20]
    if states_sizes(first, after):
        notes.skipped_lines += 1
        notes.warn(
            routine(f"The line {quoted(' '.join(first))} was taken for counts or ranges, and is no sample.")
        )
        skip += 1
    elif skip == 0 and cut_at_start(first, after):
        notes.skip(1, layout.separator.join(first))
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
            if last.strip() and (
                options.ends_in_newline or _truncated(last, recent + before, layout.separator)
            ):
                notes.skipped_lines += 1
                notes.warn(routine(f"The last line, {quoted(last)}, is cut short and was left out."))
                chunk = before + end
            else:
                chunk += "\n"
        if chunk:
            recent = (recent + chunk[-20_000:])[-20_000:]
            yield chunk


def _truncated(line: str, before: str, separator: str) -> bool:
    cells = split(line, separator)
    rows = [split(earlier, separator) for earlier in before.rsplit("\n", 31)[-30:]]
    last = [row[-1] for row in rows if len(row) == len(cells)]
    if not any(cells) or (not cells[-1] and not all(last)):
        return False
    return line.count('"') % 2 == 1 or cut_at_end(cells[-1], last)
