"""Rests: stretches in which the tube is vented, so that the gauge shows its own zero."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from models.checks import Floats
from models.constants import MMHG
from phantom.characterization.series.cells import Cells
from phantom.numerics.cycles import span_of
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Mask

BAROMETRIC = (500 * MMHG, 820 * MMHG)  # what an absolute gauge reads at rest, up to 3,400 m
UNTARED = 0.08  # of the span; a lowest hold above this is a load
_SETTLED = 1.0  # s to either side
_FASTEST_DRIFT = 0.06 / 3600  # of the span each second


def find_rests(cells: Cells, load: Floats, *, is_pressure: bool, zero: float | None) -> Mask:
    """The cells in which the load stands still at its lowest, near enough to `zero`, to 0 or to the air's pressure."""
    span, noise = span_of(load), noise_sd(load[:50_000])
    reach = max(_SETTLED, 0.4 * min(cells.cycles.period or 0.0, 5.0), 3 * cells.width.max())
    starts = np.unique(np.searchsorted(cells.time, np.arange(cells.time[0], cells.time[-1], reach / 2)))
    counts = np.diff(starts, append=len(load))
    level, time = (np.add.reduceat(values, starts) / counts for values in (load, cells.time))
    highest = maximum_filter1d(np.maximum.reduceat(load, starts), 5)
    lowest = minimum_filter1d(np.minimum.reduceat(load, starts), 5)
    still = highest - lowest <= 9 * noise + 0.01 * span
    absolute = zero is None and is_pressure and BAROMETRIC[0] < lowest.min() < BAROMETRIC[1]
    distance = np.abs(level - (lowest.min() if absolute else zero or 0.0))
    still &= (distance <= UNTARED * span + 5 * MMHG * absolute) & np.isfinite(
        np.add.reduceat(cells.load, starts)
    )
    # A hold just above a rest is no rest: the zero cannot move that fast.
    height, slack = (
        np.where(still, level if absolute else distance, np.inf),
        _FASTEST_DRIFT * span * (time - time[0]),
    )
    envelope = np.minimum(
        np.minimum.accumulate(height - slack) + slack,
        np.minimum.accumulate((height + slack)[::-1])[::-1] - slack,
    )
    rest = still & (height <= envelope + 6 * noise / np.sqrt(counts) + 0.003 * span)
    return np.repeat(rest, counts) & np.isfinite(cells.load)
