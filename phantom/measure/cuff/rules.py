"""Rules of thumb that read pressures off an envelope."""

from typing import NamedTuple

import numpy as np

from models.checks import between
from models.constants import MMHG
from phantom.measure.cuff.envelope import Envelope, NoReading

# Chosen on two sets of real recordings; benchmarks/accuracy_oscillometry.py refits them without each person.
SYSTOLIC_RATIO, DIASTOLIC_RATIO = 0.52, 0.84
_KAISTI_RATIO, _KAISTI_FORM, _KAISTI_INDEX, _KAISTI_GAIN = 0.8, 0.4, 0.03, 5.0


class BloodPressure(NamedTuple):
    """Systolic, diastolic and mean pressure [Pa]. Every rule puts the mean at the envelope's maximum."""

    systolic: float
    diastolic: float
    mean: float


def fixed_ratios(
    envelope: Envelope, systolic: float = SYSTOLIC_RATIO, diastolic: float = DIASTOLIC_RATIO
) -> BloodPressure:
    """Where the envelope has fallen to these shares of its maximum, above and below it."""
    return BloodPressure(
        envelope.falls_to(systolic, upward=True),
        envelope.falls_to(diastolic, upward=False),
        envelope.pressures[envelope.top],
    )


def steepest_slopes(envelope: Envelope) -> BloodPressure:
    """Where the envelope's main lobe falls fastest, above and below its maximum."""
    slope = np.gradient(envelope.heights)
    first, last, top = envelope.lobe(0.5).start, envelope.lobe(0.25).stop, envelope.top
    high = envelope.pressures[top + slope[top:last].argmin()]
    low = envelope.pressures[first + slope[first : top + 1].argmax()]
    for name, room in (
        ("systolic", envelope.pressures[-1] - high),
        ("diastolic", low - envelope.pressures[0]),
    ):
        if room < 2 * MMHG:
            raise NoReading(
                f"The ramp ends before the envelope has passed its steepest point on the {name} side."
            )
    return BloodPressure(high, low, envelope.pressures[top])


def kaisti_form_factor(stiffness_index: float | None = None) -> float:
    """k = (MAP - DBP) / (SBP - DBP): 0.4, or 0.4 + 5 (0.03 - ASI) given a stiffness index (Kaisti et al. 2024)."""
    if stiffness_index is None:
        return _KAISTI_FORM
    lowest, highest = (_KAISTI_INDEX + (_KAISTI_FORM - form) / _KAISTI_GAIN for form in (1, 0))
    index = float(between("the stiffness index", stiffness_index, lowest, highest))
    return _KAISTI_FORM + _KAISTI_GAIN * (_KAISTI_INDEX - index)


def kaisti(envelope: Envelope, form_factor: float = _KAISTI_FORM) -> BloodPressure:
    """Diastolic at 80 % of the maximum, and systolic from SBP = (MAP - (1 - k) DBP) / k."""
    envelope.falls_to(_KAISTI_RATIO, upward=True)  # or the maximum may lie beyond the ramp
    mean, diastolic = envelope.pressures[envelope.top], envelope.falls_to(_KAISTI_RATIO, upward=False)
    return BloodPressure((mean - (1 - form_factor) * diastolic) / form_factor, diastolic, mean)
