"""A tube's properties from its relaxed curve, and what its description predicts for them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import Polynomial

from models.checks import DomainError, Floats
from models.constants import MMHG, WATER_DENSITY
from models.wall import thin
from models.waves.speed import bramwell_hill, distensibility
from phantom.characterization.series.track import bridged
from phantom.characterization.wall.laws import WallLaws, rank_wall_laws
from phantom.characterization.wall.mechanics import Mechanics
from phantom.core.results import Estimate
from phantom.description.operating_point import mean_loaded_pressure
from phantom.description.schema import Phantom
from phantom.numerics.fitting import excludes_zero
from phantom.twin.motion import MovingWall

PROPERTIES = (
    "diameter",
    "compliance",
    "distensibility",
    "wave_speed",
    "lumen_wave_speed",
    "apparent_modulus",
)
_LAW_SAMPLES = 3000
_NUDGE = 1e-6  # m


@dataclass
class WallProperties:
    """`PROPERTIES` in SI: the diameter at zero pressure, and the others relaxed, at the mean loaded `pressure`."""

    pressure: float
    density: float
    measured: dict[str, Estimate] = field(default_factory=dict)
    predicted: dict[str, float] = field(default_factory=dict)
    predicted_trace: Floats | None = None  # on the times of the mechanics
    laws: WallLaws | None = None
    warnings: list[str] = field(default_factory=list)


def wall_properties(
    mechanics: Mechanics, phantom: Phantom | None, surface: str, density: float | None
) -> WallProperties:
    """`surface` says whether the diameter is the outer one or the lumen's."""
    load = mechanics.load[np.isfinite(mechanics.load)]
    fill = density or (phantom.liquid.density if phantom else WATER_DENSITY)
    wall = WallProperties(mean_loaded_pressure(load), fill)
    if mechanics.relaxed is None:
        return wall
    formulas = _formulas(wall, phantom, surface)
    if density is None and phantom is None:
        wall.warnings.append(f"The wave speed is for water, {fill:g} kg/m³; --density sets another liquid.")
    if phantom is None:
        wall.warnings.append("The apparent modulus needs the wall's thickness, which --phantom gives.")
    slope = mechanics.relaxed.estimate(formulas["compliance"])
    if not (slope.value > 0 and (excludes_zero(slope) or np.isnan(slope.low))):
        wall.warnings.append(
            "These loads show no clear rise of diameter with pressure, so no modulus or wave speed is given."
        )
        formulas = {
            name: formulas[name] for name in ("diameter", "compliance")[: 1 if mechanics.response else 2]
        }
    if load.min() > 1.5 * np.ptp(load):
        del formulas["diameter"]
        wall.warnings.append(
            f"The pressure never falls below {load.min() / MMHG:.0f} mmHg, so the diameter at zero is unknown. "
            "If the gauge is absolute, subtract the air's pressure with --scale."
        )
    elif abs(lowest := np.quantile(load, 0.005)) > 0.02 * np.ptp(load):
        wall.warnings.append(
            f"The diameter at zero pressure is read off a curve that starts at {lowest / MMHG:.0f} mmHg. "
            "If that is the gauge's reading at rest, subtract it with --scale."
        )
    for name, formula in formulas.items():
        try:
            wall.measured[name] = mechanics.relaxed.estimate(formula)
        except DomainError as error:
            wall.warnings.append(f"The {name.replace('_', ' ')} is unknown: {error}.")
    if phantom:
        _predict(wall, mechanics, phantom, surface)
    if "wave_speed" in wall.measured:
        _rank_laws(wall, mechanics, phantom, surface)
    return wall


def _rank_laws(wall: WallProperties, mechanics: Mechanics, phantom: Phantom | None, surface: str) -> None:
    """Fit each wall law to the diameters with their creep taken out."""
    if mechanics.settled is None or mechanics.folds is None:
        return
    outer = mechanics.settled
    if surface == "lumen":
        if phantom is None:
            wall.warnings.append(
                "Wall laws are ranked on the outer diameter, which a lumen gives only with --phantom."
            )
            return
        outer = phantom.outer(outer)
    rows = np.flatnonzero(np.isfinite(outer + mechanics.load))
    rows = np.sort(np.random.default_rng(0).permutation(rows)[:_LAW_SAMPLES])
    thickness, angle = (phantom.tube.thickness, phantom.coil.angle) if phantom else (None, None)
    wall.laws = rank_wall_laws(
        mechanics.load[rows], outer[rows], mechanics.folds[rows], thickness=thickness, angle=angle
    )


def _formulas(
    wall: WallProperties, phantom: Phantom | None, surface: str
) -> dict[str, Callable[[Polynomial], float]]:
    def local(curve: Polynomial) -> dict[str, float]:
        return {"diameter": float(curve(wall.pressure)), "compliance": float(curve.deriv()(wall.pressure))}

    def wave_speed(**bore: float) -> float:
        return float(bramwell_hill(**bore, density=wall.density))

    formulas: dict[str, Callable[[Polynomial], float]] = {
        "diameter": lambda curve: float(curve(0.0)),
        "compliance": lambda curve: local(curve)["compliance"],
        "distensibility": lambda curve: float(distensibility(**local(curve))),
        "wave_speed": lambda curve: wave_speed(**local(curve)),
    }
    if surface == "lumen":
        formulas["lumen_wave_speed"] = formulas["wave_speed"]
    if phantom is None:
        return formulas

    def lumen_wave_speed(curve: Polynomial) -> float:
        outer, slope = local(curve).values()
        lumens = phantom.lumen(outer + np.array([-_NUDGE, 0, _NUDGE]))
        return wave_speed(diameter=lumens[1], compliance=slope * (lumens[2] - lumens[0]) / (2 * _NUDGE))

    formulas.setdefault("lumen_wave_speed", lumen_wave_speed)
    formulas["apparent_modulus"] = lambda curve: float(
        thin.apparent_modulus(
            diameter=curve(0.0), thickness=phantom.tube.thickness, slope=local(curve)["compliance"]
        )
    )
    return formulas


def _predict(wall: WallProperties, mechanics: Mechanics, phantom: Phantom, surface: str) -> None:
    def seen(outer: Floats) -> Floats:
        return phantom.lumen(outer) if surface == "lumen" else outer

    try:
        # Three close pressures and zero pin down everything that the formulas ask of a curve.
        pressures = wall.pressure * np.array([0, 0.999, 1, 1.001])
        curve = Polynomial.fit(pressures, seen(phantom.relaxed_diameter(pressures)), 3)
        wall.predicted = {name: formula(curve) for name, formula in _formulas(wall, phantom, surface).items()}
        if mechanics.response:
            pressure = bridged(mechanics.load)
            trace = MovingWall(phantom, mechanics.response.problem.step).advance(pressure)
            wall.predicted_trace = np.where(np.isnan(mechanics.load), np.nan, seen(trace))
    except DomainError as error:
        wall.warnings.append(f"The model has no prediction at these pressures: {error}.")
