"""One damaged byte, at every place of a whole conversation and in either direction, changes nothing."""

import numpy as np
import pytest

from instruments.errors import InstrumentError
from instruments.generators.dialect import load_dialect
from instruments.generators.driver import Generator
from instruments.pump.driver import DiscPump
from instruments.sensors.bmp388 import Bmp388
from instruments.sensors.evm import Ldc1612Evm
from instruments.sensors.ldc1612 import Ldc1612
from instruments.sensors.ldc_settings import plan_ldc
from instruments.simulated.device import SimulatedLink
from instruments.simulated.generator import SimulatedGenerator
from instruments.simulated.pump import SimulatedPump
from instruments.simulated.sensors import SimulatedBmp, SimulatedEvm, SimulatedLdc
from models.constants import MMHG
from tests.support.transcript import Transcript, idle_clock
from tests.support.wires import DAMAGES, NoisyWire, Rigol, Siglent


def assert_unharmed(converse, damage):
    """`converse` takes a function that wraps its device in a wire, and returns what came of it."""
    wires = []

    def outcome(place):
        def wire(device):
            wires.append(NoisyWire(device, place, damage))
            return wires[-1]

        try:
            return converse(wire)
        except InstrumentError as error:
            return error

    clean = outcome(-1)
    assert wires[0].count > 100 and not isinstance(clean, InstrumentError)
    assert {place: found for place in range(wires[0].count) if (found := outcome(place)) != clean} == {}
    return clean


@pytest.mark.parametrize("damage", DAMAGES)
def test_the_pump(damage):
    def converse(wire):
        clock = idle_clock()
        board = SimulatedPump(clock.now, 60)
        board.registers[58] = 1  # mmHg
        factory = dict(board.registers)
        pump = DiscPump(SimulatedLink("pump", wire(board), clock))
        pump.stop()
        pump.use_pressure_loop(proportional=7)
        pump.scale_analog(200 * MMHG)
        identity = pump.identify()
        with pump.running(power_limit=0.8):
            pump.set_pressure(90 * MMHG)
            heard, seen = [], []
            for _ in range(5):
                pump.poll()
                pump.readings()
                heard.append((pump.has_left_pressure_loop(), pump.error_code()))
                seen.append(dict(board.registers))
        held = max(seen, key=seen.count)  # a garbled setpoint stands for a poll or two
        for register in held.keys() - {0, 1, 10, 12, 13, 14, 23, 28, 29, 58}:  # it knows no value to put back
            reported = any(f"register {register};" in warning for warning in pump.warnings)
            assert held.pop(register) == factory[register] or reported
        return held, heard, identity, pump.pressure_unit, board.enabled

    held, heard, _, _, enabled = assert_unharmed(converse, damage)
    assert (held[23], held[29], held[1], held[0], enabled) == (90, 200, 800, 1, False)
    assert heard == [(False, 0)] * 5


@pytest.mark.parametrize("reply", [b"\xff#R58,1\n", b""], ids=["garbled", "silent"])
def test_a_unit_that_cannot_be_read_is_never_assumed(reply):
    def pump(**options):
        link = Transcript()
        link.write = lambda data: link.feed(reply if b"58" in data else b"#R0,0\n")
        return DiscPump(link, **options)

    with pytest.raises(InstrumentError, match='pressure_unit = "mbar"'):
        pump().set_pressure(12_000)
    assert pump(pressure_unit="mbar").pressure_unit == pytest.approx(100)


def test_a_garbled_command_that_enables_a_stopped_pump_is_undone():
    clock = idle_clock()
    board = SimulatedPump(clock.now, 60)
    pump = DiscPump(SimulatedLink("pump", board, clock))
    pump.stop()
    receive, spoiled = board.receive, [b"#W0,1\n"]
    board.receive = lambda data: receive(spoiled.pop() if spoiled else data)  # "#W10,1" loses a digit
    pump.use_pressure_loop()
    assert [on for _, on in board.switched] == [False, True, False]


def test_the_streams_checksum_counts_once_the_board_has_shown_it():
    def line(pressure, shown=None):
        body = b"#S1,25,20,21000,0,%s,0,0,"
        return body % (shown or pressure) + b"%d\n" % (sum(body % pressure) % 256)

    link = Transcript()
    pump = DiscPump(link, gauge="analog")
    link.feed(line(b"80.5") * 3 + line(b"80.5", b"90.5") + line(b"81.5"))
    assert [reading.pressure for reading in pump.readings()] == [8050] * 3 + [8150]


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("model", ["keysight-33500", "rigol-dg1000z", "siglent-sdg"])
def test_the_generators(model, damage):
    dialect = load_dialect(model)

    def converse(wire):
        clock = idle_clock()
        device = {"k": lambda: SimulatedGenerator(clock.now), "r": Rigol, "s": Siglent}[model[0]]()
        generator = Generator(SimulatedLink(model, wire(device), clock), dialect)
        if model == "siglent-sdg":
            generator.arbitrary([1, 2, 1.25, 1, 1, 1, 1, 1], frequency=1.5)
        elif model == "rigol-dg1000z":
            generator.dc(1.5)
        else:
            generator.periodic("sine", low=1, high=2, frequency=1.5)
        generator.output(True)
        generator.check()
        state = [
            getattr(device, name, None) for name in ("choices", "numbers", "state", "output", "wave", "table")
        ]
        noted = {
            key: value if isinstance(value, str) else round(value, 2)
            for key, value in generator.settings.items()
        }
        return state, generator.identity, generator.warnings, noted

    assert not assert_unharmed(converse, damage)[2]


@pytest.mark.parametrize("damage", ["lost", "bit"])
def test_the_evaluation_board(damage):
    plan = plan_ldc(inductance=747e-9, capacitance=680e-12, rate=100)

    def converse(wire):
        clock = idle_clock()
        chip = SimulatedLdc(clock, lambda: 7e6)
        board = SimulatedEvm(chip)
        sensor = Ldc1612Evm(SimulatedLink("board", wire(board), clock), plan)
        return chip.held, sensor.settings

    assert_unharmed(converse, damage)


@pytest.mark.parametrize("chip", ["LDC1612", "BMP388"])
def test_the_chips_on_an_i2c_bus(chip):
    plan = plan_ldc(inductance=747e-9, capacitance=680e-12, rate=100)

    def outcome(doomed, fault):
        clock, transfers = idle_clock(), []
        bus = SimulatedLdc(clock, lambda: 7e6) if chip == "LDC1612" else SimulatedBmp(clock, lambda: 110e3)
        read = bus.read

        def flaky(register, count):
            transfers.append(register)
            if len(transfers) == doomed and fault == "no answer":
                raise InstrumentError("no acknowledgement")
            return bytes(byte ^ 0x48 * (len(transfers) == doomed) for byte in read(register, count))

        bus.read = flaky
        sensor = Ldc1612(bus, plan) if chip == "LDC1612" else Bmp388(bus, ambient=1e5)
        count = len(transfers)
        bus.read = read
        clock.sleep(0.03)
        return count, sensor.settings, np.array(sensor.read())[-1, 1:].tolist()

    count, *clean = outcome(0, None)
    for doomed in range(1, count + 1):
        for fault in ("no answer", "flipped bits"):
            assert list(outcome(doomed, fault)[1:]) == clean, (doomed, fault)
