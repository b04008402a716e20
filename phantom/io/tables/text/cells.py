"""Cells: cutting lines into them, telling their kinds apart, and reading numbers however they are spelled."""

import csv
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from phantom.core.errors import InputError
from phantom.io.tables.headings import spelled_unit
from phantom.io.tables.text.stamps import is_stamp

NUMBER, STAMP, EMPTY, TEXT = "NSET"
SPACES = " "  # as a separator: any run of blanks
BLANKS = ("", "-", "--", "?", ".", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "null", "none", "nat", "<na>")
# What meters, data loggers, spreadsheets and C libraries write in place of a reading. Python and Arrow both run it.
ERROR_WORD = (
    r"(?i:[-+]?(?:(?:over|under)(?:[ _-]?(?:range|load|flow))?|burn[ _-]?out|out[ _-]of[ _-]range"
    r"|no[ _-]?(?:data|signal)|open|short|fault|fail(?:ed)?|invalid|timeout|err(?:or)?(?:[ -]?[0-9]{1,3})?"
    r"|ov[flr]|ovld|o\.?l|inf(?:inity)?|f{2,}\.?f{2,}|x{3,}|1\.#(?:inf|qnan|ind)0*)"
    r"|[-+*#?]{3,}(?:\.[-+*#?]+)?|#(?:n/a|nv|value!|div/0!|num!|ref!))"
)

_EXPONENT = r"(?:[eEdD][-+]?[0-9]{1,4})?"
_PLAIN = rf"(?:[-+] {{0,8}})?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+){_EXPONENT}"
_GROUPED = {
    ".": r"[-+]?[1-9][0-9]{0,2}(?:[, '’][0-9]{3})+(?:\.[0-9]*)?",
    ",": r"[-+]?[1-9][0-9]{0,2}(?:[. '’][0-9]{3})+(?:,[0-9]*)?",
}
_HEX = r"0[xX][0-9a-fA-F]{1,12}"
_ANY_NUMBER = re.compile(f"{_PLAIN}|{_GROUPED['.']}|{_GROUPED[',']}|{_HEX}")
_WITH_UNIT = re.compile(rf"({_PLAIN})\s?([^\d\s.,+-]\S{{0,11}})")
_ERROR_WORD = re.compile(ERROR_WORD)
_EITHER_MARK = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Spelling(NamedTuple):
    """How one column writes its numbers. With no known decimal mark, either is taken."""

    decimal: str | None = None
    suffix: str = ""


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes or padding."""
    if '"' in line and len(line) < 100_000:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(None if separator == SPACES else separator)
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """A line's cells without the empty ones at its end."""
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


@lru_cache(maxsize=8192)
def kind_of(cell: str) -> str:
    """NUMBER, STAMP, EMPTY or TEXT."""
    if len(cell) > 64:
        return TEXT
    if _ANY_NUMBER.fullmatch(cell) or unit_suffix(cell):
        return NUMBER
    if cell.lower() in BLANKS or is_error_word(cell):
        return EMPTY
    return STAMP if is_stamp(cell) else TEXT


def is_error_word(cell: str) -> bool:
    """Whether a cell is a known word for a failed reading, such as BURNOUT or -FFFFFFF."""
    return bool(_ERROR_WORD.fullmatch(cell))


def unit_suffix(cell: str) -> str:
    """The unit in a cell such as '12.5 mmHg', or ''."""
    match = _WITH_UNIT.fullmatch(cell)
    return match[2] if match and (match[2] == "%" or spelled_unit(match[2], "temperature")) else ""


