"""A look at a few frames before measuring: which outline is the tube."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phantom.core.errors import InputError
from phantom.io.video.frames import Footage, Region, region_slices
from phantom.io.video.luma import Brightness
from phantom.io.video.stills import Image
from phantom.measure.camera.follow import TubeFollower
from phantom.measure.camera.outline import Outline, find_outlines
from phantom.numerics.robust import robust_sd

_SAMPLES = 8
_CLEAR = 0.1  # an outline's score above which no other frame need be searched
_FAINTEST = 0.03
DOUBTFUL = 0.06
_PULSING = 40.0  # how much likelier an outline is to be the tube if its width changes
_MOST_TRIED = 10
_RIVAL = 0.33  # of the best score; another outline above it is reported


class FoundTube(NamedTuple):
    """The tube in one colour `picture`, and another object that looks nearly as much like a tube."""

    outline: Outline
    picture: Image
    alternative: Outline | None


def find_tube(
    footage: Footage, brightness: Brightness, region: Region | None, ruler: tuple[float, float] | None
) -> FoundTube | None:
    """The likeliest tube. `ruler` is a point that is known to lie on something else.

    Later frames are decoded only if the first leaves a doubt, since seeking in a large video is slow.
    """
    rows, columns = region_slices(region, footage)
    if min(rows.stop - rows.start, columns.stop - columns.start) < 12:
        raise InputError(
            f"{footage.path}: under 12 pixels each way is too little to show a tube and its ground"
        )

    def search(image: Image) -> list[Outline]:
        grey = brightness.levels(brightness.mix(np.ascontiguousarray(image[rows, columns])))
        outlines = find_outlines(grey, (columns.start, rows.start))
        return [each for each in outlines if not (ruler and each.holds(*ruler))]

    picture, outlines = footage.first, search(footage.first)
    if _best(outlines) < _CLEAR:
        for image in _later_frames(footage, 4):
            if _best(others := search(image)) > 2 * _best(outlines):
                picture, outlines = image, others
            if _best(outlines) >= _CLEAR:
                break
    outlines = [each for each in outlines if each.score > _best(outlines) / _PULSING][:_MOST_TRIED]
    if footage.declared != 1 and outlines and (len(outlines) > 1 or _best(outlines) < _FAINTEST):
        outlines = _by_motion(outlines, picture, footage, brightness)
    if _best(outlines) < _FAINTEST:
        return None
    best = outlines[0]
    rest = (each for each in outlines[1:] if each.score > _RIVAL * best.score and not _within(each, best))
    return FoundTube(best, picture, next(rest, None))


def _within(inner: Outline, outer: Outline) -> bool:
    """Whether one outline is a part of another, as its lumen, a wall or a highlight is."""
    return inner.width < outer.width and outer.holds(
        *inner.points()[:, :, len(inner.along) // 2].mean(axis=1)
    )


def _best(outlines: list[Outline]) -> float:
    return outlines[0].score if outlines else 0.0


def _later_frames(footage: Footage, count: int) -> Iterator[Image]:
    """Frames at growing, uneven steps: the early ones are cheap, and no period of the motion hides from them."""
    last = (footage.declared or 300) - 1
    return footage.sample(
        np.geomspace(min(4, last), 0.9 * last + 0.5, count).astype(int).tolist() if last else []
    )


def _by_motion(
    outlines: list[Outline], picture: Image, footage: Footage, brightness: Brightness
) -> list[Outline]:
    """Favour outlines whose two sides move against each other, as those of a ruler, a cable or a gap do not."""
    grey = brightness.mix(picture)
    followers = [TubeFollower(each, grey, brightness) for each in outlines]
    firsts = [follower.look(grey) for follower in followers]
    (both_move, one_moves, found), tried = np.zeros((3, len(outlines))), 0
    for image in _later_frames(footage, _SAMPLES):
        grey, tried = brightness.mix(image), tried + 1
        for index, (follower, first) in enumerate(zip(followers, firsts, strict=True)):
            if first is None or (now := follower.look(grey)) is None:
                continue
            both = np.isfinite(now.widths + first.widths)
            if both.sum() < 2:
                continue
            found[index] += 1
            change = (now.widths - first.widths)[both]
            moves = abs(np.median((now.sides - first.sides)[:, both], axis=1))
            size, noise = abs(float(np.median(change))), 0.25 + robust_sd(change)
            both_move[index] = max(both_move[index], min(size, 4 * moves.min()) / noise)
            one_moves[index] = max(one_moves[index], (size - 10 * moves.min()) / noise)
        if both_move[0] > 2:
            break
    # The outside of a thick wall moves less than the lumen within it, so it need only move a quarter as clearly.
    for index, outer in enumerate(outlines):
        within = [each.width < outer.width and each.overlaps(outer) for each in outlines]
        both_move[index] = np.clip(both_move[within].max(initial=0), both_move[index], 4 * both_move[index])
    pulsing = np.clip(both_move - 0.7, 0, 1)
    one_moves -= 2  # a codec may hold one side still while the other moves by half a pixel
    factors = (
        _PULSING**pulsing / (1 + 5 * np.clip(one_moves, 0, 1) * (1 - pulsing)) * (found + 1) / (tried + 1)
    )
    scored = [
        each._replace(score=each.score * factor) for each, factor in zip(outlines, factors, strict=True)
    ]
    return sorted(scored, key=lambda each: -each.score)
