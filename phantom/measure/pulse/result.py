"""What a pulse analysis found, and why the rest is unknown."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.results import Estimate, Result, entries
from phantom.core.units import display_unit, from_si
from phantom.measure.pulse.beats.defects import Stretch
from phantom.measure.pulse.beats.shape import LEVELS, SHAPE_RATIOS
from phantom.measure.pulse.beats.train import Train
from phantom.measure.pulse.options import PulseOptions
from phantom.measure.pulse.rate import mean_rate
from phantom.measure.pulse.rhythm import Rhythm, autocorrelation_area, judge_rhythm
from phantom.measure.pulse.table import MEASURED_UNITS, BeatTable
from phantom.measure.pulse.timing.pairing import typical
from phantom.measure.pulse.trace import Trace

_MS = 1e3
_FEWEST_BEATS = 8
_MOST_LISTED = 50  # stretches of one kind
_LONGEST_ARRIVAL = 0.45  # s; even the toe is reached sooner
_INTERVALS = {
    "icg": ("pre_ejection_period", "r_to_b", "r_to_b_seeberg"),
    "bcg": ("r_to_i", "r_to_j", "i_to_j"),
    "scg": ("r_to_opening",),
}
Summary = dict[str, Any]


@dataclass(frozen=True, repr=False)
class PulseAnalysis(Result):
    """`beats` is the table with a row a beat, and `traces` holds each channel as it was analysed."""

    table: BeatTable
    trains: dict[str, Train]
    traces: dict[str, Trace]
    stretches: dict[str, list[Stretch]]
    inverted: set[str]
    arrival_channel: str | None
    near_mark: str | None
    options: PulseOptions
    warnings: list[str]

    @cached_property
    def beats(self) -> xr.Dataset:
        return self.table.recording()

    def pulse_to_save(self) -> Train:
        """The channel whose beat best drives the rig: one that the user named, else a pressure, else any pulse."""
        names = [*self.options.channels, "abp", "pressure", *self.table.pulses]
        name = next((name for name in names if name in self.table.pulses), None)
        if name is None:
            raise InputError("saving a beat takes a pressure, diameter or PPG channel")
        return self.trains[name]

    def summary(self) -> Summary:
        warnings = list(self.warnings)
        rhythm = self._rhythm(warnings)
        sites = self._sites(warnings)
        return {
            "beats": len(self.table.time),
            "heart_rate_bpm": self._heart_rate(warnings),
            "fibrillation": rhythm.pop("fibrillation"),
            **self._arrival(warnings),
            **self._transit(sites, warnings),
            **sites,
            "reference_channel": self.table.reference,
            "rhythm": rhythm,
            "channels": {name: self._channel(name, warnings) for name in self.traces},
            "warnings": warnings,
        }

    def _heart_rate(self, warnings: list[str]) -> float | None:
        rate = mean_rate(self.trains[self.table.reference])
        warnings += filter(None, [rate.remark])
        return rate.per_minute

    def _rhythm(self, warnings: list[str]) -> Summary:
        able = [
            name
            for name in dict.fromkeys([self.table.reference, *self.table.pulses])
            if name not in _INTERVALS
        ]
        judged = {name: judge_rhythm(self.trains[name]) for name in able}
        name = next((name for name in able if judged[name].fibrillation is not None), next(iter(able), None))
        rhythm = judged[name] if name else Rhythm(doubt="it takes an ECG or a pulse")
        if rhythm.fibrillation is None:
            warnings.append(f"The rhythm is unknown: {rhythm.doubt}.")
        elif rhythm.fibrillation and self.table.reference != "ecg":
            warnings.append(
                "In fibrillation some beats make no pulse, so the heart may be faster than its pulse."
            )
        if 0 < rhythm.fibrillating_share < 1:
            warnings.append(
                f"{rhythm.fibrillating_share:.0%} of the recording looks like fibrillation, not the rest."
            )
        pulse = next((self.trains[name] for name in self.table.pulses if len(self.trains[name].time)), None)
        return {
            "fibrillation": rhythm.fibrillation,
            "channel": name,
            "pnn50_percent": _known(100 * rhythm.pnn50),
            "autocorrelation_area_s": _known(autocorrelation_area(pulse.trace)) if pulse else None,
            "irregularity_percent": _known(100 * rhythm.irregularity),
            "disorder_percent": _known(100 * rhythm.disorder),
            "p_wave_correlation": _known(rhythm.p_wave),
            "fibrillating_percent": _known(100 * rhythm.fibrillating_share),
        }

    def _typical(self, column: str, *channels: str) -> Estimate | None:
        """A column's typical value, unless it would rest on a few beats out of many."""
        if column not in self.table.columns:
            return None
        values = self.table.trusted(column, *channels)
        return typical(values) if np.isfinite(values).sum() >= min(_FEWEST_BEATS, len(values) / 3) else None

    def _arrival(self, warnings: list[str]) -> Summary:
        far = self.arrival_channel
        arrival = self._typical("arrival_time", far) if far else None
        if arrival is None:
            cut = [
                name
                for name in self.table.pulses
                if 2 * self.trains[name].marks["foot_clipped"].sum() > len(self.trains[name].time)
            ]
            cause = (
                f"the feet of {cut[0]} are clipped, so each beat's row has it somewhat late"
                if cut and self.table.reference == "ecg"
                else "it needs an ECG and enough good pulses that follow its beats"
            )
            warnings.append(f"The arrival time is unknown: {cause}.")
        elif arrival.value > _LONGEST_ARRIVAL:
            warnings.append(
                f"The arrival time at {far} is longer than a pulse takes; the recorder probably delays that channel."
            )
        return {**entries("arrival_time_ms", arrival, _MS), "arrival_channel": far}

    def _transit(self, sites: Summary, warnings: list[str]) -> Summary:
        if sites and not self.near_mark:
            return {
                "transit_time_ms": sites["site_delay_ms"],
                "transit_time_ms_ci95": sites["site_delay_ms_ci95"],
            }
        if not (self.near_mark and self.arrival_channel):
            asked = self.options.near_mark
            cause = (
                f"the near mark {asked} was not found"
                if asked and self.arrival_channel
                else ("it needs an arrival time and an ICG, SCG or BCG, or two pulses named with --sites")
            )
            warnings.append(f"The transit time is unknown: {cause}.")
            return entries("transit_time_ms", None)
        unscreened = self.table.trusted("unscreened_transit_time", self.arrival_channel)
        share = np.isfinite(self.table.columns["transit_time"]).sum() / max(np.isfinite(unscreened).sum(), 1)
        middle = _centre(unscreened)
        low, high = self.options.transit_range
        # Were most beats out of range, the valid ones would be only the tail of their scatter.
        inside = middle is not None and low <= middle <= high
        if not inside:
            warnings.append(
                f"The transit time is unknown: most beats lie outside the valid {low * _MS:g} to {high * _MS:g} ms. "
                "For a site other than the chest, set --shortest-transit and --longest-transit."
            )
        details = {"near_mark": self.near_mark, "valid_percent": 100 * float(share)}
        return {
            **entries("transit_time_ms", self._typical("transit_time") if inside else None, _MS),
            "transit": details | entries("unscreened_ms", typical(unscreened), _MS),
        }

    def _sites(self, warnings: list[str]) -> Summary:
        if not self.options.sites:
            return {}
        (near, far), distance = self.options.sites, self.options.distance
        delay, speed = self._typical("site_delay", near, far), None
        if delay is None:
            warnings.append(
                f"The delay from {near} to {far} is unknown: too few good pulses with unclipped feet pair up."
            )
        elif delay.value <= 0 or delay.low <= 0:
            warnings.append(
                f"The wave speed is unknown: the pulse does not reach {far} clearly later than {near}."
            )
        elif distance is None:
            warnings.append("The wave speed is unknown without --distance.")
        else:
            speed = Estimate(distance / delay.value, distance / delay.high, distance / delay.low)
        return entries("site_delay_ms", delay, _MS) | entries("wave_speed_m_per_s", speed)

    def _channel(self, name: str, warnings: list[str]) -> Summary:
        found: Summary = {"inverted": name in self.inverted}
        if name in self.inverted:
            warnings.append(f"{name} looks inverted and was turned over; --keep-polarity prevents that.")
        if name in self.trains:
            found |= {"beats": len(self.trains[name].time), "good_beats": int(self.trains[name].good.sum())}
        if name in self.table.pulses:
            found |= self._pulse(name, warnings)
        for column in _INTERVALS.get(name, ()):
            found |= entries(f"{column}_ms", self._typical(column), _MS)
        if unknown := [column for column in _INTERVALS.get(name, ()) if found[f"{column}_ms"] is None]:
            cause = (
                "too few of its beats are clean and alike"
                if self.table.reference == "ecg"
                else "there is no usable ECG"
            )
            if lags := self.table.two_waves.get(name):
                cause = f"its beats peak on two different waves, at {lags[0] * _MS:.0f} and {lags[1] * _MS:.0f} ms"
            warnings.append(f"{name} gives no {', '.join(unknown)}: {cause}.")
        return found | {"flags": _flags(name, self.stretches[name], warnings)}

    def _pulse(self, name: str, warnings: list[str]) -> Summary:
        train, unit = self.trains[name], self.traces[name].unit
        found: Summary = {"paired_beats": int(np.isfinite(self.table.columns[f"{name}_quality"]).sum())}
        if found["paired_beats"] < 0.8 * len(train.time):
            warnings.append(
                f"Only {found['paired_beats']} of the {len(train.time)} pulses of {name} pair with a beat of "
                f"{self.table.reference}; the others have no row."
            )
        if self.table.reference == "ecg":
            found |= entries("arrival_time_ms", self._typical(f"{name}_arrival_time", name), _MS)
        for level in LEVELS if unit in MEASURED_UNITS else ():
            value, shown = _centre(train.marks[level][train.good]), display_unit(unit)
            found[f"{level}_{shown.lower()}"] = None if value is None else from_si(value, shown)
        for ratio in SHAPE_RATIOS:
            values = train.marks[ratio][train.good]
            found[ratio] = _centre(values) if np.isfinite(values).sum() >= len(values) / 3 else None
        if len(train.time) and found["augmentation_index"] is None:
            warnings.append(
                f"{name} has no augmentation index: too few pulses show two systolic waves and a notch."
            )
        return found


def _flags(name: str, stretches: list[Stretch], warnings: list[str]) -> Summary:
    """The start and stop of each stretch, by kind."""
    flags = {}
    for kind in dict.fromkeys(stretch.kind for stretch in stretches):
        spans = [[start, stop] for what, start, stop in stretches if what == kind]
        length = sum(stop - start for start, stop in spans)
        where = f"in {len(spans)} places, the first from" if len(spans) > 1 else "from"
        state = {"gap": "is missing", "pause": "pauses"}.get(kind, f"is {kind}")
        counted = " The rate counts that as one interval each time." * (kind == "pause")
        warnings.append(f"{name} {state} for {length:.4g} s {where} {spans[0][0]:.1f} s on.{counted}")
        flags[f"{kind}_s"] = spans[:_MOST_LISTED]
    return flags


def _centre(values: Floats) -> float | None:
    estimate = typical(values)
    return estimate.value if estimate else None


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
