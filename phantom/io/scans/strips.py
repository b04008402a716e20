"""One long M-mode from the frames of a screen on which it scrolls or sweeps."""

import itertools
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phantom.core.errors import InputError
from phantom.io.scans.brightness import to_brightness, to_grey
from phantom.io.scans.scan import Frames, Scan, check_size
from phantom.numerics.pictures import Image

_PROBED = 8  # changes that decide how the picture advances
_PATIENCE = 150  # frames; a recording may open on a blank or frozen screen


class Advance(NamedTuple):
    """How new columns arrive. `fill` sweeps once and then scrolls. `seam` is the first frame's oldest column."""

    kind: Literal["scroll", "sweep", "fill"]
    seam: int | None = None


def detect_advance(frames: Frames) -> Advance | None:
    """Tell a scrolling or sweeping M-mode from its first frames. None means neither, as in a B-mode loop."""
    greys = (_thinned(image) for _, image in itertools.islice(frames, _PATIENCE))
    changed = (
        (old, new) for old, new in itertools.pairwise(greys) if abs(new - old).max() > 0.05 * new.max()
    )
    pairs = list(itertools.islice(changed, _PROBED))
    if not pairs:
        return None
    width = pairs[0][0].shape[1]
    if np.mean([(_scrolled(old, new, width // 3) or 0) > 0 for old, new in pairs]) > 0.7:
        return Advance("scroll")
    bands = [_changed_band(old, new) for old, new in pairs]
    moves = np.diff([start for start, _ in bands]) % width
    if (
        len(moves)
        and all(size < width / 3 for _, size in bands)
        and ((moves > 0) & (moves < width / 3)).all()
    ):
        return Advance("sweep")
    return None


def join_strips(frames: Frames, advance: Advance, depth_step: float, time_step: float) -> Scan:
    """Join the first frame with the columns that each later one adds."""
    stream = iter(frames)
    start, first = next(stream)
    width = first.shape[1]
    parts, total, elapsed = [], 0, 0.0

    def timed() -> Iterator[tuple[float, NDArray]]:
        nonlocal elapsed
        for time, image in stream:
            if (time - start - elapsed) / time_step > width:
                raise InputError(
                    "more than a screen of M-mode passes between two frames; check the time scale"
                )
            elapsed = time - start
            yield elapsed / time_step + 1e-6, image

    if advance.kind == "sweep":
        strips = _swept(first, timed(), advance.seam)
    else:
        strips = _scrolling(first, timed(), width if advance.seam is None else advance.seam)
    for strip in strips:
        parts.append(strip.copy())
        total += strip.shape[1]
        check_size(len(first), total)
    added, due = total - parts[0].shape[1], elapsed / time_step
    notes = []
    if abs(added - due) > 0.02 * due + 2 * due / len(parts) + 2:
        notes.append(
            f"The picture advanced {added} columns where the frame times and the time scale give {due:.0f}, "
            "so the times are doubtful; check --time-scale and --region."
        )
    picture = to_brightness(np.concatenate(parts, axis=1))
    time = np.arange(total, dtype=float) * time_step
    return Scan(
        brightness=picture, time=time, depth_step=depth_step, kind="M-mode loop", warnings=tuple(notes)
    )


def _scrolling(first: NDArray, frames: Frames, filled: int) -> Iterator[NDArray]:
    """`frames` come with the columns that are due by then. The picture starts to scroll once it is full."""
    width = first.shape[1]
    filled = min(max(filled, 0), width)
    yield first[:, :filled]
    old, before = _thinned(first), 0
    for due, image in frames:
        new, count = _thinned(image), int(due) - before
        if filled == width:  # frame times are rounded, and a video repeats frames, so the pixels come first
            seen = _scrolled(old, new, min(2 * count + 3, width - 8))
            count = count if seen is None else seen
        filled, old, before = min(filled + count, width), new, int(due)
        yield image[:, filled - count : filled]


def _swept(first: NDArray, frames: Frames, seam: int | None) -> Iterator[NDArray]:
    """Without a stated `seam`, each frame's changes show where the frame before it had got to."""
    width = first.shape[1]
    if seam is not None:
        yield np.roll(first, -seam, axis=1)
        taken, image, reached = seam, first, seam
        for due, image in frames:
            reached = seam + int(due)
            safe = max(reached - 1, taken)  # the scanner may round the other way
            yield image.take(np.arange(taken, safe), axis=1, mode="wrap")
            taken = safe
        yield image.take(np.arange(taken, reached), axis=1, mode="wrap")
        return
    old = first
    for _, image in frames:
        start, size = _changed_band(_thinned(old), _thinned(image))
        if size > width / 3:  # a repeated frame differs only by noise, and everywhere
            continue
        if seam is None:
            yield np.roll(old, -start, axis=1)
        elif (count := (start - seam) % width) < width / 2:
            yield old.take(np.arange(seam, seam + count), axis=1, mode="wrap")
        else:
            continue
        old, seam = image, start
    if seam is None:
        yield first


def _thinned(image: NDArray) -> Image:
    return to_grey(image[:: max(len(image) // 120, 1)])


def _scrolled(old: Image, new: Image, furthest: int) -> int | None:
    """How many columns the picture has moved left, or None if no shift is clearly the best."""
    kept = old.shape[1] - furthest
    # The rightmost columns are compared, since a screen that is still filling is blank on the left.
    columns = np.arange(old.shape[1] - min(kept, 200), old.shape[1])
    misfit = np.array([abs(old[:, columns] - new[:, columns - k]).mean() for k in range(furthest + 1)])
    best = int(misfit.argmin())
    rival = misfit[0] if best else np.median(misfit)
    return best if misfit[best] < 0.6 * rival else None


def _changed_band(old: Image, new: Image) -> tuple[int, int]:
    """The first column and the length of the shortest stretch, round the edge if need be, that holds all changes."""
    change = abs(new - old).mean(axis=0)
    usual = np.median(change)
    changed = np.flatnonzero(
        change >= max(usual + 0.2 * (change.max() - usual), min(3 * usual, change.max()))
    )
    if change.max() <= 3 * usual:
        return 0, len(change)
    gaps = np.diff(changed, append=changed[0] + len(change))
    return int(changed[(gaps.argmax() + 1) % len(changed)]), int(len(change) - gaps.max() + 1)
