import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phantom.core.errors import InputError
from phantom.measure.ultrasound.walls.smoothing import smooth
from phantom.measure.ultrasound.walls.track import AmbiguousWalls, track_walls
from phantom.numerics.pictures import best_paths
from tests.support.drawn_scans import (
    DEPTH_STEP,
    annotate,
    as_scan,
    draw,
    draw_at_random,
    errors,
    without_vessel,
)


def follow(drawn, **options):
    walls = track_walls(as_scan(drawn.picture), **options)
    return walls, *errors(drawn, walls.near, walls.far)


@pytest.mark.parametrize(
    ("style", "point", "rms"),
    [
        ("lines", "peak", 0.1),
        ("bright outer", "peak", 0.1),
        ("sharp", "peak", 0.1),
        ("thin wall", "peak", 0.15),
        ("grainy", "peak", 0.15),
        ("band and lines", "peak", 0.15),
        ("band", "edge", 0.2),
        ("log band", "edge", 0.7),
    ],
)
def test_walls_are_followed_however_they_are_drawn(style, point, rms):
    walls, found, bias, error = follow(draw(style, columns=500, reverberation=0.4))
    assert (walls.point, found > 0.98, abs(bias) < 1.6, error < rms) == (point, True, True, True), (
        bias,
        error,
    )


@pytest.mark.parametrize("seed", range(200, 210))
def test_coherent_scans_of_any_geometry(seed):
    _, found, bias, error = follow(draw_at_random(seed, columns=400))
    assert found > 0.95 and abs(bias) < 0.5 and error < 0.2


def test_a_wall_that_stands_still_lowers_the_quality():
    rows, swing = np.arange(200)[:, None], 4 * np.sin(np.arange(300) / 12)
    picture = 200 * (np.exp(-(((rows - 50 + swing) / 3) ** 2)) + np.exp(-(((rows - 150) / 3) ** 2)))
    walls = track_walls(as_scan(np.uint8(picture + np.random.default_rng(0).uniform(0, 8, picture.shape))))
    assert "stands still" in walls.doubts[0] and walls.quality.max() <= 0.6


@pytest.mark.parametrize("colour", [False, True])
def test_text_dots_calipers_a_trace_and_a_sweep_bar_are_never_walls(colour):
    drawn = annotate(draw("bright outer", columns=600), colour=colour)
    walls, found, _, error = follow(drawn)
    assert found > 0.85 and error < 0.1
    assert np.nanmax(abs(walls.far - walls.near - drawn.width)) < 0.6
    assert np.isnan(walls.near[520:528]).all() and not walls.quality[520:528].any()


@pytest.mark.parametrize("style", ["lines", "thin wall"])
def test_a_lost_inner_wall_is_empty_and_not_replaced_by_the_outer(style):
    drawn = draw(style, columns=500)
    for column in range(200, 300):
        drawn.picture[int(drawn.far[column]) - 8 : int(drawn.far[column]) + 9, column] = 10
    walls, found, _, error = follow(drawn)
    assert np.isnan(walls.far[200:300]).all() and found > 0.78 and error < 0.15
    assert walls.quality[:195].min() > 0.8


def test_the_edges_of_a_square_wave_are_not_rounded():
    drawn = draw("lines", columns=500, square=True, swing=30)
    walls, found, *_ = follow(drawn)
    assert found == 1 and abs(walls.far - walls.near - drawn.width).max() < 0.3


def test_a_depth_range_chooses_between_two_vessels():
    upper, lower = (draw("lines", columns=250, rows=330, lumen=lumen, seed=lumen) for lumen in (100, 110))
    scan = as_scan(np.vstack([upper.picture, lower.picture[15:]]))
    with pytest.raises(AmbiguousWalls, match="about as likely"):
        track_walls(scan)
    for drawn, start in ((upper, 0), (lower, 315)):
        walls = track_walls(scan, depth_range=((start + 60) * DEPTH_STEP, (start + 280) * DEPTH_STEP))
        assert walls.near - start == pytest.approx(drawn.near, abs=0.3)


def test_quality_falls_as_a_second_vessel_grows_as_likely():
    upper, lower = (draw("lines", columns=250, rows=330, lumen=100, seed=seed) for seed in (1, 2))
    qualities = [
        np.median(
            track_walls(as_scan(np.vstack([upper.picture, np.uint8(lower.picture[15:] * gain)]))).quality
        )
        for gain in (0.1, 0.32, 0.42)
    ]
    assert qualities[0] > 0.95 and qualities[0] > qualities[1] > qualities[2] and qualities[2] < 0.75


def test_a_fixed_line_in_a_cavity_is_not_its_faint_far_wall():
    rng, row = np.random.default_rng(0), np.arange(360)[:, None]
    beat = np.cos(np.arange(400) / 25)
    near, far = 90 - 22 * beat, 290 + 22 * beat
    level = 20 + 90 * (row < near) + 25 * ((row > far) & (row < far + 14)) + 22 * (abs(row - 245) < 2)
    walls = track_walls(as_scan(np.uint8(np.clip(level * rng.gamma(8, 1 / 8, level.shape), 0, 255))))
    assert np.isfinite(walls.far).mean() > 0.7 and np.nanmax(abs(walls.far - far)) < 10


def test_a_tube_at_rest_is_measured_and_flagged():
    walls, _, bias, _ = follow(draw("lines in tissue", columns=250, swing=0, knock=0))
    assert walls.still and abs(bias) < 0.6


def test_a_long_scan_is_empty_while_the_probe_is_elsewhere():
    drawn = draw("lines", columns=3000, rows=400)
    drawn.picture[:, :1600] = np.tile(without_vessel(0)["speckle"], 4)
    walls, found, _, error = follow(drawn)
    assert np.isnan(walls.far - walls.near)[:1595].all() and found > 0.45 and error < 0.1


def test_pictures_without_a_vessel_are_refused():
    for picture in without_vessel(0).values():
        with pytest.raises(InputError, match="no vessel"):
            track_walls(as_scan(picture))


@given(st.integers(0, 1000), st.floats(0, 2))
def test_the_path_is_as_good_as_the_best_of_all(seed, cost):
    gain = np.random.default_rng(seed).normal(size=(4, 1, 5)).astype(np.float32)

    def worth(paths):
        return gain[np.arange(4), 0, paths].sum(axis=1) - cost * abs(np.diff(paths)).sum(axis=1)

    every = np.array(list(np.ndindex(5, 5, 5, 5)))
    assert worth(best_paths(gain, cost))[0] == pytest.approx(worth(every).max(), abs=1e-4)


def test_smoothing_lowers_noise_and_leaves_gaps():
    clean = np.sin(np.arange(600) / 30)
    noisy = clean + np.random.default_rng(0).normal(0, 0.1, 600)
    noisy[100:110] = np.nan
    smoothed, window = smooth(noisy, 0.004)
    assert window == 15 and np.nanstd(smoothed - clean) < 0.05
    assert (np.isnan(smoothed) == np.isnan(noisy)).all()
    assert smooth(noisy, 0.04)[1] == 1
