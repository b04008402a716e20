"""Choosing the good channels of a PPG array, window by window (Conant 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.special import entr, expit

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.results import Result
from phantom.io.recordings.channels import SI_UNITS, make_recording
from phantom.measure.pulse.beats.defects import without_defects
from phantom.measure.pulse.beats.pulses import PULSE_BAND, falls_faster
from phantom.measure.pulse.beats.train import skewness
from phantom.measure.pulse.channels import KINDS, usable_trace, warnings_without_hints
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Mask
from phantom.twin.ppg_array import array_channels

WINDOW = 4.0  # s; windows overlap by half
_RATE = 40.0  # Hz, for the features
_LAGS = np.arange(-WINDOW / 2, WINDOW / 2 - 1e-9, 1 / _RATE)


def window_features(trace: Trace, centres: Floats) -> Floats:
    """A row for each window; NaN where it has a gap. No feature depends on the signal's size or sign.

    They are: how well the window repeats, its spectral entropy, how lopsided its slope is, the kurtosis of
    that slope, how much its size varies, and the share of its power above the pulse's band.
    """
    rows = trace.band(*PULSE_BAND).around(centres, _LAGS)
    wide = trace.band(PULSE_BAND[0], 0.45 * _RATE).around(centres, _LAGS)
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = rows - rows.mean(axis=1, keepdims=True)
        power = np.abs(np.fft.rfft(rows, 2 * len(_LAGS))) ** 2
        repeats = np.fft.irfft(power)[:, : round(1.8 * _RATE)] / np.linspace(1, 0.55, round(1.8 * _RATE))
        slope = np.diff(rows, axis=1)
        halves = np.ptp(rows.reshape(len(rows), 2, -1), axis=2)
        features = np.column_stack(
            [
                repeats[:, round(0.33 * _RATE) :].max(axis=1) / repeats[:, 0],
                entr(power / power.sum(axis=1, keepdims=True)).sum(axis=1),
                np.minimum(np.abs(skewness(slope)), 1.0),
                np.log(np.mean(slope**4, axis=1) / np.mean(slope**2, axis=1) ** 2),
                halves.min(axis=1) / halves.max(axis=1),
                np.minimum((wide - rows).std(axis=1) / wide.std(axis=1), 1.0),
            ]
        )
    return np.where(np.isfinite(features).all(axis=1, keepdims=True), features, np.nan)


@dataclass(frozen=True)
class ChannelClassifier:
    """A logistic model over `window_features`."""

    centre: Floats
    scale: Floats
    weights: Floats

    @classmethod
    def fit(cls, features: Floats, good: Mask) -> Self:
        """Fit by Newton's method, with a light penalty that keeps separable classes finite."""
        known = np.isfinite(features).all(axis=1)
        features, good = features[known], good[known]
        if good.all() or not good.any():
            raise InputError("a classifier needs both good and bad windows to learn from")
        centre, scale = features.mean(axis=0), features.std(axis=0) + 1e-12
        design = np.column_stack([(features - centre) / scale, np.ones(len(features))])
        weights = np.zeros(design.shape[1])
        for _ in range(25):
            chance = expit(design @ weights)
            curvature = (design.T * (chance * (1 - chance))) @ design + np.eye(len(weights))
            weights += np.linalg.solve(curvature, design.T @ (good - chance) - weights)
        return cls(centre, scale, weights)

    def chance(self, features: Floats) -> Floats:
        """The chance that each window is good; zero where it has a gap."""
        return np.nan_to_num(
            expit((features - self.centre) / self.scale @ self.weights[:-1] + self.weights[-1])
        )


