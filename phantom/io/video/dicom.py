"""The frames of DICOM files. Only pixels, their layout and their times are read: no field that names anyone."""

import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.encaps import generate_fragments, parse_basic_offsets
from pydicom.pixels import apply_color_lut, get_decoder, pixel_array
from pydicom.uid import MPEGTransferSyntaxes

from models.checks import DomainError, Floats
from phantom.core.errors import InputError
from phantom.io.video.frames import NumberedFrames, Video
from phantom.io.video.stills import MAX_PIXELS, Image, as_colour

_FRAME_TIME_VECTOR = 0x00181065
_FRAME_STARTS = (b"\xff\xd8\xff", b"\xff\x4f\xff\x51", b"\x00\x00\x00\x0cjP")  # JPEG, and JPEG 2000's two


class DicomFootage(NumberedFrames):
    """A DICOM still or loop, or a folder of single frames. `header` is the first frame's data set."""

    def __init__(self, path: Path, files: list[Path], rate: float | None = None) -> None:
        super().__init__(path, files, rate)
        self._video: Video | None = None
        self._stream: Iterator[Any] = iter(())
        self._next = 0
        self._encoded: list[bytes] = []
        with damage_reported():
            times = self._order_files() if len(files) > 1 else None
            self.header = _open(self.files[0])
            syntax = self.header.file_meta.TransferSyntaxUID
            self.codec = "DICOM" if syntax.is_compressed else ""
            self.full_colour = not syntax.is_compressed
            count = len(files) if len(files) > 1 else self._count_frames()
            self._start(count, _frame_times(self.header, count) if times is None else times)

    def _order_files(self) -> Floats | None:
        """Put single frames in the order of their instance numbers, and return their times if they have any."""
        tags = [
            "InstanceNumber",
            "SeriesInstanceUID",
            "NumberOfFrames",
            "TriggerTime",
            "ContentTime",
            "AcquisitionTime",
        ]
        headers = [
            pydicom.dcmread(file, force=True, stop_before_pixels=True, specific_tags=tags)
            for file in self.files
        ]
        if any(int(header.get("NumberOfFrames") or 1) > 1 for header in headers):
            raise InputError("the folder holds DICOM loops, not single frames; name one file")
        numbers = [header.get("InstanceNumber") for header in headers]
        if None not in numbers and len(set(numbers)) == len(numbers):
            order = np.argsort(np.array(numbers, int)).tolist()
            self.files, headers = [self.files[index] for index in order], [headers[index] for index in order]
        if 1 < len({header.get("SeriesInstanceUID") for header in headers}) < len(headers):
            raise InputError("the folder holds several DICOM series; give each a folder of its own")
        for field in ("AcquisitionTime", "ContentTime", "TriggerTime"):
            if all(header.get(field) not in (None, "") for header in headers):
                times = np.array([_seconds(field, header.get(field)) for header in headers])
                times = (times - times[0]) % 86400  # the clock may pass midnight
                if (np.diff(times) > 0).all():
                    return times
        return None

    def _count_frames(self) -> int:
        """How many frames are stored. Programs that trim or join loops often leave the header's count stale."""
        header, declared = self.header, int(self.header.get("NumberOfFrames") or 1)
        syntax = header.file_meta.TransferSyntaxUID
        if syntax in MPEGTransferSyntaxes:
            self._video = self._unpack_video()
            self.codec, stored = self._video.codec, sum(1 for _ in self._video.frames())
        elif syntax.is_encapsulated:
            for fragment in _fragments(header):
                if (
                    not self._encoded
                    or syntax == pydicom.uid.RLELossless
                    or fragment.startswith(_FRAME_STARTS)
                ):
                    self._encoded.append(fragment)
                else:
                    self._encoded[-1] += fragment
            stored = len(self._encoded)
        else:
            samples = 2 if header.PhotometricInterpretation == "YBR_FULL_422" else header.SamplesPerPixel
            size = header.Rows * header.Columns * samples * header.BitsAllocated // 8
            stored = len(header.PixelData) // size
            header.PixelData = header.PixelData[: stored * size]
        if not stored:
            raise InputError("the DICOM file is cut off before the end of its first frame")
        if stored != declared:
            self._warn(f"The file declares {declared} frames, but holds {stored}; those were read.")
        header.NumberOfFrames = 1 if self._encoded else stored
        return stored

    def _unpack_video(self) -> Video:
        folder = tempfile.mkdtemp(prefix="phantom-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        stream = Path(folder) / "stream"
        stream.write_bytes(b"".join(_fragments(self.header)))
        try:
            return Video(stream)
        except InputError:
            raise InputError("the video inside the DICOM file is damaged or cut off") from None

    def _name(self, number: int) -> str:
        return f"frame {number + 1}"  # not the file's name, which a scanner may have made from a patient's

    def _decode(self, number: int) -> Image:
        if self._video is not None:
            if number < self._next or not self._next:
                self._stream = self._video.frames()
            self._next = number + 1
            return next(frame.image for frame in self._stream if frame.number == number)
        with damage_reported():
            dataset, index = (_open(self.files[number]), 0) if len(self.files) > 1 else (self.header, number)
            if self._encoded:
                dataset.PixelData, index = pydicom.encaps.encapsulate([self._encoded[number]]), 0
            frame = pixel_array(dataset, index=index)  # pydicom turns YBR into RGB
            if dataset.PhotometricInterpretation == "PALETTE COLOR":
                frame = apply_color_lut(frame, dataset)
            elif dataset.PhotometricInterpretation == "MONOCHROME1":
                frame = (2**dataset.BitsStored - 1) - frame
        return as_colour(frame)


@contextmanager
def damage_reported() -> Iterator[None]:
    """pydicom parses lazily and raises many types. Its messages may quote a field, so they go no further."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        try:
            yield
        except (InputError, DomainError, PermissionError):
            raise
        except Exception as error:
            raise InputError(f"the DICOM file is damaged or cut off ({type(error).__name__})") from None


def _open(path: Path) -> Any:
    dataset = pydicom.dcmread(path, force=True)
    if "PixelData" not in dataset:
        raise InputError("it holds no DICOM picture; it is cut off, or is another kind of file")
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit = dataset.original_encoding[0]
        syntax = pydicom.uid.ImplicitVRLittleEndian if implicit else pydicom.uid.ExplicitVRLittleEndian
        dataset.file_meta.TransferSyntaxUID = syntax
    if dataset.Rows * dataset.Columns > MAX_PIXELS:
        raise InputError(f"it has over {MAX_PIXELS // 10**6} million pixels a frame")
    syntax = dataset.file_meta.TransferSyntaxUID
    try:
        available = syntax in MPEGTransferSyntaxes or get_decoder(syntax).is_available
    except NotImplementedError:
        raise InputError(f"its compression, {syntax.name}, cannot be read; export it uncompressed") from None
    if not available:
        raise InputError(f"its compression, {syntax.name}, needs: pip install 'arterial-phantom[dicom]'")
    return dataset


def _fragments(dataset: Any) -> Iterator[bytes]:
    table = 8 + 4 * len(parse_basic_offsets(dataset.PixelData))
    return generate_fragments(dataset.PixelData[table:])


def _frame_times(dataset: Any, count: int) -> Floats | None:
    """Each frame's time [s]. The frame increment pointer says which of the two fields holds it."""
    vector, interval = dataset.get("FrameTimeVector"), dataset.get("FrameTime")
    pointed = _FRAME_TIME_VECTOR in np.atleast_1d(dataset.get("FrameIncrementPointer") or 0)
    if vector and (pointed or not interval):
        steps = np.atleast_1d(np.array(vector, float))[:count] / 1000
        return np.cumsum(steps) - steps[0] if len(steps) == count and (steps[1:] > 0).all() else None
    return np.arange(count) * float(interval) / 1000 if interval and float(interval) > 0 else None


def _seconds(field: str, value: Any) -> float:
    if field == "TriggerTime":
        return float(value) / 1000
    clock = pydicom.valuerep.TM(str(value))
    return 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6
