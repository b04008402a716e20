"""The wall's reported numbers against closed forms."""

import numpy as np
import pytest

from phantom.characterization.pipeline import characterize
from phantom.description.schema import load_phantom
from phantom.io.recordings.channels import NO_CLOCK
from tests.support.other_bench import MMHG, recording
from tests.support.rough_bench import lagged

WALLS = {
    "S-shaped": (lambda p: 8e-3 * np.sqrt(0.5 + np.arctan((p - 40) / 25) / np.pi), 180, (20, 60, 100)),
    "sharply stiffening": (lambda p: 4.4e-3 + 7e-6 * p + 6e-4 * (1 - np.exp(-p / 2)), 24, (4, 9, 15)),
    "ballooning": (lambda p: 6e-3 / (1 - p / 300), 150, (30, 100, 130)),
}


def table(pressure, diameter):
    return recording(np.arange(len(pressure)), pressure=pressure * MMHG, diameter=diameter).assign_attrs(
        {NO_CLOCK: 1}
    )


@pytest.mark.parametrize("wall", WALLS)
def test_a_noisy_table_gives_the_compliance_with_intervals_that_hold(wall):
    law, top, pressures = WALLS[wall]
    loads, errors, hits = np.linspace(0, top, 19), [], []
    for seed in range(6):
        sizes = law(loads) + np.random.default_rng(seed).normal(0, 3e-4 * np.ptp(law(loads)), len(loads))
        for pressure in pressures:
            found = characterize(table(loads, sizes), at_pressure=pressure * MMHG).summary()["wall"]
            truth = (law(pressure + 0.01) - law(pressure - 0.01)) / 0.02 * 1e6
            errors.append(found["compliance_um_per_mmhg"] / truth - 1)
            hits.append(
                found["compliance_um_per_mmhg_ci95"][0] < truth < found["compliance_um_per_mmhg_ci95"][1]
            )
    assert np.abs(errors).max() < 0.05
    assert np.mean(hits) > 0.8


def test_every_property_of_a_straight_wall_by_hand():
    loads = np.linspace(0, 160, 17)
    result = characterize(
        table(loads, 6.2e-3 + 5e-6 * loads), phantom="tube-1", at_pressure=100 * MMHG, density=1000
    )
    found = result.summary()["wall"]
    # At 100 mmHg the tube is 6.7 mm wide. Its wall of 1.6 mm has the section of 6.2² - 3² = 29.44 mm² × π / 4.
    lumen = np.sqrt((6.2 + 0.005 * np.array([50, 80, 90, 100, 110, 120, 150])) ** 2 - 29.44)
    assert load_phantom("tube-1").tube.thickness == 1.6e-3
    expected = {
        "diameter_mm": 6.2,
        "compliance_um_per_mmhg": 5.0,
        "distensibility_percent_per_mmhg": 2 * 5 / 6700 * 100,
        "wave_speed_m_per_s": np.sqrt(6700 / (2 * 1000 * 5) * 133.322),
        "lumen_wave_speed_m_per_s": np.sqrt(lumen[3] ** 2 / (2 * 1000 * 6.7 * 0.005) * 133.322),
        "apparent_modulus_kpa": 6.2**2 / (2 * 1.6 * 0.005) * 0.133322,
        "peterson_modulus_kpa": 6700 / 5 * 0.133322,
        "stiffness_index_beta": 13.4,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    graft = [(lumen[high] / lumen[low] - 1) / 40 * 1e4 for low, high in ((0, 2), (1, 5), (4, 6))]
    assert [each["percent_per_100_mmhg"] for each in found["graft_compliance"]] == pytest.approx(
        graft, rel=1e-3
    )
    assert [point["compliance_um_per_mmhg"] for point in found["curve"]] == pytest.approx(
        [5.0] * 25, rel=1e-3
    )


def test_nothing_is_quoted_beyond_the_measured_pressures():
    loads = np.linspace(0, 100, 11)
    found = characterize(
        table(loads, 6.2e-3 + 5e-6 * loads), phantom="tube-1", at_pressure=140 * MMHG
    ).summary()
    assert found["wall"]["compliance_um_per_mmhg"] is None
    assert [(each["from_mmhg"], each["to_mmhg"]) for each in found["wall"]["graft_compliance"]] == [(50, 90)]
    assert any("--at-pressure" in warning for warning in found["warnings"])


def test_storage_and_loss_stiffness_of_a_standard_linear_solid():
    time = np.arange(0, 90, 0.005)
    frequency = np.array([0.25, 1.0, 3.0])
    pressure = 80 + 20 * np.sin(2 * np.pi * np.cumsum(frequency[(time // 30).astype(int)]) * 0.005)
    diameter = 6e-3 + 4e-6 * (0.75 * pressure + 0.25 * lagged(pressure, 0.3, 0.005))
    diameter += np.random.default_rng(0).normal(0, 3e-7, len(time))
    found = characterize(recording(time, pressure=pressure * MMHG, diameter=diameter)).summary()["wall"]
    expected = 250 / (0.75 + 0.25 / (1 + 2j * np.pi * frequency * 0.3))
    rows = found["dynamic_stiffness"]
    assert [row["frequency_hz"] for row in rows] == pytest.approx(frequency, rel=0.02)
    assert [row["storage_mmhg_per_mm"] for row in rows] == pytest.approx(expected.real, rel=0.01)
    assert [row["loss_mmhg_per_mm"] for row in rows] == pytest.approx(expected.imag, rel=0.05)


@pytest.mark.parametrize(
    ("name", "pressure", "compliance"),
    [
        ("artery_table", 100, 8.06),
        ("artery_cycles", 112, 5.85),
        ("stiffening_table", 5, 31.6),
        ("dropout", 100, 4.0),
    ],
)
def test_another_authors_walls(hard_input, cli, name, pressure, compliance):
    found = cli("characterize", hard_input(f"walls/{name}.csv"), "--at-pressure", pressure, "--json").json
    assert found["wall"]["compliance_um_per_mmhg"] == pytest.approx(compliance, rel=0.03)


# The slope of a line through the five readings nearest 15 mmHg, which is itself off by 1 to 3 µm/mmHg.
SLOPES = {"control1": 12.1, "control3": 6.8, "control5": 1.2, "control7": 2.1}
SLOPES |= {"elastase1": 4.5, "elastase3": 6.9, "elastase5": 3.8, "elastase7": 4.8}


@pytest.mark.parametrize("name", SLOPES)
def test_a_real_inflation_curve_needs_no_options(real_data, cli, name):
    found = cli("characterize", real_data(f"inflation/{name}.csv"), "--json").json["wall"]
    assert found["compliance_um_per_mmhg"] == pytest.approx(SLOPES[name], abs=3)
    assert 3 < found["wave_speed_m_per_s"] < 25


def test_bias_is_the_sensor_minus_the_reference():
    time = np.arange(0, 40, 0.02)
    pressure = np.where(time < 5, 0, 50 - 50 * np.cos(time - 5))
    diameter = 6e-3 + 4e-6 * pressure
    log = recording(time, pressure=pressure * MMHG, inductance=5e-7 + 1e-5 * diameter, diameter=diameter)
    saved = characterize(log).calibration
    found = characterize(
        log.assign(diameter=log["diameter"].copy(data=diameter - 7e-6)), calibration=saved
    ).summary()
    assert found["references"][0]["bias_um"] == pytest.approx(7, abs=0.05)
    assert found["agreement"][0]["bias_um"] == pytest.approx(7, abs=0.05)
