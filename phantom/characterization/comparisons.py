"""Every way to the size that a run has, paired off on one clock."""

import itertools
from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.characterization.findings import Findings
from phantom.characterization.series.timeseries import GAP_STEPS, Readings
from phantom.numerics.agreement import MIN_PAIRS


class Pair(NamedTuple):
    """Two methods' names and their sizes [m] at the same moments."""

    first: str
    second: str
    a: Floats
    b: Floats


def series_to_compare(found: Findings) -> dict[str, Readings]:
    """The references, in order, and then the model, each by a short name."""
    kinds = [reference.kind for reference in found.references]
    series = {}
    for number, reference in enumerate(found.references, 1):
        named = reference.kind in ("laser", "camera", "ultrasound") and kinds.count(reference.kind) == 1
        label = reference.kind if named else "reference" if len(kinds) == 1 else f"reference {number}"
        series[label] = _samples(reference.time, reference.size)
    if found.wall and found.mechanics and found.wall.predicted_trace is not None:
        series["model"] = _samples(found.mechanics.time, found.wall.predicted_trace)
    return series


def paired_sizes(found: Findings) -> list[Pair]:
    """Each two methods that overlap, on the times of the sparser one."""
    series = series_to_compare(found)
    pairs = []
    if found.sensing and found.size:
        errors = dict(zip(series, (reference.error for reference in found.references), strict=False))
        for name, other in series.items():
            error = errors.get(name)
            ours = (
                found.size.at(other.time)
                if error is None or len(error) != len(other.time)
                else other.values + error
            )
            pairs.append(Pair(name, found.sensing.sensor.name, other.values, ours))
    for (first, a), (second, b) in itertools.combinations(series.items(), 2):
        time = max(a, b, key=lambda samples: samples.longest_step).time
        pairs.append(Pair(first, second, a.at(time), b.at(time)))
    return [pair for pair in pairs if np.isfinite(pair.a + pair.b).sum() >= MIN_PAIRS]


def _samples(time: Floats, size: Floats) -> Readings:
    good = np.isfinite(size)
    return Readings(
        time[good], size[good], GAP_STEPS * float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    )
