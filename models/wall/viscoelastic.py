"""A Prony solid: part of a response comes at once, and the rest creeps in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.checks import DomainError, Floats, non_negative, positive
from models.lag import first_order_lag


@dataclass(frozen=True)
class PronySolid:
    """Creep J(t) / J(inf) = 1 - sum(share exp(-t / time_constant)). One term is a standard linear solid.

    Parameters
    ----------
    shares : tuple of float
        The delayed parts of a step's final response. They add up to less than 1.
    time_constants : tuple of float
        One for each share [s].

    Examples
    --------
    >>> print(f"{PronySolid(shares=(0.2,), time_constants=(0.5,)).creep(0.5):.4f}")
    0.9264
    """

    shares: tuple[float, ...] = ()
    time_constants: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if len(self.shares) != len(self.time_constants):
            raise DomainError("a Prony solid needs one time constant for each share")
        positive("time constant", self.time_constants, "s")
        if non_negative("creep share", self.shares).sum() >= 1:
            raise DomainError(f"the creep shares must add up to less than 1, got {sum(self.shares):g}")

    def creep(self, time: ArrayLike) -> Floats:
        """The share of the final response that is reached `time` seconds after a step."""
        after = non_negative("time", time, "s")[..., None]
        return 1 - np.exp(-after / np.array(self.time_constants)) @ np.array(self.shares)

    def frequency_response(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """Complex compliance over the relaxed one, at `frequency` [Hz]. Its angle is minus the phase lag."""
        phase = (
            2j * np.pi * non_negative("frequency", frequency, "Hz")[..., None] * np.array(self.time_constants)
        )
        return 1 - (phase / (1 + phase)) @ np.array(self.shares)

    def respond(
        self, relaxed: ArrayLike, *, step: float, start: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """The response over time, given the fully `relaxed` response at samples `step` seconds apart.

        Also returns each term's state at the last sample. Passing it as `start`, with that sample
        repeated, continues the history. By default the solid has settled at the first sample.
        """
        target = np.asarray(relaxed, float)
        states = np.full(len(self.shares), target[0]) if start is None else np.array(start, float)
        response = target.copy()
        for term, (share, time_constant) in enumerate(zip(self.shares, self.time_constants, strict=True)):
            lagged = first_order_lag(target, step=step, time_constant=time_constant, start=states[term])
            response += share * (lagged - target)
            states[term] = lagged[-1]
        return response, states
