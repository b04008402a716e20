"""Telling whether a log's first or last line was cut in the middle of a number."""

import re

import numpy as np

_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?")


def cut_at_end(cell: str, before: list[str]) -> bool:
    """Whether the last cell of a line with no line end is a stump, judged by the same cell in the rows before."""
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


def cut_at_start(cell: str, after: list[str]) -> bool:
    """Whether a file's very first cell has lost its leading digits, judged by the same cell in the rows after."""
    if len(after) < 5:
        return False
    whole = [len(re.split(r"[.,]", other)[0]) for other in (cell, *after)]
    lost_point = all("." in other for other in after) and "." not in cell
    return (whole[0] < min(whole[1:]) or lost_point) and _far(cell, after, 20)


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
