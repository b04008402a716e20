"""Load against size: the relaxed curve, creep and loops, read from the fit or from a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from models.checks import Floats
from models.constants import MMHG
from phantom.characterization.fit.joint import JointFit
from phantom.characterization.fit.rests import BAROMETRIC
from phantom.characterization.fit.table import TableEquation, fit_table, rounding_step
from phantom.characterization.fit.uncertainty import coverage_factor
from phantom.characterization.model.curve import load_domain
from phantom.characterization.model.wall import PLAY_RADII
from phantom.characterization.series.timeseries import TimeSeries
from phantom.characterization.wall.hold import Hold, fit_hold
from phantom.characterization.wall.loop import Loop, measure_loop
from phantom.characterization.wall.relaxed import RelaxedCurve
from phantom.core.notices import Notice, routine, serious
from phantom.core.results import Estimate
from phantom.numerics.cycles import span_of, varies
from phantom.numerics.fitting import FoldedFit, Labels, around, even_folds, excludes_zero, exponential, solve
from phantom.numerics.penalized import Values
from phantom.numerics.robust import noise_sd

_STRONG = 0.25  # of the largest creep fraction
_ONE_TERM = 2.0  # time constants closer than this factor are reported as one
_TABLE_ROWS = 20_000
CLOCK_ERROR = 0.01  # s


@dataclass
class Mechanics:
    """What load and size tell together, on the part of the run that is resolved finely.

    `relaxation` pairs each creep fraction with its time constant. `line` is the slope of a straight line, which is
    all that is given where the size shows no clear change with the load.
    """

    time: Floats
    load: Floats
    size: Floats
    residual: Floats | None = None  # measured minus fitted, where the fit had creep
    settled: Floats | None = None  # the size with the fitted creep and hysteresis taken out
    folds: Labels | None = None
    whole_run: tuple[Floats, Floats, Floats] | None = None  # time, load and size on every cell
    relaxed: RelaxedCurve | None = None
    line: Estimate | None = None
    scatter: float | None = None  # of a table's sizes about its curve
    hold: Hold | None = None
    loop: Loop | None = None
    relaxation: list[tuple[Estimate, Estimate]] = field(default_factory=list)
    creep_share: Estimate | None = None
    rate_independent_loop: Estimate | None = None
    gauge_zero: float | None = None
    gauge_lag: Estimate | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def time_constant(self) -> Estimate | None:
        """That of the slowest strong relaxation term."""
        largest = max((share.value for share, _ in self.relaxation), default=0.0)
        return max(
            (constant for share, constant in self.relaxation if share.value >= _STRONG * largest),
            default=None,
        )


def read_mechanics(fit: JointFit, size_name: str, *, split: bool, lag_is_lost: bool) -> Mechanics:
    """`split` says that load and size came in separate files, and `lag_is_lost` that one was aligned on the other."""
    cells, fine, wall, values = fit.cells, fit.cells.fine, fit.wall, fit.values
    size = fit.sensor.level + fit.sensor.scale * (fit.measured if fit.follows_load else fit.scaled)
    size = np.where(fit.usable & ~(fit.disturbed & fit.inputs.is_sensor), size, np.nan)
    found = Mechanics(cells.time[fine], cells.load[fine], size[fine])
    if wall is None or not varies(found.size):
        found.warnings.append(
            "The wall and its hysteresis are unknown: the load or the size does not change."
        )
        return found
    if fit.inputs.load_name == "pressure":  # a slack strip is no sure zero
        found.load = found.load - fit.gauge_zero - fit.load_span * fit.zero_at(found.time, values)
    found.warnings += _gauge_warnings(fit, found)
    if lag_is_lost:
        found.warnings.append(
            Notice(
                "The load was synchronized on the wall's own response, which removes the wall's lag. So the loop, the "
                "energy loss and the loss stiffness are unknown.",
                "Record one channel, or a sync pulse, in both logs.",
            )
        )
    else:
        _measure_loop(found, size_name, split)
    found.hold = fit_hold(found.time, found.load, found.size) if size_name == "position" else None
    if found.hold:
        found.relaxation = list(zip(found.hold.shares, found.hold.time_constants, strict=True))
        found.creep_share = found.hold.total_share
        found.warnings.append(
            routine(
                "The size was held, so the time constants are those of stress relaxation, which is faster than creep. "
                "Whatever relaxed during the pull, or would after the hold, is not in the fraction."
            )
        )
        return found
    unexplained = np.std(fit.residual[fit.usable]) / np.std(fit.measured[fit.usable])
    if unexplained > 0.5:
        found.warnings.append(
            serious(
                "The size hardly follows the load, so no curve or creep is fitted.",
                "Check the gauge and its line.",
            )
        )
        return found
    measured = np.quantile(fit.state.load, [0.0005, 0.9995]) * fit.load_span + fit.load_low - fit.gauge_zero
    scales = (fit.load_low - fit.gauge_zero, fit.load_span, fit.sensor.level, fit.sensor.scale)
    factor = coverage_factor(fit)
    found.relaxed = RelaxedCurve(fit.posterior, wall.sign, *scales, (measured[0], measured[1]), factor)
    found.relaxed.sensor = fit.sensor if "line" in values else None
    found.whole_run = (
        cells.time,
        (wall.load - fit.zero_at(cells.time, values)) * fit.load_span + scales[0],
        size,
    )
    found.residual = np.where(np.isnan(found.size), np.nan, fit.residual[fine] * fit.sensor.scale)
    found.settled, found.folds = (
        found.relaxed(np.nan_to_num(found.load)) + found.residual,
        cells.cycles.folds(found.time),
    )
    still = np.abs(found.load - np.roll(found.load, len(found.load) // 50)) < 0.01 * span_of(found.load)
    if (
        len(cells.cycles.starts) < 2
        and np.mean(still & (np.abs(found.load) > 0.2 * np.nanmax(np.abs(found.load)))) < 0.15
    ):
        found.warnings.append(
            Notice(
                "One sweep of the load cannot tell creep from the shape of the curve, so no time constant is given and "
                "the curve holds for this speed only.",
                "Cycle the load, or hold it.",
            )
        )
        return found
    _read_creep(found, fit, factor)
    if values["friction"].any() and not lag_is_lost:
        swing = np.ptp(measured) / fit.load_span
        (found.rate_independent_loop,) = fit.posterior.estimates(
            lambda each: 2 * each["friction"] @ PLAY_RADII / swing,
            ["friction"],
            factor,
        )
    if not lag_is_lost:
        found.gauge_lag = fit.posterior.estimate(lambda each: each["delay"][0], "delay")
    found.warnings += _fit_warnings(fit, found)
    return found


def _measure_loop(found: Mechanics, size_name: str, split: bool) -> None:
    round_tube = size_name == "diameter"
    found.loop = measure_loop(found.load, found.size, round_tube=round_tube, sparse=False)
    found.warnings += _loop_warnings(found.loop)
    early = np.interp(found.time + CLOCK_ERROR, found.time, found.load)
    if (
        split
        and found.loop
        and (moved := measure_loop(early, found.size, round_tube=round_tube, sparse=False))
    ):
        found.warnings.append(
            Notice(
                f"Load and response are in separate files. An error of {1e3 * CLOCK_ERROR:.0f} ms between their "
                f"clocks would change the loop from {found.loop.width.value:.1%} to {moved.width.value:.1%}.",
                "Log both on one board, or record a sync pulse in both and add --own-clocks.",
            )
        )


def _loop_warnings(loop: Loop | None) -> Iterator[str]:
    if loop is None:
        yield routine("No loop or energy loss is given: no cycle has both a rising and a falling branch.")
    elif loop.cycles < 3:
        yield routine("The loop has no interval, which takes three like cycles.")


def _read_creep(found: Mechanics, fit: JointFit, factor: float) -> None:
    assert fit.wall is not None
    constants, shortest, longest = fit.wall.time_constants, fit.wall.shortest, fit.cells.duration / 1.5
    active = np.flatnonzero(fit.values["creep"])
    active = active[np.argsort(constants[active])]
    seen = active[(constants[active] > 1.01 * shortest) & (constants[active] < longest)]
    groups = ("creep", "creep_shift")

    def share_and_log_constant(term: np.ndarray) -> tuple[Estimate, Estimate]:
        def both(values: Values) -> list[float]:
            shares = values["creep"][term]
            return [
                shares.sum(),
                (shares @ np.log(constants[term]) + values["creep_shift"][term].sum()) / shares.sum(),
            ]

        share, logarithm = fit.posterior.estimates(both, groups, factor)
        return share, exponential(logarithm)

    resolved = f"{shortest:.2g} to {longest:.3g} s"
    if len(seen) < len(active):
        found.warnings.append(
            f"The wall also lags outside the {resolved} that were resolved; that part is left out."
        )
    if not len(seen):
        found.warnings += [routine(f"No creep stands out of the noise from {resolved}.")] * (not len(active))
        return
    terms = np.split(seen, np.flatnonzero(np.diff(np.log(constants[seen])) > np.log(_ONE_TERM)) + 1)
    found.relaxation = [share_and_log_constant(term) for term in terms]
    share, slowest = share_and_log_constant(seen)[0], found.time_constant
    assert slowest is not None
    advice = "Add a step, or a square wave, to the protocol."
    # A size that all comes late, and within a few samples, looks just like an instrument that lags.
    if not slowest.high < 4 * slowest.low or (share.value > 0.6 and slowest.value < 4 * shortest):
        found.warnings.append(
            Notice(
                "The wall lags, but this load does not pin down its time constant or creep fraction.", advice
            )
        )
        found.relaxation = []
    elif not 0 < share.low < share.high < 1:
        found.warnings.append(Notice("This load does not pin down the creep fraction.", advice))
    else:
        found.creep_share = share


def _gauge_warnings(fit: JointFit, found: Mechanics) -> Iterator[str]:
    raw = fit.cells.load[fit.cells.fine]
    at_top = raw == np.nanmax(raw)
    if at_top.mean() > 0.05 and noise_sd(raw[raw < np.nanmax(raw)]) > 1e-4 * span_of(raw):
        yield serious(
            "The gauge has noise except at its highest value: it saturates, which passes for creep.",
            "Lower the pressure, or use a gauge with a wider range.",
        )
    if not fit.rests.any() or fit.inputs.load_name != "pressure":
        return
    found.gauge_zero, moved = (
        fit.gauge_zero,
        np.ptp(fit.zero_at(fit.cells.time[::100], fit.values)) * fit.load_span,
    )
    if fit.is_absolute and fit.inputs.gauge_zero is None:
        yield routine(
            f"The gauge is absolute: its reading at rest, {fit.gauge_zero / MMHG:.1f} mmHg, is taken as its zero."
        )
    elif abs(fit.gauge_zero) > 0.01 * fit.load_span and fit.inputs.gauge_zero is None:
        yield Notice(
            f"The pressure starts at {fit.gauge_zero / MMHG:.0f} mmHg at rest, which is taken as the gauge's zero. "
            "If the tube really was under that pressure, add --gauge-zero 0."
        )
    if moved > 0.005 * fit.load_span:
        yield routine(
            f"The gauge's zero moves by {moved / MMHG:.2g} mmHg over the run, which was allowed for."
        )


def _fit_warnings(fit: JointFit, found: Mechanics) -> Iterator[str]:
    assert fit.wall is not None
    missed = np.hypot(fit.rows.row_sd, fit.rows.block_sd) / np.std(fit.measured[fit.usable])
    if missed > 0.03:
        yield Notice(f"The creep model misses {100 * missed:.0f} % of the motion, so its numbers are rough.")
    gain = (
        fit.wall.softening_columns(np.linspace(fit.cells.time[0], fit.cells.time[-1], 50))
        @ fit.values["softening"]
    )
    if np.ptp(gain) > 0.005:
        yield Notice(
            f"The wall's compliance changes by {100 * (gain[-1] - gain[0]):+.1f} % from the first load to the last, as "
            "when rubber softens. The mean is reported.",
            "Cycle the tube until it has settled before you measure.",
        )
    lag = found.gauge_lag
    if lag and excludes_zero(lag) and abs(lag.value) > max(CLOCK_ERROR / 2, fit.wall.shortest / 8):
        yield Notice(
            f"The gauge {'lags behind' if lag.value > 0 else 'leads'} the wall by {1e3 * abs(lag.value):.0f} ms. "
            "Creep is fitted without that delay, but the measured loop and energy loss include it.",
            "Shorten the gauge's line. If the logs have a clock each, add --own-clocks.",
        )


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
        found.warnings.append(
            "The wall and its hysteresis are unknown: the load or the size does not change."
        )
        return found
    stretch = np.cumsum(timed & (np.diff(time, prepend=time[0]) > readings.longest_step), dtype=np.intp)
    stretch = stretch if np.bincount(stretch).min() >= 3 else 0 * stretch
    found.loop = measure_loop(loads, sizes, round_tube=size.name == "diameter", sparse=True)
    found.warnings += _loop_warnings(found.loop)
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


def is_absolute(mechanics: Mechanics) -> bool:
    """Whether the pressures look like those of an absolute gauge whose zero is unknown."""
    return bool(BAROMETRIC[0] < np.nanmin(mechanics.load) < BAROMETRIC[1] + 200 * MMHG)
