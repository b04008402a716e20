"""`phantom coil`."""

import math
from typing import Annotated, Any, Literal

import typer

from experiments.cli.options import AsJson
from experiments.cli.output import emit
from experiments.cli.sizes import size
from phantom.core.errors import InputError
from phantom.core.notices import routine

# What the docs assume for the published tubes.
_WIRE_RADIUS, _LAYER_GAP = 0.13e-3, 0.6e-3


def command(
    diameter: Annotated[float, size("mm", "The coil's relaxed diameter, midway between its layers.")],
    length: Annotated[float, size("mm", "The wound length.")],
    angle: Annotated[float, size("deg", "The wire's angle from the axis.")],
    helices: Annotated[
        int | None, typer.Option(min=1, max=1_000_000, help="How many times the wire runs the length.")
    ] = None,
    model: Annotated[
        Literal["solenoid", "nagaoka", "path"],
        typer.Option(help="From rough to full; path follows the wire."),
    ] = "solenoid",
    ends: Annotated[
        Literal["fixed", "free"], typer.Option(help="A free braid shortens as it widens.")
    ] = "fixed",
    wire_radius: Annotated[float | None, size("mm", "The copper's radius; 0.13 mm if not given.")] = None,
    layer_gap: Annotated[
        float | None, size("mm", "path: between the two layers' wire centres; 0.6 mm if not given.")
    ] = None,
    capacitance: Annotated[float | None, size("pF", "The tank's capacitor.")] = None,
    stray_capacitance: Annotated[float, size("pF", "Added to it; the LDC's pins have 4 pF.")] = 0.0,
    lead_length: Annotated[float, size("mm", "A pair of leads of the same wire.")] = 0.0,
    lead_spacing: Annotated[float, size("mm", "Between the leads' centres.")] = 1e-3,
    lead_inductance: Annotated[float, size("nH", "Any other inductance in series.")] = 0.0,
    rate: Annotated[float, size("Hz", "The LDC's results a second.")] = 300.0,
    flatten: Annotated[float | None, size("%", "path: press the tube's height down by this share.")] = None,
    shape: Annotated[Literal["flat", "oval"], typer.Option(help="The pressed section.")] = "flat",
    pressed_length: Annotated[float | None, size("mm", "The pressed part; all if not given.")] = None,
    line: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="A measured line r = A L - B, with the radius r in mm and L in H."),
    ] = None,
    measured_inductance: Annotated[float | None, size("nH", "At rest, to fit the model to.")] = None,
    measured_sensitivity: Annotated[
        float | None, size("nH/mm", "Per mm of diameter, to fit the model to.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Predict a coil's inductance, sensitivity, tank and resolution."""
    from models.checks import between
    from models.coil.pressed import Press
    from phantom.description.coil import Coil
    from phantom.design.circuit import Circuit, Wiring
    from phantom.design.coil import (
        CoilResponse,
        coil_limits,
        coil_response,
        fit_to_measurement,
        misreading,
        wire_length,
    )

    if flatten is not None and model != "path":
        raise InputError("--flatten needs --model path")
    if pressed_length is not None and flatten is None:
        raise InputError("--pressed-length needs --flatten")
    measurement = _measurement(line, measured_inductance, measured_sensitivity, diameter)
    if helices is None and (measurement is None or model == "path" or capacitance is not None):
        raise InputError(
            "--helices is needed, except to fit a solenoid to --line or to a measured sensitivity"
        )
    counted, helices = helices is not None, helices or 1
    between("--angle", math.degrees(angle), 0, 90, "deg")
    radius = _WIRE_RADIUS if wire_radius is None else wire_radius
    gap = _LAYER_GAP if layer_gap is None else layer_gap
    coil = Coil.checked(
        {"model": model, "angle": angle, "helices": helices, "wire_radius": radius, "layer_gap": gap}, ""
    )
    response = coil_response(coil, diameter=diameter, length=length, free=ends == "free")
    warnings = coil_limits(coil, diameter=diameter, length=length)
    if wire_radius is None and (model == "path" or capacitance is not None):
        warnings.append("The wire's radius is taken to be 0.13 mm; --wire-radius sets it.")
    if layer_gap is None and model == "path" and helices > 1:
        warnings.append("The layers are taken to be 0.6 mm apart; --layer-gap sets that.")
    summary: dict[str, Any] = {
        "inductance_nh": response.inductance * 1e9,
        "sensitivity_nh_per_mm": response.sensitivity * 1e6,
        "frequency_mhz": None,
        "model": model,
        "ends": ends,
        "turns": coil.turns(wound=diameter, length=length),
        "wire_length_mm": wire_length(coil, length=length) * 1e3,
        "resolution_um": None,
    }
    if measurement:
        summary["fitted"] = fitted = fit_to_measurement(
            coil,
            CoilResponse(*measurement),
            diameter=diameter,
            length=length,
            free=ends == "free",
            helices_are_counted=counted,
        )
        warnings.append("The fitted constants make the model meet the measurement; they are no prediction.")
        if (fitted["series_inductance_nh"] or 0) < 0:
            warnings.append(
                "The series inductance is negative, so this winding cannot have given the measurement."
            )
        for key, power in {
            "inductance_nh": 2,
            "sensitivity_nh_per_mm": 2,
            "turns": 1,
            "wire_length_mm": 1,
        }.items():
            summary[key] *= (fitted["helices"] or 1) ** power
    if capacitance is None:
        warnings.append(routine("The frequency and the resolution are unknown without --capacitance."))
    else:
        wiring = Wiring(
            wire_radius=radius,
            lead_length=lead_length,
            lead_spacing=lead_spacing,
            lead_inductance=lead_inductance,
            stray_capacitance=stray_capacitance,
        )
        summary |= Circuit(
            coil=response.inductance,
            sensitivity=response.sensitivity,
            wire_length=wire_length(coil, length=length),
            wiring=wiring,
            capacitor=capacitance,
            rate=rate,
        ).summary()
        warnings += summary.pop("warnings")
    if flatten is not None:
        between("--flatten", flatten * 100, 0, 100, "%")
        winding = coil.winding(wound=diameter, length=length)
        summary["pressed"] = misreading(winding, Press(flatten, shape, pressed_length), free=ends == "free")
        if math.isnan(summary["pressed"]["misread_mm"]):
            warnings.append(
                "No narrower round tube has the pressed tube's inductance, so the reading is unknown."
            )
    emit(summary | {"warnings": warnings}, as_json)


def _measurement(
    line: str | None, inductance: float | None, sensitivity: float | None, diameter: float
) -> tuple[float, float] | None:
    """The measured inductance [H] at `diameter`, and its slope [H/m]."""
    if line is None and inductance is None and sensitivity is None:
        return None
    if line is None and inductance is not None and sensitivity is not None:
        return inductance, sensitivity
    if line is None or inductance is not None or sensitivity is not None:
        raise InputError("give either --line, or both --measured-inductance and --measured-sensitivity")
    try:
        slope, intercept = (float(number) / 1e3 for number in line.split(","))
        return (diameter / 2 + intercept) / slope, 1 / (2 * slope)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"--line must be two numbers such as 6.58e7,46.08, got {line[:100]!r}") from None
