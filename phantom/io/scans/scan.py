"""A scan as every reader delivers it, and what a user can say about one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.acoustics import echo_depth
from models.checks import Floats, between, positive
from phantom.core.errors import InputError

Image = NDArray[np.float32]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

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
    """How to read a scan. Lengths are as the scanner shows them, at 1540 m/s. Given scales replace a file's own."""

    depth_scale: float | None = None  # m a row
    time_scale: float | None = None  # s a column, a B-mode frame or an RF line
    sample_rate: float | None = None  # Hz; another way to give the depth scale of RF lines
    depth_range: tuple[float, float] | None = None  # m; both walls lie within it
    region: Box | None = None  # the part of a screenshot or video that holds the echoes
    line: int | None = None  # the picture column to follow through a B-mode loop
    sweep_column: int | None = None  # the picture column that holds the oldest echoes of a sweep
    channel: int | None = None  # of RF lines from several receivers

    def __post_init__(self) -> None:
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

    @property
    def row_step(self) -> float | None:
        """The user's depth scale [m], whichever way it was given."""
        return self.depth_scale if self.sample_rate is None else float(echo_depth(1 / self.sample_rate))


@dataclass(frozen=True, kw_only=True)
class Scan:
    """Echoes along one line: depth runs down the rows and time across the columns."""

    brightness: Image  # from 0 to 1; NaN where something was drawn over the echoes
    time: Floats  # s, rising from 0
    depth_step: float  # m a row, as shown
    first_depth: float = 0.0
    kind: str = "M-mode"
    rf: NDArray[np.complex64] | None = None  # the analytic signal, where the phase is known
    channels: NDArray | None = None  # the receiver of each RF line, where several take turns
    line: int | None = None  # the picture column, where the source is a B-mode loop
    lumen_row: float | None = None  # where the lumen lay when that column was chosen
    warnings: tuple[str, ...] = ()

    def depth(self, row: ArrayLike) -> Floats:
        """The shown depth [m] of a row, which need not be whole."""
        return self.first_depth + np.asarray(row, float) * self.depth_step

    def row(self, depth: ArrayLike) -> Floats:
        """The row of a shown depth [m]."""
        return (np.asarray(depth, float) - self.first_depth) / self.depth_step


def check_size(rows: int, columns: int) -> None:
    """Refuse a scan that would not fit in memory, before it is built."""
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"a scan of {rows} rows by {columns} columns is over the limit of {MAX_PIXELS // 10**6} million pixels"
        )
