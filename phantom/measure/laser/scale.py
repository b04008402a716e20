"""From pixels of the first frame to heights on the scale."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.video.stills import Image
from phantom.measure.laser.lever_file import Corner, Scale, Ticks
from phantom.measure.ruler import tick_period


@dataclass(frozen=True)
class HeightMap:
    """height = (upper . p) / (lower . p) at p = (x, y, 1): a flat scale seen from anywhere."""

    upper: Floats
    lower: Floats
    warnings: tuple[str, ...] = ()

    def height(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Height [m] at a pixel."""
        point = np.stack(np.broadcast_arrays(x, y, 1.0), axis=-1)
        return point @ self.upper / (point @ self.lower)

    def metres_per_pixel(self, x: Floats, y: Floats) -> Floats:
        """How fast the height grows, in its steepest direction."""
        across = self.height(x + 0.5, y) - self.height(x - 0.5, y)
        return np.hypot(across, self.height(x, y + 0.5) - self.height(x, y - 0.5))


def height_map(scale: Scale, picture: Image) -> HeightMap:
    """The map that a lever file describes. `picture` is the first frame."""
    points = [(mark.x, mark.y) for mark in scale.marks or scale.corners or ()]
    rows, columns = picture.shape[:2]
    for x, y in [scale.ticks.bottom, scale.ticks.top] if scale.ticks else points:
        if not (-1 <= x <= columns and -1 <= y <= rows):
            raise InputError(
                f"the lever file's point ({x:g}, {y:g}) lies outside the {columns} x {rows} picture"
            )
    if scale.corners:
        return _from_corners(scale.corners)
    if scale.ticks:
        return _from_ticks(scale.ticks, picture)
    if scale.marks:
        first, second = scale.marks
        if first.height == second.height or points[0] == points[1]:
            raise InputError("the lever file's two marks must differ in both pixel and height")
        return _along(np.array(points[0]), np.array(points[1]), first.height, second.height)
    assert scale.pixels_per_mm
    return _along(np.zeros(2), np.array([0, -scale.pixels_per_mm]), 0.0, 1e-3)


def _along(start: Floats, end: Floats, low: float, high: float, warnings: tuple[str, ...] = ()) -> HeightMap:
    gradient = (end - start) * (high - low) / np.sum((end - start) ** 2)
    return HeightMap(np.append(gradient, low - gradient @ start), np.array([0.0, 0.0, 1.0]), warnings)


def _from_corners(corners: tuple[Corner, ...]) -> HeightMap:
    pixels = np.array([(corner.x, corner.y, 1.0) for corner in corners])
    places = np.array([(corner.across, corner.height, 1.0) for corner in corners])
    triples = list(itertools.combinations(range(4), 3))
    areas = [
        np.linalg.det(points[triples]) / max(np.ptp(points, axis=0).max(), 1e-9) ** 2
        for points in (pixels, places)
    ]
    if np.abs(areas).min() < 1e-4:
        raise InputError("three of the lever file's corners lie on one line")
    if np.ptp(np.sign(areas[0] * areas[1])):
        raise InputError("the lever file's corners cross over: two of them have each other's pixels")
    # Each set of four points is the image of one standard frame, which gives the homography between them.
    source, target = (points[:3].T * np.linalg.solve(points[:3].T, points[3]) for points in (pixels, places))
    homography = target @ np.linalg.inv(source)
    return HeightMap(homography[1], homography[2])


def _from_ticks(ticks: Ticks, picture: Image) -> HeightMap:
    bottom, top = np.array(ticks.bottom), np.array(ticks.top)
    period, warnings = tick_period(picture, bottom, top, slant_advice="give four corners")
    up = (top - bottom) / np.hypot(*(top - bottom))
    return _along(bottom, bottom + up * period, 0.0, ticks.spacing, warnings)
