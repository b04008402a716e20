import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from experiments.cli.running import status_text
from experiments.plots import live
from experiments.runs.folder import SampleFile
from experiments.runs.result import RunStopped
from experiments.runs.session import Session
from instruments.errors import InstrumentError
from instruments.simulated.bench import SimulatedBench
from instruments.simulated.pump import SimulatedPump
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.io.recordings.read import read_recording
from tests.support.runs import protocol, record, samples, step

ROOT = Path(__file__).parents[3]
SINE = protocol(step("sine", 2.5, frequency=0.5))


def play(folder, wanted=SINE, bench=None, **options):
    bench = bench or SimulatedBench(**options)
    with Session(bench) as session:
        return session.run(wanted, folder), bench


@pytest.mark.parametrize(
    ("devices", "columns"),
    [
        (("generator", "pump", "logger"), "pressure inductance drive"),
        (("pump", "logger"), "pressure inductance drive"),
        (("generator", "pump"), "pressure drive"),
        (("pump", "ldc1612", "bmp388"), "inductance frequency pressure temperature drive"),
        (("pump", "evm", "logger"), "inductance frequency pressure drive"),
    ],
)
def test_any_set_of_devices_records_the_true_motion(tmp_path, devices, columns):
    result, bench = play(tmp_path, devices=devices, rate=100)
    kept, truth = read_recording(tmp_path).dropna("time"), bench.motion(result.origin)
    assert list(kept.data_vars) == columns.split() and result.completed and not result.warnings
    truth = truth.interp(time=kept.time[kept.time > 0.1][:-3])
    kept = kept.sel(time=truth.time)
    assert float(truth.pressure.max()) == pytest.approx(90 * MMHG, rel=0.05)
    true = {"pressure": truth.pressure.values, "inductance": bench.phantom.inductance(truth.diameter)}
    for name in true.keys() & kept.keys():
        # Samples without a stamp of their own are timed by their arrival, to one or two intervals.
        assert np.abs(kept[name] - true[name])[30:].max() < 2 * np.abs(np.diff(true[name][30:])).max()


