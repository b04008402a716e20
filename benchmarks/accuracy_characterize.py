"""The accuracy figures of docs/characterize.md and docs/real-data.md."""

import sys
from pathlib import Path

import numpy as np

from phantom.characterization.pipeline import characterize
from phantom.io.recordings.options import ReadOptions

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.files import DATA
from tests.support.other_bench import A_DAY, OtherBench, interval_hits

STRETCH = ReadOptions(maps=["resistance=2:ohm@3:s", "position=4:mm@5:s", "force=6:N@7:s"])


def short_runs() -> None:
    print("Published protocol on other physics, calibrated on the square wave; worst of 5 seeds")
    faults = {"none": {}, "sensor lag 20 ms": {"sensor_lag": 0.02}, "wall friction": {"wall_friction": 0.3}}
    for name, fault in (faults | {"sensor loop": {"sensor_loop": 0.15}}).items():
        rows = []
        for seed in range(5):
            bench = OtherBench(seed=seed, **fault)
            result = characterize(bench.log, bench.reference)
            found = result.summary()
            clock, wall = found["references"][0], found["hysteresis"]
            rows.append(
                [
                    bench.error_um(result, 330),
                    (clock["offset_s"] - bench.offset) * 1e3,
                    clock["skew_ppm"] - bench.skew * 1e6,
                    (wall["time_constant_s"] / bench.time_constant - 1) * 100,
                    wall["creep_share"] - bench.share,
                ]
            )
        line = "pulse {:.2f} µm, offset {:.2f} ms, skew {:.1f} ppm, time constant {:.1f} %, share {:.4f}"
        print(f"  fault {name}:", line.format(*np.abs(rows).max(0)))


def one_day() -> None:
    bench = OtherBench(**A_DAY)
    result = characterize(bench.log, bench.reference)
    drift = result.summary()["drift"]
    rate, thermal = drift["rate_nh_per_h"] / -0.148 - 1, drift["thermal_nh_per_k"] / 0.12 - 1
    print(
        f"24 h: {bench.error_um(result):.2f} µm, rate {rate:+.1%}, thermal {thermal:+.1%}, jumps",
        drift["steps"],
    )


def coverage() -> None:
    hits = [interval_hits(OtherBench(seed=seed)) for seed in range(100)]
    print(
        "95 % intervals that hold the truth, of 100:", {key: sum(hit[key] for hit in hits) for key in hits[0]}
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
    table = DATA / "myograph/20251111_Exp02_table.csv"
    wall = characterize(table, reading=ReadOptions(maps=["diameter=OD:um", "pressure=Pavg:mmHg"])).summary()[
        "wall"
    ]
    print(
        f"{table.name}: {wall['compliance_um_per_mmhg']:.3f} µm/mmHg",
        np.round(wall["compliance_um_per_mmhg_ci95"], 3),
    )


if __name__ == "__main__":
    short_runs()
    one_day()
    coverage()
    real_data()
