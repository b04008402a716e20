"""`phantom simulate cuff`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from experiments.cli.options import AsJson, OutFolder, Seed, quantity
from experiments.cli.output import emit
from phantom.core.errors import InputError

if TYPE_CHECKING:
    from models.cuff.babbs import BabbsArtery
    from models.cuff.chamber import VolumeLaw

# Defaults as text, so that the help shows their unit. The options turn them into SI.
_USUAL: dict[str, Any] = {"sbp": "120 mmHg", "dbp": "80 mmHg", "noise": "0.03 mmHg"}


def command(
    out: OutFolder,
    seed: Seed = 0,
    sbp: Annotated[float, quantity("mmHg", "Systolic pressure at heart level.")] = _USUAL["sbp"],
    dbp: Annotated[float, quantity("mmHg", "Diastolic pressure at heart level.")] = _USUAL["dbp"],
    heart_rate: Annotated[float, typer.Option(min=20, max=250, metavar="BPM", help="Beats a minute.")] = 72,
    rhythm: Annotated[
        Literal["even", "breathing", "ectopic", "fibrillation"], typer.Option(help="Of the beats.")
    ] = "even",
    shape: Annotated[Literal["babbs", "finger"], typer.Option(help="The arterial pulse.")] = "babbs",
    breathing: Annotated[float, quantity("mmHg", "How far a breath moves the pressure each way.")] = 0.0,
    sweep: Annotated[
        Literal["deflation", "stepped", "inflation", "press"],
        typer.Option(help="press is a finger's uneven push."),
    ] = "deflation",
    top: Annotated[float | None, quantity("mmHg", "The ramp's top. [default: 60 mmHg over systolic]")] = None,
    bottom: Annotated[float | None, quantity("mmHg", "Its bottom. [default: half of diastolic]")] = None,
    speed: Annotated[float, typer.Option(metavar="mmHg/s", help="The ramp's mean speed.")] = 3.0,
    step: Annotated[float | None, quantity("mmHg", "The fall of a stepped sweep. [default: 8 mmHg]")] = None,
    probe: Annotated[
        Literal["arm", "finger"] | None,
        typer.Option(help="Cuff or cushion. [default: finger for a press, else arm]"),
    ] = None,
    air_volume: Annotated[
        float | None, quantity("mL", "In the cuff. [default: 300 mL for the arm, 3 mL for the finger]")
    ] = None,
    law: Annotated[
        Literal["babbs", "langewouters"] | None, typer.Option(help="The artery's. [default: babbs]")
    ] = None,
    stiffness: Annotated[float | None, typer.Option(help="The artery's, over normal. [default: 1]")] = None,
    phantom: Annotated[
        str | None, typer.Option(metavar="FILE|NAME", help="Use this wall as the artery.")
    ] = None,
    collapse: Annotated[
        float | None, quantity("1/mmHg", "How readily that phantom flattens; a real artery has 0.11.")
    ] = None,
    height: Annotated[float, quantity("cm", "The artery's height above the heart.")] = 0.0,
    noise: Annotated[float, quantity("mmHg", "The gauge's SD.")] = _USUAL["noise"],
    motion: Annotated[float, quantity("mmHg", "The size of jolts, one in 10 s.")] = 0.0,
    rate: Annotated[float, quantity("Hz", "Samples a second.")] = 200.0,
    as_json: AsJson = False,
) -> None:
    """Simulate one cuff measurement: the log, the arterial pressure and the true readings."""
    from models.constants import MMHG
    from phantom.core.files import whole_folder, write_json
    from phantom.io.recordings.write import write_recording
    from phantom.twin.cuff.simulate import ARM_CUFF, FINGER_CUSHION, simulate_cuff
    from phantom.twin.cuff.subject import CuffSubject
    from phantom.twin.cuff.sweep import Sweep

    if step is not None and sweep != "stepped":
        raise InputError("--step needs --sweep stepped")
    usual = FINGER_CUSHION if (probe or sweep) in ("finger", "press") else ARM_CUFF
    subject = CuffSubject(sbp, dbp, heart_rate / 60, rhythm, shape, breathing)
    top, bottom = sbp + 60 * MMHG if top is None else top, dbp / 2 if bottom is None else bottom
    artery, about = _artery(usual.artery, law, stiffness, phantom, collapse, rate)
    case = simulate_cuff(
        subject,
        sweep=Sweep(sweep, top, bottom, speed * MMHG, Sweep.step if step is None else step),
        artery=artery,
        air_volume=usual.air_volume if air_volume is None else air_volume,
        height=height,
        noise=noise,
        motion=motion,
        rate=rate,
        seed=seed,
    )
    names = ("cuff.csv", "arterial.csv", "truth.json")
    with whole_folder(out, inputs=[Path(phantom)] if phantom else [], synthetic=True) as scratch:
        write_recording(case.recording, scratch / names[0])
        write_recording(case.arterial, scratch / names[1])
        write_json({**case.truth, "rhythm": rhythm, "artery": about, "seed": seed}, scratch / names[2])
    warnings = list(case.truth["warnings"])
    if phantom and collapse is None:
        warnings.append(
            "How the phantom flattens is assumed from its compliance at zero pressure; see --collapse."
        )
    emit({"files": [str(out / name) for name in names], "warnings": warnings}, as_json)


def _artery(
    normal: "BabbsArtery",
    law: str | None,
    stiffness: float | None,
    phantom: str | None,
    collapse: float | None,
    rate: float,
) -> tuple["VolumeLaw", dict[str, Any]]:
    """The artery that the options ask for, and its entry in the truth."""
    from models.constants import MMHG
    from phantom.description.schema import load_phantom
    from phantom.twin.cuff.simulate import arctangent_artery, phantom_artery

    if phantom:
        if law or stiffness is not None:
            raise InputError("--phantom brings its own wall, so leave out --law and --stiffness")
        tube = load_phantom(phantom)
        about = {"law": "phantom", "name": tube.name, "a_per_mmhg": collapse and collapse * MMHG}
        return phantom_artery(tube, rate=rate, collapse=collapse), about
    if collapse is not None:
        raise InputError("--collapse needs --phantom; use --stiffness for a simulated artery")
    factor = 1.0 if stiffness is None else stiffness
    artery = normal.stiffened(factor)
    if law == "langewouters":
        return arctangent_artery(artery), {"law": law, "stiffness": factor}
    constants = {"a_per_mmhg": artery.collapse * MMHG, "b_per_mmhg": artery.distension * MMHG}
    return artery.volume, {"law": "babbs", "stiffness": factor, **constants}
