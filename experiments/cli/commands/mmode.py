"""`phantom mmode`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from experiments.cli import scan_options as shared
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit
from phantom.core.errors import InputError
from phantom.core.files import check_picture


def command(
    scan: Annotated[
        Path, typer.Argument(help="A DICOM file, a screenshot, a video, a folder of frames, or RF lines.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Both walls by column, as .csv or .nc.")
    ] = None,
    depth_scale: shared.DepthScale = None,
    time_scale: shared.TimeScale = None,
    wall_speed: shared.WallSpeed = None,
    lumen_speed: shared.LumenSpeed = None,
    temperature: shared.WaterTemperature = None,
    layers: shared.Layers = None,
    depth_range: shared.DepthRange = None,
    walls: Annotated[
        str | None, typer.Option(metavar="NEAR:FAR", help="Take the echoes at about these shown depths [mm].")
    ] = None,
    mode: Annotated[
        Literal["m", "b", "m-mode", "b-mode"] | None,
        typer.Option(case_sensitive=False, help="The kind of scan; else the file or its pictures tell."),
    ] = None,
    lateral_scale: Annotated[
        float | None, quantity("mm", "A B-mode's width per pixel; else the file's, or square.")
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(metavar="L,T,R,B", help="The pixels that hold the echoes; else they are found."),
    ] = None,
    line: Annotated[
        int | None, typer.Option(min=0, help="Measure a B-mode vessel around this column.")
    ] = None,
    sweep_column: Annotated[
        int | None, typer.Option(min=0, help="The oldest column of a sweeping M-mode.")
    ] = None,
    sample_rate: Annotated[float | None, quantity("MHz", "Of RF lines, in place of --depth-scale.")] = None,
    channel: Annotated[
        int | None, typer.Option(min=0, help="One of several interleaved RF channels.")
    ] = None,
    method: Annotated[
        Literal["both-walls", "steffensen"],
        typer.Option(help="steffensen is the paper's: one wall, one speed."),
    ] = "both-walls",
    min_diameter: Annotated[float | None, quantity("mm", "The known smallest lumen, for steffensen.")] = None,
    wall_point: Annotated[
        Literal["peak", "edge"] | None,
        typer.Option(help="The point of an echo that is the wall; else by its shape."),
    ] = None,
    smooth: Annotated[bool, typer.Option(help="Smooth over up to 65 ms where that lowers the error.")] = True,
    picture: Annotated[
        Path | None,
        typer.Option(
            "--picture", "--plot", metavar="FILE", help="The scan with its walls; by default OUT-walls.png."
        ),
    ] = None,
    no_picture: Annotated[bool, typer.Option("--no-picture", help="Draw no picture.")] = False,
    beats: Annotated[Path | None, typer.Option(metavar="FILE", help="A row a beat, as .csv or .nc.")] = None,
    as_json: AsJson = False,
) -> None:
    """Follow both walls of a vessel through an ultrasound scan."""
    from phantom.io.recordings.write import check_output, write_recording
    from phantom.io.scans.scan import ScanOptions
    from phantom.measure.ultrasound.measure import measure_scan
    from phantom.measure.ultrasound.walls.track import AmbiguousWalls

    if out and not picture and not no_picture:
        picture = out.with_name(f"{out.stem}-walls.png")
    for table in filter(None, (out, beats)):
        check_output(table)
    check_picture(picture)
    files = [file for file in (out, beats, picture) if file]
    if len({file.resolve() for file in (scan, *files)}) <= len(files):
        raise InputError("the scan and each output need a file name of their own")

    options = ScanOptions(
        depth_scale=depth_scale,
        time_scale=time_scale,
        sample_rate=sample_rate,
        depth_range=shared.parse_depth_range(depth_range),
        region=shared.parse_region(region),
        line=line,
        sweep_column=sweep_column,
        channel=channel,
        mode=None if mode is None else "m" if mode[0] == "m" else "b",
        lateral_scale=lateral_scale,
        walls=shared.parse_depth_range(walls, "--walls"),
    )
    speeds = shared.parse_speeds(wall_speed, lumen_speed, temperature, layers)
    try:
        result = measure_scan(
            scan,
            options,
            speeds=speeds,
            method=method,
            min_diameter=min_diameter,
            wall_point=wall_point,
            smoothing=smooth,
        )
    except AmbiguousWalls as error:
        if not picture:
            raise
        from experiments.plots.scan import ambiguity_figure
        from experiments.plots.style import save_figure

        save_figure(ambiguity_figure(error), picture, inputs=[scan])
        raise InputError(f"{error}; {picture} shows both") from None
    if out:
        write_recording(result.recording, out, inputs=[scan])
    if beats:
        write_recording(result.beats, beats, inputs=[scan])
    if picture:
        from experiments.plots.scan import scan_figure
        from experiments.plots.style import save_figure

        save_figure(scan_figure(result), picture, inputs=[scan])
    emit({**result.summary(), "files": [str(file) for file in files]}, as_json)
