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
_NOISE_LEFT = 0.003
_WIDEST = 15  # samples
_FITTED_SAMPLES = 20_000


def noise_share(load: Floats) -> float:
    """A series' noise as a share of its span."""
    good = load[np.isfinite(load)]
    return quiet_noise_sd(good[:50_000]) / (span_of(good) or np.inf) if varies(good) else 0.0


def without_noise(load: Floats, response: Floats) -> Floats:
    """An even series of the load with no more than harmless noise. A quiet gauge is left as it is."""
    good, relative = np.isfinite(load + response), noise_share(load)
    if relative < HARMLESS_NOISE or good.sum() < 500 or not span_of(response):
        return load
    # The Gaussian that averages enough samples.
    noise, width = relative * span_of(load), min((relative / _NOISE_LEFT) ** 2 / (2 * np.sqrt(np.pi)), _WIDEST)

    def fast(series: Floats) -> Floats:
        return series - gaussian_filter1d(series, width, mode="nearest")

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
    # What is left beyond the noise is load that a poor sensor missed.
    share = min(noise / robust_sd(left[few]), 1.0) ** 2
    return load - good * share * left.clip(-3 * noise, 3 * noise)
