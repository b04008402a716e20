"""The picture to check a laser track by."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, GREY, ORANGE, SKY, new_figure, plain, trace
from phantom.numerics.series import runs

if TYPE_CHECKING:  # the camera's picture shares this file, and need not load the laser's code
    from phantom.measure.laser.measure import LaserMeasurement
    from phantom.measure.laser.tracking import SpotTrack

_MOST_DOTS = 5000


def track_figure(measurement: LaserMeasurement) -> Figure:
    """The spot's path over the first frame, beside its trace with the lost frames shaded."""
    track, recording = measurement.track, measurement.recording
    figure, (picture, upper, spare, lower) = new_figure(2, 2, height=5.2, width_ratios=(1, 1.2))
    spare.remove()
    picture.set_subplotspec(picture.get_gridspec()[:, 0])  # type: ignore[index]
    _path_over_frame(picture, track)
    picture.set_title(plain(recording.attrs["source"]), fontsize=10)
    panels = [(upper, track.x, "x [px]"), (lower, track.y, "y [px]")]
    if "diameter" in recording:
        panels = [(upper, track.y, "y [px]"), (lower, recording["diameter"].values * 1e3, "diameter [mm]")]
    for panel, values, label in panels:
        trace(panel, track.time, values, color=BLUE, marker="." if len(values) < 100 else "")
        panel.set_ylabel(label)
        panel.yaxis.set_inverted(label == "y [px]")
    upper.sharex(lower)
    shade_lost(upper, track.time, np.isnan(track.x))
    shade_lost(lower, track.time, np.isnan(track.x), title=False)
    lower.set_xlabel("time [s]" if track.timed else "frame")
    return figure


def shade_lost(axes: Axes, time: np.ndarray, lost: np.ndarray, *, title: bool = True) -> None:
    """Shade the lost frames of a trace, and count the others in its title."""
    edges = np.append(time, time[-1])
    spans = [(edges[first], edges[last] - edges[first]) for first, last in runs(lost)]
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=GREY, alpha=0.2, linewidth=0)
    if title:
        text = f"found in {np.sum(~lost)} of {len(lost)} frames" + "; lost in the grey" * bool(spans)
        axes.set_title(text, fontsize=10)


def draw_frame(axes: Axes, preview: np.ndarray, size: tuple[int, int]) -> None:
    """Show a reduced blue-green-red frame, on axes that count the pixels of the whole one."""
    preview = preview[..., ::-1]
    if preview.dtype != np.uint8:
        preview = np.clip(np.nan_to_num(preview / (np.nanmax(preview) or 1)), 0, 1)
    extent = (-0.5, size[0] - 0.5, size[1] - 0.5, -0.5)
    axes.imshow(preview, extent=extent)
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="x [px]", ylabel="y [px]")
    axes.grid(False)


def _path_over_frame(axes: Axes, track: SpotTrack) -> None:
    draw_frame(axes, track.preview, track.size)
    step = len(track.time) // _MOST_DOTS + 1
    axes.plot(
        track.x_still[::step],
        track.y_still[::step],
        ".-",
        color=SKY,
        markersize=2,
        linewidth=0.4,
        label="path",
    )
    axes.plot(
        track.x[0], track.y[0], "o", color=ORANGE, fillstyle="none", markersize=12, label="in this frame"
    )
    axes.legend(fontsize=8, loc="lower right")
