"""Slips of a clock: frames that a camera dropped, or a pause while the logger restarted."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from models.checks import Floats
from phantom.characterization.alignment.match import OUTLIER, Match, NoOverlap, PiecewiseClock
from phantom.characterization.series.timeseries import Readings
from phantom.numerics.robust import noise_sd
from phantom.numerics.series import Indices, stretch_starts

LONGEST_SLIP = 60.0  # s
_LEAST_MENDED = 4.0  # s for each slip, which is more than a run of outliers lasts
_MAX_WINDOWS, _WINDOW_SAMPLES = 150, 48


def with_slips(match: Match, signal: Readings, period: float | None) -> Match:
    """The match again with an offset for each stretch between slips, if that explains clearly more.

    `signal` must reach `LONGEST_SLIP` beyond the reference on either side, where the log does.
    """
    reference, frame = match.reference, float(np.median(np.diff(match.reference.time)))
    length = max(1.5 * min(period or 2.0, 10.0), np.ptp(reference.time) / _MAX_WINDOWS, 24 * frame)
    windows = np.array_split(np.arange(len(reference.time)), max(1, int(np.ptp(reference.time) / length)))
    noise = noise_sd(match.residual) ** 2 / np.var(match.target)
    if (
        len(windows) < 3
        or max(np.nan_to_num(match.errors[each]).mean() for each in windows) < 1e-3 + 3 * noise
    ):
        return match
    offsets, skew = _track(match, signal, windows, max(frame / 3, 0.003))
    starts = np.append(0, np.flatnonzero(np.abs(np.diff(offsets)) > 0.4 * frame) + 1)
    clock = PiecewiseClock(
        tuple(float(np.median(each)) for each in np.split(offsets, starts[1:])),
        skew,
        tuple(reference.time[windows[start][0]] for start in starts[1:]),
    )
    with suppress(NoOverlap):
        for _ in range(3):
            trial = Match(signal, reference, clock, reach=match.reach)
            clock = _with_exact_breaks(trial, _merged(trial.clock, 0.4 * frame, period), 1.5 * length)
        trial = Match(signal, reference, clock, reach=match.reach)
        # A skew too large for the first match to find looks like a row of slips.
        own, weights = reference.time[trial.used] - trial.middle, np.abs(trial.speed) + 1e-12
        rate, middle = np.polyfit(own, trial.time, 1, w=weights)
        straight = Match(
            signal,
            reference,
            PiecewiseClock((middle - rate * trial.middle,), rate - 1),
            reach=3 * match.reach,
        )
        straight = Match(signal, reference, straight.clock, reach=match.reach)
        match = min(match, straight, key=lambda each: each.cost)
        while trial.clock.breaks and (simpler := _without_needless_slip(trial, noise)):
            trial = Match(signal, reference, simpler, reach=match.reach)
        is_better = np.nansum(match.errors - trial.errors) > 0 and trial.used.sum() > 0.5 * match.used.sum()
        if is_better and _seconds_mended(reference.time, match.errors, trial.errors, noise) > _LEAST_MENDED:
            return trial
    return match


def _seconds_mended(time: Floats, before: Floats, after: Floats, noise: float) -> float:
    """In how many more seconds the errors have become clearly smaller than larger."""
    gain = np.nan_to_num(before - after) / (5 * (np.nanmedian(after) + noise + 1e-5))
    starts = stretch_starts(time, 1.0)
    return float(np.clip(np.add.reduceat(gain, starts) / np.diff(starts, append=len(time)), -1, 1).sum())


def _without_needless_slip(match: Match, noise: float) -> PiecewiseClock | None:
    """The clock without the slip that mends least, if that is too little."""
    kept = match.errors_under(match.clock)
    mended = {
        clock: _seconds_mended(match.reference.time, match.errors_under(clock), kept, noise)
        for clock in match.clock.without_a_slip()
    }
    simpler = min(mended, key=lambda clock: mended[clock])
    return simpler if mended[simpler] <= _LEAST_MENDED else None


def _track(match: Match, signal: Readings, windows: list[Indices], step: float) -> tuple[Floats, float]:
    """Each window's offset and their common skew, along the path of least error (Viterbi's algorithm)."""
    time = match.reference.time - match.middle
    anchor = float(match.clock.to_log(match.middle))
    shifts = np.arange(-int(LONGEST_SLIP / step), int(LONGEST_SLIP / step) + 1)
    # The match may be poor as yet, so the reference is mapped on the signal by their quantiles.
    quantiles = np.linspace(0.1, 0.9, 17)
    sign = np.sign(np.corrcoef(match.seen, match.target[match.used])[0, 1]) or 1.0
    ours, theirs = np.quantile(sign * match.seen, quantiles), np.quantile(match.target[match.used], quantiles)
    if not np.ptp(ours) > 0.2 * np.ptp(match.seen):  # such as a few pulses on a flat line
        ours, theirs = np.sort(sign * match.seen), np.sort(match.target[match.used])
    line = np.polyfit(ours, theirs, 1)
    spread = np.std(match.target)
    costs = []
    for window in windows:
        chosen = window[np.linspace(0, len(window) - 1, min(len(window), _WINDOW_SAMPLES)).astype(int)]
        places = np.rint(time[chosen] / step).astype(int)
        seen = signal.at(anchor + step * np.arange(places[0] + shifts[0], places[-1] + shifts[-1] + 1))
        expected = (np.polyval(line, sign * seen) / spread).astype(np.float32)
        shifted = np.lib.stride_tricks.sliding_window_view(expected, len(shifts))[places - places[0]]
        error = np.abs(shifted - (match.target[chosen, None] / spread).astype(np.float32))
        # Where the reference stands still it says nothing of time, and a slip would only dodge a fault of the sensor.
        motion = min(np.std(match.target[chosen]) / (0.1 * spread), 1.0) ** 2
        costs.append(motion * np.nan_to_num(np.minimum(error, OUTLIER), nan=OUTLIER / 2).mean(0))
    path = _cheapest_path(np.array(costs), step)
    middles = np.array([time[window].mean() for window in windows])
    moves = np.diff(path) * step / np.diff(middles)
    skew = float(
        moves[np.abs(moves - np.sort(moves)[len(moves) // 2]) <= 1.01 * step / np.diff(middles)].mean()
    )
    return anchor + shifts[path] * step - skew * middles - match.middle * (1 + skew), skew


def _cheapest_path(costs: Floats, step: float) -> Indices:
    """A move costs a little at once and a little more by the second, so that of equal cycles the nearest wins."""
    place = np.arange(costs.shape[1])

    def move_cost(distance: Floats) -> Floats:
        return np.minimum(0.002 * distance, 0.03 + 0.02 * step * distance)

    totals = [costs[0] + 1e-4 * step * np.abs(place - len(place) // 2)]
    for cost in costs[1:]:
        reached = np.full(len(place), np.inf)
        for toll, slope in ((0.0, 0.002), (0.03, 0.02 * step)):
            forward = np.minimum.accumulate(totals[-1] - slope * place) + slope * place
            backward = np.minimum.accumulate((totals[-1] + slope * place)[::-1])[::-1] - slope * place
            reached = np.minimum(reached, toll + np.minimum(forward, backward))
        totals.append(reached + cost)
    path = [int(np.argmin(totals[-1]))]
    for total in totals[-2::-1]:
        path.append(int(np.argmin(total + move_cost(np.abs(place - path[-1]).astype(float)))))
    return np.array(path[::-1])


def _merged(clock: PiecewiseClock, least: float, period: float | None) -> PiecewiseClock:
    """Drop the slips that are too small, and those of whole cycles, which only dodge a fault of the sensor."""
    slips = np.diff(clock.offsets)
    whole = period * np.rint(slips / period) if period else np.zeros(len(slips))
    kept = np.abs(slips - whole) > least
    offsets = (clock.offsets - np.append(0.0, np.cumsum(whole * ~kept)))[np.append(True, kept)]
    return PiecewiseClock(tuple(offsets.tolist()), clock.skew, tuple(np.array(clock.breaks)[kept].tolist()))


def _with_exact_breaks(match: Match, clock: PiecewiseClock, reach: float) -> PiecewiseClock:
    """Move each break to the sample at which the later offset starts to fit better."""
    own, breaks = match.reference.time, list(clock.breaks)
    limit = OUTLIER * np.std(match.target)
    for index, moment in enumerate(clock.breaks):
        pause = max(clock.offsets[index] - clock.offsets[index + 1], 0.0)
        earliest = max([moment - reach - pause, *breaks[:index]])
        near = np.flatnonzero(
            (own >= earliest) & (own <= min([moment + reach + pause, *breaks[index + 1 :]]))
        )
        before, after = (
            np.minimum(
                np.abs(match.predict(offset + own[near] * (1 + clock.skew)) - match.target[near]), limit
            )
            for offset in clock.offsets[index : index + 2]
        )
        if len(near):
            cost = (
                np.interp(own[near] - pause, own[near], np.cumsum(before) - before)
                + np.cumsum(after[::-1])[::-1]
            )
            breaks[index] = float(own[near][np.argmin(cost)])
    return replace(clock, breaks=tuple(breaks))
