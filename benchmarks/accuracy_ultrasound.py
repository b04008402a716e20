"""The accuracy figures of docs/ultrasound.md."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.description.schema import load_phantom
from phantom.io.scans.rf import scan_from_lines
from phantom.io.scans.scan import ScanOptions
from phantom.measure.ultrasound.measure import measure_scan
from phantom.measure.ultrasound.speeds import Speeds
from phantom.measure.ultrasound.walls.track import track_walls
from phantom.twin.motion import play
from phantom.twin.published import PROTOCOLS
from phantom.twin.scan import Scanner, scan_motion

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.support import drawn_scans as drawn  # noqa: E402
from tests.support.dicom_files import jpeg  # noqa: E402
from tests.support.files import DATA  # noqa: E402

PIXEL = 25e-6


def scores(scan, truth, **options):
    """Share found, RMS error of the distension [px], and the diameter's worst error [um]."""
    try:
        error = measure_scan(scan, **options).recording.diameter.values - truth.diameter.values
    except InputError:
        return 0, np.nan, np.nan
    return np.isfinite(error).mean(), np.nanstd(error) / PIXEL, np.nanmax(abs(error)) * 1e6


def twin_row(motion, noise, quality=None, knock=0.3e-3, rf=False):
    ours, papers = [], []
    for seed in range(4):
        case = scan_motion(
            motion, duration=4, clock=Clock(7.7), scanner=Scanner(noise=noise, knock=knock), seed=seed
        )
        picture = np.asarray(Image.open(io.BytesIO(jpeg(case.picture, quality)))) if quality else case.picture
        scan = (
            scan_from_lines(case.rf, ScanOptions(depth_scale=PIXEL, time_scale=0.004))
            if rf
            else drawn.as_scan(picture)
        )
        ours.append(scores(scan, case.truth, speeds=Speeds(wall=970, lumen="water")))
        smallest = float(case.truth.diameter.min())
        papers.append(
            scores(scan, case.truth, speeds=Speeds(wall=970), method="steffensen", min_diameter=smallest)
        )
    (_, rms, worst), (_, paper_rms, paper_worst) = np.max(ours, axis=0), np.max(papers, axis=0)
    print(
        f"noise {noise:<4} JPEG {quality or '-':<3} knock {knock * 1e3:.1f} {'RF' if rf else '  '}  "
        f"found {np.min(ours, axis=0)[0]:4.0%}  both walls {rms:.3f} px {worst:3.0f} um  "
        f"paper {paper_rms:.2f} px {paper_worst:3.0f} um"
    )


def twin():
    print("Twin, worst of 4 seeds: RMS error of distension, and largest error of diameter")
    motion = play(load_phantom("wrist"), PROTOCOLS["wrist"])
    twin_row(motion, 0.01, knock=0)
    for noise in (0.01, 0.03, 0.1, 0.2, 0.4):
        twin_row(motion, noise)
    for quality in (90, 50, 20, 10):
        twin_row(motion, 0.01, quality)
    for noise in (0.01, 0.1):
        twin_row(motion, noise, rf=True)


def follow(case):
    try:
        walls = track_walls(drawn.as_scan(case.picture))
    except InputError:
        return 0, np.nan, np.nan, False
    return *drawn.errors(case, walls.near, walls.far), walls.runner_up > 0.5


def other_renderings():
    print("\nDrawn scans, worst of 3 seeds")
    for style in drawn.STYLES:
        _, bias, rms, _ = np.abs([follow(drawn.draw(style, seed=seed)) for seed in range(10, 13)]).max(axis=0)
        print(f"{style:<16} distension {rms:.2f} px, diameter bias {bias * 25:.0f} um")
    _, bias, rms, flagged = np.array([follow(drawn.draw_at_random(seed)) for seed in range(1000, 1100)]).T
    right, wrong = abs(bias) < 1.6, abs(bias) >= 1.6
    print(
        f"100 random coherent scans: {right.sum()} within 40 um, {np.sum(right & (rms < 0.1))} also within 0.1 px "
        f"(median {np.median(rms[right]):.3f}); {np.isnan(bias).sum()} refused; "
        f"{wrong.sum()} wrong, {int(flagged[wrong].sum())} of them with a warning of a second pair"
    )
    empty = [picture for seed in range(10, 16) for picture in drawn.without_vessel(seed).values()]
    nothing = np.zeros(400)
    refused = sum(follow(drawn.Drawn(picture, nothing, nothing))[0] == 0 for picture in empty)
    print(f"Pictures with no vessel: {refused} of {len(empty)} refused")


def real():
    if not DATA.is_dir():
        print("\nThe real recordings are not in PHANTOM_DATA; skipped.")
        return
    mouse = measure_scan(DATA / "ultrasound/mmode_mouse.png", ScanOptions(depth_scale=2e-5, time_scale=0.002))
    mask = np.asarray(Image.open(DATA / "ultrasound/mmode_mouse_mask.png").convert("L")) > 127
    top, height = mask.argmax(axis=0) - 0.5, mask.sum(axis=0)
    near, far = mouse.walls.near, mouse.walls.far
    found = np.isfinite(far - near)
    print(
        f"\nMouse: found {found.mean():.0%}; width {np.nanmedian(far - near):.0f} px against {np.median(height):.0f}; "
        f"r {np.corrcoef((far - near)[found], height[found])[0, 1]:.2f}; mean absolute error near "
        f"{np.nanmean(abs(near - top)):.0f} px, far {np.nanmean(abs(far - top - height)):.0f} px; "
        f"beat {60 / mouse.summary()['heart_rate_bpm'] / 0.002:.0f} columns"
    )
    for name, options in (
        ("bmode/tibial_duplex.mov", ScanOptions(depth_scale=0.192e-3)),
        ("bmode/carotid_prescan.png", ScanOptions(depth_scale=0.05133e-3)),
        ("ultrasound/brachial_bmode.mov", ScanOptions(depth_scale=0.01 / 135)),
        ("ultrasound/carotid_rf/data_10.npz", ScanOptions(sample_rate=8e6, time_scale=0.02)),
    ):
        summary = measure_scan(DATA / name, options).summary()
        keys = ("found", "columns", "diameter_mm", "distension_mm", "heart_rate_bpm")
        print(name, ", ".join(f"{key} {summary[key]:.4g}" for key in keys if summary[key]))
    labels = pd.read_csv(DATA / "mmode-mouse/truth.csv")
    for name, widest in (labels.far_row - labels.near_row).groupby(labels.file).max().items():
        walls = measure_scan(
            DATA / "mmode-mouse" / name, ScanOptions(depth_scale=2e-5, time_scale=0.001)
        ).walls
        gap = walls.far - walls.near
        print(
            f"{name}: found {np.isfinite(gap).mean():.0%}; widest gap {np.nanmax(gap):.0f} px against {widest}"
        )


if __name__ == "__main__":
    twin()
    other_renderings()
    real()
