"""An optical channel beside the pressure's pulses (Kaisti et al. 2024)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from models.checks import Floats
from phantom.measure.cuff.envelope import NoReading
from phantom.measure.cuff.pulses import Pulses, measure_pulses
from phantom.measure.cuff.ramp import RATE, Ramp, level
from phantom.numerics.filters import band_pass

_LONGEST_DELAY = 0.25  # of a beat


@dataclass(frozen=True)
class OpticalChannel:
    """The light's pulses, upright and on the pressure's beats, and Pearson's r between the two channels.

    `delay` [s] is how much later the light's pulses came. `beat_r` has one r for the shape of each strong
    beat, and `height_r` compares the heights of all beats.
    """

    signal: Floats
    pulses: Pulses
    inverted: bool
    delay: float
    beat_r: Floats
    height_r: float


def compare_light(light: Floats, ramp: Ramp, pressure: Pulses) -> OpticalChannel:
    """Measure `light`, which follows the ramp's samples, against the pressure's pulses."""
    if not np.isfinite(light).all() or np.ptp(light) == 0:
        raise NoReading("It is constant, or has a long gap during the ramp.")
    light = level(light, ramp.spoilt) if ramp.stepped else light
    seen, felt = (band_pass(signal, RATE, 0.5, 8.0) for signal in (light, ramp.levelled))
    reach = round(_LONGEST_DELAY * RATE / pressure.heart_rate)
    likeness = np.correlate(np.gradient(seen), np.gradient(felt)[reach:-reach], "valid")
    best = int(np.abs(likeness).argmax())
    sign, delay = np.sign(likeness[best]), best - reach
    signal = sign * light[np.clip(np.arange(len(light)) + delay, 0, len(light) - 1)]
    pulses = measure_pulses(signal, pressure.upstrokes, ramp, beside=pressure)
    _, own, other = np.intersect1d(pulses.upstrokes, pressure.upstrokes, return_indices=True)
    both = pulses.whole[own] & pressure.whole[other]
    seen = band_pass(signal, RATE, 0.5, 8.0)
    beats = [
        slice(*ends) for ends, strong in zip(pairwise(pressure.feet), pressure.strong, strict=False) if strong
    ]
    beats = [beat for beat in beats if not ramp.spoilt[beat].any()] or beats
    return OpticalChannel(
        signal=signal,
        pulses=pulses,
        inverted=bool(sign < 0),
        delay=delay / RATE,
        beat_r=np.array([np.corrcoef(seen[beat], felt[beat])[0, 1] for beat in beats]),
        height_r=float(np.corrcoef(pulses.heights[own][both], pressure.heights[other][both])[0, 1]),
    )
