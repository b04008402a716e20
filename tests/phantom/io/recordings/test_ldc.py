import numpy as np
import pytest

from phantom.core.errors import InputError
from phantom.io.recordings.channels import channel_series
from phantom.io.recordings.ldc import require_inductance
from phantom.io.recordings.read import read_recording
from phantom.io.recordings.write import write_recording
from tests.support.logs import in_small_blocks, lines, read, refusal

# From the datasheet's formulas, for a 40 MHz clock, equal dividers and 330 pF.
CODE, HERTZ, HENRY = 46976205, 7000000.030, 1.566499e-6
SETTINGS = {"clock": 40e6, "input_divider": 1, "reference_divider": 1, "capacitance": 330e-12}


def coded(codes, heading="code"):
    return lines(f"t_ms,{heading}", [f"{n},{code}" for n, code in enumerate(codes)])


@pytest.mark.parametrize(
    ("heading", "cell"), [("code", CODE), ("DATA0", "0x02CCCCCD"), ("DATA0_MSB,DATA0_LSB", "0x02CC,0xCCCD")]
)
def test_codes_become_inductance(tmp_path, heading, cell):
    text = coded([cell] * 3, heading)
    recording = read(tmp_path, text, **SETTINGS)
    np.testing.assert_allclose(recording["frequency"], HERTZ, atol=1e-3, rtol=0)
    np.testing.assert_allclose(require_inductance(recording), HENRY, rtol=1e-6)
    assert "clock, input divider, reference divider, capacitance" in refusal(tmp_path, text)


def test_only_what_is_missing_is_named(tmp_path):
    message = refusal(tmp_path, coded([CODE] * 3), clock=40e6, capacitance=1e-9)
    assert "--input-divider N --reference-divider N with" in message
    assert "--clock" not in message
    assert read(tmp_path, coded([CODE] * 3), maps=["counts=2"])["counts"][0] == CODE


def test_the_files_own_dividers_are_used_and_stored(tmp_path):
    notes = lines("# f_clk = 40 MHz, capacitance = 330 pF", "# CLOCK_DIVIDERS0: 0x1003")
    write_recording(read(tmp_path, notes + coded([3 * CODE] * 3)), tmp_path / "a.nc")
    recording = read_recording(tmp_path / "a.nc")
    np.testing.assert_allclose(recording["inductance"], HENRY, rtol=1e-6)
    assert recording.attrs["ldc_reference_divider"] == 3


def test_a_frequency_reads_without_capacitance(tmp_path):
    text = coded([HERTZ / 1e6] * 3, "f_MHz")
    with pytest.raises(InputError, match="--capacitance"):
        require_inductance(read(tmp_path, text))
    np.testing.assert_allclose(read(tmp_path, text, capacitance=330e-12)["inductance"], HENRY, rtol=1e-6)


def test_range_codes_and_flagged_words_are_no_samples(tmp_path):
    codes = [CODE, 0, 0, CODE, 0xFFFFFFF, 0xFFFFFFF, CODE, CODE | 3 << 28, CODE | 1 << 31, CODE]
    good = [code == CODE for code in codes]
    assert np.isfinite(read(tmp_path, coded(codes), **SETTINGS)["inductance"]).values.tolist() == good
    scaled = read(tmp_path, coded(codes), maps=["frequency=code:Hz"], scales=["frequency=0.149"])
    assert np.isfinite(scaled["frequency"]).values.tolist() == good


def test_an_amplitude_warning_keeps_its_sample(tmp_path):
    in_word = read(tmp_path, coded([CODE, CODE | 1 << 28, CODE]), **SETTINGS)
    in_column = read(tmp_path, coded([f"{CODE},{flag}" for flag in (0, 1, 0)], "code,ERR_AE"), **SETTINGS)
    for recording in (in_word, in_column):
        np.testing.assert_allclose(recording["inductance"], HENRY, rtol=1e-6)
        assert "amplitude" in recording.attrs["warnings"]


def test_a_column_of_error_flags(tmp_path):
    recording = read(tmp_path, coded(["747,0", "748,1", "747,0"], "L_nH,error"))
    assert np.isnan(recording["inductance"]).values.tolist() == [False, True, False]


@pytest.mark.parametrize("row", range(20, 45, 2))
def test_a_lone_out_of_band_sample_is_marked_and_an_edge_is_not(tmp_path, monkeypatch, row):
    in_small_blocks(monkeypatch)
    megahertz = np.where(np.arange(90) < 60, 7.8, 7.0) + np.random.default_rng(0).normal(0, 1e-5, 90)
    megahertz[row] = 8.5
    recording = read(tmp_path, coded(megahertz.round(6), "f_MHz"), capacitance=330e-12)
    assert np.flatnonzero(np.isnan(recording["inductance"].values)).tolist() == [row]
    assert "1 lone out-of-band sample" in recording.attrs["warnings"]


def test_seeed_log(tmp_path):
    results = [f"result_channel0 is {2 * CODE + n}" for n in range(12)]
    results[4] = "channel 0: ERR_WD-Watch dog timeout error!!!\n" + results[4]
    results[7] = "can't detect coil Coil Inductance!!!"
    text = lines("start!", "fsensor =3.74", results).replace("\n", "\r\n")
    message = refusal(tmp_path, text)
    assert "--clock" in message
    recording = read(tmp_path, text, rate=1, **SETTINGS | {"reference_divider": 2})
    expected = np.where(np.isin(np.arange(12), [4, 7]), np.nan, HENRY)
    np.testing.assert_allclose(recording["inductance"], expected, rtol=1e-6)


@pytest.mark.parametrize("separator", ["\n", " "])
def test_seeed_log_with_two_channels(tmp_path, separator):
    rows = [f"result_channel0 is {CODE + n}{separator}result_channel1 is {2 * CODE + n}" for n in range(9)]
    text = lines("start!", "fsensor =3.74", "fsensor =3.74", rows)
    assert "--clock" in refusal(tmp_path, text, rate=1)
    with pytest.raises(InputError, match="--map code=result_channel0"):
        require_inductance(read(tmp_path, text, rate=1, **SETTINGS))
    recording = read(tmp_path, text, rate=1, maps=["code=result_channel0"], **SETTINGS)
    np.testing.assert_allclose(recording["inductance"], [HENRY] * 9, rtol=1e-6)


def test_evaluation_board_log(tmp_path):
    rows = [f"{50 * (n % 5 == 0)},10,{1.5 + n / 1e4},0" for n in range(50)]
    recording = read(tmp_path, lines("logDeltaMs,evmDeltaMs,DATA0_uH,DATA1_uH", rows))
    np.testing.assert_allclose(
        channel_series(recording, "inductance"), [np.arange(50) / 100, 1.5e-6 + np.arange(50) / 1e10]
    )


def test_repeated_values_distort_neither_rate_nor_phase(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch, 3000)
    values = (747 + np.sin(np.arange(150) / 5)).round(4)
    recording = read(tmp_path, coded(np.repeat(values, 4), "L_nH"))
    np.testing.assert_allclose(
        [recording["time"], recording["inductance"] * 1e9], [np.arange(150) * 0.004, values]
    )
