import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.description.schema import load_phantom
from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.read import read_recording
from phantom.measure.cuff.analysis import METHODS, analyse_cuff
from phantom.twin.cuff.simulate import FINGER_CUSHION, phantom_artery, simulate_cuff
from phantom.twin.cuff.subject import CuffSubject
from phantom.twin.cuff.sweep import Sweep
from tests.support.cuff import REAL_SETS, deflation, random_cases


def read(recording, **options):
    return analyse_cuff(recording, **options).summary()


def pair(summary):
    return np.array([summary["sbp_mmhg"], summary["dbp_mmhg"]], float)


def in_mmhg(pressure, rate=100):
    return make_recording(np.arange(len(pressure)) / rate, {"pressure": pressure * MMHG})


def test_model_is_within_2_mmhg_rms_on_another_simulator_and_its_intervals_hold():
    errors, held = [], []
    for case in random_cases(30):
        found = read(deflation(**case, noise=0.05), method="model")
        errors.append(
            [
                *(pair(found) - [case["sbp"], case["dbp"]]),
                found["artery"]["stiffness"] / case["stiffness"] - 1,
            ]
        )
        assert found["heart_rate_bpm"] == pytest.approx(case["bpm"], rel=0.01)
        if case["feedback"]:
            bounds = {key: found[f"{key}_mmhg_ci95"] for key in ("sbp", "dbp")}
            held += [low < case[key] < high and high - low < 10 for key, (low, high) in bounds.items()]
    assert (np.sqrt(np.mean(np.square(errors), axis=0)) < [2, 2, 0.1]).all()
    assert np.mean(held) >= 0.8


def test_model_gives_the_true_mean_and_follows_the_breath():
    found = read(deflation(breathing=3, feedback=True, noise=0.01), method="model")
    assert [*pair(found), found["map_mmhg"]] == pytest.approx([120, 80, 100], abs=1)
    assert found["artery"]["misfit_percent"] < 1


@pytest.mark.parametrize(
    ("artery", "law"),
    [
        (lambda pressure: 1.2e-6 * (0.5 + np.arctan(pressure / MMHG / 15) / np.pi), "arctangent"),
        (lambda pressure: 1e-6 / (1 + np.exp(-pressure / MMHG / 9)), "logistic"),
        (phantom_artery(load_phantom("wrist"), rate=100, collapse=0.11 / MMHG), "tube"),
    ],
    ids=["arctangent", "logistic", "phantom"],
)
def test_model_reads_other_tube_laws(artery, law):
    found = read(simulate_cuff(artery=artery, rate=100).recording[["pressure"]], method="model")
    assert pair(found) == pytest.approx([120, 80], abs=2)
    assert found["artery"]["law"] == law


def test_model_follows_a_fibrillating_heart():
    errors = []
    for seed in range(20, 26):
        case = simulate_cuff(CuffSubject(rhythm="fibrillation"), rate=100, seed=seed)
        errors.append(pair(read(case.recording[["pressure"]], method="model")) - pair(case.truth))
    assert (np.sqrt(np.mean(np.square(errors), axis=0)) < 3).all()


def test_model_answers_on_real_arms_with_intervals_that_hold(real_data):
    held = []
    for row in pd.read_csv(real_data("cuff-omron/truth.csv")).itertuples():
        found = read(
            read_recording(real_data(f"cuff-omron/{row.file}"), REAL_SETS["cuff-omron"]), method="model"
        )
        low, high = found["sbp_mmhg_ci95"] or (0, 0)
        held.append(low < row.sbp < high and high - low < 35)
    assert np.mean(held) > 0.75


def test_narrow_pulses_are_not_taken_for_spikes():
    found = read(deflation(140, 60, stiffness=0.5, shape="notched"), method="model")
    assert pair(found) == pytest.approx([140, 60], abs=3)


def test_the_true_ratios_of_the_static_envelope_give_the_true_pressures():
    found = read(deflation(noise=0, artery=0.03), systolic_ratio=0.3589, diastolic_ratio=0.8896)
    assert [*pair(found), found["map_mmhg"]] == pytest.approx([120, 80, 89.15], abs=1)
    assert found["largest_pulse_mmhg"] == pytest.approx(0.2417, rel=0.02)


@pytest.mark.parametrize(
    ("options", "limit"), [({"method": "slope"}, 4), ({"method": "kaisti"}, 5), ({"envelope": "hilbert"}, 10)]
)
def test_the_other_rules_come_near(options, limit):
    assert pair(read(deflation(), **options)) == pytest.approx([120, 80], abs=limit)


