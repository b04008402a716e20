"""The scale of a picture, from the ticks of a ruler in view."""

import cv2
import numpy as np

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.video.stills import Image
from phantom.numerics.series import parabolic_offset

_MIN_TICKS = 6


def tick_period(
    picture: Image, start: Floats, end: Floats, *, slant_advice: str
) -> tuple[float, tuple[str, ...]]:
    """The distance [px] between the ticks that the line from `start` to `end` crosses, and any warnings."""
    length = float(np.hypot(*(end - start)))
    if length < 4 * _MIN_TICKS:
        raise InputError("the line along the ruler is too short; let it cross as many ticks as it can")
    unit = (end - start) / length
    along, beside = np.meshgrid(np.arange(0, length, 0.5), [-1.0, 0.0, 1.0])
    x, y = start[0] + along * unit[0] - beside * unit[1], start[1] + along * unit[1] + beside * unit[0]
    left, upmost = max(int(x.min()) - 2, 0), max(int(y.min()) - 2, 0)
    ruler, x, y = picture[upmost : int(y.max()) + 4, left : int(x.max()) + 4], x - left, y - upmost
    samples = cv2.remap(
        ruler.astype(np.float32),
        x.astype(np.float32),
        y.astype(np.float32),
        cv2.INTER_CUBIC,
        borderMode=cv2.BORDER_REPLICATE,
    )
    profile = samples.mean(axis=(0, 2), dtype=float)
    period = _period(profile)
    lower, upper = (_period(half, near=period) for half in np.array_split(profile, 2))
    warnings: tuple[str, ...] = ()
    if len(profile) < 15 * period:
        warnings = (
            "The line crosses fewer than 15 ticks, so the scale may be some tenths of a percent off.",
        )
    elif abs(upper / lower - 1) > max(0.005, 0.2 * period / len(profile)):
        warnings = (
            f"The ticks are {abs(upper / lower - 1):.1%} closer on one half of the ruler, so the camera looks "
            f"at a slant and one scale does not fit; {slant_advice}.",
        )
    return period / 2, warnings


def _period(profile: Floats, near: float | None = None) -> float:
    """The period in samples: that of the lowest strong line of the spectrum, since thin ticks have overtones."""
    count = len(profile)
    trend = np.polynomial.Polynomial.fit(np.arange(count), profile, 2)(np.arange(count))
    padded = 64 * count
    spectrum = np.abs(np.fft.rfft((profile - trend) * np.hanning(count), padded)) * 4 / count
    if near:
        first = int(0.8 * padded / near)
        return padded / (first + int(spectrum[first : int(1.25 * padded / near)].argmax()))
    first = 64 * _MIN_TICKS
    band = spectrum[first : padded // 4]
    tops = 1 + np.flatnonzero(
        (band[1:-1] >= band[:-2]) & (band[1:-1] > band[2:]) & (band[1:-1] > 0.6 * band.max())
    )
    if not len(tops) or band.max() < max(8 * np.median(band), 0.005 * profile.mean()):
        raise InputError(
            f"the line along the ruler does not cross {_MIN_TICKS} or more even ticks; move it, or give two marks"
        )
    return padded / float(first + tops[0] + parabolic_offset(*band[tops[0] - 1 : tops[0] + 2]))
