"""What every format's reader returns, and the limits that they share."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from phantom.core.errors import InputError
from phantom.core.notices import reworded, routine

FORMAT_VERSION = 1  # of our own NetCDF recordings
VERSION_KEY = "recording_format_version"
MAX_COLUMNS = 2000
MAX_EVENTS = 10_000
MAX_LOADED_VALUES = 200_000_000  # in a format whose library loads the file whole
DAY = 86400.0
OVERLOAD = 9e37  # instruments write 9.9E37 for a reading that is out of range
BLOCK_VALUES = 1_000_000  # in one block of a binary file
# For turning text into numbers and back, which Arrow does without the GIL. Each holds a chunk in memory.
THREADS = 2
_NAMED_CODES = 4

Kind = Literal["number", "stamp", "text"]
Block = list[Any]  # an array for each column; None for text that nobody asked for


class ParseOptions(NamedTuple):
    """What the user said about the file's form. None is found from the file."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    keep_text: bool = False
    ends_in_newline: bool = False  # the writer ends every row, so a last line without an end is truncated
    mapped: tuple[str, ...] = ()  # the COLUMN[:UNIT][@COLUMN:UNIT] of each --map

    def asks_for(self, name: str) -> bool:
        """Whether a map names this column, or this column number."""
        pattern = rf"(?i)(?:^|@)\s*{re.escape(name)}\s*(?:$|[:@])"
        return bool(name) and any(re.search(pattern, target) for target in self.mapped)


@dataclass
class Column:
    """One column. Timestamps are seconds from `origin`: NaN for an empty cell, infinity for a garbled one."""

    heading: str  # as the file has it; empty for none
    unit: str = ""  # where the file gives it apart from the heading
    kind: Kind = "number"
    clock: int | None = None  # the index of its own time column
    role: str | None = None  # the channel that the format itself says it is
    example: str = ""  # its first cell, to know it by
    period: float | None = None  # seconds after which a stamp without a date starts again
    origin: float = 0.0  # seconds since 1970, or since midnight
    start: str = ""  # the first stamp's date and time, where that is certain
    attrs: dict[str, Any] = field(default_factory=dict)


@dataclass
class Notes:
    """What happened while a file was read. It grows with each block."""

    share_done: float = 0.0
    skipped_lines: int = 0
    filler_rows: int = 0  # rows that stand for a reading that the instrument says it missed
    events: list[tuple[float, str]] = field(default_factory=list)  # the operator's comments, by time [s]
    _emptied: set[str] = field(default_factory=set)
    _codes: dict[str, set[str]] = field(default_factory=dict)
    _sentences: dict[str, None] = field(default_factory=dict)
    _tallies: dict[str, tuple[int, str]] = field(default_factory=dict)

    def warn(self, sentence: str) -> None:
        """Add a warning, once."""
        self._sentences[reworded(sentence, " ".join(sentence.split()))] = None

    def count(self, sentence: str, number: int | np.integer, first: str = "") -> None:
        """Add to a counted warning. `sentence` may hold {n}, {s} for its plural, and {first}."""
        if number:
            before, example = self._tallies.get(sentence, (0, first))
            self._tallies[sentence] = (before + int(number), example)

    def error_code(self, code: str, column: str, number: int | np.integer) -> None:
        """Count the cells of a column that held `code` in place of a reading. Its first few codes are named."""
        named = self._codes.setdefault(column, set())
        if len(named) < _NAMED_CODES:
            named.add(code)
        what = f"The error code {code}" if code in named else "Other text in place of a number"
        self.no_reading(f"{what} left {{n}} sample{{s}} of {column} empty.", number)

    def no_reading(self, sentence: str, number: int | np.integer) -> None:
        """As `count`, for samples that were emptied. Every command shows these warnings."""
        self._emptied.add(sentence)
        self.count(sentence, number)

    def event(self, time: float, text: str) -> None:
        """Keep a comment that the operator made at `time` [s]."""
        if len(self.events) < MAX_EVENTS:
            self.events.append((float(time), " ".join(text.split())[:500]))
        else:
            self.count(routine(f"Past the first {MAX_EVENTS}, {{n}} comment{{s}} had to be left out."), 1)

    def skip(self, number: int, first: str) -> None:
        """Count lines among the data that are not rows."""
        self.skipped_lines += int(number)
        self.count(
            "Skipped {n} line{s} that held no complete row, starting with {first}.", number, quoted(first)
        )

    def warnings(self, *, only_emptied: bool = False) -> list[str]:
        """Every warning so far, or only those about emptied samples."""
        counted = [
            reworded(
                sentence,
                sentence.replace("{n}", str(n)).replace("{s}", "s" * (n != 1)).replace("{first}", first),
            )
            for sentence, (n, first) in self._tallies.items()
            if sentence in self._emptied or not only_emptied
        ]
        return counted if only_emptied else [*self._sentences, *counted]


