"""The lines that this project's firmware prints, and a serial monitor's capture of them. See docs/firmware.md."""

import binascii
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.coil.ldc import AMPLITUDE_FLAG, amplitude_warning
from phantom.core.errors import InputError
from phantom.io.tables.table import Block, Column, Notes, ParseOptions, Table

MARK, VERSION = "#arterial-phantom", 1
SEQUENCE_SIZE = 2**16
AMPLITUDE_SIDES = {1: "low", 2: "high"}
CLOSED, RESET, OVERPRESSURE, DEAD_GAUGE, SILENCE, RELEASED = range(6)  # the interlock's states
INTERLOCK_CAUSES = {
    RESET: "the board restarted",
    OVERPRESSURE: "overpressure",
    DEAD_GAUGE: "dead gauge",
    SILENCE: "silence from the computer",
    RELEASED: "the computer released it",
}
_OWN_COLUMNS = ("sequence", "time", "amplitude", "interlock")
_LDC_SETTINGS = ("clock_hz", "input_divider", "reference_divider", "capacitance_pf")
# A monitor may put its own timestamp in front, and a spreadsheet quotes around.
_LINE = re.compile(rf"({MARK} [ -)+-~]{{1,400}}|(?<![\d,.-])\d[-\d,.]{{1,200}})\*([0-9A-Fa-f]{{4}})\b")
_SAMPLE = re.compile(r"\d+,\d+,[-\d,.]{0,60}\*[0-9A-F]{4}\b")


class Announcement(NamedTuple):
    """What the board says of itself. `columns` are pairs of name and unit, and "-" names a part that is absent."""

    columns: tuple[tuple[str, str], ...]
    settings: dict[str, float | str]

    def place(self, name: str) -> int | None:
        """The index of a column in a line."""
        return next((index for index, (own, _) in enumerate(self.columns) if own == name), None)

    @property
    def measured(self) -> list[tuple[int, str, str]]:
        """Index, name and unit of each column that holds a measurement."""
        return [
            (index, *pair) for index, pair in enumerate(self.columns) if pair[0] not in ("-", *_OWN_COLUMNS)
        ]


def signed(body: str) -> bytes:
    """A line with its checksum, CRC-16/CCITT-FALSE."""
    return b"%s*%04X\n" % (body.encode(), binascii.crc_hqx(body.encode(), 0xFFFF))


def verified(line: str) -> str | None:
    """What stands before a line's checksum, or None if that is wrong or missing."""
    found = _LINE.search(line[-500:])
    return found[1] if found and binascii.crc_hqx(found[1].encode(), 0xFFFF) == int(found[2], 16) else None


def parse_announcement(body: str) -> Announcement:
    """Read the verified line that starts with `MARK`."""
    pairs = dict(word.partition("=")[::2] for word in body.split()[1:])
    if (version := pairs.pop("version", "")) != str(VERSION):
        raise InputError(
            f"the firmware prints version {version!r}, but this release reads {VERSION}; upgrade arterial-phantom"
        )
    columns = tuple(text.partition(":")[::2] for text in pairs.pop("columns", "").split(","))
    found = Announcement(columns, {key: _number_or_word(text) for key, text in pairs.items()})
    missing = [name for name in _OWN_COLUMNS if found.place(name) is None]
    if found.place("code") is not None:
        missing += [key for key in _LDC_SETTINGS if not _is_positive(found.settings.get(key))]
    if missing:
        raise InputError(f"the firmware's announcement lacks {missing[0]}")
    return found


def parse_sample(body: str | None, announcement: Announcement) -> list[float] | None:
    """The numbers of a verified line, with NaN for an empty field. None if it is no sample."""
    try:
        values = [float(field) if field else math.nan for field in (body or "").split(",")]
    except ValueError:
        return None
    return values if len(values) == len(announcement.columns) else None


def is_capture(lines: list[str]) -> bool:
    """Whether the first lines of a file are the firmware's."""
    return any(
        MARK in line or (_SAMPLE.search(line[-200:]) and _saved(line)) for line in lines[:200] if "*" in line
    )


def _saved(line: str) -> str | None:
    """As `verified`, also where a program has saved the line with other separators."""
    return verified(line) or verified(re.sub(r'"? ?[,;\t] ?"?', ",", line[-500:]))


def open_capture(lines: list[str], chunks: Iterator[str], _options: ParseOptions, notes: Notes) -> Table:
    """A capture may begin anywhere, since the board repeats its announcement every second."""
    first = next((body for line in lines if MARK in line and (body := _saved(line))), "")
    if not first.startswith(MARK):
        raise InputError(
            f"it is a capture of the firmware without an intact line that starts with {MARK}, which names the "
            "columns; capture for at least two seconds, and do not edit the file"
        )
    announcement = parse_announcement(first)
    time = announcement.place("time") or 0
    kept = [(time, *announcement.columns[time]), *announcement.measured]
    columns = [Column(name, unit) for _, name, unit in kept]
    settings = {key: f"{value:.12g}" for key in _LDC_SETTINGS if (value := announcement.settings.get(key))}
    blocks = _blocks(chunks, announcement, [index for index, _, _ in kept], notes)
    return Table("firmware capture", columns, blocks, notes, settings=settings)


def _blocks(
    chunks: Iterator[str], announcement: Announcement, kept: list[int], notes: Notes
) -> Iterator[Block]:
    sequence, time, amplitude, interlock = map(announcement.place, _OWN_COLUMNS)
    code, before = announcement.place("code"), np.empty((0, len(announcement.columns)))
    for chunk in chunks:
        rows = np.array(list(_samples(chunk, announcement, notes))).reshape(-1, before.shape[1])
        joined, before = np.vstack([before, rows]), rows[-1:] if len(rows) else before
        steps = np.diff(joined[:, sequence]) % SEQUENCE_SIZE
        running = np.diff(joined[:, time]) % 2**32 < 2**31  # a restart sets the time and the count back
        notes.count("The sequence numbers show {n} lost sample{s}.", int((steps[running] - 1).clip(0).sum()))
        for state in (OVERPRESSURE, DEAD_GAUGE):
            if (rows[:, interlock] == state).any():
                notes.warn(f"The board's interlock reported: {INTERLOCK_CAUSES[state]}.")
        if code is not None:
            warned = rows[:, code] // AMPLITUDE_FLAG == 1
            rows[warned, code] -= AMPLITUDE_FLAG
            for side in np.unique(rows[warned, amplitude]):
                notes.warn(amplitude_warning(AMPLITUDE_SIDES.get(side)))
        yield [rows[:, index] for index in kept]


def _samples(chunk: str, announcement: Announcement, notes: Notes) -> Iterator[list[float]]:
    for line in filter(str.strip, chunk.split("\n")):
        body = _saved(line)
        if body and body.startswith(MARK):
            if not same_scale(parse_announcement(body), announcement):
                raise InputError(
                    "the firmware's columns or settings change within it; split the capture there"
                )
        elif values := parse_sample(body, announcement):
            yield values
        else:
            notes.skip(1, line)


def same_scale(one: Announcement, other: Announcement) -> bool:
    """Whether a line means the same under both."""
    return one.columns == other.columns and all(
        one.settings.get(key) == other.settings.get(key) for key in _LDC_SETTINGS
    )


def _number_or_word(text: str) -> float | str:
    return float(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) else text


def _is_positive(value: float | str | None) -> bool:
    return isinstance(value, float) and value > 0
