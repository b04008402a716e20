"""The test sweep, and the response that a recording of it holds."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft, signal
from scipy.ndimage import uniform_filter1d

from models.checks import Floats
from models.duct import Complexes
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.io.sound import Sound, read_sound, write_sound
from phantom.numerics.series import parabolic_offset

WINDOW = 0.064  # s of impulse response; its inverse is the step in frequency
LONGEST = 120.0  # s of recording
_RATE, _REPEATS = 48_000, 4
_LEAD = 0.006  # s of the window that come before the direct sound
_CLEAR = 15  # the least ratio of an impulse response's peak to its background


class SweepResponse(NamedTuple):
    """What one channel heard, over what was played, with the delay of the direct sound taken out.

    `noise` is the SD of `values`. `skew` is how much faster the recorder's clock ran; one sweep cannot show it.
    """

    frequency: Floats
    values: Complexes
    noise: Floats
    delay: float
    skew: float | None
    repeats: int
    channel: int

    @property
    def ripple(self) -> float:
        """The share of the power that comes over 0.3 ms from the direct sound. A loopback cable has next to none."""
        power = np.abs(fft.ifft(self.values * np.hanning(len(self.values)))) ** 2
        late = np.abs(fft.fftfreq(len(power), self.frequency[1] - self.frequency[0])) > 3e-4
        return float((power[late] - np.median(power) / np.log(2)).sum() / power.sum())


def standard_sweep() -> Sound:
    """Four exponential sweeps of 1 s, from 100 Hz to 12 kHz, with 0.25 s of silence around each.

    Stored recordings are read against this signal, so it must never change.
    """
    time = np.arange(_RATE) / _RATE
    one = 0.5 * signal.chirp(time, 100, 1, 12_000, "logarithmic", phi=-90) * signal.windows.tukey(_RATE, 0.02)
    silence = np.zeros(_RATE // 4)
    samples = np.concatenate([silence, *[one, silence] * _REPEATS])
    return Sound(samples.astype(np.float32)[:, None], _RATE, "the sweep")


def write_sweep(path: PathLike) -> None:
    """Write the sweep that `measure_echo` expects, as a 16-bit WAV file of 5.25 s at 48 kHz.

    Parameters
    ----------
    path : path
        The file to write, ending in .wav. A recording of that name is never replaced.

    Returns
    -------
    None

    Examples
    --------
    >>> write_sweep("sweep.wav")  # doctest: +SKIP
    """
    samples = standard_sweep().samples
    if Path(path).is_file():
        found = read_sound(path).samples
        if found.shape != samples.shape or not np.allclose(found, samples, atol=1e-4):
            raise InputError(f"{path} exists and is not the sweep; choose another name")
    write_sound(samples, _RATE, path)


def sweep_response(
    heard: Sound, played: Sound, band: tuple[float, float], channel: int | None
) -> SweepResponse:
    """The response within `band` [Hz]. Without a `channel`, that of the one which holds the most echo."""
    for sound in (heard, played):
        if len(sound.samples) > LONGEST * sound.rate:
            raise InputError(f"{sound.name} is over {LONGEST:g} s long; cut it down to the sweeps")
    sweep, period = _one_sweep(played)
    numbers = range(1, heard.channels + 1) if channel is None else [channel]
    found = [_channel_response(heard, number, sweep, played.rate, period, band) for number in numbers]
    if not any(found):
        raise InputError(
            f"{heard.name} holds no whole sweep that stands clear of the noise; play the file that "
            "`phantom echo --write-sweep sweep.wav` writes, or name the one that you played with --sweep"
        )
    return max(filter(None, found), key=lambda response: response.ripple)


def _one_sweep(played: Sound) -> tuple[Floats, float | None]:
    """One period of a signal that may repeat, from its first sound on, and that period [s]."""
    samples = played.samples[:, played.samples.std(axis=0).argmax()].astype(float)
    loud = np.flatnonzero(np.abs(samples) > 1e-3 * np.abs(samples).max())
    if len(loud) < 0.01 * played.rate:
        raise InputError(f"{played.name} holds no sweep: it has under 10 ms of sound")
    samples = samples[loud[0] : loud[-1] + 1]
    likeness = signal.correlate(samples, samples)[len(samples) - 1 :]
    soonest = round(WINDOW * played.rate)
    if len(samples) <= soonest or likeness[soonest:].max() < 0.45 * likeness[0]:
        return samples, None
    period = soonest + int(likeness[soonest:].argmax())
    return np.trim_zeros(samples[:period], "b"), period / played.rate


def _channel_response(
    heard: Sound,
    number: int,
    sweep: Floats,
    sweep_rate: float,
    period: float | None,
    band: tuple[float, float],
) -> SweepResponse | None:
    rate, samples = heard.rate, heard.channel(number).astype(float)
    skew = None
    for _ in range(2):  # the second pass uses the sweep as the recorder's clock saw it
        template = signal.resample(sweep, round(len(sweep) * rate / sweep_rate * (1 + (skew or 0))))
        impulses = _deconvolved(samples - samples.mean(), template)
        starts = _arrivals(impulses, len(samples) - 0.98 * len(template), rate, period)
        if not len(starts):
            return None
        if period is None or len(starts) < 2:
            break
        skew = float(
            np.median(np.diff(starts) / np.round(np.diff(starts) / (period * rate))) / (period * rate) - 1
        )
    width = round(WINDOW * rate)
    frequency = fft.rfftfreq(width, 1 / rate)
    power = np.abs(fft.rfft(template, -(-len(template) // width) * width)[:: -(-len(template) // width)]) ** 2
    kept = (frequency >= band[0]) & (frequency <= min(band[1], 0.45 * rate))
    kept &= uniform_filter1d(power, 5) > 1e-3 * power.max()
    if kept.sum() < 60:
        raise InputError(f"the sweep and the recording share under 1 kHz of {band[0]:g} to {band[1]:.0f} Hz")
    frequency, taper = frequency[kept], signal.windows.tukey(width, _LEAD / WINDOW)

    def spectrum(start: float) -> Complexes:
        first = int(start - _LEAD * rate)
        piece = impulses.take(np.arange(first, first + width), mode="wrap")
        return fft.rfft(piece * taper)[kept] * np.exp(2j * np.pi * frequency * (start - first) / rate)

    each = np.array([spectrum(start) for start in starts])
    if len(each) > 2:  # a cough or a dropped buffer spoils one sweep, not the mean
        apart = np.abs(each - np.median(each.real, axis=0) - 1j * np.median(each.imag, axis=0)).mean(axis=1)
        each = each[apart <= 3 * np.median(apart)]
    afterwards = np.abs(spectrum(starts[0] + width)) ** 2  # all that one sweep shows of the noise
    variance = each.var(axis=0, ddof=1) / len(each) if len(each) > 1 else afterwards
    noise = np.sqrt(np.maximum(uniform_filter1d(variance, 9), 0))
    return SweepResponse(frequency, each.mean(axis=0), noise, starts[0] / rate, skew, len(each), number)


def _deconvolved(samples: Floats, template: Floats) -> Floats:
    """Y X* / (|X|^2 + epsilon), in time. Times before the recording's start wrap round to the end."""
    size = fft.next_fast_len(len(samples) + len(template), real=True)
    played = fft.rfft(template, size)
    power = np.abs(played) ** 2
    return fft.irfft(fft.rfft(samples, size) * played.conj() / (power + 1e-5 * power.max()), size)


