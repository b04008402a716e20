"""Which dark band is the lumen.

Every lasting edge with darkness below it may be the near wall, and every edge with darkness above it the far
one. The lumen is the pair that is bright, has a dark and empty gap between, and moves apart and together.
"""

import itertools
from typing import NamedTuple

import cv2
import numpy as np

from models.checks import Floats
from phantom.io.scans.scan import Flags, Image, Indices
from phantom.numerics.pictures import along, best_paths, blur
from phantom.numerics.series import bridge_gaps

_ROWS, _COLUMNS = 400, 300  # the search runs on a picture reduced to about this size
_LAGS = (0.04, 0.2)  # s over which motion is judged, for a mouse and for a person
_STRETCH = 6.0  # s searched at once
_CANDIDATES = 7  # of each wall
_STEP_COST = 0.12  # a row, against 1 for a column on a clear edge
_NARROWEST, _FLANK = 6, 8  # reduced rows: of a lumen, and of an echo's flank


class Lumen(NamedTuple):
    """Rough rows of both walls in every column, and how well they stand out, on no absolute scale."""

    near: Floats
    far: Floats
    score: float
    rival: tuple[float, float] | None = None  # the rows of another pair that scored nearly as well


class Hints(NamedTuple):
    """Rows known beforehand: echoes above `face` are the probe's own, and `inside` lies in the lumen."""

    face: float = 0.0
    inside: float | None = None


_NO_HINTS = Hints()


def survey(picture: Image, time_step: float, hints: Hints = _NO_HINTS) -> tuple[Lumen, Flags] | None:
    """Rough walls along a scan of any length, and the columns in which they were seen and not just bridged.

    The probe may be off the vessel for much of a long scan, so each stretch is searched alone. The clearest one
    names the vessel, and the others count if they carry on from it.
    """
    columns = picture.shape[1]
    count = max(round(columns / np.clip(_STRETCH / time_step, 50, 6 * _COLUMNS)), 1)
    ends = np.linspace(0, columns, count + 1).astype(int)
    lumens = [
        find_lumen(picture[:, start:stop], time_step, hints) for start, stop in itertools.pairwise(ends)
    ]
    scores = np.array([lumen.score if lumen else 0 for lumen in lumens])
    best = int(scores.argmax())
    near, far = np.full((2, columns), np.nan)
    for onward in (range(best, count), range(best, -1, -1)):
        last = None
        for index in onward:
            lumen = lumens[index]
            if lumen and lumen.score > 0.2 * scores[best] and (last is None or _continues(last, lumen)):
                last, stretch = lumen, slice(ends[index], ends[index + 1])
                near[stretch], far[stretch] = lumen.near, lumen.far
    seen = np.isfinite(near)
    if (clearest := lumens[best]) is None:
        return None
    return clearest._replace(near=bridge_gaps(near, seen), far=bridge_gaps(far, seen)), seen


def _continues(last: Lumen, lumen: Lumen) -> bool:
    """Whether two stretches show a lumen of about the same width in about the same place."""
    width = np.median(last.far - last.near)
    for sign, slack in ((-1, 0.12 * width), (1, width)):
        one, other = (np.percentile(each.far + sign * each.near, [20, 80]) for each in (last, lumen))
        if one[0] > other[1] + slack or other[0] > one[1] + slack:
            return False
    return True


