"""From a raw recording to a blood pressure."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr

from models.checks import Floats, between
from models.constants import MMHG
from models.hydrostatics import hydrostatic_pressure
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import warnings_of
from phantom.io.recordings.channels import channel_series
from phantom.measure.cuff import rules
from phantom.measure.cuff.beats import find_upstrokes
from phantom.measure.cuff.calibration import CuffCalibration
from phantom.measure.cuff.envelope import Envelope, NoReading, hilbert_envelope
from phantom.measure.cuff.fit import fit_model
from phantom.measure.cuff.optical import compare_light
from phantom.measure.cuff.pulses import FINE_HARMONICS, NO_PULSE, ROUGH_HARMONICS, Pulses, measure_pulses
from phantom.measure.cuff.ramp import LEAST_SPAN, RATE, SHORTEST_RAMP, Ramp, find_ramps, on_grid
from phantom.measure.cuff.result import Oscillometry
from phantom.numerics.filters import low_pass

METHODS = ("ratio", "slope", "kaisti", "model")
ENVELOPES = ("beats", "hilbert")
LONGEST_RECORDING = 3600.0  # s
_HIGHEST_CUFF = 500 * MMHG
_SMALLEST_PULSE = 0.02 * MMHG
_FEWEST_BETWEEN = 3  # beats from diastolic to systolic pressure
_UNEVEN, _POOR_FIT = 0.08, 0.04  # shares of the largest pulse
UNCALIBRATED = (
    "The reading is not calibrated for this cuff. On two real cuffs the default ratios had a bias of up to 5.5 mmHg "
    "in systolic pressure, and of -8.2 and +6.8 mmHg in diastolic; expect as much{}. "
    "`phantom validate TABLE --fit FILE` makes a calibration."
)


@dataclass(frozen=True)
class _Rule:
    """A method with its checked settings. For the optical channel, `model` reads by the fixed ratios."""

    method: str
    hilbert: bool
    ratios: tuple[float, float]
    form_factor: float

    def envelope(self, signal: Floats, ramp: Ramp, pulses: Pulses) -> Envelope:
        if not self.hilbert:
            return pulses.envelope
        return hilbert_envelope(signal, low_pass(ramp.pressure, RATE, 0.5), around=pulses.envelope)

    def read(self, envelope: Envelope, pulses: Pulses) -> rules.BloodPressure:
        if self.method in ("ratio", "model"):
            reading = rules.fixed_ratios(envelope, *self.ratios)
        else:
            rules.fixed_ratios(pulses.envelope)  # these two would answer from a part of the envelope
            slopes = self.method == "slope"
            reading = rules.steepest_slopes(envelope) if slopes else rules.kaisti(envelope, self.form_factor)
        pressures = pulses.pressures[pulses.kept]
        if np.sum((pressures > reading.diastolic) & (pressures < reading.systolic)) < _FEWEST_BETWEEN:
            raise NoReading(
                f"Fewer than {_FEWEST_BETWEEN} clean beats lie between the pressures; slow the ramp."
            )
        return reading


def analyse_cuff(
    recording: xr.Dataset,
    *,
    method: str | None = None,
    envelope: str | None = None,
    systolic_ratio: float | None = None,
    diastolic_ratio: float | None = None,
    stiffness_index: float | None = None,
    height: float = 0.0,
    ramp: int | None = None,
    calibration: PathLike | CuffCalibration | None = None,
) -> Oscillometry:
    """Blood pressure from the `pressure` channel of a recording, and from its `ppg` channel if it has one.

    Parameters
    ----------
    recording : xarray.Dataset
        A cuff's gauge `pressure` [Pa] against `time` [s], with a slow rise or fall in it.
    method : {"ratio", "slope", "kaisti", "model"}, optional
        How the pressures are read from the pulse heights. By default the calibration's, or else `ratio`.
    envelope : {"beats", "hilbert"}, optional
        How the heights are smoothed. By default `hilbert` for `kaisti`, and else `beats`.
    systolic_ratio, diastolic_ratio : float, optional
        For `ratio`: shares of the envelope's maximum, in place of 0.52 and 0.84.
    stiffness_index : float, optional
        For `kaisti`: the person's arterial stiffness index, near 0.03.
    height : float
        The cuff's height above the heart [m]. Readings are brought to heart level.
    ramp : int, optional
        Which of several ramps with a pulse, counted from 1. By default that with most beats.
    calibration : path, optional
        A file from `phantom validate --fit`, made with the same cuff.

    Returns
    -------
    Oscillometry
        Its `summary()` has the readings in mmHg. What cannot be determined is None, and `warnings` says why.

    Raises
    ------
    InputError
        If the recording has no usable pressure, or the options contradict each other.

    Examples
    --------
    >>> from phantom.twin.cuff.simulate import simulate_cuff
    >>> found = analyse_cuff(simulate_cuff(rate=100).recording, method="model").summary()
    >>> print(f"{found['sbp_mmhg']:.0f}/{found['dbp_mmhg']:.0f}")
    120/80
    """
    if calibration is not None and not isinstance(calibration, CuffCalibration):
        calibration = CuffCalibration.load(calibration)
    method = method or (calibration.method if calibration else "ratio")
    rule = _checked_rule(method, envelope, (systolic_ratio, diastolic_ratio), stiffness_index)
    if calibration and rule != _checked_rule(calibration.method, None, (None, None), None):
        raise InputError(
            f"the calibration is for the {calibration.method} method with its default settings; leave out the "
            "method, envelope, ratios and stiffness index"
        )
    time, pressure = _cuff_pressure(recording)
    grid = time[0] + np.arange(int((time[-1] - time[0]) * RATE) + 1) / RATE
    smallest = max(_SMALLEST_PULSE, _resolution(pressure))
    pressure, bridged = on_grid(time, pressure, grid)
    result = Oscillometry(
        method, grid, pressure, -float(hydrostatic_pressure(between("the height", height, -2, 2, "m")))
    )
    result.warnings += warnings_of(recording.attrs)
    try:
        chosen, pulses = _choose_ramp(result, find_ramps(grid, pressure, bridged), ramp, smallest)
        if bridged[chosen.where].any():
            result.warnings.append("The ramp has gaps, and the beats in them were left out.")
        if "ppg" in recording:
            _read_light(result, recording, chosen, pulses, rule)
        _read_pressure(result, chosen, pulses, rule)
        _calibrate(result, calibration)
    except NoReading as reason:
        result.warnings.append(str(reason))
    return result


def _checked_rule(
    method: str,
    envelope: str | None,
    ratios: tuple[float | None, float | None],
    stiffness_index: float | None,
) -> _Rule:
    if method not in METHODS:
        raise InputError(f"the method must be one of {', '.join(METHODS)}, got {method!r}")
    if envelope not in (None, *ENVELOPES):
        raise InputError(f"the envelope must be one of {', '.join(ENVELOPES)}, got {envelope!r}")
    if method == "model" and envelope == "hilbert":
        raise InputError("the model is fitted to single beats, so it cannot use the hilbert envelope")
    if method != "ratio" and ratios != (None, None):
        raise InputError(f"ratios belong to the ratio method, not to {method}")
    if method != "kaisti" and stiffness_index is not None:
        raise InputError(f"a stiffness index belongs to the kaisti method, not to {method}")
    high, low = (
        usual if given is None else float(between("a ratio", given, 0, 1))
        for given, usual in zip(ratios, (rules.SYSTOLIC_RATIO, rules.DIASTOLIC_RATIO), strict=True)
    )
    hilbert = envelope == "hilbert" or (envelope is None and method == "kaisti")
    return _Rule(method, hilbert, (high, low), rules.kaisti_form_factor(stiffness_index))


def _cuff_pressure(recording: xr.Dataset) -> tuple[Floats, Floats]:
    time, pressure = channel_series(recording, "pressure")
    if recording["pressure"].attrs.get("units", "Pa") != "Pa":
        raise InputError("the pressure has no unit of pressure; give it with --map pressure=COLUMN:UNIT")
    known = np.isfinite(time) & np.isfinite(pressure)
    time, pressure = time[known], pressure[known]
    if len(time) < 10:
        raise InputError(f"the pressure has only {len(time)} valid samples")
    if np.ptp(time) > LONGEST_RECORDING:
        raise InputError(
            f"the recording lasts {np.ptp(time):.0f} s, and the limit is {LONGEST_RECORDING:.0f} s"
        )
    if (usual := np.median(pressure)) > _HIGHEST_CUFF:
        raise InputError(
            f"the pressure is around {usual / MMHG:.3g} mmHg, too high for a cuff; check its unit and --scale, "
            "and that it is a gauge pressure"
        )
    return time, pressure


def _resolution(pressure: Floats) -> float:
    """The gauge's last digit. Rounding turns a bare ramp into a sawtooth nearly that high."""
    levels = np.unique(pressure)
    return float(np.median(np.diff(levels))) if len(levels) > 1 else 0.0


