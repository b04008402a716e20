import numpy as np
import pytest

from models.checks import DomainError
from models.constants import MMHG
from phantom.core.clocks import Clock
from phantom.description.schema import load_phantom
from phantom.measure.pulse.analysis import analyse_pulse
from phantom.twin.heart import RHYTHMS
from phantom.twin.motion import play
from phantom.twin.published import PROTOCOLS
from phantom.twin.pulse import Subject, pulse_of_motion, simulate_pulse


def test_a_seed_fixes_the_case():
    first, again, other = (simulate_pulse(duration=5, seed=seed).recording for seed in (1, 1, 2))
    assert first.identical(again)
    assert not first.equals(other)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_the_analysis_finds_the_truth(rhythm):
    case = simulate_pulse(Subject(rhythm=rhythm), seed=3)
    analysis = analyse_pulse(case.recording)
    truth = case.truth.isel(time=slice(1, -1))
    beats = analysis.beats.sel(time=truth["time"].values, method="nearest", tolerance=0.005)
    for column, slack in {
        "ppg_foot": 2,
        "pressure_foot": 2,
        "b_point": 3,
        "bcg_j": 2,
        "scg_opening": 1,
    }.items():
        assert np.mean(np.abs(beats[column].values - truth[column].values) < slack / 1e3) > 0.85, column
    assert np.nanmedian(np.abs(beats["pressure_systolic"].values - truth["systolic"].values)) < 0.6 * MMHG
    assert analysis.summary()["fibrillation"] is (rhythm == "fibrillation")


def test_an_even_heart_has_the_pressures_asked_for():
    case = simulate_pulse(
        Subject(rhythm="even", systolic=150 * MMHG, diastolic=95 * MMHG, swing=0, noise=0), duration=8
    )
    pressure = case.recording["pressure"].values / MMHG
    assert (pressure.min(), pressure.max()) == pytest.approx((95, 150), abs=0.1)


def test_a_given_motion_is_seen_through_a_clock():
    motion, clock = play(load_phantom("wrist"), PROTOCOLS["wrist"]), Clock(offset=5.5, skew=0.01)
    case = pulse_of_motion(motion, np.arange(5.0, 20.0), clock=clock)
    seen = np.interp(clock.to_log(case.recording["time"]), motion["time"], motion["diameter"])
    assert np.corrcoef(seen, case.recording["diameter"])[0, 1] > 0.99
    found = analyse_pulse(case.recording).summary()
    assert found["heart_rate_bpm"] == pytest.approx(60.6, abs=0.05)
    assert found["arrival_time_ms"] == pytest.approx(case.summary()["arrival_time_ms"], abs=2)


def test_an_impossible_subject_is_refused():
    with pytest.raises(DomainError, match="systolic minus diastolic"):
        Subject(systolic=70 * MMHG)
