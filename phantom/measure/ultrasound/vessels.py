"""The vessels in one B-mode picture."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.polynomial import Polynomial
from scipy.ndimage import median_filter

from models.checks import Floats
from phantom.measure.ultrasound.walls.lumen import Clues, Lumen, find_lumens
from phantom.numerics.pictures import Image, along, best_paths, blur
from phantom.numerics.series import Indices, runs

_WINDOWS = 9  # side by side; as many again overlap them
_HALF_BEAM = 3  # columns averaged on each side of the line through a cross-section
_MOST_VESSELS = 3
_SMALLEST_ACROSS = 18  # rows


class Vessel(NamedTuple):
    """Smooth rows of both walls in the picture's `columns` that are measured."""

    columns: Indices
    near: Floats
    far: Floats
    score: float
    middle: int | None = None  # the column through its centre, if it is seen across

    @property
    def slope(self) -> float:
        """Rows a column, of the axis."""
        return (
            0.0
            if self.middle is not None
            else float(np.polyfit(self.columns, self.near + self.far, 1)[0]) / 2
        )

    def rows(self) -> tuple[float, float]:
        """The mean rows of the near and the far wall."""
        return float(self.near.mean()), float(self.far.mean())


def find_vessels(picture: Image, clues: Clues, line: int | None) -> list[Vessel]:
    """The likeliest vessels, best first; with a `line`, the length of each around that column.

    Narrow windows are searched for a lumen one by one, and lumens that run on from window to window are joined.
    """
    columns = picture.shape[1]
    width = int(min(max(columns // _WINDOWS, 12), columns))
    starts = np.unique(np.linspace(0, columns - width, 2 * _WINDOWS - 1).astype(int))
    if line is not None:
        starts = starts[abs(starts + width / 2 - line) <= 1.3 * width]
    pieces = [
        (int(start), lumen)
        for start in starts
        for lumen in find_lumens(picture[:, start : start + width], None, clues)
    ]
    pieces.sort(key=lambda piece: -piece[1].score)
    vessels: list[Vessel] = []
    while pieces and len(vessels) < 2 * _MOST_VESSELS:
        chain = [pieces.pop(0)]
        for direction in (1, -1):
            last = chain[0]
            while following := [
                each
                for each in pieces
                if 0 < direction * (each[0] - last[0]) <= width + 1 and _joins(last, each)
            ]:
                last = min(following, key=lambda each: abs(each[0] - last[0]))
                chain.append(last)
                pieces = [each for each in pieces if each is not last]
        vessels.append(_vessel(picture, chain, line))
    vessels = [vessel for vessel in vessels if _is_hollow(picture, vessel)]
    return sorted(vessels, key=lambda vessel: -vessel.score)[:_MOST_VESSELS]


def _joins(one: tuple[int, Lumen], other: tuple[int, Lumen]) -> bool:
    """Whether two windows' lumens meet at the column half way between the windows."""
    at = (one[0] + other[0] + len(one[1].near)) / 2
    first, second = (
        np.array(
            [
                np.median(wall[abs(start + np.arange(len(wall)) - at) <= len(wall) / 4 + 1])
                for wall in lumen[:2]
            ]
        )
        for start, lumen in (one, other)
    )
    return bool(abs(first - second).max() < 0.2 * (first[1] - first[0]) + 1)


def _vessel(picture: Image, chain: list[tuple[int, Lumen]], line: int | None) -> Vessel:
    """The vessel through a chain of windows, of which the first is the clearest."""
    start, clearest = chain[0]
    score = float(sum(lumen.score for _, lumen in chain))
    rows = float(np.median(clearest.near)), float(np.median(clearest.far))
    if (middle := _centre_if_round(picture, start + len(clearest.near) // 2, *rows)) is not None:
        at = middle if line is None else line
        columns = np.arange(max(at - _HALF_BEAM, 0), min(at + _HALF_BEAM + 1, picture.shape[1]))
        return Vessel(
            columns, np.full(len(columns), rows[0]), np.full(len(columns), rows[1]), 3 * score, middle
        )
    clear = [piece for piece in chain if line is not None or piece[1].score > 0.3 * clearest.score]
    places = np.concatenate([start + np.arange(len(lumen.near)) for start, lumen in clear])
    found = [np.concatenate([lumen[side] for _, lumen in clear]) for side in (0, 1)]
    columns = _walled(picture, places, *found)
    used = (places >= columns[0]) & (places <= columns[-1])
    near, far = (_curve(places[used], wall[used])(columns) for wall in found)
    reach = int(max(0.12 * (rows[1] - rows[0]), 2))
    near, far = (
        _snapped(picture[:, columns], wall, reach, inward) for wall, inward in ((near, 1), (far, -1))
    )
    if line is not None:
        kept = abs(columns - np.clip(line, columns[0], columns[-1])) <= max(
            0.5 * (rows[1] - rows[0]), _HALF_BEAM
        )
        columns, near, far = columns[kept], near[kept], far[kept]
    return Vessel(columns, near, far, score)


def _walled(picture: Image, places: Indices, near: Floats, far: Floats) -> Indices:
    """The longest run of columns in which both walls stand out. A vessel fades, or leaves the picture, at its ends."""
    rows = np.clip(np.rint([near, far, (near + far) / 2]).astype(int), 0, len(picture) - 1)
    top, bottom, middle = picture[rows, places]
    index = places - places.min()
    contrast = np.bincount(index, np.minimum(top, bottom) - middle) / np.maximum(np.bincount(index), 1)
    contrast = median_filter(contrast, 15, mode="nearest")
    start, stop = max(runs(contrast >= 0.35 * np.percentile(contrast, 75)), key=np.ptp, default=(0, 0))
    return places.min() + (np.arange(start, stop) if stop - start >= 8 else np.arange(len(contrast)))


def _is_hollow(picture: Image, vessel: Vessel) -> bool:
    """Whether the lumen is too dark and too large to be a chance gap in speckle, and has no wall down its middle."""
    near, far = vessel.rows()
    if far - near < (_SMALLEST_ACROSS if vessel.middle is not None else 5):
        return False
    shares = np.linspace(-0.3, 1.3, 33)[:, None]
    rows = np.clip(
        np.rint(vessel.near + shares * (vessel.far - vessel.near)).astype(int), 0, len(picture) - 1
    )
    profile = picture[rows, vessel.columns].mean(axis=1) - np.percentile(picture[::3, ::3], 2)
    wall = min(profile[:9].max(), profile[-9:].max())
    return bool(np.median(profile[10:23]) < 0.25 * wall and profile[12:21].max() < 0.7 * wall)


def _curve(columns: Indices, rows: Floats) -> Polynomial:
    """A low polynomial that a few wrong windows do not bend."""
    weights = np.ones(len(rows))
    for _ in range(5):
        curve = Polynomial.fit(columns, rows, 1 + min(int(np.ptp(columns)) // 45, 2), w=weights)
        weights = 1 / (1 + ((rows - curve(columns)) / 3) ** 2) ** 0.5
    return curve


def _snapped(picture: Image, wall: Floats, reach: int, inward: int) -> Floats:
    """The wall moved onto one edge along its whole length, so that averaging along it does not blur its echo."""
    offsets = np.arange(-reach - 1, reach + 2)
    band = blur(along(picture, wall, offsets), 1.0, 3.0)
    rise = inward * (band[:-2] - band[2:])
    path = best_paths((rise / (rise.max(axis=0).mean() + 1e-6)).T[:, None], 1.0)[0]
    columns = np.arange(len(wall))
    return _curve(columns, wall + path - np.median(path))(columns)


def _centre_if_round(picture: Image, column: int, top: float, bottom: float) -> int | None:
    """The middle column of a dark patch that is no longer than it is deep: a vessel seen across."""
    rows = np.clip(np.rint([top, bottom]).astype(int), 0, len(picture) - 1)
    size, row = int(rows[1] - rows[0]), int(rows.mean())
    left = max(column - 2 * size, 0)
    smooth = blur(picture[:, left : column + 2 * size], 1.5, 1.5)
    inside = smooth[row, column - left]
    dark = (smooth <= inside + 0.3 * (smooth[rows, column - left].min() - inside)).astype(np.uint8)
    # Opening cuts the thin leaks through gaps in a wall.
    dark = cv2.morphologyEx(dark, cv2.MORPH_OPEN, np.ones((size // 3 + 1,) * 2, np.uint8))
    labels = cv2.connectedComponents(dark)[1]
    if not labels[row, column - left]:
        return None
    columns = np.nonzero(labels == labels[row, column - left])[1]
    closed = columns.min() > 0 and columns.max() < smooth.shape[1] - 1
    return left + round(columns.mean()) if closed and np.ptp(columns) < 1.8 * size else None
