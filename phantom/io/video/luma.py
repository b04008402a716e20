"""Brightness pictures from footage, straight from the decoder's luma plane where that is possible."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from phantom.io.video.frames import Footage, Frame, Video
from phantom.io.video.stills import Image

Weights = tuple[float, float, float]  # of blue, green and red

BT601: Weights = (0.114, 0.587, 0.299)
BT709: Weights = (0.0722, 0.7152, 0.2126)
_RANGES = ((255 / 219, -16 * 255 / 219), (1.0, 0.0))  # gain and offset of studio and full range
_STRIP = 32  # rows, which stay in the cache: a whole 4K frame at once takes four times as long


@dataclass(frozen=True)
class Brightness:
    """How footage becomes one channel: `weights` mix the colours, and stored * gain + offset runs from 0 to 255."""

    weights: Weights = BT601
    gain: float = 1.0
    offset: float = 0.0
    from_decoder: bool = False

    def frames(self, footage: Footage) -> Iterator[Frame]:
        """Every frame as one channel, in stored units. A picture may be overwritten by the next."""
        if self.from_decoder and isinstance(footage, Video):
            return _on_one_thread(footage.frames(luma=True))
        return (frame._replace(image=self.mix(frame.image)) for frame in footage.frames())

    def mix(self, colour: Image) -> Image:
        """What `frames` gives for this colour picture."""
        if self.from_decoder and self.weights == BT601:
            grey = cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY)
            return cv2.convertScaleAbs(grey, grey, 1 / self.gain, -self.offset / self.gain)
        if self.from_decoder:
            # OpenCV has a fast path for three channels out, and none for one.
            matrix = np.array([[*self.weights, -self.offset]] * 3) / self.gain
            strips = (colour[top : top + _STRIP] for top in range(0, len(colour), _STRIP))
            return np.concatenate([cv2.extractChannel(cv2.transform(strip, matrix), 0) for strip in strips])
        if colour.dtype not in (np.uint8, np.uint16):
            colour = np.nan_to_num(colour.astype(np.float32), posinf=0, neginf=0)
        return cv2.transform(colour, np.array([self.weights]))

    def levels(self, stored: Image) -> Image:
        """Stored values as floats from 0 to 255."""
        return stored.astype(np.float32) * np.float32(self.gain) + np.float32(self.offset)


def _on_one_thread(frames: Iterator[Frame]) -> Iterator[Frame]:
    """While the frames are read, OpenCV's own threads are off: the decoder needs the cores, and the work is small."""
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield from frames
    finally:
        cv2.setNumThreads(threads)


def brightness_of(footage: Footage) -> Brightness:
    """The cheapest way to the footage's luma.

    OpenCV hands over its first plane whatever that holds, so the plane is trusted only where it matches the
    first colour frame. It does not for 10-bit, packed or RGB video.
    """
    if not isinstance(footage, Video):
        return Brightness(gain=255 / _white(footage))
    plane = None if footage.full_colour else next((frame.image for frame in footage.frames(luma=True)), None)
    if plane is None or plane.ndim != 2 or plane.dtype != np.uint8:
        return Brightness()
    step = max(footage.width // 400, 1) | 1
    plane, colour = plane[::step, ::step], np.ascontiguousarray(footage.first[::step, ::step])
    options = [Brightness(weights, *levels, True) for weights in (BT601, BT709) for levels in _RANGES]
    errors = [float(np.mean(cv2.absdiff(option.mix(colour), plane).astype(float) ** 2)) for option in options]
    # A blank first frame, as in a fade, would match a plane of any layout.
    trusted = min(errors) < 9 and plane.max() > 8
    return options[int(np.argmin(errors))] if trusted else Brightness()


def _white(footage: Footage) -> float:
    """Full scale of images. Cameras store 10 or 12 bits in 16, so it is the power of two above the brightest."""
    images = footage.sample(np.linspace(0, footage.declared - 1, 5).astype(int).tolist())
    tops = [
        255.0 if image.dtype == np.uint8 else float(image[np.isfinite(image)].max(initial=0))
        for image in images
    ]
    top = max(tops)
    return top if top == 255 else 2.0 ** np.ceil(np.log2(top)) if top > 0 else 1.0
