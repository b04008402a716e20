"""A camera that looks at the laser's scale: a printed ruler, a lamp, and the spot with its reflection."""

import math
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from models.checks import Floats, between, non_negative, positive
from phantom.core.errors import InputError
from phantom.io.video.stills import Image
from phantom.io.video.writer import Codec

GAMMA = 2.2
_ROOM_LIGHT = 0.16  # of the sensor's full scale, on white paper
_READ_BLUR = 0.7  # px; the lens
# What the blue, green and red pixels take of each laser. The leaks turn a bright core white.
_RESPONSE = {"red": (0.16, 0.14, 1.0), "green": (0.16, 1.0, 0.18), "grey": (1.0, 1.0, 1.0)}


@dataclass(frozen=True, kw_only=True)
class Camera:
    """The camera that records the spot. Lengths are in pixels and times in seconds.

    `spot_width` is the beam's SD (by default a 300th of the picture's height, and 2.5 at least), and `power` its
    peak over the level that clips. `speckle` is a contrast, `noise` an SD in grey levels, and `shake` the RMS
    movement. A hand covers the spot during `hidden`.
    """

    width: int = 320
    height: int = 480
    rate: float = 30.0
    codec: Codec = "mpeg4"
    colour: Literal["red", "green", "grey"] = "red"
    spot_width: float | None = None
    power: float = 8.0
    exposure: float = 0.004
    speckle: float = 0.1
    noise: float = 1.5
    shake: float = 0.0
    hidden: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_picture_size(self.width, self.height)
        between("the frame rate", self.rate, 0.5, 2000, "Hz")
        between("the exposure", self.exposure, 0, 1.001 / self.rate, "s")
        between("the spot's width", self.sigma, 0.5, min(self.width, self.height) / 16, "px")
        positive("the power", self.power)
        non_negative("speckle, noise and shake", [self.speckle, self.noise, self.shake])
        between("the shake", self.shake, -1, min(self.width, self.height) / 20, "px")

    @property
    def sigma(self) -> float:
        """The beam's SD [px]."""
        return max(self.height / 300, 2.5) if self.spot_width is None else self.spot_width


def check_picture_size(width: int, height: int) -> None:
    """Refuse a size that the encoders cannot write."""
    if not all(96 <= side <= 8192 and side % 2 == 0 for side in (width, height)):
        raise InputError(f"the picture's sides must be even and from 96 to 8192, got {width} x {height}")


def hand_shake(time: Floats, size: float, rng: np.random.Generator) -> Floats:
    """A hand's sway and tremor: a few sines from 0.2 to 8 Hz, the slow ones largest, starting from no shift."""
    frequencies = np.geomspace(0.2, 8, 7)
    amplitudes = size / np.sqrt(frequencies) / np.sqrt(np.sum(1 / frequencies))
    sway = (
        np.sin(2 * np.pi * frequencies * time[:, None, None] + rng.uniform(0, 2 * np.pi, (2, 7))) @ amplitudes
    )
    return sway - sway[0]


class SensorNoise:
    """Each frame takes its noise from a random place in one store, which is far quicker than drawing it anew."""

    def __init__(self, shape: tuple[int, ...], sd: float, rng: np.random.Generator) -> None:
        store = rng.standard_normal(math.prod(shape) + 100_000, np.float32)
        self._store, self._rng = np.clip(np.rint(store * sd), -127, 127).astype(np.int8), rng

    def added_to(self, image: Image) -> Image:
        """An 8-bit picture with noise."""
        start = int(self._rng.integers(100_000))
        return cv2.add(image, self._store[start : start + image.size].reshape(image.shape), dtype=cv2.CV_8U)


