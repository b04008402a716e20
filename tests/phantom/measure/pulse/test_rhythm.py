import numpy as np
import pytest

from phantom.measure.pulse.beats.ecg import find_r_peaks
from phantom.measure.pulse.beats.pulses import find_pulses
from phantom.measure.pulse.rhythm import autocorrelation_area, judge_intervals, judge_rhythm
from phantom.measure.pulse.trace import Trace
from phantom.numerics.filters import band_pass
from tests.phantom.measure.pulse.signals import beat_times, bump, clock, ecg, noise, pulses


def judge(intervals):
    return judge_intervals(np.cumsum(intervals), np.asarray(intervals))


def sinus(rng, swing=0.03):
    return 0.8 * (1 + swing * np.sin(1.3 * np.arange(140)) + 0.01 * rng.standard_normal(140))


@pytest.mark.parametrize("seed", range(3))
class TestVerdict:
    @pytest.mark.parametrize("spread", [0.12, 0.25])
    def test_independent_intervals_are_fibrillation(self, seed, spread):
        assert judge(np.random.default_rng(seed).lognormal(-0.4, spread, 140)).fibrillation is True

    @pytest.mark.parametrize("pause", [1.1, 1.35])
    @pytest.mark.parametrize("every", [2, 3, 4, None])
    def test_early_beats_are_not(self, seed, every, pause):
        rng = np.random.default_rng(seed)
        intervals = sinus(rng)
        early = np.arange(0, 138, every) if every else 2 * np.flatnonzero(rng.random(69) < 0.45)
        intervals[early] *= rng.normal(0.65, 0.04, len(early))
        intervals[early + 1] *= pause
        rhythm = judge(intervals)
        assert rhythm.pnn50 > 0.4
        assert rhythm.fibrillation is False

    def test_deep_breathing_is_not_even_with_early_beats(self, seed):
        intervals = sinus(np.random.default_rng(seed), swing=0.12)
        assert judge(intervals).fibrillation is False
        intervals[3:-1:11] *= 0.65
        intervals[4::11] *= 1.35
        assert judge(intervals).fibrillation is False

    @pytest.mark.parametrize("size", [0.3, 1.0, 3.0])
    def test_movement_is_not(self, seed, size):
        time = clock(90, 125)
        movement = band_pass(noise(time, 1, seed), 125, 0.5, 4)
        values = pulses(time, beat_times(90)) + size * movement / movement.std() * (time % 30 > 12)
        assert judge_rhythm(find_pulses(Trace(values, 125.0))).fibrillation is False


def test_too_few_beats_give_no_verdict():
    assert judge(np.random.default_rng(0).lognormal(-0.4, 0.25, 18)).fibrillation is None
    assert judge([0.8] * 5).fibrillation is None


def test_a_short_strip_of_fibrillation_is_seldom_cleared_and_an_even_one_is():
    rng = np.random.default_rng(0)
    verdicts = [judge(rng.lognormal(-0.4, 0.15, 13)).fibrillation for _ in range(200)]
    assert verdicts.count(False) <= 2
    assert judge(sinus(rng)[:13]).fibrillation is False


@pytest.mark.parametrize(
    ("p_wave", "spread", "verdict"), [(0.12, 0.1, False), (0.0, 0.1, True), (0.12, 0.3, None)]
)
def test_uneven_beats_with_p_waves_are_not_fibrillation(p_wave, spread, verdict):
    time, peaks = clock(60, 250), np.cumsum(np.random.default_rng(0).lognormal(-0.1, spread, 70))
    atria = p_wave * bump(time[:, None] - peaks, -0.16, 0.025).sum(axis=1)
    atria += (0.12 - p_wave) * np.sin(2 * np.pi * 6.3 * time) / 3
    rhythm = judge_rhythm(find_r_peaks(Trace(ecg(time, peaks) + atria + noise(time, 0.02), 250.0)))
    assert rhythm.irregularity > 0.06
    assert rhythm.fibrillation is verdict


def test_p_waves_that_noise_hides_in_single_beats_still_tell_against_fibrillation():
    time, peaks = clock(60, 250), np.cumsum(np.random.default_rng(0).lognormal(-0.1, 0.1, 70))
    beats = ecg(time, peaks) + noise(time, 0.15)
    atria = 0.12 * bump(time[:, None] - peaks, -0.16, 0.025).sum(axis=1)
    without, hidden = (judge_rhythm(find_r_peaks(Trace(beats + p, 250.0))) for p in (0, atria))
    assert hidden.p_wave < 0.72
    assert (without.fibrillation, hidden.fibrillation) == (True, None)


def test_an_episode_shows_in_the_share():
    rng = np.random.default_rng(0)
    rhythm = judge(np.concatenate([np.full(384, 0.8), rng.lognormal(-0.4, 0.2, 128)]))
    assert rhythm.fibrillation is False
    assert rhythm.fibrillating_share == pytest.approx(0.25)


def test_pnn50_counts_changes_over_50_ms():
    assert judge([0.8, 0.84] * 30).pnn50 == 0
    assert judge([0.8, 0.86] * 30).pnn50 == 1


def test_autocorrelation_area_of_a_sine_is_the_closed_form():
    # |cos| averages 2 / pi, under a triangle 5 s long.
    area = autocorrelation_area(Trace(np.sin(2 * np.pi * 1.4 * clock(60, 125)), 125.0))
    assert area == pytest.approx(5 / np.pi, rel=0.02)
