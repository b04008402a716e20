"""An LDC1612's register values, worked out from the tank and the wanted rate (TI datasheet SNOSCY9A)."""

import math
from dataclasses import dataclass

from models.checks import DomainError
from models.coil import ldc, tank
from phantom.core.errors import InputError

DATA, RCOUNT, OFFSET, SETTLECOUNT, DIVIDERS, DRIVE = 0x00, 0x08, 0x0C, 0x10, 0x14, 0x1E  # plus the channel
STATUS, ERROR_CONFIG, CONFIG, MUX_CONFIG, MANUFACTURER_ID, DEVICE_ID = 0x18, 0x19, 0x1A, 0x1B, 0x7E, 0x7F
ASLEEP, FIXED_DRIVE, EXTERNAL_CLOCK, CONFIG_BASE = 0x2000, 0x1400, 0x0200, 0x0001
HIGH_CURRENT, STRONGEST_DRIVE = 0x0040, 31
ALL_ERRORS = 0xF8FD
SWING = 1.05  # how far above its nominal frequency the tank may go
CAUTIOUS_Q = 100  # sets the settling time where the tank's loss is unknown


@dataclass(frozen=True)
class LdcSettings:
    """Settings for `channels` equal tanks. A `drive` or `high_current` of None is found when the chip starts."""

    capacitance: float
    clock: float
    channels: int
    input_divider: int
    reference_divider: int
    rcount: int
    settle_count: int
    deglitch: int
    drive: int | None
    high_current: bool | None = None

    @property
    def period(self) -> float:
        """Seconds between two results of one channel."""
        reference = self.clock / self.reference_divider
        return ldc.sample_period(
            rcount=self.rcount, settle_count=self.settle_count, reference=reference, channels=self.channels
        )

    def registers(self) -> dict[int, int]:
        """Everything but CONFIG, which is written last."""
        values: dict[int, int] = {}
        for channel in range(self.channels):
            values |= {
                RCOUNT + channel: self.rcount,
                OFFSET + channel: 0,
                SETTLECOUNT + channel: self.settle_count,
                DIVIDERS + channel: self.input_divider << 12 | self.reference_divider,
                DRIVE + channel: (self.drive or 0) << 11,
            }
        scanning = 0x8000 if self.channels > 1 else 0
        return values | {ERROR_CONFIG: ALL_ERRORS, MUX_CONFIG: scanning | 0x0208 | self.deglitch}


def plan_ldc(
    *,
    inductance: float,
    capacitance: float,
    rate: float,
    clock: float = ldc.CLOCK,
    channels: int = 1,
    parallel_resistance: float | None = None,
    high_current: bool | None = None,
) -> LdcSettings:
    """The finest settings of an LDC1612 that still give `rate` on each channel.

    Parameters
    ----------
    inductance, capacitance : float
        The tank [H, F], with its leads and stray capacitance.
    rate : float
        Results a second on each channel [Hz].
    clock : float
        The external clock [Hz].
    channels : {1, 2}
        How many equal tanks are read.
    parallel_resistance : float, optional
        The tank's Rp at resonance [ohm]. Without it, the chip finds its drive current when it starts.
    high_current : bool, optional
        Whether to use the high-current drive. By default it is used for an Rp under 1 kohm, or if the
        strongest normal drive leaves the amplitude too low.

    Returns
    -------
    LdcSettings
        Register values for `Ldc1612` or `Ldc1612Evm`.

    Examples
    --------
    >>> settings = plan_ldc(inductance=747e-9, capacitance=680e-12, rate=300)
    >>> settings.input_divider, settings.reference_divider, settings.rcount
    (2, 2, 4166)
    """
    frequency = float(tank.resonant_frequency(inductance=inductance, capacitance=capacitance))
    if not 1e3 <= frequency * SWING < 10e6:
        raise InputError(
            f"the tank rings at {frequency / 1e6:.4g} MHz, but an LDC1612 needs 0.001 to 9.5 MHz"
        )
    if not 2e6 <= clock <= 40e6 or channels not in (1, 2):
        raise InputError("an LDC1612 needs a clock of 2 to 40 MHz, and has channels 1 or 2")
    low, high = ldc.PARALLEL_RESISTANCE_RANGE
    if high_current and channels > 1:
        raise InputError("an LDC1612 has its high-current drive with one channel only")
    if parallel_resistance:
        high_current = channels == 1 and parallel_resistance < low if high_current is None else high_current
        if not (ldc.HIGH_CURRENT_RESISTANCE if high_current else low) <= parallel_resistance <= high:
            raise InputError(
                "an LDC1612 drives tanks of 1 to 100 kohm, and from 250 ohm with the high-current drive of a "
                f"single channel; got {parallel_resistance:g} ohm"
            )
    quality = parallel_resistance * math.sqrt(capacitance / inductance) if parallel_resistance else CAUTIOUS_Q
    try:
        input_divider, reference_divider = ldc.dividers(
            frequency=frequency * SWING, clock=clock, channels=channels
        )
        reference = clock / reference_divider
        settle_count = ldc.settle_count(quality=quality, frequency=frequency, reference=reference)
        rcount = ldc.reference_count(
            rate=rate, reference=reference, settle_count=settle_count, channels=channels
        )
    except DomainError as error:
        raise InputError(str(error)) from None
    return LdcSettings(
        capacitance=capacitance,
        clock=clock,
        channels=channels,
        input_divider=input_divider,
        reference_divider=reference_divider,
        rcount=rcount,
        settle_count=settle_count,
        deglitch=ldc.DEGLITCH_CODES[ldc.deglitch_bandwidth(frequency * SWING)],
        drive=ldc.drive_code(parallel_resistance) if parallel_resistance else None,
        high_current=high_current,
    )
