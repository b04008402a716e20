"""`phantom simulate pulse`."""

from typing import Annotated

import typer

from experiments.cli.options import AsJson, OutFolder, Seed, quantity
from experiments.cli.output import emit


def command(
    out: OutFolder,
    seed: Seed = 0,
    duration: Annotated[float, quantity("s", "The recording's length.")] = 60.0,
    rate: Annotated[float, quantity("Hz", "Its sample rate.")] = 250.0,
    heart_rate: Annotated[float, typer.Option(help="Beats a minute.")] = 72.0,
    rhythm: Annotated[str, typer.Option(help="even, breathing, ectopic or fibrillation.")] = "breathing",
    sbp: Annotated[float | None, quantity("mmHg", "Systolic pressure; 120 by default.")] = None,
    dbp: Annotated[float | None, quantity("mmHg", "Diastolic pressure; 80 by default.")] = None,
    swing: Annotated[
        float | None, quantity("mmHg", "The pressure's slow swing either way; 5 by default.")
    ] = None,
    pre_ejection: Annotated[
        float | None, quantity("ms", "From the R peak to ejection; 80 by default.")
    ] = None,
    transit: Annotated[
        float | None, quantity("ms", "From ejection to the PPG's foot; 130 by default.")
    ] = None,
    noise: Annotated[float, typer.Option(help="Each channel's noise, as a share of its range.")] = 0.01,
    as_json: AsJson = False,
) -> None:
    """Simulate ECG, PPG, pressure, diameter, ICG, BCG and SCG, with each beat's true times and pressures."""
    from phantom.core.files import whole_folder, write_json
    from phantom.io.recordings.write import write_recording
    from phantom.twin.pulse import Subject, simulate_pulse

    given = {
        "systolic": sbp,
        "diastolic": dbp,
        "swing": swing,
        "pre_ejection": pre_ejection,
        "transit": transit,
    }
    settings = {name: value for name, value in given.items() if value is not None}
    subject = Subject(heart_rate=heart_rate / 60, rhythm=rhythm, noise=noise, **settings)
    case = simulate_pulse(subject, duration=duration, rate=rate, seed=seed)
    with whole_folder(out, synthetic=True) as folder:
        write_recording(case.recording, folder / "pulse.csv")
        write_recording(case.truth, folder / "truth.csv")
        write_json({**case.summary(), "rhythm": rhythm, "seed": seed}, folder / "truth.json")
    emit({"files": [str(out / name) for name in ("pulse.csv", "truth.csv", "truth.json")]}, as_json)
