"""Real recordings, read as a user's would be. Their SOURCE.md files give the labels and cross-checks."""

import numpy as np
import pandas as pd
import pytest

from phantom.io.recordings.read import ReadOptions, read_recording
from phantom.measure.pulse.analysis import analyse_pulse
from phantom.measure.pulse.sensors.array import choose_channels
from phantom.numerics.filters import band_pass


def analyse(*paths, **options):
    return analyse_pulse(*(read_recording(path, ReadOptions(**options)) for path in paths))


def test_every_labelled_beat_and_no_other(real_data):
    labels = pd.read_csv(real_data("icu-ecg-ppg-abp/truth.csv"))["time_s"].to_numpy()
    analysis = analyse(real_data("icu-ecg-ppg-abp/100.hea"))
    assert analysis.beats["time"].values == pytest.approx(labels, abs=0.005)
    assert analysis.summary()["fibrillation"] is False


@pytest.mark.parametrize(
    ("record", "beats", "pressures", "to_steepest"),
    [("mixedsignals", 391, (159, 90), 184), ("041s", 25, (83, 42), 218), ("03700181", 246, (47, 29), 228)],
)
def test_pulses_pair_with_r_peaks(real_data, record, beats, pressures, to_steepest):
    analysis = analyse(real_data(f"icu-ecg-ppg-abp/{record}.hea"))
    found, arrival = analysis.summary(), analysis.beats["abp_arrival_time"].values
    abp = found["channels"]["abp"]
    assert found["beats"] == pytest.approx(beats, abs=1)
    assert (abp["systolic_mmhg"], abp["diastolic_mmhg"]) == pytest.approx(pressures, abs=1)
    assert 15 < to_steepest - abp["arrival_time_ms"] < 50
    assert abp["paired_beats"] >= 0.97 * beats
    assert np.nanmax(np.abs(arrival - np.nanmedian(arrival))) < 0.1


def test_hard_ecgs_get_the_labelled_rate_and_no_wrong_rhythm(real_data):
    for row in pd.read_csv(real_data("ecg-mitdb/truth.csv")).itertuples():
        found = analyse(real_data(f"ecg-mitdb/{row.record}.hea")).summary()
        minute = row.record.endswith("60s")
        slack = 0.02 if minute else 1.1 / row.beats  # a strip may lose one beat
        assert found["heart_rate_bpm"] == pytest.approx(row.heart_rate_bpm, rel=slack), row.record
        assert found["fibrillation"] in ([bool(row.af)] if minute else [True, None]), row.record


def test_an_ecg_under_electrode_movement_gets_a_rate_only_where_it_is_clear(real_data):
    recording = read_recording(real_data("ecg-noise/118e06.csv"), ReadOptions(maps=("ecg=1",), rate=360))
    labels = np.loadtxt(real_data("ecg-noise/118e06_ann.csv")) / 360
    assert analyse_pulse(recording).summary()["heart_rate_bpm"] is None
    clear = analyse_pulse(recording.sel(time=slice(55))).summary()
    assert clear["heart_rate_bpm"] == pytest.approx(60 / np.diff(labels[labels < 55]).mean(), rel=0.02)


def test_an_upright_ppg_that_undershoots_is_left_upright_and_kept(real_data):
    recording = read_recording(
        real_data("ppg-heartpy/data2.csv"), ReadOptions(maps=("time=timer:ms", "ppg=hr"))
    )
    assert not analyse_pulse(recording).inverted
    choice = choose_channels(recording)
    assert np.isfinite(choice.combined.between(64, None).values).mean() > 0.9
    assert np.isnan(choice.combined.between(0, 35).values).all()


def test_an_ectopic_beat_without_a_pulse_is_flagged(real_data):
    beat = analyse(real_data("icu-ecg-ppg-abp/mixedsignals.hea")).beats.sel(time=8, method="nearest")
    assert beat["flags"] == "ecg poor; ppg missing; abp missing"


def test_fibrillation_from_the_ppg_alone(real_data):
    truth = pd.read_csv(real_data("ppg-af/truth.csv"))
    recordings = (read_recording(real_data(f"ppg-af/{file}"))[["ppg"]] for file in truth["file"])
    verdicts = [analyse_pulse(recording).summary()["fibrillation"] for recording in recordings]
    assert verdicts == (truth["af"] == 1).tolist()


@pytest.mark.parametrize(
    "files", [("vp_001_ecg_data.csv", "vp_001_icg_data.csv"), ("vp_002_ecg_icg_data.csv",)]
)
def test_b_points_match_the_authors_labels(real_data, files):
    truth = pd.read_csv(real_data("icg-pep/truth.csv")).query("file in @files")
    beats = analyse(*(real_data(f"icg-pep/{file}") for file in files)).beats
    labelled = beats.sel(time=truth["q_onset_sample"].to_numpy() / 500, method="nearest")
    assert np.abs(labelled["b_point"].values - truth["b_point_sample"].to_numpy() / 500).mean() < 0.005
    assert np.median(labelled["pre_ejection_period"]) == pytest.approx(
        truth["pep_ms"].median() / 1e3, abs=0.008
    )


@pytest.mark.parametrize(("number", "delay"), [(1, 95), (3, 94), (5, None), (9, 53), (11, 149)])
def test_scg_peaks_match_the_cross_check_unless_the_signal_clips(real_data, number, delay):
    found = analyse(real_data(f"ecg-scg/data{number}.mat"), maps=("ecg=1", "scg=2"), rate=1000).summary()
    assert found["channels"]["scg"]["r_to_opening_ms"] == pytest.approx(delay, abs=3)


def test_endless_movement_on_a_real_even_pulse_is_never_called_fibrillation(real_data):
    recording = read_recording(real_data("ppg-af/mimic_perform_non_af_015.hea"))[["ppg"]]
    for seed in range(12):
        movement = band_pass(np.random.default_rng(seed).standard_normal(15000), 125, 1, 3)
        shaken = recording.copy(deep=True)
        shaken["ppg"].values += (
            (0.4 + 0.04 * seed) * recording["ppg"].values.std() * movement / movement.std()
        )
        assert not analyse_pulse(shaken).summary()["fibrillation"]
