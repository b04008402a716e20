"""The tank that a coil makes with its leads and capacitor, and how an LDC1612 reads it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from models.checks import non_negative, positive
from models.coil import ldc, tank, wire


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """What joins the coil to the converter, in SI. The leads are a pair of the coil's own copper wire."""

    wire_radius: float
    lead_length: float = 0.0
    lead_spacing: float = 1e-3
    lead_inductance: float = 0.0
    stray_capacitance: float = 0.0

    @cached_property
    def added(self) -> wire.Leads:
        """All series inductance and parallel capacitance beside the coil and the capacitor."""
        pair = wire.Leads(0.0, 0.0)
        if self.lead_length:
            pair = wire.twin_leads(
                length=self.lead_length, spacing=self.lead_spacing, radius=self.wire_radius
            )
        return wire.Leads(
            pair.inductance + float(non_negative("lead inductance", self.lead_inductance, "H")),
            pair.capacitance + float(non_negative("stray capacitance", self.stray_capacitance, "F")),
        )


@dataclass(frozen=True, kw_only=True)
class Circuit:
    """A `coil` [H] of `wire_length` [m] and `sensitivity` dL/dD [H/m], with a `capacitor` [F], read at `rate` [Hz]."""

    coil: float
    sensitivity: float
    wire_length: float
    wiring: Wiring
    capacitor: float
    rate: float

    def __post_init__(self) -> None:
        positive("rate", self.rate, "Hz")

    @property
    def inductance(self) -> float:
        """The tank's whole inductance [H]."""
        return self.coil + self.wiring.added.inductance

    @property
    def capacitance(self) -> float:
        """The tank's whole capacitance [F]."""
        return float(positive("capacitance", self.capacitor, "F")) + self.wiring.added.capacitance

    @cached_property
    def frequency(self) -> float:
        """The tank's frequency [Hz]."""
        return float(tank.resonant_frequency(inductance=self.inductance, capacitance=self.capacitance))

    @cached_property
    def resistance(self) -> float:
        """Series resistance [ohm] of the coil and leads at that frequency."""
        length = self.wire_length + 2 * self.wiring.lead_length
        return float(wire.resistance(length=length, radius=self.wiring.wire_radius, frequency=self.frequency))

    @property
    def quality(self) -> float:
        """The tank's Q. It is an upper bound, since only the wire's own loss counts."""
        return float(tank.quality_factor(**self._parts))

    @property
    def parallel_resistance(self) -> float:
        """The tank's Rp [ohm]."""
        return float(tank.parallel_resistance(**self._parts))

    @property
    def resolution(self) -> float | None:
        """The smallest useful change of diameter [m]; None where the LDC cannot read the tank."""
        if not ldc.FREQUENCY_RANGE[0] <= self.frequency <= ldc.FREQUENCY_RANGE[1]:
            return None
        return ldc.diameter_resolution(
            inductance=self.inductance, sensitivity=self.sensitivity, frequency=self.frequency, rate=self.rate
        )

    @property
    def _parts(self) -> dict[str, float]:
        return {"inductance": self.inductance, "capacitance": self.capacitance, "resistance": self.resistance}

    def settings(self) -> dict[str, Any]:
        """Register fields for one channel on a 40 MHz clock. They leave 10 % of room above the frequency."""
        highest = min(1.1 * self.frequency, ldc.FREQUENCY_RANGE[1])
        input_divider, reference_divider = ldc.dividers(frequency=highest)
        reference = ldc.CLOCK / reference_divider
        drive = ldc.drive_code(self.parallel_resistance)
        return {
            "clock_mhz": ldc.CLOCK / 1e6,
            "rate_hz": self.rate,
            "input_divider": input_divider,
            "reference_divider": reference_divider,
            "rcount": ldc.reference_count(rate=self.rate, reference=reference),
            "settle_count": ldc.settle_count(
                quality=self.quality, frequency=self.frequency, reference=reference
            ),
            "deglitch_mhz": ldc.deglitch_bandwidth(1.1 * self.frequency) / 1e6,
            "drive": drive,
            "amplitude_v": ldc.amplitude(drive=drive, parallel_resistance=self.parallel_resistance),
        }

    def summary(self) -> dict[str, Any]:
        """The tank's figures and the converter's settings."""
        resolution, warnings = self.resolution, []
        low, high = ldc.PARALLEL_RESISTANCE_RANGE
        if resolution is None:
            warnings.append(
                f"The LDC reads 1 kHz to 10 MHz, so it cannot read this tank at {self.frequency / 1e6:.4g} MHz; "
                "change the capacitor."
            )
        elif ldc.HIGH_CURRENT_RESISTANCE <= self.parallel_resistance < low:
            warnings.append(
                f"The tank's Rp of {self.parallel_resistance:.0f} ohm is below 1 kohm, so it needs the LDC's "
                "high-current drive, which serves one channel. More helices or a smaller capacitor raise Rp."
            )
        elif not low <= self.parallel_resistance <= high:
            warnings.append(
                f"The tank's Rp of {self.parallel_resistance:.0f} ohm is outside the LDC's 1 to 100 kohm, so it may "
                "not ring or resolve so finely. More helices, a thicker wire or a smaller capacitor raise Rp."
            )
        return {
            "frequency_mhz": self.frequency / 1e6,
            "tank_inductance_nh": self.inductance * 1e9,
            "tank_capacitance_pf": self.capacitance * 1e12,
            "resistance_ohm": self.resistance,
            "quality_factor": self.quality,
            "parallel_resistance_ohm": self.parallel_resistance,
            "resolution_um": resolution and resolution * 1e6,
            "ldc": None if resolution is None else self.settings(),
            "warnings": warnings,
        }
