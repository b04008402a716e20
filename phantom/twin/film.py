"""A video of the laser lever on the twin, with its lever file and the truth."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from models.checks import between
from models.lever import Lever
from phantom.core.clocks import Clock
from phantom.core.files import PathLike, whole_folder
from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.write import write_recording
from phantom.io.video.stills import Image
from phantom.io.video.writer import SUFFIXES, write_video
from phantom.measure.laser.lever_file import Caliper, LeverFile, Mark, Scale, Uncertainty
from phantom.twin.camera import Camera, ScaleView, hand_shake

MAX_DURATION = 2 * 3600.0  # s
# Steffensen et al. (2022) give the lengths; the uncertainties are what a tape and a caliper would leave.
_LENGTHS = {"throw": 9.98, "hinge_distance": 40e-3, "hinge_offset": 8.5e-3}
_UNCERTAINTY = Uncertainty(
    throw=5e-3,
    hinge_distance=0.2e-3,
    hinge_offset=0.2e-3,
    caliper=0.02e-3,
    mirror_level=5e-3,
    scale_percent=0.1,
)


class LaserVideoFiles(NamedTuple):
    """Where `write_laser_video` put its files."""

    film: Path
    lever: Path
    truth: Path


def write_laser_video(
    motion: xr.Dataset,
    folder: PathLike,
    *,
    duration: float,
    clock: Clock | None = None,
    camera: Camera | None = None,
    seed: int | np.random.Generator = 0,
) -> LaserVideoFiles:
    """Record the laser spot of `motion` (from `play`) for `duration` seconds of the camera's `clock`.

    Writes film.mp4 (film.avi if lossless), lever.toml and film_truth.csv. The truth has each frame's `time`,
    the spot's `x` and `y` (empty while hidden), `diameter` and `log_time`, all at the middle of the exposure.
    """
    between("the video's duration", duration, 0, MAX_DURATION, "s")
    clock, camera, rng = clock or Clock(), camera or Camera(), np.random.default_rng(seed)
    time = np.arange(max(round(duration * camera.rate), 1)) / camera.rate
    log_time, true_diameter = motion["time"].values, motion["diameter"].values
    caliper = Caliper(diameter=float(true_diameter[0]), height=0.0)
    lever = Lever(**_LENGTHS).through(diameter=caliper.diameter, height=0.0)
    true_height = lever.height(true_diameter)
    height = np.interp(clock.to_log(time), log_time, true_height)
    scene = ScaleView(camera, float(height.min()), float(height.max()), rng)
    shifts = hand_shake(time, camera.shake, rng)
    start, end = camera.hidden or (math.inf, math.inf)
    hidden = (time >= start) & (time < end)

    def frames() -> Iterator[Image]:
        for now, shift, covered in zip(time, shifts, hidden, strict=True):
            ends = np.interp(
                clock.to_log(now + np.array([-0.5, 0.5]) * camera.exposure), log_time, true_height
            )
            count = 5 + int(np.ptp(scene.row(ends)) / camera.sigma * 2)
            instants = clock.to_log(now + ((np.arange(count) + 0.5) / count - 0.5) * camera.exposure)
            yield scene.frame(scene.row(np.interp(instants, log_time, true_height)), shift, covered)

    heights = (math.floor(height.min() * 100) / 100, math.floor(height.max() * 100) / 100 + 0.01)
    scale = _marks(scene.column, tuple(scene.row(np.array(heights)).tolist()), heights)
    channels = {
        "x": np.where(hidden, np.nan, scene.column + shifts[:, 0]),
        "y": np.where(hidden, np.nan, scene.row(height) + shifts[:, 1]),
        "diameter": lever.diameter(height),
        "log_time": clock.to_log(time),
    }
    names = (f"film{SUFFIXES[camera.codec]}", "lever.toml", "film_truth.csv")
    with whole_folder(folder, synthetic=True) as scratch:
        size = (camera.width, camera.height)
        write_video(frames(), scratch / names[0], size=size, rate=camera.rate, codec=camera.codec)
        setup = {**_LENGTHS, "caliper": caliper, "scale": scale, "uncertainty": _UNCERTAINTY}
        LeverFile.checked(setup, "twin").save(scratch / names[1])
        write_recording(
            make_recording(time, channels, units={"x": "px", "y": "px", "log_time": "s"}), scratch / names[2]
        )
    return LaserVideoFiles(*(Path(folder) / name for name in names))


def _marks(column: float, rows: tuple[float, ...], heights: tuple[float, ...]) -> Scale:
    return Scale(
        marks=tuple(
            Mark(x=column, y=round(row, 3), height=height) for row, height in zip(rows, heights, strict=True)
        )
    )
