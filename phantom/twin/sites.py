"""A pulse that travels along the twin, seen at two sites with a known transit time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from models.checks import Floats, non_negative, positive
from models.constants import WATER_DENSITY
from models.waves.line import Line, Reflecting, Windkessel
from models.waves.womersley import WATER_VISCOSITY, womersley_number
from phantom.core.errors import InputError
from phantom.core.results import Result
from phantom.core.steps import Step
from phantom.description.schema import Phantom
from phantom.io.recordings.channels import make_recording

MAX_ROWS = 5_000_000
_SAMPLES = 8192  # in one period
_HARMONICS = 60  # of the inlet's pressure; a pump passes no more


@dataclass(frozen=True, kw_only=True)
class TwoSites(Result):
    """One period at the near and the far site, a row each: `pressure` [Pa], `flow` [m^3/s], outer `diameter` [m]."""

    line: Line
    step: Step
    sites: tuple[float, float]
    pressure: Floats
    flow: Floats
    diameter: Floats
    warnings: tuple[str, ...]

    @property
    def frequency(self) -> float:
        """Beats a second."""
        return self.step.frequency or np.nan

    @property
    def transit_time(self) -> float:
        """From foot to foot of the pressure [s]; NaN where a site has no pulse."""
        near, far = (_foot(beat) / self.frequency for beat in self.pressure)
        expected, period = np.ptp(self.sites) / self.line.wave_speed, 1 / self.frequency
        return float(expected + (far - near - expected + period / 2) % period - period / 2)

    def recording(
        self, *, rate: float = 1000.0, noise: float = 0.0, seed: int | np.random.Generator = 0
    ) -> xr.Dataset:
        """The step's duration at `rate` [Hz]. The two gauges have white noise of SD `noise` [Pa]."""
        rows = round(self.step.duration * float(positive("rate", rate, "Hz")))
        if not 2 <= rows <= MAX_ROWS:
            raise InputError(
                f"that duration and rate make {rows:,} rows, but it must be from 2 to {MAX_ROWS:,}"
            )
        time, rng = np.arange(rows) / rate, np.random.default_rng(seed)
        channels, units = {}, {}
        for name, unit in (("pressure", "Pa"), ("diameter", "m"), ("flow", "m^3/s")):
            for site, beat in zip(("near", "far"), getattr(self, name), strict=True):
                curve = CubicSpline(
                    np.linspace(0, 1, len(beat) + 1), np.append(beat, beat[0]), bc_type="periodic"
                )
                channels[f"{name}_{site}"], units[f"{name}_{site}"] = curve(time * self.frequency), unit
                if name == "pressure":
                    channels[f"{name}_{site}"] += rng.normal(0, non_negative("noise", noise, "Pa"), rows)
        attrs = {"source": "two-site twin", "sites_m": list(self.sites), "transit_time_s": self.transit_time}
        return make_recording(time, channels, units=units, attrs=attrs)

    def summary(self) -> dict[str, Any]:
        line, distance, warnings = self.line, float(np.ptp(self.sites)), list(self.warnings)
        transit, near = self.transit_time, np.ptp(self.pressure[0])
        if np.isnan(transit):
            warnings.append("One site has no pulse, so the transit time is unknown.")
        elif abs(transit * line.wave_speed / distance - 1) > 0.2:
            warnings.append(
                "Reflection or damping moves the feet, so distance over transit time is not the wall's wave speed."
            )
        liquid = {"lumen": line.lumen, "density": line.density, "viscosity": line.viscosity}
        return {
            "transit_time_ms": transit * 1e3,
            "distance_mm": distance * 1e3,
            "wave_speed_m_per_s": line.wave_speed,
            "ideal_transit_time_ms": distance / line.wave_speed * 1e3,
            "phase_speed_m_per_s": float(line.phase_speed(self.frequency)),
            "damping_per_m": float(line.constants(self.frequency)[0].real),
            **(
                {"womersley_number": float(womersley_number(frequency=self.frequency, **liquid))}
                if line.viscosity
                else {}
            ),
            "pulse_amplification": float(np.ptp(self.pressure[1]) / near) if near > 1e-6 else None,
            "mean_flow_ml_per_min": round(float(self.flow[0].mean()) * 6e7, 9) + 0.0,
            "warnings": warnings,
        }


def two_sites(
    phantom: Phantom,
    step: Step,
    *,
    length: float | None = None,
    sites: tuple[float, float] | None = None,
    end: Reflecting | Windkessel | None = None,
    viscosity: float | None = None,
) -> TwoSites:
    """The steady state when the inlet's pressure follows a periodic `step`.

    By default the tube has the phantom's length [m] and liquid, the sites are its two ends [m], and its far end
    reflects nothing.
    """
    if step.frequency is None or step.high <= step.low:
        raise InputError("a wave needs a periodic step whose high pressure is above its low one")
    span, warnings = phantom.tube.length if length is None else length, []
    near, far = sites or (0.0, span)
    if viscosity is None:
        viscosity = phantom.liquid.viscosity
    if viscosity is None:
        viscosity = WATER_VISCOSITY
        if phantom.liquid.density != WATER_DENSITY:
            warnings.append("The phantom's liquid has no viscosity, so water's is used.")
    spectrum = np.fft.rfft(step.pressure(np.arange(_SAMPLES) / (_SAMPLES * step.frequency)))
    inlet = np.fft.irfft(spectrum[: _HARMONICS + 1], _SAMPLES)
    law = phantom.law
    line = Line(
        length=span,
        lumen=float(law.lumen_diameter(inlet.mean())),
        wave_speed=float(law.wave_speed(inlet.mean(), phantom.liquid.density)),
        density=phantom.liquid.density,
        viscosity=viscosity,
        creep=phantom.wall.solid.frequency_response,
        end=end or Reflecting(),
    )
    if far <= near:
        raise InputError("the far site must lie beyond the near one")
    pressure, flow = line.beat(inlet, period=1 / step.frequency, sites=(near, far))
    creep = phantom.wall.solid.frequency_response(np.arange(len(spectrum)) * step.frequency)
    diameter = np.fft.irfft(np.fft.rfft(law.outer_diameter(pressure)) * creep, _SAMPLES)
    if np.ptp(law.lumen_diameter(pressure)) > 0.1 * line.lumen:
        warnings.append(
            "The lumen swings by over 10 %, but the model is linear: a real pulse would also steepen."
        )
    if 4 * line.density * abs(flow.mean()) > 2300 * np.pi * line.lumen * viscosity:
        warnings.append("The mean flow's Reynolds number is over 2300, so turbulence would add to the loss.")
    return TwoSites(
        line=line,
        step=step,
        sites=(near, far),
        pressure=pressure,
        flow=flow,
        diameter=diameter,
        warnings=tuple(warnings),
    )


def _foot(beat: Floats) -> float:
    """The phase, from 0 to 1, at which the tangent at the steepest rise meets the level of the trough before it."""
    if np.ptp(beat) < 1e-6:
        return np.nan
    slope = (np.roll(beat, -1) - np.roll(beat, 1)) / 2
    steepest = int(np.argmax(slope))
    trough = np.roll(beat, -steepest)[len(beat) // 2 :].min()
    return float(steepest - (beat[steepest] - trough) / slope[steepest]) / len(beat)
