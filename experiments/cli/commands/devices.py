"""`phantom devices`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.options import AsJson
from experiments.cli.output import emit
from phantom.core.errors import InputError


def command(
    rig: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Test the devices of this rig file.")
    ] = None,
    check_input: Annotated[
        bool,
        typer.Option("--check-input", help="Also send two low voltages to the disabled pump's analog input."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List this computer's ports, or test a rig without pumping. Only devices that a rig names are contacted."""
    if rig is None:
        if check_input:
            raise InputError("--check-input needs --rig")
        from instruments.generators.dialect import MODELS
        from instruments.links.discovery import attached_devices

        found, warnings = attached_devices()
        emit(
            {"devices": [item._asdict() for item in found], "generator_models": MODELS, "warnings": warnings},
            as_json,
        )
        return

    from experiments.runs.rig_check import check_rig
    from instruments.rig.devices import Devices
    from instruments.rig.schema import load_rig

    described = load_rig(rig)
    if check_input and not (described.generator and described.pump):
        raise InputError("--check-input needs a rig with a generator and a pump")
    with Devices(described) as devices:
        summary = check_rig(devices, check_input=check_input)
    emit(summary, as_json)
