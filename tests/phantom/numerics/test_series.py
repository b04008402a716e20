import numpy as np
import pytest
from scipy.signal import find_peaks

from phantom.numerics.series import positive_peaks, stretch_starts


@pytest.mark.parametrize("seed", range(5))
def test_positive_peaks_are_scipys(seed):
    values = np.random.default_rng(seed).normal(size=500)
    assert positive_peaks(values).tolist() == find_peaks(values, height=0)[0].tolist()


def test_of_peaks_that_are_near_each_other_the_first_highest_stays():
    values = np.zeros(40)
    values[[3, 5, 8, 20, 21, 30]] = 1, 2, 1, 3, 3, 1
    assert positive_peaks(values, distance=4).tolist() == [5, 20, 30]
    assert positive_peaks(values, distance=3).tolist() == [5, 8, 20, 30]
    assert positive_peaks(np.zeros(9), distance=3).tolist() == []


def test_a_stretch_without_samples_has_no_start():
    assert stretch_starts(np.array([0, 0.5, 1.2, 4.1, 4.6, 5.5]), 1.0).tolist() == [0, 2, 3, 5]
