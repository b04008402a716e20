"""Any summary as short groups of labelled numbers, for a terminal or a notebook.

The layout follows from the summary's shape. A dict is a group, like records make a table, and the values that
are unknown share one line.
"""

import html
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from phantom.core.labels import fixed, interval_text, is_spread, label_of, number_text, places_for
from phantom.core.notices import Severity, worst_first

WIDTH = 100
MOST_ITEMS = 20
INTERVALS = "± and (low to high) are 95 % intervals."
_HIDDEN = ("warnings", "version", "format_version", "written_by", "unit")
_NAMED_BY_USER = ("channels", "quantities")
_NO_VALUE = ("-", "")
_PREFIXES = {Severity.SERIOUS: "serious warning", Severity.DOUBT: "warning", Severity.ROUTINE: "note"}

Record = Mapping[Any, Any]


@dataclass
class _Group:
    """Labelled values, then a table whose first row is its head, then inner groups."""

    title: str = ""
    rows: list[tuple[str, str]] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    groups: list["_Group"] = field(default_factory=list)


def summary_text(summary: Record, width: int = WIDTH) -> str:
    """A summary as aligned lines, with its warnings last."""
    lines = list(_lines(_group("", summary, width), 0, width))
    lines += ["", INTERVALS] if _has_interval(summary) else []
    if warnings := warning_lines(summary.get("warnings", ())):
        lines += ["", *warnings]
    return "\n".join(lines).strip("\n")


def summary_html(summary: Record) -> str:
    """The same as tables for a notebook."""
    notes = [INTERVALS] * _has_interval(summary) + warning_lines(summary.get("warnings", ()))
    body = "".join(_html(_group("", summary, WIDTH)))
    return f"<div>{body}{''.join(f'<p>{html.escape(note)}</p>' for note in notes)}</div>"


def warning_lines(warnings: Iterable[str]) -> list[str]:
    """A line for each warning with its advice, the worst first and routine notes last."""
    return [
        printable(f"{_PREFIXES[notice.severity]}: {notice} {notice.advice}".rstrip())
        for notice in worst_first(warnings)
    ]


def printable(text: str) -> str:
    """One line without control characters, which a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def _group(title: str, record: Record, width: int, *, verbatim: bool = False) -> _Group:
    group, unknown = _Group(title), []
    inner: dict[str, Any] = {}
    for key, value in _shown(record).items():
        label = key if verbatim else label_of(key).text
        if _is_nested(value):
            inner[key] = value
        elif value is None:
            unknown.append(label)
        elif key == "files" and isinstance(value, list):
            group.rows += [("" if index else label, str(file)) for index, file in enumerate(value)]
        else:
            group.rows.append((label, " ".join(filter(None, _cell(record, key)))))
    if unknown:
        group.rows.append(("unknown", ", ".join(unknown)))
    names = {key: key if verbatim else _capital(label_of(key).text) for key in inner}
    for keys in _alike_runs(inner):
        records = [inner[key] for key in keys]
        if len(keys) > 1 and (table := _table(records, [names[key] for key in keys], width)):
            group.groups.append(_Group(table=table))
        else:
            group.groups += [_inner_group(key, names[key], inner[key], width - 2) for key in keys]
    return group


def _inner_group(key: str, title: str, value: Any, width: int) -> _Group:
    if not isinstance(value, Mapping):
        return _listing(title, value, width)
    if "budget" in key:  # each entry is an uncertainty
        value = {name: float(f"{sd:.2g}") if isinstance(sd, float) else sd for name, sd in value.items()}
    return _group(title, value, width, verbatim=key in _NAMED_BY_USER)


def _alike_runs(inner: Record) -> list[list[str]]:
    """The keys in runs of neighbours whose records have most of their labels in common."""
    runs: list[list[str]] = []
    before: set[str] = set()
    for key, value in inner.items():
        labels = set(_cells(value) or ()) if isinstance(value, Mapping) else set()
        if len(labels & before) > 0.6 * len(labels | before):
            runs[-1].append(key)
        else:
            runs.append([key])
        before = labels
    return runs


def _cells(record: Record, prefix: str = "") -> dict[str, tuple[str, str]] | None:
    """Each label's text and unit, inner dicts included. None where a list of records rules out a table."""
    cells: dict[str, tuple[str, str]] = {}
    for key, value in _shown(record).items():
        label, unit = label_of(key)
        if not _is_nested(value):
            found = {prefix + label: _NO_VALUE if value is None else _cell(record, key)}
        elif isinstance(value, Mapping) and (within := _cells(value, f"{label}: ")) is not None:
            found = within
        else:
            return None
        for name, cell in found.items():
            name = f"{name} in {unit}" if name in cells and unit else name
            if name in cells:
                return None
            cells[name] = cell
    return cells


def _listing(title: str, records: list[Record], width: int) -> _Group:
    """Records as a table, or one by one where no table fits."""
    if len(records) > MOST_ITEMS:
        title = f"{title} (the first {MOST_ITEMS} of {len(records)}; --json lists all)"
        records = records[:MOST_ITEMS]
    if table := _table(records, [], width):
        return _Group(title, table=table)
    groups = [_group(f"{n} of {len(records)}", each, width - 2) for n, each in enumerate(records, 1)]
    return (
        _Group(title, groups[0].rows, [], groups[0].groups)
        if len(groups) == 1
        else _Group(title, groups=groups)
    )


