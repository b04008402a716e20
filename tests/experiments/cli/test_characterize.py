import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from experiments.cli.app import main
from phantom.io.recordings.read import read_recording
from tests.support.files import contents

PROTOCOL = """
[[step]]
shape = "rest"
duration = "10 s"
[[step]]
shape = "square"
low = "30 mmHg"
high = "90 mmHg"
frequency = "0.5 Hz"
duration = "40 s"
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "protocol.toml").write_text(PROTOCOL)
    assert main(["simulate", "bench", "--protocol", str(folder / "protocol.toml"), "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("experiments.report.characterization.plots", lambda found: ())


def test_one_command_gives_the_truth_back_with_its_files(cli, run, tmp_path):
    log = tmp_path / "<script>alert(1)$x$.csv"
    log.write_bytes((run / "log.csv").read_bytes())
    out = tmp_path / "out"
    found = cli(
        "characterize",
        log,
        "--reference",
        run / "reference.csv",
        "--phantom",
        "tube-1",
        "--out",
        out,
        "--json",
    ).json
    truth = json.loads((run / "truth.json").read_text())
    for section in ("calibration", "hysteresis", "wall"):
        assert {key: found[section][key] for key in truth[section]} == pytest.approx(truth[section], rel=0.01)
    assert found["wall"]["wave_speed_m_per_s"] == pytest.approx(
        found["model"]["wave_speed_m_per_s"], rel=0.005
    )
    assert found["wall_laws"][0]["law"] == "hughes"
    assert json.loads((out / "summary.json").read_text()) == found
    with xr.open_dataset(out / "result.nc") as result:
        assert result["diameter"].attrs["units"] == "m"
        assert result["time"].values == pytest.approx(read_recording(log)["time"].values)
    agreement = cli("compare", run / "truth.nc", out, "--json").json
    assert (agreement["unit"], agreement["n"]) == ("mm", 15000)
    assert agreement["mae"] < 0.5e-3
    page = (out / "report.html").read_text()
    assert "<script>alert" not in page
    assert not re.search(r'(src|href)="(?!data:)', page.split("<script")[0])
    assert found["inputs"][0]["sha256"] in page
    assert len(list(out.glob("figures/*.pdf"))) == page.split("<script")[0].count("<img") == 9


def test_raw_codes_and_bare_columns_give_the_same_result(cli, run, tmp_path, no_figures):
    made = cli(
        "simulate",
        "bench",
        "--protocol",
        run / "protocol.toml",
        "--set",
        "readout=code",
        "--out",
        tmp_path,
        "--json",
    )
    options = made.json["warnings"][0].removeprefix("Read log.csv with ").rstrip(".").split()
    pd.read_csv(run / "reference.csv").to_csv(tmp_path / "bare.txt", header=False, index=False, sep="\t")
    words = (
        "characterize",
        tmp_path / "log.csv",
        "--reference",
        tmp_path / "bare.txt",
        "--out",
        tmp_path / "out",
        "--json",
    )
    maps = ("--reference-map", "time=1:s", "--reference-map", "diameter=2:mm")
    assert "clock" in cli(*words, *maps).refusal
    assert "--reference-map" in cli(*words, *options).refusal
    truth = json.loads((run / "truth.json").read_text())["calibration"]["sensitivity_nh_per_mm"]
    for naming in (maps, ("--map", "time=1:s", "--map", "diameter=2:mm")):
        assert cli(*words, *options, *naming).json["calibration"]["sensitivity_nh_per_mm"] == pytest.approx(
            truth, rel=0.005
        )


def test_bad_input_is_one_line_and_writes_nothing(cli, run, tmp_path):
    out, log = ("--out", tmp_path / "out"), run / "log.csv"
    (tmp_path / "film.mp4").write_bytes(b"")
    for words, cause in [
        (["missing.csv"], "missing.csv"),
        ([log, "--phantom", "tube-9"], "tube-1"),
        ([log, "--calibration", run / "truth.json"], "not a calibration"),
        ([log, "--reference", log], "no diameter"),
        ([log, "--reference", tmp_path / "film.mp4"], "--lever"),
        ([log, "--reference", run / "reference.csv", "--offset", "5000"], "near 5000 s"),
        ([log, "--offset", "1"], "one offset for each"),
        ([log, "--density", "-1"], "density"),
    ]:
        assert cause in cli("characterize", *words, *out).refusal
    assert "a folder is needed" in cli("characterize", log, "--out", log).refusal
    assert [file.name for file in tmp_path.iterdir()] == ["film.mp4"]


def test_an_applied_calibration_is_not_overwritten(cli, run, tmp_path, no_figures):
    assert (
        cli("characterize", run / "log.csv", "--reference", run / "reference.csv", "--out", tmp_path).status
        == 0
    )
    before = contents(tmp_path)
    again = cli(
        "characterize", run / "log.csv", "--calibration", tmp_path / "calibration.json", "--out", tmp_path
    )
    assert "is an input" in again.refusal
    assert contents(tmp_path) == before


def test_compare_finds_or_takes_a_clock(cli, run, tmp_path):
    files, clock = (
        (run / "truth.nc", run / "reference.csv"),
        json.loads((run / "truth.json").read_text())["references"][0],
    )
    aligned = cli("compare", *files, "--align", "--plot", tmp_path / "a.png", "--json").json
    assert aligned["offset_s"] == pytest.approx(clock["offset_s"], abs=1e-3)
    assert aligned["sd"] == pytest.approx(1e-3, rel=0.1)
    assert cli("compare", *files, "--offset", clock["offset_s"], "--json").json["r"] > 0.999
    assert "share no time" in cli("compare", *files, "--offset", "1h").refusal
    assert "share no channel" in cli("compare", run / "log.csv", run / "reference.csv").refusal


def test_compare_is_b_minus_a_in_the_tables_unit(cli, tmp_path):
    (tmp_path / "a.csv").write_text("time [s],pressure [mmHg]\n0,10\n1,20\n2,30\n3,\n4,50\n")
    (tmp_path / "b.csv").write_text("t_ms,P_mmHg\n0,11\n1000,23\n2000,32\n3000,99\n4000,52\n")
    found = cli("compare", tmp_path / "a.csv", tmp_path / "b.csv", "--json").json
    assert (found["unit"], found["n"]) == ("mmHg", 4)
    assert [found["bias"], found["sd"]] == pytest.approx([2, np.sqrt(2 / 3)])


def test_the_demo_shows_three_measurements_against_the_model(cli, tmp_path):
    found = cli("demo", "--out", tmp_path, "--json").json
    laser, scan = found["references"]
    assert (laser["kind"], scan["kind"]) == ("laser", "ultrasound")
    assert (laser["mae_um"] < 3, scan["mae_um"] < 40) == (True, True)
    pairs = {frozenset((pair["a"], pair["b"])) for pair in found["agreement"]}
    assert len(pairs) == 6
    assert set().union(*pairs) == {"inductance", "laser", "ultrasound", "model"}
    assert "simulated run" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("kind", "name"), [("bench", "log.csv"), ("cuff", "cuff.csv"), ("pulse", "pulse.csv")]
)
def test_a_simulation_replaces_an_earlier_one_but_no_measurement(cli, tmp_path, kind, name):
    words = ("simulate", kind, "--out", tmp_path, *(("--protocol", "wrist") if kind == "bench" else ()))
    (tmp_path / name).write_text("measured")
    assert "not from a simulation" in cli(*words).refusal
    assert [file.read_text() for file in tmp_path.iterdir()] == ["measured"]
    (tmp_path / name).unlink()
    assert (cli(*words).status, cli(*words).status) == (0, 0)
