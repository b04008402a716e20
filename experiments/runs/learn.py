"""Learning the drive that makes a rig produce a protocol's waveforms."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.protocols.check import MARGIN, MAX_SERIAL_FREQUENCY, RunPlan, check_protocol
from experiments.protocols.schema import LearnedDrive, Protocol, load_protocol
from experiments.runs.folder import check_unused
from experiments.runs.result import RunResult
from experiments.runs.session import OnStatus, Session
from instruments.errors import InstrumentError
from instruments.rig.schema import Rig
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.files import PathLike
from phantom.core.results import Result
from phantom.core.steps import Step
from phantom.design.drive import DriveLearner

LEARNED = "learned.toml"
MIN_BEATS, MAX_BEATS = 4, 1000
GOOD = 1 * MMHG
RUN_OUT = 0.5  # s after the last beat, for its last samples to arrive


@dataclass(frozen=True)
class Learning(Result):
    """`protocol` is the one that was given, with the drives. `learners` are keyed by step number, from 1."""

    protocol: Protocol
    learners: Mapping[int, DriveLearner]
    run: RunResult

    def summary(self) -> dict[str, Any]:
        warnings = list(self.run.warnings)
        for number, learner in self.learners.items():
            if learner.errors[-1] > GOOD:
                cause = "its drive reaches the pump's limits" if learner.is_clipped else "try more beats"
                warnings.append(
                    f"Step {number} is still {learner.errors[-1] / MMHG:.1f} mmHg RMS off: {cause}."
                )
        drives = [
            {
                "step": number,
                "beats": len(learner.errors),
                "unlearned_error_mmhg": learner.errors[1] / MMHG,
                "error_mmhg": learner.errors[-1] / MMHG,
            }
            for number, learner in self.learners.items()
        ]
        saved = str(self.run.folder / LEARNED)
        return {
            "rows": self.run.rows,
            "completed": True,
            "drives": drives,
            "protocol": saved,
            "warnings": warnings,
        }


def plan_learning(
    protocol: Protocol, rig: Rig, out: PathLike, *, beats: int, step: int | None
) -> tuple[RunPlan, list[int]]:
    """The plan that repeats each waveform to be learned, and their step numbers. Contacts nothing."""
    check_unused(out)
    if (Path(out) / LEARNED).exists():
        raise InputError(f"{Path(out) / LEARNED} exists, and is never overwritten; choose another folder")
    if rig.pump is None:
        raise InputError("learning a drive needs a rig with a pump")
    if not MIN_BEATS <= beats <= MAX_BEATS:
        raise InputError(f"learning takes from {MIN_BEATS} to {MAX_BEATS} beats, got {beats}")
    check_protocol(protocol, rig)
    numbers = _chosen(protocol, step)
    steps = []
    for number in numbers:
        wanted = protocol.steps[number - 1]
        if not (_repeats(wanted) and wanted.frequency and wanted.frequency <= MAX_SERIAL_FREQUENCY):
            raise InputError(
                f"step {number} cannot be learned: it must repeat, at up to {MAX_SERIAL_FREQUENCY:g} Hz"
            )
        steps.append(wanted.model_copy(update={"duration": beats / wanted.frequency + RUN_OUT}))
    return check_protocol(Protocol(name=f"learning {protocol.name}", step=tuple(steps)), rig), numbers


def learn_drive(
    session: Session,
    protocol: Protocol | PathLike,
    out: PathLike,
    *,
    beats: int = 20,
    step: int | None = None,
    on_status: OnStatus = None,
) -> Learning:
    """Learn a drive for step number `step`, or else for each distinct sine, pulse and file step.

    `out` becomes a run folder, and also gets `learned.toml`: the protocol with its drives.

    Parameters
    ----------
    session : Session
        A connected rig with a pump.
    protocol : Protocol or path
        A protocol, its file, or the name of a built-in one.
    out : path
        A folder that holds no run yet.
    beats : int
        How many beats of each waveform to play.
    step : int, optional
        The one step to learn, from 1.
    on_status : callable, optional
        Called with a `Status` about four times a second.

    Returns
    -------
    Learning
        Its `protocol` holds the drives, and its `summary()` their RMS errors [mmHg].

    Examples
    --------
    >>> with Session() as rig:  # doctest: +SKIP
    ...     rig.run(learn_drive(rig, "wrist", "learning").protocol, "run")
    """
    protocol = protocol if isinstance(protocol, Protocol) else load_protocol(protocol)
    plan, numbers = plan_learning(protocol, session.rig, out, beats=beats, step=step)
    ceiling, interval = MARGIN * session.rig.limits.pressure, session.devices.clock.tick
    learners = [
        DriveLearner(wanted, beats=beats, ceiling=ceiling, interval=interval)
        for wanted in plan.protocol.steps
    ]
    run = session.play(plan, out, on_status=on_status, pilots=dict(enumerate(learners)))
    if any(len(learner.errors) < beats for learner in learners):
        raise InstrumentError("the gauge's samples came too late to measure the last beat")
    drives = [
        LearnedDrive(wanted=learner.wanted, setpoints_mmhg=tuple((learner.drive / MMHG).round(3).tolist()))
        for learner in learners
    ]
    kept = [old for old in protocol.drives if not any(new.suits(old.wanted) for new in drives)]
    learned = protocol.model_copy(update={"drives": (*kept, *drives)})
    learned.save(Path(out) / LEARNED)
    return Learning(learned, dict(zip(numbers, learners, strict=True)), run)


def _repeats(step: Step) -> bool:
    return step.shape not in ("rest", "ramp") and step.high > step.low


def _chosen(protocol: Protocol, number: int | None) -> list[int]:
    if number is not None:
        if not 1 <= number <= len(protocol.steps):
            raise InputError(f"the protocol has steps 1 to {len(protocol.steps)}, and no step {number}")
        return [number]
    first_of: dict[Step, int] = {}
    for place, step in enumerate(protocol.steps, 1):
        if _repeats(step) and step.shape != "square":
            first_of.setdefault(step.model_copy(update={"duration": 1.0}), place)
    if not first_of:
        raise InputError(
            "the protocol has no sine, pulse or file step to learn; no pump can make a true square"
        )
    return list(first_of.values())
