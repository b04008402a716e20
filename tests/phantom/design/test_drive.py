"""Learning on rigs with other physics than the simulated bench's."""

import numpy as np
import pytest

from models.constants import MMHG
from phantom.design.drive import DriveLearner
from tests.support.runs import step


def resonant(state, drive, dt):
    """A water column that rings at 4 Hz."""
    omega = 2 * np.pi * 4
    state[1] += dt * (omega**2 * (drive - state[0]) - 2 * 0.35 * omega * state[1])
    state[0] += dt * state[1]


def stiffening(state, drive, dt):
    """A lag that shortens from 0.15 s to 0.08 s with pressure, behind a gauge that is 15 % off."""
    state[0] += dt * (0.85 * drive - state[0]) / (0.22 * np.exp(-state[0] / (100 * MMHG)))


@pytest.mark.parametrize("beats", [20, 21])
@pytest.mark.parametrize(("rig", "delay"), [(resonant, 0.0), (resonant, 0.08), (stiffening, 0.04)])
def test_the_pulse_is_learned_through_delay_noise_and_jitter(rig, delay, beats):
    rng, dt = np.random.default_rng(0), 0.002
    learner = DriveLearner(step("pulse", 30, 40, 100, 1.1), beats=beats, ceiling=190 * MMHG, interval=0.02)
    state, line, time = [0.0, 0.0], [0.0] * round(delay / dt), 0.0
    while len(learner.errors) < beats:
        setpoint, times, pressures = learner.setpoint(time), [], []
        for _ in range(rng.integers(9, 12)):
            line.append(setpoint)
            rig(state, line.pop(0), dt)
            time += dt
            times.append(time)
            pressures.append(state[0] + rng.normal(0, 0.2 * MMHG))
        learner.observe(times, pressures)
    assert learner.errors[1] > 5 * MMHG and learner.errors[-1] < 1 * MMHG
