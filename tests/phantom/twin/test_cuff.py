import numpy as np
import pytest

from models.checks import DomainError
from models.constants import MMHG
from phantom.core.clocks import Clock
from phantom.core.steps import Step
from phantom.description.schema import load_phantom
from phantom.measure.cuff.analysis import analyse_cuff
from phantom.twin.cuff.simulate import (
    ARM_CUFF,
    FINGER_CUSHION,
    arctangent_artery,
    phantom_artery,
    simulate_cuff,
)
from phantom.twin.cuff.subject import CuffSubject
from phantom.twin.cuff.sweep import SWEEPS, Sweep
from phantom.twin.motion import play


def largest_pulse(**options):
    return analyse_cuff(simulate_cuff(noise=0, **options).recording).summary()["largest_pulse_mmhg"]


@pytest.mark.parametrize("shape", ["babbs", "finger"])
def test_the_truth_is_what_was_asked_for_less_the_height(shape):
    truth = simulate_cuff(CuffSubject(140 * MMHG, 90 * MMHG, 1.5, shape=shape), height=0.1).truth
    assert [truth["sbp_mmhg"], truth["dbp_mmhg"]] == pytest.approx([140 - 7.8, 90 - 7.8], abs=0.1)
    assert truth["heart_rate_bpm"] == pytest.approx(90)


@pytest.mark.parametrize("kind", SWEEPS)
def test_a_seed_gives_one_case_from_rest_to_rest(kind):
    subject = CuffSubject(rhythm="fibrillation")
    first, again, other = (
        simulate_cuff(subject, sweep=Sweep(kind), rate=50, seed=seed) for seed in (1, 1, 2)
    )
    assert first.recording.identical(again.recording)
    assert not first.recording.equals(other.recording)
    pressure = first.recording.pressure.values / MMHG
    assert [pressure[0], pressure.max(), pressure[-1]] == pytest.approx([0, 180, 0], abs=4)


def test_a_cushion_has_larger_pulses_than_a_cuff():
    assert largest_pulse() == pytest.approx(2.3, abs=0.1)
    assert largest_pulse(
        artery=FINGER_CUSHION.artery.volume, air_volume=FINGER_CUSHION.air_volume
    ) == pytest.approx(6, abs=0.5)


def test_the_second_law_matches_the_first_in_size_and_greatest_compliance():
    across = np.linspace(-50, 50, 10001) * MMHG
    babbs, other = ARM_CUFF.artery.volume, arctangent_artery(ARM_CUFF.artery)
    assert np.diff(other(across)).max() == pytest.approx(np.diff(babbs(across)).max(), rel=0.01)
    assert other(1e9) == pytest.approx(babbs(1e9), rel=1e-4)
    assert np.abs(other(across) / babbs(across) - 1).max() > 0.5


def test_a_phantom_holds_its_lumen_and_creeps():
    wrist = load_phantom("wrist")
    volume = phantom_artery(wrist, rate=100)(np.append(0, np.full(500, 90 * MMHG)))
    lumens = np.array([wrist.tube.lumen, wrist.lumen(wrist.relaxed_diameter(90 * MMHG))])
    assert volume[[0, -1]] == pytest.approx(np.pi / 4 * lumens**2 * wrist.tube.length)
    assert (volume[2] - volume[0]) / (volume[-1] - volume[0]) == pytest.approx(0.88, abs=0.02)


def test_the_twins_motion_can_be_the_pulse_on_another_clock():
    wrist = load_phantom("wrist")
    beat = Step(shape="pulse", low=70 * MMHG, high=135 * MMHG, frequency=1, duration=70)
    motion, clock = play(wrist, [beat], rate=200, pump_lag=0), Clock(offset=3.3, skew=0.01)
    case = simulate_cuff(motion, artery=wrist, clock=clock)
    expected = np.interp(3.3 + 1.01 * case.arterial.time, motion.time, motion.pressure)
    assert case.arterial.abp.values == pytest.approx(expected)
    assert [case.truth[key] for key in ("sbp_mmhg", "dbp_mmhg", "heart_rate_bpm")] == pytest.approx(
        [135, 70, 60.6], abs=0.1
    )
    assert analyse_cuff(case.recording).summary()["heart_rate_bpm"] == pytest.approx(60.6, abs=0.5)
    with pytest.raises(DomainError, match="must cover the sweep"):
        simulate_cuff(motion, clock=Clock(offset=30))


def test_a_still_artery_has_no_true_reading():
    truth = simulate_cuff(play(load_phantom("wrist"), [Step(shape="rest", duration=60)], rate=20)).truth
    assert truth["sbp_mmhg"] is None
    assert "no whole beat" in truth["warnings"][0]
