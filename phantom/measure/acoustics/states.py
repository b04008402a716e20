"""Telling labelled states apart by their sound, with the classifier of Steffensen (2023)."""

import json
import warnings as python_warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import fft, stats

from models.checks import Floats, between
from phantom.core.errors import InputError
from phantom.core.files import PathLike, write_json
from phantom.core.results import Estimate, Result, entries
from phantom.io.sound import SUFFIXES, read_sound, sound_size

FORMAT_VERSION = 1
_FORMAT = "arterial-phantom sound classifier"
_BANDS = 2048
_MOST_COMPONENTS = 1000
_MOST_CLIPS = 50  # of one recording
_MOST_BYTES = 50_000_000
_SWEEP_PERIOD = 1.25  # s; every clip of this length holds the standard sweep's whole band


class Clips(NamedTuple):
    """How a recording becomes features: clips of `length` [s] of one `channel`, from `high_pass` to `top` [Hz]."""

    length: float
    high_pass: float
    top: float
    channel: int

    def features(self, path: PathLike) -> Floats:
        """A row for each clip that is not silent: FFT magnitudes, zero-crossing rate, RMS and spectral centroid."""
        sound = read_sound(path)
        width = round(self.length * sound.rate)
        if sound.rate < 2 * self.top or len(sound.samples) < width:
            raise InputError(
                f"{path} must last {self.length:g} s at {2 * self.top:g} Hz or more, as in training"
            )
        samples = sound.channel(self.channel)
        rows = samples[: len(samples) // width * width].reshape(-1, width)
        loudness = rows.std(axis=1)
        if not loudness.any():
            raise InputError(f"channel {self.channel} of {path} is silent")
        rows = rows[loudness > 0.5 * np.percentile(loudness, 75)][:_MOST_CLIPS].astype(float)
        hertz = fft.rfftfreq(width, 1 / sound.rate)
        hertz = hertz[hertz < self.top]
        butterworth = hertz**4 / np.hypot(hertz**4, self.high_pass**4)
        spectra = fft.rfft(rows)[:, : len(hertz)] * butterworth
        power = np.abs(spectra) ** 2
        power /= power.sum(axis=1).mean()
        edges = np.linspace(0, len(hertz), _BANDS, endpoint=False).astype(int)
        crossings = np.diff(np.signbit(fft.irfft(spectra))).mean(axis=1)
        total = power.sum(axis=1)
        magnitudes = np.sqrt(np.add.reduceat(power, edges, axis=1))
        return np.column_stack([magnitudes, crossings, np.sqrt(total), power @ hertz / total / self.top])


@dataclass(frozen=True, repr=False)
class SoundClassifier(Result):
    """A linear classifier of labelled states, with its score on recordings that were left out.

    Parameters
    ----------
    labels : list of str
        The states.
    clips : Clips
        How a recording is cut and filtered, in s and Hz.
    weights : ndarray
        A row for each label: the principal components and the SVM as one linear map, with the intercept last.
    confusion : ndarray
        Left-out recordings of each label (row) that were given each label (column).

    Examples
    --------
    >>> SoundClassifier.load("states.json").predict("today.wav")["label"]  # doctest: +SKIP
    'pressed'
    """

    labels: list[str]
    clips: Clips
    weights: Floats
    confusion: Floats

    def predict(self, path: PathLike) -> dict[str, Any]:
        """A recording's `label`, and the share of its clips that agree."""
        scores = _scores(self.weights, self.clips.features(path))
        winner = _winner(scores)
        agreeing = 100 * float(np.mean(scores.argmax(axis=1) == winner))
        return {"file": str(path), "label": self.labels[winner], "agreeing_clips_percent": agreeing}

    def summary(self) -> dict[str, Any]:
        count, right = int(self.confusion.sum()), int(np.trace(self.confusion))
        chance = float(self.confusion.sum(axis=1).max() / count)
        accuracy = Estimate(right / count, *stats.binomtest(right, count).proportion_ci())
        p_value = float(stats.binom.sf(right - 1, count, chance))
        doubt = "The classifier is not clearly better than chance; record each state more often, or do not use it."
        return {
            "labels": self.labels,
            "recordings": count,
            **entries("accuracy_percent", accuracy, 100),
            "chance_percent": 100 * chance,
            "p_value": p_value,
            "confusion": dict(zip(self.labels, self.confusion.astype(int).tolist(), strict=True)),
            "warnings": [doubt] if p_value > 0.05 else [],
        }

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, which holds numbers and names only."""
        content = {
            "format": _FORMAT,
            "version": FORMAT_VERSION,
            "labels": self.labels,
            "clips": self.clips._asdict(),
        }
        write_json(content | {"confusion": self.confusion.astype(int), "weights": self.weights}, path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote. This does not need scikit-learn."""
        with Path(path).open("rb") as file:
            raw = file.read(_MOST_BYTES)
        try:
            stored = json.loads(raw)
            if stored["format"] == _FORMAT and stored["version"] > FORMAT_VERSION:
                raise InputError(f"{path} is from a later release; upgrade arterial-phantom")
            labels = [str(label) for label in stored["labels"]]
            weights, confusion = (np.array(stored[key], float) for key in ("weights", "confusion"))
            clips = Clips(**stored["clips"])
            whole = weights.shape == (len(labels), _BANDS + 4) and confusion.shape == (len(labels),) * 2
            sane = np.isfinite([weights.sum(), *clips]).all() and min(clips) > 0 and confusion.min() >= 0
            if not (whole and sane and confusion.sum() >= 1 and isinstance(clips.channel, int)):
                raise ValueError
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"{path} is not a model that `phantom sound-states --out` wrote, or is damaged"
            ) from None
        return cls(labels, clips, weights, confusion)