def _table(records: list[Record], names: list[str], width: int) -> list[list[str]] | None:
    """A row a record; or else a column a record; or None where neither fits."""
    rows = [row for record in records if (row := _cells(record)) is not None]
    labels = dict.fromkeys(label for row in rows for label, cell in row.items() if cell != _NO_VALUE)
    if len(rows) < len(records) or not labels:
        return None
    columns = [["", *names]] if names else []
    for label in labels:
        cells = [row.get(label, _NO_VALUE) for row in rows]
        units = {unit for text, unit in cells if (text, unit) != _NO_VALUE}
        if len(units) == 1 and (unit := units.pop()):
            columns.append([f"{label} [{unit}]".lstrip(), *(text for text, _ in cells)])
        else:
            columns.append([label, *(" ".join(filter(None, cell)) for cell in cells)])
    options = [[list(row) for row in zip(*columns, strict=True)]]
    if len(records) > 1:
        options.append(columns if names else [["", *map(str, range(1, len(rows) + 1))], *columns])
    return next((table for table in options if max(map(len, _aligned(table))) + 2 <= width), None)


def _shown(record: Record) -> dict[str, Any]:
    """The entries that get a place of their own, as plain Python values with None for NaN."""
    shown = {}
    for key, value in record.items():
        value = _plain(value)
        is_empty = value in ("", {}) or (key == "files" and value == [])
        if (key not in _HIDDEN or _is_nested(value)) and not str(key).endswith("_ci95") and not is_empty:
            shown[str(key)] = value
    return shown


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): item for key, item in value.items()}
    return None if isinstance(value, float) and math.isnan(value) else value


def _is_nested(value: Any) -> bool:
    return isinstance(value, Mapping) or (
        isinstance(value, list) and bool(value) and all(isinstance(item, Mapping) for item in value)
    )


def _cell(record: Record, key: str) -> tuple[str, str]:
    """One entry's text and its unit. A record's `unit` is that of its measures whose keys name none."""
    value, unit = _plain(record[key]), label_of(key).unit
    items = value if isinstance(value, list) else [value]
    if not any(isinstance(item, int | float) and not isinstance(item, bool) for item in items):
        unit = ""
    elif not unit and key != "r" and isinstance(items[0], float):
        unit = str(record.get("unit") or "")
    interval = _plain(record.get(f"{key}_ci95"))
    if interval and None not in interval and isinstance(value, int | float):
        return interval_text(value, interval), unit
    texts = [_text(item, key, unit, record) for item in items[:MOST_ITEMS]]
    if len(items) > MOST_ITEMS:
        texts.append(f"and {len(items) - MOST_ITEMS} more")
    is_span = len(items) == 2 and {"range", "limits", "band"} & set(key.split("_"))
    return (" to " if is_span else ", ").join(texts) or "none", unit


def _text(value: Any, key: str, unit: str, record: Record) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return f"({', '.join(_text(item, key, unit, record) for item in value)})"
    if not isinstance(value, float):
        return str(value)
    # A bias and limits of agreement end where the SD beside them does.
    sd_key = re.sub("bias|limits", "sd", key)
    sd = record.get(sd_key) if sd_key != key else None
    if isinstance(sd, float) and 1e-5 < sd < math.inf:
        return fixed(value, places_for(sd, 2))
    return number_text(value, unit, digits=2 if is_spread(key) else 4)


def _has_interval(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(
            (str(key).endswith("_ci95") and item is not None) or _has_interval(item)
            for key, item in value.items()
        )
    return isinstance(value, list) and any(map(_has_interval, value))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _aligned(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def _lines(group: _Group, depth: int, width: int) -> Iterator[str]:
    if depth == 1:
        yield ""
    if group.title:
        yield printable("  " * (depth - 1) + group.title)
    indent = "  " * (depth if group.title else max(depth - 1, 0))
    widest = max((len(label) for label, _ in group.rows), default=0)
    for label, text in group.rows:
        start = printable(f"{indent}{label:<{widest}}  ")
        if label in ("files", ""):  # a path stays whole, to be copied
            yield start + printable(text)
            continue
        room = max(width - len(start), 30)
        parts = textwrap.wrap(printable(text), room, break_long_words=False, break_on_hyphens=False)
        yield start + f"\n{' ' * len(start)}".join(parts)
    yield from (printable(indent + line) for line in _aligned(group.table))
    for before, inner in zip([group, *group.groups], group.groups, strict=False):
        # A table with no title is set off from its neighbours.
        if depth and (before.rows or before.table) and not (inner.title and before.title):
            yield ""
        yield from _lines(inner, depth + 1, width)


def _html(group: _Group) -> Iterator[str]:
    def row(cells: Iterable[str], tag: str) -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells)
            + "</tr>"
        )

    if group.title:
        yield f"<p><b>{html.escape(group.title)}</b></p>"
    if group.rows:
        yield f"<table>{''.join(row(cells, 'td') for cells in group.rows)}</table>"
    if group.table:
        yield f"<table>{row(group.table[0], 'th')}{''.join(row(cells, 'td') for cells in group.table[1:])}</table>"
    for inner in group.groups:
        yield f'<div style="margin-left:{1 if group.title else 0}em">{"".join(_html(inner))}</div>'
