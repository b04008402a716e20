"""The accuracy figures in docs/pulse.md, docs/pulse-sensors.md and docs/cuffless.md."""

import sys
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from phantom.io.recordings.read import ReadOptions, read_recording, read_table
from phantom.measure.pulse.analysis import analyse_pulse
from phantom.measure.pulse.beats.ecg import find_r_peaks
from phantom.measure.pulse.beats.pulses import find_pulses
from phantom.measure.pulse.cuffless.from_shape import study_shape
from phantom.measure.pulse.cuffless.from_timing import calibrate_timing
from phantom.measure.pulse.cuffless.inputs import listed_readings, timing_rows
from phantom.measure.pulse.rhythm import judge_intervals, judge_rhythm
from phantom.measure.pulse.sensors.array import GOOD_SCORE, choose_channels
from phantom.measure.pulse.timing.pairing import pair, taken
from phantom.measure.pulse.trace import Trace
from phantom.twin.pulse import Subject, simulate_pulse

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.files import DATA


def intensive_care(folder):
    labels = pd.read_csv(folder / "truth.csv")["time_s"].to_numpy()
    found = analyse_pulse(read_recording(folder / "100.hea")).table.time
    errors = 1e3 * (taken(found, pair(labels, found, -0.05, 0.05)) - labels)
    print(f"  100: {np.isfinite(errors).sum()} of {len(labels)} labels, {len(found)} beats;", end=" ")
    print(f"timing {np.nanmean(errors):.1f} ± {np.nanstd(errors):.1f} ms")
    for record in ("mixedsignals", "041s", "03700181"):
        analysis = analyse_pulse(read_recording(folder / f"{record}.hea"))
        channels = analysis.summary()["channels"]
        paired = {name: channels[name]["paired_beats"] for name in analysis.table.pulses}
        print(f"  {record}: {len(analysis.table.time)} R peaks, paired with {paired}")
        if record == "mixedsignals":
            beats = analysis.beats.assign_attrs(source=record)
            for interval in ("abp_arrival_time", "ppg_arrival_time"):
                rows = timing_rows([beats], interval=interval)
                print_scores(interval, calibrate_timing(*rows[:3]).summary()["laws"]["inverse"]["scores"])


def hard_ecgs(folder):
    labels, rows = pd.read_csv(folder / "beats.csv"), []
    for row in pd.read_csv(folder / "truth.csv").itertuples():
        analysis = analyse_pulse(read_recording(folder / f"{row.record}.hea"))
        found, true = analysis.summary(), labels.loc[labels.record == row.record, "sample"].to_numpy() / 360
        hits = np.sum(np.abs(analysis.table.time[:, None] - true).min(axis=0) < 0.075)
        error = 100 * ((found["heart_rate_bpm"] or np.nan) / row.heart_rate_bpm - 1)
        rows.append(
            (row.record, hits, len(true) + found["beats"], round(error, 1), row.af, found["fibrillation"])
        )
    table = pd.DataFrame(rows, columns=["record", "hits", "beats", "rate error %", "af", "verdict"])
    print(table.drop(columns=["hits", "beats"]).to_string(index=False))
    print(f"  F1 at 75 ms: {2 * table.hits.sum() / table.beats.sum():.3f}")
    noisy_ecgs(folder)


def noisy_ecgs(folder):
    """Noise in three bands is added to the whole minutes, at an SD of 8 to 30 % of the complexes' height."""
    rng, rates, verdicts = np.random.default_rng(0), Counter(), Counter()
    for row in pd.read_csv(folder / "truth.csv").query("record.str.endswith('60s')").itertuples():
        recording = read_recording(folder / f"{row.record}.hea")[["ecg"]]
        ecg = Trace.of(recording, "ecg")
        height = np.median(np.ptp(ecg.values.reshape(30, -1), axis=1))
        for band, size in product(((0.5, 5), (3, 20), (1, 150)), (0.08, 0.16, 0.3)):
            noise = ecg.holding(rng.standard_normal(len(ecg.values))).band(*band).values
            noisy = recording.copy(data={"ecg": ecg.values + size * height * noise / noise.std()})
            found = analyse_pulse(noisy).summary()
            rate, verdict = found["heart_rate_bpm"], found["fibrillation"]
            rates[rate and ("right" if abs(rate / row.heart_rate_bpm - 1) < 0.05 else "wrong")] += 1
            verdicts[None if verdict is None else "right" if verdict == row.af else "wrong"] += 1
    print(f"  with noise added, rates within 5 %: {dict(rates)}; verdicts: {dict(verdicts)}")


