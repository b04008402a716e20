"""Opening any scan, whatever its kind of file."""

from collections.abc import Callable
from pathlib import Path

from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.scans.scan import Scan, ScanOptions

_ARRAY_SUFFIXES = (".npy", ".npz", ".mat")


def is_dicom(path: PathLike) -> bool:
    """Whether a file starts as DICOM does, with or without its preamble. The name plays no part."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        start = file.read(132)
    bare = start[:2] in (b"\x02\x00", b"\x08\x00") and start[3:4] == b"\x00" and b"\x08\x00\x16\x00" in start
    return start[128:] == b"DICM" or bare


def read_scan(source: PathLike, options: ScanOptions | None = None) -> Scan:
    """Read a DICOM file, a screenshot, a video, a folder of frames or an array of RF lines."""
    path, options = Path(source), options or ScanOptions()
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty")
    try:
        scan = _reader(path)(path, options)
        _check_options_apply(scan, options)
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    return scan


def _reader(path: Path) -> Callable[[Path, ScanOptions], Scan]:
    """Each reader loads a library of its own, so only the one that is needed is imported."""
    if is_dicom(path) or (path.is_file() and path.suffix.lower() in (".dcm", ".dicom")):
        from phantom.io.scans.dicom import read_dicom

        return read_dicom
    if path.is_file() and path.suffix.lower() in _ARRAY_SUFFIXES:
        from phantom.io.scans.rf import read_rf

        return read_rf
    from phantom.io.scans.pictures import read_pictures

    return read_pictures


def _check_options_apply(scan: Scan, options: ScanOptions) -> None:
    """An option that would have no effect shows that the user expects another kind of scan."""
    is_array = scan.channels is not None
    for name, given, applies in (
        ("--line", options.line, scan.line is not None),
        ("--sweep-column", options.sweep_column, scan.line is None and not is_array),
        ("--region", options.region, not is_array),
        ("--channel", options.channel, is_array),
    ):
        if given is not None and not applies:
            raise InputError(f"{name} does not apply to this kind of scan ({scan.kind})")
