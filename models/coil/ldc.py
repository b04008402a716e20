"""Settings of an LDC1612 from its timing and drive rules (TI datasheet SNOSCY9A), and its expected noise."""

import math

from models.checks import DomainError, positive
from models.coil import tank

CLOCK = 40e6  # Hz; the fastest external clock
FREQUENCY_RANGE = (1e3, 10e6)  # Hz
PARALLEL_RESISTANCE_RANGE = (1e3, 100e3)  # ohm
HIGH_CURRENT_RESISTANCE = 250.0  # ohm; the least Rp with the high-current drive, which serves one channel
PIN_CAPACITANCE = 4e-12  # F
AMPLITUDE_RANGE = (1.2, 1.8)  # V peak
DRIVE_CURRENTS = tuple(
    microamperes * 1e-6
    for half in (
        (16, 18, 20, 23, 28, 32, 40, 46, 52, 59, 72, 82, 95, 110, 127, 146),
        (169, 195, 212, 244, 297, 342, 424, 489, 551, 635, 763, 880, 1017, 1173, 1355, 1563),
    )
    for microamperes in half
)
DEGLITCH_CODES = {1e6: 0b001, 3.3e6: 0b100, 10e6: 0b101, 33e6: 0b111}  # by bandwidth [Hz]
AMPLITUDE_FLAG = 1 << 28  # in a result word; the only flag under which the conversion is still valid
_LARGEST_COUNT = 0xFFFF


def dividers(*, frequency: float, clock: float = CLOCK, channels: int = 1) -> tuple[int, int]:
    """The smallest legal FIN_DIVIDER and FREF_DIVIDER for a tank that rings at up to `frequency` [Hz].

    >>> dividers(frequency=7e6), dividers(frequency=7e6, channels=2)
    ((2, 2), (1, 1))
    """
    if not FREQUENCY_RANGE[0] <= frequency <= FREQUENCY_RANGE[1]:
        raise DomainError(f"the LDC reads tanks from 1 kHz to 10 MHz, got {frequency / 1e6:.4g} MHz")
    reference_divider = math.ceil(positive("clock", clock, "Hz") / (35e6 if channels == 1 else 40e6))
    input_divider = max(math.floor(4 * frequency * reference_divider / clock) + 1, 1 + (frequency >= 8.75e6))
    if input_divider > 15:
        raise DomainError(f"a {clock / 1e6:g} MHz clock is too slow for a {frequency / 1e6:.4g} MHz tank")
    return input_divider, reference_divider


def conversion_time(*, rcount: int, reference: float) -> float:
    """How long one conversion takes [s], at a `reference` frequency [Hz] (the clock after its divider)."""
    return (16 * rcount + 4) / reference


def settling_time(*, settle_count: int, reference: float) -> float:
    """How long the chip lets the tank ring up [s]."""
    return 16 * max(settle_count, 2) / reference


def sample_period(*, rcount: int, settle_count: int, reference: float, channels: int = 1) -> float:
    """Time between two results of one channel [s]. A single channel settles once, then converts back to back."""
    converting = conversion_time(rcount=rcount, reference=reference)
    if channels == 1:
        return converting
    switching = 692e-9 + 5 / reference
    return channels * (converting + switching + settling_time(settle_count=settle_count, reference=reference))


def reference_count(*, rate: float, reference: float, settle_count: int = 4, channels: int = 1) -> int:
    """The largest RCOUNT, and so the finest result, that still gives `rate` results a second on each channel.

    >>> reference_count(rate=300, reference=20e6)
    4166
    """
    overhead = sample_period(rcount=0, settle_count=settle_count, reference=reference, channels=channels)
    count = math.floor((1 / positive("rate", rate, "Hz") - overhead) * reference / (16 * channels))
    if count < 9:
        fastest = 1 / sample_period(
            rcount=9, settle_count=settle_count, reference=reference, channels=channels
        )
        raise DomainError(f"an LDC1612 gives at most {fastest:.0f} results a second, but {rate:g} are wanted")
    return min(count, _LARGEST_COUNT)


def settle_count(*, quality: float, frequency: float, reference: float) -> int:
    """The smallest SETTLECOUNT that lets a tank of this `quality` factor and `frequency` [Hz] ring up."""
    count = math.ceil(positive("Q", quality) * reference / (16 * positive("frequency", frequency, "Hz")))
    return min(max(count, 4), _LARGEST_COUNT)


def deglitch_bandwidth(frequency: float) -> float:
    """The narrowest input filter [Hz] above the tank's highest `frequency`; a key of `DEGLITCH_CODES`."""
    return min((width for width in DEGLITCH_CODES if width > frequency), default=max(DEGLITCH_CODES))


def amplitude(*, drive: int, parallel_resistance: float) -> float:
    """The tank's peak voltage [V] at IDRIVE code `drive`, V = 4 Rp I / pi."""
    return 4 * parallel_resistance * DRIVE_CURRENTS[drive] / math.pi


def drive_code(parallel_resistance: float) -> int:
    """The strongest IDRIVE that keeps a tank of this Rp [ohm] at or under 1.8 V, where its frequency shifts."""
    resistance = float(positive("parallel resistance", parallel_resistance, "ohm"))
    codes = range(len(DRIVE_CURRENTS))
    fitting = [c for c in codes if amplitude(drive=c, parallel_resistance=resistance) <= AMPLITUDE_RANGE[1]]
    return max(fitting, default=0)


def amplitude_warning(side: str | None) -> str:
    """What to tell a user whose tank's amplitude is too "low" or too "high", or either if that is unknown."""
    cures = {
        "low": "if it is low, use the high-current drive, a smaller capacitor or shorter leads",
        "high": "if it is high, lower the drive current, which a larger parallel_resistance does",
    }
    cure = cures[side].partition(", ")[2] if side else "; ".join(cures.values())
    found = f"too {side}" if side else "out of range"
    effect = "The values were kept, but may be noisy or shifted"
    return f"The LDC warned that the tank's amplitude is {found}. {effect}: {cure}."


def relative_noise(rate: float) -> float:
    """The smallest useful change of frequency, over the frequency, at `rate` results a second.

    A power law through the two figures of Steffensen et al. 2022: over a swing of 0.5 %, 11 bits at 300 Hz
    and 12 at 100 Hz. It stops improving at the longest conversion.
    """
    slowest = 1 / conversion_time(rcount=_LARGEST_COUNT, reference=CLOCK / 2)
    ratio = max(float(positive("rate", rate, "Hz")), slowest) / 300
    return 0.005 / 2**11 * ratio ** math.log(2, 3)


def diameter_resolution(*, inductance: float, sensitivity: float, frequency: float, rate: float) -> float:
    """The smallest useful change of diameter [m], from the tank's whole `inductance` [H] and dL/dD [H/m]."""
    input_divider, reference_divider = dividers(frequency=frequency)
    one_count = tank.frequency_from_code(
        code=1, clock=CLOCK, input_divider=input_divider, reference_divider=reference_divider
    )
    step = max(relative_noise(rate), float(one_count) / frequency)
    return float(2 * step * inductance / positive("sensitivity", abs(sensitivity), "H/m"))
