"""References: a second instrument's sizes, and their place on the log's clock."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from models.checks import Floats
from models.wall import section
from phantom.characterization.alignment.match import PiecewiseClock, in_order
from phantom.characterization.alignment.search import WORST_MISFIT, AlignmentSignal, find_clock
from phantom.characterization.alignment.slips import LONGEST_SLIP
from phantom.characterization.series.timeseries import Readings, TimeSeries
from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.core.results import Estimate
from phantom.description.schema import Phantom
from phantom.numerics.cycles import varies

Surface = Literal["outer", "lumen"]
_CRYSTAL_SKEW = 1.5e-3  # allows for 29.97 frames a second taken as 30
_LOOSE_CLOCK = 0.7  # s; a reference that fits as well with this shift does not show its offset


@dataclass
class Reference:
    """A table with no time has `loads`, one for each size, and no clock.

    `alternatives` are other offsets [s] that fit as well. `time` and `size` are the compared samples on the log's
    clock, as sizes of the calibrated surface, and `error` is the sensor's size minus those.
    """

    name: str
    series: TimeSeries
    kind: Literal["log", "table", "laser", "camera", "ultrasound"]
    given_offset: float | None = None
    expected_offset: float = 0.0
    loads: Floats | None = None
    clock: PiecewiseClock = field(default_factory=PiecewiseClock)
    alternatives: tuple[float, ...] = ()
    offset: Estimate | None = None
    skew: Estimate | None = None
    time: Floats = field(default_factory=lambda: np.empty(0))
    size: Floats = field(default_factory=lambda: np.empty(0))
    error: Floats | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def surface(self) -> Surface:
        """Ultrasound sees the lumen; everything else the outside."""
        return "lumen" if self.kind == "ultrasound" else "outer"

    @property
    def has_own_clock(self) -> bool:
        """Whether it has a clock that must be found."""
        return self.kind != "log" and self.loads is None

    def readings(self, limit: int) -> Readings:
        """About `limit` samples at most, on the log's clock."""
        own = self.series.thinned(limit)
        time = self.clock.to_log(own.time)
        return own._replace(time=time[in_order(time)], values=own.values[in_order(time)])

    def on_log_clock(self) -> TimeSeries:
        """All its sizes at the log's times."""
        return self.series if self.kind == "log" else retimed(self.series, self.clock)


def retimed(series: TimeSeries, clock: PiecewiseClock) -> TimeSeries:
    """A series on the log's clock."""
    moved = TimeSeries(series.name)
    for own, values in series.blocks():
        time = clock.to_log(own)
        kept = in_order(time) & (time >= (moved.end if moved.rows else -np.inf))
        moved.append(time[kept], values[kept])
    return moved


def synchronize(reference: Reference, signals: list[AlignmentSignal], period: float | None) -> int:
    """Set the reference's clock from the first signal that matches it well, and return that signal's number."""
    name, offsets = reference.name, {"offset": reference.given_offset, "expected": reference.expected_offset}
    stated = reference.expected_offset if reference.given_offset is None else reference.given_offset
    if not varies(reference.series.thinned(200_000).values):
        raise InputError(
            f"the reference {name} does not change beyond its noise, so it cannot be synchronized"
        )
    for number, signal in enumerate(signals):
        found = find_clock(signal, reference.series, period, **offsets)  # type: ignore[arg-type]
        if found and found.match.misfit > 0.05 and signal.polarity:
            flipped = replace(signal, polarity=-signal.polarity)
            other = find_clock(flipped, reference.series, period, **offsets)  # type: ignore[arg-type]
            found = None if other and other.match.misfit < 0.7 * found.match.misfit else found
        if found and found.match.misfit < WORST_MISFIT:
            reference.clock, reference.alternatives = found.match.clock, found.alternatives
            if not (found.match.allows(_LOOSE_CLOCK) or found.match.allows(-_LOOSE_CLOCK)):
                reference.offset, reference.skew = found.match.clock_estimates()
            elif found.match.allows(stated - reference.clock.offsets[0]):
                reference.clock = PiecewiseClock((stated,))
            reference.warnings += clock_warnings(reference)
            return number
    raise mismatch(reference, signals[0].series)


