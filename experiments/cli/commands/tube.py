"""`phantom tube`."""

from typing import Annotated, Literal

import typer

from experiments.cli.options import AsJson
from experiments.cli.output import emit
from experiments.cli.sizes import size
from phantom.core.errors import InputError

Model = Literal["thin", "lame", "neo-hookean", "yeoh", "braided", "hughes", "langewouters"]


def command(
    diameter: Annotated[float, size("mm", "The lumen's relaxed diameter.")],
    thickness: Annotated[float, size("mm", "The wall's relaxed thickness.")],
    modulus: Annotated[float | None, size("kPa", "Young's modulus at small strain.")] = None,
    material: Annotated[str | None, typer.Option(help="Take the stiffness from `phantom materials`.")] = None,
    density: Annotated[float | None, size("kg/m^3", "The liquid's density; water's if not given.")] = None,
    pressure: Annotated[float | None, size("mmHg", "The gauge pressure; zero if not given.")] = None,
    model: Annotated[Model, typer.Option(help="The wall's law.")] = "thin",
    ends: Annotated[
        Literal["fixed", "free"] | None,
        typer.Option(help="Thin and hughes are free unless told; lame is fixed."),
    ] = None,
    tissue_modulus: Annotated[float | None, size("kPa", "lame: the tissue around the tube.")] = None,
    tissue_thickness: Annotated[float | None, size("mm", "lame: its depth; endless if not given.")] = None,
    c20: Annotated[float | None, size("kPa", "yeoh, braided: Yeoh's second constant.")] = None,
    c30: Annotated[float | None, size("kPa", "yeoh, braided: Yeoh's third constant.")] = None,
    angle: Annotated[float | None, size("deg", "braided: the wire's angle from the axis.")] = None,
    wire_stiffness: Annotated[
        float | None, size("N", "braided: force per strain of all wires together, with the ends held.")
    ] = None,
    stiffening: Annotated[float | None, size("1/mmHg", "hughes: E = E0 exp(stiffening P).")] = None,
    peak_pressure: Annotated[float | None, size("mmHg", "langewouters: where compliance peaks.")] = None,
    width: Annotated[float | None, size("mmHg", "langewouters: that peak's half width.")] = None,
    as_json: AsJson = False,
) -> None:
    """Predict a tube's lumen and pulse wave speed at a pressure."""
    from models.checks import positive
    from models.constants import WATER_DENSITY
    from phantom.description.materials import find_material
    from phantom.design.tube import predict_tube

    warnings = []
    if material is not None:
        if modulus is not None:
            raise InputError("give --modulus or --material, not both")
        rubber = find_material(material).rubber
        modulus = rubber.modulus
        if c20 is None and model in ("yeoh", "braided"):
            c20 = rubber.c20
        warnings.append(
            f"The catalogue's modulus of {modulus / 1e3:g} kPa is a first guess; test your own batch."
        )
    if density is None:
        warnings.append(
            f"The liquid is taken to be water ({WATER_DENSITY:g} kg/m^3); --density sets another."
        )
    summary = predict_tube(
        lumen=float(positive("diameter", diameter, "m")),
        thickness=float(positive("thickness", thickness, "m")),
        density=WATER_DENSITY if density is None else density,
        pressure=pressure or 0.0,
        model=model,
        ends=ends,
        angle=angle,
        modulus=modulus,
        tissue_modulus=tissue_modulus,
        tissue_thickness=tissue_thickness,
        c20=c20,
        c30=c30,
        wire_stiffness=wire_stiffness,
        stiffening=stiffening,
        peak_pressure=peak_pressure,
        width=width,
    )
    emit(summary | {"warnings": summary["warnings"] + warnings}, as_json)
