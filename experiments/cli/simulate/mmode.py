"""`phantom simulate mmode`."""

from typing import Annotated

import typer

from experiments.cli import scan_options as shared
from experiments.cli.options import AsJson, OutFolder, PhantomName, Seed, quantity
from experiments.cli.output import emit
from phantom.core.errors import InputError

_SETTLING = 3.0  # s of beats before the scan, for the pump and the wall's creep
_LONGEST = 600.0  # s


def command(
    out: OutFolder,
    seed: Seed = 0,
    phantom: PhantomName = "wrist",
    duration: Annotated[float, quantity("s", "The scan's length.")] = 4.0,
    depth_scale: shared.DepthScale = 25e-6,
    time_scale: shared.TimeScale = 4e-3,
    wall_speed: shared.WallSpeed = "ecoflex",
    lumen_speed: shared.LumenSpeed = "water",
    frequency: Annotated[float, quantity("MHz", "The pulse's frequency.")] = 10e6,
    knock: Annotated[float, quantity("mm", "One push on the probe, mid-scan.")] = 0.3e-3,
    noise: Annotated[float, typer.Option(help="RMS noise, as a share of the inner wall's echo.")] = 0.01,
    rf: Annotated[bool, typer.Option("--rf", help="Also write the RF lines.")] = False,
    as_json: AsJson = False,
) -> None:
    """Simulate an M-mode scan of the pulsing tube: a DICOM file, a PNG and the truth."""
    from phantom.core.clocks import Clock
    from phantom.description.schema import load_phantom
    from phantom.twin.motion import play
    from phantom.twin.published import PROTOCOLS
    from phantom.twin.scan import Scanner
    from phantom.twin.scan_files import write_scan

    if not 0 < duration <= _LONGEST:
        raise InputError(f"the duration must be above 0 and at most {_LONGEST:g} s")
    speeds = shared.parse_speeds(wall_speed, lumen_speed).resolve()
    assert depth_scale is not None and time_scale is not None
    scanner = Scanner(
        depth_step=depth_scale,
        time_step=time_scale,
        frequency=frequency,
        wall_speed=speeds.wall,
        lumen_speed=speeds.lumen,
        noise=noise,
        knock=knock,
    )
    pulse = PROTOCOLS["wrist"][-1].model_copy(update={"duration": _SETTLING + duration + 1})
    motion = play(load_phantom(phantom), [pulse], rate=1000)
    clock = Clock(offset=_SETTLING - 0.3)  # starts in diastole
    files = write_scan(motion, out, duration=duration, clock=clock, scanner=scanner, seed=seed, rf=rf)
    summary = {
        "files": [str(file) for file in files],
        "depth_scale_mm": depth_scale * 1e3,
        "time_scale_s": time_scale,
        "wall_speed_m_per_s": speeds.wall,
        "lumen_speed_m_per_s": speeds.lumen,
    }
    emit(summary, as_json)
