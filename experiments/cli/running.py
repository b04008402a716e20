"""What the commands that drive a rig share: their options, the live line, and how a stop is reported."""

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli.output import emit, say, warn
from instruments.errors import InstrumentError
from phantom.core.errors import InputError
from phantom.core.units import display_unit, from_si

if TYPE_CHECKING:
    from experiments.runs.result import Status
    from instruments.rig.schema import Rig
    from instruments.simulated.bench import SimulatedBench

ProtocolName = Annotated[
    str | None,
    typer.Argument(metavar="[PROTOCOL]", help="A protocol file, or published (the default), wrist or drift."),
]
RigFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A rig file. Without one, the rig is simulated.")
]
SimulatedPhantom = Annotated[
    str | None, typer.Option(metavar="FILE|NAME", help="The simulated rig's phantom; tube-1 by default.")
]
LOG_INTERVAL = 10.0  # s between lines where standard error is no terminal


def choose_rig(rig: Path | None, phantom: str | None, seed: int) -> "tuple[Rig, Rig | SimulatedBench]":
    """The rig's description, and what a `Session` takes. Contacts nothing."""
    if rig is None:
        from instruments.simulated.bench import SimulatedBench

        bench = SimulatedBench(phantom or "tube-1", seed=seed, keep_motion=False)
        return bench.rig, bench
    if phantom is not None:
        raise InputError("--phantom is for the simulated rig, so it cannot go with --rig")
    from instruments.rig.schema import load_rig

    described = load_rig(rig)
    return described, described


@contextmanager
def reporting(as_json: bool, warnings: tuple[str, ...]) -> "Iterator[Callable[[Status], None]]":
    """Yield a function that shows a run's status. A run that is stopped still prints what it saved."""
    from experiments.runs.result import RunInterrupted, RunStopped

    line = _StatusLine(warnings)
    try:
        try:
            yield line.show
        finally:
            line.end()
    except (RunStopped, RunInterrupted) as stop:
        with suppress(OSError):  # the terminal is gone after a hang-up
            emit(stop.result.summary(), as_json)
        raise InstrumentError(stop.result.outcome) from None
    except InstrumentError as error:
        if as_json:
            emit({"rows": 0, "completed": False, "outcome": str(error)}, as_json)
        raise


def status_text(status: "Status") -> str:
    """One line: the step, the time left and the latest readings."""
    minutes, seconds = divmod(math.ceil(status.remaining), 60)
    parts = [f"step {status.step}/{status.steps}", f"{minutes // 60}:{minutes % 60:02}:{seconds:02} left"]
    for name, value in status.readings.items():
        unit = display_unit(status.units[name])
        shown = from_si(value, unit) if unit != status.units[name] else value
        parts.append(f"{name} {shown:.{1 if unit == 'mmHg' else 2}f} {unit}".rstrip())
    return "  ".join(parts)


class _StatusLine:
    """Warnings about the plan come first, while the user is still at the bench."""

    def __init__(self, warnings: tuple[str, ...]) -> None:
        self._warnings = warnings
        self._terminal = sys.stderr.isatty()
        self._due = 0.0

    def show(self, status: "Status") -> None:
        if time.monotonic() < self._due:
            return
        with suppress(OSError):  # a lost display is no reason to lose the run
            warn(() if self._due else self._warnings)
            self._due = time.monotonic() + (0.2 if self._terminal else LOG_INTERVAL)
            if self._terminal:
                width = shutil.get_terminal_size().columns - 1
                print(f"\r{status_text(status):<{width}.{width}}", end="", file=sys.stderr, flush=True)
            else:
                say(status_text(status))

    def end(self) -> None:
        if self._terminal and self._due:
            with suppress(OSError):
                print(file=sys.stderr)
        self._due = math.inf
