"""What one coil model says of a winding, and where that stops being true."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from models.checks import positive
from models.coil import path, pressed, solenoid
from phantom.description.coil import Coil

_STEP = 1e-5  # of the diameter, for the slope


class CoilResponse(NamedTuple):
    """A coil's inductance [H] and its dL/dD [H/m], as wound."""

    inductance: float
    sensitivity: float


def coil_response(coil: Coil, *, diameter: float, length: float, free: bool = False) -> CoilResponse:
    """The response of a coil wound at `diameter` over `length` [m]. A `free` braid shortens as it widens."""
    positive("diameter", diameter, "m")
    positive("length", length, "m")
    sizes = [diameter * (1 + share) for share in (0, -_STEP, -2 * _STEP)]
    if coil.model == "path":
        winding = coil.winding(wound=diameter, length=length)
        values = [
            path.inductance(winding, diameter=d, length=winding.free_length(d) if free else None)
            for d in sizes
        ]
    else:
        values = list(coil.inductance(sizes, wound=diameter, length=length, free=free))
    return CoilResponse(
        float(values[0]), float(3 * values[0] - 4 * values[1] + values[2]) / (2 * _STEP * diameter)
    )


def wire_length(coil: Coil, *, length: float) -> float:
    """The wire [m] in all helices."""
    return (coil.helices or 0) * float(solenoid.wire_length(length=length, angle=coil.angle or 0))


def misreading(winding: path.Winding, press: pressed.Press, *, free: bool = False) -> dict[str, Any]:
    """What a sensor that was calibrated on the round tube reads once the tube is pressed."""
    change = pressed.inductance_change(winding, press)
    target = path.inductance(winding) + change

    def excess(diameter: float) -> float:
        span = winding.free_length(diameter) if free else None
        return path.inductance(winding, diameter=diameter, length=span) - target

    # The inductance rises again where the inner layer closes on itself, so the search goes down from the top.
    sizes = np.linspace(1.0001 * winding.diameter, winding.layer_gap + 2 * winding.wire_radius, 20)
    brackets = (pair for pair in pairwise(sizes) if excess(pair[1]) < 0 < excess(pair[0]))
    read = next((brentq(excess, *pair, xtol=1e-10) for pair in brackets), math.nan)
    return {
        "inductance_change_nh": change * 1e9,
        "read_diameter_mm": read * 1e3,
        "misread_mm": (read - winding.diameter) * 1e3,
        "height_mm": winding.diameter * (1 - press.flattening) * 1e3,
        "equal_area_diameter_mm": winding.diameter * press.area_share**0.5 * 1e3,
    }


def coil_limits(coil: Coil, *, diameter: float, length: float) -> list[str]:
    """Sentences on what the model leaves out, for this winding."""
    warnings = []
    if coil.model != "path":
        warnings.append(
            f"The {coil.model} model leaves out the current along the axis and the gaps between the wires; "
            "--model path counts both."
        )
    if coil.model == "solenoid" and diameter > 0.12 * length:
        warnings.append("The coil is short, so the long solenoid overstates its field by 5 % or more.")
    if coil.model == "path":
        winding = coil.winding(wound=diameter, length=length)
        if winding.clearance < -0.1 * winding.wire_radius:
            warnings.append("Wires of that radius would overlap, so this coil cannot be wound as given.")
        if winding.helices % 2:
            warnings.append(
                "With an odd number of helices the wire ends at the far end; its way back is left out."
            )
    return warnings


def fit_to_measurement(
    coil: Coil,
    measured: CoilResponse,
    *,
    diameter: float,
    length: float,
    free: bool,
    helices_are_counted: bool,
) -> dict[str, float | None]:
    """The two constants with which a model gives a measured inductance and sensitivity.

    One is the inductance in series. The other is the share of the surface's motion that the wire follows where the
    helices were counted, and else the number of helices, with which a solenoid's inductance grows as the square.
    """
    positive("measured inductance", measured.inductance, "H")
    modelled = coil_response(coil, diameter=diameter, length=length, free=free)
    ratio = float(positive("measured sensitivity", measured.sensitivity, "H/m")) / modelled.sensitivity
    own = modelled.inductance * (1.0 if helices_are_counted else ratio)
    return {
        "series_inductance_nh": (measured.inductance - own) * 1e9,
        "helices": None if helices_are_counted else (coil.helices or 0) * math.sqrt(ratio),
        "following": ratio if helices_are_counted else None,
    }
