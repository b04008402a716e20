"""Tube laws beside Babbs's, written with his constants V0, a and b."""

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats
from models.cuff.babbs import BabbsArtery


def arctangent_volume(artery: BabbsArtery, transmural: ArrayLike) -> Floats:
    """V = V0 (1 + (a / k) (2 / pi) atan(pi k Pt / 2)) [m^3], with k = a below zero and b above.

    With a = b it is Langewouters's law, whose compliance has a round peak and long tails.
    """
    k = np.where(np.less(transmural, 0), artery.collapse, artery.distension)
    angle = np.arctan(np.pi / 2 * np.multiply(k, transmural))
    return artery.rest_volume * (1 + artery.collapse / k * 2 / np.pi * angle)


def logistic_volume(artery: BabbsArtery, transmural: ArrayLike) -> Floats:
    """V = V0 (1 + (a / k) tanh(k Pt)) [m^3], with k = a below zero and b above: a round peak and short tails."""
    k = np.where(np.less(transmural, 0), artery.collapse, artery.distension)
    return artery.rest_volume * (1 + artery.collapse / k * np.tanh(np.multiply(k, transmural)))


def tube_volume(artery: BabbsArtery, transmural: ArrayLike) -> Floats:
    """V = V0 exp(a Pt) [m^3] while squeezed, and V0 (1 + b Pt) while distended.

    It suits a rubber tube, which flattens far more easily than it stretches, so its compliance drops at zero.
    """
    squeezed = np.exp(artery.collapse * np.minimum(transmural, 0.0))
    return artery.rest_volume * (squeezed + artery.distension * np.maximum(transmural, 0.0))
