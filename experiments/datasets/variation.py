"""What a data set varies: a list of values, or a distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from phantom.core.errors import InputError
from phantom.core.units import from_si, parse_quantity, unit_of

DISTRIBUTIONS = ("uniform", "log_uniform", "normal", "choice")


@dataclass(frozen=True)
class Variation:
    """One key's values as the file gave them. `kind` is `grid` or a distribution, and `unit` the first value's."""

    key: str
    kind: str
    values: tuple[Any, ...]
    unit: str

    @classmethod
    def of(cls, key: str, given: Any) -> "Variation":
        """From a value, a list of them, or a table such as `{uniform = ["1 um", "5 um"]}`."""
        kind, values = next(iter(given.items())) if isinstance(given, dict) else ("grid", given)
        values = values if isinstance(values, list) else [values]
        if not values or not all(isinstance(value, str | int | float) for value in values):
            raise InputError(f"{key} needs a list of one or more plain values")
        variation = cls(key, kind, tuple(values), "" if key.endswith("name") else unit_of(str(values[0])))
        if kind in ("grid", "choice"):
            for value in values:
                variation.shown(value)
            return variation
        numbers = [variation.shown(value) for value in values]
        if len(numbers) != 2 or not all(
            isinstance(number, int | float) and math.isfinite(number) for number in numbers
        ):
            raise InputError(
                f"{key}: {kind} takes two numbers, {'mean and SD' if kind == 'normal' else 'low and high'}"
            )
        first, second = numbers
        if not {"uniform": first <= second, "log_uniform": 0 < first <= second, "normal": second >= 0}[kind]:
            raise InputError(f"{key}: {values[0]} and {values[1]} do not make a {kind} distribution")
        return variation

    def shown(self, value: Any) -> Any:
        """A value as the index shows it: a quantity becomes a number in `unit`."""
        if not self.unit:
            return value
        try:
            return float(f"{from_si(parse_quantity(str(value), self.unit, bare=False), self.unit):.12g}")
        except InputError as error:
            raise InputError(f"{self.key}: {error}") from None

    def draw(self, rng: np.random.Generator) -> Any:
        """One value from the distribution, as a file would give it."""
        if self.kind == "choice":
            return self.values[rng.integers(len(self.values))]
        first, second = map(self.shown, self.values)
        if self.kind == "log_uniform":
            number = math.exp(rng.uniform(math.log(first), math.log(second)))
        else:
            number = rng.normal(first, second) if self.kind == "normal" else rng.uniform(first, second)
        return f"{number:.6g} {self.unit}" if self.unit else float(f"{number:.6g}")


def variations(table: dict[str, Any], prefix: str = "") -> list[Variation]:
    """The entries of a `[vary]` table, whose keys may be quoted or dotted."""
    found = []
    for name, given in table.items():
        key = prefix + name
        if isinstance(given, dict) and not (len(given) == 1 and next(iter(given)) in DISTRIBUTIONS):
            found += variations(given, f"{key}.")
        else:
            found.append(Variation.of(key, given))
    return found
