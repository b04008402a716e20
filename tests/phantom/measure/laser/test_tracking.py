"""The tracker on films that are drawn with other physics than the twin's."""

import cv2
import numpy as np
import pytest
from PIL import Image

from phantom.io.video.opening import open_footage
from phantom.measure.laser import survey
from phantom.measure.laser.centroid import Flag
from phantom.measure.laser.tracking import track_spot
from tests.support.spots import (
    SIZE,
    add_spot,
    ffmpeg,
    furnished,
    misses,
    needs_ffmpeg,
    rms,
    save,
    swing,
    wall,
)

PATH = swing(40)
HIDDEN = (np.arange(40) >= 15) & (np.arange(40) < 24)


@pytest.fixture
def tracked(tmp_path):
    def run(scenes, *, codec="images", noise=1.5, **options):
        return track_spot(open_footage(save(scenes, tmp_path, codec=codec, noise=noise)), **options)

    return run


def ruler():
    scene = wall()
    scene[:, 80:165] = 110
    scene[::8, 80:118] = scene[::40, 80:150] = scene[1::40, 80:150] = 25
    return cv2.GaussianBlur(scene, (0, 0), 0.6)


@pytest.mark.parametrize(("tint", "sigma"), [("grey", 1.0), ("pure red", 3.0), ("green", 5.0)])
def test_uncompressed_error(tracked, tint, sigma):
    track = tracked(add_spot(wall(), x, y, tint=tint, sigma=sigma) for x, y in PATH)
    assert rms(misses(track, PATH)) < 0.02
    assert track.colour == tint.split()[-1]
    assert not track.flags.any()


@needs_ffmpeg
def test_h264_error(tracked):
    track = tracked((add_spot(furnished(), x, y, tint="red", peak=600) for x, y in PATH), codec="h264")
    assert rms(misses(track, PATH)) < 0.1
    assert 0.5 < rms(misses(track, PATH)) / rms(track.uncertainty * 2**0.5) < 2


@pytest.mark.parametrize("sigma", [1.0, 3.0])
def test_small_steps_give_a_line_even_beside_a_brighter_lamp(tracked, sigma):
    x = 120 + 0.05 * np.arange(31)
    lamp = add_spot(furnished(level=30), 70, 50, peak=600)
    track = tracked((add_spot(lamp.copy(), place, 80.2, sigma=sigma) for place in x), noise=0.3)
    assert np.abs(track.x - x).max() < 0.012


@pytest.mark.parametrize("noise", [2.0, 8.0])
def test_noise_neither_pulls_an_off_centre_spot_nor_outgrows_the_error_bars(tracked, noise):
    path = PATH * [0.2, 1]
    track = tracked((add_spot(wall(level=4), x, y, peak=110) for x, y in path), noise=noise)
    errors = np.concatenate([track.x, track.y]) - path.T.ravel()
    assert abs(np.mean(track.x - path[:, 0])) < 0.5 * rms(errors)
    assert 0.55 < rms(errors) / rms(track.uncertainty) < 1.4


def test_a_white_core_in_a_red_ring_is_centred_and_flagged(tracked):
    track = tracked(add_spot(wall(), x, y, tint="red", peak=4000) for x, y in PATH)
    assert rms(misses(track, PATH)) < 0.02
    assert (track.flags == Flag.CLIPPED).all() and track.colour == "red"


def test_a_streak_is_centred_and_flagged(tracked):
    lengths = 60 * np.cos(np.arange(40) * 0.23) ** 2
    track = tracked(
        add_spot(wall(), x, y, streak=(0, length)) for (x, y), length in zip(PATH, lengths, strict=True)
    )
    assert misses(track, PATH).max() < 0.3
    assert np.all(track.flags[lengths > 20] == Flag.SMEARED) and not track.flags[lengths < 5].any()


@pytest.mark.parametrize("reflected", [False, True])
def test_ticks_under_the_spot_do_not_push_it(tracked, reflected):
    scenes = (
        ruler() * add_spot(wall(level=0.7), x, y, peak=1.4, sigma=4)
        if reflected
        else add_spot(ruler(), x, y, peak=130)
        for x, y in PATH
    )
    assert rms(misses(tracked(scenes), PATH)) < (0.05 if reflected else 0.02)


