"""How the twin's wall moves, and the clocks of the instruments that watch it."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from models.checks import Floats, positive
from models.lag import first_order_lag
from phantom.core.clocks import Clock
from phantom.core.steps import Step, total_duration, wanted_pressure
from phantom.description.schema import Phantom
from phantom.io.recordings.channels import make_recording

PUMP_LAG = 0.05  # s; assumed, since the paper gives none
BLOCK_ROWS = 500_000


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """A stream for one source of chance, so that changing one fault leaves the others as they were."""
    return np.random.default_rng([seed, *purpose.encode()])


def drawn_clock(
    rng: np.random.Generator, starts: tuple[float, float], *, offset: float | None, skew_ppm: float | None
) -> Clock:
    """A clock that starts within a span [s] and is up to 100 ppm off, unless its offset or skew is given."""
    drawn_offset, drawn_skew = rng.uniform(*starts), rng.uniform(-100, 100)
    return Clock(
        drawn_offset if offset is None else offset, 1e-6 * (drawn_skew if skew_ppm is None else skew_ppm)
    )


class MovingWall:
    """A phantom's wall that remembers its creep from one block of pressures to the next."""

    def __init__(self, phantom: Phantom, step: float) -> None:
        self._phantom = phantom
        self._step = step
        self._relaxed = float(phantom.relaxed_diameter(0.0))
        self._creep: Floats | None = None

    def advance(self, pressure: ArrayLike) -> Floats:
        """Outer diameters [m] at the next pressures [Pa], which are `step` seconds apart."""
        relaxed = np.append(self._relaxed, self._phantom.relaxed_diameter(pressure))
        diameter, self._creep = self._phantom.wall.solid.respond(relaxed, step=self._step, start=self._creep)
        self._relaxed = relaxed[-1]
        return diameter[1:]


def motion_blocks(
    phantom: Phantom, steps: Sequence[Step], *, rate: float = 300.0, pump_lag: float = PUMP_LAG
) -> Iterator[xr.Dataset]:
    """The true `drive`, `pressure`, `diameter` and `lumen`, block by block, starting from rest."""
    step = 1 / float(positive("rate", rate, "Hz"))
    rows = max(round(total_duration(steps) * rate), 1)
    wall = MovingWall(phantom, step)
    last_drive = last_pressure = 0.0
    for first in range(0, rows, BLOCK_ROWS):
        time = np.arange(first, min(first + BLOCK_ROWS, rows)) / rate
        drive = wanted_pressure(steps, time)
        pressure = drive
        if pump_lag:
            joined = np.append(last_drive, drive)
            pressure = first_order_lag(joined, step=step, time_constant=pump_lag, start=last_pressure)[1:]
        last_drive, last_pressure = drive[-1], pressure[-1]
        diameter = wall.advance(pressure)
        channels = {
            "drive": drive,
            "pressure": pressure,
            "diameter": diameter,
            "lumen": phantom.lumen(diameter),
        }
        yield make_recording(
            time, channels, units={"drive": "Pa"}, attrs={"source": f"twin of {phantom.name}"}
        )


def play(
    phantom: Phantom, steps: Sequence[Step], *, rate: float = 300.0, pump_lag: float = PUMP_LAG
) -> xr.Dataset:
    """The true motion that a protocol causes. Every simulated instrument samples this.

    Parameters
    ----------
    phantom : Phantom
        The tube and its wall.
    steps : sequence of Step
        The pressure protocol.
    rate : float
        Samples a second [Hz].
    pump_lag : float
        The time constant [s] with which the pressure follows the drive.

    Returns
    -------
    xarray.Dataset
        `drive` and `pressure` [Pa], and the outer `diameter` and the `lumen` [m], starting from rest.

    Examples
    --------
    >>> from phantom import load_phantom
    >>> motion = play(load_phantom("tube-1"), [Step(shape="rest", duration=1)], rate=10)
    >>> print(motion.sizes["time"], f"{motion.diameter.values[0] * 1e3:.1f} mm")
    10 6.2 mm
    """
    return xr.concat(list(motion_blocks(phantom, steps, rate=rate, pump_lag=pump_lag)), "time")
