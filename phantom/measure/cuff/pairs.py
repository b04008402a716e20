"""Reading a table of paired blood pressures, or of cuff logs and their references."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from models.checks import Floats
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import warnings_of
from phantom.io.recordings.channels import error_code_warnings
from phantom.io.recordings.options import ColumnMap
from phantom.io.recordings.read import ReadOptions, read_recording, read_table
from phantom.measure.cuff.analysis import analyse_cuff
from phantom.measure.cuff.calibration import CuffCalibration
from phantom.measure.cuff.envelope import Envelope

PRESSURES = ("sbp", "dbp", "map")
_LABELS = ("subject", "file")
_ROLES = (*PRESSURES, *(f"reference_{name}" for name in PRESSURES), *_LABELS)
_SYNONYMS = {
    **dict.fromkeys(("sys", "systolic"), "sbp"),
    **dict.fromkeys(("dia", "diastolic"), "dbp"),
    **dict.fromkeys(("ref", "true"), "reference"),
    **dict.fromkeys(("person", "patient", "participant"), "subject"),
    **dict.fromkeys(("filename", "log", "recording"), "file"),
}
_FILLERS = {"mmhg", "kpa", "id", "name", "device", "measured", "test", "estimate", "estimated"}
_PLAUSIBLE, _HIGHEST = (25 * MMHG, 300 * MMHG), 400 * MMHG
_SUMMARIES = ("total", "sum", "mean", "average", "median")


@dataclass
class Pairs:
    """Pressures [Pa] by name, a row a pair, and any logs and envelopes that the measured ones came from."""

    reference: dict[str, Floats] = field(default_factory=dict)
    measured: dict[str, Floats] = field(default_factory=dict)
    subjects: list[str] | None = None
    logs: list[Path] = field(default_factory=list)
    envelopes: list[Envelope | None] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_pairs(
    source: PathLike,
    options: ReadOptions | None = None,
    *,
    method: str | None = None,
    calibration: CuffCalibration | None = None,
    fitting: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Pairs:
    """Read pairs such as `sbp` and `reference_sbp`, or a `file` column with references, by oscillometry `method`.

    Maps and scales that name these columns apply to the table, and all others to the logs. For `fitting`
    a calibration, a table of pairs may name the `method` behind its readings.
    """
    for_table, for_logs = _split(options or ReadOptions())
    labels = {found.channel: found for found in for_table.column_maps() if found.channel in _LABELS}
    numbers = [found.text for found in for_table.column_maps() if found.channel not in _LABELS]
    table = read_table(source, replace(for_table, maps=numbers))
    columns = _roles(table, source) | {role: _column(table, found, source) for role, found in labels.items()}
    pairs = Pairs(warnings=warnings_of(table.attrs))
    values = {
        role: _pressures(column, role, source) for role, column in columns.items() if role[-3:] in PRESSURES
    }
    if any(columns[role].attrs.get("units") != "Pa" for role in values):
        pairs.warnings.append("Readings without a unit were taken to be in mmHg.")
    if "subject" in columns:
        pairs.subjects = _subjects(columns["subject"], source)
    paired = [name for name in PRESSURES if name in values and f"reference_{name}" in values]
    if paired:
        if (method and not fitting) or calibration or for_logs.maps or for_logs.scales or for_logs.rate:
            raise InputError(
                f"{source} holds both sides of each pair, so it takes no --method, --calibration or --rate, "
                f"and --map and --scale must name one of {', '.join(_ROLES)}"
            )
        pairs.reference = {name: values[f"reference_{name}"] for name in paired}
        pairs.measured = {name: values[name] for name in paired}
        pairs.warnings += [
            f"{role} has no partner, and was not scored." for role in values if role[-3:] not in paired
        ]
    elif "file" in columns and values:
        pairs.reference = {role[-3:]: column for role, column in values.items()}
        pairs.logs = [Path(source).parent / str(name).replace("\\", "/") for name in columns["file"].values]
        _measure(pairs, for_logs, method, calibration, progress)
    else:
        raise InputError(
            f"{source} needs the columns sbp and reference_sbp (or dbp, or map), or file and a reference; name them "
            f"with --map reference_sbp=COLUMN. Its columns are: {table.attrs['columns']}."
        )
    return pairs


def _split(options: ReadOptions) -> tuple[ReadOptions, ReadOptions]:
    def among(texts: tuple[str, ...], wanted: bool) -> list[str]:
        return [text for text in texts if (text.partition("=")[0].strip() in _ROLES) == wanted]

    maps, scales = tuple(options.maps), tuple(options.scales)
    return (
        replace(options, maps=among(maps, True), scales=among(scales, True), rate=None),
        replace(options, maps=among(maps, False), scales=among(scales, False)),
    )


def _roles(table: xr.Dataset, source: PathLike) -> dict[str, xr.DataArray]:
    """The column for each role. One that has the role's very name, as a mapped one does, comes first."""
    found: dict[str, list[str]] = {}
    for name in map(str, table):
        heading = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z]{2})", " ", table[name].attrs.get("column") or name)
        words = {_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", heading.lower())} - _FILLERS
        role = name if name in _ROLES else "_".join(sorted(words, key=lambda word: word != "reference"))
        if role in _ROLES:
            found.setdefault(role, []).append(name)
    for role, names in found.items():
        if len(names) > 1 and role not in names:
            raise InputError(
                f"{source}: {' and '.join(names)} could each be {role}; choose with --map {role}=COLUMN"
            )
    return {role: table[role if role in names else names[0]] for role, names in found.items()}


def _column(table: xr.Dataset, wanted: ColumnMap, source: PathLike) -> xr.DataArray:
    """A column that may hold text, which the table's reader does not map."""
    for number, (name, column) in enumerate(table.items(), 1):
        if wanted.target.casefold() in (str(number), str(column.attrs.get("column") or name).casefold()):
            return column
    raise InputError(
        f"{source}: --map {wanted.text} names no column. Its columns are: {table.attrs['columns']}."
    )


def _pressures(column: xr.DataArray, role: str, source: PathLike) -> Floats:
    unit = column.attrs.get("units", "")
    if column.dtype.kind not in "fiu" or unit not in ("", "Pa"):
        raise InputError(f"{source}: the {role} column must hold one number a row, in a unit of pressure")
    values = column.values * (1.0 if unit else MMHG)
    known = values[np.isfinite(values)]
    if (known <= 0).any():
        raise InputError(
            f"{source}: {role} holds {known.min() / MMHG:g}; leave the cell of a failed reading empty"
        )
    if not unit and len(known) and not _PLAUSIBLE[0] < np.median(known) < _PLAUSIBLE[1]:
        raise InputError(
            f"{source}: {role} does not look like mmHg; give its unit with --map {role}=COLUMN:UNIT"
        )
    if (known > _HIGHEST).any():
        raise InputError(f"{source}: {role} holds {known.max() / MMHG:g} mmHg; remove totals and error codes")
    return values


def _subjects(column: xr.DataArray, source: PathLike) -> list[str]:
    names = [str(name).strip().casefold() for name in column.values]
    for row, name in enumerate(names, 1):
        if name in ("", "nan"):
            raise InputError(f"{source}: row {row} of the readings names no subject")
        if name.rstrip(":") in _SUMMARIES:
            raise InputError(f"{source}: row {row} of the readings is a {name}, not a person; remove it")
    return names


def _measure(
    pairs: Pairs,
    options: ReadOptions,
    method: str | None,
    calibration: CuffCalibration | None,
    progress: Callable[[float], None] | None,
) -> None:
    summaries = []
    for done, log in enumerate(pairs.logs):
        recording = read_recording(log, options)
        pairs.warnings += error_code_warnings(recording)
        try:
            result = analyse_cuff(
                recording[["pressure"]] if "pressure" in recording else recording,
                method=method,
                calibration=calibration,
            )
        except InputError as error:
            raise InputError(f"{log}: {error}") from None
        summaries.append(result.summary())
        pairs.envelopes.append(result.envelope)
        if summaries[-1]["sbp_mmhg"] is None:
            pairs.warnings.append(f"{log.name} gives no reading. {summaries[-1]['warnings'][-1]}")
        if progress:
            progress((done + 1) / len(pairs.logs))
    pairs.measured = {
        name: np.array([summary[f"{name}_mmhg"] for summary in summaries], float) * MMHG
        for name in pairs.reference
    }
