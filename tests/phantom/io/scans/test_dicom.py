import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom.tag import Tag

from phantom.core.errors import InputError
from phantom.io.scans.read import read_scan
from phantom.io.scans.scan import ScanOptions
from phantom.io.video.opening import is_dicom
from phantom.measure.ultrasound.measure import measure_scan
from tests.support.dicom_files import region, whole, write_dicom
from tests.support.drawn_scans import b_mode_frames


def pixels(scan):
    return np.rint(scan.brightness * 255)


@pytest.mark.parametrize(
    "encoding",
    ["grey", "rgb", "planar", "sepia", "ybr", "jpeg", "palette", "rle", "inverted", "12 bits", "bare"],
)
def test_every_encoding_gives_the_same_walls(small, tmp_path, encoding):
    path = write_dicom(tmp_path / "IM0001", small.picture, [whole(small.picture)], encoding)
    assert is_dicom(path)
    recording = measure_scan(path).recording
    assert recording.diameter.values == pytest.approx(small.width * 25e-6, abs=5e-6)


def test_other_files_are_not_dicom(tmp_path):
    (tmp_path / "log.dcm").write_text("time,pressure\n" * 20)
    assert not any(is_dicom(path) for path in (tmp_path / "log.dcm", tmp_path, tmp_path / "absent"))


def test_the_m_mode_pane_of_a_split_screen_sets_the_scale(small, tmp_path):
    screen = np.full((460, 300), 90, np.uint8)
    screen[130:430, 30:270] = small.picture
    panes = [
        region((0, 0, 299, 119), layout=1, dx=0.02, dy=0.02),
        region((30, 430, 269, 459), layout=4, kind=10, units=(4, 0)),
        region((30, 130, 269, 429), dx=0.005, dy=0.003, scrolling=1, reference=(239, -20), value=(0.0, 0.1)),
    ]
    path = write_dicom(tmp_path / "split.dcm", screen, panes, PixelSpacing=[0.5, 0.5])
    recording = measure_scan(path).recording
    assert recording.time.values == pytest.approx(np.arange(240) * 0.005)
    assert recording.near.values == pytest.approx(1e-3 + (small.near + 20) * 30e-6, abs=5e-6)


def test_negative_steps_turn_the_picture_round(small, tmp_path):
    pane = whole(small.picture, dx=-0.004, dy=-0.0025, reference=(0, 299))
    scan = read_scan(write_dicom(tmp_path / "a.dcm", small.picture[::-1, ::-1], [pane]))
    assert (pixels(scan) == small.picture).all() and scan.first_depth == 0


@pytest.mark.parametrize("regions", [[], [region((0, 0, 239, 299), units=(0, 0))]])
def test_without_calibration_the_user_must_give_the_scales(small, tmp_path, regions):
    path = write_dicom(tmp_path / "a.dcm", small.picture, regions, PixelSpacing=[0.5, 0.5])
    with pytest.raises(InputError, match=r"no depth calibration.*--depth-scale"):
        read_scan(path)
    with pytest.raises(InputError, match="--time-scale"):
        read_scan(path, ScanOptions(depth_scale=3e-5))
    assert read_scan(path, ScanOptions(depth_scale=3e-5, time_scale=0.01)).depth_step == 3e-5


def test_a_given_scale_replaces_the_files_with_a_warning(small, tmp_path):
    path = write_dicom(tmp_path / "a.dcm", small.picture, [whole(small.picture)])
    scan = read_scan(path, ScanOptions(depth_scale=5e-5))
    assert scan.depth_step == 5e-5 and "0.025 mm" in scan.warnings[0]


def test_a_resized_picture_is_refused_and_a_cropped_one_flagged(small, tmp_path):
    with pytest.raises(InputError, match="stale"):
        read_scan(write_dicom(tmp_path / "a.dcm", small.picture, [region((0, 0, 479, 599))]))
    assert (
        "cropped"
        in read_scan(write_dicom(tmp_path / "b.dcm", small.picture, [region((0, 0, 239, 400))])).warnings[0]
    )


