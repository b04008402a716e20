"""The centre of one spot, to a small fraction of a pixel."""

import enum
import math
from typing import NamedTuple

import cv2
import numpy as np

from phantom.io.video.luma import Brightness
from phantom.io.video.stills import Image
from phantom.measure.laser.window import BLUR, RIM, Behind, SpotBox, Window, cut_window

_FOOT = 0.1  # share of the peak below which light does not count
_LARGEST_WINDOW = 250_000  # binned pixels


class Flag(enum.IntFlag):
    """What is wrong with a frame. A frame's flags are added together."""

    LOST = 1
    CLIPPED = 2
    SMEARED = 4
    EDGE = 8
    CLUTTER = 16
    SHAKE_UNKNOWN = 32


class Spot(NamedTuple):
    """A blob of light. Lengths are in pixels; `width` and `length` are its SDs across and along."""

    x: float
    y: float
    uncertainty: float
    width: float
    length: float
    contrast: float
    flux: float
    flags: int


class _Blob(NamedTuple):
    weights: Image
    peak: float
    foot: float  # the level that the weights count from


def centre_spot(
    picture: Image,
    brightness: Brightness,
    x: float,
    y: float,
    width: float,
    behind: Behind | None = None,
    registered: bool = True,
) -> Spot | None:
    """Measure the blob near (x, y), about `width` in SD. None where nothing stands out, or it has no end.

    The centre is the centroid of the light above a tenth of the peak, so it favours no shape. The background is
    fitted around the window and subtracted with its sign, and the window grows until it holds a whole streak.
    `registered` says that the scene `behind` the spot can be trusted to a pixel.
    """
    binning = max(int(width / 6), 1)  # coarser bins would blur the print under the spot into it
    reach = 4.2 * width + (3 + RIM) * binning
    wanted: tuple[float, ...] = (x - reach, y - reach, x + reach, y + reach)
    for _ in range(7):
        box = _inside(wanted, picture.shape, binning)
        columns, rows = (box.right - box.left) // binning, (box.bottom - box.top) // binning
        if min(columns, rows) < 2 * RIM + 3 or columns * rows > _LARGEST_WINDOW:
            return None
        window = cut_window(picture, brightness, box, binning, width, behind, registered)
        seed = ((x - box.left + 0.5) / binning - 0.5, (y - box.top + 0.5) / binning - 0.5)
        blob = _blob(window, seed, width / binning)
        if blob is None:
            return None
        grown = _grown(window, blob.weights, picture.shape, width)
        if grown is None:
            if (even := _unshaded(window, blob.weights)) is not None:
                window, blob = even, _blob(even, seed, width / binning)
            return None if blob is None else _measured(window, blob)
        wanted = grown
    return None


def _inside(wanted: tuple[float, ...], shape: tuple[int, ...], binning: int) -> SpotBox:
    left, top = max(round(wanted[0]), 0), max(round(wanted[1]), 0)
    right, bottom = min(round(wanted[2]) + 1, shape[1]), min(round(wanted[3]) + 1, shape[0])
    return SpotBox(left, top, right - (right - left) % binning, bottom - (bottom - top) % binning)


def _blob(window: Window, seed: tuple[float, float], width: float) -> _Blob | None:
    """The light that hangs together with the brightest pixel near the seed."""
    excess, near = window.excess, int(width + 2)
    left, top = max(round(seed[0]) - near, 0), max(round(seed[1]) - near, 0)
    around = excess[top : top + 2 * near + 1, left : left + 2 * near + 1]
    if not around.size:
        return None
    _, peak, _, (column, row) = cv2.minMaxLoc(around)
    if peak < max(6 * window.noise, 3.0):
        return None
    foot = max(_FOOT * peak, 3 * window.noise) if window.clean else max(0.25 * peak, 3 * window.noise)
    labels = cv2.connectedComponents((excess > foot).view(np.uint8))[1]
    weights = np.minimum(excess, max(0.9 * window.headroom, 0.5 * peak)) - np.float32(foot)
    return _Blob(weights * (labels == labels[top + row, left + column]), peak, foot)


