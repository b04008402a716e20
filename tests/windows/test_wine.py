"""Windows' Python under Wine, driving the simulated bench through COM ports. Run it with .ci/wine."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

if not (HOME := os.environ.get("PHANTOM_WINE")) or sys.platform != "linux":
    pytest.skip("run .ci/wine", allow_module_level=True)

from instruments.rig.schema import Rig
from instruments.simulated.bench import SimulatedBench
from instruments.simulated.server import BenchServer
from tests.support.runs import protocol, record, samples, step
from tests.support.served import is_pumping, stop_time, wait_for

MAIN = "import sys; from experiments.cli.app import main; sys.exit(main())"
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def python(folder, code, *words, **pipes):
    """A Windows process. Wine turns it into this very process, so signals reach it."""
    environment = os.environ | {"PYTHONPATH": "", "MPLBACKEND": "agg"}
    command = ["wine", f"{HOME}/python/python.exe", "-P", "-c", code, *words]
    return subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **PIPES | pipes)


@pytest.fixture(scope="module", autouse=True)
def wine_server():
    """Keeps Wine running, since it renews the links to its COM ports whenever it starts."""
    # Its server inherits standard error, and would fill a pipe with complaints about pseudo-terminals.
    with python(HOME, "print(flush=True); input()", stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        yield
        process.communicate("\n")


@contextmanager
def running(folder, seconds=120, steps=1):
    """`phantom run` at 300 Hz, a second after it started the pump."""
    with BenchServer(SimulatedBench()) as server:
        tables = server.rig.model_dump(exclude_unset=True)
        for number, name in enumerate(("pump", "logger"), 61):
            port = Path(os.environ["WINEPREFIX"]) / "dosdevices" / f"com{number}"
            port.unlink(missing_ok=True)
            port.symlink_to(tables[name]["resource"].removeprefix("ASRL").removesuffix("::INSTR"))
            tables[name]["resource"] = f"ASRL{number}::INSTR"
        Rig.checked(tables, "the test").save(folder / "rig.toml")
        protocol(*[step("sine", seconds / steps)] * steps).save(folder / "protocol.toml")
        with python(
            folder, MAIN, "run", "protocol.toml", "--rig", "rig.toml", "--out", "run", "--json"
        ) as process:
            try:
                wait_for(lambda: is_pumping(server.bench) or process.poll() is not None, 180)
                assert is_pumping(server.bench), process.stderr.read()
                time.sleep(1)
                yield server, process
            finally:
                process.kill()


def ending(process):
    out, _ = process.communicate(timeout=120)
    return process.returncode, json.loads(out)["outcome"]


def test_the_demo(tmp_path):
    with python(tmp_path, MAIN, "demo", "--out", "demo", "--json") as process:
        out, err = process.communicate(timeout=900)
    assert process.returncode == 0, err
    assert json.loads(out)["references"][0]["mae_um"] < 10 and (tmp_path / "demo/report.html").is_file()


def test_a_run_keeps_every_sample_while_its_record_is_held_open(tmp_path):
    with running(tmp_path, seconds=20, steps=10) as (_, process):
        hold = "file = open('run/run.json'); print(flush=True); input()"
        with python(tmp_path, hold) as holder:
            holder.stdout.readline()
            assert process.poll() is None
            assert ending(process) == (0, "completed")
            holder.communicate("\n")
    assert record(tmp_path / "run")["completed"]
    assert np.diff(samples(tmp_path / "run")["time"]) == pytest.approx(1 / 300, abs=2e-6)


def test_the_run_folder_is_locked_and_can_still_be_read(tmp_path):
    intrude = """from pathlib import Path; from experiments.runs.folder import SampleFile
print(Path("run/samples.csv").read_text()[:4])
SampleFile(Path("run"), {"pressure": "Pa", "inductance": "H", "drive": "Pa"}, resume=True)"""
    with running(tmp_path) as (_, process), python(tmp_path, intrude) as intruder:
        out, err = intruder.communicate(timeout=120)
        assert out.strip() == "time" and "still going" in err and process.poll() is None


@pytest.mark.parametrize("fault", ["overpressure", "silent gauge", "burst tube", "hung generator"])
def test_a_fault_stops_the_pump(tmp_path, fault):
    with running(tmp_path) as (server, process):
        server.bench.fail(fault, at=server.now())
        status, outcome = ending(process)
        assert status == 3 and fault.removeprefix("hung ") in outcome and not server.bench.pump.enabled


@pytest.mark.parametrize("how", ["silent", "port gone"])
def test_a_run_whose_pump_is_unplugged_lives_to_say_so(tmp_path, how):
    with running(tmp_path) as (server, process):
        if how == "silent":
            server.bench.fail("silent pump", at=server.now())
        else:
            server.unplug(server.bench.pump)
        status, outcome = ending(process)
    assert status == 3 and "cut its power" in outcome and outcome == record(tmp_path / "run")["outcome"]


def test_ctrl_c_ends_the_run_in_good_order(tmp_path):
    with running(tmp_path) as (server, process):
        process.send_signal(signal.SIGINT)
        assert ending(process) == (3, "stopped by SIGINT") and not server.bench.pump.enabled


def test_the_guard_stops_the_pump_of_a_killed_run(tmp_path):
    with running(tmp_path) as (server, process):
        sent = server.now()
        process.kill()
        wait_for(lambda: not server.bench.pump.enabled, 20)
        assert stop_time(server.bench) > sent


def test_the_guard_takes_the_port_from_a_frozen_run(tmp_path, monkeypatch):
    """Wine cannot end a process that Linux has stopped, so the runner freezes itself when a file appears."""
    freeze = """import os, time; from experiments.runs.recorder import Recorder; keep_up = Recorder.keep_up
Recorder.keep_up = lambda *given: time.sleep(999) if os.path.exists("freeze") else keep_up(*given)
"""
    monkeypatch.setitem(globals(), "MAIN", freeze + MAIN)
    with running(tmp_path) as (server, _):
        sent = server.now()
        (tmp_path / "freeze").touch()
        wait_for(lambda: not server.bench.pump.enabled, 20)
        assert stop_time(server.bench) > sent
