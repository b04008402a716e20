import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

from models.duct import (
    Duct,
    Leak,
    Pinch,
    air_speed,
    attenuation,
    input_impedance,
    input_reflection,
    plane_wave_limit,
)
from tests.support import other_duct

TUBE = Duct(1.5e-3, 1.6e-3, 0.3)


def test_speed_loss_and_the_limit_of_plane_waves():
    assert 0.6 / air_speed(293.15) == pytest.approx(1.748252e-3, rel=1e-4)
    assert plane_wave_limit(1.5e-3) == pytest.approx(67047, rel=1e-4)
    assert 8.685890 * attenuation([1e3, 40e3], 1.5e-3) == pytest.approx([5.4074, 34.199], rel=1e-4)


@pytest.mark.parametrize(
    ("tube", "peaks"),
    [
        (TUBE, [267.06, 824.06, 1385.19]),
        (TUBE._replace(closed=True), [546.31, 1107.67, 1671.51]),
        (TUBE._replace(closed=True, faults=[Leak(0.1, 0.25e-3)]), [283.57, 607.87, 1136.46]),
    ],
)
def test_the_first_resonances(tube, peaks):
    hertz = np.arange(100, 1700, 0.02)
    assert hertz[find_peaks(np.abs(input_impedance(hertz, tube)))[0]][:3] == pytest.approx(peaks, abs=0.1)


def test_a_pinhole_agrees_with_the_bessel_solution_only_with_its_friction():
    hertz = np.linspace(200, 5000, 200)
    exact = other_duct.impedance(hertz, 1.5e-3, 0.3, True, [("leak", 0.1, 0.15e-3)], wall=1.6e-3)
    errors = [
        np.abs(
            input_reflection(hertz, TUBE._replace(closed=True, faults=[leak])) - (exact - 1) / (exact + 1)
        ).max()
        for leak in (Leak(0.1, 0.15e-3, 1.0), Leak(0.1, 0.15e-3, 0.0))
    ]
    assert errors[0] < 0.05 < 0.15 < errors[1]


def test_a_pinch_that_shuts_the_tube_is_a_closed_end_and_an_open_one_is_nothing():
    hertz = np.linspace(200, 5000, 50)
    shut, wide = (
        input_reflection(hertz, TUBE._replace(faults=[Pinch(0.11, area, 0.02)])) for area in (1e-7, 1.0)
    )
    assert shut == pytest.approx(input_reflection(hertz, TUBE._replace(length=0.1, closed=True)), abs=1e-4)
    assert wide == pytest.approx(input_reflection(hertz, TUBE))


@given(st.floats(0.01, 0.14), st.floats(1e-5, 1.5e-3), st.floats(0.01, 4), st.booleans())
def test_no_tube_returns_more_than_it_is_given(place, radius, area, closed):
    tube = TUBE._replace(closed=closed, faults=[Leak(place, radius, 1.0), Pinch(0.2, area)])
    assert np.abs(input_reflection(np.linspace(50, 2e4, 100), tube)).max() < 1
