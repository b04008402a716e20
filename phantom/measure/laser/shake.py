"""The camera's movement, measured on corners of the still scene.

A pose is the 2 x 3 matrix (shift, turn and zoom) that takes a pixel of the first frame to the present one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.io.video.luma import Brightness
from phantom.io.video.stills import Image
from phantom.measure.laser.search import enlarged, factor_for, reduced, shrunk, thumbnail

_TILE = 48
_MIN_ANCHORS = 4
_AT_REST = 0.15  # px
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.005)
STILL = np.eye(2, 3)


class Fix(NamedTuple):
    """A pose, the anchors that agree with it, and their scatter [px] about it."""

    pose: Floats
    agree: NDArray[np.bool_]
    scatter: float


def moved(points: Floats, pose: Floats) -> Floats:
    """Where points of the first frame lie at `pose`."""
    return points @ pose[:, :2].T + pose[:, 2]


def steadied(points: Floats, pose: Floats) -> Floats:
    """Where points seen at `pose` lie in the first frame."""
    return moved(points, np.asarray(cv2.invertAffineTransform(pose), float))


class Anchors:
    """Corners of one frame, to be found again in others."""

    def __init__(self, picture: Image, brightness: Brightness) -> None:
        self._brightness = brightness
        self._factor = factor_for(picture.shape, 1000)
        self._small = thumbnail(picture, self._factor, brightness)
        self._picture = picture
        self._spread = 0.15 * max(picture.shape)
        self.points = np.zeros((0, 2))
        self._usual = 1.0  # the share of anchors that agreed after the last thorough search
        self._set(np.round(enlarged(_corners(self._small), self._factor)))
        if self.usable:
            unique = self._unique  # the others only fill up, and never outvote these
            order = np.argsort(~unique, kind="stable")[
                : max(2 * unique.sum(), 4) if unique.sum() < 8 else unique.sum()
            ]
            if unique.sum() > 1 and self._enough(self.points[order]):
                self.keep(order)

    @property
    def usable(self) -> bool:
        """Whether there are enough anchors, and too far apart to be the spot's own speckle."""
        return self._enough(self.points)

    def keep(self, order: NDArray[np.intp]) -> None:
        """Keep only these anchors."""
        self._set(self.points[order])

    def offsets(self, pose: Floats) -> Floats:
        """How far `pose` moves each anchor [px]."""
        return moved(self.points, pose) - self.points

    def locate(self, picture: Image, guess: Floats | None = None) -> Fix | None:
        """The pose of another frame. A `guess` within a few pixels saves a search of the whole frame."""
        if not self.usable:
            return None
        at_rest = guess is not None and abs(guess[0, 0] - 1) + abs(guess[1, 0]) == 0
        if at_rest and (fix := self._tripod.check(picture)):
            return fix
        best = None
        for start in self._starts(picture, guess):
            fix = self._refine(picture, start)
            if fix and (best is None or self._support(fix) > self._support(best)):
                best = fix
            if best and self._support(best) > 0.8 * self._usual:
                self._usual = max(self._usual, self._support(best))
                barely_moved = np.abs(self.offsets(best.pose)).max() < _AT_REST
                return (barely_moved and self._tripod.check(picture)) or best
        self._usual = self._support(best) if best and guess is not None else 1.0
        return best if best and self._support(best) > 0.35 else None

    def _support(self, fix: Fix) -> float:
        """The share of anchors that agree. One tick looks like the next, so ticks count for little."""
        weights = np.where(self._unique, 1, 0.1)
        return float(weights @ fix.agree / weights.sum())

    def _set(self, points: Floats) -> None:
        self.points = points
        if self.usable:
            self._tiles = self._mosaic(self._picture, points)
            centres = [(_TILE // 2, _TILE * index + _TILE // 2) for index in range(len(points))]
            self._centres = np.array(centres, np.float32)
            self._contrast = _contrast(self._tiles - 128.0)
            self._unique = np.array([_is_unique(tile) for tile in self._tiles.reshape(-1, _TILE, _TILE)])
            self._tripod = _Tripod(self._picture, points)
            middle = slice(_TILE // 2 - 8, _TILE // 2 + 8)
            detail = self._tiles.reshape(-1, _TILE, _TILE)[:, middle, middle] - 128.0
            self._most_unlike = 0.45 * np.abs(detail).mean(axis=(1, 2)) + 0.5

    def _enough(self, points: Floats) -> bool:
        return len(points) >= _MIN_ANCHORS and np.ptp(points, axis=0).max() > self._spread

    def _mosaic(self, picture: Image, points: Floats, contrast: float | None = None) -> Image:
        """The anchors' surroundings in one strip, so that optical flow need not touch the whole frame."""
        tiles = []
        for left, top in (points - _TILE // 2).astype(int).tolist():
            tile = picture[max(top, 0) : max(top + _TILE, 0), max(left, 0) : max(left + _TILE, 0)]
            if tile.shape != (_TILE, _TILE):
                rows = np.clip(np.arange(top, top + _TILE), 0, picture.shape[0] - 1)
                tile = picture[rows[:, None], np.clip(np.arange(left, left + _TILE), 0, picture.shape[1] - 1)]
            tiles.append(tile)
        return _detail(thumbnail(np.concatenate(tiles), 1, self._brightness), contrast)

    def _refine(self, picture: Image, guess: Floats) -> Fix | None:
        expected = np.round(moved(self.points, guess))
        found, ok, unlike = cv2.calcOpticalFlowPyrLK(
            self._tiles,
            self._mosaic(picture, expected, self._contrast),
            self._centres,
            self._centres.copy(),
            winSize=(16, 16),
            maxLevel=1,
            criteria=_STOP,
        )
        shifts = found - self._centres
        matched = (
            (ok.ravel() > 0) & (unlike.ravel() < self._most_unlike) & (np.abs(shifts).max(axis=1) < _TILE / 4)
        )
        return self._fit(expected + shifts, matched, 3.0)

    def _starts(self, picture: Image, guess: Floats | None) -> Iterator[Floats]:
        """Rough poses, the cheapest first. Correlation is not misled by ticks, and flow follows a turn."""
        yield STILL if guess is None else guess
        small = thumbnail(picture, self._factor, self._brightness)
        coarser = factor_for(small.shape, 512)
        pair = [reduced(image, coarser).astype(np.float32) for image in (self._small, small)]
        shift = cv2.phaseCorrelate(
            pair[0], pair[1], cv2.createHanningWindow(pair[0].shape[::-1], cv2.CV_32F)
        )[0]
        yield np.column_stack([np.eye(2), np.nan_to_num(shift) * coarser * self._factor])
        start = shrunk(self.points, self._factor).astype(np.float32)
        found, ok, _ = cv2.calcOpticalFlowPyrLK(
            self._small, small, start, start.copy(), winSize=(24, 24), maxLevel=4
        )
        if fix := self._fit(enlarged(found.astype(float), self._factor), ok.ravel() > 0, 3.0 * self._factor):
            yield fix.pose

    def _fit(self, found: Floats, ok: NDArray[np.bool_], tolerance: float) -> Fix | None:
        """The pose that most anchors agree on. The rest are under a hand or the spot, or nearer the camera."""
        if ok.sum() < _MIN_ANCHORS:
            return None
        start, end = self.points @ [1, 1j], found @ [1, 1j]
        # Any two anchors give a pose, as a complex line; the one with the least median miss starts the fit.
        first = np.flatnonzero(ok)
        second = np.concatenate([np.roll(first, len(first) // 2), np.roll(first, 1)])
        first = np.tile(first, 2)
        turns = (end[first] - end[second]) / (start[first] - start[second])
        misses = np.abs(end[ok] - end[first, None] - turns[:, None] * (start[ok] - start[first, None]))
        typical = np.sort(misses, axis=1)[:, max(ok.sum() // 2, 2)]
        agree = ok.copy()
        agree[ok] = misses[typical.argmin()] <= np.clip(3.5 * typical.min(), 0.1, tolerance)
        if not self._enough(self.points[agree]) or agree.mean() < 0.35:
            return None
        start, end = start[agree], end[agree]
        centred = start - start.mean()
        turn = np.vdot(centred, end) / np.vdot(centred, centred)
        shift = end.mean() - turn * start.mean()
        scatter = math.sqrt(np.sum(np.abs(end - turn * start - shift) ** 2) / (2 * len(start) - 4))
        pose = np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])
        return Fix(pose, agree, scatter) if abs(turn - 1) < 0.3 else None


class _Tripod:
    """A camera that has barely moved needs no search: each anchor's shift is linear in its pixels."""

    def __init__(self, picture: Image, points: Floats) -> None:
        steps = np.arange(-9, 9)
        columns, rows = (
            np.clip(points[:, axis, None].astype(int) + steps, 0, picture.shape[1 - axis] - 1)
            for axis in (0, 1)
        )
        pixels = rows[:, :, None] * picture.shape[1] + columns[:, None, :]
        tiles = picture.ravel()[pixels].astype(float)
        down, across = np.gradient(tiles, axis=(1, 2))
        terms = np.stack([-across, -down, tiles, np.ones_like(tiles)], axis=-1)[:, 1:-1, 1:-1]
        self._solver = np.linalg.pinv(terms.reshape(len(points), -1, 4))[:, :3]
        self._pixels = pixels[:, 1:-1, 1:-1].reshape(len(points), -1, 1)

    def check(self, picture: Image) -> Fix | None:
        """The small shift of a frame, or None if it is not small."""
        across, down, gain = (self._solver @ picture.take(self._pixels))[..., 0].T
        shifts = across + 1j * down
        agree = (np.abs(shifts) < _AT_REST) & (np.abs(gain - 1) < 0.3)
        shifts = shifts[agree]
        if len(shifts) < max(0.7 * len(agree), _MIN_ANCHORS):
            return None
        shift = shifts.sum() / len(shifts)
        scatter = math.sqrt(np.vdot(shifts - shift, shifts - shift).real / (2 * len(shifts) - 2))
        return Fix(np.array([[1, 0, shift.real], [0, 1, shift.imag]]), agree, scatter)


def _detail(strip: Image, contrast: float | None) -> Image:
    """A band-pass at a set contrast: fine ticks would alias, and a change of light would read as movement."""
    detail = cv2.subtract(cv2.GaussianBlur(strip, (5, 5), 0), cv2.blur(strip, (11, 11)), dtype=cv2.CV_32F)
    gain = min(contrast / max(_contrast(detail), 1e-3), 3) if contrast else 1
    return cv2.addWeighted(detail, gain, detail, 0, 128, dtype=cv2.CV_8U)


def _contrast(detail: Image) -> float:
    """The mean of a strip's detail, without the tiles that have least: a hand may be over those."""
    tiles = np.sort(np.abs(detail).reshape(-1, _TILE**2).mean(axis=1))
    return float(tiles[len(tiles) // 3 :].mean())


def _is_unique(tile: Image) -> bool:
    """Whether the middle of a tile matches it in one place only."""
    edge = _TILE // 2 - 8
    match = cv2.matchTemplate(tile, tile[edge:-edge, edge:-edge], cv2.TM_CCOEFF_NORMED)
    match[edge - 3 : edge + 4, edge - 3 : edge + 4] = 0
    return bool(match.max() < 0.85)


def _corners(small: Image) -> Floats:
    """Up to 48 well-spaced corners that stand clear of the noise, strongest first."""
    strength = cv2.cornerMinEigenVal(cv2.GaussianBlur(small, (5, 5), 0), 5)
    strength[:6] = strength[-6:] = strength[:, :6] = strength[:, -6:] = 0
    floor = float(np.clip(25 * np.quantile(strength[::4, ::4], 0.3), 1e-4, 6e-4))
    corners: list[tuple[int, int]] = []
    while len(corners) < 48:
        row, column = divmod(int(strength.argmax()), strength.shape[1])
        if strength[row, column] <= floor:
            break
        corners.append((column, row))
        cv2.circle(strength, (column, row), max(max(small.shape) // 40, 10), (0,), -1)
    return np.array(corners, float).reshape(-1, 2)
