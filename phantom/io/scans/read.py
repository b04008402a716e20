"""Opening any scan, whatever its kind of file."""

from collections.abc import Callable
from pathlib import Path

from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.scans.scan import BMode, Scan, ScanOptions
from phantom.io.video.opening import dicom_files

_ARRAY_SUFFIXES = (".npy", ".npz", ".mat")


def read_scan(source: PathLike, options: ScanOptions | None = None) -> Scan | BMode:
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


def _reader(path: Path) -> Callable[[Path, ScanOptions], Scan | BMode]:
    """Each reader loads a library of its own, so only the one that is needed is imported."""
    if dicom_files(path):
        from phantom.io.scans.dicom import read_dicom

        return read_dicom
    if path.is_file() and path.suffix.lower() in _ARRAY_SUFFIXES:
        from phantom.io.scans.rf import read_rf

        return read_rf
    from phantom.io.scans.pictures import read_pictures

    return read_pictures


def _check_options_apply(scan: Scan | BMode, options: ScanOptions) -> None:
    """An option that would have no effect shows that the user expects another kind of scan."""
    is_b_mode = isinstance(scan, BMode)
    is_array = isinstance(scan, Scan) and scan.channels is not None
    for name, given, applies in (
        ("--line", options.line, is_b_mode),
        ("--lateral-scale", options.lateral_scale, is_b_mode),
        ("--mode b", options.mode == "b" or None, is_b_mode),
        ("--sweep-column", options.sweep_column, not is_b_mode and not is_array),
        ("--region", options.region, not is_array),
        ("--channel", options.channel, is_array),
    ):
        if given is not None and not applies:
            raise InputError(f"{name} does not apply to this kind of scan ({scan.kind})")
