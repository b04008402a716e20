"""The accuracy figures of docs/characterize-method.md and docs/validation.md."""

import sys
from pathlib import Path

import numpy as np

from phantom.characterization.pipeline import characterize
from phantom.io.recordings.options import ReadOptions

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.support.files import DATA
from tests.support.other_bench import A_DAY, HOUR, OtherBench, endless_square, interval_hits
from tests.support.rough_bench import RoughBench, hourly_rests, staircase

STRETCH = ReadOptions(maps=["resistance=2:ohm@3:s", "position=4:mm@5:s", "force=6:N@7:s"])
LONG = {"rate": 25, "fine": 2}
TROUBLES = {
    "none": {},
    "a wall that softens by 5 %": {"softening": 0.05},
    "drift as a random walk of 20 µm in an hour": {"random_walk": 20e-6},
    "a gauge behind a line of 40 ms": {"line_lag": 0.04},
    "a gauge that is new 12.5 times a second": {"rate": 100, "fine": 2, "gauge_rate": 12.5},
    "hum of 8 µm": {"rate": 300, "fine": 1, "hum": 8e-6},
    "a converter with steps of 4 µm": {"converter_step": 4e-6},
    "three passing disturbances": {"disturbances": ((150, 1, -90e-6), (200, 0.2, 30e-6), (360, 4, 25e-6))},
    "a staircase": {"drive": staircase, "duration": 420, "reference_duration": 360},
    "6 h with an absolute gauge and hourly rests": LONG
    | {"drive": hourly_rests, "duration": 6 * HOUR, "weather": 4.0},
    "5 h of creep over four decades": LONG
    | {"drive": endless_square, "duration": 5.1 * HOUR, "power_law": 0.025},
}


def troubles() -> None:
    print("One trouble each, worst of 3 seeds: mean and largest error, share within 2 SD, SD / error, creep")
    for name, trouble in TROUBLES.items():
        rows = []
        for seed in range(3):
            bench = RoughBench(seed=seed, **trouble)
            late = [bench.seen(18000, 250)] * bool(bench.power_law)
            result = bench.characterized([bench.reference, *late], offsets=[None, *[18000] * len(late)])
            creep = result.summary()["hysteresis"]
            errors = [
                creep["time_constant_s"] / bench.time_constant - 1,
                creep["creep_share"] / bench.share - 1,
            ]
            rows.append([*bench.score(result).values(), *np.abs(errors) * 100])
        mean, largest, _, excess, constant, share = np.max(rows, axis=0)
        creep = "| |" if bench.power_law else f"{constant:.1f} % | {share:.1f} % |"
        print(
            f"| {name} | {mean:.2f} | {largest:.1f} | {np.min(rows, axis=0)[2]:.0%} | {excess:.1f} | {creep}"
        )


def sensor_faults() -> None:
    faults = {"none": {}, "sensor lag": {"sensor_lag": 0.02}, "sensor loop": {"sensor_loop": 0.15}}
    for name, fault in (faults | {"wall friction": {"wall_friction": 0.3}}).items():
        benches = [OtherBench(seed=seed, **fault) for seed in range(3)]
        worst = max(bench.error_um(characterize(bench.log, bench.reference), 330) for bench in benches)
        print(f"Calibrated on the square wave, on the pulse, fault {name}: {worst:.2f} µm")


def one_day() -> None:
    bench = OtherBench(**A_DAY)
    result = characterize(bench.log, bench.reference)
    drift = result.summary()["drift"]
    rate, thermal = drift["rate_nh_per_h"] / -0.148 - 1, drift["thermal_nh_per_k"] / 0.12 - 1
    print(
        f"24 h: {bench.error_um(result):.2f} µm, rate {rate:+.1%}, thermal {thermal:+.1%}, steps {len(drift['steps'])}"
    )


def coverage() -> None:
    hits = [interval_hits(OtherBench(seed=seed, fine=2)) for seed in range(60)]
    print(
        "95 % intervals that hold the truth, of 60:", {key: sum(hit[key] for hit in hits) for key in hits[0]}
    )


def real_data() -> None:
    if not DATA.is_dir():
        print("The real recordings are absent, so their figures are skipped.")
        return
    for file in sorted((DATA / "load-unload/stretch-sensor").iterdir()):
        found = characterize(file, reading=STRETCH).summary()["calibration"]
        print(
            f"{file.name}: {found['form']} {found['mae_um'] / 1e3:.2f} mm, line {found['line_mae_um'] / 1e3:.2f} mm"
        )
    for file in sorted((DATA / "load-unload/vhb4910").iterdir()):
        found = characterize(file).summary()["hysteresis"]
        keys = ("energy_loss_percent", "hold_rms_percent", "hold_left_out_rms_percent", "creep_share")
        constants = [round(term["time_constant_s"], 1) for term in found["terms"]]
        print(f"{file.name}:", {key: round(found[key], 2) for key in keys if found[key]}, *constants)
    myograph = ReadOptions(maps=["diameter=OD:um", "pressure=Pavg:mmHg"])
    tables = [(DATA / "myograph/20251111_Exp02_table.csv", {"reading": myograph})]
    tables += [(file, {"at_pressure": 15 * 133.322}) for file in sorted((DATA / "inflation").glob("*.csv"))]
    for file, options in tables:
        wall = characterize(file, **options).summary()["wall"]
        print(
            f"{file.name}: {wall['compliance_um_per_mmhg']:.3g} µm/mmHg",
            np.round(wall["compliance_um_per_mmhg_ci95"], 3),
        )


if __name__ == "__main__":
    troubles()
    sensor_faults()
    one_day()
    real_data()
    coverage()
