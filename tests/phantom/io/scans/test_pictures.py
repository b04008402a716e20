import cv2
import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.io.scans.read import read_scan
from phantom.io.scans.scan import Box, ScanOptions
from phantom.measure.ultrasound.measure import measure_scan
from tests.phantom.io.scans.test_dicom import screens

SCALES = {"depth_scale": 25e-6, "time_scale": 0.004}


def save(path, picture):
    path.write_bytes(cv2.imencode(path.suffix, picture)[1].tobytes())
    return path


def film(path, frames, rate=25):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), rate, frames.shape[:0:-1])
    for frame in frames:
        writer.write(cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR))
    writer.release()
    return path


@pytest.mark.parametrize("name", ["måling 测试.PNG", "a.jpg", "a.bmp", "deep.tif", "alpha.png"])
def test_screenshots_in_common_formats(small, tmp_path, name):
    forms = {
        "deep.tif": small.picture.astype(np.uint16) * 9,
        "alpha.png": cv2.cvtColor(small.picture, cv2.COLOR_GRAY2BGRA),
    }
    result = measure_scan(save(tmp_path / name, forms.get(name, small.picture)), ScanOptions(**SCALES))
    assert result.recording.diameter.values == pytest.approx(small.width * 25e-6, abs=5e-6)


def test_a_screenshot_needs_both_scales(small, tmp_path):
    with pytest.raises(InputError, match=r"no calibration.*--depth-scale and --time-scale"):
        measure_scan(save(tmp_path / "a.png", small.picture), ScanOptions(depth_scale=25e-6))


def test_a_sweep_bar_is_pointed_out_and_can_be_unwrapped(small, tmp_path):
    screen = np.pad(screens(small.picture, "sweep", [240], 240, bar=6)[0], ((50, 0), (0, 0)))
    path = save(tmp_path / "a.png", np.pad(np.roll(screen, 100, axis=1), ((0, 0), (20, 30))))
    region = Box(20, 50, 259, 349)
    assert "--sweep-column 126" in read_scan(path, ScanOptions(**SCALES, region=region)).warnings[0]
    scan = read_scan(path, ScanOptions(**SCALES, region=region, sweep_column=126))
    assert (np.rint(scan.brightness * 255)[:, :234] == small.picture[:, 6:]).all()


@pytest.mark.parametrize("kind", ["scroll", "sweep"])
def test_a_film_of_a_moving_m_mode(small, tmp_path, kind):
    path = film(tmp_path / "a.avi", screens(small.picture, kind, range(100, 241, 10), bar=4))
    with pytest.raises(InputError, match=f"{kind}s; give --time-scale"):
        read_scan(path, ScanOptions(depth_scale=25e-6))
    diameter = measure_scan(path, ScanOptions(**SCALES)).recording.diameter.values
    assert diameter[6:225] == pytest.approx(small.width[6:225] * 25e-6, abs=12e-6)
    assert "doubtful" in read_scan(path, ScanOptions(depth_scale=25e-6, time_scale=0.006)).warnings[0]


@pytest.mark.parametrize("margin", [0, 255])
def test_the_echo_pane_is_found_within_margins_and_writing(small, tmp_path, margin):
    screen = np.pad(small.picture, ((60, 40), (70, 110)), constant_values=margin)
    for row in range(30, 390, 40):
        cv2.putText(screen, "Gn 64", (335, row), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255 - margin, 1)
    result = measure_scan(save(tmp_path / "a.png", screen), ScanOptions(**SCALES))
    left, _, right, _ = result.summary()["region_px"]
    assert (left, right) == (70, 309)
    assert result.recording.near.values == pytest.approx((small.near + 60) * 25e-6, abs=5e-6)
    assert result.recording.diameter.values == pytest.approx(small.width * 25e-6, abs=5e-6)


def test_an_m_mode_that_scrolls_onto_a_blank_screen(hard_input):
    options = ScanOptions(depth_scale=1e-4, time_scale=0.004)
    summary = measure_scan(hard_input("images/m_scroll_blank_30.mp4"), options).summary()
    assert (summary["source"], summary["heart_rate_bpm"]) == ("M-mode loop", pytest.approx(72, abs=1))
