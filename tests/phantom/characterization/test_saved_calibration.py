import json
from pathlib import Path

import numpy as np
import pytest

from phantom.characterization.model.calibration import Calibration, Term
from phantom.characterization.pipeline import characterize
from phantom.characterization.series.timeseries import TimeSeries
from phantom.core.errors import InputError
from tests.support.other_bench import OtherBench, published_drive

SAMPLE = Path(__file__).parents[2] / "samples" / "calibration-v1.json"
SHORT = {"duration": 130, "reference_duration": 70, "fine": 2, "sensor_lag": 0.03}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    bench, folder = OtherBench(**SHORT), tmp_path_factory.mktemp("first")
    characterize(bench.log, bench.reference).save(folder)
    return folder / "calibration.json"


def test_it_applies_to_a_later_log_and_warns_beyond_its_range(saved):
    later = OtherBench(**SHORT, seed=1, drive=lambda time: 1.2 * published_drive(time))
    result = characterize(later.log, calibration=saved)
    assert later.error_um(result) < 3
    assert any("outside the calibrated range" in warning for warning in result.summary()["warnings"])
    flagged = result.recording()["flags"].values == 2
    assert flagged[later.diameter > 6.76e-3].all()
    assert not flagged[later.diameter < 6.72e-3].any()


def test_drift_between_runs_is_reported_and_removed_only_on_request(saved):
    later = OtherBench(**SHORT, seed=2, jumps=((-1, 0.38e-9),))
    result = characterize(later.log, calibration=saved)
    assert later.error_um(result) == pytest.approx(51, abs=3)
    assert any("--rezero" in warning for warning in result.summary()["warnings"])
    assert later.error_um(characterize(later.log, calibration=saved, rezero=True)) < 3


def test_the_first_format_opens():
    calibration = Calibration.load(SAMPLE)
    assert calibration.size_range == pytest.approx([6.2e-3, 6.7e-3])
    assert calibration.sensitivity == pytest.approx(40e-6, rel=0.001)
    assert [term.kind for term in calibration.terms] == ["lag", "memory", "loop"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade"),
        ({"coefficients": None}, "no calibration"),
        ({"sensor_range": [2, 1]}, "must rise"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, change, cause):
    (tmp_path / "c.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        Calibration.load(tmp_path / "c.json")


def test_blocks_do_not_show_in_the_result():
    time = np.arange(6000) / 300
    reading = 757e-9 + 9e-9 * np.sin(2 * time)
    calibration, sizes = Calibration.load(SAMPLE), []
    for pieces in (1, 7):
        track = TimeSeries("inductance")
        for rows in np.array_split(np.arange(len(time)), pieces):
            track.append(time[rows], reading[rows])
        sizes.append(calibration.convert(track, np.zeros_like).read().values)
    assert sizes[1] == pytest.approx(sizes[0], abs=0.1e-6)


def test_the_lag_term_is_the_derivative():
    time = np.linspace(0, 3, 900)
    assert Term(kind="lag", setting=0.02).signal(time, np.sin(time))[0] == pytest.approx(
        np.cos(time), abs=1e-5
    )
