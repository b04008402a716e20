"""The settings of each instrument that watches a scene. What is left out keeps its simulator's default."""

from typing import Annotated, Any, Literal

from pydantic import Field

from phantom.core.settings import Angle, Frequency, Length, Pressure, Seconds, TomlTable, Unit
from phantom.twin.bench import Conditions

Speed = Annotated[float, Unit("m/s")]


class View(TomlTable):
    """An instrument on its own clock. An offset or skew that is left out is drawn from the seed."""

    offset: Seconds | None = None
    skew_ppm: float | None = Field(default=None, ge=-5000, le=5000)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named settings that have a value."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def own(self) -> dict[str, Any]:
        """The settings that have a value, without the clock and the duration."""
        return self.given(
            *(name for name in type(self).model_fields if name not in ("offset", "skew_ppm", "duration"))
        )


class FilmView(View):
    """The camera on the laser spot. Sizes are in pixels, and `noise` in grey levels."""

    duration: Seconds = Field(default=20.0, gt=0)
    width: int | None = None
    height: int | None = None
    rate: Frequency | None = None
    exposure: Seconds | None = None
    colour: Literal["red", "green", "grey"] | None = None
    spot_width: float | None = None
    power: float | None = None
    speckle: float | None = None
    noise: float | None = None
    shake: float | None = None


class CameraView(View):
    """A plain camera on the tube itself. Sizes are in pixels, and `noise` in grey levels."""

    duration: Seconds = Field(default=20.0, gt=0)
    width: int | None = None
    height: int | None = None
    rate: Frequency | None = None
    pixel_size: Annotated[float, Unit("um")] | None = None
    angle: Angle | None = None
    blur: float | None = None
    noise: float | None = None
    sway: float | None = None
    flicker: float | None = None


class ScanView(View):
    """The ultrasound scanner. `noise` is a share of the inner wall's echo."""

    duration: Seconds = Field(default=6.0, gt=0)
    depth_step: Annotated[float, Unit("um")] | None = None
    time_step: Seconds | None = None
    frequency: Annotated[float, Unit("MHz")] | None = None
    wall_speed: Speed | None = None
    lumen_speed: Speed | None = None
    noise: float | None = None
    knock: Length | None = None


class BModeView(View):
    """A B-mode loop of the phantom's tissue. `scatterers` is the gel's dose, and `noise` a share of white."""

    duration: Seconds = Field(default=3.0, gt=0)
    plane: Literal["along", "across"] | None = None
    frequency: Annotated[float, Unit("MHz")] | None = None
    rate: Frequency | None = None
    depth_step: Annotated[float, Unit("um")] | None = None
    lateral_step: Annotated[float, Unit("um")] | None = None
    noise: float | None = None
    scatterers: float | None = None


class CuffView(View):
    """A cuff during the pulse, over the phantom or over an artery of this `stiffness` relative to normal.

    No wall law covers a flattened tube, so the phantom too flattens as that artery would.
    """

    artery: Literal["phantom", "babbs", "langewouters"] = "phantom"
    stiffness: float = Field(default=1.0, gt=0)
    sweep: Literal["deflation", "stepped", "inflation", "press"] = "deflation"
    top: Pressure | None = None
    bottom: Pressure | None = None
    speed: Annotated[float, Unit("mmHg/s")] | None = None
    noise: Pressure | None = None
    motion: Pressure | None = None
    rate: Frequency = 200.0


class PulseView(View):
    """ECG, PPG and the other heart channels during the pulse. `noise` is a share of each beat's height."""

    rate: Frequency = 250.0
    pre_ejection: Seconds | None = None
    transit: Seconds | None = None
    noise: float | None = None


class Views(TomlTable):
    """Every instrument's settings for a `Scene`. What is left out keeps its simulator's default.

    Parameters
    ----------
    bench, film, scan, cuff, pulse, camera, bmode : dict, optional
        The settings of the logger, the video of the laser spot, the scanner, the cuff, the heart channels,
        the video of the tube and the B-mode loop, in SI. docs/synthetic.md lists them.

    Examples
    --------
    >>> Views(camera={"duration": 5.0, "pixel_size": 40e-6}).camera.duration
    5.0
    """

    bench: Conditions = Conditions()
    film: FilmView = FilmView()
    scan: ScanView = ScanView()
    cuff: CuffView = CuffView()
    pulse: PulseView = PulseView()
    camera: CameraView = CameraView()
    bmode: BModeView = BModeView()


VIEW_NAMES = tuple(Views.model_fields)
