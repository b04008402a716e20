import cv2
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from phantom.characterization.imaging import Imaging
from phantom.core.errors import InputError
from phantom.measure.camera.edges import steepest
from phantom.measure.camera.measure import measure_tube
from phantom.measure.camera.scale import TubeOptions, rest_width
from phantom.measure.camera.widths import average_along, codec_correction
from tests.support.drawn_tubes import Tube, pulsing
from tests.support.spots import needs_ffmpeg


def errors(tube, folder, count=10, codec=None):
    widths = pulsing(tube, count)
    recording = measure_tube(tube.save(widths, folder, codec)).recording
    return recording.outer.values - widths, recording.inner.values - tube.inner(widths)


@pytest.mark.parametrize(
    ("style", "angle", "has_lumen"),
    [
        ("silhouette", 0, False),
        ("flat", 90, False),
        ("matte", 40, False),
        ("milky", -20, True),
        ("walls", 70, True),
        ("clear", 3, True),
        ("dyed", -55, True),
    ],
)
def test_any_tube_at_any_angle(tmp_path, style, angle, has_lumen):
    outer, inner = errors(Tube(style, angle=angle, width=70), tmp_path)
    assert abs(outer.mean()) < 0.5 and outer.std() < 0.02
    assert abs(inner).max() < 1 if has_lumen else np.isnan(inner).all()


@pytest.mark.parametrize(
    "clutter", ["wires", "highlight", "bench", "ruler", "cable", "shadow", "texture", "clamp"]
)
def test_clutter_sway_and_flicker_do_not_fool_it(tmp_path, clutter):
    outer, _ = errors(Tube("milky", (clutter,), noise=1.5, sway=6, flicker=0.1, bend=3), tmp_path)
    assert abs(outer.mean()) < 0.5 and outer.std() < 0.04


@needs_ffmpeg
def test_changes_survive_h264(tmp_path):
    outer, _ = errors(Tube("walls", ("wires",), noise=2, sway=1), tmp_path, 30, "h264")
    assert abs(outer.mean()) < 0.5 and outer.std() < 0.1


def test_lost_frames_are_empty_and_the_tube_is_found_again_elsewhere(tmp_path):
    tube = Tube("walls", angle=0, width=40, noise=1)
    frames = list(tube.frames([None, 40, 41, 42, None, None, 42, 42, 42, 41, 40]))
    for number, frame in enumerate(frames):
        cv2.imwrite(str(tmp_path / f"{number}.bmp"), np.roll(frame, 55 * (number > 5), axis=0))
    result = measure_tube(tmp_path)
    outer = result.recording.outer.values
    assert np.isnan(outer[[0, 4, 5]]).all() and outer[[1, 2, 3, 9, 10]] == pytest.approx(
        [40, 41, 42, 41, 40], abs=0.3
    )
    assert any("hidden or lost" in note for note in result.summary()["warnings"])


def test_of_two_tubes_the_pulsing_one_is_taken_unless_a_region_says_otherwise(tmp_path):
    still, live = Tube("walls", angle=0, size=(320, 130)), Tube("walls", angle=0, width=44, size=(320, 130))
    widths = pulsing(live, 10)
    for number, pair in enumerate(zip(still.frames([60] * 10), live.frames(widths), strict=True)):
        cv2.imwrite(str(tmp_path / f"{number}.bmp"), np.vstack(pair))
    assert measure_tube(tmp_path).recording.outer.values == pytest.approx(widths, abs=0.3)
    assert measure_tube(tmp_path, region=(0, 0, 320, 130)).summary()["outer_px"] == pytest.approx(60, abs=0.3)
    assert "--region" in " ".join(measure_tube(tmp_path / "0.bmp").summary()["warnings"][1:])


def test_the_profile_follows_a_taper_and_the_angle_is_anticlockwise(tmp_path):
    result = measure_tube(Tube("silhouette", angle=-10, taper=0.05).save([60], tmp_path), pixel_size=1e-4)
    table = result.profile_table()
    along = (table["x [px]"] - 159.7) / np.cos(np.radians(10))
    assert table["diameter [mm]"].to_numpy() == pytest.approx(6 * (1 + 0.05 * along / 160), abs=0.02)
    assert result.summary()["angle_deg"] == pytest.approx(10, abs=0.1)


def test_each_way_to_give_the_scale(tmp_path):
    folder = Tube("silhouette", ("ruler",), angle=0).save([60] * 6 + [63, 66], tmp_path)
    for scale in (
        {"pixel_size": 1e-4},
        {"rest_diameter": 6e-3},
        {"rest_diameter": 6.3e-3, "rest_time": 6},
        {"ruler": (10, 54, 310, 54), "tick_spacing": 0.93e-3},
        {"ruler": (10, 50, 310, 50), "ruler_length": 30e-3},
    ):
        summary = measure_tube(folder, **scale).summary()
        assert [summary[f"diameter_{end}_mm"] for end in ("min", "max")] == pytest.approx(
            [6, 6.6], abs=0.03
        ), scale


