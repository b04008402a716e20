"""From pixels of the first frame to heights on the scale."""

import itertools
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.video.stills import Image
from phantom.measure.laser.lever_file import Corner, Scale, Ticks

_MIN_TICKS = 6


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
    length = float(np.hypot(*(top - bottom)))
    if length < 4 * _MIN_TICKS:
        raise InputError("the lever file's line along the ticks is too short; let it span the spot's travel")
    up = (top - bottom) / length
    along, beside = np.meshgrid(np.arange(0, length, 0.5), [-1.0, 0.0, 1.0])
    x, y = bottom[0] + along * up[0] - beside * up[1], bottom[1] + along * up[1] + beside * up[0]
    left, upmost = max(int(x.min()) - 2, 0), max(int(y.min()) - 2, 0)
    ruler, x, y = picture[upmost : int(y.max()) + 4, left : int(x.max()) + 4], x - left, y - upmost
    samples = cv2.remap(
        ruler.astype(np.float32),
        x.astype(np.float32),
        y.astype(np.float32),
        cv2.INTER_CUBIC,
        borderMode=cv2.BORDER_REPLICATE,
    )
    profile = samples.mean(axis=(0, 2), dtype=float)
    period = _period(profile)
    lower, upper = (_period(half, near=period) for half in np.array_split(profile, 2))
    warnings: tuple[str, ...] = ()
    if len(profile) < 15 * period:
        warnings = (
            "The line crosses fewer than 15 ticks, so the scale may be some tenths of a percent off.",
        )
    elif abs(upper / lower - 1) > max(0.005, 0.2 * period / len(profile)):
        warnings = (
            f"The ticks are {abs(upper / lower - 1):.1%} closer on one half of the ruler, so the camera looks "
            "at a slant and one scale does not fit; give four corners.",
        )
    return _along(bottom, bottom + up * period / 2, 0.0, ticks.spacing, warnings)


def _period(profile: Floats, near: float | None = None) -> float:
    """The period in samples: that of the lowest strong line of the spectrum, since thin ticks have overtones."""
    count = len(profile)
    trend = np.polynomial.Polynomial.fit(np.arange(count), profile, 2)(np.arange(count))
    padded = 64 * count
    spectrum = np.abs(np.fft.rfft((profile - trend) * np.hanning(count), padded)) * 4 / count
    if near:
        first = int(0.8 * padded / near)
        return padded / (first + int(spectrum[first : int(1.25 * padded / near)].argmax()))
    first = 64 * _MIN_TICKS
    band = spectrum[first : padded // 4]
    tops = 1 + np.flatnonzero(
        (band[1:-1] >= band[:-2]) & (band[1:-1] > band[2:]) & (band[1:-1] > 0.6 * band.max())
    )
    if not len(tops) or band.max() < max(8 * np.median(band), 0.005 * profile.mean()):
        raise InputError(
            f"the lever file's line does not cross {_MIN_TICKS} or more even ticks; move it or give marks"
        )
    before, top, after = band[tops[0] - 1 : tops[0] + 2]
    return padded / (first + tops[0] + (before - after) / (2 * (before - 2 * top + after)))
