"""From a grey, tinted or annotated picture to the brightness of its echoes."""

import cv2
import numpy as np
from numpy.typing import NDArray

from phantom.numerics.pictures import Image

_COLOURED = 0.1  # distance from the echoes' own tint; JPEG's colour noise stays well below it


def to_brightness(picture: NDArray, white: float | None = None) -> Image:
    """Brightness from 0 to 1 of a grey or RGB picture, and NaN where something is drawn on it in colour."""
    white = white or (255 if picture.dtype == np.uint8 else max(float(np.nanmax(picture)), 1e-30))
    scaled = np.ascontiguousarray(picture, np.float32) / np.float32(white)
    if scaled.ndim == 2:
        return scaled
    luma, red, blue = np.array(cv2.split(cv2.cvtColor(scaled, cv2.COLOR_RGB2YCrCb)), np.float32)
    red, blue = red - 0.5, blue - 0.5
    if max(abs(red).max(), abs(blue).max()) < _COLOURED / 2:
        return luma
    # Many scanners tint their grey scale. Any colour between grey and a few times the usual tint is an echo.
    lit = (luma > 0.1) & (luma < 0.9)
    tint = [float(np.median(part[lit][::7])) if lit.any() else 0.0 for part in (red, blue)]
    share = np.clip((red * tint[0] + blue * tint[1]) / (tint[0] ** 2 + tint[1] ** 2 + 1e-9), 0, 3)
    coloured = np.hypot(red - share * tint[0], blue - share * tint[1]) > _COLOURED
    luma[cv2.dilate(coloured.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0] = np.nan
    return luma


def to_grey(picture: NDArray) -> Image:
    """A plain mean of the colours, for comparing frames."""
    return picture.mean(axis=2, dtype=np.float32) if picture.ndim == 3 else picture.astype(np.float32)
