import numpy as np
import pytest

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.steps import Step
from phantom.measure.pulse.beats.bursts import find_bursts
from phantom.measure.pulse.beats.ecg import find_r_peaks
from phantom.measure.pulse.beats.pulses import find_pulses
from phantom.measure.pulse.beats.waveform import typical_beat
from phantom.measure.pulse.trace import Trace
from phantom.numerics.filters import band_pass, low_pass
from tests.phantom.measure.pulse.signals import (
    FOOT,
    RISE,
    beat_times,
    bump,
    clock,
    ecg,
    noise,
    pulse_trace,
    pulses,
)


def kinds(train):
    return {stretch.kind for stretch in train.stretches}


@pytest.mark.parametrize("detector", ["slope", "ampd"])
@pytest.mark.parametrize("rate", [30, 125, 1000])
def test_feet_and_peaks_match_the_closed_form(rate, detector):
    trace, onsets = pulse_trace(rate=rate)
    marks = find_pulses(trace, detector=detector).marks
    assert marks["foot"] == pytest.approx(onsets + FOOT, abs=0.004)
    assert marks["foot_second_derivative"] == pytest.approx(onsets + FOOT, abs=0.015)
    assert marks["peak"] == pytest.approx(onsets + RISE, abs=0.02)


def test_notch_index_and_form_factor_match_the_continuous_wave():
    def wave(time):
        lag = time % 1
        bumps = ((1.0, 0.2, 0.05), (0.7, 0.34, 0.05), (0.35, 0.55, 0.06))
        return 80 + 40 * sum(height * np.exp(-(((lag - at) / width) ** 2) / 2) for height, at, width in bumps)

    fine = wave(clock(1, 10_000))
    marks = find_pulses(Trace(wave(clock(12, 200)), 200.0)).marks
    assert marks["notch"][5] % 1 == pytest.approx(0.42 + fine[4200:5200].argmin() / 1e4, abs=0.003)
    assert marks["augmentation_index"][5] == pytest.approx(
        (fine[3100:4000].max() - 80) / np.ptp(fine), abs=0.02
    )
    assert marks["form_factor"][5] == pytest.approx((fine.mean() - 80) / np.ptp(fine), abs=0.005)
    assert marks["area"][5] == pytest.approx((fine.mean() - 80) / fine.std(), abs=0.01)


def test_a_pulse_with_one_wave_has_no_augmentation_index():
    assert np.isnan(find_pulses(pulse_trace(dicrotic=0.0)[0]).marks["augmentation_index"]).all()


@pytest.mark.parametrize("dicrotic", [0.3, 0.45])
def test_a_tall_dicrotic_wave_is_no_beat(dicrotic):
    trace, onsets = pulse_trace(dicrotic=dicrotic)
    assert len(find_pulses(trace).time) == len(onsets)


def test_a_weak_early_pulse_is_a_beat():
    onsets, heights = beat_times(30), np.ones(35)
    onsets[10], heights[10] = onsets[9] + 0.56, 0.45
    assert len(find_pulses(Trace(pulses(clock(30, 125), onsets, heights), 125.0)).time) == 35


@pytest.mark.parametrize("per_minute", [32, 60, 120, 190])
def test_slow_and_fast_hearts(per_minute):
    time, times = clock(30, 250), beat_times(30, 60 / per_minute)
    squeeze = max(per_minute / 90, 1)
    wave = pulses(time * squeeze, times * squeeze) + noise(time, 0.01)
    assert len(find_pulses(Trace(wave, 250.0)).time) == len(times)
    assert find_r_peaks(Trace(ecg(time, times) + noise(time, 0.02), 250.0)).time == pytest.approx(
        times, abs=0.002
    )


