"""The main job on a bench with other physics than the twin's."""

import numpy as np
import pytest

from phantom.characterization.pipeline import characterize
from tests.support.other_bench import A_DAY, HOUR, OtherBench, interval_hits


@pytest.mark.parametrize(
    "fault",
    [
        {},
        {"sensor_lag": 0.02},
        {"wall_friction": 0.3},
        {"gauge_noise": 2.0},
        {"skew": -1e-3, "time_constant": 2.0, "exponent": 6.0},
    ],
    ids=[
        "plain",
        "lagging sensor",
        "wall with friction",
        "noisy gauge",
        "slow wall, bent sensor, 29.97 frames/s",
    ],
)
def test_the_square_wave_calibrates_the_pulse(fault):
    bench = OtherBench(**fault)
    result = characterize(bench.log, bench.reference)
    found = result.summary()
    assert bench.error_um(result, start=330) < 3
    assert found["references"][0]["offset_s"] == pytest.approx(bench.offset, abs=2e-3)
    assert found["references"][0]["skew_ppm"] == pytest.approx(bench.skew * 1e6, abs=15)
    assert found["hysteresis"]["time_constant_s"] == pytest.approx(bench.time_constant, rel=0.1)
    assert found["hysteresis"]["creep_share"] == pytest.approx(bench.share, abs=0.02)
    assert found["drift"]["steps"] == []
    assert found["calibration"]["mae_um"] < found["calibration"]["loading_line"]["mae_um"]
    assert (found["calibration"]["sensor_lag_s"] or 0) == pytest.approx(bench.sensor_lag, abs=2e-3)
    # 30 % of the pressure through 6 mmHg of backlash opens the loop by 3.6 of 90 mmHg.
    expected_loop = 100 * bench.wall_friction * 12 / 90
    assert (found["hysteresis"]["rate_independent_loop_percent"] or 0) == pytest.approx(
        expected_loop, abs=0.5
    )


def test_a_loop_in_the_sensor_is_taken_out():
    def slow_triangles(time):
        return np.where(time < 20, 0, 90 * (1 - np.abs((time - 20) / 4 % 2 - 1)))

    bench = OtherBench(
        drive=slow_triangles, sensor_loop=0.3, duration=150, offset=12, reference_duration=90, rate=100
    )
    result = characterize(bench.log, bench.reference)
    assert "loop" in result.summary()["calibration"]["form"]
    assert bench.error_um(result, start=110) < 3  # the loop itself is 24 µm wide


def test_a_day_of_drift_with_sunlight_and_one_jump():
    bench = OtherBench(**A_DAY)
    result = characterize(bench.log, bench.reference)
    drift = result.summary()["drift"]
    assert max(bench.error_um(result, hour * HOUR, (hour + 6) * HOUR) for hour in (0, 6, 12, 18)) < 5
    assert drift["rate_nh_per_h"] == pytest.approx(-0.148, rel=0.03)
    assert drift["thermal_nh_per_k"] == pytest.approx(0.12, rel=0.05)
    assert drift["thermal_lag_s"] == pytest.approx(900, rel=0.1)
    (jump,) = drift["steps"]
    assert (jump["time_s"], jump["size_nh"]) == (pytest.approx(54321, abs=0.2), pytest.approx(0.6, rel=0.02))
    assert any("It is assumed" in warning for warning in result.summary()["warnings"])


def test_rests_tell_slow_creep_from_drift():
    def with_rests(time):
        resting = (time < 60) | ((time > 2500) & (time < 4000)) | (time > 6000)
        return np.where(resting, 0, np.where(time % 2 < 1, 90.0, 30.0))

    bench = OtherBench(duration=2 * HOUR, rate=40, fine=2, drive=with_rests, slow_creep=0.08)
    result = characterize(bench.log, bench.reference, offsets=[47])
    assert bench.error_um(result) < 2  # the creep itself is 25 µm
    assert result.summary()["drift"]["rate_nh_per_h"] == pytest.approx(-0.148, rel=0.05)
    assert result.summary()["drift"]["wall_creep_nh"] > 0


@pytest.mark.parametrize("moment", [81.3, 25.0])
def test_a_jump_during_the_reference_is_found_and_removed(moment):
    bench = OtherBench(duration=150, reference_duration=95, fine=1, jumps=((moment, -0.3e-9),))
    result = characterize(bench.log, bench.reference)
    (jump,) = result.summary()["drift"]["steps"]
    assert (jump["time_s"], jump["size_nh"]) == (
        pytest.approx(moment, abs=0.01),
        pytest.approx(-0.3, rel=0.02),
    )
    assert bench.error_um(result) < 1


def test_each_interval_holds_the_truth_under_correlated_noise():
    """Over 60 seeds this is `benchmarks/accuracy_characterize.py`."""
    hits = [interval_hits(OtherBench(seed=seed, fine=2)) for seed in range(12)]
    assert {key: count for key in hits[0] if (count := sum(hit[key] for hit in hits)) < 10} == {}
