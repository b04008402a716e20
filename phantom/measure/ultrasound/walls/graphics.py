"""Text, dots, calipers and traces that a scanner burns into a grey picture."""

from typing import NamedTuple

import cv2
import numpy as np

from phantom.numerics.pictures import Image
from phantom.numerics.series import Mask

_AROUND = np.ones((3, 3), np.uint8)


class SortedPixels(NamedTuple):
    """A picture sorted by how far each pixel can be believed."""

    echoes: Image  # with coloured graphics painted over
    cleaned: Image  # with what look like grey graphics painted over too
    hidden: Mask  # coloured
    suspect: Mask  # coloured, or like grey graphics

    @classmethod
    def of(cls, brightness: Image) -> "SortedPixels":
        """Sort a scan's brightness."""
        hidden = np.isnan(brightness)
        suspect = hidden | _find_graphics(np.where(hidden, np.float32(0), brightness))
        return cls(_paint_over(brightness, hidden), _paint_over(brightness, suspect), hidden, suspect)

    def upside_down(self) -> "SortedPixels":
        """The same, with depth running upwards."""
        return SortedPixels(self.echoes[::-1], self.cleaned[::-1], self.hidden[::-1], self.suspect[::-1])


def _find_graphics(picture: Image) -> Mask:
    """Near-white pixels with a cliff above or below, and their fringe. A true echo has a flank and a foot."""
    white = picture >= 0.8 * picture.max()
    rows, columns = np.nonzero(white)
    value = picture[rows, columns]
    marks: np.ndarray = np.zeros(picture.shape, np.uint8)
    for side in (-1, 1):
        beside, beyond = (
            picture[np.clip(rows + side * step, 0, len(picture) - 1), columns] for step in (1, 2)
        )
        cliff = (beside < 0.45 * value) & (abs(beside - beyond) < 0.12 * value)
        marks[rows[cliff], columns[cliff]] = 1
    marks &= cv2.dilate(marks, np.array([[1, 0, 1]] * 3, np.uint8))  # a lone pixel is noise
    for _ in range(2):  # into the body of a thick stroke
        marks = cv2.dilate(marks, _AROUND) & white
    marks = cv2.dilate(marks, _AROUND)
    strokes = (marks[1:] > marks[:-1]).sum(axis=0)
    # Two sharp lines right across are walls that were drawn, or clipped hard; a trace comes alone.
    return np.zeros_like(white) if np.mean(strokes >= 2) > 0.9 else marks.astype(bool)


def _paint_over(picture: Image, hidden: Mask) -> Image:
    """The picture with each hidden pixel replaced by the mean of its visible surroundings, or by black."""
    if not hidden.any():
        return np.ascontiguousarray(picture)
    visible = np.where(hidden, np.float32(0), picture)
    share = cv2.blur((~hidden).astype(np.float32), (9, 9))
    return np.where(hidden, cv2.blur(visible, (9, 9)) / np.maximum(share, 0.05), picture)


def without_writing(picture: Image) -> Image:
    """The picture with its graphics painted over in patches, so that no letter leaves its outline."""
    plain = np.nan_to_num(picture)
    # Smoothed letters have no cliffs, but their upright strokes are far narrower than any echo is long.
    strokes = cv2.morphologyEx(plain, cv2.MORPH_TOPHAT, np.ones((1, 7), np.uint8)) > 0.45 * plain.max()
    marks = (np.isnan(picture) | _find_graphics(plain) | strokes).astype(np.uint8)
    patches = cv2.morphologyEx(
        cv2.dilate(marks, _AROUND, iterations=3), cv2.MORPH_CLOSE, np.ones((11, 11), np.uint8)
    )
    return _paint_over(picture, patches.astype(bool))
