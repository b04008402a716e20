from pathlib import Path

import numpy as np
import pytest

from models.coil import path
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.description.schema import Coil, Phantom, Wall, load_phantom
from phantom.twin.motion import play
from phantom.twin.published import PROTOCOLS

SAMPLES = Path(__file__).parents[2] / "samples"
WALLS = [
    Wall(modulus=250e3, stiffening=2e-5),
    Wall(law="lame", modulus=100e3, tissue_modulus=20e3, tissue_thickness=5e-3),
    Wall(law="neo-hookean", modulus=200e3),
    Wall(law="yeoh", modulus=100e3, c20=2e3, c30=10),
    Wall(law="braided", modulus=100e3),
    Wall(law="braided", modulus=50e3, wire_stiffness=200),
    Wall(law="langewouters", peak_pressure=3e3, width=9e3),
]


def test_the_version_1_sample_opens():
    phantom = load_phantom(SAMPLES / "phantom-v1.toml")
    assert phantom.lumen(phantom.relaxed_diameter(30 * MMHG)) == pytest.approx(2 * 1.800979e-3)
    assert phantom.inductance(6.2e-3) * 1e9 == pytest.approx(533.3, abs=0.1)
    assert phantom.liquid.viscosity == pytest.approx(4e-3)


def test_the_measured_sample_runs_smoothly_through_its_points():
    phantom = load_phantom(SAMPLES / "phantom-measured-v1.toml")
    assert phantom.relaxed_diameter(np.array([0, 25, 100, 150]) * MMHG) * 1e3 == pytest.approx(
        [6.2, 6.3375, 6.6, 6.7]
    )
    assert phantom.inductance([6.3e-3, 6.6e-3]) * 1e9 == pytest.approx([750.875, 764])


@pytest.mark.parametrize(
    ("name", "at_rest", "slope", "helices"),
    [
        ("tube-1", 747, 7.60, 3.47),
        ("tube-2", 554, 12.59, 6.40),
        ("tube-3", 460, 10.08, 5.03),
        ("tube-4", 661, 7.12, 3.97),
    ],
)
def test_the_published_tubes_follow_the_published_lines(name, at_rest, slope, helices):
    phantom = load_phantom(name)
    low, high = phantom.inductance(phantom.tube.diameter + np.array([0, 1e-3])) * 1e9
    assert (low, high - low) == (pytest.approx(at_rest, abs=0.6), pytest.approx(slope, abs=0.006))
    turns_per_helix = phantom.tube.length * np.tan(phantom.coil.angle) / (np.pi * phantom.tube.diameter)
    assert phantom.turns / turns_per_helix == pytest.approx(helices, abs=0.006)


def test_a_wire_that_follows_half_of_the_motion_has_half_the_slope():
    whole, half = (Coil(angle=0.44, helices=8, following=share) for share in (None, 0.5))
    sizes = {"wound": 6e-3, "length": 0.09}
    assert half.inductance([6e-3, 6.4e-3], **sizes) == pytest.approx(
        whole.inductance([6e-3, 6.2e-3], **sizes)
    )


@pytest.mark.parametrize(
    ("name", "nh"), [("tube-1", 747), ("tube-2", 554), ("tube-3", 460), ("TUBE-4", 661), ("wrist", 747)]
)
def test_published_tubes_rest_and_expand_as_published(name, nh):
    phantom = load_phantom(name)
    assert phantom.inductance(phantom.tube.diameter) * 1e9 == pytest.approx(nh, abs=0.5)
    assert np.ptp(phantom.relaxed_diameter([0, 90 * MMHG])) == pytest.approx(0.5e-3, rel=0.01)


@pytest.mark.parametrize("wall", WALLS, ids=lambda wall: wall.law)
def test_every_law_is_saved_and_played(wall, tmp_path):
    phantom = load_phantom("wrist").model_copy(update={"wall": wall})
    phantom.save(tmp_path / "saved.toml")
    motion = play(load_phantom(tmp_path / "saved.toml"), PROTOCOLS["wrist"], rate=50)
    assert motion.diameter.values == pytest.approx(phantom.relaxed_diameter(motion.pressure.values))
    assert (motion.diameter[0], motion.lumen[0]) == pytest.approx((6.2e-3, 3e-3))
    assert motion.diameter.max() > 6.3e-3


@pytest.mark.parametrize("wall", [WALLS[0], WALLS[4]], ids=["fixed", "free"])
def test_the_paths_table_follows_the_integral(wall):
    coil = Coil(model="path", angle=0.44, helices=8, wire_radius=0.13e-3, layer_gap=0.6e-3)
    phantom = load_phantom("tube-1").model_copy(update={"coil": coil, "wall": wall})
    winding, sizes = coil.winding(wound=6.2e-3, length=0.09), [6.01e-3, 6.57e-3, 8.3e-3]
    direct = [path.inductance(winding, diameter=d, length=0.09 * phantom.law.axial_stretch(d)) for d in sizes]
    assert phantom.inductance(sizes) * 1e9 == pytest.approx(np.array(direct) * 1e9, abs=2e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"neo-hookean"', '"yeoh"', "the yeoh law needs c20"),
        ('"neo-hookean"', '"rubber"', "wall.law: Input should be 'apparent'"),
        ('material = "ecoflex-00-10"', 'c20 = "1 kPa"', "the neo-hookean law takes no c20"),
        ('"50 kPa"', "50", "needs a unit"),
        ('"1.6 mm"', '"3.1 mm"', "under half the outer diameter"),
        ('layer_gap = "0.6 mm"', "", "the path model needs layer_gap"),
        ('"0.6 mm"', '"6 mm"', "do not fit"),
        ("helices", "helixes", "coil.helixes: unknown key"),
        ("version = 1", "version = 3", "upgrade"),
    ],
)
def test_a_faulty_file_names_its_fault(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text((SAMPLES / "phantom-v1.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        Phantom.load(tmp_path / "bad.toml")


def test_measured_diameters_must_rise(tmp_path):
    (tmp_path / "bad.toml").write_text(
        (SAMPLES / "phantom-measured-v1.toml").read_text().replace("6.45", "6.1")
    )
    with pytest.raises(InputError, match="rise with the pressure"):
        Phantom.load(tmp_path / "bad.toml")
