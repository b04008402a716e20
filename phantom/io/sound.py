"""Sound files: WAV of any depth, rate and number of channels."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phantom.core.errors import InputError
from phantom.core.files import PathLike, whole_file

MOST_SAMPLES = 400_000_000  # over all channels: 69 minutes of stereo at 48 kHz
SUFFIXES = (".wav", ".wave", ".flac", ".aif", ".aiff", ".w64", ".rf64")


class Sound(NamedTuple):
    """`samples` has a column for each channel, with full scale at 1. `rate` is in Hz."""

    samples: NDArray[np.float32]
    rate: float
    name: str = "the sound"
    warnings: tuple[str, ...] = ()

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    def channel(self, number: int) -> NDArray[np.float32]:
        """One channel, counted from 1."""
        if not 1 <= number <= self.channels:
            raise InputError(f"{self.name} has no channel {number}; it has {self.channels}, counted from 1")
        return self.samples[:, number - 1]

    def clipped(self, number: int) -> bool:
        """Whether a channel has flat tops: far more samples at its extremes than just inside them."""
        size = np.abs(self.channel(number))
        top = size.max()
        at_top = np.count_nonzero(size >= 0.99 * top)
        return bool(
            top > 0.9 and at_top > 10 + 4 * np.count_nonzero((size >= 0.9 * top) & (size < 0.99 * top)) / 3
        )


def is_sound(path: PathLike) -> bool:
    """Whether a file is named or begins like a sound file."""
    if Path(path).suffix.lower() in SUFFIXES:
        return True
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(12)[8:] == b"WAVE"


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    import soundfile

    with Path(path).open("rb") as raw:
        try:
            with soundfile.SoundFile(raw) as file:
                yield file
        except (soundfile.LibsndfileError, TypeError) as error:  # a .raw file raises TypeError
            cause = getattr(error, "error_string", "it has no header").rstrip(".")
            raise InputError(f"{path} cannot be read as sound ({cause}); export it as a WAV file") from None


def sound_size(path: PathLike) -> tuple[float, float]:
    """A file's duration [s] and rate [Hz], from its header."""
    with _opened(path) as file:
        return file.frames / file.samplerate, float(file.samplerate)


def read_sound(path: PathLike) -> Sound:
    """Read a WAV, FLAC or AIFF file. One that was cut short gives what it holds, with a warning."""
    with _opened(path) as file:
        if file.frames * file.channels > MOST_SAMPLES:
            raise InputError(f"{path} holds over {MOST_SAMPLES:,} samples; cut it into parts")
        samples = file.read(file.frames, dtype="float32", always_2d=True)
        rate, log = file.samplerate, file.extra_info
    if not len(samples):
        raise InputError(f"{path} holds no samples")
    if not np.isfinite(samples).all():
        raise InputError(f"{path} holds samples that are not numbers; the file is damaged")
    warnings = []
    if any(line.startswith("data") and "should be" in line for line in log.splitlines()):
        warnings.append(f"{path} is shorter than its header says; its {len(samples) / rate:.3g} s were read.")
    return Sound(samples, float(rate), str(path), tuple(warnings))


def write_sound(samples: ArrayLike, rate: int, path: PathLike, *, bits: int = 16) -> None:
    """Write a WAV file, whole or not at all. `samples` has full scale at 1, and may have a column a channel."""
    import soundfile

    if Path(path).suffix.lower() != ".wav":
        raise InputError(f"{path} must end in .wav")
    with whole_file(path) as scratch:
        soundfile.write(scratch, np.clip(samples, -1, 1), rate, subtype=f"PCM_{bits}")