def strips(folder):
    """The verdicts on parts of each recording, by channel, length and label."""
    verdicts = Counter()
    for file, label in pd.read_csv(folder / "truth.csv").itertuples(index=False):
        recording = read_recording(folder / file)
        for channel, length in product(("ecg", "ppg"), (10, 60)):
            for start in range(0, 120, length):
                strip = recording[[channel]].sel(time=slice(start, start + length))
                verdicts[channel, length, label, str(analyse_pulse(strip).summary()["fibrillation"])] += 1
    print(pd.Series(verdicts).rename_axis(["channel", "seconds", "af", "verdict"]).unstack(fill_value=0))


def fibrillation(folder):
    rows, agreed = [], []
    for file, label in pd.read_csv(folder / "truth.csv").itertuples(index=False):
        recording = read_recording(folder / file)
        found = analyse_pulse(recording[["ppg"]]).summary()
        rhythm = found["rhythm"]
        rows.append(
            (
                label,
                found["fibrillation"] == bool(label),
                rhythm["irregularity_percent"],
                rhythm["disorder_percent"],
            )
        )
        agreed += array_windows(recording)
    table = pd.DataFrame(rows, columns=["af", "right", "irregularity", "disorder"])
    print(
        table.groupby("af")
        .agg({"right": ["sum", "size"], "irregularity": ["min", "max"], "disorder": ["min", "max"]})
        .round(1)
    )
    strips(folder)
    movement(folder)
    clean, chosen = np.array(agreed).T
    print(
        f"  ppg-array keeps {chosen[clean].mean():.0%} of {clean.sum()} windows whose pulses match the ECG,",
        end=" ",
    )
    print(f"and rejects {1 - chosen[~clean].mean():.0%} of {np.sum(~clean)} where under half do")


def movement(folder):
    """Noise of 1 to 3 Hz is added to the PPG of the patients without fibrillation."""
    rng, verdicts = np.random.default_rng(0), {"in bursts": [], "throughout": []}
    for file in pd.read_csv(folder / "truth.csv").query("af == 0")["file"]:
        ppg = Trace.of(read_recording(folder / file), "ppg")
        for size in (0.2, 0.4, 0.6, 0.8, 1.0, 2.0):
            noise = ppg.holding(rng.standard_normal(len(ppg.values))).band(1, 3).values
            noise *= size * ppg.values.std() / noise.std()
            for found, share in zip(verdicts.values(), (ppg.time % 12 < 4, 1), strict=True):
                found.append(judge_rhythm(find_pulses(ppg.holding(ppg.values + share * noise))).fibrillation)
    for name, found in verdicts.items():
        print(
            f"  movement {name}: {found.count(True)} false alarms and {found.count(None)} unknown in {len(found)}"
        )


def array_windows(recording):
    """For windows in which all R peaks have a pulse, or under half: which it is, and the verdict."""
    peaks, pulses = (
        find_r_peaks(Trace.of(recording, "ecg")).time,
        find_pulses(Trace.of(recording, "ppg")).time,
    )
    arrivals = taken(pulses, pair(peaks, pulses, 0.04, 1.0))
    expected, choice = peaks + np.nanmedian(arrivals - peaks), choose_channels(recording, ["ppg"])
    shares = [np.isfinite(arrivals[np.abs(expected - centre) < 2]).mean() for centre in choice.centres]
    verdicts = zip(shares, choice.scores["ppg"] > GOOD_SCORE, strict=True)
    return [(share == 1, good) for share, good in verdicts if share == 1 or share < 0.5]


def b_points(folder):
    for file, truth in pd.read_csv(folder / "truth.csv").groupby("file"):
        files = sorted(folder.glob(f"{file[:6]}*_data.csv"))
        beats = analyse_pulse(*map(read_recording, files)).beats
        beats = beats.sel(time=truth["q_onset_sample"].to_numpy() / 500, method="nearest")
        labels = truth["b_point_sample"].to_numpy() / 500
        errors = {
            "B point": beats["b_point"] - labels,
            "Seeberg's rule": beats["time"] + beats["r_to_b_seeberg"] - labels,
            "pre-ejection period": beats["pre_ejection_period"] - truth["pep_ms"].to_numpy() / 1e3,
        }
        print(f"  {file[:6]}, {len(labels)} beats, mean absolute error:", end=" ")
        print(
            ", ".join(f"{name} {1e3 * np.abs(error.values).mean():.1f} ms" for name, error in errors.items())
        )


