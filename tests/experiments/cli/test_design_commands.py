import numpy as np
import pytest

from phantom.description.schema import load_phantom
from phantom.io.recordings.read import read_recording

COIL = "coil --diameter 6.2mm --length 90mm --angle 25deg --helices 8"
THICK = "tube --diameter 3mm --thickness 1.6mm --modulus 50kPa"


@pytest.fixture
def answer(cli):
    return lambda line, *more: cli(*line.split(), *more, "--json").json


def test_the_solenoid(answer):
    found = answer(f"{COIL} --capacitance 680pF --lead-inductance 621.753nH")
    assert [
        found[key] for key in ("inductance_nh", "sensitivity_nh_per_mm", "frequency_mhz")
    ] == pytest.approx([125.247, 80.805 / 2, 7.061637], rel=1e-5)
    assert found["resolution_um"] == pytest.approx(2 * 747 * 0.005 / 2**11 / 40.4025 * 1e3, rel=1e-4)
    assert answer(COIL)["frequency_mhz"] is None


def test_the_steps_from_solenoid_to_path(answer):
    nagaoka, free, path = (
        answer(f"{COIL} {words}") for words in ("--model nagaoka", "--ends free", "--model path")
    )
    assert nagaoka["inductance_nh"] == pytest.approx(125.247 * 0.97136, rel=1e-4)
    assert free["sensitivity_nh_per_mm"] == pytest.approx(
        40.4025 * (1 + np.tan(np.radians(25)) ** 2 / 2), rel=1e-4
    )
    assert path["inductance_nh"] == pytest.approx(435, rel=0.01)
    assert any("0.13 mm" in warning for warning in path["warnings"])


def test_leads_cost_resolution_and_a_tank_out_of_range_has_none(answer):
    short, long = (answer(f"{COIL} --model path --capacitance 1nF --lead-length {mm}") for mm in (50, 1000))
    assert long["resolution_um"] > 2 * short["resolution_um"]
    fast = answer(f"{COIL} --capacitance 100pF")
    assert fast["resolution_um"] is None
    assert "10 MHz" in fast["warnings"][-1]


def test_a_tonometer_makes_the_coil_read_low_by_its_share_of_the_length(answer):
    whole, part = (
        answer(f"{COIL} --model path --flatten 30% {words}")["pressed"]
        for words in ("", "--pressed-length 10")
    )
    assert whole["height_mm"] < whole["read_diameter_mm"] < 6.1
    assert part["misread_mm"] / whole["misread_mm"] == pytest.approx(14 / 90, rel=0.25)


def test_moens_korteweg(answer):
    found = answer("tube --diameter 3mm --thickness 0.4mm --modulus 400kPa --density 1060")
    assert (found["diameter_mm"], found["wave_speed_m_per_s"]) == pytest.approx((3, 7.093269), abs=5e-7)


@pytest.mark.parametrize(("mmhg", "radius"), [(10, 1.584347), (30, 1.800979), (60, 2.380079)])
def test_the_neo_hookean_tube(answer, mmhg, radius):
    found = answer(f"{THICK} --model neo-hookean --pressure {mmhg}mmHg")
    assert found["diameter_mm"] / 2 == pytest.approx(radius, abs=5e-7)
    assert found["balloon_limit_mmhg"] == pytest.approx(90.7496, abs=5e-5)


def test_a_small_strain_law_warns_of_ballooning(answer):
    assert any(
        "90.75 mmHg" in warning for warning in answer(f"{THICK} --model lame --pressure 100")["warnings"]
    )


@pytest.mark.parametrize(
    "words",
    [
        "lame --tissue-modulus 30",
        "yeoh --c20 2",
        "braided --angle 40",
        "braided --angle 25 --wire-stiffness 100",
        "hughes --stiffening 0.01",
    ],
)
def test_each_addition_stiffens_the_wall(answer, words):
    plain = {"lame": "lame", "hughes": "thin"}.get(words.split()[0], "neo-hookean")
    stiffened, bare = (answer(f"{THICK} --pressure 40 --model {model}") for model in (words, plain))
    assert 3 < stiffened["diameter_mm"] < bare["diameter_mm"] - 0.02
    assert stiffened["wave_speed_m_per_s"] > bare["wave_speed_m_per_s"]


def test_langewouters_at_its_peak(answer):
    found = answer(
        "tube --diameter 3 --thickness 1 --model langewouters --peak-pressure 0 --width 5kPa --density 1000"
    )
    assert found["wave_speed_m_per_s"] == pytest.approx(np.sqrt(np.pi * 5e3 / 2 / 1000))


