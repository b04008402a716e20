"""Choosing a table's time: which columns hold it, in what unit, and which channel goes with which."""

import re
from contextlib import suppress

import numpy as np

from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.core.units import conversion, parse_quantity
from phantom.io.recordings.maps import suggestion, unit_advice
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.plan import ColumnPlan, TimeColumn
from phantom.io.tables.headings import Heading, seconds_in
from phantom.io.tables.table import Block, Table, quoted

_HOST = re.compile(r"(?i)host|\bpc|pc_|computer|unix|epoch|system|wall|^log|receiv|arriv|utc")
_EPOCH_SECONDS = (1.0e9, 2.5e9)  # 2001 to 2049
_RATE_KEY = re.compile(
    r"(?i)(?:fs|sr|rate|(?:sample|sampling|scan|acquisition|data)[ _]?(?:rate|freq|frequency))"
    r"(?:[ _]*[(\[]?(k?hz|k?sa?/s|samples?/s(?:ec)?)[)\]]?)?"
)
_INTERVAL_KEY = re.compile(
    r"(?i)(?:dt|delta[ _]?t|time[ _]?step|(?:(?:sample|sampling|time|scan|log|logging)[ _]?)?interval"
    r"|(?:sample|sampling)[ _]?(?:period|time))(?:[ _]*[(\[_ ](\w+)[)\]]?)?"
)


def choose_clocks(plan: ColumnPlan, table: Table, first: Block, options: ReadOptions) -> set[int]:
    """Fill in the plan's clocks or its rate, and return the columns that hold nothing but time.

    The first clock is the main one.
    """
    mapped = {found.index for found in plan.maps} | {found.clock[0] for found in plan.maps if found.clock}
    main = next((found for found in plan.maps if found.channel in ("time", "interval")), None)
    stated = _stated_times(plan, table, first, mapped)
    if main:
        _add(plan, table, main.index, main.unit, main.channel)
    elif stated:
        index = min(stated, key=lambda index: _rank(plan, table, index, first[index]))
        _add(plan, table, index, stated[index], "time")
    plan.own_clocks = {
        index: column.clock
        for index, column in enumerate(table.columns)
        if column.kind == "number" and column.clock is not None
    }
    if not main and not plan.own_clocks:
        _pair_columns(plan, table, stated)
    for index in sorted(set(plan.own_clocks.values())):
        if index in stated and not main and not _same_times(plan, first, index):
            _add(plan, table, index, stated[index], "")
    for found in plan.maps:
        if found.clock:
            _add(plan, table, *found.clock, "")
    if not plan.clocks:
        _without_time(plan, table, first, options, mapped)
    elif options.rate and not options.skip_absent:
        table.notes.warn(routine("--rate was not used, since the file gives its own times."))
    own = set(plan.own_clocks.values())
    spare = {i for i in stated if i in own or table.columns[i].role or plan.headings[i].channel == "interval"}
    return {*plan.clocks, *spare}


def assign_clocks(plan: ColumnPlan, table: Table) -> None:
    """Give each channel its clock, and mark the channels where there are several."""
    if not plan.clocks:
        return
    main = next(iter(plan.clocks))
    borrowed = all(found.channel != "time" for found in plan.maps) and any(
        found.clock and found.clock[0] == main for found in plan.maps
    )
    given = {found.channel: found.clock[0] for found in plan.maps if found.clock}
    for channel in plan.channels:
        own = given.get(channel.name, plan.own_clocks.get(channel.index))
        channel.clock = own if own in plan.clocks else main
        if borrowed and own is None and len(plan.clocks) > 1:
            table.notes.warn(
                f"Columns with no time column of their own were given that of column {main + 1}."
            )
    plan.clocks = {i: clock for i, clock in plan.clocks.items() if any(c.clock == i for c in plan.channels)}
    for channel in plan.channels if len(plan.clocks) > 1 else ():
        channel.attrs["own_clock"] = 1


def _add(plan: ColumnPlan, table: Table, index: int, unit: str, channel: str) -> None:
    if index in plan.clocks:
        return
    _, gain, offset = plan.conversion(channel, unit, True)
    if gain < 0:
        raise InputError("--scale for time needs a positive gain")
    intervals = channel == "interval" or plan.headings[index].channel == "interval"
    heading = table.columns[index].heading
    label = f"column {quoted(heading) if heading else index + 1}"
    plan.clocks[index] = TimeColumn(
        index, label, gain, offset, intervals and table.columns[index].kind != "stamp"
    )


def _stated_times(plan: ColumnPlan, table: Table, first: Block, mapped: set[int]) -> dict[int, str]:
    """The columns that the file itself shows to be time, with their units."""
    stated = {}
    for index, (column, heading) in enumerate(zip(table.columns, plan.headings, strict=True)):
        if index in mapped or column.kind == "text" or not np.isfinite(first[index]).any():
            continue
        in_seconds = heading.known and conversion(heading.unit).si_unit == "s"
        if column.kind == "stamp":
            unit = column.unit
        elif in_seconds and (index == 0 or heading.channel in ("time", "interval")):
            unit = heading.unit
        else:
            unit = (
                _epoch_unit(first[index], heading.name)
                if heading.channel == "time" or not (index or heading.name)
                else ""
            )
            if unit:
                table.notes.warn(routine(f"Column {index + 1} was read as Unix time in {unit}, by its size."))
        # 'Rise time [ms]' is a measurement, which does not keep growing.
        if unit and (
            heading.strength > 1
            or column.kind == "stamp"
            or heading.channel == "interval"
            or _rises(first[index])
        ):
            stated[index] = unit
    return stated


