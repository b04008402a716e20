"""A scan as every reader delivers it, and what a user can say about one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.acoustics import echo_depth
from models.checks import Floats, between, positive
from phantom.core.errors import InputError

Frames = Iterable[tuple[float, NDArray]]  # times [s] and grey or RGB pictures

MAX_PIXELS = 100_000_000  # of one M-mode: 10 minutes of 640 rows at 250 columns a second


class Box(NamedTuple):
    """A rectangle of pixels, counted from 0 and with both ends included."""

    left: int
    top: int
    right: int
    bottom: int

    def cut(self, picture: NDArray) -> NDArray:
        """The part of a picture inside the box."""
        return picture[self.top : self.bottom + 1, self.left : self.right + 1]


@dataclass(frozen=True, kw_only=True)
class ScanOptions:
    """How to read a scan. Lengths are as the scanner shows them, at 1540 m/s. Given scales replace a file's own.

    Parameters
    ----------
    depth_scale : float, optional
        The depth of one row [m].
    time_scale : float, optional
        The time from one column, B-mode frame or RF line to the next [s].
    sample_rate : float, optional
        Of RF lines [Hz], in place of `depth_scale`.
    depth_range : tuple of float, optional
        Two depths [m] between which both walls lie.
    region : tuple of int, optional
        The pixels (left, top, right, bottom) of a screenshot or video that hold the echoes. By default they are
        found.
    line : int, optional
        The picture column around which a B-mode vessel is measured.
    sweep_column : int, optional
        The picture column that holds the oldest echoes of a sweeping M-mode.
    channel : int, optional
        One receiver, of RF lines from several.
    mode : {"m", "b"}, optional
        Whether the pictures are an M-mode or a B-mode. By default the file or the pictures tell.
    lateral_scale : float, optional
        The width of one B-mode column [m]. By default it is the file's, or else pixels are square.
    walls : tuple of float, optional
        The rough depths [m] of the near and the far wall, to choose between pairs of echoes.

    Examples
    --------
    >>> print(f"{ScanOptions(sample_rate=8e6, time_scale=0.02).row_step * 1e6:.2f} um a sample")
    96.25 um a sample
    """

    depth_scale: float | None = None
    time_scale: float | None = None
    sample_rate: float | None = None
    depth_range: tuple[float, float] | None = None
    region: Box | None = None
    line: int | None = None
    sweep_column: int | None = None
    channel: int | None = None
    mode: Literal["m", "b"] | None = None
    lateral_scale: float | None = None
    walls: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.region is not None:
            object.__setattr__(self, "region", Box(*self.region))
        if self.depth_scale is not None:
            between("the depth scale", self.depth_scale * 1e3, 1e-4, 5, "mm a pixel")
        if self.time_scale is not None:
            between("the time scale", self.time_scale, 1e-6, 10, "s a pixel")
        if self.sample_rate is not None:
            between("the sample rate", self.sample_rate / 1e6, 0.2, 5000, "MHz")
        if self.sample_rate is not None and self.depth_scale is not None:
            raise InputError("give --depth-scale or --sample-rate, not both")
        if self.depth_range is not None:
            positive("the length of the depth range", (self.depth_range[1] - self.depth_range[0]) * 1e3, "mm")
        if self.walls is not None:
            positive(
                "the distance from the near to the far wall", (self.walls[1] - self.walls[0]) * 1e3, "mm"
            )
        if self.lateral_scale is not None:
            between("the lateral scale", self.lateral_scale * 1e3, 1e-4, 5, "mm a pixel")
        if self.mode not in (None, "m", "b"):
            raise InputError(f"{self.mode!r} is not a mode; choose m or b")

    @property
    def row_step(self) -> float | None:
        """The user's depth scale [m], whichever way it was given."""
        return self.depth_scale if self.sample_rate is None else float(echo_depth(1 / self.sample_rate))


@dataclass(frozen=True, kw_only=True)
class Scan:
    """Echoes along one line: depth runs down the rows and time across the columns."""

    brightness: NDArray[np.float32]  # from 0 to 1; NaN where something was drawn over the echoes
    time: Floats  # s, rising from 0
    depth_step: float  # m a row, as shown
    first_depth: float = 0.0
    kind: str = "M-mode"
    rf: NDArray[np.complex64] | None = None  # the analytic signal, where the phase is known
    channels: NDArray | None = None  # the receiver of each RF line, where several take turns
    first_echo: int = 0  # the first row below the probe's own ring-down
    pane: Box | None = None  # where the echoes were found in a larger picture
    line: int | None = None  # the middle picture column, where the source is a B-mode
    length: int | None = None  # how many B-mode columns were averaged
    tilt: float = 0.0  # rad between a B-mode vessel and the horizontal
    still: bool = False  # the columns are places along the vessel in one B-mode picture, not times
    warnings: tuple[str, ...] = ()

    @property
    def receivers(self) -> int:
        """How many receivers take turns at the columns."""
        return 1 if self.channels is None else len(np.unique(self.channels))

    def depth(self, row: ArrayLike) -> Floats:
        """The shown depth [m] of a row, which need not be whole."""
        return self.first_depth + np.asarray(row, float) * self.depth_step

    def row(self, depth: ArrayLike) -> Floats:
        """The row of a shown depth [m]."""
        return (np.asarray(depth, float) - self.first_depth) / self.depth_step


@dataclass(frozen=True, kw_only=True)
class BMode:
    """One B-mode picture, or a loop of them. `frames` starts afresh at each call."""

    frames: Callable[[], Frames]
    box: Box  # the part of each frame that holds the echoes
    depth_step: float  # m a row, as shown
    lateral_step: float | None = None  # m a column
    first_depth: float = 0.0  # of the box's top row
    kind: str = "B-mode loop"
    upside_down: bool = False
    presumed: bool = False  # only the lack of a time scale says that this is no M-mode
    pane: Box | None = None  # the box, where it was found and not given
    warnings: Callable[[], Iterable[str]] = tuple  # complete once the frames have been read


def check_size(rows: int, columns: int) -> None:
    """Refuse a scan that would not fit in memory, before it is built."""
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"a scan of {rows} rows by {columns} columns is over the limit of {MAX_PIXELS // 10**6} million pixels"
        )
