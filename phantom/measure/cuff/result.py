"""What oscillometry finds in one recording."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from models.checks import Floats
from models.constants import MMHG
from phantom.core.results import Estimate, Result, entries
from phantom.measure.cuff.calibration import CuffCalibration
from phantom.measure.cuff.envelope import Envelope
from phantom.measure.cuff.fit import ModelFit
from phantom.measure.cuff.optical import OpticalChannel
from phantom.measure.cuff.pulses import Pulses
from phantom.measure.cuff.ramp import Ramp
from phantom.measure.cuff.rules import BloodPressure

_KEYS = ("sbp_mmhg", "dbp_mmhg", "map_mmhg")


@dataclass(repr=False)
class Oscillometry(Result):
    """Each stage's outcome, or None from the stage at which the analysis had to stop. Values are SI.

    Readings are those in the cuff. The summary adds `to_heart_level` [Pa] to them.
    """

    method: str
    time: Floats
    pressure: Floats
    to_heart_level: float = 0.0
    ramp: Ramp | None = None
    pulses: Pulses | None = None
    envelope: Envelope | None = None
    reading: BloodPressure | None = None
    calibration: CuffCalibration | None = None
    uncalibrated: BloodPressure | None = None
    fit: ModelFit | None = None
    optical: OpticalChannel | None = None
    optical_envelope: Envelope | None = None
    optical_reading: BloodPressure | None = None
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        """The readings in mmHg, and how they came about."""
        pulses = self.pulses
        return {
            **(self._fitted() if self.method == "model" else self._pressures(self.reading)),
            "heart_rate_bpm": pulses and pulses.heart_rate * 60,
            "method": self.method,
            "calibration": self.calibration and self._calibration_summary(self.calibration),
            "beats": int(pulses.kept.sum()) if pulses else 0,
            "largest_pulse_mmhg": pulses and float(pulses.envelope.heights.max()) / MMHG,
            "irregularity_percent": pulses and pulses.irregularity * 100,
            "ramp": self.ramp and _ramp_summary(self.ramp),
            **({"artery": self.fit and _artery_summary(self.fit)} if self.method == "model" else {}),
            **({"optical": self._optical_summary(self.optical)} if self.optical else {}),
            "warnings": list(self.warnings),
        }

    def _pressures(self, reading: BloodPressure | None) -> dict[str, Any]:
        if reading is None:
            return dict.fromkeys(_KEYS)
        return {
            key: float(value + self.to_heart_level) / MMHG if np.isfinite(value) else None
            for key, value in zip(_KEYS, reading, strict=True)
        }

    def _fitted(self) -> dict[str, Any]:
        fit = self.fit
        summary: dict[str, Any] = {}
        estimates = (fit.systolic, fit.diastolic, fit.mean) if fit and self.reading else (None,) * 3
        for key, estimate, value in zip(_KEYS, estimates, self.reading or (np.nan,) * 3, strict=True):
            moved = estimate and Estimate(*np.add(estimate, value - estimate.value + self.to_heart_level))
            summary |= entries(key, moved, 1 / MMHG)
        return summary

    def _calibration_summary(self, calibration: CuffCalibration) -> dict[str, Any]:
        corrections = {"sbp": calibration.sbp, "dbp": calibration.dbp, "map": calibration.map}
        return {
            "people": calibration.people,
            **{f"{name}_sd_mmhg": each.sd / MMHG for name, each in corrections.items() if each and each.sd},
            "uncalibrated": self._pressures(self.uncalibrated),
        }

    def _optical_summary(self, optical: OpticalChannel) -> dict[str, Any]:
        return {
            **self._pressures(self.optical_reading),
            "method": "ratio" if self.method == "model" else self.method,
            "inverted": optical.inverted,
            "delay_ms": optical.delay * 1e3,
            "beat_r": float(optical.beat_r.mean()),
            "height_r": optical.height_r,
            "envelope_r": self.envelope
            and self.optical_envelope
            and self.envelope.correlation(self.optical_envelope),
            "irregularity_percent": optical.pulses.irregularity * 100,
        }


def _ramp_summary(ramp: Ramp) -> dict[str, Any]:
    return {
        "kind": ramp.kind,
        "start_s": float(ramp.time[0]),
        "end_s": float(ramp.time[-1]),
        "start_mmhg": float(ramp.pressure[0]) / MMHG,
        "end_mmhg": float(ramp.pressure[-1]) / MMHG,
    }


def _artery_summary(fit: ModelFit) -> dict[str, Any]:
    return {
        "law": fit.law,
        **entries("stiffness", fit.stiffness),
        **entries("a_per_mmhg", fit.collapse, MMHG),
        **entries("b_per_mmhg", fit.distension, MMHG),
        "misfit_percent": fit.misfit * 100,
    }
