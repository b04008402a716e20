"""Tables of beats or of cuff readings, as the inputs of the two studies."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.units import conversion, to_si
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.read import read_recording
from phantom.io.tables.headings import read_heading
from phantom.measure.pulse.channels import warnings_without_hints
from phantom.measure.pulse.cuffless.from_shape import BeatReading

_INTERVALS = ("transit_time", "arrival_time", "ptt", "pat")
_PRESSURES = ("sbp", "systolic", "abp_systolic", "pressure_systolic", "pressure")
_PARTS = 4  # of a single table that names no groups


class TimingRows(NamedTuple):
    """What `calibrate_timing` needs, and the names of the columns that it came from."""

    interval: Floats
    pressure: Floats
    groups: np.ndarray
    interval_column: str
    pressure_column: str
    warnings: list[str]


def timing_rows(
    tables: Sequence[xr.Dataset],
    *,
    interval: str | None = None,
    pressure: str | None = None,
    group: str | None = None,
) -> TimingRows:
    """Join tables of beats. Each is a trial, unless the column `group` says otherwise. Rows not `good` get NaN."""
    _refuse_repeats([Path(table.attrs["source"]) for table in tables])
    interval = _first_name(tables[0], [interval] if interval else _INTERVALS, "--interval")
    pressure = _first_name(tables[0], [pressure] if pressure else _PRESSURES, "--pressure")
    warnings = [line for table in tables for line in warnings_without_hints(table)]
    intervals, pressures, groups = [], [], []
    for number, table in enumerate(tables):
        good = table["good"].values != 0 if "good" in table else True
        intervals.append(
            np.where(good, _quantity(table, interval, "s", f"--map {interval}=COLUMN:UNIT"), np.nan)
        )
        pressures.append(_quantity(table, pressure, "Pa", f"--map {pressure}=COLUMN:UNIT"))
        groups.append(_labels(table, group) if group else np.full(len(pressures[-1]), str(number)))
    if len(tables) == 1 and not group:
        groups = [np.arange(len(groups[0])) * _PARTS // len(groups[0])]
        warnings.append(
            f"The one table was cut into {_PARTS} consecutive trials. Parts of one sitting are more alike than "
            "separate sittings, so the scores are on the kind side."
        )
    return TimingRows(
        np.concatenate(intervals),
        np.concatenate(pressures),
        np.concatenate(groups),
        interval,
        pressure,
        warnings,
    )


def listed_files(listing: xr.Dataset) -> list[Path]:
    """The recordings in the column `file`, which are named relative to the list itself."""
    return [
        Path(listing.attrs["source"]).parent / name.replace("\\", "/") for name in _labels(listing, "file")
    ]


def listed_readings(
    listing: xr.Dataset, reading: ReadOptions, unit: str | None = None
) -> Iterator[BeatReading]:
    """A reading for each row of a list with `file` and perhaps `person`, `sbp`, `map` and `dbp`.

    `unit` is that of pressures whose heading has none. `reading` applies to the recordings.
    """
    if unit and conversion(unit).si_unit != "Pa":
        raise InputError(f"{unit!r} is not a unit of pressure")
    files = listed_files(listing)
    _refuse_repeats(files)
    who = next(
        (name for name in ("person", "subject", "patient") if _find(listing, name) is not None), "file"
    )
    names = [name for name in ("sbp", "map", "dbp") if _find(listing, name) is not None]
    pressures = {name: _quantity(listing, name, "Pa", "--unit mmHg", unit) for name in names}
    for row, (file, person) in enumerate(zip(files, _labels(listing, who), strict=True)):
        yield BeatReading(
            str(person), read_recording(file, reading), {name: pressures[name][row] for name in names}
        )


def _refuse_repeats(files: Sequence[Path]) -> None:
    for file, count in Counter(file.resolve() for file in files).items():
        if count > 1:
            raise InputError(f"{file.name} is given twice, so it could be both fitted and scored")


def _find(table: xr.Dataset, name: str) -> xr.DataArray | None:
    """A column by the reader's name for it or by its heading, in any letter case."""
    for own, column in table.items():
        if name.lower() in (str(own).lower(), read_heading(column.attrs.get("column", "")).name.lower()):
            return column
    return None


def _column(table: xr.Dataset, name: str) -> xr.DataArray:
    column = _find(table, name)
    if column is None:
        raise InputError(
            f"{table.attrs['source']} has no column {name!r}. Its columns are: {table.attrs['columns']}."
        )
    return column


def _first_name(table: xr.Dataset, names: Sequence[str], option: str) -> str:
    for name in names:
        column = _find(table, name)
        if column is not None and column.count():
            return name
    raise InputError(
        f"{table.attrs['source']} has no values under {' or '.join(names)}; name a column with {option}. "
        f"Its columns are: {table.attrs['columns']}."
    )


def _quantity(table: xr.Dataset, name: str, si_unit: str, advice: str, unit: str | None = None) -> Floats:
    column = _column(table, name)
    if column.attrs.get("units") == si_unit:
        return column.values
    if unit and column.attrs.get("units") == "":
        return to_si(column.values, unit)
    kind = "pressure" if si_unit == "Pa" else "time"
    raise InputError(
        f"{table.attrs['source']}: {name} needs numbers with a unit of {kind}; give one, as in {advice}"
    )


def _labels(table: xr.Dataset, name: str) -> np.ndarray:
    labels = np.array([str(cell).strip().removesuffix(".0") for cell in _column(table, name).values])
    if (empty := np.isin(labels, ["", "nan"])).any():
        raise InputError(f"{table.attrs['source']}: data row {empty.argmax() + 1} has no {name}")
    return labels
