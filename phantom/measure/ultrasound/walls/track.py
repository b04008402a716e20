"""Choosing the pair of echoes that are the inner walls, and saying how sure that choice is."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.scans.scan import Scan
from phantom.measure.ultrasound.walls.echo import WallPoint
from phantom.measure.ultrasound.walls.graphics import SortedPixels
from phantom.measure.ultrasound.walls.lumen import Clues
from phantom.measure.ultrasound.walls.motion import mobility
from phantom.measure.ultrasound.walls.pair import FEWEST_COLUMNS, Walls, follow_pair, no_vessel
from phantom.measure.ultrasound.walls.survey import RoughWalls, survey

_FEWEST_ROWS = 16
_PROBE_FACE = 0.04  # of the scan's depth
EVEN_ODDS = 0.8  # a second pair of echoes with these odds against the first is about as likely


class CandidatePair(NamedTuple):
    """A pair of echoes that may be the walls: its rows in each column, and the options that select it."""

    near: Floats
    far: Floats
    options: str


class AmbiguousWalls(InputError):
    """Two pairs of echoes are about as likely to be the walls. `scan` shows both `choices`."""

    def __init__(self, scan: Scan, choices: list[CandidatePair], source: str = "") -> None:
        self.scan, self.choices = scan, choices
        depths = [scan.depth([np.nanmedian(each.near), np.nanmedian(each.far)]) * 1e3 for each in choices]
        hints = [
            f"for those at {top:.1f} and {bottom:.1f} mm give {each.options}"
            for (top, bottom), each in zip(depths, choices, strict=True)
        ]
        super().__init__(
            f"{source}two pairs of echoes are about as likely to be the walls; {', or '.join(hints)}"
        )

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)  # a worker process sends back only the message


def track_walls(
    scan: Scan,
    *,
    depth_range: tuple[float, float] | None = None,
    walls: tuple[float, float] | None = None,
    point: WallPoint | None = None,
    smoothing: bool = True,
) -> Walls:
    """Find the lumen and follow its walls, which lie within `depth_range` and near the depths `walls` [m].

    Raises `InputError` where the scan shows no vessel, and `AmbiguousWalls` where it shows two.
    """
    rows = rows_within(scan, depth_range)
    layers = _pixels(scan, rows)
    candidates = _survey(scan, rows, layers, walls)
    if not candidates:
        raise no_vessel("no dark band lies between two echoes")
    # Only a pair that can be followed as a vessel counts, whether as the first choice or against it.
    followed: list[tuple[RoughWalls, Walls]] = []
    refusal = None
    for rough in candidates:
        if len(followed) == 2 or (followed and rough.lumen.score < 0.3 * followed[0][0].lumen.score):
            break
        try:
            result = follow_pair(scan, rows, layers, rough, point, smoothing)
        except InputError as error:
            refusal = refusal or error
            continue
        if followed and _same_walls(followed[0][1], result):
            continue
        if followed or result.pulsing or rough is candidates[0]:
            followed.append((rough, result))
    if not followed:
        assert refusal is not None
        raise refusal
    (best, result), *others = followed
    near, far = best.rows()
    if not np.allclose(candidates[0].rows(), (near, far), atol=0.2 * (far - near)):  # a clearer gap was lost
        result = in_doubt(result, 0.7, None)
    if not others:
        return result
    second, other = others[0]
    odds = odds_against(second.lumen.score / best.lumen.score, best.rows(), second.rows())
    if odds >= EVEN_ODDS and walls is None:
        raise AmbiguousWalls(
            scan, [_choice(scan, rows, *each, *rest) for each, rest in (followed, followed[::-1])]
        )
    return in_doubt(result, odds, (float(np.nanmedian(other.near)), float(np.nanmedian(other.far))))


def odds_against(ratio: float, one: tuple[float, float], other: tuple[float, float]) -> float:
    """How likely a second pair is, from the `ratio` of its score to the first's and the rows of both.

    The scores tell a lumen well from the layers around it. They say less on which of two separate vessels is meant.
    """
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return ratio if shared > -0.35 * min(one[1] - one[0], other[1] - other[0]) else 1.5 * ratio


def in_doubt(walls: Walls, odds: float, alternative: tuple[float, float] | None) -> Walls:
    """The walls with their quality lowered, given another pair that scores `odds` times as well."""
    if odds <= walls.runner_up:
        return walls
    before, after = (1 / (1 + min(each, 1) ** 4) for each in np.array([walls.runner_up, odds]) / EVEN_ODDS)
    return replace(walls, quality=walls.quality * after / before, runner_up=odds, alternative=alternative)


def _pixels(scan: Scan, rows: slice) -> SortedPixels:
    """The rows to search. Receivers that take turns differ in gain and speckle, so each round of them is averaged."""
    picture = scan.brightness[rows]
    return SortedPixels.of(
        uniform_filter1d(picture, scan.receivers, axis=1) if scan.receivers > 1 else picture
    )


def _survey(
    scan: Scan, rows: slice, layers: SortedPixels, walls: tuple[float, float] | None
) -> list[RoughWalls]:
    near, far = scan.row(walls or (0, 0)) - rows.start
    face = scan.first_echo + _PROBE_FACE * len(scan.brightness) - rows.start
    clues, picture = Clues(face, walls and (near, far)), layers.cleaned
    if scan.rf is not None:
        channels = np.zeros(len(scan.time)) if scan.channels is None else scan.channels
        clues = clues._replace(rf=scan.rf[rows], channels=channels)
        # The picture is the envelope's root.
        picture = picture * np.sqrt(mobility(scan.rf[rows]), dtype=np.float32)[:, None]
    return survey(picture, float(np.median(np.diff(scan.time))), clues)


def _same_walls(one: Walls, other: Walls) -> bool:
    apart = np.fmax(abs(one.near - other.near), abs(one.far - other.far))
    return bool(np.isfinite(apart).any() and np.nanmedian(apart) < 0.2 * np.nanmedian(one.far - one.near))


def _choice(
    scan: Scan, rows: slice, rough: RoughWalls, walls: Walls, _: RoughWalls, other: Walls
) -> CandidatePair:
    """A depth range selects a pair only if the other does not lie within it, so it is tried before it is offered."""
    margin = 0.3 * np.nanmedian(walls.far - walls.near) + 6
    ends = np.clip([np.nanmin(walls.near) - margin, np.nanmax(walls.far) + margin], rows.start, rows.stop - 1)
    top, bottom = np.round(scan.depth(ends), 5)
    part = rows_within(scan, (top, bottom))
    there = _survey(scan, part, _pixels(scan, part), None)
    near, far = np.array(rough.rows()) + rows.start
    clear = there and (len(there) == 1 or there[1].lumen.score < EVEN_ODDS * there[0].lumen.score)
    if clear and np.allclose(np.array(there[0].rows()) + part.start, (near, far), atol=0.1 * (far - near)):
        return CandidatePair(walls.near, walls.far, f"--depth-range {top * 1e3:.2f}:{bottom * 1e3:.2f}")
    top, bottom = scan.depth([near, far]) * 1e3
    return CandidatePair(walls.near, walls.far, f"--walls {top:.2f}:{bottom:.2f}")


def rows_within(scan: Scan, depth_range: tuple[float, float] | None) -> slice:
    """The rows to search: those below the ring-down, and within the depth range [m]."""
    rows, columns = scan.brightness.shape
    if rows < _FEWEST_ROWS or columns < FEWEST_COLUMNS:
        raise InputError(
            f"the scan has {rows} rows and {columns} columns or frames; "
            f"following a vessel takes at least {_FEWEST_ROWS} and {FEWEST_COLUMNS}"
        )
    if depth_range is None:
        return slice(scan.first_echo, rows)
    start, stop = np.clip(np.rint(scan.row(depth_range)) + np.array([0, 1]), scan.first_echo, rows).astype(
        int
    )
    if stop - start < _FEWEST_ROWS:
        first, last = scan.depth([scan.first_echo, rows - 1]) * 1e3
        raise InputError(
            f"the depth range holds under {_FEWEST_ROWS} rows of the scan, which shows {first:.1f} to {last:.1f} mm"
        )
    return slice(start, stop)
