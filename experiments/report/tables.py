"""The tables of the characterization report, all read from the summary."""

from typing import Any, NamedTuple

from phantom.characterization.findings import Findings
from phantom.characterization.series.log import shown_unit
from phantom.core.results import readable

Section = dict[str, Any]
_QUANTITIES = {
    "diameter_um": "Each diameter [µm]",
    "position_um": "Each position [µm]",
    "wall.diameter_mm": "Diameter at zero pressure [mm]",
    "wall.compliance_um_per_mmhg": "Compliance [µm/mmHg]",
    "wall.wave_speed_m_per_s": "Wave speed [m/s]",
}


class ReportTable(NamedTuple):
    """Column headings and rows of text."""

    heads: list[str]
    rows: list[list[str]]


def _cell(section: Section, key: str) -> str:
    value, interval = section.get(key), section.get(f"{key}_ci95")
    digits = 6 if key == "r" else 2 if key == "sd" else 3 if key.endswith("_um") else 4
    return f"{value:.{digits}g}" if isinstance(value, float) and not interval else readable(value, interval)


def _listed(section: Section, labels: dict[str, str], optional: tuple[str, ...] = ()) -> ReportTable:
    shown = {
        key: label for key, label in labels.items() if key not in optional or section.get(key) is not None
    }
    return ReportTable([], [[label, _cell(section, key)] for key, label in shown.items()])


def _rows(items: list[Section], labels: dict[str, str]) -> ReportTable:
    return ReportTable(list(labels.values()), [[_cell(item, key) for key in labels] for item in items])


def _sensor_units(found: Findings) -> tuple[str, str]:
    sensor = found.log.sensor.name if found.log.sensor else "inductance"
    return shown_unit(sensor).lower(), shown_unit(sensor)


def key_figures(found: Findings, summary: Section) -> list[tuple[str, str]]:
    """The few numbers that stand under the verdict, each with its label."""
    (key, unit), wall = _sensor_units(found), summary["wall"] or {}
    candidates = [
        ("Compliance [µm/mmHg]", wall, "compliance_um_per_mmhg"),
        ("Time constant [s]", summary["hysteresis"], "time_constant_s"),
        (f"Sensitivity [{unit}/mm]", summary["calibration"], f"sensitivity_{key}_per_mm"),
        (f"Drift [{unit}/h]", summary["drift"], f"rate_{key}_per_h"),
        ("Wave speed [m/s]", wall, "wave_speed_m_per_s"),
        ("Energy loss [%]", summary["hysteresis"], "energy_loss_percent"),
    ]
    return [(label, _cell(part, name)) for label, part, name in candidates if part.get(name) is not None][:4]


def tables(found: Findings, summary: Section) -> dict[str, ReportTable]:
    """Each table of the report, by name. One without rows is not shown."""
    key, unit = _sensor_units(found)
    clocks = {"name": "Reference", "offset_s": "Offset [s]", "skew_ppm": "Skew [ppm]", "mae_um": "Error [µm]"}
    drift = {
        f"rate_{key}_per_h": f"Rate [{unit}/h]",
        f"thermal_{key}_per_k": f"Thermal coefficient [{unit}/K]",
        "thermal_lag_s": "Thermal lag [s]",
        f"warm_up_{key}": f"Warm-up of the thermometer or sensor [{unit}]",
        f"wall_creep_{key}": f"Slow creep of the wall, left in [{unit}]",
    }
    hysteresis = {
        "time_constant_s": "Time constant [s]",
        "creep_share": "Creep fraction: the delayed part of a step's response",
        "loop_percent": "Widest gap between the branches [% of span]",
        "energy_loss_percent": "Energy lost in a cycle [%]",
        "rate_independent_loop_percent": "Rate-independent part of the loop [% of span]",
        "hold_rms_percent": "Fit of the hold, RMS [% of peak]",
        "hold_left_out_rms_percent": "The same, cross-validated",
    }
    pairs = {"b": "Method", "a": "minus", "n": "Pairs", "bias_um": "Bias [µm]", "sd_um": "SD [µm]"}
    terms, wall = summary["hysteresis"]["terms"], summary["wall"] or {}
    return {
        "calibration": _calibration(summary["calibration"], key, unit),
        "forms": _forms(summary["calibration"]),
        "references": _rows(summary["references"], clocks),
        "hysteresis": _listed(summary["hysteresis"], hysteresis, tuple(hysteresis)[4:]),
        "terms": _rows(
            terms if len(terms) > 1 else [],
            {"time_constant_s": "Time constant [s]", "share": "Creep fraction"},
        ),
        "drift": _listed(summary["drift"], drift if found.sensing else {}, tuple(drift)[2:]),
        "steps": _rows(summary["drift"]["steps"], {"time_s": "Jump at [s]", f"size_{key}": f"Size [{unit}]"}),
        "agreement": _rows(summary["agreement"], pairs | {"mae_um": "Mean absolute [µm]", "r": "r"}),
        "wall": _wall(summary["wall"] if found.wall else None, summary["model"]),
        "logs": _rows(
            summary["logs"],
            {
                "name": "Log",
                "synchronized_on": "Synchronized on",
                "offset_s": "Offset [s]",
                "skew_ppm": "Skew [ppm]",
            },
        ),
        "budget": _rows(
            [row | {"quantity": _QUANTITIES[row["quantity"]]} for row in summary["uncertainty"]["budget"]],
            {"quantity": "Quantity", "source": "Source", "sd": "Standard uncertainty"},
        ),
        "graft": _rows(
            wall.get("graft_compliance", []),
            {
                "from_mmhg": "From [mmHg]",
                "to_mmhg": "To [mmHg]",
                "percent_per_100_mmhg": "Graft compliance [%/100 mmHg]",
            },
        ),
        "stiffness": _rows(
            wall.get("dynamic_stiffness", [])[:20],
            {
                "frequency_hz": "Frequency [Hz]",
                "storage_mmhg_per_mm": "Storage stiffness [mmHg/mm]",
                "loss_mmhg_per_mm": "Loss stiffness [mmHg/mm]",
            },
        ),
        "laws": _laws(summary["wall_laws"] or []),
    }


