"""The data of the report's zoomable plot, thinned and packed so that a day's run fits in a few megabytes."""

import base64
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from models.checks import Floats
from phantom.characterization.findings import Findings
from phantom.characterization.series.log import shown_scale, shown_unit
from phantom.characterization.series.timeseries import TimeSeries
from phantom.numerics.thinning import keep_peaks

_POINTS = {"size": 800_000, "load": 300_000, "sensor": 40_000}  # kept over the whole run
_DETAIL_SAMPLES = 120_000  # of the size and of the load, kept unthinned around events
_MAX_SPANS = 300


def time_plot(found: Findings, max_bytes: int) -> dict[str, Any] | None:
    """What the page's script draws: a panel for each channel, and the shaded spans. None for a table with no time."""
    if not found.log.timed:
        return None
    for share in (1.0, 0.7, 0.4, 0.1):
        panels = list(_panels(found, share))
        if sum(len(trace["data"]) for panel in panels for trace in panel["traces"]) <= max_bytes:
            break
    timed = [each for each in found.references if each.has_own_clock and len(each.time)]
    spans = {"rest": found.rests, "reference": np.array([each.time[[0, -1]] for each in timed])}
    if found.sensing:
        spans |= {"disturbed": found.sensing.disturbed, "no signal": found.sensing.silent}
    return {
        "panels": panels,
        "spans": {name: each[:_MAX_SPANS].tolist() for name, each in spans.items() if len(each)},
        "calibrated": (found.calibration.size_range * 1e3).tolist() if found.calibration else None,
    }


def _panels(found: Findings, share: float) -> Iterator[dict[str, Any]]:
    windows = _detail_windows(found, share)
    for role, series in (("load", found.log.load), ("sensor", found.log.sensor), ("size", found.size)):
        if series is None:
            continue
        time, values = _thinned(
            series, int(share * _POINTS[role]), windows[: None if role != "sensor" else 0]
        )
        style = "dots" if series.count < 100 else "line"
        traces = [_trace(series.name, style, time, values * shown_scale(series.name))]
        for each in found.references if role == "size" and found.sensing else ():
            traces += [_trace(each.name, "dots", each.time, each.size * 1e3)] if len(each.time) else []
        yield {"role": role, "label": f"{series.name} [{shown_unit(series.name)}]", "traces": traces}
    if uncertainty := found.uncertainty:
        time, sd = keep_peaks(uncertainty.time, uncertainty.total * 1e6, 3000)
        yield {
            "role": "sd",
            "label": "uncertainty [µm]",
            "traces": [_trace("standard uncertainty", "line", time, sd)],
        }
    if sensing := found.sensing:
        time = np.union1d(
            sensing.drift.curve.time,
            [step.time + lead for step in sensing.drift.steps for lead in (-1e-3, 0)],
        )
        drift = _trace(
            "drift removed", "line", time, sensing.drift.at(time) * shown_scale(sensing.sensor.name)
        )
        yield {"role": "drift", "label": f"drift [{shown_unit(sensing.sensor.name)}]", "traces": [drift]}


def _detail_windows(found: Findings, share: float) -> Floats:
    """Spans around the onset, the references, the faults and the ends of rests, and a dozen spread over the run."""
    rows, sensing = found.log.rows, found.sensing
    moments = [*found.cycles.starts[:1], *(each.time[0] for each in found.references if len(each.time))]
    if sensing:
        moments += [*(step.time for step in sensing.drift.steps[:8]), *sensing.disturbed[:8].mean(1)]
    moments += [*found.rests[:8, 1], *np.linspace(rows.start, rows.end, 12)]
    half = share * _DETAIL_SAMPLES * rows.step / len(moments) / 2
    return np.array(moments)[:, None] + np.array([-half, half])


def _thinned(series: TimeSeries, points: int, windows: Floats) -> tuple[Floats, Floats]:
    """Every sample inside the windows, the peaks of the others, and a NaN in each gap."""
    width = max(1, int(np.ceil(2 * series.rows / points)))
    times, values = [], []
    for time, value in series.blocks():
        if width > 2:
            peak_time, peaks = keep_peaks(time, value, -(-len(time) // width))
            tick = width * series.step / 2  # times on a regular grid pack far better
            peak_time = time[0] + np.rint((peak_time - time[0]) / tick) * tick
            kept, thinned = np.zeros(len(time), bool), np.ones(len(peaks), bool)
            for window in windows:
                kept[slice(*np.searchsorted(time, window))] = True
                thinned[slice(*np.searchsorted(peak_time, window))] = False
            time, value = np.append(time[kept], peak_time[thinned]), np.append(value[kept], peaks[thinned])
        times.append(time)
        values.append(value)
    gaps = np.array([np.mean(gap) for gap in series.gaps[:5000]])
    time, value = np.concatenate([*times, gaps]), np.concatenate([*values, gaps * np.nan])
    order = np.argsort(time, kind="stable")
    return time[order], value[order]


def _trace(name: str, style: str, time: Floats, values: Floats) -> dict[str, Any]:
    """Whole numbers of a `tick` and of a `unit`, as deflated differences with their bytes grouped by significance."""
    known = np.isfinite(values)
    low, span = (float(values[known].min()), float(np.ptp(values[known]))) if known.any() else (0.0, 0.0)
    unit, tick = 10.0 ** np.floor(np.log10(span / 2000 or 1e-6)), max(1e-4, float(np.ptp(time)) / 2e9)
    low = round(low / unit) * unit
    counts = np.where(known, np.rint((values - low) / unit), -1)
    steps = np.diff([np.rint((time - time[0]) / tick), counts], prepend=0).astype("<i4")
    unsigned = ((steps << 1) ^ (steps >> 31)).astype("<u4")  # small negative steps stay small
    packed = zlib.compress(unsigned.reshape(-1, 1).view(np.uint8).T.tobytes(), 1)
    data = base64.b64encode(packed).decode()
    return {
        "name": name,
        "style": style,
        "start": float(time[0]),
        "tick": tick,
        "low": low,
        "unit": unit,
        "data": data,
    }
