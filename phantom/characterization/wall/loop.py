"""The measured loop between load and size: its width, and the energy that it loses."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from models.checks import Floats
from phantom.core.results import Estimate
from phantom.numerics.cycles import turning_points
from phantom.numerics.fitting import FOLDS, around

MIN_BRANCH = 5  # samples
_LEVELS = np.linspace(0.03, 0.97, 48)


@dataclass(frozen=True)
class Loop:
    """Shares of the span and of the work of loading, over `cycles` like ones; and one of those cycles."""

    width: Estimate
    energy_loss: Estimate | None
    cycles: int
    load: Floats
    size: Floats


def measure_loop(load: Floats, size: Floats, *, round_tube: bool, sparse: bool) -> Loop | None:
    """None where no cycle has both a rising and a falling branch.

    Work is the integral of load over size, or over the bore's area for a `round_tube`.
    """
    good = np.isfinite(load + size)
    if good.sum() < 2 * MIN_BRANCH or np.ptp(load[good]) == 0 or np.ptp(size[good]) == 0:
        return None
    grows = size * (np.sign(np.corrcoef(load[good], size[good])[0, 1]) or 1.0)
    turns = np.flatnonzero(good)[turning_points((load if sparse else grows)[good])]
    cycles = [
        (first, peak, last)
        for first, peak, last in zip(turns, turns[1:], turns[2:], strict=False)
        if _is_cycle(load, grows, first, peak, last) and good[first : last + 1].mean() > 0.98
    ]
    if not cycles:
        return None
    cycles = cycles[1:-1] if len(cycles) >= 5 else cycles  # the outer two may be cut short
    lengths = np.array([last - first for first, _, last in cycles])
    typical = np.sort(lengths)[len(lengths) // 2]
    cycles = [cycle for cycle, length in zip(cycles, lengths, strict=True) if abs(length / typical - 1) < 0.2]
    stroke = grows * np.abs(grows) if round_tube else grows
    gaps: list[Floats] = []
    losses: list[float] = []
    for first, peak, last in cycles:
        up, down = (np.arange(a, b + 1)[good[a : b + 1]] for a, b in ((first, peak), (peak, last)))
        gaps.append(_gaps(load[up], grows[up], load[down], grows[down]))
        loading, unloading = (float(np.trapezoid(load[branch], stroke[branch])) for branch in (up, down))
        losses.append((loading + unloading) / loading if loading > 0 else np.nan)
    widest = np.argmax(np.abs(np.mean(gaps, axis=0)))
    first, _, last = cycles[len(cycles) // 2]
    loss = _mean(np.array(losses)) if np.isfinite(losses).all() else None
    return Loop(
        _mean(np.array(gaps)[:, widest]), loss, len(cycles), load[first : last + 1], size[first : last + 1]
    )


def _is_cycle(load: Floats, size: Floats, first: int, peak: int, last: int) -> bool:
    rise, fall = size[peak] - size[first], size[peak] - size[last]
    closes = rise > 0 and 0.7 < fall / rise < 1.3 and load[peak] > max(load[first], load[last])
    return bool(closes and min(peak - first, last - peak) + 1 >= MIN_BRANCH)


def _gaps(load_up: Floats, size_up: Floats, load_down: Floats, size_down: Floats) -> Floats:
    """The falling branch's size minus the rising one's at each level of the load, over the span."""
    low, high = max(load_up.min(), load_down.min()), min(load_up.max(), load_down.max())
    levels = low + _LEVELS * (high - low)
    return (_at_crossing(-levels, -load_down, size_down) - _at_crossing(levels, load_up, size_up)) / np.ptp(
        size_up
    )


def _at_crossing(levels: Floats, load: Floats, size: Floats) -> Floats:
    """The size when a rising load first passes each level."""
    start = int(np.argmin(load[: np.argmax(load) + 1]))
    return np.interp(levels, np.maximum.accumulate(load[start:]), size[start:])


def _mean(values: Floats) -> Estimate:
    if len(values) < 3:
        return Estimate(float(values.mean()))
    means = [part.mean() for part in np.array_split(values, min(FOLDS, len(values)))]
    return around(values.mean(), stdtrit(len(means) - 1, 0.975) * np.std(means, ddof=1) / np.sqrt(len(means)))
