"""What the data cannot tell is refused, or null with a reason."""

import numpy as np
import pytest

from phantom.characterization.pipeline import characterize
from phantom.core.errors import InputError
from tests.support.other_bench import OtherBench, published_drive, recording

SHORT = {"duration": 130, "reference_duration": 70, "rate": 100, "fine": 4}


@pytest.fixture(scope="module")
def bench():
    return OtherBench(**SHORT)


def says(summary, words):
    return any(words in warning for warning in summary["warnings"])


def changed(dataset, channel, values):
    return dataset.assign({channel: dataset[channel].copy(data=values)})


def test_without_a_reference_there_is_no_diameter(bench):
    result = characterize(bench.log, phantom="tube-1")
    found = result.summary()
    assert found["calibration"]["sensitivity_nh_per_mm"] is None
    assert found["wall"]["diameter_mm"] is None
    assert says(found, "no reference")
    assert result.recording()["diameter"].isnull().all()
    assert float(result.recording()["solenoid_diameter"][:500].mean()) == pytest.approx(6.2e-3, abs=1e-6)


@pytest.mark.parametrize("kind", ["constant", "noise", "empty", "drift alone"])
@pytest.mark.parametrize("with_load", [True, False])
def test_a_dead_sensor_is_refused(bench, kind, with_load):
    noise = np.random.default_rng(1).normal(0, 4e-12, len(bench.time))
    values = {
        "constant": 0 * noise,
        "noise": noise,
        "empty": np.nan * noise,
        "drift alone": noise + 1e-12 * bench.time,
    }
    log = changed(bench.log, "inductance", 7e-7 + values[kind])
    with pytest.raises(InputError, match=r"dead|does not match"):
        characterize(log if with_load else log.drop_vars("pressure"), bench.reference)


def test_a_sensor_that_dies_midway_leaves_the_rest_empty(bench):
    values = bench.log["inductance"].values.copy()
    values[12000:] = values[12000]
    result = characterize(changed(bench.log, "inductance", values), bench.reference)
    assert result.recording()["diameter"][12000:].isnull().all()
    assert bench.error_um(result) < 2
    assert says(result.summary(), "stops following")
    assert result.summary()["drift"]["steps"] == []


@pytest.mark.parametrize(
    "kind", ["other frequency", "random walk", "upside down", "constant", "milliseconds"]
)
def test_a_reference_of_another_run_is_refused(bench, kind):
    time, ours = bench.reference["time"].values, bench.reference["diameter"].values
    walk = 6.4e-3 + np.cumsum(np.random.default_rng(2).normal(0, 5e-6, len(time)))
    other = {
        "other frequency": lambda: OtherBench(drive=lambda t: published_drive(0.93 * t), **SHORT).reference,
        "random walk": lambda: recording(time, diameter=walk),
        "upside down": lambda: recording(time, diameter=13e-3 - ours),
        "constant": lambda: recording(time, diameter=0 * ours + 6e-3),
        "milliseconds": lambda: recording(time * 1000, diameter=ours),
    }[kind]()
    with pytest.raises(InputError, match=r"another run|does not change"):
        characterize(bench.log, other)


@pytest.mark.parametrize("kind", ["constant", "noise", "steady rise"])
def test_a_temperature_that_shows_nothing_gives_no_coefficient(bench, kind):
    noise = np.random.default_rng(3).normal(0, 0.05, len(bench.time))
    values = 295 + {"constant": 0 * noise, "noise": noise, "steady rise": bench.time / 50}[kind]
    found = characterize(changed(bench.log, "temperature", values), bench.reference).summary()
    assert found["drift"]["thermal_nh_per_k"] is None
    assert says(found, "thermal coefficient is unknown")


def test_a_reference_with_no_onset_has_no_offset_until_one_is_given():
    bench = OtherBench(**SHORT | {"offset": 81.1, "reference_duration": 30})
    found = characterize(bench.log, bench.reference).summary()
    assert found["references"][0]["offset_s"] is None
    assert says(found, "ambiguous")
    told = characterize(bench.log, bench.reference, offsets=[81.5]).summary()
    assert told["references"][0]["offset_s"] == pytest.approx(81.1, abs=2e-3)
    assert not says(told, "ambiguous")


def test_glitches_and_gaps_stay_empty_and_harm_nothing(bench):
    rng = np.random.default_rng(4)
    values, spikes = bench.log["inductance"].values.copy(), np.arange(100, 13000, 137)
    values[spikes] += rng.choice([-1, 1], len(spikes)) * 30e-9
    log = changed(bench.log, "inductance", values).drop_isel(time=range(9000, 9400))
    seen = bench.reference["diameter"].values.copy()
    seen[1000:1020] += 3e-4
    result = characterize(log, changed(bench.reference, "diameter", seen))
    diameter = result.recording()["diameter"]
    assert diameter.sel(time=np.intersect1d(bench.time[spikes], log["time"])).isnull().all()
    assert int(diameter.isnull().sum()) <= len(spikes)
    assert np.nanmax(np.abs(diameter - np.interp(log["time"], bench.time, bench.diameter))) < 5e-6
    assert says(result.summary(), "a gap of 4")


