"""TIFF stacks. tifffile knows how ImageJ and OME files lay out their frames, channels and slices."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from phantom.core.errors import InputError
from phantom.io.video.frames import NumberedFrames
from phantom.io.video.stills import MAX_PIXELS, Image, as_colour, read_image

_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0}


def open_stack(path: Path, rate: float | None) -> "TiffStack | None":
    """The stack in a TIFF file, or None if it holds a single picture or is no TIFF file."""
    try:
        with _quiet(), tifffile.TiffFile(path) as file:
            series, first = file.series[0], file.pages.first
            same = all(each.keyframe.shape == first.shape for each in file.series)
            sizes = dict(zip(series.axes, series.shape, strict=True))
            layout = {axis: size for axis, size in sizes.items() if axis not in first.axes}
            if len(file.series) > 1 and same and math.prod(layout.values()) < len(file.pages):
                layout = {"I": len(file.pages)}  # written a page at a time
            offset = series.dataoffset if len(file.pages) < math.prod(layout.values()) else None
            labels = file.imagej_metadata or {}
    except PermissionError:
        raise
    except Exception:  # the parser has no one error type; the reader of stills names the damage
        return None
    declared = int(labels.get("images", 0))
    if math.prod(layout.values()) < 2 and declared < 2:
        return None
    if first.imagewidth * first.imagelength > MAX_PIXELS:
        raise InputError(f"{path} has over {MAX_PIXELS // 10**6} million pixels a frame")
    if declared > math.prod(layout.values()) and first.is_final and first.samplesperpixel == 1:
        # The file was cut off, and its directories with it. ImageJ stores the pixels first, in one block.
        channels = int(labels.get("channels", 1))
        layout, offset = {"T": declared // channels, "C": channels}, first.dataoffsets[0]
    return TiffStack(path, rate, layout, offset, labels)


class TiffStack(NumberedFrames):
    """The time points of one TIFF file. Channels are averaged, and of several slices the middle one is used."""

    def __init__(
        self,
        path: Path,
        rate: float | None,
        layout: dict[str, int],
        offset: int | None,
        labels: dict[str, Any],
    ) -> None:
        super().__init__(path, [path], rate)
        self.codec, self.full_colour, self._offset = "TIFF", True, offset
        self._file = tifffile.TiffFile(path)
        self._file.filehandle.close()  # it is opened for each frame, so nothing stays open
        pages = np.arange(math.prod(layout.values())).reshape(list(layout.values()))
        axes = "".join(layout)
        if layout.get("T", 1) > 1 and layout.get("Z", 1) > 1:
            pages, axes = np.moveaxis(pages, axes.index("Z"), 0)[layout["Z"] // 2], axes.replace("Z", "")
            self._warn(f"Each time point has {layout['Z']} slices; the middle one was used.")
        channels = layout.get("C", 1)
        self._pages = (np.moveaxis(pages, axes.index("C"), -1) if "C" in axes else pages).reshape(
            -1, channels
        )
        if channels > 1:
            self._warn(f"The stack has {channels} channels, which were averaged.")
        interval = labels.get("finterval", 0) * _SECONDS.get(str(labels.get("tunit", "s")).lower(), 0)
        self._start(len(self._pages), np.arange(len(self._pages)) * interval if interval > 0 else None)

    def _name(self, number: int) -> str:
        return f"page {self._pages[number, 0] + 1}"

    def _decode(self, number: int) -> Image:
        planes = [self._plane(int(page)) for page in self._pages[number]]
        return planes[0] if len(planes) == 1 else np.mean(planes, axis=0).astype(planes[0].dtype)

    def _plane(self, index: int) -> Image:
        file, first = self._file, self._file.pages.first
        try:
            with _quiet():
                file.filehandle.open()
                if self._offset is None:
                    pixels = file.pages[index].asarray()
                else:
                    assert first.dtype is not None
                    kind = first.dtype.newbyteorder(file.byteorder)
                    stored = np.fromfile(
                        self.path, kind, first.size, offset=self._offset + index * first.nbytes
                    )
                    pixels = stored.reshape(first.shape).astype(first.dtype)
        except Exception:  # without imagecodecs, tifffile lacks LZW and JPEG; OpenCV has them
            return read_image(self.path, index)
        finally:
            file.filehandle.close()
        if first.photometric == tifffile.PHOTOMETRIC.PALETTE and first.colormap is not None:
            pixels = (first.colormap.T[pixels] >> 8).astype(np.uint8)
        elif first.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
            pixels = ~pixels
        elif first.axes == "SYX":
            pixels = np.moveaxis(pixels, 0, -1)
        return as_colour(pixels)


@contextmanager
def _quiet() -> Iterator[None]:
    """tifffile logs what it finds damaged; here that becomes a warning or an error of our own."""
    logger = logging.getLogger("tifffile")
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was
