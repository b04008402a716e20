import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.description.materials import find_material
from phantom.design.tensile import fit_tensile
from phantom.design.tensile_file import read_tensile

STRAIN = np.linspace(0, 1, 81)
STRETCH = 1 + STRAIN
STRESS = 30e3 * (STRETCH - STRETCH**-2)  # a modulus of 90 kPa


def test_a_neo_hookean_strip_needs_no_more_constants():
    chosen = [
        fit_tensile(STRAIN, STRESS + noise).best
        for noise in np.random.default_rng(1).normal(0, 200, (150, 81))
    ]
    assert {fit.law for fit in chosen} == {"neo-hookean"}
    assert 0.9 <= np.mean([fit.constants[0].low < 90e3 < fit.constants[0].high for fit in chosen]) <= 0.99


def test_a_strip_of_another_law_gives_its_modulus():
    gent = STRESS / (1 - (STRETCH**2 + 2 / STRETCH - 3) / 12)
    assert fit_tensile(STRAIN, gent).best.rubber.modulus == pytest.approx(90e3, rel=0.02)


def test_the_way_back_and_the_break_are_left_out():
    loop = fit_tensile(np.r_[STRAIN, STRAIN[::-1], STRAIN], np.r_[STRESS, 0.5 * STRESS[::-1], 0.7 * STRESS])
    broken = fit_tensile(STRAIN, np.where(STRAIN < 0.7, STRESS, 0))
    assert [loop.best.rubber.modulus, broken.best.rubber.modulus] == pytest.approx([90e3, 90e3])
    assert "first pull" in loop.warnings[0]


@pytest.mark.parametrize(
    ("strain", "stress", "message"),
    [
        (STRAIN * 100, STRESS, "probably in %"),
        (STRAIN, -STRESS, "rising stress"),
        (STRAIN[:5], STRESS[:5], "needs 8"),
    ],
)
def test_what_is_no_tensile_test_is_refused(strain, stress, message):
    with pytest.raises(InputError, match=message):
        fit_tensile(strain, stress)


@pytest.mark.parametrize(
    ("heading", "columns", "words"),
    [
        ("Strain,Stress (kPa)", (STRAIN, STRESS / 1e3), []),
        ("Tensile strain (%),Tensile stress (MPa)", (STRAIN * 100, STRESS / 1e6), []),
        ("strain [mm/mm],stress [N/mm^2]", (STRAIN, STRESS / 1e6), []),
        ("True strain,True stress [kPa]", (np.log(STRETCH), STRESS * STRETCH / 1e3), []),
        ("Stretch,Stress (kPa)", (STRETCH, STRESS / 1e3), []),
        ("lambda [-],Cauchy stress [kPa]", (STRETCH, STRESS * STRETCH / 1e3), []),
        ("Stretch (%),Stress (kPa)", (STRAIN * 100, STRESS / 1e3), []),
        ("Strain,Stress (kPa)", (STRETCH, STRESS / 1e3), []),
        ("Strain,b,Stress (kPa)", (STRAIN / 2, STRETCH, STRESS / 1e3), ["--map", "stretch=b"]),
        ("a,b", (STRESS / 1e3, STRAIN * 100), ["--map", "strain=2:%", "--map", "stress=1:kPa"]),
        ("Position (mm),Force (N)", (7 + STRAIN * 30, STRESS * 12e-6), ["--length", "30mm", "--area", "12"]),
    ],
)
def test_the_usual_columns_give_one_modulus(cli, tmp_path, heading, columns, words):
    np.savetxt(tmp_path / "strip.csv", np.column_stack(columns), delimiter=",", header=heading, comments="")
    assert cli("tensile", tmp_path / "strip.csv", *words, "--json").json["modulus_kpa"] == pytest.approx(90)


def test_a_stress_without_a_unit_is_not_guessed(cli, tmp_path):
    np.savetxt(
        tmp_path / "strip.csv", np.c_[STRAIN, STRESS], delimiter=",", header="strain,stress", comments=""
    )
    assert "--map stress=COLUMN:UNIT" in cli("tensile", tmp_path / "strip.csv").refusal


@pytest.mark.parametrize(("grade", "kpa_at_double_length"), [("00-30", 29.7), ("00-50", 41.0)])
def test_measured_silicone(real_data, grade, kpa_at_double_length):
    test = read_tensile(real_data(f"load-unload/silicone-tensile/Ecoflex {grade}.csv"))
    best, listed = fit_tensile(test.strain, test.stress).best, find_material(f"Ecoflex {grade}")
    assert best.rubber.tensile_stress(2) / 1e3 == pytest.approx(kpa_at_double_length, rel=0.03)
    assert best.fold_errors.mean() < 0.02 * kpa_at_double_length * 1e3
    assert (best.rubber.modulus, best.rubber.c20) == pytest.approx((listed.modulus, listed.c20), rel=5e-3)


def slack_pull(slack, noise, tare=0.0, law=lambda stretch: 30e3 * (stretch - stretch**-2), seed=0):
    strain = np.linspace(0, 1 + slack, 160)
    stress = law(1 + np.maximum(strain - slack, 0)) + tare
    return fit_tensile(strain, stress + np.random.default_rng(seed).normal(0, noise, 160))


@pytest.mark.parametrize(("slack", "tare"), [(0.01, 0), (0.06, 0), (0.06, -900), (0.3, 2e3), (1.5, 0)])
def test_slack_is_found_and_left_out(slack, tare):
    fit = slack_pull(slack, 5, tare)
    assert (fit.slack, fit.best.rubber.modulus) == (
        pytest.approx(slack, abs=5e-4),
        pytest.approx(90e3, rel=2e-3),
    )
    assert "slack" in fit.warnings[0]


def test_intervals_allow_for_the_slack_being_fitted():
    found = [slack_pull(0.08, 200, seed=seed).best.constants[0] for seed in range(60)]
    assert np.mean([modulus.low < 90e3 < modulus.high for modulus in found]) >= 0.88


@pytest.mark.parametrize("steepness", [2, 5])
def test_the_soft_toe_of_tissue_is_no_slack(steepness):
    assert slack_pull(0, 5, law=lambda stretch: 1e4 * np.expm1(steepness * (stretch - 1))).slack == 0


def test_hard_tensile_files(cli, hard_input):
    assert "--length MM --area MM2" in cli("tensile", hard_input("logs/slack.csv")).refusal
    ratio = cli("tensile", hard_input("logs/stretch.csv"), "--json").json
    slack = cli("tensile", hard_input("logs/slack.csv"), "--area", 12, "--length", 25, "--json").json
    assert [ratio["modulus_kpa"], slack["modulus_kpa"], slack["slack_mm"]] == pytest.approx(
        [300, 300, 1.5], rel=2e-3
    )
