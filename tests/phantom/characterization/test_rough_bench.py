"""Ordinary troubles, one at a time, on a bench whose laws the fit does not have."""

import numpy as np
import pandas as pd
import pytest

from phantom.characterization.pipeline import characterize
from phantom.core.errors import InputError
from phantom.io.recordings.channels import NO_CLOCK
from tests.support.other_bench import HOUR, MMHG, endless_square, recording
from tests.support.rough_bench import RoughBench, hourly_rests, one_step, staircase

SHORT = {"duration": 160, "reference_duration": 100}


def says(result, words):
    return any(words in warning for warning in result.summary()["warnings"])


def check(bench, result, goal):
    score = bench.score(result)
    assert score["mean"] < goal
    assert score["largest"] < 15
    assert score["covered"] > 0.85
    assert score["excess"] < 3


def check_creep(bench, result):
    found = result.summary()["hysteresis"]
    assert found["time_constant_s"] == pytest.approx(bench.time_constant, rel=0.1)
    assert found["creep_share"] == pytest.approx(bench.share, rel=0.1)


@pytest.fixture(scope="module")
def tidy():
    return RoughBench(**SHORT)


@pytest.fixture(scope="module")
def fast():
    bench = RoughBench(rate=100, fine=2, **SHORT)
    return bench, bench.characterized().summary()["hysteresis"]["loop_percent"]


@pytest.mark.parametrize(
    ("trouble", "goal", "words"),
    [
        ({"softening": 0.05}, 1.2, "softens"),
        ({"random_walk": 20e-6}, 1.2, "wanders"),
        ({"line_lag": 0.04}, 1.2, "lags behind the wall by 4"),
        ({"rate": 300, "fine": 1, "hum": 8e-6}, 1.5, "hum at 50.0 Hz"),
        ({"rate": 70, "hum": 8e-6}, 1.5, "hum at 20.0 Hz"),
        ({"converter_step": 4e-6}, 1.5, ""),
        ({"rate": 100, "fine": 2, "gauge_rate": 20}, 1.5, "new only 20 times a second"),
        ({"weather": 1.0}, 1.2, "absolute"),
        ({"disturbances": ((90, 1, -90e-6), (120, 0.2, 30e-6), (150, 3, 25e-6))}, 1.2, "flag 4"),
        ({"drive": staircase, "duration": 420, "reference_duration": 360}, 1.2, ""),
        ({"drive": lambda time: np.where(time < 60, 0, 108 + 12 * np.sin(2 * np.pi * time))}, 1.2, ""),
    ],
    ids=lambda each: "-".join(each) if isinstance(each, dict) else "",
)
def test_one_trouble(trouble, goal, words):
    bench = RoughBench(**SHORT | trouble)
    result = bench.characterized()
    check(bench, result, goal)
    check_creep(bench, result)
    assert says(result, words)
    assert result.summary()["drift"]["steps"] == []
    assert ("disturbances" in trouble) == bool((result.recording()["flags"] & 4).any())


@pytest.mark.parametrize(
    ("duration", "start", "rise", "length"),
    [(390, 150, 1, 40), (390, 320, 4, np.inf), (390, 20, 1, 25), (1800, 1200, 30, 60), (1800, 1200, 0.5, 2)],
    ids=["long", "slow step", "as the reference starts", "late and smooth", "late and brief"],
)
def test_a_disturbance_of_any_length_is_flagged_or_followed(duration, start, rise, length):
    bench = RoughBench(drive=endless_square, duration=duration, rate=25, fine=2)
    shape = np.clip(np.minimum(bench.time - start, start + length - bench.time) / rise, 0, 1)
    bench.log["inductance"].values += 50e-6 * bench.SENSITIVITY * shape
    result = bench.characterized()
    check(bench, result, 1.2)
    check_creep(bench, result)
    assert 0 < np.mean(result.recording()["flags"] & 4 > 0) < 0.15
    assert result.summary()["references"][0]["offset_s"] == pytest.approx(41.3, abs=3e-3)


def with_a_burst(values):
    return np.where(np.abs(np.arange(len(values)) - 9020) < 40, 3e3 * values.max(), values)


