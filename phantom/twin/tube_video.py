"""A plain video of the twin's tube in front of a lit sheet, with the truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import xarray as xr

from models.checks import Floats, between, non_negative
from phantom.core.clocks import Clock
from phantom.core.files import PathLike, whole_folder
from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.write import write_recording
from phantom.io.video.stills import Image
from phantom.io.video.writer import SUFFIXES, Codec, write_video
from phantom.twin.camera import GAMMA, SensorNoise, check_picture_size, hand_shake
from phantom.twin.film import MAX_DURATION

_FINE = 16  # samples a pixel, across the tube
_SHEET = 0.6  # of the sensor's full scale
_INDEX = 1.41  # of silicone; the lumen is taken to hold water, which bends the rays little more
_SCATTERING = 250.0  # 1/m, of a milky wall; assumed
_WIRE_PITCH = 0.8  # diameters between the braid's crossings


@dataclass(frozen=True, kw_only=True)
class TubeCamera:
    """The camera that records the tube.

    `pixel_size` is in metres; by default the tube takes a quarter of the picture's shorter side. `angle` [rad]
    turns it anticlockwise. `blur` and `sway` are SDs in pixels, `noise` an SD in grey levels, and `flicker` the
    share by which the light changes.
    """

    width: int = 480
    height: int = 320
    rate: float = 30.0
    codec: Codec = "mpeg4"
    pixel_size: float | None = None
    angle: float = 0.1
    blur: float = 0.8
    noise: float = 1.5
    sway: float = 0.5
    flicker: float = 0.02

    def __post_init__(self) -> None:
        check_picture_size(self.width, self.height)
        between("the frame rate", self.rate, 0.5, 2000, "Hz")
        between("the blur", self.blur, 0.1, 20, "px")
        non_negative("noise, sway and flicker", [self.noise, self.sway, self.flicker])
        between("the sway", self.sway, -1, min(self.width, self.height) / 10, "px")
        between("the flicker", self.flicker, -1, 0.6)


class TubeVideo(NamedTuple):
    """Where `write_tube_video` put its files, and the video's scale [m a pixel]."""

    video: Path
    truth: Path
    pixel_size: float


def write_tube_video(
    motion: xr.Dataset,
    folder: PathLike,
    *,
    duration: float,
    clock: Clock | None = None,
    camera: TubeCamera | None = None,
    seed: int | np.random.Generator = 0,
) -> TubeVideo:
    """Record the tube in `motion` (from `play`) for `duration` seconds of the camera's `clock`.

    Writes tube.mp4 (tube.avi if lossless) and tube_truth.csv, which has each frame's `time`, its `outer` width
    [px], the `diameter` and `log_time`.
    """
    between("the video's duration", duration, 0, MAX_DURATION, "s")
    clock, camera, rng = clock or Clock(), camera or TubeCamera(), np.random.default_rng(seed)
    time = np.arange(max(round(duration * camera.rate), 1)) / camera.rate
    outer, lumen = (
        np.interp(clock.to_log(time), motion["time"].values, motion[name].values)
        for name in ("diameter", "lumen")
    )
    shorter = min(camera.width, camera.height)
    pixel = camera.pixel_size or float(f"{4 * motion['diameter'].values[0] / shorter:.2g}")
    between("the tube's width", outer.max() / pixel, 8, 0.7 * shorter, "px")
    sway = hand_shake(time, camera.sway, rng)[:, 0]
    light = 1 + camera.flicker * np.sin(2 * np.pi * 7.3 * time)  # the mains, aliased
    frames = _frames(camera, pixel, outer, lumen, sway, light, rng)
    names = f"tube{SUFFIXES[camera.codec]}", "tube_truth.csv"
    channels = {"outer": outer / pixel, "diameter": outer, "log_time": clock.to_log(time)}
    with whole_folder(folder, synthetic=True) as scratch:
        write_video(
            frames,
            scratch / names[0],
            size=(camera.width, camera.height),
            rate=camera.rate,
            codec=camera.codec,
        )
        write_recording(
            make_recording(time, channels, units={"outer": "px", "log_time": "s"}), scratch / names[1]
        )
    return TubeVideo(Path(folder) / names[0], Path(folder) / names[1], pixel)


def _frames(
    camera: TubeCamera,
    pixel: float,
    outer: Floats,
    lumen: Floats,
    sway: Floats,
    light: Floats,
    rng: np.random.Generator,
) -> Iterator[Image]:
    y, x = np.mgrid[: camera.height, : camera.width].astype(np.float32)
    x, y = x - camera.width / 2, y - camera.height / 2
    cos, sin = math.cos(camera.angle), math.sin(camera.angle)
    sheet = _SHEET * (1 - 0.25 * (x * x + y * y) / float(x.min() ** 2 + y.min() ** 2))  # the lens vignettes
    reach = outer.max() / pixel / 2 + abs(sway).max() + 5 * camera.blur + 2
    near = abs(x * sin + y * cos) < reach
    along, across = (x * cos - y * sin)[near], (x * sin + y * cos)[near]
    grid = np.arange(-2 * reach, 2 * reach, 1 / _FINE)
    pitch = _WIRE_PITCH * outer[0] / pixel
    noise, ground = (
        SensorNoise((camera.height, camera.width, 3), camera.noise, rng),
        255 * sheet ** (1 / GAMMA),
    )
    for diameter, bore, shift, level in zip(outer, lumen, sway, light, strict=True):
        profile = _transmission(abs(grid) * pixel, diameter / 2, bore / 2).astype(np.float32)
        profile = cv2.GaussianBlur(profile[None], (0, 0), _FINE * math.hypot(camera.blur, 12**-0.5))[0]
        off = across - np.float32(shift)
        through = np.interp(off, grid, profile) * _past_wires(
            along, off, diameter / pixel / 2, pitch, camera.blur
        )
        grey = ground.copy()
        grey[near] *= through ** (1 / GAMMA)
        picture = cv2.convertScaleAbs(grey, alpha=level ** (1 / GAMMA))
        yield noise.added_to(cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR))


def _transmission(height: Floats, radius: float, bore: float) -> Floats:
    """The share of the sheet's light that arrives along a ray at this `height` [m] from the tube's axis."""
    inside = height / _INDEX  # refraction brings the ray nearer the axis
    wall = 2 * (np.sqrt(np.maximum(radius**2 - inside**2, 0)) - np.sqrt(np.maximum(bore**2 - inside**2, 0)))
    # A ray near the side is bent so far that it misses the sheet.
    sine = np.minimum(height / radius, 1)
    deflection = 2 * (np.arcsin(sine) - np.arcsin(sine / _INDEX))
    through = 0.12 + 0.7 * np.exp(-_SCATTERING * wall - (deflection / 0.7) ** 2)
    covered = np.clip((radius - height) / abs(height[1] - height[0]) + 0.5, 0, 1)  # of each sample's width
    return 1 + covered * (through - 1)


def _past_wires(along: Floats, across: Floats, radius: float, pitch: float, blur: float) -> Floats:
    """The share of the light that two crossing sets of helices let by. They fade out towards the sides."""
    sine = np.clip(across / np.float32(radius), -1, 1)
    turn, width = np.arcsin(sine) * 1.5, 0.5 + blur
    shade = sum(
        np.exp(
            -((((along / np.float32(pitch) + hand * turn) % 1 - 0.5) * np.float32(0.4 * pitch / width)) ** 2)
            / 2
        )
        for hand in (1, -1)
    )
    return 1 - 0.4 * shade * (1 - sine**2)
