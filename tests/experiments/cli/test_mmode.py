import re

import cv2
import numpy as np
import pandas as pd
import pytest

from experiments.plots.scan import scan_figure
from phantom.measure.ultrasound.measure import measure_scan
from tests.support.dicom_files import PRIVATE, whole, write_dicom
from tests.support.drawn_scans import as_scan, b_mode_frames, draw


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    picture = draw("lines", columns=150, rows=330).picture
    return write_dicom(tmp_path_factory.mktemp("scan") / "Zebedee.dcm", picture, [whole(picture)])


def test_a_simulated_scan_is_measured_back(cli, tmp_path):
    dicom, png, truth = cli("simulate", "mmode", "--duration", "2.2", "--out", tmp_path, "--json").json[
        "files"
    ]
    speeds = ("--wall-speed", "970 m/s", "--lumen-speed", "water", "--temperature", "20")
    summary = cli(
        "mmode", dicom, *speeds, "--out", tmp_path / "a.csv", "--beats", tmp_path / "b.csv", "--json"
    ).json
    walls, expected = pd.read_csv(tmp_path / "a.csv"), pd.read_csv(truth)
    assert list(walls)[:4] == list(expected) == ["time [s]", "near [mm]", "far [mm]", "diameter [mm]"]
    assert walls[list(expected)].to_numpy() == pytest.approx(expected.to_numpy(), abs=0.015)
    assert summary["heart_rate_bpm"] == pytest.approx(60, abs=1) and len(pd.read_csv(tmp_path / "b.csv")) == 2
    assert cv2.imread(str(tmp_path / "a-walls.png")).std() > 30
    scales = ("--depth-scale", "25um", "--time-scale", "4ms")
    assert cli("mmode", png, *scales, *speeds, "--json").json["diameter_mm"] == pytest.approx(
        summary["diameter_mm"]
    )


def test_no_name_reaches_an_output(cli, scan, tmp_path):
    outcome = cli("mmode", scan, "--out", tmp_path / "a.nc", "--picture", tmp_path / "a.svg", "--json")
    assert len(outcome.json["files"]) == 2
    written = (
        b"".join(file.read_bytes() for file in tmp_path.iterdir()) + (outcome.out + outcome.err).encode()
    )
    assert not any(value.split("^")[0].encode() in written for value in PRIVATE.values())


def test_a_name_burned_into_the_lumen_is_not_drawn():
    drawn = draw("lines", columns=250, rows=330, knock=0)
    middle = int(drawn.near.mean() + drawn.far.mean()) // 2
    cv2.putText(drawn.picture, "DOE JANE", (20, middle + 6), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 255, 1)
    axes = scan_figure(measure_scan(as_scan(drawn.picture))).axes[0]
    shown = np.asarray(axes.images[0].get_array())
    row = round(middle - axes.get_ylim()[1] / 0.025)
    assert shown[row - 25 : row + 25].max() < 0.15


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--wall-speed", "0.97"], "speed of sound"),
        (["--wall-speed", "ecoflx"], "did you mean"),
        (["--wall-speed", "pdms"], "no speed of sound"),
        (["--lumen-speed", "water", "--temperature", "300"], "0 to 95"),
        (["--layer", "5mm"], "MATERIAL:THICKNESS"),
        (["--layer", "water:-1"], "layer thickness"),
        (["--depth-range", "8:2"], "depth range"),
        (["--depth-range", "40:50"], "shows 0.0 to 8.2 mm"),
        (["--depth-scale", "0"], "depth scale"),
        (["--region", "1,2,3"], "LEFT,TOP"),
        (["--region", "900,0,950,50"], "covers nothing"),
        (["--method", "steffensen"], "--min-diameter"),
        (["--mode", "b"], "no B-mode region"),
        (["--walls", "3"], "--walls"),
        (["--line", "5"], "--line"),
        (["--picture", "a.txt"], "must end in"),
    ],
)
def test_bad_options_get_one_line_and_no_output(cli, scan, tmp_path, words, reason):
    assert reason in cli("mmode", scan, "--out", tmp_path / "a.csv", *words).refusal
    assert not list(tmp_path.iterdir())


def test_bad_files_get_one_line(cli, scan, tmp_path):
    (tmp_path / "empty.dcm").touch()
    (tmp_path / "cut.dcm").write_bytes(scan.read_bytes()[:9000])
    for name, reason in (("empty.dcm", "empty"), ("cut.dcm", "cut off"), ("absent.dcm", "no such file")):
        assert reason in cli("mmode", tmp_path / name).refusal
    assert "name of their own" in cli("mmode", tmp_path / "a.png", "--picture", tmp_path / "a.png").refusal


def test_two_likely_vessels_are_drawn_and_refused_with_options_that_select_each(cli, tmp_path):
    upper, lower = (draw("lines", columns=250, rows=330, lumen=lumen, seed=lumen) for lumen in (100, 110))
    cv2.imwrite(str(tmp_path / "two.png"), np.vstack([upper.picture, lower.picture[15:]]))
    words = ("mmode", tmp_path / "two.png", "--depth-scale", "25um", "--time-scale", "4ms")
    refusal = cli(*words, "--out", tmp_path / "a.csv").refusal
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a-walls.png", "two.png"]
    hints = re.findall(r"give (--[\w-]+) ([\d.:]+)", refusal)
    found = sorted(cli(*words, *hint, "--json").json["diameter_mm"] for hint in hints)
    assert found == pytest.approx([upper.width.mean() * 0.025, lower.width.mean() * 0.025], abs=0.01)


def test_a_still_b_mode_gives_one_row_and_a_picture(cli, tmp_path):
    frames, widths = b_mode_frames(across=True, count=1)
    cv2.imwrite(str(tmp_path / "b.png"), frames[0])
    words = ("mmode", tmp_path / "b.png", "--depth-scale", "0.1", "--time-scale", "4ms", "--mode", "B")
    summary = cli(*words, "--out", tmp_path / "a.csv", "--json").json
    assert (summary["beats"], summary["heart_rate_bpm"]) == (0, None)
    assert pd.read_csv(tmp_path / "a.csv")["diameter [mm]"].tolist() == pytest.approx(widths * 0.1, abs=0.04)
    assert cv2.imread(str(tmp_path / "a-walls.png")).std() > 30
