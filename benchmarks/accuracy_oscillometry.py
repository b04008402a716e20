"""The figures of docs/oscillometry.md and docs/cuff-model.md. With --draw, also the bias map."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from experiments.plots.style import new_figure, save_figure
from models.constants import MMHG
from phantom.description.schema import load_phantom
from phantom.io.recordings.read import read_recording
from phantom.measure.cuff.analysis import METHODS, analyse_cuff
from phantom.measure.cuff.calibration import fit_calibration
from phantom.measure.cuff.pairs import read_pairs
from phantom.twin.cuff.simulate import (
    ARM_CUFF,
    FINGER_CUSHION,
    arctangent_artery,
    phantom_artery,
    simulate_cuff,
)
from phantom.twin.cuff.subject import CuffSubject
from phantom.twin.cuff.sweep import Sweep

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from tests.support.cuff import REAL_SETS, SHAPES, deflation, random_cases  # noqa: E402
from tests.support.files import DATA  # noqa: E402

KEYS = ("sbp_mmhg", "dbp_mmhg", "map_mmhg")
FINGER = {"artery": FINGER_CUSHION.artery.volume, "air_volume": FINGER_CUSHION.air_volume}


def values(summary, keys=KEYS):
    return np.array([summary[key] for key in keys], float)


def errors_of(case, method):
    return values(analyse_cuff(case.recording[["pressure"]], method=method).summary()) - values(case.truth)


def spread(errors):
    known = errors[np.isfinite(errors)]
    return f"{known.mean():+5.1f} ± {known.std(ddof=1):4.1f}"


def rms(errors):
    return " / ".join(f"{value:.1f}" for value in np.sqrt(np.nanmean(np.square(errors), axis=0)))


def real_cuffs():
    if not all((DATA / name).is_dir() for name in REAL_SETS):
        print(f"Skipped the real recordings: {DATA} lacks them.")
        return
    truth = pd.concat(
        [pd.read_csv(DATA / name / "truth.csv").assign(set=name) for name in REAL_SETS], ignore_index=True
    )
    logs = [read_recording(DATA / row.set / row.file, REAL_SETS[row.set]) for row in truth.itertuples()]
    print("Real cuffs, reading less reference: SBP, DBP, answered")
    for method in METHODS:
        found = np.array([values(analyse_cuff(log, method=method).summary(), KEYS[:2]) for log in logs])
        for name in REAL_SETS:
            errors = (found - truth[["sbp", "dbp"]].to_numpy())[truth.set == name]
            answered = f"{np.isfinite(errors[:, 0]).sum()}/{len(errors)}"
            print(f"  {method:7}{name:11}{spread(errors[:, 0])}  {spread(errors[:, 1])}  {answered}")
    results = [analyse_cuff(log) for log in logs]
    print(
        "  heart rate",
        spread(np.array([result.pulses.heart_rate * 60 for result in results]) - truth.pulse.to_numpy()),
    )
    for name in REAL_SETS:
        calibrated(name)


def calibrated(name):
    """`validate --fit`: each person is scored by a calibration that was chosen and fitted without them."""
    pairs = read_pairs(DATA / name / "truth.csv", REAL_SETS[name])
    found, left_out = fit_calibration(
        pairs.reference, pairs.measured, subjects=pairs.subjects, envelopes=pairs.envelopes
    )
    for pressure in ("sbp", "dbp"):
        errors = (left_out[pressure] - pairs.reference[pressure]) / MMHG
        people = pd.Series(errors).groupby(pairs.subjects or np.arange(len(errors))).mean().to_numpy()
        correction = getattr(found, pressure)
        term = correction.refitted or (correction.linear and correction.linear.of) or "an offset alone"
        print(f"  calibrated {name} {pressure}: {spread(errors)}; by person {spread(people)}; {term}")


def model_on_another_simulator():
    print(
        "model on the tests' own simulator, 40 cases a row: RMS of SBP / DBP / MAP; stiffness; intervals that hold"
    )
    breathing = {"breathing": 2, "variability": 0.05}
    for options in (
        {"noise": 0.02},
        {"noise": 0.05},
        {"noise": 0.1},
        {"noise": 0.2},
        {"noise": 0.05, **breathing},
    ):
        errors, held = [], []
        for case in random_cases(40):
            summary = analyse_cuff(deflation(**case, **options), method="model").summary()
            wave = SHAPES[case["shape"]]
            mean = case["dbp"] + (case["sbp"] - case["dbp"]) * (wave.mean() - wave.min()) / np.ptp(wave)
            stiffness = summary["artery"]["stiffness"] if summary["artery"] else np.nan
            errors.append(
                [*(values(summary) - [case["sbp"], case["dbp"], mean]), stiffness / case["stiffness"] - 1]
            )
            if case["feedback"] and summary["artery"]:
                bounds = {key: summary[f"{key}_mmhg_ci95"] for key in ("sbp", "dbp")}
                held += [low < case[key] < high for key, (low, high) in bounds.items()]
        errors = np.array(errors)
        print(
            f"  {options}: {rms(errors[:, :3])}; {rms(errors[:, 3:] * 100)} %; {np.mean(held):.0%} with feedback; "
            f"{np.isnan(errors[:, 0]).sum()} unanswered; DBP bias without feedback {np.nanmean(errors[::2, 1]):+.1f}"
        )


def log_logistic_volume(across):
    """A logarithm over a logistic: a form that none of the fitted laws has."""
    across = across / MMHG
    return 0.8e-6 * np.log(np.maximum(0.03 * across + 3.3, 0.01)) / (1 + np.exp(-0.1 * across))


def twin_cases():
    print("The twin, 10 cases a row: RMS of SBP / DBP by ratio and by model; unanswered; irregularity")
    kinds = {
        "deflation": ({}, {}),
        "stepped": ({}, {"sweep": Sweep("stepped")}),
        "inflation": ({}, {"sweep": Sweep("inflation")}),
        "press": ({}, {"sweep": Sweep("press"), **FINGER}),
        "breathing": ({"rhythm": "breathing", "breathing": 2 * MMHG}, {}),
        "ectopic": ({"rhythm": "ectopic"}, {}),
        "fibrillation": ({"rhythm": "fibrillation"}, {}),
        "3 mmHg jolts": ({}, {"motion": 3 * MMHG}),
        "langewouters": ({}, {"artery": arctangent_artery(ARM_CUFF.artery)}),
        "arctangent": ({}, {"artery": lambda across: 1.2e-6 * (0.5 + np.arctan(across / MMHG / 15) / np.pi)}),
        "logistic": ({}, {"artery": lambda across: 1e-6 / (1 + np.exp(-across / MMHG / 9))}),
        "log-logistic": ({}, {"artery": log_logistic_volume}),
    }
    for name, (heart, options) in kinds.items():
        subjects = (
            CuffSubject(heart_rate=1 + seed / 15, shape=("babbs", "finger")[seed % 2], **heart)
            for seed in range(10)
        )
        cases = [simulate_cuff(subject, seed=seed, **options) for seed, subject in enumerate(subjects)]
        errors = np.array([[errors_of(case, method)[:2] for case in cases] for method in ("ratio", "model")])
        uneven = [analyse_cuff(case.recording[["pressure"]]).pulses.irregularity * 100 for case in cases]
        print(
            f"  {name:13}{rms(errors[0])}   {rms(errors[1])}   {np.isnan(errors[..., 0]).sum(axis=1)}   "
            f"{min(uneven):.1f} to {max(uneven):.1f} %"
        )
    for collapse in (None, 0.11 / MMHG):
        case = simulate_cuff(artery=phantom_artery(load_phantom("wrist"), rate=200, collapse=collapse))
        print(
            f"  wrist phantom, collapse {collapse and 0.11}:",
            *(errors_of(case, m)[:2].round(1) for m in ("ratio", "model")),
        )


def cushion_volume():
    print("A finger at 120/80 on cushions of several volumes: largest pulse, then SBP and DBP by method")
    for volume in (2, 3, 6, 12):
        case = simulate_cuff(sweep=Sweep("inflation"), noise=0, **FINGER | {"air_volume": volume * 1e-6})
        found = {method: analyse_cuff(case.recording, method=method).summary() for method in METHODS}
        readings = (f"{method} {values(summary, KEYS[:2]).round(1)}" for method, summary in found.items())
        print(f"  {volume:2} mL {found['ratio']['largest_pulse_mmhg']:.2f} mmHg", *readings)


def bias_map():
    stiffnesses, spans = (0.5, 0.75, 1.0, 1.25, 1.5), (20, 40, 60, 80)
    errors = np.empty((len(METHODS), len(spans), len(stiffnesses), 3))
    for row, span in enumerate(spans):
        for column, stiffness in enumerate(stiffnesses):
            case = simulate_cuff(
                CuffSubject(systolic=(80 + span) * MMHG),
                sweep=Sweep(top=(130 + span) * MMHG, bottom=30 * MMHG),
                artery=ARM_CUFF.artery.stiffened(stiffness).volume,
                noise=0,
            )
            errors[:, row, column] = [errors_of(case, method) for method in METHODS]
    print("Bias without noise, least to most over stiffness and pulse pressure: SBP, DBP, MAP")
    for method, grid in zip(METHODS, errors, strict=True):
        ranges = (f"{np.nanmin(grid[..., k]):+.1f} to {np.nanmax(grid[..., k]):+.1f}" for k in range(3))
        print(f"  {method:7}", ",  ".join(ranges))
    if "--draw" in sys.argv:
        draw(errors, stiffnesses, spans)


def draw(errors, stiffnesses, spans):
    figure, panels = new_figure(3, len(METHODS), height=5.4, sharex=True, sharey=True)
    for index, axes in enumerate(panels):
        pressure, method = divmod(index, len(METHODS))
        grid = errors[method, ..., pressure]
        axes.imshow(grid, cmap="RdBu_r", vmin=-30, vmax=30, origin="lower", aspect="auto")
        for (row, column), error in np.ndenumerate(grid):
            text = "none" if np.isnan(error) else f"{round(error):+d}".replace("+0", "0")
            axes.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                size=9,
                color="white" if abs(error) > 18 else "black",
            )
        axes.set_title(f"{METHODS[method]}, {KEYS[pressure][:3].upper()}", size=10)
        axes.set_xticks(range(len(stiffnesses)), stiffnesses, size=9)
        axes.set_yticks(range(len(spans)), spans, size=9)
        axes.grid(False)
    figure.supxlabel("stiffness over normal", size=10)
    figure.supylabel("pulse pressure [mmHg]", size=10)
    path = ROOT / "docs" / "images" / "oscillometry-bias.png"
    save_figure(figure, path)
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    for part in (real_cuffs, model_on_another_simulator, twin_cases, cushion_volume, bias_map):
        part()
