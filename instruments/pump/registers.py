"""The disc pump driver's registers, as The Lee Company's example code numbers them."""

from enum import IntEnum

from models.constants import MMHG


class Register(IntEnum):
    """The registers that this package uses. `DiscPump.read` and `write` take any other number too."""

    ENABLED = 0
    POWER_LIMIT = 1
    STREAM = 2
    ANALOG_C = 9
    MODE = 10
    POWER_SOURCE = 11
    SETPOINT_SOURCE = 12
    INPUT_SOURCE = 13
    PROPORTIONAL = 14
    INTEGRAL = 15
    SET_VALUE = 23
    ANALOG_C_OFFSET = 28
    ANALOG_C_GAIN = 29
    ERROR = 31
    FIRMWARE_MAJOR = 36
    BOARD = 37
    FIRMWARE_MINOR = 38
    PRESSURE_UNIT = 58


class InputSource(IntEnum):
    """Where a power, a setpoint or the loop's input comes from."""

    SET_VALUE = 0
    ANALOG_B = 2
    ANALOG_C = 3
    DIGITAL_PRESSURE = 5


MANUAL, PRESSURE_LOOP = 0, 1
BOARDS: dict[float, str] = {1: "Fast Response Driver", 2: "General Purpose Driver", 3: "Smart Pump Module"}
MBAR = 100.0
# Pa in one unit, by the value of PRESSURE_UNIT: mbar, mmHg, psi, kPa, inHg, inH2O, cmH2O.
PRESSURE_UNITS = dict(enumerate((MBAR, MMHG, 6894.757, 1000.0, 3386.389, 249.0889, 98.0665)))
