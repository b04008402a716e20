"""From a video or photo of a tube to a recording of its width."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import pandas as pd
import xarray as xr

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import routine, serious, warning_attrs, warnings_of
from phantom.core.results import Result
from phantom.io.recordings.channels import make_recording
from phantom.io.video.frames import Footage
from phantom.io.video.luma import Brightness, brightness_of
from phantom.io.video.opening import open_footage
from phantom.io.video.stills import Image
from phantom.measure.camera.follow import TubeFollower
from phantom.measure.camera.outline import Outline
from phantom.measure.camera.scale import TubeOptions, rest_width, ruler_scale
from phantom.measure.camera.survey import DOUBTFUL, FoundTube, find_tube
from phantom.measure.camera.widths import average_along, codec_correction

# A lossy codec moves an edge in quarter pixels, by the same amount all along it, so the strips cannot show that.
_CODEC_ERROR = 0.06  # px


class EdgePicture(NamedTuple):
    """A colour frame, reduced from `size` (width, height), and its edges as (x or y, side, strip) [px]."""

    preview: Image
    size: tuple[int, int]
    outer: Floats
    inner: Floats
    alternative: Floats | None  # another object that looks like a tube


@dataclass(frozen=True)
class TubeMeasurement(Result):
    """A measured tube.

    `recording` has a row a frame: `outer`, `inner` and `uncertainty` [px], and `diameter` [m] given a scale.
    `profile` has the `outer` width [px] of each strip along the tube in each frame.
    """

    recording: xr.Dataset
    profile: xr.Dataset
    pixel_size: float | None
    angle: float  # rad, anticlockwise from the horizontal as a player shows it
    timed: bool
    edges: EdgePicture
    inputs: list[Path]

    def profile_table(self) -> pd.DataFrame:
        """A row for each strip along the tube: its place, and its median, least and greatest width over time."""
        widths = pd.DataFrame(self.profile["outer"].values)
        columns = {f"{name} [px]": self.profile[name].values for name in ("position", "x", "y")}
        columns |= {
            "outer [px]": widths.median(),
            "outer_min [px]": widths.min(),
            "outer_max [px]": widths.max(),
        }
        if self.pixel_size:
            columns["diameter [mm]"] = widths.median() * self.pixel_size * 1e3
        return pd.DataFrame(columns)

    def summary(self) -> dict[str, Any]:
        """What `phantom camera --json` prints."""
        outer = self.recording["outer"].values
        millimetres = self.pixel_size and self.pixel_size * 1e3
        return {
            "frames": len(outer),
            "found": int(np.isfinite(outer).sum()),
            "duration_s": float(self.recording["time"].values[-1]) if self.timed else None,
            "angle_deg": math.degrees(self.angle),
            "length_px": float(np.ptp(self.profile["position"].values)),
            **{
                f"{name}_px": _median(self.recording[name].values)
                for name in ("outer", "inner", "uncertainty")
            },
            "pixel_size_um": millimetres and millimetres * 1e3,
            "diameter_mm": millimetres and millimetres * float(np.nanmedian(outer)),
            "diameter_min_mm": millimetres and millimetres * float(np.nanmin(outer)),
            "diameter_max_mm": millimetres and millimetres * float(np.nanmax(outer)),
            "warnings": warnings_of(self.recording.attrs),
        }


def measure_tube(
    source: PathLike,
    options: TubeOptions | None = None,
    *,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> TubeMeasurement:
    """Find a tube in a video or photo, and measure its width in every frame.

    Parameters
    ----------
    source : path
        A video, a TIFF stack, a folder of frames, a pattern such as 'shot*.png', or one photo.
    options : TubeOptions, optional
        The scale, the region and the frame rate.
    progress : callable, optional
        Is given the share done, from 0 to 1.
    **settings
        Any field of `TubeOptions`, such as `pixel_size` [m] or `rest_diameter` [m].

    Returns
    -------
    TubeMeasurement
        Its `recording` holds `outer` and `inner` [px], and the outer `diameter` [m] if there is a scale. A frame
        in which the tube is lost is NaN. Its `profile` holds the width along the tube.

    Raises
    ------
    InputError
        If the source cannot be read, or shows no tube.

    Examples
    --------
    >>> result = measure_tube("tube.mp4", pixel_size=40e-6)  # doctest: +SKIP
    >>> result.recording["diameter"].max()  # doctest: +SKIP
    """
    options = replace(options or TubeOptions(), **settings)
    footage = open_footage(source, rate=options.rate)
    warnings: list[str] = []
    pixel_size, on_ruler = options.pixel_size, None
    if options.ruler is not None:
        pixel_size = ruler_scale(options, footage.first, warnings)
        x1, y1, x2, y2 = options.ruler
        on_ruler = ((x1 + x2) / 2, (y1 + y2) / 2) if options.tick_spacing else None
    brightness = brightness_of(footage)
    if (found := find_tube(footage, brightness, options.region, on_ruler)) is None:
        raise _no_tube(footage, "no two long, parallel edges stand out from the ground")
    follower = TubeFollower(found.outline, brightness.mix(found.picture), brightness)
    time, strips, walls, broad, blurred = _follow(follower, footage, brightness, progress)
    widths, silhouette = average_along(strips), follower.silhouette(options.gamma)
    if np.isnan(widths.mean).all():
        raise _no_tube(footage, "the edges that look most like one cannot be followed")
    outer = widths.mean + silhouette + (0 if footage.lossless else codec_correction(widths.mean, broad))
    uncertainty = np.hypot(widths.uncertainty, 0 if footage.lossless else _CODEC_ERROR)
    channels = {"outer": outer, "inner": widths.mean - walls, "uncertainty": uncertainty}
    units = dict.fromkeys(channels, "px")
    if options.rest_diameter is not None:
        pixel_size = options.rest_diameter / rest_width(time, outer, options.rest_time, warnings)
    if pixel_size is None:
        warnings.append("There is no scale, so no diameter; give --pixel-size, --rest-diameter or --ruler.")
    else:
        channels = {"outer": outer, "inner": channels["inner"], "diameter": outer * pixel_size} | channels
    warnings += _remarks(found, channels, widths.rigid, blurred)
    attrs = {
        "source": footage.path.name,
        "method": "camera",
        **warning_attrs([*footage.warnings, *warnings]),
    }
    edges = _edge_picture(found, brightness, widths.used)
    profile = np.where(np.isfinite(outer)[:, None], strips + np.float32(silhouette), np.nan)[:, widths.used]
    centre = np.array(
        [np.interp(follower.along, found.outline.along, xy) for xy in found.outline.points().mean(1)]
    )
    run, drop = centre[:, -1] - centre[:, 0]
    return TubeMeasurement(
        recording=make_recording(time, channels, units=units, attrs=attrs),
        profile=_profile(time, follower.along[widths.used], centre[:, widths.used], profile),
        pixel_size=pixel_size,
        angle=(math.atan2(-drop, run) + math.pi / 2) % math.pi - math.pi / 2,
        timed=footage.timed,
        edges=edges,
        inputs=footage.files,
    )


def _follow(
    follower: TubeFollower, footage: Footage, brightness: Brightness, progress: Callable[[float], None] | None
) -> tuple[Floats, Floats, Floats, Floats, int]:
    """Each frame's time, its strips' widths, its `walls` and `broad`, and how many frames are blurred."""
    times, strips, walls, broad = array("d"), array("f"), array("d"), array("d")
    lost, blurred = [math.nan] * len(follower.along), 0
    for frame in brightness.frames(footage):
        seen = follower.look(frame.image)
        times.append(frame.time)
        strips.extend(seen.widths.tolist() if seen else lost)
        walls.append(seen.walls if seen else math.nan)
        broad.append(seen.broad if seen else math.nan)
        blurred += bool(seen and seen.blurred)
        if progress and footage.declared and frame.number % 16 == 0:
            progress(min(frame.number / footage.declared, 1.0))
    widths = np.asarray(strips).reshape(len(times), len(lost))
    return np.array(times), widths, np.array(walls), np.array(broad), blurred


def _profile(time: Floats, along: Floats, centre: Floats, widths: Floats) -> xr.Dataset:
    def variable(dimensions: tuple[str, ...], values: Floats) -> xr.Variable:
        return xr.Variable(dimensions, values, {"units": "px"}, fastpath=True)

    places = zip(("position", "x", "y"), (along - along[0], *centre), strict=True)
    variables = {name: variable(("strip",), values) for name, values in places}
    variables["outer"] = variable(("time", "strip"), widths)
    return xr.Dataset(variables, coords=make_recording(time, {}).coords)


def _edge_picture(found: FoundTube, brightness: Brightness, used: np.ndarray) -> EdgePicture:
    grey = brightness.mix(found.picture)
    follower = TubeFollower(found.outline, grey, brightness)
    seen = follower.look(grey)
    sides = np.where(used, seen.sides if seen else np.full((2, 1), np.nan), np.nan)
    inner = sides + np.array([[0.5], [-0.5]]) * (seen.walls if seen else np.nan)
    outer_points, inner_points = (
        np.array(follower.axes.to_picture(follower.along, each)) for each in (sides, inner)
    )
    height, width = grey.shape
    step = max(width, height) // 900 + 1
    preview = cv2.resize(found.picture, (-(-width // step), -(-height // step)), interpolation=cv2.INTER_AREA)
    other = None if found.alternative is None else found.alternative.points()
    return EdgePicture(preview, (width, height), outer_points, inner_points, other)


def _remarks(found: FoundTube, channels: dict[str, Floats], rigid: int, blurred: int) -> list[str]:
    notes: list[str] = []
    if found.outline.score < DOUBTFUL:
        notes.append(
            serious(
                "What was measured looks only a little like a tube. "
                "Check the picture, and give --region if it is wrong."
            )
        )
    if found.alternative:
        advice = _how_to_choose(found.outline, found.alternative)
        notes.append(f"Something else looks nearly as much like a tube. Check the picture: {advice}.")
    if lost := int(np.isnan(channels["outer"]).sum()):
        notes.append(
            f"The tube is hidden or lost in {lost} of {len(channels['outer'])} frames, which are empty."
        )
    if blurred:
        notes.append(
            f"{blurred} frames are out of focus or smeared; their widths may be off by a pixel or more."
        )
    if rigid:
        notes.append(
            routine(f"{rigid} strips along the tube hardly distend, as at a fitting, and were left out.")
        )
    if np.isnan(channels["inner"]).all():
        notes.append(routine("The lumen does not show through the wall, so the inner width is unknown."))
    return notes


def _how_to_choose(measured: Outline, other: Outline) -> str:
    """The `--region` of each, unless one would hold both, as it does where they lie close or aslant."""
    regions = []
    for one, two in ((measured, other), (other, measured)):
        points, margin = one.points().reshape(2, -1), 0.3 * one.width + 8
        low, high = np.maximum(points.min(axis=1) - margin, 0), points.max(axis=1) + margin
        middle = two.points()[:, :, len(two.along) // 2].T
        if ((low < middle) & (middle < high)).all():
            return "if the edges are wrong, give a small --region that holds only the tube and some ground"
        regions.append(",".join(f"{number:.0f}" for number in (*low, *(high - low))))
    return f"the one that was measured is at --region {regions[0]}, and the other at --region {regions[1]}"


def _median(values: Floats) -> float | None:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else None


def _no_tube(footage: Footage, reason: str) -> InputError:
    return InputError(
        f"no tube was found in {footage.path}: {reason}; if there is one, point to it with "
        "--region LEFT,TOP,WIDTH,HEIGHT, with some ground on both sides"
    )
