import cv2
import numpy as np
import pytest
from PIL import Image

from phantom.core.errors import InputError
from phantom.io.video.luma import brightness_of
from phantom.io.video.opening import open_footage
from phantom.io.video.stills import read_image
from phantom.io.video.writer import write_video
from tests.support.spots import add_spot, ffmpeg, furnished, needs_ffmpeg, save, swing


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    scenes = (add_spot(furnished(), x, y, tint="red") for x, y in swing(30))
    return save(scenes, tmp_path_factory.mktemp("master"), codec="lossless")


def times(footage):
    return np.array([frame.time for frame in footage.frames()])


@needs_ffmpeg
@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_uneven_and_dropped_frames_keep_their_times(master, tmp_path, suffix):
    film = tmp_path / f"uneven{suffix}"
    uneven = "settb=1/90000,setpts=(N/30+0.011*sin(N))/TB,select='not(between(n,9,12))'"
    ffmpeg("-i", master, "-vf", uneven, "-vsync", "passthrough", "-enc_time_base", "1/90000", "-bf", 3, film)
    numbers = np.delete(np.arange(30), [9, 10, 11, 12])
    footage = open_footage(film)
    assert times(footage) == pytest.approx(numbers / 30 + 0.011 * np.sin(numbers), abs=1e-3)
    assert not footage.warnings


@needs_ffmpeg
def test_time_rises_to_the_last_frame_where_the_container_stamps_none(master, tmp_path):
    ffmpeg("-i", master, "-c:v", "libx264", "-pix_fmt", "yuv420p", "-bf", 3, tmp_path / "late.avi")
    assert times(open_footage(tmp_path / "late.avi")) == pytest.approx(np.arange(30) / 30, abs=1e-6)


def test_a_cut_off_video_gives_its_frames_and_says_so(master, tmp_path):
    (tmp_path / "cut.avi").write_bytes(master.read_bytes()[: master.stat().st_size // 2])
    footage = open_footage(tmp_path / "cut.avi")
    count = len(times(footage))
    assert 12 <= count <= 16
    assert f"declares 30 frames, but only {count}" in footage.warnings[0]


@needs_ffmpeg
def test_a_trimmed_video_is_as_long_as_what_is_decoded(master, tmp_path):
    ffmpeg("-i", master, tmp_path / "whole.mp4")
    ffmpeg("-ss", 0.4, "-i", tmp_path / "whole.mp4", "-c", "copy", tmp_path / "trimmed.mp4")
    footage = open_footage(tmp_path / "trimmed.mp4")
    assert times(footage) == pytest.approx(np.arange(18) / 30, abs=1e-3)
    assert "only 18" in footage.warnings[0]


@needs_ffmpeg
def test_a_video_without_its_index_is_refused_by_its_codec(master, tmp_path, capfd):
    ffmpeg("-i", master, tmp_path / "whole.mp4")
    (tmp_path / "cut.mp4").write_bytes((tmp_path / "whole.mp4").read_bytes()[:2000])
    with pytest.raises(InputError, match=r"H\.264.*cut off"):
        open_footage(tmp_path / "cut.mp4")
    assert not capfd.readouterr().err


def test_an_unknown_codec_is_named(master, tmp_path):
    (tmp_path / "odd.avi").write_bytes(master.read_bytes().replace(b"FFV1", b"QQ42"))
    with pytest.raises(InputError, match="QQ42"):
        open_footage(tmp_path / "odd.avi")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mp4", b"", "empty"),
        ("a.txt", b"some notes\n" * 300, "not a video"),
        ("a.png", b"\x89PNG junk", "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_footage(tmp_path / name)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "options", "quick"),
    [
        ("a.mp4", "-pix_fmt yuv420p", True),
        ("a.avi", "-c:v mjpeg -pix_fmt yuvj420p", True),
        ("a.mov", "-c:v libx265 -x265-params log-level=none -tag:v hvc1 -pix_fmt yuv420p", True),
        ("a.mov", "-c:v libx265 -x265-params log-level=none -tag:v hvc1 -pix_fmt yuv420p10le", False),
        ("a.avi", "-c:v rawvideo -pix_fmt yuyv422", False),
    ],
)
def test_the_decoders_plane_is_used_only_where_it_is_luma(master, tmp_path, name, options, quick):
    ffmpeg("-i", master, "-frames:v", 3, *options.split(), tmp_path / name)
    footage = open_footage(tmp_path / name)
    brightness = brightness_of(footage)
    levels = brightness.levels(next(brightness.frames(footage)).image)
    assert brightness.from_decoder == quick
    assert np.abs(levels - cv2.cvtColor(open_footage(master).first, cv2.COLOR_BGR2GRAY)).mean() < 3


def test_paths_need_not_be_ascii(tmp_path):
    folder = tmp_path / "måling 测试"
    images = save([furnished()] * 2, folder)
    write_video(
        [read_image(folder / "shot0.bmp")] * 3, folder / "prøve.mp4", size=(240, 160), rate=25, codec="mpeg4"
    )
    assert times(open_footage(images, rate=10)) == pytest.approx([0, 0.1])
    assert times(open_footage(folder / "prøve.mp4")) == pytest.approx([0, 0.04, 0.08])


@pytest.mark.parametrize("pattern", ["", "shot*.png", "shot%d.png"])
def test_a_sequence_is_in_numeric_order_and_a_broken_image_leaves_a_gap(tmp_path, pattern):
    for number in range(8, 12):
        Image.fromarray(np.full((9, 9), number, np.uint8)).save(tmp_path / f"shot{number}.png")
    (tmp_path / "shot10.png").write_bytes((tmp_path / "shot10.png").read_bytes()[:45])
    footage = open_footage(tmp_path / pattern)
    assert [(frame.time, frame.image[0, 0, 0]) for frame in footage.frames()] == [(0, 8), (1, 9), (3, 11)]
    assert "counts frames" in footage.warnings[0] and "shot10.png" in footage.warnings[1]


def test_a_tiff_stack_keeps_its_depth(tmp_path):
    pages = [Image.fromarray(np.full((9, 12), level, np.uint16)) for level in (300, 4000, 2)]
    pages[0].save(tmp_path / "stack.tif", save_all=True, append_images=pages[1:])
    assert [frame.image[0, 0, 0] for frame in open_footage(tmp_path / "stack.tif").frames()] == [300, 4000, 2]
