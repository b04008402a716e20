"""`phantom convert`."""

from collections import deque
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli.options import AsJson
from experiments.cli.output import emit, progress
from experiments.cli.reading import reads_coil_logs
from phantom.core.results import readable
from phantom.io.recordings.options import ReadOptions


@reads_coil_logs
def command(
    source: Annotated[Path, typer.Argument(help="A log, a recording, or a run or result folder.")],
    reading: ReadOptions,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as .csv or .nc.")] = None,
    as_json: AsJson = False,
) -> None:
    """Read any log, say what it holds, and save it as CSV or NetCDF."""
    from phantom.io.recordings.read import read_blocks
    from phantom.io.recordings.summary import RecordingSummary
    from phantom.io.recordings.write import write_recording
    from phantom.io.tables.opening import files_of

    overview = RecordingSummary()
    with progress(f"Reading {source.name}") as advance:
        blocks = overview.watch(read_blocks(source, reading, advance))
        if out:
            write_recording(blocks, out, inputs=files_of(source))
        else:
            deque(blocks, maxlen=0)
    summary = overview.summary()
    if not as_json:
        summary["channels"] = {name: _in_words(channel) for name, channel in summary["channels"].items()}
        summary = {
            key: value for key, value in summary.items() if value or key not in ("events", "skipped_lines")
        }
    emit(summary, as_json)


def _in_words(channel: dict[str, Any]) -> dict[str, Any]:
    """Readings keep six digits, since a sensor's whole range may lie in the last two."""
    if not channel["samples"]:
        return {"range": "empty", "first": None, "last": None, "samples": 0}
    low, high, first, last = (readable(channel[key]) for key in ("min", "max", "first", "last"))
    span = f"{low} to {high} {channel['unit'] or '(no unit)'}"
    return {"range": span, "first": first, "last": last, "samples": channel["samples"]}
