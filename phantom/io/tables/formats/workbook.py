"""Excel workbooks, as the lines of text that a sheet would be saved as."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from phantom.core.errors import InputError
from phantom.io.tables.table import DAY, MAX_COLUMNS, Notes, check_width, sheet_option

MAX_UNPACKED_BYTES = 2 * 10**9
MAX_STRINGS_BYTES = 200 * 10**6  # all parts but the sheets are loaded whole
MAX_PACKING_RATIO = 200
MAX_ROWS = 1_048_576  # Excel's own
_CHUNK_ROWS = 20_000
_FIRST_DATE = 61  # days; Excel has no true date before March 1900, so less is a duration or a time of day


class _Sheet(NamedTuple):
    title: str
    length: int
    rows: Callable[[], Iterator[tuple[Any, ...]]]


def xlsx_chunks(path: Path, wanted: str | None, notes: Notes) -> Iterator[str]:
    """One sheet as tab-separated lines: the one named, or the first with a table's worth of numbers."""
    import openpyxl

    _check_archive(path)
    with path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = []
        for sheet in book.worksheets:
            sheets.append(
                _Sheet(sheet.title, sheet.max_row or MAX_ROWS, partial(sheet.iter_rows, values_only=True))
            )
            sheet.reset_dimensions()  # some writers state a size of one cell
        yield from _chunks(_choose(sheets, wanted, notes), notes)


def xls_chunks(path: Path, wanted: str | None, notes: Notes) -> Iterator[str]:
    """As `xlsx_chunks`, for Excel 97 to 2003."""
    import xlrd

    try:
        book = xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True)
    except Exception as error:  # xlrd meets a damaged file with whatever exception comes first
        raise InputError(
            "it is an encrypted or damaged Excel file, or no workbook; save it as .xlsx or .csv"
        ) from error

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_000_000:
            days = datetime.timedelta(milliseconds=round(cell.value * DAY * 1e3))
            return days if cell.value < _FIRST_DATE else xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if whole else None if cell.value == "" else cell.value

    def rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
        return (tuple(map(value, row)) for row in sheet.get_rows())

    sheets = [_Sheet(sheet.name, sheet.nrows, partial(rows, sheet)) for sheet in book.sheets()]
    return _chunks(_choose(sheets, wanted, notes), notes)


def _chunks(sheet: _Sheet, notes: Notes) -> Iterator[str]:
    rows, done, width = itertools.islice(sheet.rows(), MAX_ROWS), 0, 0
    while batch := [[_text(cell) for cell in _trimmed(row)] for row in itertools.islice(rows, _CHUNK_ROWS)]:
        width = width or max(map(len, batch))
        check_width(width)
        done += len(batch)
        notes.share_done = min(done / sheet.length, 1.0)
        yield "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in batch)


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if not any(name.startswith("xl/") for name in sizes):
        raise InputError(
            "it is a zip archive but no .xlsx workbook; unpack it, or save the sheet as .xlsx or .csv"
        )
    loaded = sum(size for name, size in sizes.items() if "/worksheets/" not in name and name.endswith(".xml"))
    allowed = min(MAX_UNPACKED_BYTES, max(32 * 10**6, MAX_PACKING_RATIO * path.stat().st_size))
    if sum(sizes.values()) > allowed or loaded > MAX_STRINGS_BYTES:
        raise InputError(
            f"it unpacks to {sum(sizes.values()) // 10**6} MB, past the limit for a workbook; save the sheet as .csv"
        )


def _choose(sheets: list[_Sheet], wanted: str | None, notes: Notes) -> _Sheet:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted:
        named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not named:
            raise InputError(f"it has no sheet {wanted!r}, only {titles}")
        return named[0]
    if len(sheets) == 1:
        return sheets[0]
    counts = [
        sum(
            bool(re.fullmatch(r"[-+\d.,e]+", str(cell)))
            for row in itertools.islice(sheet.rows(), 200)
            for cell in row[:20]
        )
        for sheet in sheets
    ]
    chosen = next(sheet for sheet, count in zip(sheets, counts, strict=True) if count >= max(counts) / 4)
    if others := [
        sheet for sheet, count in zip(sheets, counts, strict=True) if count and sheet is not chosen
    ]:
        notes.warn(
            f"Of the sheets {titles}, {chosen.title!r} was read; choose another as in {sheet_option(others[0].title)}."
        )
    return chosen


def _trimmed(row: tuple[Any, ...]) -> tuple[Any, ...]:
    end = next((place + 1 for place in range(len(row) - 1, -1, -1) if row[place] is not None), 0)
    return row[: min(end, MAX_COLUMNS + 1)]


def _text(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, float):
        return f"{cell:.16e}"  # no other reading of its point is possible
    return re.sub(r'[\t\r\n\x1f"\u00a0]', " ", str(cell))
