import json

import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.core.files import to_json, whole_file, whole_folder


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
