"""References: a second instrument's sizes, placed on the log's clock."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from models.checks import Floats
from models.wall import section
from phantom.characterization.sensor.clock import WORST_MISFIT, Guide, Match, find_clock
from phantom.characterization.series.cycles import Cycles, varies
from phantom.characterization.series.track import Track
from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.core.results import Estimate
from phantom.description.schema import Phantom

Surface = Literal["outer", "lumen"]


@dataclass
class Reference:
    """`free` counts the clock's fitted numbers: 0 for a size in the log itself, 1 with the skew held at 0, or 2.

    `time` and `size` are the compared samples on the log's clock, as sizes of the calibrated surface, and
    `error` is the sensor's size minus those.
    """

    name: str
    track: Track
    kind: Literal["log", "table", "laser", "ultrasound"]
    given_offset: float | None = None
    clock: Clock = field(default_factory=Clock)
    free: int = 0
    rivals: tuple[float, ...] = ()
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

    def on_log_clock(self) -> Track:
        """The reference's own sizes at the log's times."""
        if self.kind == "log":
            return self.track
        size = Track(self.track.name)
        for time, values in self.track.blocks():
            size.append(self.clock.to_log(time), values)
        return size


def place(reference: Reference, guides: list[Guide], cycles: Cycles) -> int:
    """Set the reference's clock from the first guide that matches it well, and return that guide's number."""
    name = reference.name
    if not varies(reference.track.thinned(200_000).values):
        raise InputError(
            f"the reference {name} does not change beyond its noise, so it cannot be placed or calibrate"
        )
    found: list[tuple[Match, int]] = []
    for number, guide in enumerate(guides):
        if match := find_clock(guide, reference.track, cycles, reference.given_offset):
            found.append((match, number))
            if match.misfit < WORST_MISFIT:
                break
    if not found or found[-1][0].misfit >= WORST_MISFIT:
        where = "at any offset" if reference.given_offset is None else f"near {reference.given_offset:g} s"
        raise InputError(
            f"the reference {name} does not match the log {where}: it may belong to another run, "
            "have its time in another unit, or be upside down"
        )
    match, number = found[-1]
    reference.clock, reference.free, reference.rivals = match.clock, match.free, match.rivals
    reference.offset, reference.skew = match.offset, match.skew
    if match.rivals:
        others = ", ".join(f"{offset:.3f}" for offset in sorted(match.rivals)[:3])
        reference.warnings.append(
            f"The clock offset of {name} is ambiguous: the signal is periodic and shows no single onset, so it fits "
            f"at {others} s as well as at {match.clock.offset:.3f} s, which was used. Give the true one with --offset."
        )
    if match.free == 1:
        reference.warnings.append(
            f"{name} has too few cycles to show its clock's skew, which is taken as zero."
        )
    return number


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
