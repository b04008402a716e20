import numpy as np
import pytest
from scipy import signal, stats

from phantom.numerics.agreement import bland_altman
from phantom.numerics.fitting import FoldedFit, even_folds, solve, solve_robustly
from phantom.numerics.thinning import keep_peaks


def line(count):
    return np.column_stack([np.ones(count), np.linspace(-1, 1, count)])


def test_left_out_residuals_equal_those_of_refitting():
    rng, design, folds = np.random.default_rng(0), line(80), even_folds(80, 5)
    target, weights = rng.normal(size=80), rng.uniform(0.2, 1, 80)
    fit = FoldedFit(design, target - design @ solve(design, target, weights), folds, weights)
    for fold in range(5):
        out = folds == fold
        refit = np.polyfit(design[~out, 1], target[~out], 1, w=np.sqrt(weights[~out]))
        assert fit.left_out_residual()[out] == pytest.approx(target[out] - np.polyval(refit, design[out, 1]))


def test_the_interval_of_a_mean_is_students():
    values = np.random.default_rng(1).normal(size=12)
    fit = FoldedFit(np.ones((12, 1)), values - values.mean(), np.arange(12))
    assert fit.half_width([1]) == pytest.approx(stats.t.ppf(0.975, 11) * stats.sem(values))


def test_intervals_hold_where_plain_ones_fail():
    rng, design, ours, plain = np.random.default_rng(2), line(4000), [], []
    for _ in range(300):
        target = signal.lfilter([1], [1, -0.97], rng.normal(size=4000))
        parameters = solve(design, target)
        fit = FoldedFit(design, target - design @ parameters, even_folds(4000))
        ours.append(abs(parameters[1]) < fit.half_width([0, 1]))
        plain.append(abs(parameters[1]) < 1.96 * stats.linregress(design[:, 1], target).stderr)
    assert np.mean(ours) == pytest.approx(0.945, abs=0.045)
    assert np.mean(plain) < 0.4


def test_a_robust_line_shrugs_off_outliers():
    design = line(500)
    target = (
        design @ [1, 2] + np.random.default_rng(3).normal(0, 0.01, 500) + 50 * (np.arange(500) % 40 == 39)
    )
    assert solve_robustly(design, target)[0] == pytest.approx([1, 2], abs=0.03)


def test_agreement_of_a_worked_example():
    found = bland_altman([1, 2, 3, 4, np.nan], [2, 2, 5, 3, 9])
    assert (found.n, found.bias, found.mae) == (4, 0.5, 1.0)
    assert found.limits == pytest.approx(0.5 + np.array([-1.96, 1.96]) * np.sqrt(5 / 3))


def test_repeated_readings_of_few_subjects_do_not_narrow_the_limits():
    differences, subjects = np.repeat([-1.0, 1.0], 50), np.repeat(["a", "b"], 50)
    assert bland_altman(0 * differences, differences, groups=subjects).sd == pytest.approx(np.sqrt(2))


def test_thinning_keeps_peaks_and_gaps():
    values = np.zeros(100_003)
    values[[17, 99_999]], values[50_000:51_000] = [5, -7], np.nan
    time, thin = keep_peaks(np.arange(len(values), dtype=float), values)
    assert len(thin) <= 4002
    assert (time[np.nanargmax(thin)], time[np.nanargmin(thin)], np.isnan(thin).any()) == (17, 99_999, True)
