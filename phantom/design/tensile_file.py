"""Reading a tensile test, whichever of its usual columns the machine wrote."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from models.checks import Floats, positive
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import warnings_of
from phantom.io.recordings.read import ReadOptions, read_table

_NAMES = {
    "strain": re.compile("(?i)strain"),
    "stretch": re.compile(r"(?i)stretch|lambda|λ|(?:extension|elongation|draw)[ _]?ratio|^L ?/ ?L_?0$"),
    "stress": re.compile("(?i)stress"),
}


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
    """Read a tensile test: strain or stretch ratio and stress, engineering or true; or else position and force.

    Parameters
    ----------
    source : str or Path
        The table. Columns are found by their headings, or by maps to `strain`, `stretch` and `stress`.
    options : ReadOptions, optional
        What the file does not say about itself.
    area : float, optional
        The strip's relaxed section [m^2], to use the force.
    length : float, optional
        Its relaxed gauge length [m], to use the position.

    Returns
    -------
    TensileTest
        Engineering strain [1], engineering stress [Pa], and warnings.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     _ = (table := Path(folder, "strip.csv")).write_text("Stretch,Stress (kPa)\\n1.0,0\\n1.5,32\\n")
    ...     test = read_tensile(table)
    >>> test.strain.tolist(), test.stress.tolist()
    ([0.0, 0.5], [0.0, 32000.0])
    """
    table = read_table(source, options)
    warnings = warnings_of(table.attrs)
    columns = f"Its columns are: {table.attrs['columns']}."
    strain_column, stress_column = _column(table, "strain", "stretch"), _column(table, "stress")
    if (
        {"position", "force"} <= table.keys()
        and strain_column is None
        and stress_column is None
        and not (length or area)
    ):
        raise InputError(
            f"{source} has a position and a force, so add --length MM --area MM2 with the strip's own sizes"
        )
    if length is not None and "position" in table:
        travel = _in_unit(table["position"], "m", source, "position")
        strain = (travel - next(iter(travel[np.isfinite(travel)]), 0)) / positive("gauge length", length, "m")
        warnings.append(
            "The strain is the travel over the gauge length, so any give in the grips lowers the modulus."
        )
    elif strain_column is not None and length is None:
        strain = _strain(strain_column, source, warnings)
    else:
        raise InputError(f"{source} {_lack(table, 'strain', strain_column)}. {columns}")
    if area is not None and "force" in table:
        stress = _in_unit(table["force"], "N", source, "force") / positive("area", area, "m^2")
    elif stress_column is not None and area is None:
        stress = _in_unit(stress_column, "Pa", source, "stress")
        if _is_true(stress_column):
            stress = stress / np.where(strain > -1, 1 + strain, np.nan)
    else:
        raise InputError(f"{source} {_lack(table, 'stress', stress_column)}. {columns}")
    return TensileTest(strain, stress, warnings)


def _lack(table: xr.Dataset, quantity: str, column: xr.DataArray | None) -> str:
    """What to do where the strain or stress cannot be had."""
    raw, option, own = {
        "strain": ("position", "--length MM", "--map strain=COLUMN, --map stretch=COLUMN"),
        "stress": ("force", "--area MM2", "--map stress=COLUMN:UNIT"),
    }[quantity]
    if column is not None:
        return f"has a {quantity} and no {raw}, so leave out {option.split()[0]}"
    if raw in table:
        return f"has a {raw} and no {quantity}, so add {option} with the strip's own size"
    return f"has no {quantity}; add {own}, or --map {raw}=COLUMN:UNIT with {option}"


def _column(table: xr.Dataset, *words: str) -> xr.DataArray | None:
    """The mapped column, or else the one whose name says one of `words`: the first word, and engineering, first."""
    numeric = {str(name): column for name, column in table.data_vars.items() if column.dtype.kind == "f"}
    mapped = [line.partition("=")[0].strip() for line in table.attrs["maps_applied"].splitlines()]
    for word in sorted(words, key=lambda word: word not in mapped):
        found = [
            c for name, c in numeric.items() if _NAMES[word].search(name) and not re.search("(?i)rate", name)
        ]
        preferred = [c for c in found if c.name == word] or [c for c in found if not _is_true(c)] or found
        if len(preferred) > 1:
            names = " and ".join(str(column.name) for column in preferred[:2])
            raise InputError(f"{table.attrs['source']} has both {names}; choose one with --map {word}=COLUMN")
        if preferred:
            return preferred[0]
    return None


def _is_true(column: xr.DataArray) -> bool:
    return bool(
        re.search("true|cauchy|hencky|log", f"{column.name} {column.attrs.get('column', '')}".lower())
    )


def _strain(column: xr.DataArray, source: PathLike, warnings: list[str]) -> Floats:
    values, unit = column.values, column.attrs.get("units", "")
    if unit == "%" or (
        not unit and re.search("%|percent|pct", str(column.attrs.get("column", column.name)).lower())
    ):
        values = values / 100
    elif not re.fullmatch(r"|1|-|(\w+)/\1", unit):
        raise InputError(
            f"{source}: a strain cannot be in {unit}; for a travel, use --map position=COLUMN --length MM"
        )
    # Labs call both by either name, but an unloaded strip has a strain of 0 and a stretch ratio of 1.
    start = next(iter(values[np.isfinite(values)]), 0.0)
    called_ratio = any(map(_NAMES["stretch"].search, (str(column.name), column.attrs.get("column", ""))))
    is_ratio = start > 0.5 if called_ratio else abs(start - 1) < 0.02
    if is_ratio != called_ratio:
        warnings.append(
            f"{column.name} starts at {start:g}, so it was read as a {'stretch ratio' if is_ratio else 'strain'}."
        )
    if is_ratio:
        return values - 1
    return np.expm1(np.minimum(values, 50)) if _is_true(column) else values


def _in_unit(column: xr.DataArray, unit: str, source: PathLike, channel: str) -> Floats:
    if unit == "Pa" and re.search(r"N/mm\^?2", f"{column.name} {column.attrs.get('units')}"):
        return column.values * (1.0 if column.attrs.get("units") == "Pa" else 1e6)
    if column.attrs.get("units") != unit:
        raise InputError(
            f"{source}: {column.name} needs a unit that converts to {unit}; "
            f"give its real one with --map {channel}=COLUMN:UNIT"
        )
    return column.values
