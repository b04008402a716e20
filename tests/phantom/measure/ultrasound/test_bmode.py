import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from phantom.core.errors import InputError
from phantom.io.scans.scan import ScanOptions
from phantom.measure.ultrasound.measure import measure_scan
from tests.phantom.io.scans.test_pictures import film, save
from tests.support.dicom_files import whole, write_dicom
from tests.support.drawn_scans import b_mode_frames

SCALE = ScanOptions(depth_scale=1e-4)


def test_the_line_through_a_cross_section_is_its_diameter(tmp_path):
    frames, widths = b_mode_frames(across=True)
    result = measure_scan(film(tmp_path / "a.avi", frames), SCALE)
    assert result.scan.line == pytest.approx(77, abs=1)
    assert result.recording.time.values == pytest.approx(np.arange(40) / 25)
    assert result.recording.diameter.values == pytest.approx(widths * 1e-4, abs=4e-5)
    assert (
        "chord" in measure_scan(tmp_path / "a.avi", ScanOptions(depth_scale=1e-4, line=88)).scan.warnings[0]
    )


def test_a_sloping_vessel_is_measured_across_its_axis(tmp_path):
    frames, heights = b_mode_frames(across=False, slope=0.5, count=20)
    for number, frame in enumerate(frames):
        save(tmp_path / f"{number}.png", frame)
    result = measure_scan(tmp_path, ScanOptions(depth_scale=1e-4, time_scale=0.04))
    assert result.recording.diameter.values == pytest.approx(heights * 1e-4 / np.hypot(1, 0.5), abs=2e-5)
    assert result.summary()["length_px"] > 150 and "27 degrees" in result.scan.warnings[0]


def test_a_dicom_still_gives_the_slope_in_its_own_pixel_sizes(tmp_path):
    frames, heights = b_mode_frames(across=False, slope=0.5, count=1)
    picture = frames[0][:, :200]
    summary = measure_scan(
        write_dicom(tmp_path / "a.dcm", picture, [whole(picture, layout=1, dx=0.02, dy=0.01)])
    ).summary()
    assert summary["tilt_deg"] == pytest.approx(np.degrees(np.arctan(0.25)), abs=0.2)
    assert summary["diameter_mm"] == pytest.approx(heights[0] * 0.1 / np.hypot(1, 0.25), abs=0.02)


def test_a_frozen_picture_has_no_beats(tmp_path):
    frame = b_mode_frames(across=False, count=1)[0][0]
    noise = np.random.default_rng(0).normal(0, 4, (12, *frame.shape))
    # Noise that repeats, as key frames do.
    frames = np.tile(np.uint8(np.clip(frame + noise, 0, 255)), (8, 1, 1))
    summary = measure_scan(film(tmp_path / "a.avi", frames), SCALE).summary()
    assert (summary["found"], summary["beats"], summary["heart_rate_bpm"]) == (96, 0, None)


def test_each_of_two_vessels_can_be_chosen_as_the_refusal_says(tmp_path):
    picture = b_mode_frames(across=False, count=1)[0][0][:, :200]
    path = save(tmp_path / "a.png", np.vstack([picture, picture]))
    with pytest.raises(InputError, match="about as likely") as refusal:
        measure_scan(path, SCALE)
    depths = [
        measure_scan(
            path, ScanOptions(depth_scale=1e-4, line=int(line), walls=(float(near) / 1e3, float(far) / 1e3))
        ).recording.near.item()
        for line, near, far in re.findall(r"--line (\d+) --walls ([\d.]+):([\d.]+)", str(refusal.value))
    ]
    assert sorted(depths) == pytest.approx([7.5e-3, 27.5e-3], abs=5e-5)


@pytest.mark.parametrize("seed", range(3))
def test_plain_speckle_has_no_vessel(tmp_path, seed):
    field = gaussian_filter(np.random.default_rng(seed).standard_normal((2, 240, 260)), (0, 1.2, 2.5))
    with pytest.raises(InputError, match="no vessel"):
        measure_scan(save(tmp_path / "a.png", np.uint8(np.clip(450 * np.hypot(*field), 0, 255))), SCALE)
