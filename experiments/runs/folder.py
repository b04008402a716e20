"""The run folder: samples.csv grows as samples come, and run.json says what was run and how it ended."""

import json
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.files import PathLike, to_json
from phantom.core.units import display_unit, from_si
from phantom.io.recordings.write import csv_header

SAMPLES, RECORD, VERSION = "samples.csv", "run.json", 1
RESERVE = 4096  # bytes of blanks after a running run's record, where its outcome fits on a full disk
MAX_RECORD_BYTES = 50_000_000
HELD_OPEN_TIME = 2.0  # s that the last record waits for another program to close run.json
_BLOCK = 1 << 20
_LOCK_PLACE = 1 << 40  # a lock on Windows also bars readers, so it is put on a byte that no file reaches


def check_unused(folder: PathLike) -> None:
    """Raise unless a new run can be put in `folder`."""
    path = Path(folder)
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, but a folder is needed for the run")
    if os.path.lexists(path / SAMPLES) or os.path.lexists(path / RECORD):
        raise InputError(
            f"{path} already holds a run, which is never overwritten; choose another folder or resume it"
        )
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to")


def read_record(folder: PathLike) -> dict[str, Any]:
    """The content of a run folder's run.json."""
    path = Path(folder) / RECORD
    if not path.is_file() or not path.with_name(SAMPLES).is_file():
        raise InputError(f"{folder} holds no run")
    try:
        with path.open("rb") as file:
            record = json.loads(file.read(MAX_RECORD_BYTES))
        version = record["version"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged") from None
    if version != VERSION:
        raise InputError(
            f"{path} has format version {version!r}, but this release reads {VERSION}; upgrade arterial-phantom"
        )
    return record


def write_record(folder: Path, record: dict[str, Any], *, final: bool = False) -> None:
    """Replace run.json whole. A `final` record is written over the old one where that cannot be done.

    That is so on a full disk, and on Windows while another program has the file open (`PermissionError`).
    """
    path, scratch = folder / RECORD, folder / f".{RECORD}.partial"
    text = to_json(record).encode() + b"\n"
    try:
        with scratch.open("wb") as file:
            file.write(text if final else text + b" " * RESERVE)
            file.flush()
            os.fsync(file.fileno())
        _replace(scratch, path, HELD_OPEN_TIME if final else 0.0)
    except OSError as error:
        with suppress(OSError):
            scratch.unlink()
        if not (final and path.is_file()):
            raise
        if len(text) > path.stat().st_size and not isinstance(error, PermissionError):
            raise
        with path.open("r+b") as place:
            place.write(text)
            place.truncate()


def _replace(scratch: Path, path: Path, patience: float) -> None:
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(0.05)
    scratch.replace(path)


class SampleFile:
    """samples.csv, which only ever holds whole lines. `channels` maps names to SI units."""

    def __init__(self, folder: Path, channels: Mapping[str, str], *, resume: bool) -> None:
        self.path = folder / SAMPLES
        self.rows, self.last_time = 0, 0.0
        self._units = ["s", *channels.values()]
        self._line = ",".join(["%.6f", *["%.10g"] * len(channels)]) + "\n"
        header = ",".join(map(csv_header, ["time", *channels], self._units)).encode() + b"\n"
        folder.mkdir(parents=True, exist_ok=True)
        self._file = self.path.open("r+b" if resume else "xb", buffering=0)
        self._size = 0
        try:
            self._lock()
            if resume:
                self._find_end(header)
            if not self._size:
                self._write(header)
        except BaseException:
            self._file.close()
            raise

    def append(self, rows: Floats) -> None:
        """Add rows of SI values."""
        shown = np.column_stack(
            [
                from_si(column, display_unit(unit)) if display_unit(unit) != unit else column
                for column, unit in zip(rows.T, self._units, strict=True)
            ]
        )
        shown[~np.isfinite(shown)] = np.nan
        self._write((self._line * len(rows) % tuple(shown.ravel().tolist())).replace("nan", "").encode())
        self.rows, self.last_time = self.rows + len(rows), float(rows[-1, 0])

    def sync(self) -> None:
        """Make what was appended survive a power cut."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def _write(self, data: bytes) -> None:
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError:
            with suppress(OSError):
                self._file.seek(self._size)
                self._file.truncate()
            raise
        self._size += len(data)

    def _lock(self) -> None:
        """Keep a second run out. The system frees the lock when this process ends, however it ends."""
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(_LOCK_PLACE)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"the run in {self.path.parent} is still going") from None
        except OSError:
            pass  # some network file systems have no locks
        self._file.seek(0)

    def _find_end(self, header: bytes) -> None:
        """Count the rows, and drop a line that a power cut truncated."""
        first = self._file.read(len(header))
        if not header.startswith(first):
            raise InputError(
                f"{self.path} has other columns than this rig gives, so the run cannot be resumed on it"
            )
        tail = b""
        while block := self._file.read(_BLOCK):
            self.rows += block.count(b"\n")
            tail = tail[-_BLOCK:] + block
        whole, _, truncated = tail.rpartition(b"\n")
        try:
            self.last_time = float(whole.rpartition(b"\n")[2].partition(b",")[0]) if self.rows else 0.0
        except ValueError:
            raise InputError(
                f"the last line of {self.path} is damaged, so the run cannot be resumed"
            ) from None
        self._size = self._file.seek(self._file.tell() - len(truncated) if first == header else 0)
        self._file.truncate()
