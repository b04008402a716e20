import numpy as np
import pytest
import scipy.io

from phantom.io.recordings.read import read_recording, read_table
from tests.support.logs import in_small_blocks, lines, read

WAVE = np.sin(np.arange(600) / 16)
DIAMETER = [f"{6.4 + 0.08 * x:.4f}" for x in WAVE]
PRESSURE = [f"{100 + 20 * x:.2f}" for x in WAVE]
WORDS = ["BURNOUT", "-FFFFFFF", "+OVER", "Err 02", "*******", "----", "#DIV/0!", "LOW"]
SENTINELS = ["-99.9999", "99.9999", "9.9e+37", "-9.9e+37", "-32768", "-9999", "999.9", "65535"]
LAYOUTS = {
    "after time": ("t_ms,Diameter (mm)", "{n},{d}"),
    "first": ("Diameter (mm),Pressure (mmHg)", "{d},100.5"),
    "after a timestamp": ("when,Diameter (mm),Pressure (mmHg)", "10:{m}:{s}.5,{d},100.5"),
    "alone": ("Diameter (mm)", "{d}"),
    "labelled": ("ready", "t={n} ms, Diameter: {d} mm"),
}


def empty_rows(recording, name):
    return np.flatnonzero(np.isnan(recording[name].values)).tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("bad", [[0, 200, 201, 599], range(450)], ids=["scattered", "at the start"])
def test_a_code_is_emptied_counted_and_named(tmp_path, layout, bad):
    header, form = LAYOUTS[layout]
    # Only a known word is told from a line of text, where it stands alone or behind a label.
    unknown = {"alone": ["LOW", "Err 02", "----", "*******", "#DIV/0!"], "labelled": ["LOW"]}.get(layout, [])
    for code in (code for code in WORDS + SENTINELS if code not in unknown):
        rows = [
            form.format(n=n, m=n // 60, s=n % 60, d=code if n in bad else d) for n, d in enumerate(DIAMETER)
        ]
        recording = read(tmp_path, lines(header, rows))
        assert (recording.sizes["time"], empty_rows(recording, "diameter")) == (600, list(bad)), code
        assert f"{code} left {len(bad)} samples" in recording.attrs["warnings"].replace("'", "")


@pytest.mark.parametrize("code", ["-99.9999", "99.9999", "-999", "-32768"])
def test_a_code_is_found_in_any_block_and_within_the_signals_range(tmp_path, monkeypatch, code):
    in_small_blocks(monkeypatch)
    rows = [f"{n},{code if 120 <= n < 220 else p}" for n, p in enumerate(PRESSURE)]
    assert empty_rows(read(tmp_path, lines("t_ms,P_mmHg", rows)), "pressure") == list(range(120, 220))


@pytest.mark.parametrize(
    "values",
    [
        np.rint(1000 + 3 * WAVE),
        np.r_[np.full(300, 999.0), np.full(300, 998.0)],
        np.arange(9000.0, 11000.0),
        np.round(100 - 50 * np.exp(-np.arange(600) / 20), 4),
        np.round(99 + np.random.default_rng(0).normal(size=600), 1),
        np.full(600, 999.9),
    ],
)
def test_a_reading_that_only_looks_like_a_code_is_kept(tmp_path, values):
    recording = read(tmp_path, lines("P_Pa", map(str, values)))
    assert (recording["pressure"].values.tolist(), recording.attrs["warnings"]) == (values.tolist(), "")


def test_codes_in_a_binary_file_and_in_a_table_of_pairs(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"ppg": np.float32([1, 2, -99.9999, 3, 9.9e37, 2])})
    assert empty_rows(read_recording(tmp_path / "a.mat"), "ppg") == [2, 4]
    (tmp_path / "a.csv").write_text(lines("who,sbp", "A,120", "B,-999", "C,145", "D,98"))
    assert empty_rows(read_table(tmp_path / "a.csv"), "sbp") == [1]


def test_a_diameter_of_zero_or_less_is_no_reading(tmp_path):
    cells = ["0", *DIAMETER[1:50], "-0.2", "-1.5", "-0.7", *DIAMETER[53:]]
    recording = read(tmp_path, lines("x", cells), maps=["diameter=x:mm"])
    assert empty_rows(recording, "diameter") == [0, 50, 51, 52]
    assert "4 samples of diameter" in recording.attrs["warnings"]


def test_a_change_of_diameter_keeps_its_negative_half(tmp_path):
    recording = read(tmp_path, lines("Diameter (um)", map(str, 80 * WAVE)))
    np.testing.assert_allclose(recording["diameter"], 80e-6 * WAVE)
    assert "change of diameter" in recording.attrs["warnings"]


@pytest.mark.parametrize(
    ("header", "target"), [("t_ms,gauge", "gauge:mm"), ("t_ms,gauge", "2:mm"), ("0,WAIT", "2:mm")]
)
def test_a_map_wins_over_a_column_that_looks_like_text(tmp_path, header, target):
    rows = [f"{n + 1},{'WAIT' if n < 11_000 else 6.5}" for n in range(11_050)]
    recording = read(tmp_path, lines(header, rows), maps=["time=1:ms", f"diameter={target}"])
    assert recording["diameter"].count() == 50


@pytest.mark.parametrize("code", [-99.9999, 99.9999])
def test_a_code_is_found_where_the_signal_jumps_as_far(tmp_path, code):
    table = [0, code, 100, 150, 200, 250]
    square = [code if n == 13 else 150.25 * (n // 5 % 2) + n % 3 for n in range(100)]
    assert empty_rows(read(tmp_path, lines("P_mmHg", map(str, table))), "pressure") == [1]
    assert empty_rows(read(tmp_path, lines("P_mmHg", map(str, square))), "pressure") == [13]


def test_a_data_logger_that_pads_its_signs_and_splits_its_time(tmp_path):
    cells = ["BURNOUT" if n < 30 else f"+ {20 + n / 10:.1f}" for n in range(100)]
    rows = [f"2020/01/01 10:00:{n // 10:02},{n % 10 * 100},{cell},- 1.25" for n, cell in enumerate(cells)]
    recording = read(tmp_path, lines("Date&Time,ms,Temp,CH2", "Time,ms,degC,V", rows))
    np.testing.assert_allclose(recording["time"], np.arange(100) / 10, atol=1e-6)
    np.testing.assert_allclose(recording["temperature"][30:], 293.15 + np.arange(30, 100) / 10)
    assert recording["CH2"].values.tolist() == [-1.25] * 100
