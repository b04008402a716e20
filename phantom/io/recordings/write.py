"""Writing recordings as CSV or NetCDF, a block at a time."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr
from pyarrow import csv as arrow_csv

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.files import PathLike, to_json, whole_file
from phantom.core.units import display_unit, from_si
from phantom.core.version import VERSION
from phantom.io.recordings.channels import has_clock
from phantom.io.tables.table import FORMAT_VERSION, THREADS, VERSION_KEY

_CSV_ROWS = 20_000
_POWERS_OF_TEN = 10.0 ** np.arange(23)  # all exact as doubles


def write_recording(
    recording: xr.Dataset | Iterable[xr.Dataset], path: PathLike, *, inputs: Iterable[PathLike] = ()
) -> None:
    """Write a recording, or its blocks in order, to a .csv or .nc file, whole or not at all.

    Parameters
    ----------
    recording : xarray.Dataset or iterable of xarray.Dataset
        SI values along `time` [s].
    path : str or Path
        NetCDF holds SI values and the last block's attributes. CSV holds s, mm, mmHg, nH, degC and pF.
    inputs : iterable of str or Path
        Files that must not be overwritten.

    Returns
    -------
    None

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from phantom import make_recording
    >>> with TemporaryDirectory() as folder:
    ...     write_recording(make_recording([0, 0.5], {"diameter": [6e-3, 6.1e-3]}), Path(folder, "tube.csv"))
    ...     Path(folder, "tube.csv").read_text().splitlines()
    ['time [s],diameter [mm]', '0,6', '0.5,6.1']
    """
    writer = {".csv": _write_csv, ".nc": _write_netcdf}[check_output(path)]
    blocks = iter([recording] if isinstance(recording, xr.Dataset) else recording)
    with whole_file(path, inputs=inputs) as scratch:
        first = next(blocks, None)
        if first is None:
            raise InputError(f"there is nothing to write to {path}")
        writer(first, itertools.chain([first], blocks), scratch)


def check_output(path: PathLike) -> str:
    """The suffix of an output file, or an `InputError`: call it before long work."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".nc"):
        raise InputError(f"{path} must end in .csv or .nc")
    return suffix


def csv_header(name: str, si_unit: str) -> str:
    """A channel's CSV heading, `name [unit]`."""
    return as_text(f"{name} [{display_unit(si_unit)}]" if si_unit else name)


