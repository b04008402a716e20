"""The frames of a video, an image sequence or a still, one at a time and with their true times."""

import itertools
import re
import statistics
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import cv2

from models.checks import positive
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.video.decoder import codec_name, four_letters, open_capture, unreadable
from phantom.io.video.stills import IMAGE_SUFFIXES, MAX_PIXELS, Image, count_pages, read_image, sequence_files

_COUNTED = (".mp4", ".mov", ".m4v", ".avi")  # other containers only estimate their number of frames
VIDEO_SUFFIXES = (*_COUNTED, ".mkv", ".webm", ".mts", ".m2ts", ".ts", ".mpg", ".mpeg", ".wmv", ".y4m")
_BARE_STREAMS = (".h264", ".264", ".h265", ".hevc", ".mjpeg", ".mjpg")
_LOSSLESS = (
    "",
    "I420",
    "Y800",
    "FFV1",
    "HFYU",
    "FFVH",
    "MPNG",
    "PNG",
    "TIF",
    "TIFF",
    "BMP",
    "PGM",
    "PPM",
    "PNM",
)
_RETRIES = 100  # a damaged stretch makes the decoder fail once a packet


class Frame(NamedTuple):
    """An upright picture in blue, green, red order, and its time [s] after the first frame."""

    number: int
    time: float
    image: Image


class Footage(ABC):
    """A source of frames. `warnings` is complete once `frames` has run to its end.

    `declared` is the number of frames that the source claims, or 0. `timed` is False where it has no times and
    no rate was given, so that `time` counts frames. `full_colour` says that each pixel has a colour of its own.
    """

    first: Image

    def __init__(self, path: Path, files: list[Path], rate: float | None) -> None:
        self.path, self.files = path, files
        self.rate = None if rate is None else float(positive("the frame rate", rate, "Hz"))
        self.width = self.height = self.declared = 0
        self.codec = ""
        self.timed = True
        self.full_colour = False
        self.warnings: list[str] = []

    @property
    def lossless(self) -> bool:
        """Whether the codec keeps every pixel as it was."""
        return self.codec.upper() in _LOSSLESS

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """Every frame in order. Nothing is kept, and each call starts afresh."""

    @abstractmethod
    def sample(self, numbers: Collection[int]) -> Iterator[Image]:
        """The pictures at about these frame numbers, in order; those past the end are left out."""

    def _warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)


def open_footage(source: PathLike, *, rate: float | None = None) -> Footage:
    """Open a video, a still, a TIFF stack, a folder of images, or a pattern such as 'shot*.png'.

    `rate` [Hz] times a sequence, and replaces a video's own times. Raises `InputError` if no frame can be read.
    """
    path = Path(source)
    if path.is_file():
        return (
            ImageSequence(path, [path], rate) if path.suffix.lower() in IMAGE_SUFFIXES else Video(path, rate)
        )
    files = sequence_files(path)
    if not files:
        raise InputError(f"{path} holds no images" if path.is_dir() else f"{path}: no such file")
    return ImageSequence(path, files, rate)


