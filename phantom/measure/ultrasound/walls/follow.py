"""Following one wall to a fraction of a row, by matching every column with the wall's own mean echo.

The lumen is above the wall here. The near wall is followed in the picture turned upside down.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import savgol_filter

from models.checks import Floats
from phantom.measure.ultrasound.walls.echo import Echo
from phantom.measure.ultrasound.walls.graphics import SortedPixels
from phantom.numerics.pictures import Image, along, best_paths, blur
from phantom.numerics.robust import robust_sd
from phantom.numerics.series import Mask, bridge_gaps

_SAMPLE = 400  # columns that make a mean echo


class WallTrace(NamedTuple):
    """A followed wall. Index `i` of the echo's profile lies at row `origin + i`."""

    origin: Floats
    echo: Echo
    quality: Floats  # correlation with the mean echo, from 0 to 1
    found: Mask
    noise: float  # the lumen's unevenness from pixel to pixel


class EchoSearch(NamedTuple):
    """What both walls of a scan share."""

    seen: Mask  # the columns that teach what the echo looks like
    lumen: float  # its width in rows
    reach: int  # rows within which the rough path is right
    ringing: bool  # raw echoes, whose pulse no scanner has tidied
    faintest: float = 0.3  # an echo weaker than this, against the usual one, is lost
    leeway: int | None = (
        None  # rows that the wall may lie from the rough path; by default nearly half the lumen
    )


