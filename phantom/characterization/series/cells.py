"""The whole run as means over short cells of time, few enough to simulate the wall on."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.checks import Floats
from models.lag import first_order_lag
from phantom.characterization.series.denoise import HARMLESS_NOISE, without_noise
from phantom.characterization.series.timeseries import Grid, TimeSeries, in_rows
from phantom.numerics.cycles import Cycles, find_cycles, span_of

MAX_CELLS = 1_000_000
FINE_CELLS = 24_000
FINE_STEP, COARSE_STEP = 0.025, 0.2  # s


@dataclass
class Overview:
    """The load, and the signal that follows it, on one even grid."""

    grid: Grid
    load: Floats | None
    signal: Floats
    cycles: Cycles


def spanning_grid(series: TimeSeries, start: float, end: float, merged: int) -> Grid:
    """Cells of `merged` samples over the part of a span that the series has."""
    start, end = max(start, series.start), min(end, series.end)
    grid = Grid.over(start, end, series.step, merged)
    # Time that is mostly gaps would need more points than there are samples.
    most = max(1, 4 * series.rows // grid.cells)
    return grid if merged <= most else grid._replace(merged=most)


def make_overview(load: TimeSeries | None, signal: TimeSeries) -> Overview:
    """Average the run down as far as its length demands, and to 40 cells a second where that costs nothing."""
    samples = (signal.end - signal.start) / signal.step
    merged = max(1, int(np.ceil(samples / MAX_CELLS)), int(min(samples / 12_000, FINE_STEP / signal.step)))
    grid = spanning_grid(signal, signal.start, signal.end, merged)
    with ThreadPoolExecutor(1) as beside:
        loads = beside.submit(load.on_grid, grid) if load else None
        signals = signal.on_grid(grid)
    overview = Overview(grid, loads.result() if loads else None, signals, Cycles(np.empty(0)))
    for values in (overview.load, signals):
        if values is not None and not len(overview.cycles.starts):
            overview.cycles = find_cycles(grid.time, values)
    return overview


@dataclass
class Cells:
    """Means of the load and the signal on consecutive even grids: one fine, and in a long run coarser ones around it.

    `fine` holds the cells of the fine grid, which begins just before the load first moves. `load_noise` is the gauge's
    noise in one of them, as a share of its span.
    """

    grids: list[Grid]
    fine: slice
    load: Floats
    signal: Floats
    cycles: Cycles
    load_noise: float = 0.0

    @cached_property
    def time(self) -> Floats:
        """The middle of each cell [s]."""
        return np.concatenate([grid.time for grid in self.grids])

    @cached_property
    def width(self) -> Floats:
        """The length of each cell [s]."""
        return np.repeat([grid.step for grid in self.grids], [grid.cells for grid in self.grids])

    @property
    def duration(self) -> float:
        """The length of the run [s]."""
        return float(self.time[-1] - self.time[0] + self.width[0])

    @property
    def noise_factor(self) -> float:
        """How many times the variance of the gauge's noise exceeds what is harmless; at least 1."""
        return max(self.load_noise / HARMLESS_NOISE, 1.0) ** 2

    def lagged(self, values: Floats, time_constant: float, start: float | None = None) -> Floats:
        """A series on these cells through a first-order lag."""
        pieces = np.split(values, np.cumsum([grid.cells for grid in self.grids[:-1]], dtype=int))
        lagged = []
        for grid, piece in zip(self.grids, pieces, strict=True):
            lagged.append(first_order_lag(piece, step=grid.step, time_constant=time_constant, start=start))
            start = piece[-1] + (lagged[-1][-1] - piece[-1]) * np.exp(-grid.step / time_constant)
        return np.concatenate(lagged) if len(lagged) > 1 else lagged[0]


def make_cells(overview: Overview, load: TimeSeries | None, signal: TimeSeries) -> Cells:
    """Cells that resolve the first minutes of loading, and follow the rest of the run more coarsely."""
    grid, period = overview.grid, overview.cycles.period or np.inf
    loads = np.zeros(grid.cells) if overview.load is None else overview.load
    wanted = min(FINE_STEP, period / 40, grid.step)
    merged = max(1, int(wanted / signal.step + 0.01))
    length = int(FINE_CELLS * merged * signal.step / grid.step)
    moved = np.abs(loads - loads[np.argmax(np.isfinite(loads))]) > 0.1 * span_of(loads)
    first = int(np.clip(np.argmax(moved) - length // 10, 0, max(grid.cells - length, 0)))
    coarser = max(1, int(min(COARSE_STEP, period / 10) / grid.step + 0.01))
    first = first if first >= 10 * coarser else 0
    last = first + length if first + length <= grid.cells - 10 * coarser else grid.cells

    def coarse(start: int, stop: int, count: int) -> tuple[Grid, Floats, Floats]:
        means = [in_rows(values[start:stop], count).mean(1) for values in (loads, overview.signal)]
        middle = grid.start + (start + (count - 1) / 2) * grid.step
        return Grid(middle, grid.step * count, len(means[0]), grid.merged * count), means[0], means[1]

    if merged >= grid.merged:
        fine = coarse(first, last, 1)
    else:
        margin = (grid.step - signal.step) / 2
        own = spanning_grid(signal, grid.time[first] - margin, grid.time[last - 1] + margin, merged)
        fine = own, load.on_grid(own) if load else np.zeros(own.cells), signal.on_grid(own)
    cleaned, noise = without_noise(*fine[1:])
    parts = [
        coarse(first % coarser, first, coarser),
        (fine[0], cleaned, fine[2]),
        coarse(last, grid.cells, coarser),
    ]
    grids, load_parts, signal_parts = zip(*(part for part in parts if part[0].cells), strict=True)
    before = parts[0][0].cells
    return Cells(
        list(grids),
        slice(before, before + fine[0].cells),
        np.concatenate(load_parts),
        np.concatenate(signal_parts),
        overview.cycles,
        noise,
    )
