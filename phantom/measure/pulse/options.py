"""The choices that a pulse analysis leaves to its user."""

from dataclasses import dataclass

from phantom.core.errors import InputError

DETECTORS = ("slope", "ampd")
# The column that holds each near mark's delay after the R peak, in order of preference.
NEAR_MARKS = {"b-point": "r_to_b", "seeberg": "r_to_b_seeberg", "scg": "r_to_opening", "bcg": "r_to_i"}


@dataclass(frozen=True, kw_only=True)
class PulseOptions:
    """The choices of `analyse_pulse`.

    Parameters
    ----------
    start, stop : float, optional
        Use only the signal between these times [s].
    channels : tuple of str
        Further channels to analyse as pulses. The first is preferred for the arrival time.
    detector : {"slope", "ampd"}
        How pulses are found.
    keep_polarity : bool
        Turn no channel over.
    near_mark : {"b-point", "seeberg", "scg", "bcg"}, optional
        Where a transit starts. By default the first of these that was found.
    transit_range : (float, float)
        The shortest and longest valid transit time [s]. The default is Seeberg's, for a PPG on the chest.
    sites : (str, str), optional
        Two pulse channels along one artery, near then far.
    distance : float, optional
        The path between the sites [m].
    span : float
        The length of each BCG or SCG ensemble average [s].

    Examples
    --------
    >>> PulseOptions(sites=("pressure", "ppg"), distance=0.35).span
    20.0
    """

    start: float | None = None
    stop: float | None = None
    channels: tuple[str, ...] = ()
    detector: str = "slope"
    keep_polarity: bool = False
    near_mark: str | None = None
    transit_range: tuple[float, float] = (0.05, 0.17)
    sites: tuple[str, str] | None = None
    distance: float | None = None
    span: float = 20.0

    def __post_init__(self) -> None:
        if self.detector not in DETECTORS:
            raise InputError(f"the detector must be {' or '.join(DETECTORS)}, got {self.detector!r}")
        if self.near_mark not in (None, *NEAR_MARKS):
            raise InputError(f"the near mark must be one of {', '.join(NEAR_MARKS)}, got {self.near_mark!r}")
        if not 0 <= self.transit_range[0] < self.transit_range[1]:
            raise InputError("the shortest valid transit time must lie between zero and the longest")
        if self.sites is not None and len(set(self.sites) - {""}) != 2:
            raise InputError("the sites must be two different channels, as in --sites pressure,ppg")
        if self.distance is not None and not self.distance > 0:
            raise InputError("the distance must be positive")
        if self.distance is not None and self.sites is None:
            raise InputError("a distance needs its two channels, as in --sites pressure,ppg")
        if not self.span >= 5:
            raise InputError("an ensemble must span 5 s at least")
