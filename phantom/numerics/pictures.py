"""Smoothing a picture, finding paths across it, and reading its values along them."""

import cv2
import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.numerics.series import Indices

Image = NDArray[np.float32]


def best_paths(gain: Image, step_cost: float) -> Indices:
    """For each layer of `gain` (columns, layers, rows), the path that gathers most, paying for each row it moves.

    Returns rows as (layers, columns). A cost that is linear in the step lets two running maxima stand in for
    the search over all earlier rows, so the time is linear in the rows as well.
    """
    columns, layers, rows = gain.shape
    ramp = (step_cost * np.arange(rows)).astype(np.float32)
    twice = 2 * ramp
    total = gain.astype(np.float32, order="C")
    for column in range(1, columns):
        reach = np.maximum.accumulate(total[column - 1] + ramp, axis=1) - twice
        total[column] += np.maximum.accumulate(reach[:, ::-1], axis=1)[:, ::-1] + ramp
        if column % 256 == 0:  # keeps single precision exact enough on a long scan
            total[column] -= total[column].max(axis=1, keepdims=True)
    cost = np.concatenate([ramp[:0:-1], ramp])
    paths = np.empty((layers, columns), np.intp)
    for layer in range(layers):
        row = paths[layer, -1] = total[-1, layer].argmax()
        for column in range(columns - 2, -1, -1):
            row = paths[layer, column] = (
                total[column, layer] - cost[rows - 1 - row : 2 * rows - 1 - row]
            ).argmax()
    return paths


def along(picture: NDArray, path: Floats, offsets: NDArray) -> NDArray:
    """The picture at `path + offsets`, as (offsets, columns), by cubic interpolation down each column."""
    whole = np.floor(path).astype(np.intp)
    t = (path - whole).astype(np.float32)
    rows = np.clip(whole + np.arange(offsets[0] - 1, offsets[-1] + 3)[:, None], 0, len(picture) - 1)
    patch = picture[rows, np.arange(picture.shape[1])]
    before, at, after, last = patch[:-3], patch[1:-2], patch[2:-1], patch[3:]
    curve = 2 * before - 5 * at + 4 * after - last + t * (3 * (at - after) + last - before)
    return at + 0.5 * t * (after - before + t * curve)


def blur(picture: Image, down: float, across: float = 0.0) -> Image:
    """Gaussian smoothing with one SD down the rows and another across the columns."""
    sideways, downward = [
        cv2.getGaussianKernel(2 * int(3 * sd + 0.5) + 1, max(sd, 0.1), cv2.CV_32F) for sd in (across, down)
    ]
    blurred = cv2.sepFilter2D(
        np.ascontiguousarray(picture), -1, sideways, downward, borderType=cv2.BORDER_REPLICATE
    )
    return np.asarray(blurred, np.float32)
