"""Whole runs on a bench with the faults of real wires, boards and operating systems."""

from pathlib import Path

import numpy as np
import pytest

from experiments.runs import folder as run_folder
from experiments.runs.result import RunStopped
from experiments.runs.rig_check import check_rig
from experiments.runs.session import Session
from instruments.errors import InstrumentError
from instruments.rig.schema import Rig
from instruments.simulated.bench import SimulatedBench
from models.constants import MMHG
from tests.support.runs import protocol, record, samples, step

HOLD = protocol(step("ramp", 2, 90, 90))


def bench_with(*devices):
    return SimulatedBench(rate=50, devices=devices or ("pump", "logger"))


def play(bench, folder, wanted=HOLD):
    with Session(bench) as session:
        return session.run(wanted, folder)


def rewrite(device, change):
    """Pass everything that `device` sends through `change`."""
    transmit = device.transmit
    device.transmit = lambda: change(transmit())


def logged_pressures(bench, *mmhg):
    """Replace the logger's pressures with these, one a line, once it has pumped for a while."""
    waiting = list(mmhg)

    def change(data):
        lines = [line.split(b",") for line in data.splitlines(keepends=True)]
        for fields in lines:
            if waiting and bench.clock.now() > 1.5:
                fields[1] = str(waiting.pop(0)).encode()
        return b"".join(b",".join(fields) for fields in lines)

    rewrite(bench.logger, change)


@pytest.mark.parametrize(
    ("readings", "stops"),
    [
        ([199.99], False),
        ([200.01], True),
        ([399], True),
        ([90123], False),
        ([900, 201], True),
        (["ovf"], True),
    ],
)
def test_the_limit_is_exact_and_only_a_lone_impossible_reading_is_let_pass(tmp_path, readings, stops):
    bench = bench_with()
    logged_pressures(bench, *readings)
    if stops:
        with pytest.raises(RunStopped, match=r"^overpressure.*limit is 200 mmHg"):
            play(bench, tmp_path)
        assert next(when for when, on in bench.pump.switched if when > 1 and not on) < 1.56
    else:
        assert play(bench, tmp_path).completed and np.nanmax(samples(tmp_path)["pressure"]) < 200


def test_an_impossible_reading_that_is_the_gauges_last_stops_the_run(tmp_path):
    bench = bench_with()
    logged_pressures(bench, 900, *[""] * 500)
    with pytest.raises(RunStopped, match="overpressure"):
        play(bench, tmp_path)
    assert next(when for when, on in bench.pump.switched if when > 1 and not on) < 1.7


def test_the_pumps_own_gauge_is_held_to_the_limit_too(tmp_path):
    bench = bench_with()
    rewrite(
        bench.pump,
        lambda data: (
            data
            + b"#S1,25,1,21000,0,270,0,0,%d\n"
            % (sum(b"#S1,25,1,21000,0,270,0,0,") % 256)
            * (bench.clock.now() > 1)
        ),
    )
    with pytest.raises(RunStopped, match=r"the pump read 202\.5 mmHg"):
        play(bench, tmp_path)


@pytest.mark.parametrize(
    ("good", "bad"), [(b"#R58,1", b"\xfe#R58,1"), (b"#R58,1", b"#R58,0"), (b"#R10,1", b"#R10,0")]
)
@pytest.mark.parametrize("which", [1, 2])
def test_a_garbled_answer_neither_changes_the_pressure_nor_ends_the_run(tmp_path, good, bad, which):
    bench, seen = bench_with("pump"), []
    bench.pump.registers[58] = 1

    def change(data):
        seen.extend([good] * data.count(good))
        return data.replace(good, bad) if len(seen) == which else data

    rewrite(bench.pump, change)
    play(bench, tmp_path)
    assert len(seen) > which and float(bench.motion().pressure[-20]) == pytest.approx(90 * MMHG, rel=0.02)


def test_a_pump_without_a_unit_register_is_refused_where_its_gauge_is_the_only_one(tmp_path):
    bench = bench_with("pump")
    obey = bench.pump._obey
    bench.pump._obey = lambda line: line == "#R58" or obey(line)
    with pytest.raises(InstrumentError, match="state the unit"):
        play(bench, tmp_path)
    assert not any(on for _, on in bench.pump.switched)
    bench.rig = bench.rig.model_copy(
        update={"pump": bench.rig.pump.model_copy(update={"pressure_unit": "mbar"})}
    )
    assert not play(bench, tmp_path).warnings


