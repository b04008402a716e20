"""Choosing the good channels of a PPG array, window by window (Conant 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.results import Result
from phantom.io.recordings.channels import SI_UNITS, make_recording
from phantom.measure.pulse.beats.pulses import find_pulses
from phantom.measure.pulse.beats.train import Train, likeness
from phantom.measure.pulse.channels import KINDS, usable_trace, warnings_without_hints
from phantom.measure.pulse.trace import Trace

WINDOW = 4.0  # s; windows overlap by half
GOOD_SCORE = 0.9
_BAND = (0.3, 20.0)  # Hz


def window_scores(train: Train, centres: Floats) -> Floats:
    """How well a channel's own beats repeat in the window around each centre [s], from 0 to 1.

    Each moment takes the correlation of the nearest beat with the mean of the others, noise up to 20 Hz
    included, or zero if no beat is near. The score is the median over the window. No shape is assumed.
    """
    if len(train.time) < 3:
        return np.zeros(len(centres))
    period = float(np.quantile(np.diff(train.time), 0.25))
    wave = train.trace.band(0.4 / period, _BAND[1])
    alike = likeness(wave.around(train.time, np.linspace(-0.25, 0.6, 60) * period))
    moments = centres[:, None] + np.linspace(-WINDOW / 2, WINDOW / 2, 21)
    nearest = np.searchsorted((train.time[1:] + train.time[:-1]) / 2, moments)
    usable = (np.abs(train.time[nearest] - moments) < 1.2 * period) & ~train.clipped[nearest]
    return np.median(
        np.where(usable & np.isfinite(wave.at(moments)), np.maximum(alike[nearest], 0), 0), axis=1
    )


@dataclass(frozen=True, repr=False)
class ChannelChoice(Result):
    """Each channel's `scores` in the windows at `centres` [s], and the `combined` pulse."""

    centres: Floats
    scores: dict[str, Floats]
    inverted: list[str]
    combined: Trace
    warnings: list[str]

    def recording(self) -> xr.Dataset:
        return make_recording(self.combined.time, {"ppg": self.combined.values})

    def summary(self) -> dict[str, Any]:
        shares = {name: float(np.mean(score > GOOD_SCORE)) for name, score in self.scores.items()}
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


def choose_channels(recording: xr.Dataset, channels: Sequence[str] = ()) -> ChannelChoice:
    """Judge `channels`, by default all that are not known as something else, and add up the good ones."""
    names = list(dict.fromkeys(channels)) or _array_names(recording)
    warnings = warnings_without_hints(recording)
    traces = {name: usable_trace(recording, name) for name in names}
    clock = max(traces.values(), key=lambda trace: trace.rate)
    if clock.end - clock.start < WINDOW + 0.1:
        raise InputError(f"judging a channel takes more than {WINDOW:g} s of signal")
    first, last = clock.start + WINDOW / 2, clock.time[-1] - WINDOW / 2
    centres = np.linspace(first, last, round((last - first) / (WINDOW / 2)) + 1)
    trains = {name: find_pulses(trace) for name, trace in traces.items()}
    scores = {name: window_scores(train, centres) for name, train in trains.items()}
    total, weights = np.zeros((2, len(clock.values)))
    inverted = []
    for name in sorted(names, key=lambda name: -scores[name].mean()):
        # A channel fades in over the middle of its good windows, so that a change of channels leaves no step.
        values = trains[name].trace.band(*_BAND).at(clock.time)
        weight = np.interp(clock.time, centres, scores[name] > GOOD_SCORE) * np.isfinite(values)
        if weight.any():
            values = weight * np.nan_to_num(values) / (np.median(np.abs(values[weight > 0])) or 1.0)
            # A nearly symmetric pulse does not show which way is up, and must not cancel the better channels.
            opposed = bool(values @ total < 0)
            total += -values if opposed else values
            weights += weight
            inverted += [name] * (opposed != trains[name].inverted)
    combined = np.divide(total, weights, out=np.full(len(total), np.nan), where=weights > 0)
    if np.isnan(combined).any():
        warnings.append(
            f"No channel is good for {np.isnan(combined).mean():.0%} of the time, which is left empty."
        )
    return ChannelChoice(centres, scores, inverted, Trace(combined, clock.rate, clock.start), warnings)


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
