import cv2
import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.io.scans.scan import ScanOptions
from phantom.measure.ultrasound.measure import measure_scan


def test_a_mouse_ventricle_agrees_with_its_published_mask(real_data):
    result = measure_scan(
        real_data("ultrasound/mmode_mouse.png"), ScanOptions(depth_scale=2e-5, time_scale=0.002)
    )
    label = (cv2.imread(str(real_data("ultrasound/mmode_mouse_mask.png")), 0) > 127).sum(axis=0)
    width = result.walls.far - result.walls.near
    found = np.isfinite(width)
    assert found.mean() > 0.8 and np.corrcoef(width[found], label[found])[0, 1] > 0.85
    assert np.median(width[found]) == pytest.approx(191, abs=15)
    assert 60 / result.summary()["heart_rate_bpm"] / 0.002 == pytest.approx(92, abs=4)


@pytest.mark.parametrize("line", [None, 320])
def test_a_brachial_artery_has_its_size_and_pulse(real_data, line):
    options = ScanOptions(depth_scale=0.01 / 135, line=line)
    summary = measure_scan(real_data("ultrasound/brachial_bmode.mov"), options).summary()
    assert summary["diameter_mm"] == pytest.approx(4.1, abs=0.4)
    assert summary["heart_rate_bpm"] == pytest.approx(51, abs=3)


@pytest.mark.parametrize(
    ("window", "widest"), [(8, 264), (10, 254), (13, 269), (14, 267), (16, 251), (18, 248)]
)
def test_a_plotted_mouse_ventricle_is_found_without_a_region(real_data, window, widest):
    result = measure_scan(
        real_data(f"mmode-mouse/{window}.png"), ScanOptions(depth_scale=2e-5, time_scale=0.001)
    )
    assert result.summary()["region_px"] == pytest.approx([144, 59, 512, 426], abs=2)
    assert np.nanmax(result.recording.diameter) / 2e-5 == pytest.approx(widest, abs=25)


def test_a_rescaled_plot_does_not_turn_its_fixed_line_into_a_wall(real_data, tmp_path):
    picture = cv2.imread(str(real_data("mmode-mouse/14.png")))
    cv2.imwrite(str(tmp_path / "a.png"), cv2.resize(picture, (384, 288), interpolation=cv2.INTER_AREA))
    walls = measure_scan(tmp_path / "a.png", ScanOptions(depth_scale=2e-5, time_scale=0.001)).walls
    assert np.nanmax(walls.far - walls.near) / 0.6 == pytest.approx(267, abs=25)


def test_a_window_with_no_cavity_is_refused(real_data):
    with pytest.raises(InputError, match="no vessel"):
        measure_scan(real_data("mmode-mouse/0.png"), ScanOptions(depth_scale=2e-5, time_scale=0.001))


def test_the_artery_of_a_duplex_screen_is_taken_and_not_the_vein_beside_it(real_data):
    summary = measure_scan(real_data("bmode/tibial_duplex.mov"), ScanOptions(depth_scale=0.192e-3)).summary()
    assert summary["diameter_mm"] == pytest.approx(3.6, abs=0.3)
    assert summary["heart_rate_bpm"] == pytest.approx(54.5, abs=3)


@pytest.mark.parametrize("start", [300, 980])
def test_a_few_seconds_of_the_duplex_screen_do_too_even_if_they_open_dark(real_data, tmp_path, start):
    video = cv2.VideoCapture(str(real_data("bmode/tibial_duplex.mov")))
    video.set(cv2.CAP_PROP_POS_FRAMES, start)
    for number in range(150):
        cv2.imwrite(str(tmp_path / f"{number}.bmp"), video.read()[1][45:255, 182:342])
    summary = measure_scan(tmp_path, ScanOptions(depth_scale=0.192e-3, time_scale=1 / 30, mode="b")).summary()
    assert summary["diameter_mm"] == pytest.approx(3.6, abs=0.3)


def test_one_picture_of_a_carotid_gives_one_diameter(real_data):
    summary = measure_scan(
        real_data("bmode/carotid_prescan.png"), ScanOptions(depth_scale=0.05133e-3)
    ).summary()
    assert (summary["columns"], summary["beats"]) == (1, 0)
    assert summary["diameter_mm"] == pytest.approx(4.9, abs=0.7)


def test_an_rf_recording_that_was_stopped_early(hard_input):
    options = ScanOptions(sample_rate=8e6, time_scale=0.02)
    summary = measure_scan(hard_input("images/wulpus_stopped_early.npz"), options).summary()
    assert (summary["columns"], summary["diameter_mm"]) == (400, pytest.approx(5.5, abs=0.2))


def test_a_faint_far_wall_is_followed_and_tissue_alone_is_refused(real_data, tmp_path):
    arrays = dict(np.load(real_data("ultrasound/carotid_rf/data_10.npz")))
    arrays["data_arr"] = (
        arrays["data_arr"] * (1 - 0.6 * np.exp(-(((np.arange(400) - 195) / 13) ** 4)))[:, None]
    )

    def measure(shots):
        np.savez(tmp_path / "a.npz", **{name: values[..., shots] for name, values in arrays.items()})
        return measure_scan(tmp_path / "a.npz", ScanOptions(sample_rate=8e6, time_scale=0.02))

    assert measure(slice(1450, 2000)).summary()["diameter_mm"] == pytest.approx(5.5, abs=0.2)
    with pytest.raises(InputError, match="no vessel"):
        measure(slice(520, 800))


def test_a_carotid_is_measured_once_the_probe_has_settled(real_data):
    options = ScanOptions(sample_rate=8e6, time_scale=0.02)
    result = measure_scan(real_data("ultrasound/carotid_rf/data_10.npz"), options)
    diameter = result.recording.diameter.values
    assert result.walls.used_phase and result.scan.time[-1] == pytest.approx(2012 * 0.02)
    assert np.isfinite(diameter[1450:]).mean() > 0.8 and np.isfinite(diameter[:1380]).mean() < 0.02
    assert np.nanmedian(diameter) == pytest.approx(5.5e-3, abs=0.2e-3)
    assert result.summary()["heart_rate_bpm"] == pytest.approx(66, abs=6)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("OBXXXX1A_rle", "no vessel"),
        ("examples_palette", "no vessel"),
        ("OBXXXX1A_rle_2frame", "no frame time"),
        ("examples_ybr_color", "stale"),
    ],
)
def test_public_dicom_files_are_refused_for_what_they_lack(real_data, name, reason):
    with pytest.raises(InputError, match=reason):
        measure_scan(real_data(f"ultrasound/dicom/{name}.dcm"))
