"""The lights, of any size, in a few sample frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from models.checks import Floats
from phantom.io.video.frames import Region
from phantom.io.video.luma import Brightness
from phantom.io.video.stills import Image
from phantom.measure.laser.centroid import Spot, centre_spot
from phantom.measure.laser.search import enlarged, factor_for, halved, shrunk, sort_pixels, thumbnail, warped
from phantom.measure.laser.shake import STILL, Fix, moved, steadied
from phantom.measure.laser.window import CLIPPED

PREVIEW_SIZE = 1000
_RING = np.zeros((9, 9), np.uint8)
cv2.circle(_RING, (4, 4), 4, (1,))


@dataclass
class Sample:
    """One frame of the survey: in one channel, and reduced in colour."""

    picture: Image
    preview: Image
    fix: Fix | None = None
    whole: "Sample | None" = None  # the sample itself, where this one has the still scene taken out
    levels: dict[int, Image] = field(default_factory=dict)
    peaks: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    measured: dict[int, Spot | None] = field(default_factory=dict)

    @property
    def pose(self) -> Floats:
        """Where the camera was, as far as is known."""
        return self.fix.pose if self.fix else STILL

    @property
    def scatter(self) -> float:
        """How far [px] the scene departs from that pose."""
        return self.fix.scatter if self.fix else 0.0


class Sighting(NamedTuple):
    """A light in one sample. `presence` is its height at the same place in every sample, as a share of its own."""

    sample: int
    spot: Spot
    place: Floats
    tint: Floats  # blue, green and red above the surroundings
    presence: Floats
    clipped: bool  # in any channel, which luma alone does not show


def find_lights(samples: list[Sample], brightness: Brightness, region: Region | None) -> list[Sighting]:
    """The lights of all samples that are worth a closer look."""
    for sample in samples:
        if not sample.levels:
            _find_peaks(sample, brightness)
    return [
        light for index in range(len(samples)) for light in _sightings(samples, index, brightness, region)
    ]


def without_scene(samples: list[Sample], brightness: Brightness) -> list[Sample]:
    """The samples less what most of them show, so that a spot stands out even among a ruler's ticks."""
    factor = factor_for(samples[0].picture.shape, PREVIEW_SIZE)
    pedestal = (40 - brightness.offset) / brightness.gain  # leaves room for noise below the scene

    def changes(images: list[Image], factor: int) -> Iterator[Image]:
        poses = [sample.pose for sample in samples]
        layers = [warped(image, pose, factor, back=True) for image, pose in zip(images, poses, strict=True)]
        sort_pixels(layers)
        for image, pose in zip(images, poses, strict=True):
            yield cv2.addWeighted(image, 1, warped(layers[len(layers) // 3], pose, factor), -1, pedestal)

    pictures = changes([sample.picture for sample in samples], 1)
    previews = changes([sample.preview for sample in samples], factor)
    return [
        Sample(picture, preview, sample.fix, sample)
        for picture, preview, sample in zip(pictures, previews, samples, strict=True)
    ]


def inside(region: Region | None, points: Floats) -> np.ndarray:
    """Which points lie in the region."""
    if region is None:
        return np.ones(points.shape[:-1], bool)
    offset = points - region[:2] + 0.5
    return np.asarray(((offset >= 0) & (offset <= region[2:])).all(axis=-1))


def _find_peaks(sample: Sample, brightness: Brightness) -> None:
    """Points, at every scale, that are brighter than a whole ring around them. Lines and corners are not."""
    factor = factor_for(sample.picture.shape, PREVIEW_SIZE)
    level = thumbnail(sample.picture, factor, brightness)
    peaks = [np.zeros((0, 4))]
    while min(level.shape) >= 6:
        smooth = cv2.GaussianBlur(level, (3, 3), 0)
        height = cv2.subtract(smooth, cv2.dilate(smooth, _RING))
        sample.levels[factor] = cv2.dilate(height, np.ones((3, 3), np.uint8))
        rows, columns = np.divmod(
            np.flatnonzero((height == sample.levels[factor]) & (height > 3)), level.shape[1]
        )
        top = np.argsort(255 - height[rows, columns], kind="stable")[:300]
        places = enlarged(np.column_stack([columns[top], rows[top]]), factor)
        peaks.append(np.column_stack([places, np.full(len(top), factor), height[rows[top], columns[top]]]))
        level, factor = halved(level), factor * 2
    sample.peaks = np.concatenate(peaks)


def _sightings(
    samples: list[Sample], index: int, brightness: Brightness, region: Region | None
) -> list[Sighting]:
    """Measure the highest peaks of one sample, the most coloured, and those that other samples lack."""
    sample = samples[index]
    peaks, height = sample.peaks, sample.peaks[:, 3]
    places = steadied(peaks[:, :2], sample.pose)
    elsewhere = np.array([_heights_at(other, places, peaks[:, 2]) for other in samples])
    fresh = height - elsewhere.min(axis=0)
    tinge = _tinge(sample)
    ranks = (height - np.median(elsewhere, axis=0), fresh * tinge, fresh, height * tinge, height)
    sightings: list[Sighting] = []
    for peak in dict.fromkeys(
        peak for rank in ranks for peak in _leading(peaks, rank * inside(region, places))
    ):
        if peak not in sample.measured:
            sample.measured[peak] = _measure(sample.picture, brightness, *peaks[peak, :3])
        spot = sample.measured[peak]
        if spot is None or any(_coincide(spot, seen.spot) for seen in sightings):
            continue
        tint, top = _tint(sample, spot)
        top = _tint(sample.whole, spot)[1] if sample.whole else top
        clipped = top * (1 if sample.preview.dtype == np.uint8 else brightness.gain) >= CLIPPED
        place = steadied(np.array(spot[:2]), sample.pose)
        sightings.append(Sighting(index, spot, place, tint, elsewhere[:, peak] / height[peak], clipped))
    return sightings


def _coincide(one: Spot, other: Spot) -> bool:
    return math.dist(one[:2], other[:2]) < min(one.width, other.width)


def _leading(peaks: Floats, rank: Floats) -> Iterator[int]:
    """Up to three separate peaks of the highest rank, which this uses up."""
    least = max(0.25 * rank.max(initial=0), 3)
    for _ in range(3):
        if rank.max(initial=0) <= least:
            return
        # Several scales see one light; the finest that sees nearly all of its height tells its size.
        x, y, factor, _ = peaks[rank.argmax()]
        near = np.hypot(peaks[:, 0] - x, peaks[:, 1] - y) < 2 * np.maximum(peaks[:, 2], factor)
        yield int(np.flatnonzero(near & (rank >= 0.85 * rank.max()))[0])
        rank[near] = 0


def _tinge(sample: Sample) -> Floats:
    """From 0 to 1, how far each peak's balance of red and green differs from that around it."""
    factor = factor_for(sample.picture.shape, PREVIEW_SIZE)
    steps = np.array([(0, 0), (5, 0), (-5, 0), (0, 5), (0, -5)])[:, None] * sample.peaks[:, 2:3]
    pixels = np.round(shrunk(sample.peaks[:, :2] + steps, factor)).astype(int)
    pixels = np.clip(pixels, 0, np.array(sample.preview.shape[1::-1]) - 1)
    colours = sample.preview[pixels[..., 1], pixels[..., 0]].astype(float)
    balance = colours[..., 2] - colours[..., 1]
    return np.minimum(np.abs(balance[0] - np.median(balance[1:], axis=0)) / sample.peaks[:, 3], 1)


def _measure(picture: Image, brightness: Brightness, x: float, y: float, factor: float) -> Spot | None:
    spot = centre_spot(picture, brightness, x, y, 1.5 * factor)
    if spot and not 0.6 < spot.width / (1.5 * factor) < 1.3:
        spot = centre_spot(picture, brightness, spot.x, spot.y, max(spot.width, 1.0))
    return spot


def _heights_at(sample: Sample, places: Floats, factors: Floats) -> Floats:
    heights = np.zeros(len(places))
    points = moved(places, sample.pose)
    for factor, level in sample.levels.items():
        if (chosen := factors == factor).any():
            pixels = np.clip(
                np.round(shrunk(points[chosen], factor)), 0, np.array(level.shape[::-1]) - 1
            ).astype(int)
            heights[chosen] = level[pixels[:, 1], pixels[:, 0]]
    return heights


def _tint(sample: Sample, spot: Spot) -> tuple[Floats, float]:
    """The colour of the light and its rim together, since a bright spot's core is white; and its top level."""
    factor = factor_for(sample.picture.shape, PREVIEW_SIZE)
    step = max(spot.width / factor / 1.5, 0.7)
    x, y = shrunk(np.array(spot[:2]), factor)
    matrix = np.array([[step, 0, x - 6 * step], [0, step, y - 6 * step]])
    patch = cv2.warpAffine(
        sample.preview,
        matrix,
        (13, 13),
        flags=cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR,
        borderMode=cv2.BORDER_REPLICATE,
    )
    tint = patch[3:-3, 3:-3].mean(axis=(0, 1)) - np.median(patch[[0, -1]].reshape(-1, 3), axis=0)
    return np.clip(tint / max(tint.max(), 1e-9), -1, 1), float(patch[5:8, 5:8].max())
