"""The B-mode simulator against PyMUST: the blur of a point, and the processor time for one frame."""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from models.bmode import Acoustic, Probe, Section, point_spread
from phantom.twin.bmode import BModeImager, BModeScanner

DEPTH = 8e-3
L11 = Probe(frequency=7.6e6, cycles=1.8, f_number=1.5, taper=0.0)  # PyMUST's L11-5v; it weights no element


def pymust_picture(points, strengths, speed, assumed, x, z):
    settings = pymust.getparam("L11-5v")
    settings.c, settings.fs, settings.fnumber = speed, 4 * settings.fc, L11.f_number
    delays = pymust.txdelay(settings, 0)
    rf, _ = pymust.simus(*points, strengths, delays, settings)
    iq = pymust.rf2iq(np.pad(rf, ((0, 200), (0, 0))), settings)
    settings.c = assumed
    grid = np.meshgrid(x, z)
    matrix = pymust.dasmtx(1j * np.array(iq.shape), *grid, delays, settings)
    return np.abs(matrix @ iq.flatten(order="F")).reshape(grid[0].shape, order="F")


def widths(picture, x, z):
    """The peak's depth, and its axial and lateral widths at half height, in mm."""
    row, column = np.unravel_index(picture.argmax(), picture.shape)
    cuts = ((z, picture[:, column]), (x, picture[row]))
    sizes = [np.ptp(axis[cut >= cut.max() / 2]) + axis[1] - axis[0] for axis, cut in cuts]
    return " ".join(f"{1e3 * value:5.2f}" for value in (z[row], *sizes))


def blur():
    print(
        "medium, scanner [m/s]: depth, axial and lateral width [mm] by PyMUST | ours | ours with its usual taper"
    )
    for speed, assumed in ((1540, 1540), (970, 970), (1450, 1540), (1200, 1540), (970, 1540)):
        shown = DEPTH * assumed / speed
        x, z = np.arange(-150, 151) * 2e-5, shown + np.arange(-40, 41) * 1e-5
        pictures = [pymust_picture(np.array([[0.0], [DEPTH]]), np.ones(1), speed, assumed, x, z)]
        for probe in (L11, L11._replace(taper=Probe().taper)):
            pictures.append(
                np.abs(
                    point_spread(probe, shown=shown, speed=speed, across=x, down=z - shown, assumed=assumed)
                )
            )
        print(f"{speed:5}, {assumed:4}: " + " | ".join(widths(picture, x, z) for picture in pictures))


def speed_of_a_frame():
    gel, rng = Acoustic(970, 1070, scatterers=1), np.random.default_rng(0)
    section = Section([gel], [], gel._replace(scatterers=0), Acoustic(1482.4, 998.2), 5.1e-3, 1.5e-3, 3.1e-3)
    scanner = BModeScanner.scaled(plane="across", frequency=L11.frequency, cycles=L11.cycles)
    start = time.process_time()
    imager = BModeImager(section, scanner, rng)
    imager.frame(section.inner, section.outer)
    first = time.process_time() - start
    for _ in range(20):
        imager.frame(section.inner, section.outer)
    later = (time.process_time() - start - first) / 20
    count = 5812  # too few for developed speckle, which favours PyMUST
    points = np.array([rng.uniform(-6.2e-3, 6.2e-3, count), rng.uniform(1e-4, 11.2e-3, count)])
    x = (np.arange(imager.columns) - imager.columns // 2) * scanner.lateral_step
    start = time.process_time()
    pymust_picture(
        points, rng.standard_normal(count), 970, 1540, x, (1 + np.arange(imager.rows)) * scanner.depth_step
    )
    peer = time.process_time() - start
    print(f"{imager.rows} x {imager.columns} pixels: PyMUST {peer:.2f} s with {count} scatterers")
    print(
        f"ours: first frame {first:.3f} s ({peer / first:.0f} times), later {later:.4f} s ({peer / later:.0f} times)"
    )


if __name__ == "__main__":
    try:
        import pymust
    except ImportError:
        sys.exit('This needs PyMUST: pip install ".[peers]"')
    blur()
    speed_of_a_frame()
