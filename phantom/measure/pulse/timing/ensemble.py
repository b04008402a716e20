"""Ensemble averages, and the waves of a ballistocardiogram (BCG) or seismocardiogram (SCG) in them."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from models.checks import Floats
from phantom.measure.pulse.trace import Trace
from phantom.numerics.series import Mask

BANDS = {"bcg": (1.0, 20.0), "scg": (5.0, 40.0)}  # Hz
# Where the BCG's J wave and the SCG's opening peak lie [s], after an R peak and around a pulse's foot.
AFTER_R = {"bcg": (0.1, 0.35), "scg": (0.02, 0.16)}
AROUND_FOOT = {"bcg": (-0.2, 0.2), "scg": (-0.35, 0.0)}
AROUND_ITSELF = (-0.03, 0.03)
FEWEST_BEATS = 5
LEAST_AGREEMENT = 0.6
_NEXT_WAVE = 0.025  # s; ensembles whose peaks lie further apart, with none between, peak on different waves
_NEIGHBOUR_REACH = 0.15  # s from J to I or K


class Ensemble(NamedTuple):
    """The mean beat over its lag [s] from the reference. `agreement` correlates odd beats' mean with even beats'."""

    trace: Trace
    beats: int
    agreement: float


def ensemble_average(signal: Trace, references: Floats, start: float, stop: float) -> Ensemble | None:
    """The mean from `start` to `stop` [s] around the references, or None if too few beats are usable.

    Beats with a gap, or twice as large as the quieter ones, as in movement, are left out.
    """
    lags = np.arange(round(start * signal.rate), round(stop * signal.rate) + 1) / signal.rate
    rows = signal.around(references, lags)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows):
        size = rows.std(axis=1)
        rows = rows[(size > 0) & (size <= 2 * np.quantile(size, 0.33))]
    if len(rows) < FEWEST_BEATS:
        return None
    agreement = float(np.corrcoef(rows[::2].mean(axis=0), rows[1::2].mean(axis=0))[0, 1])
    return Ensemble(Trace(rows.mean(axis=0), signal.rate, lags[0], signal.unit), len(rows), agreement)


def wave_lags(mean: Trace, window: tuple[float, float]) -> tuple[float, float, float]:
    """The lags [s] of the highest peak in `window` and of the troughs before and after it: a BCG's I, J and K."""
    peaks = find_peaks(mean.values)[0]
    peaks = peaks[(mean.time_at(peaks) >= window[0]) & (mean.time_at(peaks) <= window[1])]
    if not len(peaks):
        return np.nan, np.nan, np.nan
    top = peaks[mean.values[peaks].argmax()]
    troughs = find_peaks(-mean.values, prominence=0.1 * np.ptp(mean.values))[0]
    troughs = troughs[np.abs(troughs - top) < mean.samples(_NEIGHBOUR_REACH)]
    before, after = mean.vertex(troughs[troughs < top]), mean.vertex(troughs[troughs > top])
    return max(before, default=np.nan), float(mean.vertex(top)), min(after, default=np.nan)


def waves_peaked_on(lags: Floats) -> list[Mask]:
    """The beats grouped by the wave on which their ensembles peak, the largest group first."""
    levels = np.unique(lags[np.isfinite(lags)])
    groups = np.split(levels, np.flatnonzero(np.diff(levels) > _NEXT_WAVE) + 1)
    return sorted((np.isin(lags, group) for group in groups), key=np.sum, reverse=True)


def windowed_waves(signal: Trace, references: Floats, window: tuple[float, float], span: float) -> Floats:
    """Three rows of `wave_lags`, a value a reference, from the ensembles of consecutive spans of about `span` [s]."""
    lags = np.full((3, len(references)), np.nan)
    known = np.flatnonzero(np.isfinite(references))
    if not len(known):
        return lags
    first, last = references[known[[0, -1]]]
    edges = np.linspace(first, last, max(round((last - first) / span), 1) + 1)[1:-1]
    for members in np.split(known, np.searchsorted(references[known], edges)):
        reach = window[0] - _NEIGHBOUR_REACH, window[1] + _NEIGHBOUR_REACH
        mean = ensemble_average(signal, references[members], *reach)
        if mean and mean.agreement > LEAST_AGREEMENT:
            lags[:, members] = np.array(wave_lags(mean.trace, window))[:, None]
    return lags
