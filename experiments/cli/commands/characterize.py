"""`phantom characterize`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import camera_options as video
from experiments.cli import scan_options as scan
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit, progress, say
from experiments.cli.reading import reads_coil_logs
from phantom.core.units import parse_quantity
from phantom.io.recordings.options import ReadOptions


@reads_coil_logs
def command(
    logs: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...", help="The channels of one run, or a table of pressure and diameter."
        ),
    ],
    reading: ReadOptions,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="DIR",
            help="Folder for the report and files; without it, only the summary is printed.",
        ),
    ] = None,
    reference: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="The diameter by another instrument: a table, video or scan."),
    ] = None,
    phantom: Annotated[
        str | None, typer.Option(metavar="FILE|NAME", help="A phantom file, tube-1 to tube-4, or wrist.")
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Apply a saved calibration.json.")
    ] = None,
    own_clocks: Annotated[
        bool, typer.Option("--own-clocks", help="Each log has its own clock: synchronize them.")
    ] = False,
    at_pressure: Annotated[
        float | None, quantity("mmHg", "Where to quote the wall; by default the mean loaded pressure.")
    ] = None,
    gauge_zero: Annotated[
        float | None, quantity("mmHg", "What the gauge reads at no pressure; by default its reading at rest.")
    ] = None,
    reference_accuracy: Annotated[
        float | None, quantity("um", "The reference's stated limit of error.")
    ] = None,
    gauge_accuracy: Annotated[float | None, quantity("mmHg", "The gauge's stated limit of error.")] = None,
    pixel_size: video.PixelSize = None,
    rest_diameter: video.RestDiameter = None,
    rest_time: video.RestTime = None,
    ruler: video.Ruler = None,
    tick_spacing: video.TickSpacing = None,
    ruler_length: video.RulerLength = None,
    region: video.Region = None,
    lever: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The laser's set-up, for a video of its spot.")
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
    reference_rate: Annotated[
        float | None, quantity("Hz", "As --rate, for a reference with no time.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate the sensor, remove its drift, fit the wall, and write a report."""
    from experiments.report.characterization import write_report
    from phantom.characterization.brief import brief
    from phantom.characterization.pipeline import characterize
    from phantom.core.files import check_folder
    from phantom.io.scans.scan import ScanOptions

    if out:
        check_folder(out)
    own_reading = (
        ReadOptions(maps=reference_map or (), rate=reference_rate)
        if reference_map or reference_rate
        else None
    )
    camera = None
    if any(each is not None for each in (pixel_size, rest_diameter, ruler)):
        from phantom.measure.camera.scale import TubeOptions

        camera = TubeOptions(
            pixel_size=pixel_size,
            rest_diameter=rest_diameter,
            rest_time=rest_time,
            ruler=video.parse_ruler(ruler),
            tick_spacing=tick_spacing,
            ruler_length=ruler_length,
            region=video.parse_region(region),
            rate=reference_rate,
        )
    with progress("Reading") as show:
        result = characterize(
            logs,
            reference or (),
            phantom=phantom,
            calibration=calibration,
            lever=lever,
            camera=camera,
            own_clocks=own_clocks,
            at_pressure=at_pressure,
            gauge_zero=gauge_zero,
            reference_accuracy=reference_accuracy,
            gauge_accuracy=gauge_accuracy,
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
    report = write_report(result, out) if out else None
    emit(result.summary() if as_json else brief(result.summary()), as_json)
    say(f"Report: {report}" if report else "Add --out DIR for a report and the corrected diameter.")
