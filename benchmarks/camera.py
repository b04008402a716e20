"""Time `phantom camera` on 20 s of 4K H.264 against a bare OpenCV read loop, and watch its memory."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from laser import BARE, ROUNDS, TRACK, run

CYCLE, REPEATS = 2, 10  # s filmed; copies of that in the long video


def main(folder: Path) -> None:
    run(
        TRACK,
        "simulate",
        "camera",
        "--duration",
        CYCLE,
        "--size",
        "3840x2160",
        "--codec",
        "h264",
        "--out",
        folder,
    )
    short, long, out = folder / "tube.mp4", folder / "long.mp4", folder / "widths.csv"
    loop = ["ffmpeg", "-v", "error", "-stream_loop", str(REPEATS - 1), "-i", short, "-c", "copy", long]
    subprocess.run(loop, check=True)
    options = ("--pixel-size", "11um", "--out", out)
    brief = run(TRACK, "camera", short, *options)
    error = pd.read_csv(out)["outer [px]"] - pd.read_csv(folder / "tube_truth.csv")["outer [px]"]
    rounds = [(run(BARE, long), run(TRACK, "camera", long, *options)) for _ in range(ROUNDS)]
    bare, ours = (min(costs) for costs in zip(*rounds, strict=True))
    print(f"bare read loop: {bare.wall:.1f} s, {bare.cpu:.1f} s of CPU")
    print(f"phantom camera, with its picture: {ours.wall:.1f} s, {ours.cpu:.1f} s of CPU")
    print(f"ratio: {ours.wall / bare.wall:.2f} in time, {ours.cpu / bare.cpu:.2f} in CPU")
    print(
        f"peak memory: {brief.megabytes:.0f} MB for {CYCLE} s, {ours.megabytes:.0f} MB for {CYCLE * REPEATS} s"
    )
    print(f"error: level {error.mean():+.2f} px, changes {error.std():.3f} px RMS")


if __name__ == "__main__":
    if not shutil.which("ffmpeg") or not hasattr(os, "wait4"):
        print("this needs the ffmpeg program and a POSIX system; skipped")
        sys.exit()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
