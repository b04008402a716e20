"""Serial logs that put words around their numbers: 'P: 12.5 mmHg', 'result_channel0 is 44020000', JSON lines."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from phantom.io.tables.headings import spelled_unit
from phantom.io.tables.table import Block, Column, Notes, ParseOptions, Table, check_width, quoted
from phantom.io.tables.text.cells import BLANKS, ERROR_WORD
from phantom.io.tables.text.ends import cut_at_end
from phantom.io.tables.text.layout import COMMENT, NO_STAMP
from phantom.io.tables.text.stamps import WITHIN_LINE, StampReader

Pattern = tuple[str, ...]  # the words before, between and after a line's numbers

_STAMP = re.compile(rf"\[?({WITHIN_LINE})\]?")
# What the LDC1612 examples print before a flagged result, and in place of an out-of-range one.
_FLAG = re.compile(r"channel ?(\d): ?ERR_")
_NO_COIL = "can't detect coil"
_LONGEST_LINE = 20_000


def open_labelled(
    lines: list[str], chunks: Iterator[str], options: ParseOptions, notes: Notes
) -> Table | None:
    """The log whose first lines are `lines`, or None where no kind of line with a number repeats."""
    reader = _LabelledReader(lines, options, notes)
    if not reader.patterns:
        return None
    return Table("serial log", reader.columns, reader.blocks(chunks), notes, free_form=True)


class _LabelledReader:
    """Each label is a column. A row ends when a label comes round again."""

    def __init__(self, lines: list[str], options: ParseOptions, notes: Notes) -> None:
        text = _STAMP.sub("", "\n".join(line[:_LONGEST_LINE] for line in lines))
        commas = len(re.findall(r"\d,\d", text)) > len(re.findall(r"\d\.\d|\d,\d+,\d", text)) * 4
        mark = re.escape(options.decimal or ("," if commas else "."))
        # The 1 of 'sensor 1: 20.5' belongs to the label.
        self._number = re.compile(
            rf"(?<![\w.^])(?<![^\W\d]-)(0x[0-9a-fA-F]{{1,12}}"
            rf"|(?!(?<=[a-zA-Z] )\d\d? ?[:=])[-+]?[0-9]+(?:{mark}[0-9]+)?(?:[eE][-+]?[0-9]+)?"
            rf"|\b(?i:nan|ovf|inf|null)\b|(?:(?<=[:=])|(?<=[:=] )){ERROR_WORD}(?![\w.]))"
        )
        self._notes = notes
        self.columns: list[Column] = []
        self.patterns: dict[Pattern, list[int]] = {}
        self._stamps: StampReader | None = None
        self._learn([self._parse(line) for line in lines if not re.match(COMMENT, line)], options)
        self._lead = next(iter(self.patterns.values()), [0])[0]
        self._row: dict[int, float | str] = {}
        self._flagged: set[int] = set()

    def _parse(self, line: str) -> tuple[Pattern, list[str], str]:
        line = line[:_LONGEST_LINE].removeprefix(NO_STAMP)
        stamp = _STAMP.search(line) if line.count(":") > 1 else None
        if stamp:
            line = line[: stamp.start()] + "\x1f" + line[stamp.end() :]
        # A line reads the same with no timestamp before it.
        pieces = self._number.split(line.lstrip("\x1f \t"))
        return tuple(piece.strip(" \t") for piece in pieces[::2]), pieces[1::2], stamp[1] if stamp else ""

    def _learn(self, parsed: list[tuple[Pattern, list[str], str]], options: ParseOptions) -> None:
        parsed = [entry for entry in parsed if entry[1]]
        places = defaultdict(list)
        for place, (pattern, _, _) in enumerate(parsed):
            places[pattern].append(place)
        most = max(map(len, places.values()), default=0)
        # Boot messages stay near the top; data go on to the end.
        regular = [
            pattern
            for pattern, found in places.items()
            if most > 1
            and found[-1] >= len(parsed) / 2
            and (
                len(found) >= max(most / 2, 2) or (len(found) >= 4 and found[-1] - found[0] > len(parsed) / 2)
            )
        ]
        regular.sort(key=lambda pattern: len(places[pattern]) < most / 2)
        if sum(len(places[pattern]) for pattern in regular) < len(parsed) / 3:
            return
        stamps = [stamp for pattern, _, stamp in parsed if stamp and pattern in regular]
        if stamps:
            self.columns.append(Column("host time", kind="stamp"))
            self._stamps = StampReader(self.columns[0], stamps, options.date_order, self._notes)
        known: dict[tuple[str, str, int], int] = {}
        for pattern in regular:
            seen: Counter[tuple[str, str]] = Counter()
            self.patterns[pattern] = []
            for field in _fields(pattern):
                seen[field] += 1
                if (*field, seen[field]) not in known:
                    known[*field, seen[field]] = len(self.columns)
                    self.columns.append(Column(*field))
                self.patterns[pattern].append(known[*field, seen[field]])
        check_width(len(self.columns))

    def blocks(self, chunks: Iterator[str]) -> Iterator[Block]:
        recent: list[str] = []
        for chunk in chunks:
            *lines, last = chunk.split("\n")
            recent = (recent + lines)[-60:]
            if last and self._truncated(last, recent):
                self._notes.skip(1, last)
            else:
                lines.append(last)
            yield self._block([row for line in lines if line.strip() and (row := self._take(line))])
        yield self._block([self._row] if self._row else [])

    def _truncated(self, line: str, recent: list[str]) -> bool:
        pattern, values, _ = self._parse(line)
        before = [found[1][-1] for found in map(self._parse, recent) if found[0] == pattern and found[1]]
        return bool(values) and not pattern[-1] and cut_at_end(values[-1], before)

    def _take(self, line: str) -> dict[int, float | str] | None:
        """Add a line to the row in hand, and return the row before if this starts a new one."""
        pattern, values, stamp = self._parse(line)
        targets = self.patterns.get(pattern)
        if targets is None:
            self._notes.skip(1, line.replace("\x1f", " "))
            if flag := _FLAG.search(line):
                self._flagged |= {
                    i for i, column in enumerate(self.columns) if column.heading.endswith(flag[1])
                }
            results = [
                i for i, column in enumerate(self.columns) if column.heading.startswith("result_channel")
            ]
            if _NO_COIL not in line or not results:
                return None
            targets, values = [next((i for i in results if i not in self._row), results[0])], ["nan"]
            self._notes.filler_rows += len(results) == 1
        finished = None
        if self._lead in targets or any(target in self._row for target in targets):
            finished, self._row = self._row, {}
        if stamp and self._stamps:
            self._row.setdefault(0, stamp)
        for target, value in zip(targets, values, strict=True):
            self._row[target] = np.nan if target in self._flagged else self._value(value, target)
            if target in self._flagged:
                self._flagged.remove(target)
                self._notes.count("{n} reading{s} that the converter flagged became empty.", 1)
        return finished

    def _value(self, text: str, target: int) -> float:
        try:
            value = int(text, 16) if text.startswith("0x") else float(text.replace(",", "."))
        except ValueError:
            value = np.inf
        if abs(value) < np.inf:
            return value
        if text.lower() not in BLANKS:
            heading = self.columns[target].heading
            self._notes.error_code(quoted(text), quoted(heading) if heading else f"column {target + 1}", 1)
        return np.nan

    def _block(self, rows: list[dict[int, float | str]]) -> Block:
        first = 1 if self._stamps else 0
        block: Block = [
            np.array([row.get(i, np.nan) for row in rows], float) for i in range(first, len(self.columns))
        ]
        if self._stamps:
            block.insert(0, self._stamps(pa.array([row.get(0, "") for row in rows], pa.string())))
        return block


def _fields(pattern: Pattern) -> Iterator[tuple[str, str]]:
    """The label and unit of each number in a line."""
    words = list(pattern)
    for index in range(len(words) - 1):
        unit = ""
        match = re.match(r"([^\s,;|:=\"'}]+)(?:[\s,;|}]+(?![\s:=])|$)", words[index + 1])
        # In 'a 1 N 2' the N is a label, since the next number would have no other.
        spare = match and (
            words[index + 1][match.end() :] or index + 2 == len(words) or not words[0].strip("\x1f")
        )
        if match and spare and (match[1] == "%" or spelled_unit(match[1], "temperature")):
            unit, words[index + 1] = match[1], words[index + 1][match.end() :]
        label = re.split(r"(?:[\x1f,;|{\]]| - )\s*(?=\S*\w)", words[index])[-1]
        yield re.sub(r"^[\W_]+|(?:\s+is)?[\s:=\"',;>\x1f]*$", "", label), unit
