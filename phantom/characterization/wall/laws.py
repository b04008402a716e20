"""Fit each wall law to relaxed pressures and diameters, and rank the laws on groups left out of the fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from models.checks import DomainError, Floats
from models.constants import MMHG
from models.wall import langewouters, thin
from phantom.core.errors import InputError
from phantom.core.results import Estimate, Result, entries
from phantom.description.wall import Wall
from phantom.numerics.fitting import FOLDS, FoldedFit, Labels, around, clearly_better, excludes_zero

MAX_SAMPLES = 4000  # more are thinned evenly
_WORTHWHILE = 0.02  # of the left-out error; a law with more constants must gain this much
_KEYS = {
    "diameter": ("diameter_mm", 1e3),
    "modulus": ("modulus_kpa", 1e-3),
    "stiffness": ("modulus_times_thickness_n_per_m", 1.0),
    "stiffening": ("stiffening_per_mmhg", MMHG),
    "c20": ("c20_kpa", 1e-3),
    "peak_pressure": ("peak_pressure_mmhg", 1 / MMHG),
    "width": ("width_mmhg", 1 / MMHG),
}


@dataclass(frozen=True)
class WallLawFit:
    """One law's constants in SI and its mean absolute left-out error [m] by fold, or the `reason` it has none."""

    law: str
    constants: dict[str, Estimate | None] = field(default_factory=dict)
    fold_errors: Floats = field(default_factory=lambda: np.full(1, np.nan))
    reason: str | None = None

    @property
    def left_out_error(self) -> float:
        """The mean absolute error [m] on left-out groups."""
        return float(self.fold_errors.mean())


@dataclass(frozen=True)
class WallLaws(Result):
    """The laws, from the least left-out error to the most, and then those that could not be fitted."""

    fits: tuple[WallLawFit, ...]

    @property
    def best(self) -> WallLawFit | None:
        """Of the laws that the leader does not clearly beat, the one with the fewest constants."""
        return min(filter(self._ties, self.fits), key=lambda fit: len(fit.constants), default=None)

    def _ties(self, fit: WallLawFit) -> bool:
        return fit.reason is None and not clearly_better(
            self.fits[0].fold_errors, fit.fold_errors, _WORTHWHILE
        )

    def summary(self) -> dict[str, Any]:
        laws, warnings = [], []
        for place, fit in enumerate(self.fits, 1):
            constants: dict[str, Any] = {}
            for name, estimate in fit.constants.items():
                constants |= entries(_KEYS[name][0], estimate, _KEYS[name][1])
                if estimate is None:
                    warnings.append(
                        f"These data do not determine the {fit.law} law's {name.replace('_', ' ')}."
                    )
            laws.append(
                {
                    "law": fit.law,
                    "rank": None if fit.reason else place,
                    "left_out_mae_um": None if fit.reason else fit.left_out_error * 1e6,
                    "as_good_as_first": None if fit.reason else self._ties(fit),
                    "parameters": constants,
                    "reason": fit.reason,
                }
            )
        best = self.best
        if best is None:
            warnings.append(f"No wall law could be fitted: {self.fits[0].reason}.")
        return {"best": best and best.law, "laws": laws, "warnings": warnings}


class _Constant(NamedTuple):
    """The search works on numbers near 1: value = `unit` x, or `unit` exp(x) for a `positive` one."""

    unit: float
    positive: bool = False

    def value(self, x: float) -> float:
        return self.unit * float(np.exp(np.clip(x, -30, 30)) if self.positive else x)


class _Candidate(NamedTuple):
    constants: dict[str, _Constant]
    curve: Callable[..., Floats]


def rank_wall_laws(
    pressure: ArrayLike,
    diameter: ArrayLike,
    groups: ArrayLike,
    *,
    thickness: float | None,
    angle: float | None = None,
) -> WallLaws:
    """Fit the laws to relaxed `pressure` [Pa] and outer `diameter` [m]. Samples of one group are left out together.

    The thick laws need the relaxed `thickness` [m], and the braided one also the winding's `angle` [rad].
    `thin` and `hughes` are a phantom file's `apparent` law, without and with stiffening.
    """
    load, size, folds = _folded(pressure, diameter, groups)
    names = ("thin", "hughes", "langewouters", "lame", "neo-hookean", "yeoh", "braided")
    if reason := _unfit(load, size, folds):
        return WallLaws(tuple(WallLawFit(name, reason=reason) for name in names))
    fits = []
    for name in names:
        try:
            fits.append(_fit(name, _candidate(name, load, size, thickness, angle), load, size, folds))
        except (DomainError, InputError) as error:
            fits.append(WallLawFit(name, reason=str(error)))
    return WallLaws(tuple(sorted(fits, key=lambda fit: np.inf if fit.reason else fit.left_out_error)))


