"""The findings as JSON: keys end in their unit, unknown is None, and the warnings say why."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from models.constants import MMHG
from phantom.characterization.alignment.references import Reference
from phantom.characterization.comparisons import Pair, paired_sizes
from phantom.characterization.findings import Findings
from phantom.characterization.paper import RawLine, solenoid_estimate
from phantom.characterization.sensing import Sensing, within
from phantom.characterization.series.log import LogClock, shown_scale, shown_unit
from phantom.characterization.wall.mechanics import Mechanics
from phantom.characterization.wall.properties import WallProperties
from phantom.core.notices import routine, serious
from phantom.core.results import Estimate, entries
from phantom.core.version import VERSION
from phantom.numerics.agreement import bland_altman

FORMAT_VERSION = 1
Section = dict[str, Any]

# Each property's key, and the factor from SI.
WALL_KEYS = {
    "diameter": ("diameter_mm", 1e3),
    "compliance": ("compliance_um_per_mmhg", 1e6 * MMHG),
    "distensibility": ("distensibility_percent_per_mmhg", 100 * MMHG),
    "wave_speed": ("wave_speed_m_per_s", 1.0),
    "lumen_wave_speed": ("lumen_wave_speed_m_per_s", 1.0),
    "apparent_modulus": ("apparent_modulus_kpa", 1e-3),
    "peterson_modulus": ("peterson_modulus_kpa", 1e-3),
    "stiffness_index": ("stiffness_index_beta", 1.0),
}


def summarize(found: Findings) -> Section:
    """The summary of one run."""
    sensor = found.log.sensor.name if found.log.sensor else "inductance"
    return {
        "rows": found.log.rows.rows,
        "duration_s": found.log.rows.end - found.log.rows.start if found.log.timed else None,
        "logs": [_log_clock(clock) for clock in found.log.clocks],
        "references": [_reference(reference) for reference in found.references],
        "calibration": _calibration(found, sensor),
        "uncertainty": _uncertainty(found),
        "drift": _drift(found.sensing if found.log.timed else None, sensor),
        "gauge": _gauge(found.mechanics),
        "hysteresis": _hysteresis(found.mechanics),
        "wall": _wall(found.wall, found.surface) if found.is_tube else None,
        "wall_laws": _wall_laws(found),
        "model": _model(found),
        "agreement": [_agreement(pair) for pair in paired_sizes(found)],
        "inputs": [{"file": file.name, "sha256": file.checksum.result()} for file in found.files],
        "version": FORMAT_VERSION,
        "written_by": f"arterial-phantom {VERSION}",
        "warnings": list(dict.fromkeys(_warnings(found))),
    }


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None or not np.isfinite(value) else float(value * factor)


def _reference(reference: Reference) -> Section:
    error, same_clock = reference.error, Estimate(0.0, 0.0, 0.0) if reference.kind == "log" else None
    return {
        "name": reference.name,
        "kind": reference.kind,
        **entries("offset_s", None if reference.alternatives else same_clock or reference.offset),
        **entries("skew_ppm", same_clock or reference.skew, 1e6),
        "n": len(reference.time if error is None else error),
        "mae_um": None if error is None else float(np.abs(error).mean() * 1e6),
        "bias_um": None if error is None else float(error.mean() * 1e6),
        "sd_um": None if error is None else float(error.std(ddof=1) * 1e6),
    }


def _log_clock(clock: LogClock) -> Section:
    timing = entries("offset_s", clock.offset) | entries("skew_ppm", clock.skew, 1e6)
    return {"name": clock.name, "synchronized_on": clock.channel or "the wall's response", **timing}


def _uncertainty(found: Findings) -> Section:
    """The size's standard uncertainty: its RMS over the run, its largest undisturbed value, and the budget."""
    size = found.size_name
    budget: list[Section] = []
    section: Section = {f"{size}_sd_um": None, f"largest_{size}_sd_um": None}
    if uncertainty := found.uncertainty:
        weights = np.gradient(uncertainty.time)
        if found.sensing:
            weights = weights * ~within(uncertainty.time, found.sensing.disturbed)
        for source, sd in uncertainty.parts.items():
            typical = float(np.sqrt(np.average(sd**2, weights=weights))) * 1e6
            budget.append({"quantity": f"{size}_um", "source": source, "sd": typical})
        section[f"{size}_sd_um"] = float(np.linalg.norm([row["sd"] for row in budget]))
        section[f"largest_{size}_sd_um"] = float(uncertainty.total[weights > 0].max()) * 1e6
    for name, sources in (found.wall.budget if found.wall else {}).items():
        key, factor = WALL_KEYS[name]
        budget += [
            {"quantity": f"wall.{key}", "source": source, "sd": sd * factor} for source, sd in sources.items()
        ]
    return section | {"budget": budget}


