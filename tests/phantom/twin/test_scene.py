import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

from experiments.protocols.schema import Protocol
from models.constants import MMHG
from phantom.characterization.pipeline import characterize
from phantom.core.errors import InputError
from phantom.core.steps import Step
from phantom.description.schema import load_phantom
from phantom.io.recordings.read import read_recording
from phantom.measure.ultrasound.speeds import Speeds
from phantom.twin import motion
from phantom.twin.bench import Bench, Conditions
from phantom.twin.scene import Scene
from phantom.twin.views import Views
from tests.support.files import contents
from tests.support.other_bench import OtherBench

TUBE = load_phantom("tube-1")
STEPS = Protocol(
    step=[
        Step(shape="rest", duration=3),
        Step(shape="pulse", low=70 * MMHG, high=120 * MMHG, frequency=1.1, duration=25),
    ]
).steps
BRIEF = Views.checked({"film": {"duration": 1.5, "width": 96, "height": 160}, "scan": {"duration": 1.0}}, "")


def test_the_twin_agrees_with_an_integration_of_its_equations():
    steps = [Step(shape="sine", low=0, high=90 * MMHG, frequency=1, duration=3)]
    played = motion.play(TUBE, steps, rate=1000)

    def slopes(time, state):
        pressure, crept = state
        return [(steps[0].pressure(time) - pressure) / 0.05, (TUBE.relaxed_diameter(pressure) - crept) / 0.3]

    pressure, crept = solve_ivp(
        slopes, (0, 3), [0, 6.2e-3], t_eval=played["time"].values, rtol=1e-8, atol=1e-12
    ).y
    assert played["diameter"].values == pytest.approx(
        0.88 * TUBE.relaxed_diameter(pressure) + 0.12 * crept, abs=5e-9
    )


def test_blocks_do_not_show_in_the_log(monkeypatch):
    def log():
        return xr.concat(list(Bench(TUBE, STEPS, Conditions(), seed=1).log_blocks()), "time")

    whole = log()
    monkeypatch.setattr(motion, "BLOCK_ROWS", 1000)
    xr.testing.assert_allclose(log(), whole, rtol=1e-7, atol=0)


def test_every_view_shows_the_same_motion_and_a_seed_fixes_the_bytes(tmp_path):
    truth = Scene(TUBE, STEPS, BRIEF, seed=4).write(tmp_path / "a")
    Scene(TUBE, STEPS, BRIEF, seed=4).write(tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    true = read_recording(tmp_path / "a/bench/truth.nc")
    seen = {
        "film": ("film_truth.csv", "diameter"),
        "scan": ("scan-truth.csv", "lumen"),
        "pulse": ("pulse.csv", "diameter"),
    }
    for view, (file, channel) in seen.items():
        own = read_recording(tmp_path / "a" / view / file)
        time = truth[f"{view}_offset_s"] + own["time"].values * (1 + truth[f"{view}_skew_ppm"] * 1e-6)
        error = own["diameter"].values - np.interp(time, true["time"], true[channel])
        assert np.abs(error).mean() < (4e-6 if view == "pulse" else 0.1e-6)
    assert truth["sbp_mmhg"] == pytest.approx(float(true["pressure"].max()) / MMHG, abs=0.1)
    assert len({truth[f"{view}_skew_ppm"] for view in ("film", "scan", "cuff", "pulse")}) == 4


def test_a_view_that_the_protocol_cannot_give_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="needs a pulse step"):
        Scene(TUBE, STEPS[:1]).write(tmp_path / "out", ["bench", "cuff"])
    assert not list(tmp_path.iterdir())


def test_a_fitted_phantom_is_a_twin_of_the_measured_tube(tmp_path):
    real = OtherBench(fine=2)
    characterize(real.log, real.reference, phantom="tube-1").save(tmp_path)
    twin = load_phantom(tmp_path / "fitted-phantom.toml")
    pressures = np.linspace(0, 90, 7)
    assert twin.relaxed_diameter(pressures * MMHG) == pytest.approx(real.relaxed(pressures), abs=1.5e-6)
    assert np.diff(twin.inductance([6.45e-3, 6.55e-3]))[0] / 0.1e-3 == pytest.approx(
        real.sensitivity, rel=0.01
    )
    assert Scene(twin, STEPS).write(tmp_path / "scene", ["bench"])["time_constant_s"] == pytest.approx(
        0.45, rel=0.03
    )


def test_a_scan_alone_calibrates_the_lumen(tmp_path):
    truth = Scene(TUBE, STEPS, seed=2).write(tmp_path, ["bench", "scan"])
    speeds = Speeds(wall="ecoflex", lumen="water", temperature=293.15)
    result = characterize(tmp_path / "bench/log.csv", tmp_path / "scan/scan.dcm", phantom=TUBE, speeds=speeds)
    found = result.summary()
    assert (found["wall"]["surface"], found["references"][0]["name"]) == ("lumen", "scan")
    assert found["references"][0]["offset_s"] == pytest.approx(truth["scan_offset_s"], abs=2e-3)
    lumen = read_recording(tmp_path / "bench/truth.nc")["lumen"].values
    assert np.abs(result.recording()["diameter"].values - lumen).mean() < 10e-6
