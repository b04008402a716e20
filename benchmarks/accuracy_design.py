"""The accuracy figures of docs/design.md and docs/coil-models.md."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from models.coil import neumann, path, pressed, rings, solenoid
from models.constants import MMHG
from models.wall import lame
from models.wall.rubber import Rubber
from models.wall.thick import Braid, ThickTube
from models.waves.speed import moens_korteweg
from phantom.core.steps import Step
from phantom.description.schema import Coil, Tube, Wall, load_phantom
from phantom.design.coil import coil_response, misreading
from phantom.design.target import Target, Workshop
from phantom.design.tensile import fit_tensile
from phantom.design.tensile_file import read_tensile
from phantom.twin.sites import two_sites

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.files import DATA
from tests.support.round_trip import round_trip
from tests.support.springs import SPRINGS, compare_spring

LOAD_UNLOAD = DATA / "load-unload"

# The published lines, r [mm] = slope * L [H] - offset, and the listed sensitivities, read as 1e-8 H per mm of radius.
LINES = {
    "tube-1": (6.58e7, 46.08, 7.12),
    "tube-2": (3.97e7, 18.60, 4.89),
    "tube-3": (4.96e7, 20.15, 4.27),
    "tube-4": (7.02e7, 42.77, 6.20),
}
TUBE_1 = path.Winding(6.2e-3, 0.09, np.radians(25), helices=8, wire_radius=0.13e-3, layer_gap=0.6e-3)


def independent_routes():
    around = np.arange(361) % 360 * np.pi / 180
    lower, upper = (np.c_[0.01 * np.cos(around), 0.01 * np.sin(around), np.full(361, z)] for z in (0, 0.005))
    aiding, opposing = (
        neumann.inductance([lower, ring], mean_distance=1e-4) for ring in (upper, upper[::-1])
    )
    print(f"segments against Maxwell's two rings: {(aiding - opposing) / 4 / 11.126109e-9 - 1:+.3%}")
    apart = np.arange(1, 40)
    stack = 2 * (40 - apart) @ rings.mutual_inductance(first=0.01, second=0.01, distance=apart * 0.5e-3)
    stack += 40 * rings.ring_inductance(radius=0.01, wire_radius=0.2e-3)
    helix = path.Winding(0.02, 0.02, np.arctan(40 * np.pi), 1, 0.2e-3, 0)
    print(f"a helix of 40 turns against 40 rings: {path.inductance(helix) / stack - 1:+.3%}")
    for length, turns in ((0.02, 200), (0.2, 2000)):
        helix = path.Winding(0.02, length, np.arctan(np.pi * 0.02 * turns / length), 1, 0.04e-3, 0)
        size = {"diameter": 0.02, "length": length}
        sheet = solenoid.inductance(**size, turns=turns) * rings.nagaoka_factor(**size)
        print(f"{turns} turns against Nagaoka's sheet: {path.inductance(helix) / sheet - 1:+.3%}")
    segments = neumann.inductance(pressed.wires(TUBE_1, segments=400), mean_distance=0.13e-3)
    print(f"tube 1 against 3200 segments: {path.inductance(TUBE_1) / segments - 1:+.3%}")
    for share in (0.001, 0.05, 0.533):
        wall = {"thickness": 3e-3 * share, "modulus": 400e6}
        thick = ThickTube(3e-3, wall["thickness"], Rubber(400e6))
        ratio = moens_korteweg(diameter=3e-3, density=1e3, poisson=0.5, **wall) / thick.wave_speed(0, 1e3)
        small = thick.lumen_compliance(0) / lame.compliance(lumen=3e-3, **wall)
        print(
            f"wall {share} of the lumen: tethered thin speed {ratio - 1:+.2%}, against Lame {small - 1:+.4%}"
        )
    tube = Tube(diameter=0.0401, thickness=0.05e-3, length=1)
    wide = load_phantom("wrist").model_copy(update={"tube": tube, "wall": Wall(modulus=40e6)})
    pulse = Step(shape="pulse", low=0, high=2 * MMHG, frequency=1, duration=1)
    speed = moens_korteweg(modulus=40e6, thickness=0.05e-3, diameter=0.04, density=998.2)
    for viscosity in (0.0, 1.002e-3):
        transit = two_sites(wide, pulse, viscosity=viscosity).transit_time
        print(
            f"foot-to-foot speed at {viscosity:g} Pa s against Moens-Korteweg: {1 / transit / speed - 1:+.2%}"
        )


def published_tubes():
    print("\nnH, and nH per mm of diameter")
    for name, (slope, offset, listed) in LINES.items():
        phantom = load_phantom(name)
        tube, angle = phantom.tube, phantom.coil.angle
        cells = [
            f"line {(tube.diameter * 500 + offset) / slope * 1e9:.0f}, {0.5e9 / slope:.1f}",
            f"listed {listed * 5:.1f}",
        ]
        steps = [
            ("solenoid", 8, False),
            ("nagaoka", 8, False),
            ("nagaoka", 8, True),
            ("path", 8, False),
            ("path", 8, True),
        ]
        for model, helices, free in [*steps, ("path", 4, True)]:
            coil = Coil(model=model, angle=angle, helices=helices, wire_radius=0.13e-3, layer_gap=0.6e-3)
            found = coil_response(coil, diameter=tube.diameter, length=tube.length, free=free)
            cells.append(
                f"{model} {helices}{' free' * free} {found.inductance * 1e9:.0f}, {found.sensitivity * 1e6:.1f}"
            )
        print(name, *cells, sep=" | ")
    print(
        f"tube 1 with both layers 0.3 mm further out: {path.inductance(TUBE_1, diameter=6.8e-3) * 1e9:.0f} nH"
    )
    for press in (
        pressed.Press(0.1),
        pressed.Press(0.3),
        pressed.Press(0.3, "oval"),
        pressed.Press(0.3, length=0.01),
    ):
        print(press, {key: round(value, 3) for key, value in misreading(TUBE_1, press).items()})
    bare = ThickTube(3e-3, 1.6e-3, Rubber(50e3))
    for braid in (Braid(TUBE_1.angle), Braid(TUBE_1.angle, 100.0)):
        growth = replace(bare, braid=braid).outer_diameter(90 * MMHG) - bare.outer
        print(f"tube 1 of 50 kPa rubber at 90 mmHg, {braid}: {growth * 1e3:.2f} mm wider")


def real_data():
    print()
    for name in SPRINGS:
        found = compare_spring(LOAD_UNLOAD / "spring-inductance" / f"{name}.csv")
        ratios = ", ".join(f"{model} {ratio:.2f}" for model, ratio in found.change_ratio.items())
        print(
            f"{name}: change {found.measured_change * 1e9:.0f} nH; {ratios}; permeability {found.permeability:.2f}, "
            f"offset {found.offset * 1e9:+.0f} nH, worst left-out error {abs(found.left_out).max() * 1e9:.1f} nH"
        )
    for file in sorted((LOAD_UNLOAD / "silicone-tensile").glob("*.csv")):
        fit = fit_tensile(*read_tensile(file)[:2])
        print(
            f"{file.stem}: stress at twice the length {fit.best.rubber.tensile_stress(2) / 1e3:.1f} kPa\n{fit}"
        )


def round_trips():
    print()
    targets = [Target(lumen=3e-3, wave_speed=speed) for speed in (6, 8, 12)]
    targets += [Target(lumen=6e-3, distension=0.08), Target(lumen=20e-3, wave_speed=6)]
    for target in targets:
        for slack in (False, True):
            name, wanted = target.wish
            errors = [round_trip(target, Workshop(slack=slack), seed)[name] / wanted - 1 for seed in range(2)]
            print(
                f"lumen {target.lumen * 1e3:g} mm, {name} {wanted:g}, slack {slack}: {max(errors, key=abs):+.2%}"
            )


if __name__ == "__main__":
    independent_routes()
    published_tubes()
    if LOAD_UNLOAD.is_dir():
        real_data()
    else:
        print(
            "\nThe springs and the silicone are skipped: set PHANTOM_DATA to the folder that holds load-unload"
        )
    round_trips()
