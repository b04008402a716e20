"""Writing files whole or not at all, never over an input, and without losing a file that people edit."""

import hashlib
import itertools
import json
import logging
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from phantom.core.errors import InputError

PathLike = str | os.PathLike[str]
_SCRATCH = ".partial-"
_LOG = logging.getLogger(__name__)


@contextmanager
def whole_file(path: PathLike, *, inputs: Iterable[PathLike] = (), keep_old: bool = False) -> Iterator[Path]:
    """Yield a scratch path of the same name, which replaces `path` once the block succeeds.

    `keep_old` keeps the replaced file whatever its name, as `whole_folder` does for settings files.
    """
    target = Path(path)
    _check_target(target, list(inputs))
    if _is_scratch(target.parent) and not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield target
        except BaseException:
            target.unlink(missing_ok=True)
            raise
        return
    with whole_folder(target.parent) as scratch:
        yield scratch / target.name
        if keep_old and not _is_settings(target):
            _keep_old(target, scratch / target.name)


@contextmanager
def whole_folder(
    path: PathLike, *, inputs: Iterable[PathLike] = (), synthetic: bool = False
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `path` once the block succeeds. Other files there stay.

    `synthetic` files replace only an earlier simulation, known by its truth, and never a measurement.
    A TOML file or `calibration.json` that changes is first copied to a name such as `phantom.old-1.toml`.
    """
    folder = Path(path)
    if _is_scratch(folder) and not (folder.exists() and any(folder.iterdir())):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            yield folder
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        return
    scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=check_folder(folder)))
    try:
        yield scratch
        moves = {file: folder / file.relative_to(scratch) for file in scratch.rglob("*") if file.is_file()}
        protected = list(inputs)
        for target in moves.values():
            _check_target(target, protected)
        taken = sorted(target for target in moves.values() if target.exists())
        if synthetic and taken and not any("truth" in target.name for target in taken):
            raise InputError(f"{taken[0]} exists and is not from a simulation; choose another folder")
        for file, target in moves.items():
            if _is_settings(target):
                _keep_old(target, file)
        for file, target in moves.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _is_scratch(folder: Path) -> bool:
    """What is new inside a scratch folder needs no second one: removing a folder takes longer than a small file."""
    return any(part.startswith(_SCRATCH) for part in folder.parts)


def _is_settings(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or path.name == "calibration.json"


def _keep_old(old: Path, new: Path) -> None:
    """Copy `old` to the first free numbered name, unless `new` or an earlier copy holds the same."""
    if not old.is_file() or old.read_bytes() == new.read_bytes():
        return
    for number in itertools.count(1):
        copy = old.with_name(f"{old.stem}.old-{number}{old.suffix}")
        if not os.path.lexists(copy):
            shutil.copy2(old, copy)
            break
        if copy.is_file() and copy.read_bytes() == old.read_bytes():
            break
    _LOG.warning("%s was replaced; the old one is kept as %s.", old, copy.name)


def check_folder(path: PathLike) -> Path:
    """The nearest existing folder of an output folder, or an `InputError`: call it before long work."""
    folder = Path(path)
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, but a folder is needed for the output")
    return nearest


def check_picture(path: PathLike | None) -> None:
    """Refuse a name that no figure can be saved under: call it before long work."""
    if path is not None and Path(path).suffix.lower() not in (".png", ".jpg", ".jpeg", ".svg", ".pdf"):
        raise InputError(f"{path} must end in .png, .jpg, .svg or .pdf")


def _check_target(target: Path, inputs: list[PathLike]) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder, but a file name is needed for the output")
    if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise InputError(f"{target} is an input and would be overwritten; choose another output")


def sha256(path: PathLike) -> str:
    """The file's checksum, in hexadecimal."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def to_json(content: Any) -> str:
    """Strict JSON: NumPy values become plain ones, and NaN becomes null."""
    return json.dumps(_plain(content), indent=2, allow_nan=False)


def write_json(content: Any, path: PathLike, *, keep_old: bool = False) -> None:
    """Write `to_json(content)`, whole or not at all."""
    with whole_file(path, keep_old=keep_old) as scratch:
        scratch.write_text(to_json(content) + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
