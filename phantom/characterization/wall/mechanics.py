"""Load against size: the relaxed curve, creep and loops, as the fit found them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from models.checks import Floats
from models.constants import MMHG
from phantom.characterization.fit.gauge import BAROMETRIC, Gauge
from phantom.characterization.fit.joint import JointFit
from phantom.characterization.fit.references import REJECTED
from phantom.characterization.fit.uncertainty import coverage_factor
from phantom.characterization.fit.wall import WallEquation
from phantom.characterization.model.wall import PLAY_RADII, WallModel
from phantom.characterization.wall.hold import Hold, fit_hold
from phantom.characterization.wall.loop import Loop, measure_loop
from phantom.characterization.wall.relaxed import RelaxedCurve
from phantom.core.notices import Notice, routine, serious
from phantom.core.results import Estimate
from phantom.numerics.cycles import span_of, varies
from phantom.numerics.fitting import Labels, excludes_zero, exponential
from phantom.numerics.penalized import Values
from phantom.numerics.robust import noise_sd

_STRONG = 0.25  # of the largest creep fraction
_ONE_TERM = 2.0  # time constants closer than this factor are reported as one
CLOCK_ERROR = 0.01  # s

NO_CHANGE = "The wall and its hysteresis are unknown: the load or the size does not change."
_UNRELATED = serious(
    "The size hardly follows the load, so no curve or creep is fitted.", "Check the gauge and its line."
)
_LAG_IS_LOST = Notice(
    "The load was synchronized on the wall's own response, which removes the wall's lag. So the loop, the energy "
    "loss and the loss stiffness are unknown.",
    "Record one channel, or a sync pulse, in both logs.",
)
_HELD = routine(
    "The size was held, so the time constants are those of stress relaxation, which is faster than creep. "
    "Whatever relaxed during the pull, or would after the hold, is not in the fraction."
)
_ONE_SWEEP = Notice(
    "One sweep of the load cannot tell creep from the shape of the curve, so no time constant is given and the "
    "curve holds for this speed only.",
    "Cycle the load, or hold it.",
)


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
    cells, fine, wall, gauge = fit.cells, fit.cells.fine, fit.wall, fit.gauge
    if not (wall and wall.model and gauge and varies(wall.measured)):
        return Mechanics(np.empty(0), np.empty(0), np.empty(0), warnings=[NO_CHANGE])
    size = fit.sensor.level + fit.sensor.scale * (wall.measured if fit.inputs.is_sensor else wall.scaled)
    size[~wall.usable | (wall.disturbed & fit.inputs.is_sensor)] = np.nan
    load = gauge.true_load(cells.time, cells.load, fit.values)
    if not lag_is_lost and fit.values["delay"][0] > 0:
        # No wall moves before its load, so that delay is the gauge's. One of the other sign may be the wall's own.
        load = np.where(np.isnan(load), np.nan, wall.state.load * gauge.span + gauge.low - gauge.zero)
    # A slack strip is no sure zero, so a force's loop is measured as it was read.
    found = Mechanics(
        cells.time[fine], (load if fit.inputs.load_name == "pressure" else cells.load)[fine], size[fine]
    )
    found.gauge_zero = gauge.zero if gauge.rests.any() and fit.inputs.load_name == "pressure" else None
    found.warnings += _gauge_warnings(fit, gauge, found)
    if lag_is_lost:
        found.warnings.append(_LAG_IS_LOST)
    else:
        _measure_loop(found, size_name, split)
    if size_name == "position" and (hold := fit_hold(found.time, found.load, found.size)):
        found.hold, found.creep_share = hold, hold.total_share
        found.relaxation = list(zip(hold.shares, hold.time_constants, strict=True))
        found.warnings.append(_HELD)
        return found
    sound = wall.usable & (wall.rows.kept >= REJECTED) & ~wall.disturbed
    if sound.sum() < 0.5 * wall.usable.sum() or np.std(wall.residual[sound]) > 0.5 * np.std(
        wall.measured[sound]
    ):
        found.warnings.append(_UNRELATED)
        return found
    lowest, highest = np.nanquantile(load[:: len(load) // 200_003 + 1], [0.0005, 0.9995])
    scales = (gauge.low - gauge.zero, gauge.span, fit.sensor.level, fit.sensor.scale)
    found.relaxed = relaxed = RelaxedCurve(
        fit.posterior, wall.model.sign, *scales, (lowest, highest), coverage_factor(fit)
    )
    relaxed.sensor = fit.sensor if "line" in fit.values else None
    found.whole_run, found.folds = (cells.time, np.nan_to_num(load), size), cells.cycles.folds(found.time)
    found.residual = np.where(np.isnan(found.size), np.nan, wall.residual[fine] * fit.sensor.scale)
    found.settled = relaxed(found.whole_run[1][fine]) + found.residual
    if len(cells.cycles.starts) < 2 and not _holds_a_load(found.load):
        found.warnings.append(_ONE_SWEEP)
        return found
    _read_creep(found, wall.model, relaxed)
    if not lag_is_lost:
        widths = 2 * PLAY_RADII * gauge.span / (highest - lowest)
        loop, found.gauge_lag = fit.posterior.estimates(
            lambda each: [each["friction"] @ widths, each["delay"][0]],
            ["friction", "delay"],
            relaxed.coverage_factor,
        )
        found.rate_independent_loop = loop if loop.value else None
    found.warnings += _fit_warnings(wall, wall.model, found.gauge_lag)
    return found


def _holds_a_load(load: Floats) -> bool:
    still = np.abs(load - np.roll(load, len(load) // 50)) < 0.01 * span_of(load)
    return bool(np.mean(still & (np.abs(load) > 0.2 * np.nanmax(np.abs(load)))) > 0.15)


def _measure_loop(found: Mechanics, size_name: str, split: bool) -> None:
    round_tube = size_name == "diameter"
    found.loop = measure_loop(found.load, found.size, round_tube=round_tube, sparse=False)
    found.warnings += loop_warnings(found.loop)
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


def loop_warnings(loop: Loop | None) -> Iterator[str]:
    if loop is None:
        yield routine("No loop or energy loss is given: no cycle has both a rising and a falling branch.")
    elif loop.cycles < 3:
        yield routine("The loop has no interval, which takes three like cycles.")


def _read_creep(found: Mechanics, model: WallModel, relaxed: RelaxedCurve) -> None:
    constants, shortest, longest = model.time_constants, model.shortest, model.cells.duration / 1.5
    active = np.flatnonzero(model.groups["creep"].value)
    active = active[np.argsort(constants[active])]
    seen = active[(constants[active] > 1.15 * shortest) & (constants[active] < longest)]
    groups = ("creep", "creep_shift")

    def share_and_log_constant(term: np.ndarray) -> tuple[Estimate, Estimate]:
        def both(values: Values) -> list[float]:
            shares = values["creep"][term]
            return [
                shares.sum(),
                (shares @ np.log(constants[term]) + values["creep_shift"][term].sum()) / shares.sum(),
            ]

        share, logarithm = relaxed.posterior.estimates(both, groups, relaxed.coverage_factor)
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
    if not slowest.low < slowest.high < 4 * slowest.low or (
        share.value > 0.6 and slowest.value < 4 * shortest
    ):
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


def _gauge_warnings(fit: JointFit, gauge: Gauge, found: Mechanics) -> Iterator[str]:
    raw = fit.cells.load[fit.cells.fine]
    at_top = raw == np.nanmax(raw)
    if at_top.mean() > 0.05 and noise_sd(raw[raw < np.nanmax(raw)]) > 1e-4 * span_of(raw):
        yield serious(
            "The gauge has noise except at its highest value: it saturates, which passes for creep.",
            "Lower the pressure, or use a gauge with a wider range.",
        )
    if gauge.stuck.any():
        yield Notice(
            f"The gauge stands still while the wall keeps moving, for {fit.cells.width[gauge.stuck].sum():.0f} s "
            f"in all, first at {fit.cells.time[gauge.stuck][0]:.1f} s. That part is left out of the wall's fit.",
            "Check the gauge's line and its connection.",
        )
    if fit.cells.noise_factor > 1:
        yield Notice(
            f"The gauge's noise is {100 * fit.cells.load_noise:.1f} % of its span, so the wall's numbers are rough.",
            "Use a gauge with a narrower range, or sample it faster.",
        )
    if found.gauge_zero is None:
        return
    moved = np.ptp(gauge.moved(fit.cells.time[::100], fit.values)) * gauge.span
    if gauge.is_absolute and fit.inputs.gauge_zero is None:
        yield routine(
            f"The gauge is absolute: its reading at rest, {gauge.zero / MMHG:.1f} mmHg, is taken as its zero."
        )
    elif abs(gauge.zero) > 0.01 * gauge.span and fit.inputs.gauge_zero is None:
        yield Notice(
            f"The pressure starts at {gauge.zero / MMHG:.0f} mmHg at rest, which is taken as the gauge's zero. "
            "If the tube really was under that pressure, add --gauge-zero 0."
        )
    if moved > 0.005 * gauge.span:
        yield routine(
            f"The gauge's zero moves by {moved / MMHG:.2g} mmHg over the run, which was allowed for."
        )


def _fit_warnings(wall: WallEquation, model: WallModel, lag: Estimate | None) -> Iterator[str]:
    missed = np.hypot(wall.rows.row_sd, wall.rows.block_sd) / np.std(
        wall.measured[wall.usable & ~wall.disturbed]
    )
    if missed > 0.03:
        yield Notice(f"The creep model misses {100 * missed:.0f} % of the motion, so its numbers are rough.")
    gain = (
        model.softening_columns(np.linspace(model.cells.time[0], model.cells.time[-1], 50))
        @ model.groups["softening"].value
    )
    if np.ptp(gain) > 0.005:
        yield Notice(
            f"The wall's compliance changes by {100 * (gain[-1] - gain[0]):+.1f} % from the first load to the last, as "
            "when rubber softens. The mean is reported.",
            "Cycle the tube until it has settled before you measure.",
        )
    if lag and excludes_zero(lag) and abs(lag.value) > max(CLOCK_ERROR / 2, model.cells.width.min() / 3):
        yield Notice(
            f"The gauge lags behind the wall by {1e3 * lag.value:.0f} ms, which was allowed for."
            if lag.value > 0
            else f"The gauge leads the wall by {-1e3 * lag.value:.0f} ms. Creep is fitted without that delay, but the "
            "measured loop and energy loss include it.",
            "Shorten the gauge's line. If the logs have a clock each, add --own-clocks.",
        )


def is_absolute(mechanics: Mechanics) -> bool:
    """Whether the pressures look like those of an absolute gauge whose zero is unknown."""
    return bool(BAROMETRIC[0] < np.nanmin(mechanics.load) < BAROMETRIC[1] + 200 * MMHG)
