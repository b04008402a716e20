import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.checks import DomainError
from models.lever import Lever, error_budget

PUBLISHED = Lever(throw=9.98, hinge_distance=40e-3, hinge_offset=8.5e-3).through(diameter=6.2e-3, height=0)


def test_the_published_lever_gives_the_check_values():
    assert math.degrees(PUBLISHED.tilt) == pytest.approx(2.444666, abs=1e-6)
    assert PUBLISHED.diameter([0, 0.1, 0.255]) * 1e3 == pytest.approx([6.2, 6.408241, 6.731506], abs=1e-6)
    assert PUBLISHED.sensitivity(0.0) / 3560 == pytest.approx(0.58e-6, abs=0.005e-6)


@given(
    st.floats(1, 20), st.floats(0.02, 0.1), st.floats(0, 0.02), st.floats(2e-3, 9e-3), st.floats(-0.1, 0.5)
)
def test_both_directions_agree(throw, distance, offset, reading, share):
    lever = Lever(throw=throw, hinge_distance=distance, hinge_offset=offset).through(
        diameter=reading, height=0.1
    )
    assert lever.diameter(0.1) == pytest.approx(reading)
    height = lever.height(reading * (1 + share))
    assert lever.diameter(height) == pytest.approx(reading * (1 + share))
    slope = (lever.diameter(height + 1e-6) - lever.diameter(height - 1e-6)) / 2e-6
    assert lever.sensitivity(height) == pytest.approx(slope, rel=1e-5)


def test_a_missing_height_stays_missing_and_an_impossible_one_is_refused():
    assert np.isnan(PUBLISHED.diameter(np.nan)) and np.isnan(PUBLISHED.height(np.nan))
    with pytest.raises(DomainError, match="below"):
        PUBLISHED.diameter(-5.0)
    with pytest.raises(DomainError, match="miss the scale"):
        PUBLISHED.height(0.1)


def test_the_budget_matches_the_scatter_of_many_mismeasured_levers():
    sizes = {
        "throw": 0.05,
        "hinge_distance": 3e-4,
        "hinge_offset": 1e-3,
        "caliper": 3e-6,
        "mirror_level": 0.1,
        "scale": 0.005,
    }
    budget = error_budget(PUBLISHED, caliper_height=0, height=0.255, uncertainties=sizes)
    diameters = []
    for throw, distance, offset, caliper, level, scale in np.random.default_rng(0).normal(
        0, list(sizes.values()), (1500, 6)
    ):
        lever = replace(
            PUBLISHED, throw=9.98 + throw, hinge_distance=0.04 + distance, hinge_offset=8.5e-3 + offset
        )
        diameters.append(
            lever.through(diameter=6.2e-3 + caliper, height=level).diameter(level + 0.255 * (1 + scale))
        )
    assert math.hypot(*budget.values()) == pytest.approx(np.std(diameters), rel=0.05)


def test_each_part_of_the_budget_on_a_lever_with_a_closed_form():
    """With no offset and no tilt, D = 2 j tan(atan(t / G) / 4 + phi), so dD/dt is known at both heights."""
    lever = Lever(throw=2.0, hinge_distance=0.04, hinge_offset=0.0, rest_angle=0.2)
    phi = np.arctan(np.array([0.3, 0.9]) / 2.0) / 4 + 0.1
    per_angle = 2 * 0.04 / np.cos(phi) ** 2
    turn = 2.0 / (2.0**2 + np.array([0.3, 0.9]) ** 2) / 4
    sizes = {"caliper": 1e-5, "mirror_level": 0.01, "scale": 0.002}
    expected = {
        "caliper": 1e-5 * per_angle[1] / per_angle[0],
        "mirror_level": 0.01 * per_angle[1] * (turn[0] - turn[1]),
        "scale": 0.002 * 0.6 * per_angle[1] * turn[1],
    }
    assert error_budget(lever, caliper_height=0.3, height=0.9, uncertainties=sizes) == pytest.approx(
        expected, rel=1e-4
    )
