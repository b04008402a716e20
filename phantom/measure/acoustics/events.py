"""Short sounds in a recording, and where each falls in the cycle of a logged signal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft, signal, stats

from models.checks import Floats, between
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import warnings_of
from phantom.core.results import Result, entries
from phantom.core.units import display_unit
from phantom.io.recordings.channels import channel_series, make_recording, require_clock
from phantom.io.recordings.options import ReadOptions
from phantom.io.recordings.read import read_recording
from phantom.io.recordings.write import shown_values
from phantom.io.sound import Sound, read_sound
from phantom.measure.acoustics.cycles import CycleSpans, find_cycles, mean_phase, phase_groups, wrapped
from phantom.numerics.filters import band_pass, resample_evenly
from phantom.numerics.fitting import around
from phantom.numerics.series import Indices, runs

MOST_EVENTS = 100_000
_BLOCK = 2**19  # samples filtered at a time
_FAINTEST = 3e-4  # the least background, as a share of the loudest event; digital silence has none
_MOST_SKEW = 5e-3  # a board's ceramic resonator; crystals stay within 1e-4
_UNITS = {"onset": "s", "duration": "s", "centroid": "Hz", "band_low": "Hz", "band_high": "Hz"}
_COLUMNS = ("onset", "duration", "peak", "energy_db", "centroid", "band_low", "band_high")


@dataclass(frozen=True, repr=False)
class SoundEvents(Result):
    """`events` is a recording with a row for each event, on the log's clock. `groups` holds the rows that repeat.

    `envelope` is the band's, at `rate` [Hz] from `start` [s]; `threshold` is in its unit, full scale.
    """

    events: xr.Dataset
    envelope: NDArray[np.float32]
    rate: float
    start: float
    threshold: float
    band: tuple[float, float]
    log: xr.DataArray | None
    cycles: CycleSpans | None
    groups: list[Indices]
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        columns = {"time_s": self.events["time"].values}
        for name, column in self.events.items():
            unit = column.attrs.get("units", "")
            key = f"{name}_{unit.lower()}" if name in _UNITS else str(name)
            columns[key] = shown_values(column.values, unit)
        listed = [
            {key: None if np.isnan(value) else value for key, value in zip(columns, row, strict=True)}
            for row in np.column_stack(list(columns.values())).tolist()
        ]
        count = None if self.cycles is None else len(self.cycles.starts)
        placed = int(np.isfinite(self.events["phase"]).sum()) if count else 0
        return {
            "count": len(listed),
            "band_hz": list(self.band),
            "threshold_db": 20 * float(np.log10(self.threshold)),
            "cycle_channel": None if self.log is None else self.log.name,
            "level_unit": None if self.log is None else display_unit(self.log.attrs["units"]),
            "cycles": count,
            "events_per_cycle": placed / count if count else None,
            "repeating_percent": 100 * sum(map(len, self.groups)) / placed if placed else None,
            "groups": [self._group(rows, count) for rows in self.groups] if count else None,
            "events": listed,
            "warnings": list(self.warnings),
        }

    def _group(self, rows: Indices, cycles: int) -> dict[str, Any]:
        group = self.events.isel(time=rows)
        centre = mean_phase(group["phase"].values)
        apart = wrapped(group["phase"].values - centre)
        scatter = float(apart.std(ddof=1))
        # An event just before a cycle's start belongs with those just after it.
        turns = np.rint(group["cycle"].values + group["phase"].values - centre)
        level = shown_values(group["level"].values, group["level"].attrs["units"])
        mean = around(centre, stats.t.ppf(0.975, len(rows) - 1) * scatter / np.sqrt(len(rows)))
        return {
            "events": len(rows),
            "cycles_percent": min(100 * len(np.unique(turns)) / cycles, 100.0),
            **entries("phase_percent", mean, 100),
            "phase_sd_percent": 100 * scatter,
            "level": float(np.nanmean(level)),
            "level_sd": float(np.nanstd(level, ddof=1)),
            "energy_db": float(group["energy_db"].mean()),
            "energy_sd_db": float(group["energy_db"].std(ddof=1)),
            "centroid_hz": float(group["centroid"].median()),
        }


def find_sound_events(
    sound: PathLike,
    log: PathLike | xr.Dataset | None = None,
    *,
    cycle: str | None = None,
    offset: float | None = None,
    skew: float = 0.0,
    band: tuple[float, float] = (1e3, 15e3),
    threshold: float = 8.0,
    gap: float = 0.02,
    channel: int | None = None,
    reading: ReadOptions | None = None,
) -> SoundEvents:
    """Find clicks and other short sounds, place each in a logged cycle, and say how well they repeat.

    Parameters
    ----------
    sound : path
        A WAV file.
    log : path or xarray.Dataset, optional
        The pressure, angle or other slow signal. Without it there are no phases.
    cycle : str, optional
        The log's channel; by default `pressure`, `angle` or its only one.
    offset : float, optional
        The log's time at the sound's first sample [s]. Without it both start together, and a warning says so.
    skew : float
        How much faster the log's clock runs: log time = offset + sound time x (1 + skew).
    band : (float, float)
        The band [Hz] in which to listen. Korotkoff sounds need about (20, 300).
    threshold : float
        The least peak of the envelope, as a multiple of its median.
    gap : float
        The least time between two events [s].
    channel : int, optional
        The sound's channel, from 1; by default the loudest.
    reading : ReadOptions, optional
        How to read the log.

    Returns
    -------
    SoundEvents
        `events` has each one's time [s], energy [dB re 1 full scale^2 s], band [Hz], phase (0 to 1) and the log's
        level there. `summary()` adds the groups that repeat.

    Examples
    --------
    >>> found = find_sound_events("knee.wav", "angle.csv", offset=1.2)  # doctest: +SKIP
    >>> [round(group["phase_percent"]) for group in found.summary()["groups"]]  # doctest: +SKIP
    [30, 72]
    """
    between("the threshold", threshold, 2, 1e4)
    between("the skew", 1e6 * skew, -1e5, 1e5, "ppm")
    between("the gap", gap, 0, 60, "s")
    if log is None and cycle is not None:
        raise InputError("--cycle names a channel of a log; give the log after the sound file")
    heard = read_sound(sound)
    band = (band[0], min(band[1], 0.45 * heard.rate))
    if not 1 <= band[0] < band[1]:
        raise InputError(
            f"--low must be from 1 Hz to under {band[1]:g} Hz, for this --high and {heard.rate:g} Hz of rate"
        )
    if len(heard.samples) < max(20 * heard.rate / band[0], 64):
        raise InputError(f"{sound} is too short: it must hold 20 periods of {band[0]:g} Hz")
    number, warnings = _choose_channel(heard, channel)
    filtered, envelope = _envelope(heard.channel(number), heard.rate, band)
    sounding = np.flatnonzero(heard.channel(number)[::16])
    if not len(sounding):
        raise InputError(f"channel {number} of {sound} is silent")
    background = float(np.median(envelope[16 * sounding[0] : 16 * sounding[-1] + 1]))
    height = threshold * max(background, _FAINTEST * float(envelope.max()), 1e-9)
    spans = _spans(envelope, height, gap * heard.rate)
    rows = np.array([_measure(filtered, first, stop, heard.rate) for first, _, stop in spans]).reshape(
        -1, len(_COLUMNS)
    )
    if not len(rows):
        warnings.append(
            f"No event stands out from {band[0]:g} to {band[1]:g} Hz; --low and --high set the band."
        )

    series = None if log is None else _cycle_channel(log, cycle, reading, warnings)
    start = offset or 0.0
    if series is not None and offset is None:
        start = float(series.attrs["first_time"])
        warnings.append(
            "The sound and the log are taken to start together; if not, give --offset, or phases are wrong."
        )
    rate = heard.rate / (1 + skew)  # on the log's clock
    time = start + spans[:, 1] / rate
    columns, units = dict(zip(_COLUMNS, rows.T, strict=True)), dict(_UNITS)
    columns["onset"] = start + columns["onset"] * (1 + skew)
    columns |= {name: np.full(len(time), np.nan) for name in ("cycle", "phase", "level")}
    cycles = None
    if series is None:
        warnings.append("Phases and repeatability are unknown without a log.")
    else:
        cycles = _heard_cycles(series, start, start + len(envelope) / rate, warnings)
        columns["cycle"], columns["phase"] = cycles.locate(time)
        columns["level"] = np.interp(time, series["time"].values, series.values, np.nan, np.nan)
        units["level"] = series.attrs["units"]
    groups = phase_groups(columns["phase"])
    if groups and cycles is not None:
        largest = max(groups, key=len)
        warnings += _drift(time[largest], columns["phase"][largest], cycles, skew)
    events = make_recording(time, columns, units=units, attrs={"sound_events_version": 1})
    return SoundEvents(events, envelope, rate, start, height, band, series, cycles, groups, warnings)


def _drift(time: Floats, phase: Floats, cycles: CycleSpans, skew: float) -> list[str]:
    """A warning where a group slides through the cycle as steadily and slowly as two clocks part.

    It is not corrected unasked, since the event itself may be what moves.
    """
    period = float(np.median(cycles.stops - cycles.starts))
    line = stats.linregress(time, period * wrapped(phase - mean_phase(phase)))
    slide = line.slope * np.ptp(time)
    if line.pvalue > 1e-4 or abs(line.slope) > _MOST_SKEW or abs(slide) < 0.002 * period:
        return []
    return [
        f"The largest group slides by {1e3 * slide:+.0f} ms through the cycle over the recording, which adds to its "
        f"scatter. If that is the two clocks, add --skew {1e6 * (skew - line.slope):.0f}."
    ]


def _choose_channel(heard: Sound, channel: int | None) -> tuple[int, list[str]]:
    warnings = list(heard.warnings)
    if channel is None:
        channel = 1 + int(np.ptp(heard.samples, axis=0).argmax())
        if heard.channels > 1:
            warnings.append(
                f"Channel {channel}, the loudest of {heard.channels}, was used; --channel picks another."
            )
    if heard.clipped(channel):
        warnings.append("The sound is clipped, so loud events have too little energy and too wide a band.")
    return channel, warnings


def _envelope(
    samples: NDArray[np.float32], rate: float, band: tuple[float, float]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The band-passed sound and its Hilbert envelope, made in overlapping blocks to spare memory."""
    margin = round(20 * rate / min(band[0], band[1] - band[0]))
    filtered, envelope = np.empty_like(samples), np.empty_like(samples)
    for first in range(0, len(samples), _BLOCK):
        lead = min(margin, first)
        piece = band_pass(samples[first - lead : first + _BLOCK + margin], rate, *band, order=4)
        kept = slice(lead, min(lead + _BLOCK, len(piece)))
        filtered[first : first + _BLOCK] = piece[kept]
        envelope[first : first + _BLOCK] = np.abs(
            signal.hilbert(piece, fft.next_fast_len(len(piece) + lead))[kept]
        )
    # The filter rings where the recording starts and stops.
    edge = round(2 * rate / band[0])
    envelope[:edge] = envelope[-edge:] = 0
    return filtered, envelope


