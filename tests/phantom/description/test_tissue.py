import pytest

from phantom import InputError, load_phantom, preview_scan
from phantom.description.schema import Liquid
from tests.support.files import SAMPLES

SAMPLE = SAMPLES / "phantom-v2.toml"


def edited(tmp_path, old, new):
    assert old in SAMPLE.read_text()
    (tmp_path / "a.toml").write_text(SAMPLE.read_text().replace(old, new))
    return load_phantom(tmp_path / "a.toml")


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens_and_is_saved_as_itself(tmp_path, version):
    phantom = load_phantom(SAMPLES / f"phantom-v{version}.toml")
    phantom.save(tmp_path / "a.toml")
    assert (phantom.version, phantom.tissue is None) == (version, version == 1)
    assert load_phantom(tmp_path / "a.toml") == phantom


def test_the_preview_of_skin_on_gel():
    preview = preview_scan(load_phantom(SAMPLE), frequency=5e6)
    found = preview.summary()
    assert [found["shown"][key] for key in ("near_outer_mm", "wall_mm", "lumen_mm")] == pytest.approx(
        [5.835905, 2.540206, 3.116610], abs=1e-4
    )
    assert [found["inner_echo_db"], found["critical_angle_deg"]] == pytest.approx(
        [-15.115, 40.8706], abs=1e-3
    )
    assert found["mmode_options"].startswith(
        "--layer 970:1mm --layer 1450:4mm --wall-speed 970 --lumen-speed 1482.4"
    )
    assert found["mmode_options"].endswith("--walls 8.38:11.49")
    assert preview.section.layers[1].loss == pytest.approx(50 * 5**1.2)
    assert found["warnings"] == []


def test_air_no_scatterers_and_a_thin_wall_are_each_warned_of(tmp_path):
    cases = {
        "Air in the lumen": preview_scan(
            load_phantom(SAMPLE).model_copy(update={"liquid": Liquid(density=1.2)})
        ),
        "no scatterers": preview_scan(edited(tmp_path, "scatterers = 1", "scatterers = 0")),
        "thinner than the pulse": preview_scan(load_phantom(SAMPLE), frequency=1e6),
    }
    for name, preview in cases.items():
        assert [words for words in cases if words in str(preview.summary()["warnings"])] == [name]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('cover = "5 mm"', 'cover = "12 mm"', "through the tissue's bone"),
        ('cover = "5 mm"', 'cover = "50 mm"', "end above the tube"),
        ('"0.5 dB/cm/MHz"', "0.5", "write it like"),
        ('"skin"', '"fur"', "kind"),
    ],
)
def test_impossible_tissue_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        preview_scan(edited(tmp_path, old, new))
