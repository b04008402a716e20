"""Everything that a characterization found, for the summary, the files and the report."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.characterization.alignment.references import Reference, Surface
from phantom.characterization.fit.uncertainty import SizeUncertainty, sample_noise
from phantom.characterization.model.calibration import Calibration
from phantom.characterization.sensing import Sensing
from phantom.characterization.series.log import Log
from phantom.characterization.series.timeseries import TimeSeries
from phantom.characterization.sources import InputFile
from phantom.characterization.wall.mechanics import Mechanics
from phantom.characterization.wall.properties import WallProperties
from phantom.core.files import PathLike
from phantom.description.schema import Phantom
from phantom.numerics.cycles import Cycles

RANGE_MARGIN = 0.02  # of the calibrated span, so that noise at its ends raises no flag


@dataclass
class Findings:
    """A part is None where the run could not give it."""

    log: Log
    references: list[Reference]
    files: list[InputFile]
    phantom: Phantom | None
    reference_sd: float = 0.0  # m; from the accuracy that its maker states
    surface: Surface = "outer"
    # The phantom and calibration files that were named.
    settings: list[PathLike] = field(default_factory=list)
    cycles: Cycles = field(default_factory=lambda: Cycles(np.empty(0)))
    rests: Floats = field(default_factory=lambda: np.empty((0, 2)))  # the start and end of each
    by_load: bool = False  # the size was synchronized on the load, for want of a sensor
    sensing: Sensing | None = None
    size: TimeSeries | None = None
    mechanics: Mechanics | None = None
    wall: WallProperties | None = None

    @property
    def protected(self) -> list[PathLike]:
        """Every file that was read, and so must not be overwritten."""
        return [*(file.path for file in self.files), *self.settings]

    @property
    def calibration(self) -> Calibration | None:
        """The fitted or saved calibration."""
        return self.sensing.calibration if self.sensing else None

    @property
    def size_name(self) -> str:
        """`diameter` or `position`."""
        if self.size:
            return self.size.name
        return "position" if self.log.load and self.log.load.name == "force" else "diameter"

    @property
    def is_tube(self) -> bool:
        """Whether this is a tube under pressure, and no pull test."""
        return self.size_name == "diameter" and not (self.log.load and self.log.load.name == "force")

    @cached_property
    def uncertainty(self) -> SizeUncertainty | None:
        """The size's standard uncertainty. A size that was measured directly has only its own scatter."""
        if self.size is None:
            return None
        if self.sensing and self.sensing.uncertainty:
            time, parts = self.sensing.uncertainty
        else:
            scatter = (self.mechanics and self.mechanics.scatter) or sample_noise(self.size)
            time, parts = np.array([self.size.start, self.size.end]), {"noise": np.full(2, scatter)}
        return SizeUncertainty(
            time, parts | ({"reference": np.full(len(time), self.reference_sd)} if self.reference_sd else {})
        )

    @property
    def rest_inductance(self) -> float | None:
        """The raw inductance in the opening rest, which the solenoid estimate starts from."""
        sensing = self.sensing
        if not sensing or sensing.sensor.name != "inductance" or sensing.rest_reading is None:
            return None
        return sensing.rest_reading + float(sensing.drift.at(np.array([sensing.sensor.start]))[0])

    def beyond_calibration(self, size: Floats) -> NDArray[np.bool_]:
        """Which sizes lie outside the calibrated range."""
        assert self.calibration is not None
        low, high = self.calibration.size_range
        margin = RANGE_MARGIN * (high - low)
        return (size < low - margin) | (size > high + margin)
