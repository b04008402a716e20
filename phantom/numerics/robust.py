"""Statistics that a few wild samples cannot move."""

import numpy as np

from models.checks import Floats


def robust_sd(values: Floats) -> float:
    """The SD that the median absolute deviation implies for normal noise."""
    values = values[:: len(values) // 100_003 + 1]  # more would only cost time
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def noise_sd(values: Floats) -> float:
    """The sample-to-sample noise of a series that is otherwise smooth."""
    return robust_sd(np.diff(values, 2)) / np.sqrt(6) if len(values) > 4 else 0.0


def quiet_noise_sd(values: Floats) -> float:
    """The white noise of a series that may bend sharply most of the time, judged by its quieter stretches."""
    if len(values) < 260:
        return noise_sd(values)
    bends = np.diff(values[:200_000], 4)
    stretches = np.sqrt(np.mean(bends[: len(bends) // 32 * 32].reshape(-1, 32) ** 2, axis=1) / 70)
    # That quantile's value for white noise.
    return min(noise_sd(values), float(np.quantile(stretches, 0.1)) / 0.74)


def huber_weights(residual: Floats) -> Floats:
    """Weights that limit the pull of residuals beyond 2.5 SD."""
    limit = max(2.5 * robust_sd(residual), 0.1 * float(np.abs(residual).mean()), np.finfo(float).tiny)
    return limit / np.maximum(np.abs(residual), limit)
