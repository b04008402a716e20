"""The relay's pin on the simulated Uno. Time is simulated, so the delays are exact and may be asserted."""

from contextlib import suppress

import numpy as np
import pytest

from experiments.runs.result import RunStopped
from experiments.runs.rig_check import check_rig
from experiments.runs.session import Session
from instruments.errors import InstrumentError
from instruments.sensors.firmware import FirmwareLogger
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.io.recordings.read import read_recording
from phantom.io.tables.formats.firmware import signed
from tests.support.runs import protocol, record, step
from tests.support.uno import UnoBench, gauge_volts

LIMIT = 150 * MMHG


def armed(board):
    logger = FirmwareLogger(board.link())
    assert not board.switched
    logger.arm(LIMIT)
    assert board.relay
    return logger


@pytest.mark.parametrize(
    ("sketch", "event", "cause", "within"),
    [
        (
            "phantom_logger",
            lambda board: board.set(gauge_volts=gauge_volts(LIMIT * 1.005)),
            "overpressure",
            0.007,
        ),
        ("phantom_logger", lambda board: board.set(gauge_volts=0), "dead gauge", 0.007),
        ("phantom_logger", lambda board: board.set(gauge_volts=5), "overpressure|dead gauge", 0.007),
        ("phantom_logger", lambda board: board.tell("reset"), "restarted", 0.001),
        ("phantom_logger", lambda board: board.tell("hang"), "restarted", 0.3),
        ("phantom_logger", lambda board: setattr(board, "deaf", True), "silence", 1.01),
        ("bmp388", lambda board: board.set(raw_pressure=5e6), "overpressure", 0.01),
        ("bmp388", lambda board: board.set(has_bmp_gauge=0), "dead gauge", 0.06),
    ],
    ids=["over", "loose", "shorted", "reset", "hang", "silence", "barometer over", "barometer loose"],
)
def test_the_relay_drops_and_stays_open_when_the_fault_has_gone(uno, sketch, event, cause, within):
    board = uno(sketch)
    logger = armed(board)
    struck = board.clock.now()
    event(board)
    board.clock.sleep(within)
    assert not board.relay and board.switched[1][0] >= struck - 1e-6
    board.set(gauge_volts=0.5, raw_pressure=7184279, has_bmp_gauge=1)
    board.deaf = False
    board.clock.sleep(0.7)
    assert [closed for _, closed in board.switched] == [True, False]
    logger.read()
    with pytest.raises(InstrumentError, match=cause):
        logger.check()


def test_it_holds_just_under_the_limit_without_a_coil_and_opens_on_closing(uno):
    board = uno(gauge_volts=gauge_volts(LIMIT * 0.995))
    logger = armed(board)
    board.set(ldc_address=0)
    board.clock.sleep(2.5)
    assert board.relay and len(board.switched) == 1
    logger.close()
    board.clock.sleep(0.005)
    assert not board.relay


@pytest.mark.parametrize(("volts", "cause"), [(0, "dead gauge"), (4, "overpressure")])
def test_it_does_not_close_on_a_fault(uno, volts, cause):
    board = uno(gauge_volts=volts)
    with pytest.raises(InstrumentError, match=f"does not close: {cause}"):
        armed(board)
    assert not board.switched


def test_only_a_whole_command_closes_it_and_none_passes_the_gauges_range(uno):
    board, command = uno(), signed("A999999")
    board.clock.sleep(0.2)
    garbled = [command[:place] + b"7" + command[place + 1 :] for place in range(len(command) - 1)]
    for line in [*garbled, signed("K"), signed("A-5"), signed("A"), b"A999999\n", b"\xff" * 40 + b"\n"]:
        board.receive(line if line != command else b"\n")
        board.clock.sleep(0.01)
    assert not board.switched
    board.receive(command)
    board.clock.sleep(0.01)
    assert board.relay
    board.set(gauge_volts=4.55)
    board.clock.sleep(0.007)
    assert not board.relay


def test_a_whole_run_with_only_a_port_in_the_rig_file(uno, tmp_path):
    bench = UnoBench(uno())
    with Session(bench) as session:
        logger = check_rig(session.devices)["devices"][0]
        result = session.run(protocol(step("rest", 0.5), step("sine", 2)), tmp_path)
        assert bench.uno.relay and not bench.pump.enabled
    bench.clock.sleep(0.02)
    assert not bench.uno.relay and result.completed and not result.warnings
    assert (
        logger["rate_hz"] == pytest.approx(300, rel=1e-3)
        and record(tmp_path)["clocks"][0]["lost_samples"] == 0
    )
    log = read_recording(tmp_path)
    truth = bench.motion(result.origin).interp(time=log.time)
    assert float(log.pressure.max()) > 70 * MMHG
    assert np.nanmax(np.abs(log.pressure - truth.pressure)) < 1.5 * MMHG
    inductance = bench.phantom.inductance(truth.diameter.values[:-3])
    # The bench moves in 3 ms steps.
    assert np.abs(log.inductance[:-3] - inductance).max() < 0.03 * np.ptp(inductance)


@pytest.mark.parametrize("fault", ["overpressure", "dead gauge", "the board restarted"])
def test_a_run_names_what_cut_the_pumps_power(uno, tmp_path, fault):
    bench = UnoBench(uno())

    def strike(status):
        if status.elapsed > 0.5 and len(bench.uno.switched) == 1:
            if fault == "overpressure":
                bench.fail(fault)
            elif fault == "dead gauge":
                bench.gauge_is_loose = True
            else:
                bench.uno.tell("reset")

    with pytest.raises(RunStopped, match=f"^{fault}"), Session(bench) as session:
        session.run(protocol(step("sine", 9)), tmp_path, on_status=strike)
    assert not bench.uno.relay and bench.tube.pressure < MMHG


def test_a_pump_whose_cable_came_out_loses_its_power(uno, tmp_path):
    bench = UnoBench(uno())

    def unplug(_status):
        bench.pump.mute, bench.pump._obey = True, lambda _line: None

    with pytest.raises(InstrumentError, match="cut its power"), Session(bench) as session:
        with suppress(RunStopped):
            session.run(protocol(step("sine", 9)), tmp_path, on_status=unplug)
        bench.clock.sleep(0.02)
        closed_after_the_run = bench.uno.relay
    assert not closed_after_the_run and record(tmp_path)["outcome"].startswith("silent pump")


def test_a_limit_beyond_the_gauge_is_refused_before_the_relay_closes(uno):
    bench = UnoBench(uno("bmp388"))
    with pytest.raises(InputError, match="reads up to 181 mmHg"):
        Session(bench)
    assert not bench.uno.switched
