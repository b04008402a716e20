"""Writing frames to a video file."""

import contextlib
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import cv2

from phantom.core.errors import InputError
from phantom.io.video.decoder import silence
from phantom.io.video.stills import Image

Codec = Literal["mpeg4", "h264", "lossless"]
SUFFIXES = {"mpeg4": ".mp4", "h264": ".mp4", "lossless": ".avi"}


def write_video(
    images: Iterable[Image], path: Path, *, size: tuple[int, int], rate: float, codec: Codec
) -> None:
    """Encode 8-bit colour pictures of `size` (width, height). OpenCV has no H.264 encoder, so that needs ffmpeg."""
    if codec == "h264":
        _through_ffmpeg(images, path, size, rate)
        return
    silence()
    tag = cv2.VideoWriter.fourcc(*("mp4v" if codec == "mpeg4" else "FFV1"))
    writer = cv2.VideoWriter(str(path.absolute()), cv2.CAP_FFMPEG, tag, rate, size)
    if not writer.isOpened():
        raise InputError(f"OpenCV cannot write {codec} video of {size[0]} x {size[1]} pixels at {rate:g} Hz")
    try:
        for image in images:
            writer.write(image)
    finally:
        writer.release()


def _through_ffmpeg(images: Iterable[Image], path: Path, size: tuple[int, int], rate: float) -> None:
    program = shutil.which("ffmpeg")
    if program is None:
        raise InputError("writing H.264 needs the ffmpeg program, which is not installed; use mpeg4")
    source = f"-v error -y -f rawvideo -pix_fmt bgr24 -s {size[0]}x{size[1]} -r {rate} -i -"
    # The bytes depend on the number of threads, so it is fixed.
    encoder = "-c:v libx264 -preset veryfast -crf 18 -pix_fmt yuv420p -threads 2 -movflags +faststart"
    command = [program, *source.split(), *encoder.split(), str(path.absolute())]
    with tempfile.TemporaryFile() as log:
        with (
            contextlib.suppress(BrokenPipeError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as process,
        ):
            assert process.stdin
            for image in images:
                process.stdin.write(image.tobytes())
        if process.wait():
            log.seek(0)
            raise InputError(
                f"ffmpeg could not write H.264: {log.readline().decode(errors='replace').strip()}"
            )
