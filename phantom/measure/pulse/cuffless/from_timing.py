"""Pressure from a transit or arrival time, and how well a calibration lasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import ks_2samp
from scipy.stats import t as student

from models.checks import Floats
from models.constants import MMHG
from models.waves.transit import LAWS, timing_term
from phantom.core.errors import InputError
from phantom.core.results import Estimate, Result, entries
from phantom.measure.pulse.cuffless.scoring import Predictor, Scores, evaluate, left_out_splits, numbered
from phantom.numerics.series import Indices

SPLITS = ("later", "left-out")
_FEWEST_ROWS = 3
_GAIN_KEYS = {"linear": "gain_mmhg_per_s", "inverse": "gain_mmhg_s", "log": "gain_mmhg"}


@dataclass(frozen=True)
class TimingLawFit:
    """Pressure = `gain` * term + `offset` [Pa]. `constants` holds the two as each group alone gives them."""

    gain: Estimate
    offset: Estimate
    constants: Floats
    scores: Scores


@dataclass(frozen=True, repr=False)
class TimingCalibration(Result):
    """Each law's fit to the `interval` [s] of every usable row."""

    split: str
    interval: Floats
    laws: dict[str, TimingLawFit]
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        laws = {name: _law_summary(name, fit) for name, fit in self.laws.items()}
        warnings = list(self.warnings)
        if failed := [name for name, law in laws.items() if not law["scores"]["beats_mean_guess"]]:
            warnings.append(
                f"On data left out of the fit, these do not clearly beat guessing the mean: {', '.join(failed)}."
            )
        if any(law["scatter"]["gain_ks_p"] is None for law in laws.values()):
            warnings.append(
                "Testing the constants of earlier groups against later ones takes 8 groups that can be fitted."
            )
        groups = int(next(iter(self.laws.values())).scores.groups.max()) + 1
        return {
            "rows": len(self.interval),
            "groups": groups,
            "split": self.split,
            "laws": laws,
            "warnings": warnings,
        }


def calibrate_timing(
    interval: ArrayLike,
    pressure: ArrayLike,
    groups: ArrayLike,
    *,
    laws: Sequence[str] = tuple(LAWS),
    split: str = "later",
    calibration_groups: int = 1,
) -> TimingCalibration:
    """Fit pressure [Pa] to an interval [s]. `groups` names each row's trial or person, earlier ones first.

    `later` fits the first `calibration_groups` and scores the rest; `left-out` scores each by a fit to the others.
    """
    intervals, pressures = np.asarray(interval, float), np.asarray(pressure, float)
    usable = (intervals > 0) & (intervals < 2) & (pressures > 0) & (pressures < 500 * MMHG)
    if usable.sum() < 2 * _FEWEST_ROWS:
        raise InputError(
            f"only {usable.sum()} rows have an interval under 2 s and a pressure under 500 mmHg; 6 are needed"
        )
    warnings = (
        [] if usable.all() else [f"{np.sum(~usable)} rows are left out as flagged, empty or impossible."]
    )
    intervals, pressures, member = intervals[usable], pressures[usable], numbered(np.asarray(groups)[usable])
    if split not in SPLITS:
        raise InputError(f"the split must be {' or '.join(SPLITS)}, got {split!r}")
    first = member < calibration_groups
    splits = [(first, ~first)] if split == "later" else left_out_splits(member)
    if min(np.sum([test for _, test in splits]), *(train.sum() for train, _ in splits)) < _FEWEST_ROWS:
        raise InputError(
            f"{_FEWEST_ROWS} rows are needed to fit, and as many in other trials or people to score"
        )
    if any(np.ptp(intervals[train]) < 1e-9 for train, _ in splits):
        raise InputError("the interval does not vary in the rows to be fitted, so it cannot be calibrated")
    fits = {}
    for law in laws:
        term = timing_term(intervals, law)
        scores = evaluate(_learn, term, pressures[:, None], member, splits)[0]
        seen = np.isfinite(scores.fitted)
        gain, offset = _constants(term[seen], pressures[seen], member[seen])
        fits[law] = TimingLawFit(gain, offset, _group_constants(term, pressures, member), scores)
    return TimingCalibration(split, intervals, fits, warnings)


def _learn(term: Floats, pressures: Floats, _groups: Indices) -> Predictor:
    gain, offset = np.polyfit(term, pressures, 1)
    return lambda new: new[:, None] * gain + offset


def _constants(term: Floats, pressure: Floats, groups: Indices) -> list[Estimate]:
    """Gain and offset, with a jackknife over groups or consecutive batches, since neighbouring beats are alike."""
    best = np.polyfit(term, pressure, 1)
    units = groups if groups.max() >= 3 else numbered(np.arange(len(term)) * 8 // len(term))
    others = [units != unit for unit in range(units.max() + 1)]
    if any(np.ptp(term[rows]) == 0 for rows in others):
        return [Estimate(value) for value in best]
    fits = np.array([np.polyfit(term[rows], pressure[rows], 1) for rows in others])
    halves = student.ppf(0.975, len(fits) - 1) * np.sqrt(len(fits) - 1) * fits.std(axis=0)
    return [Estimate(value, value - half, value + half) for value, half in zip(best, halves, strict=True)]


def _group_constants(term: Floats, pressure: Floats, groups: Indices) -> Floats:
    members = (groups == group for group in range(groups.max() + 1))
    able = (rows for rows in members if rows.sum() >= _FEWEST_ROWS and np.ptp(term[rows]) > 1e-9)
    return np.array([np.polyfit(term[rows], pressure[rows], 1) for rows in able]).reshape(-1, 2)


def _law_summary(law: str, fit: TimingLawFit) -> dict[str, Any]:
    gains, offsets = fit.constants.T / MMHG
    scatter: dict[str, Any] = {"groups": len(gains)}
    for name, key, values in (("gain", _GAIN_KEYS[law], gains), ("offset", "offset_mmhg", offsets)):
        scatter[key.replace(name, f"{name}_mean")] = float(values.mean()) if len(values) else None
        scatter[key.replace(name, f"{name}_sd")] = float(values.std(ddof=1)) if len(values) > 1 else None
        scatter[f"{name}_ks_p"] = (
            float(ks_2samp(*np.array_split(values, 2)).pvalue) if len(values) >= 8 else None
        )
    errors = [estimate - fit.scores.truth for estimate in (fit.scores.fitted, fit.scores.held_out)]
    test = ks_2samp(*(error[np.isfinite(error)] for error in errors), method="asymp")
    return {
        **entries(_GAIN_KEYS[law], fit.gain, 1 / MMHG),
        **entries("offset_mmhg", fit.offset, 1 / MMHG),
        "scores": fit.scores.summary(),
        "scatter": scatter,
        "errors_ks": {"statistic": float(test.statistic), "p": float(test.pvalue)},
    }
