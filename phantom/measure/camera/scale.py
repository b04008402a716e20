"""From pixels to metres."""

import math
from dataclasses import dataclass

import numpy as np

from models.checks import Floats, between, non_negative
from phantom.core.errors import InputError
from phantom.io.video.frames import Region
from phantom.io.video.stills import Image
from phantom.measure.ruler import tick_period
from phantom.numerics.robust import noise_sd


@dataclass(frozen=True, kw_only=True)
class TubeOptions:
    """How to measure a video of a tube. Give at most one of `pixel_size`, `rest_diameter` and `ruler`.

    Parameters
    ----------
    pixel_size : float, optional
        The length that one pixel covers at the tube [m].
    rest_diameter : float, optional
        The tube's outer diameter at rest [m]. The rest is the video's opening if the width is steady there,
        and otherwise where the tube is narrowest.
    rest_time : float, optional
        When the video shows `rest_diameter` [s], in place of that rule.
    ruler : tuple of float, optional
        A line (x1, y1, x2, y2) along a ruler in the first frame [px].
    tick_spacing, ruler_length : float, optional
        The distance between the ticks that the line crosses, or else between its two ends [m].
    region : tuple of float, optional
        Where to look for the tube: (left, top, width, height) [px].
    rate : float, optional
        The frame rate [Hz] of images. It replaces a video's own times.
    gamma : float, optional
        That of the grey scale: about 2.2 for a phone, and 1 for a linear camera. By default the edges' shape tells.

    Examples
    --------
    >>> TubeOptions(ruler=(100, 40, 900, 42), tick_spacing=1e-3).has_scale
    True
    """

    pixel_size: float | None = None
    rest_diameter: float | None = None
    rest_time: float | None = None
    ruler: tuple[float, float, float, float] | None = None
    tick_spacing: float | None = None
    ruler_length: float | None = None
    region: Region | None = None
    rate: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        if sum(way is not None for way in (self.pixel_size, self.rest_diameter, self.ruler)) > 1:
            raise InputError("give only one of --pixel-size, --rest-diameter and --ruler")
        if (self.tick_spacing is not None) + (self.ruler_length is not None) != (self.ruler is not None):
            raise InputError("--ruler goes with one of --tick-spacing and --ruler-length")
        if self.gamma is not None:
            between("the gamma", self.gamma, 0.9, 3.1)
        if self.rest_time is not None:
            non_negative("the time of the rest", self.rest_time, "s")
            if self.rest_diameter is None:
                raise InputError("--rest-time goes with --rest-diameter")
        for name, length, most in (
            ("the pixel size", self.pixel_size, 5),
            ("the rest diameter", self.rest_diameter, 500),
            ("the tick spacing", self.tick_spacing, 500),
            ("the ruler's length", self.ruler_length, 5000),
        ):
            if length is not None:
                between(name, length * 1e3, 1e-5, most, "mm")

    @property
    def has_scale(self) -> bool:
        """Whether widths can be given in metres."""
        return any(way is not None for way in (self.pixel_size, self.rest_diameter, self.ruler))


def ruler_scale(options: TubeOptions, picture: Image, warnings: list[str]) -> float:
    """Metres a pixel, from the ruler in `picture`."""
    assert options.ruler is not None
    start, end = ends = np.array(options.ruler, float).reshape(2, 2)
    rows, columns = picture.shape[:2]
    if not ((ends >= -1) & (ends <= (columns, rows))).all() or (start == end).all():
        raise InputError(f"--ruler needs two different points within the {columns} x {rows} picture")
    if options.tick_spacing is None:
        assert options.ruler_length is not None
        return options.ruler_length / math.dist(start, end)
    period, notes = tick_period(picture, start, end, slant_advice="face the tube squarely")
    warnings += notes
    return options.tick_spacing / period


def rest_width(time: Floats, outer: Floats, rest_time: float | None, warnings: list[str]) -> float:
    """The width [px] that the rest diameter stands for."""
    known = np.isfinite(outer)
    if rest_time is not None:
        slack = 1.5 * float(np.median(np.diff(time))) if len(time) > 1 else 0.0
        near = known & (abs(time - rest_time) <= slack)
        if not near.any():
            raise InputError(
                f"the tube is not seen at --rest-time {rest_time:g} s; the video ends at {time[-1]:g} s"
            )
        return float(np.median(outer[near]))
    widths = outer[known]
    low, high = np.percentile(widths, [2, 98])
    tolerance = max(0.02 * (high - low), min(4 * noise_sd(widths), 0.2), 0.02)
    moved = np.flatnonzero(abs(widths - np.median(widths[:3])) > tolerance)
    steady = int(moved[0]) if len(moved) else len(widths)
    if steady >= min(5, len(widths)):
        rest = float(np.median(widths[:steady]))
        if rest - low > 0.2 * (high - low) + tolerance:
            warnings.append(
                f"The rest diameter was taken to hold at the start, but the tube is later {1 - low / rest:.1%} "
                "narrower. If it starts under pressure, give --rest-time."
            )
        return rest
    warnings.append(
        "The tube is already moving at the start, so the rest diameter was taken to hold where it is narrowest. "
        "If it is under pressure there, every diameter is too small; give --rest-time or --pixel-size."
    )
    return float(np.median(widths[widths <= low + tolerance]))
