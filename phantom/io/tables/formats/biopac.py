"""Biopac AcqKnowledge and Student Lab: the text export, the MATLAB export, and .acq files through bioread."""

import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phantom.core.errors import InputError
from phantom.io.tables.headings import seconds_in
from phantom.io.tables.table import (
    Block,
    Column,
    Notes,
    ParseOptions,
    Signal,
    Table,
    blocks_of,
    check_loaded_size,
    check_width,
    table_of_signals,
)
from phantom.io.tables.text.cells import NUMBER, split, trimmed
from phantom.io.tables.text.delimited import whole_rows
from phantom.io.tables.text.even_time import EvenTime, clock_times_as_seconds
from phantom.io.tables.text.layout import Layout
from phantom.io.tables.text.rows import RowReader

MATLAB_NAMES = {"data", "labels", "units", "isi", "isi_units"}

_INTERVAL = re.compile(r'"?(\d[\d.,eE+-]* ?\w+)/sample')
_CHANNEL_COUNT = re.compile(r'"?(\d{1,4}) channels?\b')
_COUNT = r"([1-9]\d{0,11}|[1-9]\d{0,2}(?:[,. ]000)+)(?:[.,]0{1,2})?(?: samples)?"
_REVISIONS = range(30, 256)  # of the .acq format, which starts at 30


def is_biopac(lines: list[str]) -> bool:
    """Whether text has the lines '0.5 msec/sample' and '2 channels' near its top."""
    return all(any(map(pattern.match, lines[:20])) for pattern in (_INTERVAL, _CHANNEL_COUNT))


def open_biopac(lines: list[str], chunks: Iterator[str], options: ParseOptions, notes: Notes) -> Table:
    """The head has a line of name and a line of unit for each channel, then 'CH1 CH2', then the sample counts."""
    stated = next(match[1] for match in map(_INTERVAL.match, lines) if match)
    interval = seconds_in(stated)
    if not interval:
        raise InputError(f"it is a Biopac export with a sample every {stated}, which is no time")
    top, count = next(
        (n + 1, int(match[1])) for n, line in enumerate(lines) if (match := _CHANNEL_COUNT.match(line))
    )
    check_width(count)
    below = list(enumerate(lines[top + 2 * count :][:60], top + 2 * count))
    named = next((place for place, (_, line) in enumerate(below) if re.search(r"(?i)\bCH\d", line)), None)
    below = [(n, line) for n, line in below[named:] if re.search(r"\d", line)]
    if not below or not count:
        raise InputError("it is a Biopac export with no rows")
    separator = next((mark for mark in "\t;, " if mark in below[0][1].strip(" ")), "\t")
    said = [line.strip(f'{separator}" ') for line in lines[top : top + 2 * count]]
    columns = [Column(name, unit) for name, unit in zip(said[::2], said[1::2], strict=True)]
    rows = [(n, trimmed(split(line, separator))) for n, line in below]
    labels = [] if named is None else rows.pop(0)[1]
    width = len(labels) or max(len(cells) for _, cells in rows)
    if width not in (count, count + 1) or any(len(cells) > width for _, cells in rows[1:3]):
        raise InputError(f"its head names {count} channels, which do not match the cells of its rows")
    timed = width > count
    promised = _sample_count(rows[0][1], timed) if rows and labels else None
    rows = rows[1:] if promised else rows
    if not rows:
        raise InputError("it is a Biopac export with no rows")
    columns = [Column("time", "s", role="time")] * timed + columns
    usual = len(split(lines[rows[0][0]], separator))
    layout = Layout(separator, NUMBER * width, 1 + timed, usual, start=rows[0][0])
    comma = separator != "," and any("," in text for text in (stated, *(line for _, line in below)))
    options = options._replace(decimal=options.decimal or ("," if comma else "."))
    texts = whole_rows(chunks, layout, options, notes)
    clock_form = any(":" in cells[0] for _, cells in rows)
    if clock_form:
        texts = (clock_times_as_seconds(text, separator, options.decimal or ".") for text in texts)
    blocks = RowReader(layout, columns, options, notes).blocks(texts)
    time = (
        EvenTime(interval, seconds_in(f"1 {labels[0]}") if labels and not clock_form else None)
        if timed
        else None
    )
    return Table(
        "Biopac",
        columns,
        _finished(blocks, time, promised, notes),
        notes,
        rate=None if timed else 1 / interval,
    )


