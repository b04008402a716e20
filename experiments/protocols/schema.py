"""Protocol files, and the built-in protocols."""

from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, Field, model_validator

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.settings import SettingsFile, TomlTable, read_toml
from phantom.core.steps import Step, total_duration
from phantom.twin.published import PROTOCOLS

SHAPES = ("rest", "square", "sine", "ramp", "pulse", "file")  # a file is stored as a table
MAX_STEPS = 2000
MAX_DAYS = 365
MAX_BEAT_POINTS = 500_000


class LearnedDrive(TomlTable):
    """The evenly spaced setpoints, over one beat, that make the rig produce the `wanted` waveform."""

    wanted: Step
    setpoints_mmhg: tuple[float, ...] = Field(min_length=2)

    def suits(self, step: Step) -> bool:
        """Whether `step` asks for the same waveform, however long."""
        return step.model_dump(exclude={"duration"}) == self.wanted.model_dump(exclude={"duration"})

    def as_step(self, duration: float) -> Step:
        """The setpoints as a step."""
        beat = self.setpoints_mmhg
        return Step(
            shape="table",
            duration=duration,
            low=min(beat) * MMHG,
            high=max(beat) * MMHG,
            frequency=self.wanted.frequency,
            beat=beat,
        )


class Protocol(SettingsFile):
    """Steps of wanted pressure, and any drives that were learned for them.

    Parameters
    ----------
    name : str
        For the run's record.
    step : sequence of Step
        Played in order. They are kept as `steps`.
    drive : sequence of LearnedDrive
        From `learn_drive`. They are kept as `drives`.

    Examples
    --------
    >>> square = Step(shape="square", low="30 mmHg", high="90 mmHg", frequency="0.5 Hz", duration="60 s")
    >>> Protocol(step=[Step(shape="rest", duration="10 s"), square]).duration
    70.0
    """

    model_config = ConfigDict(populate_by_name=True)

    name: str = "protocol"
    steps: tuple[Step, ...] = Field(alias="step", min_length=1, max_length=MAX_STEPS)
    drives: tuple[LearnedDrive, ...] = Field(alias="drive", default=())

    @model_validator(mode="after")
    def _is_playable(self) -> Self:
        if self.duration > MAX_DAYS * 86400:
            raise ValueError(f"a protocol may last {MAX_DAYS} days at most")
        for number, drive in enumerate(self.drives, 1):
            if not any(drive.suits(step) for step in self.steps):
                raise ValueError(
                    f"drive {number} was learned for a waveform that no step has; learn it again"
                )
            if len(set(drive.setpoints_mmhg)) < 2:
                raise ValueError(f"the setpoints of drive {number} must vary")
        return self

    @property
    def duration(self) -> float:
        """The length of all steps [s]."""
        return total_duration(self.steps)

    def has_steps_of(self, other: Self) -> bool:
        """Whether the two would be stored alike, whatever their names."""
        return self.model_dump(mode="json", exclude={"name"}) == other.model_dump(
            mode="json", exclude={"name"}
        )

    def drive_for(self, step: Step) -> Step:
        """What the pump is given during `step`: its learned drive, or else the step itself."""
        return next((drive.as_step(step.duration) for drive in self.drives if drive.suits(step)), step)


def load_protocol(source: PathLike) -> Protocol:
    """Read and check a protocol.

    Parameters
    ----------
    source : path or str
        A protocol file, or `published`, `wrist` or `drift`.

    Returns
    -------
    Protocol
        Its steps are in SI: Pa, Hz and s.

    Examples
    --------
    >>> load_protocol("published").duration
    390.0
    """
    path, name = Path(source), str(source).lower()
    if not path.is_file():
        if name not in PROTOCOLS:
            raise InputError(f"{source} is neither a protocol file nor one of {', '.join(PROTOCOLS)}")
        return Protocol(name=name, step=PROTOCOLS[name])
    content = {"name": path.stem, **read_toml(path)}
    steps = content.get("step")
    if not isinstance(steps, list) or not 0 < len(steps) <= MAX_STEPS:
        raise InputError(f"{path} needs from 1 to {MAX_STEPS} [[step]] tables")
    points = 0
    for index, step in enumerate(steps):
        steps[index] = step = _spelled_out(step, path, index + 1)
        points += len(step["beat"]) if isinstance(step, dict) and isinstance(step.get("beat"), list) else 0
        if points > MAX_BEAT_POINTS:
            raise InputError(f"the beats of {path} hold more than {MAX_BEAT_POINTS} points together")
    return Protocol.from_stored(content, str(path))


def _spelled_out(step: Any, path: Path, number: int) -> Any:
    if not isinstance(step, dict) or not isinstance(step.get("shape"), str):
        return step
    step = {**step, "shape": step["shape"].strip().lower()}
    if step["shape"] not in (*SHAPES, "table"):
        raise InputError(f"{path}: step.{number}.shape must be one of {', '.join(SHAPES)}")
    if step["shape"] != "file":
        return step
    from experiments.protocols.beat_file import table_step  # the table readers are slow to import

    try:
        return table_step(step, path.parent)
    except InputError as error:
        raise InputError(f"{path}: step.{number}: {error}") from None
