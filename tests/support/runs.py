"""Short protocols, and reading back what a run left."""

import json

import numpy as np

from experiments.protocols.schema import Protocol
from models.constants import MMHG
from phantom.core.steps import Step


def step(shape, duration, low=30, high=90, frequency=1.0):
    if shape == "rest":
        return Step(shape=shape, duration=duration)
    frequency = None if shape == "ramp" else frequency
    return Step(shape=shape, duration=duration, low=low * MMHG, high=high * MMHG, frequency=frequency)


def protocol(*steps):
    return Protocol(step=steps)


def samples(folder):
    """The columns of samples.csv by their first word, in the file's units."""
    header, *lines = (folder / "samples.csv").read_text().splitlines()
    rows = np.array([[float(cell or "nan") for cell in line.split(",")] for line in lines])
    return {name.split()[0]: rows[:, place] for place, name in enumerate(header.split(","))}


def record(folder):
    return json.loads((folder / "run.json").read_text())
