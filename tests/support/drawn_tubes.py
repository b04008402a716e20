"""Pictures of tubes, painted in ways that share nothing with the twin's optics. Lengths are in pixels."""

from dataclasses import dataclass

import cv2
import numpy as np

from phantom.io.video.writer import write_video

STYLES = ("silhouette", "flat", "matte", "milky", "walls", "clear", "dyed", "side lit")
CLUTTER = ("wires", "highlight", "bench", "ruler", "cable", "shadow", "texture", "clamp")


@dataclass
class Tube:
    style: str = "milky"
    clutter: tuple = ()
    angle: float = 12.0  # degrees, clockwise in the picture
    width: float = 60.0
    lumen: float = 0.62  # of the width at rest
    size: tuple = (320, 240)
    blur: float = 0.9
    noise: float = 0.0
    sway: float = 0.0
    flicker: float = 0.0
    bend: float = 0.0
    taper: float = 0.0
    gamma: float = 1.0
    seed: int = 0

    def inner(self, width):
        return np.sqrt(width**2 - (1 - self.lumen**2) * self.width**2)

    def frames(self, widths):
        """A colour frame for each width; None leaves the tube out."""
        rng = np.random.default_rng(self.seed)
        y, x = np.mgrid[: self.size[1], : self.size[0]].astype(np.float32)
        x, y = x - self.size[0] / 2 + 0.3, y - self.size[1] / 2 - 0.2
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        along, across = (x * cos + y * sin).astype(np.float32), (y * cos - x * sin).astype(np.float32)
        ground = self._ground(x, along, across, rng)
        for number, width in enumerate(widths):
            picture = ground
            if width is not None:
                off = across - self.sway * np.sin(0.37 * number) * (1 + along / 600)
                off = off - self.bend * (along / 160) ** 2
                off = off / np.hypot(1, 2 * self.bend * along / 160**2)
                picture = self._over(ground, along, off.astype(np.float32), width)
            if "clamp" in self.clutter:
                picture = np.where((abs(along - 90) < 14) & (abs(across) < 0.9 * self.width), 90, picture)
            picture = cv2.GaussianBlur(np.float32(picture / 255) ** self.gamma, (0, 0), self.blur)
            picture = 255 * picture ** (1 / self.gamma) * (1 + self.flicker * np.sin(2.1 * number))
            picture = picture + self.noise * rng.standard_normal(picture.shape, np.float32)
            yield cv2.cvtColor(np.clip(np.rint(picture), 0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)

    def save(self, widths, folder, codec=None):
        """A video, or without a codec a folder of frames."""
        folder.mkdir(exist_ok=True)
        if codec:
            path = folder / ("tube.avi" if codec == "lossless" else "tube.mp4")
            write_video(self.frames(widths), path, size=self.size, rate=30, codec=codec)
            return path
        for number, frame in enumerate(self.frames(widths)):
            cv2.imwrite(str(folder / f"{number}.bmp"), frame)
        return folder

    def _ground(self, x, along, across, rng):
        level = 35 if self.style in ("flat", "matte", "milky", "side lit") else 200
        ground = level * (1 + 0.15 * x / self.size[0])
        other = 235 - level
        if "texture" in self.clutter:
            ground = ground + 40 * cv2.GaussianBlur(rng.standard_normal(x.shape, np.float32), (0, 0), 2)
        if "bench" in self.clutter:
            beyond = across - rng.uniform(0.85, 1.3) * self.width - 8 - rng.choice([0, 0.03]) * along
            ground = ground + (rng.choice([120, other]) - ground) * _inside(beyond)
        if "ruler" in self.clutter:
            depth = -across - 0.75 * self.width - 14
            ticks = (depth < 14) * _inside(1 - abs((along + 1000) % 9.3 - 4.65))
            ground = ground + (other + (level - other) * ticks - ground) * _inside(
                np.minimum(depth, 40 - depth)
            )
        if "cable" in self.clutter:
            middle = across + 0.7 * self.width + 10 + rng.choice([0, 0.05]) * abs(along + 300)
            ground = ground + (other - ground) * _inside(3 - abs(middle))
        return ground

    def _over(self, ground, along, off, width):
        radius = width / 2 * (1 + self.taper * along / 160)
        bore = radius - (width - self.inner(width)) / 2
        if "shadow" in self.clutter:
            ground = ground * (1 - 0.35 / (1 + np.exp(np.minimum((abs(off - 0.4 * width) - radius) / 4, 50))))
        ratio = np.clip(off / radius, -1, 1)
        # The mean over a pixel, since the slope is infinite at the side.
        bulge = np.mean(
            [np.sqrt(np.maximum(1 - ((off + d) / radius) ** 2, 0)) for d in (-0.33, 0, 0.33)], axis=0
        )
        lumen = _inside(bore - abs(off))
        tube = {
            "silhouette": lambda: 30 + 0 * off,
            "flat": lambda: 200 + 0 * off,
            "matte": lambda: 70 + 140 * bulge,
            "milky": lambda: 130 + 70 * bulge - 35 * lumen,
            "walls": lambda: ground * (0.45 + 0.45 * lumen),
            "clear": lambda: (
                ground
                * (0.95 - 0.5 * _inside(abs(off) - radius + 2.5))
                * (1 - 0.7 * _inside(1 - abs(abs(off) - bore)))
            ),
            "dyed": lambda: ground * (0.85 - 0.65 * lumen),
            "side lit": lambda: 120 + 50 * bulge + 55 * ratio,
        }[self.style]()
        if "highlight" in self.clutter:
            tube = tube + (255 - tube) * np.exp(-(((ratio + 0.35) / 0.07) ** 2))
        if "wires" in self.clutter:
            turn = np.arcsin(ratio) * self.width / 2
            for hand in (1, -1):
                wire = abs(
                    (turn * 0.9 + hand * along * 0.42 + 1000) % (0.35 * self.width) - 0.175 * self.width
                )
                tube = tube + (85 - tube) * _inside(0.8 - wire)
        return ground + (tube - ground) * _inside(radius - abs(off))


def _inside(depth):
    return np.clip(depth + 0.5, 0, 1)


def pulsing(tube, count=24, swing=0.04):
    return tube.width * (1 + swing * (1 - np.cos(0.45 * np.arange(count))) / 2)


def random_tube(seed, **fixed):
    rng = np.random.default_rng(seed)
    drawn = {
        "style": STYLES[seed % len(STYLES)],
        "clutter": tuple(name for name in CLUTTER if rng.random() < 0.3),
        "angle": rng.choice([0, 90, *rng.uniform(-90, 90, 4)]),
        "width": rng.uniform(24, 90),
        "lumen": rng.uniform(0.5, 0.75),
        "size": (400, 300),
        "blur": rng.uniform(0.6, 1.6),
        "noise": rng.uniform(0.5, 3),
        "sway": rng.choice([0, 2, 8]),
        "flicker": rng.choice([0, 0.1]),
        "bend": rng.choice([0, 4]),
        "gamma": rng.choice([1, 2.2]),
        "seed": seed,
    }
    return Tube(**drawn | fixed)
