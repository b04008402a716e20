"""A B-mode picture or loop as an M-mode across its vessel."""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.scans.brightness import to_brightness
from phantom.io.scans.scan import BMode, Scan, ScanOptions, check_size
from phantom.measure.ultrasound.vessels import Vessel, find_vessels
from phantom.measure.ultrasound.walls.echo import WallPoint
from phantom.measure.ultrasound.walls.graphics import SortedPixels
from phantom.measure.ultrasound.walls.lumen import Clues
from phantom.measure.ultrasound.walls.motion import periodicity, widens_fast
from phantom.measure.ultrasound.walls.pair import Walls, no_vessel
from phantom.measure.ultrasound.walls.track import (
    EVEN_ODDS,
    AmbiguousWalls,
    CandidatePair,
    in_doubt,
    odds_against,
    rows_within,
    track_walls,
)
from phantom.numerics.pictures import Image, blur

_PREVIEW_FRAMES, _PREVIEW_TIME = 9, 1.5  # frames that show where the vessels are, spread over a beat [s]
_PREVIEWS = 3
_FAINTEST_VESSEL = 0.04  # of the clearest one's score
_LEAST_SCORE = 1.5  # between the scores of pictures with and without a vessel


class TrackedPicture(NamedTuple):
    """A B-mode picture, whose `time` counts the file's columns, and the walls' rows in those that were measured."""

    picture: Scan
    near: Floats
    far: Floats


def track_b_mode(
    source: BMode, options: ScanOptions, point: WallPoint | None, smoothing: bool
) -> tuple[Scan, Walls, TrackedPicture]:
    """Find the vessel, average each frame along it, and follow its walls.

    The scan has a column for each frame of a loop, or for each place along the vessel in a single picture.
    """
    box = source.box
    if options.line is not None and not box.left <= options.line <= box.right:
        raise InputError(f"--line {options.line} is outside the picture's columns {box.left} to {box.right}")
    line = None if options.line is None else options.line - box.left
    preview, still = _preview(source)
    whole = replace(_scan(source, preview, box.left + np.arange(preview.shape[1], dtype=float)), still=True)
    vessels = _vessels(whole, options, line)
    scans = (
        [_along_vessel(source, preview, each) for each in vessels]
        if still
        else _through_loop(source, vessels)
    )
    followed: list[tuple[float, Vessel, Scan, Walls]] = []
    refusal = no_vessel("no dark band lies between two echoes")
    for index, (vessel, scan) in enumerate(zip(vessels, scans, strict=True)):
        scan = _described(source, scan, vessel, line)
        near, far = scan.depth(vessel.rows())
        try:
            walls = track_walls(
                scan,
                depth_range=_surroundings(near, far, options),
                walls=(near, far),
                point=point,
                smoothing=smoothing and not still,
            )
        except InputError as error:
            refusal = refusal if index else error
            continue
        # An artery's width pulses. A vein beside it pulses too, but it is squeezed where the artery widens.
        pulse = 0.0 if still else periodicity(walls.far - walls.near, float(np.median(np.diff(scan.time))))
        pulse *= 1 if widens_fast(walls.far - walls.near) else 0.3
        score = vessel.score * np.isfinite(walls.far - walls.near).mean() * (1 + 30 * pulse**2)
        if score > 0.3 * vessels[0].score and not any(_same(vessel, other) for _, other, *_ in followed):
            followed.append((score, vessel, scan, walls))
    if not followed:
        raise refusal
    followed.sort(key=lambda each: -each[0])
    (score, vessel, scan, walls), *others = followed
    if vessels[0].score > score and not any(_same(vessels[0], other) for _, other, *_ in followed):
        walls = in_doubt(walls, 0.7, None)  # a clearer vessel could not be followed
    if source.presumed:
        _check_not_m_mode(whole, options)
    shifts = np.nanmedian(walls.near) - vessel.rows()[0], np.nanmedian(walls.far) - vessel.rows()[1]
    section = TrackedPicture(whole, *(_in_picture(whole, vessel) + np.array(shifts)[:, None]))
    if not others:
        return scan, walls, section
    second = others[0][1]
    odds = odds_against(others[0][0] / score, vessel.rows(), second.rows())
    if odds >= EVEN_ODDS and options.walls is None:
        raise AmbiguousWalls(whole, [_choice(whole, each) for each in (vessel, second)])
    return scan, in_doubt(walls, odds, second.rows()), section


