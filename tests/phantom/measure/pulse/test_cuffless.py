import numpy as np
import pytest

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.io.recordings.channels import make_recording
from phantom.measure.pulse.cuffless import network
from phantom.measure.pulse.cuffless.from_shape import BeatReading, learn_ridge, study_shape
from phantom.measure.pulse.cuffless.from_timing import calibrate_timing
from phantom.measure.pulse.cuffless.scoring import evaluate, left_out_splits
from tests.phantom.measure.pulse.signals import beat_times, clock, noise, pulses

TRIALS = np.repeat(np.arange(8), 30)


@pytest.mark.parametrize(
    ("law", "gain", "offset", "key"),
    [
        ("linear", -1220, 299, "gain_mmhg_per_s"),
        ("inverse", 12, 30, "gain_mmhg_s"),
        ("log", -90, -60, "gain_mmhg"),
    ],
)
def test_a_law_that_holds_is_recovered_and_beats_the_guess(law, gain, offset, key):
    interval = np.random.default_rng(0).uniform(0.11, 0.17, len(TRIALS))
    term = {"linear": interval, "inverse": 1 / interval, "log": np.log(interval)}[law]
    pressure = gain * term + offset + noise(interval, 1)
    found = calibrate_timing(interval, pressure * MMHG, TRIALS).summary()["laws"][law]
    assert found[key] == pytest.approx(gain, rel=0.03)
    assert found[f"{key}_ci95"][0] < gain < found[f"{key}_ci95"][1]
    assert found["scores"]["held_out"]["rmse_mmhg"] == pytest.approx(1, abs=0.2)
    assert found["scores"]["beats_mean_guess"]
    assert found["errors_ks"]["p"] > 0.05


@pytest.mark.parametrize("split", ["later", "left-out"])
def test_a_calibration_that_does_not_last_is_exposed(split):
    rng = np.random.default_rng(0)
    swing = rng.normal(0, 0.004, len(TRIALS))
    interval = 0.15 + swing + 0.01 * TRIALS
    pressure = (120 - 1000 * swing + noise(swing, 1)) * MMHG
    result = calibrate_timing(interval, pressure, TRIALS, laws=["linear"], split=split).summary()
    found = result["laws"]["linear"]
    assert not found["scores"]["beats_mean_guess"]
    assert found["scatter"]["offset_sd_mmhg"] == pytest.approx(24.5, abs=8)
    assert "do not clearly beat" in result["warnings"][0]
    if split == "later":
        assert found["scores"]["fitted"]["r"] > 0.9
        assert found["errors_ks"]["p"] < 1e-6


def test_one_trial_cannot_be_scored():
    with pytest.raises(InputError, match="other trials"):
        calibrate_timing(np.linspace(0.1, 0.2, 20), 1e4 + np.arange(20), np.zeros(20))


def test_a_row_of_totals_is_left_out():
    interval = np.random.default_rng(0).uniform(0.11, 0.17, len(TRIALS))
    columns = [
        np.append(values, values.sum()) for values in (interval, (299 - 1220 * interval) * MMHG, TRIALS)
    ]
    found = calibrate_timing(*columns).summary()
    assert (found["rows"], found["groups"]) == (240, 8)
    assert "left out" in found["warnings"][0]


@pytest.mark.parametrize("learn", [learn_ridge, network.learn_network])
def test_recognizing_people_earns_nothing(learn):
    rng, people = np.random.default_rng(0), np.repeat(np.arange(12), 20)
    features = rng.standard_normal((12, 37))[people] + 0.05 * rng.standard_normal((240, 37))
    pressures = rng.normal(120, 15, (12, 1))[people] * MMHG
    found = evaluate(learn, features, pressures, people, left_out_splits(people, 3))[0].summary()
    assert not found["beats_mean_guess"]


def test_the_networks_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    weights = network.initial_weights(3, 2, rng)
    inputs, targets = rng.standard_normal((6, 37)), rng.standard_normal((6, 2))
    for index, slope in enumerate(network.gradients(weights, inputs, targets)):
        nudge = 1e-7 * rng.standard_normal(slope.shape)
        losses = []
        for sign in (1, -1):
            moved = [
                layer + sign * nudge if number == index else layer for number, layer in enumerate(weights)
            ]
            losses.append(np.mean((network.forward(moved, inputs)[0] - targets) ** 2))
        assert (losses[0] - losses[1]) / 2 == pytest.approx(np.sum(slope * nudge), rel=1e-4)


def test_the_network_learns_a_bend_that_ridge_cannot():
    height = np.random.default_rng(0).uniform(-1, 1, (300, 1))
    features = np.hstack([height * np.hanning(34), np.zeros((300, 3))])
    data = features, (100 + 30 * np.abs(height)) * MMHG, np.arange(300), left_out_splits(np.arange(300), 2)
    ridge, net = (evaluate(learn, *data)[0].summary() for learn in (learn_ridge, network.learn_network))
    assert net["held_out"]["mae_mmhg"] < 1 < 5 < ridge["held_out"]["mae_mmhg"]


@pytest.mark.parametrize("cuff", [True, False])
def test_a_shape_that_does_carry_pressure_is_found(cuff):
    time, readings = clock(8, 100), []
    for person, dicrotic in enumerate(np.random.default_rng(0).uniform(0, 0.3, 12)):
        wave, systolic = (
            pulses(time, beat_times(8, seed=person), dicrotic=dicrotic),
            (110 + 150 * dicrotic) * MMHG,
        )
        recording = make_recording(
            time, {"ppg": wave + noise(time, 0.005, person), "abp": 1e4 + (systolic - 1e4) * wave}
        )
        readings.append(BeatReading(str(person), recording, {"sbp": systolic} if cuff else None))
    found = study_shape(readings).summary()["models"]["ridge"]["sbp"]
    assert found["beats_mean_guess"]
    assert found["held_out"]["mae_mmhg"] < 2
