"""A tube's properties from its relaxed curve, and what its description predicts for them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from models.checks import DomainError, Floats, positive
from models.constants import MMHG, WATER_DENSITY
from models.wall import indices, thin
from models.waves.speed import bramwell_hill, distensibility
from phantom.characterization.wall.laws import WallLaws, rank_wall_laws
from phantom.characterization.wall.mechanics import Mechanics, is_absolute
from phantom.characterization.wall.relaxed import RelaxedCurve, SizeAtLoad
from phantom.characterization.wall.stiffness import DynamicStiffness
from phantom.core.notices import Notice, routine, serious
from phantom.core.results import Estimate
from phantom.description.operating_point import mean_loaded_pressure
from phantom.description.schema import Phantom
from phantom.numerics.fitting import around, exponential
from phantom.numerics.series import bridge_gaps

GRAFT_RANGES = ((50, 90), (80, 120), (110, 150))  # mmHg
_CURVE_POINTS = 25
_REACH = 0.03  # of the span, by which a pressure may lie beyond the measured ones
_LAW_SAMPLES = 1000
_NUDGE = 1e-6  # m

Formula = Callable[[SizeAtLoad, ArrayLike], Floats]  # of a curve and pressures


@dataclass
class WallProperties:
    """In SI: `diameter` at zero pressure, and the others relaxed, at `pressure`.

    `curve` holds the diameter, compliance and wave speed at each of `curve_pressures`, and `graft` the graft
    compliance over each of `GRAFT_RANGES` that the data reach. `budget` gives each property's standard uncertainties.
    """

    pressure: float
    density: float
    measured: dict[str, Estimate] = field(default_factory=dict)
    budget: dict[str, dict[str, float]] = field(default_factory=dict)
    curve_pressures: Floats = field(default_factory=lambda: np.empty(0))
    curve: dict[str, list[Estimate]] = field(default_factory=dict)
    graft: dict[tuple[int, int], Estimate] = field(default_factory=dict)
    dynamic: list[DynamicStiffness] = field(default_factory=list)
    predicted: dict[str, float] = field(default_factory=dict)
    predicted_trace: Floats | None = None  # on the times of the mechanics
    laws: WallLaws | None = None
    warnings: list[str] = field(default_factory=list)


def wall_properties(
    mechanics: Mechanics,
    phantom: Phantom | None,
    surface: str,
    density: float | None,
    at_pressure: float | None,
) -> WallProperties:
    """`surface` says whether the diameter is the outer one or the lumen's."""
    fill = density or (phantom.liquid.density if phantom else WATER_DENSITY)
    wall = WallProperties(mean_loaded_pressure(mechanics.load) if at_pressure is None else at_pressure, fill)
    relaxed = mechanics.relaxed
    if mechanics.line or (relaxed and relaxed.sign < 0):
        wall.warnings.append(
            serious(
                "These loads show no clear rise of diameter with pressure, so no modulus or wave speed is given.",
                "Check the columns, and widen the range of pressures.",
            )
        )
        slope = relaxed.estimates(lambda curve: curve(wall.pressure)[1])[0] if relaxed else mechanics.line
        wall.measured = {"compliance": slope} if slope else {}
        return wall
    if relaxed is None:
        return wall
    if density is None and phantom is None:
        wall.warnings.append(
            routine(f"The wave speed is for water, {fill:g} kg/m³; --density sets another liquid.")
        )
    if phantom is None:
        needs = (
            "modulus needs"
            if surface == "lumen"
            else "modulus, the lumen's wave speed and the graft compliance need"
        )
        wall.warnings.append(routine(f"The apparent {needs} the wall's thickness, which --phantom gives."))
    formulas = _formulas(fill, phantom, surface)
    _measure(wall, relaxed, _within_reach(wall, mechanics, relaxed, formulas))
    if not is_absolute(mechanics):
        _add_curves(wall, relaxed, formulas, phantom, surface)
        _rank_laws(wall, mechanics, phantom, surface)
    if phantom:
        _predict(wall, mechanics, phantom, surface, formulas)
    if (slope := wall.measured.get("compliance")) and slope.high > 1.5 * slope.low:
        wall.warnings.append(
            Notice(
                "These loads fix the compliance only roughly; see its interval.",
                "Take more readings on both sides of that pressure.",
            )
        )
    return wall