def find_lumen(picture: Image, time_step: float, hints: Hints = _NO_HINTS) -> Lumen | None:
    """The likeliest lumen in a few seconds of M-mode."""
    rows, columns = picture.shape
    stride = max(columns // _COLUMNS, 1)
    size = (columns // stride, rows // -(-rows // _ROWS))
    small = np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.float32)
    smooth = blur(small, 1.0, 0.7)
    edges = np.stack([_drop(small), _drop(small[::-1])[::-1]])
    near, far = _candidates(edges)
    lags = [max(min(round(lag / (time_step * stride)), size[0] // 8), 1) for lag in _LAGS]
    scores = _score_pairs(near, far, smooth, lags)
    tops, bottoms = (np.median(paths, axis=1) * rows / size[1] for paths in (near, far))
    scores[tops < hints.face] *= 0.05
    if hints.inside is not None:
        scores[np.outer(tops < hints.inside, bottoms > hints.inside)] *= 5
    if scores.max() <= 0:
        return None
    first, second = np.unravel_index(scores.argmax(), scores.shape)
    places = (np.arange(size[0]) + 0.5) * columns / size[0] - 0.5
    paths = (
        np.interp(np.arange(columns), places, (path + 0.5) * rows / size[1] - 0.5)
        for path in (near[first], far[second])
    )
    apart = 0.2 * (bottoms[second] - tops[first])
    others = scores * np.logical_or.outer(
        abs(tops - tops[first]) > apart, abs(bottoms - bottoms[second]) > apart
    )
    i, j = np.unravel_index(others.argmax(), scores.shape)
    rival = (float(tops[i]), float(bottoms[j])) if others.max() > 0.6 * scores.max() else None
    return Lumen(next(paths), next(paths), float(scores.max()), rival)


def _drop(picture: Image) -> Image:
    """How much brighter each row is than the rows below it. A drop into true darkness counts for more."""
    black, white = np.percentile(picture[::2, ::4], [5, 99.5])
    total = np.zeros_like(picture)
    for scale in (1, 2):
        smooth = blur(picture, scale, 0.7 * scale)
        kernel = np.zeros((8 * scale + 1, 1), np.float32)
        kernel[2 * scale :] = 1 / (6 * scale + 1)
        below = cv2.filter2D(smooth, -1, kernel, anchor=(0, 0), borderType=cv2.BORDER_REPLICATE)
        total += (smooth - below) / (np.maximum(below - black, 0) + 0.15 * (white - black) + 1e-6)
    return np.maximum(total / 2, 0)


def _candidates(edges: Image) -> tuple[Floats, Floats]:
    """Take the best path of each polarity, wipe it out, and repeat."""
    left = np.ascontiguousarray(edges.transpose(2, 0, 1))
    columns, _, rows = left.shape
    row, column = np.arange(rows), np.arange(columns)
    found: list[Indices] = []
    for _ in range(_CANDIDATES):
        seeds = blur((left**2).mean(axis=0).T, 2.0).argmax(axis=0)
        distance = ((row - seeds[:, None]) / max(rows / 4, 40)).astype(np.float32)
        scale = np.array([left[:, side, abs(distance[side]) < 0.25].max(axis=1).mean() for side in (0, 1)])
        # Saturation and a pull towards the seed keep a path from defecting to a brighter neighbour.
        gain = np.tanh(left / (scale[:, None] + np.float32(1e-6))) - distance**2
        paths = best_paths(gain, _STEP_COST)
        found.append(paths)
        for side, wiped in enumerate((np.arange(-7, 5), np.arange(-4, 8))):
            left[column[:, None], side, np.clip(paths[side][:, None] + wiped, 0, rows - 1)] = 0
    near, far = (np.array([_summit(edges[side], paths[side]) for paths in found]) for side in (0, 1))
    return near, far


def _summit(edge: Image, path: Indices) -> Floats:
    """The path moved to the edge's summit, to a fraction of a row."""
    rows = path.astype(float)
    for _ in range(2):
        above, at, below = along(edge, rows, np.arange(-1, 2))
        rows = rows + np.clip(
            (below - above) / 2 / np.maximum(2 * at - above - below, 0.05 * at + 1e-6), -1, 1
        )
    return rows


def _score_pairs(near: Floats, far: Floats, smooth: Image, lags: list[int]) -> Floats:
    """A score for each near candidate with each far one."""
    scores = np.zeros((len(near), len(far)))
    swing, opposition = np.zeros_like(scores), np.zeros_like(scores)
    black = float(np.percentile(smooth[::2, ::4], 5))
    near_moves, far_moves = _moves(near, lags), _moves(far, lags)
    for i, j in np.ndindex(scores.shape):
        scores[i, j] = _looks(smooth, near[i], far[j], black)
        up, down = near_moves[i], far_moves[j]
        swing[i, j] = abs(down - up).mean()
        opposed = np.minimum(abs(up), abs(down)) * -np.sign(up * down)
        opposition[i, j] = max(opposed.mean() - 0.1 * opposed.std(), 0)
    scores *= np.outer(*_liveness(smooth, near, far))
    rivals = scores >= 0.1 * scores.max()
    for clue, weight, least in ((swing, 0.5, 0.3), (opposition, 3.0, 0.03)):
        scores = scores * (1 + weight * np.minimum(clue / (clue[rivals].max() + least), 1))
    return scores


def _liveness(smooth: Image, near: Floats, far: Floats) -> Floats:
    """A low weight for paths whose pixels never change, as those of the screen's furniture do not."""
    rows = np.clip(np.rint([near, far]).astype(int), 0, len(smooth) - 1)[..., 1:]
    flicker = abs(np.diff(smooth))[rows, np.arange(rows.shape[-1])].mean(axis=-1)
    return np.where(flicker < 0.1 * np.median(flicker), 0.2, 1.0)


def _looks(smooth: Image, top: Floats, bottom: Floats, black: float) -> float:
    """How much two paths look like a lumen's walls: bright, far apart, and with a dark and empty gap."""
    columns = np.arange(0, len(top), -(-len(top) // 100))
    top, width = top[columns], (bottom - top)[columns]
    if np.percentile(width, 20) < _NARROWEST:
        return 0.0
    size = int(np.median(width))
    outward = np.arange(1, size + 1)[:, None]
    rows = np.vstack(
        [top - outward, top + np.linspace(0, 1, size + 1)[:, None] * width, top + width + outward]
    )
    profiles = smooth[np.clip(np.rint(rows).astype(int), 0, len(smooth) - 1), columns].mean(axis=1)
    above, gap, below = profiles[:size], profiles[size:-size], profiles[-size:]
    flank = min(_FLANK, size // 3)
    floor = np.sort(gap[flank:-flank])[int(0.3 * (len(gap) - 2 * flank))]
    weaker = min(gap[0], gap[-1]) - floor
    if weaker <= 0:
        return 0.0
    darkness = weaker / (weaker + max(floor - black, 0))
    emptiness = 1 / (1 + (_clutter(gap - floor, flank) / 0.65) ** 3)
    return float(weaker * size**0.5 * darkness**4 * emptiness * (1 + _likeness(above[flank:], below[flank:])))


def _clutter(gap: Floats, flank: int) -> float:
    """What lies between two walls, counted in wall echoes. One faint line may be reverberation, and counts little."""
    weaker = min(gap[0], gap[-1])
    echo_rows = np.clip(2 * min(end[:flank].sum() / end[0] for end in (gap, gap[::-1])) - 1, 3, 10)
    inside = np.maximum(gap[flank:-flank] / weaker - 0.03, 0)
    line = abs(np.arange(len(inside)) - inside.argmax()) <= echo_rows
    return float(
        min(inside[line].sum() / echo_rows, 1.2 * inside.max() ** 4)
        + 1.7 * inside[~line].sum() / min(echo_rows, 6)
    )


def _likeness(above: Floats, below: Floats) -> float:
    """From 0 to 1: a tube looks the same going outwards from either of its inner walls."""
    above, below = above - above.mean(), below - below.mean()
    return float(max(above @ below, 0) ** 2 / ((above @ above) * (below @ below) + 1e-12))


def _moves(paths: Floats, lags: list[int]) -> Floats:
    """Each path's movement over each lag, without its jitter and with its jumps cut down."""
    parts = []
    for lag in lags:
        steady = blur(paths.astype(np.float32), 0, lag / 3).astype(float)
        parts.append(steady[:, lag:] - steady[:, :-lag])
    moves = np.hstack(parts)
    limit = 2 * np.percentile(abs(moves), 70, axis=1, keepdims=True)
    return np.clip(moves, -limit, limit)