@pytest.mark.parametrize(
    ("channel", "spoil", "words"),
    [
        ("inductance", with_a_burst, "Glitches in inductance"),
        ("pressure", with_a_burst, "Glitches in pressure"),
        ("inductance", lambda values: np.repeat(values[::2], 2), "new only 50 times"),
        ("pressure", lambda values: np.append(values[:3], values[:-3]), "lags behind the wall"),
        (
            "pressure",
            lambda values: values + 2 * MMHG * np.sin(1.259 * np.arange(len(values))),
            "hum at 20.0",
        ),
        ("pressure", lambda values: np.random.default_rng(0).normal(values, 2 * MMHG), "gauge's noise is"),
        ("pressure", lambda values: np.where(np.arange(len(values)) // 2000 == 5, 0, values), "stands still"),
    ],
    ids=[
        "sensor burst",
        "gauge burst",
        "slow sensor",
        "dead time",
        "gauge hum",
        "noisy gauge",
        "stuck gauge",
    ],
)
def test_a_spoiled_channel(fast, channel, spoil, words):
    bench, loop = fast
    spoiled = bench.log[channel].copy(data=spoil(bench.log[channel].values))
    result = characterize(bench.log.assign({channel: spoiled}), bench.reference)
    check(bench, result, 1.2)
    check_creep(bench, result)
    assert says(result, words)
    assert result.summary()["hysteresis"]["loop_percent"] == pytest.approx(loop, rel=0.1)


def test_a_noisy_reference_does_not_make_the_sensor_poor(tidy):
    noisy = np.random.default_rng(0).normal(tidy.reference["diameter"].values, 50e-6)
    result = tidy.characterized(recording(tidy.reference["time"].values, diameter=noisy))
    check_creep(tidy, result)
    assert not says(result, "poor")


def test_a_reference_that_repeats_its_frames_shows_no_lag_of_the_sensor(tidy):
    time, seen = tidy.reference["time"].values, tidy.reference["diameter"].values
    result = tidy.characterized(recording(time, diameter=np.repeat(seen[::2], 2)))
    check(tidy, result, 1.2)
    assert not result.calibration.terms


@pytest.mark.parametrize(
    "name",
    ["lost_spot", "dropped_frames", "two_boards", "few_holds", "passing_hand", "narrow_pulse", "staircase"],
)
def test_another_authors_rough_benches(hard_input, name):
    folder = hard_input(f"bench/{name}")
    logs = [folder / "coil.csv", folder / "gauge.csv"] if name == "two_boards" else folder / "log.csv"
    result = characterize(logs, folder / "ref.csv", own_clocks=name == "two_boards")
    time, truth = pd.read_csv(folder / "truth.csv").to_numpy().T
    found, summary = result.recording().sel(time=time, method="nearest"), result.summary()
    error = np.abs(found["diameter"].values - truth / 1e3)[found["flags"] & 4 == 0]
    assert (error.mean() < 1.2e-6, error.max() < 15e-6) == (True, True)
    assert summary["hysteresis"]["time_constant_s"] == pytest.approx(0.22, rel=0.1)
    assert summary["hysteresis"]["creep_share"] == pytest.approx(0.18, rel=0.1)
    expected = 7.2 / (1 + summary["wall"]["pressure_mmhg"] / 420) ** 2
    assert summary["wall"]["compliance_um_per_mmhg"] == pytest.approx(expected, rel=0.02)


def test_an_absolute_gauge_that_follows_the_weather_for_six_hours():
    bench = RoughBench(drive=hourly_rests, duration=6 * HOUR, rate=25, fine=2, weather=4.0)
    result = bench.characterized()
    check(bench, result, 2)
    assert says(result, "The first load is taken")
    assert result.summary()["wall"]["diameter_mm"] == pytest.approx(6.8, abs=1e-3)
    assert result.summary()["drift"]["rate_nh_per_h"] == pytest.approx(-0.148, rel=0.05)


def test_a_second_reference_tells_creep_over_four_decades_from_drift():
    bench = RoughBench(drive=endless_square, duration=5.1 * HOUR, rate=25, fine=2, power_law=0.025)
    result = bench.characterized([bench.reference, bench.seen(18000, 250)], offsets=[None, 18000])
    check(bench, result, 3)
    assert result.summary()["drift"]["wall_creep_nh"] > 0


def test_the_uncertainty_grows_far_from_the_reference_without_a_load():
    bench = RoughBench(drive=endless_square, duration=HOUR, rate=25, fine=2)
    result = characterize(bench.log.drop_vars("pressure"), bench.reference)
    sd = result.recording()["diameter_sd"]
    assert sd.sel(time=slice(3000, None)).mean() > 1.5 * sd.sel(time=slice(60, 280)).mean()
    assert bench.score(result)["covered"] > 0.85


@pytest.mark.parametrize("fault", ["outliers", "gaps", "one frame twice", "twenty frames"])
def test_a_faulty_reference(tidy, fault):
    time, seen = tidy.reference["time"].values, tidy.reference["diameter"].values.copy()
    runs = (np.random.default_rng(1).integers(0, len(seen) - 40, 12)[:, None] + np.arange(20)).ravel()
    if fault in ("outliers", "gaps"):
        seen[runs] += 3e-4 if fault == "outliers" else np.nan
    else:
        seen = np.delete(seen, [1200, 2100] if fault == "one frame twice" else np.arange(1500, 1520))
    result = tidy.characterized(recording(time[: len(seen)], diameter=seen))
    check(tidy, result, 1.5)
    found = result.summary()["references"][0]
    assert (found["offset_s"], found["mae_um"]) == (
        pytest.approx(41.3, abs=3e-3),
        pytest.approx(1.8, abs=0.3),
    )
    assert says(result, "slips") == ("frame" in fault)


def restarted(bench, moment, pause, folder):
    """The result of a log whose board restarted, and its mean error."""
    before, after = bench.time < moment, bench.time >= moment + pause
    columns = {
        "t_ms": np.round(1e3 * np.where(before, bench.time, bench.time - moment - pause)),
        "P_mmHg": bench.log["pressure"].values / MMHG,
        "L [nH]": bench.log["inductance"].values * 1e9,
    }
    pd.DataFrame(columns)[before | after].to_csv(folder / "log.csv", index=False)
    result = characterize(folder / "log.csv", bench.reference)
    return result, np.nanmean(np.abs(result.recording()["diameter"] - bench.diameter[before | after]))


def test_a_restart_just_before_the_end_of_a_reference_of_slow_ramps(tmp_path):
    def triangles(time):
        return np.where(time < 60, 0, 70 * (1 - np.abs((time - 60) / 20 % 2 - 1)))

    bench = RoughBench(drive=triangles, offset=50.9, reference_duration=150)
    assert restarted(bench, 189, 7.5, tmp_path)[1] < 1.2e-6


@pytest.mark.parametrize(("moment", "pause"), [(95, 2.7), (95, 11.3), (100, 3.0), (132, 7.5)])
def test_each_side_of_a_restart_is_placed_by_itself(tidy, tmp_path, moment, pause):
    result, error = restarted(tidy, moment, pause, tmp_path)
    assert error < 1.2e-6
    assert result.summary()["references"][0]["mae_um"] < 2.2
    assert result.summary()["drift"]["steps"] == []
    check_creep(tidy, result)


def test_a_hand_during_a_rest_is_no_stuck_gauge():
    bench = RoughBench(disturbances=((312, 3.0, -120e-6),))
    result = bench.characterized()
    check(bench, result, 1.2)
    assert not says(result, "gauge stands still")


def test_a_micrometer_is_read_at_the_end_of_a_hold():
    bench, pressure = (
        RoughBench(drive=staircase, duration=420, time_constant=8, share=0.25),
        np.arange(0, 121, 20.0),
    )
    seen = np.interp(57 + 1.5 * pressure, bench.time, bench.diameter)
    table = recording(np.arange(7), pressure=pressure * MMHG, diameter=seen.round(6))
    assert bench.score(bench.characterized(table.assign_attrs({NO_CLOCK: 1})))["mean"] < 1.5


@pytest.mark.parametrize("weather", [None, 0.5])
def test_a_micrometers_table_with_no_time_calibrates(weather):
    bench = RoughBench(drive=staircase, duration=420, weather=weather)
    pressure = np.arange(0, 121, 20.0)
    table = recording(np.arange(7), pressure=pressure * MMHG, diameter=bench.relaxed(pressure).round(6))
    check(bench, bench.characterized(table.assign_attrs({NO_CLOCK: 1})), 3)


def test_timed_readings_in_holds_calibrate_but_give_no_offset():
    bench, time = RoughBench(drive=staircase, duration=420), np.arange(58.0, 415, 30)
    result = bench.characterized(
        recording(time, diameter=np.interp(time, bench.time, bench.diameter).round(6))
    )
    check(bench, result, 1.2)
    assert result.summary()["references"][0]["offset_s"] is None
    assert says(result, "no readings while the size moves")


def separate_boards(bench, offset, skew, **shared):
    gauge = bench.log[["pressure"]].assign({name: ("time", each) for name, each in shared.items()})
    coil = bench.log[["inductance"]].assign({name: ("time", each) for name, each in shared.items()})
    return [coil, gauge.assign_coords(time=(bench.time - offset) / (1 + skew))]


def test_logs_are_synchronized_on_a_sync_pulse(tidy):
    sync = np.isin(tidy.time // 0.2, [25, 190, 333, 700]).astype(float)
    result = characterize(separate_boards(tidy, 7.77, 2e-3, sync=sync), tidy.reference, own_clocks=True)
    (clock,) = result.summary()["logs"]
    assert (clock["offset_s"], clock["skew_ppm"]) == (
        pytest.approx(7.77, abs=3e-3),
        pytest.approx(2000, abs=30),
    )
    together = tidy.characterized().summary()["hysteresis"]
    assert result.summary()["hysteresis"]["loop_percent"] == pytest.approx(together["loop_percent"], rel=0.1)
    assert says(result, "An error of 10 ms")


def test_logs_synchronized_on_the_wall_give_no_loop(tidy):
    result = characterize(separate_boards(tidy, -3.1, -1e-3), tidy.reference, own_clocks=True)
    check(tidy, result, 1.2)
    found = result.summary()
    assert (found["hysteresis"]["loop_percent"], found["hysteresis"]["energy_loss_percent"]) == (None, None)
    assert found["logs"][0]["offset_s"] == pytest.approx(-3.1, abs=5e-3)
    assert says(result, "removes the wall's lag")


@pytest.mark.parametrize(("shape", "offset", "skew"), [(np.sign, -19.4, 1e-3), (np.positive, 10.6, -5e-3)])
def test_a_wall_that_creeps_is_synchronized_on_its_first_cycle(shape, offset, skew):
    def drive(time):
        return np.where(time < 60, 0, 90 + 20 * shape(np.sin(2 * np.pi * 1.2 * time)))

    bench = RoughBench(drive=drive, duration=700, time_constant=3, share=0.25, rate=50, fine=2)
    result = characterize(separate_boards(bench, offset, skew), bench.reference, own_clocks=True)
    assert result.summary()["logs"][0]["offset_s"] == pytest.approx(offset, abs=0.03)
    assert not says(result, "slips")
    check_creep(bench, result)


def test_logs_of_hours_are_synchronized_to_their_end():
    bench = RoughBench(drive=endless_square, duration=7 * HOUR, rate=20, fine=1)
    result = characterize(separate_boards(bench, 5.5, 5e-5), bench.reference, own_clocks=True)
    assert result.summary()["logs"][0]["skew_ppm"] == pytest.approx(50, abs=0.5)
    check(bench, result, 1.2)


def test_a_run_of_outliers_that_another_phase_would_explain_is_no_slip():
    bench = RoughBench(drive=lambda time: np.where(time < 60, 0, 116 + 20 * np.sin(np.pi * time)), **SHORT)
    seen = bench.reference["diameter"].values
    seen[1500:1545] = seen[1530:1575]
    result = bench.characterized()
    check(bench, result, 1.5)
    assert not says(result, "slips")


@pytest.mark.parametrize(("offset", "skew"), [(3.1, 3e-3), (0.3, 0), (4.0, 0), (0, 4e-3)])
def test_logs_that_are_out_of_step_name_the_option(tidy, offset, skew):
    with pytest.raises(InputError, match="--own-clocks"):
        characterize(separate_boards(tidy, offset, skew), tidy.reference)


@pytest.mark.parametrize(
    ("setting", "values", "fixed"),
    [
        ("duration", [590, 610, 1790, 1810], {"drive": endless_square, "time_constant": 20}),
        ("duration", [3590, 3610], {"drive": one_step, "time_constant": 20}),
        ("amplitude", [0.3, 0.45, 0.7, 1.0], SHORT),
        ("time_constant", [0.3, 0.5, 0.9, 1.6, 2.8, 5], SHORT),
    ],
    ids=["run length", "length of a creep test", "amplitude", "time constant"],
)
def test_no_result_jumps(setting, values, fixed):
    for value in values:
        bench = RoughBench(rate=25, fine=2, **fixed | {setting: value})
        result = bench.characterized()
        check(bench, result, 1.2)
        check_creep(bench, result)
        low, high = result.summary()["drift"]["rate_nh_per_h_ci95"]
        assert abs((low + high) / 2 + 0.148) < high - low


def test_stated_accuracies_enter_the_budget_as_rectangular_distributions(tidy):
    plain, stated = (
        tidy.characterized(**options).summary()
        for options in ({}, {"reference_accuracy": 6e-6, "gauge_accuracy": 1.5 * MMHG})
    )
    assert stated["uncertainty"]["diameter_sd_um"] ** 2 == pytest.approx(
        plain["uncertainty"]["diameter_sd_um"] ** 2 + 12
    )
    budget = {(row["quantity"], row["source"]): row["sd"] for row in stated["uncertainty"]["budget"]}
    compliance = stated["wall"]["compliance_um_per_mmhg"]
    # An error of 1.5 / √3 mmHg at either end of 90 mmHg.
    assert budget["wall.compliance_um_per_mmhg", "gauge"] / compliance == pytest.approx(0.0136, rel=0.35)
    assert np.ptp(stated["wall"]["compliance_um_per_mmhg_ci95"]) > 0.04 * compliance
