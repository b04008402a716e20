"""Stretches of a channel that cannot be trusted."""

from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Indices, Mask, runs

LONGEST_INTERVAL = 2.5  # s between beats; a longer wait is a stretch without beats
_SHORTEST_CLIP = 0.02  # s


class Stretch(NamedTuple):
    """From `start` to `stop` [s], a channel has a `gap`, or is `flat`, `clipped` or `beatless`."""

    kind: str
    start: float
    stop: float


def screen(trace: Trace) -> tuple[Trace, list[Stretch]]:
    """The trace with its flat stretches turned into gaps, and its gaps, flat and clipped stretches."""
    values = trace.values.copy()
    held = runs(np.diff(values) == 0) + np.array([0, 1])
    length = (held[:, 1] - held[:, 0]) / trace.rate
    # A clean simulated signal may rest between beats, but not for longer than a beat.
    flat = held[length >= 0.8 * LONGEST_INTERVAL]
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


def _clipped(trace: Trace, held: Indices) -> Indices:
    """Held values at the signal's limits that are reached and left at speed, unlike a coarsely rounded peak."""
    values = trace.values
    if not len(held) or np.isnan(values).all():
        return held[:0]
    low, high = np.nanmin(values), np.nanmax(values)
    level = values[held[:, 0]]
    held = held[(level >= high - 0.005 * (high - low)) | (level <= low + 0.005 * (high - low))]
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


def beatless(trace: Trace, beats: Floats) -> list[Stretch]:
    """The stretches of valid signal that go too long without a beat."""
    found = []
    for start, stop in trace.time_at(runs(np.isfinite(trace.values))):
        first, last = np.searchsorted(beats, [start, stop])
        edges = np.concatenate([[start], beats[first:last], [stop]])
        for index in np.flatnonzero(np.diff(edges) > LONGEST_INTERVAL):
            found.append(Stretch("beatless", float(edges[index]), float(edges[index + 1])))
    return found
