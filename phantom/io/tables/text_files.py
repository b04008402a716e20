"""Text in no maker's own layout: whether it is delimited or labelled, and what its preamble says."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from phantom.core.errors import InputError
from phantom.io.tables.formats.scopes import adapt_to_maker
from phantom.io.tables.table import Notes, ParseOptions, Table, quoted
from phantom.io.tables.text.cells import EMPTY, NUMBER, SPACES, TEXT, join_thousands, kind_of, split
from phantom.io.tables.text.chunks import MAX_LINE_BYTES
from phantom.io.tables.text.delimited import describe_columns, find_late_numbers, takes_turns, whole_rows
from phantom.io.tables.text.labelled import open_labelled
from phantom.io.tables.text.layout import AFTER_STAMP, COMMENT, NO_STAMP, Layout, find_layout
from phantom.io.tables.text.rows import RowReader
from phantom.io.tables.text.stamps import WITHIN_LINE

MAX_PREAMBLE_LINES = 10_000
_SAMPLE_LINES = 400
_MOST_SERIES_LINES = 16
_SAMPLE_BYTES = 2_000_000
# What the Arduino IDE, Tera Term and their like put before each line.
_PREFIX = re.compile(
    rf"^\[?((?>{WITHIN_LINE}))(?:\] ?(?![,;\t])| ?-?> ?|:? (?![A-Z]{{3,4}}\b|[-+]\d{{4}}\b|[ap]m\b)(?=[-+\w].*[,;\t]))",
    re.MULTILINE,
)
_FIRST_CELL_STAMP = re.compile(rf"^((?>{WITHIN_LINE}))[,;\t]", re.MULTILINE)
_UNSTAMPED_ROW = re.compile(rf"^(?=[ \t]*[-+.\d][^\n{AFTER_STAMP}]*$)", re.MULTILINE)
_WRAPPINGS = (
    # A whole row in one quoted cell, and rows that a script printed as bytes, tuples or lists.
    (re.compile(r'^"([^"\n,;\t]*[,;\t][^"\n]*)"$', re.MULTILINE), r"\1"),
    (re.compile(r"^b'([^'\n]*?)(?:\\r)?(?:\\n)?'$", re.MULTILINE), r"\1"),
    (re.compile(r"^[(\[<](?![^\n()\[\]<>]*+[)\]>].)(.*)[)\]>]$", re.MULTILINE), r"\1"),
    (re.compile(r"(?<![^,;\t\n ])'([^',;\t\n]*)'(?![^,;\t\n])"), r"\1"),
)
_SETTING = re.compile(
    r"([^\W\d][\w ()\[\]/.]{0,40}?)\"?\s*(?:[:=]\"?[\s,]*|[,;\t]\s*)\"?"  # the name, and what ends it
    r"([-+]?\.?\d(?:[^,;\t\":=]|,(?=\d))*?)"  # a number, with any unit
    r"\s*(?=$|[,;\t\"](?!\d)|\s\w+\s*[:=])"
)


def open_text(lines: list[str], chunks: Iterator[str], options: ParseOptions, notes: Notes) -> Table:
    """The table in `chunks` of lines, of which `lines` are the first."""
    if turned := _series_in_rows(lines):
        return open_text(*read_head(iter([turned])), options._replace(ends_in_newline=False), notes)
    if set_apart := _terminal_stamps(lines[:_SAMPLE_LINES]):
        lines, chunks = set_apart("\n".join(lines)).split("\n"), map(set_apart, chunks)
    for pattern, replacement in _WRAPPINGS:
        # A quoted '1,234.5' is one number, and no row.
        probe = [line[:2000] for line in lines[:_SAMPLE_LINES] if line]
        if (
            sum(bool(pattern.match(line)) and kind_of(line.strip('"')) == TEXT for line in probe)
            > len(probe) / 3
        ):
            unwrap = partial(pattern.sub, replacement)
            lines, chunks = list(map(unwrap, lines)), map(unwrap, chunks)
    for reach in (_SAMPLE_LINES, MAX_PREAMBLE_LINES + _SAMPLE_LINES):
        sample = lines[:reach]
        layout = find_layout(sample)
        settled = layout and (len(layout.samples) > len(sample) / 2 and layout.kinds[0] != TEXT)
        if settled or len(lines) <= reach:
            break
    if layout and layout.separator == ",":
        layout = _with_thousands_joined(layout, sample, options)
    if layout:
        find_late_numbers(layout, lines)
    table = None
    if layout is None or _has_labels(layout, sample):
        table = open_labelled(sample, chunks, options, notes)
    if table is None:
        if layout is None:
            first = next(line for line in lines if line.strip())
            raise InputError(f"no rows of numbers were found in it; it starts with {quoted(first)}")
        table = _open_delimited(layout, lines, chunks, options, notes)
    table.settings = _settings(lines[: layout.start if layout else 0] or lines[:20]) | table.settings
    return table


def _terminal_stamps(lines: list[str]) -> Callable[[str], str] | None:
    """Where lines start with a terminal's timestamp, a function that ends each, even an absent one, in AFTER_STAMP."""
    probe = [line[:2000] for line in lines if line]
    for pattern in (_PREFIX, _FIRST_CELL_STAMP):
        stamped = [line[match.end() :] for line in probe if (match := pattern.match(line))]
        forms = {_form(line) for line in stamped if re.search(r"\d", line)}
        alike = sum(_form(line) in forms for line in probe)
        most = pattern is _PREFIX and len(stamped) > len(probe) / 3
        if most or (len(stamped) > 1 and alike > len(probe) / 10):
            return partial(_set_stamps_apart, pattern)
    return None


