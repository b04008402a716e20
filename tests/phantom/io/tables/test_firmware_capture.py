"""Captures of the firmware's lines. The stored one is what the real binary printed on a simulated Uno."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phantom.core.errors import InputError
from phantom.io.recordings.read import read_recording
from phantom.io.tables.formats.firmware import signed, verified

STORED = Path(__file__).parents[3] / "samples" / "firmware-capture-v1.txt"
HEAD, *LINES = STORED.read_text().splitlines()


def read(tmp_path, lines, ending="\n", encoding="utf-8"):
    (tmp_path / "capture.txt").write_bytes(ending.join(lines).encode(encoding))
    return read_recording(tmp_path / "capture.txt")


def sample(number, time, code=46976205, state="0,1"):
    return signed(f"{number},{time},{code},8000,20.00,1,{state}").decode().strip()


def test_the_checksum_is_crc16_ccitt_false():
    assert signed("123456789") == b"123456789*29B1\n"


@given(st.integers(0, len(LINES[12]) - 1), st.sampled_from(["", *"0123456789,.*-F\xfe"]))
def test_no_damaged_line_passes_for_another(place, letter):
    line = LINES[12]
    assert verified(line[:place] + letter + line[place + 1 :]) in (None, line[:-5])


def test_the_stored_capture_of_version_1_opens(cli, tmp_path):
    found = cli("convert", shutil.copy(STORED, tmp_path), "--json").json
    first = {name: channel["first"] for name, channel in found["channels"].items()}
    assert (
        found["rows"] == len(LINES)
        and found["rate_hz"] == pytest.approx(300, rel=0.01)
        and not found["warnings"]
    )
    assert first["inductance"] == pytest.approx(1e9 / (680e-12 * (2 * np.pi * 7000000.03) ** 2), rel=1e-7)
    assert (first["pressure"], first["temperature"]) == pytest.approx((64.64, 30.5), abs=0.17)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (
            lambda lines: [f"14:03:59.{number:03} -> {line}" for number, line in enumerate(lines)],
            {"ending": "\r\n"},
        ),
        (lambda lines: ["=~=~= PuTTY log 2026.01.05 =~=~=", "205,4,30.50,1,0,1*F79A", *lines, "9,57"], {}),
        (lambda lines: [*lines[1:20], lines[0], *lines[20:]], {"encoding": "utf-16"}),
        (lambda lines: [f'"{line}"' for line in lines], {}),
        (lambda lines: [line.replace(",", ";") for line in lines], {}),
    ],
    ids=["the IDE's timestamps", "truncated ends", "announced late", "quoted", "semicolons"],
)
def test_as_monitors_save_it(tmp_path, change, options):
    assert read(tmp_path, change([HEAD, *LINES]), **options).equals(read_recording(STORED))


def test_losses_warnings_and_the_counters_wraps(tmp_path):
    steps = np.array([0, 1, 2, 3, 6, 7, 8, 9])
    lines = [sample((65533 + n) % 2**16, (2**32 - 9000 + 3333 * n) % 2**32) for n in steps[:-2]]
    lines += [sample(5, 17664, 46976205 + 2**28, "1,1"), sample(6, 20997, 46976205 + 2**29, "0,2")]
    found = read(tmp_path, [HEAD, *lines])
    assert np.diff(found.time) == pytest.approx(np.diff(steps) * 3333e-6)
    assert np.isnan(found.inductance.values).tolist() == [False] * 7 + [True]
    assert all(word in found.attrs["warnings"] for word in ("2 lost samples", "too low", "overpressure"))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (LINES, "without an intact line that starts with"),
        ([signed(HEAD[:-5].replace("version=1", "version=2")).decode(), *LINES], "upgrade"),
        ([HEAD, *LINES, signed(HEAD[:-5].replace("680", "330")).decode()], "split the capture"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_refused(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, lines)
