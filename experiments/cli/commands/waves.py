"""`phantom waves`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from experiments.cli.options import AsJson, PhantomName, Seed
from experiments.cli.output import emit
from experiments.cli.sizes import size
from phantom.core.errors import InputError

Q = float | None


def command(
    phantom: PhantomName = "wrist",
    length: Annotated[Q, size("mm", "The tube's length; the phantom's if not given.")] = None,
    near: Annotated[float, size("mm", "The first site, from the inlet.")] = 0.0,
    far: Annotated[Q, size("mm", "The second site; the far end if not given.")] = None,
    shape: Annotated[Literal["pulse", "sine"], typer.Option(help="The inlet's pressure.")] = "pulse",
    low: Annotated[float, size("mmHg", "Its lowest value.")] = "80",  # type: ignore[assignment]
    high: Annotated[float, size("mmHg", "Its highest value.")] = "120",  # type: ignore[assignment]
    frequency: Annotated[float, size("Hz", "Beats a second.")] = 1.0,
    viscosity: Annotated[Q, size("mPa*s", "The liquid's; the phantom's, or water's, if not given.")] = None,
    reflection: Annotated[
        Q, typer.Option(help="The far end's: 1 is closed, 0 (the default) swallows, -1 is open.")
    ] = None,
    resistance: Annotated[Q, size("mmHg*s/mL", "Or a Windkessel there: its outflow resistance.")] = None,
    compliance: Annotated[Q, size("mL/mmHg", "The Windkessel's compliance.")] = None,
    series_resistance: Annotated[Q, size("mmHg*s/mL", "A resistance in front of the Windkessel.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write both sites to .csv or .nc.")] = None,
    duration: Annotated[float, size("s", "The length of that recording.")] = 10.0,
    rate: Annotated[float, size("Hz", "Its sample rate.")] = 1000.0,
    noise: Annotated[float, size("mmHg", "The SD of its gauges' noise.")] = 0.0,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Send a pulse along a phantom: pressure, flow and diameter at two sites, and the transit time."""
    from models.waves.line import Reflecting, Windkessel
    from phantom.core.steps import Step
    from phantom.description.schema import load_phantom
    from phantom.io.recordings.write import write_recording
    from phantom.twin.sites import two_sites

    end: Reflecting | Windkessel = Reflecting(reflection or 0.0)
    if (resistance, compliance, series_resistance) != (None, None, None):
        if resistance is None or compliance is None or reflection is not None:
            raise InputError("a Windkessel takes --resistance and --compliance, and no --reflection")
        end = Windkessel(resistance, compliance, series_resistance or 0.0)
    described = load_phantom(phantom)
    span = described.tube.length if length is None else length
    step = Step.checked(
        {"shape": shape, "low": low, "high": high, "frequency": frequency, "duration": duration}, ""
    )
    sites = (near, span if far is None else far)
    wave = two_sites(described, step, length=span, sites=sites, end=end, viscosity=viscosity)
    if out is not None:
        write_recording(wave.recording(rate=rate, noise=noise, seed=seed), out, inputs=[phantom])
    emit(wave.summary(), as_json)
