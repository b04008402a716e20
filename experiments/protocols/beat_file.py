"""The `file` shape: one beat, read from a table."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from phantom.core.errors import InputError
from phantom.io.recordings.channels import error_code_warnings, has_clock
from phantom.io.recordings.read import read_recording

MAX_POINTS = 8192
MAX_BYTES = 50_000_000


def table_step(step: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Turn a `file` step into a `table` step, so that a stored protocol needs no other file.

    The file's own pressures and length stand in for a `low`, `high` or `frequency` that is left out.
    """
    keys = dict(step)
    name, column = keys.pop("file", None) or keys.pop("path", None), keys.pop("column", None)
    if not isinstance(name, str):
        raise InputError('a file step needs file = "beat.csv"')
    path = folder / name
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 1_000_000} MB, too large for one beat")
    recording = read_recording(path)
    if "frequency" not in keys and not has_clock(recording):
        raise InputError(f'{path} has no time, so its step needs a frequency, such as frequency = "1 Hz"')
    channel = _channel(recording, column, path)
    time, values = channel["time"].to_numpy(), channel.to_numpy().astype(float)
    if len(values) < 2 or not np.isfinite(values).all():
        causes = "".join(f"; {line}" for line in error_code_warnings(recording)[:1])
        raise InputError(f"{path} must hold at least two samples, and no empty ones{causes}")
    period = (time[-1] - time[0]) * len(time) / (len(time) - 1)
    points = min(len(time), MAX_POINTS)
    beat = np.interp(np.arange(points) * period / points, time - time[0], values, period=period)
    own = {"frequency": f"{1 / period:.12g} Hz"}
    if channel.attrs.get("units") == "Pa" and not {"low", "high"} & keys.keys():
        own |= {"low": f"{beat.min():.12g} Pa", "high": f"{beat.max():.12g} Pa"}
    if not {"low", "high"} <= (own | keys).keys():
        raise InputError("a file step needs low and high, unless it leaves both to a column of pressures")
    return own | keys | {"shape": "table", "beat": beat.tolist()}


def _channel(recording: xr.Dataset, column: Any, path: Path) -> xr.DataArray:
    names = [str(name) for name in recording.data_vars]
    if column is None:
        column = "pressure" if "pressure" in names or len(names) != 1 else names[0]
    if column not in names:
        raise InputError(
            f'{path} has no column {column!r}; choose one of {", ".join(names)} with column = "..."'
        )
    return recording[column]
