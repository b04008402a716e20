import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image

from phantom.core.errors import InputError
from phantom.io.scans.scan import ScanOptions
from phantom.io.video.opening import open_footage
from phantom.measure.ultrasound.measure import measure_scan
from tests.support.dicom_files import whole, write_dicom
from tests.support.drawn_scans import b_mode_frames

LEVELS = np.arange(10, 70, 10, dtype=np.uint8)
STACK = LEVELS[:, None, None] * np.ones((1, 9, 12), np.uint8)


def levels(footage):
    return [frame.image[0, 0, 0] for frame in footage.frames()]


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "truncate": True},
        {"imagej": True, "byteorder": ">", "truncate": True},
        {"ome": True},
        {"bigtiff": True, "compression": "zlib"},
    ],
)
def test_every_layout_of_a_tiff_stack_gives_its_frames(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", STACK.astype(np.uint16) * 9, metadata={"axes": "TYX"}, **options)
    assert levels(open_footage(tmp_path / "a.tif")) == (LEVELS.astype(int) * 9).tolist()


def test_a_stack_written_page_by_page_or_with_lzw(tmp_path):
    for page in STACK:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    pages = [Image.fromarray(page) for page in STACK]
    pages[0].save(tmp_path / "b.tif", save_all=True, append_images=pages[1:], compression="tiff_lzw")
    assert (
        levels(open_footage(tmp_path / "a.tif"))
        == levels(open_footage(tmp_path / "b.tif"))
        == LEVELS.tolist()
    )


def test_channels_are_not_frames_and_imagej_gives_the_times(tmp_path):
    labels = {"axes": "TCYX", "finterval": 0.25}
    tifffile.imwrite(tmp_path / "a.tif", STACK.reshape(3, 2, 9, 12), imagej=True, metadata=labels)
    footage = open_footage(tmp_path / "a.tif")
    assert levels(footage) == [15, 35, 55] and [frame.time for frame in footage.frames()] == [0, 0.25, 0.5]
    assert "2 channels" in footage.warnings[0]


def test_a_cut_off_imagej_stack_gives_its_whole_frames_and_says_so(tmp_path, capfd):
    stack = np.repeat(np.repeat(STACK, 8, axis=1), 8, axis=2)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TYX"})
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[: stack[0].size * 9 // 2])
    footage = open_footage(tmp_path / "a.tif", rate=1)
    assert levels(footage) == [10, 20, 30, 40] and "2 damaged" in footage.warnings[0]
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("imagej_one_directory.tif", 60),
        ("imagej_two_channels.tif", 30),
        ("count_too_low.dcm", 90),
        ("count_too_high.dcm", 90),
        ("h264.dcm", 90),
    ],
)
def test_files_that_an_earlier_release_miscounted(hard_input, name, count):
    footage = open_footage(hard_input(f"images/{name}"))
    assert [frame.time for frame in footage.frames()] == pytest.approx(np.arange(count) / 30, abs=1e-3)
    assert any("holds 90" in note for note in footage.warnings) == name.startswith("count")


@pytest.mark.parametrize("name", ["count_too_low.dcm", "h264.dcm"])
def test_a_compressed_loop_has_its_pulse(hard_input, name):
    assert measure_scan(hard_input(f"images/{name}")).summary()["heart_rate_bpm"] == pytest.approx(72, abs=1)


@pytest.mark.parametrize("declared", [4, 9])
def test_the_stored_frames_count_and_not_the_header(tmp_path, declared):
    dataset = pydicom.dcmread(write_dicom(tmp_path / "a.dcm", STACK, [], FrameTime=40))
    dataset.NumberOfFrames = declared
    dataset.save_as(tmp_path / "a.dcm")
    footage = open_footage(tmp_path / "a.dcm")
    assert levels(footage) == LEVELS.tolist() and f"declares {declared}" in footage.warnings[0]


def test_a_folder_of_single_dicom_frames_goes_by_instance_number(tmp_path):
    frames, widths = b_mode_frames(across=True, count=12)
    for number, frame in enumerate(frames):
        pane = whole(frame, layout=1, dx=0.01, dy=0.01)
        write_dicom(tmp_path / f"IM{number * 5 % 12}", frame, [pane], InstanceNumber=number + 1)
    with pytest.raises(InputError, match="--time-scale"):
        measure_scan(tmp_path)
    recording = measure_scan(tmp_path, ScanOptions(time_scale=0.04)).recording
    assert recording.diameter.values == pytest.approx(widths * 1e-4, abs=4e-5)


def test_single_dicom_frames_are_timed_by_their_clock_across_midnight(tmp_path):
    for number, clock in enumerate(["235959.90", "235959.95", "000000.05"]):
        write_dicom(tmp_path / f"{number}.dcm", STACK[number], [], ContentTime=clock)
    assert [frame.time for frame in open_footage(tmp_path).frames()] == pytest.approx([0, 0.05, 0.15])