def _spans(envelope: NDArray[np.float32], height: float, gap: float) -> Indices:
    """The first sample, the peak and the stop of each event. A creak that never falls quiet is one event."""
    loud = runs(envelope > height / 2)
    if not len(loud):
        return np.empty((0, 3), np.intp)
    parted = loud[1:, 0] - loud[:-1, 1] > gap / 4
    starts, stops = loud[np.append(True, parted), 0], loud[np.append(parted, True), 1]
    strong = np.maximum.reduceat(envelope, starts) > height
    if strong.sum() > MOST_EVENTS:
        raise InputError(
            f"there are over {MOST_EVENTS:,} events; raise --threshold or --gap, or cut the recording"
        )
    spans: list[list[int]] = []
    for start, stop in zip(starts[strong].tolist(), stops[strong].tolist(), strict=True):
        peak = start + int(envelope[start:stop].argmax())
        if spans and peak - spans[-1][1] < gap:
            spans[-1][1:] = max(spans[-1][1], peak, key=lambda index: envelope[index]), stop
        else:
            spans.append([start, peak, stop])
    return np.array(spans, np.intp).reshape(-1, 3)


def _measure(filtered: NDArray[np.float32], start: int, stop: int, rate: float) -> tuple[float, ...]:
    """One event's values, in the order of `_COLUMNS`. The background just before it is taken off."""
    margin = (stop - start) // 4 + 8
    first = max(start - margin, 0)
    piece = filtered[first : stop + margin].astype(float)
    before = filtered[max(first - len(piece), 0) : first].astype(float)
    quiet = float(np.median(before**2)) / 0.4549 if len(before) else 0.0  # the median of chi-squared
    energy = max(np.sum(piece**2) - quiet * len(piece), 0.1 * np.sum(piece**2)) / rate
    hertz, power = signal.periodogram(piece, rate, ("tukey", 0.2), max(4 * len(piece), 256))
    low, high = np.interp([0.05, 0.95], np.cumsum(power) / power.sum(), hertz)
    centroid = power @ hertz / power.sum()
    return (
        start / rate,
        (stop - start) / rate,
        np.abs(piece).max(),
        10 * np.log10(energy),
        centroid,
        low,
        high,
    )


