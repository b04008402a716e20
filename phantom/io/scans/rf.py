"""Arrays of RF lines, in NumPy or MATLAB files."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.io.scans.scales import chosen_scale
from phantom.io.scans.scan import MAX_PIXELS, Scan, ScanOptions, check_size

_SHOT_NUMBERS, _CHANNELS = "acq_num_arr", "tx_rx_id_arr"  # as the WULPUS probe's software saves them
_SLOWEST_CARRIER = 0.01  # cycles a sample


def read_rf(path: Path, options: ScanOptions) -> Scan:
    """The largest two-dimensional array of a file, as RF lines."""
    arrays = _load(path)
    tables = [array for array in arrays.values() if array.ndim == 2 and array.dtype.kind in "iufc"]
    if not tables:
        raise InputError("it holds no two-dimensional array of numbers, samples by lines")
    return scan_from_lines(
        max(tables, key=np.size), options, arrays.get(_SHOT_NUMBERS), arrays.get(_CHANNELS)
    )


def scan_from_lines(
    lines: NDArray, options: ScanOptions, shots: NDArray | None = None, channels: NDArray | None = None
) -> Scan:
    """A scan from RF lines, either way round. `shots` counts the lines, lost ones included."""
    if options.row_step is None:
        raise InputError(
            "RF lines have no calibration; give --sample-rate or --depth-scale, and --time-scale"
        )
    notes: list[str] = []
    interval = chosen_scale("time", options.time_scale, None, notes)
    if lines.ndim != 2 or min(lines.shape) < 8:
        raise InputError(f"an array of shape {lines.shape} is too small to hold RF lines, samples by lines")
    check_size(*(stored := lines.shape))
    lines = np.where(np.isfinite(lines), lines, 0).astype(
        np.complex64 if np.iscomplexobj(lines) else np.float32
    )
    # A recorder that is stopped early leaves the rest of its buffer at zero.
    lines = lines[: _last_used(lines, 1), : _last_used(lines, 0)]
    if min(lines.shape) < 8:
        raise InputError("the array is empty: nearly all of it is zero")
    carrier = _carrier(lines)
    across = _carrier(lines.T)
    if across is not None and _roughness(lines.T) > 2 * _roughness(lines):
        lines, carrier = lines.T, across
        notes.append(f"The array was read as {lines.shape[1]} lines of {len(lines)} samples, one line a row.")
    count = _shot_count(_one_a_line(shots, lines.shape[1], stored), lines.shape[1], notes)
    if (channels := _one_a_line(channels, lines.shape[1], stored)) is None:
        channels = np.zeros(lines.shape[1], int)
    kept = _lines_of_channel(lines, channels, options.channel, notes)
    rf = None if carrier is None else _analytic(lines[:, kept], carrier)
    envelope = abs(lines[:, kept] if rf is None else rf)
    if rf is None:
        notes.append("The lines do not oscillate, so they were read as an envelope, without phase.")
    steady = envelope.mean(axis=1) if rf is None else abs(rf.mean(axis=1))
    first_echo = _ring_down(np.sqrt(np.mean(envelope**2, axis=1)), steady)
    # The square root keeps a weak wall visible beside a strong one without lifting the noise as a logarithm would.
    brightness = np.sqrt(np.minimum(envelope / max(float(envelope[first_echo:].max()), 1e-30), 1))
    time = (count[kept] - count[kept][0]) * interval
    return Scan(
        brightness=brightness,
        time=time,
        depth_step=options.row_step,
        kind="RF lines",
        rf=rf,
        first_echo=first_echo,
        channels=channels[kept],
        warnings=tuple(notes),
    )


def _load(path: Path) -> Mapping[str, NDArray]:
    try:
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat

            return {name: np.squeeze(value) for name, value in loadmat(path).items() if name[0] != "_"}
        if not zipfile.is_zipfile(path):
            return {"": np.load(path, mmap_mode="r")}
        with np.load(path) as archive:
            if sum(entry.file_size for entry in archive.zip.infolist()) > 16 * MAX_PIXELS:
                raise InputError(f"it unpacks to over {16 * MAX_PIXELS // 10**6} MB")
            return {name: np.asarray(archive[name]) for name in archive.files}
    except NotImplementedError:
        raise InputError("MATLAB's -v7.3 format cannot be read; save it with -v7") from None
    except (InputError, PermissionError):
        raise
    except Exception:  # the three parsers share no error type
        raise InputError("it is damaged, cut off, or holds something other than plain arrays") from None


def _last_used(lines: NDArray, axis: int) -> int:
    """How many rows (axis 1) or columns (axis 0) come before those that are all zero."""
    return int(np.flatnonzero(lines.any(axis=axis)).max(initial=-1)) + 1


def _one_a_line(labels: NDArray | None, count: int, stored: tuple[int, ...]) -> NDArray | None:
    """The labels of the first `count` lines, if the file has one for each line that it stores."""
    return (
        labels[:count]
        if labels is not None and labels.ndim == 1 and len(labels) in stored and len(labels) >= count
        else None
    )


def _ring_down(envelope: NDArray, steady: NDArray) -> int:
    """How many samples the probe's own ringing takes: the first burst, if it is early and the same in every line.

    `envelope` is the RMS over the lines, and `steady` the size of their mean.
    """
    fixed = steady > 0.93 * envelope
    start, earlier = (int(np.argmax(envelope > share * envelope.max())) for share in (0.3, 0.08))
    start = start if fixed[start] else earlier  # a wall may be far louder than the probe
    moving = np.sqrt(np.maximum(envelope**2 - steady**2, 0))
    # Where deeper echoes move, a fixed burst is the probe's even if the receiver opened long before it.
    anything_moves = (moving[start:] > np.maximum(steady[start:], 4 * np.median(moving))).any()
    if not fixed[start] or start > (0.25 if anything_moves else 0.12) * len(envelope):
        return 0
    held = maximum_filter1d(envelope, 7)[start:]
    over = (held < 0.1 * np.maximum.accumulate(held)) | ~maximum_filter1d(fixed, 5)[start:]
    return start + int(over.argmax()) if over[: len(envelope) // 3].any() else 0


def _roughness(lines: NDArray) -> float:
    """Echoes swing from sample to sample, and change little from line to line."""
    return float(np.mean(abs(np.diff(lines[:, :: max(lines.shape[1] // 200, 1)], 2, axis=0)) ** 2))


def _carrier(lines: NDArray) -> float | None:
    """The echoes' frequency in cycles a sample, or None if the lines are an envelope."""
    some = lines[:, :: max(lines.shape[1] // 200, 1)]
    steady = some.mean(axis=1, keepdims=True)
    if not np.iscomplexobj(some) and np.median(some) - some.min() < 0.3 * abs(some - steady).max():
        return None  # echoes that swing only upwards
    # The receiver's own ringing is the same in every line and may be far stronger than any echo.
    changing = some - 0.97 * steady - 0.03 * steady.mean()
    power = np.mean(abs(fft.fft(changing, axis=0)[: len(some) // 2]) ** 2, axis=1)
    power = gaussian_filter1d(power, max(len(some) / 200, 1))
    # A receiver's baseline may wander more than any echo.
    peak = int(np.argmax(power * np.arange(len(power))))
    if peak / len(some) < _SLOWEST_CARRIER or power[: peak + 1].min() > 0.5 * power[peak]:
        return None
    return peak / len(some)


def _analytic(lines: NDArray, carrier: float) -> NDArray[np.complex64]:
    """The analytic signal of the band around the carrier."""
    size = fft.next_fast_len(len(lines) + int(8 / carrier))
    band = 2 * np.exp(-(((fft.fftfreq(size) / carrier - 1) / 0.6) ** 4)).astype(np.float32)
    spectrum = fft.fft(lines - lines.mean(axis=0), size, axis=0)
    return fft.ifft(spectrum * band[:, None], axis=0)[: len(lines)]


def _shot_count(shots: NDArray | None, lines: int, notes: list[str]) -> NDArray:
    if shots is None:
        return np.arange(lines)
    steps = np.mod(np.diff(shots.astype(np.int64)), 2**16)  # the counter has 16 bits
    if not ((steps > 0) & (steps < 2**15)).all():
        raise InputError(f"its shot numbers, {_SHOT_NUMBERS}, do not rise")
    if lost := int(steps.sum() - len(steps)):
        notes.append(f"{lost} shots were lost; the times follow the shot numbers.")
    return np.append(0, np.cumsum(steps))


def _lines_of_channel(lines: NDArray, channels: NDArray, wanted: int | None, notes: list[str]) -> NDArray:
    """Which lines to use. Interleaved channels count as one only if they see the same echoes."""
    names = np.unique(channels)
    if wanted is not None:
        if wanted not in names:
            raise InputError(f"it has no channel {wanted}, only {', '.join(map(str, names[:20]))}")
        return channels == wanted
    if len(names) == 1:
        return np.ones(len(channels), bool)
    own = [lines[:, channels == name] for name in names]
    within = np.mean(
        [float(np.mean(abs(np.diff(part)) ** 2)) for part in own if part.shape[1] > 1] or [np.inf]
    )
    if np.mean(abs(np.diff(lines)) ** 2) <= 1.1 * within:
        notes.append(
            routine(
                f"The {len(names)} channels see the same echoes and were used as one; --channel picks one."
            )
        )
        return np.ones(len(channels), bool)
    best = names[np.argmax([part.var(axis=1).mean() for part in own])]
    notes.append(
        f"Of {len(names)} channels, {best} has the strongest moving echoes and was used; see --channel."
    )
    return channels == best
