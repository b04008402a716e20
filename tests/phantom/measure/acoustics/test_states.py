import json
import shutil

import numpy as np
import pytest
from scipy import signal

from phantom.core.errors import InputError
from phantom.io.sound import write_sound
from phantom.measure.acoustics.states import SoundClassifier, train_states
from tests.support.files import SAMPLES


def hiss(path, pitch, rng, rate=8000):
    noise = rng.normal(0, rng.uniform(0.02, 0.2), 2 * rate)
    write_sound(signal.lfilter(*signal.iirpeak(pitch, 10, fs=rate), noise), rate, path)
    return path


def folder_of(path, pitches, takes, rng):
    for label, pitch in pitches.items():
        for take in range(takes):
            hiss(path / label / f"{take}.wav", pitch(), rng)
    return path


def test_states_are_learnt_saved_as_plain_data_and_told_at_another_rate(tmp_path):
    rng = np.random.default_rng(0)
    folder_of(tmp_path, {"low": lambda: rng.normal(800, 10), "high": lambda: rng.normal(1100, 10)}, 5, rng)
    trained = train_states(tmp_path, clip=0.5)
    found = trained.summary()
    assert (found["accuracy_percent"], found["chance_percent"], found["p_value"]) == (
        100,
        50,
        pytest.approx(2**-10),
    )
    trained.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 1
    model = SoundClassifier.load(tmp_path / "model.json")
    assert [
        model.predict(hiss(tmp_path / "new.wav", pitch, rng, 22050))["label"] for pitch in (800, 1100)
    ] == ["low", "high"]


def test_clips_of_one_recording_never_vouch_for_each_other(tmp_path):
    """Each recording has a pitch of its own, so a split by clips would score nearly 100 %."""
    rng = np.random.default_rng(1)
    folder_of(tmp_path, dict.fromkeys("ab", lambda: rng.uniform(400, 3500)), 8, rng)
    found = train_states(tmp_path, clip=0.25).summary()
    assert found["accuracy_percent"] < 75 and "not clearly better than chance" in found["warnings"][0]
    shutil.copy(tmp_path / "a" / "0.wav", tmp_path / "a" / "copy.wav")
    with pytest.raises(InputError, match="has a copy"):
        train_states(tmp_path)


def test_a_model_of_version_one_still_labels(tmp_path):
    model = SoundClassifier.load(SAMPLES / "sound-classifier-v1.json")
    heard = [hiss(tmp_path / f"{pitch}.wav", pitch, np.random.default_rng(5)) for pitch in (800, 1100)]
    assert [model.predict(path)["label"] for path in heard] == ["low", "high"]


@pytest.mark.parametrize(
    "content", [b"\x80\x04K\x01.", b"[]", b'{"format": 1, "labels": ["a"], "weights": [[1]]}']
)
def test_anything_else_is_no_model(tmp_path, content):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(InputError, match="not a model"):
        SoundClassifier.load(tmp_path / "model.json")
