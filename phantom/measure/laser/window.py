"""A small window around a blob, with its background taken out."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from phantom.io.video.luma import Brightness
from phantom.io.video.stills import Image

BLUR = 1.0  # binned pixels; smoothing keeps a centroid, and stops the threshold from favouring whole pixels
RIM = 2  # binned pixels around a window, which tell the background
CLIPPED = 248


class SpotBox(NamedTuple):
    """Pixels from (left, top) up to but not including (right, bottom)."""

    left: int
    top: int
    right: int
    bottom: int


Behind = Callable[[SpotBox], Image | None]  # the still scene in a box, in stored units and NaN where unknown


class Window(NamedTuple):
    """A box of a frame, in bins of `binning` pixels square. It is `clean` if the background explains its rim."""

    box: SpotBox
    binning: int
    excess: Image  # smoothed light above the background
    scene: Image | None  # that background, where it is known and fits
    noise: float
    headroom: float  # the excess that clips on the brightest background; infinite if nothing clipped
    clean: bool


def cut_window(
    picture: Image,
    brightness: Brightness,
    box: SpotBox,
    binning: int,
    width: float,
    behind: Behind | None,
    registered: bool,
) -> Window:
    """Take out the background: the still scene where it fits, else a plane, else all that is wider than the spot."""
    levels = _binned(brightness.levels(picture[box.top : box.bottom, box.left : box.right]), binning)
    sharp = _scene(behind(box), brightness, binning) if behind else None
    known = scene = None if sharp is None else _smooth(sharp)
    patch = _smooth(levels if sharp is None or not registered else _evenly_clipped(levels, sharp))
    excess, rim = _levelled(patch)
    noise = _rms(rim)
    if scene is not None:
        rest, misfit = _less_scene(excess, rim, scene)
        excess, noise, scene = (rest, misfit, scene) if misfit < 1.4 * noise + 0.3 else (excess, noise, None)
    peak = float(excess.max())
    clean = noise < 0.04 * peak or noise < min(0.15 * peak, 2 * _grain(excess))
    if not clean:
        (excess, noise), scene = _narrow_part(patch, int(6 * width / binning + 3) | 1), None
        if known is not None and registered:
            # Paper that shows between a hand and a tick is narrow, but it is not new.
            excess = np.minimum(excess, np.maximum(patch - known, 0))
    headroom = math.inf
    core = excess > 0.5 * excess.max()
    if levels[core].max(initial=0) >= CLIPPED:
        headroom = 255 - float((patch - excess)[core].max())
    return Window(box, binning, excess, scene, max(noise, 0.05), headroom, clean)


def _binned(patch: Image, binning: int) -> Image:
    if binning == 1:
        return patch
    return cv2.resize(
        patch, (patch.shape[1] // binning, patch.shape[0] // binning), interpolation=cv2.INTER_AREA
    )


def _smooth(patch: Image) -> Image:
    return cv2.GaussianBlur(patch, (7, 7), BLUR)


@lru_cache(maxsize=24)
def _plane_fit(rows: int, columns: int) -> tuple[Image, Image, Image]:
    """The rim's flat indices, the terms of a plane at every pixel, and the matrix that fits them on the rim."""
    y, x = np.mgrid[:rows, :columns].reshape(2, -1)
    rim = np.flatnonzero((np.minimum(x, columns - 1 - x) < RIM) | (np.minimum(y, rows - 1 - y) < RIM))
    terms = np.column_stack([np.ones(x.size), x - columns / 2, y - rows / 2])
    solver = np.linalg.solve(terms[rim].T @ terms[rim], terms[rim].T)
    return rim, terms.astype(np.float32), solver.astype(np.float32)


def _levelled(patch: Image) -> tuple[Image, Image]:
    """A patch less the plane through its rim, and what is left on the rim."""
    rim, terms, solver = _plane_fit(*patch.shape)
    flat = patch.ravel() - terms @ (solver @ patch.ravel()[rim])
    return flat.reshape(patch.shape), flat[rim]


def _rms(values: Image) -> float:
    return math.sqrt(float(values @ values) / len(values))


def _less_scene(excess: Image, rim: Image, scene: Image) -> tuple[Image, float]:
    """Subtract the scene, with the change of light and the small shift that the rim shows; and the rim's misfit."""
    pattern, pattern_rim = _levelled(scene)
    rest, rest_rim = excess - pattern, rim - pattern_rim
    misfit = _rms(rest_rim)
    if _rms(pattern_rim) < 2 or misfit < 0.005 * rest.max():
        return rest, misfit
    slopes = [_levelled(cv2.Sobel(scene, cv2.CV_32F, across, 1 - across, scale=1 / 8)) for across in (0, 1)]
    terms = np.array([pattern_rim, slopes[0][1], slopes[1][1]], float)
    # The ridge holds each change at zero unless the rim has the detail to show it.
    changes = np.linalg.solve(terms @ terms.T + len(rim) * np.diag([4, 0.3, 0.3]), terms @ rest_rim)
    gain, down, across = (
        min(max(change, -most), most) for change, most in zip(changes.tolist(), (0.6, 2, 2), strict=True)
    )
    rest = rest - gain * pattern - down * slopes[0][0] - across * slopes[1][0]
    return rest, _rms(rest_rim - np.array([gain, down, across]) @ terms)


def _narrow_part(patch: Image, size: int) -> tuple[Image, float]:
    """What is brighter than its surroundings and narrower than `size`, and the noise of that on the rim."""
    padded = cv2.copyMakeBorder(patch, size, size, size, size, cv2.BORDER_REPLICATE)
    kernel, inner = np.ones((size, size), np.uint8), slice(size, -size)
    narrow = cv2.morphologyEx(padded, cv2.MORPH_TOPHAT, kernel)[inner, inner]
    rim = np.sort(narrow.ravel()[_plane_fit(*patch.shape)[0]])
    low, middle = float(rim[len(rim) // 6]), float(rim[len(rim) // 2])
    return narrow - middle, middle - low


def _grain(excess: Image) -> float:
    """The SD that white noise of this roughness has after smoothing. Scenery on the rim is smoother than that."""
    roughness = cv2.Laplacian(excess, cv2.CV_32F)[1:-1, 1:-1]
    quarter = roughness.size // 4
    return 2.5 * float(np.partition(np.abs(roughness).ravel(), quarter)[quarter])


def _scene(stored: Image | None, brightness: Brightness, binning: int) -> Image | None:
    if stored is None:
        return None
    scene = _binned(brightness.levels(stored), binning)
    unknown = np.isnan(scene)
    if unknown.any():
        if unknown.mean() > 0.6:
            return None
        terms, known = _plane_fit(*scene.shape)[1], ~unknown.ravel()
        plane = terms @ np.linalg.lstsq(terms[known], scene.ravel()[known], rcond=None)[0]
        scene = np.where(unknown, plane.reshape(scene.shape), scene).astype(np.float32)
    return scene


def _evenly_clipped(levels: Image, scene: Image) -> Image:
    """Clipping leaves less of a spot on pale ground than on dark, so cut it everywhere as on the palest."""
    if levels.max() < CLIPPED:
        return levels
    ground = scene[(levels >= CLIPPED) & (scene < CLIPPED - 30)]
    return np.minimum(levels, scene + (255 - ground.max())) if ground.size else levels
