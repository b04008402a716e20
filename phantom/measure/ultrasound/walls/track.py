"""Both inner walls of a scan, in rows."""

from dataclasses import dataclass

import numpy as np

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.scans.scan import Flags, Scan
from phantom.measure.ultrasound.walls.echo import WallPoint, choose_point
from phantom.measure.ultrasound.walls.follow import EchoSearch, WallTrace, follow_wall
from phantom.measure.ultrasound.walls.graphics import Layers
from phantom.measure.ultrasound.walls.lumen import Hints, Lumen, survey
from phantom.measure.ultrasound.walls.phase import refine_by_phase
from phantom.measure.ultrasound.walls.smoothing import smooth
from phantom.measure.ultrasound.walls.strays import find_strays
from phantom.numerics.pictures import blur

_FEWEST_ROWS, _FEWEST_COLUMNS = 16, 8
_LEAST_FOUND = 0.1
_PROBE_FACE = 0.04  # of the scan's depth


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
    rival: tuple[float, float] | None  # the rows of another pair of echoes that might be the walls


def track_walls(
    scan: Scan,
    *,
    depth_range: tuple[float, float] | None = None,
    point: WallPoint | None = None,
    smoothing: bool = True,
) -> Walls:
    """Find the lumen and follow its walls. Raises `InputError` where the scan shows no vessel."""
    rows = _rows_within(scan, depth_range)
    step = float(np.median(np.diff(scan.time)))
    layers = Layers.of(scan.brightness[rows])
    hints = Hints(_PROBE_FACE * len(scan.brightness) - rows.start, None if depth_range else scan.lumen_row)
    if (surveyed := survey(layers.cleaned, step, hints)) is None:
        raise _no_vessel("no dark band lies between two echoes")
    lumen, seen = surveyed
    near, far = _follow_both(layers, lumen, seen, ringing=scan.rf is not None)

    point = point or choose_point(near.echo, far.echo)
    top = np.where(near.found, rows.stop - 1 - near.origin - near.echo.place(point), np.nan)
    bottom = np.where(far.found, rows.start + far.origin + far.echo.place(point), np.nan)
    stray = find_strays(top, bottom, seen, min(near.echo.rise, far.echo.rise), step)
    top[stray] = bottom[stray] = np.nan
    _check_vessel(near, far, bottom - top)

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
        still=_is_still(bottom - top, max(near.echo.rise, far.echo.rise)),
        rival=lumen.rival and (rows.start + lumen.rival[0], rows.start + lumen.rival[1]),
    )


def _by_phase(scan: Scan, path: Floats, wall: WallTrace, step: float) -> Floats | None:
    if scan.rf is None:
        return None
    channels = np.zeros(len(path)) if scan.channels is None else scan.channels
    return refine_by_phase(scan.rf, smooth(path, step)[0], wall.echo.rise, step, channels)


def _rows_within(scan: Scan, depth_range: tuple[float, float] | None) -> slice:
    rows, columns = scan.brightness.shape
    if rows < _FEWEST_ROWS or columns < _FEWEST_COLUMNS:
        raise InputError(
            f"the scan has {rows} rows and {columns} columns or frames; "
            f"following a vessel takes at least {_FEWEST_ROWS} and {_FEWEST_COLUMNS}"
        )
    if depth_range is None:
        return slice(0, rows)
    start, stop = np.clip(np.rint(scan.row(depth_range)) + np.array([0, 1]), 0, rows).astype(int)
    if stop - start < _FEWEST_ROWS:
        first, last = scan.depth([0, rows - 1]) * 1e3
        raise InputError(
            f"the depth range holds under {_FEWEST_ROWS} rows of the scan, which shows {first:.1f} to {last:.1f} mm"
        )
    return slice(start, stop)


def _follow_both(layers: Layers, lumen: Lumen, seen: Flags, ringing: bool) -> tuple[WallTrace, WallTrace]:
    near, far = lumen.near, lumen.far
    width = float(np.median((far - near)[seen]))
    reach = int(np.clip(width / 10, 3, max(len(layers.echoes) / 50, 8)))
    search = EchoSearch(seen, width, reach, ringing)

    def follow(picture: Layers, search: EchoSearch) -> tuple[WallTrace, WallTrace]:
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


def _check_vessel(near: WallTrace, far: WallTrace, width: Floats) -> None:
    found = np.isfinite(width)
    if found.mean() < _LEAST_FOUND or found.sum() < _FEWEST_COLUMNS:
        raise _no_vessel("no pair of echoes lasts through a tenth of the scan")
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
        if evenness < (25 if still else 18 if contrast < 4.5 else 3):
            raise _no_vessel("no pair of echoes stands out from the speckle between them")
        if np.nanmedian(width) < 4 * echo.rise:
            raise _no_vessel("the widest clear gap is hardly wider than an echo")


def _is_still(width: Floats, rise: float) -> bool:
    steady = blur(width[np.isfinite(width)].astype(np.float32)[None], 0, 3.0)
    return bool(steady.std() < 0.05 * rise)


def _no_vessel(reason: str) -> InputError:
    return InputError(f"no vessel was found: {reason}; if there is one, point to it with --depth-range")
