"""Applying `--map`: finding the column that the user names, and checking the unit."""

import re
import shlex
from dataclasses import dataclass

from phantom.core.errors import InputError
from phantom.core.units import conversion
from phantom.io.recordings.channels import SI_UNITS, unit_examples
from phantom.io.recordings.options import ColumnMap
from phantom.io.tables.headings import Heading, is_label, spelled_unit
from phantom.io.tables.table import Column, Table, quoted

WANTED_UNITS = SI_UNITS | {"interval": "s"}
UNIT_OPTIONAL = ("abp", "code")
_LISTED_COLUMNS = 30


@dataclass(frozen=True)
class Mapped:
    """A map that was found in this file. `unit` is '' or a label where the channel needs none."""

    text: str
    channel: str
    index: int
    unit: str
    clock: tuple[int, str] | None  # its own time column, and that column's unit


class ColumnAbsent(InputError):
    """The file has no such column."""


def listing(columns: list[Column]) -> str:
    """The columns by number, for a message."""
    shown = [
        f"{number} {_brief(column)}"
        for number, column in enumerate(columns, 1)
        if column.heading or column.kind != "text"
    ]
    more = f", and {len(shown) - _LISTED_COLUMNS} more" if len(shown) > _LISTED_COLUMNS else ""
    return ", ".join(shown[:_LISTED_COLUMNS]) + more


def _brief(column: Column) -> str:
    name = quoted(column.heading) if column.heading else "unnamed"
    details = [column.unit[:12]] if column.unit and column.kind == "number" else []
    details += {"text": ["text"], "stamp": ["date or clock"], "number": []}[column.kind]
    details += [f"starts at {column.example}"] if column.example and not column.heading else []
    return f"{name} ({', '.join(details)})" if details else name


def suggestion(channel: str, columns: list[Column], index: int, unit: str = "") -> str:
    """The `--map` that reads a column as `channel`. A unit that is needed and not given is left as UNIT."""
    heading = columns[index].heading
    plain = (
        re.fullmatch(r"[A-Za-z_]\w*", heading)
        and sum(c.heading.lower() == heading.lower() for c in columns) == 1
    )
    unit = unit or ("UNIT" if channel in WANTED_UNITS and channel not in UNIT_OPTIONAL else "")
    return "--map " + shlex.quote(f"{channel}={heading if plain else index + 1}{':' + unit if unit else ''}")


def unit_advice(channel: str, columns: list[Column], index: int) -> str:
    """The `--map` for a column whose unit only the user knows. A guess would be pasted, and could be wrong."""
    option = suggestion(channel, columns, index)
    return option + (
        f" with its real unit for UNIT ({unit_examples(channel)})" if option.endswith("UNIT") else ""
    )


def scaling_advice(channel: str, columns: list[Column], index: int) -> str:
    """The options for a column that holds a sensor's raw output."""
    option = suggestion(channel, columns, index)
    return f"{option} --scale {channel}=GAIN,OFFSET with the sensor's calibration and the unit that it gives"


def apply_map(requested: ColumnMap, table: Table, headings: list[Heading], *, shared: bool) -> Mapped:
    """Find a map's columns. A `shared` map also serves other files, and yields to a heading that says otherwise."""
    target, at, clock_text = requested.target.rpartition("@")
    if not at or _find(requested.target, table, headings) is not None:
        target, at = requested.target, ""
    index, given, numbered = _column_and_unit(target, requested, table, headings)
    column, heading = table.columns[index], headings[index]
    self_described = column.kind == "stamp" or (heading.known and heading.fits and heading.strength > 0)
    if shared and self_described:
        same_kind = WANTED_UNITS.get(requested.channel) == WANTED_UNITS.get(heading.channel or "time")
        other_unit = (
            given and heading.known and (spelled_unit(given, requested.channel) or given) != heading.unit
        )
        if (numbered and heading.strength > 1 and heading.channel != requested.channel) or (
            (other_unit and same_kind) or (numbered and not same_kind)
        ):
            raise ColumnAbsent(requested.text)
    if column.kind == "text" or (column.kind == "stamp" and requested.channel != "time"):
        content = "text" if column.kind == "text" else "dates or clock times"
        raise ColumnAbsent(
            f"--map {requested.text} names a column of {content}. Its columns are: {listing(table.columns)}"
        )
    clock = None
    if at:
        place, unit, _ = _column_and_unit(clock_text, requested, table, headings)
        if table.columns[place].kind == "text":
            raise ColumnAbsent(f"--map {requested.text} takes its time from a column of text")
        clock = (place, _unit("time", unit, requested, table, headings, place))
    return Mapped(
        requested.text,
        requested.channel,
        index,
        _unit(requested.channel, given, requested, table, headings, index),
        clock,
    )


