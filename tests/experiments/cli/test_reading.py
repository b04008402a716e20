"""What every command that reads a table owes its user."""

import numpy as np
import pandas as pd
import pytest

from experiments.cli.app import main
from models.duct import Duct, input_impedance
from tests.phantom.measure.pulse.signals import beat_times, clock, pulses

COMMANDS = {
    "convert": "convert pulse.csv",
    "pulse": "pulse pulse.csv",
    "bcg": "bcg pulse.csv --trials 2",
    "ppg-array": "ppg-array array.csv",
    "sensor-chain": "sensor-chain pulse.csv --sensor diameter",
    "oscillometry": "oscillometry cuff.csv",
    "validate logs": "validate logs.csv",
    "cuffless-shape": "cuffless-shape people.csv",
    "validate": "validate pairs.csv",
    "cuffless": "cuffless beats.csv",
    "tensile": "tensile strip.csv",
    "compare": "compare pulse.csv pulse.csv --channel ecg",
    "echo": "echo tube.csv --impedance --bore 3mm",
}
TIMED = list(COMMANDS)[1:8]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    assert main(["simulate", "pulse", "--out", str(folder), "--duration", "15", "--rate", "125"]) == 0
    assert main(["simulate", "cuff", "--out", str(folder), "--rate", "50"]) == 0
    time, steps = clock(12, 100), np.linspace(1, 2, 100)
    wave = pulses(time, beat_times(12))
    hertz = np.arange(200.0, 2000, 20)
    load = input_impedance(hertz, Duct(1.5e-3, 1.5e-3, 0.3))
    columns = {
        "array": {"t_s": time, "ppg0": wave, "ppg1": 2 * wave},
        "pairs": {"reference_sbp": 60 * steps + 50, "sbp": 60 * steps + 50 + np.sin(99 * steps)},
        "beats": {
            "arrival_time [ms]": 200 + 20 * np.sin(30 * steps),
            "sbp [mmHg]": 120 - 10 * np.sin(30 * steps),
        },
        "tube": {"Hz": hertz, "real": load.real, "imaginary": load.imag},
        "strip": {"Stretch": steps, "Stress (kPa)": 30 * (steps - steps**-2)},
    } | {
        f"person{n}": {"t_s": time, "ppg": pulses(time, beat_times(12), dicrotic=0.05 * n)} for n in range(4)
    }
    found = {name: pd.DataFrame(table) for name, table in columns.items()}
    found |= dict.fromkeys(["cuff", "cuff2", "cuff3"], pd.read_csv(folder / "cuff.csv"))
    return found | {"pulse": pd.read_csv(folder / "pulse.csv")}


def write(tables, folder, change):
    for name, table in tables.items():
        change(table.astype(object)).to_csv(folder / f"{name}.csv", index=False)
    (folder / "logs.csv").write_text("file,reference_sbp\ncuff.csv,120\ncuff2.csv,121\ncuff3.csv,125\n")
    (folder / "people.csv").write_text(
        "file,sbp [mmHg]\n" + "".join(f"person{n}.csv,1{n}0\n" for n in range(4))
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_error_codes_are_named(cli, tables, tmp_path, monkeypatch, command):
    def spoil(table):
        table.iloc[[20, 60], 1] = ["BURNOUT", -32768]
        return table

    write(tables, tmp_path, spoil)
    monkeypatch.chdir(tmp_path)
    warnings = " ".join(cli(*COMMANDS[command].split(), "--json").json["warnings"])
    assert "'BURNOUT' left 1 sample" in warnings
    assert "-32768 left 1 sample" in warnings


@pytest.mark.parametrize("command", TIMED)
def test_row_numbers_are_never_taken_for_seconds(cli, tables, tmp_path, monkeypatch, command):
    write(tables, tmp_path, lambda table: table.drop(columns=["t_s", "time [s]"], errors="ignore"))
    monkeypatch.chdir(tmp_path)
    assert "--rate HZ" in cli(*COMMANDS[command].split()).refusal