def test_design_writes_a_phantom_and_a_sheet_that_keeps_text_as_text(answer, tmp_path):
    found = answer("design --lumen 4 --distension 5% --modulus 400 --helices 12 --name <i>&x --out", tmp_path)
    assert found["predicted"]["distension_percent"] == pytest.approx(5, rel=2e-3)
    assert load_phantom(tmp_path / "phantom.toml").tube.thickness * 1e3 == pytest.approx(
        found["wall"]["thickness_mm"]
    )
    page = (tmp_path / "design.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;&amp;x" in page
    assert "<i>" not in page
    assert f"{found['tank']['capacitor_pf']} pF" in page


def test_waves_writes_two_sites_the_transit_time_apart(answer, tmp_path):
    found = answer("waves --length 500 --shape sine --duration 2 --out", tmp_path / "sites.csv")
    log = read_recording(tmp_path / "sites.csv")
    near, far = (np.fft.rfft(log[name].values)[2] for name in ("pressure_near", "pressure_far"))
    assert np.angle(near / far) / (2 * np.pi) * 1e3 == pytest.approx(found["transit_time_ms"], rel=2e-3)


def test_tonometry_peaks_near_the_mean_pressure(answer, tmp_path):
    found = answer("tonometry --plot", tmp_path / "sweep.svg")
    assert found["best_hold_down_mmhg"] == pytest.approx(found["mean_pressure_mmhg"], abs=10)
    assert "hold-down" in (tmp_path / "sweep.svg").read_text(encoding="utf-8")
    assert answer("tonometry --up-to 50")["best_hold_down_mmhg"] is None


def test_materials(cli, answer):
    assert "ecoflex-00-10" in cli("materials").out
    assert answer("materials ecoflex")["speed_of_sound_m_per_s"] == 970


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{THICK} --model neo-hookean --pressure 100", "its limit is 90.7496 mmHg"),
        (f"{THICK} --pressure -2000", "closed"),
        (f"{THICK} --c20 1", "the thin law takes no c20"),
        (f"{THICK} --model braided", "angle"),
        (f"{THICK} --model neo-hookean --ends free", "fixed ends only"),
        (f"{THICK} --density 0", "density must be positive"),
        ("tube --diameter 3 --thickness 1", "needs modulus"),
        ("tube --diameter -3 --thickness 1 --modulus 5", "diameter must be positive"),
        (f"{COIL} --angle 90", "--angle"),
        (f"{COIL} --length 1e300", "check its unit"),
        (f"{COIL} --flatten 20", "--model path"),
        (f"{COIL} --capacitance 0", "capacitance must be positive"),
        ("design --lumen 3", "wave speed or a distension"),
        ("design --lumen 3 --distension 5", "5% or 0.2mm"),
        ("design --lumen 3 --wave-speed 8 --low 130", "above the low"),
        ("waves --far 100", "on the tube"),
        ("waves --resistance 60", "--compliance"),
        ("tonometry --plot sweep.doc", ".png"),
    ],
)
def test_bad_input_gets_one_line(cli, line, cause):
    assert cause in cli(*line.split()).refusal


def test_the_pulse_command_finds_the_twins_transit_time(answer, tmp_path):
    truth = answer("waves --length 500 --duration 12 --noise 0.1 --out", tmp_path / "sites.nc")
    found = answer("pulse --sites pressure_near,pressure_far", tmp_path / "sites.nc")
    assert found["transit_time_ms"] == pytest.approx(truth["transit_time_ms"], abs=1.5)


def test_a_coil_model_is_fitted_to_the_published_line(cli):
    tube = ("coil", "--diameter", 6.2, "--length", 90, "--angle", 25, "--json")
    free = cli(*tube, "--line", "6.58e7,46.08").json
    assert (free["fitted"]["helices"], free["fitted"]["series_inductance_nh"]) == pytest.approx(
        (3.47, 724), rel=1e-3
    )
    assert free["sensitivity_nh_per_mm"] == pytest.approx(7.6, rel=1e-3)
    counted = cli(*tube, "--helices", 8, "--measured-inductance", 747.4, "--measured-sensitivity", 7.6).json[
        "fitted"
    ]
    assert (counted["following"], counted["series_inductance_nh"]) == pytest.approx(
        (7.6 / 40.4, 747.4 - 125.247), rel=1e-3
    )
    assert "--helices" in cli(*tube).refusal
    assert "two numbers" in cli(*tube, "--line", "6.58e7").refusal
