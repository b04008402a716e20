"""The rate is right, or unknown with the reason. The signals are in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from phantom.io.recordings.channels import make_recording
from phantom.measure.pulse.analysis import analyse_pulse
from phantom.measure.pulse.beats.ecg import find_r_peaks
from phantom.measure.pulse.beats.periods import periodic_windows
from phantom.measure.pulse.rate import mean_rate
from phantom.measure.pulse.trace import Trace
from phantom.numerics.filters import band_pass
from tests.phantom.measure.pulse.signals import beat_times, bump, clock, ecg, noise, pulses

RATE = 250.0


def read(channel, values, rate=RATE, size=0.01):
    time = np.arange(len(values)) / rate
    values = values + noise(time, size)
    scaled = 1e4 + 4e3 * values if channel == "pressure" else values
    return analyse_pulse(make_recording(time, {channel: scaled})).summary()


def said(found, words):
    return any(words in warning for warning in found["warnings"])


@pytest.mark.parametrize("size", [0, 0.03])
@pytest.mark.parametrize("shape", ["sine", "square", "triangle", "pulse"])
@pytest.mark.parametrize("per_minute", [15, 45, 190, 360, 700])
def test_a_phantoms_range(per_minute, shape, size):
    cycles = per_minute / 60 * clock(60 if per_minute < 50 else 15, RATE) + 0.6
    wave = {
        "sine": np.sin(2 * np.pi * cycles) / 2,
        "square": 1.0 * (cycles % 1 < 0.5),
        "triangle": np.abs(2 * (cycles % 1) - 1),
        "pulse": bump(cycles % 1, 0.2, 0.07) + 0.45 * bump(cycles % 1, 0.48, 0.11),
    }[shape]
    found = read("pressure", wave, size=size)
    assert found["heart_rate_bpm"] == pytest.approx(per_minute, rel=0.01)
    assert found["beats"] == pytest.approx(np.ptp(cycles), abs=2)


@pytest.mark.parametrize(
    ("per_minute", "ringing", "damping", "duty"),
    [
        (15, 3, 0.15, 0.5),
        (30, 8, 0.1, 0.35),
        (30.4, 6.2, 0.03, 0.38),
        (45, 5, 0.05, 0.5),
        (60, 4, 0.05, 0.5),
        (70, 15, 0.2, 0.7),
        (250, 30, 0.05, 0.2),
    ],
)
def test_a_ringing_square_wave_has_one_beat_a_cycle(per_minute, ringing, damping, duty):
    turn = 2 * np.pi * ringing
    system = signal.bilinear([turn**2], [1, 2 * damping * turn, turn**2], RATE)
    wave = signal.lfilter(*system, 1.0 * (per_minute / 60 * clock(40, RATE) % 1 < duty))
    assert read("pressure", wave)["heart_rate_bpm"] == pytest.approx(per_minute, rel=0.01)


def test_the_levels_of_a_fast_sine_are_its_own():
    found = read("pressure", np.sin(2 * np.pi * 9 * clock(10, RATE)), size=0.002)["channels"]["pressure"]
    levels = [found[f"{level}_mmhg"] * 133.322 for level in ("systolic", "mean", "diastolic")]
    assert levels == pytest.approx([14e3, 1e4, 6e3], abs=40)


def test_a_pumps_ripple_on_a_slow_sine_is_no_pulse():
    time = clock(60, RATE)
    wave = np.sin(2 * np.pi * 0.4 * time) + 0.05 * np.sin(2 * np.pi * 10.3 * time)
    assert read("pressure", wave)["heart_rate_bpm"] == pytest.approx(24, rel=0.01)


def test_each_step_of_a_protocol_is_counted_at_its_own_rate():
    time = clock(80, RATE)
    cycles = np.cumsum(np.select([time < 20, time < 40, time < 60], [0.5, 1, 6], 2.5)) / RATE
    found = read("pressure", np.sin(2 * np.pi * cycles))
    assert found["beats"] == pytest.approx(200, abs=4)
    assert said(found, "is a mean")


def test_a_mouses_ecg():
    time, peaks = clock(8, 1000), beat_times(8, 0.1)
    assert read("ecg", ecg(5 * time, 5 * peaks), 1000)["beats"] == len(peaks)


@pytest.mark.parametrize("weak", [0.7, 0.45, 0.2])
@pytest.mark.parametrize("per_minute", [60, 130, 400])
def test_alternating_pulses_do_not_halve_it(per_minute, weak):
    onsets, squeeze = beat_times(20, 60 / per_minute), max(per_minute / 90, 1)
    wave = pulses(clock(20, RATE) * squeeze, onsets * squeeze, np.resize([1, weak], len(onsets)))
    assert read("ppg", wave)["heart_rate_bpm"] == pytest.approx(per_minute, rel=0.02)


@pytest.mark.parametrize(("height", "width"), [(2, 0.04), (1.5, 0.03), (-3, 0.05)])
def test_tall_t_waves_do_not_double_it(height, width):
    time, peaks = clock(20, RATE), beat_times(20)
    lag = time[:, None] - peaks
    wave = (bump(lag, 0, 0.01) + height * bump(lag, 0.26, width)).sum(axis=1) + noise(time, 0.02)
    assert find_r_peaks(Trace(wave, RATE)).time == pytest.approx(peaks, abs=0.004)


@pytest.mark.parametrize("rate", [360, 1000])
def test_pacing_spikes_are_no_beats(rate):
    time, peaks = clock(20, rate), beat_times(20)
    lag = time[:, None] - peaks
    spikes = (np.abs(lag + 0.25) < 0.0015) | (np.abs(lag + 0.04) < 0.0015)
    wave = (bump(lag, 0, 0.025) + 10 * spikes).sum(axis=1) + noise(time, 0.01)
    assert find_r_peaks(Trace(wave, rate)).time == pytest.approx(peaks, abs=0.01)


def test_large_ventricular_beats_hide_no_small_ones():
    time, peaks = clock(40, RATE), beat_times(40, 0.7)
    wide = -bump(time[:, None] - peaks[::3], 0, 0.03).sum(axis=1)
    found = read("ecg", wide + 0.08 * ecg(time, np.delete(peaks, np.s_[::3])), size=0.003)
    assert found["beats"] == len(peaks)
    assert found["heart_rate_bpm"] == pytest.approx(60 / 0.7, rel=0.01)


@pytest.mark.parametrize("coupling", [0.34, 0.5])
def test_a_blunt_ventricular_beat_after_every_normal_one_is_no_t_wave(coupling):
    time, peaks = clock(30, RATE), beat_times(30, 1.5)
    lag = time[:, None] - peaks - coupling
    ventricular = (3 * bump(lag, 0, 0.03) - bump(lag, 0.24, 0.06)).sum(axis=1)
    assert read("ecg", bump(time[:, None] - peaks, 0, 0.01).sum(axis=1) + ventricular)["beats"] == 2 * len(
        peaks
    )


def test_a_dicrotic_wave_that_lies_midway_is_no_alternans():
    lag = clock(30, RATE)[:, None] - beat_times(30, 0.58)
    wave = (bump(lag, 0, 0.06) + 0.4 * bump(lag, 0.3, 0.07)).sum(axis=1)
    assert read("ppg", wave)["heart_rate_bpm"] == pytest.approx(60 / 0.58, rel=0.01)


def test_nor_is_a_broad_one_between_perfectly_even_beats():
    lag = clock(20, RATE)[:, None] - 0.65 * np.arange(32)
    wave = (bump(lag, 0, 0.055) + 0.45 * bump(lag, 0.335, 0.07)).sum(axis=1)
    assert read("ppg", wave, size=0.002)["heart_rate_bpm"] == pytest.approx(60 / 0.65, rel=0.01)


def with_early_beats(every, weak):
    """Pulses at 60 a minute, of which every so many is weak and 0.35 s early."""
    early = np.arange(31) % every == 1
    lag = clock(30, RATE)[:, None] - (np.arange(31) + 0.4 - 0.35 * early)
    return (np.where(early, weak, 1) * (bump(lag, 0, 0.055) + 0.25 * bump(lag, 0.3, 0.07))).sum(axis=1)


@pytest.mark.parametrize(("every", "weak"), [(2, 0.4), (3, 0.4), (3, 0.15), (5, 0.15)])
def test_weak_early_pulses_count(every, weak):
    found = read("ppg", with_early_beats(every, weak), size=0.003)
    assert found["heart_rate_bpm"] == pytest.approx(60, rel=0.02)


def test_a_bigeminy_too_faint_to_count_gives_both_rates_and_chooses_neither():
    found = read("ppg", with_early_beats(2, 0.15), size=0.003)
    assert found["heart_rate_bpm"] is None
    assert said(found, "the rate is 60 a minute, and otherwise 30")


def test_a_pulse_played_slowly_keeps_its_dicrotic_wave():
    phase = clock(30, RATE) * 40 / 60 % 1
    wave = bump(phase, 0.2, 0.06) + 0.57 * bump(phase, 0.56, 0.1)
    assert read("pressure", wave)["heart_rate_bpm"] == pytest.approx(40, rel=0.01)


def test_breathing_on_a_pulse_with_early_beats_is_no_ringing_square_wave():
    time, early = clock(40, RATE), np.arange(48) % 4 == 2
    lag = time[:, None] - 0.83 * (np.arange(48) + 0.5 - 0.3 * early)
    wave = bump(lag, 0, 0.06).sum(axis=1) + 0.12 * np.sin(2 * np.pi * time / (4 * 0.83))
    assert read("ppg", wave)["beats"] == 48


def test_a_jolt_between_two_steady_pulses_is_no_beat():
    time, onsets = clock(40, RATE), beat_times(40, 1.1)
    wave = pulses(time, onsets) + pulses(time, onsets[4::6] + 0.62, 0.6, dicrotic=0)
    assert read("ppg", wave)["beats"] == len(onsets)


def test_noise_in_a_pause_is_no_beat():
    time, peaks = clock(60, RATE), np.delete(beat_times(60), np.r_[10:13, 30:33, 50:53])
    wave = ecg(time, peaks) + band_pass(noise(time, 0.3), RATE, 3, 20)
    assert read("ecg", wave)["beats"] == pytest.approx(len(peaks), abs=1)


def test_mains_hum_is_no_fast_heart():
    time = clock(30, RATE)
    wave = ecg(time, beat_times(30)) + 2 * np.sin(2 * np.pi * 60 * time)
    assert read("ecg", wave)["heart_rate_bpm"] == pytest.approx(60 / 0.83, rel=0.01)


def test_noise_in_a_narrow_band_has_no_rate():
    assert read("pressure", band_pass(noise(clock(60, RATE), 1), RATE, 6, 10))["heart_rate_bpm"] is None


def test_p_waves_that_are_not_conducted_are_no_beats():
    time, atrial = clock(40, RATE), beat_times(40)
    wave = ecg(time, atrial[::2] + 0.18) + 0.15 * bump(time[:, None] - atrial, 0, 0.022).sum(axis=1)
    assert read("ecg", wave, size=0.005)["beats"] == len(atrial[::2])


@pytest.mark.parametrize(("channel", "make"), [("ecg", ecg), ("ppg", pulses)])
class TestEvidence:
    time, times = clock(60, RATE), beat_times(60)

    def test_true_pauses_count(self, channel, make):
        times = np.delete(self.times, np.r_[10:13, 30:36, 50:54])
        found = read(channel, make(self.time, times))
        assert found["heart_rate_bpm"] == pytest.approx(60 / np.diff(times).mean(), rel=0.002)
        assert list(found["channels"][channel]["flags"]) == ["pause_s"]

    def test_a_long_dead_stretch_does_not(self, channel, make):
        found = read(channel, make(self.time, np.delete(self.times, np.r_[20:40])))
        assert found["heart_rate_bpm"] == pytest.approx(60 / 0.83, rel=0.01)
        assert said(found, "of the signal that has clear beats")

    def test_four_good_beats_in_a_minute_give_no_rate(self, channel, make):
        movement = band_pass(noise(self.time, 4), RATE, 0.5, 15) * (self.time > 4)
        found = read(channel, make(self.time, self.times) + movement)
        assert found["heart_rate_bpm"] is None
        assert said(found, "The heart rate is unknown")

    def test_four_good_beats_that_fill_the_recording_do(self, channel, make):
        found = read(channel, make(self.time[:950], self.times[:4]))
        assert found["heart_rate_bpm"] == pytest.approx(60 / 0.83, rel=0.02)


@pytest.mark.parametrize("fault", ["halved", "doubled"])
def test_a_miscount_is_caught_by_the_waveforms_period(fault):
    train = find_r_peaks(Trace(ecg(clock(40, RATE), beat_times(40)), RATE))
    time = train.time[::2] if fault == "halved" else np.sort(np.append(train.time, train.time + 0.25))
    ones = np.ones(len(time))
    rate = mean_rate(replace(train, time=time, quality=ones, certain=ones > 0, after_silence=ones > 0))
    assert rate.per_minute is None
    assert "repeats 72 times" in rate.remark


def test_the_period_is_found_between_samples_and_noise_has_none():
    time = clock(30, 120)
    windows = periodic_windows(Trace(np.sin(2 * np.pi * time / 0.137), 120.0))
    assert [window.period for window in windows] == pytest.approx([0.137] * 4, rel=0.002)
    assert periodic_windows(Trace(noise(time, 1), 120.0)) == []
