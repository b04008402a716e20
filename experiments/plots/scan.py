"""A scan with both walls drawn on it, above the diameter and each beat's distension."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.style import BLUE, GREEN, ORANGE, RED, SKY, new_figure, trace
from models.checks import Floats
from phantom.io.scans.scan import Scan
from phantom.measure.ultrasound.measure import ScanMeasurement
from phantom.measure.ultrasound.walls.graphics import without_writing
from phantom.measure.ultrasound.walls.track import AmbiguousWalls

_MOST_COLUMNS = 2500
_MARGIN = 0.7  # lumens shown above and below the walls
_LEGEND: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 0.98),
    "ncols": 2,
    "frameon": False,
    "borderpad": 0,
}


def scan_figure(result: ScanMeasurement) -> Figure:
    """The picture that `phantom mmode` writes."""
    if result.scan.still:
        figure, (section,) = new_figure(height=5)
        _draw_section(section, result)
        return figure
    ratios = (3, 1.6, 1) if result.section is None else (2.5, 2, 1.6, 1)
    figure, (*above, echoes, diameter, distension) = new_figure(
        len(ratios), height=sum(ratios) + 1.4, height_ratios=ratios
    )
    for section in above:
        _draw_section(section, result)
    draw_scan(echoes, result)
    diameter.sharex(echoes)
    distension.sharex(echoes)
    recording, beats = result.recording, result.beats
    trace(diameter, recording.time, recording.diameter * 1e3, color=BLUE)
    diameter.plot(beats.time, beats.systolic * 1e3, "v", color=RED, markersize=4, label="systolic")
    diameter.plot(beats.time, beats.diastolic * 1e3, "_", color=GREEN, markersize=10, label="diastolic")
    diameter.set_ylabel("lumen [mm]")
    distension.vlines(beats.time, 0, beats.distension * 1e3, color=BLUE, linewidth=3)
    distension.set(xlabel="time [s]", ylabel="distension [mm]", ylim=(0, None))
    if beats.sizes["time"]:
        diameter.legend(**_LEGEND)
    else:
        distension.text(0.5, 0.5, "no whole beat", transform=distension.transAxes, ha="center", va="center")
    return figure


def ambiguity_figure(error: AmbiguousWalls) -> Figure:
    """Both pairs of echoes that might be the walls, each with the options that select it."""
    figure, (axes,) = new_figure(height=5)
    scan = error.scan
    _draw_echoes(axes, scan, [(choice.near, choice.far) for choice in error.choices])
    for choice, colour in zip(error.choices, (ORANGE, SKY), strict=True):
        trace(axes, scan.time, scan.depth(choice.near) * 1e3, color=colour, label=choice.options)
        trace(axes, scan.time, scan.depth(choice.far) * 1e3, color=colour, linestyle="--")
    axes.set_xlabel("column [px]" if scan.still else "time [s]")
    axes.set_title("which pair?", loc="left", fontsize="medium")
    axes.legend(**_LEGEND)
    return figure


def draw_scan(axes: Axes, result: ScanMeasurement) -> None:
    """Draw the echoes and the walls."""
    scan, walls = result.scan, result.walls
    _draw_echoes(axes, scan, [(walls.near, walls.far)])
    trace(axes, scan.time, scan.depth(walls.near) * 1e3, color=RED, label="near wall")
    trace(axes, scan.time, scan.depth(walls.far) * 1e3, color=SKY, label="far wall")
    axes.set_title(f"{scan.kind}, walls at the echo's {walls.point}", loc="left", fontsize="medium")
    axes.legend(**_LEGEND)


def _draw_section(axes: Axes, result: ScanMeasurement) -> None:
    """The B-mode picture, and the length of vessel that was measured."""
    assert result.section is not None
    picture, near, far = result.section
    _draw_echoes(axes, picture, [(near, far)])
    for rows, colour in ((near, RED), (far, SKY)):
        trace(axes, picture.time, picture.depth(rows) * 1e3, color=colour)
    diameter = float(np.nanmean(result.recording.diameter)) * 1e3
    axes.set_title(f"the length that was measured: lumen {diameter:.2f} mm", loc="left", fontsize="medium")
    axes.set_xlabel("column [px]")


def _draw_echoes(axes: Axes, scan: Scan, pairs: Sequence[tuple[Floats, Floats]]) -> None:
    """Only the depths around the walls show, and no writing, which may be a name."""
    margin = _MARGIN * min(np.nanmedian(far - near) for near, far in pairs)
    top = max(int(np.nanmin(pairs) - margin), 0)
    bottom = min(int(np.nanmax(pairs) + margin), len(scan.brightness) - 1)
    # Columns are picked at even times, since frames may be unevenly spaced.
    even = np.linspace(scan.time[0], scan.time[-1], min(len(scan.time), _MOST_COLUMNS))
    columns = np.rint(np.interp(even, scan.time, np.arange(len(scan.time)))).astype(int)
    half = (even[1] - even[0]) / 2
    lower, upper = scan.depth([bottom + 0.5, top - 0.5]) * 1e3
    echoes = without_writing(scan.brightness[top : bottom + 1])[:, columns]
    extent = (even[0] - half, even[-1] + half, lower, upper)
    axes.imshow(echoes, cmap="gray", aspect="auto", extent=extent, vmax=float(np.percentile(echoes, 99.8)))
    axes.set(ylabel="depth as shown [mm]", xlim=extent[:2], ylim=extent[2:])
    axes.grid(False)
