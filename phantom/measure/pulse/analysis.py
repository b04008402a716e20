"""Beats, rhythm and timing from any mix of heart channels."""

import numpy as np
import xarray as xr

from phantom.core.errors import InputError
from phantom.measure.pulse.beats.bursts import find_bursts
from phantom.measure.pulse.beats.defects import without_defects
from phantom.measure.pulse.beats.ecg import find_r_peaks
from phantom.measure.pulse.beats.pulses import find_pulses, looks_inverted
from phantom.measure.pulse.beats.train import Train
from phantom.measure.pulse.channels import gather
from phantom.measure.pulse.options import PulseOptions
from phantom.measure.pulse.result import PulseAnalysis
from phantom.measure.pulse.table import MEASURED_UNITS, BeatTable
from phantom.measure.pulse.timing.ensemble import BANDS
from phantom.measure.pulse.timing.impedance import ICG_BAND, find_ejections
from phantom.measure.pulse.trace import Trace

_CHEST_BANDS = {"icg": ICG_BAND, **BANDS}  # the channels that are read against another's beats


def analyse_pulse(*recordings: xr.Dataset, options: PulseOptions | None = None) -> PulseAnalysis:
    """Find the beats in recordings made together, and all that their channels allow to be measured.

    Parameters
    ----------
    *recordings : xarray.Dataset
        Any of `ecg`, `ppg`, `abp`, `pressure`, `diameter`, `icg`, `bcg` and `scg` against `time` [s], in SI units.
    options : PulseOptions, optional
        The part to use, further channels, and how transit times are measured.

    Returns
    -------
    PulseAnalysis
        `beats` is a recording with a row a beat, in SI units. `summary()` has the rate, the rhythm and typical
        times in ms; a figure that lacks evidence is None, and `warnings` says why.

    Raises
    ------
    InputError
        If no channel is fast and long enough to hold beats.

    Examples
    --------
    >>> from phantom import make_recording
    >>> time = np.arange(2000) / 200
    >>> sine = make_recording(time, {"pressure": 12e3 + 2e3 * np.sin(2 * np.pi * 6 * time)})
    >>> round(analyse_pulse(sine).summary()["heart_rate_bpm"])
    360
    """
    options = options or PulseOptions()
    traces, warnings = gather(recordings, (*options.channels, *(options.sites or ())))
    traces = {name: _chosen_part(name, trace, options) for name, trace in traces.items()}
    trains = _find_beats(traces, options, warnings)
    reference = _choose_reference(trains, warnings)
    table = BeatTable(reference, trains[reference])
    for name, train in trains.items():
        if "foot" in train.marks:
            table.add_pulse(name, train)
    shown = {name: train.trace for name, train in trains.items()}
    stretches = {name: train.stretches for name, train in trains.items()}
    inverted = {name for name, train in trains.items() if train.inverted}
    for name in (name for name in _CHEST_BANDS if name in traces):
        shown[name], found = without_defects(traces[name])
        stretches.setdefault(name, found)
        if name in BANDS:
            shown[name] = shown[name].near_rate(480.0).band(*BANDS[name])
            table.add_vibration(name, shown[name], options.span)
        elif reference == "ecg":
            ejections = find_ejections(shown[name], table.time, keep_polarity=options.keep_polarity)
            table.add_ejections(ejections)
            shown[name] = ejections.trace
            inverted |= {name} if ejections.inverted else set()
    far = _far_channel(table, options)
    near_mark = table.add_transit(far, options) if far else None
    if options.sites:
        if not set(options.sites) <= set(table.pulses):
            raise InputError(
                f"both sites must be usable pulse channels, which are: {', '.join(table.pulses) or 'none'}"
            )
        table.add_sites(*options.sites, options.distance)
    return PulseAnalysis(table, trains, shown, stretches, inverted, far, near_mark, options, warnings)


def _chosen_part(name: str, trace: Trace, options: PulseOptions) -> Trace:
    part = trace.between(options.start, options.stop)
    if len(part.values) < part.samples(1.0):
        raise InputError(
            f"{name} runs from {trace.start:g} to {trace.end:g} s, so --start and --stop leave under 1 s of it"
        )
    return part


def _find_beats(traces: dict[str, Trace], options: PulseOptions, warnings: list[str]) -> dict[str, Train]:
    trains = {}
    for name, trace in traces.items():
        if name == "ecg":
            trains[name] = find_r_peaks(trace, keep_polarity=options.keep_polarity)
        elif name not in _CHEST_BANDS:
            measured = trace.unit in MEASURED_UNITS
            keep = options.keep_polarity or measured
            may_breathe = name == "ppg" and "pressure" not in traces
            train = find_pulses(trace, detector=options.detector, keep_polarity=keep, may_breathe=may_breathe)
            trains[name] = train
            if measured and looks_inverted(trace, train.periodic):
                warnings.append(
                    f"{name} has pulses that point down, and may be inverted. It has a unit, so it was left as "
                    f"it is; --scale {name}=-1 turns it over."
                )
    for name, band in _CHEST_BANDS.items():
        if name in traces and not any(len(train.time) for train in trains.values()):
            trains[name] = find_bursts(traces[name], band)
    return trains


def _choose_reference(trains: dict[str, Train], warnings: list[str]) -> str:
    """The ECG unless it is mostly noise; otherwise the first channel with nearly as many clear beats as any."""
    good = {name: int(train.certain.sum()) for name, train in trains.items()}
    others = {name: count for name, count in good.items() if name != "ecg" and len(trains[name].time)}
    if "ecg" in trains and (not others or good["ecg"] > 0.3 * max(len(trains["ecg"].time), *others.values())):
        return "ecg"
    if "ecg" in trains:
        warnings.append("The ECG has too few clear beats to time the other channels by.")
    return next((name for name in others if others[name] >= 0.9 * max(others.values())), next(iter(trains)))


def _far_channel(table: BeatTable, options: PulseOptions) -> str | None:
    """The pulse channel whose arrival time speaks for the recording."""
    if table.reference != "ecg":
        return None
    preferred = [*(options.sites or ())[1:], *options.channels, *table.pulses]
    timed = (name for name in preferred if name in table.pulses)
    return next(
        (name for name in timed if np.isfinite(table.trusted(f"{name}_arrival_time", name)).any()), None
    )
