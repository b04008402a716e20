"""Register values and frames from TI's and Bosch's documents and from published captures."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import InstrumentError
from instruments.links.i2c import Registers
from instruments.sensors.bmp388 import Bmp388, TrimCoefficients
from instruments.sensors.evm import EvmRegisters, Ldc1612Evm, crc8
from instruments.sensors.ldc1612 import Ldc1612
from instruments.sensors.ldc_settings import plan_ldc
from phantom.core.errors import InputError
from tests.support.transcript import Transcript, idle_clock

TANK = {"inductance": 1.5665e-6, "capacitance": 330e-12, "parallel_resistance": 6e3}
BMP_CALIBRATION = bytes.fromhex("23 6B 58 49 F6 5C FF CE F4 23 00 EA 63 6E 79 F3 F6 AA 43 12 C4")
FRAME = bytes.fromhex("4C 30 01 00 09 2A 01 51 42 CB 01 50 5F FF 1C") + bytes(16) + b"\x1c"


class Memory(Registers):
    """Registers that hold what was put there."""

    def __init__(self, held):
        self.clock = idle_clock()
        self.held = {register: bytes.fromhex(text) for register, text in held.items()}
        self.reads, self.writes = [], []

    def read(self, register, count):
        self.reads.append(register)
        if self.held.get(register) == b"":
            raise InstrumentError("bus error")
        return self.held.get(register, bytes(count))

    def write(self, register, data):
        self.writes.append((register, data.hex()))
        self.held[register] = data

    def close(self):
        pass


@pytest.mark.parametrize("megahertz", [6, 7, 8])
@pytest.mark.parametrize(("channels", "dividers", "mux"), [(1, 0x2002, 0x020D), (2, 0x1001, 0x820D)])
def test_settings_for_the_published_tanks(megahertz, channels, dividers, mux):
    inductance = 1 / (680e-12 * (2e6 * math.pi * megahertz) ** 2)
    registers = plan_ldc(inductance=inductance, capacitance=680e-12, rate=300, channels=channels).registers()
    assert (registers[0x14], registers[0x1B], registers[0x19]) == (dividers, mux, 0xF8FD)


def test_the_conversion_time_and_the_drive_follow_the_datasheet():
    assert plan_ldc(**TANK, rate=1 / 0.99061e-3).rcount == 0x04D6
    slowest = plan_ldc(**TANK, rate=1)
    assert slowest.rcount == 0xFFFF and slowest.period == pytest.approx(52.428e-3, rel=1e-4)
    assert slowest.drive == 18 and slowest.settle_count == 16  # 212 uA make 1.62 V; Q is 87


@given(st.floats(0.2e6, 9.4e6), st.floats(20e6, 40e6), st.floats(20, 150), st.sampled_from([1, 2]))
def test_settings_keep_the_clock_rules(frequency, clock, rate, channels):
    inductance = 1 / (1e-9 * (2 * math.pi * frequency) ** 2)
    plan = plan_ldc(inductance=inductance, capacitance=1e-9, rate=rate, clock=clock, channels=channels)
    reference = clock / plan.reference_divider
    assert frequency / plan.input_divider < reference / 4 and reference <= (35e6, 40e6)[channels - 1]
    assert plan.input_divider >= 2 or frequency < 8.75e6
    assert {1: 1e6, 4: 3.3e6, 5: 10e6}[plan.deglitch] > frequency and plan.period <= 1 / rate


@pytest.mark.parametrize(
    "change",
    [
        {"capacitance": 1e-12},
        {"rate": 1e6},
        {"clock": 50e6},
        {"parallel_resistance": 240},
        {"parallel_resistance": 500, "channels": 2},
    ],
)
def test_impossible_settings_are_refused(change):
    with pytest.raises(InputError, match="LDC1612"):
        plan_ldc(**{**TANK, "rate": 300} | change)


def ldc_reading(changes):
    chip = Memory({0x7E: "5449", 0x7F: "3055", 0x18: "0048", 0x00: "02CC", 0x01: "CCCD"} | changes)
    sensor = Ldc1612(chip, plan_ldc(**TANK, rate=100))
    chip.reads.clear()
    chip.clock.sleep(0.1)
    return sensor.read(), chip, sensor


def test_the_ldc_is_set_up_asleep_and_read_status_first_at_its_own_pace():
    rows, chip, sensor = ldc_reading({})
    assert (chip.writes[0], chip.writes[-1]) == ((0x1A, "3601"), (0x1A, "1601"))
    assert chip.reads[:3] == [0x18, 0x00, 0x01] and 10 <= chip.reads.count(0x18) <= 15
    assert rows[0][1] == pytest.approx(1.566499e-6, rel=1e-6) and rows[0][2] == pytest.approx(
        7000000.030, abs=1e-3
    )
    assert (sensor.settings["input_divider"], sensor.settings["reference_divider"]) == (2, 2)


@pytest.mark.parametrize(
    "changes",
    [{0: "22CC"}, {0: "52CC"}, {0x18: "0848"}, {0: "0FFF", 1: "FFFF"}, {0: "0000", 1: "0000"}],
    ids=str,
)
def test_a_flagged_or_out_of_range_result_is_no_value(changes):
    rows, _, _ = ldc_reading(changes)
    assert rows and np.isnan(np.array(rows)[:, 1:]).all()


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({0x18: "0248"}, "too low.*high-current"),
        ({0x18: "0448"}, "too high.*lower"),
        ({0: "12CC"}, "low.*high"),
    ],
)
def test_values_under_an_amplitude_warning_are_kept_and_flagged_with_the_cure(changes, cure):
    rows, _, sensor = ldc_reading(changes)
    assert np.array(rows)[:, 2] == pytest.approx(7000000.030, abs=1e-3)
    ((warning, spans),) = sensor.flagged.items()
    assert re.search(cure, warning) and spans == [[rows[0][0], rows[-1][0]]]


@pytest.mark.parametrize(
    ("tank", "status", "config"),
    [
        ({"parallel_resistance": 500}, "0048", "1641"),
        ({"parallel_resistance": 1000}, "0048", "1601"),
        ({}, "0248", "1641"),
        ({}, "0048", "1601"),
        ({"high_current": False}, "0248", "1601"),
    ],
)
def test_a_lossy_coil_gets_the_high_current_drive(tank, status, config):
    chip = Memory({0x7E: "5449", 0x7F: "3055", 0x18: status})
    read = chip.read  # left to itself, this chip finds the strongest drive
    chip.read = lambda register, count: (
        b"\x07\xc0" if (register, read(register, 2)) == (0x1E, bytes(2)) else read(register, count)
    )
    Ldc1612(chip, plan_ldc(inductance=747e-9, capacitance=680e-12, rate=100, **tank))
    assert chip.writes[-1] == (0x1A, config)


def test_a_bus_error_or_an_old_result_is_no_sample():
    rows, _, sensor = ldc_reading({0x01: ""})
    assert not rows and sensor.fault_counts["bus errors"] >= 10
    assert not ldc_reading({0x18: "0000"})[0]


def test_another_chip_is_refused():
    with pytest.raises(InstrumentError, match="0x3054"):
        ldc_reading({0x7F: "3054"})


def test_the_evaluation_boards_requests():
    done = bytes(32)
    link = Transcript(
        (bytes.fromhex("4C 06 01 00 01 01 D2"), FRAME[9:] + done),
        (bytes.fromhex("4C 15 01 00 04 2A 1B 82 0D A3"), done),
        (bytes.fromhex("4C 15 01 00 02 2A 7F 2B"), done),
        (bytes.fromhex("4C 14 01 00 02 2A 02 76"), bytes(6) + b"\x30\x55" + bytes(24)),
        (bytes.fromhex("4C 15 01 00 04 2A 1B 82 0D A3"), bytes(3) + b"\x01" + bytes(28)),
        bytes.fromhex("4C 05 01 00 06 01 29 04 04 30 2A C1"),
    )
    board = EvmRegisters(link)
    board.write(0x1B, b"\x82\x0d")
    assert board.read(0x7F, 2) == b"\x30\x55" and crc8(b"123456789") == 0xF4
    with pytest.raises(InstrumentError, match="error 1"):
        board.write(0x1B, b"\x82\x0d")
    board.start_stream()
    link.assert_finished()


@pytest.mark.parametrize("chunk", [1, 13, 32, 500])
def test_the_stream_finds_its_frames_again_after_lost_bytes(monkeypatch, chunk):
    chip, link = Memory({0x7E: "5449", 0x7F: "3055"}), Transcript()
    link.write = lambda _data: None
    monkeypatch.setattr(EvmRegisters, "read", chip.read)
    monkeypatch.setattr(EvmRegisters, "write", chip.write)
    sensor = Ldc1612Evm(link, plan_ldc(**TANK, rate=100, channels=2))
    stream, rows = bytes(32) + FRAME * 3 + FRAME[14:] + FRAME * 2 + FRAME[:7] + b"\0" + FRAME[8:] + FRAME, []
    for start in range(0, len(stream), chunk):
        link.feed(stream[start : start + chunk])
        rows += sensor.read()
    codes = np.array(rows)[:, [2, 4]] * 2**28 / 40e6
    assert np.isnan(codes[:, 0]).tolist() == [False] * 3 + [True, False, False, True, False]
    assert codes[-1] == pytest.approx([22102731, 22044671], abs=1e-3)
    assert sensor.mishaps["bytes outside any whole frame"] == 18 + 32


def test_the_barometers_signed_coefficients():
    pressure, kelvin = TrimCoefficients.unpack(BMP_CALIBRATION).compensate(7184279, 8771699)
    assert (pressure, kelvin - 273.15) == pytest.approx((100876.006347, 30.4993144539), rel=1e-11)


@pytest.mark.parametrize(
    ("rate", "oversampling", "divider"), [(200, "00", "00"), (100, "01", "01"), (30, "03", "02")]
)
def test_the_barometer_fits_its_measurement_in_the_period_and_flags_its_top(rate, oversampling, divider):
    chip = Memory({0: "50", 3: "70", 4: "979F6D73D885", 0x31: BMP_CALIBRATION.hex()})
    gauge = Bmp388(chip, rate=rate)
    assert chip.writes == [(0x7E, "b6"), (0x1C, oversampling), (0x1D, divider), (0x1F, "00"), (0x1B, "33")]
    assert gauge.ambient == pytest.approx(100876.006)
    chip.clock.sleep(0.02)
    chip.held[4] = bytes.fromhex("00004073D885")
    chip.clock.sleep(0.02)
    rows = gauge.read()
    assert rows[0][1] == pytest.approx(0, abs=1e-6) and rows[-1][1] == math.inf
