"""A simulated person's ECG, pulses and chest signals, with every beat's times and pressures known."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from models.checks import DomainError, Floats, between, non_negative, positive
from models.constants import MMHG
from phantom.core.clocks import Clock
from phantom.io.recordings.channels import make_recording
from phantom.twin.heart import Beats, heartbeats

MOST_SAMPLES = 20_000_000
_FINE = 0.0005  # s; the step on which the shapes of waves are worked out
# All of these are assumed, with sizes usual at rest. A wave is (height, centre [s], SD [s]).
_ECG = (
    (0.12, -0.16, 0.022),
    (-0.1, -0.025, 0.007),
    (1.0, 0.0, 0.009),
    (-0.2, 0.026, 0.008),
    (0.28, 0.25, 0.042),
)
_ECTOPIC_ECG = ((1.1, 0.0, 0.02), (-0.5, 0.055, 0.022), (-0.35, 0.24, 0.05))
_EJECTION = ((1.0, 0.085, 0.036), (0.42, 0.215, 0.042), (0.2, 0.4, 0.045))  # forward, reflected, dicrotic
_ICG = ((0.12, -0.025, 0.012), (-0.4, 0.27, 0.035), (0.2, 0.4, 0.04))  # around the ejection wave; from B
_BCG = ((-0.6, 0.0, 0.018), (1.0, 0.075, 0.02), (-0.75, 0.15, 0.022), (0.25, 0.235, 0.03))  # from I
_B_TO_C, _B_TO_I = 0.06, 0.04
_RUN_OFF = 0.45  # s; the decay of pressure in diastole
_LAW_GAIN = -1000 * MMHG  # Pa/s: 1 mmHg more for each ms less of transit
_SITE_SHARE = 0.6  # of the transit to the PPG, at which pressure and diameter are taken
_LUMEN, _COMPLIANCE = 3e-3, 3e-6 / MMHG
_UNITS = {"ecg": "V"}


@dataclass(frozen=True, kw_only=True)
class Subject:
    """SI values. The pulse reaches the PPG `pre_ejection` + `transit` after the R peak.

    Pressure swings slowly by `swing` either way, and the transit time follows it along a straight line.
    `noise` is the SD of each channel's noise as a share of its beat's height.
    """

    heart_rate: float = 1.2
    rhythm: str = "breathing"
    systolic: float = 120 * MMHG
    diastolic: float = 80 * MMHG
    swing: float = 5 * MMHG
    pre_ejection: float = 0.08
    transit: float = 0.13
    noise: float = 0.01

    def __post_init__(self) -> None:
        between("the heart rate", self.heart_rate * 60, 29.9, 200.1, "a minute")
        positive("the diastolic pressure", self.diastolic / MMHG, "mmHg")
        positive("systolic minus diastolic pressure", (self.systolic - self.diastolic) / MMHG, "mmHg")
        between("the pre-ejection period", self.pre_ejection, 0.02, 0.25, "s")
        non_negative("the swing", self.swing / MMHG, "mmHg")
        between("the transit time", self.transit, self.swing / -_LAW_GAIN, 0.6, "s")
        non_negative("the noise", self.noise)


class PulseCase(NamedTuple):
    """The channels, and the truth with a row a beat. Both are on the recorder's own clock."""

    recording: xr.Dataset
    truth: xr.Dataset

    def summary(self) -> dict[str, Any]:
        """The truth over the whole recording, under the keys that `phantom pulse` uses."""
        time = self.truth["time"].values
        return {
            "truth_format_version": 1,
            "beats": len(time),
            "heart_rate_bpm": 60 / np.diff(time).mean() if len(time) > 1 else None,
            **{
                f"{name}_ms": 1e3 * float(self.truth[name].mean())
                for name in ("arrival_time", "transit_time", "r_to_b")
            },
            **{f"{name}_mmhg": float(self.truth[name].mean()) / MMHG for name in ("systolic", "diastolic")},
        }


