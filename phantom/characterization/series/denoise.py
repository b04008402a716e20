"""Taking the fast noise out of a gauge without blurring the load's edges.

Noise in the load would pass for creep and hysteresis, since those smooth it. The response shows the same edges with
noise of its own, so what it cannot predict of the gauge's fast changes is the gauge's noise.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from models.checks import Floats
from models.lag import first_order_lag
from phantom.numerics.cycles import span_of, varies
from phantom.numerics.fitting import solve_robustly
from phantom.numerics.robust import quiet_noise_sd, robust_sd
from phantom.numerics.series import bridge_gaps

HARMLESS_NOISE = 0.012  # of the span; up to this the fit allows for the noise by itself
_SMOOTHED = 10.0  # samples; the SD of the Gaussian that parts fast from slow
_FITTED_SAMPLES = 20_000


def without_noise(load: Floats, response: Floats) -> tuple[Floats, float]:
    """An even series of the load with no more than harmless noise, and the noise it had as a share of its span."""
    good, span = np.isfinite(load + response), span_of(load)
    if good.sum() < 500 or not (varies(load) and span_of(response)):
        return load, 0.0
    noise = quiet_noise_sd(load[good][:50_000])
    if noise < HARMLESS_NOISE * span:
        return load, noise / span

    def fast(series: Floats) -> Floats:
        return series - gaussian_filter1d(series, _SMOOTHED, mode="nearest")

    scaled = (bridge_gaps(response, good) - np.median(response[good])) / span_of(response)
    lagged = [
        first_order_lag(scaled**power, step=1, time_constant=samples)
        for power in (1, 2)
        for samples in (1, 3, 9, 27, 81)
    ]
    shapes = [scaled, scaled**2, scaled**3, scaled**4, np.gradient(scaled), *lagged]
    design, changes = np.column_stack([fast(shape) for shape in shapes]), fast(bridge_gaps(load, good))
    few = np.flatnonzero(good)[:: good.sum() // _FITTED_SAMPLES + 1]
    left = changes - design @ solve_robustly(design[few], changes[few])[0]
    # A cycle of few samples looks like noise, but is predicted. Load that a poor sensor misses is not, but is smooth.
    unpredicted = robust_sd(left[few])
    noise = min(noise, 1.05 * unpredicted)
    if noise < HARMLESS_NOISE * span:
        return load, noise / span
    share = min(noise / unpredicted, 1.0) ** 2
    return load - good * share * left.clip(-3 * noise, 3 * noise), noise / span
