"""`phantom characterize`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import scan_options as scan
from experiments.cli.options import AsJson, OutFolder, quantity
from experiments.cli.output import emit, progress, say
from experiments.cli.reading import reads_coil_logs
from phantom.core.units import parse_quantity
from phantom.io.recordings.options import ReadOptions


@reads_coil_logs
def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="The channels of one run, on one clock.")
    ],
    out: OutFolder,
    reading: ReadOptions,
    reference: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A table, video or scan of the size, on its own clock."),
    ] = None,
    phantom: Annotated[
        str | None, typer.Option(metavar="FILE|NAME", help="A phantom file, tube-1 to tube-4, or wrist.")
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Apply a saved calibration.json.")
    ] = None,
    lever: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The laser's set-up, for a film.")
    ] = None,
    depth_scale: scan.DepthScale = None,
    time_scale: scan.TimeScale = None,
    depth_range: scan.DepthRange = None,
    wall_speed: scan.WallSpeed = None,
    lumen_speed: scan.LumenSpeed = None,
    temperature: scan.WaterTemperature = None,
    offset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="s|auto",
            help="The log's time when a reference's clock read zero, to half a cycle. One for each reference.",
        ),
    ] = None,
    rezero: Annotated[
        bool, typer.Option("--rezero", help="With --calibration: take a changed reading at rest as drift.")
    ] = False,
    density: Annotated[float | None, quantity("kg/m^3", "The liquid, for the wave speed.")] = None,
    reference_map: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNEL=COLUMN[:UNIT]", help="As --map, for reference tables."),
    ] = None,
    reference_rate: Annotated[float | None, quantity("Hz", "As --rate, for reference tables.")] = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate the sensor, remove its drift, fit the wall, and write a report."""
    from experiments.report.characterization import write_report
    from phantom.characterization.pipeline import characterize
    from phantom.core.files import check_folder
    from phantom.io.scans.scan import ScanOptions

    check_folder(out)
    own_reading = (
        ReadOptions(maps=reference_map or (), rate=reference_rate)
        if reference_map or reference_rate
        else None
    )
    with progress("Reading") as show:
        result = characterize(
            logs,
            reference or (),
            phantom=phantom,
            calibration=calibration,
            lever=lever,
            scan=ScanOptions(
                depth_scale=depth_scale,
                time_scale=time_scale,
                depth_range=scan.parse_depth_range(depth_range),
            ),
            speeds=scan.parse_speeds(wall_speed, lumen_speed, temperature),
            offsets=[None if text.lower() == "auto" else parse_quantity(text, "s") for text in offset or ()],
            density=density,
            rezero=rezero,
            reading=reading,
            reference_reading=own_reading,
            progress=show,
        )
    report = write_report(result, out)
    emit(result.summary() if as_json else result.digest(), as_json)
    say(f"Report: {report}")
