import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from experiments.datasets.build import make_dataset
from experiments.datasets.plan import load_plan
from experiments.datasets.score import score
from experiments.datasets.workers import run_cases
from tests.support.fatal import die_on_two
from tests.support.files import contents

SAMPLES = Path(__file__).parents[2] / "samples"
SPEC = SAMPLES / "dataset-v1.toml"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make_dataset(SPEC, tmp_path_factory.mktemp("set"), workers=1).folder


def spec_with(tmp_path, old, new):
    assert old in SPEC.read_text()
    (tmp_path / "spec.toml").write_text(SPEC.read_text().replace(old, new))
    return tmp_path / "spec.toml"


def test_the_index_holds_the_grid_the_truth_and_clean_splits(made):
    table = pd.read_csv(made / "index.csv")
    assert table.groupby(["phantom", "bench.reference_noise [um]"]).size().tolist() == [1] * 24
    assert table.groupby("phantom")["split"].nunique().max() == 1
    assert table["split"].value_counts().to_dict() == {"train": 18, "test": 6}
    assert table["time_constant_s"].values == pytest.approx(
        table["phantom.wall.creep.1.time_constant [s]"].values
    )
    with xr.open_dataset(made / "index.nc") as index:
        assert index["offset_s"].values == pytest.approx(table["offset_s"].values)


def test_a_killed_run_resumes_on_two_workers_to_the_same_bytes(made, tmp_path):
    code = "import sys; from experiments.cli.app import main; main(sys.argv[1:])"
    with subprocess.Popen(
        [sys.executable, "-c", code, "dataset", SPEC, "--out", tmp_path, "--workers", "1"]
    ) as run:
        while len(list(tmp_path.glob("cases/0*"))) < 2 and run.poll() is None:
            time.sleep(0.002)
        run.kill()
    (tmp_path / "cases" / ".partial-000023").mkdir(exist_ok=True)
    (tmp_path / "cases" / ".partial-000023" / "torn.csv").write_text("1,2")
    assert 2 <= make_dataset(SPEC, tmp_path, workers=2).reused < 24
    assert contents(tmp_path) == contents(made)


def test_the_command_lines_forked_workers_give_the_same_bytes(made, tmp_path):
    code = "import sys; from experiments.cli.app import main; sys.exit(main())"
    subprocess.run(
        [sys.executable, "-c", code, "dataset", SPEC, "--out", tmp_path, "--workers", "2"], check=True
    )
    assert contents(tmp_path) == contents(made)


def test_a_dask_cluster_gives_the_same_bytes(made, tmp_path, cli):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster:
        assert (
            cli("dataset", SPEC, "--out", tmp_path, "--scheduler", cluster.scheduler_address, "--json").json[
                "cases"
            ]
            == 24
        )
    assert contents(tmp_path) == contents(made)


def test_a_failed_case_is_recorded_and_the_rest_go_on(tmp_path, cli):
    spec = spec_with(tmp_path, '["1 um", "5 um"]', '["1 um", "-5 um"]')
    found = cli("dataset", spec, "--out", tmp_path / "out", "--workers", 1, "--json").json
    assert (found["cases"], found["failed"]) == (24, 12)
    table = pd.read_csv(tmp_path / "out/index.csv")
    assert table["error"][table["status"] == "failed"].str.contains("reference_noise").all()


def test_a_case_that_kills_its_worker_costs_only_itself():
    assert dict(run_cases(die_on_two, range(4), workers=2)) == {0: 0, 1: 10, 2: None, 3: 30}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("bench.reference_noise", "bench.reference_nose", "reference_nose: unknown key"),
        ("bench.reference_noise", "film.noise", "not among the views"),
        ("creep.1", "creep.2", "no such setting"),
        ('"5 um"', '"5 s"', "cannot be expressed"),
        ("log_uniform", "lognormal", "distributions are"),
        ('"0.2 s", "0.6 s"', '"0.6 s", "0.2 s"', "do not make"),
        ("cases = 24", "cases = 1", "covering the grid"),
        ("cases = 24", "cases = 1000000000", "cases"),
        ("version = 1", "version = 2", "upgrade"),
    ],
)
def test_a_mistake_in_the_spec_is_refused_before_any_work(tmp_path, cli, old, new, cause):
    assert cause in cli("dataset", spec_with(tmp_path, old, new), "--out", tmp_path / "out").refusal
    assert not (tmp_path / "out").exists()