LEFT, RIGHT = (0, 0, 99, 299), (100, 0, 239, 299)
SWEEPS = {
    "one region": [region((0, 0, 239, 299), scrolling=2, reference=(99, 0))],
    "own references": [region(RIGHT, reference=(139, 0), value=(-0.4, 0.0)), region(LEFT, reference=(99, 0))],
    "outside reference": [
        region(LEFT, scrolling=2, reference=(99, 0)),
        region(RIGHT, scrolling=2, reference=(239, 0)),
    ],
    "shared reference": [
        region(LEFT, scrolling=2, reference=(99, 0)),
        region(RIGHT, scrolling=2, reference=(-1, 0)),
    ],
    "no references": [region(LEFT, scrolling=2), region(RIGHT, scrolling=2)],
}


@pytest.mark.parametrize("encoding", SWEEPS)
def test_a_wrapped_sweep_comes_back_continuous(small, tmp_path, encoding):
    scan = read_scan(write_dicom(tmp_path / "a.dcm", np.roll(small.picture, 100, axis=1), SWEEPS[encoding]))
    assert (pixels(scan) == small.picture).all()
    assert scan.time == pytest.approx(np.arange(240) * 0.004)


def screens(picture, kind, ends, width=100, bar=0):
    """What a screen shows once each of `ends` columns have arrived."""
    frames = []
    for end in ends:
        frame = np.pad(picture[:, max(end - width, 0) : end], ((0, 0), (0, max(width - end, 0))))
        if kind == "sweep":
            frame[:, :bar] = 0
            frame = np.roll(frame, end, axis=1)
        frames.append(frame)
    return np.array(frames)


@pytest.mark.parametrize(
    ("kind", "flag", "first"),
    [("scroll", 1, 100), ("scroll", 0, 100), ("sweep", 2, 130), ("sweep", 0, 130), ("fill", 3, 60)],
)
def test_an_m_mode_loop_is_joined_into_one_strip(small, tmp_path, kind, flag, first):
    ends = first + np.floor(np.arange(13) * 33.3 / 4).astype(int)
    frames = screens(small.picture, kind, ends)
    pane = whole(frames, scrolling=flag, reference=((first - 1) % 100, 0))
    scan = read_scan(write_dicom(tmp_path / "a.dcm", frames, [pane], FrameTime=33.3))
    joined = pixels(scan)
    start = max(first - 100, 0)
    assert joined.shape[1] >= ends[-2] - start and not scan.warnings
    assert (joined == small.picture[:, start : start + joined.shape[1]]).all()


@pytest.mark.parametrize("field", ["FrameTime", "FrameTimeVector"])
def test_the_pointer_names_the_frame_times(tmp_path, field):
    frames, widths = b_mode_frames(across=True, count=20)
    steps = [0] + [30, 55] * 9 + [30]
    fields = {"FrameTime": 40, "FrameTimeVector": steps, "FrameIncrementPointer": Tag(field), "CineRate": 10}
    path = write_dicom(tmp_path / "a.dcm", frames, [whole(frames, layout=1, dy=0.005)], **fields)
    recording = measure_scan(path, ScanOptions(line=77)).recording
    times = np.arange(20) * 40 if field == "FrameTime" else np.cumsum(steps)
    assert recording.time.values == pytest.approx(times / 1000)
    assert recording.diameter.values == pytest.approx(widths * 50e-6, abs=15e-6)


def test_a_spectral_doppler_strip_is_not_an_m_mode(small, tmp_path):
    path = write_dicom(
        tmp_path / "a.dcm", small.picture, [whole(small.picture, layout=3, kind=3, units=(4, 7))]
    )
    with pytest.raises(InputError, match="none of its regions"):
        read_scan(path)


@pytest.fixture(scope="module")
def sound_file(small, tmp_path_factory):
    picture = small.picture[:20, :20]
    return write_dicom(tmp_path_factory.mktemp("dicom") / "a.dcm", picture, [whole(picture)])


@given(st.integers(0, 1100), st.integers(0, 255), st.booleans())
def test_a_damaged_file_is_read_or_refused_without_quoting_it(sound_file, place, byte, cut):
    content = bytearray(sound_file.read_bytes())
    content[place:] = b"" if cut else bytes([byte]) + content[place + 1 :]
    damaged = sound_file.with_name("damaged.dcm")
    damaged.write_bytes(content)
    try:
        said = " ".join(read_scan(damaged).warnings)
    except InputError as error:
        said = str(error)
    assert "Zebedee" not in said and "Xyzzy" not in said and "\n" not in said