def seismocardiograms(folder):
    for number in (1, 3, 5, 7, 9, 11):
        recording = read_recording(
            folder / f"data{number}.mat", ReadOptions(maps=("ecg=1", "scg=2"), rate=1000)
        )
        delay = analyse_pulse(recording).summary()["channels"]["scg"]["r_to_opening_ms"]
        print(f"  data{number}: R to opening {'unknown' if delay is None else f'{delay:.0f} ms'}")


def print_scores(name, scores):
    errors = ", ".join(
        f"{kind} {scores[kind]['mae_mmhg']:.1f}" for kind in ("fitted", "held_out", "mean_guess")
    )
    low, high = scores["improvement_mmhg_ci95"]
    print(
        f"    {name}: {errors}; improvement {scores['improvement_mmhg']:.1f} ({low:.1f} to {high:.1f}) mmHg;",
        end=" ",
    )
    print(f"held-out SD {scores['held_out']['sd_mmhg']:.1f}")


def shape(folder):
    readings = list(
        listed_readings(read_table(folder / "truth.csv"), ReadOptions(maps=("ppg=1",), rate=1000), "mmHg")
    )
    study = study_shape(readings, network=True).summary()
    print(f"  {study['people']} of {len(readings)} people")
    for model, pressures in study["models"].items():
        for name, scores in pressures.items():
            print_scores(f"{model} {name}", scores)
    rng, refolded, shuffled = np.random.default_rng(0), [], []
    for _ in range(5):
        mixed = [readings[index] for index in rng.permutation(len(readings))]
        swapped = [
            own._replace(pressures=other.pressures) for own, other in zip(readings, mixed, strict=True)
        ]
        for results, given in ((refolded, mixed), (shuffled, swapped)):
            results.append(
                round(study_shape(given).summary()["models"]["ridge"]["sbp"]["improvement_mmhg"], 1)
            )
    print("  ridge sbp improvement with other folds:", *refolded, "; with shuffled pressures:", *shuffled)


def arrival_change():
    def arrival(transit, seed):
        case = simulate_pulse(Subject(transit=transit, swing=0, noise=0.02), duration=60, rate=125, seed=seed)
        return analyse_pulse(case.recording[["ecg", "ppg"]]).summary()["arrival_time_ms"]

    changes = np.array([arrival(0.133 + n / 2500, n) - arrival(0.13 + n / 2500, 100 + n) for n in range(20)])
    print(
        f"  a 3 ms change at 125 Hz reads {changes.mean():.2f} ms; worst error of 20: {np.abs(changes - 3).max():.2f}"
    )


def false_alarms():
    rng = np.random.default_rng(0)
    for swing, early in ((0.04, 0.1), (0.04, 0.25), (0.12, 0), (0.12, 0.1), (0.12, 0.25)):
        alarms = 0
        for _ in range(100):
            intervals = 0.8 * (1 + swing * np.sin(1.4 * np.arange(150)) + 0.012 * rng.standard_normal(150))
            beats = 2 * np.flatnonzero(rng.random(74) < 2 * early)
            advance = intervals[beats] * rng.normal(0.35, 0.05, len(beats))
            intervals[beats] -= advance
            intervals[beats + 1] += advance
            alarms += bool(judge_intervals(np.cumsum(intervals), intervals).fibrillation)
        print(f"  breathing swing ±{swing:.0%}, {early:.0%} early beats: {alarms} false alarms in 100")


if __name__ == "__main__":
    print("simulation")
    arrival_change()
    false_alarms()
    sets = {
        "icu-ecg-ppg-abp": intensive_care,
        "ecg-mitdb": hard_ecgs,
        "ppg-af": fibrillation,
        "icg-pep": b_points,
        "ecg-scg": seismocardiograms,
        "ppg-bp": shape,
    }
    for name, check in sets.items():
        print(name)
        if (DATA / name).is_dir():
            check(DATA / name)
        else:
            print("  not in PHANTOM_DATA, so it is skipped")
