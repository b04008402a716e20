import numpy as np
import pytest
from scipy import signal

from phantom.io.sound import write_sound
from phantom.measure.acoustics.bench import measure_audio_chain
from phantom.twin.sounds import write_sound_case

RATE = 48000
TIME = np.arange(RATE) / RATE


def bench(folder, given, heard, **options):
    write_sound(np.column_stack([given, heard]), RATE, folder / "a.wav", bits=24)
    return measure_audio_chain(folder / "a.wav", **options).summary()


def test_the_published_design_gives_the_ideal_filters_figures(tmp_path):
    write_sound_case("chain", tmp_path)
    found = measure_audio_chain(tmp_path / "bench.wav", full_scale=2.0).summary()
    assert [found[key] for key in ("gain_db", "low_corner_hz", "bandwidth_hz")] == pytest.approx(
        [20, 16, 2e4], rel=0.005
    )
    step = [found["step"][key] for key in ("rise_time_ms", "settling_time_ms", "overshoot_percent")]
    assert step == pytest.approx([0.02133, 0.1125, 14.25], rel=0.025)
    density = 2.0 * 2e-5 / np.sqrt(96000)
    assert found["noise"]["equivalent_density_per_root_hz"] == pytest.approx(density / 10, rel=0.05)
    assert found["noise"]["rms"] == pytest.approx(density * np.sqrt(20e3), rel=0.02)


@pytest.mark.parametrize("share", [0.000122, 0.03])
def test_distortion_of_a_tone_in_noise(tmp_path, share):
    angle = 2 * np.pi * 997 * TIME
    heard = 0.5 * (np.sin(angle) + 0.6 * share * np.sin(2 * angle) + 0.8 * share * np.cos(3 * angle))
    found = bench(tmp_path, 0.05 * np.sin(angle), heard + np.random.default_rng(0).normal(0, 1e-4, RATE))
    assert found["distortion"]["thd_percent"] == pytest.approx(100 * share, rel=0.05)
    assert found["gain_db"] == pytest.approx(20, abs=0.01)
    assert [found[key] for key in ("low_corner_hz", "bandwidth_hz", "step", "noise")] == [None] * 4


def test_the_input_at_ten_percent_of_a_cubic_stage(tmp_path):
    given = np.repeat(np.linspace(0.1, 0.7, 13), RATE // 4) * np.sin(
        2 * np.pi * np.arange(13 * RATE // 4) / 48
    )
    # For x - x^3, the third harmonic over the first is a^2 / (4 - 3 a^2).
    found = bench(tmp_path, given, given - given**3)
    assert found["distortion"]["input_rms_at_10_percent_thd"] == pytest.approx(
        np.sqrt(0.4 / 1.3 / 2), rel=0.01
    )


def test_two_mono_files_with_a_delay_noise_as_the_input_and_an_inverting_stage(tmp_path):
    given = np.concatenate(
        [np.random.default_rng(0).normal(0, 0.02, 4 * RATE), np.tile(np.repeat([0.05, -0.05], 240), 30)]
    )
    heard = -3 * signal.lfilter(
        *signal.butter(1, 58, "high", fs=RATE), signal.lfilter(*signal.butter(2, 3000, fs=RATE), given)
    )
    write_sound(given, RATE, tmp_path / "in.wav")
    write_sound(np.pad(heard, (6001, 500)), RATE, tmp_path / "out.wav")
    found = measure_audio_chain(tmp_path / "in.wav", tmp_path / "out.wav").summary()
    assert found["gain_db"] == pytest.approx(9.48, abs=0.05)
    assert [found["low_corner_hz"], found["bandwidth_hz"]] == pytest.approx([58, 3000], rel=0.04)
    assert found["step"]["delay_ms"] == pytest.approx(6001 / 48 + 1.43 / (2 * np.pi * 3), abs=0.005)
    assert found["step"]["overshoot_percent"] == pytest.approx(4.5, abs=0.7)
    assert found["step"]["rise_time_ms"] == pytest.approx(0.342 / 3, rel=0.05)


def test_stepped_tones_give_the_corner_and_a_dead_output_gives_nothing(tmp_path):
    given = np.concatenate(
        [0.1 * np.sin(2 * np.pi * hertz * TIME[:14400]) for hertz in 250 * 2 ** (np.arange(17) / 3)]
    )
    found = bench(tmp_path, given, signal.lfilter(*signal.butter(2, 4500, fs=RATE), given))
    assert (found["bandwidth_hz"], found["step"]) == (pytest.approx(4500, rel=0.03), None)
    dead = bench(tmp_path, given, np.random.default_rng(0).normal(0, 0.01, len(given)))
    assert [dead[key] for key in ("gain_db", "bandwidth_hz", "distortion", "step")] == [None] * 4
