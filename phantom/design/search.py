"""From a target to a casting: first the rubber and its thickness, then the winding and its capacitor."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from models.checks import DomainError
from models.constants import MMHG
from models.wall.thick import Braid
from phantom.core.errors import InputError
from phantom.description.materials import CATALOGUE, find_material
from phantom.description.schema import Coil, Wall
from phantom.design.casting import Casting
from phantom.design.target import Target, Workshop

BALLOON_MARGIN = 1.25  # the limit over the highest pressure
LARGEST_STRETCH = 1.5  # of the lumen, at the highest pressure
HIGHEST_FREQUENCY = 7.9e6  # Hz; with 10 % of room, still under the 8.75 MHz that changes the LDC's divider
WANTED_RESISTANCE = 1.5e3  # ohm; half above the LDC's least Rp, since the predicted loss is a lower bound
_E12 = (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
_CAPACITORS = [
    value * 10.0**power for power in range(-10, -6) for value in _E12
]  # from 100 pF, to swamp strays
_SHOWN = {"wave_speed": ("m/s", 1.0), "distension": ("%", 100.0), "excursion": ("mm", 1e3)}


class WallChoice(NamedTuple):
    """A rubber, and the thickness [m] at which it meets the target."""

    wall: Wall
    thickness: float


def wall_choices(target: Target, workshop: Workshop) -> list[WallChoice]:
    """Every rubber that can meet the target, thinnest wall first."""
    if not workshop.slack:
        Braid(workshop.angle)
    thickest = max(1.5 * target.lumen, 2 * workshop.min_thickness)
    grid = np.geomspace(thickest, workshop.min_thickness, 24)
    name, wanted = target.wish
    choices, reached = [], []
    for wall in _walls(workshop):
        values = np.array([_figure(thickness, wall, target, workshop) for thickness in grid])
        if np.isfinite(values).any():
            reached.append((np.nanmin(values), np.nanmax(values)))
        for at in np.flatnonzero((values[:-1] - wanted) * (values[1:] - wanted) <= 0)[:1]:
            thickness = brentq(
                lambda h, w=wall: _figure(h, w, target, workshop) - wanted, *grid[at : at + 2], xtol=1e-9
            )
            choices.append(WallChoice(wall, round(thickness, 6)))
    if choices:
        return sorted(choices, key=lambda choice: choice.thickness)
    walls = f"walls of {grid[-1] * 1e3:.3g} to {thickest * 1e3:.3g} mm"
    if not reached:
        raise InputError(
            f"{walls} would all balloon, or come close to it, at {target.high / MMHG:g} mmHg; choose a stiffer rubber"
        )
    unit, scale = _SHOWN[name]
    spans = " and ".join(f"{low * scale:.3g} to {high * scale:.3g}" for low, high in _merged(reached))
    raise InputError(
        f"{wanted * scale:g} {unit} is out of reach: without ballooning, {walls} give {spans} {unit}; "
        "try another rubber, --min-thickness or --angle"
    )


def _merged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(spans):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return merged


def _walls(workshop: Workshop) -> list[Wall]:
    def wall(material: str | None, modulus: float, c20: float | None, c30: float | None = None) -> Wall:
        if not workshop.slack:
            return Wall(law="braided", material=material, modulus=modulus, c20=c20, c30=c30)
        if c20 or c30:
            return Wall(law="yeoh", material=material, modulus=modulus, c20=c20 or 0.0, c30=c30)
        return Wall(law="neo-hookean", material=material, modulus=modulus)

    if workshop.modulus is not None:
        return [wall(workshop.material, workshop.modulus, workshop.c20, workshop.c30)]
    named = (
        [find_material(workshop.material)]
        if workshop.material
        else [m for m in CATALOGUE if m.kind == "silicone"]
    )
    return [wall(material.name, material.rubber.modulus, material.c20) for material in named]


def _figure(thickness: float, wall: Wall, target: Target, workshop: Workshop) -> float:
    """The wished-for figure of one wall; NaN where it comes too close to ballooning."""
    try:
        law = wall.model(lumen=target.lumen, thickness=thickness, angle=workshop.angle)
        if (
            law.limit < BALLOON_MARGIN * target.high
            or law.lumen_diameter(target.high) > LARGEST_STRETCH * law.lumen
        ):
            return math.nan
        return target.figures(law)[target.wish[0]]
    except DomainError:
        return math.nan


def wind(target: Target, workshop: Workshop, choice: WallChoice) -> Casting:
    """The fewest helices that the LDC can drive and that give the resolution, or else the most that fit."""
    gap = workshop.layer_gap or 2.3 * workshop.wire_radius  # the layers touch, with 15 % of enamel
    casting = None
    for helices in [workshop.helices] if workshop.helices else range(4, 66, 2):
        coil = Coil(
            model="path",
            angle=workshop.angle,
            helices=helices,
            wire_radius=workshop.wire_radius,
            layer_gap=gap,
        )
        if coil.winding(wound=target.lumen + 2 * choice.thickness, length=workshop.length).clearance < 0:
            break
        casting = _tuned(
            Casting(
                target=target,
                workshop=workshop,
                lumen=target.lumen,
                thickness=choice.thickness,
                wall=choice.wall,
                coil=coil,
                capacitor=_CAPACITORS[0],
            )
        )
        circuit = casting.circuit
        if (
            circuit.parallel_resistance >= WANTED_RESISTANCE
            and (circuit.resolution or np.inf) <= workshop.resolution
        ):
            break
    if casting is None:
        raise InputError("the wires would overlap; use a thinner wire, fewer helices or a wider layer gap")
    return casting


def _tuned(casting: Casting) -> Casting:
    """With the smallest standard capacitor that the LDC's frequency range allows, which gives the highest Rp."""
    slow_enough = (
        c for c in _CAPACITORS if replace(casting.circuit, capacitor=c).frequency <= HIGHEST_FREQUENCY
    )
    return replace(casting, capacitor=next(slow_enough, _CAPACITORS[-1]))
