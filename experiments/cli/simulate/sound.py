"""`phantom simulate sound`."""

from typing import Annotated, Literal

import typer

from experiments.cli.options import AsJson, OutFolder, Seed
from experiments.cli.output import emit


def command(
    out: OutFolder,
    kind: Annotated[
        Literal["events", "chain", "states"],
        typer.Option(help="For sound-events, sensor-chain or sound-states."),
    ] = "events",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Simulate clicks in a pressure cycle, an amplifier's bench test or labelled states, with the truth."""
    from phantom.twin.sounds import write_sound_case

    emit({"files": [str(file) for file in write_sound_case(kind, out, seed=seed)]}, as_json)