def _sample_count(cells: list[str], timed: bool) -> int | None:
    """The largest count in the line under 'CH1 CH2', or None where that line is already a row."""
    # A spreadsheet may have saved 1000 again as 1,000, 1000.0 or 1.00E+03.
    cells = [
        f"{float(cell.replace(',', '.')):.12g}" if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d\d?", cell) else cell
        for cell in cells
    ]
    counts = [re.fullmatch(_COUNT, cell) for cell in cells if cell]
    numbers = [int(re.sub(r"\D", "", match[1])) for match in counts if match]
    if (
        not numbers
        or len(numbers) < len(counts)
        or (timed and cells[0] and numbers[0] not in numbers[1:] and len(numbers) > 1)
    ):
        return None
    return max(numbers)


def _finished(
    blocks: Iterator[Block], time: EvenTime | None, promised: int | None, notes: Notes
) -> Iterator[Block]:
    rows = 0
    for block in blocks:
        rows += len(block[0])
        yield [time.from_column(block[0]), *block[1:]] if time else block
    if promised and not promised <= rows <= 1.01 * promised:
        notes.warn(f"The head counts {promised} samples, but the file holds {rows}.")


def biopac_from_matlab(variables: Mapping[str, Any], notes: Notes) -> Table:
    """The MATLAB export: `data` has a column a channel, and `isi` is the sample interval."""
    names, units = (
        [str(text).strip() for text in np.atleast_1d(variables[key])] for key in ("labels", "units")
    )
    unit = seconds_in(f"1 {np.ravel(variables['isi_units'])[0]}")
    if not unit or not variables["isi"] > 0:
        raise InputError(f"it is a Biopac export along {variables['isi_units']}, which is no time")
    check_width(len(names))
    columns = [Column(name, unit) for name, unit in zip(names, units, strict=True)]
    values = list(np.reshape(variables["data"], (-1, len(names))).T)
    rate = 1 / (float(variables["isi"]) * unit)
    return Table("Biopac MATLAB", columns, blocks_of(values, notes), notes, rate=rate)


def is_acq(magic: bytes) -> bool:
    """Whether a file's first bytes hold a revision of the .acq format, in either byte order."""
    return len(magic) > 6 and any(
        int.from_bytes(magic[2:6], order) in _REVISIONS for order in ("little", "big")
    )


def open_acq(path: Path, notes: Notes) -> Table:
    """Each channel at its own rate. Markers with text become events."""
    try:
        from bioread.reader import Reader
    except ImportError:
        raise InputError("Biopac .acq files need an extra: pip install 'arterial-phantom[biopac]'") from None

    logging.getLogger("bioread").setLevel(logging.CRITICAL)
    with path.open("rb") as file:
        head = Reader.read_headers(file).datafile
        if head is None:
            raise ValueError("its head cannot be read")
        check_loaded_size(sum(abs(channel.point_count) for channel in head.channels))
        file.seek(0)
        recording = Reader.read(file).datafile
    rate = recording.samples_per_second
    # bioread's own time_index ends one sample late, which stretches the time.
    signals = [
        Signal(c.name, c.units, np.arange(c.point_count) * c.frequency_divider / rate, c.data)
        for c in recording.channels
        if c.point_count
    ]
    for marker in recording.event_markers or ():
        if marker.text:
            notes.event(marker.sample_index / rate, marker.text)
    return table_of_signals("Biopac ACQ", signals, notes)
