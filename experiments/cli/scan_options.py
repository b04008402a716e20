"""The options of every command that reads an ultrasound scan."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli.options import quantity
from phantom.core.errors import InputError
from phantom.core.units import parse_quantity

if TYPE_CHECKING:
    from phantom.io.scans.scan import Box
    from phantom.measure.ultrasound.speeds import Speeds

_MEDIUM = "m/s|MATERIAL"

DepthScale = Annotated[
    float | None, quantity("mm", "A scan's depth per pixel, as the scanner shows it.", "--depth-scale")
]
TimeScale = Annotated[
    float | None, quantity("s", "A scan's time per column, B-mode frame or RF line.", "--time-scale")
]
WallSpeed = Annotated[
    str | None,
    typer.Option("--wall-speed", metavar=_MEDIUM, help="Speed of sound above the lumen: 970, or ecoflex."),
]
LumenSpeed = Annotated[
    str | None,
    typer.Option("--lumen-speed", metavar=_MEDIUM, help="Speed of sound in the lumen: 1482, or water."),
]
WaterTemperature = Annotated[float | None, quantity("degC", "Of the layers named as water.", "--temperature")]
Layers = Annotated[
    list[str] | None,
    typer.Option(
        "--layer",
        metavar=f"{_MEDIUM}:mm",
        help="A layer above the wall, such as water:5mm. Repeat from the probe down.",
    ),
]
DepthRange = Annotated[
    str | None,
    typer.Option("--depth-range", metavar="FROM:TO", help="Shown depths [mm] that hold both walls."),
]


def parse_speeds(
    wall: str | None, lumen: str | None, temperature: float | None = None, layers: Sequence[str] | None = None
) -> "Speeds":
    """The speeds that the options name."""
    from phantom.measure.ultrasound.speeds import Speeds

    parts = [text.rpartition(":") for text in layers or ()]
    if not all(medium for medium, _, _ in parts):
        raise InputError("write --layer as MATERIAL:THICKNESS or SPEED:THICKNESS, such as water:5mm")
    return Speeds(
        wall=None if wall is None else _medium(wall),
        lumen=None if lumen is None else _medium(lumen),
        layers=[(_medium(medium), parse_quantity(thickness, "mm")) for medium, _, thickness in parts],
        temperature=temperature,
    )


def parse_depth_range(text: str | None, option: str = "--depth-range") -> tuple[float, float] | None:
    """Two depths [m] from '4:12' or '0.4cm:1.2cm'."""
    if text is None:
        return None
    ends = text.split(":" if ":" in text else ",")
    if len(ends) != 2:
        raise InputError(f"write {option} as FROM:TO, such as 4mm:12mm")
    return parse_quantity(ends[0], "mm"), parse_quantity(ends[1], "mm")


def parse_region(text: str | None) -> "Box | None":
    """A box from 'left,top,right,bottom'."""
    from phantom.io.scans.scan import Box

    try:
        return None if text is None else Box(*map(int, text.split(",")))
    except (TypeError, ValueError):
        raise InputError(
            "write --region as LEFT,TOP,RIGHT,BOTTOM in pixels, such as 40,300,759,579"
        ) from None


def _medium(text: str) -> float | str:
    return text if text.strip()[:1].isalpha() else parse_quantity(text, "m/s")
