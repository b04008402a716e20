"""The summary's smaller numbers, each against a value worked out from the bench's own settings."""

import numpy as np
import pytest

from phantom.characterization import sensing
from phantom.characterization.fit.uncertainty import size_uncertainty
from phantom.characterization.pipeline import characterize
from phantom.description.schema import load_phantom
from tests.support.other_bench import MMHG, endless_square, recording
from tests.support.rough_bench import RoughBench, staircase

NH_PER_M = RoughBench.SENSITIVITY * 1e9


@pytest.fixture(scope="module")
def bench():
    return RoughBench()


@pytest.fixture(scope="module")
def result(bench):
    return bench.characterized(phantom="tube-1", reference_accuracy=6e-6)


def test_the_scatter_beside_the_reference_is_the_noise_of_both(result):
    reference = result.summary()["references"][0]
    # Between two samples of the sensor, two thirds of its variance remain.
    expected = np.sqrt(2.0**2 + 2 / 3 * 0.82**2)
    assert reference["sd_um"] == pytest.approx(expected, rel=0.1)
    assert reference["mae_um"] == pytest.approx(expected * np.sqrt(2 / np.pi), rel=0.1)


def test_a_reference_that_reads_high_gives_a_negative_bias(bench, result):
    high = bench.reference.copy(deep=True)
    high["diameter"].values += 10e-6
    found = bench.characterized(high, calibration=result.calibration).summary()
    assert found["references"][0]["bias_um"] == pytest.approx(-10, abs=0.5)
    (pair,) = found["agreement"]
    assert (pair["b"], pair["bias_um"]) == ("inductance", pytest.approx(-10, abs=0.5))


def test_the_error_at_a_few_readings_is_that_of_readings_left_out():
    bench, time = RoughBench(drive=staircase, duration=420), np.arange(58.0, 415, 30)
    readings = np.interp(time, bench.time, bench.diameter) + np.random.default_rng(0).normal(
        0, 8e-6, len(time)
    )
    result = bench.characterized(recording(time, diameter=readings))
    fitted = np.interp(time, bench.time, result.recording()["diameter"]) - readings
    assert result.summary()["references"][0]["mae_um"] > 1.1e6 * np.abs(fitted).mean()


def test_the_headline_uncertainties_are_those_of_the_samples(bench):
    result = characterize(bench.log[["inductance"]], bench.reference)
    sd, stated = result.recording()["diameter_sd"].values * 1e6, result.summary()["uncertainty"]
    assert sd.max() > 1.2 * sd.min()
    assert stated["largest_diameter_sd_um"] == pytest.approx(sd.max(), rel=0.01)
    assert stated["diameter_sd_um"] == pytest.approx(np.sqrt(np.mean(sd**2)), rel=0.01)


def test_a_references_accuracy_enters_the_compliance_at_both_ends_of_the_range(bench, result):
    found = result.summary()
    budget = {(row["quantity"], row["source"]): row["sd"] for row in found["uncertainty"]["budget"]}
    share = budget["wall.compliance_um_per_mmhg", "reference"] / found["wall"]["compliance_um_per_mmhg"]
    assert share == pytest.approx(np.sqrt(2 / 3) * 6e-6 / (bench.relaxed(90) - bench.relaxed(0)), rel=0.15)


def test_the_lumens_wave_speed_is_that_of_its_area(bench, result):
    wall, tube = result.summary()["wall"], load_phantom("tube-1").tube
    below, outer, above = (bench.relaxed(wall["pressure_mmhg"] + step) for step in (-0.5, 0, 0.5))
    lumen_squared = outer**2 - 4 * tube.thickness * (tube.diameter - tube.thickness)
    expected = np.sqrt(lumen_squared * MMHG / (wall["density_kg_per_m3"] * (above**2 - below**2)))
    assert wall["lumen_wave_speed_m_per_s"] == pytest.approx(expected, rel=0.01)


