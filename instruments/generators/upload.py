"""The bytes that carry an arbitrary waveform."""

import numpy as np

from instruments.generators.dialect import Upload
from models.checks import Floats

_UNI_T_HEADER = b"VPP:0\r\nOFFSET:0\r\nRATEPOS:0\r\nRATENEG:0\r\nMAX:32767\r\nMIN:-32767\r\n"


def binary_samples(upload: Upload, levels: Floats) -> bytes:
    """`levels`, which run from 0 to 1, as little-endian 16-bit integers."""
    return np.rint(upload.low + levels * (upload.high - upload.low)).astype("<i2").tobytes()


def shortened(upload: Upload, levels: Floats) -> Floats:
    """`levels`, resampled to fewer points if their command would be longer than the generator takes."""
    points, fitting = len(levels), levels
    while upload.max_bytes and (size := len(upload_message(upload, fitting, b"\r\n"))) > upload.max_bytes:
        points = points * upload.max_bytes // size
        fitting = np.interp(
            np.arange(points) / points, np.arange(len(levels)) / len(levels), levels, period=1
        )
    return fitting


def upload_message(upload: Upload, levels: Floats, terminator: bytes) -> bytes:
    """One write that holds `levels`, which run from 0 to 1."""
    scaled = upload.low + levels * (upload.high - upload.low)
    samples = binary_samples(upload, levels)
    codes = np.frombuffer(samples, "<i2")
    if upload.format == "list":
        words = (f"{value:.5f}" for value in scaled) if upload.fractions else map(str, codes.tolist())
        samples = ",".join(words).encode()
    elif upload.format == "block":
        length = str(len(samples))
        samples = f"#{len(length)}{length}".encode() + samples
    elif upload.format == "uni-t":
        samples = b"[HEAD]:%d\r\n%s[DATA]:%d\r\n%s" % (len(_UNI_T_HEADER), _UNI_T_HEADER, len(codes), samples)
    head, _, tail = upload.command.encode().partition(b"{value}")
    return head + samples + tail + (terminator if upload.format in ("list", "block") else b"")
