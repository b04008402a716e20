"""The table with a row a beat, built up channel by channel."""

import numpy as np
import xarray as xr

from models.checks import Floats
from models.waves.transit import seeberg_r_to_b
from phantom.io.recordings.channels import make_recording
from phantom.measure.pulse.beats.shape import LEVELS, SHAPE_RATIOS, TIME_MARKS
from phantom.measure.pulse.beats.train import GOOD_QUALITY, Train
from phantom.measure.pulse.options import NEAR_MARKS, PulseOptions
from phantom.measure.pulse.timing import ensemble
from phantom.measure.pulse.timing.impedance import Ejections
from phantom.measure.pulse.timing.pairing import pair, taken, valid_transits
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Mask

MEASURED_UNITS = ("Pa", "m")  # a channel in these has a meaningful level and sign
_AFTER_R = (0.04, 1.0)  # s to the steepest rise; a monitor adds its own delay to a PPG
_BETWEEN_PULSES = (-0.6, 0.6)


class BeatTable:
    """Columns in SI units, with a row for each beat of the `reference` channel."""

    def __init__(self, reference: str, train: Train) -> None:
        self.reference, self._train = reference, train
        self.columns: dict[str, Floats] = {}
        self.pulses: list[str] = []
        self.two_waves: dict[
            str, list[float]
        ] = {}  # the lags [s] of a chest channel that peaks on several waves
        self._units: dict[str, str] = {}
        self._flags: dict[str, Mask] = {}
        self._clipped_feet: dict[str, Mask] = {}
        self.time = train.time
        if "foot" in train.marks:
            lead = train.time - train.marks["foot"]
            usual = np.nanmedian(lead) if np.isfinite(lead).any() else 0.0
            self.time = np.maximum.accumulate(train.time - np.where(np.isfinite(lead), lead, usual))
            self._flags[f"{reference} foot unseen"] = np.isnan(lead)
        self._add("beat_interval", train.intervals)
        if "foot" not in train.marks:
            self._add_quality(reference, train.quality, train.clipped)

    def _add(self, name: str, values: Floats, unit: str = "s") -> None:
        self.columns[name], self._units[name] = values, unit

    def _add_quality(self, name: str, quality: Floats, clipped: Mask) -> None:
        self._add(f"{name}_quality", quality, "")
        self._flags[f"{name} missing"] = np.isnan(quality)
        self._flags[f"{name} poor"] = quality <= GOOD_QUALITY
        self._flags[f"{name} clipped"] = clipped

    def trusted(self, column: str, *channels: str) -> Floats:
        """A column, with NaN where the reference's beat or that of one of `channels` is poor or missing.

        A foot that is clipped is found late, so such beats are left out too.
        """
        good = [self.columns[f"{name}_quality"] > GOOD_QUALITY for name in (self.reference, *channels)]
        good += [~self._clipped_feet[name] for name in channels]
        return np.where(np.all(good, axis=0), self.columns[column], np.nan)

    def add_pulse(self, name: str, train: Train) -> None:
        """A pulse channel's marks, each in the row of the beat that caused it."""
        delays = _AFTER_R if self.reference == "ecg" else _BETWEEN_PULSES
        own = name == self.reference
        index = np.arange(len(self.time)) if own else pair(self._train.time, train.time, *delays)
        marks = {mark: taken(values, index) for mark, values in train.marks.items()}
        self.pulses.append(name)
        if self.reference == "ecg":
            self._add(f"{name}_arrival_time", marks["foot"] - self.time)
        for mark in TIME_MARKS:
            self._add(f"{name}_{mark}", marks[mark])
        for level in LEVELS if train.trace.unit in MEASURED_UNITS else ():
            self._add(f"{name}_{level}", marks[level], train.trace.unit)
        unit = "" if train.trace.unit == "K" else train.trace.unit  # a difference takes no offset
        self._add(f"{name}_amplitude", marks["systolic"] - marks["diastolic"], unit)
        for ratio in SHAPE_RATIOS:
            self._add(f"{name}_{ratio}", marks[ratio], "")
        self._add_quality(name, taken(train.quality, index), np.append(train.clipped, False)[index])
        self._clipped_feet[name] = marks["foot_clipped"] > 0

    def add_ejections(self, ejections: Ejections) -> None:
        onset = self._train.marks["onset"]
        self._add("q_onset", onset)
        self._add("b_point", ejections.b_point)
        self._add("c_peak", ejections.c_peak)
        self._add("pre_ejection_period", ejections.b_point - onset)
        self._add("r_to_b", ejections.b_point - self.time)
        self._add("r_to_b_seeberg", seeberg_r_to_b(ejections.c_peak - self.time))
        self._flags["icg missing"] = np.isnan(ejections.b_point)

    def add_vibration(self, name: str, wave: Trace, span: float) -> None:
        """The waves of a band-passed `bcg` or `scg`. Every beat of one ensemble gets that ensemble's values."""
        window = ensemble.AFTER_R[name] if self.reference == "ecg" else ensemble.AROUND_FOOT[name]
        if "foot" not in self._train.marks and self.reference != "ecg":
            window = ensemble.AROUND_ITSELF if name == self.reference else (-0.2, 0.25)
        references = np.where(self._train.good | (name == self.reference), self.time, np.nan)
        lags = ensemble.windowed_waves(wave, references, window, span)
        groups = ensemble.waves_peaked_on(lags[1])
        if groups[0].sum() < 0.75 * np.isfinite(lags[1]).sum():
            self.two_waves[name] = sorted(float(np.median(lags[1, group])) for group in groups[:2])
        before, top, after = np.where(groups[0] & (name not in self.two_waves), lags, np.nan)
        waves = {"i": before, "j": top, "k": after} if name == "bcg" else {"opening": top}
        for label, lag in waves.items():
            self._add(f"{name}_{label}", self.time + lag)
            if self.reference == "ecg":
                self._add(f"r_to_{label}", lag)
        if name == "bcg":
            self._add("i_to_j", top - before)

    def add_transit(self, far: str, options: PulseOptions) -> str | None:
        """The arrival time at the channel `far`, and the transit time to it. Returns the near mark that was used."""
        arrival = self.columns[f"{far}_arrival_time"]
        self._add("arrival_time", arrival)
        for mark in [options.near_mark] if options.near_mark else NEAR_MARKS:
            near = self.columns.get(NEAR_MARKS[mark])
            if near is not None and np.isfinite(near).any():
                self._add("unscreened_transit_time", arrival - near)
                valid = valid_transits(self.trusted("unscreened_transit_time", far), options.transit_range)
                self._add("transit_time", np.where(valid, arrival - near, np.nan))
                return mark
        return None

    def add_sites(self, near: str, far: str, distance: float | None) -> None:
        delay = self.columns[f"{far}_foot"] - self.columns[f"{near}_foot"]
        self._add("site_delay", delay)
        if distance:
            self._add("wave_speed", distance / np.where(delay > 0, delay, np.nan), "m/s")

    def recording(self) -> xr.Dataset:
        """The table, closed by `good` (1 where the beat has no flag) and the `flags` in words."""
        raised = np.array(list(self._flags.values())).T
        names = np.array(list(self._flags))
        closing = {
            "good": ~raised.any(axis=1),
            "flags": np.array(["; ".join(names[row]) for row in raised], str),
        }
        attrs = {"reference_channel": self.reference, "beat_table_version": 1}
        return make_recording(self.time, self.columns | closing, units=self._units, attrs=attrs)