def test_the_solenoid_estimate_of_a_thinner_tube_is_low_by_the_difference(bench, result):
    seen = (bench.time > bench.offset) & (bench.time < bench.offset + bench.reference_duration)
    phantom, inductance = load_phantom("tube-1"), bench.log["inductance"].values
    per_square = np.pi**2 * 1e-7 * phantom.turns**2 / phantom.tube.length
    estimate = np.sqrt(phantom.tube.diameter**2 + (inductance[seen] - inductance[:1000].mean()) / per_square)
    found = result.summary()["calibration"]["solenoid"]
    assert found["bias_um"] == pytest.approx(1e6 * np.mean(estimate - bench.diameter[seen]), rel=0.02)


def test_hum_has_its_frequency_and_amplitude():
    (hum,) = RoughBench(rate=300, fine=1, hum=8e-6).characterized().summary()["calibration"]["hum"]
    assert hum == {
        "frequency_hz": pytest.approx(50.04, abs=0.05),
        "amplitude_nh": pytest.approx(8e-6 * NH_PER_M, rel=0.05),
    }


def test_an_absolute_gauges_zero_is_followed_from_its_first_rest():
    def drive(time):
        return np.where(time % 400 < 60, 0, endless_square(time))

    bench = RoughBench(drive=drive, duration=1660, weather=0.0, rate=25, fine=2)
    steady = bench.characterized().summary()
    bench.log["pressure"].values += 3 * MMHG * bench.time / bench.duration
    moving = bench.characterized().summary()
    assert steady["gauge"]["zero_mmhg"] == pytest.approx(757, abs=0.02)
    assert moving["gauge"]["zero_mmhg"] == pytest.approx(757, abs=0.2)
    assert moving["wall"]["pressure_mmhg"] == pytest.approx(steady["wall"]["pressure_mmhg"], abs=0.3)


def test_a_warm_up_has_its_size_and_sign():
    bench = RoughBench(drive=endless_square, duration=1500, rate=25, fine=2)
    bench.log["inductance"].values += 0.3e-9 * (1 - np.exp(-bench.time / 200))
    assert bench.characterized().summary()["drift"]["warm_up_nh"] == pytest.approx(0.3, rel=0.15)


def test_slow_creep_is_given_as_the_change_that_it_makes_in_the_sensor():
    bench = RoughBench(drive=endless_square, duration=1500, rate=25, fine=2, time_constant=150, share=0.1)
    swing = np.mean(bench.log["inductance"].values - bench.log["inductance"].values[:1000].mean()) * 1e9
    assert bench.characterized().summary()["drift"]["wall_creep_nh"] == pytest.approx(0.1 * swing, rel=0.15)


def test_the_propagated_uncertainty_is_the_scatter_of_draws_from_the_fit(monkeypatch):
    fits, bench = [], RoughBench(drive=endless_square, duration=1500, rate=25, fine=2)
    monkeypatch.setattr(
        sensing, "size_uncertainty", lambda fit, size: fits.append(fit) or size_uncertainty(fit, size)
    )
    stated = characterize(bench.log[["inductance"]], bench.reference).findings.uncertainty
    (fit,), rng = fits, np.random.default_rng(0)
    cells = np.searchsorted(stated.time, [50, 150.5, 280.5, 1400.5])
    names = ["line", "bend", *fit.drift.groups]
    splits = np.cumsum([len(fit.values[name]) for name in names])[:-1]

    def size(draw):
        values = {
            name: fit.values[name] + part for name, part in zip(names, np.split(draw, splits), strict=True)
        }
        reading = fit.sensor.scaled(fit.cells.signal[cells]) - fit.drift.curve(values)(stated.time[cells])
        return fit.sensor.size(values, reading) * fit.sensor.scale

    covariance = fit.posterior.covariance_of(names)
    scatter = np.std(
        [size(draw) for draw in rng.multivariate_normal(0 * covariance[0], covariance, 2000)], axis=0
    )
    ratio = stated.parts["calibration and drift"][cells] / scatter
    assert ratio.min() > 0.95
    assert ratio.max() < 1.25  # it is interpolated in a coarse table, which rounds its minima up
