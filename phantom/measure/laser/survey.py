"""A look at a few frames before tracking: what the spot is like, and what stands still."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from phantom.core.errors import InputError
from phantom.io.video.frames import Footage, Region, Video
from phantom.io.video.luma import Brightness, brightness_of
from phantom.measure.laser.centroid import Flag
from phantom.measure.laser.identify import Identity, identify
from phantom.measure.laser.lever_file import Colour
from phantom.measure.laser.lights import PREVIEW_SIZE, Sample, without_scene
from phantom.measure.laser.search import factor_for, reduced
from phantom.measure.laser.shake import STILL, Anchors

# The opening is decoded twice, so in large frames it is short: 12 frames of 4K.
_OPENING_FRAMES, _OPENING_PIXELS = 400, 100e6
_TRACKED_ANCHORS = 12
_GOLDEN = 0.618034


@dataclass
class Survey:
    """What the samples showed. `reference` is the one whose framing the anchors hold."""

    brightness: Brightness
    samples: list[Sample]
    anchors: Anchors
    reference: int
    identity: Identity | None


def survey(footage: Footage, colour: Colour, region: Region | None) -> Survey:
    """Find the spot in samples of the opening, and look further on only while it has not clearly moved."""
    brightness = brightness_of(footage)
    found = _survey(footage, brightness, colour, region)
    weights = _better_weights(footage, found, colour)
    if weights is not None:
        gain = 1.0 if brightness.from_decoder else brightness.gain
        blue, green, red = weights.tolist()
        again = _survey(footage, Brightness((blue, green, red), gain), colour, region)
        found = again if again.identity else found
    _choose_anchors(found)
    return found


def _survey(footage: Footage, brightness: Brightness, colour: Colour, region: Region | None) -> Survey:
    looks = _looks(footage)
    # Decodes only as far as it is asked.
    images = footage.sample([number for look in looks for number in look])
    found = None
    for look in looks:
        samples = [
            Sample(brightness.mix(image), reduced(image, factor_for(image.shape, PREVIEW_SIZE)))
            for image in itertools.islice(images, len(look))
        ]
        if not samples:
            break
        found = found or _anchored(samples, brightness)
        for sample in samples:
            _locate(sample, found)
        found.samples += samples
        found.identity = identify(found.samples, brightness, colour, region)
        patchy = found.identity is None or len(found.identity.sightings) < 0.8 * len(found.samples)
        if not _convincing(found) or (patchy and _in_clutter(found.identity)):
            _look_again(found, colour, region)
        if _convincing(found):
            break
    if found is None:
        raise InputError(f"{footage.path} has no frame that can be read")
    return found


def _looks(footage: Footage) -> list[list[int]]:
    """Frame numbers for the opening, and for ever longer stretches after it, up to the end."""
    pixels = footage.width * footage.height
    total = footage.declared or 10**6
    opening = _OPENING_FRAMES if pixels < 1e6 else max(int(_OPENING_PIXELS / pixels), 12)
    count = int(np.clip(50e6 / pixels, 6, 20))
    if total <= count:
        return [list(range(total))]
    if total <= opening or not isinstance(footage, Video):
        return [_spread(0, total, count)]
    edges = np.geomspace(opening, total, min(math.ceil(math.log(total / opening, 3)), 4) + 1)
    return [
        _spread(0, opening, count),
        *(_spread(*ends, max(count // 3, 4)) for ends in itertools.pairwise(edges)),
    ]


def _spread(start: float, end: float, count: int) -> list[int]:
    """Frame numbers at uneven steps, so that no period of the motion hides it."""
    steps = np.arange(count)
    return (start + (steps + steps * _GOLDEN % 1) * (end - start) / count).astype(int).tolist()


def _anchored(samples: list[Sample], brightness: Brightness) -> Survey:
    """Take anchors from the first sample, or from one of the next if the video opens in the dark."""
    anchors = Anchors(samples[0].picture, brightness)
    middle = samples[len(samples) // 2]
    if not anchors.usable and samples[0].preview.mean() < 0.5 * middle.preview.mean():
        return Survey(brightness, [], Anchors(middle.picture, brightness), len(samples) // 2, None)
    return Survey(brightness, [], anchors, 0, None)


def _locate(sample: Sample, found: Survey) -> None:
    sample.fix = found.anchors.locate(sample.picture)
    if sample.fix and np.abs(found.anchors.offsets(sample.fix.pose)).max() < 0.12:
        sample.fix = sample.fix._replace(pose=STILL)


def _convincing(found: Survey) -> bool:
    """Whether the spot was seen in most samples, and went far enough to uncover the scene behind it."""
    if not found.identity or not found.identity.moves:
        return False
    travel = np.ptp([seen.place for seen in found.identity.sightings], axis=0).max()
    return travel > 4 * found.identity.typical("width") and len(found.identity.sightings) > 0.4 * len(
        found.samples
    )


def _in_clutter(identity: Identity | None) -> bool:
    sightings = identity.sightings if identity else []
    return sum(bool(seen.spot.flags & Flag.CLUTTER) for seen in sightings) >= 0.4 * len(sightings)


def _look_again(found: Survey, colour: Colour, region: Region | None) -> None:
    """Try without the still scene. That costs more, and its edges flicker if the camera is hand-held."""
    if len(found.samples) < 3:
        return
    before = found.identity
    after = identify(without_scene(found.samples, found.brightness), found.brightness, colour, region)
    if (
        after is None
        or not after.moves
        or _in_clutter(after)
        or after.typical("length") > 3 * after.typical("width")
    ):
        return
    to_beat = len(before.sightings) * (0.5 if _in_clutter(before) else 1) if before and before.moves else 0
    if len(after.sightings) > max(to_beat, 2, 0.15 * len(found.samples)):
        found.identity = after


def _better_weights(footage: Footage, found: Survey, colour: Colour) -> np.ndarray | None:
    """The spot's own colour, where that shows it much better than luma does."""
    if found.identity is None or (len(found.samples) > 1 and not found.identity.moves):
        channels = ("blue", "green", "red")
        if colour in channels:
            return np.eye(3)[channels.index(colour)]
        if found.identity is None:
            return None
    tint = np.maximum(found.identity.tint, 0)
    if not tint.any():
        return None
    luma = np.array(found.brightness.weights)
    advantage = np.linalg.norm(tint) / (tint @ luma / np.linalg.norm(luma))
    if advantage < 1.3:
        return None
    if footage.full_colour:
        return tint / tint.sum()
    # Colour at half resolution helps only a faint spot that does not clip, and converting it is dear in large frames.
    eager = footage.width * footage.height < 2.2e6 and not any(
        seen.clipped for seen in found.identity.sightings
    )
    faint = found.identity.typical("contrast") < (60 if eager else 20)
    return (tint / tint.sum() + luma) / 2 if faint else None


def _choose_anchors(found: Survey) -> None:
    """Keep the anchors that held still, and of those the nearest to the spot, where their pose matters."""
    fixes = [sample.fix for sample in found.samples if sample.fix]
    if not found.identity or not found.anchors.usable:
        return
    if len(fixes) < len(found.samples) / 2:
        found.anchors.keep(np.zeros(0, int))
        return
    path = np.array([seen.place for seen in found.identity.sightings])
    distance = np.linalg.norm(found.anchors.points[:, None] - path, axis=2).min(axis=1)
    held = np.mean([fix.agree for fix in fixes], axis=0)
    crossed = distance < 4 * found.identity.typical("width") + 10
    # Anchors come strongest first. One that the spot may cross serves only if there are too few others.
    rank = np.arange(len(held)) / 40 + distance / max(found.samples[0].picture.shape) - held + 10 * crossed
    order = np.array([index for index in np.argsort(rank) if held[index] > 0.5], int)
    found.anchors.keep(order[: int(np.clip(np.sum(~crossed[order]), 8, _TRACKED_ANCHORS))])
