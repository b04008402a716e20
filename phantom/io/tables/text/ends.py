"""Telling whether a log's first or last line is a whole sample."""

import re

import numpy as np

from phantom.io.tables.text.cells import unit_suffix

_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?")


def cut_at_end(cell: str, before: list[str]) -> bool:
    """Whether the last cell of a line with no line end is truncated, judged by the same cell in the rows before."""
    before = [other for other in before if other]
    if len(before) < 2:
        return False
    tails = {_tail(other) for other in before}
    padded = any(re.search(r"0$|[eE]", other) for other in before)
    if len(tails) == 1 and 0 not in tails and padded:  # a fixed format
        return _tail(cell) < min(tails)
    if not _NUMBER.fullmatch(cell):
        return all(_NUMBER.fullmatch(other) for other in before) and not re.fullmatch(
            r"(?i)nan|inf|n/?a", cell
        )
    return len(cell) < np.median([len(other) for other in before]) and _far(cell, before[::-1], 3)


def cut_at_start(row: list[str], after: list[list[str]]) -> bool:
    """Whether a file's very first cell has lost its leading digits, judged by the rows after.

    A row that starts at zero, or that stands apart in its other cells too, is a reading from another moment.
    """
    if len(after) < 5:
        return False
    cell, below = row[0], [other[0] for other in after]
    whole = [len(re.split(r"[.,]", other)[0]) for other in (cell, *below)]
    lost_point = all("." in other for other in below) and "." not in cell
    if len(row) > 1 and re.fullmatch(r"0(?:[.,]0*)?", cell):
        return False
    return (
        (whole[0] < min(whole[1:]) or lost_point)
        and _far(cell, below, 20)
        and not any(_apart(row, after, 5)[1:])
    )


def states_sizes(row: list[str], after: list[list[str]]) -> bool:
    """Whether the line above the rows `after` gives each column's count of samples or its range."""
    filled = [cell for cell in row if cell]
    if len(after) < 5 or not filled:
        return False
    if all(map(unit_suffix, filled)):
        return not any(unit_suffix(cell) for other in after for cell in other)
    counts = len(set(filled)) == 1 and filled[0].isdecimal() and int(filled[0]) > len(after) - 1
    # Those are error codes, in a row's place.
    counts = counts and not re.fullmatch("9+|32767|65535", filled[0])
    decimals = all(any(_tail(cell) for cell in other) for other in after)
    return counts and (decimals or len(filled) > 1) and any(_apart(row, after, 20))


def _apart(row: list[str], after: list[list[str]], steps: float) -> list[bool]:
    return [
        _far(cell, [other[index] for other in after if index < len(other)], steps)
        for index, cell in enumerate(row)
    ]


def _tail(cell: str) -> int:
    """How many characters stand from the decimal mark on."""
    mark = re.search(r"[.,]", cell)
    return len(cell) - mark.start() if mark else 0


def _far(cell: str, neighbours: list[str], steps: float) -> bool:
    """Whether a number is further from its nearest neighbour than `steps` times the largest step among them."""
    if not _NUMBER.fullmatch(cell):
        return False
    value, *others = (
        float(text.replace(",", ".")) for text in (cell, *neighbours) if _NUMBER.fullmatch(text)
    )
    if len(others) < 2 or not np.isfinite([value, *others]).all():
        return False
    return abs(value - others[0]) > steps * np.abs(np.diff(others)).max()
