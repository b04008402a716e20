"""Everything that the stages found, for the summary, the files and the report."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.checks import Floats
from phantom.characterization.sensor.calibration import Calibration
from phantom.characterization.sensor.references import Reference, Surface
from phantom.characterization.sensor.sensing import Sensing
from phantom.characterization.series.cycles import Cycles
from phantom.characterization.series.log import Log
from phantom.characterization.series.track import Track
from phantom.characterization.sources import InputFile
from phantom.characterization.wall.mechanics import Mechanics
from phantom.characterization.wall.properties import WallProperties
from phantom.core.files import PathLike
from phantom.description.schema import Phantom

RANGE_MARGIN = 0.02  # of the calibrated span, so that noise at its ends raises no flag


@dataclass
class Findings:
    """A part is None where the run could not give it."""

    log: Log
    references: list[Reference]
    files: list[InputFile]
    cycles: Cycles
    phantom: Phantom | None
    surface: Surface
    sensing: Sensing | None
    size: Track | None
    mechanics: Mechanics | None
    wall: WallProperties | None
    settings: list[PathLike]  # the phantom and calibration files that were named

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
