"""Following one pair of echoes, and checking that it behaves as a vessel's walls do."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.scans.scan import Scan
from phantom.measure.ultrasound.walls.cavity import too_deep, without_fixed_echoes
from phantom.measure.ultrasound.walls.echo import Echo, WallPoint, choose_point
from phantom.measure.ultrasound.walls.follow import EchoSearch, WallTrace, follow_wall
from phantom.measure.ultrasound.walls.graphics import SortedPixels
from phantom.measure.ultrasound.walls.lumen import Lumen
from phantom.measure.ultrasound.walls.motion import periodicity, swing_in_opposition, widens_fast
from phantom.measure.ultrasound.walls.phase import refine_by_phase
from phantom.measure.ultrasound.walls.smoothing import smooth
from phantom.measure.ultrasound.walls.strays import find_strays
from phantom.measure.ultrasound.walls.survey import RoughWalls
from phantom.numerics.pictures import blur
from phantom.numerics.series import Mask, runs

FEWEST_COLUMNS = 8
_LEAST_FOUND = 0.1
_DROPOUT = 0.5  # s for which a wall may fade without the vessel having been left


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
    doubts: tuple[str, ...] = ()  # signs that an echo may be no wall, each of which has lowered the quality
    runner_up: float = 0.0  # the odds of the next likeliest pair against this one
    alternative: tuple[float, float] | None = None  # that pair's rows


def follow_pair(
    scan: Scan, rows: slice, layers: SortedPixels, rough: RoughWalls, point: WallPoint | None, smoothing: bool
) -> Walls:
    """Follow both walls from their `rough` paths through the scan's `rows`. Raises `InputError` if they are none."""
    step = float(np.median(np.diff(scan.time)))
    lumen, seen = rough
    if lumen.swings:
        layers = layers._replace(
            echoes=without_fixed_echoes(layers.echoes), cleaned=without_fixed_echoes(layers.cleaned)
        )
    near, far = _follow_both(layers, lumen, seen, ringing=scan.rf is not None)
    if scan.rf is not None:  # the flank of a raw echo lies a pulse length from its interface
        point = point or "peak"
    point = point or choose_point(near.echo, far.echo, averaged=scan.length is not None)
    top = np.where(near.found, rows.stop - 1 - near.origin - near.echo.place(point), np.nan)
    bottom = np.where(far.found, rows.start + far.origin + far.echo.place(point), np.nan)
    stray = find_strays(top, bottom, seen, min(near.echo.rise, far.echo.rise), step)
    stray |= lumen.swings and too_deep(top, bottom)
    top[stray] = bottom[stray] = np.nan
    pulsing = _pulses(near, far, top, bottom, step) or (lumen.swings and swing_in_opposition(top, bottom, 0))
    still = _is_still(bottom - top, max(near.echo.rise, far.echo.rise))
    pulsing &= scan.rf is None or not still  # raw speckle keeps its shape, and ripples as the probe moves
    # A loop's vessel has already been seen as a long, hollow band.
    _check_vessel(
        near, far, bottom - top, seen, pulsing or (scan.length is not None and not scan.still), scan.receivers
    )
    if np.nanmedian(bottom - top) < 0.5 * np.ptp(rough.rows()):
        raise no_vessel("the clearest gap has a wall on one side only")

    by_phase = [_by_phase(scan, path, wall, step) for path, wall in ((top, near), (bottom, far))]
    if used_phase := all(path is not None for path in by_phase):
        top, bottom = np.array(by_phase)
    windows = [1, 1]
    if smoothing:
        (top, windows[0]), (bottom, windows[1]) = smooth(top, step), smooth(bottom, step)
    doubts = _doubts(near.echo, far.echo, top, bottom, pulsing, raw=scan.rf is not None)
    quality = np.minimum(near.quality, far.quality) * 0.6 ** len(doubts)
    return Walls(
        near=top,
        far=bottom,
        quality=np.where(np.isfinite(bottom - top), quality, 0.0),
        point=point,
        used_phase=used_phase,
        smoothing=max(windows),
        pulsing=pulsing,
        doubts=doubts,
        still=_is_still(bottom - top, max(near.echo.rise, far.echo.rise)),
    )


def _by_phase(scan: Scan, path: Floats, wall: WallTrace, step: float) -> Floats | None:
    if scan.rf is None:
        return None
    channels = np.zeros(len(path)) if scan.channels is None else scan.channels
    return refine_by_phase(scan.rf, smooth(path, step)[0], wall.echo.rise, step, channels)