def test_another_data_set_is_not_mixed_in(made, tmp_path, cli):
    assert (
        "another spec" in cli("dataset", spec_with(tmp_path, "seed = 7", "seed = 8"), "--out", made).refusal
    )


def test_equal_phantoms_stay_on_one_side(tmp_path):
    plan = load_plan(
        spec_with(tmp_path, 'log_uniform = ["0.2 s", "0.6 s"]', 'choice = ["0.2 s", "0.4 s", "0.6 s"]')
    )
    sides = {
        (plan.values(case)["phantom.wall.creep.1.time_constant"], plan.sides[1][case]) for case in range(12)
    }
    assert len(sides) == 3


def test_scores_find_an_error_that_depends_on_a_setting(made, tmp_path, cli):
    table = pd.read_csv(made / "index.csv")
    guesses = pd.DataFrame(
        {"Case": table["case"], "Diameter (mm)": 6.2 + table["bench.reference_noise [um]"] / 100}
    )
    guesses[:-1].to_csv(tmp_path / "guess.csv", index=False, sep=";", decimal=",")
    found = cli("score", made, tmp_path / "guess.csv", "--out", tmp_path / "table.csv", "--json").json
    diameter = found["quantities"]["diameter_mm"]
    assert (diameter["n"], diameter["answered"]) == (24, 23)
    assert [level["bias"] for level in diameter["by"]["bench.reference_noise [um]"]] == pytest.approx(
        [0.01, 0.05]
    )
    assert "1 of 24" in found["warnings"][0]
    assert pd.read_csv(tmp_path / "table.csv")["worst"][0] == pytest.approx(0.05)
    assert cli("score", made, tmp_path / "guess.csv", "--split", "test", "--json").json["cases"] == 6


def test_an_error_code_among_estimates_is_named(made, tmp_path, cli):
    (tmp_path / "guess.csv").write_text("case,diameter_mm\n0,6.2\n1,-9999\n2,6.3\n")
    found = cli("score", made, tmp_path / "guess.csv", "--json").json
    assert found["quantities"]["diameter_mm"]["answered"] == 2
    assert "-9999 left 1 sample" in found["warnings"][0]


def test_traces_are_scored_against_the_true_motion(made, tmp_path):
    for case in (0, 5):
        truth = xr.load_dataset(made / f"cases/{case:06d}/bench/truth.nc")
        trace = {"time [s]": truth["time"], "diameter [mm]": truth["diameter"] * 1e3 + 0.004}
        pd.DataFrame(trace).to_csv(tmp_path / f"case-{case}.csv", index=False)
    found = score(made, tmp_path).summary()["quantities"]
    assert (found["bench_trace_um"]["answered"], found["bench_trace_um"]["mae"]) == (2, pytest.approx(4))
    assert found["bench_trace_missing_percent"]["worst"] == 0


def test_our_own_method_is_scored(made):
    found = score(made, split="test", workers=1).summary()["quantities"]
    assert found["bench_trace_um"]["answered"] == 6
    assert found["bench_trace_um"]["worst"] < 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("case,diameter_mm\n0,6\n99,6\n", "no case 99"),
        ("case,diameter_mm\n1,6\n1,6\n", "twice"),
        ("case,x\n1,6\n2,6\n", "no column"),
        ("time [s],diameter [mm]\n0,6\n1,6\n", "needs a case column"),
    ],
)
def test_estimates_that_cannot_be_scored_say_why(made, tmp_path, cli, text, cause):
    (tmp_path / "guess.csv").write_text(text)
    assert cause in cli("score", made, tmp_path / "guess.csv").refusal


def test_a_data_set_of_the_first_format_is_scored():
    folder = SAMPLES / "dataset-v1"
    assert json.loads((folder / "cases/000000/truth.json").read_text())["version"] == 1
    found = score(folder, pd.DataFrame({"case": [0], "diameter_mm": [6.3]})).summary()
    assert np.isclose(found["quantities"]["diameter_mm"]["bias"], 0.1)