def _choose_ramp(
    result: Oscillometry, ramps: list[Ramp], number: int | None, smallest: float
) -> tuple[Ramp, Pulses]:
    if not ramps:
        raise NoReading(
            f"The pressure has no slow ramp: it must rise or fall by {LEAST_SPAN / MMHG:.0f} mmHg or more, "
            f"over at least {SHORTEST_RAMP:.0f} s."
        )
    result.ramp = max(ramps, key=lambda ramp: len(ramp.time))
    harmonics = FINE_HARMONICS if result.method == "model" else ROUGH_HARMONICS
    pulsed = []
    for ramp in ramps:
        with suppress(NoReading):
            pulses = measure_pulses(ramp.levelled, find_upstrokes(ramp.levelled), ramp, harmonics=harmonics)
            if pulses.envelope.heights.max() >= smallest:
                pulsed.append((ramp, pulses))
    if not pulsed:
        coarse = f" The gauge's steps of {smallest / MMHG:.2g} mmHg may hide it." * (smallest > 0.2 * MMHG)
        raise NoReading(NO_PULSE + coarse)
    if number is not None and not 1 <= number <= len(pulsed):
        raise InputError(f"there is no ramp {number}; the recording has {len(pulsed)} with a pulse")
    index = int(np.argmax([pulses.strong.sum() for _, pulses in pulsed])) if number is None else number - 1
    if number is None and len(pulsed) > 1:
        result.warnings.append(
            f"Of {len(pulsed)} ramps with a pulse, number {index + 1} was read; --ramp picks another."
        )
    result.ramp, result.pulses = pulsed[index]
    return pulsed[index]


