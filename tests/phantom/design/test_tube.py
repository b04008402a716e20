"""Each figure of a tube and of a casting, against closed forms that share no code with the models."""

import numpy as np
import pytest

from phantom.description.schema import Coil, Wall
from phantom.design.casting import Casting
from phantom.design.target import Target, Workshop
from phantom.design.tube import predict_tube

MMHG = 133.322387415
SIZE = {"lumen": 3e-3, "thickness": 1e-3, "density": 1000.0, "modulus": 400e3}


def rubber_pressure(lumen):
    """What holds the neo-Hookean tube of SIZE at a `lumen` [mm], in Pa. Its relaxed diameters are 3 and 5 mm."""
    inside, outside = lumen / 3, np.sqrt(lumen**2 + 16) / 5
    return 400e3 / 3 * (np.log(inside / outside) + (outside**-2 - inside**-2) / 2)


def rubber_compliance(lumen):
    """The same tube's dD/dP [mm/Pa]."""
    return 2e-5 / (rubber_pressure(lumen + 1e-5) - rubber_pressure(lumen - 1e-5))


@pytest.mark.parametrize(
    ("model", "ends", "compliance"),  # mm/Pa
    [
        ("thin", "free", 3**2 / (2 * 400e3 * 1)),
        ("thin", "fixed", 0.75 * 3**2 / (2 * 400e3 * 1)),
        ("lame", "free", 3 * (34 / 16 + 0.5) / 400e3),
        ("lame", "fixed", 3 * 1.5 * 25 / 16 / 400e3),
    ],
)
def test_a_small_strain_wall_takes_its_modulus_at_the_relaxed_lumen(model, ends, compliance):
    found = predict_tube(**SIZE, pressure=10e3, model=model, ends=ends)
    lumen = 3 + compliance * 10e3
    expected = {
        "diameter_mm": lumen,
        "outer_diameter_mm": np.sqrt(lumen**2 + 16),
        "compliance_um_per_mmhg": compliance * 1e3 * MMHG,
        "distensibility_per_mmhg": 2 * compliance / lumen * MMHG,
        "wave_speed_m_per_s": np.sqrt(3 / (2 * 1000 * compliance)),
        "pressure_mmhg": 75.00616,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_hughes_wave_speed_grows_with_half_the_exponent():
    found = predict_tube(**SIZE, pressure=10e3, model="hughes", stiffening=1e-4)
    assert found["wave_speed_m_per_s"] == pytest.approx(np.sqrt(400 / 3) * np.exp(0.5))


def test_a_rubber_wall_is_judged_at_its_loaded_lumen():
    found = predict_tube(**SIZE, pressure=rubber_pressure(3.6), model="neo-hookean")
    distensibility = 2 * rubber_compliance(3.6) / 3.6
    expected = {
        "diameter_mm": 3.6,
        "distensibility_per_mmhg": distensibility * MMHG,
        "wave_speed_m_per_s": (1000 * distensibility) ** -0.5,
        "balloon_limit_mmhg": 400e3 / 3 * np.log(5 / 3) / MMHG,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-5)


def test_a_free_braid_shortens_by_what_its_wire_demands():
    found = predict_tube(**SIZE, pressure=20e3, model="braided", angle=np.radians(30))
    sine = found["outer_diameter_mm"] / 5 * 0.5
    assert found["shortening_percent"] == pytest.approx(100 * (1 - np.sqrt((1 - sine**2) / 0.75)))
    assert found["shortening_percent"] > 1


def test_a_casting_parts_the_lumens_figures_from_the_outer_ones():
    middle, low = rubber_pressure(3.6), rubber_pressure(3.3)
    lumens = np.linspace(3, 5, 20_001)
    widest = np.interp(2 * middle - low, rubber_pressure(lumens), lumens)
    found = Casting(
        target=Target(lumen=3e-3, low=low, high=2 * middle - low, wave_speed=8, density=1000),
        workshop=Workshop(slack=True),
        lumen=3e-3,
        thickness=1e-3,
        wall=Wall(law="neo-hookean", modulus=400e3),
        coil=Coil(model="solenoid", helices=8, angle=np.radians(25)),
        capacitor=680e-12,
    ).figures()
    outer = np.sqrt(3.6**2 + 16)
    outer_compliance = rubber_compliance(3.6) * 3.6 / outer
    turns = 8 * 0.09 * np.tan(np.radians(25)) / (np.pi * 5e-3)
    nanohenries = 1e2 * np.pi**2 * turns**2 * 5e-3**2 / 0.09
    expected = {
        "wave_speed_m_per_s": np.sqrt(3.6 / (2000 * rubber_compliance(3.6))),
        "distension_percent": 100 * (widest / 3.3 - 1),
        "excursion_mm": widest - 3.3,
        "loaded_lumen_mm": 3.6,
        "outer_compliance_um_per_mmhg": outer_compliance * 1e3 * MMHG,
        "outer_wave_speed_m_per_s": np.sqrt(outer / (2000 * outer_compliance)),
        "sensitivity_nh_per_mm": 2 * nanohenries / 5,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-4)