def shown_values(values: Floats, si_unit: str) -> Floats:
    """SI values in the unit that tables show, without the digits that converting made up."""
    unit = display_unit(si_unit)
    shown = np.asarray(values if unit == si_unit else from_si(values, unit), float)
    if unit == "degC":
        return shown.round(10)
    digits = 15 if unit in ("s", "", "1") else 12
    places = digits - 1 - np.floor((np.frexp(shown)[1] - 1) * np.log10(2)).astype(int)
    scale = _POWERS_OF_TEN.take(places - (digits == 15), mode="clip")
    # Epoch times and large counts need every digit that they have.
    return np.where((places < 22) & (np.abs(shown) < 1e8), np.rint(shown * scale) / scale, shown)


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    cell = re.sub(r"[\x00-\x1f]", " ", cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _write_csv(first: xr.Dataset, blocks: Iterator[xr.Dataset], path: Path) -> None:
    names = ["time", *(str(name) for name, channel in first.data_vars.items() if channel.dims == ("time",))]
    units = ["s", *(first[name].attrs.get("units", "") for name in names[1:])]
    if not has_clock(first):
        names, units = names[1:], units[1:]
    heading = io.StringIO()
    csv.writer(heading, lineterminator="\n").writerow(map(csv_header, names, units))
    with path.open("wb") as file, ThreadPoolExecutor(THREADS) as pool:
        file.write(heading.getvalue().encode())
        for block in blocks:
            rows_from = partial(_csv_rows, [block[name].values for name in names], units)
            starts = range(0, block.sizes["time"], _CSV_ROWS)
            mapped: Any = pool.map if len(starts) > 1 else map  # a short file is not worth a thread
            for first_start in range(0, len(starts), 4 * THREADS):  # so that little text waits in memory
                file.writelines(mapped(rows_from, starts[first_start : first_start + 4 * THREADS]))


def _csv_rows(columns: list[np.ndarray], units: list[str], start: int) -> bytes:
    cells = [
        pa.array(_cells(values[start : start + _CSV_ROWS], unit), from_pandas=True)
        for values, unit in zip(columns, units, strict=True)
    ]
    text = pa.BufferOutputStream()
    table = pa.table(cells, names=[str(place) for place in range(len(cells))])
    arrow_csv.write_csv(table, text, arrow_csv.WriteOptions(include_header=False))
    return text.getvalue().to_pybytes()


def _cells(values: np.ndarray, si_unit: str) -> Any:
    if values.dtype.kind in "OUS":
        return [as_text(str(cell)) for cell in values]
    if values.dtype.kind in "biu" and display_unit(si_unit) == si_unit:
        return values.astype(np.int64)
    return shown_values(np.where(np.isfinite(values), values, np.nan), si_unit)


def _write_netcdf(first: xr.Dataset, blocks: Iterator[xr.Dataset], path: Path) -> None:
    """NetCDF-4 is HDF5 with a dimension scale for each dimension.

    h5netcdf would first make a stand-in for each coordinate and then delete it. HDF5 reuses that space only once
    nothing refers to it, so the file's bytes would change under a profiler, such as the one in each Dask worker.
    """
    import h5py

    with h5py.File(path, "w", track_order=True) as file:
        kept = first.variables if has_clock(first) else first.drop_vars("time").variables
        created = {name: _create(file, str(name), variable, first.sizes) for name, variable in kept.items()}
        _attach_dimensions(file, first.sizes, [(created[name], each.dims) for name, each in kept.items()])
        growing = {name: stored for name, stored in created.items() if "time" in kept[name].dims}
        rows, last = 0, first
        for last in blocks:
            end = rows + last.sizes["time"]
            for name, stored in growing.items() if end > rows else ():
                variable = last.variables[name]
                stored.resize(end, axis=variable.dims.index("time"))
                place = tuple(slice(rows, end) if dim == "time" else slice(None) for dim in variable.dims)
                stored[place] = _storable(variable.values)
            rows = end
        for stored in created.values():
            stored.flush()  # places the cached chunks now, and not in the order in which the handles are dropped
        own = {VERSION_KEY: FORMAT_VERSION, "written_by": f"arterial-phantom {VERSION}"}
        file.attrs.update(_attributes(last.attrs | own))


def _create(file: Any, name: str, variable: xr.Variable, dimensions: Mapping[Any, int]) -> Any:
    import h5py

    legal = re.sub(r"^\W|[/\x00-\x1f]|\s$", "_", name) or "_"
    while legal in file or (legal in dimensions and variable.dims != (legal,)):
        legal += "_"
    values = _storable(variable.values)
    shape = tuple(0 if dim == "time" else size for dim, size in variable.sizes.items())
    growth = {
        "maxshape": tuple(None if dim == "time" else size for dim, size in variable.sizes.items()),
        "chunks": tuple(
            min(max(size, 256), 2**16) if dim == "time" else size for dim, size in variable.sizes.items()
        ),
    }
    dtype = h5py.string_dtype() if values.dtype.kind == "O" else values.dtype
    stored = file.create_dataset(
        legal, shape, dtype, track_order=True, **(growth if "time" in variable.dims else {})
    )
    stored.attrs.update(_attributes(variable.attrs | ({"channel": name} if legal != name else {})))
    if "time" not in variable.dims:
        stored[...] = values
    return stored


def _attach_dimensions(
    file: Any, sizes: Mapping[Any, int], variables: list[tuple[Any, tuple[Any, ...]]]
) -> None:
    for number, (name, size) in enumerate(sizes.items()):
        label = name
        if name not in file:
            length, limit = (0, (None,)) if name == "time" else (size, None)
            file.create_dataset(name, (length,), ">f4", maxshape=limit, track_order=True)
            label = f"This is a netCDF dimension but not a netCDF variable.{length:10}"  # the standard's own words
        file[name].make_scale(label)
        file[name].attrs["_Netcdf4Dimid"] = np.int32(number)
    for stored, dims in variables:
        for axis, name in enumerate(dims):
            if stored != file[name]:
                stored.dims[axis].attach_scale(file[name])


def _storable(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":
        return values.astype(np.int8)
    return values.astype(object) if values.dtype.kind == "U" else values


def _attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as NetCDF can hold them: text, numbers and lists of numbers. Anything else becomes JSON."""
    stored: dict[str, Any] = {}
    for key, value in attrs.items():
        if isinstance(value, str | Path):
            stored[key] = str(value).replace("\0", " ").encode(errors="replace").decode()
        elif isinstance(value, bool | np.bool_):
            stored[key] = int(value)
        elif value is not None:
            numeric = isinstance(value, int | float | np.number | np.ndarray) or (
                isinstance(value, list | tuple) and value and all(isinstance(x, int | float) for x in value)
            )
            stored[key] = value if numeric else json.dumps(json.loads(to_json(value)))
    return stored
