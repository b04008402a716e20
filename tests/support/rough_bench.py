"""A bench whose laws the fit does not have, with the troubles of a real one.

Its wall follows a saturating curve and may creep by a power law, or soften with use. Its
drift may be a random walk, and its gauge may sit behind a lagging line, be absolute, or repeat its values.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from phantom.characterization.pipeline import characterize
from tests.support.other_bench import HOUR, MMHG, published_drive, recording


def lagged(values, time_constant, step):
    kept = np.exp(-step / time_constant)
    middles = np.append(values[0], (values[1:] + values[:-1]) / 2) - values[0]
    return signal.lfilter([1 - kept], [1, -kept], middles) + values[0]


def hourly_rests(time):
    return np.where(time % HOUR < 60, 0, np.where(time % 2 < 1, 90.0, 30.0))


def staircase(time):
    return np.where(time < 60, 0, 20 * np.clip(6 - np.abs((time - 60) // 30 - 5), 0, None))


def one_step(time):
    return np.where(time < 60, 0.0, 80.0)


@dataclass
class RoughBench:
    seed: int = 0
    duration: float = 390.0
    rate: float = 50.0
    fine: int = 4  # simulation steps a sample
    drive: object = published_drive
    amplitude: float = 1.0
    time_constant: float = 0.22
    share: float = 0.18
    power_law: float = 0.0  # the share that creeps in over each decade from 1 s to 10,000 s
    softening: float = 0.0  # the gain in compliance after many cycles
    random_walk: float = 0.0  # m of size in a root hour
    line_lag: float = 0.0  # s
    weather: float | None = None  # mmHg by which an absolute gauge's zero moves
    gauge_rate: float | None = None  # Hz at which it is new
    gauge_noise: float = 0.15  # mmHg
    hum: float = 0.0  # m of size, at 50.04 Hz
    converter_step: float = 0.0  # m of size
    disturbances: tuple = ()  # the time, width and size [m] of each
    drift_rate: float = -1.48e-10 / HOUR
    offset: float = 41.3
    skew: float = 60e-6
    reference_duration: float = 250.0

    SENSITIVITY = 12.6e-6  # H/m at 6.8 mm

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        step = 1 / (self.rate * self.fine)
        time = np.arange(round(self.duration / step)) * step
        pressure = lagged(self.amplitude * self.drive(time), 0.08, step)
        strain = self.relaxed(pressure) - self.relaxed(0.0)
        strain *= 1 + self.softening * np.tanh(np.cumsum(pressure > 10) * step / (self.duration / 3))
        moved = strain + self.share * (lagged(strain, self.time_constant, step) - strain)
        for constant in np.geomspace(1, 1e4, 13) if self.power_law else ():
            moved += self.power_law * 4 / 13 * (lagged(strain, constant, step) - strain)
        self._fine = time, self.relaxed(0.0) + moved
        self.time, self.diameter = (each[:: self.fine] for each in self._fine)
        gauge = (lagged(pressure, self.line_lag, step) if self.line_lag else pressure)[:: self.fine]
        self.log = recording(self.time, pressure=self._gauge(gauge) * MMHG, inductance=self._sensor())
        self.reference = self.seen(self.offset, self.reference_duration)

    def relaxed(self, pressure):
        """Diameter [m] at a pressure in mmHg."""
        return 6.8e-3 + 7.2e-6 * pressure / (1 + pressure / 420)

    def seen(self, offset, duration):
        """A reference at 30 Hz that starts at the log's time `offset`."""
        own = np.arange(round(min(duration, self.duration - offset - 1) * 30)) / 30
        diameter = np.interp(offset + own * (1 + self.skew), *self._fine)
        return recording(own, diameter=diameter + self.rng.normal(0, 2e-6, len(own)))

    def _gauge(self, pressure):
        time = self.time
        pressure = pressure + self.rng.normal(0, self.gauge_noise, len(time))
        if self.weather is not None:
            pressure += 757 + self.weather * (np.sin(time / 9000 + 1) + 0.3 * np.sin(time / 2100)) / 2
        if self.gauge_rate:
            pressure = pressure[
                np.searchsorted(time, np.floor(time * self.gauge_rate + 1e-6) / self.gauge_rate - 1e-9)
            ]
        return pressure

    def _sensor(self):
        time, rng = self.time, self.rng
        change = self.diameter - 6.8e-3
        size = (
            change
            + 110 * change**2
            + rng.normal(0, 0.9e-6, len(time))
            + self.hum * np.sin(2 * np.pi * 50.04 * time)
        )
        size += self.random_walk * np.cumsum(rng.standard_normal(len(time))) / np.sqrt(HOUR * self.rate)
        for moment, width, height in self.disturbances:
            size += height * np.exp(-(((time - moment) / width) ** 2))
        size += self.drift_rate / self.SENSITIVITY * time
        if self.converter_step:
            size = np.round(size / self.converter_step) * self.converter_step
        return 554e-9 + self.SENSITIVITY * size

    def characterized(self, references=None, **options):
        return characterize(self.log, self.reference if references is None else references, **options)

    def score(self, result):
        """Over the unflagged samples: the mean and largest error [µm], the share within 2 SD, and SD over RMS error."""
        found = result.recording()
        error = np.abs(found["diameter"].values - np.interp(found["time"], self.time, self.diameter))
        kept = np.isfinite(error) & (found["flags"].values & 4 == 0)
        error, sd = error[kept], found["diameter_sd"].values[kept].astype(float)
        return {
            "mean": error.mean() * 1e6,
            "largest": error.max() * 1e6,
            "covered": np.mean(error <= 2 * sd),
            "excess": np.sqrt(np.mean(sd**2) / np.mean(error**2)),
        }