def save_bands(folder, frames):
    """Level bands, each as (first row, level), blurred as by a lens."""
    for number, bands in enumerate(frames):
        rises = np.diff([0, *(level for _, level in bands)])
        rows = sum(rise * ndtr(np.arange(300) - top) for (top, _), rise in zip(bands, rises, strict=True))
        cv2.imwrite(str(folder / f"{number}.bmp"), np.tile(np.rint(rows).astype(np.uint8)[:, None], 320))
    return folder


def test_a_tube_that_sways_beside_a_bench_edge_is_not_lost(tmp_path):
    frames = [
        [(-9, 30), (60 + up, 90), (80 + up, 60), (160 - up, 90), (180 - up + sway, 30), (204, 230)]
        for up, sway in [(0, 0), (-1, 1), (-2, 3), (-3, 4), (1, -2)]
    ]
    outer = measure_tube(save_bands(tmp_path, frames)).recording.outer.values
    assert outer == pytest.approx([120, 123, 127, 130, 116], abs=0.5)


def test_a_highlight_does_not_split_a_clear_tube_into_two(tmp_path):
    bands = [(-9, 30), (100, 100), (116, 36), (140, 240), (146, 36), (178, 100), (194, 30)]
    assert measure_tube(save_bands(tmp_path, [bands])).summary()["outer_px"] == pytest.approx(94, abs=0.3)


def test_the_broad_window_takes_out_jitter_but_leaves_level_and_gain():
    true = 50 + np.sin(np.arange(300) / 5)
    jitter = np.random.default_rng(0).normal(0, 0.15, 300)
    error = jitter + codec_correction(true + jitter, 2 + 0.2 * true - jitter)
    assert abs(error.mean()) < 0.02 and error.std() < 0.05


def test_a_doubtful_rest_is_said():
    time, notes = np.arange(60.0), []
    assert rest_width(time, 51 + np.sin(time * np.pi / 10), None, notes) == pytest.approx(50, abs=0.1)
    assert rest_width(time, np.where(time < 20, 55.0, 50), None, notes) == 55
    assert "narrowest" in notes[0] and "9.1% narrower" in notes[1]


def test_hiding_part_of_a_tapered_tube_or_a_rigid_fitting_does_not_move_the_mean():
    swing = np.sin(np.arange(40))[:, None]
    strips = np.linspace(50, 54, 10) + swing * np.r_[0, np.ones(9)]
    expected = strips[:, 1:].mean(axis=1)
    strips[10:20, 6:] = np.nan
    strips[25, 3] += 7
    widths = average_along(strips)
    assert widths.rigid == 1 and widths.mean == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("blur", [0, 0.6, 2])
def test_an_edge_is_not_pulled_towards_whole_pixels(blur):
    places = 20 + np.arange(20)[:, None] / 20
    away = np.arange(40) - places
    profiles = ndtr(away / blur) if blur else np.clip(away + 0.5, 0, 1)
    assert steepest(np.float32(profiles), np.full(20, 20.0), max(blur, 1.1)) == pytest.approx(
        places[:, 0], abs=0.01
    )


@pytest.mark.parametrize("clutter", [(), ("texture",), ("bench",)])
def test_a_picture_with_no_tube_is_refused(tmp_path, clutter):
    with pytest.raises(InputError, match="no tube"):
        measure_tube(Tube(clutter=clutter, noise=2).save([None], tmp_path))


def test_a_video_is_a_reference_once_it_has_a_scale(tmp_path):
    tube = Tube("silhouette")
    video = tube.save(pulsing(tube, 8), tmp_path, "lossless")
    reference = Imaging(camera=TubeOptions(pixel_size=1e-4)).measure(video)
    assert reference.diameter.values == pytest.approx(pulsing(tube, 8) * 1e-4, abs=2e-5)
    with pytest.raises(InputError, match="--pixel-size"):
        Imaging().measure(video)


@pytest.mark.parametrize("name", ["constriction.tif", "rhythm.tif"])
def test_a_myograph_video_agrees_with_its_labels(real_data, name):
    labels = pd.read_csv(real_data("myograph-film/truth.csv")).query("file == @name")["outer_px_model"]
    outer = measure_tube(real_data(f"myograph-film/{name}")).recording.outer.values
    assert abs(outer - labels).mean() < 1.5 and np.corrcoef(outer, labels)[0, 1] > 0.99


def test_myograph_frames_agree_with_vasotracker(real_data):
    labels = pd.read_csv(real_data("myograph/frames/truth.csv"))
    recording = measure_tube(real_data("myograph/frames")).recording
    assert recording.outer.values == pytest.approx(labels["outer_px"], abs=10)
    assert abs(recording.inner.values - labels["inner_px"]).mean() < 10


def test_a_clear_rod_among_stronger_edges(real_data):
    summary = measure_tube(real_data("camera-tube/transparent_filament.png")).summary()
    assert summary["outer_px"] == pytest.approx(90.25, abs=3) and summary["inner_px"] is None
