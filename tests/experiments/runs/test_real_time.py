"""The safety times, on real clocks and through pyvisa-py."""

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


@pytest.fixture
def attempt(tmp_path):
    """A busy machine can stall any process, so a trial gets three tries. Code that is too slow fails them all."""

    def run(trial):
        for number in range(3):
            folder = tmp_path / str(number)
            folder.mkdir()
            try:
                return trial(folder)
            except AssertionError:
                if number == 2:
                    raise

    return run


@pytest.mark.parametrize(
    ("faults", "limit", "cause"),
    [
        (["overpressure"], 0.25, "overpressure"),
        (["hung generator", "overpressure"], 0.25, "overpressure"),
        (["silent gauge"], 2.0, "silent gauge"),
    ],
)
def test_a_fault_stops_the_pump_in_time(attempt, faults, limit, cause):
    def trial(folder):
        delay, outcome = faulted(folder, *faults)
        assert outcome.startswith(cause)
        assert 0 < delay < limit

    attempt(trial)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_the_run_in_good_order(attempt, name):
    def trial(folder):
        delay, lost, status, out, err = signalled(folder, getattr(signal, name))
        assert 0 < delay < 1 and lost < 1
        assert (status, json.loads(out)["completed"]) == (3, False)
        assert err.endswith(f"phantom: stopped by {name}\n")
        assert (
            record(folder / "run")["rows"] == json.loads(out)["rows"] == len(samples(folder / "run")["time"])
        )

    attempt(trial)


def test_the_guard_stops_the_pump_of_a_killed_run_among_a_users_own_modules(attempt):
    def trial(folder):
        for name in ("models", "instruments", "serial"):
            (folder / f"{name}.py").write_text("raise SystemExit('a module of the user was imported')")
        delay, lost, status, _, _ = signalled(folder, signal.SIGKILL)
        assert 0 < delay < 1 and lost < 1 and status == -signal.SIGKILL
        assert record(folder / "run")["completed"] is False
        assert "did not complete" in read_recording(folder / "run").attrs["warnings"]

    attempt(trial)


def test_the_guard_stops_the_pump_of_a_frozen_run_for_good(attempt):
    def trial(folder):
        delay, _, status, _, err = signalled(folder, signal.SIGSTOP)
        assert 0 < delay < 1
        assert status == 3 and "guard" in err

    attempt(trial)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_stops_the_pump_and_leaves_whole_lines(attempt):
    def trial(folder):
        with running_command(folder) as (server, process):
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (8000, 8000))
            wait_for(lambda: not server.bench.pump.enabled, 20)
            assert process.wait(60) == 3
        assert "disk" in record(folder / "run")["outcome"]
        assert (folder / "run/samples.csv").read_bytes().endswith(b"\n")
        assert np.isfinite(samples(folder / "run")["inductance"]).all()

    attempt(trial)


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


def test_the_documented_files_test_a_rig_and_then_run_it(attempt, cli):
    def trial(folder):
        (folder / "protocol.toml").write_text(SQUARE)
        with BenchServer(SimulatedBench()) as server:
            (folder / "rig.toml").write_text(RIG.format(server.rig))
            tested = cli("devices", "--rig", folder / "rig.toml", "--check-input", "--json").json
            assert not any(on for _, on in server.bench.pump.switched)
            ran = cli(
                "run",
                folder / "protocol.toml",
                "--rig",
                folder / "rig.toml",
                "--out",
                folder / "run",
                "--json",
            ).json
            assert not server.bench.pump.enabled and server.bench.generator.choices["OUTP1"] == "OFF"
        logger = next(device for device in tested["devices"] if device["device"] == "logger")
        assert logger["rate_hz"] == pytest.approx(300, rel=0.01) and tested["analog_input_checked"]
        kept = samples(folder / "run")
        assert ran["completed"] and ran["rows"] == len(kept["time"]) > 600
        assert np.diff(kept["time"]) == pytest.approx(1 / 300, abs=2e-6)
        assert 60 < kept["pressure"].max() < 100
        assert "33511B" in record(folder / "run")["instruments"]["generator"]["identity"]

    attempt(trial)


def test_a_missing_port_is_a_fault_that_leaves_no_folder_and_no_running_pump(cli, tmp_path):
    with BenchServer(SimulatedBench(rate=50)) as server:
        text = RIG.format(server.rig).replace(server.rig.logger.resource, f"ASRL{tmp_path}/absent::INSTR")
        (tmp_path / "rig.toml").write_text(text)
        outcome = cli("run", "wrist", "--rig", tmp_path / "rig.toml", "--out", tmp_path / "run", "--json")
    assert outcome.status == 3 and "absent::INSTR cannot be opened" in outcome.err
    assert json.loads(outcome.out)["completed"] is False
    assert not server.bench.pump.enabled and not os.path.lexists(tmp_path / "run")
