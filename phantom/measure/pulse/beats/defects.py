"""Stretches of a channel that cannot be trusted."""

from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Indices, Mask, runs

_LONGEST_HOLD = 2.0  # s; a clean simulated signal may rest between beats, but not for longer than a beat
_SHORTEST_CLIP, _LONGEST_BRIDGE = 0.02, 0.6  # s


class Stretch(NamedTuple):
    """From `start` to `stop` [s], a channel has a `gap`, or a `pause`, or is `flat`, `clipped` or `beatless`."""

    kind: str
    start: float
    stop: float


def screen(trace: Trace, period: float = 0.0) -> tuple[Trace, list[Stretch]]:
    """The trace with its flat stretches turned into gaps, and its gaps, flat and clipped stretches.

    A signal that is known to repeat may hold one value for up to its `period` [s].
    """
    values = trace.values.copy()
    held = runs(np.diff(values) == 0) + np.array([0, 1])
    length = (held[:, 1] - held[:, 0]) / trace.rate
    flat = held[length >= max(_LONGEST_HOLD, period)]
    found = {"gap": runs(np.isnan(values)), "flat": flat}
    for start, stop in flat:
        values[start:stop] = np.nan
    found["clipped"] = _clipped(trace.holding(values), held[length >= max(_SHORTEST_CLIP, 2.5 / trace.rate)])
    stretches = [
        Stretch(kind, *span) for kind, spans in found.items() for span in trace.time_at(spans).tolist()
    ]
    return trace.holding(values), stretches


def without_defects(trace: Trace) -> tuple[Trace, list[Stretch]]:
    """As `screen`, with the clipped stretches turned into gaps too."""
    screened, stretches = screen(trace)
    for _, start, stop in stretches:
        screened.values[screened.index_at(start) : screened.index_at(stop)] = np.nan
    return screened, stretches


def bridge_clipping(trace: Trace, stretches: list[Stretch], *, troughs: bool) -> Trace:
    """Each short clipped peak, and trough if wanted, replaced by the cubic that continues the slopes beside it.

    That is close enough to time a beat by, but not to read its height from.
    """
    values, reach = trace.values.copy(), trace.samples(0.008)
    for kind, start, stop in stretches:
        if kind != "clipped" or stop - start > _LONGEST_BRIDGE:
            continue
        before, after = (trace.index_at([start, stop]) - [1, 0]).tolist()
        if before < reach or after + reach >= len(values):
            continue
        first, last, width = values[before], values[after], after - before
        leaving = (first - values[before - reach]) / reach * width
        arriving = (values[after + reach] - last) / reach * width
        x = np.arange(1, width) / width
        cubic = first + (last - first) * x**2 * (3 - 2 * x) + x * (1 - x) * (leaving * (1 - x) - arriving * x)
        peak = values[before + 1] > first
        if np.isfinite(cubic).all() and (peak or troughs):
            beyond = np.maximum if peak else np.minimum
            values[before + 1 : after] = beyond(cubic, values[before + 1])
    return trace.holding(values)


def _clipped(trace: Trace, held: Indices) -> Indices:
    """Held values at the signal's limits that are reached and left at speed, unlike a coarsely rounded peak."""
    values = trace.values
    if not len(held) or np.isnan(values).all():
        return held[:0]
    low, high = np.nanmin(values), np.nanmax(values)
    level = values[held[:, 0]]
    held = held[(level >= high - 0.005 * (high - low)) | (level <= low + 0.005 * (high - low))]
    at_top = values[held[:, 0]] > (low + high) / 2
    if at_top.any() and not at_top.all() and np.diff(held).sum() > 0.8 * np.isfinite(values).sum():
        return held[:0]  # a square wave
    steps = np.abs(np.diff(values))
    resolution = np.min(steps, where=steps > 0, initial=high - low)
    reach = trace.samples(_SHORTEST_CLIP)
    outside = np.clip(held + np.array([-reach, reach - 1]), 0, len(values) - 1)
    drop = np.abs(values[outside] - values[held[:, :1]]).min(axis=1)
    return held[drop > max(4 * resolution, 0.005 * (high - low))]


def touches(stretches: list[Stretch], kinds: tuple[str, ...], starts: Floats, stops: Floats) -> Mask:
    """Whether each span from a start to its stop [s] overlaps a stretch of one of these kinds."""
    chosen = [stretch for stretch in stretches if stretch.kind in kinds]
    begun = np.searchsorted(sorted(stretch.start for stretch in chosen), stops, "left")
    ended = np.searchsorted(sorted(stretch.stop for stretch in chosen), starts, "right")
    return (begun > ended) & np.isfinite(starts + stops)
