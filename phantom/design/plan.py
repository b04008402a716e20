"""A whole design: the casting that meets a target, the other rubbers that would, and the spread to expect."""

import math
from dataclasses import dataclass
from typing import Any

from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import routine
from phantom.core.results import Result
from phantom.description.materials import find_material
from phantom.description.schema import Phantom, load_phantom
from phantom.description.tissue import ECOFLEX, Medium, Tissue
from phantom.design.casting import Casting
from phantom.design.preview import ScanPreview, preview_scan
from phantom.design.search import WallChoice, wall_choices, wind
from phantom.design.spread import Spread, casting_spread
from phantom.design.target import Target, Tolerances, Workshop
from phantom.design.tube import ballooning

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Design(Result):
    """What `design_phantom` returns. `phantom` is the description to save."""

    phantom: Phantom
    casting: Casting
    others: tuple[WallChoice, ...]
    tolerances: Tolerances
    spread: Spread
    scan: ScanPreview
    scan_notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        casting, law, circuit = self.casting, self.casting.law, self.casting.circuit.summary()
        predicted: dict[str, Any] = {}
        for key, value in casting.figures().items():
            bounds = self.spread.figures[key]
            predicted |= {key: value, f"{key}_ci95": list(bounds) if math.isfinite(sum(bounds)) else None}
        scan = self.scan.summary()
        scan_warnings = [*self.scan_notes, *scan.pop("warnings")]
        widest = law.outer_diameter(casting.target.high)
        return {
            "format_version": FORMAT_VERSION,
            "name": self.phantom.name,
            "target": casting.target.model_dump(mode="json", exclude_none=True),
            "wall": {
                "material": casting.wall.material,
                "law": casting.wall.law,
                "modulus_kpa": (casting.wall.modulus or math.nan) / 1e3,
                "lumen_mm": casting.lumen * 1e3,
                "thickness_mm": casting.thickness * 1e3,
                "outer_diameter_mm": law.outer * 1e3,
                "length_mm": casting.workshop.length * 1e3,
                "rubber_ml": law.area * casting.workshop.length * 1e6,
                "shortening_percent": 100 * (1 - float(law.axial_stretch(widest))),
                **ballooning(law),
            },
            "winding": self._winding(),
            "tank": {"capacitor_pf": round(casting.capacitor * 1e12)}
            | {key: circuit[key] for key in ("quality_factor", "parallel_resistance_ohm", "resolution_um")},
            "ldc": circuit["ldc"],
            "predicted": predicted,
            "tolerances": self.tolerances.model_dump(mode="json"),
            "failed_castings_percent": self.spread.failed * 100,
            "other_materials": [
                {"material": other.wall.material, "thickness_mm": other.thickness * 1e3}
                for other in self.others
            ],
            "scan": scan,
            "warnings": self._warnings() + circuit["warnings"] + scan_warnings,
        }

    def _winding(self) -> dict[str, Any]:
        casting, length = self.casting, self.casting.workshop.length
        winding = casting.coil.winding(wound=casting.law.outer, length=length)
        return {
            "helices": winding.helices,
            "angle_deg": math.degrees(winding.angle),
            "turns_per_helix": winding.turns,
            "pitch_mm": length / winding.turns * 1e3,
            "wire_radius_mm": winding.wire_radius * 1e3,
            "layer_gap_mm": winding.layer_gap * 1e3,
            "wire_length_mm": casting.circuit.wire_length * 1e3,
            "lead_length_mm": casting.workshop.lead_length * 1e3,
        }

    def _warnings(self) -> list[str]:
        shop, warnings = self.casting.workshop, []
        if shop.modulus is None:
            warnings.append(
                "The modulus is the catalogue's, and a batch can differ from it by far more than the tolerance. "
                "Cast a strip, fit it with `phantom tensile`, and design again with --modulus."
            )
        warnings.append(
            "The figures are for a relaxed wall and wires that bend freely. Creep and the wires' own stiffness "
            "both make a real pulse travel faster."
        )
        if self.spread.failed:
            warnings.append(
                f"{self.spread.failed:.1%} of castings within these tolerances would balloon or could not be made; "
                "the spread is that of the rest."
            )
        if (self.casting.circuit.resolution or 0) > shop.resolution:
            warnings.append(
                f"This winding does not resolve the wanted {shop.resolution * 1e6:g} um; lower the rate."
            )
        return warnings


def design_phantom(
    target: Target,
    workshop: Workshop | None = None,
    tolerances: Tolerances | None = None,
    *,
    name: str = "design",
    tissue: PathLike | None = None,
    frequency: float = 10e6,
) -> Design:
    """The thinnest castable wall that meets `target`, with a winding and tank that an LDC1612 can read.

    Parameters
    ----------
    target : Target
        The lumen [m], the wanted stiffness and the range of pressure [Pa].
    workshop, tolerances : Workshop, Tolerances, optional
        What can be made, and how closely.
    name : str
        The phantom's name.
    tissue : path or str, optional
        A phantom file, or "wrist", whose `[tissue]` the tube is to lie in.
    frequency : float
        The ultrasound probe's [Hz], for the preview at the middle of the pressure range.

    Returns
    -------
    Design
        `phantom` is the description to save, and `summary()` has the sizes, the spread and the scan's depths.

    Raises
    ------
    InputError
        With the range that can be reached, where no wall meets the target.

    Examples
    --------
    >>> design_phantom(Target(lumen=3e-3, wave_speed=8.0), tissue="wrist").phantom.save("tube.toml")  # doctest: +SKIP
    """
    workshop, tolerances = workshop or Workshop(), tolerances or Tolerances()
    layers = None if tissue is None else load_phantom(tissue).tissue
    if tissue is not None and layers is None:
        raise InputError(f"{tissue} has no [tissue] table; wrist has one")
    chosen, *others = wall_choices(target, workshop)
    casting = wind(target, workshop, chosen)
    phantom, notes = _in_tissue(casting.phantom(name), layers)
    scan = preview_scan(phantom, frequency=frequency, pressure=target.middle)
    return Design(
        phantom, casting, tuple(others), tolerances, casting_spread(casting, tolerances), scan, notes
    )


def _in_tissue(phantom: Phantom, tissue: Tissue | None) -> tuple[Phantom, tuple[str, ...]]:
    """The phantom in the tissue, with its own rubber as the wall, and what had to be assumed of that rubber."""
    rubber = find_material(phantom.wall.material) if phantom.wall.material else None
    speed, density = (rubber.speed_of_sound, rubber.density) if rubber else (None, None)
    notes: tuple[str, ...] = ()
    if speed is None and not (tissue and tissue.wall):
        notes = (
            routine("This rubber's speed of sound is not known; the scan's depths take Ecoflex's 970 m/s."),
        )
    if tissue is None:
        return phantom, notes
    wall = tissue.wall or Medium(speed=speed or ECOFLEX["speed"], density=density or ECOFLEX["density"])
    return phantom.embedded(tissue.model_copy(update={"wall": wall})), notes
