"""How one instrument's time maps onto another's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.checks import Floats


@dataclass(frozen=True)
class Clock:
    """An instrument's own clock: log time = offset + own time * (1 + skew)."""

    offset: float = 0.0
    skew: float = 0.0

    def to_log(self, own_time: ArrayLike) -> Floats:
        """The log's time [s] at the instrument's time."""
        return self.offset + np.asarray(own_time, float) * (1 + self.skew)
