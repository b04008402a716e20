import datetime
import json
import zipfile

import h5py
import nptdms
import numpy as np
import openpyxl
import pytest
import scipy.io
import xarray as xr

from phantom.core.errors import InputError
from phantom.io.recordings.channels import channel_series
from phantom.io.recordings.read import ReadOptions, read_recording
from tests.support.logs import CLEAN, HEADER, ROWS, assert_clean, in_small_blocks, lines, read, refusal

VOLTS = [0.5, -1.25, 2.0, 0.75, 1.5, -0.5]
SCOPES = {
    "Rigol index": lines(
        "X,CH1,Start,Increment,",
        "Sequence,VOLT,-2.0e-03,1.0e-03,",
        [f"{n},{v}," for n, v in enumerate(VOLTS)],
    ),
    "Rigol without index": lines(
        "X,CH1,Start,Increment", "Sequence,Volt,-2e-3,1e-3", [f",{v}" for v in VOLTS]
    ),
    "Rigol t0": lines("CH1V,t0 =-2.000e-03, tInc = 1.000e-03,", [f"{v},," for v in VOLTS]),
    "Rigol seconds": lines("Time(s),CH1V", [f"{n - 2}e-3,{v}" for n, v in enumerate(VOLTS)]),
    "Siglent": lines(
        [
            "Record Length,Analog:6",
            "Vertical Units,CH1:V",
            "Horizontal Units,us",
            "Source,CH1",
            "Second,Value",
        ],
        [f"{n - 2}e-3,{v}" for n, v in enumerate(VOLTS)],
    ),
    "Tektronix above": lines(
        ["Model,MSO54", "Horizontal Units,s", "Vertical Units,V", "", "TIME,CH1"],
        [f"{n - 2}e-3,{v}" for n, v in enumerate(VOLTS)],
    ),
    "Tektronix beside": lines(
        f"{setting},,{n - 2}e-3,{v},"
        for n, (setting, v) in enumerate(
            zip(
                ["Record Length,6", "Trigger Point,2", ",", "Source,CH1", "Vertical Units,V", ","],
                VOLTS,
                strict=True,
            )
        )
    ),
}


@pytest.mark.parametrize("make", SCOPES)
def test_oscilloscopes(tmp_path, make):
    recording = read(tmp_path, SCOPES[make])
    np.testing.assert_allclose(recording["time"], np.arange(-2, 4) * 1e-3, atol=1e-15)
    assert (list(recording), recording["CH1"].attrs["units"]) == (["CH1"], "V")
    assert recording["CH1"].values.tolist() == VOLTS


def test_keysight_channels_have_numbers_for_names(tmp_path):
    text = lines(
        "x-axis,1,2", "second,Volt,Volt", "-1.0E-06,,", "+0.0E+00,+1.5E+00,+2.5E+00", "+1.0E-06,+1E+00,+2E+00"
    )
    recording = read(tmp_path, text, maps=["drive=2"])
    np.testing.assert_array_equal(recording["drive"], [np.nan, 1.5, 1])
    assert "the column headed 2 is number 3" in recording.attrs["warnings"]


def lvm(*segments, x_columns="No", steps="0.5\t0.5"):
    text = lines("LabVIEW Measurement\t", "Separator\tTab", f"X_Columns\t{x_columns}", "***End_of_Header***")
    for clock, rows in segments:
        text += lines(
            [
                "\t",
                "Channels\t2\t",
                "Samples\t3\t3",
                "Date\t2024/03/01\t2024/03/01",
                f"Time\t{clock}\t{clock}",
            ],
            ["Y_Unit_Label\tVolts\tNewtons", "X0\t0\t0", f"Delta_X\t{steps}", "***End_of_Header***"],
            ["X_Value\ta\tb\tComment", *rows],
        )
    return text


@pytest.mark.parametrize("separator", ["\t", ","])
def test_lvm_segments_keep_the_pause_between_them(tmp_path, monkeypatch, separator):
    in_small_blocks(monkeypatch, 100)
    rows = ["\t1\t4\tfirst", "\t2\t5", "\t3\t6"]
    text = lvm(("10:00:00.25", rows), ("10:00:01.75", rows), ("10:00:10.25", rows))
    recording = read(tmp_path, text.replace("\t", separator))
    np.testing.assert_allclose(recording["time"], [0, 0.5, 1, 1.5, 2, 2.5, 10, 10.5, 11])
    assert recording["b"].values.tolist() == [4, 5, 6] * 3


def test_lvm_channels_keep_their_own_rates(tmp_path):
    recording = read(tmp_path, lvm(("10:00:00", ["\t1\t4", "\t2\t5", "\t3"]), steps="0.5\t0.75"))
    assert [part.tolist() for part in channel_series(recording, "a")] == [[0, 0.5, 1], [1, 2, 3]]
    assert [part.tolist() for part in channel_series(recording, "b")] == [[0, 0.75], [4, 5]]


