from dataclasses import replace

import numpy as np
import pytest

from models.constants import MMHG
from models.wall.rubber import Rubber
from models.wall.thick import ThickTube
from models.wall.tonometry import Tonometer

SENSOR = Tonometer(
    wall=ThickTube(3e-3, 0.4e-3, Rubber(600e3)), modulus=600e3, layer_modulus=50e3, layer_depth=2e-3
)
MEAN = 100 * MMHG


def gain(sensor, hold_down):
    return np.diff(sensor.reading([[MEAN - 1], [MEAN + 1]], hold_down=hold_down, mean=MEAN), axis=0)[0] / 2


def test_a_small_pulse_divides_between_two_compliances():
    held = np.array([40, 130]) * MMHG
    tube = (SENSOR.area(MEAN - held + 1) - SENSOR.area(MEAN - held - 1)) / 2
    assert gain(SENSOR, held) == pytest.approx(tube / (tube + 3.8e-3 * 2e-3 / 50e3), rel=1e-4)


def test_it_reads_best_at_zero_transmural_pressure():
    held = np.arange(1, 250, 0.5) * MMHG
    assert held[np.argmax(gain(SENSOR, held))] == pytest.approx(MEAN, abs=MMHG)


def test_through_a_rigid_layer_it_reads_the_whole_pulse():
    assert gain(replace(SENSOR, layer_modulus=1e12), MEAN) == pytest.approx(1, rel=1e-4)


def test_it_lifts_off_rather_than_pulls():
    assert SENSOR.reading(MEAN / 2, hold_down=0, mean=MEAN) == 0


def test_the_tube_law_has_a_rings_bending_in_series_with_its_shrinking():
    # E h^3 / (12 (1 - nu^2) r^3), at the middle of the wall.
    bending = 600e3 * 0.4**3 / (12 * (1 - 0.5**2) * 1.7**3)
    strain_per_pascal = 1.5 / 600e3 * 1.9**2 / (1.9**2 - 1.5**2)  # Lamé, at a fixed length
    constant = 1 / (1 / bending + 3 * strain_per_pascal)
    assert SENSOR.collapse_pressure == pytest.approx(constant, rel=1e-5)
    assert SENSOR.area([0, -7 * constant]) * 1e6 == pytest.approx(
        np.pi * 1.5**2 * np.array([1, 1 / 4]), rel=1e-5
    )
