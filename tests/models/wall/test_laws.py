import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from models.checks import DomainError
from models.constants import MMHG
from models.wall import lame, langewouters, section, thin
from models.wall.rubber import Rubber
from models.wall.thick import Balloons, Braid, ThickTube
from models.waves.speed import moens_korteweg

ECOFLEX = ThickTube(3e-3, 1.6e-3, Rubber(50e3))


def test_the_neo_hookean_check_values():
    radii = ECOFLEX.lumen_diameter(np.array([10, 30, 60]) * MMHG) / 2e-3
    assert radii == pytest.approx([1.584347, 1.800979, 2.380079], abs=5e-7)
    assert ECOFLEX.limit / MMHG == pytest.approx(90.7496, abs=5e-5)


def test_a_ballooning_tube_says_so_with_its_limit():
    with pytest.raises(Balloons, match=r"balloon at 91 mmHg: its limit is 90\.7496 mmHg"):
        ECOFLEX.outer_diameter(np.array([0, np.nan, 91]) * MMHG)


def test_a_softening_rubber_balloons_at_its_pressures_peak():
    tube = ThickTube(3e-3, 1e-3, Rubber(100e3, c20=-1e3))
    assert tube.limit == pytest.approx(tube.pressure(np.linspace(5e-3, 12e-3, 2000)).max(), rel=2e-3)
    with pytest.raises(Balloons):
        tube.outer_diameter(1.01 * tube.limit)


def test_a_bad_sample_stays_bad():
    tube = ThickTube(3e-3, 1e-3, Rubber(100e3), Braid(0.4))
    assert np.isnan(tube.lumen_diameter([0, np.nan])).tolist() == [False, True]


def test_thick_walls_become_thin():
    size = {"thickness": 3e-7, "modulus": 400e3}
    plain = thin.compliance(diameter=3e-3, **size)
    assert lame.free_compliance(lumen=3e-3, **size) == pytest.approx(plain, rel=1e-3)
    assert lame.compliance(lumen=3e-3, **size) == pytest.approx(0.75 * plain, rel=1e-3)
    tethered = moens_korteweg(diameter=3e-3, density=1060, poisson=0.5, thickness=3e-6, modulus=400e6)
    assert ThickTube(3e-3, 3e-6, Rubber(400e6)).wave_speed(0, 1060) == pytest.approx(tethered, rel=2e-3)


@given(st.floats(0.02, 2), st.floats(0, 0.1))
def test_large_strain_starts_as_lame(share, c20):
    tube = ThickTube(3e-3, 3e-3 * share, Rubber(1e5, c20 * 1e5))
    assert tube.lumen_compliance(0) / lame.compliance(
        lumen=3e-3, thickness=tube.thickness, modulus=1e5
    ) == pytest.approx(1, rel=1e-4)


def test_tissue_of_the_walls_own_rubber_is_a_thicker_wall():
    layered = lame.compliance(
        lumen=3e-3, thickness=1e-3, modulus=1e5, tissue_modulus=1e5, tissue_thickness=2e-3
    )
    assert layered / lame.compliance(lumen=3e-3, thickness=3e-3, modulus=1e5) == pytest.approx(1)
    hole = lame.compliance(lumen=3e-3, thickness=1e-3, modulus=1e5, tissue_modulus=1e5)
    assert hole / (3e-3 / (2 * 1e5 / 3)) == pytest.approx(1)


@given(
    st.floats(0.05, 1),
    st.floats(0, 0.05),
    st.sampled_from([None, Braid(0.3), Braid(0.8), Braid(0.4, 30.0)]),
    st.floats(-0.1, 0.3),
)
def test_diameter_and_pressure_are_inverses(share, c20, braid, load):
    tube = ThickTube(3e-3, 3e-3 * share, Rubber(1e5, c20 * 1e5), braid)
    pressure = load * share * 5e4
    assert tube.pressure(tube.outer_diameter(pressure)) == pytest.approx(pressure, rel=1e-4, abs=1e-3)


def test_a_free_braid_balances_the_forces_on_the_wall():
    """The model uses energy. Here the rubber's stresses and the wires' tension must balance instead."""
    tube = ThickTube(3e-3, 1e-3, Rubber(90e3), Braid(np.radians(30)))
    outer, shear = 3e-3, 30e3
    along, inner = float(tube.axial_stretch(2 * outer)), float(tube.lumen_at(2 * outer)) / 2

    def stresses(radius):  # hoop and axial, each less the radial
        hoop = radius**2 / (1.5e-3**2 + along * (radius**2 - inner**2))
        radial = 1 / (hoop * along**2)
        return shear * (hoop - radial), shear * (along**2 - radial)

    rubber = quad(lambda r: stresses(r)[0] / r, inner, outer)[0]
    pull = np.pi * quad(lambda r: (2 * stresses(r)[1] - stresses(r)[0]) * r, inner, outer)[0]
    sine = 1.2 * np.sin(np.radians(30))
    # The braid presses with q and pulls along the axis with 2 pi b^2 q / tan^2, against q on the closed end.
    squeeze = pull / (np.pi * outer**2 * (1 - 2 * (1 - sine**2) / sine**2))
    assert tube.pressure(2 * outer) == pytest.approx(rubber + squeeze, rel=1e-9)


