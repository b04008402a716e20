"""The artery and the test pulse of Babbs 2012 (doi 10.1186/1475-925X-11-56)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats, positive
from models.constants import MMHG


@dataclass(frozen=True)
class BabbsArtery:
    """V = V0 exp(a Pt) while squeezed, and V0 (1 + a/b (1 - exp(-b Pt))) while distended.

    The defaults are the paper's normal brachial artery.

    Parameters
    ----------
    rest_volume : float
        The volume V0 at zero transmural pressure Pt [m^3].
    collapse, distension : float
        The constants a and b [1/Pa].

    Examples
    --------
    >>> print(f"{BabbsArtery().volume(50 * MMHG) * 1e6:.6f} mL")
    1.154557 mL
    """

    rest_volume: float = 0.3e-6
    collapse: float = 0.11 / MMHG
    distension: float = 0.03 / MMHG

    def __post_init__(self) -> None:
        positive("the artery's volume", self.rest_volume, "m^3")
        positive("the collapse constant", self.collapse, "1/Pa")
        positive("the distension constant", self.distension, "1/Pa")

    def volume(self, transmural: ArrayLike) -> Floats:
        """Volume [m^3] at a pressure [Pa] inside less outside."""
        squeezed = np.exp(self.collapse * np.minimum(transmural, 0.0))
        distended = -np.expm1(-self.distension * np.maximum(transmural, 0.0))
        return self.rest_volume * (squeezed + self.collapse / self.distension * distended)

    def transmural(self, volume: ArrayLike) -> Floats:
        """The pressure [Pa] that gives `volume` [m^3]; NaN where none does."""
        share = np.asarray(volume, float) / self.rest_volume
        room = 1 - np.maximum(share - 1, 0) * self.distension / self.collapse
        share, room = (np.where(value > 0, value, np.nan) for value in (share, room))
        return np.log(np.minimum(share, 1)) / self.collapse - np.log(room) / self.distension

    def stiffened(self, factor: float) -> "BabbsArtery":
        """The artery that needs `factor` times the pressure for every change in volume."""
        positive("stiffness", factor)
        return BabbsArtery(self.rest_volume, self.collapse / factor, self.distension / factor)


def three_harmonic_pulse(phase: ArrayLike, *, systolic: ArrayLike, diastolic: ArrayLike) -> Floats:
    """The paper's arterial pressure [Pa], `phase` beats after the middle of an upstroke.

    P = DBP + (SBP - DBP) (0.5 + 0.36 (sin x + sin 2x / 2 + sin 3x / 4)), with x = 2 pi phase.

    Parameters
    ----------
    phase : array_like
        Time in beats.
    systolic, diastolic : array_like
        The highest and lowest pressure [Pa].

    Returns
    -------
    ndarray
        Pressure [Pa].

    Examples
    --------
    >>> print(f"{three_harmonic_pulse(0.25, systolic=16e3, diastolic=10e3):.0f}")
    14620
    """
    angle = 2 * np.pi * np.asarray(phase, float)
    wave = np.sin(angle) + np.sin(2 * angle) / 2 + np.sin(3 * angle) / 4
    low = np.asarray(diastolic, float)
    return low + (np.asarray(systolic, float) - low) * (0.5 + 0.36 * wave)
