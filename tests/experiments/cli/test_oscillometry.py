import json
from pathlib import Path

import pytest

from phantom.io.recordings.write import write_recording
from tests.support.cuff import deflation

SAMPLE = Path(__file__).parents[2] / "samples" / "cuff-truth-v1.json"


def test_a_simulated_cuff_is_read_back_and_drawn(cli, tmp_path):
    options = ("--sbp", "20kPa", "--dbp", 95, "--stiffness", 1.3, "--rate", 100)
    log, _, truth = map(Path, cli("simulate", "cuff", *options, "--out", tmp_path, "--json").json["files"])
    truth = json.loads(truth.read_text())
    assert set(json.loads(SAMPLE.read_text())) <= set(truth)
    found = cli("oscillometry", log, "--method", "model", "--plot", tmp_path / "cuff.svg", "--json").json
    for key, expected in (("sbp_mmhg", 150), ("dbp_mmhg", 95), ("map_mmhg", 122.5), ("heart_rate_bpm", 72)):
        assert truth[key] == pytest.approx(expected, abs=0.1)
        assert found[key] == pytest.approx(expected, abs=1.5)
    assert found["artery"]["stiffness"] == pytest.approx(1.3, rel=0.1)
    assert "SBP 150" in (tmp_path / "cuff.svg").read_text()


def test_no_reading_is_null_with_a_plot_and_no_failure(cli, tmp_path):
    write_recording(deflation(artery=0), tmp_path / "log.csv")
    found = cli("oscillometry", tmp_path / "log.csv", "--plot", tmp_path / "log.svg", "--json").json
    assert found["sbp_mmhg"] is None
    assert "No pulse" in (tmp_path / "log.svg").read_text()


def test_a_list_of_logs_is_validated(cli, tmp_path):
    for sbp in (110, 130, 150):
        write_recording(deflation(sbp, sbp - 40), tmp_path / f"{sbp}.csv")
    write_recording(deflation(top=100), tmp_path / "short.csv")
    table = tmp_path / "truth.csv"
    table.write_text(
        "file,sbp,dbp,subject\n110.csv,110,70,A\n130.csv,130,90,A\n150.csv,150,110,B\nshort.csv,120,80,C\n"
    )
    found = cli("validate", table, "--method", "model", "--plot", tmp_path / "pairs.svg", "--json").json
    assert [found["sbp"][key] for key in ("n", "subjects", "answered_percent", "bhs_grade")] == [
        3,
        2,
        75,
        "A",
    ]
    assert any("short.csv gives no reading" in warning for warning in found["warnings"])
    assert "DBP" in (tmp_path / "pairs.svg").read_text()


def test_a_calibration_is_fitted_saved_and_applied(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = ["file,sbp,dbp,subject"]
    for sbp in (110, 125, 140, 155):  # the references are 9 over and 7 under the artery's pressures
        write_recording(deflation(sbp, sbp - 40, seed=sbp), f"{sbp}.csv")
        lines += [f"{sbp}.csv,{sbp + 9},{sbp - 47},P{sbp}"] * (sbp < 150)
    Path("truth.csv").write_text("\n".join(lines))
    fitted = cli("validate", "truth.csv", "--fit", "cuff.json", "--json").json
    assert [fitted[name]["within_aami_limits"] for name in ("sbp", "dbp")] == [True, True]
    assert fitted["uncalibrated"]["dbp"]["within_aami_limits"] is False
    assert fitted["calibration"]["dbp"]["offset_mmhg"] == pytest.approx(
        -fitted["uncalibrated"]["dbp"]["bias_mmhg"]
    )
    before = cli("oscillometry", "155.csv", "--json").json
    after = cli("oscillometry", "155.csv", "--calibration", "cuff.json", "--plot", "a.svg", "--json").json
    assert [after["sbp_mmhg"], after["dbp_mmhg"]] == pytest.approx([164, 108], abs=1)
    assert after["calibration"]["uncalibrated"]["sbp_mmhg"] == before["sbp_mmhg"]
    assert "-8.2 and +6.8" in before["warnings"][-1]
    assert after["warnings"] == []
    again = cli("validate", "truth.csv", "--calibration", "cuff.json", "--json").json
    assert again["dbp"]["bias_mmhg"] == pytest.approx(0, abs=1e-6)
    assert "is an input" in cli("validate", "truth.csv", "--fit", "truth.csv").refusal
    assert "no cuff calibration" in cli("oscillometry", "155.csv", "--calibration", "truth.csv").refusal
    words = "oscillometry", "155.csv", "--calibration", "cuff.json"
    assert "for the ratio method" in cli(*words, "--method", "slope").refusal
    assert "default settings" in cli(*words, "--systolic-ratio", 0.5).refusal


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--method guess", "ratio"),
        ("--stiffness-index 0.03", "belongs to the kaisti method"),
        ("--method kaisti --stiffness-index 8", "stiffness index must be between"),
        ("--method model --envelope hilbert", "single beats"),
        ("--systolic-ratio 55", "between 0 and 1"),
        ("--plot cuff.xyz", "must end in"),
    ],
)
def test_bad_options_get_one_line(cli, tmp_path, words, message):
    write_recording(deflation(), tmp_path / "log.csv")
    assert message in cli("oscillometry", tmp_path / "log.csv", *words.split()).refusal


@pytest.mark.parametrize(
    "words",
    [
        "--sbp 70",
        "--speed 0.01",
        "--speed nan",
        "--top 30",
        "--rate 1e9",
        "--step 5",
        "--stiffness 0",
        "--noise -1",
        "--collapse 0.1",
        "--phantom wrist --stiffness 2",
        "--air-volume 0",
        "--heart-rate nan",
    ],
)
def test_an_impossible_simulation_writes_nothing(cli, tmp_path, words):
    assert cli("simulate", "cuff", "--out", tmp_path / "case", *words.split()).refusal
    assert not list(tmp_path.iterdir())
