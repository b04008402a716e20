"""A sensor under test, compared with the phantom's own pressure (after Conant 2016)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from phantom.core.errors import InputError
from phantom.core.results import Result, entries
from phantom.core.units import conversion, display_unit
from phantom.measure.pulse.channels import gather
from phantom.measure.pulse.sensors.response import FrequencyResponse, frequency_response
from phantom.measure.pulse.sensors.stretches import (
    Distortion,
    StepResponse,
    distortion,
    resting_noise,
    step_response,
)


@dataclass(frozen=True, repr=False)
class SensingChain(Result):
    """SI values. A part is None where the recording holds no load that would show it."""

    sensor_unit: str
    reference_unit: str
    rate: float
    response: FrequencyResponse | None
    step: StepResponse | None
    distortion: Distortion | None
    noise: float | None
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        warnings = list(self.warnings)
        shown = [display_unit(self.sensor_unit), display_unit(self.reference_unit)]
        out, load = (
            1.0 if unit in (self.sensor_unit, self.reference_unit) else conversion(unit).gain
            for unit in shown
        )
        response = self.response
        needs = {
            "frequency response": (response, "a changing load that the sensor follows"),
            "step response": (self.step, "a step or square wave that the sensor follows"),
            "distortion": (self.distortion, "three cycles of a sine that the sensor follows"),
            "noise": (self.noise, "2 s at rest"),
        }
        warnings += [
            f"The {name} is unknown: it takes {need}." for name, (part, need) in needs.items() if part is None
        ]
        if response and response.bandwidth is None:
            warnings.append(
                f"The bandwidth is unknown: the gain has not fallen by 3 dB at {response.frequency[-1]:.3g} Hz, the "
                "highest frequency that could be measured."
            )
        noise = None
        if self.noise is not None:
            equivalent = self.noise / abs(response.sensitivity.value) / load if response else None
            density = self.noise / out / np.sqrt(self.rate / 2)
            noise = {"rms": self.noise / out, "density_per_root_hz": density, "equivalent_rms": equivalent}
        return {
            "sensor_unit": shown[0],
            "reference_unit": shown[1],
            **entries("sensitivity", response.sensitivity if response else None, load / out),
            "sensitivity_at_hz": response.main_frequency if response else None,
            **entries("delay_ms", response.delay if response else None, 1e3),
            "bandwidth_hz": response.bandwidth if response else None,
            "highest_measured_hz": float(response.frequency[-1]) if response else None,
            "step": self.step.summary() if self.step else None,
            "distortion": self.distortion._asdict() if self.distortion else None,
            "noise": noise,
            "warnings": warnings,
        }


def characterize_chain(*recordings: xr.Dataset, sensor: str, reference: str = "pressure") -> SensingChain:
    """Frequency response, step response, distortion and noise, each from the stretches of load that show it."""
    if sensor == reference:
        raise InputError("the sensor and the reference must be different channels")
    traces, warnings = gather(recordings, (sensor, reference), only_named=True)
    load, reading = traces[reference], traces[sensor]
    if load.rate > 1.01 * reading.rate:
        load = load.smooth(0.4 * reading.rate, order=6)
    load = reading.holding(load.at(reading.time))
    both = np.isfinite(load.values + reading.values)
    if both.sum() < 2 * reading.rate:
        raise InputError(f"{sensor} and {reference} must share 2 s of valid samples at least")
    load, reading = (trace.holding(np.where(both, trace.values, np.nan)) for trace in (load, reading))
    response = frequency_response(load, reading)
    return SensingChain(
        reading.unit,
        traces[reference].unit,
        reading.rate,
        response,
        step_response(load, reading),
        distortion(load, reading),
        resting_noise(load, reading),
        warnings,
    )
