import tracemalloc

import numpy as np
import pandas as pd
import pytest

from phantom.core.clocks import Clock
from phantom.core.steps import Step
from phantom.description.schema import load_phantom
from phantom.measure.laser.measure import measure_video
from phantom.twin.camera import Camera
from phantom.twin.film import write_laser_video
from phantom.twin.motion import play


@pytest.fixture(scope="module")
def motion():
    return play(load_phantom("tube-1"), [Step(shape="pulse", low=5e3, high=13e3, frequency=1, duration=12)])


def test_the_film_gives_back_the_motion_on_its_own_clock(motion, tmp_path):
    clock = Clock(offset=1.3, skew=0.01)
    files = write_laser_video(
        motion, tmp_path, duration=2, clock=clock, camera=Camera(shake=1.5, hidden=(0.8, 1.1))
    )
    recording = measure_video(files.film, files.lever).recording
    wanted = np.interp(clock.to_log(recording.time), motion.time, motion.diameter)
    hidden = pd.read_csv(files.truth)["x [px]"].isna().to_numpy()
    assert hidden.sum() == 9 and (np.isnan(recording.diameter.values) == hidden).all()
    assert np.nanmax(np.abs(recording.diameter.values - wanted)) < 1e-6


@pytest.mark.parametrize("codec", ["mpeg4", "lossless"])
def test_the_seed_fixes_every_byte(motion, tmp_path, codec):
    def content(name, seed):
        files = write_laser_video(
            motion, tmp_path / name, duration=0.2, camera=Camera(codec=codec), seed=seed
        )
        return [file.read_bytes() for file in files]

    assert content("a", 1) == content("b", 1) != content("c", 2)


def test_memory_does_not_grow_with_the_length(motion, tmp_path):
    def peak(duration):
        files = write_laser_video(
            motion, tmp_path, duration=duration, clock=Clock(2), camera=Camera(width=200, height=300)
        )
        tracemalloc.start()
        measure_video(files.film)
        _, size = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size

    short = peak(1)
    assert peak(5) - short < 10 * 200 * 300  # 10 of the 120 added frames


def test_a_faint_spot_is_followed_well_or_called_lost(motion, tmp_path):
    def filmed(noise):
        camera = Camera(width=480, height=360, power=0.1, noise=noise)
        return write_laser_video(motion, tmp_path, duration=2, clock=Clock(offset=3), camera=camera)

    files = filmed(3)
    error = (
        measure_video(files.film, files.lever).recording.diameter * 1e3
        - pd.read_csv(files.truth)["diameter [mm]"]
    )
    assert np.isfinite(error).mean() > 0.7 and np.nanmax(abs(error)) < 0.004
    files = filmed(10)
    track, truth = measure_video(files.film).track, pd.read_csv(files.truth)
    assert not (abs(track.y - truth["y [px]"]) > 4).any()
