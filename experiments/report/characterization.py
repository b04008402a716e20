"""The report of a characterization: one page that needs no other file."""

import base64
from pathlib import Path
from typing import Any

from experiments.plots.characterization import plots
from experiments.plots.style import save_figure
from experiments.report.pages import render
from experiments.report.tables import tables, verdict
from phantom.characterization.result import Characterization
from phantom.core.files import PathLike, whole_folder


def write_report(result: Characterization, folder: PathLike) -> Path:
    """Write `report.html`, its figures as PNG and PDF, and all that `result.save` writes; all or none."""
    found, summary = result.findings, result.summary()
    with whole_folder(folder, inputs=found.protected) as scratch:
        result.save(scratch)
        figures: dict[str, dict[str, Any]] = {}
        for plot in plots(found):
            picture = scratch / "figures" / f"{plot.name}.png"
            save_figure(plot.figure, picture)
            plot.figure.set_layout_engine(None)
            save_figure(plot.figure, picture.with_suffix(".pdf"))
            figures[plot.name] = {
                "png": base64.b64encode(picture.read_bytes()).decode(),
                "caption": plot.caption,
            }
        page = render(
            "characterization.html",
            summary=summary,
            verdict=verdict(found, summary),
            tables=tables(found, summary),
            figures=figures,
        )
        (scratch / "report.html").write_text(page, encoding="utf-8", errors="replace")
    return Path(folder) / "report.html"
