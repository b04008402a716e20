"""Turning chunks of delimited lines into columns: Arrow's CSV parser where they are clean, cell by cell where not."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from phantom.core.errors import InputError
from phantom.core.units import conversion
from phantom.io.tables.headings import read_heading
from phantom.io.tables.table import THREADS, Block, Column, Notes, ParseOptions, quoted
from phantom.io.tables.text import cells
from phantom.io.tables.text.cells import NUMBER, SPACES, STAMP, flags
from phantom.io.tables.text.layout import Layout
from phantom.io.tables.text.stamps import StampReader, parts

_NULLS = ["nan", "NaN", "NAN", "NA", "N/A", "null"]
_PIECE_BYTES = 500_000
# The first cell of a line that sums up the table or sets it up, and is no sample.
_SUMMARY = (
    r"(?i)^(?:mean|av(?:g|e|erage)|median|min|max|sum|total|s\.?d|std|count|n$|samples|range|top|bottom|gain|offset"
    r"|scale)|[:=]$|^[#%/]|[0-9 ]"
)


class RowReader:
    """Reads the rows of one layout, and counts the lines that are not rows."""

    def __init__(self, layout: Layout, columns: list[Column], options: ParseOptions, notes: Notes) -> None:
        self._layout, self._columns, self._notes = layout, columns, notes
        self._numeric = [index for index, column in enumerate(columns) if column.kind == "number"]
        self._key = next((i for i in self._numeric if layout.kinds[i] == NUMBER), self._numeric[0])
        samples = [layout.column(index, NUMBER) for index in self._numeric]
        found = cells.spellings(samples, layout.separator, options.decimal)
        self._spellings = dict(zip(self._numeric, found, strict=True))
        for index, spelling in self._spellings.items():
            columns[index].unit = columns[index].unit or spelling.suffix
        heading = read_heading(columns[self._key].heading, columns[self._key].unit)
        self._key_is_reading = (
            heading.known and heading.channel != "time" and conversion(heading.unit).si_unit != "s"
        )
        self._dates: dict[int, int] = {}
        self._stamps = self._stamp_readers(options)
        self._texts = [i for i, column in enumerate(columns) if column.kind == "text" and options.keep_text]
        self._strings = sorted({*self._stamps, *self._dates.values(), *self._texts})

    def __call__(self, text: str) -> Block:
        """The columns of lines that each end in LF."""
        return self._block(text, self._clean(text))

    def blocks(self, chunks: Iterator[str]) -> Iterator[Block]:
        """The columns of each chunk. The next ones are parsed on other cores while the caller works."""
        with ThreadPoolExecutor(THREADS) as pool:
            started = ((text, pool.submit(self._clean, text)) for text in chunks)
            waiting = deque(islice(started, THREADS))
            while waiting:
                waiting.extend(islice(started, 1))
                text, parsed = waiting.popleft()
                yield self._block(text, parsed.result())

    def _block(self, text: str, clean: dict[int, Any] | None) -> Block:
        found = clean or self._in_pieces(text)
        if len(self._columns) == 1 and "\n\n" in text.strip("\n"):
            self._notes.warn(
                "Blank lines were skipped; if they stand for lost samples, later times are too early."
            )
        block: Block = [None] * len(self._columns)
        for index in self._numeric:
            block[index] = found[index]
        for index, reader in self._stamps.items():
            stamps = found[index]
            if index in self._dates:
                stamps = pc.binary_join_element_wise(found[self._dates[index]], stamps, " ")
            seconds = reader(stamps)
            if (unread := np.isnan(seconds)).any():
                blank = flags(pc.is_in(pc.utf8_lower(found[index]), pa.array(cells.BLANKS)))
                seconds = np.where(unread & ~blank, np.inf, seconds)
            block[index] = seconds
        for index in self._texts:
            block[index] = found[index].to_numpy(zero_copy_only=False)
        return block

    def _label(self, index: int) -> str:
        heading = self._columns[index].heading
        return quoted(heading) if heading else f"column {index + 1}"

    def _stamp_readers(self, options: ParseOptions) -> dict[int, StampReader]:
        """A reader for each stamp column. A column of dates joins the column of clock times beside it."""
        samples = {
            index: self._layout.column(index, STAMP)
            for index, column in enumerate(self._columns)
            if column.kind == "stamp"
        }
        first = {index: match for index, found in samples.items() if (match := parts(found[0]))}
        for day in [index for index, match in first.items() if not match["h"]]:
            clock = next((i for i in (day + 1, day - 1) if i in samples and not first[i]["a"]), None)
            if clock is not None:
                date = samples.pop(day)[0]
                samples[clock] = [f"{date} {cell}" for cell in samples[clock]]
                self._dates[clock], self._columns[day].kind = day, "text"
                self._columns[day].clock = clock
        return {
            index: StampReader(self._columns[index], found, options.date_order, self._notes)
            for index, found in samples.items()
        }

    def _clean(self, text: str) -> dict[int, Any] | None:
        """The columns of a chunk in which every line is a plain row, or None."""
        layout, marks = self._layout, {spelling.decimal for spelling in self._spellings.values()}
        if len(marks) > 1 or marks == {layout.separator} or (layout.kinds[0] != NUMBER and "#" in text):
            return None
        names = [str(index) for index in range(layout.usual)]
        types = {str(index): pa.string() for index in self._strings}
        types |= {str(index): pa.float64() for index in self._numeric}
        types |= {name: pa.null() for name in names[len(self._columns) :]}
        raw = text.encode()
        try:
            table = csv.read_csv(
                pa.BufferReader(raw),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(raw) + 1),
                csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=True),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    include_missing_columns=True,
                    null_values=_NULLS + [""] * (layout.separator != SPACES),
                    decimal_point=marks.pop() or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None
        # A stray quote swallows lines, and a row of bare separators is no sample.
        swallowed = '"' in text and table.num_rows != text.count("\n")
        if swallowed or all(table[str(index)].null_count for index in self._numeric):
            return None
        found = {index: table[str(index)].to_numpy() for index in self._numeric}
        for index in self._strings:
            found[index] = pc.utf8_trim_whitespace(table[str(index)].combine_chunks().fill_null(""))
        return found

    def _in_pieces(self, text: str) -> dict[int, Any]:
        """An odd line sends only its own piece of the chunk the slow way."""
        if len(text) <= _PIECE_BYTES:
            return self._any(text)
        pieces, start = [], 0
        while start < len(text):
            end = text.find("\n", start + _PIECE_BYTES) + 1 or len(text)
            pieces.append(self._clean(text[start:end]) or self._any(text[start:end]))
            start = end
        return {
            index: (pa.concat_arrays if index in self._strings else np.concatenate)(
                [piece[index] for piece in pieces]
            )
            for index in pieces[0]
        }

    def _any(self, text: str) -> dict[int, Any]:
        layout, width = self._layout, len(self._columns)
        lines = pc.split_pattern(pa.array([text]), "\n").flatten()
        if layout.separator == "," and len(layout.names) == width == layout.usual:
            lines = self._with_thousands_joined(lines)
        blank = flags(pc.equal(pc.utf8_trim(lines, f'{layout.separator} \t"'), ""))
        if width == 1:  # how a table of one column writes an empty cell
            blank &= ~flags(pc.equal(lines, '""'))
        rows = self._split(lines, '"' in text)
        starts, sizes, flat = rows.offsets.to_numpy()[:-1], np.diff(rows.offsets.to_numpy()), rows.values
        flat = pa.concat_arrays([pc.utf8_trim_whitespace(flat), pa.array([""])])

        def column(index: int) -> pa.Array:
            return flat.take(np.where(sizes > index, starts + index, len(flat) - 1))

        found: dict[int, Any] = {index: column(index) for index in self._strings}
        worded, unknown = {}, {}
        for index in self._numeric:
            found[index], worded[index] = cells.numbers(column(index), self._spellings[index])
            unknown[index] = _matching(column(index), worded[index], f"^{cells.ERROR_WORD}$") ^ worded[index]
        # A word in the first column of numbers marks a line of text, unless readings can fail there.
        no_row = unknown[self._key]
        if self._key_is_reading:
            no_row = _matching(column(self._key), no_row, _SUMMARY)
        good = ~blank & (sizes >= layout.least) & ~no_row
        if self._key > 0:
            good &= ~flags(pc.match_substring_regex(lines, r"^\s*(?:#|//|%)"))
        if any(mask.any() for mask in unknown.values()):
            numbers = sum(np.isfinite(found[index]).astype(int) for index in self._numeric)
            good &= (numbers > 0) | ~np.any(list(unknown.values()), axis=0)
        # Two lines that ran together have numbers past the last column.
        longer = np.flatnonzero(good & (sizes > width))
        if longer.size:
            good[longer] = ~flags(
                pc.match_substring_regex(flat.take(starts[longer] + width), r"^[-+.,0-9eE]*[0-9]$")
            )
        self._report(lines.filter(~good & ~blank))
        for index, mask in worded.items():
            if (mask := mask & good).any():
                words = pc.value_counts(column(index).filter(mask))
                for word, count in zip(*(part.to_pylist() for part in words.flatten()), strict=True):
                    self._notes.error_code(quoted(word), self._label(index), count)
        return {
            index: values.filter(good) if index in self._strings else values[good]
            for index, values in found.items()
        }

    def _with_thousands_joined(self, lines: pa.Array) -> pa.Array:
        width = len(self._columns)
        long = pc.match_substring_regex(lines, rf'^(?:[^,"]*,){{{min(width, 999)}}}[-+ 0-9]')
        if not pc.any(long).as_py():
            return lines
        written = lines.filter(long).to_pylist()
        joined = [cells.join_thousands(line, width) for line in written]
        self._notes.count(
            "In {n} row{s}, an extra comma was read as a thousands mark.", sum(map(bool, joined))
        )
        return pc.replace_with_mask(
            lines, long, pa.array([a or b for a, b in zip(joined, written, strict=True)])
        )

    def _split(self, lines: pa.Array, has_quotes: bool) -> pa.ListArray:
        separator = self._layout.separator
        if has_quotes:
            # Quotes around a cell with no separator in it can simply go.
            plain = rf'^[^"]*(?:"[^"{separator}]*"[^"]*)*$'
            awkward = pc.invert(pc.match_substring_regex(lines, plain))
            mended = ["\x1f".join(cells.split(line, separator)) for line in lines.filter(awkward).to_pylist()]
            lines = pc.replace_substring(lines, '"', "")
            if mended:
                lines = pc.binary_join(self._split(lines, False), "\x1f")
                return pc.split_pattern(pc.replace_with_mask(lines, awkward, pa.array(mended)), "\x1f")
        if separator == SPACES:
            return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        return pc.split_pattern(lines, separator)

    def _report(self, skipped: pa.Array) -> None:
        if not len(skipped):
            return
        self._notes.skip(len(skipped), skipped[0].as_py())
        own = [read_heading(name)[:2] for name in self._layout.names if name]
        for line in pc.unique(skipped)[:200].to_pylist() if self._layout.recognized else ():
            names = [name for name in cells.split(line[:20_000].lstrip("# "), self._layout.separator) if name]
            other = [read_heading(name)[:2] for name in names] if len(names) == len(own) else own
            if other != own and sorted(name for name, _ in other) == sorted(name for name, _ in own):
                raise InputError(
                    f"its header changes part way, to {quoted(line)}; split the file there and read each part"
                )


def _matching(column: pa.Array, among: np.ndarray, pattern: str) -> np.ndarray:
    """Which of the cells that `among` marks match a pattern."""
    found = among.copy()
    if among.any():
        found[among] = flags(pc.match_substring_regex(column.filter(among), pattern))
    return found
