"""The still scene without the spot, pieced together from the samples in which the spot was elsewhere."""

import math

import cv2
import numpy as np

from models.checks import Floats
from phantom.io.video.luma import Brightness
from phantom.io.video.stills import Image
from phantom.measure.laser.centroid import Spot
from phantom.measure.laser.identify import Identity
from phantom.measure.laser.lights import Sample
from phantom.measure.laser.search import CoarseSearch, shrunk, sort_pixels, warped
from phantom.measure.laser.shake import steadied
from phantom.measure.laser.window import SpotBox

_TILE = 64


class Backdrop:
    """The scene as the first frame frames it. Only the tiles that the spot visits are ever worked out."""

    def __init__(self, samples: list[Sample], identity: Identity, brightness: Brightness) -> None:
        self._black = -brightness.offset / brightness.gain
        self._samples, self._sightings = samples, identity.sightings
        self._scatter = float(np.median([sample.scatter for sample in samples]))
        self.registered = self._scatter < 0.4
        coarse = np.array(
            [sample.preview[::16, ::16].sum(axis=2, dtype=float).ravel() + 1e-9 for sample in samples]
        )
        self._exposures = np.median(coarse / np.median(coarse, axis=0), axis=1).clip(0.5, 2).tolist()
        self._tiles: dict[tuple[int, int], Image] = {}

    def behind(self, box: SpotBox, pose: Floats) -> Image | None:
        """The scene in a box of a frame taken at `pose`; NaN where the spot always covered it."""
        corners = steadied(np.array([box[:2], box[2:], box[::3], box[2:0:-1]], float), pose)
        left, top = (int(edge // _TILE) for edge in corners.min(axis=0) - 2)
        right, bottom = (int(edge // _TILE) for edge in corners.max(axis=0) + 2)
        if (right - left + 1) * (bottom - top + 1) > 100:
            return None
        scene = cv2.vconcat(
            [
                cv2.hconcat([self._tile(column, row) for column in range(left, right + 1)])
                for row in range(top, bottom + 1)
            ]
        )
        matrix = cv2.invertAffineTransform(pose)
        matrix[:, 2] = corners[0] - (left * _TILE, top * _TILE)
        return _cut(scene, matrix, (box.right - box.left, box.bottom - box.top))

    def clutter(self, search: CoarseSearch) -> Image:
        """How much narrow light the scene itself shows, in the search's reduced picture."""
        layers = []
        for index, sample in enumerate(self._samples):
            light = warped(search.narrow_light(sample.picture), sample.pose, search.factor, back=True)
            # Where the spot was overlooked, it may well be at a place where it was seen.
            for seen in [seen for seen in self._sightings if seen.sample == index] or self._sightings:
                centre = np.round(shrunk(seen.place, search.factor)).astype(int).tolist()
                cv2.circle(light, centre, math.ceil(_cover(seen.spot) / search.factor), (0,), -1)
            layers.append(light)
        # The upper quartile: a wobbling edge counts, and a passing hand or reflection does not.
        sort_pixels(layers)
        low, high = layers[len(layers) // 4], layers[-1 - len(layers) // 4]
        clutter = cv2.dilate(high, np.ones((3, 3), np.uint8))
        # Things at other depths slide about, well beyond where the samples caught them.
        if not self.registered:
            size = int(25 * self._scatter / search.factor) | 1
            clutter = np.maximum(clutter, cv2.dilate(high - low, np.ones((size, size), np.uint8)))
        return clutter

    def _tile(self, column: int, row: int) -> Image:
        if (column, row) not in self._tiles:
            origin = np.array([column, row]) * _TILE
            y, x = np.ogrid[origin[1] : origin[1] + _TILE, origin[0] : origin[0] + _TILE]
            layers = []
            for index, spot, place, *_ in self._sightings:
                sample = self._samples[index]
                matrix = np.column_stack([sample.pose[:, :2], sample.pose @ [*origin, 1]])
                layer = _cut(sample.picture, matrix, (_TILE, _TILE)).astype(np.float32)
                layer = (layer - self._black) / self._exposures[index] + self._black
                if math.dist(place, origin + _TILE / 2) < _cover(spot) + _TILE:
                    layer[(x - place[0]) ** 2 + (y - place[1]) ** 2 < _cover(spot) ** 2] = np.nan
                layers.append(layer)
            self._tiles[column, row] = _middle_mean(np.stack(layers, axis=-1))
        return self._tiles[column, row]


def _cover(spot: Spot) -> float:
    """The radius [px] that a spot's light reaches."""
    return 2 * spot.length + 2 * spot.width + 2


def _cut(picture: Image, matrix: np.ndarray, size: tuple[int, int]) -> Image:
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    return cv2.warpAffine(picture, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _middle_mean(layers: Image) -> Image:
    """The mean of the middle third along the last axis, leaving out NaN: as firm as a median, and less noisy."""
    ordered = np.sort(layers, axis=-1)
    count = np.sum(~np.isnan(ordered), axis=-1, keepdims=True)
    rank = np.arange(ordered.shape[-1])
    middle = (rank >= count // 3) & (rank < count - count // 3)
    with np.errstate(invalid="ignore"):
        return (np.where(middle, ordered, 0).sum(axis=-1) / middle.sum(axis=-1)).astype(np.float32)
