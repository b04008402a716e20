"""`phantom oscillometry`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from experiments.cli.options import AsJson, quantity
from experiments.cli.output import emit
from experiments.cli.reading import reads_tables
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    log: Annotated[Path, typer.Argument(help="A log with a cuff's pressure, and perhaps a ppg channel.")],
    reading: ReadOptions,
    method: Annotated[
        Literal["ratio", "slope", "kaisti", "model"] | None,
        typer.Option(case_sensitive=False, help="model also gives stiffness and intervals. [default: ratio]"),
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="This cuff's, from `phantom validate --fit`.")
    ] = None,
    envelope: Annotated[
        Literal["beats", "hilbert"] | None, typer.Option(help="[default: hilbert for kaisti, else beats]")
    ] = None,
    systolic_ratio: Annotated[float | None, typer.Option(help="For ratio. [default: 0.52]")] = None,
    diastolic_ratio: Annotated[float | None, typer.Option(help="For ratio. [default: 0.84]")] = None,
    stiffness_index: Annotated[
        float | None, typer.Option(help="For kaisti: the person's ASI, near 0.03.")
    ] = None,
    height: Annotated[
        float, quantity("cm", "The cuff's above the heart; readings are then at heart level.")
    ] = 0.0,
    ramp: Annotated[
        int | None, typer.Option(min=1, help="Which of several ramps with a pulse to read.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw ramp, pulses, envelope and readings.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Read blood pressure from the pulses on a cuff's pressure ramp. For research, not for diagnosis."""
    from phantom.io.recordings.read import read_recording
    from phantom.measure.cuff.analysis import analyse_cuff

    result = analyse_cuff(
        read_recording(log, reading),
        method=method,
        envelope=envelope,
        systolic_ratio=systolic_ratio,
        diastolic_ratio=diastolic_ratio,
        stiffness_index=stiffness_index,
        height=height,
        ramp=ramp,
        calibration=calibration,
    )
    if plot:
        from experiments.plots.oscillometry import oscillometry_figure
        from experiments.plots.style import save_figure

        save_figure(oscillometry_figure(result), plot, inputs=[log, *filter(None, [calibration])])
    emit(result.summary(), as_json)
