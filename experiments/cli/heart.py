"""What the commands for pulses, heart channels and cuffless pressure share."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phantom.core.errors import InputError
from phantom.core.files import check_picture
from phantom.io.recordings.options import ReadOptions

if TYPE_CHECKING:
    import xarray as xr

Logs = Annotated[
    list[Path], typer.Argument(metavar="LOG...", help="A table, WFDB or MAT file; several are one recording.")
]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="A figure, as .png, .svg or .pdf.")
]


def read_together(logs: Sequence[Path], reading: ReadOptions) -> list["xr.Dataset"]:
    """Read the files of one recording. Each --map and --scale must suit one of them at least."""
    from phantom.io.recordings.read import read_recording

    if len(logs) == 1:
        return [read_recording(logs[0], reading)]
    recordings = [read_recording(log, replace(reading, skip_absent=True)) for log in logs]
    reading.check_applied(each.attrs for each in recordings)
    return recordings


def check_outputs(
    inputs: Sequence[Path],
    *,
    tables: Sequence[Path | None] = (),
    plot: Path | None = None,
    others: Sequence[Path | None] = (),
) -> None:
    """Refuse, before any work or writing, an output that has the wrong suffix or would replace another file in use."""
    from phantom.io.recordings.write import check_output
    from phantom.io.tables.opening import files_of

    for table in filter(None, tables):
        check_output(table)
    check_picture(plot)
    taken = {file.resolve() for source in inputs for file in files_of(source)}
    for output in filter(None, [*tables, plot, *others]):
        if output.resolve() in taken or output.is_dir():
            raise InputError(f"{output} is an input, a folder or another output; choose another name")
        taken.add(output.resolve())
