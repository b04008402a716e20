"""The picture to check a laser track by."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, GREY, ORANGE, SKY, new_figure, plain, trace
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
    lost = np.flatnonzero(np.diff(np.isnan(track.x), prepend=False, append=False)).reshape(-1, 2)
    edges = np.append(track.time, track.time[-1])
    for panel, values, label in panels:
        trace(panel, track.time, values, color=BLUE, marker="." if len(values) < 100 else "")
        spans = [(edges[first], edges[last] - edges[first]) for first, last in lost]
        panel.broken_barh(
            spans, (0, 1), transform=panel.get_xaxis_transform(), color=GREY, alpha=0.2, linewidth=0
        )
        panel.set_ylabel(label)
        panel.yaxis.set_inverted(label == "y [px]")
    upper.sharex(lower)
    upper.set_title(
        f"found in {np.isfinite(track.x).sum()} of {len(track.x)} frames"
        + "; lost in the grey" * bool(len(lost)),
        fontsize=10,
    )
    lower.set_xlabel("time [s]" if track.timed else "frame")
    return figure


def _path_over_frame(axes: Axes, track: SpotTrack) -> None:
    preview = track.preview[..., ::-1]
    if preview.dtype != np.uint8:
        preview = np.clip(np.nan_to_num(preview / (np.nanmax(preview) or 1)), 0, 1)
    width, height = track.size
    axes.imshow(preview, extent=(-0.5, width - 0.5, height - 0.5, -0.5))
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
    axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), xlabel="x [px]", ylabel="y [px]")
    axes.grid(False)
    axes.legend(fontsize=8, loc="lower right")
