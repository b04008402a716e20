import numpy as np
import pytest
from scipy import stats

from models.bmode import Acoustic, Section
from phantom.twin.bmode import SPECKLE, BModeImager, BModeScanner

WATER = Acoustic(1482.38, 998.2)


def envelope(gel, plane, lumen=WATER, seed=0, **settings):
    section = Section([gel], [], gel._replace(scatterers=0), lumen, 9e-3, 2.5e-3, 3e-3)
    imager = BModeImager(section, BModeScanner(plane=plane, **settings), np.random.default_rng(seed))
    return np.abs(imager.echoes(section.inner, section.outer)), section


@pytest.mark.parametrize(("speed", "dose"), [(970, 1), (1540, 4)])
def test_speckle_follows_rayleighs_law_and_brightens_with_the_dose(speed, dose):
    speckle = envelope(Acoustic(speed, 1070, scatterers=dose), "along", width=0.04)[0][10:135]
    assert speckle.mean() / speckle.std() == pytest.approx(1.913058, rel=0.04)
    assert np.sqrt(np.mean(speckle**2)) == pytest.approx(SPECKLE * np.sqrt(dose), rel=0.12)
    apart = speckle[::6, ::6].ravel()
    assert stats.kstest(apart, "rayleigh", (0, np.sqrt(np.mean(apart**2) / 2))).pvalue > 0.01


def test_the_walls_echo_at_their_shown_depths_and_air_hides_the_far_one():
    wet, dry = (
        envelope(Acoustic(970, 1070), "along", lumen)[0][:, 60] for lumen in (WATER, Acoustic(343.2, 1.204))
    )
    near, far = 6.5 * 1540 / 970 / 0.04, (6.5 * 1540 / 970 + 5 * 1540 / 1482.38) / 0.04
    assert [wet[:300].argmax(), 300 + wet[300:].argmax()] == pytest.approx([near, far], abs=0.6)
    assert wet.max() == pytest.approx(0.175488, rel=0.08)
    assert dry[300:].max() < 0.005 * dry.max()


def test_refraction_darkens_what_lies_under_the_lumens_sides():
    fast = Acoustic(2300, 1000)  # nothing passes beyond 1540 / 2300 of the radius
    power = np.mean(
        [
            envelope(Acoustic(1540, 1000, scatterers=1), "across", fast, seed)[0][-70:] ** 2
            for seed in range(3)
        ],
        (0, 1),
    )
    shadow, middle, beside = power[[38, 39, 81, 82]].mean(), power[55:66].mean(), power[:20].mean()
    assert shadow < 0.15 * min(middle, beside)
