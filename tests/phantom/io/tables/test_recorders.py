"""LabChart and Biopac files, written here after their makers' descriptions and public readers."""

import re
import struct

import numpy as np
import pytest
import scipy.io

from models.constants import MMHG
from phantom.io.recordings.channels import channel_series, events_of
from phantom.io.recordings.read import read_recording
from phantom.io.recordings.write import write_recording
from tests.support.logs import in_small_blocks, lines, read, refusal

ROWS = 60
TIME = np.arange(ROWS) / 100
PRESSURE = 100.5 + np.arange(ROWS) % 9  # mmHg
DIAMETER = 6.25 + np.arange(ROWS) / 1000  # mm
CELLS = [f"{p}\t{d:.3f}" for p, d in zip(PRESSURE, DIAMETER, strict=True)]


def labchart(
    lead="{t:.7g}\t", *, start=0.0, later=0.0, form="StartOfBlock", comments=None, cells=CELLS, **head
):
    """One block that began `later` seconds after noon, and whose time column starts at `start`."""
    head = {
        "Interval": "0.01 s",
        "ExcelDateTime": f"{45000.5 + later / 86400:.16e}\t3/15/2023 12:00:00.000000",
        "TimeFormat": form,
        "DateFormat": "",
        "ChannelTitle": "Pressure\tDiameter",
        "Range": "10.000 V\t10.000 V",
        "UnitName": "mmHg\tmm",
        "TopValue": "250.0\t10.0",
    } | head
    rows = [
        lead.format(t=t, ms=t * 1e3, m=int(t // 60), s=t % 60) + row + (comments or {}).get(n, "")
        for n, (t, row) in enumerate(zip((start + TIME).round(6), cells, strict=True))
    ]
    return lines([f"{key}=\t{value}" for key, value in head.items() if value is not None], rows)


def assert_signals(recording, time=TIME):
    repeats = len(time) // ROWS
    np.testing.assert_allclose(recording["time"], time, atol=1e-6)
    np.testing.assert_allclose(recording["pressure"], np.tile(PRESSURE, repeats) * MMHG)
    np.testing.assert_allclose(recording["diameter"], np.tile(DIAMETER, repeats) * 1e-3)


@pytest.fixture(params=["whole", "in blocks"], autouse=True)
def _any_blocks(request, monkeypatch):
    if request.param == "in blocks":
        in_small_blocks(monkeypatch, 130)


LABCHART = {
    "time": labchart(),
    "no time": labchart(""),
    "time and date": labchart("{t:.7g}\t3/15/2023\t", DateFormat="M/d/yyyy"),
    "date and time": labchart("15.03.2023\t{t:.7g}\t"),
    "a Hungarian date": labchart("{t:.7g}\t2023. 03. 15.\t"),
    "a date in words": labchart("{t:.7g}\tWednesday, March 15, 2023\t"),
    "a Japanese date": labchart("{t:.7g}\t2023年3月15日\t"),
    "date alone": labchart("3/15/2023\t"),
    "minutes and seconds": labchart("{m}:{s:05.2f}\t"),
    "milliseconds": labchart("{ms:.0f}\t", Interval="10 ms"),
    "units in the range": labchart(UnitName=None, Range="250.0 mmHg\t10.000 mm"),
    "a star for no unit": labchart(UnitName="*\tmm", Range="250.0 mmHg\t10.000 V"),
    "decimal commas": labchart().replace(".", ","),
    "quoted titles": labchart(ChannelTitle='"Pressure"\t"Diameter"'),
    "saved again as CSV": labchart("").replace("\t", ",").replace("\n", ",,\r\n"),
    "a comment on the first row": labchart("", comments={0: "\t#* 12:30\t5"}),
    "a comment after a space": labchart(comments={7: " #* go"}),
    "an empty last channel": labchart(
        ChannelTitle="Pressure\tDiameter\tSpare", cells=[row + "\t" for row in CELLS]
    ),
    "a blank line in the head": labchart().replace("Range=", "\nRange="),
    "under a title": "Mouse 3\n\n" + labchart(),
}


@pytest.mark.parametrize("way", LABCHART)
def test_labchart_text(tmp_path, way):
    recording = read(tmp_path, LABCHART[way])
    assert_signals(recording)
    assert (recording.attrs["warnings"], recording.attrs["start_time"]) == ("", "2023-03-15T12:00:00")


@pytest.mark.parametrize(
    ("first", "second", "times"),
    [
        ({}, {"later": 90.25}, (0, 90.25)),
        ({"lead": ""}, {"lead": "", "later": 90.25}, (0, 90.25)),
        ({"start": 30}, {"later": 90}, (30, 90)),
        ({"start": 300}, {"later": 90}, (300, 390)),
        ({"form": "StartOfFile"}, {"form": "StartOfFile", "start": 0.6, "later": 90}, (0, 90)),
        (
            {"form": "TimeOfDay", "start": 43200},
            {"form": "TimeOfDay", "start": 5, "later": 43205},
            (43200, 86405),
        ),
    ],
)
def test_labchart_blocks_are_placed_by_their_start_times(tmp_path, first, second, times):
    recording = read(tmp_path, labchart(**first) + labchart(**second))
    assert_signals(recording, np.add.outer(times, TIME).ravel())
    assert "restarts_s" not in recording.attrs


def test_labchart_blocks_without_dates_follow_on_and_say_so(tmp_path):
    recording = read(tmp_path, labchart(ExcelDateTime=None) * 2)
    assert_signals(recording, np.arange(2 * ROWS) / 100)
    assert "unknown" in recording.attrs["warnings"]


def test_a_later_labchart_block_is_matched_by_title_and_unit(tmp_path):
    swapped = [f"{d * 1e3:.0f}\t{p}" for p, d in zip(PRESSURE, DIAMETER, strict=True)]
    second = labchart(later=10, ChannelTitle="Diameter\tPressure", UnitName="µm\tmmHg", cells=swapped)
    assert_signals(read(tmp_path, labchart() + second), np.r_[TIME, 10 + TIME])
    uncalibrated = labchart(UnitName="*\t*") + labchart(later=10)
    assert "--sheet 2" in refusal(tmp_path, uncalibrated)
    assert_signals(read(tmp_path, uncalibrated, sheet="2"))


def test_labchart_comments_are_events_and_survive_saving(tmp_path):
    first = labchart(comments={3: '\t#* Baseline, "1:2"', 40: "\t#1 valve #2 pump on "})
    recording = read(tmp_path, first + labchart("", later=5, comments={10: "\t#* =drug"}))
    write_recording(recording, tmp_path / "saved.nc")
    expected = [(0.03, "Baseline, 1:2"), (0.4, "valve"), (0.4, "pump on"), (5.1, "=drug")]
    assert events_of(recording) == events_of(read_recording(tmp_path / "saved.nc")) == expected
    assert_signals(recording, np.r_[TIME, 5 + TIME])


def test_a_failed_labchart_sample_keeps_its_place(tmp_path):
    recording = read(tmp_path, labchart("", cells=["NaN\tNaN", "OVER\t6.251", *CELLS[2:]]))
    np.testing.assert_allclose(recording["pressure"], np.r_[np.nan, np.nan, PRESSURE[2:]] * MMHG)
    np.testing.assert_allclose(recording["time"], TIME)


@pytest.mark.parametrize("titles", ["A\tB\tC\tD", "A\tB\tC", "A"])
def test_labchart_titles_that_do_not_match_the_rows_are_refused(tmp_path, titles):
    assert "but its rows have 3 cells" in refusal(tmp_path, labchart(ChannelTitle=titles, Range=None))


@pytest.mark.parametrize("version", ["4", "5"])
def test_labchart_matlab_export(tmp_path, version):
    """Two blocks in 16 bits; the diameter at half the rate, in metres; the third channel empty."""
    counts = [PRESSURE * 2 - 100, DIAMETER[::2] * 1e3]
    variables = {
        "data": np.concatenate(counts * 2).round().astype(np.int16)[None],
        "datastart": [[1.0, 91], [61, 151], [-1, -1]],
        "dataend": [[60.0, 150], [90, 180], [-1, -1]],
        "samplerate": [[100.0, 100], [50, 50], [0, 0]],
        "scaleunits": [[0.5, 0.5], [1e-6, 1e-6], [0, 0]],
        "scaleoffset": [[100.0, 100], [0, 0], [0, 0]],
        "titles": np.array(["Pressure ", "Diameter ", "Channel 3"]),
        "unittext": np.array(["m   ", "mmHg"]),
        "unittextmap": [[2.0, 2], [1, 1], [-1, -1]],
        "blocktimes": [738960.5, 738960.5 + 20 / 86400],
        "tickrate": [[100.0], [100]],
        "com": [[-1.0, 2, 25, 1, 1]],
        "comtext": np.array(["pump on"]),
    }
    scipy.io.savemat(tmp_path / "a.mat", variables, format=version)
    recording = read_recording(tmp_path / "a.mat")
    time = np.r_[TIME, 20 + TIME]
    np.testing.assert_allclose(
        channel_series(recording, "pressure"), [time, np.tile(PRESSURE, 2) * MMHG], atol=2e-5
    )
    found = channel_series(recording, "diameter")
    np.testing.assert_allclose(found[0], time[::2], atol=2e-5)
    np.testing.assert_allclose(found[1], np.tile(DIAMETER[::2], 2) * 1e-3)
    assert events_of(recording) == [(pytest.approx(20.25, abs=2e-5), "pump on")]
    assert recording.attrs["start_time"] == "2023-03-15T12:00:00"


def biopac(axis="", per_second=0.0, *, form=".6g", counts=f"{ROWS}\t{ROWS}\t", top=("run1.acq",)):
    lead = "\t" * bool(axis)
    rows = [
        f"{t * per_second:{form}}\t" * bool(axis) + f"{row}\t" for t, row in zip(TIME, CELLS, strict=True)
    ]
    head = [
        *top,
        "10 msec/sample",
        "2 channels",
        "Pressure",
        "mmHg",
        "Diameter",
        "mm",
        f"{axis}{lead}CH1\tCH13\t",
    ]
    return lines(head, [lead + counts] * bool(counts), rows)


BIOPAC = {
    "no time": biopac(),
    "seconds": biopac("sec", 1),
    "milliseconds": biopac("milliSec", 1e3),
    "microseconds": biopac("microSec", 1e6),
    "minutes": biopac("min", 1 / 60),
    "minutes, coarsely": biopac("min", 1 / 60, form=".3f"),
    "hours": biopac("hrs", 1 / 3600),
    "an unknown word for the unit": biopac("Zeit", 1e3),
    "quoted": re.sub(r"[^\t\n]+", r'"\g<0>"', biopac()).replace("\t\n", '\t""\n'),
    "spaces": biopac("min", 1 / 60).replace("\t", " "),
    "counts that a spreadsheet saved again": biopac(counts="6.00E+01\t6.00E+01\t"),
    "no counts": biopac("sec", 1, counts=""),
    "decimal commas": biopac("sec", 1).replace(".", ","),
    "Student Lab": biopac(
        "sec", 1, counts="60 samples\t60 samples\t", top=("a.gtl", "Recording on: 2025-02-21")
    ).replace("\t", ","),
}


@pytest.mark.parametrize("way", BIOPAC)
def test_biopac_text(tmp_path, way):
    recording = read(tmp_path, BIOPAC[way].replace("\n", "\r\n"))
    assert_signals(recording)
    assert recording.attrs["warnings"] == ""


def test_biopac_text_that_lost_rows_keeps_the_files_times_and_says_so(tmp_path):
    kept = [line for line in biopac("sec", 1).splitlines() if not line.startswith("0.3")]
    recording = read(tmp_path, lines(kept))
    np.testing.assert_allclose(recording["time"], np.r_[TIME[:30], TIME[40:]])
    assert "counts 60 samples, but the file holds 50" in recording.attrs["warnings"]


def test_biopac_matlab_export(tmp_path):
    variables = {"data": np.c_[PRESSURE, DIAMETER], "isi": 10, "isi_units": "ms", "start_sample": 0}
    scipy.io.savemat(
        tmp_path / "a.mat", variables | {"labels": ["Pressure", "Diameter"], "units": ["mmHg", "mm"]}
    )
    assert_signals(read_recording(tmp_path / "a.mat"))


def acq():
    """Revision 38: a pressure in scaled 16 bits, a diameter in doubles at half the rate, and a marker."""
    graph = struct.pack("<hIihhhd", 0, 38, 2000, 2, 0, 0, 10.0).ljust(2000, b"\0")
    channels = b"".join(
        struct.pack("<ih40s22x20sidd142xh", 252, n, name, unit, ROWS // (n + 1), 0.5, 100.0, n + 1)
        for n, (name, unit) in enumerate([(b"Pressure", b"mmHg"), (b"Diameter", b"mm")])
    )
    counts = ((PRESSURE - 100) * 2).astype(int)
    samples = b"".join(struct.pack("<hdh", counts[n], DIAMETER[n], counts[n + 1]) for n in range(0, ROWS, 2))
    marker = struct.pack("<iiihhhh8s", 20, 1, 25, 0, 0, 0, 7, b"pump on")
    return (
        graph
        + channels
        + struct.pack("<6h", 4, 0, 2, 2, 8, 1)
        + samples
        + marker
        + b"\x44\x33\x22\x11"
        + bytes(200)
    )


def test_biopac_acq(tmp_path):
    pytest.importorskip("bioread")
    recording = read(tmp_path, acq(), name="a.acq")
    np.testing.assert_allclose(channel_series(recording, "pressure"), [TIME, PRESSURE * MMHG])
    np.testing.assert_allclose(channel_series(recording, "diameter"), [TIME[::2], DIAMETER[::2] * 1e-3])
    assert events_of(recording) == [(0.25, "pump on")]
    for kept in (20, 2100, 2700):
        assert "damaged" in refusal(tmp_path, acq()[:kept])


def test_a_labchart_comment_behind_a_spare_cell_is_kept(tmp_path):
    recording = read(tmp_path, labchart(cells=[row + "\t" for row in CELLS], comments={7: "\t#* go "}))
    assert_signals(recording)
    assert recording.attrs["events"] == "0.070000 s: go"
