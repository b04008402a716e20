"""The lever file: the set-up's lengths, one caliper reading, and how pixels become heights."""

from typing import Literal, Self

from pydantic import Field, model_validator

from models.lever import REST_ANGLE, Lever
from phantom.core.settings import Angle, Frequency, Length, Seconds, SettingsFile, TomlTable
from phantom.io.video.frames import Region

Colour = Literal["auto", "red", "green", "blue", "grey"]


class Caliper(TomlTable):
    """One reading of the outer diameter, with the spot's height then, its time in the video, or both."""

    diameter: Length = Field(gt=0)
    height: Length | None = None
    time: Seconds | None = Field(default=None, ge=0)
    until: Seconds | None = None

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        if self.height is None and self.time is None:
            raise ValueError("give the spot's height at this reading, or its time in the video")
        if self.until is not None and (self.time is None or self.until <= self.time):
            raise ValueError("until must come after time")
        return self


class Mark(TomlTable):
    """A pixel of the first frame, and its height above the mirror."""

    x: float
    y: float
    height: Length


class Corner(Mark):
    """A mark whose sideways place on the scale is known too."""

    across: Length


class Ticks(TomlTable):
    """A line in the first frame that runs up the ruler, across ticks `spacing` apart."""

    spacing: Length = Field(gt=0)
    bottom: tuple[float, float]
    top: tuple[float, float]


class Scale(TomlTable):
    """One way from pixels to heights."""

    marks: tuple[Mark, ...] | None = Field(default=None, min_length=2, max_length=2)
    corners: tuple[Corner, ...] | None = Field(default=None, min_length=4, max_length=4)
    ticks: Ticks | None = None
    pixels_per_mm: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if sum(way is not None for way in (self.marks, self.corners, self.ticks, self.pixels_per_mm)) != 1:
            raise ValueError("give exactly one of marks, corners, ticks and pixels_per_mm")
        return self


class Uncertainty(TomlTable):
    """Standard uncertainties, for the error budget."""

    throw: Length | None = Field(default=None, ge=0)
    hinge_distance: Length | None = Field(default=None, ge=0)
    hinge_offset: Length | None = Field(default=None, ge=0)
    caliper: Length | None = Field(default=None, ge=0)
    mirror_level: Length | None = Field(default=None, ge=0)
    scale_percent: float | None = Field(default=None, ge=0)


class VideoOptions(TomlTable):
    """The options of `track`, for commands that take only the lever file."""

    colour: Colour = "auto"
    region: Region | None = None
    rate: Frequency | None = Field(default=None, gt=0)


class LeverFile(SettingsFile):
    """One laser lever and its camera, in SI."""

    throw: Length = Field(gt=0)
    hinge_distance: Length = Field(gt=0)
    hinge_offset: Length = Field(ge=0)
    rest_angle: Angle = REST_ANGLE
    caliper: Caliper
    scale: Scale
    uncertainty: Uncertainty | None = None
    film: VideoOptions | None = None

    @model_validator(mode="after")
    def _has_a_zero(self) -> Self:
        if not (self.scale.marks or self.scale.corners) and None in (self.caliper.height, self.caliper.time):
            raise ValueError(
                "ticks and pixels_per_mm give only distances, so [caliper] needs both the spot's height "
                'and the time in the video, such as height = "0 mm" and time = "0 s"'
            )
        return self

    def lever(self, caliper_height: float) -> Lever:
        """The model, with its tilt solved from the caliper reading."""
        lengths = self.model_dump(include={"throw", "hinge_distance", "hinge_offset", "rest_angle"})
        return Lever(**lengths).through(diameter=self.caliper.diameter, height=caliper_height)
