"""`phantom simulate camera`."""

import math
from typing import Annotated

import typer

from experiments.cli.options import AsJson, OutFolder, PhantomName, Seed, quantity
from experiments.cli.output import emit
from experiments.cli.simulate.video import Codec, Duration, Shape, Size, parse_size, pulsing_motion


def command(
    out: OutFolder,
    seed: Seed = 0,
    phantom: PhantomName = "tube-1",
    duration: Duration = 10.0,
    shape: Shape = "pulse",
    size: Size = "640x360",
    rate: Annotated[float, quantity("Hz", "Frames a second.")] = 30.0,
    codec: Codec = "mpeg4",
    pixel_size: Annotated[
        float | None, quantity("mm", "By default the tube takes a quarter of the picture.")
    ] = None,
    angle: Annotated[float, quantity("deg", "Of the tube, anticlockwise.")] = math.radians(6),
    noise: Annotated[float, typer.Option(help="The sensor's SD in grey levels.")] = 1.5,
    sway: Annotated[float, typer.Option(help="The tube's RMS movement in pixels.")] = 0.5,
    as_json: AsJson = False,
) -> None:
    """Film a simulated tube with a plain camera, and write the truth."""
    from phantom.twin.tube_video import TubeCamera, write_tube_video

    width, height = parse_size(size)
    camera = TubeCamera(
        width=width,
        height=height,
        rate=rate,
        codec=codec,
        pixel_size=pixel_size,
        angle=angle,
        noise=noise,
        sway=sway,
    )
    made = write_tube_video(
        pulsing_motion(phantom, shape, duration), out, duration=duration, camera=camera, seed=seed
    )
    emit({"pixel_size_um": made.pixel_size * 1e6, "files": [str(made.video), str(made.truth)]}, as_json)
