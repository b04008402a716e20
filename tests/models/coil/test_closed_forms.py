import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.checks import DomainError
from models.coil import braid, rings, solenoid, tank, wire
from models.constants import MU_0


@pytest.mark.parametrize(
    ("diameter", "length", "degrees", "wire_mm", "turns", "nh", "nh_per_mm_of_radius"),
    [
        (6.2e-3, 0.090, 25, 99.304, 2.15463, 125.247, 80.805),
        (6.8e-3, 0.058, 23, 63.009, 1.15245, 66.882, 39.343),
        (5.3e-3, 0.100, 18, 105.146, 1.95142, 67.567, 50.994),
        (7.2e-3, 0.075, 25, 82.753, 1.54615, 104.373, 57.985),
    ],
)
def test_published_tubes(diameter, length, degrees, wire_mm, turns, nh, nh_per_mm_of_radius):
    angle = np.radians(degrees)
    assert solenoid.wire_length(length=length, angle=angle) * 1e3 == pytest.approx(wire_mm, abs=5e-4)
    one = solenoid.turns_per_helix(diameter=diameter, length=length, angle=angle)
    assert one == pytest.approx(turns, abs=5e-6)
    coil = {"diameter": diameter, "length": length, "turns": 8 * one}
    assert solenoid.inductance(**coil) * 1e9 == pytest.approx(nh, abs=5e-4)
    assert 2 * solenoid.sensitivity(**coil) * 1e6 == pytest.approx(nh_per_mm_of_radius, abs=5e-4)


@given(st.floats(1e-3, 0.05), st.floats(0.5, 2), st.floats(1, 500))
def test_the_solenoids_inverse_gives_the_diameter_back(relaxed, stretch, turns):
    change = np.diff(solenoid.inductance(diameter=[relaxed, relaxed * stretch], length=0.1, turns=turns))
    found = solenoid.diameter_from_inductance(
        change=change, relaxed_diameter=relaxed, length=0.1, turns=turns
    )
    assert found == pytest.approx(relaxed * stretch)


def test_a_change_below_the_whole_inductance_has_no_diameter():
    assert np.isnan(
        solenoid.diameter_from_inductance(change=-1, relaxed_diameter=0.006, length=0.1, turns=17)
    )


def test_rings_and_sheets():
    assert rings.mutual_inductance(first=0.01, second=0.01, distance=0.005) * 1e9 == pytest.approx(
        11.126109, abs=5e-7
    )
    assert rings.mutual_inductance(first=0.25, second=0.2, distance=0.1) * 1e9 == pytest.approx(
        248.78736, abs=5e-6
    )
    ring = {"radius": 0.01, "wire_radius": 0.2e-3}
    assert rings.ring_inductance(**ring, uniform=True) * 1e9 == pytest.approx(53.2998, abs=5e-5)
    assert rings.ring_inductance(**ring) * 1e9 == pytest.approx(50.1582, abs=5e-5)
    assert rings.nagaoka_factor(diameter=[1, 0.1], length=1) == pytest.approx([0.688423, 0.958807], abs=5e-7)


def test_distant_rings_are_dipoles():
    found = rings.mutual_inductance(first=1e-3, second=2e-3, distance=100.0)
    assert found / (MU_0 * np.pi * (1e-3 * 2e-3) ** 2 / (2 * 100.0**3)) == pytest.approx(1)


def test_rings_that_coincide_are_refused():
    with pytest.raises(DomainError, match="gap between the rings"):
        rings.mutual_inductance(first=1, second=1, distance=0)


def test_tank_and_codes():
    frequency = tank.resonant_frequency(inductance=747e-9, capacitance=680e-12)
    assert frequency == pytest.approx(7.061637e6, abs=0.5)
    assert tank.code_from_frequency(frequency=frequency, clock=40e6) == 47389842
    read = tank.frequency_from_code(
        code=[46976205, 52345000], clock=40e6, input_divider=2, reference_divider=2
    )
    assert read == pytest.approx([7000000.030, 7800012.827], abs=5e-4)
    found = tank.inductance_from_frequency(frequency=read, capacitance=330e-12)
    assert found * 1e6 == pytest.approx([1.566499, 1.261641], abs=5e-7)


def test_the_offset_register_is_subtracted_from_the_result():
    """On a 40 MHz clock 7.5 MHz is 3/16 of full scale, and an offset of 0x2000 takes 2/16 off."""
    assert tank.code_from_frequency(frequency=7.5e6, clock=40e6, offset=0x2000) == 0x1000000
    assert tank.frequency_from_code(code=0x1000000, clock=40e6, offset=0x2000) == 7.5e6


