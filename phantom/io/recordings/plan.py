"""Deciding what each column of a table is: a named channel, a time column, or something to keep as it is."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.units import conversion, to_si
from phantom.io.recordings.maps import (
    UNIT_OPTIONAL,
    WANTED_UNITS,
    ColumnAbsent,
    Mapped,
    apply_map,
    listing,
    scaling_advice,
    suggestion,
    unit_advice,
)
from phantom.io.recordings.options import ReadOptions
from phantom.io.tables.headings import VOCABULARY, Heading, is_label, read_heading
from phantom.io.tables.table import Block, Table, quoted

# A column that is called one of these and has no unit stops the reading, since the job is unlikely to do without it.
_ESSENTIAL = (
    "pressure",
    "inductance",
    "frequency",
    "diameter",
    "force",
    "position",
    "resistance",
    "capacitance",
)
_SMALLEST_CODE = 2**16  # a 'code' below this is a status, not a 28-bit result


@dataclass
class Channel:
    """One variable of the recording: SI value = column * gain + offset."""

    name: str
    index: int
    unit: str
    gain: float = 1.0
    offset: float = 0.0
    clock: int | None = None
    is_code: bool = False
    attrs: dict[str, Any] = field(default_factory=dict)

    def to_si(self, raw: Floats) -> Floats:
        """The column's values in SI."""
        return raw if (self.gain, self.offset) == (1, 0) else raw * self.gain + self.offset


@dataclass
class TimeColumn:
    """Seconds = column * gain + offset, summed first where the column holds `intervals`."""

    index: int
    label: str
    gain: float
    offset: float = 0.0
    intervals: bool = False


@dataclass
class ColumnPlan:
    """How a table becomes a recording. It has `clocks`, by column, or a `rate`, or no time at all."""

    headings: list[Heading]
    maps: list[Mapped]
    channels: list[Channel] = field(default_factory=list)
    clocks: dict[int, TimeColumn] = field(default_factory=dict)
    own_clocks: dict[int, int] = field(default_factory=dict)  # a column's own time column
    rate: float | None = None
    scales: dict[str, tuple[float, float, str]] = field(default_factory=dict)
    scales_applied: list[str] = field(default_factory=list)
    hints: dict[str, str] = field(default_factory=dict)  # for a channel that is missing, what to type
    problems: list[str] = field(default_factory=list)  # what the user must settle, all in one message

    def conversion(self, name: str, unit: str, known: bool) -> tuple[str, float, float]:
        """The SI unit, gain and offset of a column in `unit`, after any `--scale` for `name`."""
        si_unit, gain, offset = conversion(unit) if known else (unit, 1.0, 0.0)
        if name in self.scales:
            factor, shift, text = self.scales[name]
            self.scales_applied.append(text)
            gain, offset = gain * factor, gain * shift + offset
        return si_unit, gain, offset


def start_plan(table: Table, options: ReadOptions) -> ColumnPlan:
    """Read the headings and apply the user's maps."""
    headings = [_heading(table, index) for index in range(len(table.columns))]
    maps: dict[str, Mapped] = {}
    for requested in options.column_maps():
        try:
            found = apply_map(requested, table, headings, shared=options.skip_absent)
        except ColumnAbsent:
            if options.skip_absent:
                continue
            raise
        if requested.channel in maps and not options.skip_absent:
            raise InputError(f"--map is given twice for {requested.channel}")
        maps.setdefault(requested.channel, found)
    skipped = {requested.channel for requested in options.column_maps()} - set(maps)
    scales = {name: scale for name, scale in options.gains().items() if name not in skipped}
    for found in maps.values():
        stated = headings[found.index]
        if stated.known and found.unit and found.channel not in scales and _differ(stated.unit, found.unit):
            table.notes.warn(
                f"--map {found.text} overrides the file's own unit, {stated.unit}, with no --scale."
            )
    return ColumnPlan(headings, list(maps.values()), scales=scales)


def _differ(stated: str, given: str) -> bool:
    return (
        is_label(given)
        or not np.allclose(conversion(stated)[1:], conversion(given)[1:])
        or (conversion(stated).si_unit != conversion(given).si_unit)
    )


def _heading(table: Table, index: int) -> Heading:
    column = table.columns[index]
    if table.finished:
        channel = column.heading if column.heading in WANTED_UNITS or column.heading in VOCABULARY else None
        known = column.unit == WANTED_UNITS.get(column.heading)
        return Heading(column.heading, column.unit, known, channel, 3 * bool(channel))
    heading = read_heading(column.heading, column.unit)
    return heading._replace(channel=column.role, strength=4) if column.role else heading


def choose_channels(plan: ColumnPlan, table: Table, first: Block, whole: bool, times: set[int]) -> None:
    """Add a channel for each column that is not among `times`. `first` is the first block, maybe the `whole` file."""
    mapped = [found for found in plan.maps if found.channel not in ("time", "interval")]
    free = [
        index
        for index, column in enumerate(table.columns)
        if column.kind == "number" and index not in times and all(found.index != index for found in mapped)
    ]
    names = {} if table.finished else _recognize(plan, table, first, whole, free)
    taken = {found.channel for found in mapped} | set(names.values()) | {"time"}
    for index, column in enumerate(table.columns):
        heading = plan.headings[index]
        entries = [
            (found.channel, found.unit, not is_label(found.unit)) for found in mapped if found.index == index
        ]
        if index in free:
            name = names.get(index) or _own_name(heading, index, taken, table.finished)
            taken.add(name)
            entries = [(name, heading.unit, heading.known)]
        for name, unit, known in entries:
            si_unit, gain, offset = plan.conversion(name, unit, known and bool(unit))
            attrs = column.attrs | (
                {"column": column.heading} if column.heading and not table.finished else {}
            )
            if table.rate and plan.rate and not np.isclose(table.rate, plan.rate):
                attrs.pop("rate_hz", None)
            is_code = name == "code" or (heading.channel == "code" and _like_codes(first[index]))
            plan.channels.append(
                Channel(name, index, "1" if name == "code" else si_unit, gain, offset, None, is_code, attrs)
            )
    if not plan.channels:
        raise InputError(
            f"it has no column of numbers beside time. Its columns are: {listing(table.columns)}"
        )


