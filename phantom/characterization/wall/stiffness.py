"""Storage and loss stiffness against frequency, measured cycle by cycle."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from models.checks import Floats
from phantom.core.results import Estimate
from phantom.numerics.fitting import around

_HARMONICS = np.arange(1, 6)
_WEAKEST = 0.1  # of a cycle's fundamental
_BAND = 1.12  # frequencies within this factor count as one
_MAX_CYCLES = 1500


class DynamicStiffness(NamedTuple):
    """The parts of load over size that are in phase and a quarter cycle ahead, in SI, at a frequency [Hz]."""

    frequency: float
    storage: Estimate
    loss: Estimate | None


def dynamic_stiffness(
    time: Floats, relaxed: Floats, size: Floats, starts: Floats, stiffness: Estimate, *, with_loss: bool
) -> list[DynamicStiffness]:
    """Compare the size with the `relaxed` size at each moment's load, whose own `stiffness` is known.

    Going through the relaxed curve keeps its bend from passing for harmonics. Empty for a single frequency.
    """
    edges = np.searchsorted(time, starts[(starts > time[0]) & (starts < time[-1])])
    lengths = np.diff(edges)
    steady = np.flatnonzero(np.abs(lengths[1:] / np.maximum(lengths[:-1], 1) - 1) < 0.15) + 1
    lines: list[tuple[float, complex]] = []
    for cycle in steady[:: len(steady) // _MAX_CYCLES + 1]:
        cells, count = slice(edges[cycle], edges[cycle + 1]), lengths[cycle]
        pair = np.array([relaxed[cells], size[cells]])
        if (
            count >= 8
            and np.isfinite(pair).all()
            and np.ptp(np.diff(time[cells])) < 1e-3 * (time[cells][1] - time[cells][0])
        ):
            harmonics = _HARMONICS[count >= 8 * _HARMONICS]
            wanted, got = np.fft.rfft(pair)[:, harmonics]
            strong = (np.abs(wanted) > _WEAKEST * np.abs(wanted[0])) & (got != 0)
            period = time[edges[cycle + 1]] - time[edges[cycle]]
            lines += zip(harmonics[strong] / period, wanted[strong] / got[strong], strict=True)
    lines.sort(key=lambda line: line[0])
    frequency = np.array([line[0] for line in lines])
    ratio = np.array([line[1] for line in lines]) * stiffness.value
    shared = abs(stiffness.high / stiffness.low - 1) / 2  # the curve's and the calibration's relative error
    found, first = [], 0
    while first < len(lines):
        last = int(np.searchsorted(frequency, _BAND * frequency[first]))
        if last - first >= 3:
            band = ratio[first:last]
            loss = _mean(band.imag, shared) if with_loss else None
            found.append(
                DynamicStiffness(
                    float(frequency[first:last].mean()),
                    _mean(band.real if with_loss else np.abs(band), shared),
                    loss,
                )
            )
        first = last
    return found if len(found) > 1 else []


def _mean(values: Floats, shared: float) -> Estimate:
    scatter = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return around(values.mean(), np.hypot(scatter, shared * values.mean()))