@pytest.mark.parametrize(("make", "find"), [(pulses, find_pulses), (ecg, find_r_peaks)])
class TestDefects:
    time, times = clock(60, 125), beat_times(60)

    def test_an_inverted_channel_is_flagged_and_gives_the_same_times(self, make, find):
        values = make(self.time, self.times) + noise(self.time, 0.01)
        upright, inverted = find(Trace(values, 125.0)), find(Trace(7 - values, 125.0))
        assert (upright.inverted, inverted.inverted) == (False, True)
        assert inverted.time == pytest.approx(upright.time, abs=1e-6)

    @pytest.mark.parametrize("kind", ["gap", "flat", "beatless"])
    def test_a_dead_stretch_gives_a_flag_and_no_beats(self, make, find, kind):
        values = make(self.time, self.times) + noise(self.time, 0.01)
        dead = (self.time > 20) & (self.time < 35)
        values[dead] = {"gap": np.nan, "flat": 0.0, "beatless": noise(self.time, 0.02, 5)[dead]}[kind]
        train = find(Trace(values, 125.0))
        assert kinds(train) == {kind}
        assert not ((train.time > 20.1) & (train.time < 34.9)).any()
        assert len(train.time) >= np.sum((self.times < 19.5) | (self.times > 35.2))
        assert np.nanmax(train.intervals) < 1

    @pytest.mark.parametrize(
        "colour",
        [
            lambda white: white,
            np.cumsum,
            lambda white: low_pass(white, 125, 1),
            lambda white: band_pass(white, 125, 0.5, 5),
            lambda white: 0.01 * white + np.sin(2 * np.pi * 0.4 * np.arange(len(white))),
            lambda white: 0.01 * white + np.sin(2 * np.pi * 0.002 * np.arange(len(white))),
            lambda white: np.arange(len(white), dtype=float),
            np.zeros_like,
        ],
        ids=["white", "brown", "slow", "movement", "hum", "breathing", "ramp", "constant"],
    )
    def test_noise_has_no_beats(self, make, find, colour):
        assert len(find(Trace(colour(noise(self.time, 1)), 125.0)).time) == 0


@pytest.mark.parametrize(("low", "high", "slack"), [(-1, 0.85, 0.004), (-1, 0.5, 0.005), (0.1, 0.7, 0.012)])
def test_a_clipped_pulse_keeps_its_times_and_loses_its_shape(low, high, slack):
    trace, onsets = pulse_trace()
    train = find_pulses(trace.holding(np.clip(trace.values, low, high)))
    assert train.clipped.all()
    assert np.isnan(train.marks["systolic"]).all()
    assert np.isnan(train.marks["diastolic"][1:]).all() == (low > 0)
    assert train.marks["foot"] == pytest.approx(onsets + FOOT, abs=slack)
    assert train.marks["peak"] == pytest.approx(onsets + RISE, abs=0.06)


def test_a_clipped_r_peak_keeps_its_time():
    time, peaks = clock(30, 500), beat_times(30)
    train = find_r_peaks(Trace(np.minimum(ecg(time, peaks) + noise(time, 0.01), 0.35), 500.0))
    assert train.clipped.all()
    assert train.time == pytest.approx(peaks, abs=0.002)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_narrow_pulse_that_undershoots_is_turned_only_if_it_points_down(sign):
    time = clock(30, 125)
    lag = time[:, None] - beat_times(30, 1.0)
    wave = (bump(lag, 0, 0.05) - 0.35 * bump(lag, 0.13, 0.07)).sum(axis=1)
    assert find_pulses(Trace(sign * wave + noise(time, 0.01), 125.0)).inverted == (sign < 0)


def test_coarse_rounding_is_not_clipping():
    trace, _ = pulse_trace()
    assert kinds(find_pulses(trace.holding(np.round(trace.values * 20)))) == set()


def test_a_bcg_alone_gives_beats():
    time, times = clock(30, 250), beat_times(30)
    lag = time[:, None] - times
    values = (np.exp(-((lag / 0.1) ** 2)) * np.cos(2 * np.pi * 7 * lag)).sum(axis=1)
    assert find_bursts(Trace(values + noise(time, 0.1), 250.0), (1, 20)).time == pytest.approx(
        times, abs=0.005
    )
    assert len(find_bursts(Trace(noise(time, 1), 250.0), (1, 20)).time) == 0


def test_a_saved_beat_drives_the_rig_with_the_recorded_shape():
    source = Step(shape="pulse", low=70 * MMHG, high=130 * MMHG, frequency=1.25, duration=20)
    beat = typical_beat(find_pulses(Trace(source.pressure(clock(20, 300)), 300.0, unit="Pa")))
    values = beat["pressure"].values
    assert len(values) * float(beat["time"][1]) == pytest.approx(0.8, abs=1e-3)
    wanted = source.pressure(clock(0.8, 250))
    assert values == pytest.approx(np.roll(wanted, -wanted.argmin()), abs=3 * MMHG)


def test_a_saved_ppg_beat_needs_a_range():
    train = find_pulses(pulse_trace()[0])
    with pytest.raises(InputError, match="--low"):
        typical_beat(train)
    assert float(typical_beat(train, (1e4, 2e4))["pressure"].max()) == 2e4