def simulated_windows(people: int, seed: int) -> tuple[Floats, Mask]:
    """Features of simulated windows, and whether each correlates with its clean pulse by more than 0.9."""
    rng, rate, centres = np.random.default_rng(seed), 80.0, np.array([3.0, 7.0])
    features, good = [], []
    for _ in range(people):
        pulse, channels = array_channels(np.geomspace(0.02, 20, 6), duration=10.0, rate=rate, seed=rng)
        clean = Trace(pulse, rate).band(*PULSE_BAND).around(centres, _LAGS)
        for channel in channels:
            seen = Trace(channel, rate).band(*PULSE_BAND).around(centres, _LAGS)
            features.append(window_features(Trace(channel, rate), centres))
            good += [np.corrcoef(one, other)[0, 1] > 0.9 for one, other in zip(clean, seen, strict=True)]
    return np.concatenate(features), np.array(good)


@cache
def default_classifier() -> ChannelClassifier:
    """Trained on simulated windows, the same each time: Conant's labelled ones were not published."""
    return ChannelClassifier.fit(*simulated_windows(60, seed=0))


@dataclass(frozen=True, repr=False)
class ChannelChoice(Result):
    """Each channel's `chances` of being good in the windows at `centres` [s], and the `combined` pulse."""

    centres: Floats
    chances: dict[str, Floats]
    inverted: list[str]
    combined: Trace
    warnings: list[str]

    def recording(self) -> xr.Dataset:
        return make_recording(self.combined.time, {"ppg": self.combined.values})

    def summary(self) -> dict[str, Any]:
        shares = {name: float(np.mean(chance > 0.5)) for name, chance in self.chances.items()}
        return {
            "windows": len(self.centres),
            "good_channels": [name for name, share in shares.items() if share > 0.5],
            "covered_percent": 100 * float(np.isfinite(self.combined.values).mean()),
            "channels": {
                name: {"good_percent": 100 * share, "inverted": name in self.inverted}
                for name, share in shares.items()
            },
            "warnings": self.warnings,
        }


def choose_channels(
    recording: xr.Dataset, channels: Sequence[str] = (), classifier: ChannelClassifier | None = None
) -> ChannelChoice:
    """Judge `channels`, by default all that are not known as something else, and add up the good ones."""
    names = list(dict.fromkeys(channels)) or _array_names(recording)
    warnings = warnings_without_hints(recording)
    traces = {name: without_defects(usable_trace(recording, name))[0] for name in names}
    clock = max(traces.values(), key=lambda trace: trace.rate)
    if clock.end - clock.start < WINDOW + 0.1:
        raise InputError(f"judging a channel takes more than {WINDOW:g} s of signal")
    first, last = clock.start + WINDOW / 2, clock.time[-1] - WINDOW / 2
    centres = np.linspace(first, last, round((last - first) / (WINDOW / 2)) + 1)
    classifier = classifier or default_classifier()
    chances = {name: classifier.chance(window_features(trace, centres)) for name, trace in traces.items()}
    inverted = [name for name, trace in traces.items() if (chances[name] > 0.5).any() and falls_faster(trace)]
    total, weights = np.zeros((2, len(clock.values)))
    for name, trace in traces.items():
        # A channel fades in over the middle of its good windows, so that a change of channels leaves no step.
        values = trace.band(0.3, 20.0).at(clock.time) * (-1 if name in inverted else 1)
        weight = np.interp(clock.time, centres, chances[name] > 0.5) * np.isfinite(values)
        if weight.any():
            total += weight * np.nan_to_num(values) / (np.median(np.abs(values[weight > 0])) or 1.0)
            weights += weight
    combined = np.divide(total, weights, out=np.full(len(total), np.nan), where=weights > 0)
    if np.isnan(combined).any():
        warnings.append(
            f"No channel is good for {np.isnan(combined).mean():.0%} of the time, which is left empty."
        )
    return ChannelChoice(centres, chances, inverted, Trace(combined, clock.rate, clock.start), warnings)


def _array_names(recording: xr.Dataset) -> list[str]:
    others = {*KINDS, *SI_UNITS, "drive"} - {"ppg"}
    names = [
        str(name)
        for name, values in recording.items()
        if name not in others and values.dtype.kind == "f" and values.count() >= 8
    ]
    labelled = [name for name in names if "ppg" in name.lower()]
    if not names:
        raise InputError("no column can be a PPG channel; name them with --channel")
    return labelled if len(labelled) > 1 else names
