"""MATLAB .mat files: each vector is a column, and so is each column of a matrix."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phantom.core.errors import InputError
from phantom.io.tables.table import Column, Notes, Table, check_width, spans

MAX_VALUES = 200_000_000  # the file is loaded whole


def open_matlab(path: Path, notes: Notes) -> Table:
    """The longest numeric arrays of a file, those in structs included. Single numbers are its settings."""
    arrays = dict(_arrays(_load(path)))
    settings = {name.rpartition(".")[2]: array.item() for name, array in arrays.items() if array.size == 1}
    series = {name: array for name, array in arrays.items() if array.size > 1 and array.ndim <= 2}
    if not series:
        raise InputError("it holds no vector or matrix of real numbers; save tables and timetables as arrays")
    rows = max(max(array.shape) for array in series.values())
    columns: list[Column] = []
    values: list[np.ndarray] = []
    for name, array in series.items():
        if rows not in array.shape:
            notes.warn(f"The variable {name} is shorter than the others and was left out.")
            continue
        matrix = array.reshape(rows, -1) if array.shape[0] == rows else array.T
        check_width(len(columns) + matrix.shape[1])
        single = matrix.shape[1] == 1
        columns += [Column(name if single else f"{name} column {k + 1}") for k in range(matrix.shape[1])]
        values += list(matrix.T)
    blocks = ([column[span].astype(float) for column in values] for span in spans(rows, len(values), notes))
    return Table("MATLAB", columns, blocks, notes, settings=settings)


def _load(path: Path) -> Mapping[str, Any]:
    import h5py
    from scipy.io import loadmat, whosmat

    if not h5py.is_hdf5(path):
        _check_size(sum(math.prod(shape) for _, shape, _ in whosmat(path, appendmat=False)))
        return loadmat(path, appendmat=False, simplify_cells=True)
    with h5py.File(path) as file:  # version 7.3
        found: dict[str, Any] = {}
        file.visititems(lambda name, item: found.update({name: item}))
        numeric = {
            name.replace("/", "."): item
            for name, item in found.items()
            if isinstance(item, h5py.Dataset) and name[0] != "#" and item.attrs.get("MATLAB_class") != b"char"
        }
        _check_size(sum(item.size for item in numeric.values()))
        return {name: np.squeeze(item[()]).T for name, item in numeric.items()}


def _check_size(values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(f"it holds {values} values, and the limit for a .mat file is {MAX_VALUES}")


def _arrays(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in content.items():
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | np.number | int | float) and not name.startswith("__"):
            array = np.asarray(value)
            if array.dtype.kind in "biuf":
                yield prefix + name, array
