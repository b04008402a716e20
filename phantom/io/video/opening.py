"""Opening any source of frames, whatever its kind of file."""

from pathlib import Path

from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.video.frames import Footage, ImageSequence, Video
from phantom.io.video.stills import IMAGE_SUFFIXES, natural_order, sequence_files


def open_footage(source: PathLike, *, rate: float | None = None) -> Footage:
    """Open a video, a still, a TIFF stack, a DICOM file, a folder of frames, or a pattern such as 'shot*.png'.

    `rate` [Hz] times a sequence, and replaces a file's own times. Raises `InputError` if no frame can be read.
    """
    path = Path(source)
    if files := dicom_files(path):
        from phantom.io.video.dicom import DicomFootage  # pydicom is slow to import

        try:
            return DicomFootage(path, files, rate)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if path.is_file() and path.suffix.lower() not in IMAGE_SUFFIXES:
        return Video(path, rate)
    files = [path] if path.is_file() else sequence_files(path)
    if not files:
        raise InputError(f"{path} holds no images" if path.is_dir() else f"{path}: no such file")
    if len(files) == 1 and files[0].suffix.lower() in (".tif", ".tiff"):
        from phantom.io.video.tiff import open_stack

        if stack := open_stack(files[0], rate):
            return stack
    return ImageSequence(path, files, rate)


def is_dicom(path: PathLike) -> bool:
    """Whether a file starts as DICOM does, with or without its preamble. The name plays no part."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        start = file.read(132)
    bare = start[:2] in (b"\x02\x00", b"\x08\x00") and start[3:4] == b"\x00" and b"\x08\x00\x16\x00" in start
    return start[128:] == b"DICM" or bare


def dicom_files(path: Path) -> list[Path]:
    """The DICOM file at `path`, or those of a folder in which they outnumber other images."""
    if not path.is_dir():
        named = path.is_file() and path.suffix.lower() in (".dcm", ".dicom")
        return [path] if named or is_dicom(path) else []
    others = (file for file in path.iterdir() if file.suffix.lower() not in IMAGE_SUFFIXES)
    files = [
        file for file in others if file.name.upper() != "DICOMDIR" and file.name[0] != "." and is_dicom(file)
    ]
    return sorted(files, key=natural_order) if len(files) > len(sequence_files(path)) else []
