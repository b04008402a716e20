"""One motion of one phantom, seen by several instruments, each on its own clock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from models.constants import MMHG
from phantom.core.clocks import Clock
from phantom.core.errors import InputError
from phantom.core.files import PathLike, whole_folder, write_json
from phantom.core.steps import Step
from phantom.description.schema import Phantom
from phantom.io.recordings.write import write_recording
from phantom.twin.bench import Bench, flat_numbers
from phantom.twin.bench_files import write_bench
from phantom.twin.motion import drawn_clock, random_stream
from phantom.twin.views import VIEW_NAMES, View, Views

FORMAT_VERSION = 1
MAX_ROWS = 10_000_000  # of motion that the other instruments sample from memory
Truth = dict[str, float | None]


@dataclass(frozen=True)
class Scene:
    """A phantom playing `steps`. On one machine, the same seed gives the same bytes.

    Parameters
    ----------
    phantom : Phantom
        The tube, its wall and its coil.
    steps : sequence of Step
        The pressure protocol.
    settings : Views, optional
        Each instrument's settings.
    seed : int
        Fixes the noise, and the clocks that are not set.

    Examples
    --------
    >>> from phantom import load_phantom
    >>> steps = [Step(shape="rest", duration=2), Step(shape="sine", low=0, high=12e3, frequency=1, duration=10)]
    >>> truth = Scene(load_phantom("tube-1"), steps).write("case", ["bench", "camera"])  # doctest: +SKIP
    """

    phantom: Phantom
    steps: Sequence[Step]
    settings: Views = field(default_factory=Views)
    seed: int = 0

    def write(
        self, folder: PathLike, views: Iterable[str] = VIEW_NAMES, *, inputs: Iterable[PathLike] = ()
    ) -> Truth:
        """Write each view with its truth into a folder of its name, and return the true numbers of them all.

        Parameters
        ----------
        folder : str or Path
            Written whole or not at all. Only an earlier simulation there is replaced.
        views : iterable of str
            Any of "bench", "film", "camera", "scan", "cuff" and "pulse"; by default all.
        inputs : iterable of str or Path
            Files that must not be overwritten.

        Returns
        -------
        dict
            What `truth.json` holds: each key ends in its unit, as the measuring command's does.
        """
        writers = {
            "bench": self._bench,
            "film": self._film,
            "scan": self._scan,
            "cuff": self._cuff,
            "pulse": self._pulse,
            "camera": self._camera,
            "bmode": self._bmode,
        }
        truth: Truth = {}
        with whole_folder(folder, inputs=inputs, synthetic=True) as scratch:
            for view in views:
                if view not in writers:
                    raise InputError(f"{view!r} is not one of the views: {', '.join(writers)}")
                truth |= writers[view](scratch / view)
            write_json({"version": FORMAT_VERSION, "seed": self.seed, **truth}, scratch / "truth.json")
        return truth

    @cached_property
    def _rig(self) -> Bench:
        return Bench(self.phantom, self.steps, self.settings.bench, self.seed)

    @cached_property
    def _motion(self) -> xr.Dataset:
        if self._rig.duration * self.settings.bench.rate > MAX_ROWS:
            raise InputError(f"views other than the bench need a protocol of {MAX_ROWS:,} samples at most")
        return xr.concat(list(self._rig.truth_blocks()), "time")

    def _step(self, view: str, *, beating: bool) -> tuple[float, Step]:
        """When the longest pulsing step starts, and that step; without `beating`, else the first loaded one."""
        starts = np.cumsum([0.0, *(step.duration for step in self.steps)]).tolist()
        timed = list(zip(starts, self.steps, strict=False))
        pulses = [each for each in timed if each[1].shape in ("pulse", "table")]
        if pulses and view not in ("film", "camera"):
            return max(pulses, key=lambda each: each[1].duration)
        loaded = [each for each in timed if each[1].shape != "rest"]
        if beating or not loaded:
            raise InputError(
                f"the {view} view needs a {'pulse' if beating else 'loaded'} step in the protocol"
            )
        return loaded[0]

    def _clock(self, name: str, view: View, earliest: float, latest: float) -> Clock:
        rng = random_stream(self.seed, f"{name} clock")
        return drawn_clock(
            rng, (max(earliest, 0), max(latest, 0)), offset=view.offset, skew_ppm=view.skew_ppm
        )

    def _around_onset(self, name: str, view: View, wanted: float) -> tuple[Clock, float]:
        """A clock that starts just before the wall begins to move, and how long it can then watch."""
        start, _ = self._step(name, beating=False)
        clock = self._clock(name, view, start - 0.2 * wanted, start - 0.1 * wanted)
        room = (self._rig.duration - clock.offset) / (1 + clock.skew) - 0.1
        if clock.offset < 0 or room <= 0:
            raise InputError(f"the offset of the {name} view puts it outside the run")
        return clock, min(wanted, room)

    def _bench(self, folder: Path) -> Truth:
        write_bench(self._rig, folder)
        return flat_numbers(self._rig.truth())

    def _film(self, folder: Path) -> Truth:
        from phantom.twin.camera import Camera  # OpenCV is slow to import
        from phantom.twin.film import write_laser_video

        view, rng = self.settings.film, random_stream(self.seed, "film")
        clock, duration = self._around_onset("film", view, view.duration)
        write_laser_video(
            self._motion, folder, duration=duration, clock=clock, camera=Camera(**view.own()), seed=rng
        )
        return _clock_truth("film", clock)

    def _camera(self, folder: Path) -> Truth:
        from phantom.twin.tube_video import TubeCamera, write_tube_video

        view, rng = self.settings.camera, random_stream(self.seed, "camera")
        clock, duration = self._around_onset("camera", view, view.duration)
        made = write_tube_video(
            self._motion, folder, duration=duration, clock=clock, camera=TubeCamera(**view.own()), seed=rng
        )
        return _clock_truth("camera", clock) | {"camera_pixel_size_um": made.pixel_size * 1e6}

    def _scan(self, folder: Path) -> Truth:
        from phantom.twin.scan import Scanner
        from phantom.twin.scan_files import write_scan  # pydicom is slow to import

        view, rng = self.settings.scan, random_stream(self.seed, "scan")
        clock, duration = self._around_onset("scan", view, view.duration)
        scanner = Scanner(**view.own())
        write_scan(self._motion, folder, duration=duration, clock=clock, scanner=scanner, seed=rng)
        speeds = {"wall_speed_m_per_s": scanner.wall_speed, "lumen_speed_m_per_s": scanner.lumen_speed}
        return _clock_truth("scan", clock) | speeds

    def _bmode(self, folder: Path) -> Truth:
        from phantom.design.preview import preview_scan
        from phantom.twin.bmode import BModeScanner
        from phantom.twin.bmode_files import with_tissue, write_bmode

        view, rng = self.settings.bmode, random_stream(self.seed, "bmode")
        clock, duration = self._around_onset("bmode", view, view.duration)
        settings = view.own()
        phantom = with_tissue(self.phantom, settings.pop("scatterers", None))
        scanner = BModeScanner.scaled(**settings)
        section = preview_scan(phantom, frequency=scanner.frequency).section
        write_bmode(self._motion, section, folder, duration=duration, clock=clock, scanner=scanner, rng=rng)
        return _clock_truth("bmode", clock) | {"bmode_lumen_speed_m_per_s": section.lumen.speed}

    def _cuff(self, folder: Path) -> Truth:
        from phantom.twin.cuff.simulate import ARM_CUFF, arctangent_artery, phantom_artery, simulate_cuff
        from phantom.twin.cuff.sweep import Sweep

        view, (start, step) = self.settings.cuff, self._step("cuff", beating=True)
        clock = self._clock("cuff", view, start + 0.5, start + 1)
        ends = {"top": step.high + 45 * MMHG, "bottom": max(step.low - 30 * MMHG, 5 * MMHG)} | view.given(
            "top", "bottom"
        )
        filling = Sweep(view.sweep, **ends, speed=1e9).duration
        room = start + step.duration - clock.offset - filling - 0.5
        if room < 5:
            raise InputError(f"the cuff view needs a pulse step of at least {step.duration - room + 5:.0f} s")
        speed = view.speed or max((ends["top"] - ends["bottom"]) / room, 2.5 * MMHG)
        babbs = ARM_CUFF.artery.stiffened(view.stiffness)
        arteries = {
            "phantom": phantom_artery(self.phantom, rate=view.rate, collapse=babbs.collapse),
            "babbs": babbs.volume,
            "langewouters": arctangent_artery(babbs),
        }
        case = simulate_cuff(
            self._motion,
            sweep=Sweep(view.sweep, **ends, speed=speed),
            artery=arteries[view.artery],
            clock=clock,
            seed=random_stream(self.seed, "cuff"),
            **view.given("noise", "motion", "rate"),
        )
        write_recording(case.recording, folder / "cuff.csv")
        write_json(case.truth, folder / "truth.json")
        return _clock_truth("cuff", clock) | {
            key: case.truth[key] for key in ("sbp_mmhg", "dbp_mmhg", "map_mmhg")
        }

    def _pulse(self, folder: Path) -> Truth:
        from phantom.twin.pulse import Subject, pulse_of_motion

        view, (start, step) = self.settings.pulse, self._step("pulse", beating=True)
        assert step.frequency is not None
        period = 1 / step.frequency
        if step.duration < 6 * period:
            raise InputError("the pulse view needs a pulse step of at least six beats")
        clock = self._clock("pulse", view, start + 1.4 * period, start + 1.6 * period)
        phase = np.arange(200) / 200 * period
        upstroke = phase[np.argmax(np.diff(step.pressure(phase)))]
        feet = start + upstroke + period * np.arange(1, int(step.duration / period) - 1)
        case = pulse_of_motion(
            self._motion,
            feet,
            clock=clock,
            duration=(feet[-1] + 0.6 * period - clock.offset) / (1 + clock.skew),
            subject=Subject(**view.given("pre_ejection", "transit", "noise")),
            rate=view.rate,
            seed=random_stream(self.seed, "pulse"),
        )
        write_recording(case.recording, folder / "pulse.csv")
        write_recording(case.truth, folder / "truth.csv")
        known: dict[str, Any] = case.summary()
        return _clock_truth("pulse", clock) | {
            key: known[key] for key in ("heart_rate_bpm", "arrival_time_ms", "transit_time_ms")
        }


def _clock_truth(view: str, clock: Clock) -> Truth:
    return {f"{view}_offset_s": clock.offset, f"{view}_skew_ppm": clock.skew * 1e6}
