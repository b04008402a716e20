"""Refining a wall with the phase of its RF echo."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from models.checks import Floats
from phantom.numerics.pictures import along
from phantom.numerics.series import Mask, bridge_gaps

_LOCKED, _LOOSE = 0.85, 0.3  # agreement of phase and envelope, as the length of a mean unit vector
_DRIFT_TIME = 0.7  # s, an SD; slower than a beat's rise and fall


def refine_by_phase(
    rf: NDArray[np.complex64], rows: Floats, width: float, time_step: float, channels: NDArray
) -> Floats | None:
    """Move each row to where the echo has its usual phase, or None if the phase does not follow the envelope.

    The envelope's `rows` pick the cycle, so nothing is unwrapped and no error builds up along the scan. Where an
    echo changes shape over the seconds, as in a living wall, the usual phase is that of the seconds around.
    Each of the `channels` that take turns has a usual phase of its own.
    """
    found = np.isfinite(rows)
    names = np.unique(channels)
    path = gaussian_filter1d(bridge_gaps(rows, found), len(names) / 5, mode="nearest")
    offsets = np.arange(-int(width) - 1, int(width) + 2)
    taper = np.exp(-0.5 * (offsets / (0.6 * width)) ** 2)[:, None]
    whole = along(rf, np.rint(path), offsets)[:, found]
    wavenumber = float(np.angle(np.sum(whole[1:] * whole[:-1].conj())))
    if wavenumber <= 0:
        return None
    # The carrier is too coarsely sampled to interpolate, so it is taken out and put back.
    baseband = rf * np.exp(-1j * wavenumber * np.arange(len(rf))).astype(np.complex64)[:, None]

    def phasors(at: Floats) -> NDArray[np.complex128]:
        summed = (taper * along(baseband, at, offsets)).sum(axis=0) * np.exp(1j * wavenumber * at)
        return summed / (abs(summed) + 1e-30)

    first = phasors(path) * found
    usual = np.ones_like(first)
    for name in names:
        own = found & (channels == name)
        if own.any():
            usual[own] = _usual_phase(first[own], _DRIFT_TIME / time_step / len(names))
    if np.median(abs(usual[found])) < _LOOSE:
        return None
    refined = path
    for _ in range(3):
        refined = refined - np.angle(phasors(refined) * usual.conjugate()) / wavenumber
    return np.where(found & _same_cycle(refined - path, wavenumber), refined, np.nan)


def _usual_phase(phasors: NDArray[np.complex128], span: float) -> NDArray[np.complex128]:
    mean = phasors.mean()
    return np.full_like(phasors, mean) if abs(mean) >= _LOCKED else gaussian_filter1d(phasors, span)


def _same_cycle(correction: Floats, wavenumber: float) -> Mask:
    """Near half a cycle, the envelope cannot tell which of two cycles is right."""
    return abs(correction) * wavenumber < 0.85 * np.pi
