import numpy as np
import pytest
from scipy.optimize import linprog

from phantom.core.clocks import ArrivalClock


def fitted(own, arrival):
    clock = ArrivalClock()
    for pair in zip(own.tolist(), arrival.tolist(), strict=True):
        clock.add(*pair)
    return clock


def test_the_line_under_the_arrivals_is_that_of_the_linear_programme():
    own = np.arange(0.1, 300, 0.25)
    arrival = 12.5 + own * (1 + 100e-6) + np.random.default_rng(0).exponential(0.005, len(own))
    rows = np.column_stack([np.ones_like(own), own])
    offset, skew = linprog(-rows.sum(axis=0), rows, arrival - own, bounds=(None, None)).x
    found = fitted(own, arrival).overall()
    assert (found.offset, found.skew) == pytest.approx((offset, skew), abs=1e-8)
    assert (found.offset, found.skew * 300) == pytest.approx((12.5, 0.03), abs=1e-4)


def test_the_recent_line_follows_a_crystal_that_warms():
    own = np.arange(0, 1800, 0.1)
    true = own + 20e-6 * own**2 / 2 / 1800  # 20 ppm in half an hour, which bends it by 4.5 ms
    clock = fitted(own, true + np.random.default_rng(1).uniform(0, 0.004, len(own)))
    assert clock.recent.to_log(own[-1]) == pytest.approx(true[-1], abs=1e-4)
    assert abs(clock.overall().to_log(own[-1]) - true[-1]) > 3e-3