def _frames(source: BMode) -> Iterator[tuple[float, NDArray]]:
    return (
        (time, source.box.cut(image)[:: -1 if source.upside_down else 1]) for time, image in source.frames()
    )


def _preview(source: BMode) -> tuple[Image, bool]:
    """The median of some frames from one beat, and whether there is only one frame.

    It is the first beat of the opening in which the probe touches, so that the picture is not dark.
    """
    previews, frames, count = [], _frames(source), 0
    for first in itertools.islice(frames, _PREVIEWS):
        beat = [first[1]]
        for time, image in frames:
            beat.append(image)
            if time - first[0] > _PREVIEW_TIME or len(beat) * image.size > 2e8:
                break
        count += len(beat)
        previews.append([image.copy() for image in beat[:: -(-len(beat) // _PREVIEW_FRAMES)]])
    levels = np.array([np.median([image.mean() for image in some]) for some in previews])
    some = [to_brightness(image) for image in previews[np.argmax(levels >= 0.7 * levels.max())]]
    with warnings.catch_warnings(action="ignore"):  # a pixel may be coloured in every frame
        return np.nanmedian(some, axis=0), count == 1


def _scan(source: BMode, brightness: Image, time: NDArray) -> Scan:
    return Scan(
        brightness=brightness,
        time=time,
        depth_step=source.depth_step,
        first_depth=source.first_depth,
        kind=source.kind,
        pane=source.pane,
    )


def _vessels(whole: Scan, options: ScanOptions, line: int | None) -> list[Vessel]:
    rows = rows_within(whole, options.depth_range)
    near, far = whole.row(options.walls or (0, 0)) - rows.start
    clues = Clues(0.04 * len(whole.brightness) - rows.start, options.walls and (near, far))
    found = find_vessels(SortedPixels.of(whole.brightness[rows]).cleaned, clues, line)
    white = float(np.nanpercentile(whole.brightness[rows], 99.5))
    return [
        vessel._replace(near=vessel.near + rows.start, far=vessel.far + rows.start)
        for vessel in found
        if vessel.score > max(_FAINTEST_VESSEL * found[0].score, _LEAST_SCORE * white)
        and (vessel.far - vessel.near).min() > 2
    ]


def _straightener(vessel: Vessel, rows: int) -> tuple[Image, Image]:
    """The maps that shift and stretch each column until both walls lie on their mean rows."""
    near, far = vessel.rows()
    row = np.arange(rows)[:, None]
    share = np.clip((row - near) / (far - near), 0, 1)
    y = row + (1 - share) * (vessel.near - near) + share * (vessel.far - far)
    return np.broadcast_to(vessel.columns, y.shape).astype(np.float32), y.astype(np.float32)


def _straightened(brightness: Image, maps: tuple[Image, Image]) -> Image:
    return np.asarray(
        cv2.remap(brightness, *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32
    )


def _through_loop(source: BMode, vessels: list[Vessel]) -> list[Scan]:
    """An M-mode of each vessel, in one pass through the frames."""
    rows = source.box.bottom - source.box.top + 1
    maps = [_straightener(vessel, rows) for vessel in vessels]
    times: list[float] = []
    columns: list[list[Image]] = [[] for _ in vessels]
    white = None
    for time, image in _frames(source) if vessels else ():
        white = white or (255.0 if image.dtype == np.uint8 else float(image.max()))
        brightness = to_brightness(image, white)
        times.append(time)
        check_size(rows, len(times))
        for own, each in zip(columns, maps, strict=True):
            straight = _straightened(brightness, each)
            visible = np.isfinite(straight)
            mean = np.where(visible, straight, 0).sum(axis=1) / np.maximum(visible.sum(axis=1), 1)
            own.append(np.where(visible.mean(axis=1) > 0.3, mean, np.nan).astype(np.float32))
    return [_scan(source, np.column_stack(own), np.array(times) - times[0]) for own in columns]


def _along_vessel(source: BMode, picture: Image, vessel: Vessel) -> Scan:
    """One picture's vessel, straightened, and smoothed along its length. `time` counts the columns."""
    straight = _straightened(SortedPixels.of(picture).cleaned, _straightener(vessel, len(picture)))
    straight = np.repeat(blur(straight, 0, len(vessel.columns) / 8), -(-16 // len(vessel.columns)), axis=1)
    return replace(_scan(source, straight, np.arange(straight.shape[1]) * 0.004), still=True)


def _surroundings(near: float, far: float, options: ScanOptions) -> tuple[float, float]:
    top, bottom = options.depth_range or (-math.inf, math.inf)
    return max(near - 1.5 * (far - near), top), min(far + 1.5 * (far - near), bottom)


def _same(one: Vessel, other: Vessel) -> bool:
    """Whether two pieces are of one vessel: side by side, they would meet."""
    if one.middle is not None or other.middle is not None:
        gap = abs(one.columns.mean() - other.columns.mean())
        return bool(max(gap, *abs(np.subtract(one.rows(), other.rows()))) < 0.3 * np.ptp(one.rows()))
    at = (max(one.columns[0], other.columns[0]) + min(one.columns[-1], other.columns[-1])) / 2
    first, second = (
        np.array([np.interp(at, each.columns, wall) for wall in (each.near, each.far)])
        + each.slope * (at - np.clip(at, each.columns[0], each.columns[-1]))
        for each in (one, other)
    )
    return bool(abs(first - second).max() < 0.3 * (first[1] - first[0]))


def _described(source: BMode, scan: Scan, vessel: Vessel, line: int | None) -> Scan:
    """The scan with its vessel's place and tilt, and what the user should know of them."""
    notes = list(source.warnings())
    aspect = source.depth_step / (source.lateral_step or source.depth_step)
    tilt = math.atan(vessel.slope * aspect)
    if source.lateral_step is None and math.cos(tilt) < 0.995:
        notes.append(
            f"The vessel slopes by {abs(math.degrees(tilt)):.0f} degrees if the pixels are square, which makes the "
            f"diameter {1 - math.cos(tilt):.1%} less than the height. If they are not, give --lateral-scale."
        )
    if (
        line is not None
        and vessel.middle is not None
        and abs(vessel.middle - line) > 0.07 * np.ptp(vessel.rows())
    ):
        notes.append(
            f"The vessel's middle is {vessel.middle - line:+d} columns from the line, so this is a chord."
        )
    if source.presumed:
        notes.append("With no --time-scale, the picture was taken for a B-mode, which gives one diameter.")
    middle = source.box.left + round(float(vessel.columns.mean()))
    return replace(scan, line=middle, length=len(vessel.columns), tilt=tilt, warnings=tuple(notes))


def _in_picture(whole: Scan, vessel: Vessel) -> Floats:
    rows = np.full((2, len(whole.time)), np.nan)
    rows[:, vessel.columns] = vessel.near, vessel.far
    return rows


def _choice(whole: Scan, vessel: Vessel) -> CandidatePair:
    near, far = _in_picture(whole, vessel)
    middle = len(vessel.columns) // 2
    top, bottom = whole.depth([vessel.near[middle], vessel.far[middle]]) * 1e3
    return CandidatePair(
        near, far, f"--line {whole.time[vessel.columns[middle]]:.0f} --walls {top:.2f}:{bottom:.2f}"
    )


def _check_not_m_mode(whole: Scan, options: ScanOptions) -> None:
    """Along a vessel its walls run side by side. Along an M-mode's time axis they swing against each other."""
    try:
        walls = track_walls(replace(whole, time=whole.time * 0.004), depth_range=options.depth_range)
    except InputError:
        return
    both = np.flatnonzero(np.isfinite(walls.near + walls.far))
    rough = np.array([walls.near[both], walls.far[both]], np.float32)
    up, down = np.diff(blur(rough, 0, 3.0))
    opposed = np.mean(up * down < 0) > 0.7 and np.ptp(np.percentile(rough[1] - rough[0], [5, 95])) > 3
    if len(both) > 0.6 * len(whole.time) and (walls.pulsing or opposed):
        raise InputError(
            "it looks like an M-mode, which has no calibration; give both --depth-scale and --time-scale, "
            "or --mode b if it is a B-mode picture"
        )
