import re

import numpy as np
import pytest
from scipy import signal

from phantom.core.errors import InputError
from phantom.io.recordings.channels import make_recording
from phantom.io.sound import write_sound
from phantom.measure.acoustics.cycles import find_cycles, phase_groups
from phantom.measure.acoustics.events import find_sound_events


def clicks(path, times, length, *, rate=48000, pitch=5e3, decay=1e-3, noise=0.01):
    time = np.arange(round(length * rate)) / rate
    samples = np.random.default_rng(0).normal(0, noise, len(time))
    ring = time[: round(10 * decay * rate)]
    for when in times:
        samples[round(when * rate) :][: len(ring)] += (
            0.5 * np.exp(-ring / decay) * np.sin(2 * np.pi * pitch * ring)
        )
    write_sound(samples, rate, path / "a.wav", bits=24)
    return path / "a.wav"


@pytest.mark.parametrize("noise", [0.01, 0.0])
def test_three_clicks_with_their_energy_and_band(tmp_path, noise):
    found = find_sound_events(clicks(tmp_path, [0.25, 0.8, 1.5], 2, noise=noise))
    assert found.events["time"].values == pytest.approx([0.25, 0.8, 1.5], abs=2e-4)
    assert found.events["energy_db"].values == pytest.approx(10 * np.log10(0.5**2 * 1e-3 / 4), abs=0.3)
    assert found.events["centroid"].values == pytest.approx(5000, abs=120)
    assert all(
        3000 < event["band_low_hz"] < 5000 < event["band_high_hz"] < 7000
        for event in found.summary()["events"]
    )
    assert found.summary()["groups"] is None


def test_noise_has_no_events_and_a_creak_is_one(tmp_path):
    assert find_sound_events(clicks(tmp_path, [], 2)).summary()["count"] == 0
    samples = np.random.default_rng(1).normal(0, 0.005, 96000)
    samples[40000:48000] *= 30
    write_sound(samples, 48000, tmp_path / "a.wav")
    assert find_sound_events(tmp_path / "a.wav").events["duration"].values == pytest.approx(
        [1 / 6], abs=0.005
    )


def test_a_knees_click_repeats_at_its_angle_on_the_logs_clock(tmp_path):
    rng, time = np.random.default_rng(0), 100 + np.arange(0, 26, 0.01)
    angle = 45 - 45 * np.cos(np.pi * (time - 101)) + rng.normal(0, 0.3, len(time))
    log = make_recording(time, {"knee_angle": angle, "other": time})
    phases = rng.normal(0.25, 0.02, 10)
    path = clicks(tmp_path, 0.5 + 2 * (np.arange(10) + phases), 21, rate=16000)
    found = find_sound_events(path, log, offset=102.5).summary()
    (group,) = found["groups"]
    assert (found["cycles"], group["cycles_percent"], found["warnings"]) == (10, 100, [])
    assert group["phase_percent"] == pytest.approx(100 * phases.mean(), abs=0.3)
    assert group["phase_sd_percent"] == pytest.approx(100 * phases.std(ddof=1), abs=0.3)
    assert group["level"] == pytest.approx(np.mean(45 - 45 * np.cos(2 * np.pi * phases)), abs=0.5)
    with pytest.raises(InputError, match="--offset"):
        find_sound_events(path, log, offset=0.0)


def test_korotkoff_sounds_are_placed_on_a_cuffs_ramp(tmp_path):
    time = np.arange(0, 40, 0.005)
    ramp = np.interp(time, [0, 5, 38, 40], [0, 160, 61, 0])
    cuff = ramp + (1 - np.cos(2 * np.pi * time / 0.8)) * np.exp(-(((ramp - 100) / 40) ** 2))
    beats = np.arange(23, 40) * 0.8 + 0.2
    path = clicks(tmp_path, beats, 40, rate=2000, pitch=80, decay=0.015)
    found = find_sound_events(
        path, make_recording(time, {"pressure": cuff * 133.322}), band=(20, 300)
    ).summary()
    assert [event["level"] for event in found["events"]] == pytest.approx(
        np.interp(beats, time, cuff), abs=0.2
    )
    assert [group["phase_percent"] for group in found["groups"]] == pytest.approx([26], abs=3)


def test_cycles_of_a_square_wave_start_at_its_rise_and_skip_a_pause():
    time = np.arange(0, 30, 0.01)
    wave = signal.lfilter(
        [0.2],
        [1, -0.8],
        signal.square(np.pi * (time - 1)) * ((time < 12) | (time > 21)) + 1.0 * ((time < 12) | (time > 21)),
    )
    cycles = find_cycles(time, wave + np.random.default_rng(0).normal(0, 0.01, len(time)), 100)
    assert cycles.starts == pytest.approx([1, 3, 5, 7, 9, 21, 23, 25, 27], abs=0.05)


@pytest.mark.parametrize("slope", [0, 1])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_level_or_a_ramp_has_no_cycles(slope, noise):
    time = np.arange(0, 30, 0.01)
    assert not len(
        find_cycles(time, 5 + slope * time + np.random.default_rng(0).normal(0, noise, 3000), 100).starts
    )


def test_random_phases_seldom_form_a_group_and_a_group_may_straddle_zero():
    rng = np.random.default_rng(0)
    assert sum(bool(phase_groups(rng.random(40))) for _ in range(200)) <= 4
    assert [len(group) for group in phase_groups(rng.normal(0, 0.03, 30) % 1)] == [30]


def test_clocks_that_part_are_noticed_and_the_offered_skew_mends_the_phases(tmp_path):
    time = np.arange(0, 42, 0.01)
    log = make_recording(time, {"angle": 45 - 45 * np.cos(2 * np.pi * time)})
    path = clicks(tmp_path, (np.arange(40) + 0.3) / (1 + 800e-6), 41, rate=8000, pitch=2e3)
    offered = re.search(r"--skew (-?\d+)", str(find_sound_events(path, log, offset=0).warnings))
    assert float(offered[1]) == pytest.approx(800, abs=20)
    found = find_sound_events(path, log, offset=0, skew=float(offered[1]) / 1e6).summary()
    (group,) = found["groups"]
    assert group["phase_percent"] == pytest.approx(30, abs=0.2) and group["phase_sd_percent"] < 0.1
    assert found["warnings"] == []
