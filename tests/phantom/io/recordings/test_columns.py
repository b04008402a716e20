import numpy as np
import pytest

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.io.recordings.channels import require
from tests.support.logs import CLEAN, ROWS, assert_clean, lines, read, refusal

MAPS = ["time=1:s", "pressure=2:mmHg", "inductance=3:nH"]


def test_maps_by_number_and_by_name(tmp_path):
    assert_clean(read(tmp_path, lines(ROWS), maps=MAPS))
    maps = ["time=A:s", "pressure=p@1:a:mmHg", "inductance=Coil 1"]
    assert_clean(
        read(tmp_path, lines("a,p@1:a,Coil 1 (nH)", ROWS), maps=[maps[0], "pressure=2:mmHg", maps[2]])
    )
    assert "x" in read(tmp_path, lines("t_s,p@1:a,b", ROWS), maps=["x=p@1:a"])


def test_scale_is_applied_in_the_mapped_unit(tmp_path):
    recording = read(tmp_path, "1\n2\n", rate=4, maps=["pressure=1:mmHg"], scales=["pressure=400,40"])
    np.testing.assert_allclose([recording["time"], recording["pressure"] / MMHG], [[0, 0.25], [440, 840]])


def test_two_candidates_leave_the_choice_to_the_user(tmp_path):
    recording = read(tmp_path, lines("t_s,Pressure 1 (kPa),Pressure 2 (kPa)", ROWS))
    assert list(recording) == ["Pressure 1", "Pressure 2"]
    with pytest.raises(InputError, match="--map pressure=2:kPa"):
        require(recording, "pressure")


def test_a_column_in_the_wrong_unit_does_not_pass_for_the_channel(tmp_path):
    recording = read(tmp_path, lines("t_s,pressure [V],temperature", ROWS))
    assert list(recording) == ["pressure_raw", "temperature_raw"]
    assert "--scale pressure=" in recording.attrs["warnings"]


def test_signals_read_for_their_shape_need_no_unit(tmp_path):
    recording = read(tmp_path, lines("t_s,ECG,x", ROWS), maps=["scg=x:g"])
    assert {name: recording[name].attrs["units"] for name in recording} == {"ecg": "", "scg": "g"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"maps": ["pressure"]}, "should read CHANNEL=COLUMN"),
        ({"maps": ["force=9:N"]}, "names no column"),
        ({"maps": ["force=2:kPa"]}, "force cannot be in kPa"),
        ({"maps": ["force=2:wibbles"]}, "not a known unit"),
        ({"maps": ["a=2", "a=3"]}, "twice"),
        ({"scales": ["force=2"]}, "names no channel"),
        ({"scales": ["pressure=0"]}, "other than 0"),
        ({"scales": ["pressure=a"]}, "should read CHANNEL=GAIN"),
        ({"rate": -1}, "must be positive"),
    ],
)
def test_bad_options(tmp_path, options, cause):
    assert cause in refusal(tmp_path, CLEAN, **options)


def test_a_unit_is_never_guessed(tmp_path):
    assert "needs a unit" in refusal(tmp_path, lines(ROWS), maps=["time=1:s", "pressure=2"])


def test_overriding_the_files_unit_is_said(tmp_path):
    assert "overrides" in read(tmp_path, CLEAN, maps=["pressure=2:kPa"]).attrs["warnings"]


def test_shared_maps_pass_over_a_file_that_says_otherwise(tmp_path):
    shared = {"maps": ["time=1:ms", *MAPS[1:]], "scales": ["pressure=2"], "skip_absent": True}
    reference = read(tmp_path, lines("time [s],diameter [mm]", "0,3", "1,4"), **shared)
    assert (list(reference), reference["time"].values[1], reference.attrs["maps_applied"]) == (
        ["diameter"],
        1,
        "",
    )
    log = read(tmp_path, lines(ROWS), **shared)
    assert (log.attrs["maps_applied"].splitlines(), log.attrs["scales_applied"]) == (
        shared["maps"],
        "pressure=2",
    )
