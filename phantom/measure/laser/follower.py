"""The work done on every frame: the camera's pose, and each blob that could be the spot."""

import itertools
import math
from array import array
from functools import partial

import numpy as np

from models.checks import Floats
from phantom.io.video.frames import Region
from phantom.io.video.stills import Image
from phantom.measure.laser.backdrop import Backdrop
from phantom.measure.laser.centroid import Spot, centre_spot
from phantom.measure.laser.identify import Identity
from phantom.measure.laser.lights import inside
from phantom.measure.laser.linking import MAX_GAP, Paths
from phantom.measure.laser.search import CoarseSearch, enlarged, warped
from phantom.measure.laser.shake import STILL, moved, steadied
from phantom.measure.laser.survey import Survey

_MEMORY = 30  # frames


class Follower:
    """Keeps a few numbers of each frame, and none of its pixels."""

    def __init__(self, found: Survey, identity: Identity, region: Region | None) -> None:
        self._anchors, self._brightness, self._region = found.anchors, found.brightness, region
        self._width = max(identity.typical("width"), 1.0)
        self._contrast = identity.typical("contrast")
        self._backdrop = Backdrop(found.samples, identity, found.brightness)
        shape = found.samples[0].picture.shape
        self._search = CoarseSearch.for_spot(self._width, shape, found.brightness)
        self._clutter = self._backdrop.clutter(self._search)
        if region:
            pixels = enlarged(
                np.indices(self._clutter.shape, float)[::-1].transpose(1, 2, 0), self._search.factor
            )
            left, top, width, height = region
            pad = self._search.factor
            self._clutter[~inside((left - pad, top - pad, width + 2 * pad, height + 2 * pad), pixels)] = 255
        places = np.array([seen.place for seen in identity.sightings])
        margin = 10 * self._width + 0.25 * np.ptp(places, axis=0)
        self._usual_zone = np.array([places.min(axis=0) - margin, places.max(axis=0) + margin])
        self._whole = np.array([(0, 0), shape[::-1]], float)
        self._pose = STILL
        self._in_zone, self._seen = 0, False
        self._barren: dict[
            tuple[float, float], float
        ] = {}  # the height of each peak that proved to be no blob
        self.paths = Paths()
        self.pose_error = array("d")  # the pose's standard error [px], NaN where it is unknown

    def look(self, number: int, picture: Image) -> None:
        """Take in the next frame."""
        if number % _MEMORY == 0 or not self._seen:
            self._barren.clear()
        fix = self._anchors.locate(picture, self._pose)
        if fix:
            self._pose = fix.pose
        self.pose_error.append(fix.scatter * math.sqrt(2 / fix.agree.sum()) if fix else math.nan)
        clutter = warped(self._clutter, self._pose, self._search.factor)
        usual = moved(self._usual_zone, self._pose)
        blobs = []
        # While all lights stay in the spot's usual zone, the rest of the frame needs a look only now and then.
        if self._in_zone and number % MAX_GAP:
            blobs = self._blobs(picture, self._search.fresh_light(picture, clutter, usual), [usual])
        if not blobs or len(blobs) < self._in_zone:
            # The usual zone comes first, so that glitter elsewhere cannot use up the tries.
            blobs = self._blobs(
                picture, self._search.fresh_light(picture, clutter, self._whole), [usual, self._whole]
            )
        if len(blobs) == 1:  # the survey may have seen only part of the spot's travel
            at, (low, high) = np.array([blobs[0][1].real, blobs[0][1].imag]), self._usual_zone
            margin = 10 * self._width
            self._usual_zone = np.array([np.minimum(low, at - margin), np.maximum(high, at + margin)])
        (left, top), (right, bottom) = self._usual_zone.tolist()
        home = all(left < place.real < right and top < place.imag < bottom for _, place in blobs)
        self._in_zone = len(blobs) if home else 0
        self._seen = bool(blobs)
        self.paths.add(number, blobs)

    def _blobs(self, picture: Image, fresh: Image, zones: list[Floats]) -> list[tuple[Spot, complex]]:
        blobs: list[tuple[Spot, complex]] = []
        floor = max(0.04 * self._contrast, 3)
        for zone in zones:
            for x, y, height in itertools.islice(self._search.peaks(fresh, zone, floor), 2 if blobs else 4):
                if height < floor:
                    break
                if height < 1.3 * self._barren.get((x, y), 0):
                    continue
                known = [spot for spot, _ in blobs]
                if any(math.dist((x, y), other[:2]) < 2 * other.length for other in known):
                    continue
                if blob := self._new_blob(picture, x, y, known):
                    blobs.append(blob)
                    floor = max(floor, 0.25 * min(height, self._contrast))
                else:
                    self._barren[x, y] = height
        return blobs

    def _new_blob(self, picture: Image, x: float, y: float, known: list[Spot]) -> tuple[Spot, complex] | None:
        behind = partial(self._backdrop.behind, pose=self._pose)
        spot = centre_spot(picture, self._brightness, x, y, self._width, behind, self._backdrop.registered)
        if spot is None or any(math.dist(spot[:2], other[:2]) < self._width for other in known):
            return None
        place = steadied(np.array(spot[:2]), self._pose)
        return (spot, complex(*place)) if self._plausible(spot) and inside(self._region, place) else None

    def _plausible(self, spot: Spot) -> bool:
        """Movement spreads a spot's light along its way, but neither widens it much nor takes light away."""
        light = spot.contrast * spot.length / spot.width
        widest = 3.5 * self._width + 0.15 * spot.length
        return 0.3 * self._width < spot.width < widest and light > 0.2 * self._contrast