@pytest.mark.parametrize("use", ["run", "test"])
def test_stale_lines_and_then_a_restart_are_no_silent_gauge(tmp_path, use):
    bench = bench_with()
    with Session(bench) as session:
        opened = bench.clock.now()
        stale = [b"%d,250,747\n" % (9e6 + 20 * line) for line in range(8)]

        def restart(data):
            since = bench.clock.now() - opened
            return data if since > 2.2 else stale.pop(0) if stale and since > 0.03 else b""

        rewrite(bench.logger, restart)
        if use == "test":
            found = check_rig(session.devices)
            assert found["devices"][0]["rate_hz"] == pytest.approx(50) and not found["warnings"]
            return
        result = session.run(HOLD, tmp_path)
    assert not result.warnings and next(when for when, on in bench.pump.switched if on) > opened + 2.2
    assert np.diff(samples(tmp_path)["time"]) == pytest.approx(0.02, abs=1e-6)


def test_a_run_that_follows_another_opens_at_rest(tmp_path):
    bench = bench_with()
    with Session(bench) as session:
        for name in "ab":
            session.run(protocol(step("rest", 0.5), step("ramp", 1, 90, 90)), tmp_path / name)
    log = samples(tmp_path / "b")
    assert np.abs(log["pressure"][log["time"] < 0.5]).max() < 0.3


@pytest.mark.parametrize("device", ["ldc1612", "evm"])
def test_an_amplitude_warning_keeps_the_values_and_says_when(tmp_path, device):
    bench = bench_with("pump", device)
    code, warned = bench.ldc.code, []

    def flagged():
        if on := 1.0 < bench.clock.now() < 1.5:
            warned.append(bench.clock.now())
        return code() | on << 28

    bench.ldc.code = flagged
    result = play(bench, tmp_path)
    (entry,) = record(tmp_path)["flagged"]
    assert np.isfinite(samples(tmp_path)["inductance"]).all() and entry["warning"] in result.warnings
    assert np.ravel(entry["spans_s"]) + result.origin == pytest.approx([warned[0], warned[-1]], abs=0.04)


@pytest.mark.parametrize("dies", [0.0, 1.0])
def test_a_coil_with_no_valid_reading_stops_the_run_early(tmp_path, dies):
    bench = bench_with("pump", "ldc1612")
    code = bench.ldc.code
    bench.ldc.code = lambda: code() * (bench.clock.now() < dies)
    with pytest.raises(RunStopped, match=r"no valid inductance.*check the coil"):
        play(bench, tmp_path, protocol(step("sine", 60)))
    assert 5 < bench.clock.now() - dies < 6 and any(on for _, on in bench.pump.switched) == bool(dies)


def test_another_channel_that_never_begins_warns_in_a_short_run_and_stops_a_long_one(tmp_path):
    bench = SimulatedBench(rate=10, devices=("logger",), tick=0.2)
    logger = bench.rig.logger.model_copy(update={"columns": (*bench.rig.logger.columns, "temperature:degC")})
    bench.rig = bench.rig.model_copy(update={"logger": logger})
    rewrite(bench.logger, lambda data: data.replace(b"\r", b",nan\r"))
    assert "no valid temperature" in play(bench, tmp_path / "a", protocol(step("rest", 1))).warnings[0]
    with pytest.raises(RunStopped, match="no valid temperature for 30"):
        play(bench, tmp_path / "b", protocol(step("rest", 600)))


@pytest.mark.parametrize(("others", "role"), [(("pump", "logger"), None), (("pump",), "thermometer")])
def test_a_barometer_in_the_room_gives_only_its_temperature(tmp_path, others, role):
    bench = bench_with(*others, "bmp388")
    tables = bench.rig.model_dump(exclude_unset=True)
    bench.rig = Rig.checked(
        tables | {"bmp388": {"bus": 0, "role": role}, "limits": {"pressure": 26e3}}, "test"
    )
    bench.bmp._measure = lambda: 101_325.0
    assert not play(bench, tmp_path).warnings
    log = samples(tmp_path)
    assert log["pressure"][-5] == pytest.approx(90, abs=2) and log["temperature"] == pytest.approx(
        30.4993, abs=1e-4
    )


def test_a_record_that_another_program_holds_open_does_not_end_the_run(tmp_path, monkeypatch):
    """Windows refuses to replace such a file."""

    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(run_folder, "HELD_OPEN_TIME", 0.0)
    with Session(bench_with()) as session:
        wanted = protocol(*[step("ramp", 0.1, 50, 50)] * 40)
        monkeypatch.setattr("experiments.runs.recorder.FLUSH_INTERVAL", 0.0)
        session.run(wanted, tmp_path, on_status=lambda _: monkeypatch.setattr(Path, "replace", refuse))
    assert record(tmp_path)["completed"] and len(record(tmp_path)["steps"]) == 40
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.json", "samples.csv"]
