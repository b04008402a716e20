"""An amplifier or microphone chain on the bench, from WAV files of its input and output (after Conant 2016)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft, signal

from models.checks import Floats, positive
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.results import Result
from phantom.io.recordings.channels import make_recording
from phantom.io.sound import Sound, read_sound
from phantom.measure.acoustics import bench_parts as parts

LONGEST = 600.0  # s
SLOWEST_AUDIO = 8000.0  # Hz; slower files are logs
_MID_BAND = 1000.0  # Hz
_AUDIO_BAND = (20.0, 20_000.0)  # Hz
_OVERLOAD = 0.01  # distortion above which a tone no longer shows the small-signal gain


@dataclass(frozen=True, repr=False)
class AudioBench(Result):
    """The parts of the test, in units of full scale, each of which is `volts` if that is known.

    `latency` [s] was taken out of the output before the parts were measured.
    """

    rate: float
    volts: float | None
    latency: float
    response: parts.AudioResponse
    tones: parts.Tones
    step: parts.AudioStep | None
    noise: tuple[Floats, Floats] | None
    warnings: list[str]

    @property
    def mid_band(self) -> int | None:
        """The index of the measured frequency that is nearest to 1 kHz."""
        frequency = self.response.frequency
        return int(np.abs(np.log(frequency / _MID_BAND)).argmin()) if len(frequency) else None

    def summary(self) -> dict[str, Any]:
        middle, frequency = self.mid_band, self.response.frequency
        gain = None if middle is None else float(np.abs(self.response.ratio[middle]))
        low, high = self._corner(-1), self._corner(1)
        found = {
            "gain": (gain, "an input that the output follows"),
            "lower corner": (low, "a sweep, noise or close tones that reach below it"),
            "upper corner": (
                high,
                "a sweep, noise or close tones that reach above it, and a rate over twice it",
            ),
            "distortion": (self._distortion(), "0.2 s of a steady sine above 130 Hz"),
            "step response": (self._step(), "a square wave that the output follows"),
            "noise": (self._noise(gain), "0.4 s with no input"),
        }
        warnings = [
            f"The {name} is unknown: it takes {need}." for name, (part, need) in found.items() if part is None
        ]
        if self.step and self.step.rise_time(self.step.answer) < 3 * self.step.rise_time(self.step.reference):
            warnings.append(
                "The input's own rise is a part of the output's; a higher sample rate shortens it."
            )
        return {
            "sensor_unit": "V" if self.volts else "full scale",
            "reference_unit": "V" if self.volts else "full scale",
            "gain_db": None if gain is None else 20 * float(np.log10(gain)),
            "sensitivity": gain,
            "sensitivity_at_hz": None if middle is None else float(frequency[middle]),
            "low_corner_hz": low,
            "bandwidth_hz": high,
            "lowest_measured_hz": float(frequency[0]) if len(frequency) else None,
            "highest_measured_hz": float(frequency[-1]) if len(frequency) else None,
            "output_shift_ms": 1e3 * self.latency,
            "distortion": found["distortion"][0],
            "step": found["step response"][0],
            "noise": found["noise"][0],
            "warnings": self.warnings + warnings,
        }

    def _corner(self, direction: int) -> float | None:
        """Where the gain, going down or up from mid-band, falls by 3 dB and stays there for the next points."""
        if self.mid_band is None:
            return None
        frequency, ratio = (values[self.mid_band :: direction] for values in self.response)
        gain = 20 * np.log10(np.abs(ratio / ratio[0])) + 10 * np.log10(2)
        staying = np.max([np.pad(gain, (0, shift), mode="edge")[shift:] for shift in range(3)], axis=0)
        if not (staying < 0).any():
            return None
        pair = int(np.argmax(staying < 0)) - np.arange(2)
        octaves = np.log2(frequency[pair])
        return float(2 ** np.interp(0, gain[pair], octaves)) if np.ptp(octaves) < 1.05 else None

    def _distortion(self) -> dict[str, Any] | None:
        """At the tone nearest to 1 kHz: the level that was held longest, and the level that gives 10 %."""
        tones = self.tones
        if not len(tones.block):
            return None
        pitch = tones.frequency[np.abs(np.log(tones.frequency / _MID_BAND)).argmin()]
        rows = np.column_stack(tones[2:])[np.abs(tones.frequency / pitch - 1) < 0.02]
        rows = rows[np.argsort(rows[:, 0])]
        held = np.split(rows, np.flatnonzero(np.diff(np.log(rows[:, 0])) > 0.005) + 1)
        level, distortion, own = np.array([np.median(group, axis=0) for group in held]).T
        lengths = np.array([len(group) for group in held])
        usual = int(np.argmax(lengths >= lengths.max() - 2))  # of levels held about equally long, the lowest
        over = int(np.argmax(distortion >= 0.1))
        limit = np.interp(0.1, distortion[over - 1 : over + 1], level[over - 1 : over + 1]) if over else None
        return {
            "frequency_hz": float(pitch),
            "input_rms": float(level[usual]) * (self.volts or 1),
            "thd_percent": 100 * float(distortion[usual]),
            "reference_thd_percent": 100 * float(own[usual]),
            "input_rms_at_10_percent_thd": None if limit is None else float(limit) * (self.volts or 1),
        }

    def _step(self) -> dict[str, Any] | None:
        if (step := self.step) is None:
            return None
        settling = step.settling_time(0.02)
        lag = step.crossing(step.answer, 0.5) - step.crossing(step.reference, 0.5)
        return {
            "steps": step.steps,
            "rise_time_ms": 1e3 * step.rise_time(step.answer),
            "reference_rise_time_ms": 1e3 * step.rise_time(step.reference),
            "delay_ms": 1e3 * (lag + self.latency),
            "overshoot_percent": 100 * float(step.answer.max() - 1),
            "settling_time_ms": None if settling is None else 1e3 * settling,
        }

    def _noise(self, gain: float | None) -> dict[str, Any] | None:
        if self.noise is None:
            return None
        hertz, density = self.noise
        inside = (hertz >= _AUDIO_BAND[0]) & (hertz <= _AUDIO_BAND[1])
        rms = float(np.sqrt(density[inside].sum() * hertz[1])) * (self.volts or 1)
        middle = float(np.sqrt(density[(hertz >= 500) & (hertz <= 3000)].mean())) * (self.volts or 1)
        return {
            "rms": rms,
            "density_per_root_hz": middle,
            "equivalent_rms": rms / gain if gain else None,
            "equivalent_density_per_root_hz": middle / gain if gain else None,
        }


def measure_audio_chain(
    *sounds: PathLike, sensor: int | str = 2, reference: int | str = 1, full_scale: float | None = None
) -> AudioBench:
    """Gain, band, distortion, step response and noise of an audio chain, each from the stimulus that shows it.

    Parameters
    ----------
    *sounds : path
        WAV files that each hold the input and the output; or two mono files, which count as channels 1 and 2.
    sensor, reference : int or str
        The channels of the output and the input: a number from 1, "left" or "right".
    full_scale : float, optional
        The voltage [V] of a full-scale sample, on both channels. Without it, levels are shares of full scale.

    Returns
    -------
    AudioBench
        Its `summary()` has the figures, with None for each whose stimulus is missing.

    Examples
    --------
    >>> measure_audio_chain("bench.wav", sensor="right", reference="left").summary()["gain_db"]  # doctest: +SKIP
    19.7
    """
    numbers = [channel_number(name) for name in (reference, sensor)]
    if numbers[0] == numbers[1]:
        raise InputError("the sensor and the reference must be different channels")
    volts = None if full_scale is None else float(positive("the full scale", full_scale, "V"))
    files = [read_sound(path) for path in sounds]
    if sum(len(file.samples) / file.rate for file in files) > LONGEST:
        raise InputError(f"the recordings are over {LONGEST:g} s long; a bench test needs under a minute")
    warnings = [warning for file in files for warning in file.warnings]
    takes = [_side_by_side(files)] if all(file.channels == 1 for file in files) else files
    if takes[0].channels == 1:
        raise InputError(
            f"{takes[0].name} has one channel; give the chain's input too, as a second channel or file"
        )
    rate = max(take.rate for take in takes)
    if rate < SLOWEST_AUDIO:
        raise InputError(
            f"an audio bench test needs a rate of {SLOWEST_AUDIO:g} Hz at least, not {rate:g} Hz"
        )
    pairs, latency = [], 0.0
    for take in takes:
        given, heard = (_at_rate(take.channel(number), take.rate, rate) for number in numbers)
        lag = _latency(given, heard, rate, apart=len(files) > len(takes))
        latency = lag / rate or latency
        pairs.append(
            np.array(
                [
                    given[max(-lag, 0) : len(given) - max(lag, 0)],
                    heard[max(lag, 0) : len(heard) + min(lag, 0)],
                ]
            )
        )
        if np.count_nonzero(np.abs(take.channel(numbers[1])) >= 0.9999) > 10:
            warnings.append(
                f"The output in {take.name} reaches full scale, so the recorder may be what distorts."
            )
    given, heard = np.concatenate(pairs, axis=1)
    if len(given) < 2 * parts.BLOCK * rate:
        raise InputError(f"the input and the output must share {2 * parts.BLOCK:g} s at least")
    tones = parts.find_tones(given, heard, rate)
    overloaded = tones.block[tones.distortion > max(_OVERLOAD, 2 * tones.distortion.min(initial=1))]
    response = parts.audio_response(given, heard, rate, overloaded)
    step, noise = parts.audio_step(given, heard, rate), parts.quiet_spectrum(given, heard, rate)
    return AudioBench(rate, volts, latency, response, tones, step, noise, warnings)


def channel_number(name: int | str) -> int:
    """The number in 2, '2', 'ch2', 'channel_2' or 'right'."""
    text = str(name).strip().lower()
    match = re.fullmatch(r"(?:ch(?:annel)?[ _]?)?(\d{1,4})", {"left": "1", "right": "2"}.get(text, text))
    if not match:
        raise InputError(f"a WAV file's channel is a number from 1, left or right, not {str(name)[:40]!r}")
    return int(match[1])


def sound_as_log(sounds: Sequence[PathLike], start: float) -> xr.Dataset:
    """The files' channels as `channel_1` onward, from `start` [s] and at 2 kHz at most, to set beside a log."""
    joined = _side_by_side([read_sound(path) for path in sounds])
    rate = min(joined.rate, 2000.0)
    columns = {
        f"channel_{n}": _at_rate(joined.channel(n), joined.rate, rate) for n in range(1, joined.channels + 1)
    }
    time = start + np.arange(len(columns["channel_1"])) / rate
    return make_recording(
        time, columns, attrs={"source": joined.name, "warnings": "\n".join(joined.warnings)}
    )


