"""The host's side of the firmware, on stored lines. tests/firmware runs it against the real binary."""

from pathlib import Path

import pytest

from instruments.errors import InstrumentError
from instruments.rig.devices import Devices
from instruments.sensors.firmware import FirmwareLogger
from instruments.simulated.device import ByteDevice
from tests.support.boards import Boards
from tests.support.transcript import Transcript

CAPTURE = (Path(__file__).parents[2] / "samples" / "firmware-capture-v1.txt").read_bytes()
HEAD, *LINES = CAPTURE.splitlines(keepends=True)


def test_a_damaged_byte_anywhere_costs_its_line_and_gives_no_wrong_value():
    def rows(data):
        link = Transcript()
        for chunk in (HEAD, HEAD, data):
            link.feed(chunk)
        return FirmwareLogger(link).read()

    data = b"".join(LINES[:6])
    clean = rows(data)
    for place in range(len(LINES[0]) * 2, len(LINES[0]) * 3):
        found = rows(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])
        assert set(found) <= set(clean) and len(found) >= 4
    assert len(clean) == 6 and clean[0][2] == pytest.approx(7000000.030, abs=1e-3)


def test_another_sketch_is_told_to_name_its_columns():
    link = Transcript()
    link.feed(b"10,95.2\n")
    with pytest.raises(InstrumentError, match=r"it printed '10,95.2'.*give columns"):
        FirmwareLogger(link)


def test_a_second_boards_channels_are_numbered():
    ports = Boards()
    for name in "ab":
        ports.devices[name] = ByteDevice()
        ports.devices[name].transmit = lambda: HEAD
    rig = ports.rig({"resource": "a"}, {"resource": "b"})
    with Devices(rig, ports) as devices:
        first, second = devices.sensors
        assert list(second.channels) == [f"{name}_2" for name in first.channels] and devices.gauge is first
    assert rig.loggers[0].baud == 500_000
