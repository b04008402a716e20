"""A stretch of samples on one clock, as the stages of reading pass it along."""

from typing import Any, NamedTuple

import numpy as np

from models.checks import Floats


class Samples(NamedTuple):
    """Seconds, and each channel's values at them."""

    time: Floats
    values: dict[str, Floats]

    def take(self, rows: Any) -> "Samples":
        """Some rows: a slice, a mask or indices."""
        return Samples(self.time[rows], {name: values[rows] for name, values in self.values.items()})

    def after(self, earlier: "Samples | None") -> "Samples":
        """These samples, with `earlier` before them."""
        if earlier is None or not earlier.time.size:
            return self
        joined = {
            name: np.concatenate([earlier.values[name], values]) for name, values in self.values.items()
        }
        return Samples(np.concatenate([earlier.time, self.time]), joined)
