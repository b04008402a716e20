"""`phantom simulate scene`."""

from typing import Annotated, Any

import typer

from experiments.cli.options import AsJson, OutFolder, PhantomName, ProtocolName, Seed
from experiments.cli.output import emit


def command(
    out: OutFolder,
    seed: Seed = 0,
    phantom: PhantomName = "tube-1",
    protocol: ProtocolName = "published",
    view: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="bench, film, camera, scan, bmode, cuff or pulse; by default all."),
    ] = None,
    setting: Annotated[
        list[str] | None, typer.Option("--set", metavar="VIEW.KEY=VALUE", help="Such as 'film.noise=4'.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """One motion as a log, two videos, two scans, a cuff ramp and heart channels, each on its own clock."""
    from experiments.protocols.schema import load_protocol
    from phantom.description.schema import load_phantom
    from phantom.twin.scene import Scene
    from phantom.twin.views import VIEW_NAMES, Views

    given: dict[str, dict[str, Any]] = {}
    for key, _, value in (text.partition("=") for text in setting or ()):
        name, _, field = key.strip().partition(".")
        given.setdefault(name, {})[field] = value.strip()
    scene = Scene(
        load_phantom(phantom),
        load_protocol(protocol).steps,
        Views.checked(given, "--set", from_file=True),
        seed,
    )
    scene.write(out, view or VIEW_NAMES, inputs=[phantom, protocol])
    files = [file for name in view or VIEW_NAMES for file in sorted((out / name).iterdir())]
    emit({"files": [*files, out / "truth.json"]}, as_json)