class ScaleView:
    """Draws frames of a scale that shows the heights from `low` to `high` [m]."""

    def __init__(self, camera: Camera, low: float, high: float, rng: np.random.Generator) -> None:
        self._camera, self._rng = camera, rng
        self.column = camera.width * 0.5 + 0.3
        self.pixels_per_metre = min(0.7 * camera.height / max(high - low, 1e-3), 3560.0)
        self._middle = (low + high) / 2
        self.tick_spacing = next(
            step
            for step in (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 1.0, math.inf)
            if step * self.pixels_per_metre > 6
        )
        self._albedo = cv2.GaussianBlur(self._print(), (0, 0), _READ_BLUR)
        self._light = self._albedo * _ROOM_LIGHT + self._lamp()
        self._still = cv2.cvtColor(np.rint(_encoded(self._light)).astype(np.uint8), cv2.COLOR_GRAY2BGR)
        self._noise = SensorNoise(self._still.shape, camera.noise, rng)

    def row(self, height: Floats | float) -> Floats:
        """The pixel row of a height [m], with the camera at rest."""
        return (self._camera.height - 1) / 2 - (np.asarray(height) - self._middle) * self.pixels_per_metre

    def frame(self, rows: Floats, shift: Floats, hidden: bool) -> Image:
        """One exposure, in which the spot visits `rows` for equal times and the camera is off by `shift`."""
        camera = self._camera
        image = self._still.copy()
        self._add_spot(image, self.column, rows, camera.power)
        self._add_spot(image, camera.width * 0.75, 0.6 * rows + 0.25 * camera.height, 0.01 * camera.power)
        if hidden:
            reach = (
                round(camera.width * 0.12 + 5 * camera.sigma),
                round(np.ptp(rows) + camera.height * 0.1 + 5 * camera.sigma),
            )
            cv2.ellipse(
                image,
                (round(self.column), round(rows.mean())),
                reach,
                0,
                0,
                360,
                (70, 90, 130),
                -1,
                cv2.LINE_AA,
            )
        if shift.any():
            move = np.column_stack([np.eye(2), shift])
            image = cv2.warpAffine(
                image, move, image.shape[1::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
            )
        return self._noise.added_to(image)

    def _add_spot(self, image: Image, column: float, rows: Floats, power: float) -> None:
        camera, reach = self._camera, 5 * self._camera.sigma
        y = np.arange(max(int(rows.min() - reach), 0), min(int(rows.max() + reach) + 2, camera.height))
        x = np.arange(max(int(column - reach), 0), min(int(column + reach) + 2, camera.width))
        if not len(y):
            return
        along = np.exp(-(((y[:, None] - rows) / camera.sigma) ** 2) / 2).mean(axis=1)
        beam = power * np.outer(along, np.exp(-(((x - column) / camera.sigma) ** 2) / 2))
        if camera.speckle:  # the sum of many grains in one pixel follows a gamma law
            beam *= self._rng.gamma(camera.speckle**-2, camera.speckle**2, beam.shape)
        place = np.s_[y[0] : y[-1] + 1, x[0] : x[-1] + 1]
        light = (
            self._light[place][..., None] + (beam * self._albedo[place])[..., None] * _RESPONSE[camera.colour]
        )
        image[place] = np.rint(_encoded(light))

    def _print(self) -> Image:
        """A white board on a grey wall with some dark labels. Every fifth tick runs under the spot."""
        camera = self._camera
        albedo = np.full((camera.height, camera.width), 0.45, np.float32)
        for across, down in self._rng.uniform(0.03, 0.9, (10, 2)):
            left = int(camera.width * (0.02 + 0.2 * across + 0.8 * (across > 0.5) * 0.85))
            top, size = int(camera.height * down), max(min(albedo.shape) // 25, 5)
            albedo[top : top + size, left : left + size] = 0.08
        left, short, right = (round(camera.width * share) for share in (0.3, 0.38, 0.62))
        albedo[:, left:right] = 0.9
        ticks = (
            self._middle - (np.arange(camera.height) - (camera.height - 1) / 2) / self.pixels_per_metre
        ) / self.tick_spacing
        away = np.abs(ticks - np.round(ticks)) * self.tick_spacing * self.pixels_per_metre
        ink = np.clip(max(camera.height / 1500, 0.6) + 0.5 - away, 0, 1)[:, None]
        albedo[:, left:short] -= 0.8 * ink
        albedo[:, short : right - 4] -= 0.8 * ink * (np.round(ticks) % 5 == 0)[:, None]
        return albedo

    def _lamp(self) -> Image:
        camera = self._camera
        y, x = (
            np.exp(-(((np.arange(side) - side * at) / (1.5 * camera.sigma)) ** 2) / 2)
            for side, at in ((camera.height, 0.12), (camera.width, 0.85))
        )
        return (6 * np.outer(y, x)).astype(np.float32)


def _encoded(light: Image) -> Image:
    return 255 * np.minimum(light, 1) ** (1 / GAMMA)
