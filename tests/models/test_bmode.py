import numpy as np
import pytest

from models.bmode import Acoustic, Probe, Section, echo_of, lateral_width, two_way

ECOFLEX, WATER, AIR = Acoustic(970, 1070), Acoustic(1482.38, 998.2), Acoustic(343.2, 1.204)
TUBE = Section([ECOFLEX], [], ECOFLEX, WATER, 8.1e-3, 1.5e-3, 3.1e-3)


def test_shown_depths_are_sums_of_travel_times():
    shown = 1e3 * TUBE.shown_depth(0, [5e-3, 6.6e-3, 9.6e-3])
    assert np.diff(shown, prepend=0) == pytest.approx([7.938144, 2.540206, 3.116610], abs=1e-6)
    layered = TUBE._replace(layers=[ECOFLEX, Acoustic(1450, 900)], bounds=[1e-3])
    assert 1e3 * layered.shown_depth(0, 5e-3) == pytest.approx(5.835905, abs=1e-6)
    # At 0.9 mm from the axis, the beam crosses 2.4 mm of water.
    assert 1e3 * TUBE.shown_depth(0.9e-3, 12e-3) == pytest.approx(1540 * (9.6 / 970 + 2.4 / 1482.38))


def test_echoes_of_water_and_air():
    assert [echo_of(ECOFLEX, inside) for inside in (WATER, AIR)] == pytest.approx(
        [0.175488, -0.999204], abs=1e-6
    )
    assert two_way(ECOFLEX, WATER, 0.0) == pytest.approx(1 - 0.175488**2)
    assert TUBE._replace(lumen=AIR).round_trip(0, 9e-3) == pytest.approx(1 - 0.999204**2, rel=1e-3)


def test_the_lumens_sides_cast_shadows_beyond_the_critical_angle():
    edge = 1.5e-3 * np.sin(np.radians(40.8706))
    left = TUBE.round_trip([0, 0.99 * edge, 1.01 * edge, 1.49e-3, 1.51e-3], 12e-3)
    assert left[[0, 2, 3, 4]] == pytest.approx([(1 - 0.175488**2) ** 2, 0, 0, 1]) and left[1] > 0.05


def test_an_echo_is_attenuated_both_ways():
    lossy = TUBE._replace(layers=[ECOFLEX._replace(loss=500)])
    assert 20 * np.log10(lossy.round_trip(0, 4e-3)) == pytest.approx(-4)


@pytest.mark.parametrize(
    ("speed", "assumed", "pymust"), [(1540, 1540, 0.42), (970, 970, 0.30), (970, 1540, 3.42)]
)
def test_a_point_is_about_as_wide_as_pymust_draws_it(speed, assumed, pymust):
    width = lateral_width(Probe(7.6e6, 1.8), shown=8e-3 * assumed / speed, speed=speed, assumed=assumed)
    assert 1e3 * width == pytest.approx(pymust, rel=0.15)