def simulate_pulse(
    subject: Subject | None = None,
    *,
    duration: float = 60.0,
    rate: float = 250.0,
    seed: int | np.random.Generator = 0,
) -> PulseCase:
    """ECG, PPG, pressure, diameter, ICG, BCG and SCG of one person, for `duration` [s] at `rate` [Hz]."""
    subject, rng = subject or Subject(), np.random.default_rng(seed)
    time = _sample_times(duration, rate)
    lead_in = 4.0  # s; earlier beats are still running off when the recording starts
    heart = heartbeats(duration + lead_in, rate=subject.heart_rate, rhythm=subject.rhythm, seed=rng)
    beats = heart._replace(times=heart.times - lead_in)
    phase = 2 * np.pi * rng.random()

    def swing(when: Floats) -> Floats:
        return subject.swing * np.sin(2 * np.pi * when / 30 + phase)

    transit = subject.transit + swing(beats.times) / _LAW_GAIN
    ejection = beats.times + subject.pre_ejection
    site_feet, feet = ejection + _SITE_SHARE * transit, ejection + transit
    low, span = _steady_range(1 / subject.heart_rate)
    level = (_pulses(time, site_feet, beats.strengths) - low) / span
    pressure = subject.diastolic + (subject.systolic - subject.diastolic) * level + swing(time)
    pulses = {
        "pressure": pressure,
        "diameter": _LUMEN + _COMPLIANCE * (pressure - subject.diastolic),
        "ppg": (_pulses(time, feet, beats.strengths) - low) / span + 0.1 * np.sin(2 * np.pi * 0.25 * time),
    }
    return _case(time, time, beats, ejection, feet, site_feet, pulses, subject, rng, Clock())


def pulse_of_motion(
    motion: xr.Dataset,
    beat_times: ArrayLike,
    *,
    clock: Clock | None = None,
    duration: float | None = None,
    subject: Subject | None = None,
    rate: float = 250.0,
    seed: int | np.random.Generator = 0,
) -> PulseCase:
    """The same channels around a given `motion` (`pressure` and `diameter`), seen by a recorder with its own clock.

    `beat_times` [s, the motion's time] are the feet of its pulses, or anything within 0.15 s of them. The PPG
    follows the diameter. Of `subject`, only the delays and the noise are used.
    """
    subject, clock, rng = subject or Subject(), clock or Clock(), np.random.default_rng(seed)
    known = motion["time"].values
    own_time = _sample_times(duration or (known[-1] - clock.offset) / (1 + clock.skew), rate)
    time = clock.to_log(own_time)
    pulses = {name: np.interp(time, known, motion[name].values) for name in ("pressure", "diameter")}
    pulses["ppg"] = (pulses["diameter"] - pulses["diameter"].min()) / (np.ptp(pulses["diameter"]) or 1.0)
    site_feet, feet = (
        np.array(
            [
                _tangent_foot(known, motion[name].values, near)
                for near in np.sort(np.asarray(beat_times, float))
            ]
        )
        for name in ("pressure", "diameter")
    )
    ejection = feet - subject.transit
    beats = Beats(ejection - subject.pre_ejection, np.ones(len(feet)), np.zeros(len(feet), bool))
    return _case(own_time, time, beats, ejection, feet, site_feet, pulses, subject, rng, clock)


def _sample_times(duration: float, rate: float) -> Floats:
    count = round(float(positive("the duration", duration, "s") * between("the rate", rate, 19.9, 1e5, "Hz")))
    if not 2 <= count <= MOST_SAMPLES:
        raise DomainError(f"{duration:g} s at {rate:g} Hz must make 2 to {MOST_SAMPLES:,} samples")
    return np.arange(count) / rate


def _case(
    own_time: Floats,
    time: Floats,
    beats: Beats,
    ejection: Floats,
    feet: Floats,
    site_feet: Floats,
    pulses: dict[str, Floats],
    subject: Subject,
    rng: np.random.Generator,
    clock: Clock,
) -> PulseCase:
    channels = pulses | _chest(time, beats, ejection, fibrillating=subject.rhythm == "fibrillation")
    order = ("ecg", "ppg", "pressure", "diameter", "icg", "bcg", "scg")
    noisy = {
        name: channels[name] + subject.noise * np.ptp(channels[name]) * rng.standard_normal(len(time))
        for name in order
    }
    marks = {
        "time": beats.times,
        "b_point": ejection,
        "c_peak": ejection + _B_TO_C,
        "scg_opening": ejection,
        "bcg_i": ejection + _B_TO_I,
        "bcg_j": ejection + _B_TO_I + _BCG[1][1],
        "pressure_foot": site_feet,
        "ppg_foot": feet,
    }
    own = {name: (when - clock.offset) / (1 + clock.skew) for name, when in marks.items()}
    own |= {
        "r_to_b": own["b_point"] - own["time"],
        "arrival_time": own["ppg_foot"] - own["time"],
        "transit_time": own["ppg_foot"] - own["b_point"],
    }
    columns = own | _beat_pressures(time, pulses["pressure"], site_feet) | {"ectopic": beats.ectopic}
    inside = (own["time"] >= 0) & (own["time"] <= own_time[-1])
    units = dict.fromkeys(own, "s") | {"systolic": "Pa", "diastolic": "Pa"}
    rows = {name: values[inside] for name, values in columns.items()}
    return PulseCase(
        make_recording(own_time, noisy, units=_UNITS, attrs={"source": "simulated pulse"}),
        make_recording(rows.pop("time"), rows, units=units),
    )


