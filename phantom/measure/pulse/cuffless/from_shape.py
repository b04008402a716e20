"""Pressure from the shape of a beat, scored on people whom the model never saw."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.core.results import Result
from phantom.io.recordings.channels import error_code_warnings
from phantom.measure.pulse.beats.pulses import find_pulses
from phantom.measure.pulse.beats.train import Train
from phantom.measure.pulse.channels import usable_trace
from phantom.measure.pulse.cuffless.network import SAMPLES, learn_network
from phantom.measure.pulse.cuffless.scoring import (
    Learner,
    Predictor,
    Scores,
    evaluate,
    left_out_splits,
    numbered,
)
from phantom.measure.pulse.timing.pairing import pair, taken
from phantom.numerics.series import Indices

BEAT_RATE = 30.0  # Hz
FEWEST_PEOPLE = 4
_MOST_BEATS = 200  # of one recording; more add little, and would outweigh the other people
_PENALTIES = 10.0 ** np.arange(-4, 3.1, 0.5)
_LEVELS = {"sbp": "systolic", "map": "mean", "dbp": "diastolic"}


class BeatReading(NamedTuple):
    """A person's recording. `pressures` [Pa] are cuff readings by name; without them, its `abp` gives each beat's."""

    person: str
    recording: xr.Dataset
    pressures: Mapping[str, float] | None = None


@dataclass(frozen=True, repr=False)
class ShapeStudy(Result):
    """`scores[model][pressure]`, for the models `ridge` and, if it was asked for, `network`."""

    scores: dict[str, dict[str, Scores]]
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        models = {
            model: {name: each.summary() for name, each in found.items()}
            for model, found in self.scores.items()
        }
        failed = [
            f"{model} {name}"
            for model in models
            for name in models[model]
            if not models[model][name]["beats_mean_guess"]
        ]
        verdict = f"On left-out people, these do not clearly beat guessing the mean: {', '.join(failed)}."
        groups = next(iter(self.scores["ridge"].values())).groups
        warnings = [*self.warnings, verdict] if failed else self.warnings
        return {"people": int(groups.max()) + 1, "rows": len(groups), "models": models, "warnings": warnings}


def beat_features(train: Train) -> Floats:
    """A row a beat: 34 samples at 30 Hz from its foot, then its duration, log amplitude and width at half height.

    The samples run from 0 to 1 above the line between the beat's feet, and are zero after its end. A beat that is
    poor, clipped or cut short has NaN.
    """
    foot, wave = train.marks["foot"], train.trace.smooth(12.0)
    duration = np.append(train.good_intervals[1:], np.nan)[: len(foot), None]
    fine = 8
    lags = np.arange(fine * SAMPLES) / (fine * BEAT_RATE)
    start, end = wave.at(foot[:, None]), wave.at(foot[:, None] + duration)
    rows = np.where(lags >= duration, 0.0, wave.around(foot, lags) - start - (end - start) * lags / duration)
    height = rows.max(axis=1, keepdims=True)
    height[train.clipped | ~(height[:, 0] > 0)] = np.nan
    width = np.sum(rows > height / 2, axis=1) * lags[1]
    return np.column_stack([rows[:, ::fine] / height, duration, np.log(height), width])


def learn_ridge(features: Floats, pressures: Floats, groups: Indices) -> Predictor:
    """Ridge regression whose penalty, one for each pressure, is chosen on left-out people among those given."""
    errors = np.zeros((len(_PENALTIES), pressures.shape[1]))
    for train, test in left_out_splits(groups, 5):
        guesses = _ridge_path(features[train], pressures[train])(features[test])
        errors += np.sum((guesses - pressures[test]) ** 2, axis=1)
    path, chosen = _ridge_path(features, pressures), errors.argmin(axis=0)
    return lambda new: path(new)[chosen, :, np.arange(len(chosen))].T


def _ridge_path(features: Floats, pressures: Floats) -> Predictor:
    """Predictions with every penalty, along a first axis."""
    centre, scale, level = features.mean(axis=0), features.std(axis=0) + 1e-9, pressures.mean(axis=0)
    scale[:SAMPLES] = scale[:SAMPLES].max()  # the last samples are nearly always zero, and must stay small
    left, sizes, right = np.linalg.svd((features - centre) / scale, full_matrices=False)
    shrunk = sizes / (sizes**2 + len(features) * _PENALTIES[:, None])
    weights = right.T @ (shrunk[:, :, None] * (left.T @ (pressures - level)))
    return lambda new: level + (new - centre) / scale @ weights


def study_shape(
    readings: Iterable[BeatReading], *, channel: str = "ppg", network: bool = False, seed: int = 0
) -> ShapeStudy:
    """Learn pressures from the beats of `channel`, and score them in up to ten folds of left-out people."""
    features, pressures, people, unused = [], [], [], []
    names: list[str] = []
    emptied: list[str] = []
    for reading in readings:
        emptied += error_code_warnings(reading.recording)
        rows, targets = _examples(reading, channel)
        if names and list(targets) != names:
            raise InputError(
                f"{reading.person} has {', '.join(targets)}, but the others have {', '.join(names)}"
            )
        names = list(targets)
        values = np.column_stack(list(targets.values()))
        usable = np.flatnonzero(np.isfinite(rows).all(axis=1) & np.isfinite(values).all(axis=1))
        usable = usable[:: len(usable) // (_MOST_BEATS + 1) + 1]
        features.append(rows[usable])
        pressures.append(values[usable])
        people += [reading.person] * len(usable)
        unused += [] if len(usable) else [reading.person]
    if len(set(people)) < FEWEST_PEOPLE:
        raise InputError(
            f"{FEWEST_PEOPLE} people with a whole, good beat and a pressure are needed, not {len(set(people))}"
        )
    warnings = (
        [f"{len(unused)} recordings lack a whole, good beat or a pressure, the first that of {unused[0]}."]
        if unused
        else []
    )
    groups = numbered(people)
    learners: dict[str, Learner] = {"ridge": learn_ridge}
    if network:
        learners["network"] = partial(learn_network, seed=seed)
    data = np.concatenate(features), np.concatenate(pressures), groups, left_out_splits(groups)
    scores = {
        model: dict(zip(names, evaluate(learn, *data), strict=True)) for model, learn in learners.items()
    }
    return ShapeStudy(scores, emptied + warnings)


def _examples(reading: BeatReading, channel: str) -> tuple[Floats, dict[str, Floats]]:
    train = find_pulses(usable_trace(reading.recording, channel))
    rows = beat_features(train)
    if reading.pressures:
        # One cuff reading is one example, however many beats were recorded beside it.
        whole = rows[np.isfinite(rows).all(axis=1)]
        mean = whole.mean(axis=0, keepdims=True) if len(whole) else np.full((1, rows.shape[1]), np.nan)
        return mean, {name: np.array([value]) for name, value in reading.pressures.items()}
    source = next(
        (name for name in ("abp", "pressure") if name in reading.recording and name != channel), None
    )
    if source is None or reading.recording[source].attrs.get("units") != "Pa":
        raise InputError(
            f"{reading.person} has neither a cuff reading nor an abp or pressure channel with a unit"
        )
    arterial = find_pulses(usable_trace(reading.recording, source), keep_polarity=True)
    index = pair(train.time, arterial.time, -0.6, 0.6)
    good = np.where(arterial.good, 1.0, np.nan)
    return rows, {name: taken(arterial.marks[level] * good, index) for name, level in _LEVELS.items()}