def test_a_wall_without_creep_is_given_none():
    bench = OtherBench(**SHORT, share=0.0)
    found = characterize(bench.log, bench.reference).summary()
    assert found["hysteresis"]["time_constant_s"] is None
    assert says(found, "No creep")
    assert abs(found["hysteresis"]["loop_percent"]) < 1


def test_logs_of_one_run_join_and_other_clocks_are_refused(bench):
    whole = characterize(bench.log, bench.reference).summary()
    coil, gauge = bench.log[["inductance"]], bench.log[["pressure"]]
    assert characterize([coil, gauge], bench.reference).summary()["wall"] == whole["wall"]
    with pytest.raises(InputError, match="share no time"):
        characterize([coil, gauge.assign_coords(time=gauge["time"] + 1e4)])
    with pytest.raises(InputError, match="more than one log"):
        characterize([bench.log, coil])


def test_a_channel_without_a_unit_is_refused(bench):
    log = bench.log.assign(pressure=bench.log["pressure"].assign_attrs(units=""))
    with pytest.raises(InputError, match="--map pressure="):
        characterize(log, bench.reference)


def test_clocks_that_count_from_1970_change_nothing(bench):
    log, reference = (each.assign_coords(time=each["time"] + 1.7e9) for each in (bench.log, bench.reference))
    found = characterize(log, reference).summary()
    assert found["references"][0]["mae_um"] < 2
    assert found["hysteresis"]["time_constant_s"] == pytest.approx(bench.time_constant, rel=0.1)


def test_a_noisy_sensor_is_given_no_loop():
    bench = OtherBench(**SHORT, sensor_noise=20e-12)
    found = characterize(bench.log, bench.reference).summary()
    assert "+" not in found["calibration"]["form"]
    assert found["hysteresis"]["time_constant_s"] == pytest.approx(bench.time_constant, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_a_dead_sensor_that_wanders_is_refused(bench, seed):
    walk = 7e-7 + np.cumsum(np.random.default_rng(seed).normal(0, 1e-11, len(bench.time)))
    with pytest.raises(InputError, match="dead"):
        characterize(changed(bench.log, "inductance", walk), bench.reference)


def test_a_creep_test_is_not_taken_for_drift_or_jumps():
    bench = OtherBench(**SHORT, drive=lambda time: np.where(time < 60, 0.0, 80.0), time_constant=8.0)
    result = characterize(bench.log, bench.reference)
    assert result.summary()["drift"]["steps"] == []
    assert result.summary()["references"][0]["skew_ppm"] is None  # one edge cannot show it
    assert bench.error_um(result) < 3


def test_a_steady_sine_gives_no_creep_or_intervals_that_hold():
    bench = OtherBench(**SHORT, drive=lambda time: 60 - 30 * np.cos(time * 2 * np.pi / 8), time_constant=1.2)
    later = bench.log.sel(time=slice(20, None))  # without the start, whose transient would show the creep
    found = characterize(later, bench.reference, offsets=[47]).summary()
    low, high = found["hysteresis"]["creep_share_ci95"] or (0, 1)
    assert low < bench.share < high
    assert found["hysteresis"]["creep_share"] or says(found, "pin down")
    assert found["hysteresis"]["energy_loss_percent"] > 5


@pytest.mark.parametrize(("fault", "words"), [("saturates", "saturates"), ("untared", "starts at 5 mmHg")])
def test_a_faulty_gauge_is_named(bench, fault, words):
    pressure = bench.log["pressure"].values
    faulty = np.minimum(pressure, 80 * 133.3) if fault == "saturates" else pressure + 5.3 * 133.3
    assert says(characterize(changed(bench.log, "pressure", faulty), bench.reference).summary(), words)


def test_a_sensor_alone_gives_no_diameter_and_no_drift(bench):
    found = characterize(bench.log[["inductance"]]).summary()
    assert (found["uncertainty"]["diameter_sd_um"], found["drift"]["rate_nh_per_h"]) == (None, None)
    assert says(found, "The drift is unknown")


def test_a_cycling_log_without_its_time_is_not_passed_off_as_settled(bench):
    log = recording(
        np.arange(len(bench.time)), pressure=bench.log["pressure"].values, diameter=bench.diameter
    )
    assert says(characterize(log.assign_attrs(no_clock=1)).summary(), "not settled")