@pytest.mark.parametrize("period", [4, 10, 36])
def test_a_spot_is_found_on_white_paper_among_ticks_of_more_contrast(tracked, period):
    paper = wall(level=70)
    paper[:, 70:175] = 200
    paper[::period, 85:160] = 30
    track = tracked(add_spot(paper.copy(), x, y, tint="red", peak=300, sigma=3) for x, y in PATH)
    assert rms(misses(track, PATH)) < 0.15


RIVALS = {
    "a brighter lamp": lambda n: (60, 40, 500),
    "a lamp just like it": lambda n: (60, 40, 150),
    "a lamp that comes on": lambda n: (60, 40, 230 * (n > 6)),
    "a lamp that is on only meanwhile": lambda n: (60, 40, 200 * (16 < n < 22)),
    "a blinking lamp": lambda n: (60, 40, 180 * (n % 6 < 3)),
    "its reflection": lambda n: (PATH[n, 0] + 50, 160 - PATH[n, 1], 70),
    "a brighter spot that wanders in": lambda n: (30 + n, 40, 210 * (n > 9)),
}


@pytest.mark.parametrize("rival", RIVALS)
def test_a_hidden_spot_has_no_position_despite(tracked, rival):
    def scene(number):
        x, y, peak = RIVALS[rival](number)
        return add_spot(add_spot(wall(), x, y, peak=peak), *PATH[number], peak=150 * (not HIDDEN[number]))

    track = tracked(map(scene, range(40)))
    assert np.isnan(track.x[HIDDEN]).all() and (track.flags[HIDDEN] == Flag.LOST).all()
    assert misses(track, PATH)[~HIDDEN].max() < 0.1


@pytest.mark.parametrize("skin", [(20, 20, 20), (110, 140, 200)])
def test_a_hand_that_sweeps_over_leaves_no_wrong_position(tracked, skin):
    def scene(number):
        picture, y = add_spot(ruler(), *PATH[number], tint="red", peak=300), PATH[number, 1]
        for finger in (-18, -6, 6, 18):
            cv2.line(picture, (7 * number - 60, int(y) + finger), (7 * number, int(y) + finger), skin, 14)
        return picture

    track = tracked(map(scene, range(40)))
    distance = np.abs(7 * np.arange(40) - 30 - PATH[:, 0])
    assert np.isnan(track.x[distance < 37]).all() and np.isfinite(track.x[distance > 52]).all()
    assert np.nanmax(misses(track, PATH)) < 0.5


@pytest.mark.parametrize("scene", [wall(level=0), ruler(), add_spot(furnished(), 90, 60, peak=500)])
def test_a_blocked_beam_gives_nothing(tracked, scene):
    track = tracked([scene] * 8, noise=4)
    assert np.isnan(track.x).all() and (track.flags == Flag.LOST).all() and track.warnings


@pytest.mark.parametrize("peak", [0, 300])
def test_a_moving_hand_is_not_taken_for_the_spot(tracked, peak):
    def scene(number):
        picture = add_spot(furnished(level=40), 120.3, 125.6, tint="red", peak=peak)
        return cv2.ellipse(picture, (12 * number, 45), (30, 20), 20, 0, 360, (110, 140, 200), -1)

    track = tracked(map(scene, range(20)))
    assert track.x == pytest.approx([120.3 if peak else np.nan] * 20, abs=0.05, nan_ok=True)


def test_colour_or_region_chooses_between_two_moving_spots(tmp_path):
    other = PATH[::-1] - [70, 0]
    scenes = (
        add_spot(add_spot(wall(), *first, tint="green"), *second, tint="red", peak=150)
        for first, second in zip(PATH, other, strict=True)
    )
    footage = open_footage(save(scenes, tmp_path))
    assert misses(track_spot(footage, colour="green"), PATH).max() < 0.1
    assert misses(track_spot(footage, colour="red"), other).max() < 0.1
    assert misses(track_spot(footage, region=(0, 0, 90, 160)), other).max() < 0.1


