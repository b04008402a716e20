"""A design, played on the simulated bench and measured by `characterize`."""

import numpy as np
import xarray as xr

from models.constants import MMHG
from phantom.characterization.pipeline import characterize
from phantom.core.steps import Step
from phantom.design.search import wall_choices, wind
from phantom.twin.bench import Bench, Conditions


def round_trip(target, workshop, seed=0):
    """The target's figures in SI, from the fitted outer diameter and the wall's known section alone."""
    phantom = wind(target, workshop, wall_choices(target, workshop)[0]).phantom("design")
    steps = [
        Step(shape="rest", duration=4),
        Step(shape="sine", low=target.low, high=target.high, frequency=0.5, duration=20),
    ]
    bench = Bench(phantom, steps, Conditions(rate=50, reference_offset=0.4), seed)
    result = characterize(xr.concat(list(bench.log_blocks()), "time"), bench.reference(), phantom=phantom)
    wall = result.summary()["wall"]
    slope = wall["compliance_um_per_mmhg"] * 1e-6 / MMHG
    outer = 2 * slope * wall["density_kg_per_m3"] * wall["wave_speed_m_per_s"] ** 2
    half_range = (target.high - target.low) / 2
    low, middle, high = phantom.lumen(outer + slope * half_range * np.array([-1, 0, 1]))
    return {
        "lumen": float(phantom.lumen(wall["diameter_mm"] / 1e3)),
        "wave_speed": np.sqrt(middle * half_range / (target.density * (high - low))),
        "distension": high / low - 1,
        "reported_lumen_wave_speed": wall["lumen_wave_speed_m_per_s"],
    }