def test_each_divider_scales_its_own_side():
    dividers = {"clock": 40e6, "input_divider": 2, "reference_divider": 5}
    assert tank.code_from_frequency(frequency=1e6, **dividers) == 0x1000000  # 0.5 MHz against 8 MHz
    assert tank.frequency_from_code(code=0x1000000, **dividers) == 1e6


def test_a_wire_cannot_be_wound_at_a_right_angle_but_may_come_close():
    assert solenoid.wire_length(length=1, angle=np.arccos(0.01)) == pytest.approx(100)
    with pytest.raises(DomainError, match="angle"):
        solenoid.wire_length(length=1, angle=np.pi / 2)


def test_error_words_are_not_frequencies():
    assert np.isnan(tank.frequency_from_code(code=[0, 0xFFFFFFF, 0x12CCCCCD, np.nan], clock=40e6)).all()


def test_q_and_rp_match_the_circuits_own_impedance():
    parts = {"inductance": 747e-9, "capacitance": 680e-12, "resistance": 0.5}
    angular = 2 * np.pi * np.linspace(6.8e6, 7.3e6, 50_001)
    impedance = abs(1 / (1 / (0.5 + 1j * angular * 747e-9) + 1j * angular * 680e-12))
    band = np.ptp(angular[impedance > impedance.max() / np.sqrt(2)])
    assert tank.parallel_resistance(**parts) == pytest.approx(impedance.max(), rel=1e-3)
    assert tank.quality_factor(**parts) == pytest.approx(angular[impedance.argmax()] / band, rel=1e-3)


def test_resistance_runs_from_the_whole_section_to_the_skin():
    depth = wire.skin_depth(frequency=7e6)
    assert depth == pytest.approx(24.66e-6, abs=5e-9)
    steady, fast = wire.resistance(length=3, radius=1e-3, frequency=[1, 7e6])
    assert steady == pytest.approx(3 * wire.COPPER / (np.pi * 1e-6))
    assert fast / steady == pytest.approx(1e-3 / (2 * depth) + 1 / 4, rel=1e-3)


def test_a_lone_magnetic_wire_adds_its_internal_inductance():
    added = wire.magnetic_inductance(length=3, radius=1e-4, pitch=1e3, permeability=41)
    assert added * 1e9 == pytest.approx(3 * 40 * 50)  # 50 nH a metre for each unit of permeability


def test_close_magnetic_turns_are_a_row_of_dipoles():
    """Each cylinder is magnetized by the coil's field and by all its neighbours, which are summed here."""
    radius, pitch, contrast = 0.3e-3, 1e-3, (41 - 1) / (41 + 1)
    field = 0.5 / pitch  # A/m for one ampere: half of that inside the coil
    neighbours = 2 * np.sum(1 / (2 * np.pi * (pitch * np.arange(1, 1e6)) ** 2))
    polarizability = 2 * np.pi * radius**2 * contrast
    moment = polarizability * field / (1 - polarizability * neighbours)
    added = wire.magnetic_inductance(length=3, radius=radius, pitch=pitch, permeability=41)
    assert added * 1e9 - 3 * 40 * 50 == pytest.approx(3 * MU_0 * moment * field * 1e9, rel=1e-5)


def test_leads_carry_a_wave_at_the_speed_of_light():
    leads = wire.twin_leads(length=2, spacing=0.02, radius=1e-4)
    assert 2 / np.sqrt(leads.inductance * leads.capacitance) == pytest.approx(299_792_458)
    assert leads.inductance * 1e9 == pytest.approx(2 * 400 * np.log(200), rel=1e-4)
    with pytest.raises(DomainError, match="one wire diameter"):
        wire.twin_leads(length=1, spacing=1e-4, radius=1e-4)


@given(st.floats(0.1, 0.9), st.floats(0.5, 1.25))
def test_a_free_braid_keeps_its_wires_length(angle, hoop):
    along = braid.axial_stretch(hoop_stretch=hoop, angle=angle)
    assert np.hypot(along, hoop * np.tan(angle)) == pytest.approx(1 / np.cos(angle))


def test_a_braid_cannot_outgrow_its_wire():
    with pytest.raises(DomainError, match="too short"):
        braid.axial_stretch(hoop_stretch=2.1, angle=np.radians(30))
