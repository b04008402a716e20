"""The one-page sheet of a design, and the files that go with it."""

import base64
import io
from importlib.resources import files
from pathlib import Path

import jinja2

from experiments.plots.design import design_figure
from phantom.core.files import PathLike, whole_folder, write_json
from phantom.core.version import VERSION
from phantom.design.plan import Design

_FIGURES = {
    "wave_speed_m_per_s": "Wave speed at mid-range [m/s]",
    "distension_percent": "Distension [%]",
    "excursion_mm": "Distension [mm]",
    "loaded_lumen_mm": "Lumen at mid-range [mm]",
    "outer_compliance_um_per_mmhg": "Outer compliance [µm/mmHg]",
    "outer_wave_speed_m_per_s": "Outer wave speed [m/s]",
    "inductance_nh": "Inductance with leads [nH]",
    "sensitivity_nh_per_mm": "Sensitivity at rest [nH/mm]",
    "frequency_mhz": "Tank frequency at rest [MHz]",
}


def design_sheet(design: Design) -> str:
    """The sheet as one self-contained HTML page, which prints on one side of A4."""
    picture = io.BytesIO()
    design_figure(design).savefig(picture, format="png", dpi=160)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["digits"] = _digits
    template = (files("experiments.report") / "design_sheet.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        **design.summary(),
        figures=_FIGURES,
        by_cause=design.spread.by_cause,
        picture=base64.b64encode(picture.getvalue()).decode(),
        version=VERSION,
    )


def write_design(design: Design, folder: PathLike) -> list[Path]:
    """Write `phantom.toml`, `design.html` and `design.json`, all or none, and return their paths."""
    with whole_folder(folder) as scratch:
        design.phantom.save(scratch / "phantom.toml")
        (scratch / "design.html").write_text(design_sheet(design), encoding="utf-8")
        write_json(design.summary(), scratch / "design.json")
        return [Path(folder) / file.name for file in sorted(scratch.iterdir())]


def _digits(value: float | None, count: int = 3) -> str:
    if value is None or value != value:
        return "unknown"
    return f"{value:.0f}" if abs(value) >= 10 ** (count - 1) else f"{value:#.{count}g}"
