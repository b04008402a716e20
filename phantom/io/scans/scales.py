"""Choosing between what the user says of a scan and what its file says."""

from typing import Literal

from phantom.core.errors import InputError
from phantom.io.scans.scan import Box

_HINTS = {
    "depth": ("mm", "the depth of one row as the scanner shows it"),
    "time": ("ms", "the time from one column, frame or RF line to the next"),
}


def chosen_scale(
    axis: Literal["depth", "time"], given: float | None, own: float | None, notes: list[str]
) -> float:
    """The user's scale or else the file's, without its sign. A disagreement is added to `notes`."""
    unit, meaning = _HINTS[axis]
    if given is None:
        if own is None:
            raise InputError(f"it has no {axis} calibration; give --{axis}-scale, {meaning}")
        return abs(own)
    if own is not None and abs(given / abs(own) - 1) > 0.002:
        notes.append(
            f"The given {axis} scale of {given * 1e3:.5g} {unit} replaces the file's {abs(own) * 1e3:.5g} {unit}."
        )
    return given


def fitted_box(box: Box | None, rows: int, columns: int) -> Box:
    """The part of `box` that lies in the picture; the whole picture for None."""
    if box is None:
        return Box(0, 0, columns - 1, rows - 1)
    fitted = Box(box.left, box.top, min(box.right, columns - 1), min(box.bottom, rows - 1))
    if not (0 <= fitted.left < fitted.right and 0 <= fitted.top < fitted.bottom):
        raise InputError(
            f"the region {','.join(map(str, box))} covers nothing of the {columns} by {rows} picture"
        )
    return fitted
