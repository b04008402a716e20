"""The bytes are those of The Lee Company's example code."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import InstrumentError
from instruments.pump.driver import DiscPump
from instruments.pump.guard import Guard
from phantom.core.errors import InputError
from tests.support.transcript import Transcript


def written(*pairs, echo=True):
    for pair in pairs:
        command, register = f"#W{pair}\n".encode(), pair.split(",")[0]
        yield (command, command) if echo else command
        yield f"#R{register}\n".encode(), f"#R{pair}\n".encode()


@pytest.mark.parametrize("echo", [True, False])
def test_the_pump_is_limited_first_and_disabled_when_the_block_fails(echo):
    link = Transcript(*written("1,800", "0,1", "0,0", echo=echo))
    with pytest.raises(TimeoutError), DiscPump(link).running(power_limit=0.8):
        raise TimeoutError
    link.assert_finished()


def test_power_from_software_keeps_its_fraction():
    link = Transcript(*written("23,250.5", "11,0", "10,0"))
    DiscPump(link).use_power(0.2505)
    link.assert_finished()
    assert link.times[1] - link.times[0] >= 0.005


def test_the_pressure_loop_and_the_analog_input_use_the_boards_unit():
    link = Transcript(
        *written("10,1", "13,5"), *[(b"#R58\n", b"#R58,3\n")] * 2, *written("23,0", "12,0", "14,7.5")
    )
    link.expect(*[(b"#R15\n", b"#R15,10.000\r\n")] * 2, b"#W23,12.5\n", *written("28,0", "29,26", "12,3"))
    pump = DiscPump(link)
    pump.use_pressure_loop(proportional=7.5)
    pump.set_pressure(12_500)
    pump.scale_analog(26_000)
    pump.follow_analog()
    link.assert_finished()
    assert pump.settings["integral"] == 10


def test_the_evaluation_kit_uses_analog_b_in_millibar():
    link = Transcript(*written("10,1", "13,2", "23,0", "12,0", "14,5", "15,10"), b"#W23,125\n")
    pump = DiscPump(link, gauge="analog")
    pump.use_pressure_loop(proportional=5, integral=10)
    pump.set_pressure(12_500)
    link.assert_finished()


def test_stream_lines_and_other_answers_do_not_pass_for_the_answer():
    noise = b"#S1,25.0,20.0,21000,0,80.5,0,0\n#R37,2\n\xff#R3,9\n#S1,2\xfe,1,1,1,1,1,1\n#S0,0,0,21000,0,1.5,0,0,7\n"
    pump = DiscPump(Transcript((b"#R3\n", noise + b"#R3,25.25\n")), gauge="analog")
    assert pump.read(3) == 25.25
    assert [line[:4] for line in pump.readings()] == [(True, 0.5, 21000, 8050), (False, 0, 21000, 150)]


def test_a_stop_is_repeated_until_it_is_confirmed():
    link = Transcript(b"#W0,0\n", b"#R0\n", b"#R0\n", b"#W0,0\n", (b"#R0\n", b"#R0,1\n"), *written("0,0"))
    DiscPump(link).stop()
    link.assert_finished()
    with pytest.raises(InstrumentError, match="cut its power"):
        DiscPump(Transcript(*[b"#W0,0\n", b"#R0\n", b"#R0\n"] * 4)).stop()


def test_a_value_that_the_board_changed_or_cannot_take_is_an_error():
    pump = DiscPump(Transcript(*[b"#W1,1400\n", (b"#R1\n", b"#R1,1000\n")] * 3))
    with pytest.raises(InstrumentError, match="holds 1000"):
        pump.limit_power(1.4)
    with pytest.raises(InputError, match="power"):
        pump.limit_power(1.41)


@given(st.floats(-1e9, 1e9))
def test_numbers_are_plain_decimals(value):
    sent = []
    link = Transcript()
    link.write = sent.append
    DiscPump(link).send(23, value)
    assert b"e" not in sent[0] and float(sent[0][5:]) == pytest.approx(value, abs=1e-6)


def test_a_guard_that_cannot_reach_the_pump_says_so(tmp_path):
    with pytest.raises(InstrumentError, match=r"guard process could not start.*absent"):
        Guard(f"ASRL{tmp_path}/absent::INSTR")