def spellings(columns: list[list[str]], separator: str, decimal: str | None) -> list[Spelling]:
    """Each column's spelling, from samples of its numbers. A column that does not show its mark takes the file's."""
    suffixes = [max(set(found := [*map(unit_suffix, cells)] or [""]), key=found.count) for cells in columns]
    columns = [
        [cell.removesuffix(end).strip() for cell in cells]
        for cells, end in zip(columns, suffixes, strict=True)
    ]
    marks = [decimal or _decimal_mark(cells) for cells in columns]
    shared = _decimal_mark(cell for cells in columns for cell in cells)
    for index, cells in enumerate(columns):
        doubtful = next((cell for cell in cells if "," in cell), None)
        doubtful = None if separator == ";" else doubtful
        if any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells) and separator != ",":  # 999, then 1.000
            doubtful = next((cell for cell in cells if re.fullmatch(r"-?\d[.,]\d+", cell)), doubtful)
        if not marks[index] and not shared and doubtful:
            raise InputError(
                f"the mark in {doubtful!r} may set off decimals or thousands; "
                "say which is the file's decimal mark with --decimal , or --decimal ."
            )
        marks[index] = marks[index] or shared
    return [Spelling(*pair) for pair in zip(marks, suffixes, strict=True)]


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the cells prove, which '1,234' and '1.234' do not."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not _EITHER_MARK.fullmatch(cell):
            mark = cell[last]
            votes[mark if cell.count(mark) == 1 else ",."[mark == ","]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def numbers(cells: pa.Array, spelling: Spelling) -> tuple[np.ndarray, np.ndarray]:
    """The values of trimmed cells, with NaN for the rest, and which cells held text."""
    if spelling.suffix:
        ending = rf"\s*{re.escape(spelling.suffix)}$"
        cells = pc.replace_substring_regex(cells, ending, "")
    mark = "," if spelling.decimal == "," else r"\."
    simple = pc.match_substring_regex(cells, rf"^-?[0-9]+(?:{mark}[0-9]+)?(?:[eE][-+]?[0-9]{{1,3}})?$")
    values = _cast(pc.replace_substring(cells, ",", ".") if mark == "," else cells, simple)
    text = np.zeros(len(cells), bool)
    others = np.flatnonzero(~flags(simple))
    if others.size:
        values[others], text[others] = _unusual_numbers(cells.take(others), spelling.decimal)
    return values, text


def _unusual_numbers(cells: pa.Array, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
    missing = flags(pc.is_in(pc.utf8_lower(cells), pa.array(BLANKS)))
    grouped = pc.match_substring_regex(cells, f"^{_GROUPED[decimal or '.']}$")
    marks = {".": "[, '’]", ",": "[. '’]", None: "[ '’]"}[decimal]
    plain = pc.if_else(grouped, pc.replace_substring_regex(cells, marks, ""), cells)
    valid = pc.match_substring_regex(plain, f"^{_PLAIN}$")
    plain = pc.replace_substring_regex(pc.replace_substring(plain, ",", "."), "[dD]", "e")
    plain = pc.replace_substring_regex(plain, r"^\+| ", "")  # data loggers pad after the sign: '+ 23.5'
    values = _cast(plain, valid)
    hexadecimal = np.flatnonzero(flags(pc.match_substring_regex(cells, f"^{_HEX}$")))
    values[hexadecimal] = [int(cell, 16) for cell in cells.take(hexadecimal).to_pylist()]
    return values, np.isnan(values) & ~missing


def _cast(cells: pa.Array, valid: pa.Array) -> np.ndarray:
    chosen = pc.if_else(valid, cells, pa.scalar(None, cells.type))
    return pc.cast(chosen, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def join_thousands(line: str, width: int) -> str | None:
    """A comma-separated line cut to `width` cells by joining '1,000.02', where only one way does so; else None."""
    cells = line.rstrip(", ").split(",")
    joints = [
        index
        for index in range(1, len(cells))
        if re.fullmatch(r"\d{3}(?:\.\d+)?\s*", cells[index])
        and re.fullmatch(r"\s*[-+]?[1-9]\d{0,2}|\d{3}", cells[index - 1])
    ]
    if not joints or len(cells) - len(joints) != width:
        return None
    return "".join(cell if index in joints else f",{cell}" for index, cell in enumerate(cells))[1:]


def flags(mask: pa.Array) -> np.ndarray:
    """An Arrow mask as a NumPy one."""
    return mask.to_numpy(zero_copy_only=False)
