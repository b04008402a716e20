"""The figures of a characterization."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots.agreement import DOTS, draw_agreement
from experiments.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, new_figure, plain, trace
from models.checks import Floats
from phantom.characterization.comparisons import paired_sizes, series_to_compare
from phantom.characterization.findings import Findings
from phantom.characterization.paper import solenoid_estimate
from phantom.characterization.series.log import shown_scale, shown_unit
from phantom.characterization.series.timeseries import Readings, TimeSeries
from phantom.core.units import from_si
from phantom.numerics.cycles import Cycles

_LEGEND = {"frameon": False, "fontsize": 8}
_ABOVE: dict[str, Any] = {
    **_LEGEND,
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "ncols": 5,
    "borderaxespad": 0,
}
_MAX_DOTS = 3000
_new_figure = partial(new_figure, fixed_margins=True)


class Plot(NamedTuple):
    """A figure, its file name without a suffix, and its caption."""

    name: str
    figure: Figure
    caption: str


def plots(found: Findings) -> Iterator[Plot]:
    """Each figure that the run has data for, in the report's order."""
    for draw in (_traces, _close_up, _calibration, _solenoid, _loop, _drift, _agreement, _wall, _model):
        if plot := draw(found):
            yield plot


def _label(channel: str) -> str:
    return f"{channel} [{shown_unit(channel)}]"


def _few(*columns: Floats) -> list[Floats]:
    """A fixed draw of rows for a scatter plot; a stride could fall in step with the cycle."""
    rows = np.sort(np.random.default_rng(0).permutation(len(columns[0]))[:_MAX_DOTS])
    return [column[rows] for column in columns]


def _draw_series(
    axes: Axes, channel: TimeSeries, span: tuple[float, float] | None = None, **style: object
) -> None:
    time, value = channel.read(*span, keep_bad=True)[:2] if span else channel.outline()
    value = value * shown_scale(channel.name)
    breaks = np.searchsorted(time, [np.mean(gap) for gap in channel.gaps[:2000]])
    breaks = breaks[(breaks > 0) & (breaks < len(time))]
    marker = "o" if channel.count < 100 else None
    trace(
        axes,
        np.insert(time, breaks, time[breaks]),
        np.insert(value, breaks, np.nan),
        marker=marker,
        ms=3,
        **style,
    )
    axes.set_ylabel(_label(channel.name))


def _traces(found: Findings) -> Plot:
    channels = [channel for channel in (found.log.load, found.log.sensor, found.size) if channel]
    figure, panels = _new_figure(len(channels), height=0.6 + 1.6 * len(channels), sharex=True)
    for axes, channel in zip(panels, channels, strict=True):
        _draw_series(axes, channel, color=BLUE if channel is found.size else GREY)
    spans = [
        reference.time[[0, -1]]
        for reference in found.references
        if reference.kind != "log" and len(reference.time)
    ]
    for span in spans:
        panels[-1].axvspan(*span, color=ORANGE, alpha=0.2, linewidth=0)
    panels[-1].set_xlabel("time [s]" if found.log.timed else "row")
    return Plot(
        "traces", figure, "The whole run, thinned so that peaks stay." + " Shaded: a reference." * bool(spans)
    )


