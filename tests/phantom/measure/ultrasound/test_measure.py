from dataclasses import replace

import numpy as np
import pytest

from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.description.schema import load_phantom
from phantom.measure.ultrasound.beats import find_beats, heart_rate
from phantom.measure.ultrasound.measure import measure_scan
from phantom.measure.ultrasound.speeds import Speeds
from phantom.twin.motion import play
from phantom.twin.published import PROTOCOLS
from phantom.twin.scan import scan_motion
from tests.support.drawn_scans import as_scan, draw

SPEEDS = Speeds(wall="Ecoflex", lumen="water", temperature=293.15)


@pytest.fixture(scope="module")
def knocked():
    motion = play(load_phantom("wrist"), PROTOCOLS["wrist"])
    scan = scan_motion(motion, duration=4, clock=Clock(offset=7.7), seed=5)
    return as_scan(scan.picture), scan.truth


def test_two_walls_cancel_a_knock_on_the_probe(knocked):
    scan, truth = knocked
    result = measure_scan(scan, speeds=SPEEDS)
    error = result.recording.diameter.values - truth.diameter.values
    assert error.std() < 0.1 * 25e-6 and abs(error).max() < 40e-6
    for wall in ("near", "far"):
        assert result.recording[wall].values == pytest.approx(truth[wall].values, abs=10e-6)
    assert result.beats.distension.values == pytest.approx([np.ptp(truth.diameter.values)] * 4, abs=5e-6)
    assert result.summary()["warnings"] == []


def test_the_papers_method_is_right_until_the_knock(knocked):
    scan, truth = knocked
    smallest = float(truth.diameter.min())
    result = measure_scan(scan, speeds=Speeds(wall=970), method="steffensen", min_diameter=smallest)
    error = result.recording.diameter.values - truth.diameter.values
    assert abs(error[:400]).max() < 10e-6 and error.max() == pytest.approx(0.6e-3, abs=20e-6)


def test_each_layer_has_its_own_speed(small):
    scan = as_scan(small.picture)
    speeds = Speeds(layers=[("water", 1e-3)], wall=1000, lumen="water", temperature=310.15)
    recording = measure_scan(scan, speeds=speeds).recording
    one_way = small.near * 25e-6 / 1540 - 1e-3 / 1523.6
    assert recording.near.values == pytest.approx(1e-3 + 1000 * one_way, abs=3e-6)
    assert recording.diameter.values == pytest.approx(small.width * 25e-6 * 1523.6 / 1540, abs=5e-6)
    with pytest.raises(InputError, match="thicker"):
        measure_scan(scan, speeds=replace(speeds, layers=[("water", 1e-2)]))


def test_what_was_assumed_is_said():
    assert ["1540" in note for note in Speeds().resolve().warnings] == [True, True]
    assert "20 degC" in Speeds(wall=970, lumen="water").resolve().warnings[0]
    assert "not used" in Speeds(wall=970, lumen=1480, temperature=300).resolve().warnings[0]


def test_beats_leave_out_noise_and_hidden_peaks():
    time = np.arange(1500) * 0.004
    noise = np.random.default_rng(0).normal(0, 1e-6, 1500)
    assert find_beats(time, 3e-3 + noise, 3e-6).sizes["time"] == 0
    diameter = 3e-3 + noise + 1e-4 * np.cos(2 * np.pi * (time - 0.7))
    diameter[abs(time - 2.7) < 0.1] = np.nan
    beats = find_beats(time, diameter, 3e-6)
    assert beats.time.values == pytest.approx([0.7, 1.7, 3.7, 4.7, 5.7], abs=0.05)
    assert beats.distension.values == pytest.approx(2e-4, abs=6e-6)
    assert heart_rate(beats) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("style", ["lines", "band"])
def test_a_resting_tube_has_no_heart_rate(style):
    summary = measure_scan(as_scan(draw(style, columns=500, swing=0, knock=0).picture)).summary()
    assert (summary["beats"], summary["heart_rate_bpm"], summary["distension_mm"]) == (0, None, None)
