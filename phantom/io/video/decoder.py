"""OpenCV's FFmpeg decoder, kept quiet, and what to say when it cannot read a file."""

import os
import re
from pathlib import Path

import cv2

from phantom.core.errors import InputError

_CODECS = {
    "H.264": ("h264", "avc1", "avc3", "x264", "v_mpeg4/iso/avc"),
    "HEVC": ("hevc", "hvc1", "hev1", "x265", "dvh1", "v_mpegh/iso/hevc"),
    "AV1": ("av01", "v_av1"),
    "VP9": ("vp90", "vp09", "v_vp9"),
    "MPEG-4": ("fmp4", "mp4v", "xvid", "divx"),
    "Motion JPEG": ("mjpg",),
}
# Where MP4 and MOV, AVI and Matroska name the codec, and the signature that x264 and x265 leave in a stream.
_CODEC_TAGS = (
    rb"vide.{0,400}?stsd.{12}([ -~]{4})",
    rb"strh.{4}vids([ -~]{4})",
    rb"\x86[\x80-\xa0](V_[A-Z0-9/]+)",
    rb"(x26[45]) (?:- core|\(build)",
)
_SNIFFED_BYTES = 2_000_000


def silence() -> None:
    """Keep OpenCV and FFmpeg off standard error, unless the user has set their log levels."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    if "OPENCV_LOG_LEVEL" not in os.environ:
        getattr(cv2.utils, "logging", cv2).setLogLevel(0)  # type: ignore[union-attr]


def open_capture(path: Path, *, luma: bool = False) -> cv2.VideoCapture:
    """A decoder that turns frames upright. With `luma`, it yields its first plane without colour conversion."""
    silence()
    name = str(path.absolute())  # FFmpeg would take a relative name with a colon for a protocol
    if re.search("[\ud800-\udfff]", name):
        raise InputError(f"{path.name!a} has a path that is not valid Unicode; rename it")
    # With a thread for each core and no more, cores would idle while the caller works on a frame.
    threads = [cv2.CAP_PROP_N_THREADS, min(cv2.getNumberOfCPUs() + 2, 16)] if luma else []
    capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG, threads)
    # FFmpeg offers to draw a text file as a video.
    if not capture.isOpened() or four_letters(capture, cv2.CAP_PROP_FOURCC) == "ansi":
        raise unreadable(path)
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)  # the default differs between releases
    if luma:
        capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
    return capture


def four_letters(capture: cv2.VideoCapture, which: int) -> str:
    """A property that OpenCV packs into four bytes."""
    return (int(capture.get(which)) & 0xFFFFFFFF).to_bytes(4, "little").decode("latin-1").strip("\0 ")


def codec_name(tag: str) -> str:
    """The usual name for a container's codec tag."""
    return next((name for name, tags in _CODECS.items() if tag.lower() in tags), tag)


def unreadable(path: Path) -> InputError:
    """The error for a file that gives no frame, with its codec where the bytes name one."""
    with path.open("rb") as file:
        head = file.read(_SNIFFED_BYTES)
        file.seek(max(len(head), path.stat().st_size - _SNIFFED_BYTES))
        content = head + file.read()
    if not content:
        return InputError(f"{path} is empty")
    tags = (re.search(pattern, content, re.DOTALL) for pattern in _CODEC_TAGS)
    codec = next((codec_name(tag[1].decode()) for tag in tags if tag), None)
    if head[4:8] == b"ftyp" and b"mdat" in head and b"moov" not in content:
        return InputError(
            f"{path} (codec {codec or 'unknown'}) was cut off before its index was written, "
            "so no frame can be read; copy it from the camera again"
        )
    if codec:
        return InputError(
            f"{path} gives no frame: it is damaged, or OpenCV cannot decode its codec, {codec}; "
            "try converting it to H.264"
        )
    return InputError(f"{path} is not a video or image that can be read: no known codec was found in it")
