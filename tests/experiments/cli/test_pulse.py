import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from experiments.cli.app import main
from experiments.protocols.beat_file import table_step
from phantom.core.steps import Step
from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.write import write_recording
from tests.phantom.measure.pulse.signals import beat_times, clock, noise, pulses

SAMPLE = Path(__file__).parents[2] / "samples" / "beat-table-1.csv"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pulse")
    assert main(["simulate", "pulse", "--out", str(folder), "--duration", "40", "--rate", "125"]) == 0
    return folder


def test_the_simulator_repeats_its_bytes(cli, tmp_path):
    runs = [cli("simulate", "pulse", "--out", tmp_path / name, "--duration", 3, "--json") for name in "ab"]
    first, second = ([Path(file).read_bytes() for file in run.json["files"]] for run in runs)
    assert first == second


def test_pulse_finds_the_simulated_truth_and_writes_its_files(cli, case, tmp_path):
    outputs = [
        "--out",
        tmp_path / "beats.csv",
        "--plot",
        tmp_path / "a.png",
        "--save-beat",
        tmp_path / "beat.csv",
    ]
    found = cli("pulse", case / "pulse.csv", *outputs, "--json").json
    truth = json.loads((case / "truth.json").read_text())
    for key, slack in {"beats": 1, "heart_rate_bpm": 0.2, "arrival_time_ms": 2, "transit_time_ms": 4}.items():
        assert found[key] == pytest.approx(truth[key], abs=slack)
    assert found["fibrillation"] is False
    table = pd.read_csv(tmp_path / "beats.csv")
    assert len(table) == found["beats"]
    assert table["pressure_systolic [mmHg]"].mean() == pytest.approx(truth["systolic_mmhg"], abs=0.5)
    assert set(pd.read_csv(SAMPLE).columns) <= set(table.columns)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    step = Step(**table_step({"file": "beat.csv", "duration": "5 s"}, tmp_path))
    assert (step.frequency, step.high / 133.322) == pytest.approx((1.2, 120), rel=0.03)
    assert (
        cli("cuffless", tmp_path / "beats.csv", "--json").json["laws"]["linear"]["scores"]["held_out"]["r"]
        > 0.8
    )


def test_a_stored_beat_table_still_calibrates(cli, tmp_path):
    found = cli("cuffless", SAMPLE, "--law", "log", "--plot", tmp_path / "a.svg", "--json").json
    assert (found["interval"], found["pressure"], list(found["laws"])) == (
        "transit_time",
        "pressure_systolic",
        ["log"],
    )


def test_several_files_are_one_recording(cli, case, tmp_path):
    table = pd.read_csv(case / "pulse.csv")
    table.iloc[:, [0, 1]].to_csv(tmp_path / "a.csv", index=False)
    table.iloc[::2, [0, 2]].rename(columns={"ppg": "finger"}).to_csv(tmp_path / "b.csv", index=False)
    files = tmp_path / "a.csv", tmp_path / "b.csv"
    found = cli("pulse", *files, "--map", "ppg=finger", "--out", tmp_path / "c.nc", "--json").json
    assert found["arrival_time_ms"] == pytest.approx(210, abs=4)
    assert xr.load_dataset(tmp_path / "c.nc").attrs["beat_table_version"] == 1
    assert "suits none" in cli("pulse", *files, "--map", "ppg=toe").refusal


def test_a_part_of_a_recording_keeps_its_times(cli, case, tmp_path):
    assert (
        cli(
            "pulse", case / "pulse.csv", "--start", 10, "--stop", "0.5min", "--out", tmp_path / "a.csv"
        ).status
        == 0
    )
    truth = pd.read_csv(case / "truth.csv")["time [s]"]
    assert pd.read_csv(tmp_path / "a.csv")["time [s]"].tolist() == pytest.approx(
        truth[truth.between(10, 30)].tolist(), abs=0.002
    )


