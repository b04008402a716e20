"""Opening what the user named: logs, and references of any kind."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from phantom.characterization.alignment.logs import check_in_step, synchronize_logs
from phantom.characterization.alignment.references import Reference
from phantom.characterization.imaging import Imaging
from phantom.characterization.series.log import LOADS, SENSORS, SIZES, Log, LogFile, join_logs, read_log_file
from phantom.characterization.series.timeseries import TimeSeries
from phantom.core.errors import InputError
from phantom.core.files import PathLike, sha256
from phantom.description.schema import Phantom
from phantom.io.recordings.ldc import require_inductance
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.read import read_blocks

Input = PathLike | xr.Dataset
Progress = Callable[[float], None]
_LISTED_FILES = 5  # of a folder


class InputFile(NamedTuple):
    """A file that was read, the name under which it is reported, and its SHA-256."""

    path: Path
    name: str
    checksum: Future[str]


class OpenedInputs(NamedTuple):
    """Everything read."""

    log: Log
    references: list[Reference]
    files: list[InputFile]


def open_inputs(
    logs: Sequence[Input],
    references: Sequence[Input],
    reading: ReadOptions,
    reference_reading: ReadOptions | None,
    imaging: Imaging,
    phantom: Phantom | None,
    progress: Progress,
    *,
    own_clocks: bool,
) -> OpenedInputs:
    """Read the references, then the logs. Without `reference_reading`, `reading` also serves references in need."""
    if not logs:
        raise InputError("at least one log is needed")
    scan_names = iter(["scan", *(f"scan {number + 2}" for number in range(len(references)))])
    opened = [
        _open_reference(source, number, reading, reference_reading, imaging, scan_names)
        for number, source in enumerate(references, 1)
    ]
    # A size map that a reference needed was meant for it, and would misname a column of the log.
    if any(borrowed for _, borrowed in opened):
        reading = _keeping(reading, lambda channel: channel not in SIZES)
    reading = replace(reading, skip_absent=reading.skip_absent or len(logs) > 1)
    sources: list[LogFile] = []
    for number, source in enumerate(logs):
        name = name_of(source, f"log {number + 1}")
        blocks = _log_blocks(source, reading, phantom, partial(_share_of_all, progress, number, len(logs)))
        origin = sources[0].attrs.get("time_origin_s") if sources else None
        wanted = None if own_clocks else (*LOADS, *SENSORS, *SIZES, "temperature")
        sources.append(read_log_file(name, blocks, wanted, origin=origin))
        if not sources[-1].timed and (len(logs) > 1 or references):
            raise InputError(
                f"{name} has no time, so no other file can be matched with it: give its rate with --rate HZ"
            )
    if len(logs) > 1 and not any(isinstance(source, xr.Dataset) for source in logs):
        reading.check_applied(source.attrs for source in sources)
    if own_clocks:
        log = join_logs(sources, synchronize_logs(sources))
    else:
        log = join_logs(sources, [])
        check_in_step(sources)
    for reference, _ in opened:
        dated = reference.expected_offset - sources[0].attrs.get("time_origin_s", np.nan)
        reference.expected_offset = float(np.nan_to_num(dated))
    if not (log.sensor or log.size or references):
        raise InputError(
            f"{sources[0].name} has neither a sensor nor a size among its channels ({', '.join(sources[0].channels)}): "
            "name one with --map inductance=COLUMN:UNIT or --map diameter=COLUMN:UNIT"
        )
    own = (
        [Reference(next(s.name for s in sources if log.size in s.series.values()), log.size, "log")]
        if log.size
        else []
    )
    named = [(source, name_of(source, "")) for source in logs]
    named += [(source, reference.name) for source, (reference, _) in zip(references, opened, strict=True)]
    named += (
        [(imaging.lever, Path(imaging.lever).name)] if isinstance(imaging.lever, str | os.PathLike) else []
    )
    files = [
        file for source, name in named if not isinstance(source, xr.Dataset) for file in _files(source, name)
    ]
    return OpenedInputs(log, own + [reference for reference, _ in opened], files)


def _share_of_all(progress: Progress, done: int, count: int, share: float) -> None:
    progress((done + share) / count)


def name_of(source: Input, otherwise: str) -> str:
    """What messages call a file or a recording."""
    if isinstance(source, xr.Dataset):
        return Path(str(source.attrs.get("source", otherwise))).name
    return Path(source).absolute().name


def _files(source: PathLike, name: str) -> list[InputFile]:
    path = Path(source)
    if not path.is_dir():
        return [InputFile(path, name, _hashed(path))]
    inside = sorted(file for file in path.iterdir() if file.is_file())[:_LISTED_FILES]
    inside = [path / "result.nc"] if (path / "result.nc").is_file() else inside
    withheld = name != path.absolute().name
    return [InputFile(file, name if withheld else f"{name}/{file.name}", _hashed(file)) for file in inside]


def _hashed(path: Path) -> Future[str]:
    """The checksum, worked out while the fits run."""
    background = ThreadPoolExecutor(1)
    checksum = background.submit(sha256, path)
    background.shutdown(wait=False)
    return checksum


def _keeping(reading: ReadOptions, wanted: Callable[[str], bool]) -> ReadOptions:
    maps = [each.text for each in reading.column_maps() if wanted(each.channel)]
    scales = [text for channel, (_, _, text) in reading.gains().items() if wanted(channel)]
    return replace(reading, maps=maps, scales=scales)


def _log_blocks(
    source: Input, reading: ReadOptions, phantom: Phantom | None, progress: Progress
) -> Iterator[xr.Dataset]:
    for block in [source] if isinstance(source, xr.Dataset) else read_blocks(source, reading, progress):
        if not any(name in block for name in SENSORS) and ("frequency" in block or "code" in block):
            if phantom is None or reading.capacitance or isinstance(source, xr.Dataset):
                require_inductance(block)
            assert phantom is not None
            note = f"The inductance rests on the capacitance in {phantom.name}; --capacitance gives another."
            for again in _log_blocks(
                source, replace(reading, capacitance=phantom.tank.capacitance), None, progress
            ):
                yield again.assign_attrs(warnings=f"{again.attrs.get('warnings', '')}\n{note}".strip())
            return
        yield block


def _open_reference(
    source: Input,
    number: int,
    reading: ReadOptions,
    own_reading: ReadOptions | None,
    imaging: Imaging,
    scan_names: Iterator[str],
) -> tuple[Reference, bool]:
    """The reference, and whether it needed the logs' options."""
    name = name_of(source, f"reference {number}")
    if isinstance(source, xr.Dataset):
        return _reference(name, iter([source])), False
    if (measured := imaging.measure(source)) is not None:
        # A scanner may have made the file's name from a patient's.
        return _reference(next(scan_names) if "far" in measured else name, iter([measured])), False
    plain = ReadOptions(encoding=reading.encoding, decimal=reading.decimal, date_order=reading.date_order)
    try:
        return _reference(name, read_blocks(source, own_reading or plain)), False
    except InputError as error:
        if own_reading or not any(each.channel in SIZES for each in reading.column_maps()):
            raise InputError(re.sub(r"(?<!\w)--(map|rate)\b", r"--reference-\1", str(error))) from None
    try:
        return _reference(
            name, read_blocks(source, _keeping(reading, lambda channel: channel in SIZES))
        ), True
    except InputError:
        return _reference(
            name, read_blocks(source, _keeping(reading, lambda channel: channel in (*SIZES, "time")))
        ), True


