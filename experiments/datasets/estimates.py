"""Estimates to score: a user's table or traces, or those of this package's own methods."""

import json
import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from experiments.datasets.index import case_folder
from experiments.datasets.workers import run_cases
from models.checks import DomainError
from phantom.characterization.series.timeseries import GAP_STEPS, Readings
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.recordings.channels import error_code_warnings, require, require_clock
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.read import read_recording, read_table
from phantom.twin.bench import flat_numbers

Numbers = dict[str, float]
TRUE_TRACES = {
    "bench": "bench/truth.nc",
    "film": "film/film_truth.csv",
    "scan": "scan/scan-truth.csv",
    "camera": "camera/tube_truth.csv",
    "bmode": "bmode/bmode-truth.csv",
}


def table_estimates(path: PathLike, truths: Collection[str], reading: ReadOptions | None) -> pd.DataFrame:
    """A table with a `case` column, and columns named as the index's truth."""
    reading = reading or ReadOptions()
    named = {each.channel for each in reading.column_maps()}

    def bare(headings: list[str]) -> list[str]:
        """A truth's name ends in its unit, so each column is read as bare numbers under its whole heading."""
        keys = {re.sub(r"\W+", "_", heading.lower()).strip("_"): heading for heading in headings}
        return [f"{key}={heading}:1" for key, heading in keys.items() if key in {*truths, "case"} - named]

    read = read_table(path, reading, more_maps=bare)
    table = read.to_dataframe()
    if "case" not in table:
        columns = (each.attrs.get("column", str(name)) for name, each in read.items())
        raise InputError(f"{path} needs a case column, but has {', '.join(columns)}")
    table.attrs["warnings"] = error_code_warnings(read)
    return table


def trace_estimates(
    index: xr.Dataset, folder: Path, view: str | None, reading: ReadOptions | None
) -> pd.DataFrame:
    """The errors of a folder of traces, each file named by its case's number and on its view's own clock."""
    views = [name for name in index.attrs["views"].split() if name in TRUE_TRACES]
    if view is None and len(views) == 1:
        view = views[0]
    if view is None or view not in views:
        raise InputError(
            f"say which view the traces are of with --view: {', '.join(views) or 'this data set has none'}"
        )
    scored = set(index["case"].values.tolist())
    rows, warnings = [], []
    for file in sorted(folder.iterdir()):
        if number := re.fullmatch(r"\D*(\d{1,9})\D*\.(?:csv|nc|txt|tsv)", file.name, re.IGNORECASE):
            place = case_folder(index.attrs["folder"], case := int(number[1]))
            trace = read_recording(file, reading) if case in scored else None
            rows.append({"case": case, **({} if trace is None else trace_errors(trace, place, view))})
            warnings += [] if trace is None else error_code_warnings(trace)
    if not rows:
        raise InputError(f"{folder} has no traces named by their case, such as 000012.csv")
    table = pd.DataFrame(rows)
    table.attrs["warnings"] = warnings
    return table


def trace_errors(estimate: xr.Dataset, place: Path, view: str) -> Numbers:
    """A diameter trace's mean absolute error [µm], and the share of the truth's samples that it misses."""
    truth = read_recording(place / TRUE_TRACES[view])
    time, values = require_clock(estimate)["time"].values, estimate[require(estimate, "diameter")].values
    step = float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    # Timestamps are rounded, so a trace's first and last may just miss the truth's.
    true_time = truth["time"].values
    near = np.where(
        np.abs(true_time - true_time.clip(time[0], time[-1])) < step / 100,
        true_time.clip(time[0], time[-1]),
        true_time,
    )
    error = np.abs(Readings(time, values, GAP_STEPS * step).at(near) - truth["diameter"].values)
    if np.isnan(error).all():
        return {}
    return {
        f"{view}_trace_um": float(np.nanmean(error) * 1e6),
        f"{view}_trace_missing_percent": float(np.isnan(error).mean() * 100),
    }


