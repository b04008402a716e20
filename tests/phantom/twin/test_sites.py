import numpy as np
import pytest

from models.constants import MMHG
from models.waves.line import Reflecting, Windkessel
from models.waves.speed import moens_korteweg
from phantom.core.steps import Step
from phantom.description.schema import Tube, Wall, load_phantom
from phantom.twin.motion import play
from phantom.twin.sites import two_sites

WRIST = load_phantom("wrist")
PULSE = Step(shape="pulse", low=80 * MMHG, high=120 * MMHG, frequency=1, duration=6)


def test_a_wide_thin_tube_carries_the_pulse_at_moens_kortewegs_speed():
    wide = WRIST.model_copy(
        update={"tube": Tube(diameter=0.0401, thickness=0.05e-3, length=1), "wall": Wall(modulus=40e6)}
    )
    wave = two_sites(wide, Step(shape="pulse", low=0, high=2 * MMHG, frequency=1, duration=1))
    assert 1 / wave.transit_time == pytest.approx(
        moens_korteweg(modulus=40e6, thickness=0.05e-3, diameter=0.04, density=998.2), rel=0.01
    )


def test_the_inlets_wall_moves_as_the_one_site_twins_does():
    recording = two_sites(WRIST, PULSE).recording(rate=1000)
    alone = play(WRIST, [PULSE], rate=1000, pump_lag=0)
    assert recording.diameter_near.values[-1000:] == pytest.approx(alone.diameter.values[-1000:], abs=1e-7)


def test_a_windkessel_passes_the_mean_flow_and_a_closed_end_amplifies():
    drained = two_sites(WRIST, PULSE, end=Windkessel(1e10, 1e-10), viscosity=0)
    assert drained.flow.mean(1) == pytest.approx([drained.pressure[0].mean() / 1e10] * 2)
    closed = two_sites(WRIST, PULSE, length=0.3, end=Reflecting(1)).summary()
    assert closed["pulse_amplification"] > 1.1


def test_the_same_seed_gives_the_same_noise():
    wave = two_sites(WRIST, PULSE)
    first, again, other = (
        wave.recording(rate=100, noise=10, seed=seed).pressure_far.values for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert np.std(first - other) == pytest.approx(10 * np.sqrt(2), rel=0.1)
