"""The options of every command that reads a video of a tube or of a laser spot."""

import math
from typing import Annotated

import typer

from experiments.cli.options import quantity
from phantom.core.errors import InputError

Four = tuple[float, float, float, float]
_REGION, _RULER = "LEFT,TOP,WIDTH,HEIGHT", "X1,Y1,X2,Y2"

PixelSize = Annotated[
    float | None,
    quantity("mm", "What one pixel of the video covers at the tube, such as 40um.", "--pixel-size"),
]
RestDiameter = Annotated[
    float | None,
    quantity("mm", "The tube's outer diameter at rest, as the video's scale.", "--rest-diameter"),
]
RestTime = Annotated[
    float | None,
    quantity("s", "When the video shows the rest diameter; by default its start.", "--rest-time"),
]
Ruler = Annotated[
    str | None,
    typer.Option("--ruler", metavar=_RULER, help="A line along a ruler in the first frame, in pixels."),
]
TickSpacing = Annotated[float | None, quantity("mm", "Of the ticks that --ruler crosses.", "--tick-spacing")]
RulerLength = Annotated[float | None, quantity("mm", "Between the two ends of --ruler.", "--ruler-length")]
Region = Annotated[str | None, typer.Option("--region", metavar=_REGION, help="Look only here, in pixels.")]


def parse_region(text: str | None) -> Four | None:
    """The numbers of `--region`."""
    return _four_numbers(text, "--region", _REGION)


def parse_ruler(text: str | None) -> Four | None:
    """The numbers of `--ruler`."""
    return _four_numbers(text, "--ruler", _RULER)


def _four_numbers(text: str | None, option: str, form: str) -> Four | None:
    if text is None:
        return None
    try:
        first, second, third, fourth = map(float, text.split(","))
    except ValueError:
        first = second = third = fourth = math.nan
    if not math.isfinite(first + second + third + fourth):
        raise InputError(f"{option} must be {form} in pixels, got {text[:100]!r}")
    return first, second, third, fourth
