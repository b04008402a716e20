import pytest

from phantom.core.errors import InputError
from phantom.description.materials import CATALOGUE, find_material


@pytest.mark.parametrize("material", CATALOGUE, ids=lambda material: material.name)
def test_every_value_has_a_source(material):
    names = ("modulus", "c20", "density", "speed_of_sound", "viscosity")
    assert {name for name in names if getattr(material, name) is not None} == set(material.sources)
    assert find_material(material.name.upper().replace("-", " ")) is material


def test_a_data_sheets_rubber_passes_through_its_stress():
    assert find_material("Dragon Skin 20").rubber.tensile_stress(2) == pytest.approx(338e3, rel=2e-3)


def test_gaps_are_not_filled():
    with pytest.raises(InputError, match="no stiffness for water"):
        _ = find_material("water").rubber
    with pytest.raises(InputError, match="did you mean sylgard-184"):
        find_material("silgard 184")