@pytest.mark.parametrize(
    ("scene", "allowed"), [(furnished(), 0.06), (ruler(), 0.3)], ids=["labels", "only ticks"]
)
def test_shake_is_taken_out(tracked, scene, allowed):
    shifts = np.random.default_rng(1).normal(0, 2, PATH.shape) * (np.arange(40) > 0)[:, None]

    def shaken(shift, place):
        move = np.column_stack([np.eye(2), shift])
        moved = cv2.warpAffine(scene, move, SIZE, flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
        return add_spot(moved, *place + shift, peak=130)

    track = tracked(map(shaken, shifts, PATH))
    assert rms(misses(track, PATH + shifts)) < allowed
    known = track.flags & Flag.SHAKE_UNKNOWN == 0
    assert known.mean() > 0.75
    assert rms(np.hypot(track.x_still - PATH[:, 0], track.y_still - PATH[:, 1])[known]) < allowed
    assert track.shake == pytest.approx(rms(np.hypot(*shifts[known].T)), rel=0.05)


def test_flickering_light_is_not_shake(tracked):
    track = tracked(add_spot(ruler() * (1 + 0.25 * np.sin(n)), *PATH[n], peak=100) for n in range(40))
    assert track.shake == 0 and rms(misses(track, PATH)) < 0.03


def test_a_spot_that_rests_through_the_opening_is_told_from_a_lamp(tracked, monkeypatch):
    monkeypatch.setattr(survey, "_OPENING_FRAMES", 24)  # as for 4K
    path = np.vstack([[PATH[0]] * 45, PATH])
    lamp = add_spot(ruler(), 40, 40, peak=500)
    track = tracked((add_spot(lamp.copy(), x, y, peak=130) for x, y in path), codec="lossless")
    assert misses(track, path).max() < 0.06


@needs_ffmpeg
@pytest.mark.parametrize("turns", range(4))
def test_every_rotation_tag_gives_the_same_motion(tmp_path, turns):
    path = np.column_stack([np.full(10, 100.3), 130 - 9.1 * np.arange(10)])
    scenes = (np.ascontiguousarray(np.rot90(add_spot(wall(), x, y), -turns)) for x, y in path)
    stored = save(scenes, tmp_path, codec="h264")
    # The track header's matrix, written by hand because ffmpeg's option for it changed between releases.
    content = bytearray(stored.read_bytes())
    cos, sin = (round(f(turns * np.pi / 2)) << 16 for f in (np.cos, np.sin))
    start = content.index(b"tkhd") + 44
    content[start : start + 20] = np.array([cos, -sin, 0, sin, cos], ">i4").tobytes()
    stored.write_bytes(content)
    assert misses(track_spot(open_footage(stored)), path).max() < 0.25


@needs_ffmpeg
def test_ten_bit_hevc_is_tracked(tmp_path):
    master = save((add_spot(wall(), x, y) for x, y in PATH[:12]), tmp_path, codec="lossless")
    options = "-c:v libx265 -x265-params log-level=none -crf 16 -tag:v hvc1 -pix_fmt yuv420p10le"
    ffmpeg("-i", master, *options.split(), tmp_path / "phone.mov")
    assert rms(misses(track_spot(open_footage(tmp_path / "phone.mov")), PATH[:12])) < 0.15


@pytest.mark.parametrize(
    ("depth", "gain"), [(np.uint8, 1), (np.uint16, 16), (np.uint16, 257), (np.float32, 0.003)]
)
def test_a_still_beam_is_centred_despite_a_hot_pixel(tmp_path, depth, gain):
    picture = add_spot(wall(level=6), 150.3, 70.6, sigma=14, peak=90)[..., 0]
    picture[20, 30] = 255
    Image.fromarray((picture * gain).astype(depth)).save(tmp_path / "beam.tif")
    assert misses(track_spot(open_footage(tmp_path / "beam.tif")), np.array([[150.3, 70.6]])) < 0.05
