"""The safety stops, on real clocks and through pyvisa-py. How soon they come is in benchmarks/accuracy_rig.py."""

import json
import os
import signal
import sys

import numpy as np
import pytest

if sys.platform == "win32":
    pytest.skip("pseudo-terminals need POSIX", allow_module_level=True)

import resource

from instruments.simulated.bench import SimulatedBench
from instruments.simulated.server import BenchServer
from phantom.io.recordings.read import read_recording
from tests.support.runs import record, samples
from tests.support.served import faulted, running_command, signalled, wait_for


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        (["overpressure"], "overpressure"),
        (["hung generator", "overpressure"], "overpressure"),
        (["silent gauge"], "silent gauge"),
    ],
)
def test_a_fault_stops_the_pump(tmp_path, faults, cause):
    delay, outcome = faulted(tmp_path, *faults)
    assert outcome.startswith(cause)
    assert delay > 0


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_the_run_in_good_order(tmp_path, name):
    delay, _, status, out, err = signalled(tmp_path, getattr(signal, name))
    assert delay > 0
    assert (status, json.loads(out)["completed"]) == (3, False)
    assert err.endswith(f"phantom: stopped by {name}\n")
    assert (
        record(tmp_path / "run")["rows"] == json.loads(out)["rows"] == len(samples(tmp_path / "run")["time"])
    )


def test_the_guard_stops_the_pump_of_a_killed_run_among_a_users_own_modules(tmp_path):
    for name in ("models", "instruments", "serial"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a module of the user was imported')")
    delay, _, status, _, _ = signalled(tmp_path, signal.SIGKILL)
    assert delay > 0 and status == -signal.SIGKILL
    assert record(tmp_path / "run")["completed"] is False
    assert "did not complete" in read_recording(tmp_path / "run").attrs["warnings"]


def test_the_guard_stops_the_pump_of_a_frozen_run_for_good(tmp_path):
    delay, _, status, _, err = signalled(tmp_path, signal.SIGSTOP)
    assert delay > 0
    assert status == 3 and "guard" in err


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_stops_the_pump_and_leaves_whole_lines(tmp_path):
    with running_command(tmp_path) as (server, process):
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (8000, 8000))
        wait_for(lambda: not server.bench.pump.enabled, 20)
        assert process.wait(60) == 3
    assert "disk" in record(tmp_path / "run")["outcome"]
    assert (tmp_path / "run/samples.csv").read_bytes().endswith(b"\n")
    assert np.isfinite(samples(tmp_path / "run")["inductance"]).all()


RIG = """
[generator]
model = "keysight-33500"
resource = "{0.generator.resource}"

[pump]
model = "lee"
resource = "{0.pump.resource}"
input_range = "3.3 V"

[logger]
resource = "{0.logger.resource}"
columns = ["time:ms", "pressure:mmHg", "inductance:nH"]

[limits]
pressure = "200 mmHg"
"""
SQUARE = (
    '[[step]]\nshape = "square"\nlow = "30 mmHg"\nhigh = "90 mmHg"\nfrequency = "0.5 Hz"\nduration = "2 s"\n'
)


def test_the_documented_files_test_a_rig_and_then_run_it(tmp_path, cli):
    (tmp_path / "protocol.toml").write_text(SQUARE)
    with BenchServer(SimulatedBench()) as server:
        (tmp_path / "rig.toml").write_text(RIG.format(server.rig))
        tested = cli("devices", "--rig", tmp_path / "rig.toml", "--check-input", "--json").json
        assert not any(on for _, on in server.bench.pump.switched)
        ran = cli(
            "run",
            tmp_path / "protocol.toml",
            "--rig",
            tmp_path / "rig.toml",
            "--out",
            tmp_path / "run",
            "--json",
        ).json
        assert not server.bench.pump.enabled and server.bench.generator.choices["OUTP1"] == "OFF"
    logger = next(device for device in tested["devices"] if device["device"] == "logger")
    assert logger["rate_hz"] == pytest.approx(300, rel=0.01) and tested["analog_input_checked"]
    kept = samples(tmp_path / "run")
    assert ran["completed"] and ran["rows"] == len(kept["time"]) > 600
    assert np.diff(kept["time"]) == pytest.approx(1 / 300, abs=2e-6)
    assert 60 < kept["pressure"].max() < 100
    assert "33511B" in record(tmp_path / "run")["instruments"]["generator"]["identity"]


def test_a_missing_port_is_a_fault_that_leaves_no_folder_and_no_running_pump(cli, tmp_path):
    with BenchServer(SimulatedBench(rate=50)) as server:
        text = RIG.format(server.rig).replace(server.rig.logger.resource, f"ASRL{tmp_path}/absent::INSTR")
        (tmp_path / "rig.toml").write_text(text)
        outcome = cli("run", "wrist", "--rig", tmp_path / "rig.toml", "--out", tmp_path / "run", "--json")
    assert outcome.status == 3 and "absent::INSTR cannot be opened" in outcome.err
    assert json.loads(outcome.out)["completed"] is False
    assert not server.bench.pump.enabled and not os.path.lexists(tmp_path / "run")
