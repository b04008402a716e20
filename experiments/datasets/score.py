"""Estimates against a data set's truth, overall and by each setting."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from experiments.datasets.estimates import own_estimates, table_estimates, trace_estimates
from experiments.datasets.index import open_index
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.results import Result, readable
from phantom.io.recordings.options import ReadOptions

MOST_LEVELS = 12  # a setting with more values is cut into quarters
Row = dict[str, Any]


@dataclass(frozen=True, repr=False)
class Score(Result):
    """`errors` is estimate minus truth, a row a case; `settings` holds what was varied, with its unit in its name."""

    errors: pd.DataFrame
    settings: pd.DataFrame
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        """Each quantity's errors in its own unit, and the same at each level of each setting."""
        quantities = {
            name: _figures(errors) | {"by": {key: list(self._levels(errors, key)) for key in self.settings}}
            for name, errors in self.errors.items()
        }
        return {"cases": len(self.errors), "quantities": quantities, "warnings": self.warnings}

    def table(self) -> pd.DataFrame:
        """The summary with a row for each quantity, setting and level."""
        rows = []
        for name, found in self.summary()["quantities"].items():
            rows.append(
                {
                    "quantity": name,
                    "setting": "all",
                    "level": "",
                    **{k: v for k, v in found.items() if k != "by"},
                }
            )
            rows += [
                {"quantity": name, "setting": key, **level}
                for key, levels in found["by"].items()
                for level in levels
            ]
        return pd.DataFrame(rows)

    def __str__(self) -> str:
        return self.table().to_string(
            index=False, na_rep="unknown", float_format=lambda value: f"{value:.3g}"
        )

    def _levels(self, errors: pd.Series, key: str) -> Iterator[Row]:
        values = self.settings[key]
        numeric = values.dtype.kind in "fi"
        groups = (
            pd.qcut(values, 4, duplicates="drop") if numeric and values.nunique() > MOST_LEVELS else values
        )
        for _, part in values.groupby(groups, observed=True):
            level = " to ".join(
                dict.fromkeys(f"{end:.4g}" if numeric else end for end in (part.min(), part.max()))
            )
            yield {"level": level, **_figures(errors[part.index])}


def _figures(errors: pd.Series) -> Row:
    known = errors.dropna()
    numbers = {
        "bias": known.mean(),
        "sd": known.std(),
        "mae": known.abs().mean(),
        "rms": np.sqrt((known**2).mean()),
    }
    numbers["worst"] = known.abs().max()
    return {"n": len(errors), "answered": len(known)} | {
        k: None if np.isnan(v) else float(v) for k, v in numbers.items()
    }


def score(
    dataset: PathLike,
    estimates: pd.DataFrame | PathLike | None = None,
    *,
    split: str | None = None,
    view: str | None = None,
    reading: ReadOptions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Score:
    """Score estimates on a data set, or on one `split` of it.

    Parameters
    ----------
    dataset : str or Path
        A folder that `make_dataset` wrote.
    estimates : pandas.DataFrame, str or Path, optional
        A table with a `case` column and columns named as the index's truth, each in the unit that its name ends
        in; or a folder of diameter traces. Without it, this package's own methods are run.
    split : str, optional
        Score only this split, such as "test".
    view : str, optional
        What a folder of traces is of: "bench", "film", "camera" or "scan".
    reading : ReadOptions, optional
        How to read the table or the traces.
    workers, scheduler, progress : optional
        As in `make_dataset`, for this package's own methods.

    Returns
    -------
    Score
        `errors` is estimate minus truth, a row a case, in each column's unit. `table()` has the bias, SD, mean
        absolute, RMS and worst error, overall and at each level of each varied setting.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from experiments import make_dataset
    >>> with TemporaryDirectory() as scratch:
    ...     _ = (spec := Path(scratch, "spec.toml")).write_text('protocol = "wrist"')
    ...     cases = make_dataset(spec, Path(scratch, "cases")).folder
    ...     found = score(cases, pd.DataFrame({"case": [0], "diameter_mm": [6.25]}))
    >>> print(f"{found.errors['diameter_mm'][0]:.2f} mm")  # tube-1 is 6.2 mm wide
    0.05 mm
    """
    if view is not None and (
        estimates is None or isinstance(estimates, pd.DataFrame) or not Path(estimates).is_dir()
    ):
        raise InputError("--view says what a folder of traces is of, but none was given")
    whole = open_index(dataset)
    if split is not None and split not in whole["split"].values:
        raise InputError(f"the data set has no split {split!r}, only {', '.join(np.unique(whole['split']))}")
    index = whole.isel(
        case=(whole["status"] == "done").values & (split is None or (whole["split"] == split).values)
    )
    if not index.sizes["case"]:
        raise InputError("every case failed, so there is nothing to score")
    if estimates is None:
        given = own_estimates(index, workers, scheduler, progress)
    elif isinstance(estimates, pd.DataFrame):
        given = estimates.reset_index(drop="case" in estimates)
    elif Path(estimates).is_dir():
        given = trace_estimates(index, Path(estimates), view, reading)
    else:
        given = table_estimates(estimates, _truths(index), reading)
    errors, warnings = _errors(index, _by_case(given, whole))
    varied = {name: each for name, each in index.data_vars.items() if each.attrs.get("role") == "setting"}
    labels = {
        f"{name} [{each.attrs['unit']}]" if each.attrs.get("unit") else name: each.values
        for name, each in varied.items()
    }
    return Score(
        errors, pd.DataFrame(labels, index=errors.index), [*given.attrs.get("warnings", ()), *warnings]
    )


def _by_case(given: pd.DataFrame, index: xr.Dataset) -> pd.DataFrame:
    if "case" not in given:
        raise InputError("the estimates need a case column")
    cases = pd.to_numeric(given["case"], errors="coerce")
    if (strange := ~cases.isin(index["case"].values)).any():
        first = readable(given["case"][strange].iloc[0])
        raise InputError(f"the data set has no case {first}; they run from 0 to {index.sizes['case'] - 1}")
    if cases.duplicated().any():
        raise InputError(f"case {cases[cases.duplicated()].iloc[0]:.0f} is estimated twice")
    return given.drop(columns="case").set_index(cases.astype(int))


def _truths(index: xr.Dataset) -> dict[str, pd.Series]:
    return {
        str(name): each.to_series()
        for name, each in index.data_vars.items()
        if each.attrs.get("role") == "truth"
    }


def _errors(index: xr.Dataset, given: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    truths = _truths(index)
    # A trace's figures are errors already.
    truths |= {name: pd.Series(0.0, index["case"].values) for name in given if "_trace_" in name}
    if not (scored := [name for name in given if name in truths]):
        raise InputError(f"no column of the estimates is named as a truth: {', '.join(truths)}")
    warnings = [
        f"The column {name} is not a truth, and was not scored."
        for name in given
        if name not in (*truths, *index)
    ]
    errors = pd.DataFrame(index=index["case"].values)
    for name in scored:
        numbers = pd.to_numeric(given[name], errors="coerce").replace([np.inf, -np.inf], np.nan)
        errors[name] = numbers.reindex(errors.index) - truths[name]
        if missing := int(errors[name].isna().sum()):
            warnings.append(
                f"{name} has no estimate, or no truth, in {missing} of {len(errors)} cases, which its errors leave out."
            )
    return errors, warnings
