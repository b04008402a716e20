"""NetCDF files: our own recordings, and any other with variables along one time axis."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from phantom.core.errors import InputError
from phantom.core.notices import WARNING_ATTRS, warnings_of
from phantom.io.tables.table import (
    FORMAT_VERSION,
    VERSION_KEY,
    Block,
    Column,
    Notes,
    Table,
    check_width,
    spans,
)

MAX_ROWS = 2_000_000_000


def open_netcdf(path: Path, engine: str, notes: Notes) -> Table:
    """The numeric variables that lie along time, time first."""
    with _open(path, engine) as file:
        version = file.attrs.get(VERSION_KEY)
        if version is not None and version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"it has format version {version}, but this release reads up to {FORMAT_VERSION}; "
                "upgrade arterial-phantom"
            )
        axis = (
            "time" if "time" in file.sizes else max(file.sizes, key=lambda dim: file.sizes[dim], default=None)
        )
        along = {
            str(name): variable
            for name, variable in file.variables.items()
            if variable.dims == (axis,) and variable.dtype.kind in "biufM"
        }
        if not along:
            raise InputError("it has no variable of numbers along one axis")
        check_width(len(along))
        if file.sizes[axis] > MAX_ROWS:
            raise InputError(f"it has {file.sizes[axis]} rows, and the limit is {MAX_ROWS}")
        names = sorted(along, key=lambda name: name != axis)
        columns = [_column(name, along[name]) for name in names]
        attrs = {str(key): value for key, value in file.attrs.items()}
    if "source" in attrs:
        attrs.setdefault("original_source", attrs["source"])
    for sentence in warnings_of(attrs):
        notes.warn(sentence)
    attrs = {key: value for key, value in attrs.items() if key not in WARNING_ATTRS}
    blocks = _blocks(path, engine, names, notes)
    return Table("NetCDF", columns, blocks, notes, settings=attrs, attrs=attrs, finished=version is not None)


def _open(path: Path, engine: str) -> xr.Dataset:
    options: dict[str, Any] = {"phony_dims": "access"} if engine == "h5netcdf" else {}
    # An index would load the whole time axis. Older xarray cannot do without one.
    if "create_default_indexes" in inspect.signature(xr.open_dataset).parameters:
        options["create_default_indexes"] = False
    return xr.open_dataset(path.resolve(), engine=engine, decode_timedelta=False, cache=False, **options)


def _column(name: str, variable: xr.Variable) -> Column:
    attrs = dict(variable.attrs)
    column = Column(str(attrs.pop("channel", name)), str(attrs.pop("units", "")), attrs=attrs)
    if variable.dtype.kind == "M" and variable.size:
        first = variable[0].values
        column.kind, column.unit, column.start = "stamp", "s", str(first.astype("datetime64[us]"))
        column.origin = float(first.astype("datetime64[s]").astype(float))
    return column


def _blocks(path: Path, engine: str, names: list[str], notes: Notes) -> Iterator[Block]:
    with _open(path, engine) as file:
        variables = [file.variables[name] for name in names]
        for span in spans(variables[0].size, len(names), notes):
            block = []
            for variable in variables:
                values = variable[span].values
                if values.dtype.kind == "M":
                    values = (values - variable[0].values.astype("datetime64[s]")) / np.timedelta64(1, "s")
                block.append(np.asarray(values, float))
            yield block
