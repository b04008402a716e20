"""`phantom validate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from experiments.cli.heart import check_outputs
from experiments.cli.options import AsJson
from experiments.cli.output import emit, progress
from experiments.cli.reading import reads_tables
from phantom.core.errors import InputError
from phantom.io.recordings.options import ReadOptions


@reads_tables
def command(
    table: Annotated[Path, typer.Argument(help="A row a pair of readings.")],
    reading: ReadOptions,
    method: Annotated[
        Literal["ratio", "slope", "kaisti", "model"] | None,
        typer.Option(case_sensitive=False, help="How to read the logs of a file column. [default: ratio]"),
    ] = None,
    fit: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Fit and save a calibration, and score it on people left out."),
    ] = None,
    calibration: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Read the logs of a file column with this calibration."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the Bland-Altman plots.")] = None,
    as_json: AsJson = False,
) -> None:
    """Score blood-pressure readings against a reference: Bland-Altman, the AAMI limits and BHS grades.

    The columns are sbp and reference_sbp, likewise for dbp and map, and subject where a person has several
    rows. --map reference_sbp=COLUMN[:UNIT] names others.

    A table with a file column and one value for each pressure is a list of cuff logs with their references.
    Each log is then read with --map, --scale and --rate, as by `phantom oscillometry`.
    """
    from phantom.measure.cuff.calibration import CuffCalibration, fit_calibration
    from phantom.measure.cuff.pairs import read_pairs
    from phantom.measure.cuff.validation import validate

    if fit and calibration:
        raise InputError("--fit starts from uncalibrated readings, so it takes no --calibration")
    applied = CuffCalibration.load(calibration) if calibration else None
    with progress("Reading") as advance:
        pairs = read_pairs(
            table, reading, method=method, calibration=applied, fitting=bool(fit), progress=advance
        )
    inputs = [table, *pairs.logs, *filter(None, [calibration])]
    check_outputs(inputs, plot=plot, others=[fit])
    result, fitted = validate(pairs.reference, pairs.measured, subjects=pairs.subjects), {}
    if fit:
        found, left_out = fit_calibration(
            pairs.reference,
            pairs.measured,
            subjects=pairs.subjects,
            envelopes=pairs.envelopes,
            method=method or "ratio",
        )
        before = {name: score and score.summary() for name, score in result.scores.items()}
        fitted = {"uncalibrated": before, "calibration": found.summary()}
        result = validate(pairs.reference, left_out, subjects=pairs.subjects)
        pairs.warnings.append(
            "Each person's readings are scored with a calibration fitted to the other people."
        )
        if not (pairs.logs or method):
            pairs.warnings.append(
                "The readings were taken to come from the ratio method; --method names another."
            )
        found.save(fit)
    if plot:
        from experiments.plots.oscillometry import validation_figure
        from experiments.plots.style import save_figure

        save_figure(validation_figure(result), plot, inputs=inputs)
    summary = result.summary()
    warnings = [*pairs.warnings, *summary.pop("warnings")]
    emit({**summary, **fitted, "warnings": warnings}, as_json)
