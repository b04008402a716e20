"""MATLAB .mat files: each vector is a column, and so is each column of a matrix.

A variable's name is its path, with dots between struct fields and cell numbers: `runs.2.pressure`.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phantom.core.errors import InputError
from phantom.io.tables.formats import biopac, labchart_matlab
from phantom.io.tables.table import (
    MAX_COLUMNS,
    Column,
    Notes,
    ParseOptions,
    Table,
    blocks_of,
    check_loaded_size,
    check_width,
    sheet_option,
)

MAX_VARIABLES = 100_000
_LISTED_TABLES = 20

Arrays = dict[str, np.ndarray]


def open_matlab(path: Path, options: ParseOptions, notes: Notes) -> Table:
    """A recorder's export, or else one table of the file's arrays. Single numbers are its settings."""
    variables = _load(path)
    named = options.sheet in variables or any(map(options.asks_for, variables))
    if not named and variables.keys() >= labchart_matlab.MATLAB_NAMES:
        return labchart_matlab.labchart_from_matlab(variables, options.sheet, notes)
    if not named and variables.keys() >= biopac.MATLAB_NAMES:
        return biopac.biopac_from_matlab(variables, notes)
    arrays = dict(_arrays(variables, ""))
    chosen, prefix = _choose(arrays, options, notes)
    columns: list[Column] = []
    values: list[np.ndarray] = []
    for name, array in chosen.items():
        matrix = array.reshape(-1, 1) if array.ndim < 2 else array if len(array) == _rows(array) else array.T
        check_width(len(columns) + matrix.shape[1])
        columns += map(Column, _headings(name.removeprefix(prefix), array))
        values += list(matrix.T)
    # A number beside the table, such as its own `fs`, comes last and so wins over one of that name elsewhere.
    numbers = sorted(
        (name for name in arrays if arrays[name].size == 1), key=lambda name: _shared_path(name, chosen)
    )
    settings = {name.rpartition(".")[2]: arrays[name].item() for name in numbers}
    return Table("MATLAB", columns, blocks_of(values, notes), notes, settings=settings)


def _rows(array: np.ndarray) -> int:
    return max(array.shape, default=1)


def _headings(name: str, array: np.ndarray) -> list[str]:
    count = min(array.size // _rows(array), MAX_COLUMNS + 1)
    return [name] if count == 1 else [f"{name} column {k + 1}" for k in range(count)]


def _shared_path(name: str, chosen: Arrays) -> int:
    parent = name.rpartition(".")[0]
    return len(parent) if next(iter(chosen)).startswith(f"{parent}.") or not parent else -1


def _choose(arrays: Arrays, options: ParseOptions, notes: Notes) -> tuple[Arrays, str]:
    """The arrays of the table to read, and the start of their names that headings leave out.

    `--sheet` narrows the choice, and a `--map` by name settles it. Else it is the longest arrays; but where several
    structs have the same fields, as repeats of one experiment do, it is the first of those.
    """
    series = {name: array for name, array in arrays.items() if array.size > 1}
    prefix = ""
    if options.sheet:
        path = _find(options.sheet, arrays)
        series = {name: array for name, array in series.items() if f"{name}.".startswith(f"{path}.")}
        series = series or {
            name: array for name, array in arrays.items() if f"{name}.".startswith(f"{path}.")
        }
        prefix = path[: path.rfind(".") + 1] if path in series else f"{path}."
    if not series:
        raise InputError("it holds no vector or matrix of real numbers; save tables and timetables as arrays")
    for start in dict.fromkeys(("", prefix)):
        asked = [
            name
            for name, array in (series.items() if options.mapped else ())
            if any(map(options.asks_for, _headings(name.removeprefix(start), array)))
        ]
        if asked:
            return _of_lengths(series, asked, options), start
    tables = _tables(series)
    longest = max(map(_rows, series.values()))
    chosen = {name: array for name, array in series.items() if _rows(array) == longest}
    fields = [{name.removeprefix(path) for name in names} for path, names in tables.items()]
    repeated = [
        path for path, own in zip(tables, fields, strict=True) if len(own) > 1 and fields.count(own) > 1
    ]
    if repeated:
        chosen, prefix = {name: series[name] for name in tables[repeated[0]]}, f"{repeated[0]}."
    if others := [path for path, names in tables.items() if not chosen.keys() >= set(names)]:
        read = repeated[0] if repeated else f"that of {longest} rows"
        notes.warn(f"The file holds several tables, and {read} was read. For another, add {_offer(others)}.")
    return chosen, prefix


def _of_lengths(series: Arrays, asked: list[str], options: ParseOptions) -> Arrays:
    """The arrays as long as those that the maps name. Only time columns of their own can join two lengths."""
    lengths = {_rows(series[name]): name for name in asked}
    if len(lengths) == 1:
        return {name: array for name, array in series.items() if _rows(array) in lengths}
    if not any("@" in target for target in options.mapped):
        found = " and ".join(f"{name} has {rows} rows" for rows, name in lengths.items())
        raise InputError(f"{found}, so each needs its own time, as in --map CHANNEL=VARIABLE:UNIT@TIME:UNIT")
    return {name: series[name] for name in asked}


def _tables(series: Arrays) -> dict[str, list[str]]:
    """What `--sheet` can choose, with the arrays of each: a struct of equally long vectors, or one array."""
    lengths: dict[str, set[int]] = defaultdict(set)  # of each struct's vectors
    longest: dict[str, int] = defaultdict(int)
    for name, array in series.items():
        parent = name.rpartition(".")[0]
        longest[parent] = max(longest[parent], _rows(array))
        lengths[parent] |= {len(array)} if array.ndim == 1 else set()
    whole = {path for path in lengths if path and lengths[path] == {longest[path]}}
    tables = defaultdict(list)
    for name, array in series.items():
        parent = name.rpartition(".")[0]
        tables[parent if array.ndim == 1 and parent in whole else name].append(name)
    return tables


def _offer(paths: list[str]) -> str:
    more = f" (or one of {len(paths) - _LISTED_TABLES} more)" if len(paths) > _LISTED_TABLES else ""
    return " or ".join(map(sheet_option, paths[:_LISTED_TABLES])) + more


def _find(wanted: str, arrays: Arrays) -> str:
    """The one variable or struct whose path is `wanted`, or ends in it. MATLAB's `runs{2}` is `runs.2`."""
    wanted = re.sub(r"[({](\d+)[)}]", r".\1", wanted).replace("/", ".").strip(".")
    paths = dict.fromkeys(
        ".".join(parts[:depth])
        for parts in (name.split(".") for name in arrays)
        for depth in range(1, len(parts) + 1)
    )
    found = [wanted] if wanted in paths else [path for path in paths if path.endswith(f".{wanted}")]
    if len(found) != 1:
        choices = found or list(_tables({name: array for name, array in arrays.items() if array.size > 1}))
        raise InputError(f"it has {len(found) or 'no'} variables called {wanted!r}; add {_offer(choices)}")
    return found[0]


