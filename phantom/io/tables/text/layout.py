"""Finding the table in the first lines of a text file: its separator, its columns and its first row."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from phantom.io.tables.headings import is_unit, read_heading
from phantom.io.tables.table import check_width
from phantom.io.tables.text.cells import (
    EMPTY,
    NUMBER,
    SPACES,
    STAMP,
    TEXT,
    is_error_word,
    kind_of,
    split,
    trimmed,
)

AFTER_STAMP = "\x1f"  # stands between a terminal's timestamp and the line, until the separator is known
NO_STAMP = f"-{AFTER_STAMP}"  # before a row that the terminal gave none
COMMENT = r"\s*(?:#(?!N/A|[A-Z/0]+!)|//|%|;|!)"  # '#N/A' and '#DIV/0!' are cells
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_CELLS = 20_000
_HEADER_REACH = 60  # lines above the first row
# A line of the head that says what it lists: 'Channels: P, D' or 'Units=<tab>mmHg<tab>mm'.
_LIST_LINE = re.compile(
    r"(?i)[\s#%/\"]*(?:(?P<units>(?:channel[ _]?)?units?(?:[ _]?names?)?)"
    r"|(?:(?:channel|signal|column)[ _]?)?(?:names?|titles?|labels?)|channels?|signals?)"
    r"\"?(?P<mark> ?[:=]\"?[\s,;]?|[\t,;])(?P<list>.*)"
)


@dataclass
class Layout:
    """`kinds` has a letter a column. A row needs `least` cells, most have `usual`, some `widest`."""

    separator: str
    kinds: str
    least: int
    usual: int
    widest: int = 0
    start: int = 0  # the first row's line, from 0
    samples: list[list[str]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    header_line: int | None = None
    units_line: int | None = None
    recognized: bool = False  # the header has a name or unit that we know

    def column(self, index: int, kind: str | None = None) -> list[str]:
        """A column's sampled cells, or those of one kind."""
        cells = (row[index] for row in self.samples if index < len(row))
        return [cell for cell in cells if kind in (None, kind_of(cell))]


class _Row(NamedTuple):
    line: int
    cells: list[str]
    kinds: str


