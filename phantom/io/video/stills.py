"""Still images, and the files that make up a sequence."""

import glob
import re
import warnings
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image as Pillow

from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.video.decoder import silence

Image = NDArray[Any]

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".pnm", ".webp", ".jp2")
MAX_PIXELS = 150_000_000


def read_image(path: PathLike, page: int = 0) -> Image:
    """An upright still as (rows, columns, 3) in blue, green, red order, of 8 or 16 bits or floats as stored."""
    file = Path(path)
    if not page:
        _check_image(file)
    silence()
    # OpenCV cannot open every path on Windows, so it is given the bytes.
    content = np.memmap(file, np.uint8, "r")
    flags = cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH
    image: Image | None
    try:
        if page:
            image = next(iter(cv2.imdecodemulti(content, flags, range=(page, page + 1))[1]), None)
        else:
            image = cv2.imdecode(content, flags)
        if image is None and not page:  # floats cannot be read as colour
            image = cv2.imdecode(content, cv2.IMREAD_UNCHANGED)
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"{file} is a damaged or cut-off {file.suffix[1:].upper()} image")
    return np.dstack([image] * 3) if image.ndim == 2 else image[..., :3]


def as_colour(pixels: Image) -> Image:
    """Grey or RGB pixels in the form that `read_image` gives."""
    if pixels.dtype not in (np.uint8, np.uint16):
        pixels = pixels.astype(np.float32)
    if pixels.ndim == 3 and pixels.shape[2] >= 3:
        return np.ascontiguousarray(pixels[..., 2::-1])
    return np.dstack([pixels if pixels.ndim == 2 else pixels[..., 0]] * 3)


def _check_image(path: Path) -> None:
    """Refuse a broken or huge image before it is decoded."""
    if not path.stat().st_size:
        raise InputError(f"{path} is empty")
    too_large = InputError(f"{path} has over {MAX_PIXELS // 10**6} million pixels, too many for a frame")
    try:
        with warnings.catch_warnings(action="ignore"), Pillow.open(path) as image:
            pixels = image.width * image.height
            image.verify()
    except Pillow.DecompressionBombError:
        raise too_large from None
    except Pillow.UnidentifiedImageError:
        return  # OpenCV reads some kinds that Pillow does not
    except PermissionError:
        raise
    except (OSError, SyntaxError, ValueError, TypeError, EOFError):
        raise InputError(f"{path} is a damaged or cut-off {path.suffix[1:].upper()} image") from None
    if pixels > MAX_PIXELS:
        raise too_large


def sequence_files(source: Path) -> list[Path]:
    """The images in a folder, or matching 'shot*.png' or 'shot%04d.png', with 2 before 10."""
    if source.is_dir():
        files = list(source.iterdir())
    else:
        pattern = re.sub(r"%\d*d", "[0-9]*", glob.escape(source.name).replace("[*]", "*").replace("[?]", "?"))
        files = list(source.parent.glob(re.sub(r"\*+", "*", pattern)))
    images = [file for file in files if file.suffix.lower() in IMAGE_SUFFIXES and file.name[0] != "."]
    return sorted(images, key=natural_order)


def natural_order(file: Path) -> list[Any]:
    """A sort key that puts 2 before 10."""
    parts = re.split(r"([0-9]+)", file.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
