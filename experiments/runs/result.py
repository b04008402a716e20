"""What a run tells its caller, while it goes and when it ends."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instruments.errors import InstrumentError
from phantom.core.results import Result


@dataclass(frozen=True)
class Status:
    """A run in progress. `step` counts from 1, and `readings` are each channel's latest, in the SI `units`."""

    step: int
    steps: int
    elapsed: float
    remaining: float
    readings: dict[str, float]
    units: dict[str, str]


@dataclass(frozen=True)
class RunResult(Result):
    """A run that has ended. `origin` is the first sensor's own time [s] at the log's zero."""

    folder: Path
    rows: int
    completed: bool
    outcome: str
    duration: float
    simulated: bool
    origin: float
    warnings: tuple[str, ...]
    clocks: tuple[dict[str, Any], ...] = ()

    def summary(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "completed": self.completed,
            "outcome": self.outcome,
            "duration_s": self.duration,
            "simulated": self.simulated,
            "folder": str(self.folder),
            **({"clocks": list(self.clocks)} if len(self.clocks) > 1 else {}),
            "warnings": list(self.warnings),
        }


class RunStopped(InstrumentError):
    """A fault ended the run.

    Parameters
    ----------
    result : RunResult
        What was saved, and the `outcome`. It stays as the attribute `result`.

    Examples
    --------
    >>> try:  # doctest: +SKIP
    ...     rig.run("wrist", "day1")
    ... except RunStopped as stop:
    ...     print(stop.result.outcome, stop.result.rows)
    """

    def __init__(self, result: RunResult) -> None:
        super().__init__(result.outcome)
        self.result = result


class RunInterrupted(KeyboardInterrupt):
    """A signal ended the run. It is no `Exception`, so that a script which retries faults does not start again.

    Parameters
    ----------
    result : RunResult
        What was saved. It stays as the attribute `result`.

    Examples
    --------
    >>> try:  # doctest: +SKIP
    ...     rig.run("drift", "night")
    ... except RunInterrupted as stop:
    ...     print(f"{stop.result.duration:.0f} s were saved")
    """

    def __init__(self, result: RunResult) -> None:
        super().__init__(result.outcome)
        self.result = result
