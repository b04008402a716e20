import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.io.recordings.channels import channel_series, has_clock
from phantom.io.recordings.read import ReadOptions, read_blocks, read_recording
from phantom.io.recordings.write import write_recording
from tests.support.logs import in_small_blocks, lines, read

TABLE = lines("Pressure (kPa),Diameter (mm)", [f"{n},{6 + n / 100}" for n in range(90)])


def test_rows_are_numbered_and_never_pass_for_seconds(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    recording = read(tmp_path, TABLE)
    assert recording["time"].values.tolist() == list(range(90))
    assert [has_clock(block) for block in read_blocks(tmp_path / "log.csv")][:2] == [False, False]
    with pytest.raises(InputError, match="--rate HZ"):
        channel_series(recording, "pressure")


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_a_saved_table_has_no_clock_until_it_is_given_a_rate(tmp_path, suffix):
    write_recording(read(tmp_path, TABLE), path := tmp_path / f"saved{suffix}")
    saved = read_recording(path)
    assert (has_clock(saved), list(saved)) == (False, ["pressure", "diameter"])
    timed = read_recording(path, ReadOptions(rate=10))
    np.testing.assert_allclose(channel_series(timed, "pressure"), [np.arange(90) / 10, np.arange(90) * 1e3])


@pytest.mark.parametrize("name", ["control1", "control3", "control5", "control7", "elastase1", "elastase7"])
def test_real_inflation_tables(real_data, name):
    path = real_data(f"inflation/{name}.csv")
    recording, written = read_recording(path), np.loadtxt(path, delimiter=",", skiprows=1)
    np.testing.assert_allclose(recording["pressure"], written[:, 0] * 133.3224, rtol=1e-6)
    np.testing.assert_allclose(recording["diameter"], written[:, 1] * 1e-6)
