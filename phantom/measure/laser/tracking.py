"""The spot in every frame of a video."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.notices import routine, serious
from phantom.io.video.frames import Footage, Region, region_slices
from phantom.io.video.stills import Image
from phantom.measure.laser.centroid import Flag
from phantom.measure.laser.follower import Follower
from phantom.measure.laser.identify import Identity
from phantom.measure.laser.lever_file import Colour
from phantom.measure.laser.linking import BLOB, choose_spot
from phantom.measure.laser.survey import Survey, survey
from phantom.numerics.series import Mask

# Lossy codecs move blocks in quarter pixels, which shifts a spot without leaving a trace in its shape.
_CODEC_ERROR = 0.04  # px
_FAINT = 60  # grey levels; above this, no grain of noise passes for the spot


@dataclass(frozen=True)
class SpotTrack:
    """A row a frame, in pixels and seconds. `x_still` and `y_still` are as the first frame frames the scene."""

    time: Floats
    x: Floats
    y: Floats
    uncertainty: Floats
    x_still: Floats
    y_still: Floats
    flags: np.ndarray
    timed: bool
    colour: str | None
    shake: float | None  # the camera's RMS movement at the spot; None where no still detail shows it
    size: tuple[int, int]
    preview: Image  # the first frame, reduced
    warnings: list[str]


def track_spot(
    footage: Footage,
    *,
    colour: Colour = "auto",
    region: Region | None = None,
    steady: bool = True,
    progress: Callable[[float], None] | None = None,
) -> SpotTrack:
    """Find the moving spot and centre it in every frame. `steady` takes out the camera's shake too."""
    _check_region(region, footage)
    found = survey(footage, colour, region)
    identity, warnings = _accepted(found, colour, region)
    follower = Follower(found, identity, region) if identity else None
    times = array("d")
    for frame in found.brightness.frames(footage):
        if follower:
            follower.look(len(times), frame.image)
        times.append(frame.time)
        if progress and footage.declared and frame.number % 16 == 0:
            progress(min(frame.number / footage.declared, 1.0))
    spots, pose_error = np.full(len(times), np.nan, BLOB), np.full(len(times), np.nan)
    if follower and identity:
        spots, pose_error = _chosen(follower, identity, warnings), np.array(follower.pose_error)
    flags = _flags(spots, identity)
    # A streak's centroid is its mean place in the exposure, not its place at one instant.
    smear = np.where(flags & Flag.SMEARED, 0.1 * (spots["length"] - spots["width"]), 0)
    uncertainty = np.hypot(np.hypot(spots["uncertainty"], smear), 0 if footage.lossless else _CODEC_ERROR)
    shake = _shake(spots, pose_error)
    x_still, y_still = spots["x"], spots["y"]
    if shake and steady:
        flags[np.isnan(pose_error)] |= Flag.SHAKE_UNKNOWN
        x_still, y_still = (
            np.where(np.isnan(pose_error), np.nan, spots[name]) for name in ("x_still", "y_still")
        )
        uncertainty = np.hypot(uncertainty, np.nan_to_num(pose_error))
        if found.reference:
            warnings.append(routine("The video opens in the dark, so shake is measured from a later frame."))
    if shake is None and identity and len(times) > 1:
        warnings.append("The scene has too little still detail to show camera shake, so none was taken out.")
    return SpotTrack(
        time=np.array(times),
        x=spots["x"],
        y=spots["y"],
        uncertainty=uncertainty,
        x_still=x_still,
        y_still=y_still,
        flags=flags,
        timed=footage.timed,
        colour=identity.colour if identity else None,
        shake=shake,
        size=(footage.width, footage.height),
        preview=found.samples[found.reference].preview,
        warnings=[*footage.warnings, *warnings],
    )


def _chosen(follower: Follower, identity: Identity, warnings: list[str]) -> np.ndarray:
    """The spot's blob in each frame, or NaN."""
    blobs, frames = follower.paths.blobs(), len(follower.pose_error)
    rows, contested = choose_spot(blobs, identity, frames)
    spots = np.full(frames, np.nan, BLOB)
    spots[rows >= 0] = blobs[rows[rows >= 0]]
    clips = np.mean([seen.clipped for seen in identity.sightings]) > 0.3
    if frames > 2 and identity.typical("contrast") < _FAINT and not clips:
        chance = _may_be_noise(spots, identity.typical("width"))
        if chance.sum() > 0.35 * np.sum(rows >= 0):
            warnings.append(
                serious(
                    "The spot is too faint to tell from the noise; dim the room or raise the laser's power."
                )
            )
            chance[:] = True
        spots[chance], rows[chance] = np.nan, -1
    if frames > 1 and _travel(spots) < (0.3 if identity.moves else 2):
        warnings.append(serious("No light moves, so the most laser-like one was measured; it may be a lamp."))
    if contested > 0.2 * frames:
        warnings.append(
            "A second, similar light moves too; check the picture, and name a region if it is wrong."
        )
    if lost := int(np.sum(rows < 0)):
        warnings.append(f"The spot is not visible in {lost} of {frames} frames, which have no position.")
    return spots


