"""What the motion of two echoes says of whether they are a vessel's walls."""

import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.numerics.pictures import blur
from phantom.numerics.series import bridge_gaps

_LAGS = (0.04, 0.2)  # s over which motion is judged, for a mouse and for a person
_PERIODS = (0.07, 2.0)  # s


def motion_weights(near: Floats, far: Floats, time_step: float, scores: Floats, precision: float) -> Floats:
    """A weight from 1 to 6 for each pair of paths, which are good to about `precision` rows.

    It is highest where the walls move against each other, and less high where only the gap changes.
    """
    lags = [max(min(round(lag / time_step), near.shape[1] // 8), 1) for lag in _LAGS]
    up, down = _moves(near, lags)[:, None], _moves(far, lags)[None]
    opposed = np.minimum(abs(up), abs(down)) * -np.sign(up * down)
    opposition = np.maximum(opposed.mean(axis=2) - 0.1 * opposed.std(axis=2), 0)
    likely = scores >= 0.1 * scores.max()
    weight = np.ones_like(scores)
    for clue, most, least in ((abs(down - up).mean(axis=2), 0.5, 0.3), (opposition, 3.0, 0.03)):
        weight *= 1 + most * np.minimum(clue / (clue[likely].max() + least * precision), 1)
    return weight


def phase_travel(rf: NDArray[np.complex64], paths: Floats, channels: NDArray) -> Floats:
    """How far [rows] the echoes on each path have moved, from their change of phase between lines (Kasai 1985)."""
    rows = np.clip(np.rint(paths).astype(int)[:, None, :-1] + np.arange(-3, 4)[:, None], 0, len(rf) - 1)
    columns = np.arange(rf.shape[1] - 1)
    before, after = rf[rows, columns], rf[rows, columns + 1]
    wavenumber = abs(float(np.angle(np.sum(before[:, 1:] * before[:, :-1].conj())))) + 1e-6
    turns = (after * before.conj()).sum(axis=1)
    for name in np.unique(channels):  # receivers that take turns differ in phase
        own = channels[:-1] == name
        turns[:, own] *= turns[:, own].sum(axis=1, keepdims=True).conj()
    return np.cumsum(-np.angle(turns) / wavenumber, axis=1)


def mobility(rf: NDArray[np.complex64]) -> Floats:
    """A gain from 0.1 to 1 for each row, which is low where the echo keeps its phase while others move."""
    parts = np.column_stack([rf.var(axis=1), abs(rf.mean(axis=1)) ** 2])
    changing, fixed = blur((parts / (parts.max() + 1e-30)).astype(np.float32), 2.0).T
    share = np.sqrt(changing / (changing + fixed + 1e-12))
    if changing.max() < 10 * np.percentile(changing, 10):  # nothing but noise changes
        return np.ones(len(rf))
    return np.clip((share / (0.5 * share[changing.argmax()])) ** 2, 0.1, 1)


def swing_in_opposition(near: Floats, far: Floats, least: float) -> bool:
    """Whether both walls range over more than `least` rows, and mostly in opposite directions."""
    both = np.isfinite(near + far)
    if both.sum() < 8 or min(np.ptp(np.percentile(wall[both], [10, 90])) for wall in (near, far)) <= least:
        return False
    return bool(np.corrcoef(near[both], far[both])[0, 1] < -0.4)


def periodicity(values: Floats, time_step: float) -> float:
    """From 0 to 1: the first clear peak of the autocorrelation, at the period of any pulse that repeats three times."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 24:
        return 0.0
    series = bridge_gaps(values[known[0] : known[-1] + 1]).astype(np.float32)[None]
    pulse = (blur(series, 0, 1.0) - blur(series, 0, min(0.5 / time_step, len(known) / 8)))[0]
    pulse = np.clip(pulse, *np.percentile(pulse, [5, 95]))  # a jolt of the probe must not drown the beats
    pulse = pulse - pulse.mean()
    longest = min(int(_PERIODS[1] / time_step), len(pulse) // 3)
    likeness = np.fft.irfft(abs(np.fft.rfft(pulse, 2 * len(pulse))) ** 2)[: longest + 1]
    likeness = likeness / (likeness[0] + 1e-12) * len(pulse) / (len(pulse) - np.arange(longest + 1))
    after_a_dip = (np.minimum.accumulate(likeness) < 0) & (np.arange(longest + 1) * time_step >= _PERIODS[0])
    likeness -= 0.3 * np.sqrt(np.arange(longest + 1) / len(pulse))  # a few periods may match by chance
    return float(np.clip(likeness[after_a_dip].max(initial=0), 0, 1))


def widens_fast(width: Floats) -> bool:
    """Whether a gap opens at least as fast as it closes. A pulse does that to a lumen, and the reverse to tissue."""
    return upstroke(width) > 0.85


def upstroke(width: Floats) -> float:
    """How many times faster a gap opens than it closes: about 2 for an artery, and 1 for a vein or a sine."""
    steps = np.diff(blur(bridge_gaps(width).astype(np.float32)[None], 0, 1.5)[0])
    closing, opening = np.percentile(steps[np.isfinite(width[1:])], [3, 97])
    return float(opening / max(-closing, 1e-9))


def _moves(paths: Floats, lags: list[int]) -> Floats:
    """Each path's movement over each lag, without its jitter and with its jumps cut down."""
    parts = []
    for lag in lags:
        steady = blur(paths.astype(np.float32), 0, lag / 3).astype(float)
        parts.append(steady[:, lag:] - steady[:, :-lag])
    moves = np.hstack(parts)
    limit = 2 * np.percentile(abs(moves), 70, axis=1, keepdims=True)
    return np.clip(moves, -limit, limit)
