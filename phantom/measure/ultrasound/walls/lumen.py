"""Which dark band is the lumen.

It lies between two echoes that are bright, have a dark and empty gap between them, and move against each other.
Ring-down and reverberations stand still.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.measure.ultrasound.walls.candidates import ridge_candidates, wall_candidates
from phantom.measure.ultrasound.walls.cavity import cavity_borders, without_fixed_echoes
from phantom.measure.ultrasound.walls.motion import (
    motion_weights,
    periodicity,
    phase_travel,
    swing_in_opposition,
    upstroke,
)
from phantom.numerics.pictures import Image, blur

_ROWS, _COLUMNS = 400, 300  # the search runs on a picture reduced to about this size
_CANDIDATES = 7  # of each wall
_NARROWEST, _FLANK = 6, 8  # reduced rows: of a lumen, and of an echo's flank
_WIDE_SWING = 12  # reduced rows; a wall that moves less is partly a fixed echo itself
_MOST_LUMENS = 3


class Lumen(NamedTuple):
    """Rough rows of both walls in every column, and how well they stand out, on no absolute scale."""

    near: Floats
    far: Floats
    score: float
    swings: bool = False  # the walls are the borders of a cavity, and move far


class Clues(NamedTuple):
    """What is known beside the brightness. Places are rows."""

    face: float = 0.0  # echoes above it are the probe's own
    walls: tuple[float, float] | None = None  # about where the walls lie
    rf: NDArray[np.complex64] | None = None
    channels: NDArray | None = None  # the receiver of each RF line

    def during(self, columns: slice) -> "Clues":
        """The clues for some of the columns."""
        if self.rf is None or self.channels is None:
            return self
        return self._replace(rf=self.rf[:, columns], channels=self.channels[columns])


def find_lumens(picture: Image, time_step: float | None, clues: Clues) -> list[Lumen]:
    """The likeliest lumens, best first, in a few seconds of M-mode or, with no `time_step`, in a piece of B-mode."""
    rows, columns = picture.shape
    stride = max(columns // _COLUMNS, 1)
    size = (columns // stride, rows // -(-rows // _ROWS))
    small = np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.float32)
    smooth = blur(small, 1.0, 0.7)
    near, far = wall_candidates(small, _CANDIDATES)
    if clues.rf is not None:
        ridges = ridge_candidates(small, _CANDIDATES - 2)
        near, far = np.vstack([near[:5], ridges]), np.vstack([far[:5], ridges])
    black = float(np.percentile(smooth[::2, ::4], 5))
    scores = np.array(
        [[_looks(smooth, top, bottom, black, clues.rf is not None) for bottom in far] for top in near]
    )
    scores *= np.outer(_continuity(near), _continuity(far))
    if clues.rf is not None:  # a flank may be the tail of another echo
        scores[:5] *= 0.4
        scores[:, :5] *= 0.4
    lines = len(near)
    if time_step is not None:
        scores *= np.outer(*_liveness(smooth, near, far))
        for top, bottom, score in _swinging_cavities(small) if clues.rf is None else ():
            near, far, scores = np.vstack([near, top]), np.vstack([far, bottom]), np.pad(scores, (0, 1))
            scores[-1, -1] = score
    tops, bottoms = (np.median(paths, axis=1) * rows / size[1] for paths in (near, far))
    scores[tops < clues.face] *= 0.05 if clues.rf is None or clues.walls else 0
    if clues.walls is not None:
        miss = np.add.outer((tops - clues.walls[0]) ** 2, (bottoms - clues.walls[1]) ** 2)
        scores *= np.exp(-miss / (0.1 * (clues.walls[1] - clues.walls[0]) + 1) ** 2)
    places = (np.arange(size[0]) + 0.5) * columns / size[0] - 0.5
    upper, lower = (
        np.array(
            [np.interp(np.arange(columns), places, (path + 0.5) * rows / size[1] - 0.5) for path in paths]
        )
        for paths in (near, far)
    )
    if time_step is not None and clues.rf is not None and clues.channels is not None:
        up, down = (phase_travel(clues.rf, paths, clues.channels) for paths in (upper, lower))
        scores *= motion_weights(up, down, time_step, scores, 0.2)
        for i, j in np.argwhere(scores > 0.05 * scores.max()):
            gap = down[j] - up[i]
            scores[i, j] *= 1 + 6 * np.clip(upstroke(gap) - 0.7, 0, 1) * periodicity(gap, time_step) ** 2
    elif time_step is not None:
        scores *= motion_weights(near, far, time_step * stride, scores, 1.0)
    lumens: list[Lumen] = []
    while len(lumens) < _MOST_LUMENS and scores.max() > (0.1 * lumens[0].score if lumens else 1e-12):
        i, j = np.unravel_index(scores.argmax(), scores.shape)
        lumens.append(Lumen(upper[i], lower[j], float(scores[i, j]), bool(i >= lines)))
        apart = 0.2 * (bottoms[j] - tops[i])
        scores[np.outer(abs(tops - tops[i]) <= apart, abs(bottoms - bottoms[j]) <= apart)] = 0
    return lumens


def _swinging_cavities(small: Image) -> list[tuple[Floats, Floats, float]]:
    """The borders and the score of each dark band whose walls swing far against each other."""
    moving = without_fixed_echoes(small)
    smooth = blur(moving, 1.0, 0.7)
    black = float(np.percentile(smooth[::2, ::4], 5))
    return [
        (top, bottom, 1.5 * _looks(smooth, top, bottom, black))
        for top, bottom in cavity_borders(moving)
        if swing_in_opposition(top, bottom, _WIDE_SWING)
    ]


def _continuity(paths: Floats) -> Floats:
    """A low weight for paths that leap from one echo to another."""
    leaps = np.maximum(abs(np.diff(paths)) - 6, 0).sum(axis=1)
    return 1 / (1 + leaps / 100)


def _liveness(smooth: Image, near: Floats, far: Floats) -> Floats:
    """A low weight for paths whose pixels never change, as those of the screen's furniture do not."""
    rows = np.clip(np.rint([near, far]).astype(int), 0, len(smooth) - 1)[..., 1:]
    flicker = abs(np.diff(smooth))[rows, np.arange(rows.shape[-1])].mean(axis=-1)
    return np.where(flicker < 0.1 * np.median(flicker), 0.2, 1.0)


def _looks(smooth: Image, top: Floats, bottom: Floats, black: float, raw: bool = False) -> float:
    """How much two paths look like a lumen's walls: bright, far apart, and with a dark and empty gap.

    `raw` echoes ring for longer, and have no gain that rises with depth, so strength counts for more.
    """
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
    flank = min(2 * _FLANK if raw else _FLANK, size // 3)
    floor = np.sort(gap[flank:-flank])[int(0.3 * (len(gap) - 2 * flank))]
    weaker = min(gap[0], gap[-1]) - floor
    if weaker <= 0:
        return 0.0
    darkness = weaker / (weaker + max(floor - black, 0))
    emptiness = 1 / (1 + (_clutter(gap - floor, flank) / 0.65) ** 3)
    strength = weaker * (gap[0] * gap[-1] if raw else 1)
    return float(
        strength * size**0.5 * darkness**4 * emptiness * (1 + _likeness(above[flank:], below[flank:]))
    )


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
