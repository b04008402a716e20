"""Thinning a long series without losing its peaks."""

import numpy as np
from numpy.typing import NDArray

from models.checks import Floats


def keep_peaks(time: Floats, values: Floats, bins: int = 2000) -> tuple[Floats, Floats]:
    """The lowest and highest sample of each of about `bins` stretches, in order. An empty stretch stays NaN."""
    if len(values) <= 2 * bins:
        return time, values
    width = -(-len(values) // bins)
    whole = len(values) // width * width
    kept = [
        _extremes(part.reshape(-1, min(width, len(part)))) + first
        for first, part in ((0, values[:whole]), (whole, values[whole:]))
        if len(part)
    ]
    return time[np.concatenate(kept)], values[np.concatenate(kept)]


def _extremes(rows: Floats) -> NDArray[np.intp]:
    """The places of each row's lowest and highest value, counted through all rows."""
    places = np.column_stack([rows.argmin(1), rows.argmax(1)])
    # Both point at a NaN where a row has one.
    holed = np.isnan(rows[np.arange(len(rows)), places[:, 0]])
    missing = np.isnan(rows[holed])
    places[holed, 0] = np.where(missing, np.inf, rows[holed]).argmin(1)
    places[holed, 1] = np.where(missing, -np.inf, rows[holed]).argmax(1)
    return (np.sort(places, axis=1) + rows.shape[1] * np.arange(len(rows))[:, None]).ravel()
