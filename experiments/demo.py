"""The whole job on the simulated rig."""

from collections.abc import Callable
from pathlib import Path

from experiments.protocols.schema import Protocol
from experiments.report.characterization import write_report
from experiments.runs.session import Session
from instruments.simulated.bench import SimulatedBench
from models.constants import MMHG
from phantom.characterization.pipeline import characterize
from phantom.characterization.result import Characterization
from phantom.core.clocks import Clock
from phantom.core.files import whole_folder
from phantom.core.steps import Step
from phantom.measure.ultrasound.speeds import Speeds
from phantom.twin.camera import Camera
from phantom.twin.film import write_laser_video
from phantom.twin.scan import Scanner
from phantom.twin.scan_files import write_scan

# The published protocol, shortened, with the square wave spanning the pulse.
_STEPS = (
    Step(shape="rest", duration=10),
    Step(shape="square", low=30 * MMHG, high=100 * MMHG, frequency=0.5, duration=40),
    Step(shape="rest", duration=4),
    Step(shape="pulse", low=40 * MMHG, high=100 * MMHG, frequency=1, duration=16),
)


def run_demo(out: Path, seed: int, tell: Callable[[str], None]) -> Characterization:
    """Run tube-1 through the drivers, film it and scan it, and characterize it from those files alone."""
    with whole_folder(out) as folder:
        tell("Running the simulated rig")
        bench = SimulatedBench("tube-1", seed=seed)
        with Session(bench) as rig:
            run = rig.run(Protocol(name="demo", step=_STEPS), folder / "simulated-run")
        motion, scanner = bench.motion(run.origin), Scanner()
        tell("Filming the laser spot and scanning the walls")
        camera = Camera(width=160)
        film = write_laser_video(
            motion, folder / "film", duration=30, clock=Clock(34.2, 60e-6), camera=camera, seed=seed
        )
        scan, *_ = write_scan(
            motion, folder / "scan", duration=10, clock=Clock(52.4), scanner=scanner, seed=seed
        )
        tell("Characterizing")
        speeds = Speeds(wall=scanner.wall_speed, lumen=scanner.lumen_speed)
        result = characterize(
            run.folder, [film.film, scan], phantom=bench.phantom, lever=film.lever, speeds=speeds
        )
        write_report(result, folder)
    return result
