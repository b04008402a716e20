"""What one wall law says of a tube at one pressure, and where that stops being true."""

import math
from typing import Any

import numpy as np

from models.checks import DomainError
from models.constants import MMHG
from models.wall import lame, thin
from models.wall.law import LumenCurve, WallLaw
from models.wall.rubber import Rubber
from models.wall.thick import ThickTube
from models.waves.speed import bramwell_hill, distensibility, moens_korteweg
from phantom.core.errors import InputError
from phantom.description.wall import Wall

_THIN = ("thin", "hughes")
_SMALL_STRAIN = (*_THIN, "lame")


def predict_tube(
    *,
    lumen: float,
    thickness: float,
    density: float,
    pressure: float = 0.0,
    model: str = "thin",
    ends: str | None = None,
    angle: float | None = None,
    **constants: float | None,
) -> dict[str, Any]:
    """The summary of `phantom tube`, from SI values. `constants` are keys of a phantom file's `[wall]`.

    `ends` is "fixed" or "free". By default the thin wall is free, as Moens and Korteweg have it, and so is a
    braid that cannot stretch; the others are fixed.
    """
    given = {key: value for key, value in constants.items() if value is not None}
    wall, ends = _checked_wall(model, given, angle), _checked_ends(model, ends, given)
    modulus = wall.modulus or math.nan
    if model in _THIN:
        poisson = 0.5 if ends == "fixed" else 0.0
        law = _thin_wall(lumen, thickness, modulus / (1 - poisson**2), wall.stiffening)
    elif model == "lame" and ends == "free":
        slope = lame.free_compliance(lumen=lumen, thickness=thickness, modulus=modulus)
        law = LumenCurve(lumen, thickness, lambda load: lumen + slope * np.asarray(load, float))
    else:
        law = wall.model(lumen=lumen, thickness=thickness, angle=angle)
    if abs(wall.stiffening * pressure) > 20:
        raise DomainError("the stiffening times the pressure is far too large; check the stiffening's unit")
    diameter, compliance = float(law.lumen_diameter(pressure)), float(law.lumen_compliance(pressure))
    if not diameter > 0:
        raise DomainError(f"the lumen would be closed at {pressure / MMHG:g} mmHg")
    if model in _THIN:
        stiffened = modulus * math.exp(wall.stiffening * pressure)
        speed = moens_korteweg(
            modulus=stiffened, thickness=thickness, diameter=lumen, density=density, poisson=poisson
        )
    else:
        speed = bramwell_hill(
            diameter=lumen if model == "lame" else diameter, compliance=compliance, density=density
        )
    outer = float(law.outer_diameter(pressure))
    return {
        "diameter_mm": diameter * 1e3,
        "wave_speed_m_per_s": float(speed),
        "outer_diameter_mm": outer * 1e3,
        "compliance_um_per_mmhg": compliance * MMHG * 1e6,
        "distensibility_per_mmhg": float(distensibility(diameter=diameter, compliance=compliance)) * MMHG,
        "shortening_percent": 100 * (1 - float(law.axial_stretch(outer))),
        **(ballooning(law) if isinstance(law, ThickTube) else {}),
        "model": model,
        "ends": ends,
        "pressure_mmhg": pressure / MMHG,
        "density_kg_per_m3": density,
        "warnings": _limits(law, wall, model, pressure),
    }


def ballooning(law: WallLaw) -> dict[str, Any]:
    """Whether a rubber wall has a limit, and if so where, as entries of a summary."""
    if math.isfinite(law.limit):
        return {"can_balloon": True, "balloon_limit_mmhg": law.limit / MMHG}
    return {"can_balloon": False}


def _checked_wall(model: str, given: dict[str, float], angle: float | None) -> Wall:
    if model in _THIN and (model == "hughes") != ("stiffening" in given):
        raise InputError("a stiffening goes with the hughes model, which needs one")
    if (model == "braided") != (angle is not None):
        raise InputError("an angle goes with the braided model, which needs one")
    try:
        return Wall.checked({"law": "apparent" if model in _THIN else model, **given}, "")
    except InputError as error:
        raise InputError(str(error).replace("apparent", model).replace("_", "-")) from None


def _checked_ends(model: str, ends: str | None, given: dict[str, float]) -> str:
    usual = "free" if model in _THIN or (model == "braided" and "wire_stiffness" not in given) else "fixed"
    if ends not in (None, usual) and (model not in _SMALL_STRAIN or "tissue_modulus" in given):
        raise InputError(f"the {model} model with these constants has {usual} ends only")
    return ends or usual


def _thin_wall(lumen: float, thickness: float, modulus: float, stiffening: float) -> WallLaw:
    size = {"diameter": lumen, "thickness": thickness, "modulus": modulus, "stiffening": stiffening}
    return LumenCurve(lumen, thickness, lambda pressure: thin.inflated_diameter(pressure=pressure, **size))


def _limits(law: WallLaw, wall: Wall, model: str, pressure: float) -> list[str]:
    warnings = []
    strain = float(law.lumen_diameter(pressure)) / law.lumen - 1
    if model in _THIN and law.thickness > 0.05 * law.lumen:
        warnings.append(
            f"The wall is {2 * law.thickness / law.lumen:.2g} of the lumen's radius, and the thin wall needs under "
            "0.1. It overstates the wave speed; the lame and neo-hookean models take a thick wall."
        )
    if model in _SMALL_STRAIN and abs(strain) > 0.1:
        warnings.append(
            f"The lumen changes by {strain:.0%}, but the {model} model holds for small strain only."
        )
    if model in ("thin", "lame") and wall.modulus and not wall.tissue_modulus and pressure > 0:
        bare = ThickTube(law.lumen, law.thickness, Rubber(wall.modulus)).limit
        if pressure >= bare:
            warnings.append(
                f"A bare rubber tube of this size would balloon: its limit is {bare / MMHG:.4g} mmHg."
            )
    if pressure > 0.8 * law.limit:
        warnings.append(f"The tube is close to ballooning: its limit is {law.limit / MMHG:.4g} mmHg.")
    if model in ("yeoh", "braided") and strain > 1:
        warnings.append("The lumen more than doubles: the tube balloons, and only its stiffening holds it.")
    if pressure < 0:
        warnings.append("The tube is taken to stay round, but under suction a real one buckles.")
    return warnings
