import sys
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr

from phantom.core.errors import InputError
from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.read import read_blocks, read_recording
from phantom.io.recordings.write import write_recording
from tests.support.logs import assert_clean, in_small_blocks

SAMPLES = Path(__file__).parents[3] / "samples"


@pytest.fixture
def recording():
    rng = np.random.default_rng(0)
    channels = {
        "diameter": 3e-3 + rng.normal(0, 1e-9, 200),
        "temperature": np.full(200, 295.3),
        "a/b": rng.random(200),
    }
    channels["diameter"][5] = np.nan
    return make_recording(
        1.7e9 + np.arange(200) / 300, channels, units={"a/b": "V"}, attrs={"tube": {"n": 2}}
    )


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_blocks_come_back_with_nanometres_and_epoch_times(tmp_path, monkeypatch, recording, suffix):
    path = tmp_path / f"a{suffix}"
    write_recording((recording.isel(time=slice(n, n + 70)) for n in range(0, 200, 70)), path)
    in_small_blocks(monkeypatch)
    shares = []
    assert len(list(read_blocks(path, progress=shares.append))) > 1
    assert shares == sorted(shares) and shares[-1] == 1
    again = read_recording(path)
    assert again["time"].values.tolist() == recording["time"].values.tolist()
    for name in recording:
        np.testing.assert_allclose(again[name], recording[name], rtol=1e-11)
        assert again[name].attrs["units"] == recording[name].attrs["units"]


def test_csv_is_plain_and_holds_no_formula(tmp_path):
    channels = {"temperature": [295.3, np.nan], "pressure": [133.322387415, np.inf], "=cmd()": [1.0, 2.0]}
    write_recording(make_recording([0, 0.009000000000000001], channels), tmp_path / "a.csv")
    expected = "time [s],temperature [degC],pressure [mmHg],'=cmd()\n0,22.15,1,1\n0.009,,,2\n"
    assert (tmp_path / "a.csv").read_text() == expected


def test_plain_xarray_opens_it_and_a_newer_version_is_refused(tmp_path, recording):
    write_recording(recording, tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as plain:
        xr.testing.assert_equal(plain["diameter"], recording["diameter"])
        assert (plain.attrs["recording_format_version"], plain.attrs["tube"]) == (1, '{"n": 2}')
    assert "diameter" in read_recording(tmp_path)
    with h5netcdf.File(tmp_path / "result.nc", "a") as file:
        file.attrs["recording_format_version"] = 2
    with pytest.raises(InputError, match="upgrade"):
        read_recording(tmp_path / "result.nc")


def test_a_failure_part_way_leaves_nothing(tmp_path, recording):
    def blocks():
        yield recording
        raise InputError("torn")

    with pytest.raises(InputError, match="torn"):
        write_recording(blocks(), tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["recording-v1.nc", "recording-v1.csv"])
def test_the_first_format_still_opens(name):
    assert_clean(read_recording(SAMPLES / name))


def test_a_profiler_that_holds_on_to_frames_changes_no_byte(recording, tmp_path):
    write_recording(recording, tmp_path / "plain.nc")
    frames, before = [], sys.getprofile()
    sys.setprofile(lambda frame, *_: frames.append(frame))
    try:
        write_recording(recording, tmp_path / "profiled.nc")
    finally:
        sys.setprofile(before)
    assert (tmp_path / "profiled.nc").read_bytes() == (tmp_path / "plain.nc").read_bytes()


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_the_netcdf_library_itself_reads_what_is_written(recording, tmp_path):
    pytest.importorskip("netCDF4")
    whole = (
        recording.drop_vars("a/b")
        .assign(gain=("sensor", [1, 2]), place=("site", [0.5]))
        .assign_coords(site=[7])
    )
    write_recording(whole, tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc", engine="netcdf4"), whole)
