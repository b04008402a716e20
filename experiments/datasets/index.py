"""A data set's index: a row a case, with its settings and its truth."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from experiments.datasets.plan import DatasetPlan
from phantom.core.errors import InputError
from phantom.core.files import PathLike, whole_file, whole_folder
from phantom.io.recordings.write import as_text

FORMAT_VERSION = 1


def case_folder(dataset: PathLike, case: int) -> Path:
    """Where one case's files lie."""
    return Path(dataset) / "cases" / f"{case:06d}"


def write_index(plan: DatasetPlan, folder: Path) -> pd.DataFrame:
    """Write `index.csv` and `index.nc`. In the second, each variable's `role` says whether it is a setting or truth."""
    varied = [each for each in plan.variations if len(each.values) > 1]
    table = pd.DataFrame(_row(plan, folder, case) for case in range(plan.case_count)).set_index("case")
    truths = [name for name in table.columns[5:] if name not in {each.key for each in varied}]
    table[truths] = table[truths].astype(float)
    for each in varied:
        if table[each.key].dtype.kind not in "fi":
            table[each.key] = table[each.key].astype(str)
    index = xr.Dataset(
        {name: ("case", table[name].to_numpy()) for name in table}, {"case": table.index.to_numpy()}
    )
    index.attrs.update(dataset_format_version=FORMAT_VERSION, views=" ".join(plan.spec.views))
    for name in truths:
        index[name].attrs["role"] = "truth"
    for each in varied:
        index[each.key].attrs.update(role="setting", unit=each.unit)
    headings = {each.key: f"{each.key} [{each.unit}]" for each in varied if each.unit}
    with whole_folder(folder) as scratch:
        write_table(table.reset_index().rename(columns=headings), scratch / "index.csv")
        index.to_netcdf(scratch / "index.nc", engine="h5netcdf")
    return table


def write_table(table: pd.DataFrame, path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write a CSV whose text cells a spreadsheet will not run."""
    safe = table.map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    with whole_file(path, inputs=inputs) as scratch:
        safe.to_csv(scratch, index=False, lineterminator="\n")


def _row(plan: DatasetPlan, folder: Path, case: int) -> dict[str, Any]:
    place, values = case_folder(folder, case), plan.values(case)
    failed = (place / "failure.json").exists()
    try:
        record = json.loads((place / ("failure.json" if failed else "truth.json")).read_bytes())
    except (ValueError, FileNotFoundError):
        raise InputError(f"{place} is damaged; delete that folder and run again") from None
    phantom, split = (column[case % plan.phantom_count] for column in plan.sides)
    return {
        "case": case,
        "phantom": phantom,
        "split": split,
        "seed": plan.seed(case),
        "status": "failed" if failed else "done",
        "error": record.pop("error", ""),
        **{each.key: each.shown(values[each.key]) for each in plan.variations if len(each.values) > 1},
        **{key: value for key, value in record.items() if key not in ("version", "seed")},
    }


def open_index(dataset: PathLike) -> xr.Dataset:
    """The index of a finished data set."""
    folder = Path(dataset).parent if Path(dataset).name in ("index.nc", "index.csv") else Path(dataset)
    if not (folder / "index.nc").is_file():
        unfinished = (folder / "dataset.json").exists()
        raise InputError(
            f"{dataset} is {'unfinished: run phantom dataset again' if unfinished else 'not a data set'}"
        )
    try:
        index = xr.load_dataset(folder / "index.nc", engine="h5netcdf")
    except (OSError, ValueError):
        raise InputError(f"{folder / 'index.nc'} is damaged; phantom dataset writes it again") from None
    if index.attrs.get("dataset_format_version") != FORMAT_VERSION:
        raise InputError(f"{dataset} is not a data set that this release reads; upgrade arterial-phantom")
    return index.assign_attrs(folder=str(folder))
