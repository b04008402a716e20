import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.numerics.agreement import bland_altman


def test_every_figure_by_hand():
    found = bland_altman([1, 2, 3, 4, np.nan], [2, 1, 6, 5, 7])  # differences 1, -1, 3, 1
    assert (found.n, found.bias, found.mae) == (4, 1, 1.5)
    assert found.sd == pytest.approx(np.sqrt(8 / 3))
    assert found.r == pytest.approx(7 / np.sqrt(5 * 17))
    assert found.limits == pytest.approx((-2.2007, 4.2007), abs=1e-4)


def test_repeated_readings_add_the_variances_within_and_between_subjects():
    # The means are 2, 6 and 12. The mean square within is (2 + 8 + 0) / 3, and groups of 2, 3 and 1 have a
    # typical size of (36 - 14) / 12.
    differences = np.array([1, 3, 4, 6, 8, 12])
    grand = differences.mean()
    between = (2 * (2 - grand) ** 2 + 3 * (6 - grand) ** 2 + (12 - grand) ** 2) / 2
    found = bland_altman(np.zeros(6), differences, groups=list("aabbbc"))
    assert found.sd**2 == pytest.approx(10 / 3 + (between - 10 / 3) / (22 / 12))


def test_subjects_who_do_not_differ_leave_the_variance_within_them():
    assert bland_altman(np.zeros(4), [-1, 1, -3, 3], groups=list("aabb")).sd ** 2 == pytest.approx(10)


def test_two_pairs_are_too_few():
    with pytest.raises(InputError, match="at least 3"):
        bland_altman([1, 2], [1, 2])