def _grown(window: Window, weights: Image, shape: tuple[int, ...], width: float) -> tuple[float, ...] | None:
    """A larger window if the blob comes near a side that is not the picture's."""
    left, top, columns, rows = cv2.boundingRect((weights > 0).view(np.uint8))
    box, binning = window.box, window.binning
    gaps = (left, top, weights.shape[1] - left - columns, weights.shape[0] - top - rows)
    room = (box.left, box.top, shape[1] - box.right, shape[0] - box.bottom)
    margin = RIM + 1 + 0.5 * width / binning
    short = [gap < margin and space >= binning for gap, space in zip(gaps, room, strict=True)]
    if not any(short):
        return None
    steps = [
        binning * (0.7 * weights.shape[1 - side % 2] if gap <= RIM + 1 else margin) * short[side]
        for side, gap in enumerate(gaps)
    ]
    return box.left - steps[0], box.top - steps[1], box.right - 1 + steps[2], box.bottom - 1 + steps[3]


def _unshaded(window: Window, weights: Image) -> Window | None:
    """Undo the print under the spot: a dark tick returns less of it, which would push the centre away.

    The spot is taken to scale with a power of the scene. The power is fitted, since glare in the lens does not.
    """
    if window.scene is None:
        return None
    lit, ground = weights > 0, np.maximum(window.scene, 4.0)
    darkest, palest, *_ = cv2.minMaxLoc(ground, lit.view(np.uint8))
    if palest - darkest < max(0.05 * palest, 10 * window.noise):
        return None
    rows, columns = np.nonzero(lit & (window.excess < 0.9 * window.headroom))
    if len(rows) < 20:
        return None
    shade = np.log(ground / palest)
    light = window.excess[rows, columns].astype(float)
    x, y = 2 * columns / ground.shape[1] - 1, 2 * rows / ground.shape[0] - 1
    square = x * x + y * y
    terms = np.array(
        [shade[rows, columns], np.ones_like(x), x, y, x * x, x * y, y * y, square**2, square * x, square * y]
    )
    terms *= light
    _, fitted = cv2.solve(
        terms @ terms.T, terms @ (light * np.log(light))[:, None], flags=cv2.DECOMP_CHOLESKY
    )
    lift = np.minimum(np.exp(-min(max(float(fitted[0, 0]), -0.5), 1.2) * shade), 4)
    return window._replace(excess=window.excess * lift)


def _measured(window: Window, blob: _Blob) -> Spot:
    weights = blob.weights
    moments = cv2.moments(weights)
    total, binning = moments["m00"], window.binning
    x, y = moments["m10"] / total, moments["m01"] / total
    mean = (moments["mu20"] + moments["mu02"]) / (2 * total)
    skew = math.hypot((moments["mu20"] - moments["mu02"]) / 2, moments["mu11"]) / total
    # The shares of a Gaussian's light and variance that lie above the foot.
    depth = math.log(blob.peak / blob.foot)
    light = 1 - (1 + depth) * blob.foot / blob.peak
    variance = 1 - depth**2 / 2 * blob.foot / blob.peak / light
    width, length = (
        math.sqrt(max(spread / variance - BLUR**2, 0.4)) for spread in (mean - skew, mean + skew)
    )
    uncertainty = _uncertainty(window, weights, x, y, total)
    flags = Flag(0) if window.clean else Flag.CLUTTER
    if math.isfinite(window.headroom):
        flags |= Flag.CLIPPED
    rim = max(side.max() for side in (weights[0], weights[-1], weights[:, 0], weights[:, -1]))
    if rim > 0.05 * weights.max():
        flags |= Flag.EDGE
        uncertainty = math.hypot(uncertainty, width * rim / weights.max())
    return Spot(
        x=window.box.left + (x + 0.5) * binning - 0.5,
        y=window.box.top + (y + 0.5) * binning - 0.5,
        uncertainty=uncertainty * binning,
        width=width * binning,
        length=length * binning,
        contrast=float(window.excess[weights > 0].max()),
        flux=total / light * binning**2,
        flags=int(flags),
    )


def _uncertainty(window: Window, weights: Image, x: float, y: float, total: float) -> float:
    """The SD of each coordinate, from the rim's noise or the blob's lopsidedness, which shows speckle too."""
    turn = np.array([[-1, 0, 2 * x], [0, -1, 2 * y]])
    opposite = cv2.warpAffine(
        window.excess, turn, weights.shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )
    rows, columns = np.nonzero(weights > 0)
    leverage = ((columns - x) ** 2 + (rows - y) ** 2) / 2
    lopsided = float(leverage @ (window.excess - opposite)[rows, columns] ** 2) / 2
    # Smoothing makes the noise of 4 pi blur^2 pixels one sample.
    return math.sqrt(4 * math.pi * BLUR**2 * max(lopsided, window.noise**2 * leverage.sum())) / total
