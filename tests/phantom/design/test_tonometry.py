import pytest

from phantom.description.schema import Wall, load_phantom
from phantom.design.tonometry import sweep_hold_down


def test_a_law_without_a_modulus_gets_the_one_that_its_lumen_implies():
    """The outer dD/dP is D^2 / (2 E h) by the apparent law, and 1.5 d^2 D / (E (D^2 - d^2)) by Lamé."""
    phantom = load_phantom("tube-1").model_copy(update={"wall": Wall(law="apparent", modulus=400e3)})
    outer, lumen, thickness = phantom.tube.diameter, phantom.tube.lumen, phantom.tube.thickness
    slope = outer**2 / (2 * 400e3 * thickness)
    sweep = sweep_hold_down(phantom, [10e3, 16e3], layer_modulus=50e3, layer_depth=2e-3)
    assert sweep.tonometer.modulus == pytest.approx(
        1.5 * lumen**2 * outer / (slope * (outer**2 - lumen**2)), rel=1e-4
    )
