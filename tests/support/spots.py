"""Films of a spot that share no code or physics with the twin's: light is added to finished pixel values."""

import shutil
import subprocess

import cv2
import numpy as np
import pytest

from phantom.io.video.writer import write_video

TINTS = {"red": (0.1, 0.15, 1.0), "green": (0.15, 1.0, 0.1), "grey": (1.0, 1.0, 1.0), "pure red": (0, 0, 1.0)}
SIZE = (240, 160)

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="the ffmpeg program is not installed")


def ffmpeg(*words):
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, words)], check=True)


def wall(size=SIZE, level=40.0):
    return np.full((size[1], size[0], 3), level, np.float32)


def furnished(size=SIZE, level=90.0):
    """A wall with labels down both sides, which show the camera's movement."""
    scene = wall(size, level)
    for index, top in enumerate(range(12, size[1] - 20, 28)):
        for left in (12 + 3 * index, size[0] - 26 - 2 * index):
            scene[top : top + 11, left : left + 12] = 15 if index % 2 else 190
    return cv2.GaussianBlur(scene, (0, 0), 0.8)


def add_spot(scene, x, y, *, sigma=3.0, peak=180.0, tint="grey", streak=(0.0, 0.0)):
    """Add a Gaussian, drawn out evenly over `streak`, in place."""
    reach = 5 * sigma + np.abs(streak).max() / 2
    rows = np.arange(max(int(y - reach), 0), min(int(y + reach) + 2, scene.shape[0]))
    columns = np.arange(max(int(x - reach), 0), min(int(x + reach) + 2, scene.shape[1]))
    steps = (
        np.linspace(-0.5, 0.5, 1 + 2 * int(np.hypot(*streak) / sigma + 0.99)) if any(streak) else np.zeros(1)
    )
    down = np.exp(-((rows[:, None] - y - steps * streak[1]) ** 2) / (2 * sigma**2))
    across = np.exp(-((columns[:, None] - x - steps * streak[0]) ** 2) / (2 * sigma**2))
    scene[np.ix_(rows, columns)] += (peak * down @ across.T / len(steps))[..., None] * TINTS[tint]
    return scene


def swing(count=40, size=SIZE):
    """A path up and down the middle of the picture, slightly aslant."""
    phase = np.sin(np.arange(count) * 0.23)
    return np.column_stack([size[0] * (0.503 + 0.03 * phase), size[1] * (0.498 + 0.3 * phase)])


def exposed(scenes, noise=1.5, seed=0):
    rng = np.random.default_rng(seed)
    for scene in scenes:
        yield np.clip(np.rint(scene + noise * rng.standard_normal(scene.shape, np.float32)), 0, 255).astype(
            np.uint8
        )


def save(scenes, folder, *, codec="images", noise=1.5):
    """Write the scenes as BMP files or through a codec, and return what to track."""
    images = list(exposed(scenes, noise))
    folder.mkdir(exist_ok=True)
    if codec == "images":
        for number, image in enumerate(images):
            (folder / f"shot{number}.bmp").write_bytes(cv2.imencode(".bmp", image)[1].tobytes())
        return folder
    path = folder / ("film.avi" if codec == "lossless" else "film.mp4")
    write_video(images, path, size=images[0].shape[1::-1], rate=30, codec=codec)
    return path


def misses(track, truth):
    return np.hypot(track.x - truth[:, 0], track.y - truth[:, 1])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
