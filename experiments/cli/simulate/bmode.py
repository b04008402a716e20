"""`phantom simulate bmode`."""

from typing import Annotated, Literal

import typer

from experiments.cli.options import AsJson, OutFolder, PhantomName, Seed, quantity
from experiments.cli.output import emit
from phantom.core.errors import InputError

_SETTLING = 3.0  # s of beats before the scan, for the pump and the wall's creep
_LONGEST = 600.0  # s


def command(
    out: OutFolder,
    seed: Seed = 0,
    phantom: PhantomName = "tube-1",
    plane: Annotated[
        Literal["along", "across"], typer.Option(help="The tube's long axis, or across it.")
    ] = "along",
    duration: Annotated[float, quantity("s", "The loop's length.")] = "4s",  # type: ignore[assignment]
    rate: Annotated[float, quantity("Hz", "Frames a second.")] = "30Hz",  # type: ignore[assignment]
    frequency: Annotated[float, quantity("MHz", "The probe's frequency.")] = "10MHz",  # type: ignore[assignment]
    scatterers: Annotated[
        float | None, typer.Option(min=0, help="The gel's dose, in place of the file's.")
    ] = None,
    noise: Annotated[float, typer.Option(help="RMS noise, as a share of white.")] = 0.004,
    as_json: AsJson = False,
) -> None:
    """Simulate a B-mode loop of the pulsing tube in its tissue: a DICOM file, a PNG and the true walls."""
    from phantom.core.clocks import Clock
    from phantom.core.notices import routine
    from phantom.description.schema import load_phantom
    from phantom.design.preview import preview_scan
    from phantom.twin.bmode import BModeScanner
    from phantom.twin.bmode_files import with_tissue, write_bmode
    from phantom.twin.motion import play, random_stream
    from phantom.twin.published import PROTOCOLS

    if not 0 < duration <= _LONGEST:
        raise InputError(f"the duration must be above 0 and at most {_LONGEST:g} s")
    scanner = BModeScanner.scaled(plane=plane, frequency=frequency, rate=rate, noise=noise)
    described = load_phantom(phantom)
    embedded = with_tissue(described, scatterers)
    pulse = PROTOCOLS["wrist"][-1].model_copy(update={"duration": _SETTLING + duration + 1})
    motion = play(embedded, [pulse], rate=1000)
    files = write_bmode(
        motion,
        preview_scan(embedded, frequency=frequency).section,
        out,
        duration=duration,
        clock=Clock(offset=_SETTLING - 0.3),  # starts in diastole
        scanner=scanner,
        rng=random_stream(seed, "bmode"),
    )
    preview = preview_scan(embedded, frequency=frequency, pressure=float(motion["pressure"].mean())).summary()
    if described.tissue is None:
        preview["warnings"].append(
            routine("The phantom has no tissue, so it lies under 2 mm of doped Ecoflex.")
        )
    summary = {
        "files": [str(file) for file in files],
        "depth_scale_mm": scanner.depth_step * 1e3,
        "lateral_scale_mm": scanner.lateral_step * 1e3,
    }
    emit(summary | {key: preview[key] for key in ("mmode_options", "warnings")}, as_json)
