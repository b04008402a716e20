"""The LC tank, and the codes that an LDC1612 makes of its frequency (TI datasheet SNOSCY9A).

Measured values (frequency, code) may hold NaN, which passes through.
"""

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats, positive

FULL_SCALE = 2**28


def resonant_frequency(*, inductance: ArrayLike, capacitance: ArrayLike) -> Floats:
    """Resonant frequency of a tank, f = 1 / (2 pi sqrt(L C)).

    Parameters
    ----------
    inductance : array_like
        Inductance of the coil and its leads, L [H].
    capacitance : array_like
        Whole capacitance across the coil, C [F].

    Returns
    -------
    ndarray
        Frequency [Hz].

    Examples
    --------
    >>> print(f"{resonant_frequency(inductance=747e-9, capacitance=680e-12) / 1e6:.6f} MHz")
    7.061637 MHz
    """
    product = positive("inductance", inductance, "H") * positive("capacitance", capacitance, "F")
    return 1 / (2 * np.pi * np.sqrt(product))


def inductance_from_frequency(*, frequency: ArrayLike, capacitance: ArrayLike) -> Floats:
    """Inductance of a tank from its resonant frequency, L = 1 / (C (2 pi f)^2).

    Parameters
    ----------
    frequency : array_like
        Frequency of the tank [Hz].
    capacitance : array_like
        Whole capacitance across the coil, C [F].

    Returns
    -------
    ndarray
        Inductance [H]; NaN where the frequency is not positive.

    Examples
    --------
    >>> coil = inductance_from_frequency(frequency=7.061637e6, capacitance=680e-12)
    >>> print(f"{coil * 1e9:.1f} nH")
    747.0 nH
    """
    measured = np.asarray(frequency, float)
    angular = 2 * np.pi * np.where(measured > 0, measured, np.nan)
    return 1 / (positive("capacitance", capacitance, "F") * angular**2)


def code_from_frequency(
    *, frequency: ArrayLike, clock: float, input_divider: int = 1, reference_divider: int = 1, offset: int = 0
) -> Floats:
    """The 28-bit result that the converter gives for a frequency.

    Parameters
    ----------
    frequency : array_like
        Frequency of the tank [Hz].
    clock : float
        Frequency of the converter's clock [Hz].
    input_divider, reference_divider : int
        The register fields FIN_DIVIDER and FREF_DIVIDER.
    offset : int
        The OFFSET register. The converter subtracts offset / 2^16 of full scale from its result.

    Returns
    -------
    ndarray
        Whole numbers, as floats, held between 0 and 2^28 - 1.

    Examples
    --------
    >>> int(code_from_frequency(frequency=5e6, clock=40e6)) == 2**28 // 8
    True
    """
    share = np.asarray(frequency, float) / _full_scale_frequency(clock, input_divider, reference_divider)
    return np.clip(np.rint((share - offset / 2**16) * FULL_SCALE), 0, FULL_SCALE - 1)


def frequency_from_code(
    *, code: ArrayLike, clock: float, input_divider: int = 1, reference_divider: int = 1, offset: int = 0
) -> Floats:
    """Frequency of the tank from the converter's result.

    Parameters
    ----------
    code : array_like
        Result words.
    clock : float
        Frequency of the converter's clock [Hz].
    input_divider, reference_divider : int
        The register fields FIN_DIVIDER and FREF_DIVIDER.
    offset : int
        The OFFSET register. The converter subtracts offset / 2^16 of full scale from its result.

    Returns
    -------
    ndarray
        Frequency [Hz]. NaN for under-range (0), over-range (0xFFFFFFF) and words with an error bit above the 28
        data bits.

    Examples
    --------
    >>> frequency_from_code(code=[2**25, 0], clock=40e6).tolist()
    [5000000.0, nan]
    """
    word = np.asarray(code, float)
    share = np.where((word > 0) & (word < FULL_SCALE - 1), word / FULL_SCALE, np.nan) + offset / 2**16
    return share * _full_scale_frequency(clock, input_divider, reference_divider)


def _full_scale_frequency(clock: float, input_divider: int, reference_divider: int) -> Floats:
    reference = positive("clock", clock, "Hz") / positive("reference_divider", reference_divider)
    return positive("input_divider", input_divider) * reference


def quality_factor(*, inductance: ArrayLike, capacitance: ArrayLike, resistance: ArrayLike) -> Floats:
    """Q = sqrt(L / C) / R of a tank whose only loss is the coil's resistance.

    Parameters
    ----------
    inductance : array_like
        Inductance of the coil and its leads, L [H].
    capacitance : array_like
        Whole capacitance across the coil, C [F].
    resistance : array_like
        Series resistance of the coil at the tank's frequency, R [ohm].

    Returns
    -------
    ndarray
        Q, without a unit.

    Examples
    --------
    >>> q = quality_factor(inductance=1e-6, capacitance=100e-12, resistance=2)
    >>> print(f"{q:.0f}")
    50
    """
    ratio = positive("inductance", inductance, "H") / positive("capacitance", capacitance, "F")
    return np.sqrt(ratio) / positive("resistance", resistance, "ohm")


def parallel_resistance(*, inductance: ArrayLike, capacitance: ArrayLike, resistance: ArrayLike) -> Floats:
    """Rp = L / (R C), the load that the tank puts on the converter at resonance.

    Parameters
    ----------
    inductance : array_like
        Inductance of the coil and its leads, L [H].
    capacitance : array_like
        Whole capacitance across the coil, C [F].
    resistance : array_like
        Series resistance of the coil at the tank's frequency, R [ohm].

    Returns
    -------
    ndarray
        Rp [ohm].

    Examples
    --------
    >>> load = parallel_resistance(inductance=1e-6, capacitance=100e-12, resistance=2)
    >>> print(f"{load:.0f} ohm")
    5000 ohm
    """
    quality = quality_factor(inductance=inductance, capacitance=capacitance, resistance=resistance)
    return quality**2 * np.asarray(resistance, float)
