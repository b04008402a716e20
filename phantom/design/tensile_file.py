"""Reading a tensile test, whichever of its usual columns the machine wrote."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from models.checks import Floats, positive
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.recordings.read import ReadOptions, read_table


class TensileTest(NamedTuple):
    """Engineering strain and stress [Pa], and what there is to say about their source."""

    strain: Floats
    stress: Floats
    warnings: list[str]


def read_tensile(
    source: PathLike,
    options: ReadOptions | None = None,
    *,
    area: float | None = None,
    length: float | None = None,
) -> TensileTest:
    """Read strain and stress, engineering or true; or else force and position.

    Those two need the strip's relaxed section `area` [m^2] and gauge `length` [m].
    """
    table = read_table(source, options)
    warnings = table.attrs["warnings"].splitlines()
    columns = f"Its columns are: {table.attrs['columns']}."
    strain_column, stress_column = _column(table, "strain"), _column(table, "stress")
    if length is not None and "position" in table:
        travel = _in_unit(table["position"], "m", source, "position=2:mm")
        strain = (travel - next(iter(travel[np.isfinite(travel)]), 0)) / positive("gauge length", length, "m")
        warnings.append(
            "The strain is the travel over the gauge length, so any give in the grips lowers the modulus."
        )
    elif strain_column is not None and length is None:
        strain = _strain(strain_column, source)
    else:
        raise InputError(
            f"{source} needs a strain (--map strain=COLUMN), or a position and --length. {columns}"
        )
    if area is not None and "force" in table:
        stress = _in_unit(table["force"], "N", source, "force=3:N") / positive("area", area, "m^2")
    elif stress_column is not None and area is None:
        stress = _in_unit(stress_column, "Pa", source, "stress=2:MPa")
        if _is_true(stress_column):
            stress = stress / np.where(strain > -1, 1 + strain, np.nan)
    else:
        raise InputError(
            f"{source} needs a stress (--map stress=COLUMN:MPa), or a force and --area. {columns}"
        )
    return TensileTest(strain, stress, warnings)


def _column(table: xr.Dataset, word: str) -> xr.DataArray | None:
    """The mapped column, or else the one with `word` in its name: engineering before true."""
    found = [
        column
        for name, column in table.data_vars.items()
        if column.dtype.kind == "f" and word in str(name).lower() and "rate" not in str(name).lower()
    ]
    preferred = [c for c in found if c.name == word] or [c for c in found if not _is_true(c)] or found
    if len(preferred) > 1:
        names = " and ".join(str(column.name) for column in preferred[:2])
        raise InputError(f"{table.attrs['source']} has both {names}; choose one with --map {word}=COLUMN")
    return preferred[0] if preferred else None


def _is_true(column: xr.DataArray) -> bool:
    return bool(
        re.search("true|cauchy|hencky|log", f"{column.name} {column.attrs.get('column', '')}".lower())
    )


def _strain(column: xr.DataArray, source: PathLike) -> Floats:
    values, unit = column.values, column.attrs.get("units", "")
    if unit == "%" or (
        not unit and re.search("%|percent|pct", str(column.attrs.get("column", column.name)).lower())
    ):
        values = values / 100
    elif not re.fullmatch(r"|1|-|(\w+)/\1", unit):
        raise InputError(
            f"{source}: a strain cannot be in {unit}; for a travel, map it to position and give --length"
        )
    return np.expm1(np.minimum(values, 50)) if _is_true(column) else values


def _in_unit(column: xr.DataArray, unit: str, source: PathLike, example: str) -> Floats:
    if unit == "Pa" and re.search(r"N/mm\^?2", f"{column.name} {column.attrs.get('units')}"):
        return column.values * (1.0 if column.attrs.get("units") == "Pa" else 1e6)
    if column.attrs.get("units") != unit:
        raise InputError(
            f"{source}: {column.name} needs a unit that converts to {unit}; give it like --map {example}"
        )
    return column.values