def _formulas(density: float, phantom: Phantom | None, surface: str) -> dict[str, Formula]:
    def local(curve: SizeAtLoad, pressure: ArrayLike) -> dict[str, Floats]:
        return dict(zip(("diameter", "compliance"), curve(pressure), strict=True))

    def lumen_wave_speed(curve: SizeAtLoad, pressure: ArrayLike) -> Floats:
        assert phantom is not None
        outer, slope = curve(pressure)
        widening = (phantom.lumen(outer + _NUDGE) - phantom.lumen(outer - _NUDGE)) / (2 * _NUDGE)
        return bramwell_hill(diameter=phantom.lumen(outer), compliance=slope * widening, density=density)

    formulas: dict[str, Formula] = {
        "diameter": lambda curve, _: positive("diameter", curve(0.0)[0], "m"),
        "compliance": lambda curve, pressure: curve(pressure)[1],
        "distensibility": lambda curve, pressure: distensibility(**local(curve, pressure)),
        "wave_speed": lambda curve, pressure: bramwell_hill(**local(curve, pressure), density=density),
        "peterson_modulus": lambda curve, pressure: indices.peterson_modulus(**local(curve, pressure)),
        "stiffness_index": lambda curve, pressure: indices.stiffness_index(
            **local(curve, pressure), pressure=pressure
        ),
    }
    if surface == "lumen" or phantom:
        formulas["lumen_wave_speed"] = formulas["wave_speed"] if surface == "lumen" else lumen_wave_speed
    if phantom:
        formulas["apparent_modulus"] = lambda curve, pressure: thin.apparent_modulus(
            diameter=curve(0.0)[0], thickness=phantom.tube.thickness, slope=curve(pressure)[1]
        )
    return formulas


def _reaches(relaxed: RelaxedCurve, *pressures: float) -> bool:
    low, high = relaxed.measured
    return all(low - _REACH * (high - low) <= each <= high + _REACH * (high - low) for each in pressures)


def _within_reach(
    wall: WallProperties, mechanics: Mechanics, relaxed: RelaxedCurve, formulas: dict[str, Formula]
) -> dict[str, Formula]:
    """The formulas that the measured pressures can answer."""
    low, high = (each / MMHG for each in relaxed.measured)
    dropped: set[str] = set()
    if not _reaches(relaxed, wall.pressure):
        dropped |= formulas.keys() - {"diameter"}
        wall.warnings.append(
            f"The wall is unknown at {wall.pressure / MMHG:.3g} mmHg: the data span {low:.3g} to {high:.3g} mmHg. "
            "Give --at-pressure within that."
        )
    if relaxed.load_low > _REACH * relaxed.load_span or high < 0:
        dropped |= {"diameter", "apparent_modulus", *["stiffness_index"] * is_absolute(mechanics)}
        absolute = " If the gauge is absolute, give the air's pressure with --gauge-zero." * is_absolute(
            mechanics
        )
        text = f"The pressure never falls below {low:.0f} mmHg, so the diameter at zero is unknown.{absolute}"
        wall.warnings.append(serious(text) if absolute else routine(text, "Open the run with a rest."))
    elif not _reaches(relaxed, 0.0):
        wall.warnings.append(
            Notice(
                f"The diameter at zero pressure is read off a curve that starts at {low:.0f} mmHg. "
                "If that is the gauge's reading at rest, give it with --gauge-zero.",
                "Open the run with a rest.",
            )
        )
    return {name: formula for name, formula in formulas.items() if name not in dropped}


def _positive(relaxed: RelaxedCurve, formula: Formula, pressure: ArrayLike) -> list[Estimate]:
    """Intervals that are symmetric in the logarithm, as the slope is in the fit."""
    return [exponential(each) for each in relaxed.estimates(lambda curve: np.log(formula(curve, pressure)))]


