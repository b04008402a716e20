import json

import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.core.files import to_json, whole_file, whole_folder, write_json


def test_a_failed_write_leaves_what_was_there(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(RuntimeError), whole_folder(tmp_path) as scratch:
        (scratch / "a").write_text("new")
        (scratch / "b").write_text("new")
        raise RuntimeError
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "old"}


def test_an_input_is_never_replaced_even_under_another_name(tmp_path):
    (tmp_path / "log").write_text("data")
    with (
        pytest.raises(InputError, match="is an input"),
        whole_file(tmp_path / "." / "log", inputs=[tmp_path / "log"]),
    ):
        pass
    assert (tmp_path / "log").read_text() == "data"


def test_json_is_strict():
    assert json.loads(to_json({"a": np.array([1.0, np.nan]), "b": np.inf})) == {"a": [1, None], "b": None}


@pytest.mark.parametrize("name", ["fitted-phantom.toml", "calibration.json"])
def test_a_replaced_settings_file_is_kept_once_and_never_overwritten(tmp_path, caplog, name):
    def write(text):
        with whole_folder(tmp_path) as scratch:
            (scratch / name).write_text(text)
            (scratch / "summary.json").write_text(text)
        return {file.name: file.read_text() for file in tmp_path.iterdir() if file.name != "summary.json"}

    first, second = (name.replace(".", f".old-{number}.") for number in (1, 2))
    assert write("made") == write("made") == {name: "made"} and not caplog.text
    for edit in ("edited", "edited again", "edited"):
        (tmp_path / name).write_text(edit)
        found = write("made")
    assert found == {name: "made", first: "edited", second: "edited again"}
    assert first in caplog.records[-1].getMessage()


def test_a_calibration_is_kept_under_any_name(tmp_path):
    for gain in (1, 2):
        write_json({"gain": gain}, tmp_path / "cuff.json", keep_old=True)
    assert '"gain": 1' in (tmp_path / "cuff.old-1.json").read_text()


def test_a_failed_write_inside_a_scratch_folder_leaves_nothing_of_itself(tmp_path):
    with whole_folder(tmp_path) as scratch:
        (scratch / "kept").write_text("whole")
        with pytest.raises(RuntimeError), whole_file(scratch / "file") as file:
            file.write_text("half")
            raise RuntimeError
        for place in (scratch, scratch / "inner"):
            with pytest.raises(RuntimeError), whole_folder(place) as inner:
                (inner / "file").write_text("half")
                raise RuntimeError
    assert [file.name for file in tmp_path.rglob("*")] == ["kept"]
