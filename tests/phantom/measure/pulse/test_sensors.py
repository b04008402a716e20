import numpy as np
import pytest
from scipy import signal

from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.read import read_recording
from phantom.measure.pulse.sensors.array import choose_channels
from phantom.measure.pulse.sensors.chain import characterize_chain
from phantom.numerics.filters import band_pass
from tests.phantom.measure.pulse.signals import beat_times, clock, noise, pulses


def test_clean_channels_of_an_unfamiliar_shape_are_good(hard_input):
    found = choose_channels(read_recording(hard_input("logs/ppg_array.csv"))).summary()
    assert (found["good_channels"], found["covered_percent"]) == (["ppg1", "ppg4"], 100)


def test_a_symmetric_pulse_and_its_inverse_do_not_cancel():
    time = clock(30, 100)
    wave = np.sin(2 * np.pi * 1.2 * time)
    choice = choose_channels(
        make_recording(time, {"a": wave + noise(time, 0.01), "b": noise(time, 0.1, 2) - wave})
    )
    assert choice.inverted == ["b"]
    assert np.corrcoef(choice.combined.values, wave)[0, 1] > 0.99


def test_good_channels_are_chosen_and_their_sum_beats_any_one():
    time = clock(40, 100)
    pulse = pulses(time, beat_times(40))
    channels = {f"s{seed}": (seed + 1) * (pulse + noise(time, 0.06, seed)) for seed in range(4)}
    channels["s3"] *= -1
    channels["loose"] = band_pass(noise(time, 9, 7), 100, 0.5, 3)
    channels["dark"] = np.zeros(len(time))
    channels["slipping"] = np.where(time < 12, pulse, 0) + noise(time, 0.05, 8)
    choice = choose_channels(make_recording(time, channels))
    found = choice.summary()
    assert found["good_channels"] == ["s0", "s1", "s2", "s3"]
    assert found["channels"]["slipping"]["good_percent"] == pytest.approx(30, abs=10)
    assert choice.inverted == ["s3"]
    wanted, one = (band_pass(values, 100, 0.3, 20) for values in (pulse, channels["s0"]))
    assert 1 - np.corrcoef(choice.combined.values, wanted)[0, 1] < (1 - np.corrcoef(one, wanted)[0, 1]) / 2


def chain(load, reading, rate=500):
    time = np.arange(len(load)) / rate
    recording = make_recording(
        time, {"pressure": load + noise(time, 1, 3), "probe": reading}, units={"probe": "V"}
    )
    return characterize_chain(recording, sensor="probe").summary()


def square(time):
    return 4000.0 * (1 + signal.square(np.pi * (time - 1e-6)))


def test_a_first_order_sensor():
    time, lag = clock(60, 500), 0.03
    load = square(time)
    reading = -1e-4 * signal.lsim(([1], [lag, 1]), load, time)[1] + noise(time, 1e-3)
    found = chain(load, reading)
    assert found["sensitivity"] == pytest.approx(-1e-4 * 133.322 / np.hypot(1, np.pi * lag), rel=0.003)
    assert found["bandwidth_hz"] == pytest.approx(1 / (2 * np.pi * lag), rel=0.03)
    assert found["delay_ms"] == pytest.approx(30, abs=0.5)
    assert found["step"]["rise_time_ms"] == pytest.approx(30 * np.log(9), abs=2)
    assert found["step"]["settling_time_ms"] == pytest.approx(30 * np.log(20), abs=4)
    assert (found["distortion"], found["noise"]) == (None, None)


def test_a_ringing_sensor_overshoots_by_the_closed_form():
    time, natural, damping = clock(20, 500), 60.0, 0.3
    reading = signal.lsim(([natural**2], [1, 2 * damping * natural, natural**2]), square(time), time)[1]
    wanted = 100 * np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    assert chain(square(time), reading)["step"]["overshoot_percent"] == pytest.approx(wanted, abs=0.5)


def test_distortion_and_noise_come_from_their_own_stretches():
    time = clock(50, 500)
    swing = np.sin(2 * np.pi * 1.3 * time) * (time > 10)
    found = chain(8000 + 3000 * swing, swing + 0.1 * swing**2 + noise(time, 0.01))
    assert found["distortion"]["thd_percent"] == pytest.approx(5, abs=0.1)
    assert found["distortion"]["frequency_hz"] == pytest.approx(1.3, abs=1e-3)
    assert found["distortion"]["reference_thd_percent"] < 0.05
    assert found["noise"]["rms"] == pytest.approx(0.01, rel=0.05)
    assert found["noise"]["equivalent_rms"] == pytest.approx(30 / 133.322, rel=0.05)
    assert (found["step"], found["bandwidth_hz"]) == (None, None)


def test_a_disconnected_sensor_has_no_response():
    time = clock(60, 500)
    found = chain(square(time), noise(time, 1))
    assert (found["sensitivity"], found["step"]) == (None, None)
