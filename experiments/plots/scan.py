"""A scan with both walls drawn on it, above the diameter and each beat's distension."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, GREEN, RED, SKY, new_figure, trace
from phantom.measure.ultrasound.measure import ScanMeasurement
from phantom.measure.ultrasound.walls.graphics import without_writing

_MOST_COLUMNS = 2500
_MARGIN = 0.7  # lumens shown above and below the walls


def scan_figure(result: ScanMeasurement) -> Figure:
    """The picture that `phantom mmode` writes."""
    figure, (echoes, diameter, distension) = new_figure(3, height=7, sharex=True, height_ratios=(3, 1.6, 1))
    draw_scan(echoes, result)
    recording, beats = result.recording, result.beats
    trace(diameter, recording.time, recording.diameter * 1e3, color=BLUE)
    diameter.plot(beats.time, beats.systolic * 1e3, "v", color=RED, markersize=4, label="systolic")
    diameter.plot(beats.time, beats.diastolic * 1e3, "_", color=GREEN, markersize=10, label="diastolic")
    diameter.set_ylabel("lumen [mm]")
    distension.vlines(beats.time, 0, beats.distension * 1e3, color=BLUE, linewidth=3)
    distension.set(xlabel="time [s]", ylabel="distension [mm]", ylim=(0, None))
    if beats.sizes["time"]:
        diameter.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False, borderpad=0)
    else:
        distension.text(0.5, 0.5, "no whole beat", transform=distension.transAxes, ha="center", va="center")
    return figure


def draw_scan(axes: Axes, result: ScanMeasurement) -> None:
    """Draw the echoes and the walls. Only the depths around the vessel show, and no writing, which may be a name."""
    scan, walls = result.scan, result.walls
    margin = _MARGIN * np.nanmedian(walls.far - walls.near)
    top = max(int(np.nanmin(walls.near) - margin), 0)
    bottom = min(int(np.nanmax(walls.far) + margin), len(scan.brightness) - 1)
    # Columns are picked at even times, since frames may be unevenly spaced.
    even = np.linspace(scan.time[0], scan.time[-1], min(len(scan.time), _MOST_COLUMNS))
    columns = np.rint(np.interp(even, scan.time, np.arange(len(scan.time)))).astype(int)
    half = (even[1] - even[0]) / 2
    lower, upper = scan.depth([bottom + 0.5, top - 0.5]) * 1e3
    echoes = without_writing(scan.brightness[top : bottom + 1])[:, columns]
    extent = (even[0] - half, even[-1] + half, lower, upper)
    axes.imshow(echoes, cmap="gray", aspect="auto", extent=extent, vmax=float(np.percentile(echoes, 99.8)))
    trace(axes, scan.time, scan.depth(walls.near) * 1e3, color=RED, label="near wall")
    trace(axes, scan.time, scan.depth(walls.far) * 1e3, color=SKY, label="far wall")
    axes.set(ylabel="depth as shown [mm]", xlim=extent[:2], ylim=extent[2:])
    axes.set_title(f"{scan.kind}, walls at the echo's {walls.point}", loc="left", fontsize="medium")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False, borderpad=0)
    axes.grid(False)
