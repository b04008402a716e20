"""The echoes that might be walls: every lasting edge with darkness below it, and every one with darkness above."""

import cv2
import numpy as np

from models.checks import Floats
from phantom.numerics.pictures import Image, along, best_paths, blur
from phantom.numerics.series import Indices

_STEP_COST = 0.12  # a row, against 1 for a column on a clear edge


def wall_candidates(picture: Image, count: int) -> tuple[Floats, Floats]:
    """`count` paths for the near wall and as many for the far one, as rows in each column."""
    return _candidates(np.stack([_drop(picture), _drop(picture[::-1])[::-1]]), count)


def ridge_candidates(picture: Image, count: int) -> Floats:
    """Paths along the summits of the brightest echoes. In raw echoes these are long, with flanks that mislead."""
    ridges = np.maximum(blur(picture, 1.5, 2.0) - blur(picture, 10.0, 2.0), 0)
    return _candidates(np.stack([ridges, ridges]), count)[0]


def _drop(picture: Image) -> Image:
    """How much brighter each row is than the rows below it. A drop into true darkness counts for more."""
    black, white = np.percentile(picture[::2, ::4], [5, 99.5])
    total = np.zeros_like(picture)
    for scale in (1, 2):
        smooth = blur(picture, scale, 0.7 * scale)
        kernel = np.zeros((8 * scale + 1, 1), np.float32)
        kernel[2 * scale :] = 1 / (6 * scale + 1)
        below = cv2.filter2D(smooth, -1, kernel, anchor=(0, 0), borderType=cv2.BORDER_REPLICATE)
        total += (smooth - below) / (np.maximum(below - black, 0) + 0.15 * (white - black) + 1e-6)
    return np.maximum(total / 2, 0)


def _candidates(edges: Image, count: int) -> tuple[Floats, Floats]:
    """Take the best path of each polarity, wipe it out, and repeat."""
    left = np.ascontiguousarray(edges.transpose(2, 0, 1))
    columns, _, rows = left.shape
    row, column = np.arange(rows), np.arange(columns)
    found: list[Indices] = []
    for _ in range(count):
        seeds = blur((left**2).mean(axis=0).T, 2.0).argmax(axis=0)
        distance = ((row - seeds[:, None]) / max(rows / 4, 40)).astype(np.float32)
        scale = np.array([left[:, side, abs(distance[side]) < 0.25].max(axis=1).mean() for side in (0, 1)])
        # Saturation and a pull towards the seed keep a path from defecting to a brighter neighbour.
        gain = np.tanh(left / (scale[:, None] + np.float32(1e-6))) - distance**2
        paths = best_paths(gain, _STEP_COST)
        found.append(paths)
        for side, wiped in enumerate((np.arange(-7, 5), np.arange(-4, 8))):
            left[column[:, None], side, np.clip(paths[side][:, None] + wiped, 0, rows - 1)] = 0
    near, far = (np.array([_summit(edges[side], paths[side]) for paths in found]) for side in (0, 1))
    return near, far


def _summit(edge: Image, path: Indices) -> Floats:
    """The path moved to the edge's summit, to a fraction of a row."""
    rows = path.astype(float)
    for _ in range(2):
        above, at, below = along(edge, rows, np.arange(-1, 2))
        rows = rows + np.clip(
            (below - above) / 2 / np.maximum(2 * at - above - below, 0.05 * at + 1e-6), -1, 1
        )
    return rows
