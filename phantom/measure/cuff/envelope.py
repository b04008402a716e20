"""Pulse height against cuff pressure: beat by beat, or by the Hilbert transform as in Kaisti et al. 2024."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import hilbert

from models.checks import Floats
from models.constants import MMHG
from phantom.measure.cuff.ramp import RATE
from phantom.numerics.filters import band_pass

SMOOTHING = 6 * MMHG  # SD of the weights in the local fit
_GRID_STEP = 0.25 * MMHG
_MOST_POINTS = 2000
_POLYNOMIAL_DEGREE = 6


class NoReading(Exception):
    """The recording cannot give a reading. The message is a sentence that says why."""


@dataclass(frozen=True)
class Envelope:
    """A smooth pulse height at each of some evenly spaced, rising cuff pressures [Pa]."""

    pressures: Floats
    heights: Floats

    @property
    def top(self) -> int:
        """The index of the maximum."""
        return int(self.heights.argmax())

    def at(self, pressures: Floats) -> Floats:
        """The height at other pressures."""
        return np.interp(pressures, self.pressures, self.heights)

    def correlation(self, other: "Envelope") -> float:
        """Pearson's r with another envelope, at this one's pressures."""
        return float(np.corrcoef(self.heights, other.at(self.pressures))[0, 1])

    def lobe(self, share: float) -> slice:
        """The points around the maximum that have more than `share` of it."""
        low = np.flatnonzero(self.heights <= share * self.heights[self.top])
        return slice(
            low[low < self.top].max(initial=-1) + 1, low[low > self.top].min(initial=len(self.heights))
        )

    def falls_to(self, share: float, *, upward: bool) -> float:
        """The nearest pressure above or below the maximum where the height is `share` of it."""
        side = slice(self.top, None, 1 if upward else -1)
        pressures, shares = self.pressures[side], self.heights[side] / self.heights[self.top]
        if shares.min() > share:
            reach, name = ("high", "systolic") if upward else ("low", "diastolic")
            raise NoReading(
                f"The ramp does not go {reach} enough to pass the {name} pressure: at {pressures[-1] / MMHG:.0f} "
                f"mmHg the pulses still have {shares[-1]:.0%} of their largest height."
            )
        past = int(np.argmax(shares <= share))
        return float(np.interp(share, shares[[past, past - 1]], pressures[[past, past - 1]]))


def beat_envelope(pressures: Floats, heights: Floats) -> Envelope:
    """Local parabolas through the heights of single beats. Unlike a running mean, they keep the peak's shape."""
    grid = _grid(pressures)
    ordered = np.sort(pressures)
    # Where beats are sparse, as between a valve's steps, the fit must reach further.
    gaps = np.interp(grid, (ordered[1:] + ordered[:-1]) / 2, np.diff(ordered))
    width = max(SMOOTHING, 0.7 * np.percentile(gaps, 90))
    distance = (pressures - grid[:, None]) / width
    weights = np.exp(-(distance**2) / 2) + 1e-9 / (1 + distance**6)
    moments = np.stack([(weights * distance**power).sum(axis=1) for power in range(5)], axis=1)
    normal = moments[:, np.add.outer(range(3), range(3))] + np.diag([0, 1e-3, 1e-2]) * moments[:, :1, None]
    sums = np.stack([(weights * distance**power) @ heights for power in range(3)], axis=1)
    return Envelope(grid, np.linalg.solve(normal, sums[..., None])[:, 0, 0])


def hilbert_envelope(signal: Floats, pressures: Floats, *, around: Envelope) -> Envelope:
    """A polynomial through twice the analytic amplitude of `signal` from 1 to 10 Hz, sample by sample.

    It covers the main lobe of the envelope `around`, since long flat tails would bend a polynomial.
    """
    amplitude = 2 * np.abs(hilbert(band_pass(signal, RATE, 1.0, 10.0)))
    grid = around.pressures[around.lobe(0.3)]
    inside = (pressures >= grid[0]) & (pressures <= grid[-1])
    if inside.sum() < 3 * RATE:
        raise NoReading("The pulses last too briefly for a Hilbert envelope.")
    polynomial = np.polynomial.Chebyshev.fit(pressures[inside], amplitude[inside], _POLYNOMIAL_DEGREE)
    envelope = Envelope(grid, polynomial(grid))
    if around.at(grid)[envelope.top] < 0.5 * around.heights.max():
        raise NoReading("The Hilbert envelope peaks away from the largest beats, probably on a jolt.")
    return envelope


def _grid(pressures: Floats) -> Floats:
    return np.linspace(
        pressures.min(), pressures.max(), min(int(np.ptp(pressures) / _GRID_STEP) + 2, _MOST_POINTS)
    )