def _folded(pressure: ArrayLike, diameter: ArrayLike, groups: ArrayLike) -> tuple[Floats, Floats, Labels]:
    """The good samples, with neighbouring groups joined into folds."""
    load, size, labels = np.asarray(pressure, float), np.asarray(diameter, float), np.asarray(groups)
    if load.ndim != 1 or not load.shape == size.shape == labels.shape:
        raise InputError("pressure, diameter and groups must be series of one length")
    kept = np.flatnonzero(np.isfinite(load) & np.isfinite(size))
    if len(kept) > MAX_SAMPLES:
        kept = kept[np.linspace(0, len(kept) - 1, MAX_SAMPLES).astype(int)]
    _, first, group = np.unique(labels[kept], return_index=True, return_inverse=True)
    folds = np.argsort(np.argsort(first))[group] * min(FOLDS, len(first)) // max(len(first), 1)
    order = np.argsort(folds, kind="stable")
    return load[kept][order], size[kept][order], folds[order]


def _unfit(load: Floats, size: Floats, folds: Labels) -> str | None:
    if len(load) < 6 or folds[-1] < 2:
        return "it takes at least 6 samples in 3 groups to leave some out"
    if np.ptp(load) <= 1e-6 * abs(load).max():
        return "the pressure does not change"
    design = np.column_stack([np.ones(len(load)), (load - load.mean()) / load.std()])
    line = np.linalg.lstsq(design, size)[0]
    slope = around(line[1], FoldedFit(design, size - design @ line, folds).half_width([0, 1]))
    if line[1] <= 1e-9 * abs(line[0]) or (np.isfinite(slope.low) and not excludes_zero(slope)):
        return "the diameter does not rise with the pressure"
    return None


def _candidate(
    name: str, load: Floats, size: Floats, thickness: float | None, angle: float | None
) -> _Candidate:
    slope, intercept = np.polyfit(load, size, 1)
    relaxed, top = max(intercept, 0.7 * size.min()), float(abs(load).max())
    if relaxed <= 0:
        raise DomainError("the diameters are not positive")
    constants = {"diameter": _Constant(relaxed, positive=True)}
    if name in ("thin", "hughes"):
        key, depth = ("modulus", thickness) if thickness else ("stiffness", 1.0)
        guess = float(thin.apparent_modulus(diameter=relaxed, thickness=depth, slope=slope))
        constants[key] = _Constant(guess, positive=True)
        if name == "hughes":
            constants["stiffening"] = _Constant(1 / top)
        return _Candidate(
            constants,
            lambda pressure, **given: thin.inflated_diameter(
                pressure=pressure, thickness=depth, modulus=given.pop(key), **given
            ),
        )
    if name == "langewouters":
        width = max(relaxed / (np.pi * slope), top / 4)
        constants |= {"peak_pressure": _Constant(width), "width": _Constant(width, positive=True)}
        if thickness is None:
            return _Candidate(
                constants,
                lambda pressure, **given: langewouters.inflated_diameter(pressure=pressure, **given),
            )
    if thickness is None:
        raise InputError("it needs the wall's thickness")
    if relaxed <= 2 * thickness:
        raise InputError("the wall's thickness leaves no lumen at these diameters")

    def curve(pressure: Floats, *, diameter: float, **given: Any) -> Floats:
        wall = Wall.model_construct(**{"law": name, **given})
        return wall.model(lumen=diameter - 2 * thickness, thickness=thickness, angle=angle).outer_diameter(
            pressure
        )

    if name == "braided" and angle is None:
        raise InputError("it needs the winding's angle")
    if name != "langewouters":
        # The modulus that holds the highest pressure at the line's diameter there is a start that cannot balloon.
        unit: Any = Wall(law="neo-hookean", modulus=1.0).model(
            lumen=relaxed - 2 * thickness, thickness=thickness
        )
        guess = top / float(unit.pressure(relaxed + slope * top))
        constants["modulus"] = _Constant(guess, positive=True)
        if name == "yeoh":
            constants["c20"] = _Constant(guess)
    return _Candidate(constants, curve)


def _fit(name: str, candidate: _Candidate, load: Floats, size: Floats, folds: Labels) -> WallLawFit:
    constants, span = candidate.constants, np.ptp(size)
    levels = np.polynomial.legendre.legvander(2 * (load - load.min()) / np.ptp(load) - 1, len(constants) - 1)
    if np.linalg.svd(levels, compute_uv=False)[-1] < 0.05 * np.sqrt(len(load)):
        raise InputError(f"its {len(constants)} constants need as many distinct pressures")

    def misfit(x: Floats) -> Floats:
        given = {key: constant.value(at) for (key, constant), at in zip(constants.items(), x, strict=True)}
        try:
            with np.errstate(all="ignore"):
                return np.nan_to_num((candidate.curve(load, **given) - size) / span, nan=1e3).clip(-1e3, 1e3)
        except DomainError:
            return np.full(len(size), 1e3)

    found = least_squares(misfit, np.zeros(len(constants)), max_nfev=40, x_scale="jac", ftol=1e-7)
    if abs(found.jac).max() > 1e7 or abs(found.fun).max() >= 1e3:
        raise DomainError("it would balloon or collapse within these pressures")
    folded = FoldedFit(found.jac, -found.fun, folds)
    estimates: dict[str, Estimate | None] = {}
    for (key, constant), at, axis in zip(constants.items(), found.x, np.eye(len(constants)), strict=True):
        half = folded.half_width(axis)
        vague = not found.success or half > (2 if constant.positive else max(10, abs(at)))
        estimates[key] = None if vague else Estimate(*(constant.value(x) for x in (at, at - half, at + half)))
    return WallLawFit(name, estimates, folded.fold_errors() * span)
