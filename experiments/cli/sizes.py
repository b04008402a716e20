"""A quantity option for the design commands, whose formulas would overflow on an absurd number."""

from typing import Any

import typer

from experiments.cli.options import quantity
from phantom.core.units import from_si

_SMALLEST, _LARGEST = 1e-7, 1e9


def size(unit: str, help: str) -> Any:
    """As `quantity`, but a value other than zero must lie from 1e-7 to 1e9 of `unit`, in either sign."""
    option = quantity(unit, help)
    parse = option.parser

    def parse_within_reason(text: str | float) -> float:
        value: float = parse(text)
        if value and not _SMALLEST <= abs(from_si(value, unit)) <= _LARGEST:
            raise typer.BadParameter(
                f"{text} is outside {_SMALLEST:g} to {_LARGEST:g} {unit}; check its unit"
            )
        return value

    option.parser = parse_within_reason
    return option
