"""The laser tracker's error on the twin's films, on films drawn with other physics, and on the real clips."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from models.constants import MMHG  # noqa: E402
from phantom.core.clocks import Clock  # noqa: E402
from phantom.core.steps import Step  # noqa: E402
from phantom.description.schema import load_phantom  # noqa: E402
from phantom.measure.laser.measure import measure_video  # noqa: E402
from phantom.twin.camera import Camera  # noqa: E402
from phantom.twin.film import write_laser_video  # noqa: E402
from phantom.twin.motion import play  # noqa: E402
from tests.support import files  # noqa: E402
from tests.support.spots import add_spot, misses, rms, save, swing, wall  # noqa: E402

DATA = files.DATA / "laser"
CODECS = ["lossless", "h264"] if shutil.which("ffmpeg") else ["lossless"]
TWIN = {
    "clipped red spot over ticks": {"speckle": 0},
    "with speckle": {},
    "with speckle and 2 px of shake": {"shake": 2},
    "with speckle and a 30 ms exposure": {"exposure": 0.03},
    "unclipped, no speckle": {"speckle": 0, "power": 0.8},
}
DRAWN = {
    "grey, SD 1 px": (40, {"sigma": 1}),
    "green, SD 4 px": (40, {"sigma": 4, "tint": "green"}),
    "red with a white core": (40, {"tint": "red", "peak": 3000}),
    "pure red, unclipped": (40, {"tint": "pure red"}),
    "pure red on white paper": (215, {"tint": "pure red", "peak": 100, "sigma": 4}),
}
BEAMS = {"t-hene.pgm": (651.4, 491.2), "t-510mm.pgm": (452.6, 326.2), "astigmatic_beam.tif": (745.1, 490.3)}


def report(name: str, codec: str, track, truth: np.ndarray, more: str = "") -> None:
    stated = rms(track.uncertainty) * np.sqrt(2)
    print(f"{name:42} {codec:9} {rms(misses(track, truth)):.3f} px RMS, stated {stated:.3f}{more}")


def simulated(folder: Path) -> None:
    sine = Step(shape="sine", low=40 * MMHG, high=100 * MMHG, frequency=0.5, duration=8)
    motion = play(load_phantom("tube-1"), [sine])
    for codec in CODECS:
        for name, options in TWIN.items():
            made = write_laser_video(
                motion, folder, duration=4, clock=Clock(3), camera=Camera(codec=codec, **options)
            )
            result, truth = measure_video(made.film, made.lever), pd.read_csv(made.truth)
            size = rms(result.recording["diameter"].values * 1e6 - truth["diameter [mm]"] * 1e3)
            places = truth[["x [px]", "y [px]"]].to_numpy()
            report(f"twin: {name}", codec, result.track, places, f", diameter {size:.3f} µm")
        for name, (level, spot) in DRAWN.items():
            path = swing(120)
            film = save((add_spot(wall(level=level), x, y, **spot) for x, y in path), folder, codec=codec)
            report(f"drawn: {name}", codec, measure_video(film).track, path)
    x = 120 + 0.05 * np.arange(41)
    for sigma in (1, 3):
        film = save(
            (add_spot(wall(), at, 80.2, sigma=sigma) for at in x), folder, codec="lossless", noise=0.3
        )
        pull = 2 * abs(np.mean((measure_video(film).track.x - x)[:40] * np.exp(2j * np.pi * x[:40])))
        print(f"pull toward whole pixels, SD {sigma} px: {pull:.4f} px")


def real() -> None:
    for name, centre in BEAMS.items():
        print(
            f"{name}: {misses(measure_video(DATA / name).track, np.array([centre]))[0]:.2f} px from its label"
        )
    for name, colour in (("green_webcam.avi", "green"), ("red_phone.mp4", "red")):
        track = measure_video(DATA / name, colour=colour).track
        labels = pd.read_csv(DATA / f"{name[:-4]}_truth.csv", index_col="frame")
        miss = np.hypot(track.x[labels.index] - labels.x, track.y[labels.index] - labels.y)[labels.x.notna()]
        outside = miss[~(miss <= labels.get("tolerance_px", 1.5))].round(2).to_dict()
        empty = labels.index[labels["visible"] == 0] if "visible" in labels else []
        print(
            f"{name}: found in {np.isfinite(track.x).sum()} of {len(track.x)} frames; median {miss.median():.2f} px "
            f"from {len(miss)} labels; outside the tolerance: {outside}; "
            f"positions in {len(empty)} empty frames: {np.isfinite(track.x[empty]).sum()}"
        )


if __name__ == "__main__":
    if "h264" not in CODECS:
        print("the ffmpeg program is not installed; H.264 is skipped")
    with tempfile.TemporaryDirectory() as scratch:
        simulated(Path(scratch))
    if DATA.is_dir():
        real()
    else:
        print("the real clips are not in PHANTOM_DATA; skipped")