def find_layout(lines: list[str], separator: str | None = None) -> Layout | None:
    """The layout of the table in `lines`, or None where they hold no rows of numbers."""
    filled = [line for line in lines if re.search(r"\d", line) and not re.match(COMMENT, line)]
    probe = [line[:2000] for line in filled[:: max(len(filled) // 60, 1)]]
    present = [mark for mark in _SEPARATORS if any(mark in line for line in probe) or mark == SPACES]
    separator = separator or max(present, key=lambda mark: _score(probe, mark))
    rows = _rows(lines, separator)
    layout = _shape(rows, separator)
    if layout is None:
        return None
    body = [row for row in rows if _conforms(row, layout)]
    if not body:
        return None
    opening = _opening_rows(rows, body[0])
    layout.start = (opening if len(opening) > 2 else body)[0].line
    _find_header(layout, lines, body)
    _find_lists(layout, lines)
    _widen(layout, rows)
    layout.widest = max(
        (len(row.kinds) for row in rows if row.line >= layout.start and TEXT not in row.kinds[:1]),
        default=layout.usual,
    )
    below = -1 if layout.header_line is None else max(layout.units_line or 0, layout.header_line)
    opening = opening if layout.recognized or len(opening) > 2 else []
    body = [row for row in opening + [row for row in rows if _conforms(row, layout)] if row.line > below]
    layout.start, layout.samples = body[0].line if body else layout.start, [row.cells for row in body]
    if separator == "," and _is_one_column_of_decimals(layout, lines):
        return find_layout(lines, ";")
    return layout


def cells_of(line: str, separator: str) -> list[str]:
    """A line's cells, a terminal's timestamp first."""
    return split(line.replace(AFTER_STAMP, separator), separator)


def _score(lines: list[str], separator: str) -> float:
    """A wrong separator leaves digits in cells that are not numbers."""
    score = 0.0
    for line in lines:
        for cell in cells_of(line, separator)[:50]:
            kind = kind_of(cell)
            if kind in (NUMBER, STAMP):
                score += 1 if kind == NUMBER else 2.5 if len(cell) > 15 else 1.25
            elif kind == TEXT and re.search(r"\d", cell):
                score -= 1.5 if re.search(r"\d[\t;|]|[\t;|]\d", cell) else 0.25
    return score * (0.7 if separator == SPACES and score > 0 else 1)


def _rows(lines: list[str], separator: str) -> list[_Row]:
    rows: list[_Row] = []
    seen, comment = 0, COMMENT.replace("|;", "") if separator == ";" else COMMENT
    for number, line in enumerate(lines):
        if (re.search(r"\d", line) and not re.match(comment, line)) or _all_failed(line, separator):
            cells = cells_of(line, separator)
            check_width(len(cells))
            rows.append(_Row(number, cells, "".join(map(kind_of, cells))))
            seen += len(cells)
            if seen > _SAMPLE_CELLS and len(rows) > 100:
                break
    return [row for row in rows if NUMBER in row.kinds or (EMPTY in row.kinds and TEXT not in row.kinds)]


def _all_failed(line: str, separator: str) -> bool:
    """Whether a line holds nothing but error words. A rule of dashes or stars under a header does not count."""
    filled = [cell for cell in cells_of(line[:2000], separator) if cell]
    return bool(re.search("[a-zA-Z]", line)) and bool(filled) and all(map(is_error_word, filled))


def _shape(rows: list[_Row], separator: str) -> Layout | None:
    """The commonest kind of row sets the columns. Lines of 'name, value' count for little."""
    weights: Counter[tuple[int, bool]] = Counter()
    for row in rows:
        values = row.kinds.count(NUMBER) + row.kinds.count(STAMP)
        weights[len(row.kinds), row.kinds[0] == TEXT] += 1 if row.kinds[0] == TEXT else 5 * min(values, 3)
    if not weights:
        return None
    usual, worded = weights.most_common(1)[0][0]
    typical = [row for row in rows if (len(row.kinds), row.kinds[0] == TEXT) == (usual, worded)]
    kinds = "".join(_column_kind([row.kinds[index] for row in typical]) for index in range(usual))
    if NUMBER not in kinds:
        return None
    return Layout(separator, kinds, max(kinds.rfind(NUMBER), kinds.rfind(STAMP)) + 1, usual)


def _column_kind(kinds: list[str]) -> str:
    return max((NUMBER, STAMP, TEXT), key=kinds.count) if set(kinds) - {EMPTY} else EMPTY


def _conforms(row: _Row, layout: Layout) -> bool:
    """Whether a line is a row. `RowReader` applies the same rule to whole blocks."""
    width, key = len(layout.kinds), layout.kinds.index(NUMBER)
    if len(row.kinds) < max(layout.least, key + 1) or NUMBER in row.kinds[width:]:
        return False
    stamped = STAMP not in layout.kinds or row.kinds[layout.kinds.index(STAMP) :][:1] in (STAMP, EMPTY)
    return stamped and row.kinds[key] in (NUMBER, EMPTY)


def _opening_rows(rows: list[_Row], first: _Row) -> list[_Row]:
    """The lines just above the `first` row that are like it, but for one word in place of a number."""
    found: list[_Row] = []
    words: set[str] = set()
    for row in reversed(rows[: rows.index(first)]):
        words |= {cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == TEXT}
        adjacent = row.line == first.line - 1 - len(found)
        if not adjacent or row.kinds.replace(TEXT, NUMBER) != first.kinds or len(words) > 1:
            break
        found.append(row)
    return found[::-1]


def _find_header(layout: Layout, lines: list[str], body: list[_Row]) -> None:
    above = range(layout.start - 1, max(layout.start - _HEADER_REACH, 0) - 1, -1)
    found = [(number, *entry) for number in above if (entry := _as_header(lines[number], layout))]
    if not any(known for _, _, known in found):
        # A serial log may open with stale rows, and a preamble with a line of numbers.
        rows = {row.line for row in body}
        for number in range(layout.start, body[min(50, len(body) - 1)].line):
            entry = None if number in rows else _as_header(lines[number], layout)
            if entry and entry[1] >= min(2, len(layout.kinds)) and len(entry[0]) >= layout.least:
                layout.start = next(row.line for row in body if row.line > number)
                _find_header(layout, lines, [row for row in body if row.line > number])
                return
    if not found:
        return
    for (line, units, _), (above_it, names, _) in pairwise(found[:4]):
        if line - above_it <= 2 and _are_units(units):
            layout.units_line, layout.units = line, units
            layout.header_line, layout.names, layout.recognized = above_it, names, True
            return
        if any(read_heading(name).strength > 1 for name in units):
            break
    # The nearest line wins among equals.
    layout.header_line, layout.names, known = max(
        found, key=lambda entry: (len(entry[1]) >= layout.least and entry[2] > 0, entry[2] > 0)
    )
    layout.recognized = known > 0


def _find_lists(layout: Layout, lines: list[str]) -> None:
    """Take names and units from lines that say that they list them. The word in front is no column's name."""
    filled = len(layout.kinds.rstrip(EMPTY))
    for number in range(max(layout.start - _HEADER_REACH, 0), layout.start):
        match = _LIST_LINE.fullmatch(lines[number][:20_000])
        if not match:
            continue
        lists = (trimmed(split(match["list"], mark)) for mark in (layout.separator, *_SEPARATORS))
        cells = next((cells for cells in lists if len(cells) in (filled, filled - 1)), [])
        if not cells or NUMBER in map(kind_of, cells):
            continue
        if match["units"]:
            if number == layout.header_line:
                layout.header_line, layout.names = None, []
            layout.units_line, layout.units = number, cells
        elif len(cells) == filled or (match["mark"].strip("\t,;") and len(cells) > 1):
            own_header = layout.header_line not in (None, number) and len(layout.names) == filled
            if not (
                own_header and layout.recognized and not _LIST_LINE.match(lines[layout.header_line or 0])
            ):
                layout.header_line, layout.names = number, cells
                layout.recognized = any(h.known or h.strength > 1 for h in map(read_heading, cells))
    if (
        layout.units
        and len(layout.units) == len(layout.names) - 1
        and _LIST_LINE.match(lines[layout.units_line or 0])
    ):
        layout.units.insert(0, "")  # the word 'Units' stood over the first column


def _as_header(line: str, layout: Layout) -> tuple[list[str], int] | None:
    """The names in a line that could be the header, and how many of them we know."""
    stamp, _, line = line.rpartition(AFTER_STAMP)
    lead = ["host time"] * len(cells_of(stamp, layout.separator)) if stamp else []
    bare = (
        re.sub(r"(?i)^\s*(?:#+|//|%)\s*(?:columns?:|fields:)?\s*(?=[^\s,;|])", "", line)
        if not line.startswith("#\t")
        else line
    )
    filled = len(layout.kinds.rstrip(EMPTY))
    choices = [trimmed(split(bare, layout.separator))]
    if layout.separator == SPACES:
        words = re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?|[(\[][^()\[\]]*[)\]]", bare[:20_000])
        choices = [re.split(r"\s*[,;\t]\s*|\s{2,}", bare.strip()), words, *choices, ["#", *words]][
            : 3 + (bare != line)
        ]
    elif len(choices[0]) == 1:
        others = (trimmed(split(bare, mark)) for mark in _SEPARATORS)
        choices += [
            names for names in others if not any(len(name) > 1 and is_unit(name) for name in names[1:])
        ]
    fitting = [names for names in choices if filled <= len(lead + names) <= len(layout.kinds)]
    one_short = [names for names in choices if len(lead + names) == filled - 1]  # time often has no name
    names = lead + (fitting or one_short or choices)[0]
    kinds = [kind_of(name) for name in names]
    if TEXT not in kinds[len(lead) :] or STAMP in kinds or len(names) > 2 * len(layout.kinds) + 20:
        return None
    # An oscilloscope calls its channels 1 and 2; other numbers make it a line of settings.
    numbers = [name for name, kind in zip(names, kinds, strict=True) if kind == NUMBER]
    headings = [read_heading(name) for name in names if name]
    if numbers and not (all(re.fullmatch(r"\d", name) for name in numbers) and headings[0].channel == "time"):
        return (names, 1) if names[0].lower() == "sequence" else None
    known = sum(heading.known or heading.strength > 1 for heading in headings)
    if fitting or (known and len(names) > 1) or (len(names) > filled > 1) or _are_units(names):
        return names, known
    return None


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell and kind_of(cell) != NUMBER]
    return bool(filled) and sum(map(is_unit, filled)) >= len(filled) / 2


def _widen(layout: Layout, rows: list[_Row]) -> None:
    """Allow for a writer that leaves out the last cells of a row when it has nothing for them."""
    rows = [row for row in rows if row.line >= layout.start]
    key = layout.kinds.index(NUMBER)
    widths = Counter(len(row.kinds) for row in rows if row.kinds[key : key + 1] == NUMBER)
    common = [width for width, count in widths.items() if count >= max(3, len(rows) / 10)]
    if layout.names and layout.separator != SPACES:
        layout.least = min([layout.least, *(width for width in common if width > 1)])
    named = len(layout.names) if layout.recognized or len(layout.names) in widths else 0
    for index in range(len(layout.kinds), max([named, *common])):
        layout.kinds += _column_kind([row.kinds[index] for row in rows if index < len(row.kinds)])
    layout.least = min(layout.least, len(layout.kinds))


def _is_one_column_of_decimals(layout: Layout, lines: list[str]) -> bool:
    """'12,5' is one number under a single heading with a unit, or where a second cell starts with a needless 0."""
    if layout.usual != 2 or not all(
        re.fullmatch(r"\s*-?\d+,\d+\s*", ",".join(row)) for row in layout.samples
    ):
        return False
    if layout.names:
        return len(layout.names) == 1
    above = lines[layout.start - 1] if layout.start else ""
    heading = read_heading(above)
    return heading.known or heading.strength == 3 or any(re.match(r"0\d", row[1]) for row in layout.samples)
