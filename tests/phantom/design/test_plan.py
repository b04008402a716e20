import json
from pathlib import Path

import numpy as np
import pytest

from models.coil import ldc, tank
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.description.schema import load_phantom
from phantom.design.plan import design_phantom
from phantom.design.search import wall_choices, wind
from phantom.design.spread import casting_spread
from phantom.design.target import Target, Tolerances, Workshop

RADIAL = Target(lumen=3e-3, wave_speed=8)


@pytest.fixture(scope="module")
def design():
    return design_phantom(RADIAL)


def test_the_saved_phantom_meets_the_target_and_suits_the_ldc(design, tmp_path):
    design.phantom.save(tmp_path / "phantom.toml")
    phantom, summary = load_phantom(tmp_path / "phantom.toml"), design.summary()
    areas = phantom.lumen(phantom.relaxed_diameter(np.array([99, 100, 101]) * MMHG)) ** 2
    assert np.sqrt(areas[1] * 2 * MMHG / (998.2 * np.ptp(areas))) == pytest.approx(8, rel=1e-3)
    frequency = tank.resonant_frequency(
        inductance=phantom.inductance(phantom.tube.diameter), capacitance=phantom.tank.capacitance
    )
    assert frequency / 1e6 == pytest.approx(summary["predicted"]["frequency_mhz"], rel=1e-5)
    settings = summary["ldc"]
    reference = 40e6 / settings["reference_divider"]
    assert frequency / settings["input_divider"] < reference / 4
    assert 1 / ldc.conversion_time(rcount=settings["rcount"], reference=reference) == pytest.approx(
        300, rel=1e-3
    )
    assert summary["tank"]["parallel_resistance_ohm"] > 1e3
    assert 1.2 <= settings["amplitude_v"] <= 1.8


@pytest.mark.parametrize(
    ("target", "workshop"),
    [
        (Target(lumen=8e-3, distension=0.06), Workshop(material="dragon-skin-20")),
        (
            Target(lumen=2e-3, excursion=0.2e-3, low=0, high=60 * MMHG),
            Workshop(modulus=150e3, c20=1e3, slack=True),
        ),
    ],
)
def test_a_distension_is_met(target, workshop):
    phantom = wind(target, workshop, wall_choices(target, workshop)[0]).phantom("test")
    low, high = phantom.lumen(phantom.relaxed_diameter([target.low, target.high]))
    assert high - low == pytest.approx(target.excursion or target.distension * low, rel=2e-3)


def test_a_thin_wall_comes_out_as_moens_korteweg_would_have_it():
    workshop = Workshop(modulus=30e6, slack=True, min_thickness=0.05e-3)
    thickness = wall_choices(Target(lumen=0.02, wave_speed=20, low=0, high=1), workshop)[0].thickness
    assert thickness == pytest.approx(0.75 * 20**2 * 0.02 * 998.2 / 30e6, rel=0.04)


def test_the_spread_is_the_causes_in_quadrature(design):
    for key in ("wave_speed_m_per_s", "frequency_mhz"):
        summed = np.linalg.norm([effects[key] for effects in design.spread.by_cause.values()])
        assert np.ptp(design.spread.figures[key]) / 2 == pytest.approx(summed, rel=0.07)
    assert design.spread.by_cause["modulus"]["frequency_mhz"] == 0


def test_castings_that_would_balloon_are_counted():
    target, workshop = Target(lumen=3e-3, distension=0.15), Workshop(modulus=150e3, slack=True, helices=2)
    casting = wind(target, workshop, wall_choices(target, workshop)[0])
    assert 0.02 < casting_spread(casting, Tolerances(modulus=0.6)).failed < 0.3


def test_what_is_out_of_reach_is_said_with_the_reach():
    with pytest.raises(InputError, match=r"80 m/s is out of reach.* give \S+ to \S+ m/s"):
        wall_choices(Target(lumen=3e-3, wave_speed=80), Workshop(material="sylgard-184"))
    with pytest.raises(InputError, match="would all balloon"):
        wall_choices(RADIAL, Workshop(material="ecoflex-00-10", slack=True))


def test_the_version_1_summary_keeps_its_keys(design):
    stored, summary = (
        json.loads((Path(__file__).parents[2] / "samples" / "design-v1.json").read_text()),
        design.summary(),
    )
    assert set(stored) <= set(summary)
    assert all(set(part) <= set(summary[key]) for key, part in stored.items() if isinstance(part, dict))