def test_no_beats_is_an_answer_with_reasons(cli, tmp_path):
    write_recording(make_recording(clock(10, 50), {"ppg": noise(clock(10, 50), 1)}), tmp_path / "a.csv")
    found = cli(
        "pulse", tmp_path / "a.csv", "--out", tmp_path / "b.csv", "--plot", tmp_path / "b.svg", "--json"
    ).json
    assert [found[key] for key in ("beats", "heart_rate_bpm", "fibrillation")] == [0, None, None]
    assert any("beatless" in text for text in found["warnings"])
    assert pd.read_csv(tmp_path / "b.csv").empty


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["pulse", "--out", "pulse.csv"], "is an input"),
        (["pulse", "--start", "50"], "under 1 s"),
        (["pulse", "--plot", "a.gif"], ".png"),
        (["pulse", "--distance", "10cm"], "--sites"),
        (["pulse", "--sites", "ppg"], "two different"),
        (["pulse", "--sites", "ecg,ppg"], "pulse channels"),
        (["pulse", "--channel", "toe"], "no channel 'toe'"),
        (["pulse", "--channel", "ppg", "--save-beat", "b.csv", "--out", "c.csv"], "--low"),
        (["bcg", "--trials", "7"], "even number"),
        (["bcg", "--start", "39"], "needs 5 good beats"),
        (["sensor-chain", "--sensor", "pressure"], "different"),
        (["cuffless"], "--interval"),
        (["cuffless", "pulse.csv"], "given twice"),
        (["cuffless-shape"], "no column 'file'"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, case, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    shutil.copy(case / "pulse.csv", "pulse.csv")
    assert cause in cli(words[0], "pulse.csv", *words[1:]).refusal
    assert [file.name for file in tmp_path.iterdir()] == ["pulse.csv"]


def test_bcg_writes_modes_that_add_up(cli, case, tmp_path):
    found = cli(
        "bcg", case / "pulse.csv", "--out", tmp_path / "m.csv", "--plot", tmp_path / "m.png", "--json"
    ).json
    table = pd.read_csv(tmp_path / "m.csv").to_numpy()
    assert table[:, 2:].sum(axis=1) == pytest.approx(table[:, 1], abs=1e-9)
    assert 120 < found["complex_lag_ms"] < 270


def test_an_array_is_combined_into_a_ppg_that_pulse_reads(cli, tmp_path):
    time, onsets = clock(20, 50), beat_times(20)
    channels = {
        f"ppg{n}": size * pulses(time, onsets) + noise(time, 0.02, n) for n, size in enumerate((1, 0, 2))
    }
    write_recording(make_recording(time, channels), tmp_path / "a.csv")
    found = cli(
        "ppg-array", tmp_path / "a.csv", "--out", tmp_path / "b.csv", "--plot", tmp_path / "b.svg", "--json"
    ).json
    assert found["good_channels"] == ["ppg0", "ppg2"]
    assert cli("pulse", tmp_path / "b.csv", "--json").json["beats"] == len(onsets)


def test_sensor_chain_finds_the_simulated_compliance(cli, case, tmp_path):
    found = cli(
        "sensor-chain", case / "pulse.csv", "--sensor", "diameter", "--plot", tmp_path / "a.svg", "--json"
    ).json
    assert (found["sensor_unit"], found["reference_unit"]) == ("mm", "mmHg")
    assert found["sensitivity"] == pytest.approx(0.003, rel=0.01)


def test_a_list_of_readings_needs_its_unit(cli, tmp_path):
    time, lines = clock(4, 100), ["File;Person;SBP"]
    for number in range(8):
        np.savetxt(tmp_path / f"{number}.txt", pulses(time, beat_times(4), dicrotic=0.03 * number))
        lines.append(f"{number}.txt;p{number // 2};{100 + 5 * number}")
    (tmp_path / "list.csv").write_text("\n".join(lines) + "\n")
    words = "cuffless-shape", tmp_path / "list.csv", "--map", "ppg=1", "--rate", 100
    assert "--unit mmHg" in cli(*words).refusal
    found = cli(*words, "--unit", "mmHg", "--json").json
    assert (found["people"], found["rows"]) == (4, 8)
    assert found["models"]["ridge"]["sbp"]["mean_guess"]["mae_mmhg"] == pytest.approx(40 / 3)
