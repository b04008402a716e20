"""What oscilloscopes and other programs leave unsaid in their CSV files, or say outside the header."""

import re
from collections.abc import Callable
from itertools import pairwise

from phantom.core.errors import InputError
from phantom.io.tables.headings import read_heading, spelled_unit
from phantom.io.tables.table import Block, Column, Table
from phantom.io.tables.text.cells import NUMBER
from phantom.io.tables.text.layout import Layout, cells_of

_FLOAT = r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"


def adapt_to_maker(table: Table, layout: Layout, lines: list[str]) -> Callable[[Block], Block]:
    """Complete the table's columns, and return what must be done to each block."""
    rows = [cells_of(line, layout.separator) for line in lines[: min(layout.start, 200) + 30]]
    names = [name.lower() for name in layout.names]
    if "start" in names and "increment" in names:
        return _rigol(table, layout, rows)
    if timing := re.search(
        rf"(?i)t0\s*=\s*({_FLOAT}).*tInc\s*=\s*({_FLOAT})", "\n".join(lines[: layout.start][-2:])
    ):
        for column, name in zip(table.columns, rows[layout.start - 1], strict=False):
            column.heading = name
        return _timed_by_header(table, layout, _number(timing[1]), _number(timing[2]), None)
    if any(row[:1] == ["Record Length"] and len(row) >= 5 for row in rows[layout.start : layout.start + 3]):
        _settings_beside_data(table, layout, rows[layout.start :])
    elif any(row[:1] in (["Vertical Units"], ["Horizontal Units"]) for row in rows[: layout.start]):
        _settings_above_data(table, rows[: layout.start])
    elif names[:3] == ["time", "outer diameter", "inner diameter"] and layout.kinds[0] == NUMBER:
        table.format, table.free_form = "VasoTracker", False
        table.columns[0].unit = table.columns[0].unit or "s"
    elif _is_rigol_in_seconds(layout, names):
        _made_by(table, "Rigol")
        table.columns[0].unit, table.columns[0].role = "s", "time"
    return lambda block: block


def _made_by(table: Table, maker: str) -> None:
    table.format, table.headed, table.free_form = maker, False, False


def _is_rigol_in_seconds(layout: Layout, names: list[str]) -> bool:
    """'X,CH 1 (V),CH 2 (V)' with no row of units. Whole numbers under X would count samples."""
    channels = len(names) > 1 and all(re.match(r"(?:ch ?\d|math)", name) for name in names[1:])
    counts = all(re.fullmatch(r"[-+]?\d+", cell) for cell in layout.column(0))
    return names[:1] == ["x"] and channels and not layout.units and not counts


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _rigol(table: Table, layout: Layout, rows: list[list[str]]) -> Callable[[Block], Block]:
    """The first column counts samples; the start and the step stand in the row of units."""
    place = [name.lower() for name in layout.names].index("start")
    given = rows[(layout.header_line or 0) + 1][place : place + 2]
    if len(given) < 2 or not all(re.fullmatch(_FLOAT, cell) for cell in given):
        raise InputError("its header has Start and Increment, but the line below does not give them")
    counted = layout.names[0].lower() == "x"
    if counted:
        table.columns[0].kind = "number"
    index = 0 if counted and layout.kinds[0] == NUMBER else None
    if counted and index is None:
        table.columns[0].kind = "text"
    return _timed_by_header(table, layout, _number(given[0]), _number(given[1]), index)


def _timed_by_header(
    table: Table, layout: Layout, start: float, step: float, index: int | None
) -> Callable[[Block], Block]:
    if not step > 0:
        raise InputError(f"its header gives a time step of {step:g} s")
    _made_by(table, "Rigol")
    for column, kind in zip(table.columns, layout.kinds, strict=True):
        if kind != NUMBER and re.match(r"(?i)start$|increment$|t0|tinc|$", column.heading):
            column.heading, column.kind = "", "text"
    if index is None:
        table.rate, table.first_time = 1 / step, start
        return lambda block: block
    table.columns[index] = Column("X", "s", role="time")
    return lambda block: [
        start + step * values if place == index else values for place, values in enumerate(block)
    ]


def _settings_beside_data(table: Table, layout: Layout, rows: list[list[str]]) -> None:
    """Tektronix: three columns of settings, then time and value; again for each further channel."""
    _made_by(table, "Tektronix")
    for left in (place for place, cell in enumerate(rows[0]) if cell == "Record Length"):
        said = {row[left]: row[left + 1] for row in rows if len(row) > left + 1}
        if left + 5 > len(table.columns):
            break
        across = spelled_unit(said.get("Horizontal Units", "s"), "time") or ""
        table.columns[left : left + 5] = [
            *(Column("", kind="text") for _ in range(3)),
            Column("time" if across == "s" else "x", across, role="time" if across == "s" else None),
            Column(said.get("Source", ""), said.get("Vertical Units", ""), clock=left + 3),
        ]


def _settings_above_data(table: Table, preamble: list[list[str]]) -> None:
    """Tektronix and Siglent: units stand in lines of settings. Siglent's 'Horizontal Units' is only the screen's."""
    _made_by(table, "oscilloscope")
    said = {row[0]: row[1:] for row in reversed(preamble) if row}
    vertical = [unit for row in preamble for key, unit in pairwise(row) if key == "Vertical Units"]
    listed = [
        cell for cell in said.get("Vertical Units", []) if cell and cell != "Vertical Units"
    ] or vertical
    by_name = dict(re.findall(r"(\w+):\s*([^\s,]+)", " ".join(listed)))
    signals = 0
    for index, column in enumerate(table.columns):
        if column.kind != "number":
            continue
        heading = read_heading(column.heading, column.unit)
        if index == 0 or heading.channel == "time":
            if not heading.known:
                column.unit = next(iter(said.get("Horizontal Units", [])), "")
            column.role = "time" if spelled_unit(column.unit, "time") in ("s", "ms", "us") else None
            continue
        if not heading.known and listed:
            column.unit = (
                by_name.get(column.heading, "") if by_name else listed[min(signals, len(listed) - 1)]
            )
        signals += 1