class Video(Footage):
    """A video file, in 8 bits."""

    SEEK_BEYOND = 120  # frames; a seek decodes from the last key frame, so short ones gain nothing

    def __init__(self, path: Path, rate: float | None = None) -> None:
        super().__init__(path, [path], rate)
        capture = open_capture(path)
        if capture.get(cv2.CAP_PROP_FRAME_WIDTH) * capture.get(cv2.CAP_PROP_FRAME_HEIGHT) > MAX_PIXELS:
            raise InputError(f"{path} has over {MAX_PIXELS // 10**6} million pixels a frame")
        if not _grab(capture) or (first := capture.retrieve()[1]) is None:
            raise unreadable(path)
        self.first = first
        self.height, self.width = first.shape[:2]
        self.declared = max(int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0)
        self.codec = codec_name(four_letters(capture, cv2.CAP_PROP_FOURCC))
        layout = four_letters(capture, cv2.CAP_PROP_CODEC_PIXEL_FORMAT)
        self.full_colour = bool(re.search("RGB|BGR|444|^G[34]", layout))
        nominal = capture.get(cv2.CAP_PROP_FPS)
        self._interval = 1 / nominal if nominal > 0 else 1.0
        across, down = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
        if min(across, down) > 0 and across != down:
            self._warn(f"The pixels are not square ({across:g}:{down:g}); positions count stored pixels.")
        if path.suffix.lower() in _BARE_STREAMS and rate is None:
            self._warn(f"A bare stream has no timestamps, so {nominal:g} frames a second is assumed.")
        self._started: cv2.VideoCapture | None = (
            capture  # a decoder is slow to start, so `sample` takes this one
        )

    def frames(self, *, luma: bool = False) -> Iterator[Frame]:
        """Every frame in order. `luma` gives the decoder's first plane, which `luma.py` knows how to use."""
        capture = open_capture(self.path, luma=luma)
        clock = _Timestamps(self._interval)
        count = 0
        try:
            while _grab(capture) and (image := capture.retrieve()[1]) is not None:
                if image.shape[:2] != (self.height, self.width):
                    self._warn(f"The picture changes size at frame {count}; the rest was not read.")
                    return
                time = clock.next(capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
                yield Frame(count, count / self.rate if self.rate else time, image)
                count += 1
        finally:
            capture.release()
        self._account(count, clock)

    def sample(self, numbers: Collection[int]) -> Iterator[Image]:
        capture, position = (self._started, 1) if self._started else (open_capture(self.path), 0)
        self._started = None
        try:
            for number in sorted(set(numbers)):
                if number == 0:
                    yield self.first
                    continue
                if number - position > self.SEEK_BEYOND and capture.set(cv2.CAP_PROP_POS_FRAMES, number):
                    position = number
                if not all(_grab(capture) for _ in range(number + 1 - position)):
                    return
                position = number + 1
                image = capture.retrieve()[1]
                if image is not None and image.shape == self.first.shape:
                    yield image
        finally:
            capture.release()

    def _account(self, count: int, clock: "_Timestamps") -> None:
        ends_early = clock.last + 2.5 * self._interval < self.declared * self._interval
        if count < self.declared and (ends_early or self.path.suffix.lower() in _COUNTED):
            self._warn(
                f"The video declares {self.declared} frames, but only {count} could be decoded: "
                "it was cut off, trimmed or damaged, or the camera dropped frames."
            )
        if clock.estimated and not self.rate:
            self._warn(
                f"{clock.estimated} frames have no usable timestamp; theirs follow from the frames before."
            )


def _grab(capture: cv2.VideoCapture) -> bool:
    return any(capture.grab() for _ in range(_RETRIES))


class _Timestamps:
    """Makes the decoder's stamps start at zero and rise: some containers give the last frames none."""

    def __init__(self, interval: float) -> None:
        self._intervals = deque([interval], maxlen=15)
        self._origin: float | None = None
        self.last = 0.0
        self.estimated = 0

    def next(self, stamp: float) -> float:
        if self._origin is None:
            self._origin = stamp
        elif stamp - self._origin > self.last:
            self._intervals.append(stamp - self._origin - self.last)
            self.last = stamp - self._origin
        else:
            self.estimated += 1
            self.last += statistics.median(self._intervals)
        return self.last


class ImageSequence(Footage):
    """Image files in the order of their names, or the pages of one, at their stored depth."""

    def __init__(self, path: Path, files: list[Path], rate: float | None = None) -> None:
        super().__init__(path, files, rate)
        pages = count_pages(files[0]) if len(files) == 1 else 1
        self._pages = list(itertools.product(files, range(pages)))
        self.first = first = read_image(files[0])
        self.height, self.width = first.shape[:2]
        self._depth = first.dtype
        self.declared = len(self._pages)
        self.codec = files[0].suffix[1:].upper()
        self.full_colour = self.codec not in ("JPG", "JPEG", "WEBP")
        self.timed = rate is not None
        if self.declared > 1 and not self.timed:
            self._warn("Images have no times, so `time` counts frames; give the frame rate to get seconds.")
        numbers = [int(found[-1]) for file in files if (found := re.findall("[0-9]+", file.stem))]
        if len({after - before for before, after in itertools.pairwise(numbers)}) > 1:
            self._warn("The file numbers are uneven; if images are missing, the times after them are early.")

    def frames(self) -> Iterator[Frame]:
        broken = []
        for number, (file, _) in enumerate(self._pages):
            if (image := self._read(number)) is None:
                broken.append(file.name)
            else:
                yield Frame(number, number / (self.rate or 1.0), image)
        if broken:
            self._warn(f"{len(broken)} damaged or cut-off images were left out, first {broken[0]}.")

    def sample(self, numbers: Collection[int]) -> Iterator[Image]:
        images = (self._read(number) for number in sorted(set(numbers)) if number < self.declared)
        return (image for image in images if image is not None)

    def _read(self, number: int) -> Image | None:
        file, page = self._pages[number]
        try:
            image = read_image(file, page)
        except InputError:
            return None
        if image.shape[:2] != (self.height, self.width) or image.dtype != self._depth:
            raise InputError(
                f"{file} differs in size or depth from {self.files[0].name}; they are not one sequence"
            )
        return image
