"""`phantom compare`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit
from experiments.cli.reading import reads_coil_logs
from phantom.core.errors import InputError
from phantom.core.files import check_picture
from phantom.io.recordings.options import ReadOptions


@reads_coil_logs
def command(
    a: Annotated[Path, typer.Argument(metavar="A", help="A log, result or run folder.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The one to set against it.")],
    reading: ReadOptions,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the one that both have, or diameter.")
    ] = None,
    offset: Annotated[float | None, quantity("s", "A's time when B's clock read zero.")] = None,
    align: Annotated[bool, typer.Option("--align", help="Find B's clock from the signals.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the plot as .png, .pdf or .svg.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Bland-Altman agreement of two series, B minus A."""
    from phantom.characterization.compare import compare
    from phantom.io.recordings.read import read_recording

    check_picture(plot)
    pair: list[Any] = [read_recording(path, replace(reading, skip_absent=True)) for path in (a, b)]
    try:
        reading.check_applied(each.attrs for each in pair)
    except InputError:  # an option that suits neither file's headings is meant to override both
        pair = [a, b]
    result = compare(pair[0], pair[1], channel=channel, offset=offset, align=align, reading=reading)
    if plot:
        from experiments.plots.agreement import draw_agreement
        from experiments.plots.style import new_figure, plain, save_figure

        figure, (axes,) = new_figure(height=4)
        draw_agreement(axes, result.a, result.b)
        axes.set(
            xlabel=plain(f"mean {result.channel} [{result.unit}]"), ylabel=plain(f"B − A [{result.unit}]")
        )
        save_figure(figure, plot, inputs=[a, b])
    emit(result.summary(), as_json)