def _epoch_unit(values: np.ndarray, name: str) -> str:
    """Unix time's unit, where no counter since power-up could have these values."""
    values, named = values[np.isfinite(values)], re.search(r"(?i)unix|epoch", name)
    for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        within = _EPOCH_SECONDS[0] < np.median(values) / per_second < _EPOCH_SECONDS[1]
        if within and _rises(values) and (named or (unit == "s" and (values % 1).any())):
            return unit
    return ""


def _rises(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)][:5000])
    return bool((steps > 0).any() and np.mean(steps >= 0) > 0.9)


def _rank(
    plan: ColumnPlan, table: Table, index: int, values: np.ndarray
) -> tuple[bool, bool, bool, bool, int]:
    """The instrument's own count of time is better than the computer's, unless it is only a second's fraction."""
    column, heading = table.columns[index], plan.headings[index]
    host = column.kind == "stamp" or bool(_HOST.search(column.heading))
    return (
        heading.channel == "interval" and not heading.name.lower().startswith("evm"),
        bool(heading.unit == "ms" and np.nanmax(values) < 1000 and np.sum(np.diff(values) < 0) > 1),
        host,
        heading.strength < 2,
        index,
    )


def _pair_columns(plan: ColumnPlan, table: Table, stated: dict[int, str]) -> None:
    """In 'time, a, time, b' each time column serves the columns after it."""
    numeric = [index for index, column in enumerate(table.columns) if column.kind == "number"]
    times = [index for index in numeric if index in stated and plan.headings[index].channel == "time"]
    if len(times) < 2:
        return
    if any(_HOST.search(table.columns[index].heading) or index + 1 in times for index in times):
        return
    for index in (index for index in numeric if index not in times):
        if times[0] == numeric[0] and times[-1] != numeric[-1]:
            plan.own_clocks[index] = max(time for time in times if time < index)
        elif times[0] != numeric[0] and times[-1] == numeric[-1]:
            plan.own_clocks[index] = min(time for time in times if time > index)


def _same_times(plan: ColumnPlan, first: Block, index: int) -> bool:
    main = next(iter(plan.clocks))
    return plan.headings[index].unit == plan.headings[main].unit and np.array_equal(first[index], first[main])


def _without_time(
    plan: ColumnPlan, table: Table, first: Block, options: ReadOptions, mapped: set[int]
) -> None:
    own = table.rate or _stated_rate(table)
    plan.rate = (own or options.rate) if options.skip_absent else (options.rate or own)
    if own and plan.rate and not np.isclose(own, plan.rate):
        table.notes.warn(f"--rate overrides the file's own rate, {own:g} Hz.")
    if plan.rate:
        return
    free = [
        index for index, column in enumerate(table.columns) if column.kind != "text" and index not in mapped
    ]
    named = [index for index in free if _called_time(plan.headings[index], first[index])]
    if short := [index for index in free if table.columns[index].kind == "stamp"]:
        options_ = [suggestion("time", table.columns, short[0], unit) for unit in ("s", "min")]
        problem = (
            f"Column {short[0] + 1} may be mm:ss or hh:mm; add {options_[0]} for the first or {options_[1]}."
        )
    elif named:
        index = max(
            named, key=lambda index: (plan.headings[index].channel == "time", plan.headings[index].strength)
        )
        advice = unit_advice(plan.headings[index].channel or "time", table.columns, index)
        problem = f"Column {quoted(table.columns[index].heading)} has no unit of time; add {advice}, or else --rate HZ."
    else:
        unexplained = [
            i for i in free if not plan.headings[i].unit and plan.headings[i].channel in (None, "time")
        ]
        rising = [i for i in unexplained if len(free) + len(mapped) > 1 and _rises(first[i])]
        advice = unit_advice("time", table.columns, rising[0]) if rising else ""
        other = advice and f"; or, if column {rising[0] + 1} is the time, add {advice}"
        plan.hints["time"] = f"Give the sample rate with --rate HZ{other}."
        return
    plan.problems.insert(0, problem)


def _called_time(heading: Heading, values: np.ndarray) -> bool:
    """A bare 'x' need be no time, nor a 'T' that goes up and down."""
    if heading.channel == "time" and heading.strength < 3:
        return heading.name.lower() != "x" and _rises(values)
    return heading.channel in ("time", "interval")


def _stated_rate(table: Table) -> float | None:
    """A rate from a line such as '# sample rate: 300 Hz' or 'Interval = 10 ms', or from MATLAB's customary `fs`."""
    for key, value in table.settings.items():
        if (rate := _rate_in(str(key), str(value))) and 1e-9 < rate < np.inf:
            table.notes.warn(routine(f"The sample rate, {rate:g} Hz, is from the file's {key!r}."))
            return rate
    return None


def _rate_in(key: str, value: str) -> float | None:
    if match := _INTERVAL_KEY.fullmatch(key):
        interval = seconds_in(value) or seconds_in(f"{value} {match[1] or ''}")
        return interval and 1 / interval
    if match := _RATE_KEY.fullmatch(key):
        value = re.sub(r"(?i)(?:samples?|sa?) ?(?:/|per) ?s(?:ec(?:ond)?)?$|sps$|hz$", "Hz", value)
        value = re.sub(r",(?!\d{3}\b)", ".", value)  # '1,000' could be either, and is not used
        unit = "kHz" if (match[1] or "").lower().startswith("k") else "Hz"
        with suppress(InputError):
            return parse_quantity(value, unit, bare=bool(match[1]) or key.lower() == "fs")
    return None