@pytest.mark.parametrize(("index", "form"), [(None, 0.4), (0.03, 0.4), (0.05, 0.3), (0.01, 0.5)])
def test_kaistis_systolic_follows_his_formula(index, form):
    found = read(deflation(), method="kaisti", stiffness_index=index)
    assert found["sbp_mmhg"] == pytest.approx((found["map_mmhg"] - (1 - form) * found["dbp_mmhg"]) / form)


@pytest.mark.parametrize(
    ("sweep", "kind"),
    [
        (Sweep(), "deflation"),
        (Sweep("stepped"), "stepped deflation"),
        (Sweep("stepped", step=4 * MMHG, speed=2 * MMHG), "stepped deflation"),
        (Sweep("inflation"), "inflation"),
        (Sweep("press"), "inflation"),
    ],
)
def test_the_ramp_is_found_between_pump_and_dump(sweep, kind):
    found = read(simulate_cuff(sweep=sweep).recording, method="model")
    assert found["ramp"]["kind"] == kind
    assert [found["ramp"]["start_s"], found["ramp"]["end_s"]] == pytest.approx(sweep.ramp, abs=2)
    assert pair(found) == pytest.approx([120, 80], abs=2)


@pytest.mark.parametrize(
    "fault", ["spike", "long spike", "dropout", "gap", "hum", "jolt", "jitter", "rounding"]
)
def test_faults_hardly_move_the_reading(fault):
    clean = deflation(rate=500)
    time, pressure = clean.time.values, clean.pressure.values / MMHG
    stamps = time + (fault == "jitter") * np.random.default_rng(0).uniform(-9e-4, 9e-4, len(time))
    spoilt = {
        "spike": np.where(np.arange(len(time)) % 700 == 350, 420, pressure),
        "long spike": np.where(abs(time - 18) < 0.02, 420, pressure),
        "dropout": np.where(abs(time - 22) < 0.01, 0, pressure),
        "gap": np.where(abs(time - 19) < 0.8, np.nan, pressure),
        "hum": pressure + 2 * np.sin(2 * np.pi * 50.1 * time),
        "jolt": pressure + 6 * np.exp(-(((time - 6) / 0.2) ** 2)),
        "jitter": pressure,
        "rounding": (4 * pressure).round() / 4,
    }[fault]
    found = read(make_recording(stamps + 1.7e9, {"pressure": spoilt * MMHG}))
    assert pair(found) == pytest.approx(pair(read(clean)), abs=1)
    assert any("gaps" in warning for warning in found["warnings"]) == (fault == "gap")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("top", "bottom", "reason"), [(110, 40, "high enough"), (75, 25, "high enough"), (170, 85, "low enough")]
)
def test_a_short_ramp_gives_null_and_the_reason(method, top, bottom, reason):
    found = read(deflation(top=top, bottom=bottom), method=method)
    assert (found["sbp_mmhg"], found["dbp_mmhg"], found["map_mmhg"]) == (None, None, None)
    assert reason in found["warnings"][-1]
    assert found["heart_rate_bpm"] == pytest.approx(72, abs=1.5)


@pytest.mark.parametrize("kind", ["clean", "white", "red", "burst", "rounded", "breathing", "steps"])
@pytest.mark.parametrize("seed", range(3))
def test_a_ramp_without_a_pulse_gives_null(kind, seed):
    time = np.arange(4000) / 100
    ramp, noise = 180 - (3 + seed / 5) * time, np.random.default_rng(seed).standard_normal(len(time))
    pressure = {
        "clean": ramp,
        "white": ramp + 0.2 * noise,
        "red": ramp + 0.05 * lfilter([1], [1, -0.9], noise),
        "burst": ramp + noise * (0.03 + 0.6 * np.exp(-(((time - 20) / 4) ** 2))),
        "rounded": ramp.round(),
        "breathing": ramp + 0.5 * np.sin(1.6 * time) + 0.03 * noise,
        "steps": (ramp / 8).round() * 8 + 0.03 * noise,
    }[kind]
    found = read(in_mmhg(pressure))
    assert (found["sbp_mmhg"], found["heart_rate_bpm"]) == (None, None)
    assert "No pulse" in found["warnings"][-1]


def test_a_held_cuff_has_no_ramp():
    assert "no slow ramp" in read(in_mmhg(90 + np.sin(np.arange(3000) / 14)))["warnings"][-1]


def test_one_of_several_measurements_can_be_chosen():
    cases = [
        simulate_cuff(CuffSubject(sbp * MMHG, 70 * MMHG), rate=100).recording.pressure.values
        for sbp in (110, 140)
    ]
    both = in_mmhg(np.concatenate(cases) / MMHG)
    assert "Of 2 ramps" in read(both)["warnings"][0]
    assert [read(both, method="model", ramp=number)["sbp_mmhg"] for number in (1, 2)] == pytest.approx(
        [110, 140], abs=2
    )
    with pytest.raises(InputError, match="no ramp 3"):
        read(both, ramp=3)