def test_a_free_braid_stops_at_its_locking_angle():
    tube = ThickTube(3e-3, 1.6e-3, Rubber(50e3), Braid(np.radians(25)))
    assert tube.limit == np.inf
    sine = tube.outer_diameter(3000 * MMHG) / tube.outer * np.sin(np.radians(25))
    assert 53 < np.degrees(np.arcsin(sine)) < 54.74
    with pytest.raises(DomainError, match="locks"):
        Braid(np.radians(60))


def test_held_wires_add_their_hoop_tension():
    held = ThickTube(3e-3, 1.6e-3, Rubber(50e3), Braid(0.5, stiffness=100.0))
    angle = np.arctan(1.1 * np.tan(0.5))
    tension = 100 * (np.cos(0.5) / np.cos(angle) - 1)
    radius = 1.1 * held.outer / 2
    added = held.pressure(2 * radius) - ECOFLEX.pressure(2 * radius)
    assert added == pytest.approx(tension * np.sin(angle) * np.tan(angle) / (2 * np.pi * radius**2))


def test_the_thin_wall_and_its_apparent_modulus():
    slope = thin.compliance(diameter=3e-3, thickness=0.4e-3, modulus=400e3)
    assert thin.apparent_modulus(diameter=3e-3, thickness=0.4e-3, slope=slope) == pytest.approx(400e3)
    with pytest.raises(DomainError, match="thickness must be positive and finite, got -1 m"):
        thin.compliance(diameter=3e-3, thickness=[1, -1], modulus=400e3)


def test_the_section_ties_the_two_diameters():
    area = section.wall_area(outer=5, lumen=3)
    assert section.outer_diameter(lumen=3, area=area) == pytest.approx(5)
    assert section.lumen_diameter(outer=[5, 3.9], area=area) == pytest.approx([3, np.nan], nan_ok=True)


def test_hughes_wall_is_the_integral_of_a_compliance_that_falls():
    growth = quad(lambda load: 3e-3**2 / (2 * 400e3 * np.exp(1.3e-4 * load) * 0.4e-3), 0, 12e3)[0]
    found = thin.inflated_diameter(
        pressure=12e3, diameter=3e-3, thickness=0.4e-3, modulus=400e3, stiffening=1.3e-4
    )
    assert found == pytest.approx(3e-3 + growth)


def test_yeohs_stress_is_the_slope_of_its_energy():
    def energy(stretch):
        excess = stretch**2 + 2 / stretch - 3
        return 10e3 * excess - 2e3 * excess**2 + 500 * excess**3

    slope = (energy(1.8 + 1e-6) - energy(1.8 - 1e-6)) / 2e-6
    assert Rubber(60e3, c20=-2e3, c30=500).tensile_stress(1.8) == pytest.approx(slope)


def test_langewouters_law_at_its_peak_and_one_width_to_either_side():
    artery = {"pressure": [1e3, 5e3, 9e3], "max_area": 8e-6, "peak_pressure": 5e3, "width": 4e3}
    assert langewouters.area(**artery) * 1e6 == pytest.approx([2, 4, 6])
    assert langewouters.compliance(**artery) * 1e9 == pytest.approx(np.array([1, 2, 1]) / np.pi)


def test_a_free_thick_tube_follows_hookes_law_at_its_bore():
    hoop, radial = (2.5**2 + 1.5**2) / (2.5**2 - 1.5**2), -1  # Lamé's stresses there, per pascal
    found = lame.free_compliance(lumen=3e-3, thickness=1e-3, modulus=1e5)
    assert found * 1e9 == pytest.approx(3e-3 * (hoop - 0.5 * radial) / 1e5 * 1e9)


def test_the_wave_speed_is_that_of_the_loaded_lumen():
    outer = np.array([7e-3 - 1e-8, 7e-3 + 1e-8])
    areas = outer**2 - (6.2e-3**2 - 3e-3**2)  # over pi / 4
    pressures = ECOFLEX.pressure(outer)
    speed = np.sqrt(areas.mean() * np.ptp(pressures) / (1060 * np.ptp(areas)))
    assert ECOFLEX.wave_speed(pressures.mean(), 1060) == pytest.approx(speed, rel=1e-4)


def test_a_softening_rubber_collapses_beyond_the_suction_that_it_holds():
    tube = ThickTube(3e-3, 0.1e-3, Rubber(100e3, c20=-8e3))
    deepest = tube.pressure(np.linspace(1.9e-3, 3.2e-3, 2000)).min()
    assert tube.pressure(tube.outer_diameter(0.9 * deepest)) == pytest.approx(0.9 * deepest, rel=1e-4)
    with pytest.raises(DomainError, match="collapses"):
        tube.outer_diameter(1.01 * deepest)
