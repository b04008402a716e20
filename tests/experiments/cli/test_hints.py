"""Every option that any message names exists, and works in the command that shows the message."""

import ast
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import typer

from experiments.cli.app import build_app
from experiments.cli.hints import OPTION, options_of, own_options, with_owner

ROOT = Path(__file__).parents[3]
TIME = np.arange(400) / 100
PRESSURE = 100 + 20 * np.sin(2 * np.pi * TIME)
DIAMETER = 6 + 0.004 * PRESSURE
STRETCH = np.linspace(1, 1.9, 60)
STRESS = 100 * (STRETCH - STRETCH**-2)  # kPa, for a modulus of 300
WAVE = np.sin(np.arange(100))


def named_options(path):
    """The options in a module's strings, apart from its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and id(n) not in docstrings]
    return {option for text in texts if isinstance(text, str) for option in OPTION.findall(text)}


def test_every_option_in_any_message_exists():
    top = typer.main.get_command(build_app(["--help"]))
    commands = [top, *top.commands.values(), *top.commands["simulate"].commands.values()]
    known = {"--help", "--reference"}.union(*(options_of(command.params) for command in commands))
    paths = [
        path for name in ("phantom", "instruments", "experiments") for path in (ROOT / name).rglob("*.py")
    ]
    named = {(path.name, option) for path in paths for option in named_options(path)}
    assert len(named) > 150
    assert [each for each in named if each[1] not in known] == []


@pytest.mark.parametrize("folder", ["io", "measure/camera", "measure/laser", "measure/ultrasound"])
def test_any_readers_option_has_a_command_that_prepares_the_file(folder):
    token = own_options.set(frozenset())
    options = set().union(*map(named_options, (ROOT / "phantom" / folder).rglob("*.py")))
    lost = [option for option in options if "give its --out here" not in with_owner(f"Add {option}.")]
    own_options.reset(token)
    assert lost == []


def test_an_option_that_the_command_lacks_is_sent_to_the_one_that_has_it(cli, tmp_path):
    log, converted = tmp_path / "log.csv", tmp_path / "log.nc"
    pd.DataFrame({"t_s": TIME, "P_mmHg": PRESSURE, "code": (3e7 + 1e3 * PRESSURE).round()}).to_csv(
        log, index=False
    )
    assert "--capacitance, use `phantom convert`" in cli("pulse", log).refusal
    message = cli("convert", log).refusal
    assert "`phantom" not in message
    offered = re.search("add (.*?) with", message)[1]
    words = offered.replace("MHZ", "40").replace(" N", " 1").replace("PF", "680").split()
    assert cli("convert", log, *words, "--out", converted).status == 0
    assert cli("pulse", converted, "--json").json["heart_rate_bpm"] == pytest.approx(60, abs=1)


# A command, the table a.csv, what only the user knows for each refusal's capitals, and a key with its true value.
TENSILE, COMPARE = ("tensile a.csv", "modulus_kpa", 300), ("compare a.csv b.csv", "mae", 0)
CHAINS = {
    "a strain in percent": (TENSILE, {"Strain": 100 * (STRETCH - 1), "Stress (kPa)": STRESS}, ["1"]),
    "a travel called strain": (
        TENSILE,
        {"Strain (mm)": 25 * (STRETCH - 1), "Stress (kPa)": STRESS},
        ["1 25"],
    ),
    "a stress with no unit": (TENSILE, {"Stretch": STRETCH, "Stress": STRESS}, ["2 kPa"]),
    "two strains": (TENSILE, {"Strain A": STRETCH - 1, "Strain B": STRETCH, "Stress (kPa)": STRESS}, ["1"]),
    "no sizes": (TENSILE, {"Position (mm)": 25 * (STRETCH - 1), "Force (N)": 0.012 * STRESS}, ["25 12"]),
    "no force": (TENSILE, {"Strain": STRETCH - 1, "Force (N)": 0.012 * STRESS}, ["12"]),
    "a name that the other file lacks": (COMPARE, {"t_s": TIME, "Diameter_": DIAMETER}, ["mm"]),
    "pairs in kPa": (
        ("validate a.csv", "sbp.n", 100),
        {"sbp": 16 + WAVE, "reference_sbp": 16 + 1.01 * WAVE},
        ["1 kPa", "2 kPa"],
    ),
}


@pytest.mark.parametrize("case", CHAINS)
def test_following_each_refusal_ends_in_the_right_result(cli, tmp_path, monkeypatch, case):
    (command, key, truth), columns, knowledge = CHAINS[case]
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(columns).to_csv("a.csv", index=False)
    pd.DataFrame({"t_s": TIME, "P_mmHg": PRESSURE, "D_mm": DIAMETER}).to_csv("b.csv", index=False)
    words = command.split()
    for known in knowledge:
        offered = " ".join(re.findall(r"--[a-z-]+ [^\s,;]*[^\s,;.]", cli(*words).refusal))
        for value in known.split():
            offered = re.sub(r"\b[A-Z]{2,}2?\b", value, offered, count=1)
        words += shlex.split(offered)
    found = cli(*words, "--json").json
    for part in key.split("."):
        found = found[part]
    assert found == pytest.approx(truth, abs=1e-2)


def test_an_offered_table_is_the_one_that_is_read(cli, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"long": np.arange(900.0), "rig": {"t_s": TIME, "D_mm": DIAMETER}})
    offered = re.search(
        r"--sheet \w+", " ".join(cli("convert", tmp_path / "a.mat", "--json").json["warnings"])
    )
    found = cli("convert", tmp_path / "a.mat", *offered[0].split(), "--json").json
    assert (found["rows"], found["channels"]["diameter"]["first"]) == (400, pytest.approx(6.4))