def own_estimates(
    index: xr.Dataset, workers: int | None, scheduler: str | None, progress: Callable[[float], None] | None
) -> pd.DataFrame:
    """Run this package's method for each view on every case. A refusal counts as no answer."""
    cases = index["case"].values.tolist()
    task = partial(_estimate_case, Path(index.attrs["folder"]).absolute(), index.attrs["views"].split())
    rows = []
    for case, numbers in run_cases(task, cases, workers=workers, scheduler=scheduler):
        rows.append({"case": case, **(numbers or {})})
        if progress:
            progress(len(rows) / len(cases))
    return pd.DataFrame(rows)


def _estimate_case(dataset: Path, views: list[str], case: int) -> Numbers:
    numbers: Numbers = {}
    for view in views:
        method, keys = _METHODS[view]
        numbers |= dict.fromkeys(keys, np.nan)
        try:
            found = method(case_folder(dataset, case))
        except (InputError, DomainError):
            continue
        numbers |= {key: value for key, value in found.items() if key in keys and value is not None}
    return numbers


def _bench(place: Path) -> dict[str, Any]:
    from phantom.characterization.pipeline import characterize

    result = characterize(place / "bench/log.csv", place / "bench/reference.csv")
    return flat_numbers(result.summary()) | trace_errors(result.recording(), place, "bench")


def _film(place: Path) -> dict[str, Any]:
    from phantom.measure.laser.measure import measure_video

    return trace_errors(
        measure_video(place / "film/film.mp4", place / "film/lever.toml").recording, place, "film"
    )


def _camera(place: Path) -> dict[str, Any]:
    from phantom.measure.camera.measure import measure_tube

    pixel_size = json.loads((place / "truth.json").read_bytes())["camera_pixel_size_um"] * 1e-6
    return trace_errors(
        measure_tube(place / "camera/tube.mp4", pixel_size=pixel_size).recording, place, "camera"
    )


def _scan(place: Path) -> dict[str, Any]:
    from phantom.measure.ultrasound.measure import measure_scan
    from phantom.measure.ultrasound.speeds import Speeds

    known = json.loads((place / "truth.json").read_bytes())
    speeds = Speeds(wall=known["wall_speed_m_per_s"], lumen=known["lumen_speed_m_per_s"])
    return trace_errors(measure_scan(place / "scan/scan.dcm", speeds=speeds).recording, place, "scan")


def _bmode(place: Path) -> dict[str, Any]:
    from phantom.measure.ultrasound.measure import measure_scan
    from phantom.measure.ultrasound.speeds import Speeds

    speeds = Speeds(lumen=json.loads((place / "truth.json").read_bytes())["bmode_lumen_speed_m_per_s"])
    return trace_errors(measure_scan(place / "bmode/bmode.dcm", speeds=speeds).recording, place, "bmode")


def _cuff(place: Path) -> dict[str, Any]:
    from phantom.measure.cuff.analysis import analyse_cuff

    return analyse_cuff(read_recording(place / "cuff/cuff.csv")).summary()


def _pulse(place: Path) -> dict[str, Any]:
    from phantom.measure.pulse.analysis import analyse_pulse

    return analyse_pulse(read_recording(place / "pulse/pulse.csv")).summary()


_BENCH_KEYS = (
    *("bench_trace_um", "offset_s", "skew_ppm", "sensitivity_nh_per_mm", "rate_nh_per_h", "thermal_nh_per_k"),
    *("steps", "time_constant_s", "creep_share", "diameter_mm", "compliance_um_per_mmhg"),
)
_METHODS = {
    "bench": (_bench, _BENCH_KEYS),
    "film": (_film, ("film_trace_um", "film_trace_missing_percent")),
    "camera": (_camera, ("camera_trace_um", "camera_trace_missing_percent")),
    "scan": (_scan, ("scan_trace_um", "scan_trace_missing_percent")),
    "bmode": (_bmode, ("bmode_trace_um", "bmode_trace_missing_percent")),
    "cuff": (_cuff, ("sbp_mmhg", "dbp_mmhg", "map_mmhg")),
    "pulse": (_pulse, ("heart_rate_bpm", "arrival_time_ms", "transit_time_ms")),
}