def _form(line: str) -> str:
    return re.sub(r"[-+]?\d+", "0", line.strip())


def _set_stamps_apart(pattern: re.Pattern[str], text: str) -> str:
    text, stamps = pattern.subn(rf"\1{AFTER_STAMP}", text)
    return text if stamps == text.count("\n", 0, -1) + 1 else _UNSTAMPED_ROW.sub(NO_STAMP, text)


def _with_thousands_joined(layout: Layout, lines: list[str], options: ParseOptions) -> Layout:
    """The true layout where commas set off both cells and thousands, as in '0.00,1,000.02' under two names."""
    top = 0 if layout.header_line is None else layout.header_line + 1
    rows = {
        number: line.rstrip(", ")
        for number, line in enumerate(lines)
        if number >= top and re.match(r"\s*[-+]?\d", line) and '"' not in line
    }
    widths = Counter(line.count(",") + 1 for line in rows.values())
    common = [width for width, count in widths.items() if count >= max(3, len(rows) / 20)]
    width = len(layout.names) or min(common, default=layout.usual)
    joined = {
        number: join_thousands(line, width) for number, line in rows.items() if line.count(",") >= width
    }
    padded = sum(bool(re.search(r"(?:^|,)-?[1-9]\d{0,2},0\d\d(?!\d)", rows[number])) for number in joined)
    mendable = sum(map(bool, joined.values())) > 0.9 * len(joined)
    if not (mendable or padded > 2) or (not layout.names and len(common) < 2):
        return layout
    mendable = mendable and bool(layout.names)
    if not (mendable and (padded or len(joined) < 0.9 * len(rows) or options.decimal == ".")):
        if options.asks_for(str(width + 1)):
            return layout
        mend = "add --decimal . if so" if mendable else "save it with semicolons, or with no thousands marks"
        raise InputError(
            f"commas seem to set off both cells and thousands, as in {quoted(rows[max(joined)])}; {mend}"
        )
    mended = find_layout([joined.get(number) or line for number, line in enumerate(lines)], ",")
    return mended or layout


def _open_delimited(
    layout: Layout, lines: list[str], chunks: Iterator[str], options: ParseOptions, notes: Notes
) -> Table:
    columns = describe_columns(layout, options, notes)
    headed = (
        len(layout.names) >= len(layout.kinds.rstrip(EMPTY + TEXT)) and len(layout.names) + 1 >= layout.usual
    )
    table = Table(
        "table", columns, iter(()), notes, headed=headed and any(c.heading for c in columns), free_form=True
    )
    finish = adapt_to_maker(table, layout, lines)
    if not any(column.kind == "number" for column in columns):
        raise InputError("it has no column of numbers")
    _count_preamble(layout, lines, table)
    reader = RowReader(layout, columns, options, notes)
    table.blocks = map(finish, reader.blocks(whole_rows(chunks, layout, options, notes)))
    return table


