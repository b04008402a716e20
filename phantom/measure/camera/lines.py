"""The long, nearly straight edges of a picture, grouped by direction."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from models.checks import Floats
from phantom.numerics.pictures import Image, blur
from phantom.numerics.series import Indices, parabolic_offset

_DIRECTIONS = 3
_MOST_EDGES = 24  # in one direction
_FAINTEST = 0.5  # grey levels a pixel


class TurnedAxes(NamedTuple):
    """Coordinates along and across a direction: `angle` [rad] turns from x towards y about `origin` [px]."""

    origin: Floats
    angle: float

    def to_picture(self, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        """The x and y of points."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        x, y = self.origin.tolist()
        return x + along * cos - across * sin, y + along * sin + across * cos

    def from_picture(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The inverse of `to_picture`."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        x, y = x - self.origin[0], y - self.origin[1]
        return x * cos + y * sin, y * cos - x * sin


class Strips(NamedTuple):
    """A turned picture, averaged in short strips. A row of `profiles` runs across; it is NaN off the picture."""

    axes: TurnedAxes  # whose origin is the first sample of the first strip
    length: int  # px along each strip
    profiles: Image
    texture: Image  # the SD that each average hides


class Edge(NamedTuple):
    """A smooth line of brightness steps."""

    across: Floats  # px, in each strip; NaN where the step does not show
    slope: float  # grey levels a pixel, with its sign
    sharpness: float  # from 0 to 1: the share of that slope which a further blur of 2 px takes away


def main_directions(picture: Image) -> list[float]:
    """The angles [rad] along which the longest edges run, by a Hough transform of the gradient."""
    step = -(-max(picture.shape) // 500)
    small = blur(picture, 0.6 * step + 0.6, 0.6 * step + 0.6)[::step, ::step]
    dx, dy = (cv2.Scharr(small, cv2.CV_32F, order, 1 - order, scale=1 / 32) for order in (1, 0))
    size = np.hypot(dx, dy)
    floor = max(2.5 * float(np.median(size)), _FAINTEST)
    y, x = np.nonzero(size > floor)
    dx, dy, size = dx[y, x], dy[y, x], size[y, x]
    own = (np.degrees(np.arctan2(-dx, dy)) % 180).astype(np.int16)
    energy = np.zeros(180)
    for degrees in range(180):
        near = np.flatnonzero((own - (degrees - 8)) % 180 <= 16)
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        # Votes saturate, so that a long faint edge outweighs a short bright one.
        votes = (dy[near] * cos - dx[near] * sin) / (size[near] + 2 * floor)
        lines = np.bincount(
            (y[near] * cos - x[near] * sin + sum(small.shape)).astype(int), votes, minlength=6
        )
        energy[degrees] = np.sort(abs(lines))[-6:].sum()
    found: list[float] = []
    least = 0.25 * energy.max()
    while len(found) < _DIRECTIONS and energy.max() > least:
        best = int(energy.argmax())
        found.append(math.radians(best if best <= 90 else best - 180))
        energy[np.arange(best - 5, best + 6) % 180] = 0
    return found


def cut_strips(picture: Image, angle: float) -> Strips:
    """Turn the picture so that `angle` runs along the strips, and average each."""
    rows, columns = picture.shape
    corners = np.array([0.0, columns - 1, 0, columns - 1]), np.array([0.0, 0, rows - 1, rows - 1])
    along, across = TurnedAxes(np.zeros(2), angle).from_picture(*corners)
    axes = TurnedAxes(np.array(TurnedAxes(np.zeros(2), angle).to_picture(along.min(), across.min())), angle)
    length = int(np.clip(np.ptp(along) / 40, 3, 20))
    count, depth = max(int(np.ptp(along) + 1) // length, 1), int(np.ptp(across)) + 1
    cos, sin = math.cos(angle), math.sin(angle)
    matrix = np.column_stack([[-sin, cos], [cos, sin], axes.origin])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    turned = cv2.warpAffine(picture, matrix, (depth, count * length), flags=flags, borderValue=(math.nan,))
    stacked = np.asarray(turned, np.float32).reshape(count, length, depth)
    return Strips(axes, length, stacked.mean(axis=1), stacked.std(axis=1))


def long_edges(strips: Strips) -> list[Edge]:
    """The edges that run through many strips, the clearest first."""
    slopes = np.nan_to_num(np.gradient(blur(strips.profiles, 0, 0.8), axis=1))
    size, softened = abs(slopes), blur(slopes, 0, 2.0)
    inside = size[np.isfinite(strips.profiles)]
    if not inside.size:
        return []
    floor = max(4 * float(np.percentile(inside, 35)) / 0.45, _FAINTEST)  # four SDs of normal noise
    # Cameras sharpen, which draws a faint false edge on each side of a true one.
    strong = size > np.maximum(floor, 0.25 * cv2.dilate(size, np.ones((1, 9), np.uint8)))
    edges = []
    for sign in (1, -1):
        signed = sign * slopes
        before, at, after = signed[:, :-2], signed[:, 1:-1], signed[:, 2:]
        strip, place = np.nonzero(strong[:, 1:-1] & (at > 0) & (at >= before) & (at > after))
        peaks = before[strip, place], at[strip, place], after[strip, place]
        across, heights = place + 1 + parabolic_offset(*peaks), peaks[1].astype(float)
        for chain in _chains(strip, across, heights, len(slopes)):
            kept = chain[_on_smooth_curve(strip[chain], across[chain])]
            if len(kept) >= max(4, len(slopes) // 10):
                line = np.full(len(slopes), np.nan)
                line[strip[kept]] = across[kept]
                kept_slope = np.median(sign * softened[strip[kept], place[kept] + 1] / heights[kept])
                sharpness = float(np.clip(1 - kept_slope, 0.02, 1))
                edges.append(Edge(line, sign * float(np.median(heights[kept])), sharpness))
    edges.sort(key=lambda edge: -np.isfinite(edge.across).sum() * abs(edge.slope) ** 0.25)
    return edges[:_MOST_EDGES]


def _chains(strip: Indices, across: Floats, heights: Floats, count: int) -> list[Indices]:
    """Link steps from strip to strip, starting from the strongest. A chain may cross a gap as long as itself."""
    starts = np.searchsorted(strip, np.arange(count + 1)).tolist()
    places, strips, sizes = across.tolist(), strip.tolist(), np.log(heights).tolist()
    free = [True] * len(places)
    chains = []
    for seed in np.argsort(-heights)[:600].tolist():
        if not free[seed]:
            continue
        chain, free[seed] = [seed], False
        for direction in (1, -1):
            chain.reverse()
            for index in range(strips[seed] + direction, count if direction > 0 else -1, direction):
                last, back = chain[-1], chain[max(len(chain) - 8, 0)]
                gap = abs(index - strips[last])
                if gap > len(chain) + 1:
                    break
                trend = (places[last] - places[back]) / (abs(strips[last] - strips[back]) + 0.5)
                expected, slack = places[last] + trend * gap, 2 + 0.2 * gap
                costs = [
                    (abs(places[each] - expected) / slack + 0.5 * abs(sizes[each] - sizes[last]), each)
                    for each in range(starts[index], starts[index + 1])
                    if free[each] and abs(places[each] - expected) < slack
                ]
                if costs and (best := min(costs))[0] < 1.3:
                    chain.append(best[1])
                    free[best[1]] = False
        if len(chain) >= 4:
            chains.append(np.array(chain))
    return chains


def _on_smooth_curve(strip: Indices, across: Floats) -> Indices:
    """The points within a pixel and a half of a low polynomial. A chain through noise wanders from it."""
    curve = np.polynomial.Polynomial.fit(strip, across, min(1 + len(strip) // 8, 5))
    return np.flatnonzero(abs(across - curve(strip)) < 1.5)