def _own_name(heading: Heading, index: int, taken: set[str], finished: bool) -> str:
    """The name of a column that is kept as it is. It must not pass for one of the named channels."""
    name = heading.name or f"column_{index + 1}"
    if not finished and (name in WANTED_UNITS or name in VOCABULARY) and not (heading.fits and name in taken):
        name = f"{name}_{index + 1}" if heading.fits and heading.known else f"{name}_raw"
    return next(
        choice for n in range(1, len(taken) + 2) if (choice := name if n == 1 else f"{name}_{n}") not in taken
    )


def _like_codes(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and np.mean(finite >= _SMALLEST_CODE) > 0.1 and (finite == np.rint(finite)).all())


def _recognize(plan: ColumnPlan, table: Table, first: Block, whole: bool, free: list[int]) -> dict[int, str]:
    """The columns whose headings name a channel beyond doubt. The doubtful ones leave a hint."""
    names = {}
    suggested = dict.fromkeys(plan.headings[index].channel for index in free)
    for channel in (name for name in suggested if name not in (None, "time", "interval")):
        assert channel is not None
        if any(found.channel == channel for found in plan.maps):
            continue
        columns = [index for index in free if plan.headings[index].channel == channel]
        if channel == "code":
            columns = [
                index for index in columns if _like_codes(first[index]) or _all_invalid(plan, first, index)
            ]
        elif whole:
            columns = [i for i in columns if np.isfinite(first[i]).any() or plan.headings[i].name == channel]
        usable = [index for index in columns if _usable(plan.headings[index])]
        best = [
            i for i in usable if plan.headings[i].strength == max(plan.headings[j].strength for j in usable)
        ]
        # An unused channel of a converter holds one value throughout.
        best = [index for index in best if len(np.unique(first[index][:5000])) > 1] or best
        if len(best) == 1 or (best and channel == "ecg") or _one_reading(plan, first, best):
            names[best[0]] = channel
        elif best:
            _note_ambiguity(plan, table, channel, best)
        elif columns:
            _note_missing_unit(
                plan, table, channel, max(columns, key=lambda index: plan.headings[index].strength)
            )
    if "lumen" in names.values() and "diameter" not in plan.hints:
        index = next(index for index, name in names.items() if name == "lumen")
        option = suggestion("diameter", table.columns, index, plan.headings[index].unit)
        plan.hints["diameter"] = f"To use the inner diameter, add {option}."
    return names


def _one_reading(plan: ColumnPlan, first: Block, columns: list[int]) -> bool:
    """Whether columns hold the same readings, each in another unit, as 'P (Pa)' beside 'P (kPa)'."""
    units = [plan.headings[index].unit for index in columns if plan.headings[index].known]
    if len(set(units)) < max(len(columns), 2):
        return False
    values = [to_si(first[index], unit) for index, unit in zip(columns, units, strict=True)]
    return all(np.allclose(other, values[0], rtol=1e-3, atol=0, equal_nan=True) for other in values[1:])


def _all_invalid(plan: ColumnPlan, first: Block, index: int) -> bool:
    return (
        plan.headings[index].strength == 3
        and bool(re.search(r"(?i)ldc|result", plan.headings[index].name))
        and (not np.nan_to_num(first[index]).any())
    )


def _usable(heading: Heading) -> bool:
    unitless_by_right = heading.channel in UNIT_OPTIONAL and heading.strength >= 3 and not heading.known
    return heading.fits or unitless_by_right


def _note_ambiguity(plan: ColumnPlan, table: Table, channel: str, columns: list[int]) -> None:
    found = ", ".join(quoted(table.columns[index].heading or f"column {index + 1}") for index in columns[:8])
    option = suggestion(channel, table.columns, columns[0], plan.headings[columns[0]].unit)
    plan.hints[channel] = f"The columns {found} could each be {channel}; choose one, as in {option}."
    table.notes.warn(plan.hints[channel])


def _note_missing_unit(plan: ColumnPlan, table: Table, channel: str, index: int) -> None:
    heading, column = plan.headings[index], quoted(table.columns[index].heading)
    if heading.unit:
        hint = (
            f"Column {column} is in {heading.unit[:20]}, which is no known unit of {channel}; "
            f"to convert it add {scaling_advice(channel, table.columns, index)}."
        )
    else:
        hint = f"Column {column} has no unit; to read it as {channel} add {unit_advice(channel, table.columns, index)}."
    plan.hints[channel] = hint
    if table.headed and heading.strength == 3 and not heading.unit and channel in _ESSENTIAL:
        plan.problems.append(hint)
    if heading.strength > 1 or len(heading.name) > 3:
        table.notes.warn(hint)
