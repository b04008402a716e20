import json

import numpy as np
import pytest

from phantom.io.recordings.read import read_recording
from phantom.io.sound import write_sound


def test_echo_finds_the_simulated_leak_by_both_routes(cli, tmp_path):
    assert cli("simulate", "echo", "--out", tmp_path).status == 0
    for source in (
        [tmp_path / "echo.wav"],
        [tmp_path / "impedance.csv", "--impedance", "--plot", tmp_path / "a.png"],
    ):
        found = cli(
            "echo", *source, "--bore", "3mm", "--thickness", "1.6", "--temperature", "20", "--json"
        ).json
        assert (found["length_mm"], found["end"], found["pinches"]) == (
            pytest.approx(300, abs=0.5),
            "closed",
            [],
        )
        assert [found["leaks"][0][key] for key in ("place_mm", "radius_mm")] == pytest.approx(
            [100, 0.25], rel=0.02
        )
    assert (tmp_path / "a.png").exists()
    assert "--impedance" in cli("echo", tmp_path / "impedance.csv", "--bore", "3").refusal
    assert "leave out --impedance" in cli("echo", tmp_path / "echo.wav", "--bore", "3", "--impedance").refusal
    assert "--bore" in cli("echo", tmp_path / "echo.wav").refusal
    assert "no channel 2" in cli("echo", tmp_path / "echo.wav", "--bore", "3", "--channel", "2").refusal
    assert cli("echo", tmp_path / "sweep.wav", "--bore", "3", "--json").json["leaks"] is None


def test_sound_events_on_the_simulated_case(cli, tmp_path):
    cli("simulate", "sound", "--out", tmp_path)
    outputs = ["--out", tmp_path / "events.csv", "--plot", tmp_path / "a.png"]
    found = cli("sound-events", tmp_path / "sound.wav", tmp_path / "log.csv", *outputs, "--json").json
    truth = json.loads((tmp_path / "truth.json").read_text())
    assert read_recording(tmp_path / "events.csv")["time"].values == pytest.approx(truth["times_s"], abs=5e-4)
    assert [group["phase_percent"] for group in found["groups"]] == pytest.approx([30, 72], abs=1)
    assert (
        "pressure"
        in cli("sound-events", tmp_path / "sound.wav", tmp_path / "log.csv", "--cycle", "angle").refusal
    )


def test_sensor_chain_sets_a_wav_file_against_a_log(cli, tmp_path):
    time = np.arange(20 * 8000) / 8000
    swing = np.sin(2 * np.pi * 1.5 * time)
    write_sound(0.2 * swing, 8000, tmp_path / "a.wav")
    np.savetxt(
        tmp_path / "log.csv",
        np.column_stack([time, 100 + 20 * swing])[::40],
        header="time [s],pressure [mmHg]",
        delimiter=",",
        comments="",
    )
    found = cli("sensor-chain", tmp_path / "log.csv", tmp_path / "a.wav", "--sensor", "1", "--json").json
    assert found["sensitivity"] == pytest.approx(0.01, rel=0.002)
    assert "one channel" in cli("sensor-chain", tmp_path / "a.wav").refusal
    assert "--sensor" in cli("sensor-chain", tmp_path / "log.csv").refusal


def test_sound_states_learns_a_press_and_labels_a_file(cli, tmp_path):
    cli("simulate", "sound", "--kind", "states", "--out", tmp_path / "set")
    new = (tmp_path / "set" / "pressed-far" / "1.wav").rename(tmp_path / "new.wav")
    assert (
        cli("sound-states", tmp_path / "set", "--out", tmp_path / "m.json", "--json").json["accuracy_percent"]
        > 90
    )
    assert (
        cli("sound-states", new, "--model", tmp_path / "m.json", "--json").json["predictions"][0]["label"]
        == "pressed-far"
    )
    assert "two labels" in cli("sound-states", tmp_path / "set" / "free").refusal
