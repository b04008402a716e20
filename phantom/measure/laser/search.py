"""Quick looks over a whole frame, at reduced size."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from models.checks import Floats
from phantom.io.video.luma import Brightness
from phantom.io.video.stills import Image


def halved(picture: Image) -> Image:
    """Each pixel the mean of four."""
    even = picture[: picture.shape[0] & ~1, : picture.shape[1] & ~1]
    return cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def reduced(picture: Image, factor: int) -> Image:
    """A picture shrunk by a power of two."""
    for _ in range(factor.bit_length() - 1):
        picture = halved(picture)
    return picture


def thumbnail(picture: Image, factor: int, brightness: Brightness) -> Image:
    """A reduced picture in 8 bits."""
    small = reduced(picture, factor)
    return small if small.dtype == np.uint8 else np.clip(brightness.levels(small), 0, 255).astype(np.uint8)


def factor_for(shape: tuple[int, ...], longest: int) -> int:
    """The power of two that brings a picture down to `longest` pixels, leaving it 16 or more across."""
    factor = 1
    while max(shape[:2]) > longest * factor and min(shape[:2]) >= 32 * factor:
        factor *= 2
    return factor


def enlarged(position: Floats, factor: int) -> Floats:
    """Where a reduced picture's pixel lies in the whole one."""
    return (position + 0.5) * factor - 0.5


def shrunk(position: Floats, factor: int) -> Floats:
    """Where a whole picture's pixel lies in the reduced one."""
    return (position + 0.5) / factor - 0.5


def warped(small: Image, pose: Floats, factor: int, *, back: bool = False) -> Image:
    """A reduced picture of the still scene as the camera sees it at `pose`, or `back` the other way."""
    if np.abs(pose - np.eye(2, 3)).ravel() @ ([*small.shape[1::-1], 1 / factor] * 2) < 0.1 * min(factor, 4):
        return small
    origin = enlarged(np.zeros(2), factor)
    matrix = np.column_stack([pose[:, :2], shrunk(pose[:, :2] @ origin + pose[:, 2], factor)])
    flags = cv2.INTER_LINEAR | (cv2.WARP_INVERSE_MAP if back else 0)
    return cv2.warpAffine(small, matrix, small.shape[1::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)


def sort_pixels(layers: list[Image]) -> None:
    """Sort each pixel across the layers. Whole-picture swaps are far quicker than NumPy's sort of short rows."""
    for end in range(len(layers) - 1, 0, -1):
        for index in range(end):
            low, high = layers[index : index + 2]
            layers[index : index + 2] = np.minimum(low, high), np.maximum(low, high)


@dataclass(frozen=True)
class CoarseSearch:
    """Finds light that is as narrow as the spot, and that the still scene does not have."""

    factor: int
    kernel: Image
    brightness: Brightness

    @classmethod
    def for_spot(cls, width: float, shape: tuple[int, ...], brightness: Brightness) -> "CoarseSearch":
        """The coarsest search that still sees a spot of this SD [px]."""
        factor = min(factor_for(shape, 640), 2 ** int(np.log2(max(2 * width, 1))))
        while width > 4 * factor and min(shape) >= 32 * factor:
            factor *= 2
        size = int(6 * width / factor + 3) | 1
        return cls(factor, np.ones((size, size), np.uint8), brightness)

    def narrow_light(self, picture: Image) -> Image:
        """The reduced picture, less everything that is wider than the spot."""
        small = thumbnail(picture, self.factor, self.brightness)
        if self.factor <= 2:
            small = cv2.GaussianBlur(small, (3, 3), 0)
        return cv2.morphologyEx(small, cv2.MORPH_TOPHAT, self.kernel)

    def fresh_light(self, picture: Image, clutter: Image, zone: Floats) -> Image:
        """The narrow light beyond the scene's own `clutter`, worked out only between the two points of `zone`."""
        left, top, right, bottom = self._cells(zone, len(self.kernel))
        fresh = np.zeros_like(clutter)
        if (own := clutter[top:bottom, left:right]).size:
            part = picture[top * self.factor : bottom * self.factor, left * self.factor : right * self.factor]
            fresh[top:bottom, left:right] = cv2.subtract(self.narrow_light(part), own)
        return fresh

    def _cells(self, zone: Floats, margin: int = 0) -> list[int]:
        edges = zip(zone.ravel().tolist(), (-margin, -margin, margin + 1, margin + 1), strict=True)
        return [max(int(edge / self.factor) + pad, 0) for edge, pad in edges]

    def peaks(self, fresh: Image, zone: Floats, floor: float) -> Iterator[tuple[float, float, float]]:
        """The x, y and height of separate patches of light above `floor`, highest first. Erases them from `fresh`.

        `zone` holds the top left and bottom right points of where to look.
        """
        left, top, right, bottom = self._cells(zone)
        view = fresh[top:bottom, left:right]
        while view.size:
            row, column = divmod(int(view.argmax()), view.shape[1])
            row, column = row + top, column + left
            height = float(fresh[row, column])
            if height <= floor:
                return
            yield (column + 0.5) * self.factor - 0.5, (row + 0.5) * self.factor - 0.5, height
            cv2.floodFill(
                fresh, None, (column, row), (0,), (0.8 * height,), (0,), 8 | cv2.FLOODFILL_FIXED_RANGE
            )
            cv2.circle(fresh, (column, row), len(self.kernel) // 2, (0,), -1)
