import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from experiments.cli.commands.track import command
from tests.support.spots import add_spot, save, wall

SAMPLE = Path(__file__).parents[2] / "samples" / "lever-v1.toml"
HEIGHTS = np.array([0, 0, 0, 0, 0, 50, 100, 180, 255, 100])  # mm, at 0.4 px each


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    scenes = (add_spot(wall(), 120.4, 130.2 - 0.4 * height, tint="red") for height in HEIGHTS)
    return save(scenes, tmp_path_factory.mktemp("images"))


def edited(folder, *changes):
    text = SAMPLE.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "lever.toml").write_text(text)
    return folder / "lever.toml"


MARKS = 'marks = [{x = 120, y = 130.2, height = "0 mm"}, {x = 120, y = 10.2, height = "30 cm"}]'


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("pixels_per_mm = 0.4", MARKS), ('time = "0 s"\nuntil = "0.1 s"', "")],
        [("pixels_per_mm = 0.4", MARKS), ('height = "0 mm"\n', "")],
    ],
)
def test_a_lever_file_gives_the_published_diameters(cli, images, tmp_path, changes):
    summary = cli(
        "track", images, "--lever", edited(tmp_path, *changes), "--out", tmp_path / "a.csv", "--json"
    ).json
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table)[:4] == ["time [s]", "x [px]", "y [px]", "diameter [mm]"]
    assert table["diameter [mm]"][[0, 6, 8]].tolist() == pytest.approx([6.2, 6.408241, 6.731506], abs=3e-4)
    assert table["time [s]"][9] == pytest.approx(0.3)
    assert (summary["frames"], summary["found"]) == (10, 10)
    assert summary["error_budget"]["throw_um"] == pytest.approx(531.5 * 5 / 9980, rel=0.02)
    assert 20 < summary["error_budget"]["total_um"] < 21


def test_the_lever_file_in_the_help_works(cli, images, tmp_path):
    (tmp_path / "lever.toml").write_text(textwrap.dedent(command.__doc__.split("\b")[1].split("\n\n")[0]))
    summary = cli(
        "track", images, "--lever", tmp_path / "lever.toml", "--out", tmp_path / "a.nc", "--json"
    ).json
    assert summary["diameter_min_mm"] == pytest.approx(6.2, abs=1e-4)
    assert summary["error_budget"]["total_um"] is None and summary["duration_s"] is None
    assert any("no total" in warning for warning in summary["warnings"])


def test_a_caliper_reading_while_the_spot_moves_is_warned_of(cli, images, tmp_path):
    lever = edited(tmp_path, ('until = "0.1 s"', 'until = "0.3 s"'))
    warnings = cli("track", images, "--lever", lever, "--out", tmp_path / "a.csv", "--json").json["warnings"]
    assert any("moving at the time" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (('throw = "9980 mm"', "throw = 9980"), "needs a unit"),
        (('hinge_offset = "8.5', 'hinge_ofset = "8.5'), "hinge_ofset: unknown key"),
        (('height = "0 mm"', ""), "needs both"),
        (("pixels_per_mm = 0.4", ""), "exactly one of"),
        (('time = "0 s"\nuntil = "0.1 s"', 'time = "9 s"'), "video ends"),
        (("[60, 0, 120, 160]", "[0, 0, 40, 40]"), "no frame shows"),
        (("version = 1", "version = 2"), "upgrade"),
    ],
)
def test_a_bad_lever_file_is_refused(cli, images, tmp_path, change, cause):
    assert (
        cause
        in cli("track", images, "--lever", edited(tmp_path, change), "--out", tmp_path / "a.csv").refusal
    )
    assert not (tmp_path / "a.csv").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--region 1,2,3", "LEFT,TOP"),
        ("--region 900,0,9,9", "covers nothing"),
        ("--rate 0", "frame rate"),
        ("--plot a.doc", ".png"),
    ],
)
def test_bad_options_are_refused(cli, images, tmp_path, words, cause):
    assert cause in cli("track", images, "--out", tmp_path / "a.csv", *words.split()).refusal


def test_the_picture_cannot_replace_the_input(cli, tmp_path):
    Image.fromarray(add_spot(wall(), 50, 60).astype(np.uint8)).save(tmp_path / "beam.png")
    outcome = cli(
        "track", tmp_path / "beam.png", "--out", tmp_path / "a.csv", "--plot", tmp_path / "beam.png"
    )
    assert "is an input" in outcome.refusal


def test_a_simulated_film_is_tracked_and_drawn(cli, tmp_path):
    folder = tmp_path / "måling 测试"
    words = ("simulate", "video", "--out", folder, "--size", "240x320", "--duration", 2, "--hand", "--json")
    film, lever, truth = cli(*words).json["files"]
    summary = cli(
        "track", film, "--lever", lever, "--out", folder / "a.csv", "--plot", folder / "a.svg", "--json"
    ).json
    measured, wanted = (pd.read_csv(file)["diameter [mm]"] for file in (folder / "a.csv", truth))
    assert (summary["frames"], summary["found"]) == (60, 54)
    assert (measured - wanted).std() < 1e-3
    assert "found in 54 of 60 frames" in (folder / "a.svg").read_text()


@pytest.mark.parametrize(
    "words", ["--size big", "--size 99999x99999", "--duration 1e9", "--rate 0", "--exposure 1s"]
)
def test_an_impossible_film_is_refused(cli, tmp_path, words):
    assert "must be" in cli("simulate", "video", "--out", tmp_path / "a", *words.split()).refusal
