import cv2
import pandas as pd
import pytest
import xarray as xr

from tests.support.drawn_tubes import Tube


def test_the_twins_video_is_measured_back(cli, tmp_path):
    made = cli(
        "simulate", "camera", "--duration", "1.5", "--size", "320x240", "--out", tmp_path, "--json"
    ).json
    video, truth = made["files"][0], pd.read_csv(made["files"][1])
    outputs = ("--out", tmp_path / "a.csv", "--profile", tmp_path / "along.nc")
    summary = cli(
        "camera", video, "--pixel-size", f"{made['pixel_size_um']}um", "--gamma", 2.2, *outputs, "--json"
    ).json
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table)[:4] == ["time [s]", "outer [px]", "inner [px]", "diameter [mm]"]
    assert summary["frames"] == summary["found"] == 45 and summary["angle_deg"] == pytest.approx(6, abs=0.1)
    assert table["diameter [mm]"].to_numpy() == pytest.approx(truth["diameter [mm]"], abs=0.05)
    assert (table["outer [px]"] - truth["outer [px]"]).std() < 0.1
    assert xr.load_dataset(tmp_path / "along.nc")["outer"].shape[0] == 45
    assert cv2.imread(str(tmp_path / "a-edges.png")).std() > 30


def test_a_data_set_scores_the_camera(cli, tmp_path):
    spec = """
        views = ["camera"]
        step = [{shape = "sine", low = "30 mmHg", high = "90 mmHg", frequency = "1 Hz", duration = "3 s"}]
        [vary]
        camera.duration = "1 s"
    """
    (tmp_path / "spec.toml").write_text(spec)
    assert (
        cli("dataset", tmp_path / "spec.toml", "--out", tmp_path / "cases", "--workers", 1, "--json").json[
            "cases"
        ]
        == 1
    )
    scores = cli("score", tmp_path / "cases", "--workers", 1, "--json").json
    assert 0 < scores["quantities"]["camera_trace_um"]["mae"] < 50


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--pixel-size", "40um", "--rest-diameter", "6"], "only one of"),
        (["--pixel-size", "40"], "pixel size"),
        (["--pixel-size", "0"], "pixel size"),
        (["--ruler", "1,2,3,4"], "--tick-spacing"),
        (["--ruler", "1,2,3,4000", "--ruler-length", "5"], "within the 320 x 240"),
        (["--ruler", "5,5,300,5", "--tick-spacing", "1"], "even ticks"),
        (["--rest-time", "1"], "--rest-diameter"),
        (["--rest-diameter", "6", "--rest-time", "9"], "not seen at"),
        (["--region", "1,2,nan,4"], "LEFT,TOP"),
        (["--region", "900,0,50,50"], "covers nothing"),
        (["--region", "0,0,300,40"], "no tube"),
        (["--profile", "a.txt"], "must end in"),
    ],
)
def test_bad_options_get_one_line_and_no_output(cli, tmp_path, words, reason):
    photo = Tube().save([60], tmp_path / "in") / "0.bmp"
    assert reason in cli("camera", photo, "--out", tmp_path / "a.csv", *words).refusal
    assert [file.name for file in tmp_path.iterdir()] == ["in"]