def leave_out_unplaced(reference: Reference, restarts: list[float]) -> None:
    """Cut off a short end of the reference that lies beyond a restart of the log, unless it was placed by itself."""
    for restart in restarts:
        series, clock = reference.series, reference.clock
        start, end = clock.to_log([series.start, series.end])
        shorter = min(restart - start, end - restart)
        is_placed = (np.abs(clock.to_log(np.array(clock.breaks)) - restart) < LONGEST_SLIP / 4).any()
        if 0 < shorter < min(LONGEST_SLIP / 2, (end - start) / 4) and not is_placed:
            own, values, _ = series.read(keep_bad=True)
            kept = (clock.to_log(own) < restart) == (end - restart == shorter)
            reference.series = TimeSeries.of(series.name, own[kept], values[kept])
            reference.warnings.append(
                routine(
                    f"{shorter:.0f} s of {reference.name} lie beyond a restart of the log, and were left out."
                )
            )


def mismatch(reference: Reference, signal: TimeSeries) -> InputError:
    """The refusal of a reference that is not the log's `signal` on any clock."""
    where = "at any offset" if reference.given_offset is None else f"near {reference.given_offset:g} s"
    too_slow = f"the log's {1 / signal.step:.3g} Hz may be too slow for the load's edges, or "
    return InputError(
        f"the reference {reference.name} does not match the log {where}: "
        f"{too_slow if signal.step > 2 * reference.series.step else ''}it may belong to another run, "
        "have its time in another unit, be upside down, or be off the tube for over a sixth of its length"
    )


def clock_warnings(reference: Reference) -> list[str]:
    """What a user should know of the clock that was found."""
    name, clock, warnings = reference.name, reference.clock, []
    if reference.alternatives:
        others = ", ".join(f"{offset:.3f}" for offset in sorted(reference.alternatives)[:3])
        warnings.append(
            f"The clock offset of {name} is ambiguous: the signal is periodic and shows no single onset, so it fits "
            f"at {others} s as well as at {clock.offsets[0]:.3f} s, which was used. Give the true one with --offset."
        )
    if reference.offset is None:
        warnings.append(
            f"The clock offset of {name} is unknown: it has no readings while the size moves. "
            f"They were placed with an offset of {clock.offsets[0]:.1f} s, which fits."
        )
    elif reference.skew is None:
        warnings.append(f"{name} has too few cycles to show its clock's skew, which is taken as zero.")
    elif abs(clock.skew) > _CRYSTAL_SKEW:
        warnings.append(
            f"The clock of {name} is {100 * clock.skew:+.2f} % off, far more than a crystal's. "
            "Check its rate, and that it belongs to this run."
        )
    if clock.breaks:
        slips = [
            f"{slip:+.3f} s at {at:.1f} s"
            for slip, at in zip(np.diff(clock.offsets), clock.breaks, strict=True)
        ]
        warnings.append(
            f"The clock of {name} slips against the log by {', '.join(slips[:4])}{' and more' * bool(slips[4:])}, as "
            "when a camera drops frames or a logger restarts. Each stretch was placed by itself."
        )
    return warnings


def as_surface(
    reference: Reference, sizes: Floats, ours: Floats, surface: Surface, phantom: Phantom | None
) -> Floats:
    """A reference's sizes as those of `surface`, on which the sensor read `ours`."""
    if reference.surface == surface or not np.isfinite(sizes + ours).any():
        return sizes
    apart = float(np.nanmean(ours - sizes))
    if apart < (0.5 * phantom.tube.thickness if phantom else 0.05 * np.nanmean(ours)):
        reference.warnings.append(
            f"The reference {reference.name} should see the lumen, but reads about the outer diameter, "
            "and is compared as it is."
        )
        return sizes
    reference.warnings.append(
        f"The reference {reference.name} sees the lumen and is compared as an outer diameter, through the wall's "
        "cross-section"
        + (
            f" in {phantom.name}."
            if phantom
            else ". Without --phantom that was fitted, so its bias is no check."
        )
    )
    if phantom is None:
        area = np.nanmean(np.pi / 4 * (ours**2 - sizes**2))
        return section.outer_diameter(lumen=sizes, area=area)
    return phantom.outer(sizes)
