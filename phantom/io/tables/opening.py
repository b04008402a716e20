"""Opening any table: the format is told by what the file holds, not by its name."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phantom.core.errors import InputError
from phantom.io.tables.formats import matlab, netcdf, physionet, tdms, workbook
from phantom.io.tables.table import Block, Notes, Table, TextDialect
from phantom.io.tables.text.chunks import text_chunks
from phantom.io.tables.text_files import open_text


def open_table(path: Path, dialect: TextDialect) -> Table:
    """Open a file, a run folder or a result folder. Errors say 'it', and the caller names the file."""
    notes = Notes()
    if path.is_dir():
        return _open_folder(path, dialect)
    header = path.with_name(f"{path.name.removesuffix('.dat').removesuffix('.hea')}.hea")
    if header.is_file() and (path.suffix in (".dat", ".hea") or not path.exists()):
        with _library_errors("WFDB record"):
            return _guarded(physionet.open_wfdb(header, notes), "WFDB record")
    if path.exists() and not path.is_file():  # a pipe can be read only once
        return open_text(text_chunks(path, dialect.encoding, notes), dialect, notes)
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file; save it as .xlsx or .csv")
    openers = {
        b"TDSm": ("TDMS file", lambda: tdms.open_tdms(path, dialect.sheet, notes)),
        b"\x89HDF": ("NetCDF file", lambda: netcdf.open_netcdf(path, "h5netcdf", notes)),
        (b"CDF\x01", b"CDF\x02"): ("NetCDF file", lambda: netcdf.open_netcdf(path, "scipy", notes)),
        (b"MATLAB 5", b"MATLAB 7"): ("MATLAB file", lambda: matlab.open_matlab(path, notes)),
        b"PK\x03\x04": (
            "workbook",
            lambda: open_text(workbook.sheet_chunks(path, dialect.sheet, notes), dialect, notes),
        ),
    }
    if path.suffix.lower() == ".mat" and b"\0" in magic:  # version 4 has no mark
        magic = b"MATLAB 5"
    for mark, (kind, opener) in openers.items():
        if magic.startswith(mark):  # type: ignore[arg-type]
            with _library_errors(kind):
                return _guarded(opener(), kind)
    return open_text(text_chunks(path, dialect.encoding, notes), dialect, notes)


def files_of(path: Path) -> list[Path]:
    """The files that reading `path` may open, which an output must not replace."""
    return [path / name for name in ("samples.csv", "run.json", "result.nc")] if path.is_dir() else [path]


def _open_folder(folder: Path, dialect: TextDialect) -> Table:
    samples, record, result = files_of(folder)
    if not samples.is_file():
        if result.is_file():
            return open_table(result, dialect)
        raise InputError("it is a folder with neither a run's samples.csv nor a result.nc; name a file in it")
    table = open_table(samples, dialect._replace(ends_in_newline=True))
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