def _reference(name: str, blocks: Iterator[xr.Dataset]) -> Reference:
    """Its `expected_offset` is as yet its date, or NaN."""
    file = read_log_file(name, blocks, (*SIZES, *LOADS))
    size, load = (
        next((file.series[each] for each in names if each in file.series), None) for names in (SIZES, LOADS)
    )
    if size is None or size.count < (8 if file.timed else 3):
        raise InputError(
            f"the reference {name} has {'too few' if size else 'no'} diameter readings among its channels "
            f"({', '.join(file.channels)}): name the column with --reference-map diameter=COLUMN:UNIT"
        )
    reference = Reference(name, size, "table", expected_offset=file.attrs.get("time_origin_s", np.nan))
    reference.warnings = file.warnings
    if not file.timed:
        if load is None:
            raise InputError(
                f"the reference {name} has neither time nor pressure: give its rate with --reference-rate HZ"
            )
        row, sizes, _ = size.read()
        loads = load.at(row, keep_bad=True)
        known = np.isfinite(loads)
        reference.series, reference.loads = TimeSeries.of(size.name, row[known], sizes[known]), loads[known]
    elif file.attrs.get("method") == "camera" or "outer" in file.channels:
        reference.kind = "camera"
    elif {"near", "far"} <= set(file.channels):
        reference.kind = "ultrasound"
    elif {"x", "y"} <= set(file.channels):
        reference.kind = "laser"
    return reference
