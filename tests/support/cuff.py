"""A cuff simulator that shares no code with the twin, in mmHg and mL."""

import numpy as np

from models.constants import MMHG
from phantom.io.recordings.channels import make_recording
from phantom.io.recordings.options import ReadOptions

_COUNT = 142 / (2503287 - 465)
REAL_SETS = {  # each author's calibration
    "cuff-omron": ReadOptions(
        maps=["pressure=1:mmHg"], scales=[f"pressure={_COUNT},{-465 * _COUNT}"], rate=250
    ),
    "cuff-msc": ReadOptions(maps=["time=1:s", "pressure=3:mmHg"], scales=["pressure=400,40"]),
}
_PHASE = np.arange(2000) / 2000
_ANGLE = 2 * np.pi * _PHASE


def _bumps(*bumps):
    return sum(h * np.exp(-((((_PHASE - at + 0.5) % 1 - 0.5) / width) ** 2)) for h, at, width in bumps)


SHAPES = {
    "harmonics": np.sin(_ANGLE) + np.sin(2 * _ANGLE) / 2 + np.sin(3 * _ANGLE) / 4,
    "sine": np.sin(_ANGLE),
    "notched": _bumps((1, 0.2, 0.09), (0.5, 0.48, 0.12)),
    "late peak": _bumps((0.7, 0.15, 0.06), (1, 0.3, 0.11), (0.4, 0.58, 0.18)),
    "run-off": (1 - np.exp(-((_PHASE / 0.08) ** 2))) * (np.exp(-2.5 * _PHASE) - np.exp(-2.5)),
}


def deflation(
    sbp=120,
    dbp=80,
    *,
    stiffness=1.0,
    b=0.03,
    bpm=72,
    shape="harmonics",
    top=None,
    bottom=None,
    bleed=3.0,
    noise=0.03,
    rate=100,
    breathing=0.0,
    variability=0.0,
    artery=0.3,
    feedback=False,
    seed=0,
):
    """Babbs's equations stepped forward in time. Without `feedback` the artery feels the bare ramp, as in his paper."""
    rng = np.random.default_rng(seed)
    top, bottom = top or sbp + 40, bottom or max(dbp - 40, 20)
    time = np.arange(int((top - bottom) / bleed * rate)) / rate
    breath = np.sin(2 * np.pi * (rng.uniform(0.18, 0.3) * time + rng.random()))
    phase = rng.random() + np.cumsum(1 + variability * breath) * bpm / 60 / rate
    wave = (SHAPES[shape] - SHAPES[shape].min()) / np.ptp(SHAPES[shape])
    arterial = dbp + (sbp - dbp) * np.interp(phase, _PHASE, wave, period=1) + breathing * breath
    a, b = 0.11 / stiffness, b / stiffness
    cuff = ramp = top - bleed * time
    for _ in range(8 if feedback else 1):
        across = arterial - cuff
        volume = artery * np.where(across < 0, np.exp(a * across), 1 + a / b * (1 - np.exp(-b * across)))
        cuff = ramp + np.cumsum(np.diff(volume, prepend=volume[0]) * (cuff + 760) / 300)
    return make_recording(time, {"pressure": (cuff + noise * rng.standard_normal(len(time))) * MMHG})


def random_cases(count):
    """Arguments for `deflation`: every shape, from half to one and a half times normal stiffness."""
    rng = np.random.default_rng(2024)
    for seed, stiffness in enumerate(rng.permutation(np.linspace(0.5, 1.5, count))):
        dbp = rng.uniform(60, 100)
        yield {
            "sbp": dbp + rng.uniform(30, 65),
            "dbp": dbp,
            "stiffness": stiffness,
            "bpm": rng.uniform(50, 110),
            "shape": list(SHAPES)[seed % len(SHAPES)],
            "bleed": rng.uniform(2, 4),
            "feedback": seed % 2 == 1,
            "seed": seed,
        }
