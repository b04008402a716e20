import numpy as np
import pytest

from phantom import load_phantom, read_recording
from tests.support.files import SAMPLES


@pytest.mark.parametrize(("phantom", "plane"), [(SAMPLES / "phantom-v2.toml", "along"), ("wrist", "across")])
def test_mmode_with_the_printed_options_finds_the_true_walls(cli, tmp_path, phantom, plane):
    made = cli(
        "simulate",
        "bmode",
        "--phantom",
        phantom,
        "--plane",
        plane,
        "--duration",
        "1.2",
        "--out",
        tmp_path,
        "--json",
    ).json
    options = [*made["mmode_options"].split(), "--no-picture", "--out", tmp_path / "walls.csv"]
    assert cli("mmode", tmp_path / "bmode.dcm", *options).status == 0
    truth, found = (read_recording(tmp_path / name) for name in ("bmode-truth.csv", "walls.csv"))
    assert np.ptp(truth["diameter"].values) > 1e-4
    assert found["diameter"].values == pytest.approx(truth["diameter"].values, abs=3e-5)
    # --layer has one thickness, while the swelling tube thins the gel above it.
    assert found["near"].values == pytest.approx(truth["near"].values, abs=5e-5)


def test_a_data_set_scores_mmode_on_the_loop(cli, tmp_path):
    step = '[[step]]\nshape = "pulse"\nlow = "80 mmHg"\nhigh = "120 mmHg"\nfrequency = "1 Hz"\nduration = "3 s"\n'
    (tmp_path / "steps.toml").write_text('[[step]]\nshape = "rest"\nduration = "1 s"\n' + step)
    spec = 'cases = 1\nviews = ["bmode"]\nprotocol = "steps.toml"\n[vary]\nbmode.duration = "2 s"\n'
    (tmp_path / "spec.toml").write_text(spec)
    assert (
        cli("dataset", tmp_path / "spec.toml", "--out", tmp_path / "set", "--workers", "1", "--json").json[
            "cases"
        ]
        == 1
    )
    scored = cli("score", tmp_path / "set", "--workers", "1", "--json").json
    assert scored["quantities"]["bmode_trace_um"]["bias"] < 10


def test_design_lays_the_tube_in_tissue_and_keeps_an_edited_file(cli, tmp_path):
    words = [
        "design",
        "--lumen",
        "3mm",
        "--wave-speed",
        "8",
        "--tissue",
        "wrist",
        "--out",
        tmp_path,
        "--json",
    ]
    (tmp_path / "phantom.toml").write_text("# my edits")
    found = cli(*words).json
    assert found["scan"]["shown"]["lumen_mm"] == pytest.approx(
        found["predicted"]["loaded_lumen_mm"] * 1540 / 1482.38, rel=1e-4
    )
    assert found["scan"]["mmode_options"] in (tmp_path / "design.html").read_text(encoding="utf-8")
    assert [layer.kind for layer in load_phantom(tmp_path / "phantom.toml").tissue.layers] == ["gel", "bone"]
    assert (tmp_path / "phantom.old-1.toml").read_text() == "# my edits"
    assert "no [tissue]" in cli(*words[:6], "tube-1").refusal
    assert cli("scan-preview", tmp_path / "phantom.toml", "--plot", tmp_path / "a.png", "--json").json[
        "true"
    ]["near_outer_mm"] == pytest.approx(2)
