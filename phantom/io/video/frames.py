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
import numpy as np

from models.checks import Floats, positive
from phantom.core.errors import InputError
from phantom.io.video.decoder import codec_name, four_letters, open_capture, unreadable
from phantom.io.video.stills import MAX_PIXELS, Image, read_image

Region = tuple[float, float, float, float]  # left, top, width, height in pixels

UNTIMED = "Images have no times, so `time` counts frames; give the frame rate to get seconds."
_COUNTED = (".mp4", ".mov", ".m4v", ".avi")  # other containers only estimate their number of frames
VIDEO_SUFFIXES = (*_COUNTED, ".mkv", ".webm", ".mts", ".m2ts", ".ts", ".mpg", ".mpeg", ".wmv", ".y4m")
_BARE_STREAMS = (".h264", ".264", ".h265", ".hevc", ".mjpeg", ".mjpg")
_LOSSLESS = re.compile("|I420|Y800|FFV1|HFYU|FFVH|M?PNG|TIFF?|BMP|P[GPN]M")  # raw video has no tag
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
        return bool(_LOSSLESS.fullmatch(self.codec.upper()))

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """Every frame in order. Nothing is kept, and each call starts afresh."""

    @abstractmethod
    def sample(self, numbers: Collection[int]) -> Iterator[Image]:
        """The pictures at about these frame numbers, in order; those past the end are left out."""

    def _warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)


def region_slices(region: Region | None, footage: Footage) -> tuple[slice, slice]:
    """The rows and columns of the picture that a user's region covers; all of them for None."""
    left, top, width, height = region or (0, 0, footage.width, footage.height)
    if not (width > 0 and height > 0 and -width < left < footage.width and -height < top < footage.height):
        raise InputError(
            f"the region (left {left:g}, top {top:g}, width {width:g}, height {height:g}) covers nothing of the "
            f"{footage.width} x {footage.height} picture"
        )
    rows = slice(int(max(top, 0)), int(min(top + height, footage.height)))
    return rows, slice(int(max(left, 0)), int(min(left + width, footage.width)))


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
        # A decoder is slow to start, so `sample` takes this one over.
        self._started: cv2.VideoCapture | None = capture

    def frames(self, *, luma: bool = False) -> Iterator[Frame]:
        """Every frame in order. `luma` gives the decoder's first plane, which `luma.py` knows how to use.

        Each such plane overwrites the one before, since fresh memory for it costs as much as the copy.
        """
        capture = open_capture(self.path, luma=luma)
        clock = _Timestamps(self._interval)
        count = 0
        image: Image | None = None
        try:
            while _grab(capture):
                decoded, image = capture.retrieve(image if luma else None)
                if not decoded:
                    break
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
    """Makes the decoder's timestamps start at zero and rise: some containers give the last frames none."""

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


class NumberedFrames(Footage):
    """Frames that can be read in any order, at their stored depth. A damaged one leaves a gap in the times."""

    @abstractmethod
    def _decode(self, number: int) -> Image:
        """One frame, or an `InputError` if it is damaged."""

    @abstractmethod
    def _name(self, number: int) -> str:
        """What a message calls the frame."""

    def _start(self, count: int, own_times: Floats | None) -> None:
        self.first = self._decode(0)
        self.height, self.width = self.first.shape[:2]
        self.declared = count
        self.timed = self.rate is not None or own_times is not None
        counted = np.arange(count) / (self.rate or 1.0)
        self.times = counted if self.rate or own_times is None else own_times
        if count > 1 and not self.timed:
            self._warn(UNTIMED)

    def frames(self) -> Iterator[Frame]:
        broken = []
        for number, time in enumerate(self.times.tolist()):
            if (image := self._read(number)) is None:
                broken.append(self._name(number))
            else:
                yield Frame(number, time, image)
        if broken:
            self._warn(f"{len(broken)} damaged or cut-off images were left out, first {broken[0]}.")

    def sample(self, numbers: Collection[int]) -> Iterator[Image]:
        images = (self._read(number) for number in sorted(set(numbers)) if number < self.declared)
        return (image for image in images if image is not None)

    def _read(self, number: int) -> Image | None:
        try:
            image = self._decode(number) if number else self.first
        except InputError:
            return None
        if image.shape != self.first.shape or image.dtype != self.first.dtype:
            raise InputError(
                f"{self.path}: {self._name(number)} differs in size or depth from {self._name(0)}; "
                "they are not one sequence"
            )
        return image


class ImageSequence(NumberedFrames):
    """One image file, or several in the order of their names."""

    def __init__(self, path: Path, files: list[Path], rate: float | None = None) -> None:
        super().__init__(path, files, rate)
        self.codec = files[0].suffix[1:].upper()
        self.full_colour = self.codec not in ("JPG", "JPEG", "WEBP")
        self._start(len(files), None)
        numbers = [int(found[-1]) for file in files if (found := re.findall("[0-9]+", file.stem))]
        if len({after - before for before, after in itertools.pairwise(numbers)}) > 1:
            self._warn("The file numbers are uneven; if images are missing, the times after them are early.")

    def _name(self, number: int) -> str:
        return self.files[number].name

    def _decode(self, number: int) -> Image:
        return read_image(self.files[number])
