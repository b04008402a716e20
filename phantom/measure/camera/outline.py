"""Which pairs of edges in one picture look like the outline of a tube."""

import itertools
import math
from typing import NamedTuple

import cv2
import numpy as np

from models.checks import Floats
from phantom.measure.camera.lines import Edge, Strips, TurnedAxes, cut_strips, long_edges, main_directions
from phantom.numerics.pictures import Image

_SEARCH_SIZE = 1000  # px; a larger picture is reduced
_NARROWEST = 4  # reduced pixels
_LEAST_SCORE = 0.004
_ACROSS = np.linspace(0, 1, 41)


class Outline(NamedTuple):
    """Two edges of a picture: `sides` holds both places across, at each place `along` [px]."""

    axes: TurnedAxes
    along: Floats
    sides: Floats
    signs: tuple[float, float]  # of the change in brightness on entering from each side
    resolution: float  # px; that of the search
    score: float  # about 1 for a clear tube across the whole picture

    @property
    def width(self) -> float:
        """The usual distance between the sides [px]."""
        return float(np.median(self.sides[1] - self.sides[0]))

    def points(self) -> Floats:
        """The sides in the picture, as (x or y, side, place)."""
        return np.array(self.axes.to_picture(self.along, self.sides))

    def holds(self, x: float, y: float) -> bool:
        """Whether a point lies between the sides, or between their continuations."""
        along, across = self.axes.from_picture(np.array(x), np.array(y))
        first, second = (np.interp(along, self.along, side) for side in self.sides)
        return bool(first < across < second)

    def overlaps(self, other: "Outline") -> bool:
        """Whether the middle of either lies within the other."""
        return any(
            one.holds(*two.points()[:, :, len(two.along) // 2].mean(axis=1))
            for one, two in ((self, other), (other, self))
        )


def find_outlines(picture: Image, corner: tuple[int, int] = (0, 0)) -> list[Outline]:
    """The likely tubes in a grey picture from 0 to 255, best first. `corner` is its place in a larger one."""
    factor = -(-max(picture.shape) // _SEARCH_SIZE)
    rows, columns = (side // factor for side in picture.shape)
    if min(rows, columns) < 12:
        return []
    whole = picture[: rows * factor, : columns * factor]
    small = np.asarray(cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA), np.float32)
    # A bench may fill more of the picture than the ground.
    grounds = np.percentile(small[::3, ::3].astype(float), [20, 50, 80])
    outlines = []
    for angle in main_directions(small):
        strips = cut_strips(small, angle)
        axes = TurnedAxes((strips.axes.origin + 0.5) * factor - 0.5 + corner, angle)
        along = ((np.arange(len(strips.profiles)) + 0.5) * strips.length - 0.5) * factor
        for first, second, score in _scored_pairs(strips, grounds, max(rows, columns)):
            sides = np.array([first.across, second.across]) * factor
            both = np.isfinite(sides).all(axis=0)
            signs = (math.copysign(1, first.slope), -math.copysign(1, second.slope))
            outlines.append(Outline(axes, along[both], sides[:, both], signs, factor, score))
    distinct: list[Outline] = []
    # Two near directions see the same pair.
    for outline in sorted(outlines, key=lambda outline: -outline.score):
        if not any(
            abs(outline.width - other.width) < 1.5 * factor and outline.overlaps(other) for other in distinct
        ):
            distinct.append(outline)
    return distinct


def _scored_pairs(strips: Strips, grounds: Floats, size: int) -> list[tuple[Edge, Edge, float]]:
    edges = long_edges(strips)
    if len(edges) < 2:
        return []
    places, slopes = np.array([edge.across for edge in edges]), np.array([edge.slope for edge in edges])
    gaps = np.ma.masked_invalid(places[None] - places[:, None])
    shared, apart = gaps.count(axis=2), np.ma.median(gaps, axis=2).filled(np.nan)
    scores = np.zeros_like(apart)
    for i, j in itertools.permutations(range(len(edges)), 2):
        width, length = apart[i, j], shared[i, j] * strips.length
        if shared[i, j] < 4 or width < _NARROWEST:
            continue
        weaker, stronger = sorted(abs(slopes[[i, j]]))
        softer, sharper = sorted((edges[i].sharpness, edges[j].sharpness))
        score = (
            length / size
            * min(length / width, 1) ** 2
            * min(6 * width / size, 1) ** 0.6  # of a cable and a tube, or a wall and a tube, the tube is wider
            * weaker / (weaker + 1.5)
            * (weaker / stronger) ** 0.25
            * min(1.6 * softer / sharper, 1) ** 2  # a shadow's edge is softer than the tube's own
            * (1 if slopes[i] * slopes[j] < 0 else 0.25)
            / (1 + (gaps[i, j].std() / (0.06 * width + 0.5)) ** 2)
        )  # fmt: skip
        if score < _LEAST_SCORE:
            continue
        cover = np.minimum(shared[i], shared[j]) / shared[i, j]
        score *= _outermost(-apart[i], apart[j], slopes / weaker, np.minimum(cover, 1), width)
        score *= _one_object(apart[i] / width, slopes / weaker, cover, width)
        if score >= _LEAST_SCORE:
            scores[i, j] = score * _tube_likeness(strips, places[i], places[j], grounds)
    return [
        (edges[i], edges[j], _with_walls(scores, apart, i, j)) for i, j in np.argwhere(scores >= _LEAST_SCORE)
    ]


def _with_walls(scores: Floats, apart: Floats, i: int, j: int) -> float:
    """The score of edges `i` and `j`. Each wall of a clear tube looks like a thin tube, and speaks for the whole."""
    one, other = apart[i][:, None], apart[:, j]
    twins = (one + other < 0.5 * apart[i, j]) & (abs(one - other) < 0.1 * (one + other))
    walls = np.where(twins, np.sqrt(np.outer(scores[i], scores[:, j])), 0).max()
    return float(scores[i, j] + min(1.5 * walls, 3 * scores[i, j]))


def _outermost(before: Floats, beyond: Floats, slopes: Floats, cover: Floats, width: float) -> float:
    """From 0 to 1, and low where other edges lie just outside a pair, or around it as a wall does a lumen.

    `before` and `beyond` are every edge's distances outside the first and second side, and `cover` is the share
    of the pair's length beside which it runs.
    """
    distance = np.nan_to_num(np.fmax(before, beyond), nan=-1)
    outside = distance > 0
    crowding = (cover * np.minimum(abs(slopes), 1) * np.exp(-abs(distance) / (0.1 * width + 2)))[
        outside
    ].sum()
    near = outside & (cover > 0.6) & (abs(slopes) > 0.06) & (distance < 0.8 * width)
    left, right = np.flatnonzero(near & (before > 0)), np.flatnonzero(near & (beyond > 0))
    one, other = before[left, None], beyond[right]
    ratio = -slopes[left, None] / slopes[right]
    enclosed = (abs(one - other) < 0.12 * (one + other) + 1) & (ratio > 0.3) & (ratio < 1 / 0.3)
    return (0.2 if enclosed.any() else 1.0) / (1 + 3 * float(crowding))


def _one_object(places: Floats, slopes: Floats, cover: Floats, width: float) -> float:
    """From 0 to 1, and low where a strong edge inside a pair has no partner, as when the pair spans two objects.

    `places` run from 0 to 1 between the sides. A wall's inner edge has a partner under the other side, and the
    flank of a highlight or a refraction line has one right beside it.
    """
    inside = (places > 0) & (places < 1) & (cover > 0.4)
    places, slopes, cover = places[inside], slopes[inside], cover[inside]
    depth = np.minimum(places, 1 - places)
    in_walls = np.maximum(depth[:, None], depth) < 0.3
    mirrored = (abs(places[:, None] + places - 1) < 0.07) | in_walls & (
        (places[:, None] < 0.5) != (places < 0.5)
    )
    beside = abs(places[:, None] - places) * width < max(4.5, 0.11 * width)
    partnered = ((mirrored | beside) & (-slopes / slopes[:, None] > 0.3)).any(axis=1)
    alone = (np.minimum(abs(slopes), 1) ** 2 * np.minimum(cover, 1))[~partnered & (depth * width > 4)]
    return 1 / (1 + 5 * float(alone.sum()))


def _tube_likeness(strips: Strips, first: Floats, second: Floats, grounds: Floats) -> float:
    """From 0 to 1: a tube is symmetric and round, and stands out from a ground that goes on behind it."""
    used = np.flatnonzero(np.isfinite(first + second))
    first, second = first[used, None], second[used, None]
    width = float(np.median(second - first))
    margin = min(2.0, 0.35 * width)  # clear of the edge's own blur
    outward = 2.5 + np.linspace(0, 0.15 * width, 6)
    across = np.hstack(
        [first - outward, second + outward, first + margin + _ACROSS * (second - first - 2 * margin)]
    )
    depth = strips.profiles.shape[1]
    pixels = used[:, None], np.clip(np.rint(across).astype(int), 0, depth - 1)
    samples = np.where((across > -0.5) & (across < depth - 0.5), strips.profiles[pixels], np.nan)
    visible = np.isfinite(samples)
    if not (visible[:, 0].any() and visible[:, 6].any() and visible[:, 12:].any(axis=0).all()):
        return 0.0
    room = float(min(visible[:, :3].mean(), visible[:, 6:9].mean()))
    left, right = float(np.nanmedian(samples[:, :6])), float(np.nanmedian(samples[:, 6:12]))
    inside = np.nanmean(samples[:, 12:], axis=0)
    # A highlight is no part of the tube's shape.
    inside[6:-6] = cv2.morphologyEx(inside[None], cv2.MORPH_OPEN, np.ones((1, 11), np.uint8))[0, 6:-6]
    figure = inside - (left + (right - left) * _ACROSS)
    contrast = _rms(figure) + 1e-6
    soft = np.convolve(figure, np.hanning(7), "same")
    symmetry = max(float(soft @ soft[::-1] / (soft @ soft + 1e-9)), 0) + 0.1
    same_ground = 0.1 + 0.9 / (1 + ((left - right) / contrast) ** 2)
    # The gap between two objects is a band too, but it has the ground's brightness and its neighbours do not.
    own = min(_rms(inside - ground) for ground in grounds) + 0.05 * contrast
    beside = max(abs(grounds - side).min() for side in (left, right))
    stands_out = 0.2 + 0.8 * own / (own + beside)
    # A ruler, a strip of tape or a gap is flat up to its edges. A ruler has ticks on one side, and a braid on both.
    texture = np.nanmedian(strips.texture[pixels][:, 12:], axis=0)
    texture = np.convolve(texture, np.full(5, 0.2), "valid")
    blurred = int(min(80 / width, 8))  # samples that the edge's own blur still shades
    shading = min(np.ptp(side[blurred : blurred + 10]) for side in (inside, inside[::-1]))
    braid = min(np.median(texture[:18]), np.median(texture[-18:])) - np.nanmedian(strips.texture[:, ::5])
    roundness = 0.3 + 0.7 * min((shading + 3 * max(braid, 0)) / (0.2 * contrast), 1)
    lopsided = abs(texture - texture[::-1]) / (np.minimum(texture, texture[::-1]) + 0.1 * contrast + 1)
    even = 0.15 + 0.85 / (1 + np.mean(lopsided**2))
    # Bare ground may show through a clear tube's middle, but not through a narrow or off-centre part of it.
    level = 0.05 * abs(figure).max()
    bare = (abs(figure) < 2 * level) & (abs(np.gradient(figure)) * 40 / width < 0.5 * level)
    gap = bare.mean() * min(bare.mean() * width / 3, 1) * (abs(figure[14:27]).max() > 8 * level)
    return float(room**2 * symmetry * same_ground * stands_out * roundness * even / (1 + 30 * gap))


def _rms(values: Floats) -> float:
    return math.sqrt(float(np.mean(values**2)))