def _measure(wall: WallProperties, relaxed: RelaxedCurve, formulas: dict[str, Formula]) -> None:
    known = {}
    for name, formula in formulas.items():
        try:
            formula(relaxed.in_si(), wall.pressure)
            known[name] = formula
        except DomainError as error:
            wall.warnings.append(f"The {name.replace('_', ' ')} is unknown: {error}.")

    def logarithms(curve: SizeAtLoad) -> Floats:
        return np.log([formula(curve, wall.pressure) for formula in known.values()])

    budget = relaxed.budget(logarithms)
    half_widths = 2 * np.sqrt(sum(sd**2 for sd in budget.values()))
    for index, (name, logarithm) in enumerate(zip(known, logarithms(relaxed.in_si()), strict=True)):
        wall.measured[name] = exponential(around(logarithm, half_widths[index]))
        if name in ("diameter", "compliance", "wave_speed"):
            wall.budget[name] = {
                source: float(sd[index] * np.exp(logarithm)) for source, sd in budget.items()
            }


def _add_curves(
    wall: WallProperties,
    relaxed: RelaxedCurve,
    formulas: dict[str, Formula],
    phantom: Phantom | None,
    surface: str,
) -> None:
    def graft_compliance(curve: SizeAtLoad, pressures: ArrayLike) -> Floats:
        low, high = np.asarray(pressures)
        sizes = curve(pressures)[0]
        narrow, wide = phantom.lumen(sizes) if phantom and surface == "outer" else sizes
        return indices.graft_compliance(low_diameter=narrow, high_diameter=wide, pressure_rise=high - low)

    pressures = np.linspace(*relaxed.measured, _CURVE_POINTS)
    try:
        wall.curve = {
            name: _positive(relaxed, formulas[name], pressures) for name in ("wave_speed", "compliance")
        }
        wall.curve["diameter"], wall.curve_pressures = (
            relaxed.estimates(lambda curve: curve(pressures)[0]),
            pressures,
        )
        for bounds in GRAFT_RANGES if phantom or surface == "lumen" else ():
            if _reaches(relaxed, *MMHG * np.array(bounds)):
                (wall.graft[bounds],) = _positive(relaxed, graft_compliance, MMHG * np.array(bounds))
    except DomainError as error:
        wall.warnings.append(f"The wall's curves are incomplete: {error}.")


def _rank_laws(wall: WallProperties, mechanics: Mechanics, phantom: Phantom | None, surface: str) -> None:
    """Fit each wall law to the diameters with their creep taken out."""
    if mechanics.settled is None or mechanics.folds is None:
        return
    outer = mechanics.settled
    if surface == "lumen":
        if phantom is None:
            wall.warnings.append(
                routine(
                    "Wall laws are ranked on the outer diameter, which a lumen gives only with --phantom."
                )
            )
            return
        outer = phantom.outer(outer)
    rows = np.flatnonzero(np.isfinite(outer + mechanics.load))
    rows = np.sort(np.random.default_rng(0).permutation(rows)[:_LAW_SAMPLES])
    thickness, angle = (phantom.tube.thickness, phantom.coil.angle) if phantom else (None, None)
    wall.laws = rank_wall_laws(
        mechanics.load[rows], outer[rows], mechanics.folds[rows], thickness=thickness, angle=angle
    )


def _predict(
    wall: WallProperties, mechanics: Mechanics, phantom: Phantom, surface: str, formulas: dict[str, Formula]
) -> None:
    def seen(outer: Floats) -> Floats:
        return phantom.lumen(outer) if surface == "lumen" else outer

    def described(load: ArrayLike) -> tuple[Floats, Floats]:
        below, size, above = seen(phantom.relaxed_diameter(np.asarray(load) + np.array([-1.0, 0.0, 1.0])))
        return size, (above - below) / 2

    try:
        wall.predicted = {
            name: float(formula(described, wall.pressure)) for name, formula in formulas.items()
        }
        if mechanics.residual is not None:
            relaxed = phantom.relaxed_diameter(bridge_gaps(mechanics.load))
            trace = phantom.wall.solid.respond(relaxed, step=mechanics.time[1] - mechanics.time[0])[0]
            wall.predicted_trace = np.where(np.isnan(mechanics.load), np.nan, seen(trace))
    except DomainError as error:
        wall.warnings.append(f"The model has no prediction at these pressures: {error}.")