@dataclass
class Table:
    """An open file: its columns, and their values a block at a time."""

    format: str
    columns: list[Column]
    blocks: Iterator[Block]
    notes: Notes
    rate: float | None = None  # where the file states one and has no time column
    first_time: float = 0.0  # s; goes with `rate`
    settings: dict[str, Any] = field(default_factory=dict)  # from comment lines or attributes
    attrs: dict[str, Any] = field(default_factory=dict)  # passed on to the recording
    finished: bool = False  # a recording that we wrote: nothing in it is to be renamed or repaired
    headed: bool = False  # someone typed a heading for each column, and could have typed its unit
    free_form: bool = False  # no maker's layout: its times may be a computer's, and its text may matter


class Signal(NamedTuple):
    """A whole channel with its own times [s]."""

    name: str
    unit: str
    time: np.ndarray
    values: np.ndarray


def table_of_signals(format_name: str, signals: list[Signal], notes: Notes) -> Table:
    """A column for each signal, then a time column for each set of times among them."""
    if not signals:
        raise InputError("it has no channel of numbers")
    check_width(len(signals))
    times: list[np.ndarray] = []
    columns = []
    for signal in signals:
        place = next((k for k, time in enumerate(times) if np.array_equal(time, signal.time)), len(times))
        times += [signal.time] * (place == len(times))
        columns.append(Column(signal.name, signal.unit, clock=len(signals) + place))
    columns += [Column("time", "s", role="time") for _ in times]
    return Table(
        format_name, columns, blocks_of([*(signal.values for signal in signals), *times], notes), notes
    )


def blocks_of(arrays: Sequence[np.ndarray], notes: Notes) -> Iterator[Block]:
    """Whole columns, a block at a time. The shorter ones end in NaN."""
    for span in spans(max(map(len, arrays)), len(arrays), notes):
        yield [padded(values[span], span.stop - span.start) for values in arrays]


def check_loaded_size(values: int) -> None:
    """Refuse a file that is too large to load whole."""
    if values > MAX_LOADED_VALUES:
        raise InputError(f"it holds {values} values, and the limit for its format is {MAX_LOADED_VALUES}")


def sheet_option(name: str) -> str:
    """The option that chooses one of a file's tables, fit to paste into a shell."""
    return f"--sheet {shlex.quote(name)}"


def check_width(columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > MAX_COLUMNS:
        raise InputError(f"it has {columns} columns, and the limit is {MAX_COLUMNS}")


def spans(rows: int, width: int, notes: Notes) -> Iterator[slice]:
    """Cut the rows of a binary file into blocks, and note the progress."""
    step = max(BLOCK_VALUES // max(width, 4), 1)
    for start in range(0, rows, step):
        end = min(start + step, rows)
        notes.share_done = end / rows
        yield slice(start, end)


def padded(values: Any, length: int) -> np.ndarray:
    """`values` as floats, made up to `length` with NaN."""
    full = np.full(length, np.nan)
    full[: len(values)] = values
    return full


def quoted(text: str) -> str:
    """A short piece of a file, safe to show in a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")