def _close_up(found: Findings) -> Plot | None:
    if found.size is None or found.cycles.period is None or found.size.count < 100:
        return None
    series = series_to_compare(found)
    start, end = _busiest_stretch(found.cycles, series.values())
    heights = [1] * bool(found.log.load) + [2.2] + [1.2] * bool(series and found.sensing)
    figure, panels = _new_figure(
        len(heights), height=1 + 1.1 * sum(heights), sharex=True, height_ratios=heights
    )
    sizes, name = panels[bool(found.log.load)], (found.log.sensor or found.size).name
    if found.log.load:
        _draw_series(panels[0], found.log.load, (start, end), color=GREY)
    _draw_series(sizes, found.size, (start, end), color=BLUE, linewidth=2, label=name)
    for (label, each), colour, marker in zip(series.items(), cycle([ORANGE, GREEN, PURPLE]), cycle("o^s")):
        time, values = (column[(each.time >= start) & (each.time <= end)] for column in each[:2])
        dots = {"color": colour, "linestyle": "", "marker": marker, "markersize": 3.5, "markeredgewidth": 0}
        style: dict[str, Any] = (
            {"color": "black", "linestyle": "--", "linewidth": 0.8} if label == "model" else dots
        )
        few = slice(None, None, 1 if label == "model" else len(time) // 150 + 1)
        if len(time):
            sizes.plot(time[few], values[few] * 1e3, label=label, **style)
        if len(time) and found.sensing:
            style |= (
                {"linestyle": "-", "linewidth": 0.4, "zorder": 1, "alpha": 0.4} if label == "model" else {}
            )
            panels[-1].plot(time[few], (values - found.size.at(time))[few] * 1e6, **style)
            panels[-1].set_ylabel(f"minus\n{name} [µm]")
    panels[-1].set_xlabel("time [s]")
    sizes.legend(**_ABOVE)
    return Plot("close-up", figure, "A few cycles, with every measurement on the log's clock.")


def _busiest_stretch(cycles: Cycles, series: Iterable[Readings]) -> tuple[float, float]:
    """Two typical cycles where most of the series overlap."""
    assert cycles.period is not None
    starts, length = cycles.starts - 0.2 * cycles.period, 2 * cycles.period
    seen = np.zeros(len(starts))
    for each in series:
        seen += each.covers(starts) & each.covers(starts + length)
    best = starts[seen == seen.max()]
    return best[len(best) // 2], best[len(best) // 2] + length


def _calibration(found: Findings) -> Plot | None:
    sensing = found.sensing
    if not (sensing and sensing.calibration and sensing.paper):
        return None
    stored, scale = sensing.calibration, shown_scale(sensing.sensor.name)
    figure, (left, right) = _new_figure(1, 2, height=3.6)
    time, reading, size, error = _few(
        sensing.paper.time, sensing.paper.reading, sensing.paper.size, sensing.paper.error
    )
    grid = np.linspace(*stored.sensor_range, 100)
    left.plot(reading * scale, size * 1e3, color=GREY, label="raw pairs", **DOTS)
    left.plot(grid * scale, stored.curve(stored.scaled(grid)) * 1e3, color=BLUE, label="calibration")
    if line := sensing.paper.loading_line:
        left.plot(
            grid * scale,
            (line.intercept + line.slope.value * grid) * 1e3,
            "--",
            color=RED,
            lw=1,
            label="loading line",
        )
        right.plot(
            time,
            (line.intercept + line.slope.value * reading - size) * 1e6,
            color=RED,
            label="loading line",
            **DOTS,
        )
    right.plot(time, error * 1e6, color=BLUE, label="calibration, cross-validated", **DOTS)
    left.set(xlabel=_label(stored.sensor), ylabel=_label(stored.size))
    right.set(xlabel="time [s]", ylabel="sensor − reference [µm]")
    for axes in (left, right):
        axes.legend(markerscale=4, **_ABOVE)
    return Plot(
        "calibration", figure, "The calibration and its residuals, beside the published loading-branch line."
    )


def _loop(found: Findings) -> Plot | None:
    mechanics = found.mechanics
    if mechanics is None or found.log.load is None or not len(mechanics.time):
        return None
    scale = shown_scale(found.log.load.name)
    figure, panels = _new_figure(1, 2 if mechanics.hold or mechanics.residual is not None else 1, height=3.6)
    load, size = _few(mechanics.load, mechanics.size)
    dots: dict[str, Any] = DOTS | ({"markersize": 8, "alpha": 1} if len(load) < 100 else {})
    panels[0].plot(load * scale, size * 1e3, color=GREY, label="measured", **dots)
    if mechanics.loop:
        panels[0].plot(
            mechanics.loop.load * scale, mechanics.loop.size * 1e3, color=BLUE, lw=1.2, label="one cycle"
        )
    if mechanics.relaxed:
        grid = np.linspace(np.nanmin(mechanics.load), np.nanmax(mechanics.load), 100)
        panels[0].plot(grid * scale, mechanics.relaxed(grid) * 1e3, color=ORANGE, label="fully relaxed")
    panels[0].set(xlabel=_label(found.log.load.name), ylabel=_label(found.size_name))
    panels[0].legend(**_ABOVE)
    caption = "Size against load."
    if hold := mechanics.hold:
        for values, colour, name in ((hold.load, GREY, "measured"), (hold.fitted, BLUE, "fit")):
            panels[1].semilogx(
                hold.time[1:] - hold.time[0], values[1:] * scale, color=colour, lw=1, label=name
            )
        panels[1].set(xlabel="time into the hold [s]", ylabel=_label(found.log.load.name))
        panels[1].legend(**_ABOVE)
        caption += " Right: the load's decay while the size is held."
    elif mechanics.residual is not None:
        panels[1].plot(*_few(mechanics.time, mechanics.residual * 1e6), color=BLUE, **DOTS)
        panels[1].set(xlabel="time [s]", ylabel="measured − fit [µm]")
        caption += " Right: what the fitted curve, creep and loop leave unexplained."
    return Plot("loop", figure, caption)


def _drift(found: Findings) -> Plot | None:
    if found.sensing is None or not found.sensing.drift.seen or not found.log.timed:
        return None
    drift, name, air = found.sensing.drift, found.sensing.sensor.name, found.log.temperature
    per, unit = (3600, "h") if np.ptp(drift.curve.time) > 7200 else (1, "s")
    figure, panels = _new_figure(
        1 + bool(air), height=3 + 1.2 * bool(air), sharex=True, height_ratios=[2.4, 1][: 1 + bool(air)]
    )
    for (label, (time, seen)), colour in zip(drift.seen.items(), cycle([GREEN, GREY, ORANGE, PURPLE])):
        if len(time):
            panels[0].plot(time / per, seen * shown_scale(name), ".", ms=4, color=colour, label=plain(label))
    panels[0].plot(
        drift.curve.time / per,
        drift.at(drift.curve.time) * shown_scale(name),
        color=BLUE,
        lw=1.2,
        label="removed",
    )
    panels[0].set_ylabel(f"drift [{shown_unit(name)}]")
    panels[0].legend(**_ABOVE)
    if air:
        samples = air.read()
        trace(panels[1], samples.time / per, from_si(samples.values, "degC"), color=RED)
        panels[1].set_ylabel("thermometer [°C]")
    panels[-1].set_xlabel(f"time [{unit}]")
    return Plot("drift", figure, "The sensor's baseline, and the drift that was removed.")


def _agreement(found: Findings) -> Plot | None:
    pairs = [pair for pair in paired_sizes(found) if "model" not in pair[:2]][:6]
    if not pairs:
        return None
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    figure, panels = _new_figure(rows, columns, height=3.0 * rows)
    for axes, pair in zip(panels, pairs, strict=False):
        draw_agreement(axes, pair.a * 1e3, pair.b * 1e3, magnify=1e3)
        axes.set(xlabel="mean [mm]", ylabel=f"{pair.second} − {pair.first} [µm]")
    for axes in panels[len(pairs) :]:
        axes.set_visible(False)
    return Plot("agreement", figure, "Bland-Altman plots, with the bias and the 95 % limits of agreement.")


def _solenoid(found: Findings) -> Plot | None:
    if not (found.phantom and found.log.sensor and found.rest_inductance is not None):
        return None
    figure, (axes,) = _new_figure(height=2.8)
    start = found.cycles.starts[0] - 1 if len(found.cycles.starts) else found.log.sensor.start
    time, inductance, _ = found.log.sensor.thinned(
        200_000, start, start + 5 * (found.cycles.period or np.inf)
    )
    estimate = solenoid_estimate(inductance, found.rest_inductance, found.phantom)
    if found.size and found.surface == "outer":
        trace(axes, time, found.size.at(time) * 1e3, color=BLUE, label="calibrated")
    trace(axes, time, estimate * 1e3, color=RED, linestyle="--", label="solenoid formula")
    axes.set(xlabel="time [s]", ylabel=_label("diameter"))
    axes.legend(**_ABOVE)
    return Plot(
        "solenoid", figure, "The outer diameter from the coil's geometry and its inductance at rest alone."
    )


def _wall(found: Findings) -> Plot | None:
    if not (found.wall and len(found.wall.curve_pressures)):
        return None
    figure, panels = _new_figure(1, 2, height=3.2)
    pressure = found.wall.curve_pressures * shown_scale("pressure")
    curves = (
        ("compliance", "compliance [µm/mmHg]", 1e6 / shown_scale("pressure")),
        ("wave_speed", "wave speed [m/s]", 1),
    )
    for axes, (name, label, scale) in zip(panels, curves, strict=True):
        value, low, high = np.array(found.wall.curve[name]).T * scale
        axes.plot(pressure, value, color=BLUE)
        axes.set(xlabel=_label("pressure"), ylabel=label)
        axes.fill_between(
            pressure, low, high.clip(None, 1.5 * value.max()), color=BLUE, alpha=0.2, linewidth=0
        )
    return Plot("wall", figure, "The fully relaxed wall against pressure, with 95 % bands.")


def _model(found: Findings) -> Plot | None:
    wall, mechanics = found.wall, found.mechanics
    if not (wall and mechanics and mechanics.relaxed and found.phantom and wall.predicted_trace is not None):
        return None
    figure, (left, right) = _new_figure(1, 2, height=3.4)
    grid = np.linspace(max(np.nanmin(mechanics.load), 0), np.nanmax(mechanics.load), 100)
    outer = found.phantom.relaxed_diameter(grid)
    predicted = found.phantom.lumen(outer) if found.surface == "lumen" else outer
    left.plot(grid * shown_scale("pressure"), mechanics.relaxed(grid) * 1e3, color=BLUE, label="measured")
    left.plot(grid * shown_scale("pressure"), predicted * 1e3, "--", color=RED, label="model")
    left.set(xlabel=_label("pressure"), ylabel="relaxed diameter [mm]")
    left.legend(**_ABOVE)
    trace(right, mechanics.time, (mechanics.size - wall.predicted_trace) * 1e6, color=BLUE, linewidth=0.5)
    right.set(xlabel="time [s]", ylabel="measured − model [µm]")
    return Plot(
        "model",
        figure,
        "The phantom's description, driven by the measured pressure. Nothing in it was fitted.",
    )
