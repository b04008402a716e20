"""An M-mode along one column of a B-mode loop."""

import itertools
import warnings

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from phantom.core.errors import InputError
from phantom.io.scans.brightness import to_brightness
from phantom.io.scans.scan import Box, Image, Scan, check_size
from phantom.io.scans.strips import Frames
from phantom.measure.ultrasound.walls.graphics import Layers
from phantom.measure.ultrasound.walls.lumen import Lumen, find_lumen
from phantom.numerics.pictures import blur

_HALF_WIDTH = 3  # columns averaged on each side of the line, about a beam's width
_PREVIEW_FRAMES, _PREVIEW_TIME = 24, 1.5  # frames that choose the line, spread over a beat [s]
_LINES_TRIED = 21


def line_through_loop(frames: Frames, box: Box, depth_step: float, line: int | None) -> Scan:
    """Follow the picture column `line`, or the one that crosses the clearest lumen, through all frames."""
    if line is not None and not box.left <= line <= box.right:
        raise InputError(f"--line {line} is outside the picture's columns {box.left} to {box.right}")
    stream = ((time, box.cut(image)) for time, image in frames)
    opening = []
    for time, image in stream:
        opening.append((time, image))
        if time > _PREVIEW_TIME or len(opening) * image.size > 2e8:
            break
    if len(opening) < 2:
        raise InputError("the loop has a single frame, so no time axis")
    preview = opening[:: -(-len(opening) // _PREVIEW_FRAMES)]
    step = (preview[-1][0] - preview[0][0]) / max(len(preview) - 1, 1)
    column, row, notes = _choose_line(
        [image for _, image in preview], step, None if line is None else line - box.left
    )
    times, strips = [], []
    for time, image in itertools.chain(opening, stream):
        times.append(time)
        strips.append(_strip(image, column).copy())
        check_size(len(image) * _HALF_WIDTH, len(strips))
    return Scan(
        brightness=_m_mode(strips),
        time=np.array(times) - times[0],
        depth_step=depth_step,
        kind="B-mode loop",
        line=box.left + column,
        lumen_row=row,
        warnings=tuple(notes),
    )


def _strip(image: NDArray, column: int) -> NDArray:
    return image[:, max(column - _HALF_WIDTH, 0) : column + _HALF_WIDTH + 1]


def _m_mode(strips: list[NDArray]) -> Image:
    joined = to_brightness(np.concatenate(strips, axis=1))
    return joined.reshape(len(joined), len(strips), -1).mean(axis=2)


def _choose_line(
    images: list[NDArray], step: float, column: int | None
) -> tuple[int, float | None, list[str]]:
    """The column to follow, a row in its lumen, and what the user should know."""
    with warnings.catch_warnings(action="ignore"):  # a pixel may be coloured in every frame
        still = np.nan_to_num(np.nanmean([to_brightness(image) for image in images[::4]], axis=0))
    tried = _columns_with_echoes(still) if column is None else np.array([column])
    lumens = [_lumen_at(images, int(place), step) for place in tried]
    best = _best_line(lumens)
    chosen, lumen = int(tried[best]), lumens[best]
    if lumen is None:
        return chosen, None, []
    row = float(np.median(lumen.near + lumen.far)) / 2 if column is None else None
    middle, slope = _outline(still, chosen, lumen)
    notes = []
    if middle is not None and column is None:
        chosen = middle
    elif middle is not None and abs(middle - chosen) > 0.07 * np.median(lumen.far - lumen.near):
        notes.append(
            f"The vessel's middle is {middle - chosen:+d} columns from the line, so this is a chord."
        )
    if (excess := 100 * (np.hypot(1, slope) - 1)) >= 0.5:
        notes.append(
            f"The vessel slopes by about {np.degrees(np.arctan(abs(slope))):.0f} degrees if the pixels are square, "
            f"so the diameter, which is measured straight down, is about {excess:.1f} % too large."
        )
    return chosen, row, notes


def _best_line(lumens: list[Lumen | None]) -> int:
    """A clear lumen that runs on through its neighbours, near the middle, where an operator puts the target."""
    scores = np.array([lumen.score if lumen else 0 for lumen in lumens])
    near, far = np.array([np.median(lumen[:2], axis=1) if lumen else (np.nan, np.nan) for lumen in lumens]).T
    order, width = np.arange(len(lumens)), (far - near)[:, None]
    linked = abs(order - order[:, None]) <= 2
    for wall in (near, far):
        linked &= abs(wall - wall[:, None]) < 0.3 * width
    vessel = connected_components(linked, directed=False)[1]
    support = np.bincount(vessel, scores)[vessel]
    return int(np.argmax(np.sqrt(scores) * support * (1 - 0.5 * np.linspace(-1, 1, len(lumens)) ** 2)))


def _columns_with_echoes(still: Image) -> NDArray[np.intp]:
    """Evenly spaced columns of the echo picture, which is lit in far more rows than a margin with text."""
    lit = blur((still > np.percentile(still, 5) + 0.08).astype(np.float32), 0, 4.0).mean(axis=0)
    usable = np.flatnonzero(lit >= lit.min() + 0.6 * (np.percentile(lit, 95) - lit.min()))
    return np.unique(usable[np.linspace(0, len(usable) - 1, _LINES_TRIED + 2)[1:-1].astype(int)])


def _lumen_at(images: list[NDArray], column: int, step: float) -> Lumen | None:
    layers = Layers.of(_m_mode([_strip(image, column) for image in images]))
    lumen = find_lumen(layers.cleaned, step)
    if lumen is None:
        return None
    covered = layers.hidden[max(int(lumen.near.min()), 0) : int(lumen.far.max()) + 1].any(axis=0).mean()
    return lumen._replace(score=lumen.score * (1 - 0.8 * covered) ** 2)


def _outline(still: Image, column: int, lumen: Lumen) -> tuple[int | None, float]:
    """The middle column of a vessel seen across, or None and the slope of one seen along its length."""
    top, bottom = (int(np.clip(np.median(path), 0, len(still) - 1)) for path in (lumen.near, lumen.far))
    size, row = bottom - top, (top + bottom) // 2
    smooth = blur(still, 1.5, 1.5)
    level = smooth[row, column] + 0.3 * (min(smooth[[top, bottom], column]) - smooth[row, column])
    left = max(column - 2 * size, 0)
    dark = (smooth[:, left : column + 2 * size] <= level).astype(np.uint8)
    # Opening cuts the thin leaks through gaps in a wall.
    dark = cv2.morphologyEx(dark, cv2.MORPH_OPEN, np.ones((size // 3 + 1,) * 2, np.uint8))
    labels = cv2.connectedComponents(dark)[1]
    if not labels[row, column - left]:
        return None, 0.0
    rows, columns = np.nonzero(labels == labels[row, column - left])
    if np.ptp(columns) < 1.8 * size:
        return left + round(columns.mean()), 0.0
    near_line = abs(columns + left - column) <= size
    bounded = np.ptp(rows[near_line]) < 2.5 * size
    return None, float(np.polyfit(columns[near_line], rows[near_line], 1)[0]) if bounded else 0.0
