"""From a video to a recording of the spot and, given a lever file, of the tube's outer diameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from models.checks import Floats
from models.lever import Lever, error_budget
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import routine, warning_attrs, warnings_of
from phantom.core.results import Result
from phantom.io.recordings.channels import make_recording
from phantom.io.video.frames import Region
from phantom.io.video.opening import open_footage
from phantom.measure.laser.centroid import Flag
from phantom.measure.laser.lever_file import Caliper, Colour, LeverFile, VideoOptions
from phantom.measure.laser.scale import HeightMap, height_map
from phantom.measure.laser.tracking import SpotTrack, track_spot

_PIXEL_CHANNELS = ("x", "y", "uncertainty", "x_still", "y_still")
_BUDGET = ("throw", "hinge_distance", "hinge_offset", "caliper", "mirror_level", "scale")


@dataclass(frozen=True)
class LaserMeasurement(Result):
    """`recording` has a row a frame; `diameter` is among its channels if there was a lever file.

    `budget` holds standard uncertainties [m] of the diameter furthest from the caliper reading.
    """

    recording: xr.Dataset
    track: SpotTrack
    inputs: list[Path]
    lever: Lever | None = None
    budget: dict[str, float | None] | None = None

    def summary(self) -> dict[str, Any]:
        track, found = self.track, np.isfinite(self.track.x)
        summary: dict[str, Any] = {
            "frames": len(track.time),
            "found": int(found.sum()),
            "duration_s": float(track.time[-1]) if track.timed else None,
            "colour": track.colour,
            "uncertainty_px": float(np.median(track.uncertainty[found])) if found.any() else None,
            "shake_px": track.shake,
            "flagged": {
                name.lower(): int(np.sum(track.flags & flag > 0)) for name, flag in Flag.__members__.items()
            },
        }
        if self.lever and self.budget:
            diameter = self.recording["diameter"]
            summary |= {
                "tilt_deg": math.degrees(self.lever.tilt),
                "diameter_min_mm": float(np.fmin.reduce(diameter.values)) * 1e3,
                "diameter_max_mm": float(np.fmax.reduce(diameter.values)) * 1e3,
                "error_budget": {f"{name}_um": size and size * 1e6 for name, size in self.budget.items()},
            }
        return summary | {"warnings": warnings_of(self.recording.attrs)}


def measure_video(
    path: PathLike,
    lever: LeverFile | PathLike | None = None,
    *,
    colour: Colour | None = None,
    region: Region | None = None,
    rate: float | None = None,
    steady: bool = True,
    progress: Callable[[float], None] | None = None,
) -> LaserMeasurement:
    """Track the laser spot in a video, an image sequence or a still.

    Parameters
    ----------
    path : path
        A video, a TIFF stack, a folder of frames, a pattern such as 'shot*.png', or one picture.
    lever : LeverFile or path, optional
        The set-up, which turns the spot's place into the tube's outer diameter.
    colour, region, rate : optional
        The spot's colour; where it stays, as (left, top, width, height) [px]; and the frame rate [Hz] of
        an image sequence. Each overrides the lever file's.
    steady : bool
        Take out camera shake.
    progress : callable, optional
        Is given the share done, from 0 to 1.

    Returns
    -------
    LaserMeasurement
        Its `recording` holds `x`, `y` and `uncertainty` [px] and `flags` for each frame, and with a lever file the
        outer `diameter` [m]. A frame in which the spot is hidden or too faint is NaN.

    Examples
    --------
    >>> measure_video("film.mp4", "lever.toml").recording["diameter"]  # doctest: +SKIP
    """
    setup = lever if lever is None or isinstance(lever, LeverFile) else LeverFile.load(lever)
    film = (setup and setup.film) or VideoOptions()
    footage = open_footage(path, rate=film.rate if rate is None else rate)
    if setup:
        height_map(setup.scale, footage.first)  # a wrong scale is refused before the long work
    track = track_spot(
        footage, colour=colour or film.colour, region=region or film.region, steady=steady, progress=progress
    )
    inputs = footage.files if lever is None or isinstance(lever, LeverFile) else [*footage.files, Path(lever)]
    channels = {name: getattr(track, name) for name in _PIXEL_CHANNELS} | {"flags": track.flags}
    warnings = list(track.warnings)
    model = budget = None
    if setup:
        sizes, model, budget = _through_lever(track, setup, height_map(setup.scale, footage.first), warnings)
        channels = {"x": track.x, "y": track.y} | sizes | channels
    units = dict.fromkeys(_PIXEL_CHANNELS, "px") | {"height": "m", "diameter_uncertainty": "m"}
    attrs = {"source": footage.path.name, "method": "laser", **warning_attrs(warnings)}
    recording = make_recording(track.time, channels, units=units, attrs=attrs)
    return LaserMeasurement(recording, track, inputs, model, budget)


def _through_lever(
    track: SpotTrack, setup: LeverFile, scale: HeightMap, warnings: list[str]
) -> tuple[dict[str, Floats], Lever, dict[str, float | None]]:
    # The picture's edge cuts light off one side, which moves the centroid.
    height = np.where(track.flags & Flag.EDGE, np.nan, scale.height(track.x_still, track.y_still))
    if not np.isfinite(height).any():
        raise InputError(" ".join(["no frame shows a whole spot, so there is no diameter.", *warnings]))
    if unusable := int(np.sum(np.isnan(height) & np.isfinite(track.x))):
        warnings.append(
            f"{unusable} frames have no diameter: the spot is cut by the edge, or the shake is unknown."
        )
    warnings += scale.warnings
    height_error = track.uncertainty * scale.metres_per_pixel(track.x_still, track.y_still)
    caliper_height = setup.caliper.height
    if setup.caliper.time is not None:
        seen = _height_at(setup.caliper, track.time, height, height_error, warnings)
        caliper_height = seen if caliper_height is None else caliper_height
        height = height + (caliper_height - seen)
    assert caliper_height is not None
    lever = setup.lever(caliper_height)
    noise = height_error * lever.sensitivity(height)
    channels = {"diameter": lever.diameter(height), "diameter_uncertainty": noise, "height": height}
    furthest = float(height[np.nanargmax(np.abs(height - caliper_height))])
    stated = setup.uncertainty.model_dump(exclude_none=True) if setup.uncertainty else {}
    if "scale_percent" in stated:
        stated["scale"] = stated.pop("scale_percent") / 100
    parts = error_budget(lever, caliper_height=caliper_height, height=furthest, uncertainties=stated)
    if unstated := [name for name in _BUDGET if name not in parts]:
        warnings.append(
            routine(
                f"The error budget has no total: the lever file states no uncertainty of {', '.join(unstated)}."
            )
        )
    parts["spot"] = float(np.nanmedian(noise))
    total = None if unstated else math.hypot(*parts.values())
    return channels, lever, {name: parts.get(name) for name in (*_BUDGET, "spot")} | {"total": total}


def _height_at(
    caliper: Caliper, time: Floats, height: Floats, height_error: Floats, warnings: list[str]
) -> float:
    """The spot's height in the video when the caliper reading holds."""
    assert caliper.time is not None
    slack = float(np.median(np.diff(time))) if len(time) > 1 else 1e-3
    nearest = int(np.argmin(np.abs(time - caliper.time)))
    if caliper.time > time[-1] + slack:
        raise InputError(
            f"the caliper reading is at {caliper.time:g} s, but the video ends at {time[-1]:.2f} s"
        )
    during = (time >= time[nearest]) & (time <= max(caliper.until or 0, time[nearest])) & np.isfinite(height)
    if not during.any():
        raise InputError(
            f"the spot is hidden at {caliper.time:g} s, the time of the caliper reading; give another"
        )
    around = np.flatnonzero(during | (np.abs(time - time[nearest]) < 1.5 * slack))
    if np.nanstd(height[around]) > max(10 * np.median(height_error[during]), 0.5e-3):
        warnings.append(
            "The spot is moving at the time of the caliper reading, which may shift every diameter."
        )
    return float(np.median(height[during]))
