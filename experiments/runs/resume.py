"""Checking that a run folder can be resumed."""

from datetime import datetime
from typing import Any

from pydantic import ConfigDict, Field

from experiments.protocols.schema import Protocol
from experiments.runs.folder import RECORD, read_record
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.settings import TomlTable


class _PlayedStep(TomlTable):
    model_config = ConfigDict(extra="ignore", strict=True)

    step: int = Field(ge=1)
    start_s: float
    end_s: float = 0.0
    skipped_s: float = Field(ge=0)


class _Record(TomlTable):
    """The parts of run.json that resuming relies on."""

    model_config = ConfigDict(extra="ignore")

    completed: bool
    outcome: str
    simulated: bool
    started: datetime | None
    warnings: list[str]
    instruments: dict[str, Any]
    steps: list[_PlayedStep]
    interruptions: list[Any]
    flagged: list[Any] = Field(default_factory=list)
    protocol: dict[str, Any]
    learning: bool = False


def unfinished_run(folder: PathLike, *, simulated: bool) -> tuple[Protocol, dict[str, Any]]:
    """The protocol and the record of a run that can go on, on a simulated rig or a real one."""
    content, origin = read_record(folder), f"{folder}/{RECORD}"
    record = _Record.checked(content, origin)
    if record.completed:
        raise InputError(f"the run in {folder} is complete")
    if record.learning:
        raise InputError(f"the run in {folder} was learning a drive; start that again in another folder")
    if record.simulated and not simulated:
        raise InputError(f"the run in {folder} was simulated, so it cannot go on with a real rig")
    if simulated and not record.simulated:
        raise InputError(f"the run in {folder} used a real rig; name its rig file to resume it")
    return Protocol.from_stored(record.protocol, origin), content
