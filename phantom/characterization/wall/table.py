"""The wall from a table of settled readings, with or without time."""

import numpy as np
from scipy.special import stdtrit

from phantom.characterization.fit.table import TableEquation, fit_table, rounding_step
from phantom.characterization.model.curve import load_domain
from phantom.characterization.series.timeseries import TimeSeries
from phantom.characterization.wall.loop import measure_loop
from phantom.characterization.wall.mechanics import NO_CHANGE, Mechanics, loop_warnings
from phantom.characterization.wall.relaxed import RelaxedCurve
from phantom.core.notices import routine, serious
from phantom.core.results import Estimate
from phantom.numerics.fitting import FoldedFit, around, even_folds, excludes_zero, solve

_TABLE_ROWS = 4000  # more are thinned evenly


def table_mechanics(
    load: TimeSeries, size: TimeSeries, *, timed: bool, gauge_zero: float | None
) -> Mechanics:
    """A curve through settled readings. Stretches that a pause separates each keep their own level."""
    readings = size.thinned(_TABLE_ROWS)
    loads = load.at(readings.time, keep_bad=not timed) - (gauge_zero or 0.0)
    time, loads, sizes = (column[np.isfinite(loads)] for column in (readings.time, loads, readings.values))
    found = Mechanics(time, loads, sizes)
    cause = "So few readings" if timed else "A table with no time"
    found.warnings.append(routine(f"{cause} cannot show creep; each reading is taken as settled."))
    if len(time) < 4 or len(np.unique(loads)) < 2 or np.ptp(sizes) == 0:
        found.warnings.append(NO_CHANGE)
        return found
    stretch = np.cumsum(timed & (np.diff(time, prepend=time[0]) > readings.longest_step), dtype=np.intp)
    stretch = stretch if np.bincount(stretch).min() >= 3 else 0 * stretch
    found.loop = measure_loop(loads, sizes, round_tube=size.name == "diameter", sparse=True)
    found.warnings += loop_warnings(found.loop)
    if found.loop and found.loop.cycles >= 3 and abs(found.loop.width.value) > 0.03:
        text = "The load cycles and the size lags behind it, so these readings are not settled and the curve is rough."
        found.warnings.append(
            serious(text, "Sample faster." if timed else "Give the sample rate with --rate HZ.")
        )
    found.folds = even_folds(len(time), 8)
    low, high = load_domain(loads.min(), loads.max())
    scaled, level, scale = (loads - low) / (high - low), float(sizes.mean()), float(np.ptp(sizes)) / 2
    design = np.column_stack([scaled, stretch[:, None] == np.arange(stretch[-1] + 1)])
    line = solve(design, sizes)
    slope = around(
        line[0], FoldedFit(design, sizes - design @ line, found.folds).half_width(np.eye(len(line))[0])
    )
    ranks = np.argsort(np.argsort([loads, sizes - line[1:][stretch]]))
    if stretch[-1]:
        found.warnings.append(
            f"Pauses cut the readings into {stretch[-1] + 1} stretches, whose levels differ by up to "
            f"{np.ptp(line[1:]) * 1e6:.3g} µm. They share one slope; sizes are those of the first."
        )
    if not excludes_zero(slope) and abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) < 0.8:
        found.line = Estimate(*(each / (high - low) for each in slope))
        return found
    table = TableEquation(
        scaled, (sizes - level) / scale, float(np.sign(line[0])), rounding=rounding_step(sizes) / scale
    )
    posterior = fit_table(table, line[0] / scale, stretch)
    factor = float(stdtrit(table.rows.freedom, 0.975))
    found.relaxed = RelaxedCurve(
        posterior, table.sign, low, high - low, level, scale, (loads.min(), loads.max()), factor
    )
    found.scatter = float(np.hypot(table.rows.white, table.rows.block_sd)) * scale
    found.settled = found.relaxed(loads) + table.residual * scale
    return found
