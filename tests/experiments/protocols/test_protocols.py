from pathlib import Path

import numpy as np
import pytest

from experiments.protocols.check import check_protocol
from experiments.protocols.schema import load_protocol
from instruments.rig.schema import Rig
from models.constants import MMHG
from phantom.core.errors import InputError
from tests.support.runs import protocol, step

SAMPLES = Path(__file__).parents[2] / "samples"
SQUARE = '[[step]]\nshape = "square"\nlow = "30 mmHg"\nhigh = "90 mmHg"\nfrequency = "0.5 Hz"\nduration = "240 s"\n'
FILE = '[[step]]\nshape = "file"\nfile = "beat.csv"\nduration = "5 s"\n'
LEVELS = 'low = "50 mmHg"\nhigh = "70 mmHg"\nfrequency = "1 Hz"\n'


def loaded(folder, text, beat=None):
    (folder / "p.toml").write_text(text)
    if beat:
        (folder / "beat.csv").write_text(beat)
    return load_protocol(folder / "p.toml")


def rig(model=None):
    tables = {"pump": {"resource": "ASRL9::INSTR", "input_range": 3.3}}
    return Rig.checked(
        tables | ({"generator": {"model": model, "resource": "ASRL8::INSTR"}} if model else {}), ""
    )


def test_a_file_without_a_version_gives_the_published_square(tmp_path):
    assert loaded(tmp_path, SQUARE).steps[0] == load_protocol("published").steps[1]


def test_the_stored_sample_of_version_1_opens_with_its_drive():
    stored = load_protocol(SAMPLES / "protocol-v1.toml")
    assert stored.drive_for(stored.steps[0]) is stored.steps[0]
    assert stored.drive_for(stored.steps[1]).pressure([0, 0.25, 0.5]) / MMHG == pytest.approx([45, 110, 70])


def test_a_recorded_beat_brings_its_own_levels_and_rate(tmp_path):
    beat = loaded(tmp_path, FILE, "t_ms,Pressure (kPa)\n0,8\n200,16\n400,12\n600,10\n").steps[0]
    assert beat.frequency == pytest.approx(1.25)
    assert beat.pressure([0, 0.2, 0.5, 0.8]) == pytest.approx([8e3, 16e3, 11e3, 8e3])


@pytest.mark.parametrize(
    "beat", ["0\n4\n2\n1\n", "ppg\n0\n4\n2\n1\n", "time [s];ppg\n0;0\n0,1;4\n0,2;2\n0,3;1\n"]
)
def test_a_bare_shape_is_scaled_to_the_step(tmp_path, beat):
    shaped = loaded(tmp_path, FILE + LEVELS, beat).steps[0]
    assert shaped.pressure(np.arange(4) / 4) / MMHG == pytest.approx([50, 70, 60, 55])


@pytest.mark.parametrize(
    ("text", "beat", "cause"),
    [
        ("", None, r"\[\[step\]\]"),
        (SQUARE.replace('"30 mmHg"', "30"), None, "step.1.low: .* needs a unit"),
        (SQUARE.replace("high", "hihg"), None, "hihg: unknown key"),
        (SQUARE.replace("square", "saw"), None, "shape"),
        (SQUARE.replace("240 s", "1e9 s"), None, "365 days"),
        ("version = 2\n" + SQUARE, None, "upgrade"),
        (FILE, None, "beat.csv is not a file"),
        (FILE, "time [s],ppg\n0,1\n1,2\n2,1\n", "needs low and high"),
        (FILE + LEVELS, "time [s],a,b\n0,1,2\n1,2,3\n2,1,1\n", "choose one of a, b"),
        (
            (SAMPLES / "protocol-v1.toml").read_text().replace('"100 mmHg"', '"99 mmHg"', 1),
            None,
            "learn it again",
        ),
    ],
    ids=range(10),
)
def test_a_bad_protocol_names_its_fault(tmp_path, text, beat, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, text, beat)


@pytest.mark.parametrize(
    ("model", "routes"),
    [
        ("keysight-33500", "none generator generator serial serial"),
        ("uni-t-utg2025a", "none generator serial serial serial"),
        (None, "none serial serial serial serial"),
    ],
)
def test_what_a_generator_cannot_play_goes_over_the_serial_line(model, routes):
    steps = (
        step("rest", 1),
        step("square", 9),
        step("pulse", 9),
        step("ramp", 9),
        step("sine", 9, frequency=0.01),
    )
    plan = check_protocol(protocol(*steps), rig(model))
    assert plan.routes == tuple(routes.split()) and "200 mmHg applies" in plan.warnings[0]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (step("ramp", 5, 210, 0), "limit is 200"),
        (step("sine", 5, -5), "vacuum"),
        (step("sine", 5, frequency=20), "5 Hz at most"),
    ],
)
def test_a_step_beyond_the_rig_is_refused(bad, cause):
    with pytest.raises(InputError, match=f"step 2 .*{cause}"):
        check_protocol(protocol(step("rest", 1), bad), rig())


def test_a_dry_run_plots_and_contacts_nothing(cli, tmp_path):
    (tmp_path / "rig.toml").write_text(
        f'[pump]\nresource = "ASRL{tmp_path}/absent::INSTR"\n[limits]\npressure = "95 mmHg"'
    )
    words = ["--rig", tmp_path / "rig.toml", "--out", tmp_path / "out", "--dry-run"]
    assert "step 4 asks for 100 mmHg" in cli("run", *words).refusal
    summary = cli("run", "drift", *words, "--json").json
    assert summary["duration_s"] == 86400 and "overshoot" in summary["warnings"][0]
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["protocol.png"]
