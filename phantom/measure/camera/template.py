"""What each side of the tube looks like, and where that look is found again.

Profiles are brightness as (side, strip, depth), running from outside the tube inwards. They are signed so that
the side itself is a rise.
"""

import cv2
import numpy as np

from models.checks import Floats
from phantom.measure.camera.edges import steepest
from phantom.numerics.pictures import Image, along, best_paths, blur

_ALIKE = 0.45  # least likeness of a strip's side to the template


class SideTemplate:
    """The slope of the brightness around both sides, at one `scale` of smoothing [px].

    It is learnt from `profiles` whose sides lie at `places`. A side is expected at the depth `home`.
    """

    def __init__(self, profiles: Image, places: Floats, home: int, width: float, scale: float) -> None:
        self._home, self.scale = home, scale
        # The plain ground outside tells the side from lines within. The inside changes as the wall thins.
        self._before = int(min(max(0.22 * width, 4 * scale + 2), 0.7 * home))
        after = max(0.02 * width, 2 * scale)
        depth = np.arange(-self._before, min(int(2.5 * after), profiles.shape[2] - home - 1) + 1)
        self._window = np.exp(-((np.maximum(depth, 0) / after) ** 2) / 2).astype(np.float32)
        self._window[depth < -max(0.1 * width, 4 * scale + 2)] = 0.4  # other things may lie this far out
        slopes = slopes_of(aligned(profiles, places, home), scale)
        self._slopes = slopes[:, home + depth]
        # A stronger edge within comes nearer as the wall thins, so the match stops well short of it.
        height = abs(self._slopes[:, self._before, None])
        stronger = (abs(self._slopes) > 1.5 * height).any(axis=0) & (depth > 0)
        if stronger.any():
            self._window[depth > 0.4 * depth[stronger.argmax()]] = 0
        # So does a bench's edge as the tube sways.
        outward = abs(slopes[:, home::-1])
        other = (outward > np.minimum.accumulate(outward, axis=1) + 0.5 * height).any(axis=0)
        if other.any():
            self._window[depth < -max(0.4 * other.argmax(), 2 * scale)] = 0
        heights = np.take_along_axis(slopes_of(profiles, scale), places.astype(int)[..., None], axis=2)
        self._lighting = np.clip(heights / (height[..., None] + 1e-6), 0.5, 2)

    def locate(self, profiles: Image) -> Floats:
        """The depth of the side in each profile, as (side, strip); NaN where nothing looks like it.

        The match only picks the edge. The place is that edge's own steepest point, so it cannot drift.
        """
        seen = slopes_of(profiles, self.scale) / self._lighting
        likeness = np.empty_like(seen)
        for side, template in enumerate(self._slopes):
            product, energy = (
                cv2.filter2D(
                    values, -1, kernel[None], anchor=(self._before, 0), borderType=cv2.BORDER_CONSTANT
                )
                for values, kernel in ((seen[side], template * self._window), (seen[side] ** 2, self._window))
            )
            likeness[side] = 2 * product / (energy + template**2 @ self._window + 1e-9)
        depth = profiles.shape[2]
        away = (np.arange(depth, dtype=np.float32) - self._home) / self._home
        paths = best_paths((np.maximum(likeness, 0) - 0.15 * abs(away)).transpose(1, 0, 2), 0.12 / self.scale)
        places = steepest(profiles.reshape(-1, depth), paths.ravel().astype(float), self.scale)
        alike = np.take_along_axis(likeness, paths[..., None], axis=2)[..., 0] > _ALIKE
        whole = (paths > 3 * self.scale) & (paths < depth - 3 * self.scale)
        places = places.reshape(paths.shape)
        return np.where(alike & whole & (abs(places - paths) < 2 * self.scale + 0.5), places, np.nan)


def first_places(profiles: Image, home: int, width: float, resolution: float) -> Floats:
    """The sides in the picture in which a search at this `resolution` [px] put them at the depth `home`."""
    away = (np.arange(profiles.shape[2], dtype=np.float32) - home) / (2 * resolution + 0.015 * width + 1)
    rising, reach = np.maximum(slopes_of(profiles, max(0.6 * resolution, 1.0)), 0), int(resolution)
    typical = (
        np.median(rising[:, :, home - reach : home + reach + 1].max(axis=2), axis=1)[:, None, None] + 1e-6
    )
    summits = rising >= np.maximum(np.roll(rising, 1, axis=2), np.roll(rising, -1, axis=2))
    # A stronger edge within must not draw it away.
    near = summits * np.minimum(rising, 1.5 * typical) * np.exp(-(away**2) / 2)
    places = best_paths((near / typical).transpose(1, 0, 2), 0.1 / resolution).astype(float)
    # At full resolution, the edge that the search saw may be several. The tube begins at the outermost.
    reach = int(min(2 * resolution, home / 2))
    for side, slope in enumerate(slopes_of(aligned(profiles, places, home), 1.0)):
        part = slope[home - reach - 1 : home + reach + 2]
        peaks = (part[1:-1] >= part[:-2]) & (part[1:-1] > part[2:]) & (part[1:-1] > 0.4 * part.max())
        places[side] += peaks.argmax() - reach if peaks.any() else 0
    return np.clip(places, 0, profiles.shape[2] - 1)


def aligned(profiles: Image, places: Floats, home: int) -> Image:
    """Each side's mean profile, with the side moved to the depth `home`."""
    offsets = np.arange(profiles.shape[2]) - home
    return np.array(
        [along(side.T, at, offsets).mean(axis=1) for side, at in zip(profiles, places, strict=True)]
    )


def slopes_of(profiles: Image, scale: float) -> Image:
    """The slope along the last axis, after smoothing with an SD of `scale` pixels."""
    rows = profiles.reshape(-1, profiles.shape[-1])
    return np.gradient(blur(rows, 0, scale), axis=1).reshape(profiles.shape)
