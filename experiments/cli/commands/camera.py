"""`phantom camera`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import camera_options as shared
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit, progress
from phantom.core.errors import InputError
from phantom.core.files import check_picture, whole_file


def command(
    video: Annotated[Path, typer.Argument(help="A video, a TIFF stack, a folder of frames, or a photo.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A row a frame, as .csv or .nc.")] = None,
    pixel_size: shared.PixelSize = None,
    rest_diameter: shared.RestDiameter = None,
    rest_time: shared.RestTime = None,
    ruler: shared.Ruler = None,
    tick_spacing: shared.TickSpacing = None,
    ruler_length: shared.RulerLength = None,
    region: shared.Region = None,
    rate: Annotated[
        float | None, quantity("Hz", "The frame rate of images; replaces a video's own times.")
    ] = None,
    gamma: Annotated[
        float | None, typer.Option(help="Of the grey scale: 2.2 for a phone, 1 if linear; else it is fitted.")
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The width along the tube, as .csv or .nc.")
    ] = None,
    picture: Annotated[
        Path | None,
        typer.Option(
            "--picture", "--plot", metavar="FILE", help="The edges, drawn; by default OUT-edges.png."
        ),
    ] = None,
    no_picture: Annotated[bool, typer.Option("--no-picture", help="Draw no picture.")] = False,
    as_json: AsJson = False,
) -> None:
    """Measure a tube's width in every frame of an ordinary video."""
    from phantom.io.recordings.write import check_output, write_recording
    from phantom.measure.camera.measure import measure_tube
    from phantom.measure.camera.scale import TubeOptions

    if out and not picture and not no_picture:
        picture = out.with_name(f"{out.stem}-edges.png")
    if out:
        check_output(out)
    if profile and profile.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{profile} must end in .csv or .nc")
    check_picture(picture)
    files = [file for file in (out, profile, picture) if file]
    if len({file.resolve() for file in (video, *files)}) <= len(files):
        raise InputError("the video and each output need a file name of their own")
    if picture and picture.resolve().parent == video.resolve():
        raise InputError(f"{picture} would count as a frame of {video} next time; choose another folder")

    options = TubeOptions(
        pixel_size=pixel_size,
        rest_diameter=rest_diameter,
        rest_time=rest_time,
        ruler=shared.parse_ruler(ruler),
        tick_spacing=tick_spacing,
        ruler_length=ruler_length,
        region=shared.parse_region(region),
        rate=rate,
        gamma=gamma,
    )
    with progress(f"Measuring {video.name}") as advance:
        result = measure_tube(video, options, progress=advance)
    if out:
        write_recording(result.recording, out, inputs=result.inputs)
    if profile:
        with whole_file(profile, inputs=result.inputs) as scratch:
            if profile.suffix.lower() == ".nc":
                result.profile.to_netcdf(scratch, engine="h5netcdf")
            else:
                result.profile_table().to_csv(scratch, index=False, float_format="%.7g")
    if picture:
        from experiments.plots.camera import tube_figure
        from experiments.plots.style import save_figure

        save_figure(tube_figure(result), picture, inputs=result.inputs)
    emit({**result.summary(), "files": [str(file) for file in files]}, as_json)