def _calibration(calibration: Section, key: str, unit: str) -> ReportTable:
    if calibration["form"] is None:
        return ReportTable([], [])
    labels = {
        f"sensitivity_{key}_per_mm": f"Sensitivity at mid-range [{unit}/mm]",
        "form": "Model",
        "range_mm": "Calibrated range [mm]",
        "sensor_lag_s": "Sensor's lag, removed [s]",
    }
    table = _listed(calibration, labels, ("sensor_lag_s",))
    if line := calibration["loading_line"]:
        table.rows.append([f"Loading-branch line: slope [mm/{unit}]", _cell(line, f"slope_mm_per_{key}")])
        table.rows.append(["Loading-branch line: R²", f"{line['r_squared']:.5f}"])
    return table


def _forms(calibration: Section) -> ReportTable:
    others = [
        {"form": "line, with drift left in", "mae_um": calibration["line_mae_um"]},
        {"form": "published: loading-branch line", **(calibration["loading_line"] or {})},
        {"form": "published: solenoid, uncalibrated", **(calibration["solenoid"] or {})},
    ]
    tried = [
        form | {"form": f"{form['form']} (chosen)"} if form["form"] == calibration["form"] else form
        for form in calibration["forms"]
    ]
    known = [form for form in tried + others if form.get("mae_um") is not None]
    return _rows(known, {"form": "Model", "mae_um": "Mean absolute cross-validation error [µm]"})


def _wall(wall: Section | None, model: Section | None) -> ReportTable:
    if wall is None:
        return ReportTable([], [])
    labels = {
        "diameter_mm": f"{wall['surface'].capitalize()} diameter at zero pressure [mm]",
        "compliance_um_per_mmhg": "Compliance [µm/mmHg]",
        "distensibility_percent_per_mmhg": "Distensibility [%/mmHg]",
        "apparent_modulus_kpa": "Apparent modulus [kPa]",
        "peterson_modulus_kpa": "Peterson's modulus [kPa]",
        "stiffness_index_beta": "Stiffness index β",
        "wave_speed_m_per_s": "Wave speed, on the measured diameter [m/s]",
        "lumen_wave_speed_m_per_s": "Wave speed, on the lumen [m/s]",
    }
    heads = [
        f"Relaxed, at {_cell(wall, 'pressure_mmhg')} mmHg",
        "Measured",
        *([f"Model of {model['phantom']}"] if model else []),
    ]
    return ReportTable(
        heads,
        [
            [label, *(_cell(part, key) for part in (wall, model) if part)]
            for key, label in labels.items()
            if wall[key] is not None
        ],
    )


def _laws(laws: list[Section]) -> ReportTable:
    rows = []
    for law in laws:
        parameters = law.get("parameters") or {}
        fitted = "; ".join(
            f"{key} {_cell(parameters, key)}" for key in parameters if not key.endswith("_ci95")
        )
        rows.append(
            [
                law["law"],
                _cell(law, "left_out_mae_um") if fitted else "",
                fitted or str(law.get("reason", "")),
            ]
        )
    return ReportTable(["Wall law, best first", "Cross-validation error [µm]", "Parameters"], rows)
