"""Where the echoes are on a scanner's screen, or in a plot with margins."""

import cv2
import numpy as np
from numpy.typing import NDArray

from phantom.io.scans.brightness import to_grey
from phantom.io.scans.scan import Box

_PLAIN = 5  # grey levels within which a margin keeps its colour, through compression
_STROKE = 7  # px; writing, ticks and traces are thinner


def find_pane(picture: NDArray) -> Box:
    """The largest block of speckle within plain margins, or the whole picture if it has no such margins."""
    grey = to_grey(picture)
    if picture.dtype != np.uint8:
        grey = np.nan_to_num(grey) * np.float32(255 / max(float(np.nanmax(grey)), 1e-30))
    rows, columns = grey.shape
    whole = Box(0, 0, columns - 1, rows - 1)
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    margin = float(np.bincount(np.rint(border).clip(0, 255).astype(int)).argmax())
    if np.mean(abs(border - margin) <= _PLAIN / 2) < 0.25:
        return whole
    square = np.ones((_STROKE, _STROKE), np.uint8)
    # A title bar differs from the margin too, but it is plain.
    varied = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, square) > (0 if margin > 128 else 2)
    content = ((abs(grey - margin) > _PLAIN) & (varied | (margin > 128))).astype(np.uint8)
    if picture.ndim == 3 and picture.dtype == np.uint8:
        brightest = picture.max(axis=2)
        content[(np.median(picture, axis=2) < 0.4 * brightest) & (brightest > 30)] = 0
    solid = cv2.morphologyEx(cv2.medianBlur(content, 3), cv2.MORPH_OPEN, square)
    blocks = cv2.connectedComponentsWithStats(solid)[2][1:]
    if not len(blocks):
        return whole
    left, top, width, height, area = blocks.T
    main = int(area.argmax())
    # A black lumen cuts a pane in two. The other part lies in the same columns.
    slack = 0.05 * width[main] + 2
    within = (left >= left[main] - slack) & (left + width <= left[main] + width[main] + slack)
    # A sweep's bar cuts it the other way.
    level = abs(top - top[main]) + abs(height - height[main]) < 0.3 * height[main] + 4
    apart = np.maximum(left - left[main] - width[main], left[main] - left - width)
    beside = level & (apart < 0.06 * columns) & (width > 0.05 * columns)
    parts = within & (width > 0.6 * width[main]) | beside
    first, last = int(left[parts].min()), int((left + width)[parts].max()) - 1
    if margin > 128:
        return _within_frame(
            grey, Box(first, int(top[parts].min()), last, int((top + height)[parts].max()) - 1)
        )
    # Against black, a pane's own dark parts look like margin. Only a pane with margins at its sides is believed.
    sides = np.hstack([grey[:, :first], grey[:, last + 1 :]])
    if sides.shape[1] < 0.04 * columns or np.mean(abs(sides - margin) <= _PLAIN / 2) < 0.5:
        return whole
    lit = np.flatnonzero((abs(grey[:, first : last + 1] - margin) > _PLAIN).mean(axis=1) > 0.7)
    upper, lower = int(top[parts].min()), int((top + height)[parts].max()) - 1
    reach = lower - upper  # a thin wall may lie this far outside the blocks
    thin = [
        row
        for row in lit.tolist()
        if upper - reach < row < lower + reach and _ends_with_pane(grey[row], first, last, margin)
    ]
    upper, lower = min([upper, *thin]), max([lower, *thin])
    return Box(first, max(upper - 3, 0), last, min(lower + 3, rows - 1))


def _within_frame(grey: NDArray, box: Box) -> Box:
    """The box less a plot's frame and the margin that blurs into it, which would pass for echoes."""
    pane = box.cut(grey)
    if min(pane.shape) < 4 * _STROKE:
        return box
    cuts = []
    for lines in (pane.T, pane, pane.T[::-1], pane[::-1]):
        steps = abs(np.median(np.diff(lines[: 2 * _STROKE], axis=0), axis=1))
        sudden = steps[: _STROKE - 2] > _PLAIN + 2 * steps[_STROKE - 2 :].max()
        cuts.append(int(np.flatnonzero(sudden).max(initial=-1)) + 1)
    return Box(box.left + cuts[0], box.top + cuts[1], box.right - cuts[2], box.bottom - cuts[3])


def _ends_with_pane(row: NDArray, first: int, last: int, margin: float) -> bool:
    """Whether a bright row stops at the pane's sides, as an echo does and a title bar or an axis does not."""
    beyond = np.concatenate([row[max(first - 30, 0) : max(first - 5, 0)], row[last + 6 : last + 31]])
    return not beyond.size or float(np.mean(abs(beyond - margin) > _PLAIN)) < 0.3
