"""The report of a characterization: one page that needs no other file."""

import base64
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from experiments.plots.characterization import Plot, plots
from experiments.plots.style import save_figure
from experiments.processes import meanwhile
from experiments.report.pages import render
from experiments.report.tables import key_figures, tables
from experiments.report.time_plot import time_plot
from experiments.report.verdict import methods, verdict
from phantom.characterization.findings import Findings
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
    drawn = list(plots(found))

    with whole_folder(folder, inputs=found.protected) as scratch:

        def save_figures(suffix: str) -> None:
            for plot in drawn:
                save_figure(plot.figure, scratch / "figures" / f"{plot.name}.{suffix}")

        # A long run's files are mostly the work of NumPy and the disk, which can go on while the figures are drawn.
        with ThreadPoolExecutor(1) as beside, meanwhile(partial(save_figures, "pdf")):
            saved = beside.submit(result.save, scratch)
            save_figures("png")
            page = _page(found, summary, drawn, scratch / "figures")
            (scratch / "report.html").write_text(page, encoding="utf-8", errors="replace")
        saved.result()
    return Path(folder) / "report.html"


def _page(found: Findings, summary: dict[str, Any], drawn: list[Plot], pictures: Path) -> str:
    figures = {
        plot.name: {
            "png": base64.b64encode((pictures / f"{plot.name}.png").read_bytes()).decode(),
            "caption": plot.caption,
        }
        for plot in drawn
    }
    notices, scripts = worst_first(summary["warnings"]), _scripts()
    taken = sum(map(len, scripts)) + sum(len(each["png"]) for each in figures.values())
    return render(
        "characterization.html",
        summary=summary,
        verdict=verdict(found, summary),
        key_figures=key_figures(found, summary),
        warnings=[each for each in notices if each.severity > Severity.ROUTINE],
        notes=[each for each in notices if each.severity == Severity.ROUTINE],
        methods=methods(found, summary),
        tables=tables(found, summary),
        figures=figures,
        time_plot=time_plot(found, MAX_BYTES - taken),
        scripts=scripts,
    )


def _scripts() -> list[str]:
    """Plotly's script, read from its package without the cost of importing that, and our own."""
    plotly = find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    files = (
        Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        Path(__file__).with_name("time_plot.js"),
    )
    return [file.read_text(encoding="utf-8") for file in files]
