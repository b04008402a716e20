import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.checks import DomainError
from phantom.measure.pulse.trace import Trace
from phantom.numerics.ampd import ampd
from phantom.numerics.filters import band_pass, low_pass, resample_evenly
from phantom.numerics.series import runs
from tests.phantom.measure.pulse.signals import clock, noise


@given(st.lists(st.booleans(), max_size=30))
def test_runs_cover_exactly_the_true_values(mask):
    rebuilt = np.zeros(len(mask), bool)
    for start, stop in runs(mask):
        rebuilt[start:stop] = True
    assert rebuilt.tolist() == mask


def test_filters_shift_nothing():
    time = clock(20, 100)
    wave = np.sin(2 * np.pi * 2 * time)
    assert band_pass(wave + 5, 100, 0.5, 8)[500:-500] == pytest.approx(wave[500:-500], abs=0.01)
    assert low_pass(time, 100, 2) == pytest.approx(time, abs=1e-4)


def test_a_filter_does_not_reach_across_a_gap():
    values = np.concatenate([np.zeros(200), [np.nan], np.full(200, 100.0)])
    assert low_pass(values, 100, 2) == pytest.approx(values, nan_ok=True)


def test_resampling_keeps_gaps_and_finds_a_sparse_channels_own_rate():
    time = clock(10, 500)
    values = np.where((np.arange(5000) % 4 == 0) & ((time < 4) | (time > 5)), 3 * time, np.nan)
    grid, even, rate = resample_evenly(time, values)
    assert rate == pytest.approx(125)
    assert np.isnan(even[(grid > 4) & (grid < 5)]).all()
    assert even[grid > 5.01] == pytest.approx(3 * grid[grid > 5.01])


def test_resampling_refuses_time_that_runs_backwards():
    with pytest.raises(DomainError, match="backwards"):
        resample_evenly([0, 2, 1], [0, 0, 0])


@pytest.mark.parametrize("rate", [30, 125, 2000])
def test_a_trace_is_read_between_its_samples(rate):
    trace = Trace(np.sin(2 * np.pi * clock(4, rate)), rate, start=10.0).near_rate(120)
    assert 120 <= trace.rate < 240
    assert trace.at([11.123, 9.0]) == pytest.approx(
        [np.sin(2 * np.pi * 0.123), np.nan], abs=1e-3, nan_ok=True
    )


def papers_ampd(values):
    """Scholkmann's method with its whole matrix."""
    count = len(values)
    matrix = np.zeros((count // 2 - 1, count), bool)
    for k in range(1, count // 2):
        matrix[k - 1, k:-k] = (values[k:-k] > values[: -2 * k]) & (values[k:-k] > values[2 * k :])
    return np.flatnonzero(matrix[: matrix.sum(axis=1).argmax() + 1].all(axis=0))


@given(st.floats(0.8, 3.0), st.integers(0, 99))
def test_ampd_agrees_with_the_papers_matrix(frequency, seed):
    time = clock(10, 50)
    phase = 2 * np.pi * frequency * time
    values = np.sin(phase) + 0.4 * np.sin(2 * phase) + noise(time, 0.05, seed)
    ours, theirs = (peaks[(peaks > 40) & (peaks < 460)] for peaks in (ampd(values, 50), papers_ampd(values)))
    assert ours.tolist() == theirs.tolist()


def test_ampd_follows_a_changing_rate_in_linear_memory():
    time = clock(600, 100)
    values = np.sin(2 * np.pi * (0.7 * time + time**2 / 600))
    tracemalloc.start()
    peaks = ampd(values, 100)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(peaks) == 1020
    assert most < 10 * values.nbytes
