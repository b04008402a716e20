"""The mean echo of a wall, and the point on it that counts as the wall."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from models.checks import Floats
from phantom.numerics.robust import robust_sd

WallPoint = Literal["peak", "edge"]


@dataclass(frozen=True)
class Echo:
    """A wall's mean brightness, row by row from inside the lumen outwards. Places are indices into `profile`."""

    profile: Floats
    floor: float  # the lumen's brightness
    top: int  # the first summit or shoulder
    summit: int  # the summit that it leads to
    half: float  # where the flank is half way up
    rise: float  # rows from a fifth to four fifths of the way up
    layered: bool  # a brighter echo lies close behind, as the adventitia does behind an artery's intima

    @classmethod
    def around(cls, profile: Floats, place: int, reach: int, ringing: bool) -> "Echo":
        """The echo whose flank lies within `reach` of `place`. A `ringing` pulse has a tail, which is no wall."""
        floor = float(np.median(profile[: max(place - reach // 2, 2)]))
        start, stop = max(place - reach, 1), min(place + (3 if ringing else 1) * reach, len(profile) - 2)
        height = profile[start : stop + 1].max() - floor
        top = start + int(np.argmax(profile[start : stop + 1] >= floor + (0.55 if ringing else 0.7) * height))
        while top < len(profile) - 2 and profile[top + 1] > profile[top] + 0.01 * height:
            top += 1
        summit, top = top, top if ringing else _innermost(profile - floor, top)
        low, half, high = (
            _crossing(profile, top, floor + share * (profile[top] - floor), -1) for share in (0.2, 0.5, 0.8)
        )
        rise = max(high - low, 1.0)
        behind = profile[top : max(top + int(4 * rise), summit) + 1].max()
        return cls(
            profile, floor, top, summit, half, rise, bool(behind - floor > 1.2 * (profile[top] - floor))
        )

    @property
    def height(self) -> float:
        """How far the echo rises above the lumen."""
        return float(self.profile[self.top] - self.floor)

    @property
    def inside(self) -> Floats:
        """The part of the profile that lies in the lumen."""
        return self.profile[: max(int(self.half - self.rise), 2)]

    @property
    def _behind(self) -> Floats:
        start = min(self.top + int(1.5 * self.rise) + 1, len(self.profile) - 2)
        return self.profile[start : start + int(8 * self.rise) + 4]

    @property
    def prominence(self) -> float:
        """How far the summit stands above the material behind it, in SDs of that material's speckle."""
        summit, beyond = self.profile[self.top], self.profile[self.top :]
        score = (summit - np.median(self._behind)) / (robust_sd(self._behind) + 0.06 * self.height + 1e-9)
        # In a thin wall the outer echo fills that material. A grain of speckle is seldom among the brightest.
        dip = summit - beyond[: int(4 * self.rise)].min()
        if beyond.max() - summit < 0.2 * self.height and dip > 0.12 * self.height:
            score = max(score, 2.0)
        return float(np.clip(score, -1, 4))

    @property
    def thick(self) -> bool:
        """Whether the echo is a band, and no line that only clipping at white has widened."""
        end = _crossing(self.profile, self.top, self.floor + 0.6 * self.height, 1)
        return end - self.half > 3.2 * self.rise and self.profile[self.top] < 0.9

    def place(self, point: WallPoint) -> float:
        """Where the wall is."""
        if point == "peak":
            return self._peak()
        return self.half if self.layered or self.prominence > 3 else self._edge()

    def _peak(self) -> float:
        """The middle of the echo's cap, which is also right for an echo that is clipped at white."""
        summit = self.profile[self.top]
        dip = self.profile[self.top : self.top + int(4 * self.rise) + 3].min()
        level = summit - min(0.2 * self.height, 0.5 * (summit - dip))
        return (
            _crossing(self.profile, self.top, level, -1) + _crossing(self.profile, self.top, level, 1)
        ) / 2

    def _edge(self) -> float:
        """The place of a blurred step. Log compression pushes its flank into the lumen, so that is fitted too."""
        rows = np.arange(max(int(self.half - 3 * self.rise) - 2, 0), int(self.half + 3 * self.rise) + 3)
        rows = rows[rows < len(self.profile)]
        values = self.profile[rows] - self.profile[rows].mean()
        places, widths = (
            grid.reshape(-1, 1)
            for grid in np.meshgrid(
                self.half + self.rise * np.linspace(-1, 2, 61), self.rise * np.geomspace(0.25, 1.5, 12)
            )
        )
        step = ndtr((rows - places) / widths)
        fits = []
        # The plain step is kept unless a compressed one fits clearly better.
        for handicap, shapes in (
            (1, step),
            *((1.3, np.log1p(ratio * step)) for ratio in (1e2, 1e3, 1e4, 1e5)),
        ):
            centred = shapes - shapes.mean(axis=1, keepdims=True)
            misfit = values @ values - (centred @ values) ** 2 / ((centred**2).sum(axis=1) + 1e-12)
            fits.append((handicap * misfit.min(), float(places[misfit.argmin(), 0])))
        return min(fits)[1]


def choose_point(near: Echo, far: Echo, averaged: bool) -> WallPoint:
    """Peaks where the interfaces give echoes of their own; edges where the walls are only bands of speckle.

    A band that was `averaged` along a vessel has no speckle left, and is known by its thickness.
    """
    distinct = near.prominence + far.prominence > 3.2
    return (
        "peak"
        if distinct and not any(echo.layered or (averaged and echo.thick) for echo in (near, far))
        else "edge"
    )


def _innermost(profile: Floats, top: int) -> int:
    """The first shoulder on the flank that leads up to `top`, or `top` itself."""
    foot = int(_crossing(profile, top, 0.15 * profile[top], -1))
    slopes = np.diff(profile[foot : top + 1])
    around = np.minimum(np.maximum.accumulate(slopes), np.maximum.accumulate(slopes[::-1])[::-1])
    flat = (slopes < 0.6 * around) & (profile[foot:top] > 0.3 * profile[top])
    return foot + int(flat.argmax()) if flat.any() else top


def _crossing(profile: Floats, start: int, level: float, direction: int) -> float:
    """Where the profile first falls to `level`, going from `start` in `direction`."""
    run = profile[start::direction]
    below = np.flatnonzero(run < level)
    if not len(below) or below[0] == 0:
        return float(start)
    step = below[0]
    return float(start + direction * (step - (level - run[step]) / (run[step - 1] - run[step])))
