"""A recorded beat as a waveform that the rig can repeat."""

import numpy as np
import xarray as xr

from models.checks import Floats
from phantom.core.errors import InputError
from phantom.io.recordings.channels import make_recording
from phantom.measure.pulse.beats.train import Train

_POINTS = 200
_MOST_BEATS = 500


def typical_beat(train: Train, pressures: tuple[float, float] | None = None) -> xr.Dataset:
    """The median of the good beats of usual length, as `time` and `pressure` over one period.

    It starts at the trough, and its end runs smoothly into its start. `pressures` [Pa] are its lowest and
    highest value; only a channel that is itself a pressure can do without them.
    """
    if pressures is None and train.trace.unit != "Pa":
        raise InputError(
            "this channel is not a pressure, so give the beat's range, as in --low 70 --high 120"
        )
    if pressures is not None and not pressures[0] < pressures[1]:
        raise InputError("the beat's low pressure must be below its high pressure")
    lengths = np.append(train.good_intervals[1:], np.nan)[: len(train.time)]
    usable = np.isfinite(lengths) & ~train.clipped
    if not usable.any():
        raise InputError("no beat can be saved: the channel has no two good, unclipped beats in a row")
    period = float(np.quantile(lengths[usable], 0.5, method="nearest"))
    chosen = np.flatnonzero(usable & (np.abs(lengths - period) < 0.1 * period))[:_MOST_BEATS]
    phase = np.arange(_POINTS + 1) / _POINTS
    rows = train.trace.at(train.time[chosen, None] + lengths[chosen, None] * phase)
    beat: Floats = np.nanmedian(rows, axis=0)
    beat = (beat - (beat[-1] - beat[0]) * (phase - 0.5))[:-1]
    beat = np.roll(beat, -(_POINTS // 2 + beat[_POINTS // 2 :].argmin()))
    if pressures is not None:
        beat = np.interp(beat, [beat.min(), beat.max()], pressures)
    return make_recording(period * phase[:-1], {"pressure": beat}, attrs={"beats_averaged": len(chosen)})
