import numpy as np
import pytest

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.io.recordings.read import read_recording
from phantom.measure.cuff.analysis import analyse_cuff
from phantom.measure.cuff.calibration import CuffCalibration, fit_calibration
from phantom.measure.cuff.envelope import Envelope
from phantom.measure.cuff.pairs import read_pairs
from phantom.measure.cuff.rules import BloodPressure, fixed_ratios
from phantom.measure.cuff.validation import validate
from tests.support.cuff import REAL_SETS, deflation
from tests.support.files import SAMPLES

SAMPLE = SAMPLES / "cuff-calibration-v1.json"


def triangle(lowest):
    """An envelope that peaks at 100 mmHg, and falls by 1 % a mmHg on both sides."""
    pressures = np.arange(lowest, 180.0)
    return Envelope(pressures * MMHG, 1 - np.abs(pressures - 100) / 100)


@pytest.mark.parametrize(("lowest", "diastolic"), [(40, 75 + 9), (80, 84 + 4)])
def test_the_stored_sample_corrects_as_worked_by_hand(lowest, diastolic):
    # The ratios read 148/84. That pulse pressure is held at 40, and a short ramp misses the refitted ratio.
    envelope = triangle(lowest)
    found = np.divide(CuffCalibration.load(SAMPLE).correct(fixed_ratios(envelope), envelope), MMHG)
    assert found == pytest.approx([148 + 2 - 5, diastolic, diastolic + (145 - diastolic) / 4])


@pytest.mark.parametrize("name", ["cuff.json", "cuff.toml", "cuff"])
def test_a_saved_calibration_opens_unchanged(tmp_path, name):
    CuffCalibration.load(SAMPLE).save(tmp_path / name)
    assert CuffCalibration.load(tmp_path / name) == CuffCalibration.load(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "upgrade"),
        ('"2 mmHg"', "2", "sbp.offset"),
        ("0.75", "75", "dbp.refitted.ratio"),
        ('"kind": "cuff",', "", "no cuff calibration"),
        ("}\n}", "", "damaged"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, old, new, message):
    (tmp_path / "cuff.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        CuffCalibration.load(tmp_path / "cuff.json")


def test_nobody_is_scored_by_their_own_readings():
    # The errors are 0, 3 and 12. A has three readings, so counts 3/4 where the others count 1/2.
    reference = np.array([100.0, 110, 120, 130, 140])
    measured = reference + np.array([0, 0, 0, 3, 12])
    found, left_out = fit_calibration(
        {"sbp": reference * MMHG}, {"sbp": measured * MMHG}, subjects=list("AAABC")
    )
    assert left_out["sbp"] / MMHG - reference == pytest.approx([-7.5, -7.5, -7.5, 3 - 4.8, 12 - 1.2])
    assert found.sbp.offset / MMHG == pytest.approx(-7.5 / 1.75)


@pytest.mark.parametrize("cause", [None, "reading", "pulse pressure"])
def test_a_further_term_is_kept_only_where_it_wins_on_people_left_out(cause):
    rng = np.random.default_rng(0)
    low = rng.uniform(55, 110, 30)
    high = low + rng.uniform(25, 65, 30)
    true = (
        high
        + 6
        + rng.normal(0, 1, 30)
        + {None: 0, "reading": 0.2 * high, "pulse pressure": 0.4 * (high - low)}[cause]
    )
    found, left_out = fit_calibration({"sbp": true * MMHG}, {"sbp": high * MMHG, "dbp": low * MMHG})
    assert (found.sbp.linear and found.sbp.linear.of) == cause
    assert np.std(left_out["sbp"] / MMHG - true) < 1.5
    corrected = found.correct(BloodPressure(high[0] * MMHG, low[0] * MMHG, np.nan), None)
    assert corrected.systolic / MMHG == pytest.approx(true[0], abs=3)


def test_two_people_are_too_few():
    readings = {"sbp": np.full(6, 120 * MMHG)}
    with pytest.raises(InputError, match="3 people"):
        fit_calibration(readings, readings, subjects=list("AAABBB"))


def test_the_models_interval_moves_with_its_reading():
    calibration = CuffCalibration(kind="cuff", method="model", people=3, sbp={"offset": 5 * MMHG})
    before = analyse_cuff(deflation(), method="model").summary()
    after = analyse_cuff(deflation(), calibration=calibration).summary()
    assert after["sbp_mmhg_ci95"] == pytest.approx(np.add(before["sbp_mmhg_ci95"], 5))
    assert "no correction for dbp" in after["warnings"][-1]


@pytest.mark.parametrize("name", REAL_SETS)
def test_real_cuffs_meet_the_aami_limits_on_people_left_out(real_data, name):
    pairs = read_pairs(real_data(f"{name}/truth.csv"), REAL_SETS[name])
    found, left_out = fit_calibration(
        pairs.reference, pairs.measured, subjects=pairs.subjects, envelopes=pairs.envelopes
    )
    scores = validate(pairs.reference, left_out, subjects=pairs.subjects).summary()
    for pressure in ("sbp", "dbp"):
        assert scores[pressure]["within_aami_limits"]
        assert abs(scores[pressure]["subject_bias_mmhg"]) < 2
    applied = analyse_cuff(read_recording(pairs.logs[0], REAL_SETS[name]), calibration=found).reading
    assert applied.diastolic == pytest.approx(left_out["dbp"][0], abs=3 * MMHG)
