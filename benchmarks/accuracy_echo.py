"""`phantom echo` on the real tube, and on random tubes and sound cards simulated with other physics."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from phantom.core.notices import worst_first
from phantom.io.sound import write_sound
from phantom.measure.acoustics.echo import measure_echo
from phantom.measure.acoustics.sweep import standard_sweep
from tests.support import other_duct
from tests.support.files import DATA


def real_tube():
    for path in sorted((DATA / "tube-holes").glob("*.txt")):
        echo = measure_echo(path, bore=4e-3, thickness=1.5e-3, temperature=293.15, impedance=True)
        leaks = [
            f"{1e3 * leak.place.value:.1f} mm, radius {1e3 * leak.size.value:.2f}" for leak in echo.leaks
        ]
        print(
            f"{path.name:14} {1e3 * echo.length.value:.1f} mm, {echo.end}, leaks {leaks}, {len(echo.pinches)} pinches"
        )


HARD = ("near the mouth", "near an open end", "behind a wide hole", "short", "crosstalk")


def made_hard(kind, tube, card, rng):
    """Change a tube and its sound card into one of the `HARD` kinds."""
    radius, length = tube["radius"], rng.uniform(0.05, 0.1) if kind == "short" else rng.uniform(0.2, 0.5)
    fault, size = (
        ("leak", rng.uniform(0.3, 0.8) * radius) if rng.random() < 0.5 else ("pinch", rng.uniform(0.1, 0.4))
    )
    faults = {
        "near the mouth": [(fault, rng.uniform(0.01, 0.05), size)],
        "near an open end": [("leak", length - rng.uniform(0.005, 0.03), rng.uniform(0.1, 0.3) * radius)],
        "behind a wide hole": [
            ("leak", 0.35 * length, rng.uniform(0.8, 1) * radius),
            (fault, 0.7 * length, size),
        ],
    }.get(kind, [(fault, rng.uniform(0.4, 0.7) * length, size)])
    tube |= {"length": length, "faults": faults, "closed": tube["closed"] and kind != "near an open end"}
    card["crosstalk"] = rng.uniform(0.2, 0.6) * (kind == "crosstalk")


def random_case(seed, path, hard=False):
    """Write a recording, and return its bore, length, end and faults."""
    rng = np.random.default_rng(seed)
    radius, length, closed = (
        rng.uniform(1e-3, 3e-3),
        np.exp(rng.uniform(*np.log([0.09, 0.9]))),
        rng.random() < 0.5,
    )
    kinds = [[], ["leak"], ["pinch"], ["leak", "pinch"]][seed % 4]
    places = rng.permutation([rng.uniform(0.2, 0.4), rng.uniform(0.6, 0.85)]) * length
    sizes = {"leak": rng.uniform(0.15, 0.6) * radius, "pinch": rng.uniform(0.15, 0.6)}
    faults = [(kind, place, sizes[kind]) for kind, place in zip(kinds, places, strict=False)]
    tube = {
        "radius": radius,
        "length": length,
        "closed": closed,
        "faults": faults,
        "softness": rng.uniform(0, 0.01),
    }
    rate = int(rng.choice([16000, 22050, 44100, 48000, 96000]))
    card = {
        "rate": rate,
        "skew": rng.uniform(-3e-4, 3e-4),
        "source": rng.uniform(0, 1),
        "cavity": rng.uniform(0, 0.02),
        "noise": 10 ** rng.uniform(-4, -2),
        "peak": (rng.uniform(800, 6000), rng.uniform(1, 5)),
    }
    if hard:
        made_hard(HARD[seed % len(HARD)], tube, card, rng)
    heard = other_duct.recorded(
        standard_sweep().samples[:, 0], partial(other_duct.impedance, **tube), rng, **card
    )
    write_sound(heard, rate, path)
    return 2 * radius, tube["length"], "closed" if tube["closed"] else "open", tube["faults"]


def simulated(seeds, hard=False):
    right, unknown, warned, errors, covered = 0, 0, 0, [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "echo.wav"
        for seed in seeds:
            bore, length, end, faults = random_case(seed, path, hard)
            echo = measure_echo(path, bore=bore, thickness=1.5e-3, temperature=293.15)
            found = [("leak", leak.place) for leak in echo.leaks or ()]
            found += [("pinch", pinch.place) for pinch in echo.pinches or ()]
            if echo.end != end or [kind for kind, _ in found] != [fault[0] for fault in faults]:
                print(f"seed {seed}: {end} at {length:.3f} m with {faults} was read as\n{echo}")
                unknown += echo.end is None
                warned += echo.end is not None and any(each.severity for each in worst_first(echo.warnings))
                continue
            right += 1
            truths = [length, *(fault[1] for fault in faults)]
            for estimate, truth in zip([echo.length, *(place for _, place in found)], truths, strict=True):
                errors.append(1e3 * abs(estimate.value - truth))
                covered.append(estimate.low <= truth <= estimate.high)
    print(
        f"end and faults right in {right} of {len(seeds)} {'hard' if hard else 'usual'} simulated recordings"
    )
    print(
        f"{unknown} unknown, {warned} wrong with a warning, {len(seeds) - right - unknown - warned} wrong with none"
    )
    print(f"lengths and places: median error {np.median(errors):.2f} mm, largest {max(errors):.2f} mm")
    print(f"{sum(covered)} of {len(covered)} intervals hold the truth")


if __name__ == "__main__":
    real_tube()
    first = int(sys.argv[1]) if sys.argv[1:] else 700
    simulated(range(first, first + 24))
    simulated(range(first + 100, first + 120), hard=True)
