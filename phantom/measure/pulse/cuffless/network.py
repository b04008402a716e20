"""A small one-dimensional convolutional network, after Steffensen 2023.

Two convolutions read the beat. Their output joins the beat's further features in one hidden layer. At about
2,000 weights, NumPy trains it in under a second, so it needs no deep-learning library.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.checks import Floats
from phantom.measure.pulse.cuffless.scoring import Predictor, left_out_splits
from phantom.numerics.series import Indices

SAMPLES = 34  # of the beat; further features follow them
_KERNEL, _STRIDE, _FILTERS, _HIDDEN = 5, 2, (8, 12), 16
_STEPS, _BATCH, _LEARNING_RATE, _DECAY = 600, 32, 3e-3, 1e-3
_CHECK_EVERY = 20  # steps

Weights = list[Floats]  # a matrix a layer, whose last row is the bias


def learn_network(features: Floats, pressures: Floats, groups: Indices, *, seed: int = 0) -> Predictor:
    """Train by Adam, and keep the weights that did best on a fifth of the people, who are set aside for that."""
    rng = np.random.default_rng(seed)
    centre, scale = features.mean(axis=0), features.std(axis=0) + 1e-9
    scale[:SAMPLES] = scale[:SAMPLES].max()  # one scale, so that the beat keeps its shape
    level, spread = pressures.mean(axis=0), pressures.std(axis=0) + 1e-9
    inputs, targets = (features - centre) / scale, (pressures - level) / spread
    train, check = (np.flatnonzero(rows) for rows in left_out_splits(groups, 5)[0])
    weights = initial_weights(features.shape[1] - SAMPLES, pressures.shape[1], rng)
    mean, square = ([np.zeros_like(layer) for layer in weights] for _ in range(2))
    best, least = weights, np.inf
    for step in range(1, _STEPS + 1):
        batch = rng.choice(train, _BATCH)
        slopes = gradients(weights, inputs[batch], targets[batch])
        mean = [0.9 * old + 0.1 * new for old, new in zip(mean, slopes, strict=True)]
        square = [0.999 * old + 0.001 * new**2 for old, new in zip(square, slopes, strict=True)]
        pace = _LEARNING_RATE * np.sqrt(1 - 0.999**step) / (1 - 0.9**step)
        weights = [
            (1 - _DECAY) * w - pace * m / (np.sqrt(s) + 1e-8)
            for w, m, s in zip(weights, mean, square, strict=True)
        ]
        if step % _CHECK_EVERY == 0:
            error = np.mean((forward(weights, inputs[check])[0] - targets[check]) ** 2)
            best, least = (weights, error) if error < least else (best, least)
    return lambda new: level + spread * forward(best, (new - centre) / scale)[0]


def initial_weights(extras: int, outputs: int, rng: np.random.Generator) -> Weights:
    length = SAMPLES
    for _ in _FILTERS:
        length = (length - _KERNEL) // _STRIDE + 1
    shapes = [
        (_KERNEL, _FILTERS[0]),
        (_KERNEL * _FILTERS[0], _FILTERS[1]),
        (length * _FILTERS[1] + extras, _HIDDEN),
        (_HIDDEN, outputs),
    ]
    weights = [
        np.vstack([rng.normal(0, np.sqrt(2 / rows), (rows, width)), np.zeros(width)])
        for rows, width in shapes
    ]
    weights[-1] *= 0.1  # so that it starts close to guessing the mean
    return weights


def forward(weights: Weights, inputs: Floats) -> tuple[Floats, list[Floats], list[Floats]]:
    """The network's output, then what each layer was given, and what each hidden layer made of it."""
    given, made = [], []
    signal = inputs[:, :SAMPLES, None]
    for layer in weights[:2]:
        patches = sliding_window_view(signal, _KERNEL, axis=1)[:, ::_STRIDE]
        given.append(patches.reshape(*patches.shape[:2], -1))
        signal = np.maximum(given[-1] @ layer[:-1] + layer[-1], 0)
        made.append(signal)
    given.append(np.column_stack([signal.reshape(len(inputs), -1), inputs[:, SAMPLES:]]))
    made.append(np.maximum(given[-1] @ weights[2][:-1] + weights[2][-1], 0))
    return made[-1] @ weights[3][:-1] + weights[3][-1], [*given, made[-1]], made


def gradients(weights: Weights, inputs: Floats, targets: Floats) -> Weights:
    """The slope of the mean squared error along every weight."""
    output, given, made = forward(weights, inputs)
    at_output = 2 * (output - targets) / targets.size
    at_hidden = at_output @ weights[3][:-1].T * (made[2] > 0)
    at_second = (at_hidden @ weights[2][: made[1][0].size].T).reshape(made[1].shape) * (made[1] > 0)
    patches = (at_second @ weights[1][:-1].T).reshape(*at_second.shape[:2], -1, _KERNEL)
    at_first = np.zeros_like(made[0])
    for tap in range(_KERNEL):
        at_first[:, tap : tap + _STRIDE * patches.shape[1] : _STRIDE] += patches[..., tap]
    errors = [
        error.reshape(-1, error.shape[-1])
        for error in (at_first * (made[0] > 0), at_second, at_hidden, at_output)
    ]
    return [
        np.vstack([x.reshape(len(error), -1).T @ error, error.sum(axis=0)])
        for x, error in zip(given, errors, strict=True)
    ]
