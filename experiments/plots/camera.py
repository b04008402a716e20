"""The picture to check a camera measurement by."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, ORANGE, PURPLE, RED, SKY, new_figure, plain, trace
from experiments.plots.track import draw_frame, shade_lost
from phantom.measure.camera.measure import EdgePicture, TubeMeasurement


def tube_figure(result: TubeMeasurement) -> Figure:
    """A frame with the edges drawn on it, beside the width in time and along the tube."""
    figure, (picture, over_time, spare, along) = new_figure(2, 2, height=5.2, width_ratios=(1.3, 1))
    spare.remove()
    picture.set_subplotspec(picture.get_gridspec()[:, 0])  # type: ignore[index]
    _edges_over_frame(picture, result.edges)
    picture.set_title(plain(result.recording.attrs["source"]), fontsize=10)

    scale, unit = (result.pixel_size * 1e3, "mm") if result.pixel_size else (1.0, "px")
    time, outer = result.recording["time"].values, result.recording["outer"].values
    trace(over_time, time, outer * scale, color=BLUE, marker="." if len(time) < 100 else "")
    shade_lost(over_time, time, np.isnan(outer))
    over_time.set(xlabel="time [s]" if result.timed else "frame", ylabel=f"outer width [{unit}]")

    position, widths = result.profile["position"].values * scale, result.profile["outer"].values * scale
    along.plot(position, widths[np.nanargmax(outer)], ".-", color=ORANGE, linewidth=0.9, label="widest frame")
    along.plot(position, widths[np.nanargmin(outer)], ".-", color=BLUE, linewidth=0.9, label="narrowest")
    along.set(xlabel=f"place along the tube [{unit}]", ylabel=f"outer width [{unit}]")
    if len(time) > 1:
        along.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False, fontsize=8)
    return figure


def _edges_over_frame(axes: Axes, edges: EdgePicture) -> None:
    draw_frame(axes, edges.preview, edges.size)
    for points, colour, label in (
        (edges.outer, RED, "outer"),
        (edges.inner, SKY, "inner"),
        (edges.alternative, PURPLE, "another candidate"),
    ):
        if points is not None and np.isfinite(points).any():
            x, y = points.transpose(0, 2, 1)
            axes.plot(x, y, ".-", color=colour, linewidth=0.7, markersize=2)[0].set_label(label)
    axes.legend(fontsize=8, loc="lower right")