def _gauge(mechanics: Mechanics | None) -> Section:
    zero, lag = (mechanics.gauge_zero, mechanics.gauge_lag) if mechanics else (None, None)
    return {"zero_mmhg": _scaled(zero, 1 / MMHG), **entries("lag_s", lag)}


def _calibration(found: Findings, sensor: str) -> Section:
    unit, scale = shown_unit(sensor).lower(), shown_scale(sensor)
    stored, sensing = found.calibration, found.sensing
    paper, fitted = sensing.paper if sensing else None, stored and sensing and not sensing.is_saved
    sensitivity = Estimate(stored.sensitivity, *stored.sensitivity_ci95 or ()) if stored else None
    return {
        **entries(f"sensitivity_{unit}_per_mm", sensitivity, scale * 1e-3),
        "form": stored.form if stored else None,
        "range_mm": (stored.size_range * 1e3).tolist() if stored else None,
        "mae_um": _scaled(stored.left_out_error if stored else None, 1e6),
        "line_mae_um": _scaled(paper.line.error if paper and paper.line else None, 1e6),
        **entries("sensor_lag_s", sensing.sensor_lag if sensing else None),
        "forms": [{"form": stored.form, "mae_um": _scaled(stored.left_out_error, 1e6)}]
        if stored and fitted
        else [],
        "hum": [
            {"frequency_hz": line.frequency, f"amplitude_{unit}": line.amplitude * scale}
            for line in (sensing.hum if sensing else ())
        ],
        "loading_line": _line(paper.loading_line if paper else None, unit, scale),
        "solenoid": _solenoid(found),
    }


def _line(line: RawLine | None, unit: str, scale: float) -> Section | None:
    if line is None:
        return None
    return {
        **entries(f"slope_mm_per_{unit}", line.slope, 1e3 / scale),
        "intercept_mm": line.intercept * 1e3,
        "r_squared": line.r_squared,
        "mae_um": line.error * 1e6,
    }


def _solenoid(found: Findings) -> Section | None:
    paper = found.sensing.paper if found.sensing else None
    if not paper or not found.phantom or found.rest_inductance is None:
        return None
    outer = solenoid_estimate(paper.reading, found.rest_inductance, found.phantom)
    error = (found.phantom.lumen(outer) if found.surface == "lumen" else outer) - paper.size
    return {"mae_um": _scaled(np.abs(error).mean(), 1e6), "bias_um": _scaled(error.mean(), 1e6)}


def _drift(sensing: Sensing | None, sensor: str) -> Section:
    unit, scale = shown_unit(sensor).lower(), shown_scale(sensor)
    drift = sensing.drift if sensing else None
    return {
        **entries(f"rate_{unit}_per_h", drift.rate if drift else None, scale * 3600),
        **entries(f"thermal_{unit}_per_k", drift.thermal if drift else None, scale),
        **entries("thermal_lag_s", drift.thermal_lag if drift else None),
        **entries(f"warm_up_{unit}", drift.warm_up if drift else None, scale),
        **entries(f"wall_creep_{unit}", drift.wall_creep if drift else None, scale),
        "steps": [
            {"time_s": step.time, **entries(f"size_{unit}", step.size, scale)}
            for step in (drift.steps if drift else ())
        ],
    }


def _hysteresis(mechanics: Mechanics | None) -> Section:
    known = mechanics or Mechanics(np.empty(0), np.empty(0), np.empty(0))
    loop, hold = known.loop, known.hold
    return {
        **entries("time_constant_s", known.time_constant),
        **entries("creep_share", known.creep_share),
        **entries("loop_percent", loop.width if loop else None, 100),
        **entries("rate_independent_loop_percent", known.rate_independent_loop, 100),
        **entries("energy_loss_percent", loop.energy_loss if loop else None, 100),
        "terms": [
            entries("share", share) | entries("time_constant_s", constant)
            for share, constant in known.relaxation
        ],
        "hold_rms_percent": _scaled(hold.rms if hold else None, 100),
        "hold_left_out_rms_percent": _scaled(hold.left_out_rms if hold else None, 100),
    }


