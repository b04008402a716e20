"""The main job, as a user calls it."""

import os
from collections.abc import Sequence
from concurrent.futures import wait
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from models.checks import non_negative, positive
from phantom.characterization.analysis import analyse
from phantom.characterization.findings import Findings
from phantom.characterization.imaging import Imaging
from phantom.characterization.model.calibration import Calibration
from phantom.characterization.result import Characterization
from phantom.characterization.sources import Input, Progress, open_inputs
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.description.schema import Phantom, load_phantom
from phantom.io.recordings.options import ReadOptions

if TYPE_CHECKING:
    from phantom.io.scans.scan import ScanOptions
    from phantom.measure.camera.scale import TubeOptions
    from phantom.measure.laser.lever_file import LeverFile
    from phantom.measure.ultrasound.speeds import Speeds


@threadpool_limits.wrap(limits=1, user_api="blas")  # the matrices are narrow, so more threads only wait
def characterize(
    logs: Input | Sequence[Input],
    references: Input | Sequence[Input] = (),
    *,
    phantom: Phantom | PathLike | None = None,
    calibration: Calibration | PathLike | None = None,
    lever: "LeverFile | PathLike | None" = None,
    camera: "TubeOptions | None" = None,
    scan: "ScanOptions | None" = None,
    speeds: "Speeds | None" = None,
    offsets: Sequence[float | None] = (),
    own_clocks: bool = False,
    at_pressure: float | None = None,
    gauge_zero: float | None = None,
    reference_accuracy: float | None = None,
    gauge_accuracy: float | None = None,
    density: float | None = None,
    rezero: bool = False,
    reading: ReadOptions | None = None,
    reference_reading: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Characterization:
    """Calibrate a sensor against a reference, take out its drift, and fit the wall.

    Parameters
    ----------
    logs : file, recording, or several
        The channels of one run. A table of pressure and diameter with no time will do.
    references : file, recording, or several
        Sizes from other instruments, each on its own clock: tables, videos or ultrasound scans. A table may give
        the size against the load instead of time.
    phantom : description, file or published name, optional
        Adds the model's predictions and the properties that need the wall's thickness.
    calibration : saved calibration or its file, optional
        Used instead of fitting one; references then only check it.
    lever, camera, scan, speeds : optional
        As `measure_video`, `measure_tube` and `measure_scan` take them, for a video or a scan.
    offsets : one number or None for each reference, optional
        The log's time when the reference's clock read zero [s], to within half a cycle.
    own_clocks : bool
        Each log has its own clock. They are synchronized on a channel that they share, or else on the wall's response.
    at_pressure : float, optional
        Where to quote the wall's properties [Pa]; by default at the mean loaded pressure.
    gauge_zero : float, optional
        What the gauge reads at no load [Pa or N]; by default its reading in the rests, or 0.
    reference_accuracy, gauge_accuracy : float, optional
        The limits of error that their makers state, ± [m] and ± [Pa or N]. They enter every uncertainty.
    density : float, optional
        The liquid for the wave speed [kg/m^3]; by default the phantom's, or water.
    rezero : bool
        Take a changed reading at rest, against a saved calibration, as drift.
    reading, reference_reading : ReadOptions, optional
        How to read files that do not describe themselves.
    progress : callable, optional
        Called with the share of the logs that has been read.

    Returns
    -------
    Characterization
        With `summary()`, `recording()`, `save()` and `calibration`.

    Raises
    ------
    InputError
        If a file cannot be read, the sensor is dead, or a reference does not match the log.

    Examples
    --------
    >>> result = characterize("log.csv", "diameter.csv", phantom="tube-1")  # doctest: +SKIP
    >>> result.summary()["wall"]["compliance_um_per_mmhg"]  # doctest: +SKIP
    >>> result.recording()["diameter_sd"]  # doctest: +SKIP
    """
    described = phantom if phantom is None or isinstance(phantom, Phantom) else load_phantom(phantom)
    saved = (
        calibration
        if calibration is None or isinstance(calibration, Calibration)
        else Calibration.load(calibration)
    )
    logs, references = _several(logs), _several(references)
    if offsets and len(offsets) != len(references):
        raise InputError(f"give one offset for each of the {len(references)} references, not {len(offsets)}")
    if rezero and saved is None:
        raise InputError("--rezero applies to a saved calibration, but none was given")
    if density is not None:
        positive("density", density, "kg/m^3")
    if not np.isfinite([at_pressure or 0.0, gauge_zero or 0.0]).all():
        raise InputError("--at-pressure and --gauge-zero must be finite")
    # A stated limit is taken as a rectangular distribution (GUM 4.3.7).
    reference_sd, gauge_sd = non_negative(
        "accuracy", [reference_accuracy or 0.0, gauge_accuracy or 0.0]
    ) / np.sqrt(3)
    imaging = Imaging(lever, scan, speeds, camera)
    inputs = open_inputs(
        logs,
        references,
        reading or ReadOptions(),
        reference_reading,
        imaging,
        described,
        progress or _quiet,
        own_clocks=own_clocks,
    )
    for reference, offset in zip(inputs.references[::-1], offsets[::-1], strict=False):
        reference.given_offset = offset
    if (
        len({reference.series.name for reference in inputs.references} | ({saved.size} if saved else set()))
        > 1
    ):
        raise InputError("the references and the calibration must all be diameters, or all positions")
    if saved and saved.sensor != (inputs.log.sensor and inputs.log.sensor.name):
        has = (
            f"the log's sensor is {inputs.log.sensor.name}"
            if inputs.log.sensor
            else "the log has no such channel"
        )
        raise InputError(f"the calibration is for {saved.sensor}, but {has}")
    found = Findings(inputs.log, inputs.references, inputs.files, described, reference_sd=reference_sd)
    found.settings = [file for file in (phantom, calibration) if isinstance(file, str | os.PathLike)]
    analyse(
        found,
        saved,
        rezero=rezero,
        gauge_zero=gauge_zero,
        gauge_sd=gauge_sd,
        density=density,
        at_pressure=at_pressure,
    )
    wait([file.checksum for file in inputs.files])  # the caller may delete or change the files
    return Characterization(found)


def _several(given: Input | Sequence[Input]) -> Sequence[Input]:
    return [given] if isinstance(given, str | os.PathLike | xr.Dataset) else given


def _quiet(_share: float) -> None:
    pass
