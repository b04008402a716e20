"""Detecting a table's format, by what the file holds and not by its name, and opening it."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from phantom.core.errors import InputError
from phantom.io.tables.formats import (
    biopac,
    firmware,
    labchart,
    lvm,
    matlab,
    netcdf,
    physionet,
    tdms,
    workbook,
)
from phantom.io.tables.table import Block, Notes, ParseOptions, Table
from phantom.io.tables.text.chunks import text_chunks
from phantom.io.tables.text_files import open_text, read_head


def open_table(path: Path, options: ParseOptions) -> Table:
    """Open a file, a run folder or a result folder. Errors say 'it', and the caller names the file."""
    if path.is_dir():
        return _open_folder(path, options)
    notes = Notes()
    binary = _detect_binary(path, options, notes)
    if binary is None:
        return _open_lines(text_chunks(path, options.encoding, notes), options, notes)
    kind, opener = binary
    with _library_errors(kind):
        return _guarded(opener(), kind)


def _detect_binary(path: Path, options: ParseOptions, notes: Notes) -> tuple[str, Callable[[], Table]] | None:
    """What to call the file's format and how to open it, or None for text."""
    header = path.with_name(f"{path.name.removesuffix('.dat').removesuffix('.hea')}.hea")
    if header.is_file() and (path.suffix in (".dat", ".hea") or not path.exists()):
        return "WFDB record", lambda: physionet.open_wfdb(header, notes)
    if path.exists() and not path.is_file():  # a pipe can be read only once
        return None
    with path.open("rb") as file:
        magic = file.read(8)
    # Version 4 of MATLAB's format has no mark.
    if magic.startswith((b"MATLAB 5", b"MATLAB 7")) or (path.suffix.lower() == ".mat" and b"\0" in magic):
        return "MATLAB file", lambda: matlab.open_matlab(path, options, notes)
    if magic.startswith(b"TDSm"):
        return "TDMS file", lambda: tdms.open_tdms(path, options.sheet, notes)
    if engine := {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}.get(magic[:4]):
        return "NetCDF file", lambda: netcdf.open_netcdf(path, engine, notes)
    if sheet := {b"PK\x03\x04": workbook.xlsx_chunks, b"\xd0\xcf\x11\xe0": workbook.xls_chunks}.get(
        magic[:4]
    ):
        return "workbook", lambda: _open_lines(
            sheet(path, options.sheet, notes), options._replace(sheet=None), notes
        )
    if biopac.is_acq(magic):
        return "Biopac file", lambda: biopac.open_acq(path, notes)
    return None


def _open_lines(chunks: Iterator[str], options: ParseOptions, notes: Notes) -> Table:
    lines, chunks = read_head(chunks)
    makers = (
        (lvm.is_lvm, lvm.open_lvm),
        (labchart.is_labchart, labchart.open_labchart),
        (biopac.is_biopac, biopac.open_biopac),
        (firmware.is_capture, firmware.open_capture),
    )
    opener = next((opener for detects, opener in makers if detects(lines)), open_text)
    return opener(lines, chunks, options, notes)


def files_of(path: Path) -> list[Path]:
    """The files that reading `path` may open, which an output must not replace."""
    return [path / name for name in ("samples.csv", "run.json", "result.nc")] if path.is_dir() else [path]


def _open_folder(folder: Path, options: ParseOptions) -> Table:
    samples, record, result = files_of(folder)
    if not samples.is_file():
        if result.is_file():
            return open_table(result, options)
        raise InputError("it is a folder with neither a run's samples.csv nor a result.nc; name a file in it")
    table = open_table(samples, options._replace(ends_in_newline=True))
    table.format = "run folder"
    from phantom.core.settings import read_small_text  # brings Pydantic, which other sources do without

    try:
        table.attrs["run"] = read_small_text(record)
        completed = json.loads(table.attrs["run"]).get("completed")
    except (OSError, ValueError, AttributeError, RecursionError):
        table.notes.warn("The run's run.json is missing or damaged, so its settings and outcome are unknown.")
        return table
    if completed is not True:
        table.notes.warn("The run did not complete, so the log may end early; run.json says why.")
    return table


@contextmanager
def _library_errors(kind: str) -> Iterator[None]:
    """The libraries for binary formats meet a damaged file with whatever exception comes first."""
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"it is a damaged or unsupported {kind} ({cause})") from error


def _guarded(table: Table, kind: str) -> Table:
    def blocks(source: Iterator[Block]) -> Iterator[Block]:
        with _library_errors(kind):
            yield from source

    table.blocks = blocks(table.blocks)
    return table
