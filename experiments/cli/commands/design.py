"""`phantom design`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli.options import AsJson
from experiments.cli.output import emit
from experiments.cli.sizes import size
from phantom.core.errors import InputError
from phantom.core.units import parse_quantity

Q = float | None


def command(
    lumen: Annotated[float, size("mm", "The relaxed lumen: the mandrel's diameter.")],
    wave_speed: Annotated[Q, size("m/s", "Wanted at the middle of the pressure range.")] = None,
    distension: Annotated[
        str | None, typer.Option(metavar="%|mm", help="Or the lumen's growth over that range: 5% or 0.2mm.")
    ] = None,
    low: Annotated[Q, size("mmHg", "The lowest working pressure (80).")] = None,
    high: Annotated[Q, size("mmHg", "The highest working pressure (120).")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for phantom.toml, design.html and design.json.")
    ] = None,
    name: Annotated[str, typer.Option(help="The phantom's name.")] = "design",
    density: Annotated[Q, size("kg/m^3", "The liquid's density (water's).")] = None,
    material: Annotated[
        str | None, typer.Option(help="Use this rubber; otherwise the best is chosen.")
    ] = None,
    modulus: Annotated[Q, size("kPa", "Your own rubber's, from `phantom tensile`.")] = None,
    c20: Annotated[Q, size("kPa", "Its second Yeoh constant.")] = None,
    c30: Annotated[Q, size("kPa", "Its third Yeoh constant.")] = None,
    min_thickness: Annotated[Q, size("mm", "The thinnest wall that you can cast (0.5).")] = None,
    length: Annotated[Q, size("mm", "The tube's length (90).")] = None,
    angle: Annotated[Q, size("deg", "The wire's angle from the axis (25).")] = None,
    slack: Annotated[
        bool, typer.Option("--slack", help="The wire carries no load, and the ends are held.")
    ] = False,
    helices: Annotated[
        int | None, typer.Option(help="An even number; otherwise the fewest that work.")
    ] = None,
    wire_radius: Annotated[Q, size("mm", "The copper's radius (0.13).")] = None,
    layer_gap: Annotated[Q, size("mm", "Between the layers' wire centres (touching).")] = None,
    lead_length: Annotated[Q, size("mm", "From the coil to the capacitor and LDC (200).")] = None,
    rate: Annotated[Q, size("Hz", "The LDC's results a second (300).")] = None,
    resolution: Annotated[Q, size("um", "The wanted resolution of the diameter (1).")] = None,
    lumen_tolerance: Annotated[Q, size("mm", "Holds for 95 % of castings (0.05).")] = None,
    thickness_tolerance: Annotated[Q, size("mm", "Likewise (0.05).")] = None,
    modulus_tolerance: Annotated[Q, size("%", "Likewise (10).")] = None,
    angle_tolerance: Annotated[Q, size("deg", "Likewise (2).")] = None,
    capacitor_tolerance: Annotated[Q, size("%", "Likewise (5).")] = None,
    tissue: Annotated[
        str | None,
        typer.Option(metavar="FILE|NAME", help="Lay the tube in this phantom's tissue, such as wrist's."),
    ] = None,
    probe_frequency: Annotated[Q, size("MHz", "The ultrasound probe's, for the preview (10).")] = None,
    as_json: AsJson = False,
) -> None:
    """Design a phantom for a lumen, a stiffness and a pressure range. Defaults are in brackets."""
    given = {key: value for key, value in (locals() | _growth(distension)).items() if value is not None}

    from phantom.design.plan import design_phantom
    from phantom.design.target import Target, Tolerances, Workshop

    def picked(fields: Any, suffix: str = "") -> dict[str, Any]:
        return {key: given[key + suffix] for key in fields if key + suffix in given}

    design = design_phantom(
        Target.checked(picked(Target.model_fields), ""),
        Workshop.checked(picked(Workshop.model_fields), ""),
        Tolerances.checked(picked(Tolerances.model_fields, "_tolerance"), "tolerance"),
        name=name.encode(errors="replace").decode(),
        tissue=tissue,
        frequency=given.get("probe_frequency", 10e6),
    )
    summary = design.summary()
    if out is None:
        summary["warnings"].append("Nothing was written; --out DIR saves the phantom file and the sheet.")
    else:
        from experiments.report.design_sheet import write_design

        summary["files"] = [str(file) for file in write_design(design, out)]
    emit(summary, as_json)


def _growth(text: str | None) -> dict[str, Q]:
    """A distension is a share or a length, and a bare number could be either."""
    if text is None:
        return {}
    try:
        if text.strip().endswith("%"):
            return {"distension": parse_quantity(text, "%")}
        return {"distension": None, "excursion": parse_quantity(text, "mm", bare=False)}
    except InputError:
        raise InputError(f"--distension {text[:100]!r} should read like 5% or 0.2mm") from None
