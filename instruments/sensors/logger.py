"""Any microcontroller that prints one line a sample."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from instruments.links.link import LineSplitter, Link
from instruments.links.visa import VisaLink
from instruments.sensors.board_clock import BoardClock
from instruments.sensors.sensor import ArrivalTimes, Row, Sensor
from phantom.core.errors import InputError
from phantom.core.units import conversion
from phantom.io.recordings.channels import SI_UNITS

SKIP = "-"
_LABEL = re.compile(rb"[A-Za-z_]\w*\s*[:=]\s*")


class LoggerColumn(NamedTuple):
    """One field of a line: SI value = field * gain + offset."""

    place: int
    name: str
    unit: str
    gain: float
    offset: float


def parse_columns(columns: Sequence[str], scale: Mapping[str, Sequence[float]]) -> list[LoggerColumn]:
    """Check texts such as 'pressure:mmHg'. `scale` holds a gain and an offset that take a raw field to its unit."""
    parsed: dict[str, LoggerColumn] = {}
    for place, text in enumerate(columns):
        name, _, unit = (part.strip() for part in text.partition(":"))
        name = name.lower()
        if name == SKIP:
            continue
        if not re.fullmatch(r"[a-z]\w{0,39}", name, re.ASCII) or name in parsed:
            raise InputError(f"the column {text!r} needs a name of its own, of letters, digits and _")
        si_unit, gain, offset = conversion(unit) if unit else ("", 1.0, 0.0)
        if si_unit != SI_UNITS.get(name, si_unit) and (name, unit) != ("code", ""):
            raise InputError(
                f"the column {text!r} needs a unit of its kind, such as '{name}:{SI_UNITS[name]}'"
            )
        raw_gain, raw_offset = scale.get(name, (1.0, 0.0))
        parsed[name] = LoggerColumn(place, name, si_unit, raw_gain * gain, raw_offset * gain + offset)
    if unknown := scale.keys() - parsed.keys():
        raise InputError(f"the scale of {min(unknown)!r} belongs to no column")
    if not parsed.keys() - {"time"}:
        raise InputError("the logger needs a column other than time")
    return list(parsed.values())


class LineLogger(Sensor):
    """Lines whose fields are named by `columns`, such as ["time:ms", "pressure:mmHg"]; "-" skips a field.

    Commas, semicolons, tabs or spaces separate the fields, which may carry labels (`p:12.5`). Nothing is
    ever sent to the board. `read` returns rows of time [s] and the other columns in SI.

    Parameters
    ----------
    link : Link
        The board's serial port. `open` makes one from a VISA resource name.
    columns : sequence of str
        "name:unit" for each field. With `time`, a column `sequence` lets lost samples be counted.
    scale : mapping, optional
        A gain and an offset for each raw column, which take it to its unit.

    Examples
    --------
    >>> with LineLogger.open("ASRL3::INSTR", ["time:ms", "pressure:mmHg"]) as logger:  # doctest: +SKIP
    ...     rows = logger.read()
    """

    def __init__(
        self, link: Link, columns: Sequence[str], *, scale: Mapping[str, Sequence[float]] | None = None
    ) -> None:
        parsed = parse_columns(columns, scale or {})
        super().__init__("logger", {column.name: column.unit for column in parsed if column.name != "time"})
        self.identity = f"line logger at {link.name}"
        self.settings = {"columns": list(columns)}
        self._link, self._lines, self._width = link, LineSplitter(), len(columns)
        time = [column for column in parsed if column.name == "time"]
        self._fields = [(c.place, c.gain, c.offset) for c in (*time, *(c for c in parsed if c not in time))]
        self._sequence = list(self.channels).index("sequence") + 1 if "sequence" in self.channels else None
        self._board_clock = BoardClock(self, time[0].gain, self._sequence) if time else None
        self._arrivals = ArrivalTimes(link.clock)
        self._joined_midway = True

    @classmethod
    def open(cls, resource: str, columns: Sequence[str], *, baud: int = 115200, **options: Any) -> Self:
        """Connect to a VISA resource."""
        parse_columns(columns, options.get("scale") or {})
        return cls(VisaLink(resource, baud=baud), columns, **options)

    def close(self) -> None:
        self._link.close()

    def drop_sequence(self) -> None:
        """Use the sequence numbers for counting losses only, and leave them out of the rows."""
        if self._board_clock:
            self.channels.pop("sequence", None)

    def restart(self) -> None:
        super().restart()
        self._arrivals.restart()
        self._joined_midway = True
        if self._board_clock:
            self._board_clock.restart()

    def read(self) -> list[Row]:
        lines = self._lines.split(self._link.read())
        if self._joined_midway and lines:  # the first line may have lost its leading digits
            lines, self._joined_midway = lines[1:], False
        rows = [row for row in map(self._parse, lines) if row]
        if self._board_clock:
            rows = self._board_clock.place(rows, self._link.clock.now())
            if (place := self._sequence) and "sequence" not in self.channels:
                return [row[:place] + row[place + 1 :] for row in rows]
            return rows
        return [(time, *row) for time, row in zip(self._arrivals.times(len(rows)), rows, strict=True)]

    def _parse(self, line: bytes) -> Row | None:
        fields = line.split(b",")
        if len(fields) == self._width:
            try:
                return tuple([float(fields[place]) * gain + offset for place, gain, offset in self._fields])
            except ValueError:
                pass
        fields = loose_fields(line)
        if len(fields) == self._width + 1 and not fields[-1].strip():
            fields.pop()  # a separator after the last field
        if len(fields) == self._width:
            try:
                return tuple(
                    _loose_number(fields[place]) * gain + offset for place, gain, offset in self._fields
                )
            except ValueError:
                pass
        self.fault_counts["lines that did not fit the columns"] += 1
        self.hint = f"it printed {line[:60].decode('ascii', 'replace')!r}, which is not {self._width} numbers"
        return None


def loose_fields(line: bytes) -> list[bytes]:
    """The fields of a line without their labels, whatever its separator and decimal mark."""
    text = _LABEL.sub(b"", line).strip(b" \0")
    separator = next((mark for mark in (b";", b"\t", b",") if mark in text), None)
    return [field.strip(b" ,").replace(b",", b".") for field in text.split(separator)]


def _loose_number(field: bytes) -> float:
    """An empty field is a missing value, and `ovf` is how an Arduino prints one that is too large."""
    return {b"": math.nan, b"ovf": math.inf}.get(field) or float(field)
