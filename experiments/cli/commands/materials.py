"""`phantom materials`."""

from typing import Annotated

import typer

from experiments.cli.options import AsJson
from experiments.cli.output import emit
from phantom.core.notices import routine

_COLUMNS = {
    "name": "name",
    "kind": "kind",
    "modulus_kpa": "E [kPa]",
    "density_kg_per_m3": "rho [kg/m^3]",
    "speed_of_sound_m_per_s": "c [m/s]",
    "viscosity_mpa_s": "mu [mPa s]",
}


def command(
    name: Annotated[str | None, typer.Argument(help="Show this one, with its sources.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the silicones, gels and liquids of the catalogue."""
    from phantom.core.results import readable
    from phantom.description.materials import CATALOGUE, find_material

    warnings = [routine("A value that is unknown has no source in the catalogue, or does not apply.")]
    if name is not None:
        emit(find_material(name).summary() | {"warnings": warnings}, as_json)
    elif as_json:
        emit({"materials": [material.summary() for material in CATALOGUE], "warnings": warnings}, as_json)
    else:
        entries = [material.summary() for material in CATALOGUE]
        rows = [[readable(entry[key] or "-") for key in _COLUMNS] for entry in entries]
        for first, *others in (list(_COLUMNS.values()), *rows):
            print(f"{first:<16}" + "".join(f"{cell:>13}" for cell in others))
