"""The inner side of the wall, where it shows through."""

from typing import NamedTuple, Self

import numpy as np

from models.checks import Floats
from phantom.measure.camera.edges import steepest
from phantom.measure.camera.template import slopes_of
from phantom.numerics.pictures import Image
from phantom.numerics.robust import noise_sd

_THINNEST, _THICKEST = 0.045, 0.4  # walls, as shares of the outer width


class InnerEdge(NamedTuple):
    """A step in brightness that lies about as deep under both sides. A highlight lies under only one."""

    depths: Floats  # px under each side
    sign: float
    slope: float  # grey levels a pixel, of the weaker side
    scale: float  # px of smoothing
    width: float  # px; the tube's when the edge was found
    offset: float  # px from the step to the wall's end: half of a thin line, or nothing

    @classmethod
    def find(cls, profiles: Image, width: float, sharpness: float) -> Self | None:
        """The innermost clear step of two `profiles` that start at the outer edges, which have this blur [px]."""
        scale = max(sharpness, 0.012 * width, 1.0)
        slopes = slopes_of(profiles, scale)
        # A round tube's shading is a slope too, but a broad one.
        steps = slopes - slopes_of(profiles, 3 * scale)
        first, last = (
            int(max(_THINNEST * width, 4 * sharpness, 3)),
            min(int(_THICKEST * width), slopes.shape[1] - 2),
        )
        least = max(0.012 * float(np.ptp(profiles)) / scale, 0.4 / scale, 2.5 * _noise(profiles) / scale**1.5)
        pairs = []
        for sign in (1.0, -1.0):
            one, other = (
                [
                    at
                    for at in _peaks(sign * slope)
                    if first <= at <= last and min(sign * step[at], sign * slope[at]) > least
                ]
                for slope, step in zip(slopes, steps, strict=True)
            )
            pairs += [
                (min(sign * slopes[0, a], sign * slopes[1, b]), sign, a, b)
                for a in one
                for b in other
                if abs(a - b) <= 0.17 * (a + b)
            ]
        if not pairs:
            return None
        clear = [pair for pair in pairs if pair[0] > 0.55 * max(pairs)[0]]
        slope, sign, a, b = max(clear, key=lambda pair: pair[2] + pair[3])
        # A tube's two walls look alike. The lines that refraction draws in a solid rod need not.
        if np.corrcoef(profiles[:, : max(a, b) + 1]).min() < 0.3:
            return None
        # A thin line has a second flank of about the same strength just outside. The wall ends in its middle.
        behind = np.arange(1, max(int(min(4 * scale + 3, min(a, b) - 2 * scale)), 2))
        back = -sign * (slopes[0, np.maximum(a - behind, 0)] + slopes[1, np.maximum(b - behind, 0)]) / 2
        is_line = back.max() > 0.5 * slope and back.argmax() < len(back) - 1
        offset = -behind[back.argmax()] / 2 if is_line else 0.0
        return cls(np.array([a, b], float), sign, float(slope), scale, width, offset)

    def walls(self, profiles: Image, width: float) -> float:
        """The summed thickness [px] of both walls in another frame; NaN where either does not show."""
        expected = self.depths * self.width / width  # rubber keeps its volume
        slopes = self.sign * slopes_of(profiles, self.scale)
        away = (np.arange(slopes.shape[1]) - expected[:, None]) / (0.25 * expected[:, None] + 1)
        best = (slopes * np.exp(-(away**2) / 2)).argmax(axis=1)
        if slopes[[0, 1], best].min() < 0.25 * self.slope:
            return np.nan
        return float(steepest(self.sign * profiles, best.astype(float), self.scale).sum()) + 2 * self.offset


def _noise(profiles: Image) -> float:
    return noise_sd(profiles.ravel().astype(float))


def _peaks(values: Floats) -> list[int]:
    middle = values[1:-1]
    return (1 + np.flatnonzero((middle > 0) & (middle >= values[:-2]) & (middle > values[2:]))).tolist()