def follow_wall(layers: SortedPixels, rough: Floats, search: EchoSearch) -> WallTrace:
    """Follow the wall that lies along `rough`."""
    seen, lumen, reach, ringing, faintest, leeway = search
    picture = layers.echoes
    inward = int(np.clip(0.45 * lumen, 4, 12 * reach))
    offsets = np.arange(-inward, max(inward, 5 * reach) + 1)
    echo = Echo.around(_mean_echo(along(layers.cleaned, rough, offsets)[:, seen]), inward, reach, ringing)
    path = _retrace(layers.cleaned, rough, seen, offsets, echo, leeway or inward)
    found = seen
    for _ in range(2):
        patch = along(picture, path, offsets)
        echo = Echo.around(_mean_echo(patch[:, found & seen]), inward, reach, ringing)
        window = _window(echo)
        weight = _weights(echo, window, patch[window][:, found & seen])
        start = path
        for _ in range(3):
            shift, gain, quality, misfit = _match(along(picture, path, offsets[window]), echo, window, weight)
            path = path + np.clip(shift, -echo.rise / 2, echo.rise / 2)
        rows = np.rint(path).astype(int) + offsets[window, None]
        pixels = np.clip(rows, 0, len(picture) - 1), np.arange(len(path))
        visible = ~layers.hidden[pixels].any(axis=0) & (path - inward + echo.top < len(picture) - 1)
        strong = visible & (gain > faintest) & (abs(path - start) < 1.4 * echo.rise)
        strong &= _is_dark(patch[: len(echo.inside)], echo, seen)
        misfit = misfit / np.maximum(gain, 1) / (echo.height + 1e-9)
        found = _trusted(quality, misfit, strong, seen, layers.suspect[pixels].any(axis=0))
        if not (found & seen).any():
            break
        path = bridge_gaps(path, found)
    if (found & seen).sum() > max(5 * len(offsets[window]), 31):
        polished = path
        for _ in range(3):
            polished = _polish(picture, polished, offsets[window], found & seen, gain, echo)
        # With few columns a beat, true motion is taken for noise, and the weights make the path worse.
        if np.diff(polished[found], 2).std() < 1.1 * np.diff(path[found], 2).std():
            path = polished
    inside = patch[: max(inward // 2, 2), found & seen if (found & seen).any() else seen]
    noise = float(np.median(inside.std(axis=1)))
    return WallTrace(path - inward, echo, np.where(visible, np.clip(quality, 0, 1), 0), found, noise)


def _mean_echo(patch: Image) -> Floats:
    """The interquartile mean of the better columns, which is smooth and ignores dropouts and graphics."""
    some = patch[:, :: max(patch.shape[1] // _SAMPLE, 1)]
    mean = some.mean(axis=1)
    likeness = (mean - mean.mean()) @ some
    some = np.sort(
        some[:, likeness >= 0.6 * np.percentile(likeness, 80)] if likeness.max() > 0 else some, axis=1
    )
    quarter = some.shape[1] // 4
    return some[:, quarter : some.shape[1] - quarter].mean(axis=1, dtype=float)


def _retrace(picture: Image, rough: Floats, seen: Mask, offsets: NDArray, echo: Echo, leeway: int) -> Floats:
    """The path on which the whole echo fits best, the dark lumen and the outer wall included."""
    inward = -offsets[0]
    top = max(int(np.percentile(rough, 1)) - inward, 0)
    band = picture[top : int(np.percentile(rough, 99)) + inward + 1]
    start, stop = max(top - inward, 0), top + len(band) + offsets[-1]
    # Distant rows count less, since a wall thins as it stretches.
    taper = 1 / (1 + ((np.arange(len(offsets)) - echo.half) / (4 * echo.rise)) ** 2)
    kernel = taper * (echo.profile - np.average(echo.profile, weights=taper))
    kernel = (kernel / (kernel @ echo.profile + 1e-12)).astype(np.float32)[:, None]
    fit = cv2.filter2D(
        blur(picture[start:stop], 0, 1.0),
        -1,
        kernel,
        anchor=(0, int(inward)),
        borderType=cv2.BORDER_REPLICATE,
    )[top - start : top - start + len(band)]
    away = (np.arange(len(band), dtype=np.float32)[:, None] + (top - rough).astype(np.float32)) / leeway
    gain = np.tanh(1.5 * fit) - np.where(seen, 1, 0.3).astype(np.float32) * away**2
    return top + best_paths(gain.T[:, None, :], 0.25 / echo.rise)[0].astype(float)


def _window(echo: Echo) -> slice:
    """The rows that are matched: the flank and the summit. Rows further out move less than the inner wall."""
    start = max(int(echo.half - 2 * echo.rise) - 1, 0)
    return slice(
        start, min(int(max(echo.half + 2.2 * echo.rise, echo.summit + echo.rise)) + 3, len(echo.profile))
    )


def _weights(echo: Echo, window: slice, patch: Image) -> Floats:
    """Rows count less where speckle makes them vary from column to column."""
    variance = np.median((patch - echo.profile[window, None]) ** 2, axis=1)
    variance = np.convolve(np.pad(variance, 1, mode="edge"), [1 / 3] * 3, "valid")
    weight = 1 / (variance + 0.3 * np.median(variance) + (0.002 * echo.height) ** 2 + 1e-12)
    return weight / weight.sum()


def _match(patch: Image, echo: Echo, window: slice, weight: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Fit each column as the mean echo, scaled and moved: its shift, gain, correlation and RMS misfit."""
    shape, slope = echo.profile[window] - echo.floor, np.gradient(echo.profile)[window]
    design = np.column_stack([np.ones_like(shape), shape, -slope])
    root = np.sqrt(weight)
    solution = (np.linalg.pinv(design * root[:, None]) * root) @ patch
    gain = solution[1]
    misfit = np.sqrt(weight @ (patch - design @ solution) ** 2)
    centred, model = patch - patch.mean(axis=0), shape - shape.mean()
    correlation = model @ centred / (np.sqrt((model @ model) * (centred**2).sum(axis=0)) + 1e-12)
    return solution[2] / np.maximum(gain, 0.3), gain, correlation, misfit


def _polish(picture: Image, path: Floats, offsets: NDArray, usual: Mask, gain: Floats, echo: Echo) -> Floats:
    """Match again with the weights that this scan's own noise calls for (generalized least squares).

    Speckle is correlated from row to row and sits mostly on one side of the echo. Its covariance is taken
    along a smoothed path, since the best-fitting path has absorbed the very noise that matters.
    """
    wider = np.arange(offsets[0] - 1, offsets[-1] + 2)
    patch = along(picture, path, wider)[:, usual]
    mean = patch.mean(axis=1, dtype=float)
    shape, slope = mean[1:-1], np.gradient(mean)[1:-1]
    jitter = (path - savgol_filter(path, 31, 2))[usual]
    calm = abs(jitter) <= 3 * robust_sd(jitter)  # the rest is true, fast motion
    covariance = np.cov((patch[1:-1] - np.outer(slope, jitter))[:, calm]) if calm.sum() > len(wider) else 0
    lit = shape - echo.floor
    covariance += np.diag(0.05 * patch[1:-1].var(axis=1) + (0.004 * echo.height) ** 2)
    covariance += 0.03**2 * np.outer(lit, lit) + (0.02 * echo.height) ** 2
    weight = np.linalg.solve(covariance, slope)
    weight /= weight @ slope + 1e-30
    for _ in range(2):
        shift = weight @ (shape[:, None] - along(picture, path, offsets)) / np.maximum(gain, 0.7)
        path = path + np.clip(shift, -echo.rise / 2, echo.rise / 2)
    return path


def _is_dark(inside: Image, echo: Echo, seen: Mask) -> Mask:
    """Columns in which the lumen beside the wall is not filled with echoes."""
    level = np.median(inside[:: max(len(inside) // 12, 1)], axis=0)
    return level - echo.floor < max(0.15 * echo.height, 5 * robust_sd(level[seen].astype(float)))


def _trusted(quality: Floats, misfit: Floats, strong: Mask, seen: Mask, suspect: Mask) -> Mask:
    """Of the `strong` columns, those that fit about as well as this wall usually does. Near graphics, just as well."""
    usual = strong & seen
    if not usual.any():
        return usual
    limit = np.where(suspect, 2, 3.5) * np.median(misfit[usual]) + np.where(suspect, 0.01, 0.04)
    trusted = strong & (quality > 0.6 * np.median(quality[usual])) & (misfit < limit)
    # A few matches amid failures are speckle that happens to look like the wall.
    return trusted & median_filter(trusted, 9, mode="reflect")
