"""Both inner walls of a scan, in rows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.scans.scan import Scan
from phantom.measure.ultrasound.walls.cavity import too_deep, without_fixed_echoes
from phantom.measure.ultrasound.walls.echo import WallPoint, choose_point
from phantom.measure.ultrasound.walls.follow import EchoSearch, WallTrace, follow_wall
from phantom.measure.ultrasound.walls.graphics import SortedPixels
from phantom.measure.ultrasound.walls.lumen import Clues, Lumen
from phantom.measure.ultrasound.walls.motion import periodicity, swing_in_opposition, widens_fast
from phantom.measure.ultrasound.walls.phase import refine_by_phase
from phantom.measure.ultrasound.walls.smoothing import smooth
from phantom.measure.ultrasound.walls.strays import find_strays
from phantom.measure.ultrasound.walls.survey import RoughWalls, survey
from phantom.numerics.pictures import blur
from phantom.numerics.series import Mask

_FEWEST_ROWS, _FEWEST_COLUMNS = 16, 8
_LEAST_FOUND = 0.1
_PROBE_FACE = 0.04  # of the scan's depth
EVEN_ODDS = 0.8  # a second pair of echoes with these odds against the first is about as likely


@dataclass(frozen=True)
class Walls:
    """Rows of the inner walls in each column, NaN where one is lost."""

    near: Floats
    far: Floats
    quality: Floats
    point: WallPoint
    used_phase: bool
    smoothing: int  # columns
    still: bool  # the lumen's width does not change
    pulsing: bool  # both walls move as a vessel's do
    runner_up: float = 0.0  # the odds of the next likeliest pair against this one
    alternative: tuple[float, float] | None = None  # that pair's rows


class WallChoice(NamedTuple):
    """A pair of echoes that may be the walls: its rows in each column, and the options that select it."""

    near: Floats
    far: Floats
    options: str


class AmbiguousWalls(InputError):
    """Two pairs of echoes are about as likely to be the walls. `scan` shows both `choices`."""

    def __init__(self, scan: Scan, choices: list[WallChoice], source: str = "") -> None:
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
    layers = SortedPixels.of(scan.brightness[rows])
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
            result = _follow(scan, rows, layers, rough, point, smoothing)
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
    if not others:
        return result if best is candidates[0] else in_doubt(result, 0.7, None)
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
    before, after = (1 / (1 + min(each, 1) ** 4) for each in (walls.runner_up, odds / EVEN_ODDS))
    return replace(walls, quality=walls.quality * after / before, runner_up=odds, alternative=alternative)


def _survey(
    scan: Scan, rows: slice, layers: SortedPixels, walls: tuple[float, float] | None
) -> list[RoughWalls]:
    near, far = scan.row(walls or (0, 0)) - rows.start
    face = scan.first_echo + _PROBE_FACE * len(scan.brightness) - rows.start
    clues, picture = Clues(face, walls and (near, far)), layers.cleaned
    if scan.rf is not None:
        channels = np.zeros(len(scan.time)) if scan.channels is None else scan.channels
        clues = clues._replace(rf=scan.rf[rows], channels=channels)
        picture = uniform_filter1d(picture, len(np.unique(channels)), axis=1)  # the receivers differ in gain
    return survey(picture, float(np.median(np.diff(scan.time))), clues)


def _same_walls(one: Walls, other: Walls) -> bool:
    apart = np.fmax(abs(one.near - other.near), abs(one.far - other.far))
    return bool(np.isfinite(apart).any() and np.nanmedian(apart) < 0.2 * np.nanmedian(one.far - one.near))


def _choice(
    scan: Scan, rows: slice, rough: RoughWalls, walls: Walls, _: RoughWalls, other: Walls
) -> WallChoice:
    """A depth range selects a pair only if the other does not lie within it, so it is tried before it is offered."""
    margin = 0.3 * np.nanmedian(walls.far - walls.near) + 6
    ends = np.clip([np.nanmin(walls.near) - margin, np.nanmax(walls.far) + margin], rows.start, rows.stop - 1)
    top, bottom = np.round(scan.depth(ends), 5)
    part = rows_within(scan, (top, bottom))
    there = _survey(scan, part, SortedPixels.of(scan.brightness[part]), None)
    near, far = np.array(rough.rows()) + rows.start
    clear = there and (len(there) == 1 or there[1].lumen.score < EVEN_ODDS * there[0].lumen.score)
    if clear and np.allclose(np.array(there[0].rows()) + part.start, (near, far), atol=0.1 * (far - near)):
        return WallChoice(walls.near, walls.far, f"--depth-range {top * 1e3:.2f}:{bottom * 1e3:.2f}")
    top, bottom = scan.depth([near, far]) * 1e3
    return WallChoice(walls.near, walls.far, f"--walls {top:.2f}:{bottom:.2f}")


def _follow(
    scan: Scan, rows: slice, layers: SortedPixels, rough: RoughWalls, point: WallPoint | None, smoothing: bool
) -> Walls:
    step = float(np.median(np.diff(scan.time)))
    lumen, seen = rough
    if lumen.swings:
        layers = layers._replace(
            echoes=without_fixed_echoes(layers.echoes), cleaned=without_fixed_echoes(layers.cleaned)
        )
    near, far = _follow_both(layers, lumen, seen, ringing=scan.rf is not None)
    point = point or choose_point(near.echo, far.echo, averaged=scan.length is not None)
    top = np.where(near.found, rows.stop - 1 - near.origin - near.echo.place(point), np.nan)
    bottom = np.where(far.found, rows.start + far.origin + far.echo.place(point), np.nan)
    stray = find_strays(top, bottom, seen, min(near.echo.rise, far.echo.rise), step)
    stray |= lumen.swings and too_deep(top, bottom)
    top[stray] = bottom[stray] = np.nan
    pulsing = min(periodicity(each, step) for each in (top, bottom, bottom - top)) > 0.5
    pulsing = (pulsing and widens_fast(bottom - top)) or (
        lumen.swings and swing_in_opposition(top, bottom, 0)
    )
    _check_vessel(near, far, bottom - top, pulsing)

    by_phase = [_by_phase(scan, path, wall, step) for path, wall in ((top, near), (bottom, far))]
    if used_phase := all(path is not None for path in by_phase):
        top, bottom = np.array(by_phase)
    windows = [1, 1]
    if smoothing:
        (top, windows[0]), (bottom, windows[1]) = smooth(top, step), smooth(bottom, step)
    return Walls(
        near=top,
        far=bottom,
        quality=np.where(np.isfinite(bottom - top), np.minimum(near.quality, far.quality), 0.0),
        point=point,
        used_phase=used_phase,
        smoothing=max(windows),
        pulsing=pulsing,
        still=_is_still(bottom - top, max(near.echo.rise, far.echo.rise)),
    )


def _by_phase(scan: Scan, path: Floats, wall: WallTrace, step: float) -> Floats | None:
    if scan.rf is None:
        return None
    channels = np.zeros(len(path)) if scan.channels is None else scan.channels
    return refine_by_phase(scan.rf, smooth(path, step)[0], wall.echo.rise, step, channels)


def rows_within(scan: Scan, depth_range: tuple[float, float] | None) -> slice:
    """The rows to search: those below the ring-down, and within the depth range [m]."""
    rows, columns = scan.brightness.shape
    if rows < _FEWEST_ROWS or columns < _FEWEST_COLUMNS:
        raise InputError(
            f"the scan has {rows} rows and {columns} columns or frames; "
            f"following a vessel takes at least {_FEWEST_ROWS} and {_FEWEST_COLUMNS}"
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


def _follow_both(
    layers: SortedPixels, lumen: Lumen, seen: Mask, ringing: bool
) -> tuple[WallTrace, WallTrace]:
    near, far = lumen.near, lumen.far
    width = float(np.median((far - near)[seen]))
    reach = int(np.clip(width / 10, 3, max(len(layers.echoes) / 50, 8)))
    search = EchoSearch(seen, width, reach, ringing, leeway=reach if lumen.swings else None)

    def follow(picture: SortedPixels, search: EchoSearch) -> tuple[WallTrace, WallTrace]:
        upper = follow_wall(picture.upside_down(), len(picture.echoes) - 1 - near, search)
        return upper, follow_wall(picture, far, search)

    def share(walls: tuple[WallTrace, WallTrace]) -> float:
        return float(np.mean((walls[0].found & walls[1].found)[seen]))

    walls = follow(layers, search)
    if not ringing and share(walls) < 0.85 and max(np.median(wall.quality[seen]) for wall in walls) < 0.92:
        # Living tissue may give no steady echo at all, only speckle that comes and goes. Its grains are
        # averaged away, which also lowers the noise enough to trust fainter echoes.
        soft = blur(layers.cleaned, reach / 4, 2.0)
        blurred = follow(layers._replace(echoes=soft, cleaned=soft), search._replace(faintest=0.15))
        walls = blurred if share(blurred) > share(walls) + 0.15 else walls
    return walls


def _check_vessel(near: WallTrace, far: WallTrace, width: Floats, moves_like_one: bool) -> None:
    found = np.isfinite(width)
    if found.mean() < _LEAST_FOUND or found.sum() < _FEWEST_COLUMNS:
        raise no_vessel("no pair of echoes lasts through a tenth of the scan")
    still = _is_still(width, max(near.echo.rise, far.echo.rise))
    inside = np.concatenate([wall.echo.inside - wall.echo.floor for wall in (near, far)])
    unevenness = 1.5 * np.ptp(
        np.percentile(inside, [10, 45])
    )  # an SD that a line of reverberation leaves alone
    for wall in (near, far):
        echo = wall.echo
        # Following the brightest grains of plain speckle also gives a mean echo, but a low one, and a chance gap
        # in speckle that stands still is not even. The limits lie between trials with and without a vessel.
        contrast = echo.height / (wall.noise + 1e-4)
        evenness = echo.height / (unevenness + 1e-4)
        if evenness < (1.5 if moves_like_one else 25 if still else 18 if contrast < 4.5 else 3):
            raise no_vessel("no pair of echoes stands out from the speckle between them")
        if np.nanmedian(width) < 4 * echo.rise:
            raise no_vessel("the widest clear gap is hardly wider than an echo")


def _is_still(width: Floats, rise: float) -> bool:
    steady = blur(width[np.isfinite(width)].astype(np.float32)[None], 0, 3.0)
    return bool(steady.std() < 0.05 * rise)


def no_vessel(reason: str) -> InputError:
    """The refusal of a scan that shows no lumen."""
    return InputError(f"no vessel was found: {reason}; if there is one, point to it with --depth-range")
