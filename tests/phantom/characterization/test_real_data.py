import pytest

from phantom.characterization.pipeline import characterize
from phantom.io.recordings.options import ReadOptions

STRETCH = ("resistance=2:ohm@3:s", "position=4:mm@5:s", "force=6:N@7:s")


def summarize(path, *maps):
    return characterize(path, reading=ReadOptions(maps=maps)).summary()


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("sine_0.2Hz", 0.5),
        ("2_7-5_4Epin_rand_sawtooth", 0.7),
        ("1_10_E4pin_20mm_v4_0.3Strain", 0.75),
        ("2_7-5_E4pin_20mm_v19_0.3Strain", 0.6),
    ],
)
def test_a_poor_sensor_does_better_than_a_line_and_is_called_poor(real_data, name, share):
    found = summarize(real_data(f"load-unload/stretch-sensor/{name}.csv"), *STRETCH)
    assert found["references"][0]["mae_um"] < share * found["calibration"]["line_mae_um"]
    assert found["calibration"]["sensitivity_ohm_per_mm"] is not None
    assert found["wall"] is None
    assert any("The sensor is poor" in warning for warning in found["warnings"])


@pytest.mark.parametrize(("name", "loss"), [("0d05_2d0", 49.9), ("0d01_2d0", 46.2), ("0d05_3d0", 45.9)])
def test_the_energy_loss_of_a_real_loop(real_data, name, loss):
    found = summarize(real_data(f"load-unload/vhb4910/{name}.csv"))["hysteresis"]
    assert found["energy_loss_percent"] == pytest.approx(loss, abs=1)
    assert found["time_constant_s"] is None


def test_a_real_hold_is_fitted_and_reported(real_data, cli, tmp_path):
    found = cli(
        "characterize", real_data("load-unload/vhb4910/relaxation_4d0.csv"), "--out", tmp_path, "--json"
    ).json
    assert found["hysteresis"]["hold_left_out_rms_percent"] < 1
    assert found["hysteresis"]["creep_share"] >= 1 - 0.9994 / 2.5127
    assert "sum of exponentials" in (tmp_path / "report.html").read_text()


def test_rising_staircases_claim_no_hysteresis(real_data, cli, tmp_path):
    table, maps = (
        real_data("myograph/20251111_Exp02_table.csv"),
        ("--map", "diameter=OD:um", "--map", "pressure=Pavg:mmHg"),
    )
    found = cli("characterize", table, *maps, "--out", tmp_path, "--json").json
    assert not any(found["hysteresis"].values())
    assert found["calibration"]["sensitivity_nh_per_mm"] is None
    low, high = found["wall"]["compliance_um_per_mmhg_ci95"]
    assert low < 0.01892 < high
