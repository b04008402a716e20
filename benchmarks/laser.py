"""Time `phantom track` on 20 s of 4K H.264 against a bare OpenCV read loop and trackpy, and watch its memory.

Needs the ffmpeg program to make the film, and a POSIX system to read the peak memory.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from models.constants import MMHG
from phantom.core.clocks import Clock
from phantom.core.steps import Step
from phantom.description.schema import load_phantom
from phantom.io.video.opening import open_footage
from phantom.twin.camera import Camera
from phantom.twin.film import LaserVideoFiles, write_laser_video
from phantom.twin.motion import play

CAMERA = Camera(width=3840, height=2160, codec="h264")
CYCLE, REPEATS, ROUNDS = 4, 5, 3  # s filmed; copies of that in the long film; timings of each program
BARE = "import cv2, sys\ncapture = cv2.VideoCapture(sys.argv[1])\nwhile capture.read()[0]: pass"
DECODE = BARE.replace("read()[0]", "grab()")
TRACK = "import sys; from experiments.cli.app import main; sys.exit(main())"


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def run(code: str, *words: object) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", code, *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"a timed program failed: {words}")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def film(folder: Path) -> LaserVideoFiles:
    pulse = Step(shape="pulse", low=40 * MMHG, high=100 * MMHG, frequency=1, duration=20)
    motion = play(load_phantom("tube-1"), [pulse])
    return write_laser_video(motion, folder, duration=CYCLE, clock=Clock(offset=10), camera=CAMERA)


def compare_trackpy(video: Path, truth: np.ndarray, ours: np.ndarray) -> None:
    try:
        import trackpy
    except ImportError:
        print("trackpy is not installed; skipped")
        return
    numbers, errors, seconds = [12, 22], [], 0.0
    for number, image in zip(numbers, open_footage(video).sample(numbers), strict=True):
        start = time.perf_counter()
        found = trackpy.locate(image[..., 2], int(7 * CAMERA.sigma) | 1, topn=5)
        seconds += time.perf_counter() - start
        errors.append(np.hypot(*(found[["x", "y"]].to_numpy() - truth[number]).T).min())
    print(
        f"trackpy {trackpy.__version__}, told which feature is the spot: {seconds / len(numbers):.1f} s a frame and "
        f"{np.sqrt(np.mean(np.square(errors))):.3f} px RMS; ours on those {len(numbers)} frames: "
        f"{np.sqrt(np.mean(ours[numbers] ** 2)):.3f} px"
    )


def main(folder: Path) -> None:
    # A child's peak memory starts from its parent's, so the film is made in a process of its own.
    subprocess.run([sys.executable, __file__, "film", folder], check=True)
    short, long, out = folder / "film.mp4", folder / "long.mp4", folder / "track.csv"
    loop = ["ffmpeg", "-v", "error", "-stream_loop", str(REPEATS - 1), "-i", short, "-c", "copy", long]
    subprocess.run(loop, check=True)
    options = ("--lever", folder / "lever.toml", "--out", out)
    brief = run(TRACK, "track", short, *options)
    rounds = [
        (run(BARE, long), run(DECODE, long), run(TRACK, "track", long, *options)) for _ in range(ROUNDS)
    ]
    bare, decoding, ours = (min(costs) for costs in zip(*rounds, strict=True))
    table = pd.read_csv(out)
    truth = np.tile(pd.read_csv(folder / "film_truth.csv")[["x [px]", "y [px]"]].to_numpy(), (REPEATS, 1))
    errors = np.hypot(*(table[["x [px]", "y [px]"]].to_numpy() - truth).T)
    print(f"{len(table)} frames of 4K H.264 at {long.stat().st_size * 8e-6 / (CYCLE * REPEATS):.0f} Mbit/s")
    print(f"bare read loop: {bare.wall:.1f} s, {bare.cpu:.1f} s of CPU")
    print(f"decoding alone: {decoding.wall / bare.wall:.2f} of that time")
    print(
        f"phantom track:  {ours.wall:.1f} s, {ours.cpu:.1f} s of CPU, {ours.wall / len(table) * 1e3:.1f} ms a frame"
    )
    print(f"ratio: {ours.wall / bare.wall:.2f} in time, {ours.cpu / bare.cpu:.2f} in CPU")
    print(
        f"peak memory: {brief.megabytes:.0f} MB for {CYCLE} s, {ours.megabytes:.0f} MB for {CYCLE * REPEATS} s"
    )
    print(f"error: {np.sqrt(np.nanmean(errors**2)):.3f} px RMS, {np.isnan(errors).sum()} frames lost")
    compare_trackpy(short, truth, errors)


if __name__ == "__main__":
    if sys.argv[1:2] == ["film"]:
        film(Path(sys.argv[2]))
    elif not shutil.which("ffmpeg") or not hasattr(os, "wait4"):
        print("this needs the ffmpeg program and a POSIX system; skipped")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
