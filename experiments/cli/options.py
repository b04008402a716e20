"""Options that many commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from phantom.core.errors import InputError
from phantom.core.units import parse_quantity


def quantity(unit: str, help: str, *names: str) -> Any:
    """An option that takes '6.2mm' and yields SI: `Annotated[float | None, quantity("mm", "...")]`.

    A bare number is in `unit`. A default given as a float is SI, and the help shows it in `unit`.
    """

    def parse(text: str | float) -> float:
        try:
            return parse_quantity(text, unit) if isinstance(text, str) else text
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    option = typer.Option(*names, parser=parse, metavar=unit, help=help)
    option.unit = unit
    return option


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same case.")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the output.")]
PhantomName = Annotated[
    str, typer.Option("--phantom", metavar="FILE|NAME", help="A phantom file, tube-1 to tube-4, or wrist.")
]
ProtocolName = Annotated[
    str,
    typer.Option(
        "--protocol", metavar="FILE|NAME", help="A protocol file, published, wrist or drift (24 h)."
    ),
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes; by default one a core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster instead.")]
