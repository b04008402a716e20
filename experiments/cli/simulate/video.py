"""`phantom simulate video`."""

import re
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from experiments.cli.options import AsJson, OutFolder, PhantomName, Seed, quantity
from experiments.cli.output import emit
from phantom.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Duration = Annotated[float, quantity("s", "The video's length.")]
Shape = Annotated[Literal["pulse", "square", "sine"], typer.Option(help="The pressure's wave.")]
Size = Annotated[str, typer.Option(metavar="WIDTHxHEIGHT", help="In pixels; 4K is 3840x2160.")]
Codec = Annotated[Literal["mpeg4", "h264", "lossless"], typer.Option(help="h264 needs the ffmpeg program.")]


def command(
    out: OutFolder,
    seed: Seed = 0,
    phantom: PhantomName = "tube-1",
    duration: Duration = 10.0,
    shape: Shape = "pulse",
    size: Size = "1280x720",
    rate: Annotated[float, quantity("Hz", "Frames a second.")] = 30.0,
    codec: Codec = "mpeg4",
    colour: Annotated[
        Literal["red", "green", "grey"], typer.Option("--colour", "--color", help="The spot's.")
    ] = "red",
    power: Annotated[float, typer.Option(help="The spot's peak; above 1 it clips.")] = 8.0,
    exposure: Annotated[
        float | None, quantity("ms", "A long one smears the spot. [default: 4 ms at most]")
    ] = None,
    speckle: Annotated[float, typer.Option(help="Its contrast in one pixel.")] = 0.1,
    noise: Annotated[float, typer.Option(help="The sensor's SD in grey levels.")] = 1.5,
    shake: Annotated[float, typer.Option(help="The camera's RMS movement in pixels.")] = 0.0,
    hand: Annotated[bool, typer.Option(help="Hide the spot from 45 to 55 % of the video.")] = False,
    as_json: AsJson = False,
) -> None:
    """Film the laser spot of a simulated tube, and write its lever file and the truth."""
    from models.checks import positive
    from phantom.twin.camera import Camera
    from phantom.twin.film import write_laser_video

    width, height = parse_size(size)
    motion = pulsing_motion(phantom, shape, duration)
    camera = Camera(
        width=width,
        height=height,
        rate=rate,
        codec=codec,
        colour=colour,
        power=power,
        exposure=min(0.004, 1 / float(positive("the frame rate", rate, "Hz")))
        if exposure is None
        else exposure,
        speckle=speckle,
        noise=noise,
        shake=shake,
        hidden=(0.45 * duration, 0.55 * duration) if hand else None,
    )
    files = write_laser_video(motion, out, duration=duration, camera=camera, seed=seed)
    emit({"files": [str(file) for file in files]}, as_json)


def parse_size(text: str) -> tuple[int, int]:
    """A width and a height from '1280x720'."""
    if not (sides := re.fullmatch(r"(\d{1,6})[xX×](\d{1,6})", text)):
        raise InputError(f"--size must be like 1280x720, got {text[:100]!r}")
    return int(sides[1]), int(sides[2])


def pulsing_motion(phantom: str, shape: Literal["pulse", "square", "sine"], duration: float) -> "xr.Dataset":
    """A short rest, and then a wave from 40 to 100 mmHg."""
    from models.checks import between
    from models.constants import MMHG
    from phantom.core.steps import Step
    from phantom.description.schema import load_phantom
    from phantom.twin.film import MAX_DURATION
    from phantom.twin.motion import play

    between("the video's duration", duration, 0, MAX_DURATION, "s")
    frequency = 0.5 if shape == "square" else 1
    wave = Step(shape=shape, low=40 * MMHG, high=100 * MMHG, frequency=frequency, duration=duration)
    return play(load_phantom(phantom), [Step(shape="rest", duration=min(0.5, duration / 10)), wave])