def _wall(wall: WallProperties | None, surface: str) -> Section:
    section: Section = {
        "surface": surface,
        "pressure_mmhg": _scaled(wall.pressure if wall else None, 1 / MMHG),
    }
    for name, (key, factor) in WALL_KEYS.items():
        section |= entries(key, wall.measured.get(name) if wall else None, factor)
    known = wall or WallProperties(np.nan, np.nan)
    return section | {
        "density_kg_per_m3": wall.density if wall else None,
        "graft_compliance": [
            {"from_mmhg": low, "to_mmhg": high, **entries("percent_per_100_mmhg", each, 1e4 * MMHG)}
            for (low, high), each in known.graft.items()
        ],
        "curve": [_curve_point(known, index) for index in range(len(known.curve_pressures))],
        "dynamic_stiffness": [
            {"frequency_hz": each.frequency}
            | entries("storage_mmhg_per_mm", each.storage, 1e-3 / MMHG)
            | entries("loss_mmhg_per_mm", each.loss, 1e-3 / MMHG)
            for each in known.dynamic
        ],
    }


def _curve_point(wall: WallProperties, index: int) -> Section:
    point: Section = {"pressure_mmhg": float(wall.curve_pressures[index] / MMHG)}
    for name in ("diameter", "compliance", "wave_speed"):
        point |= entries(WALL_KEYS[name][0], wall.curve[name][index], WALL_KEYS[name][1])
    return point


def _wall_laws(found: Findings) -> list[Section] | None:
    return found.wall.laws.summary()["laws"] if found.wall and found.wall.laws else None


def _model(found: Findings) -> Section | None:
    if not found.phantom or not found.wall or not found.wall.predicted:
        return None
    predicted = {
        key: _scaled(found.wall.predicted.get(name), factor) for name, (key, factor) in WALL_KEYS.items()
    }
    return {"phantom": found.phantom.name, **predicted}


def _agreement(pair: Pair) -> Section:
    agreement = bland_altman(pair.a * 1e6, pair.b * 1e6)
    numbers = {f"{key}_um": getattr(agreement, key) for key in ("bias", "sd", "mae")}
    numbers |= {"limits_um": list(agreement.limits), "r": _scaled(agreement.r, 1)}
    return {"a": pair.first, "b": pair.second, "n": agreement.n, **numbers}


def _warnings(found: Findings) -> Iterator[str]:
    sensing = found.sensing
    if sensing is None:
        yield routine("The log has no sensor, so there is no calibration and no drift.")
    elif found.calibration is None:
        yield serious(
            f"With no reference and no saved calibration, the {found.size_name} is unknown, and so are the "
            "sensitivity, the wall and its hysteresis. Give --reference or --calibration."
        )
    elif found.size:
        yield from _range_warning(found)
    if found.log.load is None:
        yield "The log has no pressure or force, so the wall and its hysteresis are unknown."
    for part in (*found.references, sensing, sensing and found.log.timed and sensing.drift):
        yield from part.warnings if part else ()
    for stage in (found.mechanics, found.wall, found.log):
        yield from stage.warnings if stage else ()
    if found.phantom and found.wall and found.rest_inductance is None and sensing and sensing.paper:
        yield routine("The solenoid estimate needs an inductance log that opens with a rest.")


def _range_warning(found: Findings) -> Iterator[str]:
    assert found.size is not None and found.calibration is not None
    if not found.beyond_calibration(np.array([found.size.low, found.size.high])).any():
        return
    beyond = sum(int(found.beyond_calibration(size).sum()) for _, size in found.size.blocks())
    if beyond > max(1e-4 * found.size.count, 3):
        low, high = found.calibration.size_range * 1e3
        yield (
            f"{100 * beyond / found.size.count:.2g} % of the samples lie outside the calibrated range of {low:.3f} to "
            f"{high:.3f} mm (they span {found.size.low * 1e3:.3f} to {found.size.high * 1e3:.3f} mm), so they are "
            "extrapolated and flagged."
        )
