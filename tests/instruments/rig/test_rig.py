import threading
from pathlib import Path

import pytest

from instruments.errors import InstrumentError
from instruments.generators.dialect import load_dialect
from instruments.links.clock import HostClock
from instruments.rig.devices import Devices
from instruments.rig.schema import load_rig
from instruments.simulated.bench import SimulatedBench

PUMP = '[pump]\nresource = "ASRL/none/a::INSTR"\n'
LOGGER = '[logger]\nresource = "ASRL/none/b::INSTR"\n'
SEVERAL = '[[logger]]\nresource = "ASRL/none/b::INSTR"\ncolumns = ["time:ms", "pressure:kPa"]\n'
GENERATOR = '[generator]\nmodel = "keysight-33500"\nresource = "ASRL/none/c::INSTR"\n'


def test_the_stored_samples_of_version_1_open():
    rig = load_rig(Path(__file__).parents[2] / "samples" / "rig-v1.toml")
    assert (
        rig.limits.power == 0.8
        and rig.logger.channels == ["time", "force"]
        and rig.ldc1612.settings.drive == 25
    )
    assert load_dialect(rig.generator.model).settings["load"].set == "OUTPut1:LOAD {value}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "at least one device"),
        (PUMP + GENERATOR, "input_range is missing"),
        (PUMP + "input_range = 3.3", "needs a unit"),
        (PUMP.replace("ASRL/none/a::INSTR", "/none/a"), "not a VISA resource"),
        (GENERATOR.replace("33500", "1"), "one of keysight-33220a"),
        (PUMP + '[limits]\npower = "2 W"', "limits.power"),
        (PUMP + '[limit]\npressure = "90 mmHg"', "limit: unknown key"),
        (LOGGER + 'columns = ["time:ms", "pressure"]', "needs a unit of its kind"),
        (LOGGER + 'columns = ["=cmd:V"]', "name of its own"),
        (PUMP + LOGGER.replace("/b", "/a") + 'columns = ["ppg"]', "same resource"),
        (LOGGER + 'columns = ["pressure:kPa"]\n[bmp388]\nbus = 1\nrole = "gauge"', "gives pressure too"),
        (PUMP + 'pressure_unit = "mm"', "not a unit of pressure"),
        (LOGGER + "scale = { pressure = [1, 0] }", "need columns"),
        (LOGGER + "colums = []", "logger.colums: unknown key"),
        (SEVERAL + SEVERAL.replace("/b", "/c"), "two loggers or nodes give pressure"),
        (SEVERAL + SEVERAL.replace("/b", "/c") + "baud = 0", "logger.2.baud"),
        (LOGGER + 'columns = ["time:ms"]\nnodes = { 1 = ["ppg"] }', "a gateway needs"),
        (LOGGER + 'columns = ["node", "time:ms"]\nnodes = { 1 = ["ppg"], 01 = ["ecg"] }', "same address"),
    ],
    ids=range(18),
)
def test_a_bad_rig_file_is_refused_in_one_line(cli, tmp_path, text, cause):
    (tmp_path / "rig.toml").write_text(text)
    assert cause in cli("devices", "--rig", tmp_path / "rig.toml").refusal


def test_a_generator_that_hangs_on_opening_finds_the_pump_already_stopped(monkeypatch):
    bench, released = SimulatedBench(rate=50), threading.Event()
    link, wait = bench.link, Devices.with_generator
    monkeypatch.setattr(bench.clock, "worker", HostClock().worker)
    monkeypatch.setattr(
        bench, "link", lambda name, *_: released.wait() if "generator" in name else link(name)
    )
    monkeypatch.setattr(Devices, "with_generator", lambda devices, job: wait(devices, job, 0.05))
    assert bench.pump.enabled
    with pytest.raises(InstrumentError, match="hangs"):
        Devices(bench.rig, bench)
    assert not bench.pump.enabled and bench.pump.switched[0] == (0, False)
    released.set()