def _arrays(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Every array of real numbers in a variable, with at most two axes."""
    dot = f"{name}." if name else ""
    if hasattr(value, "_fieldnames"):  # SciPy leaves the structs in a cell matrix as objects
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from () if key.startswith("__") else _arrays(inner, dot + key)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
        for number, inner in enumerate(value if isinstance(value, list) else value.ravel("F"), 1):
            yield from _arrays(inner, f"{dot}{number}")
    elif isinstance(value, np.ndarray | np.number | int | float):
        array = np.asarray(value)
        if array.ndim > 2 and array.shape[-1] <= MAX_COLUMNS:
            yield from _arrays(list(np.moveaxis(array, -1, 0)), name)
        elif array.dtype.kind in "biuf" and array.size and array.ndim <= 2:
            yield name, array


def _load(path: Path) -> Mapping[str, Any]:
    import h5py
    from scipy.io import loadmat, whosmat

    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return _Hdf5Loader(file).load(file)
    check_loaded_size(sum(math.prod(shape) for _, shape, _ in whosmat(path, appendmat=False)))
    return loadmat(path, appendmat=False, simplify_cells=True)


class _Hdf5Loader:
    """Version 7.3 as SciPy gives the older ones: structs as dicts, cells and struct arrays as lists."""

    def __init__(self, file: Any) -> None:
        self._file, self._values, self._variables = file, 0, 0

    def load(self, item: Any) -> Any:
        import h5py

        self._variables += 1
        if self._variables > MAX_VARIABLES:
            raise InputError(f"it holds over {MAX_VARIABLES} variables, which is the limit")
        if {"MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse"} & item.attrs.keys():
            return None
        if isinstance(item, h5py.Group):
            own = [
                name
                for name in item
                if name[0] != "#" and isinstance(item.get(name, getlink=True), h5py.HardLink)
            ]
            fields = {name: self.load(item[name]) for name in own}
            # A struct array stores each field as a list with no class, one entry for each struct.
            if own and all(
                isinstance(fields[name], list) and "MATLAB_class" not in item[name].attrs for name in own
            ):
                return [
                    dict(zip(own, entries, strict=True)) for entries in zip(*fields.values(), strict=True)
                ]
            return fields
        self._values += item.size
        check_loaded_size(self._values)
        if h5py.check_ref_dtype(item.dtype):
            return [self.load(self._file[reference]) for reference in np.ravel(item[()])]
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(item[()].T)])
        return np.squeeze(item[()]).T
