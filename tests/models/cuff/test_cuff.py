import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from models.checks import DomainError
from models.constants import MMHG
from models.cuff.babbs import BabbsArtery, three_harmonic_pulse
from models.cuff.chamber import chamber_pressure, pulse_height
from models.cuff.laws import arctangent_volume, logistic_volume, tube_volume
from models.cuff.optical import transmitted_light

PRESSURES = {"systolic": 120 * MMHG, "diastolic": 80 * MMHG}


@pytest.mark.parametrize(
    ("a", "b", "volumes", "largest", "at", "shares"),
    [
        (0.11, 0.03, (0.033241, 1.154557), 2.41698, 89.15, (0.3589, 0.8896)),
        (0.076, 0.021, (0.065614, 1.005782), 1.88971, 89.37, (0.4427, 0.9133)),
        (0.11, 0.0453, (0.033241, 0.952839), 2.11054, 92.30, (0.4110, 0.8076)),
    ],
)
def test_check_values_of_the_static_envelope(a, b, volumes, largest, at, shares):
    artery = BabbsArtery(0.3e-6, a / MMHG, b / MMHG)
    assert artery.volume(np.array([-20, 50]) * MMHG) * 1e6 == pytest.approx(volumes, abs=5e-7)
    pulse = three_harmonic_pulse(np.linspace(0, 1, 20001), **PRESSURES)
    cuff = np.arange(4000, 16001) / 100
    heights = pulse_height(
        artery.volume, cuff * MMHG, systolic=pulse.max(), diastolic=pulse.min(), air_volume=300e-6
    )
    assert heights.max() / MMHG == pytest.approx(largest, abs=1e-5)
    assert cuff[heights.argmax()] == pytest.approx(at, abs=0.011)
    assert np.interp([120, 80], cuff, heights / heights.max()) == pytest.approx(shares, abs=6e-5)
    assert pulse[:-1].mean() / MMHG == pytest.approx(100)


@given(st.floats(-80, 120), st.floats(0.4, 3))
def test_the_law_runs_backward_and_scales_with_stiffness(pressure, stiffness):
    artery = BabbsArtery().stiffened(stiffness)
    volume = artery.volume(pressure * MMHG)
    assert artery.transmural(volume) / MMHG == pytest.approx(pressure, abs=1e-6)
    assert volume == pytest.approx(BabbsArtery().volume(pressure * MMHG / stiffness))


def test_no_pressure_gives_a_volume_beyond_the_law():
    assert np.isnan(BabbsArtery().transmural([0, 2e-6])).all()


@pytest.mark.parametrize("air", [300, 20])
def test_the_chamber_agrees_with_an_ode_solver(air):
    def rate(time, cuff):
        across = 100 + 20 * np.sin(7 * time) - cuff
        gain = (cuff + 760) / air * 0.3 * 0.11 * np.exp(np.where(across < 0, 0.11, -0.03) * across)
        return (-10 + gain * 140 * np.cos(7 * time)) / (1 + gain)

    time = np.arange(3000) / 500
    expected = solve_ivp(rate, (0, 6), [130.0], t_eval=time, rtol=1e-8).y[0]
    found = chamber_pressure(
        BabbsArtery().volume,
        arterial=(100 + 20 * np.sin(7 * time)) * MMHG,
        drive=(130 - 10 * time) * MMHG,
        air_volume=air * 1e-6,
    )
    assert found / MMHG == pytest.approx(expected, abs=0.005)


def test_a_law_without_an_answer_is_refused():
    with pytest.raises(DomainError, match="no volume"):
        chamber_pressure(lambda across: across * np.nan, arterial=[1, 2], drive=0, air_volume=1e-6)


def test_twice_the_blood_squares_the_light():
    once, twice = transmitted_light([1e-8, 2e-8], absorption=3e7)
    assert twice == pytest.approx(once**2)
    assert twice < once < 1


@pytest.mark.parametrize(
    ("law", "squeezed", "distended"),
    [
        (arctangent_volume, 1 - 2 / np.pi * np.arctan(np.pi / 2), 1 + 8 / np.pi * np.arctan(np.pi / 8)),
        (logistic_volume, 1 - 0.761594, 1 + 4 * 0.244919),
        (tube_volume, 1 / np.e, 1.25),
    ],
)
def test_the_other_laws_by_hand(law, squeezed, distended):
    artery = BabbsArtery(rest_volume=2.0, collapse=0.1, distension=0.025)
    assert law(artery, np.array([-10, 0, 10])) / 2 == pytest.approx([squeezed, 1, distended], rel=1e-5)
