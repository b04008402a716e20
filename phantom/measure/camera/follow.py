"""Both sides of the tube in one frame after another."""

import itertools
from typing import NamedTuple

import cv2
import numpy as np
from numpy.polynomial import polynomial

from models.checks import Floats
from phantom.io.video.luma import Brightness
from phantom.io.video.stills import Image
from phantom.measure.camera.edges import edge_blur, silhouette_offset, steepest
from phantom.measure.camera.lumen import InnerEdge
from phantom.measure.camera.outline import Outline
from phantom.measure.camera.template import SideTemplate, aligned, first_places

LEAST_SEEN = 0.3  # share of the strips that must show both sides
_MOST_STRIPS = 32
_TRIES = 5  # places across the picture, in each frame in which the tube is lost
_SAMPLES = 200_000  # pixels read from a frame, whatever its size
_INWARD = np.array([1.0, -1.0])[:, None]  # the direction across, from each side into the tube


class TubeInFrame(NamedTuple):
    """The tube in one frame [px]. Strips in which it is hidden are NaN."""

    sides: Floats  # (side, strip), across
    widths: Floats  # (strip,), at right angles to the centre line
    walls: float  # both walls' thickness
    broad: float  # what a broader window at both sides would add to the widths
    blurred: bool


class TubeFollower:
    """Reads a band of pixels along each side, in strips, and finds the side in each strip.

    A band runs from outside the tube to its middle.
    """

    def __init__(self, outline: Outline, picture: Image, brightness: Brightness) -> None:
        self.axes, self._brightness = outline.axes, brightness
        self._signs = np.array(outline.signs, np.float32)[:, None, None]
        self._width = width = outline.width
        self._outside = int(max(0.35 * width, 20))
        self._depth = self._outside + int(max(0.5 * width, 20))
        start, length = outline.along[0], float(np.ptp(outline.along))
        count = int(np.clip(length / 16, 4, _MOST_STRIPS))
        each = int(np.clip(_SAMPLES / (2 * self._depth * count), 2, max(length / count, 2)))
        self._samples = start + (np.arange(count * each) + 0.5) * length / (count * each)
        self.along = self._samples.reshape(count, each).mean(axis=1)
        self._lay(self._curves(outline.along, outline.sides))
        profiles = self._profiles(picture)
        places = first_places(self._signs * profiles, self._outside, width, outline.resolution)
        mean = aligned(profiles, places, self._outside)
        sharpness = float(np.mean([edge_blur(side, self._outside) for side in self._signs[:, 0] * mean]))
        self._inner = InnerEdge.find(mean[:, self._outside :], width, sharpness)
        scale = float(np.clip(0.8 * sharpness, 1.1, self._outside / 6))
        self._sharp, self._soft = (
            SideTemplate(self._signs * profiles, places, self._outside, width, each)
            for each in (scale, min(3 * scale, self._outside / 5))
        )
        self._crisp = _crispness(self._signs * profiles)
        self._total, self._frames = np.zeros((2, self._depth)), 0
        rows, columns = picture.shape
        corners = self.axes.from_picture(
            np.array([0.0, columns, 0, columns]), np.array([0.0, 0, rows, rows])
        )[1]
        self._searched = itertools.cycle(
            np.arange(corners.min(), corners.max(), 1.2 * self._outside).tolist()
        )

    def look(self, picture: Image) -> TubeInFrame | None:
        """Measure the next frame. Where the tube is not near its last place, a few other places are tried."""
        elsewhere = (
            round(place - self._centres.mean()) for place in itertools.islice(self._searched, _TRIES)
        )
        for shift in itertools.chain([0, self._outside, -self._outside], elsewhere):
            profiles = self._profiles(picture, shift)
            places, blurred = self._locate(self._signs * profiles)
            sides = self._centres + shift + _INWARD * (places - self._outside)
            x, y = self.axes.to_picture(self.along, sides)
            margin = 3 * self._sharp.scale
            seen = ((np.minimum(x, y) > margin) & (x < picture.shape[1] - 1 - margin)).all(axis=0)
            seen &= (y < picture.shape[0] - 1 - margin).all(axis=0)
            if seen.sum() < max(LEAST_SEEN * len(seen), 2):
                continue
            width = float(np.median((sides[1] - sides[0])[seen]))
            if abs(np.log(max(width, 1e-3) / self._width)) < (0.2 if shift else 0.45):
                self._width = width
                return TubeInFrame(*self._accept(profiles, places, np.where(seen, sides, np.nan)), blurred)
        return None

    def silhouette(self, gamma: float | None) -> float:
        """What to add [px] to the widths between the steepest points, judged from all frames so far."""
        if not self._frames:
            return 0.0
        mean = self._total / self._frames
        blurs = [
            edge_blur(sign * side, self._outside) for sign, side in zip(self._signs.flat, mean, strict=True)
        ]
        return -sum(
            silhouette_offset(side, self._outside, sd, gamma) for side, sd in zip(mean, blurs, strict=True)
        )

    def _locate(self, rising: Image) -> tuple[Floats, bool]:
        """The depth of both sides in each strip, and whether motion or poor focus has blurred them."""
        places = self._sharp.locate(rising)
        if (share := np.isfinite(places.sum(axis=0)).mean()) < 0.6 and _crispness(rising) < 0.8 * self._crisp:
            soft = self._soft.locate(rising)
            if np.isfinite(soft.sum(axis=0)).mean() > share + 0.35:
                return soft, True
        return places, False

    def _accept(self, profiles: Image, places: Floats, sides: Floats) -> tuple[Floats, Floats, float, float]:
        seen = np.isfinite(sides[0])
        mean = aligned(profiles[:, seen], places[:, seen], self._outside)
        self._total += mean
        self._frames += 1
        walls = self._inner.walls(mean[:, self._outside :], self._width) if self._inner else np.nan
        home = np.full(2, float(self._outside))
        broad = float((home - steepest(self._signs[:, 0] * mean, home, self._soft.scale)).sum())
        curves = self._curves(self.along[seen], sides[:, seen])
        centre = curves.mean(axis=0).reshape(len(seen), -1)
        tilt = (centre[:, -1] - centre[:, 0]) / (self._samples[centre.shape[1] - 1] - self._samples[0])
        moved = curves - self._curve
        if np.ptp(moved, axis=1).max() > 3:
            self._lay(curves)
        elif abs(moved).max() > 0.2 * self._outside:  # by whole pixels, so that interpolation blurs as before
            self._lay(self._curve + np.rint(moved.mean(axis=1, keepdims=True)))
        return sides, (sides[1] - sides[0]) / np.hypot(1, tilt), walls, broad

    def _curves(self, places: Floats, sides: Floats) -> Floats:
        """Smooth sides at every sample. The less of the tube shows, the stiffer they are."""
        middle, span = self._samples.mean(), np.ptp(self._samples)
        degree = min(int(4 * np.ptp(places) / span), 3, len(places) // 4)
        terms = polynomial.polyvander((places - middle) / span, max(degree, 1))
        fit = np.linalg.lstsq(terms, sides.T)[0]
        return polynomial.polyval((self._samples - middle) / span, fit)

    def _lay(self, curves: Floats) -> None:
        self._curve = curves
        self._centres = curves.reshape(2, len(self.along), -1).mean(axis=2)
        depths = (_INWARD * (np.arange(self._depth) - self._outside)).astype(np.float32)
        across = curves.astype(np.float32)[:, :, None] + depths[:, None, :]
        x, y = self.axes.to_picture(self._samples.astype(np.float32)[:, None], across)
        self._x, self._y = x.reshape(-1, self._depth), y.reshape(-1, self._depth)

    def _profiles(self, picture: Image, shift: int = 0) -> Image:
        """Brightness from 0 to 255 as (side, strip, depth)."""
        x, y = self._x, self._y
        if shift:
            x, y = (
                x - np.float32(shift * np.sin(self.axes.angle)),
                y + np.float32(shift * np.cos(self.axes.angle)),
            )
        band = cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        strips = band.reshape(2, len(self.along), -1, self._depth).mean(axis=2, dtype=np.float32)
        return self._brightness.levels(strips)


def _crispness(rising: Image) -> float:
    """The usual steepest slope of a strip, which blur lowers."""
    return float(np.median((rising[..., 2:] - rising[..., :-2]).max(axis=2)))