def train_states(
    recordings: PathLike | Mapping[str, Sequence[PathLike]],
    *,
    clip: float | None = None,
    high_pass: float = 200.0,
    channel: int = 1,
) -> SoundClassifier:
    """Learn labelled states from WAV files, and score the method on whole recordings that were left out.

    Parameters
    ----------
    recordings : path or mapping
        A folder with a folder of WAV files for each label, or each label's files. Each label needs two at least.
    clip : float, optional
        The length of a clip [s]; by default 1.25 s, or the shortest recording. The published length is 0.5 s.
    high_pass : float
        The filter's corner [Hz]. The published one is 20 kHz, for a sweep above that.
    channel : int
        The microphone's channel, from 1.

    Returns
    -------
    SoundClassifier
        Fitted to all the recordings, with `summary()`, `predict()` and `save()`.

    Examples
    --------
    >>> train_states("presses").summary()["chance_percent"]  # doctest: +SKIP
    25.0
    """
    try:
        from sklearn.model_selection import StratifiedKFold
    except ImportError:
        raise InputError('training needs scikit-learn: pip install "arterial-phantom[classify]"') from None

    files = recordings if isinstance(recordings, Mapping) else labelled_files(recordings)
    if len(files) < 2 or min(map(len, files.values())) < 2:
        counts = ", ".join(f"{len(paths)} of {label}" for label, paths in files.items()) or "none"
        raise InputError(
            f"two labels with two recordings each are needed, so that one can be left out; found {counts}"
        )
    paths = [path for group in files.values() for path in group]
    truth = np.repeat(np.arange(len(files)), [len(group) for group in files.values()])
    duration, rate = np.min([sound_size(path) for path in paths], axis=0).tolist()
    length = float(
        between("the clip", min(_SWEEP_PERIOD, duration) if clip is None else clip, 0.0499, 60, "s")
    )
    clips = Clips(length, float(between("the high-pass", high_pass, 0, 0.45 * rate, "Hz")), rate / 2, channel)
    features = [clips.features(path) for path in paths]
    copies = Counter(rows.tobytes() for rows in features)
    if twins := [str(path) for path, rows in zip(paths, features, strict=True) if copies[rows.tobytes()] > 1]:
        raise InputError(
            f"{twins[0]} has a copy among the recordings, which would flatter the score; remove one"
        )
    confusion = np.zeros((len(files), len(files)))
    folds = StratifiedKFold(min(5, *map(len, files.values())), shuffle=True, random_state=0)
    for used, left_out in folds.split(truth, truth):
        weights = _fit([features[index] for index in used], truth[used])
        for index in left_out:
            confusion[truth[index], _winner(_scores(weights, features[index]))] += 1
    return SoundClassifier(list(files), clips, _fit(features, truth), confusion)


def labelled_files(folder: PathLike) -> dict[str, list[Path]]:
    """The sound files in each folder of `folder`, by that folder's name."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder} must be a folder that holds a folder of WAV files for each label")
    found = {
        label.name: sorted(
            file
            for file in label.iterdir()
            if file.suffix.lower() in SUFFIXES and not file.name.startswith(".")
        )
        for label in sorted(Path(folder).iterdir())
        if label.is_dir()
    }
    return {label: files for label, files in found.items() if files}


def _fit(features: list[Floats], truth: np.ndarray) -> Floats:
    from sklearn.decomposition import PCA
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import LinearSVC

    rows, labels = np.concatenate(features), np.repeat(truth, [len(each) for each in features])
    components = PCA(min(_MOST_COMPONENTS, len(rows) - 1), svd_solver="full").fit(rows)
    spread = np.sqrt(components.explained_variance_.sum())
    with python_warnings.catch_warnings():
        python_warnings.simplefilter("ignore", ConvergenceWarning)  # the left-out score judges the fit
        svm = LinearSVC(class_weight="balanced", random_state=0).fit(
            components.transform(rows) / spread, labels
        )
    slopes = svm.coef_ @ components.components_ / spread
    weights = np.column_stack([slopes, svm.intercept_ - slopes @ components.mean_])
    return weights if len(weights) > 1 else np.vstack([-weights, weights])


def _scores(weights: Floats, features: Floats) -> Floats:
    return features @ weights[:, :-1].T + weights[:, -1]


def _winner(scores: Floats) -> int:
    """The clips' majority, with ties going to the higher mean score."""
    votes = np.bincount(scores.argmax(axis=1), minlength=scores.shape[1])
    return int(np.lexsort([scores.mean(axis=0), votes])[-1])
