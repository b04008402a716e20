"""Excel workbooks, as the lines of text that a sheet would be saved as."""

import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from phantom.core.errors import InputError
from phantom.io.tables.table import MAX_COLUMNS, Notes, check_width

MAX_UNPACKED_BYTES = 2 * 10**9
MAX_STRINGS_BYTES = 200 * 10**6  # all parts but the sheets are loaded whole
MAX_PACKING_RATIO = 200
MAX_ROWS = 1_048_576  # Excel's own
_CHUNK_ROWS = 20_000


def sheet_chunks(path: Path, wanted: str | None, notes: Notes) -> Iterator[str]:
    """One sheet as tab-separated lines: the one named, or the first with a table's worth of numbers."""
    import openpyxl

    _check_archive(path)
    with path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _choose(book.worksheets, wanted, notes)
        total = sheet.max_row or MAX_ROWS
        sheet.reset_dimensions()  # some writers state a size of one cell
        rows, done, width = itertools.islice(sheet.iter_rows(values_only=True), MAX_ROWS), 0, 0
        while batch := [
            [_text(cell) for cell in _trimmed(row)] for row in itertools.islice(rows, _CHUNK_ROWS)
        ]:
            width = width or max(map(len, batch))
            check_width(width)
            done += len(batch)
            notes.share_done = min(done / total, 1.0)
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


def _choose(sheets: list[Any], wanted: str | None, notes: Notes) -> Any:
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
            for row in sheet.iter_rows(max_row=200, max_col=20, values_only=True)
            for cell in row
        )
        for sheet in sheets
    ]
    chosen = next(sheet for sheet, count in zip(sheets, counts, strict=True) if count >= max(counts) / 4)
    if sum(count > 0 for count in counts) > 1:
        notes.warn(f"Of the sheets {titles}, {chosen.title!r} was read; choose another with --sheet.")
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