def _arrivals(impulses: Floats, latest: float, rate: float, period: float | None) -> Floats:
    """Where the direct sound of each whole sweep lies, in samples, from 20 ms before the recording began."""
    early = round((0.02 + WINDOW) * rate)
    if latest < 0:
        return np.empty(0)
    shifted = np.roll(impulses, early)
    envelope = np.abs(signal.hilbert(shifted))[: early + int(latest)]
    height = max(0.5 * envelope.max(), _CLEAR * np.median(envelope))
    apart = 0.8 * period * rate if period else len(envelope)
    peaks = signal.find_peaks(envelope, height=height, distance=apart)[0]
    peaks = peaks[peaks >= WINDOW * rate]
    if not len(peaks):
        return np.empty(0)
    reach = round(0.4 * WINDOW * rate)
    first = shifted[peaks[0] - reach : peaks[0] + reach]
    # An echo from a closed end can be louder than the direct sound, so take the first strong peak.
    before = envelope[peaks[0] - reach : peaks[0] + 2]
    direct = signal.find_peaks(before, height=0.35 * before.max())[0][0]
    offset = direct + float(parabolic_offset(*before[direct - 1 : direct + 2])) - reach
    starts = []
    for peak in peaks:
        likeness = signal.resample(
            signal.correlate(shifted[peak - reach : peak + reach], first), 8 * (4 * reach - 1)
        )
        best = int(np.clip(likeness.argmax(), 1, len(likeness) - 2))
        lag = (best + float(parabolic_offset(*likeness[best - 1 : best + 2]))) / 8 - (2 * reach - 1)
        starts.append(peak + lag + offset - early)
    return np.array(starts)