def test_readings_are_brought_to_heart_level():
    raised = simulate_cuff(height=0.2).recording
    assert pair(read(raised, method="model")) == pytest.approx([104.4, 64.4], abs=1)
    assert pair(read(raised, method="model", height=0.2)) == pytest.approx([120, 80], abs=1)


@pytest.mark.parametrize("method", METHODS)
def test_a_cushions_volume_scales_the_pulses_and_leaves_the_readings(method):
    small, large = (
        read(
            simulate_cuff(artery=FINGER_CUSHION.artery.volume, air_volume=air, noise=0).recording,
            method=method,
        )
        for air in (3e-6, 6e-6)
    )
    assert small["largest_pulse_mmhg"] / large["largest_pulse_mmhg"] == pytest.approx(2, rel=0.06)
    assert pair(small) == pytest.approx(pair(large), abs=1.1)


def test_fibrillation_scatters_the_pulses_about_the_envelope():
    def irregularity(rhythm, seed):
        case = simulate_cuff(CuffSubject(rhythm=rhythm, breathing=MMHG), rate=100, seed=seed)
        return read(case.recording)["irregularity_percent"]

    assert min(irregularity("fibrillation", seed) for seed in range(4)) > 1.5 * max(
        irregularity("breathing", seed) for seed in range(4)
    )


@pytest.mark.parametrize(("sign", "delay"), [(1, 0), (-1, 12)])
def test_the_optical_channel_agrees_either_way_up_and_late(sign, delay):
    recording = simulate_cuff(rate=100).recording
    found = read(recording.assign(ppg=sign * 4000 * recording.ppg.roll(time=delay)))
    optical = found["optical"]
    assert (optical["inverted"], optical["delay_ms"]) == (sign > 0, pytest.approx(delay * 10))
    assert min(optical["beat_r"], optical["height_r"], optical["envelope_r"]) > 0.98
    assert pair(optical) == pytest.approx(pair(found), abs=1.5)


@pytest.mark.parametrize("gain", [1, 0, np.nan])
def test_a_dead_optical_channel_leaves_the_pressure_reading(gain):
    recording = deflation()
    light = gain * np.random.default_rng(0).standard_normal(recording.sizes["time"])
    found = read(recording.assign(ppg=("time", light)))
    assert "optical channel gives no reading" in found["warnings"][0]
    assert (pair(found) == pair(read(recording))).all()


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(METHODS),
    st.sampled_from([np.nan, 0, 5e4]),
    st.sampled_from([10, 100]),
)
def test_any_damage_gives_ordered_readings_or_a_reason(seed, method, value, rate):
    rng = np.random.default_rng(seed)
    recording = deflation(bpm=rng.uniform(30, 200), bleed=rng.uniform(3, 14), rate=rate, seed=seed)
    start = rng.integers(recording.sizes["time"])
    recording.pressure[start : start + rng.integers(1, 3 * rate)] = value
    found = read(recording, method=method)
    assert found["warnings"] if found["sbp_mmhg"] is None else found["sbp_mmhg"] > found["dbp_mmhg"]


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (in_mmhg(np.full(100, 860.0)), "too high for a cuff"),
        (in_mmhg(np.arange(100.0), rate=2), "at least 10 samples a second"),
        (in_mmhg(np.arange(100.0), rate=0.01), "the limit is 3600 s"),
        (in_mmhg(np.full(100, np.nan)), "only 0 valid samples"),
        (xr.Dataset(coords={"time": [0.0]}), "no pressure"),
    ],
)
def test_unusable_recordings_are_refused(recording, message):
    with pytest.raises(InputError, match=message):
        analyse_cuff(recording)


@pytest.mark.parametrize("name", REAL_SETS)
def test_real_cuffs_meet_the_aami_limits_and_half_a_ramp_gives_null(real_data, name):
    errors = []
    for row in pd.read_csv(real_data(f"{name}/truth.csv")).itertuples():
        recording = read_recording(real_data(f"{name}/{row.file}"), REAL_SETS[name])
        result = analyse_cuff(recording)
        errors.append(pair(result.summary()) - [row.sbp, row.dbp])
        ramp = result.ramp
        middle = ramp.time[np.argmax(ramp.pressure < (row.sbp + row.dbp) / 2 * MMHG)]
        assert analyse_cuff(recording.sel(time=slice(middle, None))).reading is None
    assert (np.abs(np.mean(errors, axis=0)) <= 5).all()
    assert (np.std(errors, axis=0, ddof=1) <= 8).all()