def _may_be_noise(spots: np.ndarray, width: float) -> Mask:
    """Frames whose blob is poorly defined, and does not lie on a smooth path with those of two frames beside it."""
    place = np.pad(spots["x_still"] + 1j * spots["y_still"], 3, constant_values=np.nan)
    bend, step = abs(np.diff(place, 2)), abs(place[2:] - place[:-2]) / 2
    smooth = bend < 1.5 * width + 0.3 * step
    supported = smooth[1:-3] | smooth[2:-2] | smooth[3:-1]
    cluttered = np.nan_to_num(spots["flags"]).astype(int) & Flag.CLUTTER > 0
    uncertainty = spots["uncertainty"]
    usual = np.nanmedian(uncertainty) if np.isfinite(uncertainty).any() else 0
    vague = uncertainty > np.clip(2.5 * usual, 0.15 * width, 0.4 * width)
    # When a faint spot leaps, a lossy codec leaves a ghost of it behind for a frame or two.
    gone = np.pad(vague | np.isnan(uncertainty), (0, 2))
    ghost = cluttered & (gone[1:-1] | gone[2:])
    return vague | ghost | ((cluttered | (uncertainty > 0.2 * width)) & ~supported)


def _travel(spots: np.ndarray) -> float:
    """How far the spot ranges [px], in the frames where nothing disturbs it."""
    clear = spots[np.nan_to_num(spots["flags"], nan=Flag.CLUTTER).astype(int) & Flag.CLUTTER == 0]
    return float(max(np.ptp(clear["x_still"]), np.ptp(clear["y_still"]))) if len(clear) > 1 else math.inf


def _check_region(region: Region | None, footage: Footage) -> None:
    if min(footage.width, footage.height) < 8:
        raise InputError(
            f"{footage.path} is {footage.width} x {footage.height} pixels, too small to hold a spot"
        )
    region_slices(region, footage)


def _accepted(found: Survey, colour: Colour, region: Region | None) -> tuple[Identity | None, list[str]]:
    """The light to follow. One that never moves counts only if something else says that it is no lamp."""
    identity, warnings = found.identity, []
    if identity is None:
        return None, ["No spot was found; name its colour or region if there is one."]
    if colour not in ("auto", "grey", identity.colour):
        warnings.append(f"No {colour} spot was found; the light that was followed looks {identity.colour}.")
    if identity.moves or len(found.samples) == 1:
        return identity, warnings
    alone = identity.alone and colour == "auto" and not found.anchors.usable
    if identity.colour == "grey" and colour != "grey" and region is None and not alone:
        return None, ["No light moves and none has a laser's colour; name a region to measure a still spot."]
    return identity, warnings


def _flags(spots: np.ndarray, identity: Identity | None) -> np.ndarray:
    flags = np.nan_to_num(spots["flags"], nan=Flag.LOST).astype(np.int32)
    clipped = [seen.spot.contrast for seen in identity.sightings if seen.clipped] if identity else []
    if clipped:
        flags[spots["contrast"] > 0.9 * min(clipped)] |= Flag.CLIPPED
    stretch = spots["length"] / spots["width"]
    if np.isfinite(stretch).any():
        at_rest = min(float(np.nanquantile(stretch, 0.1)), 1.5)
        flags[stretch > 1.5 * at_rest] |= Flag.SMEARED
    return flags


def _shake(spots: np.ndarray, pose_error: Floats) -> float | None:
    """The RMS movement of the scene at the spot; 0 where taking it out would add more noise than it removes."""
    movement = np.hypot(spots["x"] - spots["x_still"], spots["y"] - spots["y_still"])
    known = np.isfinite(movement + pose_error)
    if not known.any():
        return None
    size = math.sqrt(np.mean(movement[known] ** 2))
    least = max(3 * np.median(pose_error[known]), 0.08)
    bumped = np.sum(movement[known] > 6 * least) >= 3
    return size if size > least or bumped else 0.0
