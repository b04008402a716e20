"""The look that all figures share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from phantom.core.files import PathLike, check_picture, whole_file
from phantom.numerics.thinning import keep_peaks

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#666666",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.2, fixed_margins: bool = False, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure and its axes, row by row. It needs no screen and leaves pyplot alone.

    `fixed_margins` leave room for numbers, labels and one row of legend, and halve the time to draw.
    """
    figure = Figure(figsize=(9, height), layout=None if fixed_margins else "constrained")
    if fixed_margins:
        between = 0.15 if options.get("sharex") else 0.3
        figure.subplots_adjust(0.11, 0.52 / height, 0.98, 1 - 0.3 / height, 0.14 * columns, between * 1.4)
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for panel in axes:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25, linewidth=0.5)
        panel.ticklabel_format(useOffset=False)
        if fixed_margins:  # ticks, and placing text around them, are most of a figure's cost
            panel.locator_params(nbins=6 - columns // 2, min_n_ticks=3)
            panel.set_title("", y=1)
    return figure, axes


def trace(axes: Axes, time: ArrayLike, values: ArrayLike, **style: Any) -> None:
    """Draw a series of any length, keeping its peaks and gaps."""
    axes.plot(*keep_peaks(np.asarray(time, float), np.asarray(values, float)), **{"linewidth": 0.9, **style})


def plain(text: str) -> str:
    """A user's text, made safe from Matplotlib's mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write a figure whole, in the format that its suffix names."""
    check_picture(path)
    with whole_file(path, inputs=inputs) as scratch:
        quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if scratch.suffix == ".png" else {}
        figure.savefig(scratch, dpi=130, **quick)
