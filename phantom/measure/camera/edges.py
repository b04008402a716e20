"""The place of an edge in a brightness profile, to a small fraction of a pixel."""

import numpy as np

from models.checks import Floats
from phantom.numerics.pictures import Image

_GAMMA = 2.2  # of ordinary video
_INDEPENDENT = 9  # about how many independent samples the profile of one edge holds


def steepest(profiles: Image, start: Floats, scale: float) -> Floats:
    """Where each row of `profiles` rises fastest near `start`; NaN where it has no such place.

    This is the centroid of the slope under a flat-topped window about `scale` pixels in SD. A Gaussian window
    would pull a sharp edge towards whole pixels by 0.03 px.
    """
    reach = int(5 * scale) + 2
    taps = np.clip(
        np.rint(start).astype(int)[:, None] + np.arange(-reach, reach + 1), 0, profiles.shape[1] - 1
    )
    slopes = np.diff(np.take_along_axis(profiles, taps, axis=1), axis=1)
    between, place = (taps[:, 1:] + taps[:, :-1]) / 2, np.array(start, float)
    for _ in range(4):  # Newton's method
        z = (between - place[:, None]) / scale
        square = z * z
        weighted = slopes * np.exp(-square / 2)
        moment = (weighted * z * (1 + square / 2)).sum(axis=1)
        stiffness = (weighted * (1 + square * (1 - square) / 2)).sum(axis=1)
        step = np.clip(moment / np.maximum(stiffness, 1e-9), -0.7, 0.7)
        place += scale * step
    return np.where((abs(step) < 0.05) & (stiffness > 0), place, np.nan)


def edge_blur(profile: Floats, place: int) -> float:
    """The SD [px] of the blur of a rising edge at `place`, from its outer flank, which comes first."""
    slope = np.gradient(profile)[place::-1]
    below = np.flatnonzero(slope < slope[0] / 2)
    if slope[0] <= 0 or not len(below):
        return 1.0
    half = below[0] - (slope[0] / 2 - slope[below[0]]) / (slope[below[0] - 1] - slope[below[0]])
    return float(np.sqrt(max((half / 1.177) ** 2 - 1 / 3, 0.25)))  # the differences add a third of a px^2


def silhouette_offset(profile: Floats, place: int, blur: float, known_gamma: float | None) -> float:
    """How far [px] inside its steepest point at `place` the tube truly begins. The profile starts outside.

    The two differ where a round tube darkens towards its side, where a thin dark rim merges with the edge, and
    where the camera's gamma bends the blur. Each is fitted, and the answers are averaged with Akaike weights.
    """
    outward, inward = int(3.5 * blur + 2.5), int(3.4 * blur + 2)
    x = np.arange(-min(outward, place - 1), min(inward, len(profile) - 2 - place) + 1)
    # Interpolating between pixels blurred the profile after the gamma, by a sixth of a px^2. That is undone.
    seen = (profile[1:-1] - np.diff(profile, 2) / 12)[place - 1 + x]
    fine = np.arange(x[0] - 5 * blur, x[-1] + 5 * blur, blur / 8)
    starts = np.linspace(-1.2, 1.2, 49)
    depth = fine / blur - starts[:, None]
    step, inside = np.clip(8 * depth + 0.5, 0, 1), np.maximum(depth, 0)
    rims = ([step, np.clip(8 * (depth - rim) + 0.5, 0, 1)] for rim in (1.5, 2.1, 2.8, 3.6))
    # Each shape of the tube's side, and what it must gain in fit to be preferred to a plain step.
    shapes = [
        ([step], 0.0),
        ([step, np.sqrt(inside)], 2.5),
        ([step, inside], 5.0),
        *((rim, 5.0) for rim in rims),
        *(([step, step * np.exp(-inside / fading)], 5.0) for fading in (0.8, 2.0)),
    ]
    floor = (0.002 * np.ptp(seen)) ** 2 + 1e-12
    gammas = [(known_gamma, 0.0)] if known_gamma else [(1.0, 0.0), (_GAMMA, 4.0)]
    penalties = []
    for sd in blur * np.geomspace(0.6, 1.5, 15):
        kernel = np.exp(-(((x[:, None] - fine) / sd) ** 2) / 2)
        for terms, handicap in shapes:
            design = np.stack([np.ones((len(starts), len(x))), *(term @ kernel.T for term in terms)], axis=2)
            for gamma, cost in gammas:
                fit = _INDEPENDENT * np.log(_misfit(design, seen, gamma) + floor)
                penalties.append(fit + handicap + cost + (starts / 0.6) ** 2)
    weights = np.exp(-(np.array(penalties) - np.min(penalties)) / 2).sum(axis=0)
    return blur * float(np.average(starts, weights=weights))


def _misfit(design: Floats, seen: Floats, gamma: float) -> Floats:
    """The mean square residual [grey levels] of each linear model, fitted to the light before the gamma."""
    level = np.maximum(seen, 0) + 1
    weight = level ** (1 - gamma) / gamma
    design, light = design * weight[:, None], level**gamma * weight
    basis = np.linalg.qr(design).Q
    residual = light - np.einsum("mnk,mk->mn", basis, light @ basis)
    return np.mean(residual**2, axis=1)
