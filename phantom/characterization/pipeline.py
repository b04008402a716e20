"""The main job, stage by stage."""

import os
from collections.abc import Sequence
from concurrent.futures import wait
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from models.checks import positive
from phantom.characterization.findings import Findings
from phantom.characterization.imaging import Imaging
from phantom.characterization.result import Characterization
from phantom.characterization.sensor.calibration import Calibration
from phantom.characterization.sensor.clock import Guide
from phantom.characterization.sensor.references import Reference, Surface, as_surface, place
from phantom.characterization.sensor.sensing import MAX_PAIRS, Sensing, load_guides, understand_sensor
from phantom.characterization.series.log import Log
from phantom.characterization.series.overview import Overview, make_overview
from phantom.characterization.series.track import Track
from phantom.characterization.sources import Input, Progress, open_inputs
from phantom.characterization.wall.mechanics import Mechanics, fit_mechanics
from phantom.characterization.wall.properties import wall_properties
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.description.schema import Phantom, load_phantom
from phantom.io.recordings.options import ReadOptions

if TYPE_CHECKING:
    from phantom.io.scans.scan import ScanOptions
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
    scan: "ScanOptions | None" = None,
    speeds: "Speeds | None" = None,
    offsets: Sequence[float | None] = (),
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
        The channels of one run, on one clock.
    references : file, recording, or several
        Sizes from other instruments, each on its own clock: tables, laser films or ultrasound scans.
    phantom : description, file or published name
        Adds the model's predictions and the properties that need the wall's thickness.
    calibration : saved calibration or its file
        Used instead of fitting one; references then only check it.
    lever, scan, speeds
        As `measure_video` and `measure_scan` take them, for a film or a scan.
    offsets : seconds, one for each reference, or None
        The log's time when the reference's clock read zero, to within half a cycle.
    density : kg/m^3
        The liquid for the wave speed; by default the phantom's, or water.
    rezero
        Take a changed reading at rest, against a saved calibration, as drift.
    reading, reference_reading
        How to read files that do not describe themselves.
    progress
        Called with the share of the logs that has been read.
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
    inputs = open_inputs(
        logs,
        references,
        reading or ReadOptions(),
        reference_reading,
        Imaging(lever, scan, speeds),
        described,
        progress or _quiet,
    )
    log, named = inputs.log, inputs.references
    for reference, offset in zip(named[::-1], offsets[::-1], strict=False):
        reference.given_offset = offset
    if len({reference.track.name for reference in named} | ({saved.size} if saved else set())) > 1:
        raise InputError("the references and the calibration must all be diameters, or all positions")
    # The outer diameter calibrates where there is one: ultrasound is ten times coarser than the laser.
    ranked = sorted(named, key=lambda reference: reference.surface != "outer")
    surface: Surface = saved.surface if saved else ranked[0].surface if ranked else "outer"
    overview = make_overview(log)
    if log.sensor:
        sensing = understand_sensor(log, overview, ranked, saved, rezero)
        size = sensing.size
    elif saved:
        raise InputError(f"the calibration is for {saved.sensor}, but the log has no such channel")
    else:
        sensing, size = None, _size_without_sensor(log, overview, ranked)
    for reference in named:
        if size and reference.error is None:
            _compare(
                reference, size, surface, described, is_source=sensing is None and reference is ranked[0]
            )
    mechanics = _mechanics(log, overview, sensing, size, ranked)
    is_tube = log.load and log.load.name == "pressure" and size and size.name == "diameter"
    wall = wall_properties(mechanics, described, surface, density) if mechanics and is_tube else None
    settings = [file for file in (phantom, calibration) if isinstance(file, str | os.PathLike)]
    wait([file.checksum for file in inputs.files])  # the caller may delete or change the files
    return Characterization(
        Findings(
            log,
            named,
            inputs.files,
            overview.cycles,
            described,
            surface,
            sensing,
            size,
            mechanics,
            wall,
            settings,
        )
    )


def _several(given: Input | Sequence[Input]) -> Sequence[Input]:
    return [given] if isinstance(given, str | os.PathLike | xr.Dataset) else given


def _quiet(_share: float) -> None:
    pass


def _size_without_sensor(log: Log, overview: Overview, references: list[Reference]) -> Track:
    """The first reference, on the log's clock."""
    first = references[0]
    guides = load_guides(log, overview, first.track.name)
    if log.size and overview.signal is not None:
        guides.insert(0, Guide(overview.grid, overview.signal, log.size.read, 1.0))
    elif not guides:
        raise InputError("the log has neither a sensor nor a load that a reference could be matched with")
    for reference in references:
        if reference.kind != "log":
            place(reference, guides, overview.cycles)
    if first.kind != "log":
        first.warnings.append(
            f"Without a sensor, {first.name} was matched with the load, so part of the wall's lag is in its clock "
            "offset and the measured loop is too narrow."
        )
    return first.on_log_clock()


def _compare(
    reference: Reference, size: Track, surface: Surface, phantom: Phantom | None, *, is_source: bool
) -> None:
    seen = reference.track.thinned(MAX_PAIRS)
    time = reference.clock.to_log(seen.time)
    ours = size.at(time)
    theirs, shared = as_surface(reference, seen.values, ours, surface, phantom), np.isfinite(ours)
    reference.time, reference.size = time[shared], theirs[shared]
    if not is_source and shared.sum() >= 3:
        reference.error = (ours - theirs)[shared]


def _mechanics(
    log: Log, overview: Overview, sensing: Sensing | None, size: Track | None, references: list[Reference]
) -> Mechanics | None:
    if log.load is None or size is None:
        return None
    if sensing and sensing.is_poor:
        mechanics = fit_mechanics(log.load, references[0].on_log_clock(), overview)
        mechanics.warnings.insert(
            0, f"The wall and its hysteresis come from {references[0].name}, not the sensor."
        )
        return mechanics
    return fit_mechanics(log.load, size, overview, sensing.size_errors if sensing else None)
