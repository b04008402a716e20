from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from models.checks import DomainError
from models.wall import thin
from models.wall.viscoelastic import PronySolid
from models.waves import womersley
from models.waves.line import Line, Reflecting, Windkessel
from models.waves.speed import bramwell_hill, moens_korteweg

WALL = {"modulus": 400e3, "thickness": 0.4e-3, "diameter": 3e-3}
IDEAL = Line(length=0.5, lumen=3e-3, wave_speed=7.0, density=1060, viscosity=0)
PHASE = np.arange(1000) / 1000
PULSE = np.exp(-(((PHASE - 0.3) / 0.04) ** 2))


def test_moens_korteweg():
    assert moens_korteweg(**WALL, density=1060) == pytest.approx(7.093269, abs=5e-7)
    assert moens_korteweg(**WALL, density=1060, poisson=0.5) == pytest.approx(7.093269 / np.sqrt(0.75))
    assert bramwell_hill(diameter=3e-3, compliance=thin.compliance(**WALL), density=1060) == pytest.approx(
        7.093269
    )


def test_an_ideal_tube_only_delays():
    pressure, flow = IDEAL.beat(PULSE, period=1, sites=[0.35])
    assert pressure[0] == pytest.approx(np.roll(PULSE, 50), abs=1e-9)
    impedance = 1060 * 7 / (np.pi / 4 * 3e-3**2)
    assert flow[0] * impedance == pytest.approx(pressure[0] - PULSE.mean(), abs=1e-9)


@pytest.mark.parametrize("alpha", [0.3, 3, 15])
def test_womersley_against_the_solved_velocity_profile(alpha):
    # Momentum on 300 rings of a unit radius, driven by a unit gradient, with no slip at the wall.
    edges = np.linspace(0, 1, 301)
    areas, shear = np.pi * np.diff(edges**2), 2 * np.pi * edges * 300
    shear[-1] *= 2
    balance = (
        np.diag(1j * alpha**2 * areas + shear[:-1] + shear[1:])
        - np.diag(shear[1:-1], 1)
        - np.diag(shear[1:-1], -1)
    )
    flow = areas @ np.linalg.solve(balance, areas)
    found = womersley.series_impedance(frequency=alpha**2 / (2 * np.pi), lumen=2, density=1, viscosity=1)
    assert found == pytest.approx(1 / flow, rel=1e-4)


def test_slow_flow_is_poiseuilles():
    slow = womersley.series_impedance(frequency=1e-9, lumen=3e-3, density=1000, viscosity=1e-3)
    assert slow == pytest.approx(womersley.poiseuille_resistance(lumen=3e-3, viscosity=1e-3))


def test_viscosity_slows_and_creep_hastens_and_both_damp():
    viscous, creeping = (
        replace(IDEAL, viscosity=4e-3),
        replace(IDEAL, creep=PronySolid((0.19,), (1.0,)).frequency_response),
    )
    assert viscous.phase_speed(1) < 0.85 * 7
    assert viscous.phase_speed(1e5) == pytest.approx(7, rel=2e-3)
    assert creeping.phase_speed(100) == pytest.approx(7 / 0.9, rel=1e-4)
    assert viscous.constants(1)[0].real > 0 < creeping.constants(1)[0].real


def test_a_closed_end_has_no_flow_and_an_open_one_no_pulse():
    closed, opened = (
        replace(IDEAL, viscosity=1e-3, end=Reflecting(r)).beat(PULSE, period=1, sites=[0, 0.5])
        for r in (1, -1)
    )
    assert np.ptp(closed.flow[1]) < 1e-9 * np.ptp(closed.flow[0])
    assert np.ptp(opened.pressure[1]) < 1e-9


def test_a_windkessel_against_a_ladder_stepped_in_time():
    """Sixty masses and springs and the Windkessel's own equation, with no waves or reflections in them."""
    end, cells = Windkessel(resistance=4e9, compliance=5e-11, series=6e8), 60
    area, dx = np.pi / 4 * 3e-3**2, 0.5 / (cells + 0.5)
    mass, spring = np.full(cells + 1, 1060 * dx / area), area * dx / (1060 * 7.0**2)
    mass[-1] /= 2
    flows, pressures, inlet = np.arange(cells + 1), cells + 1 + np.arange(cells + 1), 2 * cells + 2
    storage = np.append(np.full(cells, spring), end.compliance)
    rates = np.zeros((inlet + 2, inlet + 2))  # flows are scaled by 1e9, to keep the matrix balanced
    rates[flows, np.append(inlet, pressures[:-1])], rates[flows, pressures] = 1e9 / mass, -1e9 / mass
    rates[cells, cells] = -end.series / mass[-1]
    rates[pressures, flows], rates[pressures[:-1], flows[1:]] = 1e-9 / storage, -1e-9 / spring
    rates[pressures[-1], pressures[-1]] = -1 / (end.resistance * end.compliance)
    rates[inlet, inlet + 1] = 1
    step, state, seen = expm(rates * 1e-3), np.zeros(inlet + 2), []
    for now, slope in list(zip(PULSE, (np.roll(PULSE, -1) - PULSE) * 1e3, strict=True)) * 5:
        state[inlet:] = now, slope
        seen.append(state[[pressures[29], cells]])
        state = step @ state
    pressure, flow = replace(IDEAL, end=end).beat(PULSE, period=1, sites=[30 * dx, 0.5])
    assert pytest.approx(np.array([pressure[0], flow[1] * 1e9]), abs=0.01) == np.array(seen)[-1000:].T


def test_what_has_no_answer_is_refused():
    with pytest.raises(DomainError, match="on the tube"):
        IDEAL.beat(PULSE, period=1, sites=[0.6])
    with pytest.raises(DomainError, match="resonance"):
        replace(IDEAL, length=1.75, end=Reflecting(1)).beat(PULSE, period=1, sites=[0])


def test_the_mean_pressure_falls_along_the_tube_as_poiseuille_has_it():
    tube = 128 * 4e-3 * 0.5 / (np.pi * 3e-3**4)
    line = replace(IDEAL, viscosity=4e-3, end=Windkessel(resistance=2 * tube, compliance=1e-11, series=tube))
    pressure, flow = line.beat(12e3 + 1e3 * np.sin(2 * np.pi * PHASE), period=1, sites=[0, 0.25, 0.5])
    assert pressure.mean(axis=1) == pytest.approx([12e3, 10.5e3, 9e3])
    assert flow.mean(axis=1) * tube == pytest.approx([3e3] * 3)
