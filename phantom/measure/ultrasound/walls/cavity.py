"""Walls that swing far and are mere speckle, as a heart's are.

No single line runs through such a wall. It is found as the border of the dark cavity: the first place, going
outwards from the cavity's middle, where the picture is brighter than the cavity's own noise.
"""

import numpy as np

from models.checks import Floats
from phantom.numerics.pictures import Image, blur
from phantom.numerics.robust import robust_sd
from phantom.numerics.series import Mask, runs

_CORE = 20  # rows that stay dark throughout, at least
_BEHIND = 9  # rows of wall that are looked at
_FASTEST = 4  # rows a column
_MOST_CAVITIES = 2
_MOST_SWING = 1.1  # of the faint wall, against the clear one's


def without_fixed_echoes(picture: Image) -> Image:
    """An M-mode less the faint lines and haze that stay at one depth for four fifths of the time.

    Bright tissue stays at one depth too, so no more than a tenth of the grey scale is taken out.
    """
    some = blur(picture, 0, 3.0)[:, :: max(picture.shape[1] // 600, 1)]
    fixed = np.percentile(some, 20, axis=1, keepdims=True)
    black, white = np.percentile(fixed, 10), np.percentile(some, 99.5)
    return np.asarray(picture - np.clip(fixed - black, 0, 0.1 * (white - black)), np.float32)


def cavity_borders(picture: Image) -> list[tuple[Floats, Floats]]:
    """The near and far border of each of the widest dark bands, in a picture that has no fixed echoes."""
    smooth = blur(picture, 1.5, 2.0)
    level = np.percentile(smooth, 90, axis=1)
    black = float(np.percentile(level, 10))
    calm = np.flatnonzero(level <= np.percentile(level, 25))
    noise = robust_sd(smooth[calm].ravel().astype(float)) + 0.004 * float(np.ptp(smooth)) + 1e-6
    bands = [(start, stop) for start, stop in runs(level < black + 2.5 * noise) if stop - start >= _CORE]
    borders = []
    for start, stop in sorted(bands, key=lambda band: band[0] - band[1])[:_MOST_CAVITIES]:
        middle = (start + stop) // 2
        if min(start, len(picture) - stop) < _BEHIND:
            continue
        # Blood scatters more in some phases of the beat, so each column has a floor of its own.
        core = smooth[(start + middle) // 2 : (middle + stop) // 2]
        excess = (smooth - blur(core.mean(axis=0, keepdims=True), 0, 4.0)) / noise
        sides = [_wall_gain(excess[middle::-1]), _wall_gain(excess[middle:])]
        paths = [_smooth_path(gain) for gain in sides]
        # Where the fainter wall fades, a deeper echo would take its place. The other wall tells where it must be.
        faint = int(
            np.argmin(
                [
                    gain[path.astype(int), np.arange(len(path))].mean()
                    for gain, path in zip(sides, paths, strict=True)
                ]
            )
        )
        for _ in range(2):
            expected = _mirrored(paths[1 - faint], paths[faint])
            away = (np.arange(len(sides[faint]))[:, None] - expected) / (0.3 * np.ptp(expected) + 3)
            paths[faint] = _smooth_path(sides[faint] - 0.7 * np.log1p(away**2))
        borders.append((middle - paths[0] - _BEHIND / 3, middle + paths[1] + _BEHIND / 3))
    return borders


def too_deep(near: Floats, far: Floats) -> Mask:
    """Columns in which the far wall lies deeper than the near wall's motion ever implies."""
    both = np.isfinite(near + far)
    stray = np.zeros(len(near), bool)
    if both.sum() > 8:
        expected = _mirrored(near[both], far[both])
        stray[both] = far[both] > np.percentile(expected, 95) + 0.15 * np.ptp(expected) + 3
    return stray


def _mirrored(clear: Floats, faint: Floats) -> Floats:
    """The faint wall as a straight-line function of the clear one. Stretches that lie too deep count little."""
    weights = np.ones(len(clear))
    for _ in range(8):
        moves = clear - np.average(clear, weights=weights)
        slope = np.clip((weights * moves) @ faint / (weights @ moves**2 + 1e-9), -_MOST_SWING, _MOST_SWING)
        fitted = np.average(faint, weights=weights) + slope * moves
        weights = 1 / (1 + (np.maximum(faint - fitted, 0) / 8) ** 2)
    return fitted


def _wall_gain(excess: Image) -> Floats:
    """How well each row serves as the start of the wall. The cavity is at the top; `excess` is in SDs of its noise."""
    lit = np.clip((excess - 1.2) / 3.5, 0, 1)
    passed = np.cumsum(lit, axis=0) - lit
    behind = (np.pad(passed, ((0, _BEHIND), (0, 0)), mode="edge")[_BEHIND:] - passed) / _BEHIND
    return np.asarray(behind - 0.06 * passed, float)


def _smooth_path(gain: Floats) -> Floats:
    """The rows that gather most gain. A cost that grows with the square of the step favours a slope over a jump."""
    total = gain.T.copy()
    steps = np.arange(-_FASTEST, _FASTEST + 1)
    sources = np.clip(np.arange(len(gain)) + steps[:, None], 0, len(gain) - 1)
    cost = 0.04 * steps[:, None] ** 2
    came_from = np.zeros(total.shape, np.intp)
    for column in range(1, len(total)):
        options = total[column - 1, sources] - cost
        came_from[column] = options.argmax(axis=0)
        total[column] += options.max(axis=0)
    path = [int(total[-1].argmax())]
    for column in range(len(total) - 1, 0, -1):
        path.append(int(sources[came_from[column, path[-1]], path[-1]]))
    return blur(np.array([path[::-1]], np.float32), 0, 1.5)[0].astype(float)
