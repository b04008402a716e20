"""From a scan to the true depth of both walls and the lumen's diameter."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from models.acoustics import true_depth, true_length
from models.checks import Floats, positive
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.notices import routine, warning_attrs, warnings_of
from phantom.core.results import Result
from phantom.io.recordings.channels import make_recording
from phantom.io.scans.read import read_scan
from phantom.io.scans.scan import BMode, Scan, ScanOptions
from phantom.measure.ultrasound.beats import find_beats, heart_rate
from phantom.measure.ultrasound.bmode import TrackedPicture, track_b_mode
from phantom.measure.ultrasound.speeds import Layering, Speeds
from phantom.measure.ultrasound.walls.echo import WallPoint
from phantom.measure.ultrasound.walls.pair import Walls
from phantom.measure.ultrasound.walls.track import AmbiguousWalls, track_walls

Method = Literal["both-walls", "steffensen"]


@dataclass(frozen=True)
class ScanMeasurement(Result):
    """A measured scan. `recording` holds `near`, `far`, `diameter` and `quality`, with a row for each column.

    A single B-mode picture gives one row.
    """

    recording: xr.Dataset
    scan: Scan
    walls: Walls
    section: TrackedPicture | None = None  # of a B-mode

    @cached_property
    def beats(self) -> xr.Dataset:
        """The `diastolic` and `systolic` diameter and the `distension` of each beat, and its `interval`."""
        resolution = self.scan.depth_step * (0.02 if self.walls.used_phase else 0.12)
        return find_beats(self.recording.time.values, self.recording.diameter.values, resolution)

    def summary(self) -> dict[str, Any]:
        """What `phantom mmode --json` prints."""
        attrs, diameter, beats = self.recording.attrs, self.recording.diameter.values, self.beats
        warnings, count = warnings_of(attrs), beats.sizes["time"]
        rate = heart_rate(beats)
        if self.scan.still:
            warnings.append(
                routine("A single picture shows no motion, so the distension and the heart rate are unknown.")
            )
        elif not count:
            warnings.append("No whole beat was found, so the distension and the heart rate are unknown.")
        elif rate is None:
            warnings.append("No even run of beats was found, so the heart rate is unknown.")
        sizes = ("diastolic", "systolic", "distension")
        medians = {f"{name}_mm": float(np.median(beats[name])) * 1e3 if count else None for name in sizes}
        along_vessel = {
            "line_px": self.scan.line,
            "length_px": self.scan.length,
            "tilt_deg": math.degrees(self.scan.tilt),
        }
        return {
            "source": self.scan.kind,
            "method": attrs["method"],
            "columns": len(diameter),
            "found": int(np.isfinite(diameter).sum()),
            "duration_s": float(self.recording.time.values[-1]),
            "depth_scale_mm": self.scan.depth_step * 1e3,
            **({} if self.scan.pane is None else {"region_px": list(self.scan.pane)}),
            **({} if self.scan.line is None else along_vessel),
            "wall_point": self.walls.point,
            "used_phase": self.walls.used_phase,
            "smoothing_columns": self.walls.smoothing,
            "wall_speed_m_per_s": attrs["wall_speed"],
            "lumen_speed_m_per_s": attrs["lumen_speed"],
            "diameter_mm": float(np.nanmean(diameter)) * 1e3,
            "quality": float(np.median(self.recording.quality.values[np.isfinite(diameter)])),
            "beats": count,
            "heart_rate_bpm": rate and 60 * rate,
            **medians,
            "warnings": warnings,
        }


def measure_scan(
    source: PathLike | Scan,
    options: ScanOptions | None = None,
    *,
    speeds: Speeds | None = None,
    method: Method = "both-walls",
    min_diameter: float | None = None,
    wall_point: WallPoint | None = None,
    smoothing: bool = True,
) -> ScanMeasurement:
    """Follow both inner walls of the vessel in a file or a `Scan`, and correct their depths layer by layer.

    Parameters
    ----------
    source : path
        A DICOM file or folder, a screenshot, a video, a folder of frames, or an array of RF lines.
    options : ScanOptions, optional
        The scales, and where to look.
    speeds : Speeds, optional
        The speed of sound in each layer. By default all are the scanner's 1540 m/s.
    method : {"both-walls", "steffensen"}
        That of Steffensen et al. (2022) uses only the near wall and the wall's speed of sound, and adds twice
        that wall's motion to `min_diameter`. It takes a movement of the probe for distension.
    min_diameter : float, optional
        The known smallest lumen [m], for that method.
    wall_point : {"peak", "edge"}, optional
        The point of an echo that counts as the wall. By default the echo's shape decides.
    smoothing : bool
        Smooth over up to 65 ms where that lowers the error.

    Returns
    -------
    ScanMeasurement
        Its `recording` holds the depths `near` and `far`, the lumen's `diameter` [m] and `quality` from 0 to 1.
        Its `beats` has a row a beat.

    Raises
    ------
    InputError
        If the scan has no calibration or no vessel, or two pairs of echoes are about as likely to be the walls.

    Examples
    --------
    >>> options = ScanOptions(depth_scale=25e-6, time_scale=4e-3)
    >>> measure_scan("screen.png", options, speeds=Speeds(lumen="water")).beats  # doctest: +SKIP
    """
    options, speeds = options or ScanOptions(), speeds or Speeds()
    _check_method(method, min_diameter, speeds, wall_point)
    layering = speeds.resolve()
    read = source if isinstance(source, Scan) else read_scan(source, options)
    named = "" if read is source else f"{source}: "
    try:
        if isinstance(read, BMode):
            scan, walls, section = track_b_mode(read, options, wall_point, smoothing)
        else:
            scan, section = read, None
            walls = track_walls(
                scan,
                depth_range=options.depth_range,
                walls=options.walls,
                point=wall_point,
                smoothing=smoothing,
            )
    except AmbiguousWalls as error:
        raise AmbiguousWalls(error.scan, error.choices, named) from None
    except InputError as error:
        raise InputError(f"{named}{error}") from None
    if scan.still and min_diameter is not None:
        raise InputError("--method steffensen follows a wall's motion, which a single picture does not show")
    if min_diameter is None:
        near, far, diameter = _both_walls(scan, walls, layering)
        notes = layering.warnings
    else:
        near, far, diameter = _one_wall(scan, walls, layering.wall, min_diameter)
        notes = (
            "Only the near wall was used, so `far` is empty and any movement of the probe counts as distension.",
        )
    attrs = {
        "source": scan.kind,  # not the file's name, which a scanner may have made from a patient's
        "method": method,
        "wall_point": walls.point,
        "wall_speed": layering.wall,
        "lumen_speed": layering.lumen if min_diameter is None else layering.wall,
        **warning_attrs((*scan.warnings, *_doubts(scan, walls), *notes)),
    }
    channels = {"near": near, "far": far, "diameter": diameter, "quality": walls.quality}
    units = {"near": "m", "far": "m", "quality": "1"}
    if scan.still:
        found = np.isfinite(diameter)
        channels = {name: np.median(values[found], keepdims=True) for name, values in channels.items()}
    return ScanMeasurement(
        make_recording(scan.time[:1] if scan.still else scan.time, channels, units=units, attrs=attrs),
        scan,
        walls,
        section,
    )


def _check_method(method: str, min_diameter: float | None, speeds: Speeds, point: str | None) -> None:
    if method not in get_args(Method):
        raise InputError(f"{method!r} is not a method; choose {' or '.join(get_args(Method))}")
    if point not in (None, *get_args(WallPoint)):
        raise InputError(f"{point!r} is not a wall point; choose {' or '.join(get_args(WallPoint))}")
    if method == "both-walls" and min_diameter is not None:
        raise InputError("--min-diameter belongs to --method steffensen")
    if method == "steffensen":
        if min_diameter is None or speeds.wall is None:
            raise InputError(
                "--method steffensen needs --min-diameter and --wall-speed (the paper's is 970 m/s)"
            )
        if speeds.lumen is not None or speeds.layers:
            raise InputError(
                "--method steffensen uses one speed of sound; leave out --lumen-speed and --layer"
            )
        positive("the smallest diameter", min_diameter * 1e3, "mm")


def _both_walls(scan: Scan, walls: Walls, layering: Layering) -> tuple[Floats, Floats, Floats]:
    near = true_depth(scan.depth(walls.near), layering.wall, layering.above)
    if layering.above and np.nanmin(near) < sum(layer.thickness for layer in layering.above):
        raise InputError("the layers given are thicker than the way from the probe to the near wall")
    diameter = true_length((walls.far - walls.near) * scan.depth_step * math.cos(scan.tilt), layering.lumen)
    return near, near + diameter, diameter


def _one_wall(scan: Scan, walls: Walls, speed: float, min_diameter: float) -> tuple[Floats, Floats, Floats]:
    near = true_length(scan.depth(walls.near), speed)
    return near, np.full_like(near, np.nan), min_diameter + 2 * (np.nanmax(near) - near)


def _doubts(scan: Scan, walls: Walls) -> list[str]:
    notes = []
    if (lost := int(np.isnan(walls.far - walls.near).sum())) and not scan.still:
        notes.append(f"A wall was lost or hidden in {lost} of {len(scan.time)} columns, which are empty.")
    if walls.runner_up > 0.5 and walls.alternative:
        top, bottom = scan.depth(walls.alternative) * 1e3
        notes.append(
            f"The echoes shown at {top:.1f} and {bottom:.1f} mm also look like a lumen's walls, which lowers the "
            f"quality. Check the picture; --walls {top:.2f}:{bottom:.2f} chooses them."
        )
    elif walls.runner_up > 0.5:
        notes.append(
            "A clearer gap elsewhere could not be followed, which lowers the quality; check the picture."
        )
    notes += [
        f"{sign}. That lowers the quality; check the picture, and see --walls." for sign in walls.doubts
    ]
    if walls.still and not scan.still:
        notes.append("The gap that was measured hardly changes, so only its darkness marks it as a lumen.")
    if walls.point == "edge":
        notes.append(
            "The walls were placed at the edges of the dark lumen, not at the peaks of single echoes, so the "
            "diameter depends on the scanner's gain by up to a pulse length. The distension depends on it far less."
        )
    if scan.rf is not None and not walls.used_phase:
        notes.append(
            "The phase of the echoes does not follow the walls, as when two echoes overlap. Only their envelope "
            "was used, so the distension may be off by a wavelength."
        )
    return notes
