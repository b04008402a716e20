"""`phantom track`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from experiments.cli.camera_options import Region, parse_region
from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit, progress
from phantom.core.files import check_picture


def command(
    video: Annotated[Path, typer.Argument(help="A video, a still, a folder of images, or 'shot*.png'.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A row a frame, as .csv or .nc.")],
    lever: Annotated[Path | None, typer.Option(metavar="FILE", help="The set-up; adds the diameter.")] = None,
    colour: Annotated[
        Literal["auto", "red", "green", "blue", "grey", "gray"] | None,
        typer.Option("--colour", "--color", case_sensitive=False, help="The spot's colour."),
    ] = None,
    region: Region = None,
    rate: Annotated[
        float | None, quantity("Hz", "The frame rate of images; replaces a video's own times.")
    ] = None,
    steady: Annotated[
        bool, typer.Option(help="Take out camera shake, in x_still, y_still and diameter.")
    ] = True,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the path over a frame, and the trace.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the laser spot in every frame and, given a lever file, the tube's outer diameter.

    (0, 0) is the centre of the top left pixel, and y grows downward. A lever file is TOML:

    \b
      throw = "9980 mm"          # from the mirror to the scale
      hinge_distance = "40 mm"   # j
      hinge_offset = "8.5 mm"    # k
      [caliper]
      diameter = "6.2 mm"        # one reading of the outer diameter,
      height = "0 mm"            # the spot's height above the mirror then,
      time = "0 s"               # and when the video shows it
      [scale]
      pixels_per_mm = 3.56       # with up at the top of the picture

    In place of pixels_per_mm, give one of these, in pixels of the first frame. Marks and corners tell heights
    above the mirror, so with them the caliper needs only its height or its time.

    \b
      marks = [{x = 1900, y = 1800, height = "0 mm"},
               {x = 1900, y = 732, height = "300 mm"}]
      ticks = {spacing = "10 mm", bottom = [1850, 1800], top = [1850, 700]}
      corners = [{x = 1700, y = 1800, across = "0 mm", height = "0 mm"}, ...]  # four
    """
    from phantom.io.recordings.write import check_output, write_recording
    from phantom.measure.laser.measure import measure_video

    check_output(out)
    check_picture(plot)
    with progress(f"Tracking {video.name}") as advance:
        measurement = measure_video(
            video,
            lever,
            colour="grey" if colour == "gray" else colour,
            region=parse_region(region),
            rate=rate,
            steady=steady,
            progress=advance,
        )
    if plot:
        from experiments.plots.style import save_figure
        from experiments.plots.track import track_figure

        save_figure(track_figure(measurement), plot, inputs=measurement.inputs)
    write_recording(measurement.recording, out, inputs=measurement.inputs)
    emit(measurement.summary(), as_json)