def test_the_truth_is_on_the_logs_clock_and_a_seed_repeats_exactly(tmp_path):
    result, bench = play(tmp_path / "a", seed=3)
    play(tmp_path / "b", seed=3)
    play(tmp_path / "c", seed=4)
    for name in ("samples.csv", "run.json"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    kept, truth = samples(tmp_path / "a"), bench.motion(result.origin)
    assert not np.array_equal(kept["pressure"], samples(tmp_path / "c")["pressure"])
    residual = kept["pressure"] - np.interp(kept["time"], truth.time, truth.pressure / MMHG)
    assert residual.std() == pytest.approx(0.05, rel=0.15)


def test_a_rig_without_a_pump_only_records_and_says_so(tmp_path):
    result, bench = play(tmp_path, devices=("generator", "logger"), rate=50)
    assert "not applied" in result.warnings[0] and result.rows > 120
    assert bench.generator.choices["OUTP1"] == "OFF"


def test_an_old_board_that_neither_echoes_nor_streams_nor_knows_units_works(tmp_path, monkeypatch):
    obey, send = SimulatedPump._obey, SimulatedPump._send
    monkeypatch.setattr(SimulatedPump, "_obey", lambda pump, line: line == "#R58" or obey(pump, line))
    monkeypatch.setattr(
        SimulatedPump, "_send", lambda pump, data: data[:2] == b"#R" and send(pump, data[:-1] + b"\r\n")
    )
    play(tmp_path, rate=50)
    kept = samples(tmp_path)
    assert kept["pressure"].max() == pytest.approx(90, rel=0.05) and np.isnan(kept["drive"]).all()


@pytest.mark.parametrize("devices", [("pump",), ("generator", "pump")])
def test_a_board_that_counts_in_kilopascals_gets_the_same_pressure(tmp_path, devices):
    bench = SimulatedBench(rate=50, devices=devices)
    bench.pump.registers[58] = 3
    gains = bench.rig.pump.model_copy(update={"proportional": 50, "integral": 500})
    bench.rig = bench.rig.model_copy(update={"pump": gains})
    play(tmp_path, bench=bench)
    assert float(bench.motion().pressure.max()) == pytest.approx(90 * MMHG, rel=0.05)


def test_an_unverified_generator_must_pass_the_input_check_before_the_pump_runs(tmp_path):
    (tmp_path / "mine.toml").write_text('based_on = "keysight-33500"\nunverified = true\ngain = 2')
    bench = SimulatedBench(rate=50)
    generator = bench.rig.generator.model_copy(update={"model": str(tmp_path / "mine.toml")})
    bench.rig = bench.rig.model_copy(update={"generator": generator})
    with pytest.raises(InstrumentError, match=r"reads as 5\.0% of the pump's analog input, not 10%"):
        play(tmp_path / "run", bench=bench)
    assert not any(on for _, on in bench.pump.switched)


def test_a_limit_that_the_barometer_cannot_see_is_refused(tmp_path):
    bench = SimulatedBench(rate=50, devices=("pump", "bmp388"))
    bench.rig = bench.rig.model_copy(
        update={"limits": bench.rig.limits.model_copy(update={"pressure": 200 * MMHG})}
    )
    with pytest.raises(InputError, match="reads up to 178 mmHg"):
        play(tmp_path, bench=bench)


def test_the_status_counts_down(tmp_path):
    seen = []
    with Session(SimulatedBench(rate=50)) as session:
        session.run(protocol(step("rest", 1), step("ramp", 1, 50, 50)), tmp_path, on_status=seen.append)
    assert status_text(seen[0]).startswith("step 1/2  0:00:02 left  pressure ")
    assert seen[-1].step == 2 and seen[-1].remaining < 0.3
    assert seen[-1].readings["pressure"] == pytest.approx(50 * MMHG, rel=0.05)


def test_a_run_is_never_overwritten(cli, tmp_path):
    SINE.save(tmp_path / "sine.toml")
    words = ["run", tmp_path / "sine.toml", "--out", tmp_path / "run"]
    assert cli(*words, "--json").json["completed"] is True
    before = {path: path.read_bytes() for path in (tmp_path / "run").iterdir()}
    assert "never overwritten" in cli(*words).refusal
    assert "is complete" in cli(*words, "--resume").refusal
    assert before == {path: path.read_bytes() for path in (tmp_path / "run").iterdir()}


@pytest.fixture
def broken(tmp_path):
    """A run that a silent gauge ended in its second step."""
    bench = SimulatedBench(rate=50)
    bench.fail("silent gauge", at=2.0)
    with pytest.raises(RunStopped):
        play(tmp_path / "run", protocol(step("rest", 1), step("ramp", 4, 20, 100), step("rest", 0.5)), bench)
    return tmp_path / "run"


@pytest.mark.parametrize("killed", [False, True])
def test_a_broken_run_resumes_where_it_ended(cli, broken, killed):
    before = (broken / "samples.csv").read_bytes()
    if killed:
        content = record(broken)
        del content["steps"][-1]["end_s"]
        (broken / "run.json").write_text(json.dumps(content))
        (broken / "samples.csv").write_bytes(before + b"1.99,4\0\0\0")
    result = cli("run", "--resume", "--out", broken, "--json").json
    kept, steps = samples(broken), record(broken)["steps"]
    assert result["completed"] and result["rows"] == len(kept["time"])
    assert (broken / "samples.csv").read_bytes().startswith(before) and (np.diff(kept["time"]) > 0).all()
    assert [entry["step"] for entry in steps] == [1, 2, 2, 3]
    assert sum(entry["end_s"] - entry["start_s"] for entry in steps[1:3]) == pytest.approx(4, abs=0.05)
    resumed = np.interp(steps[2]["start_s"] + 0.5, kept["time"], kept["drive"])
    assert resumed == pytest.approx(20 + 20 * (steps[2]["skipped_s"] + 0.5), abs=1.5)
    assert record(broken)["interruptions"][0]["outcome"].startswith("silent gauge")


def test_what_cannot_be_resumed_is_refused(cli, broken, tmp_path):
    assert "holds no run" in cli("run", "--resume", "--out", tmp_path).refusal
    assert "not the protocol" in cli("run", "wrist", "--resume", "--out", broken).refusal
    with (
        Session(SimulatedBench(devices=("pump",))) as other,
        pytest.raises(InputError, match="other columns"),
    ):
        other.resume(broken)
    going = SampleFile(broken, {"pressure": "Pa", "inductance": "H", "drive": "Pa"}, resume=True)
    assert "still going" in cli("run", "--resume", "--out", broken).refusal
    going.close()
    content = record(broken)
    for change, cause in [
        ({"simulated": False}, "name its rig"),
        ({"version": 2}, "upgrade"),
        ({"steps": [{}]}, "missing"),
    ]:
        (broken / "run.json").write_text(json.dumps(content | change))
        assert cause in cli("run", "--resume", "--out", broken).refusal


def test_a_stored_run_of_version_1_opens_and_resumes(cli, tmp_path):
    shutil.copytree(ROOT / "tests/samples/run-v1", tmp_path / "run")
    rows = read_recording(tmp_path / "run").sizes["time"]
    assert cli("run", "--resume", "--out", tmp_path / "run", "--json").json["rows"] > rows > 10


def test_the_live_plot_reads_and_draws_a_bounded_part(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "TAIL_BYTES", 200_000)
    lines = "".join(f"{row / 3000:.6f},{row % 90}\n" for row in range(60_000))
    (tmp_path / "samples.csv").write_text(f"time [s],pressure [mmHg]\n{lines}20.0,")
    figure = Figure()
    assert live.draw_recent(figure, tmp_path / "samples.csv")
    time = figure.axes[0].lines[0].get_xdata()
    assert len(time) <= 4000 and 14 < time[0] < 15.5 and 19.99 < time[-1] < 20


def test_the_manuals_script_runs(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/rig.md").read_text(encoding="utf-8").partition("## From Python")[2]
    monkeypatch.chdir(tmp_path)
    exec(page.partition("```python")[2].partition("```")[0], {})
    swings = [float(line.split()[-2]) for line in capsys.readouterr().out.splitlines()]
    assert 2e-9 < swings[0] < swings[1] < 6e-9


def test_the_example_runs(tmp_path, monkeypatch, capsys):
    script = ROOT / "examples/automate_rig.py"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script))
    errors = [float(line.split()[2]) for line in capsys.readouterr().out.splitlines()]
    assert len(errors) == 3 and max(errors) < 1 and record(tmp_path / "run-70")["completed"]
    assert len(script.read_text().splitlines()) < 30