def _read_pressure(result: Oscillometry, ramp: Ramp, pulses: Pulses, rule: _Rule) -> None:
    if pulses.irregularity > _UNEVEN:
        result.warnings.append(
            f"Pulse heights stray from the envelope by {pulses.irregularity:.0%} of its top. An uneven heart, "
            "motion or noise does that, and makes a reading less certain."
        )
    result.envelope = rule.envelope(ramp.levelled, ramp, pulses)
    reading = rule.read(result.envelope, pulses)
    if rule.method != "model":
        result.reading = reading
        return
    result.fit = fit = fit_model(ramp, pulses)
    result.reading = rules.BloodPressure(
        fit.systolic.value, fit.diastolic.value, fit.mean.value if fit.mean else math.nan
    )
    if fit.mean is None:
        result.warnings.append(
            "The mean pressure is unknown, since too few large beats are whole from foot to foot."
        )
    if fit.arm:
        result.warnings.append(
            "A pulse is left above systolic pressure, as on a real arm. There the model is rough, leans on the "
            "fixed ratios, and is no better than they are."
        )
    elif fit.misfit > _POOR_FIT:
        result.warnings.append(
            f"The model fits poorly: heights are {fit.misfit:.0%} off it, so the intervals may be too narrow."
        )


def _calibrate(result: Oscillometry, calibration: CuffCalibration | None) -> None:
    if calibration is None:
        result.warnings.append(UNCALIBRATED.format("" if result.method == "ratio" else " or more on an arm"))
    elif reading := result.reading:
        result.calibration, result.uncalibrated, result.reading = calibration, reading, None
        result.reading = calibration.correct(reading, result.envelope)
        if missing := [name for name in ("sbp", "dbp") if getattr(calibration, name) is None]:
            result.warnings.append(f"The calibration has no correction for {' or '.join(missing)}.")


def _read_light(result: Oscillometry, recording: xr.Dataset, ramp: Ramp, pulses: Pulses, rule: _Rule) -> None:
    try:
        light = recording["ppg"].dropna("time")
        if len(light) < 10:
            raise NoReading("It is empty.")
        on_ramp, _ = on_grid(light["time"].values, light.values, ramp.time)
        result.optical = optical = compare_light(on_ramp, ramp, pulses)
        result.optical_envelope = rule.envelope(optical.signal, ramp, optical.pulses)
        result.optical_reading = rule.read(result.optical_envelope, optical.pulses)
    except (NoReading, InputError) as reason:
        result.warnings.append(f"The optical channel gives no reading. {reason}")
