"""The bench as its logger and a second instrument would record it, with the truth beside them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from models.checks import Floats
from models.coil import tank
from models.constants import MMHG, ZERO_CELSIUS
from models.lag import first_order_lag
from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.core.settings import Frequency, Pressure, Seconds, TomlTable, Unit
from phantom.core.steps import Step, total_duration
from phantom.description.operating_point import mean_loaded_pressure
from phantom.description.schema import Phantom
from phantom.io.recordings.channels import make_recording
from phantom.twin.motion import BLOCK_ROWS, PUMP_LAG, drawn_clock, motion_blocks, random_stream
from phantom.twin.readout import LDC_CLOCK, RELATIVE_NOISE, noisy_frequency

MAX_ROWS = 2_000_000_000
MAX_REFERENCE_ROWS = 5_000_000
_HOUR = 3600.0

Kelvins = Annotated[float, Unit("K")]


class Conditions(TomlTable):
    """The bench and its faults. The drift rate and the times of sunlight and warm-up are the paper's.

    A clock's offset or skew that is left out is drawn from the seed.
    """

    rate: Frequency = Field(default=300.0, gt=0, le=100_000)
    readout: Literal["inductance", "frequency", "code"] = "inductance"
    pump_lag: Seconds = Field(default=PUMP_LAG, ge=0)
    pressure_noise: Pressure = Field(default=0.1 * MMHG, ge=0)
    frequency_noise: float = Field(default=RELATIVE_NOISE, ge=0, le=0.1)
    glitch_share: float = Field(default=0.0, ge=0, le=0.2)
    drift_rate: Annotated[float, Unit("nH/h")] = -1.48e-10 / _HOUR
    thermal: Annotated[float, Unit("nH/K")] = 0.25e-9
    thermal_lag: Seconds = Field(default=600.0, gt=0)
    daily_swing: Kelvins = 0.6
    sunlight: Kelvins = 3.0
    sunlight_time: Seconds = 15 * _HOUR
    thermometer_warming: Kelvins = 1.5
    jump: Annotated[float, Unit("nH")] = 0.8e-9
    jump_time: Seconds = 15.2 * _HOUR
    reference_rate: Frequency = Field(default=30.0, gt=0, le=10_000)
    reference_noise: Annotated[float, Unit("um")] = Field(default=1e-6, ge=0)
    reference_duration: Seconds = Field(default=260.0, gt=0)
    reference_offset: Seconds | None = None
    reference_skew_ppm: float | None = Field(default=None, ge=-5000, le=5000)


@dataclass(frozen=True)
class Bench:
    """One simulated run. The same arguments give the same samples."""

    phantom: Phantom
    steps: Sequence[Step]
    conditions: Conditions
    seed: int

    def __post_init__(self) -> None:
        if not 4 <= self.duration * self.conditions.rate <= MAX_ROWS:
            raise InputError(f"a simulated log must have from 4 to {MAX_ROWS:,} rows")
        if (
            min(self.duration, self.conditions.reference_duration) * self.conditions.reference_rate
            > MAX_REFERENCE_ROWS
        ):
            raise InputError(f"a simulated reference may have {MAX_REFERENCE_ROWS:,} rows at most")

    @property
    def duration(self) -> float:
        """The length of the run [s]."""
        return total_duration(self.steps)

    @property
    def clock(self) -> Clock:
        """The reference's clock. By default it starts in the last third of the opening rest."""
        given, rest = self.conditions, self.steps[0].duration if self.steps[0].shape == "rest" else 0.0
        starts = (rest - 0.3 * min(rest, 60), rest - 0.1 * min(rest, 60))
        rng = random_stream(self.seed, "clock")
        return drawn_clock(rng, starts, offset=given.reference_offset, skew_ppm=given.reference_skew_ppm)

    def truth_blocks(self) -> Iterator[xr.Dataset]:
        """The true pressure, diameter, lumen and drift, block by block."""
        given, (slow, air) = self.conditions, self._air
        coil = first_order_lag(air - air[0], step=slow[1], time_constant=given.thermal_lag)
        for motion in self._motion():
            time = motion["time"].values
            drift = given.drift_rate * time + given.thermal * np.interp(time, slow, coil)
            drift += given.jump * (time >= given.jump_time)
            yield motion.drop_vars("drive").assign(drift=("time", drift, {"units": "H"}))

    def log_blocks(self) -> Iterator[xr.Dataset]:
        """What the logger records, block by block."""
        given, (slow, air) = self.conditions, self._air
        noise = {
            name: random_stream(self.seed, name) for name in ("pressure", "tank", "glitch", "thermometer")
        }
        read = air - given.thermometer_warming * np.expm1(-slow / (2.3 * _HOUR)) - ZERO_CELSIUS
        read = np.round(read + noise["thermometer"].normal(0, 0.01, len(slow)), 2) + ZERO_CELSIUS
        for truth in self.truth_blocks():
            time = truth["time"].values
            gauge = truth["pressure"].values + noise["pressure"].normal(0, given.pressure_noise, len(time))
            inductance = self.phantom.inductance(truth["diameter"].values) + truth["drift"].values
            channels = {
                "pressure": np.round(gauge / MMHG, 3) * MMHG,
                given.readout: self._readout(inductance, noise),
                "temperature": read[(time / slow[1]).astype(int)],
            }
            yield make_recording(time.round(6), channels, attrs=truth.attrs)

    def reference(self) -> xr.Dataset:
        """The outer diameter by a second instrument, on its own clock."""
        given = self.conditions
        own = (
            np.arange(round(min(given.reference_duration, self.duration) * given.reference_rate))
            / given.reference_rate
        )
        time = self.clock.to_log(own)
        seen = (time >= 0) & (time <= self.duration - 1 / given.rate)
        if seen.sum() < 2:
            raise InputError("the reference's offset puts it outside the run")
        own, time = own[seen], time[seen]
        diameter, last = np.empty(len(time)), np.empty((2, 0))
        for motion in self._motion():
            known = np.hstack([last, [motion["time"].values, motion["diameter"].values]])
            later = time >= known[0, 0]
            diameter[later], last = np.interp(time[later], *known), known[:, -1:]
            if known[0, -1] >= time[-1]:
                break
        diameter += random_stream(self.seed, "reference").normal(0, given.reference_noise, len(time))
        return make_recording(own, {"diameter": diameter}, attrs={"source": "simulated reference"})

    def truth(self) -> dict[str, Any]:
        """The true values of what `characterize` reports, under its keys."""
        given, wall = self.conditions, self.phantom.wall.solid
        jumps = [{"time_s": given.jump_time, "size_nh": given.jump * 1e9}] if given.jump else []
        largest = max(wall.shares, default=0.0)
        strong = [
            constant
            for share, constant in zip(wall.shares, wall.time_constants, strict=True)
            if share >= largest / 4
        ]
        start = next(iter(self._motion()))
        pressure = mean_loaded_pressure(start["pressure"].values) + np.array([-1.0, 1.0])
        seen = start["diameter"].sel(time=slice(*self.clock.to_log([0, given.reference_duration]))).values
        middle = (seen.min() + seen.max()) / 2 + np.array([-1e-7, 1e-7]) if len(seen) else None
        sensitivity = (
            None if middle is None else float(np.diff(self.phantom.inductance(middle))[0] / 2e-7 * 1e6)
        )
        return {
            "calibration": {"sensitivity_nh_per_mm": sensitivity},
            "references": [{"offset_s": self.clock.offset, "skew_ppm": self.clock.skew * 1e6}],
            "drift": {
                "rate_nh_per_h": given.drift_rate * 1e9 * _HOUR,
                "thermal_nh_per_k": given.thermal * 1e9,
                "thermal_lag_s": given.thermal_lag,
                "steps": jumps if 0 < given.jump_time < self.duration else [],
            },
            "hysteresis": {"time_constant_s": max(strong, default=None), "creep_share": sum(wall.shares)},
            "wall": {
                "diameter_mm": float(self.phantom.relaxed_diameter(0.0)) * 1e3,
                "compliance_um_per_mmhg": float(
                    np.diff(self.phantom.relaxed_diameter(pressure))[0] / 2 * 1e6 * MMHG
                ),
            },
        }

    def _motion(self) -> Iterable[xr.Dataset]:
        return self._short_motion if self.duration * self.conditions.rate <= BLOCK_ROWS else self._played()

    @cached_property
    def _short_motion(self) -> list[xr.Dataset]:
        return list(self._played())

    def _played(self) -> Iterator[xr.Dataset]:
        return motion_blocks(
            self.phantom, self.steps, rate=self.conditions.rate, pump_lag=self.conditions.pump_lag
        )

    @property
    def _air(self) -> tuple[Floats, Floats]:
        """Times about a second apart, and the air's temperature [K] at them."""
        given, time = self.conditions, np.linspace(0, self.duration, int(min(self.duration, 1e6)) + 2)
        shining = np.clip((time - given.sunlight_time) / (3 * _HOUR), 0, 1)
        day = given.daily_swing * (1 - np.cos(2 * np.pi * time / (24 * _HOUR)))
        return time, ZERO_CELSIUS + 21 + day + given.sunlight * np.sin(np.pi * shining) ** 2

    def _readout(self, inductance: Floats, noise: dict[str, np.random.Generator]) -> Floats:
        given, capacitance = self.conditions, self.phantom.tank.capacitance
        frequency = noisy_frequency(inductance, capacitance, noise["tank"], noise=given.frequency_noise)
        if given.glitch_share:
            chance = noise["glitch"].random(len(frequency)) / given.glitch_share
            frequency *= np.where(chance < 1, 1.1 + chance, 1.0)
        code = tank.code_from_frequency(frequency=frequency, clock=LDC_CLOCK)
        if given.readout == "code":
            return code.astype(np.int64)
        frequency = tank.frequency_from_code(code=code, clock=LDC_CLOCK)
        if given.readout == "frequency":
            return np.round(frequency, 2)
        return np.round(tank.inductance_from_frequency(frequency=frequency, capacitance=capacitance), 14)


def flat_numbers(sections: dict[str, Any]) -> dict[str, Any]:
    """A bench's truth, or `characterize`'s summary of it, as one row, with the jumps counted."""
    numbers = sections["references"][0].copy()
    for name in ("calibration", "drift", "hysteresis", "wall"):
        numbers |= sections[name]
    return numbers | {"steps": len(numbers["steps"])}