def _count_preamble(layout: Layout, lines: list[str], table: Table) -> None:
    """Titles and settings are only counted. A line of digits that is not above a header may have been a row."""
    header = layout.header_line
    for number, line in enumerate(lines[: layout.start]):
        if not line.strip(f"{layout.separator} ") or number in (header, layout.units_line):
            continue
        rowlike = (
            re.match(r"[^a-zA-Z]*\d", line) if header is None else number > header and re.search(r"\d", line)
        )
        if rowlike and table.free_form and not re.match(COMMENT, line):
            table.notes.skip(1, line.replace(AFTER_STAMP, " "))
        else:
            table.notes.skipped_lines += 1


def read_head(chunks: Iterator[str]) -> tuple[list[str], Iterator[str]]:
    """The first lines, and all the chunks. An unended last line may be truncated, so only a tiny file counts it."""
    head: list[str] = []
    size = count = 0
    for chunk in chunks:
        head.append(chunk)
        size, count = size + len(chunk), count + chunk.count("\n")
        if size > _SAMPLE_BYTES and count > _MOST_SERIES_LINES:
            break
        if size > 2 * MAX_LINE_BYTES:
            raise InputError(
                f"it holds its series in rows, and is over the {2 * MAX_LINE_BYTES // 10**6} MB limit for that"
            )
    *lines, last = "".join(head).split("\n", MAX_PREAMBLE_LINES + _SAMPLE_LINES)
    if (
        last
        and len(lines) < 20
        and (len(last) > 200 or sum(bool(re.search(r"\d", line)) for line in lines) < 3)
    ):
        lines.append(last)
    if not any(line.strip() for line in lines):
        raise InputError("it is empty")
    return lines, itertools.chain(head, chunks)


def _series_in_rows(lines: list[str]) -> str | None:
    """A file of one or a few long rows, turned so that each row is a column."""
    if len(lines) > _MOST_SERIES_LINES:
        return None
    filled = [line for line in lines if line.strip() and not line.startswith("#")] or lines
    separator = next((mark for mark in "\t;," if mark in filled[-1]), SPACES)
    rows = [split(line.rstrip(f"{separator} "), separator) for line in filled]
    if len(rows) == 2 and len(rows[0]) == 1:  # a title
        rows = [rows[0] + rows[1]]
    if min(map(len, rows)) < (16 if len(rows) == 1 else 200) or any(kind_of(row[1]) == TEXT for row in rows):
        return None
    return "".join("\t".join(cells) + "\n" for cells in itertools.zip_longest(*rows, fillvalue=""))


def _has_labels(layout: Layout, lines: list[str]) -> bool:
    """Whether the words in the rows say what the numbers are."""
    worded = [index for index, kind in enumerate(layout.kinds) if kind == TEXT]
    if any(line.startswith(("Record Length", '"Record Length')) for line in lines[:3]):
        return False
    if layout.separator == SPACES and any(
        cell.endswith((":", "=")) for i in worded for cell in layout.column(i)[:1]
    ):
        return True
    if layout.recognized and len(layout.names) >= len(layout.kinds) > 1:
        return False
    if (
        len(layout.samples)
        < sum(bool(re.search(r"[^\W\d]\"?\s*[:=]\s*-?\d", line)) for line in lines[layout.start :]) / 2
    ):
        return True
    for index in worded:
        cells = layout.column(index)
        if (
            sum(bool(re.search(r"[:=]\s*[-+]?\d", cell)) for cell in cells) > len(cells) / 2
            and not layout.names
        ):
            return True
        label = len(set(cells)) == 1
        unexplained = NUMBER in layout.kinds[index:] and len(layout.names) != len(layout.kinds)
        if layout.separator == SPACES and (label or unexplained):
            return True
        if not layout.names and layout.kinds[index + 1 : index + 2] == NUMBER and takes_turns(cells):
            return True
    return False


def _settings(preamble: list[str]) -> dict[str, str]:
    """Numbers that the lines above the table name, such as '# capacitance = 680 pF'."""
    pairs = (
        match for line in preamble[:500] for match in _SETTING.finditer(line[:500].rpartition(AFTER_STAMP)[2])
    )
    found = {match[1].strip(): match[2].strip() for match in pairs}
    for line in preamble[:500]:
        if match := re.search(r"(?i)([\d.,]+ ?\w+) ?(?:/|per) ?sample\b", line[:500]):
            found.setdefault("sample interval", match[1])
        if match := re.search(r"(?i)([\d.,]+) ?samples ?(?:/|per) ?s(?:ec|econd)?\b", line[:500]):
            found.setdefault("sample rate", f"{match[1]} Hz")
    return found
