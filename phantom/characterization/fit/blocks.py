"""Cutting a run into load patterns, blocks and rows, so that the fit can work on a few thousand means.

A pattern is a stretch with one kind of load, such as a rest, a hold or a square wave. A block is a few whole cycles
of it, and a row gathers the cells of a block that lie at one phase of the cycle.
"""

from typing import NamedTuple

import numpy as np

from models.checks import Floats
from models.friction import play
from phantom.characterization.series.cells import Cells
from phantom.numerics.cycles import span_of
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Indices, Mask

MAX_PATTERNS = 40
MAX_ROWS = 6000


class RowLayout(NamedTuple):
    """Each cell's pattern, block and row, and whether that row is half of many cycles."""

    pattern: Indices
    block: Indices
    row: Indices
    halved: Mask


def lay_out(cells: Cells, load: Floats) -> RowLayout:
    """`load` is the cells' load without gaps, or the signal where there is no load."""
    time = cells.time
    blocks = 64 * max(cells.duration / 400, 1) ** (1 / 3)
    length = max(cells.duration / blocks, 8 * cells.width.max())
    cycle_starts = np.searchsorted(time, cells.cycles.starts).clip(0, len(time) - 1)
    changes = _pattern_changes(time, load, cycle_starts, length)
    starts = _block_starts(time, cycle_starts, changes, length)
    block, pattern = (np.cumsum(np.bincount(cuts, minlength=len(time))) - 1 for cuts in (starts, changes))
    travel = np.cumsum(_rows_per_cell(load, cells.cycles.swing or span_of(load) or 1.0))
    began = np.zeros(len(time), int)
    began[cycle_starts], began[starts] = cycle_starts, starts
    travel -= travel[np.maximum.accumulate(began)]
    # Coarse cells miss the shape of a cycle, so their blocks keep only its upper and lower half.
    halved = np.diff(np.searchsorted(cycle_starts, starts), append=len(cycle_starts))[block] > 0
    halved &= (cells.width > cells.width.min()) & ((cells.cycles.period or np.inf) < length)
    means = np.add.reduceat(load, starts) / np.diff(starts, append=len(load))
    travel[halved] = 0
    travel /= max(1.0, np.maximum.reduceat(travel, starts).sum() / MAX_ROWS)
    phase = np.where(halved, load > means[block], travel.astype(np.intp))
    first_rows = np.append(0, np.cumsum(np.maximum.reduceat(phase, starts) + 1))
    return RowLayout(pattern, block, first_rows[block] + phase, halved)


def _rows_per_cell(load: Floats, swing: float) -> Floats:
    """Many rows while the load moves, and ever fewer as creep dies away after it has stopped."""
    motion = np.abs(
        np.diff(play(load, radius=max(4 * noise_sd(load[:50_000]), swing / 200)), prepend=load[0])
    )
    index = np.arange(len(load))
    recent = np.convolve(motion, np.ones(8))[: len(load)]
    still_for = index - np.maximum.accumulate(np.where(recent > swing / 20, index, -len(load)))
    return np.minimum(15 * motion / swing + 2 / (4 + still_for), 1.0)


def _pattern_changes(time: Floats, load: Floats, cycle_starts: Indices, length: float) -> Indices:
    """The first cell of each pattern: where the lowest or highest load of a cycle changes."""
    ticks = np.searchsorted(time, np.arange(time[0], time[-1], length / 2))
    bounds = np.concatenate([[0], cycle_starts, [len(time) - 1]])
    long = np.diff(time[bounds]) > max(length / 2, 3 * np.median(np.diff(time[bounds])) * (len(bounds) > 4))
    cuts = np.union1d(
        bounds[:-1], ticks[long[np.searchsorted(bounds, ticks, "right").clip(1, len(long)) - 1]]
    )
    extremes = [extreme.reduceat(load, cuts) for extreme in (np.minimum, np.maximum)]
    change = np.abs(np.diff(extremes)).max(0, initial=0)
    largest = np.argsort(-change, kind="stable")[:MAX_PATTERNS]
    return np.union1d(
        [0], cuts[1:][largest[change[largest] > 0.05 * span_of(load) + 20 * noise_sd(load[:50_000])]]
    )


def _block_starts(time: Floats, cycle_starts: Indices, changes: Indices, length: float) -> Indices:
    """Blocks that grow after each change of pattern, up to `length` [s], and end with a cycle where they can."""
    starts, cycle_times = [], np.append(time[cycle_starts], np.inf)
    shortest = min(length, max(length / 64, 3.0))
    for first, stop in zip(changes, [*changes[1:], len(time)], strict=True):
        cell = first
        while cell < stop and (cell == first or time[stop - 1] - time[cell] > shortest / 3):
            starts.append(cell)
            end = time[cell] + np.clip(time[cell] - time[first], shortest, length)
            whole = cycle_times[np.searchsorted(cycle_times, end - shortest / 3)]
            cell = max(cell + 1, int(np.searchsorted(time, whole if whole < end + length else end)))
    return np.array(starts)
