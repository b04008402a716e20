"""What a person reads first of a characterization: the uncertainty, then the main numbers in the field's words."""

from typing import Any

from phantom.core.labels import number_text

Section = dict[str, Any]

# By section: how a key starts, and what to call it. `summary.json` and the report hold the rest.
_SHOWN = {
    "calibration": {
        "sensitivity_": "sensitivity_",
        "form": "curve",
        "range_": "range_",
        "mae_": "cross-validation_mae_",
        "line_mae_": "straight_line's_mae_",
        "sensor_lag_": "sensor_lag_",
    },
    "wall": {
        "diameter_": "diameter_at_zero_pressure_",
        "compliance_": "compliance_",
        "distensibility_": "distensibility_",
        "wave_speed_": "wave_speed_",
        "lumen_wave_speed_": "wave_speed_of_the_lumen_",
        "apparent_modulus_": "apparent_modulus_",
    },
    "hysteresis": {
        "time_constant_": "relaxation_time_",
        "creep_share": "creep_fraction",
        "loop_": "loop_width_",
        "rate_independent_loop_": "rate-independent_loop_",
        "energy_loss_": "energy_loss_",
    },
    "drift": {
        "rate_": "rate_",
        "thermal_lag_": "thermal_lag_",
        "thermal_": "thermal_coefficient_",
        "steps": "steps",
    },
}
_REFERENCE = {"skew_ppm": "clock_skew_ppm", "skew_ppm_ci95": "clock_skew_ppm_ci95"}


def brief(summary: Section) -> Section:
    """The summary for a terminal or a notebook. What is unknown is left out, since the warnings say why."""
    groups = {"uncertainty": _uncertainty(summary["uncertainty"])}
    for name, shown in _SHOWN.items():
        groups[_wall_title(summary["wall"]) if name == "wall" else name] = _picked(summary[name] or {}, shown)
    known = {title: group for title, group in groups.items() if group}
    unknown = {title.partition(",")[0].lower(): None for title, group in groups.items() if not group}
    references = [
        {
            _REFERENCE.get(key, key): value
            for key, value in each.items()
            if key not in ("n", "sd_um", "bias_um")
        }
        for each in summary["references"]
        if each["kind"] != "log" or each["mae_um"] is not None
    ]
    return (
        unknown
        | known
        | ({"references": references} if references else {})
        | {"warnings": summary["warnings"]}
    )


def _uncertainty(section: Section) -> Section:
    size = next(key for key in section if key.endswith("_sd_um")).removesuffix("_sd_um")
    if section[f"{size}_sd_um"] is None:
        return {}
    parts = [row for row in section["budget"] if row["quantity"] == f"{size}_um"]
    return {
        f"{size}_sd_over_the_run_um": section[f"{size}_sd_um"],
        "largest_sd_um": section[f"largest_{size}_sd_um"],
        "largest_source": max(parts, key=lambda row: row["sd"])["source"],
    }


def _wall_title(wall: Section | None) -> str:
    if not wall or wall["pressure_mmhg"] is None:
        return "wall"
    surface = "lumen" if wall["surface"] == "lumen" else f"{wall['surface']} surface"
    return f"Wall, from its {surface} at {number_text(wall['pressure_mmhg'], 'mmHg')} mmHg"


def _picked(section: Section, shown: dict[str, str]) -> Section:
    picked = {}
    for key, value in section.items():
        start = next((start for start in shown if key.startswith(start) and key != "forms"), None)
        if start and value not in (None, []):
            picked[shown[start] + key.removeprefix(start)] = value
    return picked
