import numpy as np
import pytest
from scipy import stats

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.io.recordings.options import ReadOptions
from phantom.measure.cuff.pairs import read_pairs
from phantom.measure.cuff.validation import validate


def score(errors, subjects=None):
    reference = np.linspace(100, 160, len(errors)).round()
    return validate(
        {"sbp": reference * MMHG}, {"sbp": (reference + errors) * MMHG}, subjects=subjects
    ).summary()["sbp"]


def test_independent_pairs_have_students_interval():
    errors = np.random.default_rng(0).normal(2, 6, 30)
    found = score(errors)
    assert [found["bias_mmhg"], found["sd_mmhg"]] == pytest.approx([errors.mean(), errors.std(ddof=1)])
    assert found["bias_mmhg_ci95"] == pytest.approx(stats.ttest_1samp(errors, 0).confidence_interval())


def test_repeating_each_persons_reading_adds_no_certainty():
    errors = np.array([-6.0, -1, 2, 4, 9])
    once, often = score(errors), score(errors.repeat(20), np.arange(5).repeat(20))
    assert (often["n"], often["subjects"]) == (100, 5)
    assert often["sd_mmhg"] == pytest.approx(once["sd_mmhg"])
    assert often["bias_mmhg_ci95"] == pytest.approx(once["bias_mmhg_ci95"])


@pytest.mark.parametrize(
    ("counts", "grade"),
    [
        ((12, 5, 2, 1), "A"),
        ((11, 6, 2, 1), "B"),
        ((10, 5, 3, 2), "B"),
        ((8, 5, 4, 3), "C"),
        ((16, 0, 0, 4), "D"),
    ],
)
def test_bhs_grades_at_their_edges(counts, grade):
    assert score(np.repeat([5, -10, 15, 16], counts))["bhs_grade"] == grade


@pytest.mark.parametrize(
    ("errors", "within"), [([-3, 5, 13], True), ([-3, 5.3, 13], False), ([-8.1, 0, 8.1], False)]
)
def test_aami_limits_at_their_edges(errors, within):
    assert score(np.array(errors))["within_aami_limits"] is within


def test_unanswered_readings_are_counted():
    found = score(np.array([1, 2, np.nan, 3]))
    assert (found["n"], found["answered_percent"]) == (3, 75)


@pytest.mark.parametrize(
    ("text", "maps"),
    [
        ("subject,sbp,reference_sbp\nA,121,120\na,130,133\nB,110,109\n", []),
        (
            "Study 1\n\nPatient ID;SBP ref (mmHg);Device SBP (mmHg)\n7;120,0;121,0\n7;133,0;130,0\n8;109,0;110,0\n",
            [],
        ),
        (
            "who\tnew\told\nA\t121\t15.9987\nA\t130\t17.7319\nB\t110\t14.5321\n",
            ["subject=who", "sbp=new:mmHg", "reference_sbp=old:kPa"],
        ),
    ],
)
def test_tables_as_people_keep_them(tmp_path, text, maps):
    (tmp_path / "pairs.csv").write_text(text)
    pairs = read_pairs(tmp_path / "pairs.csv", ReadOptions(maps=maps))
    assert pairs.measured["sbp"] / MMHG == pytest.approx([121, 130, 110])
    assert pairs.reference["sbp"] / MMHG == pytest.approx([120, 133, 109], abs=1e-3)
    assert pairs.subjects[0] == pairs.subjects[1] != pairs.subjects[2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4\n5,6\n", "needs the columns"),
        ("sbp,ref_sbp\n16,17\n15,16\n14,15\n", "does not look like mmHg"),
        ("sbp,ref_sbp\n120,121\n0,130\n110,115\n", "failed reading"),
        ("sbp,ref_sbp\n120,121\n777,130\n110,115\n", "error codes"),
        ("subject,sbp,ref_sbp\nA,120,121\nB,110,115\nMean,115,118\n", "not a person"),
        ("sbp,ref_sbp,sbp_true\n120,121,122\n125,130,131\n110,115,116\n", "could each be"),
        ("sbp,ref_sbp,subject\n120,121,A\n125,130,\n110,115,B\n", "row 2 of the readings names no subject"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, message):
    (tmp_path / "pairs.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_pairs(tmp_path / "pairs.csv")
