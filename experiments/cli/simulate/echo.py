"""`phantom simulate echo`."""

from typing import Annotated

import typer

from experiments.cli.options import AsJson, OutFolder, Seed
from experiments.cli.output import emit
from experiments.cli.sizes import size


def command(
    out: OutFolder,
    seed: Seed = 0,
    bore: Annotated[float, size("mm", "The lumen's diameter.")] = "3mm",  # type: ignore[assignment]
    thickness: Annotated[float, size("mm", "The wall's thickness.")] = "1.6mm",  # type: ignore[assignment]
    length: Annotated[float, size("mm", "The tube's length.")] = "300mm",  # type: ignore[assignment]
    closed: Annotated[bool, typer.Option("--closed/--open", help="The far end.")] = True,
    leak: Annotated[float, size("mm", "A leak's place; 0 for none.")] = "100mm",  # type: ignore[assignment]
    leak_radius: Annotated[float, size("mm", "Its radius.")] = "0.25mm",  # type: ignore[assignment]
    pinch: Annotated[float, size("mm", "A pinch's place; 0 for none.")] = 0.0,
    open_area: Annotated[float, size("%", "What it leaves of the lumen.")] = "30%",  # type: ignore[assignment]
    loss: Annotated[float, typer.Option(min=1, max=10, help="Attenuation over a rigid wall's.")] = 1.0,
    noise: Annotated[float, typer.Option(min=0, max=1, help="RMS noise, as a share of full scale.")] = 0.001,
    as_json: AsJson = False,
) -> None:
    """Simulate a dry tube's echo: a recorded sweep, a baseline, the impedance and the truth."""
    from models.duct import Duct, Leak, Pinch
    from phantom.twin.echo import SoundCard, write_echo

    asked: list[Leak | Pinch] = [Leak(leak, leak_radius, friction=1.0), Pinch(pinch, open_area)]
    duct = Duct(bore / 2, thickness, length, closed, [fault for fault in asked if fault.place], loss)
    files = write_echo(duct, out, card=SoundCard(noise=noise), seed=seed)
    emit({"files": [str(file) for file in files]}, as_json)
