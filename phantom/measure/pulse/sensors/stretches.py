"""What a sensor does while the load steps, swings as a sine, or rests. Both traces share one clock."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize_scalar
from scipy.signal import detrend, find_peaks

from models.checks import Floats
from phantom.measure.pulse.trace import Trace

_HARMONICS = 6
_SETTLED = 0.05
_MOST_BLOCKS = 60


class StepResponse(NamedTuple):
    """The mean of the load's steps and of the sensor's answers, each running from 0 to 1 over the lag [s]."""

    load: Trace
    reading: Trace
    steps: int

    def summary(self) -> dict[str, Any]:
        values = self.reading.values
        unsettled = np.flatnonzero(np.abs(values - 1) > _SETTLED)[-1] + 1
        settled = unsettled < 0.8 * len(values)
        return {
            "steps": self.steps,
            "rise_time_ms": 1e3 * (_crossing(self.reading, 0.9) - _crossing(self.reading, 0.1)),
            "reference_rise_time_ms": 1e3 * (_crossing(self.load, 0.9) - _crossing(self.load, 0.1)),
            "delay_ms": 1e3 * (_crossing(self.reading, 0.5) - _crossing(self.load, 0.5)),
            "overshoot_percent": 100 * float(values.max() - 1),
            "settling_time_ms": 1e3 * (float(self.reading.time_at(unsettled)) - _crossing(self.load, 0.1))
            if settled
            else None,
        }


def _crossing(trace: Trace, level: float) -> float:
    after = max(int(np.argmax(trace.values >= level)), 1)
    return float(np.interp(level, trace.values[after - 1 : after + 1], trace.time[after - 1 : after + 1]))


def step_response(load: Trace, reading: Trace) -> StepResponse | None:
    """The mean answer to those edges of the load that have a level stretch on both sides."""
    speed = np.nan_to_num(np.abs(load.smooth(10.0).slope().values))
    edges = find_peaks(speed, height=0.25 * speed.max(), distance=load.samples(0.1))[0]
    room = np.diff(edges, append=len(speed))
    # Try the usual spacing of a square wave first. A pulse's edges may outnumber those, so then try others.
    holds = [np.median(room) if len(room) else 0, *(load.samples(seconds) for seconds in (2.0, 1.0, 0.5))]
    for hold in holds:
        after = min(int(0.85 * hold), load.samples(10.0))
        before = max(after // 4, 4)
        inside = edges[(edges >= before) & (edges + after < len(speed))]
        if after < 16 or not len(inside):
            continue
        spans = inside[:, None] + np.arange(-before, after)
        loads, readings = load.values[spans], reading.values[spans]
        size = loads[:, -before:].mean(axis=1) - loads[:, : before // 2].mean(axis=1)
        wander = np.maximum(loads[:, : before // 2].std(axis=1), loads[:, -after // 2 :].std(axis=1))
        steps = (wander < 0.025 * np.abs(size)) & (np.abs(size) > 0.5 * np.ptp(loads, axis=1))
        if steps.any():
            means = [np.sign(size[steps]) @ rows[steps] for rows in (loads, readings)]
            means = [mean - mean[: before // 2].mean() for mean in means]
            if abs(means[1][-before:].mean()) <= 10 * means[1][-before:].std():
                return None
            mean_load, answer = (
                Trace(mean / mean[-before:].mean(), load.rate, -before / load.rate) for mean in means
            )
            return StepResponse(mean_load, answer, int(steps.sum()))
    return None


class Distortion(NamedTuple):
    """Total harmonic distortion, up to the sixth harmonic, of the sensor and of the load that it was given."""

    frequency_hz: float
    thd_percent: float
    reference_thd_percent: float


def distortion(load: Trace, reading: Trace) -> Distortion | None:
    """The median over the longest blocks in which the load is a sine, at the slowest such sine."""
    for seconds in (32.0, 16.0, 8.0, 4.0, 2.0):
        width = load.samples(seconds)
        if width > len(load.values):
            continue
        loads, readings = (
            sliding_window_view(trace.values, width)[:: width // 2] for trace in (load, reading)
        )
        sines = [index for index, block in enumerate(loads) if _is_sine(block)][:_MOST_BLOCKS]
        found = np.array(
            [_block_distortion(loads[index], readings[index], load.rate) for index in sines]
        ).reshape(-1, 3)
        found = found[np.isfinite(found).all(axis=1)]
        if len(found):
            return Distortion(*np.median(found[found[:, 0] < 1.05 * found[:, 0].min()], axis=0).tolist())
    return None


def _is_sine(block: Floats) -> bool:
    power = np.abs(np.fft.rfft((block - block.mean()) * np.hanning(len(block)))) ** 2
    line = int(np.nan_to_num(power).argmax())
    return bool(3 <= line < len(power) / 3 and power[line - 2 : line + 3].sum() > 0.97 * power.sum())


def _block_distortion(load: Floats, reading: Floats, rate: float) -> tuple[float, float, float]:
    line = np.abs(np.fft.rfft(load - load.mean())).argmax()
    cycles = minimize_scalar(lambda trial: _harmonics(load, trial)[1], bounds=(line - 0.6, line + 0.6)).x
    (given, unexplained), (seen, noise) = _harmonics(load, cycles), _harmonics(reading, cycles)
    if unexplained > 0.05 * given[0] or noise >= 0.3 * seen[0]:
        return np.nan, np.nan, np.nan
    thd = [100 * float(np.linalg.norm(sizes[1:]) / sizes[0]) for sizes in (seen, given)]
    return cycles * rate / len(load), thd[0], thd[1]


def _harmonics(block: Floats, cycles: float) -> tuple[Floats, float]:
    """The amplitudes of the harmonics below the Nyquist frequency, beside a drift, and the SD of what is left."""
    share = np.arange(len(block)) / len(block)
    orders = np.arange(1, min(_HARMONICS, int(0.49 * len(block) / cycles)) + 1)
    angles = 2 * np.pi * cycles * share[:, None] * orders
    design = np.column_stack([np.cos(angles), np.sin(angles), np.ones_like(share), share])
    centred = block - block.mean()
    weights = np.linalg.solve(design.T @ design, design.T @ centred)
    return np.hypot(*weights[:-2].reshape(2, -1)), float(np.std(centred - design @ weights))


def resting_noise(load: Trace, reading: Trace) -> float | None:
    """The sensor's SD about a straight line in the 2 s blocks where the load holds still, as their median."""
    width = load.samples(2.0)
    loads, readings = (
        trace.values[: len(trace.values) // width * width].reshape(-1, width) for trace in (load, reading)
    )
    whole = np.isfinite(loads).all(axis=1)
    loads, readings = loads[whole], readings[whole]
    # At rest the load's own noise is all there is; it shows in the differences of successive samples.
    own_noise = np.diff(loads, axis=1).std(axis=1) / np.sqrt(2)
    span = np.nanmax(load.values) - np.nanmin(load.values)
    still = (loads.std(axis=1) <= 0.005 * span) | (loads.std(axis=1) <= 1.2 * own_noise)
    return float(np.median(detrend(readings[still], axis=1).std(axis=1, ddof=2))) if still.any() else None