def _column_and_unit(
    target: str, requested: ColumnMap, table: Table, headings: list[Heading]
) -> tuple[int, str, bool]:
    name, unit = target.strip(), ""
    index = _find(name, table, headings)
    if index is None and ":" in target:
        name, _, unit = (part.strip() for part in target.rpartition(":"))
        index = _find(name, table, headings)
    if index is None:
        raise ColumnAbsent(
            f"--map {requested.text} names no column. Its columns are: {listing(table.columns)}"
        )
    column = table.columns[index]
    if column.kind == "text" and column.clock is not None:  # a label or a date stands for the cell beside it
        index = column.clock
    return index, unit, name.isdecimal()


def _find(name: str, table: Table, headings: list[Heading]) -> int | None:
    columns = table.columns
    if name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(columns):
        named = [number for number, column in enumerate(columns, 1) if column.heading == name != str(number)]
        if named:
            table.notes.warn(
                f"In --map, {name} is column number {name}; the column headed {name} is number {named[0]}."
            )
        return int(name) - 1
    spellings = (
        [column.heading for column in columns],
        [heading.name or f"column_{number}" for number, heading in enumerate(headings, 1)],
        [
            column.heading.rpartition(".")[2] for column in columns if table.format == "MATLAB"
        ],  # a struct's field
    )
    for fold in (str, lambda text: " ".join(text.casefold().split())):
        for names in spellings:
            found = [index for index, other in enumerate(names) if other and fold(other) == fold(name)]
            if len(found) > 1:
                numbers = " and ".join(str(index + 1) for index in found[:5])
                raise InputError(f"columns {numbers} are both called {name!r}; give --map a number")
            if found:
                return found[0]
    return None


def _unit(
    channel: str, given: str, requested: ColumnMap, table: Table, headings: list[Heading], index: int
) -> str:
    """The unit in which a mapped column is read: the one given, or else the file's."""
    column, heading, wanted = table.columns[index], headings[index], WANTED_UNITS.get(channel)
    if column.kind == "stamp" and column.unit:
        return "s"
    if given == "UNIT":
        raise InputError(
            f"in --map {requested.text}, put the column's real unit for UNIT ({unit_examples(channel)})"
        )
    stated = spelled_unit(heading.unit, channel) or (heading.unit if heading.known else "")
    unit = (spelled_unit(given, channel) or given) if given else stated
    if channel == "code":
        return ""
    if not unit or is_label(unit):
        if wanted and channel not in UNIT_OPTIONAL:
            if heading.unit:
                advice = (
                    f"to convert from {heading.unit[:20]} use {scaling_advice(channel, table.columns, index)}"
                )
            else:
                advice = f"the file gives none, so use {unit_advice(channel, table.columns, index)}"
            raise InputError(f"--map {requested.text} needs a unit of {channel}; {advice}")
        return unit or heading.unit
    if wanted and conversion(unit).si_unit != wanted:
        if stated and conversion(stated).si_unit == wanted:
            advice = f"The file says {stated}, so use {suggestion(channel, table.columns, index, stated)}"
        else:
            advice = f"To convert, use {scaling_advice(channel, table.columns, index)}"
        raise InputError(f"--map {requested.text}: {channel} cannot be in {unit}. {advice}")
    return unit
