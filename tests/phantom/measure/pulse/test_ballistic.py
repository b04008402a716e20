import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from models.checks import DomainError
from phantom.measure.pulse.ballistic.eemd import _splines, eemd
from phantom.measure.pulse.ballistic.study import analyse_bcg, scalogram
from tests.phantom.measure.pulse.signals import clock, noise, person


@settings(max_examples=20)
@given(st.lists(st.floats(-1e6, 1e6), min_size=8, max_size=120))
def test_modes_add_up_to_any_input(values):
    assert eemd(values, trials=4).sum(axis=0) == pytest.approx(values, abs=1e-6)


def test_two_tones_and_a_trend_come_apart():
    time = clock(2, 250)
    fast, slow = 0.5 * np.sin(2 * np.pi * 30 * time), np.sin(2 * np.pi * 4 * time)
    modes = eemd(fast + slow + 2 * time)
    for tone in (fast, slow):
        errors = [np.std(modes[first : first + 2].sum(axis=0) - tone) for first in range(len(modes))]
        assert min(errors) < 0.2 * tone.std()
    # The trend is what is left over, so it would hold any noise that failed to cancel.
    assert np.std(np.diff(modes[-1], 2)) < 1e-3


def test_the_joined_splines_are_scipys():
    knots, heights = np.array([0, 3, 4, 9, 10, 15, 19]), np.float32([1, -2, 0.5, 3, 7, 0, 2])
    parts = [CubicSpline(knots[part], heights[part], bc_type="natural") for part in (slice(4), slice(4, 7))]
    wanted = np.append(parts[0](np.arange(10)), parts[1](np.arange(10, 20)))
    assert _splines(knots, heights, np.array([0, 4, 3, 6])) == pytest.approx(wanted, abs=1e-5)


def test_eemd_refuses_gaps_and_odd_trials():
    with pytest.raises(DomainError, match="gaps"):
        eemd([np.nan] * 20)
    with pytest.raises(DomainError, match="even"):
        eemd(np.arange(20), trials=5)


def test_a_scalogram_reads_a_sines_frequency_and_amplitude():
    frequencies = np.arange(5.0, 40.0)
    middle = scalogram(3 * np.sin(2 * np.pi * 17 * clock(2, 250)), 250, frequencies)[:, 250]
    assert (frequencies[middle.argmax()], middle.max()) == pytest.approx((17, 3), rel=1e-3)


@pytest.mark.parametrize(("dropped", "lag"), [("ppg", 110), ("ecg", -90)])
def test_a_complex_buried_in_noise_is_found_from_either_reference(dropped, lag):
    recording, peaks = person(60, 250)
    since = recording["time"].values[:, None] - peaks - 0.11
    bursts = (np.exp(-((since / 0.05) ** 2)) * np.sin(2 * np.pi * 16 * since)).sum(axis=1)
    recording["bcg"] = ("time", bursts + noise(bursts, 1.0))
    found = analyse_bcg(recording.drop_vars(dropped)).summary()
    assert found["complex_lag_ms"] == pytest.approx(lag, abs=15)
    assert found["strongest_frequency_hz"] == pytest.approx(16, abs=2)


def test_noise_has_no_complex():
    recording, _ = person()
    recording["bcg"] = ("time", noise(recording["time"], 1.0, 9))
    assert analyse_bcg(recording).complex_lag is None
