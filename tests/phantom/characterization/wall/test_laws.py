import numpy as np
import pytest
from scipy.optimize import brentq

from models.constants import MMHG
from phantom.characterization.wall.laws import rank_wall_laws
from phantom.core.errors import InputError
from phantom.description.schema import Wall
from phantom.io.recordings.read import ReadOptions, read_recording

GROUPS = np.arange(480) // 20
PRESSURE = (55 + 50 * np.sin(np.arange(480) * 0.31)) * MMHG


def noisy(diameter, seed=0):
    """Noise of 1 um a sample, and as much again that each group shares."""
    rng = np.random.default_rng(seed)
    return diameter + rng.normal(0, 1e-6, 480) + rng.normal(0, 1e-6, 24)[GROUPS]


def by_law(ranking):
    return {entry["law"]: entry for entry in ranking.summary()["laws"]}


@pytest.mark.parametrize(
    ("name", "wall", "key", "value"),
    [
        ("thin", Wall(modulus=100e3), "modulus_kpa", 100),
        ("hughes", Wall(modulus=150e3, stiffening=0.008 / MMHG), "stiffening_per_mmhg", 0.008),
        ("lame", Wall(law="lame", modulus=50e3), "modulus_kpa", 50),
        ("yeoh", Wall(law="yeoh", modulus=50e3, c20=2e3), "c20_kpa", 2),
        ("braided", Wall(law="braided", modulus=50e3), "modulus_kpa", 50),
        (
            "langewouters",
            Wall(law="langewouters", peak_pressure=30 * MMHG, width=40 * MMHG),
            "width_mmhg",
            40,
        ),
    ],
)
def test_each_law_is_recognized(name, wall, key, value):
    diameter = wall.model(lumen=3e-3, thickness=1.6e-3, angle=0.44).outer_diameter(PRESSURE)
    ranking = rank_wall_laws(PRESSURE, noisy(diameter), GROUPS, thickness=1.6e-3, angle=0.44)
    found = by_law(ranking)[name]
    assert ranking.summary()["best"] == name
    assert found["parameters"][key] == pytest.approx(value, rel=0.01)
    assert found["left_out_mae_um"] < 1.5


def test_the_closed_form_of_a_tube_near_ballooning_is_recognized():
    def excess(outer, pressure):
        inner, outside = (outer**2 - 6.2e-3**2 + 3e-3**2) / 3e-3**2, (outer / 6.2e-3) ** 2
        return 70e3 / 6 * (np.log(inner / outside) + 1 / outside - 1 / inner) - pressure

    diameter = np.array([brentq(excess, 6.2e-3, 0.1, args=(pressure,)) for pressure in PRESSURE])
    ranking = rank_wall_laws(PRESSURE, noisy(diameter), GROUPS, thickness=1.6e-3)
    assert ranking.best.law == "neo-hookean"
    assert ranking.best.constants["modulus"].value == pytest.approx(70e3, rel=1e-3)


def test_intervals_hold_the_truth_under_correlated_noise():
    diameter = (
        Wall(modulus=250e3, stiffening=2e-5).model(lumen=3e-3, thickness=1.6e-3).outer_diameter(PRESSURE)
    )
    held = []
    for seed in range(40):
        ranking = rank_wall_laws(PRESSURE, noisy(diameter, seed), GROUPS, thickness=None)
        found = next(fit for fit in ranking.fits if fit.law == "hughes").constants
        held += [
            found[key].low < true < found[key].high
            for key, true in (("diameter", 6.2e-3), ("stiffness", 400))
        ]
    assert 0.87 <= np.mean(held) < 1


def test_thick_laws_need_the_thickness_and_two_levels_fit_two_constants():
    square = np.where(np.arange(480) % 20 < 10, 30, 90) * MMHG + np.random.default_rng(0).normal(0, 20, 480)
    found = by_law(rank_wall_laws(square, noisy(6e-3 + 4e-8 * square), GROUPS, thickness=None))
    assert found["thin"]["rank"] == 1
    assert "thickness" in found["yeoh"]["reason"]
    assert "distinct pressures" in found["hughes"]["reason"]


@pytest.mark.parametrize(
    ("pressure", "diameter", "groups", "reason"),
    [
        (PRESSURE, noisy(6e-3), GROUPS, "does not rise"),
        (PRESSURE, np.full(480, 6e-3), GROUPS, "does not rise"),
        (PRESSURE, 6e-3 - 4e-8 * PRESSURE, GROUPS, "does not rise"),
        (np.zeros(480), noisy(6e-3), GROUPS, "does not change"),
        (PRESSURE, 6e-3 + 4e-8 * PRESSURE, np.zeros(480), "3 groups"),
        (PRESSURE, np.full(480, np.nan), GROUPS, "3 groups"),
    ],
)
def test_data_that_say_nothing_give_no_number(pressure, diameter, groups, reason):
    summary = rank_wall_laws(pressure, diameter, groups, thickness=1e-3).summary()
    assert summary["best"] is None
    assert reason in summary["warnings"][0]
    assert not any(law["parameters"] or law["rank"] for law in summary["laws"])


def test_series_of_unequal_length_are_refused():
    with pytest.raises(InputError, match="one length"):
        rank_wall_laws([1, 2], [1], [0, 1], thickness=None)


def test_a_real_artery_is_not_a_straight_line(real_data):
    options = ReadOptions(maps=["pressure=Pavg:mmHg", "diameter=OD:um"])
    log = read_recording(real_data("myograph/20251111_Exp02_table.csv"), options).isel(time=slice(16, None))
    ranking = rank_wall_laws(log.pressure, log.diameter, np.arange(log.sizes["time"]), thickness=None)
    errors = {fit.law: fit.left_out_error for fit in ranking.fits}
    assert ranking.best.left_out_error < 0.7 * errors["thin"]
