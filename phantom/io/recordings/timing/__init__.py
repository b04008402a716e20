"""From time columns as loggers write them to one axis that never runs backward."""

from typing import Any, NamedTuple

import numpy as np

from models.checks import Floats


class TimedRows(NamedTuple):
    """Seconds, and each channel's values at them."""

    time: Floats
    values: dict[str, Floats]

    def take(self, rows: Any) -> "TimedRows":
        """Some rows: a slice, a mask or indices."""
        return TimedRows(self.time[rows], {name: values[rows] for name, values in self.values.items()})

    def after(self, earlier: "TimedRows | None") -> "TimedRows":
        """These samples, with `earlier` before them."""
        if earlier is None or not earlier.time.size:
            return self
        joined = {
            name: np.concatenate([earlier.values[name], values]) for name, values in self.values.items()
        }
        return TimedRows(np.concatenate([earlier.time, self.time]), joined)