def _beat_pressures(time: Floats, pressure: Floats, feet: Floats) -> dict[str, Floats]:
    systolic, diastolic = np.full((2, len(feet)), np.nan)
    for beat, (start, foot, stop) in enumerate(np.searchsorted(time, feet[:, None] + [-0.1, 0.03, 0.3])):
        if 0 < start < foot < stop < len(time):
            systolic[beat], diastolic[beat] = pressure[foot:stop].max(), pressure[start:foot].min()
    return {"systolic": systolic, "diastolic": diastolic}


def _chest(time: Floats, beats: Beats, ejection: Floats, *, fibrillating: bool) -> dict[str, Floats]:
    lag = np.arange(-0.3, 0.7, _FINE)
    rise = np.clip(lag / _B_TO_C, 0, 1) - np.clip((lag - _B_TO_C) / 0.16, 0, 1)
    icg = np.sin(np.pi / 2 * rise) ** 2 + _waves(lag, _ICG)
    scg = sum(
        height * np.exp(-(((lag - at) / 0.025) ** 2) / 2) * np.cos(2 * np.pi * 22 * (lag - at))
        for height, at in ((1.0, 0.0), (0.45, 0.29))  # the aortic valve opens, then shuts
    )
    ecg = _train(time, beats.times, ~beats.ectopic, lag, _waves(lag, _ECG[1:] if fibrillating else _ECG))
    if fibrillating:  # the atria make a small wave of wandering frequency in place of the P wave
        ecg += 0.03 * np.sin(2 * np.pi * 6.3 * time + 3 * np.sin(1.7 * time))
    ecg += _train(time, beats.times, beats.ectopic, lag, _waves(lag, _ECTOPIC_ECG))
    return {
        "ecg": 1e-3 * ecg,
        "icg": _train(time, ejection, beats.strengths, lag, icg),
        "bcg": _train(time, ejection + _B_TO_I, beats.strengths, lag, _waves(lag, _BCG)),
        "scg": _train(time, ejection, beats.strengths, lag, np.asarray(scg)),
    }


def _waves(lag: Floats, waves: tuple[tuple[float, float, float], ...]) -> Floats:
    return np.sum([height * np.exp(-(((lag - at) / width) ** 2) / 2) for height, at, width in waves], axis=0)


def _train(time: Floats, starts: Floats, heights: ArrayLike, lag: Floats, shape: Floats) -> Floats:
    """One `shape` at each start, added up."""
    total = np.zeros(len(time))
    spans = np.searchsorted(time, starts[:, None] + lag[[0, -1]])
    for start, height, (first, last) in zip(starts, np.asarray(heights, float), spans, strict=True):
        if height:
            total[first:last] += height * np.interp(time[first:last] - start, lag, shape)
    return total


@cache
def _pulse_shape() -> tuple[Floats, Floats]:
    """Waves on top of a draining reservoir, over the lag from the pulse's tangent foot."""
    lag = np.arange(-0.1, 4.0, _FINE)
    waves = _waves(lag, _EJECTION)
    shape = waves + lfilter([3.0 * _FINE], [1, -np.exp(-_FINE / _RUN_OFF)], waves)
    return lag - _tangent_foot(lag, shape, 0.0), shape


def _pulses(time: Floats, feet: Floats, heights: Floats) -> Floats:
    return _train(time, feet, heights, *_pulse_shape())


def _steady_range(period: float) -> tuple[float, float]:
    """The lowest value and the span of an endless, even train of pulses."""
    feet = period * np.arange(-round(4 / period), 2, dtype=np.float64)
    cycle = _pulses(np.arange(0, period, _FINE), feet, np.ones(len(feet)))
    return float(cycle.min()), float(np.ptp(cycle))


def _tangent_foot(time: Floats, values: Floats, near: float) -> float:
    """The true foot of a noiseless pulse: where its steepest tangent meets the lowest level before it."""
    window = slice(*np.searchsorted(time, [near - 0.15, near + 0.3]))
    time, values = time[window], values[window]
    slopes = np.diff(values) / np.diff(time)
    if not len(slopes) or slopes.max() <= 0:
        return near
    steepest = slopes.argmax()
    return float(time[steepest] - (values[steepest] - values[: steepest + 1].min()) / slopes[steepest])