def _follow_both(
    layers: SortedPixels, lumen: Lumen, seen: Mask, ringing: bool
) -> tuple[WallTrace, WallTrace]:
    near, far = lumen.near, lumen.far
    width = float(np.median((far - near)[seen]))
    reach = int(np.clip(width / 10, 3, max(len(layers.echoes) / 50, 8)))
    search = EchoSearch(seen, width, reach, ringing, leeway=reach if lumen.swings or ringing else None)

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


def _pulses(near: WallTrace, far: WallTrace, top: Floats, bottom: Floats, step: float) -> bool:
    """Whether the gap beats as an artery does. Paths through noise may repeat by chance, so faint ones must do more."""
    clear = min(wall.echo.height / (wall.noise + 1e-4) for wall in (near, far)) > 3.3
    if not np.isfinite(bottom - top).any():
        return False
    # The probe may have been on the vessel for only a part of the scan.
    held = maximum_filter1d(np.isfinite(bottom - top), max(round(_DROPOUT / step), 1))
    for part, least in ((slice(None), 0.0), (slice(*max(runs(held), key=np.ptp)), 0.3)):
        upper, lower, width = (periodicity(each[part], step) for each in (top, bottom, bottom - top))
        repeats = min(upper, lower, width) > 0.55 or (clear and width > max(0.3, 0.8 - max(upper, lower)))
        if repeats and min(upper, lower) >= least and widens_fast((bottom - top)[part]):
            return True
    return False


def _check_vessel(
    near: WallTrace, far: WallTrace, width: Floats, seen: Mask, likely: bool, receivers: int
) -> None:
    found = np.isfinite(width)
    if found.mean() < _LEAST_FOUND or found.sum() < FEWEST_COLUMNS:
        raise no_vessel("no pair of echoes lasts through a tenth of the scan")
    if not likely and found[seen].mean() < 0.4:
        raise no_vessel("the clearest pair of echoes comes and goes, and does not pulse")
    still = _is_still(width, max(near.echo.rise, far.echo.rise))
    inside = np.concatenate([wall.echo.inside - wall.echo.floor for wall in (near, far)])
    # An SD that a line of reverberation leaves alone.
    unevenness = 1.5 * np.ptp(np.percentile(inside, [10, 45]))
    for wall in (near, far):
        echo = wall.echo
        # Following the brightest grains of plain speckle also gives a mean echo, but a low one, and a chance gap
        # in speckle that stands still is not even. The limits lie between trials with and without a vessel.
        contrast = echo.height / (wall.noise * receivers**0.5 + 1e-4)  # as in one receiver's lines
        evenness = echo.height / (unevenness + 1e-4)
        if evenness < (1.5 if likely else 25 if still else 18 if contrast < 4.5 else 3):
            raise no_vessel("no pair of echoes stands out from the speckle between them")
        if np.nanmedian(width) < 4 * echo.rise:
            raise no_vessel("the widest clear gap is hardly wider than an echo")


def _is_still(width: Floats, rise: float) -> bool:
    if not np.isfinite(width).any():
        return True
    steady = blur(width[np.isfinite(width)].astype(np.float32)[None], 0, 3.0)
    return bool(steady.std() < 0.05 * rise)


def _doubts(near: Echo, far: Echo, top: Floats, bottom: Floats, pulsing: bool, raw: bool) -> tuple[str, ...]:
    both = np.array([top, bottom], np.float32)[:, np.isfinite(top + bottom)]
    less, more = sorted(np.ptp(np.percentile(blur(both, 0, 2.0), [10, 90], axis=1), axis=0))
    inside = max((echo.inside.max() - echo.floor) / (echo.height + 1e-9) for echo in (near, far))
    narrow = np.median(both[1] - both[0]) < 12 * max(near.rise, far.rise)
    signs = {
        "One wall stands still while the other moves, as a reverberation does": more > 0.5
        and less < 0.15 * more,
        "A fainter echo lies within the lumen, and may be the true wall": raw and inside > 0.28,
        "The gap is narrow and does not pulse, like a chance gap in speckle": raw and narrow and not pulsing,
    }
    return tuple(sign for sign, shows in signs.items() if shows)


def no_vessel(reason: str) -> InputError:
    """The refusal of a scan that shows no lumen."""
    return InputError(f"no vessel was found: {reason}; if there is one, point to it with --depth-range")
