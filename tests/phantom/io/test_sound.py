import wave

import numpy as np
import pytest
import soundfile

from phantom.core.errors import InputError
from phantom.io.impedance import read_impedance
from phantom.io.sound import Sound, read_sound

TONE = 0.5 * np.sin(np.arange(4000) / 7)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64"])
def test_every_depth_reads_alike(tmp_path, subtype, form):
    soundfile.write(tmp_path / "a.WAV", np.column_stack([0 * TONE, TONE, -TONE]), 22050, subtype, format=form)
    sound = read_sound(tmp_path / "a.WAV")
    assert (sound.rate, sound.channels, sound.warnings) == (22050, 3, ())
    assert np.abs(sound.channel(2) - TONE).max() < (0.01 if subtype == "PCM_U8" else 1e-4)


def test_a_file_that_was_cut_short_gives_what_it_holds(tmp_path):
    path = tmp_path / "a.wav"
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes((TONE * 32768).astype("<i2").tobytes())
    path.write_bytes(path.read_bytes()[:4045])
    sound = read_sound(path)
    assert sound.channel(1) == pytest.approx(TONE[:2000], abs=1e-4)
    assert "shorter than its header" in sound.warnings[0]


@pytest.mark.parametrize("content", [b"", b"RIFF\0\0\0\0WAVEfmt ", b"time,pressure\n0,1\n"])
def test_what_is_not_sound_is_refused(tmp_path, content):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(InputError, match="cannot be read as sound"):
        read_sound(tmp_path / "a.wav")


def test_flat_tops_are_clipping_but_a_loud_tone_is_not():
    assert [Sound(np.clip(gain * TONE, -1, 1)[:, None], 8000).clipped(1) for gain in (1.99, 3)] == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    "text",
    [
        "200 0.5 -1.5\n100 0.25 2.5\n300 1.5 0.5\n",
        "Im(Z);f [kHz];Re(Z)\n-1,5;0,2;0,5\n2,5;0,1;0,25\n0,5;0,3;1,5\n",
        "Tube 3\nFrequency (Hz),real,imag\n100,0.25,2.5\n200,0.5,-1.5\n300,1.5,0.5\n",
    ],
)
def test_an_impedance_table_as_people_save_it(tmp_path, text):
    (tmp_path / "z.txt").write_text(text)
    frequency, load, _ = read_impedance(tmp_path / "z.txt")
    assert frequency == pytest.approx([100, 200, 300])
    assert load == pytest.approx([0.25 + 2.5j, 0.5 - 1.5j, 1.5 + 0.5j])


def test_size_and_phase_are_not_taken_for_real_and_imaginary_parts(tmp_path):
    (tmp_path / "z.csv").write_text("f,magnitude,phase\n100,1,0.5\n200,2,0.3\n")
    with pytest.raises(InputError, match="real and imaginary"):
        read_impedance(tmp_path / "z.csv")
