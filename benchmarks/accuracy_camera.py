"""The error of `measure_tube` on painted scenes drawn by lot, on the twin's video, and on real pictures."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from phantom import InputError, Step, load_phantom, measure_tube, play
from phantom.twin.tube_video import TubeCamera, write_tube_video
from tests.support.drawn_tubes import pulsing, random_tube
from tests.support.files import DATA

SEEDS = range(1000, 1032)  # not those on which the method's constants were chosen
H264 = "h264" if shutil.which("ffmpeg") else "mpeg4"
CASES = {
    "clean frames": (8, None, {"clutter": (), "noise": 0, "gamma": 1}, None),
    "clean frames, gamma 2.2 fitted": (2, None, {"clutter": (), "noise": 0, "gamma": 2.2}, None),
    "clean frames, gamma 2.2 given": (2, None, {"clutter": (), "noise": 0, "gamma": 2.2}, 2.2),
    f"clutter and noise, {H264}": (14, H264, {"gamma": 1}, None),
    "clutter and noise, one photo": (1, None, {"gamma": 1}, None),
}


def painted(folder: Path) -> None:
    for number, (name, (count, codec, fixed, gamma)) in enumerate(CASES.items()):
        rows, refused, warned = [], 0, 0
        for seed in SEEDS:
            tube = random_tube(seed, **fixed)
            widths = pulsing(tube, count)
            try:
                result = measure_tube(tube.save(widths, folder / str(number), codec), gamma=gamma)
            except InputError:
                refused += 1
                continue
            error = result.recording["outer"].values - widths
            rows.append((abs(np.nanmean(error)), np.nanstd(error)))
            warned += rows[-1][0] > 3 and "Check the picture" in result.recording.attrs["warnings"]
        level, change = np.array(rows).T
        right = level <= 3
        print(
            f"{name}: of {len(SEEDS)}, {refused} refused and {np.sum(~right)} on wrong edges "
            f"({warned} with a warning); "
            f"level median {np.median(level[right]):.2f} px, {np.sum(level <= 0.5)} within 0.5, "
            f"worst {level[right].max():.2f}; "
            f"changes median {np.median(change[right]):.3f} px RMS, "
            f"{np.sum(change[right] <= (0.1 if codec else 0.02))} within the goal, worst {change[right].max():.3f}"
        )


def twin(folder: Path) -> None:
    motion = play(load_phantom("tube-1"), [Step(shape="pulse", low=5e3, high=13e3, frequency=1, duration=3)])
    for codec in ("lossless", H264):
        made = write_tube_video(motion, folder, duration=3, camera=TubeCamera(codec=codec))
        truth = pd.read_csv(made.truth)["outer [px]"]
        fitted, given = (
            measure_tube(made.video, gamma=gamma).recording["outer"].values - truth for gamma in (None, 2.2)
        )
        print(
            f"twin, {codec}: level {fitted.mean():+.2f} px, or {given.mean():+.2f} given the gamma; "
            f"changes {fitted.std():.3f} px RMS"
        )


def real() -> None:
    def compare(name: str, ours: np.ndarray, label: pd.Series) -> None:
        error = (ours - label).dropna()
        if len(error):
            print(
                f"  {name}: {error.mean():+.1f} px, SD {error.std():.1f}, "
                f"worst {error.abs().max():.1f}, n = {len(error)}"
            )

    for name, labels in pd.read_csv(DATA / "myograph-film/truth.csv").groupby("file"):
        recording = measure_tube(DATA / "myograph-film" / name).recording
        print(name)
        compare("outer, less the model's label", recording["outer"].values, labels["outer_px_model"])
        for side in ("outer", "inner"):
            compare(f"{side}, less VasoTracker's", recording[side].values, labels[f"{side}_px_program"])
    recording, labels = (
        measure_tube(DATA / "myograph/frames").recording,
        pd.read_csv(DATA / "myograph/frames/truth.csv"),
    )
    print("five frames")
    for side in ("outer", "inner"):
        compare(f"{side}, less VasoTracker's", recording[side].values, labels[f"{side}_px"])
    summary = measure_tube(DATA / "camera-tube/transparent_filament.png").summary()
    print(f"clear rod: {summary['outer_px']:.1f} px, labelled 89 to 91; inner {summary['inner_px']}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        painted(Path(scratch))
        twin(Path(scratch) / "twin")
    if (DATA / "myograph-film").is_dir():
        real()
    else:
        print("the real pictures are not in PHANTOM_DATA; skipped")