def _cycle_channel(
    log: PathLike | xr.Dataset, name: str | None, reading: ReadOptions | None, warnings: list[str]
) -> xr.DataArray:
    recording = require_clock(log if isinstance(log, xr.Dataset) else read_recording(log, reading))
    warnings += warnings_of(recording.attrs)
    names = [str(key) for key, column in recording.items() if column.dtype.kind in "fiu"]
    if name is None:
        likely = (
            [key for key in names if key == "pressure"]
            or [key for key in names if "angle" in key.lower()]
            or names
        )
    else:
        likely = [
            key
            for key in names
            if name.lower() in (key.lower(), recording[key].attrs.get("column", "").lower())
        ]
    if len(likely) != 1:
        raise InputError(f"name the log's cycle with --cycle, as one of: {', '.join(names[:20])}")
    series = channel_series(recording, likely[0])
    if np.isfinite(series[1]).sum() < 8:
        raise InputError(f"{likely[0]} has fewer than 8 valid samples")
    time, values, rate = resample_evenly(*series)
    attrs = {"units": recording[likely[0]].attrs.get("units", ""), "rate": rate, "first_time": series[0][0]}
    return xr.DataArray(values, {"time": time}, name=likely[0], attrs=attrs)


def _heard_cycles(series: xr.DataArray, start: float, stop: float, warnings: list[str]) -> CycleSpans:
    """The log's cycles that lie wholly within the sound."""
    time = series["time"].values
    if start >= time[-1] or stop <= time[0]:
        raise InputError(
            f"the sound, from {start:g} to {stop:g} s, lies outside the log's {time[0]:g} to {time[-1]:g} s; "
            "check --offset"
        )
    cycles = find_cycles(time, series.values, series.attrs["rate"])
    heard = (cycles.starts >= start) & (cycles.stops <= stop)
    if not heard.any():
        warnings.append(
            f"Phases and repeatability are unknown: {series.name} has no whole cycle during the sound."
        )
    elif heard.sum() < 4:
        warnings.append("Fewer than four whole cycles were heard, too few to show that an event repeats.")
    return CycleSpans(cycles.starts[heard], cycles.stops[heard])
