"""The report of a characterization: one page that needs no other file."""

import base64
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from experiments.plots.characterization import plots
from experiments.plots.style import save_figure
from experiments.report.pages import render
from experiments.report.tables import key_figures, tables
from experiments.report.time_plot import time_plot
from experiments.report.verdict import methods, verdict
from phantom.characterization.result import Characterization
from phantom.core.files import PathLike, whole_folder
from phantom.core.notices import Severity, worst_first

MAX_BYTES = 9_600_000  # of the page's pictures, scripts and samples, so that it can be mailed


def write_report(result: Characterization, folder: PathLike) -> Path:
    """Write the report of a characterization, with all its files; all or none.

    Parameters
    ----------
    result : Characterization
        What `characterize` returned.
    folder : path
        Gets `report.html`, the figures as PNG and PDF, and all that `result.save` writes.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> write_report(characterize("log.csv", "diameter.csv"), "result")  # doctest: +SKIP
    """
    found, summary = result.findings, result.summary()
    with whole_folder(folder, inputs=found.protected) as scratch, ThreadPoolExecutor(1) as beside:
        # A long run's files are mostly the work of NumPy and the disk, which can go on while the figures are drawn.
        saved = beside.submit(result.save, scratch)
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
        notices, scripts = worst_first(summary["warnings"]), _scripts()
        taken = sum(map(len, scripts)) + sum(len(each["png"]) for each in figures.values())
        zoomable = time_plot(found, MAX_BYTES - taken)
        page = render(
            "characterization.html",
            summary=summary,
            verdict=verdict(found, summary),
            key_figures=key_figures(found, summary),
            warnings=[each for each in notices if each.severity > Severity.ROUTINE],
            notes=[each for each in notices if each.severity == Severity.ROUTINE],
            methods=methods(found, summary),
            tables=tables(found, summary),
            figures=figures,
            time_plot=zoomable,
            scripts=scripts,
        )
        (scratch / "report.html").write_text(page, encoding="utf-8", errors="replace")
        saved.result()
    return Path(folder) / "report.html"


def _scripts() -> list[str]:
    """Plotly's script, read from its package without the cost of importing that, and our own."""
    plotly = find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    files = (
        Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        Path(__file__).with_name("time_plot.js"),
    )
    return [file.read_text(encoding="utf-8") for file in files]
