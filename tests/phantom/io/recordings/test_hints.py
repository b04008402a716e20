"""Each option that a refusal offers is pasted as printed, with only its capital placeholders filled in."""

import re
import shlex

import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.io.recordings.channels import require, require_clock
from phantom.io.recordings.read import read_recording
from tests.support.logs import CLEAN, HEADER, PRESSURE, ROWS, TIME, assert_clean, lines

UNTIMED = [row.partition(",")[2] for row in ROWS]
SIGNALS = "pressure [mmHg],inductance [nH]"
TRUE = {"time": "s", "interval": "s", "pressure": "mmHg", "inductance": "nH"}
PLACEHOLDERS = {
    "HZ": "4",
    "GAIN,OFFSET": "100,0",
    "interval=COLUMN": "interval=1",
    "pressure=COLUMN": "pressure=2",
}
IN_VOLTS = [f"{t},{p / 100},{row.rpartition(',')[2]}" for t, p, row in zip(TIME, PRESSURE, ROWS, strict=True)]

# A file, the options that were typed, and which of the offered options to take.
REFUSED = {
    "no units": (lines("time,pressure,inductance", ROWS), "", "--map"),
    "names with spaces": (lines("Elapsed time,Pressure,Inductance (nH)", ROWS), "", "--map"),
    "a time with no unit, by its rate": (lines("time," + SIGNALS, ROWS), "", "--rate"),
    "no time": (lines(SIGNALS, UNTIMED), "", "--rate"),
    "an unnamed time": (lines("n," + SIGNALS, ROWS), "", "--map"),
    "times since the row before": (lines(HEADER, ["0.25," + row for row in UNTIMED]), "", "--map"),
    "minutes and seconds": (
        lines("when," + SIGNALS, [f"0:{n:02},{row}" for n, row in enumerate(UNTIMED)]),
        "--scale time=0.25",
        r"--map(?= \S+:s\b)",
    ),
    "two pressures": (
        lines("t_s,Pressure A (mmHg),L_nH,Pressure B (kPa)", [f"{row},{n}.5" for n, row in enumerate(ROWS)]),
        "",
        "--map",
    ),
    "no pressure": (lines("t_s,gauge,L_nH", ROWS), "", "--map"),
    "volts": (lines("t_s,Pressure (V),L_nH", IN_VOLTS), "", "--map|--scale"),
    "volts, mapped": (lines("t_s,Gauge (V),L_nH", IN_VOLTS), "--map pressure=2", "--map|--scale"),
    "a map with no unit": (lines("t_s,gauge,L_nH", ROWS), "--map pressure=gauge", "--map"),
    "a map with another quantity's unit": (CLEAN, "--map pressure=2:mm", "--map"),
    "a scale for no channel": (lines("t_s,gauge,L_nH", ROWS), "--scale pressure=1", "--map"),
    "thousands": (CLEAN.replace(",17", ",1,7"), "", "--decimal"),
}


def attempt(cli, folder, words):
    """The recording, or the first refusal on the way to a pressure against time."""
    outcome = cli("convert", folder / "log.csv", *words, "--out", folder / "out.nc")
    if outcome.status:
        return outcome.refusal.split(": ", 2)[2]
    return read_recording(folder / "out.nc")


@pytest.mark.parametrize("case", REFUSED)
def test_an_offered_option_gives_the_right_numbers(cli, tmp_path, case):
    content, typed, wanted = REFUSED[case]
    (tmp_path / "log.csv").write_text(content)
    message = attempt(cli, tmp_path, shlex.split(typed))
    if not isinstance(message, str):
        with pytest.raises(InputError) as caught:
            require(require_clock(read_recording(tmp_path / "log.csv")), "pressure")
        message = str(caught.value)
    words = shlex.split(typed) if typed.startswith("--scale") else []
    advice = message.removeprefix(typed) if message.startswith(typed) else message
    for option, value in re.findall(rf"({wanted}) (\.|\S+?(?=[.,;]?(?:\s|$)))", advice):
        for placeholder, filling in PLACEHOLDERS.items():
            value = value.replace(placeholder, filling)
        words += [option, *shlex.split(value.replace("UNIT", TRUE.get(value.partition("=")[0], "")))]
    mended = attempt(cli, tmp_path, words)
    assert not isinstance(mended, str), (message, words)
    assert_clean(mended)


@pytest.mark.parametrize(
    "heading",
    ["Pressure", "Pressure (V)", "Pressure (kPa) Run #1", "Absolute Pressure [furlongs]", "pressurekPa", "P"],
)
def test_no_message_offers_a_unit_that_the_file_does_not_state(cli, tmp_path, heading):
    (tmp_path / "log.csv").write_text(lines(f"time,{heading},{heading} 2", ROWS))
    for words in ([], ["--rate", "4"], ["--rate", "4", "--map", "pressure=2:N"]):
        said = cli("convert", tmp_path / "log.csv", *words).err.replace("pressure=2:N", "")
        units = set(re.findall(r"--map \S+:(\w+)", said))
        assert units <= {"UNIT", *re.findall("kPa", heading)}, said


def test_a_placeholder_that_is_left_in_is_explained(cli, tmp_path):
    (tmp_path / "log.csv").write_text(lines("t_s,pressure", [f"{n},{n}" for n in np.arange(9)]))
    assert "such as mmHg" in cli("convert", tmp_path / "log.csv", "--map", "pressure=2:UNIT").refusal