def test_tdms_waveforms_at_two_rates(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch, 100)
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        fast = nptdms.ChannelObject(
            "g", "Pressure", np.arange(100.0), {"wf_increment": 0.25, "unit_string": "kPa"}
        )
        slow = nptdms.ChannelObject("h", "Temp", np.arange(25.0), {"wf_increment": 1.0, "unit_string": "K"})
        writer.write_segment([fast, slow])
    recording = read_recording(tmp_path / "a.tdms")
    assert recording.attrs["rows"] == 100
    np.testing.assert_allclose(
        channel_series(recording, "pressure"), [np.arange(100) / 4, np.arange(100) * 1e3]
    )
    np.testing.assert_allclose(channel_series(recording, "temperature"), [np.arange(25)] * 2)
    assert list(read_recording(tmp_path / "a.tdms", ReadOptions(sheet="h"))) == ["temperature"]


def test_workbook_takes_the_sheet_with_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Tube", 2])
    sheet = book.create_sheet("data")
    for row in (["Run 7"], [], ["when", *HEADER.split(",")[1:]]):
        sheet.append(row)
    for row in ROWS:
        seconds, *values = map(float, row.split(","))
        sheet.append(
            [datetime.datetime(2024, 3, 1, 23, 59, 55) + datetime.timedelta(seconds=seconds), *values]
        )
    book.save(tmp_path / "a.xlsx")
    recording = read_recording(tmp_path / "a.xlsx")
    assert_clean(recording)
    assert "--sheet" in recording.attrs["warnings"]
    with pytest.raises(InputError, match="no sheet 'x'"):
        read_recording(tmp_path / "a.xlsx", ReadOptions(sheet="x"))


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(33 * 10**6))
    with pytest.raises(InputError, match="unpacks to 33 MB"):
        read_recording(tmp_path / "a.xlsx")


def test_matlab_vectors_matrices_and_rate(tmp_path):
    matrix = np.arange(20.0).reshape(2, 10)
    scipy.io.savemat(
        tmp_path / "a.mat", {"fs": 500, "data": matrix, "rec": {"ppg": np.ones(10)}, "who": "me"}
    )
    recording = read_recording(tmp_path / "a.mat", ReadOptions(maps=["ecg=2:mV"]))
    np.testing.assert_allclose(recording["ecg"], matrix[1] * 1e-3)
    assert (recording["time"].values[1], recording["ppg"].size) == (0.002, 10)


def test_matlab_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["ecg"] = np.arange(5.0)[None]
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert read_recording(tmp_path / "a.mat", ReadOptions(rate=1))["ecg"].values.tolist() == [0, 1, 2, 3, 4]


def test_wfdb_signals_keep_their_own_rates_and_their_gaps(tmp_path, monkeypatch):
    pytest.importorskip("wfdb")
    in_small_blocks(monkeypatch, 60)
    frames = np.arange(60, dtype="<i2").reshape(20, 3)
    frames[4, 2] = -32768
    (tmp_path / "r.dat").write_bytes(frames.tobytes())
    signals = ["r.dat 16x2 1/mV 16 0 0 0 0 II", "r.dat 16 1/NU 16 0 0 0 0 PLETH"]
    recording = read(tmp_path, lines("r 2 125 20", signals), name="r.hea")
    np.testing.assert_allclose(
        channel_series(recording, "ecg"), [np.arange(40) / 250, frames[:, :2].ravel() * 1e-3]
    )
    ppg = np.where(frames[:, 2] < 0, np.nan, frames[:, 2])
    np.testing.assert_allclose(channel_series(recording, "ppg"), [np.arange(20) / 125, ppg])
    assert read_recording(tmp_path / "r").sizes == recording.sizes


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_from_another_program(tmp_path, engine):
    time = np.datetime64("2024-03-01T10:00") + np.arange(3) * np.timedelta64(500, "ms")
    other = xr.Dataset({"P": ("time", [1.0, 2, 3], {"units": "kPa"})}, {"time": time})
    other.to_netcdf(tmp_path / "a.nc", engine=engine)
    recording = read_recording(tmp_path / "a.nc")
    np.testing.assert_allclose([recording["time"], recording["pressure"]], [[0, 0.5, 1], [1e3, 2e3, 3e3]])


@pytest.mark.parametrize("magic", [b"TDSm", b"\x89HDF", b"CDF\x01", b"MATLAB 5", b"PK\x03\x04"])
def test_a_damaged_binary_file_is_refused(tmp_path, magic):
    assert ": it " in refusal(tmp_path, magic + bytes(range(200)))


@pytest.mark.parametrize(
    ("record", "warning"), [({"completed": True}, ""), ({}, "not complete"), ([], "damaged")]
)
def test_run_folder(tmp_path, record, warning):
    (tmp_path / "samples.csv").write_text(CLEAN.rstrip())
    (tmp_path / "run.json").write_text(json.dumps(record))
    recording = read_recording(tmp_path)
    assert_clean(recording, slice(-1))
    assert json.loads(recording.attrs["run"]) == record
    assert warning in recording.attrs["warnings"]
    assert ("run.json" in recording.attrs["warnings"]) == bool(warning)