def _side_by_side(files: Sequence[Sound]) -> Sound:
    rate = max(file.rate for file in files)
    columns = [_at_rate(column, file.rate, rate) for file in files for column in file.samples.T]
    longest = max(map(len, columns))
    samples = np.column_stack([np.pad(column, (0, longest - len(column))) for column in columns]).astype(
        np.float32
    )
    return Sound(
        samples, rate, " and ".join(file.name for file in files), sum((file.warnings for file in files), ())
    )


def _at_rate(samples: np.ndarray, rate: float, wanted: float) -> Floats:
    ratio = Fraction(round(wanted), round(rate))
    return signal.resample_poly(samples.astype(float), ratio.numerator, ratio.denominator, padtype="mean")


def _latency(given: Floats, heard: Floats, rate: float, *, apart: bool) -> int:
    """Samples by which to move the output. A lag under 0.2 ms within one file is the chain's own, and stays."""
    size = fft.next_fast_len(2 * len(given), real=True)
    cross = fft.rfft(heard - heard.mean(), size) * fft.rfft(given - given.mean(), size).conj()
    # Partial whitening keeps a long tone, which matches at every period, from deciding.
    likeness = np.abs(fft.irfft(cross / np.maximum(np.abs(cross), 1e-300) ** 0.7, size))
    lags = np.rint(fft.fftfreq(size, 1 / size)).astype(int)
    lag = int(lags[np.argmax(likeness * (np.abs(lags) < 0.8 * len(given)))])
    own = round(2e-4 * rate)
    if not apart and likeness[: own + 1].max() > 0.5 * likeness.max():
        return 0
    # The match peaks halfway up a step; stop where the answer to an impulse begins.
    rising = likeness[np.arange(lag - own, lag + 1)]
    return lag - own + int(np.argmax(rising > 0.05 * rising[-1]))
