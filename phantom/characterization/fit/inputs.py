"""What the fit is given."""

from dataclasses import dataclass, field

from phantom.characterization.alignment.references import Reference
from phantom.characterization.fit.references import Pairing
from phantom.characterization.model.sensor import SensorModel
from phantom.characterization.series.cells import Cells
from phantom.characterization.series.timeseries import TimeSeries


@dataclass
class FitInputs:
    """`signal` is the sensor, or a size that was measured directly. Without a `load_name` the wall is left out.

    A `loose` sensor errs by far more than its reference, so that the fit only looks for the best prediction.
    """

    cells: Cells
    signal: TimeSeries
    sensor: SensorModel
    is_sensor: bool
    load_name: str | None
    pairings: list[Pairing] = field(default_factory=list)
    table: Reference | None = None
    temperature: TimeSeries | None = None
    gauge_zero: float | None = None
    gauge_clock_is_free: bool = False
    load_step: float = 0.0
    restarts: list[float] = field(default_factory=list)
    loose: bool = False
