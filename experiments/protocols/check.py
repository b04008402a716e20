"""Checking a protocol against a rig, before anything is contacted."""

from dataclasses import dataclass
from typing import Any, Literal

from experiments.protocols.schema import Protocol
from instruments.generators.dialect import Dialect, load_dialect
from instruments.rig.schema import Rig
from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.core.notices import routine
from phantom.core.results import Result
from phantom.core.steps import Step

Route = Literal["none", "serial", "generator"]
MAX_FREQUENCY = 1000.0  # Hz
MAX_SERIAL_FREQUENCY = 5.0  # Hz, which leaves ten setpoints a period
# A generator starts at any phase, which would rearrange a slower step.
MIN_GENERATOR_FREQUENCY = 0.1  # Hz
MIN_SWING = 0.02  # V; the 33220A's smallest into high-Z
MARGIN = 0.9  # of the limit, above which an overshoot may well stop the run


@dataclass(frozen=True)
class RunPlan(Result):
    """A protocol that the rig can play. `routes` says how each step's setpoints reach the pump."""

    protocol: Protocol
    rig: Rig
    routes: tuple[Route, ...]
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        return {
            "protocol": self.protocol.name,
            "duration_s": self.protocol.duration,
            "peak_mmhg": max(max(step.low, step.high) for step in self.protocol.steps) / MMHG,
            "limit_mmhg": self.rig.limits.pressure / MMHG,
            "routes": list(self.routes),
            "warnings": list(self.warnings),
        }


def check_protocol(protocol: Protocol, rig: Rig) -> RunPlan:
    """The plan for playing `protocol` on `rig`, or an `InputError` that names the step at fault."""
    if not (rig.pump or rig.logger or rig.ldc1612 or rig.bmp388):
        raise InputError("the rig has nothing to record from: it needs a pump, a logger or a sensor")
    dialect = load_dialect(rig.generator.model) if rig.generator else None
    routes: list[Route] = []
    warnings: list[str] = []
    if "pressure" not in rig.limits.model_fields_set:
        warnings.append(
            routine(f"The rig sets no pressure limit, so {rig.limits.pressure / MMHG:g} mmHg applies.")
        )
    if rig.pump and rig.bmp388 and rig.bmp388.role is None and not _has_logged_pressure(rig):
        warnings.append(
            'The BMP388 is taken as the gauge. Give it role = "gauge", or role = "thermometer" if it lies in the room.'
        )
    if not rig.pump and any(step.shape != "rest" for step in protocol.steps):
        warnings.append(
            "The rig has no pump, so the run only records: the protocol's pressures are not applied."
        )
    for number, step in enumerate(protocol.steps, 1):
        drive = protocol.drive_for(step)
        warnings += _check_levels(number, step, drive, rig.limits.pressure)
        routes.append(_route(drive, rig, dialect))
        if (step.frequency or 0) > MAX_FREQUENCY:
            raise InputError(
                f"step {number} repeats at {step.frequency:g} Hz, far beyond what a pump can follow"
            )
        if routes[-1] == "serial" and drive.shape != "ramp" and (drive.frequency or 0) > MAX_SERIAL_FREQUENCY:
            raise InputError(
                f"step {number} repeats at {drive.frequency:g} Hz, but without a generator that can play it "
                f"the pump takes {MAX_SERIAL_FREQUENCY:g} Hz at most"
            )
    return RunPlan(protocol, rig, tuple(routes), tuple(warnings))


def _has_logged_pressure(rig: Rig) -> bool:
    return any(logger.columns is None or "pressure" in logger.channels for logger in rig.loggers)


def _check_levels(number: int, step: Step, drive: Step, limit: float) -> list[str]:
    levels = (step.low, step.high, drive.low, drive.high)
    if min(levels) < 0:
        raise InputError(
            f"step {number} asks for {min(levels) / MMHG:g} mmHg, but the pump cannot pull a vacuum"
        )
    if max(levels) >= limit:
        raise InputError(
            f"step {number} asks for {max(levels) / MMHG:g} mmHg, but the rig's limit is {limit / MMHG:g} mmHg"
        )
    if max(step.low, step.high) > MARGIN * limit:
        return [
            f"Step {number} comes within {1 - MARGIN:.0%} of the limit, so an overshoot may stop the run."
        ]
    return []


def _route(drive: Step, rig: Rig, dialect: Dialect | None) -> Route:
    if rig.pump is None or drive.shape == "rest":
        return "none"
    if dialect is None or drive.shape == "ramp" or (drive.frequency or 0) < MIN_GENERATOR_FREQUENCY:
        return "serial"
    swing = (drive.high - drive.low) / rig.limits.pressure * (rig.pump.input_range or 0)
    playable = drive.shape in dialect.settings["shape"].words or dialect.table_points(drive.frequency or 0)
    return "generator" if playable and swing >= MIN_SWING else "serial"
